//! Numbers distinct slices, and keeps them end to end.

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use std::hash::{BuildHasher, Hash};

/// The empty slice is number 0.
pub struct Slices<T> {
    items: Vec<T>,
    /// Where each slice starts, and where the last one ends.
    bounds: Vec<usize>,
    /// Each number with its slice's hash, so that growing reads no slice.
    numbers: HashTable<(u32, u32)>,
}

impl<T> Default for Slices<T> {
    fn default() -> Self {
        Slices {
            items: Vec::new(),
            bounds: vec![0, 0],
            numbers: HashTable::new(),
        }
    }
}

/// The table reads both ends of a hash.
fn doubled(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl<T: Copy + Eq + Hash> Slices<T> {
    pub fn len(&self) -> usize {
        self.bounds.len() - 1
    }

    #[inline]
    pub fn get(&self, number: usize) -> &[T] {
        &self.items[self.bounds[number]..self.bounds[number + 1]]
    }

    pub fn intern(&mut self, slice: &[T]) -> usize {
        if slice.is_empty() {
            return 0;
        }
        let hash = FxBuildHasher.hash_one(slice) as u32;
        let is_it = |it: &(u32, u32)| it.1 == hash && self.get(it.0 as usize) == slice;
        if let Some(known) = self.numbers.find(doubled(hash), is_it) {
            return known.0 as usize;
        }
        let entry = (self.len() as u32, hash);
        (self.numbers).insert_unique(doubled(hash), entry, |it| doubled(it.1));
        self.items.extend_from_slice(slice);
        self.bounds.push(self.items.len());
        entry.0 as usize
    }

    /// Forgets all but the first `count`.
    pub fn truncate(&mut self, count: usize) {
        self.bounds.truncate(count + 1);
        self.items.truncate(self.bounds[count]);
        self.items.shrink_to_fit();
        self.numbers.retain(|it| (it.0 as usize) < count);
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.items[..]) + self.len() * 3 * size_of::<u64>()
    }
}
