//! The replay's memory: a slot for each region that is read or written, as in the solver.
//!
//! An access uses the offsets that it seems to mean at no cost, and all that it may have under the
//! blame for the difference. The parts of an allocator's object likewise have a memory each, and
//! write to the memory that they share under the allocator's blame.

use super::blame::BlameId;
use super::replay::{Edge, Fact, NodeId, Replay, Target};
use crate::ir::ids;
use crate::points_to::span::{Region, Span};
use crate::points_to::statements::ChannelId;
use crate::points_to::trace::Direction;
use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

/// Past this many slots of one direction, further regions fold modulo the word size.
const SLOTS_PER_OBJECT: usize = 512;
/// The same for the regions that copies bring, which a cycle of copies can shift without end.
const COPIED_SLOTS_PER_OBJECT: usize = 96;

ids!(MemoryId);

#[derive(Default)]
struct Memory {
    length: Option<u64>,
    is_flat: bool,
    is_read_only: bool,
    is_exposed: bool,
    /// Those that are read, then those that are written.
    slots: [Vec<(Region, NodeId)>; 2],
    /// Where its written slots are copied to, by how far they move, and under which blame.
    mirrors: Vec<(MemoryId, Span, BlameId)>,
}

#[derive(Default)]
pub struct Memories {
    all: PrimaryMap<MemoryId, Memory>,
    of_target: FxHashMap<Target, MemoryId>,
    slots: FxHashMap<(MemoryId, Region, Direction), NodeId>,
    mirrors: FxHashSet<(MemoryId, MemoryId, Span, bool)>,
    unreflected: Vec<(NodeId, MemoryId, Region, BlameId)>,
}

impl Replay<'_, '_> {
    pub fn memory_of(&mut self, target: Target) -> MemoryId {
        let (solved, object) = (&*self.solved, target.object.unwrap());
        *self.memory.of_target.entry(target).or_insert_with(|| {
            self.memory.all.push(Memory {
                length: solved.length(object),
                is_flat: solved.is_flat(object),
                is_read_only: solved.is_read_only(object),
                ..Memory::default()
            })
        })
    }

    pub fn in_flight(&mut self, length: Option<u64>) -> MemoryId {
        self.memory.all.push(Memory {
            length,
            ..Memory::default()
        })
    }

    pub fn is_read_only(&self, memory: MemoryId) -> bool {
        self.memory.all[memory].is_read_only
    }

    /// Where an access through a known address goes, and the blame for each place.
    pub fn views(
        &mut self,
        Fact { address, blame, .. }: Fact,
        direction: Direction,
    ) -> SmallVec<[(MemoryId, Span, BlameId); 4]> {
        let own = self.memory_of(address.target);
        let mut views = SmallVec::from_slice(&[(own, self.span(address.meant), blame)]);
        if address.meant != address.span && !self.memory.all[own].is_flat {
            let blame = self.blames.union(blame, address.lost);
            views.push((own, self.span(address.span), blame));
        }
        if let Some(part) = address.target.part.expand() {
            let shared = self.memory_of(Target {
                part: None.into(),
                ..address.target
            });
            let (allocator, is_carved) = self.calls.allocator_of(part);
            for (_, span, mut blame) in views.clone() {
                if direction == Direction::Write {
                    blame = self.blames.union(blame, allocator);
                }
                views.push((shared, if is_carved { Span::ANY } else { span }, blame));
            }
        }
        views
    }

    /// `None` if the access is out of bounds.
    pub fn slot(&mut self, id: MemoryId, region: Region, direction: Direction) -> Option<NodeId> {
        self.slot_within(id, region, direction, SLOTS_PER_OBJECT)
    }

    fn slot_within(
        &mut self,
        id: MemoryId,
        region: Region,
        direction: Direction,
        limit: usize,
    ) -> Option<NodeId> {
        let memory = &self.memory.all[id];
        let mut region = match memory.is_flat {
            true => Region::WHOLE,
            false => region.inside(memory.length)?,
        };
        if memory.slots[direction as usize].len() >= limit
            && !self.memory.slots.contains_key(&(id, region, direction))
        {
            let word = self.solved.problem.program.pointer_bytes as i64;
            let starts = region.starts.modulo(word);
            region = Region::new(starts, region.size as u64).inside(memory.length)?;
        }
        if let Some(&known) = self.memory.slots.get(&(id, region, direction)) {
            return Some(known);
        }
        let node = self.new_node();
        self.memory.slots.insert((id, region, direction), node);
        let memory = &mut self.memory.all[id];
        memory.slots[direction as usize].push((region, node));
        if direction == Direction::Write {
            let copies = memory.mirrors.iter();
            let copies = copies.map(|&(to, by, blame)| (node, to, region.moved(by), blame));
            self.memory.unreflected.extend(copies);
        }
        let others = memory.slots[1 - direction as usize].iter();
        let met: Vec<_> = others
            .filter(|it| it.0.overlaps(region))
            .map(|it| it.1)
            .collect();
        for met in met {
            match direction {
                Direction::Read => self.connect(met, Edge::to(node)),
                Direction::Write => self.connect(node, Edge::to(met)),
            }
        }
        Some(node)
    }

    pub fn mirror(&mut self, from: MemoryId, to: MemoryId, by: Span, blame: BlameId) {
        if (self.memory.mirrors).insert((from, to, by, blame == BlameId::NONE)) {
            let from = &mut self.memory.all[from];
            from.mirrors.push((to, by, blame));
            let written = from.slots[Direction::Write as usize].iter();
            let copies = written.map(|&(region, node)| (node, to, region.moved(by), blame));
            self.memory.unreflected.extend(copies);
        }
    }

    pub fn reflect_slots(&mut self) {
        while let Some((from, to, region, blame)) = self.memory.unreflected.pop() {
            if let Some(slot) =
                self.slot_within(to, region, Direction::Write, COPIED_SLOTS_PER_OBJECT)
            {
                self.connect(from, Edge::away(slot, blame));
            }
        }
    }

    pub fn copy_bytes(
        &mut self,
        fact: Fact,
        in_flight: MemoryId,
        direction: Direction,
        unbounded: BlameId,
    ) {
        if fact.address.target.object.is_none() {
            let escaped = self.channel(ChannelId::ESCAPED);
            return match direction {
                Direction::Read => self.write_unknown(in_flight, fact.blame),
                Direction::Write => self.read_all(in_flight, Edge::away(escaped, fact.blame)),
            };
        }
        let word = self.solved.problem.program.pointer_bytes as i64;
        for (memory, span, mut blame) in self.views(fact, direction) {
            let is_flat = self.memory.all[memory].is_flat;
            // From the start of an object or within an array, a copy is meant to go on.
            if span != Span::ZERO && span.stride < word && !is_flat {
                blame = self.blames.union(blame, unbounded);
            }
            match direction {
                Direction::Read if is_flat => self.mirror(memory, in_flight, Span::ANY, blame),
                Direction::Read => self.mirror(memory, in_flight, Span::ZERO.minus(span), blame),
                Direction::Write if self.is_read_only(memory) => {}
                Direction::Write => self.mirror(in_flight, memory, span, blame),
            }
        }
    }

    /// Lets unknown code read and write what a known address points into.
    pub fn expose(&mut self, fact: Fact) {
        let escaped = self.channel(ChannelId::ESCAPED);
        for (memory, _, blame) in self.views(fact, Direction::Write) {
            if !std::mem::replace(&mut self.memory.all[memory].is_exposed, true) {
                self.read_all(memory, Edge::away(escaped, blame));
                if !self.is_read_only(memory) {
                    self.write_unknown(memory, blame);
                }
            }
        }
    }

    fn read_all(&mut self, memory: MemoryId, edge: Edge) {
        if let Some(slot) = self.slot(memory, Region::WHOLE, Direction::Read) {
            self.connect(slot, edge);
        }
    }

    fn write_unknown(&mut self, memory: MemoryId, blame: BlameId) {
        if let Some(slot) = self.slot(memory, Region::WHOLE, Direction::Write) {
            self.give_unknown(slot, blame);
        }
    }
}
