//! Numbers distinct slices, and keeps them end to end.

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use std::hash::{BuildHasher, Hash};

/// Numbers distinct values that are kept elsewhere. Each number is held with its value's hash, so
/// that growing reads no value.
#[derive(Default)]
pub struct Numbers(HashTable<(u32, u32)>);

impl Numbers {
    /// The number that `is_it` accepts, or else `next`, which `value` has from now on.
    pub fn of(&mut self, value: impl Hash, next: usize, is_it: impl Fn(usize) -> bool) -> usize {
        // The table reads both ends of a hash.
        let doubled = |hash: u32| u64::from(hash) << 32 | u64::from(hash);
        let hash = FxBuildHasher.hash_one(value) as u32;
        let matches = |it: &(u32, u32)| it.1 == hash && is_it(it.0 as usize);
        let entry = self.0.entry(doubled(hash), matches, |it| doubled(it.1));
        entry.or_insert((next as u32, hash)).get().0 as usize
    }
}

/// The empty slice is number 0.
pub struct Slices<T> {
    items: Vec<T>,
    /// Where each slice starts, and where the last one ends.
    bounds: Vec<usize>,
    numbers: Numbers,
}

impl<T> Default for Slices<T> {
    fn default() -> Self {
        Slices {
            items: Vec::new(),
            bounds: vec![0, 0],
            numbers: Numbers::default(),
        }
    }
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
        let (next, bounds) = (self.len(), &self.bounds);
        let is_it = |known: usize| self.items[bounds[known]..bounds[known + 1]] == *slice;
        let number = self.numbers.of(slice, next, is_it);
        if number == next {
            self.items.extend_from_slice(slice);
            self.bounds.push(self.items.len());
        }
        number
    }

    /// Forgets all but the first `count`.
    pub fn truncate(&mut self, count: usize) {
        self.bounds.truncate(count + 1);
        self.items.truncate(self.bounds[count]);
        self.items.shrink_to_fit();
        self.numbers.0.retain(|it| (it.0 as usize) < count);
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.items[..]) + self.len() * 3 * size_of::<u64>()
    }
}
