//! Interned sets of objects, with memoised operations.
//!
//! A set is a sorted run of 64-bit words, which the solver also uses as its unit of sharing.

use super::memo::Memo;
use super::slices::Slices;
use crate::ir::ids;
use crate::points_to::universe::ObjectId;
use cranelift_entity::{EntityRef, entity_impl};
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
#[repr(C, packed(4))]
pub struct Word {
    index: u32,
    bits: u64,
}

impl Word {
    /// Adds `object` to `words`, which have no later one.
    #[inline]
    pub fn push(words: &mut Vec<Word>, object: ObjectId) {
        let (index, bits) = (object.as_u32() / 64, 1 << (object.as_u32() % 64));
        match words.last_mut() {
            Some(last) if last.index == index => last.bits |= bits,
            _ => words.push(Word { index, bits }),
        }
    }

    pub fn members(self) -> impl Iterator<Item = ObjectId> {
        let mut bits = self.bits;
        std::iter::from_fn(move || {
            let bit = (bits != 0).then(|| bits.trailing_zeros())?;
            bits &= bits - 1;
            Some(ObjectId::from_u32(self.index * 64 + bit))
        })
    }
}

#[derive(Clone, Copy)]
enum Operation {
    Union,
    Difference,
    Intersection,
}

/// What is known of a set without reading its words.
#[derive(Clone, Copy, Default)]
struct Summary {
    count: u32,
    /// A bit for each word's index modulo 32, and for each member modulo 64.
    indices: u32,
    bits: u64,
}

/// Operands with no more words than this between them are quicker to combine than to look up.
const FEW_WORDS: usize = 4;
/// Searching a set beats walking it if it has this many times the words of the other.
const SEARCH_RATIO: usize = 16;

pub struct ObjectSets {
    sets: Slices<Word>,
    summaries: Vec<Summary>,
    memos: [Memo<(Objects, Objects), Objects>; 3],
    scratch: Vec<Word>,
    /// For each word's index, a binary counter for each of its bits. All zero between uses.
    tallies: Vec<[u64; TALLY_BITS + 1]>,
}

/// A tally overflows, for good, when an object is seen for this many bits' worth of times.
const TALLY_BITS: usize = 5;

impl Default for ObjectSets {
    fn default() -> Self {
        ObjectSets {
            sets: Slices::default(),
            summaries: vec![Summary::default()],
            memos: Default::default(),
            scratch: Vec::new(),
            tallies: Vec::new(),
        }
    }
}

impl ObjectSets {
    pub fn words(&self, set: Objects) -> &[Word] {
        self.sets.get(set.index())
    }

    pub(super) fn len(&self) -> usize {
        self.sets.len()
    }

    pub(super) fn truncate(&mut self, count: usize) {
        self.sets.truncate(count);
        self.summaries.truncate(count);
        self.memos = Default::default();
    }

    pub(super) fn bytes(&self) -> usize {
        let memos = self.memos.iter().map(Memo::bytes);
        self.sets.bytes() + size_of_val(&self.summaries[..]) + memos.sum::<usize>()
    }

    /// False only if they have no member in common.
    #[inline]
    pub fn may_meet(&self, a: Objects, b: Objects) -> bool {
        let (a, b) = (self.summaries[a.index()], self.summaries[b.index()]);
        a.indices & b.indices != 0 && a.bits & b.bits != 0
    }

    pub fn members(&self, set: Objects) -> impl Iterator<Item = ObjectId> + '_ {
        self.words(set).iter().flat_map(|word| word.members())
    }

    pub fn count(&self, set: Objects) -> usize {
        self.summaries[set.index()].count as usize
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

    /// `words` are in order.
    pub fn of_words(&mut self, words: &[Word]) -> Objects {
        self.scratch.clear();
        self.scratch.extend_from_slice(words);
        self.intern_scratch()
    }

    /// Leaves no sets behind for the steps between.
    pub fn union_all(&mut self, sets: impl IntoIterator<Item = Objects>) -> Objects {
        self.scratch.clear();
        sets.into_iter()
            .for_each(|set| self.scratch.extend_from_slice(self.sets.get(set.index())));
        self.join_scratch()
    }

    /// The objects that are in more than `limit` of `sets`.
    pub fn in_more_than(&mut self, limit: usize, sets: impl Iterator<Item = Objects>) -> Objects {
        assert!(limit < 1 << TALLY_BITS);
        self.scratch.clear();
        for &Word { index, bits } in sets.flat_map(|set| self.sets.get(set.index())) {
            if self.tallies.len() <= index as usize {
                self.tallies.resize(index as usize + 1, Default::default());
            }
            let tally = &mut self.tallies[index as usize];
            if tally.iter().all(|&digit| digit == 0) {
                self.scratch.push(Word { index, bits });
            }
            let mut carried = bits;
            for digit in &mut tally[..TALLY_BITS] {
                (*digit, carried) = (*digit ^ carried, *digit & carried);
            }
            tally[TALLY_BITS] |= carried;
        }
        self.scratch.retain_mut(|word| {
            let tally = std::mem::take(&mut self.tallies[word.index as usize]);
            let above = (0..=TALLY_BITS).fold(0, |above, place| match limit >> place & 1 {
                1 => above & tally[place],
                _ => above | tally[place],
            });
            word.bits = above;
            above != 0
        });
        self.join_scratch()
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
        if !self.may_meet(a, b) {
            return a;
        }
        self.combine(Operation::Difference, a, b, |a, b| a & !b)
    }

    pub fn intersection(&mut self, a: Objects, b: Objects) -> Objects {
        if a == b {
            return a;
        }
        if !self.may_meet(a, b) {
            return Objects::NONE;
        }
        let smaller_first = match (self.count(a), a) < (self.count(b), b) {
            true => (a, b),
            false => (b, a),
        };
        self.combine(
            Operation::Intersection,
            smaller_first.0,
            smaller_first.1,
            |a, b| a & b,
        )
    }

    fn combine(
        &mut self,
        operation: Operation,
        a: Objects,
        b: Objects,
        bits: impl Fn(u64, u64) -> u64,
    ) -> Objects {
        let (left, right) = (self.sets.get(a.index()), self.sets.get(b.index()));
        let memo = &self.memos[operation as usize];
        let is_dear = left.len() + right.len() > FEW_WORDS;
        if is_dear && let Some(known) = memo.get((a, b)) {
            return known;
        }
        let skips = bits(0, 1) == 0 && right.len() / SEARCH_RATIO > left.len();
        let (mut i, mut j) = (0, 0);
        self.scratch.clear();
        while i < left.len() && j < right.len() {
            if skips {
                let rest = &right[j..right.len() - 1];
                j += rest.partition_point(|word| word.index < left[i].index);
            }
            let (x, y) = (left[i], right[j]);
            let order = { x.index }.cmp(&{ y.index });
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
        if is_dear {
            self.memos[operation as usize].insert((a, b), result);
        }
        result
    }

    fn intern_scratch(&mut self) -> Objects {
        let number = self.sets.intern(&self.scratch);
        if number == self.summaries.len() {
            let add = |all: Summary, word: &Word| Summary {
                count: all.count + word.bits.count_ones(),
                indices: all.indices | 1 << (word.index % 32),
                bits: all.bits | word.bits,
            };
            (self.summaries).push(self.scratch.iter().fold(Summary::default(), add));
        }
        Objects::new(number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    #[test]
    fn operations_agree_with_plain_sets() {
        let (mut rng, mut sets) = (fastrand::Rng::with_seed(1), ObjectSets::default());
        let mut random = || -> BTreeSet<ObjectId> {
            let (count, bound) = (rng.usize(..600) >> rng.u8(..9), 1 << rng.u8(3..14));
            (0..count)
                .map(|_| ObjectId::new(rng.usize(..bound)))
                .collect()
        };
        let plain: Vec<_> = (0..70).map(|_| random()).collect();
        let ids: Vec<_> = plain.iter().map(|it| sets.of(it.iter().copied())).collect();
        for (a, &x) in plain.iter().zip(&ids) {
            for (b, &y) in plain.iter().zip(&ids) {
                assert_eq!(sets.union(x, y), sets.of(a | b));
                assert_eq!(sets.difference(x, y), sets.of(a - b));
                assert_eq!(sets.intersection(x, y), sets.of(a & b));
            }
        }
        for limit in [0, 5, 16, 31] {
            let times = |it: &ObjectId| plain.iter().filter(|set| set.contains(it)).count();
            let frequent = plain
                .iter()
                .flatten()
                .copied()
                .filter(|it| times(it) > limit);
            let expected = sets.of(frequent);
            assert_eq!(sets.in_more_than(limit, ids.iter().copied()), expected);
        }
    }
}
