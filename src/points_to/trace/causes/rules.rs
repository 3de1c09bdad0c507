//! The edges and rules that each statement stands for in the replay.

use super::blame::BlameId;
use super::memory::MemoryId;
use super::replay::{Crossing, Edge, Fact, NodeId, Replay, ShiftId};
use super::{Cause, CauseKind};
use crate::points_to::flow::Point;
use crate::points_to::solution::CallRef;
use crate::points_to::span::{Region, Span};
use crate::points_to::statements::{Base, BodyKind, ChannelId, Source, Statement};
use crate::points_to::trace::{Direction, ProgramPoint, route};
use crate::points_to::types::NarrowingId;
use crate::points_to::universe::{InstanceId, ObjectId};
use aa_schema::model::Origin;
use cranelift_entity::packed_option::PackedOption;

/// A node, and the arithmetic on the way to a use.
#[derive(Clone, Copy)]
pub struct Input {
    pub node: NodeId,
    pub shift: PackedOption<ShiftId>,
}

/// What a new address of a node sets off.
#[derive(Clone, Copy)]
pub enum Rule {
    Load {
        shift: PackedOption<ShiftId>,
        size: u64,
        to: NodeId,
        crossing: Crossing,
    },
    Store {
        shift: PackedOption<ShiftId>,
        size: u64,
        value: Input,
        instance: InstanceId,
    },
    CopyBytes {
        shift: PackedOption<ShiftId>,
        in_flight: MemoryId,
        direction: Direction,
        /// The blame for running on past a field, if its length is unknown.
        unbounded: BlameId,
    },
    Narrow {
        shift: PackedOption<ShiftId>,
        by: NarrowingId,
        to: NodeId,
        place: ProgramPoint,
    },
    Call(CallRef),
    Escape,
}

impl Replay<'_, '_> {
    /// `None` if `source` holds no address.
    pub fn input(&mut self, point: Point, source: Source) -> Option<Input> {
        let (problem, sets) = (self.solved.problem, &mut self.solved.universe.sets);
        if !(self.solution.value(problem, sets, point.0, source)).holds_address() {
            return None;
        }
        let mut input = match source.base {
            Base::Var(var) => self.moved(point, source, self.var(point.0, var)),
            Base::Channel(channel) => self.moved(point, source, self.channel(channel)),
            Base::Literal(id) => {
                let addresses = &problem.statements.tables.literal(id).addresses;
                // An uncertain offset is blamed on this use, so other uses cannot share its node.
                let is_certain = |&(object, span): &(_, Span)| {
                    span.exact().is_some() || self.solved.is_flat(object)
                };
                let is_shared = addresses.iter().all(is_certain);
                let known = self.literals.get(&id).copied();
                let node = known.unwrap_or_else(|| self.new_node());
                if is_shared {
                    self.literals.insert(id, node);
                }
                for &(object, span) in addresses.iter().filter(|_| known.is_none()) {
                    let mut address = self.address(Some(object), span);
                    if !is_shared {
                        let shift = self.shift(point, source, object);
                        address = self.address(Some(object), Span::ZERO);
                        address = self.shifted(address, shift);
                    }
                    self.give(node, address, BlameId::NONE);
                }
                let shift = None.into();
                Input { node, shift }
            }
        };
        if route::is_unknown(problem, source) {
            let node = self.new_node();
            self.flow(input, Edge::to(node));
            let blame = self.blames.on(self.solved.source_of_unknown(point, source));
            self.give_unknown(node, blame);
            let shift = None.into();
            input = Input { node, shift };
        }
        Some(input)
    }

    fn moved(&mut self, point: Point, source: Source, node: NodeId) -> Input {
        let change = self.solved.problem.statements.tables.change(source.change);
        let moves = change.offset != Span::ZERO;
        let shift = moves.then(|| self.shift(point, source, ObjectId::EXTERNAL));
        Input {
            node,
            shift: shift.into(),
        }
    }

    pub fn flow(&mut self, Input { node, shift }: Input, edge: Edge) {
        self.connect(node, Edge { shift, ..edge });
    }

    pub fn feed(&mut self, point: Point, source: Source, edge: Edge) {
        if let Some(input) = self.input(point, source) {
            self.flow(input, edge);
        }
    }

    pub fn install(&mut self, point: Point, statement: Statement) {
        let (instance, problem) = (point.0, self.solved.problem);
        let place = self.solved.place(instance, point.1);
        match statement {
            Statement::Allocate {
                to, origin, size, ..
            } => {
                let context = self.solved.universe.instance(instance).context;
                let object = problem.allocated(self.solved.universe, origin, size, context);
                let mut address = self.address(Some(object), Span::ZERO);
                address.is_fresh = matches!(origin, None | Some(Origin::Heap(_)));
                self.give(self.var(instance, to), address, BlameId::NONE);
            }
            Statement::Copy { to, from }
            | Statement::VirtualTable { to, from, .. }
            | Statement::Buffer { to, from, .. } => {
                self.feed(point, from, Edge::to(self.var(instance, to)))
            }
            Statement::Step {
                to,
                from,
                by,
                otherwise,
            } => {
                let to = Edge::to(self.var(instance, to));
                let Some(bytes) = problem.fixed(self.solved.universe, instance, by) else {
                    return self.feed(point, otherwise, to);
                };
                let (node, shift) = (self.new_node(), self.exact_shift(place, bytes).into());
                self.feed(point, from, Edge::to(node));
                self.flow(Input { node, shift }, to);
            }
            Statement::Narrow { to, from, by } => {
                if let Some(Input { node, shift }) = self.input(point, from) {
                    let to = self.var(instance, to);
                    self.attach(
                        node,
                        Rule::Narrow {
                            shift,
                            by,
                            to,
                            place,
                        },
                    );
                }
            }
            Statement::ToPointer { to, from } => {
                let (to, sets) = (self.var(instance, to), &mut self.solved.universe.sets);
                let number = self.solution.value(problem, sets, instance, from);
                if problem.to_pointer(sets, number) != number {
                    let kind = CauseKind::IntegerToPointer;
                    let blame = self.blames.on(Cause { kind, place });
                    let external = self.address(Some(ObjectId::EXTERNAL), Span::ANY);
                    self.give(to, external, blame);
                }
                self.feed(point, from, Edge::to(to));
            }
            Statement::Keep { to, from } => {
                let blame = match to {
                    ChannelId::ESCAPED => self.blames.on(self.solved.way_to_unknown(point)),
                    _ => BlameId::NONE,
                };
                self.feed(point, from, Edge::away(self.channel(to), blame));
            }
            Statement::Load {
                to,
                address,
                size,
                ordered,
            } => {
                let sets = &mut self.solved.universe.sets;
                if (self.solution.value(problem, sets, instance, to.into())).holds_address()
                    && let Some(Input { node, shift }) = self.input(point, address)
                {
                    let to = self.var(instance, to);
                    let kind = CauseKind::Pieces;
                    let crossing = match ordered && size < problem.program.pointer_bytes {
                        true => Crossing::Narrow(self.blames.on(Cause { kind, place })),
                        false => Crossing::Away,
                    };
                    self.attach(
                        node,
                        Rule::Load {
                            shift,
                            size,
                            to,
                            crossing,
                        },
                    );
                }
            }
            Statement::Store {
                address,
                size,
                value,
                ..
            } => {
                if let Some(value) = self.input(point, value)
                    && let Some(Input { node, shift }) = self.input(point, address)
                {
                    let store = Rule::Store {
                        shift,
                        size,
                        value,
                        instance,
                    };
                    self.attach(node, store);
                }
            }
            Statement::CopyBytes {
                to, from, length, ..
            } => {
                let (in_flight, kind) = (self.in_flight(length), CauseKind::Length);
                let unbounded = match length {
                    Some(_) => BlameId::NONE,
                    None => self.blames.on(Cause { kind, place }),
                };
                for (address, direction) in [(from, Direction::Read), (to, Direction::Write)] {
                    if let Some(Input { node, shift }) = self.input(point, address) {
                        let copy = Rule::CopyBytes {
                            shift,
                            in_flight,
                            direction,
                            unbounded,
                        };
                        self.attach(node, copy);
                    }
                }
            }
            Statement::Call(call) => {
                let at = CallRef { instance, call };
                if let Some(callee) =
                    self.input(point, at.get(problem, self.solved.universe).callee)
                {
                    self.attach(callee.node, Rule::Call(at));
                }
            }
            Statement::RunUnknown => {
                let blame = self.blames.on(self.solved.way_to_unknown(point));
                self.run_unknown_code(blame);
            }
            Statement::ReturnTwice => {}
        }
    }

    pub fn run_unknown_code(&mut self, blame: BlameId) {
        let external = self.address(Some(ObjectId::EXTERNAL), Span::ANY);
        self.give(self.channel(ChannelId::ESCAPED), external, blame);
    }

    pub fn apply(&mut self, rule: Rule, mut fact: Fact) {
        if let Rule::Load { shift, .. }
        | Rule::Store { shift, .. }
        | Rule::Narrow { shift, .. }
        | Rule::CopyBytes { shift, .. } = rule
            && let Some(shift) = shift.expand()
        {
            fact.address = self.shifted(fact.address, shift);
        }
        let (is_unknown, escaped) = (
            fact.address.target.object.is_none(),
            self.channel(ChannelId::ESCAPED),
        );
        match rule {
            Rule::Load { to, crossing, .. } if is_unknown => self.pass(
                fact,
                Edge {
                    crossing,
                    ..Edge::away(to, BlameId::NONE)
                },
            ),
            Rule::Load {
                size, to, crossing, ..
            } => {
                for (memory, span, blame) in self.views(fact, Direction::Read) {
                    if let Some(slot) = self.slot(memory, Region::new(span, size), Direction::Read)
                    {
                        let gives = fact.callers;
                        let edge = Edge::away(to, blame);
                        self.connect(
                            slot,
                            Edge {
                                gives,
                                crossing,
                                ..edge
                            },
                        );
                    }
                }
            }
            Rule::Store { value, .. } if is_unknown => {
                self.flow(value, Edge::away(escaped, fact.blame))
            }
            Rule::Store {
                size,
                value,
                instance,
                ..
            } => {
                let is_loader = self.solved.body(instance).1.kind == BodyKind::Startup;
                for (memory, span, blame) in self.views(fact, Direction::Write) {
                    if (is_loader || !self.is_read_only(memory))
                        && let Some(slot) =
                            self.slot(memory, Region::new(span, size), Direction::Write)
                    {
                        let edge = Edge {
                            needs: fact.callers,
                            merged: self.calls.merged(instance),
                            ..Edge::away(slot, blame)
                        };
                        self.flow(value, edge);
                    }
                }
            }
            Rule::CopyBytes {
                in_flight,
                direction,
                unbounded,
                ..
            } => self.copy_bytes(fact, in_flight, direction, unbounded),
            Rule::Narrow { by, to, place, .. } => {
                for fact in self.narrowed(fact, by, place) {
                    self.pass(fact, Edge::to(to));
                }
            }
            Rule::Call(at) => self.call(at, fact),
            Rule::Escape => self.escape(fact),
        }
    }

    fn escape(&mut self, fact: Fact) {
        let Some(object) = fact.address.target.object.expand() else {
            return;
        };
        let escaped = self.channel(ChannelId::ESCAPED);
        self.expose(fact);
        if self.escaped[object].is_some() {
            return;
        }
        self.escaped[object] = Some(fact.blame);
        if object == ObjectId::EXTERNAL {
            for &channel in &self.solved.problem.statements.shared_channels {
                self.connect(self.channel(channel), Edge::away(escaped, fact.blame));
                self.give_unknown(self.channel(channel), fact.blame);
            }
        } else if self.solved.universe.function(object).is_some() {
            self.enter_from_unknown_code(object, fact.blame);
        }
    }
}
