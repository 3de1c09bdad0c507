//! Partitions each object into abstract memory locations, and expresses the solver's sets in them.
//!
//! An object's locations are the spans at which anything points into it: single offsets first, then
//! ranges from the narrowest on, then the rest. An offset belongs to the first that holds it.

use crate::points_to::sets::{Flags, Group, Objects, Set, Sets, SpanId};
use crate::points_to::solution::Solution;
use crate::points_to::span::{Span, TOP};
use crate::points_to::universe::{ObjectId, Universe};
use aa_schema::model::{AmlId, Origin, Place, SetId};
use cranelift_entity::SecondaryMap;
use indexmap::IndexSet;
use rayon::prelude::*;
use roaring::RoaringBitmap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use std::ops::Range;

/// An object's further offsets and ranges belong to its rest.
const OFFSETS_PER_OBJECT: usize = 1024;
const RANGES_PER_OBJECT: usize = 48;

/// Runs of consecutive location ids.
type Runs = Vec<Range<u32>>;

#[derive(Clone, Default)]
pub struct Partition {
    /// The id of its first location.
    pub first: u32,
    last_offset: i64,
    offsets: Vec<i64>,
    ranges: Vec<Span>,
}

impl Partition {
    fn rest(&self) -> u32 {
        self.first + (self.offsets.len() + self.ranges.len()) as u32
    }

    pub fn places(&self) -> impl Iterator<Item = (Place, Span)> + '_ {
        let offsets = self
            .offsets
            .iter()
            .map(|&offset| (Place::Offset(offset as u64), Span::at(offset)));
        let ranges = self.ranges.iter().map(|&span| {
            let count =
                (span.high != TOP).then(|| ((span.high - span.low) / span.stride + 1) as u64);
            (
                Place::Folded {
                    start: span.low as u64,
                    stride: span.stride as u64,
                    count,
                },
                span,
            )
        });
        offsets.chain(ranges).chain([(Place::Rest, Span::ANY)])
    }

    pub fn at(&self, offset: i64) -> Option<AmlId> {
        self.offsets
            .binary_search(&offset)
            .ok()
            .map(|index| AmlId(self.first + index as u32))
    }

    /// The offsets of `span` in the object or just past it.
    fn within(&self, span: Span) -> Option<Span> {
        span.clamped(0, self.last_offset)
    }

    fn is_whole(&self, span: Span) -> bool {
        span.low <= 0 && span.stride == 1 && span.high >= self.last_offset
    }

    fn add(&mut self, span: Span) {
        match self.within(span).filter(|_| !self.is_whole(span)) {
            Some(span) if span.exact().is_some() => self.offsets.push(span.low),
            Some(span) => self.ranges.push(span),
            None => {}
        }
    }

    /// Says whether it had too many places.
    fn settle(&mut self) -> bool {
        self.offsets.sort_unstable();
        self.offsets.dedup();
        let narrowness = |span: &Span| {
            let count = if span.high == TOP {
                TOP
            } else {
                (span.high - span.low) / span.stride
            };
            (count, -span.stride, -span.low)
        };
        self.ranges.sort_unstable_by_key(narrowness);
        self.ranges.dedup();
        let crowded =
            self.offsets.len() > OFFSETS_PER_OBJECT || self.ranges.len() > RANGES_PER_OBJECT;
        self.offsets.truncate(OFFSETS_PER_OBJECT);
        self.ranges.truncate(RANGES_PER_OBJECT);
        crowded
    }

    fn list(&self, span: Span, runs: &mut Runs) {
        let mut add = |ids: Range<u32>| match runs.last_mut() {
            Some(last) if last.end == ids.start => last.end = ids.end,
            _ => runs.push(ids),
        };
        if self.is_whole(span) {
            return add(self.first..self.rest() + 1);
        }
        if let Some(span) = self.within(span) {
            let from = self.offsets.partition_point(|&offset| offset < span.low);
            let inside = (self.first + from as u32..)
                .zip(&self.offsets[from..])
                .take_while(|(_, offset)| **offset <= span.high);
            for (id, &offset) in inside.filter(|(_, offset)| span.covers(Span::at(**offset))) {
                add(id..id + 1);
                if span.exact() == Some(offset) {
                    return;
                }
            }
            for (id, range) in (self.first + self.offsets.len() as u32..)
                .zip(&self.ranges)
                .filter(|(_, range)| range.meets(span))
            {
                add(id..id + 1);
                if range.covers(span) {
                    return;
                }
            }
        }
        add(self.rest()..self.rest() + 1);
    }
}

#[derive(Default)]
pub struct Locations {
    pub partitions: SecondaryMap<ObjectId, Partition>,
    /// How many objects had more places than they may have locations.
    pub crowded: u64,
    /// Sorted and apart.
    escaped: Runs,
    groups: FxHashMap<Group, Runs>,
    exported: FxHashMap<Set, SetId>,
    /// Whether each holds all of `escaped`, and what it holds besides.
    sets: IndexSet<(bool, Runs), FxBuildHasher>,
}

impl Locations {
    /// `objects` starts with `external`. `pointers` are the sets whose spans become locations.
    pub fn new(
        universe: &mut Universe,
        solution: &Solution,
        objects: &[ObjectId],
        library_memory: Objects,
        pointers: impl Iterator<Item = Set>,
    ) -> Locations {
        let mut partitions = SecondaryMap::<ObjectId, Partition>::new();
        for &id in objects {
            let object = universe.object(id);
            let size = object
                .size
                .filter(|_| !matches!(object.origin, Origin::Heap(_)));
            partitions[id].last_offset = size.map_or(TOP, |size| size.min(TOP as u64) as i64);
            let fields = solution.writes[id]
                .iter()
                .filter(|write| write.1.holds_address() && write.0.starts.exact().is_some());
            fields.for_each(|write| partitions[id].add(write.0.starts));
        }
        let sets = &mut universe.sets;
        let groups: FxHashSet<Group> = pointers.flat_map(|set| sets.groups(set)).copied().collect();
        let mut by_span = FxHashMap::<SpanId, Vec<Objects>>::default();
        for (span, objects) in groups
            .into_iter()
            .filter(|group| sets.span(group.0) != Span::ANY)
        {
            by_span.entry(span).or_default().push(objects);
        }
        for (span, many) in by_span {
            let all = sets.objects.union_all(many);
            let members = sets
                .objects
                .members(all)
                .filter(|&object| object != ObjectId::EXTERNAL);
            members.for_each(|object| partitions[object].add(sets.span(span)));
        }
        let (mut next, mut crowded) = (AmlId::EXTERNAL.0, 0);
        for &id in objects {
            crowded += u64::from(partitions[id].settle());
            partitions[id].first = next;
            next = partitions[id].rest() + 1;
        }
        let mut escaped = Runs::new();
        // The library names its own variables, though their models spare them from escaping.
        let reachable = sets.objects.union(solution.escaped, library_memory);
        let reachable = sets.objects.members(reachable);
        reachable.for_each(|object| partitions[object].list(Span::ANY, &mut escaped));
        for (object, span) in sets.addresses(solution.lent()) {
            partitions[object].list(span, &mut escaped);
        }
        join(&mut escaped);
        let sets = IndexSet::from_iter([(false, Runs::new())]);
        Locations {
            partitions,
            crowded,
            escaped,
            groups: FxHashMap::default(),
            exported: FxHashMap::default(),
            sets,
        }
    }

    pub fn export(&mut self, sets: &Sets, set: Set) -> SetId {
        if set == Set::EMPTY {
            return SetId::EMPTY;
        }
        if let Some(&known) = self.exported.get(&set) {
            return known;
        }
        let mut runs = Runs::new();
        if set.flags().has_any(Flags::NULL.with(Flags::NUMBER)) {
            runs.push(AmlId::NULL.0..AmlId::NULL.0 + 1);
        }
        for &(span, objects) in sets.groups(set) {
            runs.extend_from_slice(self.groups.entry((span, objects)).or_insert_with(|| {
                let mut runs = Runs::new();
                sets.objects
                    .members(objects)
                    .for_each(|object| self.partitions[object].list(sets.span(span), &mut runs));
                runs
            }));
        }
        join(&mut runs);
        let has_escaped = !self.escaped.is_empty()
            && (set.is_unknown() || without(&self.escaped, &runs).next().is_none());
        if has_escaped {
            runs = without(&runs, &self.escaped).collect();
        }
        runs.shrink_to_fit();
        let id = SetId(self.sets.insert_full((has_escaped, runs)).0 as u32);
        self.exported.insert(set, id);
        id
    }

    pub fn into_bitmaps(self) -> Vec<RoaringBitmap> {
        drop((self.groups, self.exported));
        let whole = |(has_escaped, mut runs): (bool, Runs)| {
            if has_escaped {
                runs.extend_from_slice(&self.escaped);
            }
            bitmap(&runs)
        };
        Vec::from_iter(self.sets)
            .into_par_iter()
            .map(whole)
            .collect()
    }
}

/// Sorts the runs, and makes one of those that touch.
fn join(runs: &mut Runs) {
    runs.sort_by_key(|run| run.start);
    runs.dedup_by(|next, kept| {
        let joins = next.start <= kept.end;
        if joins {
            kept.end = kept.end.max(next.end);
        }
        joins
    });
}

/// The parts of `runs` outside `others`. Both are sorted and apart.
fn without(runs: &[Range<u32>], mut others: &[Range<u32>]) -> impl Iterator<Item = Range<u32>> {
    let (mut runs, mut rest) = (runs.iter(), 0..0);
    std::iter::from_fn(move || {
        loop {
            if rest.is_empty() {
                rest = runs.next()?.clone();
            }
            if others.first().is_some_and(|it| it.end <= rest.start) {
                others = &others[others.partition_point(|it| it.end <= rest.start)..];
            }
            let gap = others.first().cloned().unwrap_or(u32::MAX..u32::MAX);
            let before = rest.start..rest.end.min(gap.start);
            rest.start = gap.end;
            if !before.is_empty() {
                return Some(before);
            }
        }
    })
}

fn bitmap(runs: &[Range<u32>]) -> RoaringBitmap {
    const FEW_RUNS: usize = 32;
    if runs.len() <= FEW_RUNS {
        let mut bitmap = RoaringBitmap::new();
        (runs.iter()).for_each(|run| _ = bitmap.insert_range(run.clone()));
        return bitmap;
    }
    let mut bitmap = aa_schema::runs::from_runs(runs);
    bitmap.optimize();
    bitmap
}
