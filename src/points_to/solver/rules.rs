//! What happens when a node's set grows, besides being copied.

use super::access::{Access, Size};
use super::graph::{NodeId, RuleId};
use super::memory::{ByteCopyId, Direction};
use super::paired::WatchId;
use super::typed::Plane;
use super::{Input, Solver};
use crate::points_to::flow::{CellId, Version};
use crate::points_to::sets::SpanId;
use crate::points_to::sets::{Objects, Set};
use crate::points_to::solution::CallRef;
use crate::points_to::span::{Region, Span};
use crate::points_to::statements::{ChangeId, TableKind};
use crate::points_to::types::NarrowingId;
use crate::points_to::universe::{InstanceId, ObjectId};

const SPANS_AT_ONCE: usize = 8;

#[derive(Clone, Copy)]
pub enum Rule {
    Change {
        to: NodeId,
        change: ChangeId,
    },
    ToPointer {
        to: NodeId,
    },
    VirtualTable {
        to: NodeId,
        kind: TableKind,
    },
    Buffer {
        to: NodeId,
        inline: Size,
    },
    Move {
        to: NodeId,
        by: SpanId,
    },
    Narrow {
        to: NodeId,
        by: NarrowingId,
    },
    /// `other` is the node that a load fills, or whose value a store writes.
    Access {
        access: Access,
        other: NodeId,
    },
    ReadCell {
        to: NodeId,
        offset: ChangeId,
        cell: CellId,
        version: NodeId,
    },
    /// Lets `value` into the version `after`, if the store may touch the cell.
    WriteCell {
        value: NodeId,
        offset: ChangeId,
        size: Size,
        cell: CellId,
        after: NodeId,
    },
    /// Lets the version `before` survive, if the store may leave part of the cell alone.
    SpareCell {
        before: NodeId,
        offset: ChangeId,
        size: Size,
        cell: CellId,
        after: NodeId,
    },
    /// The address that a copy of bytes reads from, or writes to.
    CopyBytes {
        copy: ByteCopyId,
        offset: ChangeId,
        direction: Direction,
    },
    Call(CallRef),
    /// Gives `to` what both of the other nodes have.
    Meet {
        to: NodeId,
        value: NodeId,
        allowed: NodeId,
    },
    /// Gives `to` the addresses that any method may receive, and `sized` the others.
    Receiver {
        to: NodeId,
        sized: NodeId,
    },
    /// On the blocks that this part of an arena is carved from.
    Overlay(ObjectId),
    Rebase {
        to: NodeId,
        index: u32,
    },
    Watch(WatchId),
    Escape,
    /// A rule that has nothing more to add.
    Done,
}

impl Rule {
    pub fn feeds(self) -> Option<NodeId> {
        match self {
            Rule::Change { to, .. }
            | Rule::ToPointer { to }
            | Rule::VirtualTable { to, .. }
            | Rule::Narrow { to, .. }
            | Rule::Move { to, .. }
            | Rule::Rebase { to, .. }
            | Rule::Meet { to, .. }
            | Rule::Receiver { to, .. }
            | Rule::Buffer { to, .. } => Some(to),
            Rule::Access { access, other } if access.direction == Direction::Read => Some(other),
            _ => None,
        }
    }
}

fn node(version: Version) -> NodeId {
    NodeId::from_u32(version.as_u32())
}

impl Solver<'_> {
    pub(super) fn install_plan(&mut self) {
        for object in self.plan.settled.keys() {
            self.memory_of(*object, Plane::All);
        }
        if self.plan.escaped != Objects::NONE {
            let escaped = self.universe.sets.at(self.plan.escaped, Span::ANY);
            self.escape(escaped);
        }
        for &(from, to) in &self.plan.copies {
            self.graph.add_copy(node(from), node(to));
        }
        for &(cell, to) in &self.plan.unordered {
            let cell = self.plan.cells[cell];
            if let Some(slot) =
                self.object_slot((cell.object, Plane::All), cell.region, Direction::Read)
            {
                self.graph.add_copy(slot, node(to));
            }
        }
    }

    pub(super) fn install_load(
        &mut self,
        statement: (InstanceId, u32),
        address: Input,
        size: u64,
        to: NodeId,
    ) {
        let (plan, offset, size) = (self.plan, address.change, Size::new(size));
        let ty = self.problem.access_type(self.universe, statement);
        let mut versioned = Set::EMPTY;
        let mut from_versions = None;
        if let Some(reads) = plan.reads.get(&statement) {
            let cells = reads
                .iter()
                .map(|&(cell, _)| (plan.cells[cell].object, plan.cells[cell].region.starts));
            versioned = self.universe.sets.of(cells);
            from_versions = ty.map(|ty| self.filter_by(ty, to));
            for &(cell, version) in reads {
                let (to, version) = (from_versions.unwrap_or(to), node(version));
                self.attach(
                    address.node,
                    Rule::ReadCell {
                        to,
                        offset,
                        cell,
                        version,
                    },
                );
            }
        }
        let read = |solver: &mut Self, plane, versioned, other| {
            let access = Access {
                direction: Direction::Read,
                plane,
                offset,
                size,
                versioned,
            };
            solver.attach(address.node, Rule::Access { access, other });
        };
        // A version does not say which of its writes had a type.
        if let Some(held) = from_versions {
            let untyped = self.graph.add_node();
            read(self, Plane::Untyped, Set::EMPTY, untyped);
            self.install_meet(to, held, untyped);
        }
        match ty {
            Some(ty) => {
                let filtered = self.filter_by(ty, to);
                read(self, Plane::All, versioned, filtered);
                read(self, Plane::Untyped, versioned, to);
            }
            None => {
                read(self, Plane::All, versioned, to);
                if let Some(part) = self.untyped_part(statement, to) {
                    read(self, Plane::Untyped, Set::EMPTY, part);
                }
            }
        }
    }

    pub(super) fn install_store(
        &mut self,
        statement: (InstanceId, u32),
        address: Input,
        size: u64,
        value: NodeId,
        certain: bool,
    ) {
        let (offset, size) = (address.change, Size::new(size));
        for write in self.plan.writes.get(&statement).into_iter().flatten() {
            let (cell, before, after) = (write.cell, node(write.before), node(write.after));
            self.attach(
                address.node,
                Rule::WriteCell {
                    value,
                    offset,
                    size,
                    cell,
                    after,
                },
            );
            if certain {
                self.attach(
                    address.node,
                    Rule::SpareCell {
                        before,
                        offset,
                        size,
                        cell,
                        after,
                    },
                );
            } else {
                self.graph.add_copy(before, after);
            }
        }
        let planes = match self.problem.access_type(self.universe, statement) {
            Some(ty) => {
                self.store_as(ty, value);
                &[Plane::All]
            }
            None => self.planes(),
        };
        for &plane in planes {
            let access = Access {
                direction: Direction::Write,
                plane,
                offset,
                size,
                versioned: Set::EMPTY,
            };
            let other = match plane {
                Plane::All => value,
                Plane::Untyped => self
                    .typed
                    .untyped_parts
                    .get(&value)
                    .copied()
                    .unwrap_or(value),
            };
            self.attach(address.node, Rule::Access { access, other });
        }
    }

    pub(super) fn apply(&mut self, id: RuleId, set: Set) {
        let (rule, seen) = self.rules[id];
        if seen == set {
            return;
        }
        self.rules[id].1 = set;
        let (problem, sets) = (self.problem, &mut self.universe.sets);
        // Arithmetic takes a step for each span, so a set with many is given only its new ones.
        let mut fresh = || match sets.groups(seen).len() > SPANS_AT_ONCE {
            true => sets.difference(set, seen).with(set.flags()),
            false => set,
        };
        match rule {
            Rule::Change { to, change } => {
                let fresh = fresh();
                self.graph.deliver(to, problem.changed(sets, fresh, change))
            }
            Rule::ToPointer { to } => self.graph.deliver(to, problem.to_pointer(sets, set)),
            Rule::VirtualTable { to, kind } => {
                self.graph
                    .deliver(to, problem.at_address_points(sets, set, kind));
                if kind != TableKind::Unsure && set.is_unknown() && !seen.is_unknown() {
                    self.attach(self.escaped_tables, rule);
                }
            }
            Rule::Buffer { to, inline } => self
                .graph
                .deliver(to, problem.buffer(sets, set, inline.get())),
            Rule::Move { to, by } => {
                let fresh = fresh();
                self.graph.deliver(to, sets.moved(fresh, by))
            }
            Rule::Narrow { to, by } => {
                let fresh = fresh();
                (self.graph).deliver(to, problem.narrowed(self.universe, fresh, by))
            }
            Rule::Access { access, other } => self.access_delta(id, access, other, set, seen),
            Rule::ReadCell {
                to,
                offset,
                cell,
                version,
            } => {
                let cell = self.plan.cells[cell];
                let addresses = problem.changed(sets, set, offset);
                let mut groups = sets.groups(addresses).iter();
                if groups.any(|&(span, objects)| {
                    sets.span(span) == cell.region.starts
                        && sets.objects.contains(objects, cell.object)
                }) {
                    self.conclude(id, version, to);
                }
            }
            Rule::WriteCell {
                value,
                offset,
                size,
                cell,
                after,
            } => {
                let cell = self.plan.cells[cell];
                let addresses = problem.changed(sets, set, offset);
                let touches = |&(span, objects): &_| {
                    sets.objects.contains(objects, cell.object)
                        && Region::new(sets.span(span), size.get()).overlaps(cell.region)
                };
                if sets.groups(addresses).iter().any(touches) {
                    self.conclude(id, value, after);
                }
            }
            Rule::SpareCell {
                before,
                offset,
                size,
                cell,
                after,
            } => {
                let cell = self.plan.cells[cell];
                let addresses = problem.changed(sets, set, offset);
                let spares = |(object, span)| {
                    if object == cell.object {
                        !Region::new(span, size.get()).overwrites(cell.region)
                    } else {
                        !sets.objects.contains(cell.siblings, object)
                    }
                };
                if addresses.is_unknown() || sets.addresses(addresses).any(spares) {
                    self.conclude(id, before, after);
                }
            }
            Rule::CopyBytes {
                copy,
                offset,
                direction,
            } => {
                let all = problem.changed(sets, set, offset);
                let delta = self.delta(set, seen, offset);
                match direction {
                    Direction::Read => self.copy_from(copy, delta, all),
                    Direction::Write => self.copy_to(copy, delta, all),
                }
            }
            Rule::Call(call) => self.resolve(call, set, seen),
            Rule::Meet { to, value, allowed } => self.meet([to, value, allowed], set, seen),
            Rule::Receiver { to, sized } => self.sort_receivers(set, to, sized),
            Rule::Overlay(part) => self.overlay(part, set, seen),
            Rule::Rebase { to, index } => self.rebase(to, index),
            Rule::Watch(watch) => self.notice(watch, set, seen),
            Rule::Escape => self.escape(set),
            Rule::Done => {}
        }
    }

    fn conclude(&mut self, rule: RuleId, from: NodeId, to: NodeId) {
        self.rules[rule].0 = Rule::Done;
        self.graph.add_copy(from, to);
    }

    /// The addresses that a rule has not seen yet.
    pub(super) fn delta(&mut self, set: Set, seen: Set, offset: ChangeId) -> Set {
        let delta = self.universe.sets.difference(set, seen);
        self.problem.changed(&mut self.universe.sets, delta, offset)
    }
}
