//! Flow-insensitive memory.
//!
//! An object has a slot for each region that is written and for each that is read, and a written
//! slot feeds every read slot that it overlaps. Accesses through equal sets share a proxy, and proxies
//! share smaller proxies, so that n accesses to m objects need about n + m edges.

use super::graph::NodeId;
use super::rules::Rule;
use super::typed::Plane;
use super::{Input, Solver};
use crate::ir::ids;
use crate::points_to::bytes::{list_bytes, table_bytes};
use crate::points_to::sets::{Memo, Objects, Set, Word};
use crate::points_to::span::{Region, Span};
use crate::points_to::statements::ChannelId;
use crate::points_to::universe::ObjectId;
use aa_schema::model::Origin;
use cranelift_entity::{
    EntityRef, PrimaryMap, SecondaryMap, entity_impl, packed_option::PackedOption,
};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

/// Past this many slots of one direction, an object's further regions fold modulo the word size.
const SLOTS_PER_OBJECT: usize = 384;
/// The same for the regions that copies bring, which a cycle of copies can shift without end.
const COPIED_SLOTS_PER_OBJECT: usize = 96;
/// A copy from or to more objects than this does not keep their fields apart.
const OBJECTS_PER_COPY: usize = 24;

ids!(MemoryId, ByteCopyId, RegionId);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Direction {
    Read,
    Write,
}

type Slots = SmallVec<[(RegionId, NodeId); 2]>;

/// An object's bytes, or the bytes that one copy has in flight.
#[derive(Default)]
struct Memory {
    length: Option<u64>,
    read_only: bool,
    /// Set if its offsets mean nothing.
    flat: bool,
    /// Set for an arena's part, which has its allocator's header before it.
    is_part: bool,
    /// For an arena's block: all that is written to it directly, and all that its parts hold.
    underside: Option<[NodeId; 2]>,
    /// The slots for the whole of it: read, then written.
    whole: [Option<NodeId>; 2],
    reads: Slots,
    writes: Slots,
    /// The memories that this one's written slots are copied to, and by how far they move.
    mirrors: Vec<(MemoryId, Span)>,
}

#[derive(Clone, Copy)]
struct ByteCopy {
    in_flight: MemoryId,
    /// The bytes that were read with no regard to their offsets.
    smeared: NodeId,
    from: Plane,
    to: Plane,
    length: Option<u64>,
}

#[derive(PartialEq, Eq, Hash)]
enum Shared {
    Word(Word, Plane),
    Group(Objects, Plane),
}

#[derive(Default)]
pub struct Memories {
    all: PrimaryMap<MemoryId, Memory>,
    of_object: SecondaryMap<ObjectId, [PackedOption<MemoryId>; 2]>,
    regions: IndexSet<Region, FxBuildHasher>,
    /// By a region's number and one more, a length, and the period that it is folded by, if any.
    fitted: Memo<(u32, Option<u64>, u32), Option<RegionId>>,
    slots: FxHashMap<(MemoryId, RegionId, Direction), NodeId>,
    shared: FxHashMap<(Shared, RegionId, Direction), PackedOption<NodeId>>,
    proxies: FxHashMap<(Set, Plane, u64, Direction), Option<NodeId>>,
    copies: PrimaryMap<ByteCopyId, ByteCopy>,
    /// Slots that have yet to be copied: where to, the region there, and the slot.
    unreflected: Vec<(MemoryId, Region, NodeId)>,
    pub folded: u64,
    pub smeared: u64,
}

impl Memories {
    pub fn bytes(&self) -> usize {
        // Each slot is listed by its memory too.
        let slots = table_bytes(&self.slots) + self.slots.len() * size_of::<(RegionId, NodeId)>();
        let tables = table_bytes(&self.shared) + table_bytes(&self.proxies) + self.fitted.bytes();
        list_bytes(self.all.values().as_slice()) + list_bytes(&self.unreflected) + slots + tables
    }

    pub fn writes(&self, sets: &[Set]) -> SecondaryMap<ObjectId, Vec<(Region, Set)>> {
        let mut writes = SecondaryMap::new();
        for (object, memory) in self
            .of_object
            .iter()
            .filter_map(|(object, memory)| Some((object, memory[Plane::All as usize].expand()?)))
        {
            let slots = self.all[memory]
                .writes
                .iter()
                .map(|&(region, node)| (self.regions[region.index()], sets[node.index()]));
            writes[object] = slots.filter(|slot| slot.1 != Set::EMPTY).collect();
            Vec::shrink_to_fit(&mut writes[object]);
        }
        writes
    }

    pub fn in_parts(&self, sets: &[Set]) -> FxHashMap<ObjectId, Set> {
        let held = |(object, memory): (ObjectId, &[PackedOption<MemoryId>; 2])| {
            let [_, in_parts] = self.all[memory[Plane::All as usize].expand()?].underside?;
            Some((object, sets[in_parts.index()]))
        };
        self.of_object.iter().filter_map(held).collect()
    }

    fn region_id(&mut self, region: Region) -> RegionId {
        RegionId::new(self.regions.insert_full(region).0)
    }

    /// The part of a region in so many bytes, once it is folded by `period`, unless that is 0.
    fn fit(&mut self, region: RegionId, length: Option<u64>, period: u32) -> Option<RegionId> {
        let key = (region.as_u32() + 1, length, period);
        self.fitted.get(key).unwrap_or_else(|| {
            let mut region = self.regions[region.index()];
            if period > 0 {
                region = Region::new(region.starts.modulo(period.into()), region.size as u64);
            }
            let fitted = region.inside(length).map(|it| self.region_id(it));
            self.fitted.insert(key, fitted)
        })
    }
}

impl Solver<'_> {
    pub(super) fn memory_of(&mut self, object: ObjectId, plane: Plane) -> MemoryId {
        if let Some(memory) = self.memory.of_object[object][plane as usize].expand() {
            return memory;
        }
        let described = self.universe.object(object);
        let memory = self.memory.all.push(Memory {
            // A program may use all that `malloc_usable_size` allows.
            length: described
                .size
                .filter(|_| !matches!(described.origin, Origin::Heap(_))),
            read_only: self.problem.is_read_only(described),
            flat: matches!(
                described.origin,
                Origin::External | Origin::Function(_) | Origin::Variadic { .. }
            ),
            is_part: matches!(described.origin, Origin::Pool(_)),
            ..Memory::default()
        });
        self.memory.of_object[object][plane as usize] = memory.into();
        if let Some(writes) = self
            .plan
            .settled
            .get(&object)
            .filter(|_| plane == Plane::All)
        {
            let is_whole = matches!(writes[..], [(Region::WHOLE, _)]);
            let writes = writes
                .iter()
                .map(|&(region, set)| (self.memory.region_id(region), self.graph.add_constant(set)))
                .collect();
            let settled = &mut self.memory.all[memory];
            settled.writes = writes;
            settled.read_only = true;
            settled.flat |= is_whole;
        }
        memory
    }

    /// `None` if the access is undefined: out of bounds, or a write to a constant.
    pub(super) fn object_slot(
        &mut self,
        (object, plane): (ObjectId, Plane),
        region: Region,
        direction: Direction,
    ) -> Option<NodeId> {
        let region = self.memory.region_id(region);
        self.accessed_slot((object, plane), region, direction)
    }

    fn accessed_slot(
        &mut self,
        (object, plane): (ObjectId, Plane),
        region: RegionId,
        direction: Direction,
    ) -> Option<NodeId> {
        let memory = self.memory_of(object, plane);
        if direction == Direction::Write && self.memory.all[memory].read_only {
            return None;
        }
        self.numbered_slot(memory, region, direction, SLOTS_PER_OBJECT)
    }

    /// Lets unknown code read and write `object`, and adds what it holds so far to `held`. Says
    /// whether it can be written.
    pub(super) fn expose(&mut self, object: ObjectId, held: &mut Vec<Set>) -> bool {
        for &plane in self.planes() {
            if let Some(slot) = self.object_slot((object, plane), Region::WHOLE, Direction::Write) {
                self.graph.deliver(slot, Set::UNKNOWN);
            }
        }
        if let Some(slot) = self.object_slot((object, Plane::All), Region::WHOLE, Direction::Read) {
            self.graph.add_copy(slot, self.channel(ChannelId::ESCAPED));
        }
        let memory = self.memory_of(object, Plane::All);
        held.extend(
            self.memory.all[memory]
                .writes
                .iter()
                .map(|slot| self.graph.set(slot.1).targets()),
        );
        !self.problem.is_read_only(self.universe.object(object))
    }

    /// The loader's write, which constants receive too.
    pub(super) fn initialise(&mut self, address: Input, size: u64, value: NodeId) {
        let addresses = self.graph.set(address.node);
        for (object, span) in self
            .universe
            .sets
            .addresses(addresses)
            .collect::<SmallVec<[_; 1]>>()
        {
            for &plane in self.planes() {
                if plane == Plane::All && self.plan.settled.contains_key(&object) {
                    continue;
                }
                let memory = self.memory_of(object, plane);
                if let Some(slot) = self.slot(
                    memory,
                    Region::new(span, size),
                    Direction::Write,
                    SLOTS_PER_OBJECT,
                ) {
                    self.graph.add_copy(value, slot);
                }
            }
        }
    }

    fn slot(
        &mut self,
        id: MemoryId,
        region: Region,
        direction: Direction,
        limit: usize,
    ) -> Option<NodeId> {
        let region = self.memory.region_id(region);
        self.numbered_slot(id, region, direction, limit)
    }

    fn numbered_slot(
        &mut self,
        id: MemoryId,
        region: RegionId,
        direction: Direction,
        limit: usize,
    ) -> Option<NodeId> {
        let (memory, regions) = (&self.memory.all[id], &self.memory.regions);
        let length = memory.length;
        let mut number = if memory.flat || memory.is_part && regions[region.index()].starts.high < 0
        {
            self.memory.region_id(Region::WHOLE)
        } else {
            self.memory.fit(region, length, 0)?
        };
        let memory = &self.memory.all[id];
        // Once all that it holds flows back into all of it, every slot would be the same.
        if let [Some(read), Some(written)] = memory.whole
            && self.graph.are_merged(read, written)
        {
            return Some(written);
        }
        let count = if direction == Direction::Read {
            memory.reads.len()
        } else {
            memory.writes.len()
        };
        let known = |memory: &Memories, number| memory.slots.get(&(id, number, direction)).copied();
        if let Some(slot) = known(&self.memory, number) {
            return Some(slot);
        }
        if count >= limit {
            number =
                (self.memory).fit(number, length, self.problem.program.pointer_bytes as u32)?;
            self.memory.folded += 1;
            if let Some(slot) = known(&self.memory, number) {
                return Some(slot);
            }
        }
        let node = self.graph.add_node();
        self.memory.slots.insert((id, number, direction), node);
        let regions = &self.memory.regions;
        let region = regions[number.index()];
        let memory = &mut self.memory.all[id];
        if region == Region::WHOLE || Some(region) == Region::WHOLE.inside(length) {
            memory.whole[direction as usize] = Some(node);
        }
        let (own, other) = match direction {
            Direction::Read => (&mut memory.reads, &memory.writes),
            Direction::Write => (&mut memory.writes, &memory.reads),
        };
        own.push((number, node));
        for &(_, met) in other
            .iter()
            .filter(|slot| regions[slot.0.index()].overlaps(region))
        {
            let (from, to) = if direction == Direction::Read {
                (met, node)
            } else {
                (node, met)
            };
            self.graph.add_copy(from, to);
        }
        match (memory.underside, direction) {
            (Some([_, in_parts]), Direction::Read) => self.graph.add_copy(in_parts, node),
            (Some([written, _]), Direction::Write) => self.graph.add_copy(node, written),
            (None, _) => {}
        }
        if direction == Direction::Write {
            let mirrored = memory
                .mirrors
                .iter()
                .map(|&(to, by)| (to, region.moved(by), node));
            self.memory.unreflected.extend(mirrored);
        }
        Some(node)
    }

    /// Makes `block` one that parts are carved from.
    pub(super) fn underside(&mut self, block: ObjectId, plane: Plane) -> [NodeId; 2] {
        let id = self.memory_of(block, plane);
        let memory = &mut self.memory.all[id];
        *memory.underside.get_or_insert_with(|| {
            let [written, in_parts] = [(); 2].map(|()| self.graph.add_node());
            (memory.writes.iter()).for_each(|slot| self.graph.add_copy(slot.1, written));
            (memory.reads.iter()).for_each(|slot| self.graph.add_copy(in_parts, slot.1));
            let copies = memory.mirrors.iter();
            (self.memory.unreflected)
                .extend(copies.map(|&(to, by)| (to, Region::WHOLE.moved(by), in_parts)));
            [written, in_parts]
        })
    }

    /// One node that reads or writes through all of `addresses`.
    pub(super) fn proxy(
        &mut self,
        (addresses, plane): (Set, Plane),
        size: u64,
        direction: Direction,
    ) -> Option<NodeId> {
        if !addresses.has_targets() {
            return None;
        }
        let key = (addresses.targets(), plane, size, direction);
        if let Some(&known) = self.memory.proxies.get(&key) {
            return known;
        }
        let mut members = Vec::new();
        for (span, objects) in self.universe.sets.views(addresses) {
            let region = Region::new(span, size);
            // External memory has no start, so an access before it still counts.
            let region = (self.memory).region_id(region.inside(None).unwrap_or(region));
            members.extend(self.shared_proxy(Shared::Group(objects, plane), region, direction));
        }
        let proxy = self.join(members, direction);
        self.memory.proxies.insert(key, proxy);
        proxy
    }

    fn shared_proxy(
        &mut self,
        over: Shared,
        region: RegionId,
        direction: Direction,
    ) -> Option<NodeId> {
        let key = (over, region, direction);
        if let Some(&known) = self.memory.shared.get(&key) {
            return known.expand();
        }
        let members = match key.0 {
            Shared::Group(objects, plane) => {
                let words: SmallVec<[Word; 4]> = self.universe.sets.objects.words(objects).into();
                words
                    .into_iter()
                    .filter_map(|word| {
                        self.shared_proxy(Shared::Word(word, plane), region, direction)
                    })
                    .collect()
            }
            Shared::Word(word, plane) => word
                .members()
                .filter_map(|object| self.accessed_slot((object, plane), region, direction))
                .collect(),
        };
        let proxy = self.join(members, direction);
        self.memory.shared.insert(key, proxy.into());
        proxy
    }

    fn join(&mut self, members: Vec<NodeId>, direction: Direction) -> Option<NodeId> {
        if members.len() <= 1 {
            return members.first().copied();
        }
        let proxy = self.graph.add_node();
        for member in members {
            let (from, to) = if direction == Direction::Read {
                (member, proxy)
            } else {
                (proxy, member)
            };
            self.graph.add_copy(from, to);
        }
        Some(proxy)
    }

    pub(super) fn install_byte_copy(&mut self, to: Input, from: Input, length: Option<u64>) {
        let keeps_types = self.keeps_types();
        for &plane in self.planes() {
            let source = if keeps_types { plane } else { Plane::All };
            self.install_plane_copy((to, plane), (from, source), length);
        }
    }

    fn install_plane_copy(
        &mut self,
        to: (Input, Plane),
        from: (Input, Plane),
        length: Option<u64>,
    ) {
        let in_flight = self.memory.all.push(Memory {
            length,
            ..Memory::default()
        });
        let Some(smeared) = self.slot(in_flight, Region::WHOLE, Direction::Write, usize::MAX)
        else {
            return;
        };
        let copy = self.memory.copies.push(ByteCopy {
            in_flight,
            smeared,
            from: from.1,
            to: to.1,
            length,
        });
        for (address, direction) in [(from.0, Direction::Read), (to.0, Direction::Write)] {
            let rule = Rule::CopyBytes {
                copy,
                offset: address.change,
                direction,
            };
            self.attach(address.node, rule);
        }
    }

    /// Splits `delta` into the addresses at which a copy keeps offsets, and every byte of the rest.
    fn split_for_copy(
        &mut self,
        copy: ByteCopy,
        delta: Set,
        all: Set,
    ) -> (Vec<(ObjectId, Span)>, Set) {
        let (delta, all) = (self.fold_escaped(delta), self.fold_escaped(all));
        let sets = &mut self.universe.sets;
        let bytes = sets.span_id(Span::bytes(copy.length));
        if sets.has_more_objects_than(all, OBJECTS_PER_COPY) {
            self.memory.smeared += 1;
            return (Vec::new(), sets.moved(all, bytes));
        }
        let (smeared, exact): (Vec<_>, Vec<_>) = sets
            .addresses(delta)
            .partition(|address| address.1.stride == 1);
        let smeared = sets.of(smeared).with(delta.flags());
        (exact, sets.moved(smeared, bytes))
    }

    pub(super) fn copy_from(&mut self, copy: ByteCopyId, delta: Set, all: Set) {
        let copy = self.memory.copies[copy];
        let (exact, smeared) = self.split_for_copy(copy, delta, all);
        self.access((smeared, copy.from), 1, Direction::Read, copy.smeared);
        for (object, span) in exact {
            let memory = self.memory_of(object, copy.from);
            let by = if self.memory.all[memory].flat {
                Span::ANY
            } else {
                Span::ZERO.minus(span)
            };
            self.mirror(memory, copy.in_flight, by);
        }
    }

    pub(super) fn copy_to(&mut self, copy: ByteCopyId, delta: Set, all: Set) {
        let copy = self.memory.copies[copy];
        let (exact, smeared) = self.split_for_copy(copy, delta, all);
        if smeared.holds_address()
            && let Some(everything) =
                self.slot(copy.in_flight, Region::WHOLE, Direction::Read, usize::MAX)
        {
            self.access((smeared, copy.to), 1, Direction::Write, everything);
        }
        for (object, span) in exact {
            let memory = self.memory_of(object, copy.to);
            if !self.memory.all[memory].read_only {
                self.mirror(copy.in_flight, memory, span);
            }
        }
    }

    fn mirror(&mut self, from: MemoryId, to: MemoryId, by: Span) {
        let source = &mut self.memory.all[from];
        source.mirrors.push((to, by));
        let in_parts = source.underside.map(|it| (Region::WHOLE, it[1]));
        let slots = (source
            .writes
            .iter()
            .map(|slot| (self.memory.regions[slot.0.index()], slot.1)))
        .chain(in_parts);
        (self.memory.unreflected).extend(slots.map(|(region, node)| (to, region.moved(by), node)));
    }

    /// Copies one slot that is waiting for it. Says whether there was one.
    pub(super) fn reflect_next(&mut self) -> bool {
        let Some((to, region, node)) = self.memory.unreflected.pop() else {
            return false;
        };
        if let Some(slot) = self.slot(to, region, Direction::Write, COPIED_SLOTS_PER_OBJECT) {
            self.graph.add_copy(node, slot);
        }
        true
    }
}
