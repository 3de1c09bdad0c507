//! Finds what sets have in common.
//!
//! Most large points-to sets are another one plus a few elements. So the sets are taken from small
//! to large, and each is written as the largest earlier one that it holds (its base), and a trie of
//! the remainder. Only a bounded number of candidates is tried, which keeps this linear.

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

/// The lists, and the list of each set.
pub fn share(sets: &[RoaringBitmap]) -> (Lists, Vec<ListId>) {
    let mut order: Vec<usize> = (0..sets.len()).collect();
    order.sort_by_cached_key(|&index| (sets[index].len(), sets[index].min()));
    let mut sharer = Sharer {
        lists: Lists::new(),
        bases: Vec::new(),
        favourites: Vec::new(),
    };
    let mut ids = vec![ListId::EMPTY; sets.len()];
    for index in order {
        ids[index] = sharer.add(&sets[index]);
    }
    (sharer.lists, ids)
}

struct Base<'a> {
    set: Cow<'a, RoaringBitmap>,
    len: u64,
    list: ListId,
}

struct Sharer<'a> {
    lists: Lists,
    bases: Vec<Base<'a>>,
    /// Positions in `bases`, the last used first.
    favourites: Vec<usize>,
}

impl<'a> Sharer<'a> {
    fn add(&mut self, set: &'a RoaringBitmap) -> ListId {
        let len = set.len();
        if len <= SHORT as u64 {
            return self.lists.intern(List {
                elements: set.iter().collect(),
                sublists: Vec::new(),
            });
        }
        let mut base = self.best_base(set);
        let remainder = len - base.map_or(0, |base| self.bases[base].len);
        if remainder > LONG_REMAINDER
            && let Some(common) = self.common_part(set, remainder)
        {
            let below = self.best_base(&common);
            let list = self.build(&common, below);
            base = self.offer(Cow::Owned(common), list).or(base);
        }
        let list = self.build(set, base);
        self.offer(Cow::Borrowed(set), list);
        list
    }

    fn candidates(&self) -> impl Iterator<Item = usize> {
        let neighbours = (0..self.bases.len()).rev().take(NEIGHBOURS);
        neighbours.chain(self.favourites.iter().copied())
    }

    fn best_base(&self, set: &RoaringBitmap) -> Option<usize> {
        let mut candidates: Vec<usize> = self.candidates().collect();
        candidates.sort_unstable_by_key(|&base| std::cmp::Reverse((self.bases[base].len, base)));
        candidates.dedup();
        let fits = |&base: &usize| self.bases[base].set.is_subset(set);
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

    fn build(&mut self, set: &RoaringBitmap, base: Option<usize>) -> ListId {
        let remainder: Vec<u32> = match base {
            Some(base) => (set - &*self.bases[base].set).iter().collect(),
            None => set.iter().collect(),
        };
        let mut list = self.lists.trie(&remainder);
        if let Some(base) = base {
            // The same remainder often comes again over another base.
            if list.operands() > SHORT {
                list = List {
                    elements: Vec::new(),
                    sublists: vec![self.lists.intern(list)],
                };
            }
            list.sublists.insert(0, self.bases[base].list);
            self.favourites.retain(|&other| other != base);
            self.favourites.insert(0, base);
            self.favourites.truncate(FAVOURITES);
        }
        self.lists.intern(list)
    }

    fn offer(&mut self, set: Cow<'a, RoaringBitmap>, list: ListId) -> Option<usize> {
        (self.lists.depth(list) < MAX_CHAIN).then(|| {
            let len = set.len();
            self.bases.push(Base { set, len, list });
            self.bases.len() - 1
        })
    }
}
