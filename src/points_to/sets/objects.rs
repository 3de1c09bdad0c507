//! Interned sets of objects, with memoised operations.
//!
//! A set is a sorted run of 64-bit words, which the solver also uses as its unit of sharing.

use crate::ir::ids;
use crate::points_to::universe::ObjectId;
use cranelift_entity::{EntityRef, entity_impl};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::cmp::Ordering;

ids!(Objects);

impl Default for Objects {
    fn default() -> Self {
        Objects::NONE
    }
}

impl Objects {
    pub const NONE: Objects = Objects(0);
}

/// The members of a set among 64 consecutive objects.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Word {
    index: u32,
    bits: u64,
}

impl Word {
    pub fn members(self) -> impl Iterator<Item = ObjectId> {
        let mut bits = self.bits;
        std::iter::from_fn(move || {
            let bit = (bits != 0).then(|| bits.trailing_zeros())?;
            bits &= bits - 1;
            Some(ObjectId::from_u32(self.index * 64 + bit))
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Operation {
    Union,
    Difference,
    Intersection,
}

pub struct ObjectSets {
    sets: IndexSet<Box<[Word]>, FxBuildHasher>,
    counts: Vec<u32>,
    memo: FxHashMap<(Operation, Objects, Objects), Objects>,
    scratch: Vec<Word>,
}

impl Default for ObjectSets {
    fn default() -> Self {
        let sets = IndexSet::from_iter([Box::default()]);
        ObjectSets {
            sets,
            counts: vec![0],
            memo: FxHashMap::default(),
            scratch: Vec::new(),
        }
    }
}

impl ObjectSets {
    pub fn words(&self, set: Objects) -> &[Word] {
        &self.sets[set.index()]
    }

    pub fn members(&self, set: Objects) -> impl Iterator<Item = ObjectId> + '_ {
        self.words(set).iter().flat_map(|word| word.members())
    }

    pub fn count(&self, set: Objects) -> usize {
        self.counts[set.index()] as usize
    }

    pub fn contains(&self, set: Objects, object: ObjectId) -> bool {
        let (words, number) = (self.words(set), object.as_u32());
        words
            .binary_search_by_key(&(number / 64), |word| word.index)
            .is_ok_and(|found| words[found].bits >> (number % 64) & 1 == 1)
    }

    pub fn of(&mut self, objects: impl IntoIterator<Item = ObjectId>) -> Objects {
        self.scratch.clear();
        let words = objects.into_iter().map(ObjectId::as_u32);
        self.scratch.extend(words.map(|number| Word {
            index: number / 64,
            bits: 1 << (number % 64),
        }));
        self.join_scratch()
    }

    /// Leaves no sets behind for the steps between.
    pub fn union_all(&mut self, sets: impl IntoIterator<Item = Objects>) -> Objects {
        self.scratch.clear();
        sets.into_iter()
            .for_each(|set| self.scratch.extend_from_slice(&self.sets[set.index()]));
        self.join_scratch()
    }

    /// The objects that are in more than `limit` of `sets`.
    pub fn in_more_than(&mut self, limit: usize, sets: impl Iterator<Item = Objects>) -> Objects {
        let mut words: Vec<Word> = sets.flat_map(|set| self.words(set)).copied().collect();
        words.sort_by_key(|word| word.index);
        self.scratch.clear();
        let runs = words.chunk_by(|a, b| a.index == b.index);
        for run in runs.filter(|run| run.len() > limit) {
            // For each n, the objects seen more than n times.
            let mut seen = vec![0; limit + 1];
            for word in run {
                let mut carried = word.bits;
                for level in &mut seen {
                    (*level, carried) = (*level | carried, *level & carried);
                }
            }
            let bits = seen[limit];
            self.scratch
                .extend((bits != 0).then_some(Word { bits, ..run[0] }));
        }
        self.intern_scratch()
    }

    fn join_scratch(&mut self) -> Objects {
        self.scratch.sort_unstable_by_key(|word| word.index);
        self.scratch.dedup_by(|next, kept| {
            kept.bits |= if next.index == kept.index {
                next.bits
            } else {
                0
            };
            next.index == kept.index
        });
        self.intern_scratch()
    }

    pub fn union(&mut self, a: Objects, b: Objects) -> Objects {
        if a == b || a == Objects::NONE || b == Objects::NONE {
            return a.max(b);
        }
        self.combine(Operation::Union, a.min(b), a.max(b), |a, b| a | b)
    }

    pub fn difference(&mut self, a: Objects, b: Objects) -> Objects {
        if a == b || a == Objects::NONE {
            return Objects::NONE;
        }
        if b == Objects::NONE {
            return a;
        }
        self.combine(Operation::Difference, a, b, |a, b| a & !b)
    }

    pub fn intersection(&mut self, a: Objects, b: Objects) -> Objects {
        if a == b || a == Objects::NONE || b == Objects::NONE {
            return a.min(b);
        }
        self.combine(Operation::Intersection, a.min(b), a.max(b), |a, b| a & b)
    }

    fn combine(
        &mut self,
        operation: Operation,
        a: Objects,
        b: Objects,
        bits: impl Fn(u64, u64) -> u64,
    ) -> Objects {
        if let Some(&known) = self.memo.get(&(operation, a, b)) {
            return known;
        }
        let (left, right) = (&self.sets[a.index()], &self.sets[b.index()]);
        let (mut i, mut j) = (0, 0);
        self.scratch.clear();
        while i < left.len() && j < right.len() {
            let (x, y) = (left[i], right[j]);
            let order = x.index.cmp(&y.index);
            let word = match order {
                Ordering::Less => Word {
                    bits: bits(x.bits, 0),
                    ..x
                },
                Ordering::Equal => Word {
                    bits: bits(x.bits, y.bits),
                    ..x
                },
                Ordering::Greater => Word {
                    bits: bits(0, y.bits),
                    ..y
                },
            };
            i += usize::from(order.is_le());
            j += usize::from(order.is_ge());
            if word.bits != 0 {
                self.scratch.push(word);
            }
        }
        if bits(1, 0) != 0 {
            self.scratch.extend_from_slice(&left[i..]);
        }
        if bits(0, 1) != 0 {
            self.scratch.extend_from_slice(&right[j..]);
        }
        let result = if self.scratch[..] == left[..] {
            a
        } else if self.scratch[..] == right[..] {
            b
        } else {
            self.intern_scratch()
        };
        self.memo.insert((operation, a, b), result);
        result
    }

    fn intern_scratch(&mut self) -> Objects {
        let known = self.sets.get_index_of(&self.scratch[..]);
        Objects::new(known.unwrap_or_else(|| {
            let counts = self.scratch.iter().map(|word| word.bits.count_ones());
            self.counts.push(counts.sum());
            self.sets.insert_full(self.scratch[..].into()).0
        }))
    }
}
