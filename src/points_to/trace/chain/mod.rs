//! A shortest chain of steps from an object's creation to something that holds its address.

mod graph;
mod search;
mod steps;

pub use steps::{Action, Bytes, Step, Widening};

use super::{Direction, ObjectName, ProgramPoint, Solved, function_of};
use crate::ir::{FunctionId, Op, ValueId};
use crate::options::Analysis;
use crate::points_to::sets::Objects;
use crate::points_to::solution::CallRef;
use crate::points_to::span::Span;
use crate::points_to::statements::{BodyId, BodyKind, ChannelId, Source, Statement};
use crate::points_to::universe::{InstanceId, ObjectId};
use aa_schema::model::{InstRef, OperandRef, Origin, Symbol};
use cranelift_entity::{EntityRef, SecondaryMap};
use graph::{Graph, Link, Node, NodeId};
use rustc_hash::FxHashMap;
use search::{CUTOFF, Search};
use steps::Narrator;

/// What an escape from inside an object costs, in steps, for each object that it lies inside.
const STEPS_PER_NESTING: u64 = 4;
/// An escape is followed through at most this many objects that hold one another.
const DEEPEST_NESTING: u32 = 16;

/// Something that may hold an address.
#[derive(Clone, Copy, Debug)]
pub enum Holder {
    Value(FunctionId, ValueId),
    Symbol(Symbol),
    /// A constant, by its first use.
    Constant(OperandRef),
}

/// One way for a chain to end.
#[derive(Clone, Copy)]
struct Goal {
    instance: InstanceId,
    source: Source,
    place: ProgramPoint,
    ending: Ending,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Ending {
    /// `source` is a part of the value at `place`.
    Value,
    /// `source` is all that the promoted slot at `place` holds.
    Slot,
    /// `source` is the address of the memory that holds it.
    Memory,
    /// `source` is what the call at `place` calls.
    Callee,
}

/// Answers questions about one solution.
pub struct Tracer<'a> {
    solved: Solved<'a>,
    instances: SecondaryMap<BodyId, Vec<InstanceId>>,
    graph: Graph<'a>,
    /// That of `solved.earlier`, once a chain has needed it.
    earlier: Option<Graph<'a>>,
}

impl<'a> Tracer<'a> {
    pub fn new(mut solved: Solved<'a>) -> Self {
        let (solution, plan) = (solved.solution, solved.plan);
        Tracer {
            instances: solved.instances(solution),
            graph: Graph::new(&mut solved, solution, Some(plan)),
            earlier: None,
            solved,
        }
    }

    /// Why one of `values`, or the memory at one of `homes`, may hold the address of `object`.
    pub fn points_to(
        &mut self,
        values: &[Holder],
        homes: &[Holder],
        object: &ObjectName,
    ) -> Option<Vec<Step>> {
        let mut goals = Vec::new();
        for &holder in values {
            // A promoted slot's address goes nowhere, so the solver never sees it.
            if let Some((function, slot)) = self.promoted_slot(holder)
                && let Some(index) =
                    (self.solved.problem.program.functions[function]).instruction_index(slot)
                && let function = function.as_u32()
                && object.origin == Origin::Stack(InstRef { function, index })
            {
                return Some(vec![steps::creation(&self.solved, object.clone())]);
            }
            self.add_goals(holder, Ending::Value, &mut goals);
        }
        for &holder in homes {
            self.add_goals(holder, Ending::Memory, &mut goals);
        }
        let object = self.find(object)?;
        self.chain_to(&goals, object)
    }

    /// Why the call `value` of `caller` may enter `function`, at once or as a callback. `None`
    /// is unknown code, which lies in `external`.
    pub fn call(
        &mut self,
        caller: FunctionId,
        value: ValueId,
        function: Option<FunctionId>,
    ) -> Option<Vec<Step>> {
        let (problem, place) = (self.solved.problem, ProgramPoint::Value(caller, value));
        let object = function.map_or(ObjectId::EXTERNAL, |it| {
            ObjectId::of_function(problem.program, it)
        });
        let body = problem.body(BodyId::of(caller));
        let calls = body.calls.iter();
        let calls = calls.filter(|(_, call)| body.origins[call.statement as usize] == value);
        let mut pending: Vec<_> = (calls.map(|(id, _)| id))
            .flat_map(|id| (self.instances[BodyId::of(caller)].iter()).map(move |&it| (it, id)))
            .collect();
        let (graph, mut goals, mut next) = (&self.solved.solution.calls, Vec::new(), 0);
        // The library's functions that it enters may call back.
        while let Some(&(instance, id)) = pending.get(next) {
            next += 1;
            let call = &self.solved.body(instance).1.calls[id];
            goals.push(Goal {
                instance,
                source: call.callee,
                place: self.solved.place(instance, call.statement),
                ending: Ending::Callee,
            });
            let is_this = |at: CallRef| (at.instance, at.call) == (instance, id);
            let dispatchers = graph.dispatched.iter().filter(|it| is_this(it.0));
            let edges = graph.edges.iter().filter(|it| is_this(it.0));
            let dispatched = dispatchers.flat_map(|it| graph.dispatchers[it.1].iter().copied());
            for callee in edges.map(|it| it.1).chain(dispatched) {
                let (_, body) = self.solved.body(callee);
                let is_new = !pending.iter().any(|it| it.0 == callee);
                if is_new && matches!(body.kind, BodyKind::Model { .. }) {
                    pending.extend(body.calls.keys().map(|id| (callee, id)));
                }
            }
        }
        let ending = |action, widens| Step {
            place,
            action,
            widens,
        };
        if let Op::Call(call) = &problem.program.functions[caller].values[value].op
            && function.is_some()
            && problem.program.direct_callee(call) == function
        {
            let creation = steps::creation(&self.solved, self.solved.name(object));
            return Some(vec![creation, ending(Action::Call, None)]);
        }
        // A table of methods that may be the library's makes a virtual call foreign.
        for (&statement, &origin) in body.statements.iter().zip(&body.origins) {
            if let (Statement::VirtualTable { from, .. }, None) = (statement, function)
                && origin == value
            {
                goals.extend(
                    self.instances[BodyId::of(caller)]
                        .iter()
                        .map(|&instance| Goal {
                            instance,
                            source: from,
                            place,
                            ending: Ending::Callee,
                        }),
                );
            }
        }
        self.chain_to(&goals, object).or_else(|| {
            if function.is_none() {
                // It is assembly, or enters a function or a table that the module only declares.
                return Some(vec![ending(Action::Call, Some(Widening::Escape))]);
            }
            let (mut steps, _) = self.escape_chain(object, &|_| Some(0))?;
            steps.push(ending(Action::CallFromUnknown, Some(Widening::Escape)));
            Some(steps)
        })
    }

    /// How `object` reaches unknown code. If it does so inside another object, the chain goes on
    /// with that one.
    pub fn escape(&mut self, object: &ObjectName) -> Option<Vec<Step>> {
        let nesting = self.nesting();
        let mut followed = vec![self.find(object)?];
        let mut all = Vec::new();
        while let Some(&object) = followed.last() {
            let exit = |container: ObjectId| {
                let cost = STEPS_PER_NESTING * u64::from(nesting[container] + 1);
                (!followed.contains(&container)).then_some(cost)
            };
            let Some((steps, container)) = self.escape_chain(object, &exit) else {
                break;
            };
            all.extend(steps);
            match container.filter(|_| followed.len() < DEEPEST_NESTING as usize) {
                Some(container) if container != ObjectId::EXTERNAL => followed.push(container),
                _ => break,
            }
        }
        Some(all).filter(|steps| !steps.is_empty())
    }

    /// For each object, through how many others unknown code reaches it from what it is handed.
    fn nesting(&mut self) -> SecondaryMap<ObjectId, u32> {
        let solved = &mut self.solved;
        let solution = solved.earlier.unwrap_or(solved.solution);
        let mut handed = Vec::new();
        for &instance in &solution.live {
            for &statement in &solved.body(instance).1.statements {
                if let Statement::Keep { to, from } = statement
                    && matches!(to, ChannelId::ESCAPED | ChannelId::LENT)
                {
                    let sets = &mut solved.universe.sets;
                    handed.push(solution.value(solved.problem, sets, instance, from));
                }
            }
        }
        let (sets, mut seen) = (&mut solved.universe.sets, Objects::NONE);
        let mut nesting = SecondaryMap::with_default(DEEPEST_NESTING);
        for depth in 0..DEEPEST_NESTING {
            let reached = sets.objects_of_all(&mut handed);
            let new = sets.objects.difference(reached, seen);
            seen = sets.objects.union(seen, new);
            handed.clear();
            for object in sets.objects.members(new) {
                nesting[object] = depth;
                handed.extend(solution.writes[object].iter().map(|write| write.1));
            }
        }
        nesting
    }

    /// The chain, and the object or function from which unknown code takes the address.
    fn escape_chain(
        &mut self,
        object: ObjectId,
        exit: &dyn Fn(ObjectId) -> Option<u64>,
    ) -> Option<(Vec<Step>, Option<ObjectId>)> {
        let has_escaped = self.solved.is_implied(self.graph.solution, object);
        self.chain(self.graph.unknown(), &[], object, exit)
            .or_else(|| Some((self.unified(object).filter(|_| has_escaped)?, None)))
    }

    /// Unification also joins what is accessed through pointers that address nothing, which leaves
    /// no trace in a solution.
    fn unified(&self, object: ObjectId) -> Option<Vec<Step>> {
        let unify = Step {
            place: ProgramPoint::Outside,
            action: Action::Unify,
            widens: Some(Widening::Unification),
        };
        let creation = steps::creation(&self.solved, self.solved.name(object));
        self.graph.unifies.then(|| vec![creation, unify])
    }

    fn find(&self, name: &ObjectName) -> Option<ObjectId> {
        let universe = &self.solved.universe;
        (0..universe.object_count())
            .map(ObjectId::new)
            .find(|&id| universe.object(id).origin == name.origin && self.solved.name(id) == *name)
    }

    fn promoted_slot(&self, holder: Holder) -> Option<(FunctionId, ValueId)> {
        let Holder::Value(function, value) = holder else {
            return None;
        };
        let op = &self.solved.problem.program.functions[function].values[value].op;
        matches!(op, Op::Alloca { promoted: true, .. }).then_some((function, value))
    }

    fn add_goals(&self, holder: Holder, mut ending: Ending, goals: &mut Vec<Goal>) {
        let (statements, program) = (&self.solved.problem.statements, self.solved.problem.program);
        let (body, place, sources): (_, _, Vec<_>) = match holder {
            Holder::Value(function, value) => {
                let body = self.solved.problem.body(BodyId::of(function));
                let mut sources = body.parts_of(value).to_vec();
                if ending == Ending::Memory && self.promoted_slot(holder).is_some() {
                    let held = body.slot_contents.iter().filter(|it| it.0 == value);
                    (ending, sources) = (Ending::Slot, held.map(|it| it.1).collect());
                }
                (
                    BodyId::of(function),
                    ProgramPoint::Value(function, value),
                    sources,
                )
            }
            Holder::Symbol(symbol) => {
                let found = statements.symbols.iter().filter(|it| it.0 == symbol);
                let sources = found.map(|it| it.1).collect();
                (statements.startup, ProgramPoint::Outside, sources)
            }
            Holder::Constant(operand) => {
                let found = program.constant_uses.iter().filter(|it| it.0 == operand);
                let sources = found.map(|it| statements.constants[it.1.index()]).collect();
                (statements.startup, ProgramPoint::Outside, sources)
            }
        };
        for &instance in &self.instances[body] {
            goals.extend(sources.iter().map(|&source| Goal {
                instance,
                source,
                place,
                ending,
            }));
        }
    }

    fn chain_to(&mut self, goals: &[Goal], object: ObjectId) -> Option<Vec<Step>> {
        let (solved, graph) = (&mut self.solved, &mut self.graph);
        let (end, mut is_held) = (graph.nodes.push(Node::Proxy), false);
        for (index, goal) in (0..).zip(goals) {
            let set = graph.value(solved, goal.instance, goal.source);
            if goal.ending == Ending::Memory {
                let whole = solved.universe.sets.respan(set, |_| Span::ANY);
                graph.read(solved, whole, 1, end, Link::Goal(index));
            } else if solved.holds(graph.solution, set, object) {
                is_held = true;
                graph.feed(solved, goal.instance, goal.source, end, Link::Goal(index));
            }
        }
        let chain = self.chain(end, goals, object, &|_| Some(0));
        (chain.map(|it| it.0)).or_else(|| self.unified(object).filter(|_| is_held))
    }

    fn chain(
        &mut self,
        end: NodeId,
        goals: &[Goal],
        object: ObjectId,
        exit: &dyn Fn(ObjectId) -> Option<u64>,
    ) -> Option<(Vec<Step>, Option<ObjectId>)> {
        let start = self.graph.start(object);
        let mut search = Search::new(object, exit);
        search.start_at(start, 0);
        search.run(&self.solved, &mut self.graph, Some(end));
        let mut way = Vec::new();
        // The last stage does not solve again for escaped and smeared memory, so what that holds
        // may have no reason but in the stage before.
        if let Some(solution) = self.solved.earlier
            && search.cost(end).is_none_or(|cost| cost >= CUTOFF)
        {
            let solved = &mut self.solved;
            let earlier = (self.earlier).get_or_insert_with(|| Graph::new(solved, solution, None));
            let mut before = Search::new(object, exit);
            before.start_at(earlier.start(object), 0);
            before.run(solved, earlier, None);
            search = Search::new(object, exit);
            search.start_at(start, 0);
            let mut inherited = FxHashMap::default();
            for (old, &node) in &earlier.nodes {
                let Some(cost) = before.cost(old) else {
                    continue;
                };
                let new = match node {
                    Node::UNKNOWN => Some(self.graph.unknown()),
                    Node::Slot(within, region, Direction::Write)
                        if solved.plan.settled.contains_key(&within) =>
                    {
                        let region = earlier.region(region);
                        self.graph.slot(solved, within, region, Direction::Write)
                    }
                    _ => None,
                };
                if let Some(new) = new {
                    search.start_at(new, cost + 1);
                    inherited.insert(new, old);
                }
            }
            search.run(solved, &mut self.graph, Some(end));
            if let Some(&old) = inherited.get(&search.way_to(end).0) {
                way.extend(before.way_to(old).1.into_iter().map(|hop| (&*earlier, hop)));
            }
        }
        search.cost(end)?;
        let inherited = way.len();
        way.extend((search.way_to(end).1.into_iter()).map(|hop| (&self.graph, hop)));
        let container = way
            .last()
            .and_then(|&(graph, hop)| match graph.nodes[hop.from] {
                _ if hop.link != Link::Unknown || self.solved.analysis == Analysis::Steensgaard => {
                    None
                }
                Node::Slot(container, ..) => Some(container),
                Node::Var(instance, _) => {
                    let function = function_of(self.solved.body(instance).0);
                    Some(ObjectId::of_function(self.solved.problem.program, function))
                }
                _ => None,
            });
        let steps = Narrator::tell(&mut self.solved, object, goals, &way, inherited);
        Some((steps, container))
    }
}
