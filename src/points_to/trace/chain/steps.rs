//! Turns a way through the graph into the steps that the program takes.

use super::graph::{Graph, Link, Node};
use super::search::Hop;
use super::{Ending, Goal};
use crate::ir::{FunctionId, Op, Operand, ValueId};
use crate::points_to::flow::Point;
use crate::points_to::solution::CallRef;
use crate::points_to::span::Region;
use crate::points_to::statements::{Base, BodyKind, ChannelId, Source, Statement, Var};
use crate::points_to::trace::route::{self, Cargo, Routes};
use crate::points_to::trace::{ObjectName, ProgramPoint, Solved, function_of};
use crate::points_to::universe::{InstanceId, ObjectId};
use aa_schema::model::Origin;

#[derive(Clone, Debug, PartialEq)]
pub struct Step {
    pub place: ProgramPoint,
    pub action: Action,
    pub widens: Option<Widening>,
}

/// Why a step lets through more than a run may.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Widening {
    LostOffset,
    Escape,
    MergedContexts,
    Cutoff,
    IntegerToPointer,
    Unification,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Bytes {
    pub object: ObjectName,
    pub region: Region,
}

/// What happens to the address. `None` for bytes is any memory that has escaped.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    Create(ObjectName),
    /// It is assigned to the variable in this promoted slot.
    Assign(ValueId),
    /// Arithmetic leaves its offset uncertain.
    Compute,
    /// A model makes a result of it.
    Model,
    /// A number becomes an address of external memory.
    MakePointer,
    /// With the number of objects that the access may touch.
    Store(Option<Bytes>, usize),
    Load(Option<Bytes>, usize),
    CopyBytes {
        from: Option<Bytes>,
        to: Option<Bytes>,
    },
    /// The solver lets it into these bytes from others of the same object.
    Fold(Bytes),
    /// The steps so far are of the flow-insensitive stage, whose result the last stage keeps.
    Inherit,
    Pass {
        callee: FunctionId,
        /// `None` among the variadic arguments.
        parameter: Option<ValueId>,
    },
    Return,
    Receive(FunctionId),
    Throw,
    /// The library keeps it between calls.
    Keep,
    /// It comes back from the library, or is caught.
    Recall,
    HandToUnknown,
    TakeFromUnknown,
    /// Unknown code reads it from an object that has escaped.
    ReadByUnknown(ObjectName),
    WriteByUnknown(ObjectName),
    ReturnToUnknown,
    /// Unknown code calls the function with it.
    PassFromUnknown,
    /// Unknown code shares what the library keeps.
    Share,
    /// Unification gives it to what flows here, too.
    Unify,
    /// It is in the value or the memory that was asked about.
    Arrive,
    Call,
    CallFromUnknown,
}

pub fn creation(solved: &Solved, object: ObjectName) -> Step {
    let function = FunctionId::from_u32;
    let place = match object.origin {
        Origin::Stack(at) | Origin::Heap(at) | Origin::Pool(at) => {
            let id = function(at.function);
            ProgramPoint::Value(
                id,
                solved.problem.program.functions[id].instruction(at.index),
            )
        }
        Origin::Function(index)
        | Origin::Variadic { function: index }
        | Origin::ByValue {
            function: index, ..
        } => ProgramPoint::Function(function(index)),
        _ => ProgramPoint::Outside,
    };
    Step {
        place,
        action: Action::Create(object),
        widens: None,
    }
}

type Way<'w, 'a> = [(&'w Graph<'a>, Hop)];

pub struct Narrator<'w, 'a> {
    solved: &'w mut Solved<'a>,
    object: ObjectId,
    way: &'w Way<'w, 'a>,
    /// The hop that is being told.
    index: usize,
    steps: Vec<Step>,
    /// The calls that the address has entered and not left, each with the instance that it entered.
    calls: Vec<(CallRef, InstanceId)>,
    /// The last operand that a promoted slot's phis passed on.
    joined: Option<Operand>,
}

impl<'w, 'a> Narrator<'w, 'a> {
    /// The first `inherited` hops are in the stage before the last.
    pub(super) fn tell(
        solved: &'w mut Solved<'a>,
        object: ObjectId,
        goals: &[Goal],
        way: &'w Way<'w, 'a>,
        inherited: usize,
    ) -> Vec<Step> {
        let mut this = Narrator {
            steps: vec![creation(solved, solved.name(object))],
            solved,
            object,
            way,
            index: 0,
            calls: Vec::new(),
            joined: None,
        };
        for (index, &(_, hop)) in way.iter().enumerate() {
            this.index = index;
            match hop.link {
                Link::Silent => {}
                link if hop.backward => this.unify(link),
                Link::Statement(point) => this.statement(point),
                Link::Smear(point) => this.copy_bytes(point, Some(Widening::Cutoff)),
                Link::Argument(at, index) => this.argument(at, index),
                Link::Result(at) => this.result(at),
                Link::Unknown => this.unknown_code(),
                Link::Fold => this.fold(),
                Link::Goal(index) => this.arrive(goals[index as usize]),
            }
            if index + 1 == inherited {
                this.say(
                    ProgramPoint::Outside,
                    Action::Inherit,
                    Some(Widening::Cutoff),
                );
            }
        }
        this.steps
    }

    fn say(&mut self, place: ProgramPoint, action: Action, widens: Option<Widening>) {
        match self.steps.last_mut() {
            Some(last) if last.place == place && last.action == action => {
                last.widens = last.widens.or(widens)
            }
            _ => self.steps.push(Step {
                place,
                action,
                widens,
            }),
        }
    }

    /// The nearest node before this hop that is no proxy, with its graph.
    fn before(&self) -> (&'w Graph<'a>, Node) {
        let nodes = self.way[..=self.index].iter().rev();
        let mut nodes = nodes.map(|&(graph, hop)| (graph, graph.nodes[hop.from]));
        (nodes.find(|it| it.1 != Node::Proxy)).expect("a way starts at an object")
    }

    fn after(&self) -> (&'w Graph<'a>, Node) {
        let nodes = self.way[self.index..].iter();
        let mut nodes = nodes.map(|&(graph, hop)| (graph, graph.nodes[hop.to]));
        (nodes.find(|it| it.1 != Node::Proxy)).unwrap_or((self.way[self.index].0, Node::Proxy))
    }

    fn bytes(&self, (graph, node): (&Graph, Node)) -> Option<Bytes> {
        match node {
            Node::Slot(object, region, _) | Node::Version(object, region) => Some(Bytes {
                object: self.solved.name(object),
                region: graph.region(region),
            }),
            _ => None,
        }
    }

    fn unify(&mut self, link: Link) {
        let place = match link {
            Link::Statement((instance, index)) => self.solved.place(instance, index),
            Link::Argument(at, _) | Link::Result(at) => self.place_of_call(at),
            _ => ProgramPoint::Outside,
        };
        self.calls.clear();
        self.say(place, Action::Unify, Some(Widening::Unification));
    }

    fn place_of_call(&self, at: CallRef) -> ProgramPoint {
        let call = at.get(self.solved.problem, self.solved.universe);
        self.solved.place(at.instance, call.statement)
    }

    fn cargo(&self) -> Cargo {
        match self.before().1 {
            Node::UNKNOWN => Cargo::Unknown,
            Node::Object(object) => Cargo::Address(object),
            _ => Cargo::Address(self.object),
        }
    }

    /// Tells how `source` comes to be used at `place`, and gives the operand that it is there.
    fn approach(&mut self, place: ProgramPoint, source: Source) -> Option<(Operand, Source)> {
        let route = match place {
            ProgramPoint::Value(function, user) => {
                Routes::within(self.solved.problem, function).to(user, source, self.cargo())
            }
            _ => Vec::new(),
        };
        self.follow(place, &route);
        route.last().copied()
    }

    fn follow(&mut self, place: ProgramPoint, route: &[(Operand, Source)]) {
        let start = match (place, route.first()) {
            (ProgramPoint::Value(function, _), Some(&(Operand::Value(value), _))) => {
                ProgramPoint::Value(function, value)
            }
            _ => place,
        };
        match self.before().1 {
            Node::UNKNOWN => self.say(start, Action::TakeFromUnknown, Some(Widening::Escape)),
            Node::Channel(_) => self.say(start, Action::Recall, None),
            _ => {}
        }
        let ProgramPoint::Value(id, _) = place else {
            return;
        };
        let function = &self.solved.problem.program.functions[id];
        let mut was_exact = true;
        for (index, &(operand, part)) in route.iter().enumerate() {
            let loses_offset = std::mem::replace(&mut was_exact, self.is_exact(part)) && !was_exact;
            let Operand::Value(value) = operand else {
                continue;
            };
            let (place, widens) = (
                ProgramPoint::Value(id, value),
                loses_offset.then_some(Widening::LostOffset),
            );
            match function.values[value].op {
                Op::Call(_)
                    if index == 0
                        && matches!(part.base, Base::Literal(_))
                        && matches!(self.before().1, Node::Object(_)) =>
                {
                    self.say(place, Action::Model, None)
                }
                _ if index == 0 => {}
                Op::SlotLoad { slot, .. } => self.assign(id, slot, route[index - 1].0, value),
                Op::Call(_) if self.is_modelled(place) => self.say(place, Action::Model, widens),
                Op::Call(_) => self.say(place, Action::Compute, widens),
                _ if loses_offset => self.say(place, Action::Compute, widens),
                _ => {}
            }
        }
    }

    /// Under `plain-numbers`, the result of any other call may be computed from its arguments too.
    fn is_modelled(&self, place: ProgramPoint) -> bool {
        let (ProgramPoint::Value(id, value), program) = (place, self.solved.problem.program) else {
            return false;
        };
        matches!(&program.functions[id].values[value].op, Op::Call(call)
            if program.direct_callee(call).is_some_and(|it| !program.functions[it].is_defined()))
    }

    fn is_exact(&self, source: Source) -> bool {
        let offset = route::offset(self.solved.problem, source, self.object);
        offset.exact().is_some() || self.solved.is_flat(self.object)
    }

    /// Tells of the store that put `stored` in the promoted slot which `load` reads.
    fn assign(&mut self, id: FunctionId, slot: ValueId, stored: Operand, load: ValueId) {
        let function = &self.solved.problem.program.functions[id];
        let stored = match stored {
            Operand::Value(phi) if self.is_added_phi(id, phi) => self.joined.unwrap_or(stored),
            _ => stored,
        };
        let stores = function.values.iter().filter(|(_, value)| {
            matches!(value.op, Op::SlotStore { slot: to, value, .. } if to == slot && value == stored)
        });
        let distance = |&store: &ValueId| (store > load, load.as_u32().abs_diff(store.as_u32()));
        if let Some(store) = stores.map(|it| it.0).min_by_key(distance) {
            self.say(ProgramPoint::Value(id, store), Action::Assign(slot), None);
        }
    }

    fn is_added_phi(&self, id: FunctionId, value: ValueId) -> bool {
        let function = &self.solved.problem.program.functions[id];
        value.as_u32() >= function.parameters.len() as u32 + function.instruction_count
    }

    fn statement(&mut self, (instance, index): Point) {
        let (place, (_, body)) = (
            self.solved.place(instance, index),
            self.solved.body(instance),
        );
        match body.statements[index as usize] {
            Statement::Copy { to, from } => self.copy(instance, place, to, from),
            Statement::Step {
                to,
                from,
                by,
                otherwise,
            } => {
                let fixed = self
                    .solved
                    .problem
                    .fixed(self.solved.universe, instance, by);
                self.copy(instance, place, to, fixed.map_or(otherwise, |_| from))
            }
            Statement::ToPointer { from, .. } => {
                let is_number = self.before().1 == Node::Object(ObjectId::EXTERNAL);
                match is_number {
                    true => self.say(place, Action::MakePointer, Some(Widening::IntegerToPointer)),
                    false => _ = self.approach(place, from),
                }
            }
            Statement::VirtualTable { from, .. }
            | Statement::Narrow { from, .. }
            | Statement::Buffer { from, .. } => {
                self.approach(place, from);
            }
            Statement::Keep { to, from } => {
                self.approach(place, from);
                self.calls.clear();
                match to {
                    ChannelId::ESCAPED | ChannelId::LENT => {
                        self.say(place, Action::HandToUnknown, Some(Widening::Escape))
                    }
                    ChannelId::EXCEPTION => self.say(place, Action::Throw, None),
                    _ => self.say(place, Action::Keep, None),
                }
            }
            Statement::Store { address, value, .. } => {
                self.approach(place, value);
                self.calls.clear();
                let bytes = self.bytes(self.after());
                let (count, widens) = self.access(instance, address, bytes.as_ref());
                self.say(place, Action::Store(bytes, count), widens);
            }
            Statement::Load { address, .. } => {
                let bytes = self.bytes(self.before());
                let (count, widens) = self.access(instance, address, bytes.as_ref());
                self.say(place, Action::Load(bytes, count), widens);
            }
            Statement::CopyBytes { .. } => self.copy_bytes((instance, index), None),
            _ => {}
        }
    }

    /// How many objects an access may touch, and how it widens on its way to `bytes`.
    fn access(
        &mut self,
        instance: InstanceId,
        address: Source,
        bytes: Option<&Bytes>,
    ) -> (usize, Option<Widening>) {
        let graph = self.way[self.index].0;
        let set = graph.value(self.solved, instance, address);
        let objects = self.solved.addressed(graph.solution, set);
        let count = self.solved.universe.sets.objects.count(objects);
        (count, widening(bytes))
    }

    fn copy(&mut self, instance: InstanceId, place: ProgramPoint, to: Var, from: Source) {
        let last = self.approach(place, from);
        let (_, body) = self.solved.body(instance);
        let loses_offset = !self.is_exact(from) && last.is_none_or(|it| self.is_exact(it.1));
        let widens = loses_offset.then_some(Widening::LostOffset);
        let ProgramPoint::Value(id, value) = place else {
            if body.results.contains(&to) {
                self.say(place, Action::Return, widens);
            }
            return;
        };
        match self.solved.problem.program.functions[id].values[value].op {
            _ if body.results.contains(&to) => self.say(place, Action::Return, None),
            Op::SlotStore { slot, .. } => self.say(place, Action::Assign(slot), None),
            Op::Phi(_) if self.is_added_phi(id, value) => {
                let is_phi = |it| matches!(it, Operand::Value(it) if self.is_added_phi(id, it));
                self.joined = (last.map(|it| it.0).filter(|&it| !is_phi(it))).or(self.joined);
            }
            Op::Call(_) if last.is_some() && self.is_part_of(instance, value, to) => {
                let is_modelled = self.is_modelled(place);
                self.say(
                    place,
                    if is_modelled {
                        Action::Model
                    } else {
                        Action::Compute
                    },
                    widens,
                )
            }
            _ if loses_offset && last.is_some() => self.say(place, Action::Compute, widens),
            _ => {}
        }
    }

    fn is_part_of(&self, instance: InstanceId, value: ValueId, var: Var) -> bool {
        let parts = self.solved.body(instance).1.parts_of(value);
        parts.iter().any(|part| part.base == Base::Var(var))
    }

    fn copy_bytes(&mut self, (instance, index): Point, widens: Option<Widening>) {
        let (from, to) = (self.bytes(self.before()), self.bytes(self.after()));
        let kept = matches!((&from, &to), (Some(from), Some(to)) if from.region == to.region);
        let lost = widening(from.as_ref()).filter(|_| from.is_none());
        let widens = (widens.or(lost)).or(widening(to.as_ref()).filter(|_| !kept));
        let place = self.solved.place(instance, index);
        self.say(place, Action::CopyBytes { from, to }, widens);
    }

    fn fold(&mut self) {
        if let Some(bytes) = self.bytes(self.after()) {
            self.say(
                ProgramPoint::Outside,
                Action::Fold(bytes),
                Some(Widening::Cutoff),
            );
        }
    }

    fn argument(&mut self, at: CallRef, index: Option<u16>) {
        let call = at.get(self.solved.problem, self.solved.universe);
        let place = self.place_of_call(at);
        let source = index.map_or(call.further, |index| call.arguments[usize::from(index)]);
        self.approach(place, source);
        let Node::Var(callee, var) = self.after().1 else {
            return self.say(place, Action::HandToUnknown, Some(Widening::Escape));
        };
        self.calls.push((at, callee));
        let (id, body) = self.solved.body(callee);
        let function = &self.solved.problem.program.functions[function_of(id)];
        // A parameter's own parts may be narrowed copies, so its place among the variables is counted.
        let mut parameters = function.values.keys().take(function.parameters.len());
        let mut end = 0;
        let parameter = match body.kind {
            BodyKind::Defined => parameters.find(|&it| {
                end += body.parts_of(it).len() as u32;
                var.as_u32() < end
            }),
            _ => parameters.nth(var.as_u32() as usize),
        };
        let callee = function_of(id);
        self.say(place, Action::Pass { callee, parameter }, None);
    }

    fn result(&mut self, at: CallRef) {
        let place = self.place_of_call(at);
        let Node::Var(callee, _) = self.before().1 else {
            return self.say(place, Action::TakeFromUnknown, Some(Widening::Escape));
        };
        let entered = self.calls.pop().filter(|entered| entered.1 == callee);
        let widens = entered.is_some_and(|entered| entered.0 != at);
        if widens {
            self.calls.clear();
        }
        let action = Action::Receive(function_of(self.solved.body(callee).0));
        self.say(place, action, widens.then_some(Widening::MergedContexts));
    }

    fn unknown_code(&mut self) {
        let function = |instance| ProgramPoint::Function(function_of(self.solved.body(instance).0));
        let (place, action) = match (self.before().1, self.after().1) {
            (Node::Slot(object, ..), _) => (
                ProgramPoint::Outside,
                Action::ReadByUnknown(self.solved.name(object)),
            ),
            (_, Node::Slot(object, ..)) => (
                ProgramPoint::Outside,
                Action::WriteByUnknown(self.solved.name(object)),
            ),
            (Node::Var(instance, _), _) => (function(instance), Action::ReturnToUnknown),
            (_, Node::Var(instance, _)) => (function(instance), Action::PassFromUnknown),
            _ => (ProgramPoint::Outside, Action::Share),
        };
        self.calls.clear();
        self.say(place, action, Some(Widening::Escape));
    }

    fn arrive(&mut self, goal: Goal) {
        match (goal.ending, goal.place) {
            (Ending::Callee, place) => {
                self.approach(place, goal.source);
                return self.say(place, Action::Call, None);
            }
            (Ending::Value, ProgramPoint::Value(function, value)) => {
                let routes = Routes::within(self.solved.problem, function);
                self.follow(
                    goal.place,
                    &routes.ending_with(value, goal.source, self.cargo()),
                );
            }
            _ => {}
        }
        self.say(goal.place, Action::Arrive, None);
    }
}

/// How an access widens that reaches `bytes`.
fn widening(bytes: Option<&Bytes>) -> Option<Widening> {
    let Some(bytes) = bytes else {
        return Some(Widening::Escape);
    };
    let is_flat = matches!(
        bytes.object.origin,
        Origin::External | Origin::Variadic { .. }
    );
    (bytes.region.starts.exact().is_none() && !is_flat).then_some(Widening::LostOffset)
}
