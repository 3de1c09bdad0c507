//! Whether accesses that start in two sets of locations can share a byte.
//!
//! Locations partition the bytes of live memory, so two accesses overlap only if they start in the
//! same location, or if one starts before the other in the same object and reaches it. The one
//! exception is an object of a pool, which also overlaps its backing store.

use crate::Result;
use crate::handles::table::{Held, Table};
use crate::stored::model::{AmlId, Below, ObjectId, Origin, Place, SetId};
use crate::stored::runs::{from_runs, runs};
use num_integer::gcd;
use roaring::RoaringBitmap;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::RefCell;
use std::ops::Range;

/// Two sets with more pairs of locations in one object than this are taken to overlap.
const MOST_LOCATION_PAIRS: u64 = 1 << 22;

/// Offsets are checked one by one against earlier locations only within these bounds.
const WIDEST_EXACT_ACCESS: u64 = 64;
const MOST_EXACT_LOCATIONS: usize = 256;

/// A memo is emptied when it has this many entries.
const MEMO_CAPACITY: usize = 1 << 21;

/// What is known of an access besides its targets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Extent {
    /// At least 1. `None` reaches to the end of the object.
    pub size: Option<u64>,
    /// It starts at least this far into its object.
    pub floor: u64,
    /// Its object ends at least this far after its start; 0 if that is not known.
    pub room: u64,
}

impl Extent {
    pub fn of(size: Option<u64>) -> Extent {
        Extent {
            size: size.map(|size| size.max(1)),
            floor: 0,
            room: 0,
        }
    }

    fn fits_in(self, object_size: Option<u64>) -> bool {
        let end = self.floor.saturating_add(self.room);
        self.room == 0 || object_size.is_none_or(|size| end <= size)
    }

    /// The least and the greatest offset at which it can start in `place`, if there is any.
    fn starts(self, place: Place, object_size: Option<u64>) -> Option<(i128, i128)> {
        let (first, _, mut last) = progression(place);
        if let Some(size) = object_size.filter(|_| self.room > 0) {
            last = last.min(i128::from(size) - i128::from(self.room));
        }
        let first = first.max(self.floor.into());
        (first <= last).then_some((first, last))
    }

    /// Whether it ends at or before `offset` if it starts at or before `last`.
    fn ends_by(self, last: i128, offset: i128) -> bool {
        (self.size).is_some_and(|size| last + i128::from(size) <= offset)
    }
}

#[derive(Default)]
struct OverlapMemo(RefCell<FxHashMap<(Held, Extent, Held, Extent), bool>>);

/// For a size, and some locations of one object: the others that an access there reaches.
#[derive(Default)]
struct ReachMemo(RefCell<FxHashMap<Reach, Box<[Range<u32>]>>>);

type Reach = (Option<u64>, Range<u32>);

impl Table<'_> {
    pub(super) fn stored_sets_overlap(
        self,
        a: SetId,
        of_a: Extent,
        b: SetId,
        of_b: Extent,
    ) -> Result<bool> {
        self.held_overlap(Held::Set(a), of_a, Held::Set(b), of_b)
    }

    /// [`overlap`](Self::overlap) of stored sets, or of the unions of trees, memoised.
    pub(super) fn held_overlap(self, a: Held, of_a: Extent, b: Held, of_b: Extent) -> Result<bool> {
        let plain = |held| -> Result<Held> {
            Ok(match held {
                Held::Tree(node) => match self.tree(node)?.below {
                    Below::Leaf(set) => Held::Set(set),
                    Below::Children(_) => held,
                },
                set => set,
            })
        };
        let key = (plain(a)?, of_a, plain(b)?, of_b);
        if let Some(&known) = self.cache.memos.get::<OverlapMemo>().0.borrow().get(&key) {
            return Ok(known);
        }
        let (a, b) = (self.held_in(key.0, &[])?, self.held_in(key.2, &[])?);
        let overlaps = self.overlap(&a, of_a, &b, of_b)?.is_some();
        let mut memo = self.cache.memos.get::<OverlapMemo>().0.borrow_mut();
        if memo.len() >= MEMO_CAPACITY {
            memo.clear();
        }
        memo.insert(key, overlaps);
        Ok(overlaps)
    }

    /// A location from each set such that accesses there may share a byte.
    pub(crate) fn overlap(
        self,
        a: &RoaringBitmap,
        of_a: Extent,
        b: &RoaringBitmap,
        of_b: Extent,
    ) -> Result<Option<(u32, u32)>> {
        if let Some(pair) = self.overlap_in_objects(a, of_a, b, of_b) {
            return Ok(Some(pair));
        }
        if let Some(pair) = self.overlap_in_backing(a, b, of_b)? {
            return Ok(Some(pair));
        }
        Ok(self.overlap_in_backing(b, a, of_a)?.map(|(b, a)| (a, b)))
    }

    fn overlap_in_backing(
        self,
        pooled: &RoaringBitmap,
        other: &RoaringBitmap,
        of_other: Extent,
    ) -> Result<Option<(u32, u32)>> {
        if self.cache.pooled.is_empty() {
            return Ok(None);
        }
        let pooled = pooled & &self.cache.pooled;
        let found = self.overlap_in_objects(
            &self.backing(&pooled)?,
            Extent::of(Some(1)),
            other,
            of_other,
        );
        Ok(found.and_then(|(_, other)| Some((pooled.min()?, other))))
    }

    /// All that lies behind the pool objects in `set`, through pools within pools too.
    pub(crate) fn backing(self, set: &RoaringBitmap) -> Result<RoaringBitmap> {
        let mut behind = RoaringBitmap::new();
        let mut seen = FxHashSet::default();
        let mut pending = vec![set & &self.cache.pooled];
        while let Some(pooled) = pending.pop() {
            for object in self.objects_in(&pooled) {
                let backing = self.object(object).backing;
                if seen.insert(backing) {
                    behind |= self.set(backing)?;
                    pending.push(self.set(backing)? & &self.cache.pooled);
                }
            }
        }
        Ok(behind)
    }

    /// Leaps from one shared object to the next, so a small set is quick against a huge one.
    fn overlap_in_objects(
        self,
        a: &RoaringBitmap,
        of_a: Extent,
        b: &RoaringBitmap,
        of_b: Extent,
    ) -> Option<(u32, u32)> {
        let (mut in_a, mut in_b) = (a.range(AmlId::EXTERNAL.0..), b.range(AmlId::EXTERNAL.0..));
        let mut object_a = self.aml(in_a.next()?).object;
        let mut object_b = self.aml(in_b.next()?).object;
        loop {
            if object_a == object_b {
                if let Some(pair) = self.overlap_in(object_a, a, of_a, b, of_b) {
                    return Some(pair);
                }
                in_a.advance_to(self.range(object_a).end);
                object_a = self.aml(in_a.next()?).object;
            } else if object_a < object_b {
                in_a.advance_to(self.range(object_b).start);
                object_a = self.aml(in_a.next()?).object;
            } else {
                in_b.advance_to(self.range(object_a).start);
                object_b = self.aml(in_b.next()?).object;
            }
        }
    }

    fn overlap_in(
        self,
        object: ObjectId,
        a: &RoaringBitmap,
        of_a: Extent,
        b: &RoaringBitmap,
        of_b: Extent,
    ) -> Option<(u32, u32)> {
        let (size, range) = (self.object(object).size, self.range(object));
        // Margins are measured in the whole allocation. A pool's object lies inside one, a symbol
        // from elsewhere may too, and a function may have data before it.
        let is_whole = match self.object(object).origin {
            Origin::Stack(_) | Origin::Heap(_) | Origin::ByValue { .. } => true,
            Origin::Variable(_) => size.is_some(),
            _ => false,
        };
        let [of_a, of_b] = match is_whole && !self.cache.pooled.contains(range.start) {
            true => [of_a, of_b],
            false => [of_a, of_b].map(|extent| Extent::of(extent.size)),
        };
        if !of_a.fits_in(size) || !of_b.fits_in(size) {
            return None;
        }
        let mut pairs = 0;
        for x in a.range(range.clone()) {
            let starts = of_a.starts(self.aml(x).place, size);
            let Some(at_a) = starts.filter(|at| !of_a.ends_by(at.1, of_b.floor.into())) else {
                continue;
            };
            for y in b.range(range.clone()) {
                pairs += 1;
                let overlaps = (of_b.starts(self.aml(y).place, size)).is_some_and(|at_b| {
                    !of_a.ends_by(at_a.1, at_b.0) && !of_b.ends_by(at_b.1, at_a.0)
                }) && (x == y
                    || self.reaches(x, of_a.size, y)
                    || self.reaches(y, of_b.size, x));
                if overlaps || pairs > MOST_LOCATION_PAIRS {
                    return Some((x, y));
                }
            }
        }
        None
    }

    /// Whether `size` bytes from an offset of `from` can take in a later offset of `to`, which is
    /// in the same object.
    fn reaches(self, from: u32, size: Option<u64>, to: u32) -> bool {
        let reach = size.unwrap_or(u64::MAX) - 1;
        let (first, second) = (self.aml(from).place, self.aml(to).place);
        if !may_follow(first, second, reach) {
            return false;
        }
        let range = self.range(self.aml(from).object);
        if reach >= WIDEST_EXACT_ACCESS || range.len() > MOST_EXACT_LOCATIONS {
            return true;
        }
        let owns = |id: u32, offset: u64| {
            let holds = |id| holds(self.aml(id).place, offset);
            holds(id) && !(range.start..id).any(holds)
        };
        match (first, second) {
            (Place::Offset(_), Place::Offset(_)) => true,
            (Place::Offset(start), _) => (1..=reach).any(|d| owns(to, start.saturating_add(d))),
            (_, Place::Offset(end)) => (1..=reach.min(end)).any(|d| owns(from, end - d)),
            _ => true,
        }
    }

    /// The location that an offset of an object belongs to.
    pub(crate) fn owner(self, object: ObjectId, offset: u64) -> u32 {
        let range = self.range(object);
        (range.clone().find(|&id| holds(self.aml(id).place, offset))).unwrap_or(range.end - 1)
    }

    /// Every location with a byte that an access of `size` at `starts` may touch.
    pub(crate) fn covered(self, starts: &RoaringBitmap, size: Option<u64>) -> RoaringBitmap {
        let size = Extent::of(size).size;
        let mut memo = self.cache.memos.get::<ReachMemo>().0.borrow_mut();
        if memo.len() >= MEMO_CAPACITY {
            memo.clear();
        }
        let mut covered = Vec::new();
        for run in runs(starts) {
            let run = run.start.max(AmlId::EXTERNAL.0)..run.end;
            if run.is_empty() {
                continue;
            }
            // The objects between the ends of a run are whole already.
            let [first, last] = [run.start, run.end - 1].map(|id| self.around(id));
            for object in [&first, &last].into_iter().skip(usize::from(first == last)) {
                let part = object.start.max(run.start)..object.end.min(run.end);
                if size != Some(1) && part != *object {
                    self.add_reached(&mut memo, (size, part), &mut covered);
                }
            }
            covered.push(run);
        }
        from_runs(&covered)
    }

    fn add_reached(
        self,
        memo: &mut FxHashMap<Reach, Box<[Range<u32>]>>,
        key: Reach,
        covered: &mut Vec<Range<u32>>,
    ) {
        if let Some(known) = memo.get(&key) {
            return covered.extend_from_slice(known);
        }
        let ((size, part), mut reached) = (key.clone(), Vec::new());
        let object = self.around(part.start);
        if (object.len() as u64).pow(2) > MOST_LOCATION_PAIRS {
            reached.push(object);
        } else if part.len() == 1 {
            let ids = object.filter(|&to| self.reaches(part.start, size, to));
            reached.extend(ids.map(|id| id..id + 1));
        } else {
            part.for_each(|id| self.add_reached(memo, (size, id..id + 1), &mut reached));
        }
        let reached = runs(&from_runs(&reached)).collect();
        covered.extend_from_slice(memo.entry(key).or_insert(reached));
    }
}

/// The first offset, the step and the last offset of a place. A rest has every offset.
fn progression(place: Place) -> (i128, i128, i128) {
    const ENDLESS: i128 = 1 << 80;
    match place {
        Place::Offset(offset) => (offset.into(), 0, offset.into()),
        Place::Folded {
            start,
            stride,
            count,
        } => {
            let span = count.and_then(|count| count.saturating_sub(1).checked_mul(stride));
            let last = span.map_or(ENDLESS, |span| i128::from(start) + i128::from(span));
            (start.into(), stride.into(), last)
        }
        Place::Rest => (0, 1, ENDLESS),
    }
}

fn holds(place: Place, offset: u64) -> bool {
    let (first, step, last) = progression(place);
    let offset = i128::from(offset);
    (first..=last).contains(&offset)
        && (offset - first).checked_rem(step).unwrap_or(offset - first) == 0
}

/// Whether an offset of `second` can lie 1 to `reach` bytes after one of `first`.
fn may_follow(first: Place, second: Place, reach: u64) -> bool {
    let (first_low, first_step, first_high) = progression(first);
    let (second_low, second_step, second_high) = progression(second);
    let least = (second_low - first_high).max(1);
    let most = (second_high - first_low).min(reach.into());
    // Every distance is congruent to the one between the starts.
    let nearest = match gcd(first_step, second_step) {
        0 => least,
        step => least + (second_low - first_low - least).rem_euclid(step),
    };
    nearest <= most
}
