//! Interned points-to sets: the lattice that the solvers climb.
//!
//! A set is a few flags, and for each span of offsets the objects addressed there. Pointer
//! arithmetic therefore costs one step per span, however many objects there are.
//!
//! Invariant: no object is listed under a span that another of its spans subsumes.

mod memo;
mod objects;
mod slices;
#[cfg(test)]
mod tests;

pub use memo::Memo;
pub use objects::{ObjectSets, Objects, Word};
pub use slices::Numbers;

use super::span::{Fence, Span};
use super::universe::ObjectId;
use crate::ir::ids;
use cranelift_entity::{EntityRef, entity_impl};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use slices::Slices;
use smallvec::SmallVec;

/// A set that addresses one object under more spans than this gets their widened hull instead.
/// This is what ends `p = p + 8` when the cycle runs through memory or calls.
const SPANS_PER_OBJECT: usize = 16;

ids!(SpanId);

const ANYWHERE: SpanId = SpanId(1);

/// What a value may hold besides the addresses of listed objects.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Flags(u8);

impl Flags {
    pub const NONE: Flags = Flags(0);
    pub const NULL: Flags = Flags(1);
    /// A number that owes nothing to an address. It may be zero.
    pub const NUMBER: Flags = Flags(2);
    /// The external memory in the set may be code.
    pub const FOREIGN_CODE: Flags = Flags(4);
    /// Any address that unknown code can reach.
    pub const ESCAPED: Flags = Flags(8);
    /// A number in the set may be large enough for an address, and not just a count or a tag.
    pub const LARGE: Flags = Flags(16);
    /// What unknown code hands over.
    pub const UNKNOWN: Flags = Flags(31);
    const BITS: u32 = 5;

    pub fn has_any(self, other: Flags) -> bool {
        self.0 & other.0 != 0
    }

    pub const fn with(self, other: Flags) -> Flags {
        Flags(self.0 | other.0)
    }

    pub fn without(self, other: Flags) -> Flags {
        Flags(self.0 & !other.0)
    }
}

/// An interned set. The flags are part of the id, so that they cost no table entries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Set(u32);

impl Set {
    pub const EMPTY: Set = Set(0);
    pub const UNKNOWN: Set = Set::EMPTY.with(Flags::UNKNOWN);

    fn number(self) -> usize {
        (self.0 >> Flags::BITS) as usize
    }

    pub fn flags(self) -> Flags {
        Flags(self.0 as u8 & Flags::UNKNOWN.0)
    }

    pub const fn with(self, flags: Flags) -> Set {
        Set(self.0 | flags.0 as u32)
    }

    pub fn without(self, flags: Flags) -> Set {
        Set(self.0 & !u32::from(flags.0))
    }

    /// The listed objects alone.
    pub fn targets(self) -> Set {
        self.without(Flags::UNKNOWN)
    }

    pub fn has_targets(self) -> bool {
        self.targets() != Set::EMPTY
    }

    pub fn is_unknown(self) -> bool {
        self.flags().has_any(Flags::ESCAPED)
    }

    pub fn holds_address(self) -> bool {
        self.has_targets() || self.is_unknown()
    }
}

/// The objects that a set addresses at one span.
pub type Group = (SpanId, Objects);
pub type Groups = SmallVec<[Group; 8]>;

#[derive(Default)]
struct Memos {
    unions: Memo<(Set, Set), Set>,
    differences: Memo<(Set, Set), Set>,
    intersections: Memo<(Set, Set), Set>,
    extrapolations: Memo<(Set, Set), Set>,
    moves: Memo<(Set, u32), Set>,
    exceptions: Memo<(Set, Objects), Set>,
    selections: Memo<(Set, Objects), Set>,
}

/// How many sets there were at some time.
#[derive(Clone, Copy)]
pub struct Checkpoint {
    sets: usize,
    objects: usize,
}

pub struct Sets {
    pub objects: ObjectSets,
    spans: IndexSet<Span, FxBuildHasher>,
    sets: Slices<Group>,
    memos: Memos,
    /// Objects that `Flags::ESCAPED` stands for, and that a set with this flag need not list.
    implied: Objects,
    /// How often `SPANS_PER_OBJECT` was reached.
    pub widenings: u64,
}

impl Default for Sets {
    fn default() -> Self {
        Sets {
            objects: ObjectSets::default(),
            spans: IndexSet::from_iter([Span::ZERO, Span::ANY]),
            sets: Slices::default(),
            memos: Memos::default(),
            implied: Objects::NONE,
            widenings: 0,
        }
    }
}

impl Sets {
    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            sets: self.sets.len(),
            objects: self.objects.len(),
        }
    }

    /// Forgets the sets that were made since, whose ids must not be used again.
    pub fn roll_back(&mut self, to: Checkpoint) {
        self.sets.truncate(to.sets);
        self.objects.truncate(to.objects);
        (self.memos, self.implied) = Default::default();
    }

    pub fn bytes(&self) -> usize {
        let Memos {
            unions,
            differences,
            intersections,
            extrapolations,
            moves,
            exceptions,
            selections,
        } = &self.memos;
        let of_pairs = [unions, differences, intersections, extrapolations].map(Memo::bytes);
        let memos = of_pairs.iter().sum::<usize>()
            + moves.bytes()
            + exceptions.bytes()
            + selections.bytes();
        self.sets.bytes() + self.objects.bytes() + memos
    }

    pub fn span_id(&mut self, span: Span) -> SpanId {
        SpanId::new(self.spans.insert_full(span).0)
    }

    pub fn span(&self, id: SpanId) -> Span {
        self.spans[id.index()]
    }

    pub fn groups(&self, set: Set) -> &[Group] {
        self.sets.get(set.number())
    }

    /// The groups with their spans spelled out, free of the borrow of `self`.
    pub fn views(&self, set: Set) -> SmallVec<[(Span, Objects); 4]> {
        self.groups(set)
            .iter()
            .map(|&(span, objects)| (self.span(span), objects))
            .collect()
    }

    pub fn addresses(&self, set: Set) -> impl Iterator<Item = (ObjectId, Span)> + '_ {
        self.groups(set).iter().flat_map(move |&(span, objects)| {
            self.objects
                .members(objects)
                .map(move |object| (object, self.span(span)))
        })
    }

    pub fn objects_of(&mut self, set: Set) -> Objects {
        let groups = self.sets.get(set.number());
        groups
            .iter()
            .fold(Objects::NONE, |all, group| self.objects.union(all, group.1))
    }

    pub fn has_more_objects_than(&mut self, set: Set, limit: usize) -> bool {
        if self
            .groups(set)
            .iter()
            .any(|group| self.objects.count(group.1) > limit)
        {
            return true;
        }
        let objects = self.objects_of(set);
        self.objects.count(objects) > limit
    }

    pub fn objects_of_all(&mut self, sets: &mut Vec<Set>) -> Objects {
        sets.iter_mut().for_each(|set| *set = set.targets());
        sets.sort_unstable();
        sets.dedup();
        if let [only] = sets[..] {
            return self.objects_of(only);
        }
        let groups = sets.iter().flat_map(|set| self.sets.get(set.number()));
        self.objects.union_all(groups.map(|group| group.1))
    }

    pub fn at(&mut self, objects: Objects, span: Span) -> Set {
        let span = self.span_id(span);
        self.normalise(Groups::from_slice(&[(span, objects)]))
    }

    pub fn of(&mut self, addresses: impl IntoIterator<Item = (ObjectId, Span)>) -> Set {
        let mut last = (Span::ANY, ANYWHERE);
        let numbered = addresses.into_iter().map(|(object, span)| {
            if span != last.0 {
                last = (span, self.span_id(span));
            }
            (last.1, object)
        });
        let mut pairs: SmallVec<[_; 4]> = numbered.collect();
        pairs.sort_unstable();
        let groups = pairs
            .chunk_by(|a, b| a.0 == b.0)
            .map(|run| (run[0].0, self.objects.of(run.iter().map(|pair| pair.1))))
            .collect();
        self.normalise(groups)
    }

    pub fn union(&mut self, a: Set, b: Set) -> Set {
        let flags = a.flags().with(b.flags());
        let (mut a, mut b) = (a.targets(), b.targets());
        if flags.has_any(Flags::ESCAPED) {
            (a, b) = (self.except(a, self.implied), self.except(b, self.implied));
        }
        let key = (a.min(b), a.max(b));
        if a == b || key.0 == Set::EMPTY {
            return key.1.with(flags);
        }
        if let Some(known) = self.memos.unions.get(key) {
            return known.with(flags);
        }
        let result = self.merge(a, b);
        self.memos.unions.insert(key, result).with(flags)
    }

    /// Each has the invariant already, so only the groups in which they differ can break it.
    fn merge(&mut self, a: Set, b: Set) -> Set {
        let (mut left, mut right) = (self.sets.get(a.number()), self.sets.get(b.number()));
        let mut groups = Groups::with_capacity(left.len().max(right.len()));
        // The positions of the groups that have more than `a` gives them, and more than `b` does.
        let mut beyond: [SmallVec<[usize; 8]>; 2] = Default::default();
        loop {
            let (span, of_a, of_b) = match (left.first(), right.first()) {
                (Some(x), Some(y)) if x.0 == y.0 => (x.0, x.1, y.1),
                (Some(x), y) if y.is_none_or(|y| x.0 < y.0) => (x.0, x.1, Objects::NONE),
                (_, Some(y)) => (y.0, Objects::NONE, y.1),
                _ => break,
            };
            left = &left[usize::from(of_a != Objects::NONE)..];
            right = &right[usize::from(of_b != Objects::NONE)..];
            let both = self.objects.union(of_a, of_b);
            if of_a != both {
                beyond[0].push(groups.len());
            }
            if of_b != both {
                beyond[1].push(groups.len());
            }
            groups.push((span, both));
        }
        if beyond[0].is_empty() {
            return a;
        }
        if beyond[1].is_empty() {
            return b;
        }
        for (wide, narrow) in [(&beyond[0], &beyond[1]), (&beyond[1], &beyond[0])] {
            for &wide in wide {
                self.drop_under(&mut groups, wide, narrow.iter().copied());
            }
        }
        self.widen_and_intern(groups)
    }

    /// The addresses of `parts`, each of which is what has become of one group of `set`.
    pub fn replace_groups(&mut self, set: Set, parts: &[Set]) -> Set {
        if let [only] = parts {
            return only.targets();
        }
        let (mut groups, mut moved) = (Groups::new(), SmallVec::new());
        for (before, &part) in self.groups(set).iter().zip(parts) {
            let after = self.groups(part);
            groups.extend_from_slice(after);
            moved.extend(after.iter().map(|it| it.0).filter(|&span| span != before.0));
        }
        self.drop_covered(&mut groups, Some(moved));
        self.widen_and_intern(groups)
    }

    /// Joins in pairs, so that n small sets cost n log n and leave few sets behind.
    pub fn union_all(&mut self, sets: &mut Vec<Set>) -> Set {
        if sets.len() <= 1 {
            return sets.pop().unwrap_or_default();
        }
        sets.sort_unstable();
        sets.dedup();
        let unknown = if sets.iter().any(|set| set.is_unknown()) {
            Flags::UNKNOWN
        } else {
            Flags::NONE
        };
        while sets.len() > 1 {
            let half = sets.len().div_ceil(2);
            for i in 0..half {
                let next = sets.get(2 * i + 1).copied().unwrap_or_default();
                sets[i] = self.union(sets[2 * i].with(unknown), next);
            }
            sets.truncate(half);
        }
        sets.pop().unwrap_or_default()
    }

    /// What `a` lists and `b` does not list under the same span.
    pub fn difference(&mut self, a: Set, b: Set) -> Set {
        let flags = a.flags().without(b.flags());
        let key = (a.targets(), b.targets());
        if key.0 == key.1 || key.0 == Set::EMPTY {
            return Set::EMPTY.with(flags);
        }
        if key.1 == Set::EMPTY {
            return key.0.with(flags);
        }
        if let Some(known) = self.memos.differences.get(key) {
            return known.with(flags);
        }
        let mut groups = Groups::from_slice(self.groups(a));
        for (span, objects) in &mut groups {
            let others = self.groups(b);
            if let Ok(found) = others.binary_search_by_key(span, |group| group.0) {
                *objects = self.objects.difference(*objects, others[found].1);
            }
        }
        let result = self.intern(groups);
        self.memos.differences.insert(key, result);
        result.with(flags)
    }

    /// The addresses that both list, or a few more.
    pub fn intersection(&mut self, a: Set, b: Set) -> Set {
        let key = (a.targets(), b.targets());
        if !a.has_targets() || key.0 == key.1 {
            return key.0;
        }
        if let Some(known) = self.memos.intersections.get(key) {
            return known;
        }
        let mut groups = Groups::new();
        let others = self.views(b);
        let ranges: SmallVec<[_; 4]> = (others.iter().filter(|it| it.0.exact().is_none()))
            .copied()
            .collect();
        for index in 0..self.groups(a).len() {
            let (id, objects) = self.groups(a)[index];
            let span = self.span(id);
            // A single offset meets no other single offset.
            let same = self.groups(b).binary_search_by_key(&id, |group| group.0);
            let (same, candidates) = match span.exact() {
                Some(_) => (same.ok().map(|found| &others[found]), &ranges[..]),
                None => (None, &others[..]),
            };
            for &(other, allowed) in candidates.iter().chain(same) {
                if span.low <= other.high
                    && other.low <= span.high
                    && self.objects.may_meet(objects, allowed)
                    && let both = self.objects.intersection(objects, allowed)
                    && both != Objects::NONE
                    && let Some(common) = span.common(other)
                {
                    groups.push((self.span_id(common), both));
                }
            }
        }
        let result = self.normalise(groups);
        self.memos.intersections.insert(key, result);
        result
    }

    /// Pointer arithmetic.
    pub fn moved(&mut self, set: Set, by: SpanId) -> Set {
        if !set.has_targets() || by.index() == 0 {
            return set;
        }
        if let Some(known) = self.memos.moves.get((set.targets(), by.0)) {
            return known.with(set.flags());
        }
        let offset = self.span(by);
        let result = self.shift(set.targets(), offset.exact(), |span| span.stepped(offset));
        self.memos.moves.insert((set.targets(), by.0), result);
        result.with(set.flags())
    }

    /// Replaces each span by `change` of it.
    pub fn respan(&mut self, set: Set, change: impl Fn(Span) -> Span) -> Set {
        self.shift(set, None, change)
    }

    /// Spans that `change` only moves by `bytes` subsume each other no more than they did.
    fn shift(&mut self, set: Set, bytes: Option<i64>, change: impl Fn(Span) -> Span) -> Set {
        let (mut groups, mut reshaped) = (Groups::from_slice(self.groups(set)), SmallVec::new());
        for (span, _) in &mut groups {
            let (before, after) = (self.span(*span), change(self.span(*span)));
            *span = self.span_id(after);
            if bytes.is_some_and(|bytes| !after.is_shifted(before, bytes)) {
                reshaped.push(*span);
            }
        }
        self.drop_covered(&mut groups, bytes.map(|_| reshaped));
        self.widen_and_intern(groups).with(set.flags())
    }

    /// If a range in `new` has outgrown the one that an object had in `old`, gives `new` without
    /// the bounds that moved. This is what ends a cycle that stretches a range.
    pub fn extrapolate(&mut self, old: Set, new: Set) -> Option<Set> {
        let key = (old.targets(), new.targets());
        let opened = self.memos.extrapolations.get(key).unwrap_or_else(|| {
            let opened = self.open_outgrown(old, new);
            self.memos.extrapolations.insert(key, opened)
        });
        opened.has_targets().then(|| opened.with(new.flags()))
    }

    /// Empty if nothing has outgrown its range.
    fn open_outgrown(&mut self, old: Set, new: Set) -> Set {
        let mut opened = Groups::new();
        let before = self.sets.get(old.number());
        for &(id, objects) in self.sets.get(new.number()) {
            let span = self.spans[id.index()];
            if span.exact().is_some()
                || id == ANYWHERE
                || before.binary_search_by_key(&id, |group| group.0).is_ok()
            {
                continue;
            }
            for &(earlier, had) in before {
                let earlier = self.spans[earlier.index()];
                if earlier.exact().is_none()
                    && span.fence == earlier.fence
                    && span.covers(earlier)
                    && let open = span.beyond(earlier)
                    && open != span
                    && let both = self.objects.intersection(objects, had)
                    && both != Objects::NONE
                {
                    opened.push((SpanId::new(self.spans.insert_full(open).0), both));
                }
            }
        }
        if opened.is_empty() {
            return Set::EMPTY;
        }
        let opened = self.normalise(opened);
        self.merge(opened, new.targets())
    }

    /// How many addresses say anything about their offset.
    pub fn placed_count(&self, set: Set) -> usize {
        let placed = self.groups(set).iter().filter(|group| group.0 != ANYWHERE);
        placed.map(|group| self.objects.count(group.1)).sum()
    }

    /// The flags, and the addresses that say nothing about their offset.
    pub fn unplaced(&mut self, set: Set) -> Set {
        let groups = self
            .groups(set)
            .iter()
            .copied()
            .filter(|group| group.0 == ANYWHERE)
            .collect();
        self.intern(groups).with(set.flags())
    }

    pub fn only(&mut self, set: Set, kept: Objects) -> Set {
        if !set.has_targets() {
            return set;
        }
        let key = (set.targets(), kept);
        let part = self.memos.selections.get(key).unwrap_or_else(|| {
            let part = self.map_objects(key.0, |sets, objects| sets.intersection(objects, kept));
            self.memos.selections.insert(key, part)
        });
        part.with(set.flags())
    }

    pub fn except(&mut self, set: Set, dropped: Objects) -> Set {
        if dropped == Objects::NONE || !set.has_targets() {
            return set;
        }
        let key = (set.targets(), dropped);
        let rest = self.memos.exceptions.get(key).unwrap_or_else(|| {
            let rest = self.map_objects(key.0, |sets, objects| sets.difference(objects, dropped));
            self.memos.exceptions.insert(key, rest)
        });
        rest.with(set.flags())
    }

    /// From now on a union with `Flags::ESCAPED` leaves these objects out.
    pub fn imply(&mut self, escaped: Objects) {
        self.implied = escaped;
    }

    fn map_objects(
        &mut self,
        set: Set,
        change: impl Fn(&mut ObjectSets, Objects) -> Objects,
    ) -> Set {
        let mut groups = Groups::from_slice(self.groups(set));
        for (_, objects) in &mut groups {
            *objects = change(&mut self.objects, *objects);
        }
        if groups[..] == *self.groups(set) {
            return set;
        }
        self.intern(groups).with(set.flags())
    }

    pub fn normalise(&mut self, mut groups: Groups) -> Set {
        self.drop_covered(&mut groups, None);
        self.widen_and_intern(groups)
    }

    fn widen_and_intern(&mut self, mut groups: Groups) -> Set {
        groups.retain(|group| group.1 != Objects::NONE);
        if groups.len() > SPANS_PER_OBJECT && self.widen_crowded(&mut groups) {
            self.drop_covered(&mut groups, None);
        }
        self.intern(groups)
    }

    /// Restores the invariant. If `suspects` are given, it holds among the other spans.
    fn drop_covered(&mut self, groups: &mut Groups, suspects: Option<SmallVec<[SpanId; 8]>>) {
        groups.sort_by_key(|group| group.0);
        groups.dedup_by(|next, kept| {
            if next.0 == kept.0 {
                kept.1 = self.objects.union(kept.1, next.1);
            }
            next.0 == kept.0
        });
        let all = 0..groups.len();
        let Some(mut suspects) = suspects else {
            return all
                .clone()
                .for_each(|wide| self.drop_under(groups, wide, all.clone()));
        };
        suspects.sort_unstable();
        let is_suspect = |&at: &usize| suspects.binary_search(&groups[at].0).is_ok();
        let suspects: SmallVec<[usize; 8]> = all.clone().filter(is_suspect).collect();
        for wide in all.clone().filter(|_| !suspects.is_empty()) {
            match suspects.binary_search(&wide) {
                Ok(_) => self.drop_under(groups, wide, all.clone()),
                Err(_) => self.drop_under(groups, wide, suspects.iter().copied()),
            }
        }
    }

    /// Takes the objects of one group out of those among `others` whose spans it subsumes.
    fn drop_under(
        &mut self,
        groups: &mut [Group],
        wide: usize,
        others: impl Iterator<Item = usize>,
    ) {
        let (span, objects) = (self.span(groups[wide].0), groups[wide].1);
        if span.exact().is_some() || objects == Objects::NONE {
            return;
        }
        for narrow in others.filter(|&narrow| narrow != wide) {
            let group = &mut groups[narrow];
            if self.objects.may_meet(group.1, objects) && span.subsumes(self.span(group.0)) {
                group.1 = self.objects.difference(group.1, objects);
            }
        }
    }

    /// Adds a covering span for each object that has too many. Says whether there was one.
    fn widen_crowded(&mut self, groups: &mut Groups) -> bool {
        let listed = groups.iter().map(|group| group.1);
        let crowded = self.objects.in_more_than(SPANS_PER_OBJECT, listed);
        if crowded == Objects::NONE {
            return false;
        }
        let mut seen: FxHashMap<_, (Span, usize)> = FxHashMap::default();
        for &(span, objects) in groups.iter() {
            let (span, objects) = (self.span(span), self.objects.intersection(objects, crowded));
            for object in self.objects.members(objects) {
                let (hull, count) = seen.entry((object, span.fence)).or_insert((span, 0));
                (*hull, *count) = (hull.hull(span), *count + 1);
            }
        }
        // An object has only so many arrays, so each may keep a span of its own.
        let widen = |((object, fence), (hull, count)): ((_, Option<Fence>), (Span, usize))| {
            let wide = match fence {
                Some(fence) => hull.modulo(hull.stride).near(fence).filter(|_| count > 1),
                None => (count > SPANS_PER_OBJECT / 2).then(|| hull.widened()),
            };
            Some((wide?, object))
        };
        let mut hulls: Vec<_> = seen.into_iter().filter_map(widen).collect();
        hulls.sort_unstable();
        for run in hulls.chunk_by(|a, b| a.0 == b.0) {
            groups.push((
                self.span_id(run[0].0),
                self.objects.of(run.iter().map(|pair| pair.1)),
            ));
            self.widenings += 1;
        }
        !hulls.is_empty()
    }

    fn intern(&mut self, mut groups: Groups) -> Set {
        groups.retain(|group| group.1 != Objects::NONE);
        Set((self.sets.intern(&groups) as u32) << Flags::BITS)
    }
}
