//! The replay's calls.
//!
//! Where the solver has one instance for several callers, a fact says which of them it holds for.
//! A result or a store that mixes callers is blamed on the merge. If that instance is an allocator's,
//! each caller gets a part of its own of the object that it returns.

use super::blame::BlameId;
use super::replay::{ALL_CALLERS, Address, Callers, Crossing, Edge, Fact, Replay, Target};
use super::suspects::Allocator;
use super::{Cause, CauseKind};
use crate::ir::ids;
use crate::points_to::binding;
use crate::points_to::cloning::Cloning;
use crate::points_to::sets::Flags;
use crate::points_to::solution::{CallRef, Solution};
use crate::points_to::span::Span;
use crate::points_to::statements::{BodyId, ChannelId};
use crate::points_to::trace::{ProgramPoint, function_of};
use crate::points_to::universe::{ContextId, Instance, InstanceId, ObjectId};
use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

ids!(PartId);

struct Part {
    allocator: Allocator,
    /// On the innermost allocator, once a part has come of another.
    blame: BlameId,
}

#[derive(Default)]
pub struct Calls {
    edges: FxHashMap<CallRef, SmallVec<[InstanceId; 1]>>,
    dispatchers: FxHashMap<CallRef, SmallVec<[usize; 1]>>,
    in_dispatcher: FxHashSet<(usize, InstanceId)>,
    caller_counts: SecondaryMap<InstanceId, usize>,
    /// Each call that is connected to an instance: its bit there, and the callers that it is for.
    connected: FxHashMap<(CallRef, InstanceId), (Callers, Callers)>,
    bits_taken: SecondaryMap<InstanceId, u32>,
    /// The blame for mixing the callers that each instance's facts are for.
    merged: SecondaryMap<InstanceId, BlameId>,
    /// The bodies whose contexts the budget cut.
    cut: EntitySet<BodyId>,
    entered: EntitySet<InstanceId>,
    uninstalled: Vec<InstanceId>,
    allocators: FxHashMap<BodyId, Option<Allocator>>,
    parts: PrimaryMap<PartId, Part>,
    /// The parts that each object or part has been divided into.
    divisions: FxHashSet<(Target, PartId)>,
    part_counts: SecondaryMap<ObjectId, usize>,
}

impl Calls {
    pub fn new(solution: &Solution, cloning: &Cloning) -> Calls {
        let (mut calls, graph) = (Calls::default(), &solution.calls);
        calls.cut.extend(cloning.cut.iter().copied());
        for &(at, callee) in &graph.edges {
            let callees = calls.edges.entry(at).or_default();
            if !callees.contains(&callee) {
                callees.push(callee);
                calls.caller_counts[callee] += 1;
            }
        }
        let mut users = vec![0; graph.dispatchers.len()];
        for &(at, dispatcher) in &graph.dispatched {
            calls.dispatchers.entry(at).or_default().push(dispatcher);
            users[dispatcher] += 1;
        }
        for (dispatcher, callees) in graph.dispatchers.iter().enumerate() {
            for &callee in callees {
                calls.in_dispatcher.insert((dispatcher, callee));
                calls.caller_counts[callee] += users[dispatcher];
            }
        }
        (graph.escaped.iter()).for_each(|&callee| calls.caller_counts[callee] += 1);
        calls
    }

    pub fn is_entered(&self, instance: InstanceId) -> bool {
        self.entered.contains(instance)
    }

    pub fn merged(&self, instance: InstanceId) -> BlameId {
        self.merged[instance]
    }

    /// The blame for sharing it, and whether it lies at an unknown offset of its object.
    pub fn allocator_of(&self, part: PartId) -> (BlameId, bool) {
        let part = &self.parts[part];
        (part.blame, part.allocator == Allocator::Carving)
    }

    /// For a part, its allocator's blame and how many others its object has.
    pub fn sharers(&self, target: Target) -> Option<(BlameId, usize)> {
        let others = self.part_counts[target.object.expand()?].saturating_sub(1);
        Some((self.parts[target.part.expand()?].blame, others))
    }

    fn new_bit(&mut self, callee: InstanceId) -> Callers {
        self.bits_taken[callee] += 1;
        1 << (self.bits_taken[callee] % Callers::BITS)
    }
}

impl Replay<'_, '_> {
    pub fn enter(&mut self, instance: InstanceId) {
        if self.calls.entered.insert(instance) {
            self.calls.uninstalled.push(instance);
            let body = self.solved.body(instance).0;
            let function = function_of(body);
            let kind = match self.calls.cut.contains(body) {
                true => CauseKind::ContextBudget(function),
                false => CauseKind::MergedContexts(function),
            };
            if self.calls.caller_counts[instance] > 1 {
                let place = ProgramPoint::Function(function);
                self.calls.merged[instance] = self.blames.on(Cause { kind, place });
            }
        }
    }

    pub fn install_entered(&mut self) {
        while let Some(instance) = self.calls.uninstalled.pop() {
            for (index, &statement) in (0..).zip(&self.solved.body(instance).1.statements) {
                self.install((instance, index), statement);
            }
        }
    }

    /// `fact` is an address that the call's callee may have.
    pub fn call(&mut self, at: CallRef, fact: Fact) {
        match fact.address.target.object.expand() {
            None | Some(ObjectId::EXTERNAL) => self.call_unknown(at, fact),
            Some(object) => {
                if let Some(callee) = self.callee(at, object) {
                    self.bind(at, callee, fact);
                }
            }
        }
    }

    /// The instance of `function` that the solver found the call to enter.
    fn callee(&mut self, at: CallRef, function: ObjectId) -> Option<InstanceId> {
        self.solved.universe.function(function)?;
        let body = self.solved.problem.body_of(function);
        let mut apart = self.calls.edges.get(&at).into_iter().flatten().copied();
        apart
            .find(|&it| self.solved.body(it).0 == body)
            .or_else(|| {
                let shared = self.solved.universe.instance_for(body, ContextId::ROOT);
                let mut dispatchers = self.calls.dispatchers.get(&at)?.iter();
                (dispatchers
                    .any(|&dispatcher| self.calls.in_dispatcher.contains(&(dispatcher, shared))))
                .then_some(shared)
            })
    }

    fn bind(&mut self, at: CallRef, callee: InstanceId, fact: Fact) {
        let (known, is_shared) = (
            self.calls.connected.get(&(at, callee)).copied(),
            self.calls.caller_counts[callee] > 1,
        );
        let (bit, before) = known.unwrap_or_else(|| (self.calls.new_bit(callee), 0));
        if fact.callers & !before == 0 {
            return;
        }
        (self.calls.connected).insert((at, callee), (bit, before | fact.callers));
        self.enter(callee);
        // With one caller, its facts go on saying which of that one's callers they are for.
        if !is_shared {
            self.calls.merged[callee] = self.calls.merged[at.instance];
        }
        let (problem, (_, body)) = (self.solved.problem, self.solved.body(callee));
        let (call, tables) = (
            at.get(problem, self.solved.universe),
            &problem.statements.tables,
        );
        let (given, taken) = (tables.shape(call.shape), tables.shape(body.shape));
        for (index, parameter) in binding::arguments(given, taken, body) {
            let edge = Edge {
                needs: fact.callers,
                merged: self.calls.merged[at.instance],
                gives: if is_shared { bit } else { 0 },
                ..Edge::away(self.var(callee, parameter), fact.blame)
            };
            let argument = index.map_or(call.further, |index| call.arguments[index]);
            self.feed((at.instance, call.statement), argument, edge);
        }
        let part = known.is_none().then(|| self.new_part(callee));
        for (index, result) in binding::results(given, taken, body) {
            let edge = Edge {
                blame: fact.blame,
                needs: if is_shared { bit } else { ALL_CALLERS },
                merged: self.calls.merged[callee],
                gives: if is_shared { fact.callers } else { 0 },
                crossing: part.flatten().map_or(Crossing::None, Crossing::Back),
                ..Edge::to(self.var(at.instance, call.results[index]))
            };
            if let Some(result) = result {
                self.connect(self.var(callee, result), edge);
            }
        }
    }

    fn new_part(&mut self, callee: InstanceId) -> Option<PartId> {
        let Instance { body, context } = self.solved.universe.instance(callee);
        let (is_cut, known) = (
            self.calls.cut.contains(body),
            self.calls.allocators.entry(body),
        );
        let allocator = (*known.or_insert_with(|| self.solved.as_allocator(body, is_cut)))?;
        if allocator != Allocator::Carving && self.calls.caller_counts[callee] < 2 {
            return None;
        }
        let function = function_of(body);
        let kind = match allocator {
            Allocator::Cut => CauseKind::ContextBudget(function),
            // It is known for a wrapper, and its calls differ only further out.
            Allocator::Wrapping if context != ContextId::ROOT => {
                CauseKind::MergedContexts(function)
            }
            _ => CauseKind::Allocator(function),
        };
        let place = ProgramPoint::Function(function);
        let blame = self.blames.on(Cause { kind, place });
        Some(self.calls.parts.push(Part { allocator, blame }))
    }

    /// What `address` is once a possible allocator has returned it to the caller of `part`.
    pub fn returned(&mut self, mut address: Address, part: PartId) -> Address {
        let (whole, allocator) = (address.target, self.calls.parts[part].allocator);
        let Some(object) = whole.object.expand().filter(|&it| !self.solved.is_flat(it)) else {
            return address;
        };
        let is_sized = self.solved.universe.object(object).size.is_some();
        match (allocator, whole.part.expand()) {
            (Allocator::Carving, _) => {
                address = self.address(Some(object), Span::ZERO);
                address.is_fresh = true;
            }
            _ if !address.is_fresh => return address,
            (Allocator::Wrapping, None) if is_sized => return address,
            (_, Some(inner)) => {
                let Part { allocator, blame } = self.calls.parts[inner];
                if allocator != Allocator::Carving {
                    self.calls.parts[part].blame = blame;
                } else {
                    return address;
                }
            }
            (_, None) => {}
        }
        address.target.part = part.into();
        if self.calls.divisions.insert((whole, part)) {
            self.calls.part_counts[object] += 1;
            // What a wrapper wrote there comes along.
            if whole.part.is_some() && allocator != Allocator::Carving {
                let [from, to] = [whole, address.target].map(|it| self.memory_of(it));
                self.mirror(from, to, Span::ZERO, BlameId::NONE);
            }
        }
        address
    }

    fn call_unknown(&mut self, at: CallRef, fact: Fact) {
        let problem = self.solved.problem;
        let call = at.get(problem, self.solved.universe);
        let sets = &mut self.solved.universe.sets;
        let callee = self.solution.value(problem, sets, at.instance, call.callee);
        if !callee.flags().has_any(Flags::FOREIGN_CODE) {
            return;
        }
        let mut blame = fact.blame;
        if blame == BlameId::NONE {
            blame = self.blames.on(Cause {
                kind: CauseKind::UnknownCode,
                place: self.solved.place(at.instance, call.statement),
            });
        }
        self.run_unknown_code(blame);
        let edge = Edge::away(self.channel(ChannelId::ESCAPED), blame);
        for &argument in call.arguments.iter().chain([&call.further]) {
            self.feed((at.instance, call.statement), argument, edge);
        }
        for &result in &call.results {
            self.give_unknown(self.var(at.instance, result), blame);
        }
    }

    pub fn enter_from_unknown_code(&mut self, function: ObjectId, blame: BlameId) {
        let id = self.solved.problem.body_of(function);
        let instance = self.solved.universe.instance_for(id, ContextId::ROOT);
        let (body, escaped) = (self.solved.problem.body(id), ChannelId::ESCAPED);
        self.enter(instance);
        for &parameter in body.parameters.iter().chain(&body.variadic) {
            self.give_unknown(self.var(instance, parameter), blame);
        }
        for &result in &body.results {
            let edge = Edge::away(self.channel(escaped), blame);
            self.connect(self.var(instance, result), edge);
        }
    }
}
