//! Remembers the latest results of an operation, in bounded memory.

use rustc_hash::FxBuildHasher;
use std::hash::{BuildHasher, Hash};

const FEWEST_SLOTS: usize = 1 << 8;
/// More measure no faster, since they miss the cache.
const MOST_SLOTS: usize = 1 << 18;

/// Each key has one slot, which the next key of that slot takes over. The default key must never be
/// asked for.
pub struct Memo<K, V> {
    slots: Vec<(K, V)>,
    /// Since it last grew.
    insertions: usize,
}

impl<K: Copy + Default, V: Copy + Default> Default for Memo<K, V> {
    fn default() -> Self {
        Memo {
            slots: vec![Default::default(); FEWEST_SLOTS],
            insertions: 0,
        }
    }
}

impl<K: Copy + Default + Eq + Hash, V: Copy + Default> Memo<K, V> {
    fn position(&self, key: K) -> usize {
        FxBuildHasher.hash_one(key) as usize & (self.slots.len() - 1)
    }

    #[inline]
    pub fn get(&self, key: K) -> Option<V> {
        let (held, value) = self.slots[self.position(key)];
        (held == key).then_some(value)
    }

    pub fn insert(&mut self, key: K, value: V) -> V {
        self.insertions += 1;
        if self.insertions > self.slots.len() / 4 && self.slots.len() < MOST_SLOTS {
            // An entry's slot is now in one half or the other, and the stray copy matches no key.
            self.slots.extend_from_within(..);
            self.insertions = 0;
        }
        let position = self.position(key);
        self.slots[position] = (key, value);
        value
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.slots[..])
    }
}
