//! Finds what sets have in common.
//!
//! Most large points-to sets are another one plus a few elements. So the sets are taken from small
//! to large, and each is split into the largest earlier one that it holds (its base) and a
//! remainder. Only a bounded number of candidates is tried, which keeps this linear.

use std::collections::VecDeque;
use std::rc::Rc;

use roaring::RoaringBitmap;

use super::lists::{List, ListId, Lists, SHORT};
use super::words::{Dense, Words};

/// How many of the next smaller sets are tried as a base.
const NEIGHBOURS: usize = 24;
/// How many of the bases that served last are tried too.
const FAVOURITES: usize = 24;
/// The longest chain of bases; a reader builds every set along it.
const MAX_CHAIN: u32 = 24;
/// A remainder longer than this is worth a search for a base that is not a set of its own.
const LONG_REMAINDER: u64 = 32;

/// A set, as another one and more.
#[derive(Clone, Default)]
pub struct Split {
    /// A position in [`Sharing::splits`].
    pub base: Option<usize>,
    pub remainder: Words,
}

pub struct Sharing {
    /// One for each set, then those that serve only as bases.
    pub splits: Vec<Split>,
    /// All positions in `splits`, each after its base.
    order: Vec<usize>,
}

impl Sharing {
    pub fn new(sets: &[RoaringBitmap]) -> Sharing {
        let mut by_size: Vec<usize> = (0..sets.len()).collect();
        by_size.sort_by_cached_key(|&index| (sets[index].len(), sets[index].min()));
        let mut sharer = Sharer {
            sharing: Sharing {
                splits: vec![Split::default(); sets.len()],
                order: Vec::new(),
            },
            neighbours: VecDeque::new(),
            favourites: Vec::new(),
            dense: Dense::default(),
        };
        for index in by_size {
            sharer.add(Words::of(&sets[index]), index);
        }
        sharer.sharing
    }

    /// How many of the numbers below `bound` are in any of the sets at `positions`.
    pub fn union_len(&self, positions: impl Iterator<Item = usize>, bound: usize) -> u64 {
        let (mut is_read, mut held) = (vec![false; self.splits.len()], vec![0; bound.div_ceil(64)]);
        for position in positions {
            let chain = std::iter::successors(Some(position), |&at| self.splits[at].base);
            for at in chain.take_while(|&at| !std::mem::replace(&mut is_read[at], true)) {
                self.splits[at].remainder.add_to(&mut held);
            }
        }
        held.iter().map(|it| u64::from(it.count_ones())).sum()
    }

    /// Lists that hold each base and a trie of each remainder, and the list of each split.
    pub fn lists(&self) -> (Lists, Vec<ListId>) {
        let (mut lists, mut ids) = (Lists::new(), vec![ListId::EMPTY; self.splits.len()]);
        for &position in &self.order {
            let Split { base, remainder } = &self.splits[position];
            let mut list = lists.trie(&remainder.iter().collect::<Vec<_>>());
            if let Some(base) = *base {
                // The same remainder often comes again over another base.
                if list.operands() > SHORT {
                    list = List {
                        elements: Vec::new(),
                        sublists: vec![lists.intern(list)],
                    };
                }
                list.sublists.insert(0, ids[base]);
            }
            ids[position] = lists.intern(list);
        }
        (lists, ids)
    }
}

struct Base {
    set: Words,
    remainder: Words,
    position: usize,
    /// How many splits were made before it.
    age: usize,
    chain: u32,
}

struct Sharer {
    sharing: Sharing,
    /// The bases that were made last, and those that served last. Each has the latest first.
    neighbours: VecDeque<Rc<Base>>,
    favourites: Vec<Rc<Base>>,
    /// The set that is being compared with them.
    dense: Dense,
}

impl Sharer {
    fn add(&mut self, set: Words, position: usize) {
        let len = set.len();
        let mut base = (len > SHORT as u64).then(|| self.best_base(&set)).flatten();
        let remainder = len - base.as_ref().map_or(0, |base| base.set.len());
        if remainder > LONG_REMAINDER
            && let Some(common) = self.common_part(len, remainder)
            && let below = self.best_base(&common)
            && chain_over(below.as_deref()) < MAX_CHAIN
        {
            self.sharing.splits.push(Split::default());
            self.split(common, self.sharing.splits.len() - 1, below);
            base = self.neighbours.front().cloned();
        }
        self.split(set, position, base);
    }

    fn candidates(&self) -> impl Iterator<Item = &Rc<Base>> {
        self.neighbours.iter().chain(&self.favourites)
    }

    /// Leaves `set` in `dense`.
    fn best_base(&mut self, set: &Words) -> Option<Rc<Base>> {
        self.dense.fill(set);
        let mut candidates: Vec<&Rc<Base>> = self.candidates().collect();
        candidates.sort_unstable_by_key(|base| std::cmp::Reverse((base.set.len(), base.age)));
        candidates.dedup_by_key(|base| base.age);
        // Candidates mostly differ in their small remainders, so those are tried first.
        let fits =
            |base: &&Rc<Base>| self.dense.holds(&base.remainder) && self.dense.holds(&base.set);
        candidates.into_iter().find(fits).cloned()
    }

    /// The largest overlap of `dense`, which has `len` elements, with a candidate, if that at least
    /// halves the remainder.
    fn common_part(&self, len: u64, remainder: u64) -> Option<Words> {
        let needed = len - remainder / 2;
        let large = self.candidates().filter(|base| base.set.len() >= needed);
        let overlaps = large.map(|base| (self.dense.count_common(&base.set), base));
        let (common, base) = overlaps.max_by_key(|(common, base)| (*common, base.age))?;
        (common >= needed).then(|| self.dense.common(&base.set))
    }

    /// Records `set` as `base` and a remainder, and offers it as a base in turn.
    fn split(&mut self, set: Words, position: usize, base: Option<Rc<Base>>) {
        let remainder = match &base {
            Some(base) => set.without(&base.set),
            None => set.clone(),
        };
        let (age, chain) = (self.sharing.order.len(), chain_over(base.as_deref()));
        self.sharing.order.push(position);
        self.sharing.splits[position] = Split {
            base: base.as_ref().map(|base| base.position),
            remainder: remainder.clone(),
        };
        if let Some(base) = base {
            self.favourites.retain(|other| other.age != base.age);
            self.favourites.insert(0, base);
            self.favourites.truncate(FAVOURITES);
        }
        if set.len() > SHORT as u64 && chain < MAX_CHAIN {
            self.neighbours.push_front(Rc::new(Base {
                set,
                remainder,
                position,
                age,
                chain,
            }));
            self.neighbours.truncate(NEIGHBOURS);
        }
    }
}

fn chain_over(base: Option<&Base>) -> u32 {
    base.map_or(0, |base| base.chain + 1)
}
