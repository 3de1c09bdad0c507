//! Finds what sets have in common.
//!
//! Most large points-to sets are another one plus a few elements. So the sets are taken from small
//! to large, and each is split into the largest earlier one that it holds (its base) and a
//! remainder. Only a bounded number of candidates is tried, which keeps this linear.

use std::borrow::Cow;

use roaring::RoaringBitmap;

use super::lists::{List, ListId, Lists, SHORT};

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
    pub remainder: RoaringBitmap,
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
            bases: Vec::new(),
            favourites: Vec::new(),
        };
        for index in by_size {
            sharer.add(&sets[index], index);
        }
        sharer.sharing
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

struct Base<'a> {
    set: Cow<'a, RoaringBitmap>,
    len: u64,
    position: usize,
    chain: u32,
}

struct Sharer<'a> {
    sharing: Sharing,
    bases: Vec<Base<'a>>,
    /// Positions in `bases`, the last used first.
    favourites: Vec<usize>,
}

impl<'a> Sharer<'a> {
    fn add(&mut self, set: &'a RoaringBitmap, position: usize) {
        let len = set.len();
        let mut base = (len > SHORT as u64).then(|| self.best_base(set)).flatten();
        let remainder = len - base.map_or(0, |base| self.bases[base].len);
        if remainder > LONG_REMAINDER
            && let Some(common) = self.common_part(set, remainder)
            && let below = self.best_base(&common)
            && self.chain_over(below) < MAX_CHAIN
        {
            self.sharing.splits.push(Split::default());
            self.split(Cow::Owned(common), self.sharing.splits.len() - 1, below);
            base = Some(self.bases.len() - 1);
        }
        self.split(Cow::Borrowed(set), position, base);
    }

    fn candidates(&self) -> impl Iterator<Item = usize> {
        let neighbours = (0..self.bases.len()).rev().take(NEIGHBOURS);
        neighbours.chain(self.favourites.iter().copied())
    }

    fn best_base(&self, set: &RoaringBitmap) -> Option<usize> {
        let mut candidates: Vec<usize> = self.candidates().collect();
        candidates.sort_unstable_by_key(|&base| std::cmp::Reverse((self.bases[base].len, base)));
        candidates.dedup();
        // Candidates mostly differ in their small remainders, so those are tried first.
        let fits = |&base: &usize| {
            let base = &self.bases[base];
            self.sharing.splits[base.position].remainder.is_subset(set) && base.set.is_subset(set)
        };
        candidates.into_iter().find(fits)
    }

    /// The largest overlap with a candidate, if that at least halves the remainder.
    fn common_part(&self, set: &RoaringBitmap, remainder: u64) -> Option<RoaringBitmap> {
        let needed = set.len() - remainder / 2;
        let large = self.candidates().filter(|&b| self.bases[b].len >= needed);
        let overlaps = large.map(|base| (self.bases[base].set.intersection_len(set), base));
        let (_, base) = overlaps.max().filter(|best| best.0 >= needed)?;
        Some(&*self.bases[base].set & set)
    }

    fn chain_over(&self, base: Option<usize>) -> u32 {
        base.map_or(0, |base| self.bases[base].chain + 1)
    }

    /// Records `set` as `base` and a remainder, and offers it as a base in turn.
    fn split(&mut self, set: Cow<'a, RoaringBitmap>, position: usize, base: Option<usize>) {
        self.sharing.order.push(position);
        self.sharing.splits[position] = Split {
            base: base.map(|base| self.bases[base].position),
            remainder: match base {
                Some(base) => &*set - &*self.bases[base].set,
                None => RoaringBitmap::clone(&set),
            },
        };
        if let Some(base) = base {
            self.favourites.retain(|&other| other != base);
            self.favourites.insert(0, base);
            self.favourites.truncate(FAVOURITES);
        }
        let (len, chain) = (set.len(), self.chain_over(base));
        if len > SHORT as u64 && chain < MAX_CHAIN {
            self.bases.push(Base {
                set,
                len,
                position,
                chain,
            });
        }
    }
}
