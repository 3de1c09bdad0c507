//! Resolves a call's target and an argument together, so that a callback gets only its own data.
//!
//! The two are followed back to the object, caller or branch that they come from. Each such source
//! is a view: a node for the targets and one for the arguments that it alone gives. A function then
//! receives those of the call's arguments that some view gives together with it.

use super::graph::NodeId;
use super::rules::Rule;
use super::{Input, Solver};
use crate::ir::{self, Function, Op, Operand, ids};
use crate::points_to::bytes::{list_bytes, table_bytes};
use crate::points_to::pairs::{self, Hop, Pair, Together, Trail};
use crate::points_to::sets::{Flags, Memo, Objects, Set, Sets};
use crate::points_to::solution::CallRef;
use crate::points_to::span::Span;
use crate::points_to::statements::{Entry, Source, TableKind};
use crate::points_to::universe::{InstanceId, ObjectId};
use aa_schema::model::Origin;
use cranelift_entity::{EntityRef, EntitySet, PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

/// Each argument may have this many views and targets. More come out of the shared budget.
const OWN_BUDGET: usize = 24;
const SHARED_BUDGET: usize = 40_000;
/// The argument of a view with more targets than this goes to every target of the call.
const TARGETS_PER_VIEW: usize = 16;
/// The elements of a longer array share a view.
const ELEMENTS_PER_ARRAY: i64 = 64;

ids!(ArgumentId, WatchId);

struct Argument {
    /// Its place among the parts of the call's arguments.
    index: usize,
    /// All that it may be.
    value: NodeId,
    /// What any target may receive.
    for_all: NodeId,
    /// What unknown code, and so any escaped function, may receive.
    for_unknown: NodeId,
    /// For each function, what it may receive.
    allowed: FxHashMap<ObjectId, NodeId>,
    /// What the targets do receive.
    passed: Vec<NodeId>,
    followed: FxHashSet<(InstanceId, Pair)>,
    cost: usize,
    is_given_up: bool,
}

#[derive(Clone)]
enum Watch {
    /// On the pointer that a pair starts at.
    Start(Box<Pair>),
    /// On the targets of the view that has this argument.
    Targets(NodeId),
}

#[derive(Default)]
pub struct Paired {
    arguments: PrimaryMap<ArgumentId, Argument>,
    of_call: FxHashMap<CallRef, SmallVec<[ArgumentId; 2]>>,
    watches: PrimaryMap<WatchId, (ArgumentId, Watch)>,
    starts: FxHashMap<Set, NodeId>,
    hops: FxHashMap<(NodeId, Hop), NodeId>,
    /// The calls that enter each instance.
    callers: SecondaryMap<InstanceId, SmallVec<[CallRef; 1]>>,
    /// The instances that a dispatcher or unknown code enters.
    entered_blind: EntitySet<InstanceId>,
    /// The pairs that start at an instance's parameters.
    at_parameters: FxHashMap<InstanceId, Vec<(ArgumentId, Pair)>>,
    unfollowed: Vec<(ArgumentId, InstanceId, Pair)>,
    /// The copies to add if a function escapes.
    unescaped: FxHashMap<ObjectId, Vec<(NodeId, NodeId)>>,
    met: Memo<(Set, Set, Objects), Set>,
    spent: usize,
    pub given_up: u64,
}

impl Paired {
    pub fn bytes(&self) -> usize {
        list_bytes(self.arguments.values().as_slice())
            + list_bytes(self.watches.values().as_slice())
            + table_bytes(&self.hops)
            + self.met.bytes()
    }
}

/// What both sets may stand for. Of the flags that name no address it has those of `value`.
fn meet(sets: &mut Sets, value: Set, allowed: Set, implied: Objects) -> Set {
    let mut both = sets.intersection(value, allowed);
    for (unknown, listed) in [(value, allowed), (allowed, value)] {
        if unknown.is_unknown() {
            let part = sets.only(listed.targets(), implied);
            both = sets.union(both, part);
        }
    }
    let unmet = (Flags::ESCAPED.with(Flags::FOREIGN_CODE)).without(allowed.flags());
    both.with(value.flags().without(unmet))
}

impl<'a> Solver<'a> {
    /// The function that `at` is in and its instruction, if it has one.
    fn instruction(&self, at: CallRef) -> Option<(&'a Function, &'a ir::Call)> {
        let Entry::Call(site) = self.call(at).entry else {
            return None;
        };
        let function = &self.problem.program.functions[ir::FunctionId::from_u32(site.function)];
        match &function.values[function.instruction(site.index)].op {
            Op::Call(call) if !call.forwards => Some((function, call)),
            _ => None,
        }
    }

    pub(super) fn parts(&self, instance: InstanceId, operand: Operand) -> &'a [Source] {
        let body = self.problem.body(self.universe.instance(instance).body);
        match operand {
            Operand::Value(value) => body.parts_of(value),
            Operand::Const(id) => {
                std::slice::from_ref(&self.problem.statements.constants[id.index()])
            }
        }
    }

    /// Finds the arguments of a new call that come together with its target.
    pub(super) fn pair_arguments(&mut self, at: CallRef) {
        let (program, call) = (self.problem.program, self.call(at));
        let (Some(target), Some((function, instruction))) = (&call.target, self.instruction(at))
        else {
            return;
        };
        for &(position, index) in &target.pointers {
            let operand = instruction.arguments[position].value;
            let pair = [target.trail.clone(), Trail::new(operand)];
            if matches!(
                pairs::together(program, function, &pair),
                Together::Apart(_)
            ) {
                continue;
            }
            let argument = Argument {
                index,
                value: self.materialise(self.input(at.instance, call.arguments[index])),
                for_all: self.graph.add_node(),
                for_unknown: self.graph.add_node(),
                allowed: FxHashMap::default(),
                passed: Vec::new(),
                followed: FxHashSet::default(),
                cost: 0,
                is_given_up: false,
            };
            let id = self.paired.arguments.push(argument);
            self.paired.of_call.entry(at).or_default().push(id);
            self.paired.unfollowed.push((id, at.instance, pair));
        }
    }

    /// Charges `cost` to an argument. Says whether it is still paired.
    fn afford(&mut self, id: ArgumentId, cost: usize) -> bool {
        let argument = &mut self.paired.arguments[id];
        if argument.is_given_up {
            return false;
        }
        argument.cost += cost;
        let shared = argument.cost.saturating_sub(OWN_BUDGET).min(cost);
        if self.paired.spent + shared <= SHARED_BUDGET {
            self.paired.spent += shared;
            return true;
        }
        argument.is_given_up = true;
        self.paired.given_up += 1;
        for passed in std::mem::take(&mut argument.passed) {
            self.graph.add_copy(argument.value, passed);
        }
        false
    }

    /// Whether the call has a paired argument that can bear so many more targets.
    pub(super) fn stays_paired(&mut self, at: CallRef, targets: usize) -> bool {
        let arguments = self.paired.of_call.get(&at).cloned().unwrap_or_default();
        (arguments.into_iter()).fold(false, |any, id| self.afford(id, targets) | any)
    }

    /// Replaces the paired ones among `arguments` by what `target` receives. `external` stands
    /// for unknown code.
    pub(super) fn pass_paired(&mut self, at: CallRef, target: ObjectId, arguments: &mut [Input]) {
        for id in self.paired.of_call.get(&at).cloned().unwrap_or_default() {
            if self.paired.arguments[id].is_given_up {
                continue;
            }
            let (allowed, to) = (self.allowed(id, target), self.graph.add_node());
            let argument = &mut self.paired.arguments[id];
            argument.passed.push(to);
            arguments[argument.index] = to.into();
            let value = argument.value;
            self.install_meet(to, value, allowed);
        }
    }

    pub(super) fn install_meet(&mut self, to: NodeId, value: NodeId, allowed: NodeId) {
        for node in [value, allowed] {
            self.attach(node, Rule::Meet { to, value, allowed });
        }
    }

    /// Applies a `Meet` rule, one of whose nodes has grown from `seen` to `set`.
    pub(super) fn meet(&mut self, [to, value, allowed]: [NodeId; 3], set: Set, seen: Set) {
        let [given, limit] = [value, allowed].map(|node| self.graph.set(node));
        let (escaped, sets) = (self.solution.escaped, &mut self.universe.sets);
        let key = (given, limit, escaped);
        let known = (given == Set::EMPTY)
            .then_some(given)
            .or_else(|| self.paired.met.get(key));
        let met = known.unwrap_or_else(|| {
            let external = sets.objects.of([ObjectId::EXTERNAL]);
            let implied = sets.objects.union(escaped, external);
            self.paired
                .met
                .insert(key, meet(sets, given, limit, implied))
        });
        self.graph.deliver(to, met);
        if set.is_unknown() && !seen.is_unknown() {
            self.attach(self.escaped_objects, Rule::Meet { to, value, allowed });
        }
    }

    fn allowed(&mut self, id: ArgumentId, target: ObjectId) -> NodeId {
        let argument = &mut self.paired.arguments[id];
        *argument.allowed.entry(target).or_insert_with(|| {
            let node = self.graph.add_node();
            self.graph.add_copy(argument.for_all, node);
            let objects = &self.universe.sets.objects;
            if target == ObjectId::EXTERNAL || objects.contains(self.solution.escaped, target) {
                self.graph.add_copy(argument.for_unknown, node);
            } else {
                let copies = self.paired.unescaped.entry(target).or_default();
                copies.push((argument.for_unknown, node));
            }
            node
        })
    }

    /// An unknown target may be `function` from now on.
    pub(super) fn pair_with_escaped(&mut self, function: ObjectId) {
        for (from, to) in self.paired.unescaped.remove(&function).unwrap_or_default() {
            self.graph.add_copy(from, to);
        }
    }

    /// Notes a way into `callee`. `None` is one that has no call of its own.
    pub(super) fn note_caller(&mut self, callee: InstanceId, caller: Option<CallRef>) {
        match caller {
            Some(at) => self.paired.callers[callee].push(at),
            None if self.paired.entered_blind.insert(callee) => {}
            None => return,
        }
        for (id, pair) in (self.paired.at_parameters.get(&callee).cloned()).unwrap_or_default() {
            self.follow_to_caller(id, callee, &pair, caller);
        }
    }

    fn follow_to_caller(
        &mut self,
        id: ArgumentId,
        callee: InstanceId,
        pair: &Pair,
        caller: Option<CallRef>,
    ) {
        let program = self.problem.program;
        let given = |trail: &Trail| {
            let ((function, call), taker) = (self.instruction(caller?)?, self.function(callee));
            let Operand::Value(parameter) = trail.start else {
                return None;
            };
            // With other types before it, an argument may arrive in another parameter.
            let mut before = call.arguments[..call.arguments.len().min(parameter.index() + 1)]
                .iter()
                .zip(taker.values.values());
            let argument = call.arguments.get(parameter.index())?;
            (before.all(|(given, taken)| program.type_of(function, given.value) == taken.ty)
                && argument.attributes.by_value.is_none())
            .then(|| trail.restarted(argument.value))
        };
        match (caller, pair.each_ref().map(given)) {
            (Some(at), [Some(target), Some(argument)]) => {
                (self.paired.unfollowed).push((id, at.instance, [target, argument]))
            }
            _ => self.view_values(id, callee, pair),
        }
    }

    fn function(&self, instance: InstanceId) -> &'a Function {
        let body = self.universe.instance(instance).body;
        &self.problem.program.functions[ir::FunctionId::new(body.index())]
    }

    /// Follows one pair that is waiting for it. Says whether there was one.
    pub(super) fn follow_next_pair(&mut self) -> bool {
        let Some((id, instance, pair)) = self.paired.unfollowed.pop() else {
            return false;
        };
        let is_new = (self.paired.arguments[id].followed).insert((instance, pair.clone()));
        if !is_new || !self.afford(id, 1) {
            return true;
        }
        let body = self.problem.body(self.universe.instance(instance).body);
        let together = match body.returns_twice {
            true => Together::Apart(pair),
            false => pairs::together(self.problem.program, self.function(instance), &pair),
        };
        match together {
            Together::Object(pair) => {
                if let Some(start) = self.start_of(instance, &pair[0]) {
                    self.watch(start, id, Watch::Start(Box::new(pair)));
                }
            }
            Together::Caller(pair) => {
                let callers = self.paired.callers[instance].clone().into_iter().map(Some);
                let blind = self.paired.entered_blind.contains(instance).then_some(None);
                for caller in callers.chain(blind) {
                    self.follow_to_caller(id, instance, &pair, caller);
                }
                let waiting = self.paired.at_parameters.entry(instance).or_default();
                waiting.push((id, pair));
            }
            Together::Choice(pairs) => {
                (self.paired.unfollowed).extend(pairs.into_iter().map(|it| (id, instance, it)))
            }
            Together::Apart(pair) => self.view_values(id, instance, &pair),
        }
        true
    }

    /// `None` in code that cannot run.
    fn start_of(&mut self, instance: InstanceId, trail: &Trail) -> Option<NodeId> {
        let &source = self.parts(instance, trail.start).first()?;
        Some(self.materialise(self.input(instance, source)))
    }

    fn watch(&mut self, node: NodeId, id: ArgumentId, watch: Watch) {
        let watch = self.paired.watches.push((id, watch));
        self.attach(node, Rule::Watch(watch));
    }

    fn view_values(&mut self, id: ArgumentId, instance: InstanceId, pair: &Pair) {
        if let [Some(target), Some(argument)] =
            pair.each_ref().map(|it| self.start_of(instance, it))
        {
            self.view(id, [target, argument], pair);
        }
    }

    fn view(&mut self, id: ArgumentId, [mut target, argument]: [NodeId; 2], pair: &Pair) {
        let argument = (pair[1].path.iter().rev()).fold(argument, |node, &it| self.hop(node, it));
        for &hop in pair[0].path.iter().rev() {
            target = self.hop(target, hop);
            // A sure table says whether the target may be foreign.
            if matches!(hop, Hop::Table(kind) if kind != TableKind::Unsure) {
                self.watch(target, id, Watch::Targets(argument));
            }
        }
        self.watch(target, id, Watch::Targets(argument));
    }

    pub(super) fn hop(&mut self, from: NodeId, hop: Hop) -> NodeId {
        if let Some(&known) = self.paired.hops.get(&(from, hop)) {
            return known;
        }
        let to = self.graph.add_node();
        self.paired.hops.insert((from, hop), to);
        match hop {
            Hop::Move(span) => {
                let by = self.universe.sets.span_id(span);
                self.attach(from, Rule::Move { to, by });
            }
            Hop::Table(kind) => self.attach(from, Rule::VirtualTable { to, kind }),
            Hop::Load => {
                // No plan has versions for this statement.
                let statement = (self.solution.live[0], u32::MAX);
                let size = self.problem.program.pointer_bytes;
                self.install_load(statement, from.into(), size, to);
            }
        }
        to
    }

    /// Applies a `Watch` rule whose node has grown from `seen` to `set`.
    pub(super) fn notice(&mut self, watch: WatchId, set: Set, seen: Set) {
        let id = self.paired.watches[watch].0;
        if self.paired.arguments[id].is_given_up {
            return;
        }
        match self.paired.watches[watch].1.clone() {
            Watch::Start(pair) => {
                let delta = self.universe.sets.difference(set, seen);
                self.view_addresses(id, delta, &pair);
            }
            Watch::Targets(argument) => self.allow(id, argument, set, seen),
        }
    }

    fn view_addresses(&mut self, id: ArgumentId, delta: Set, pair: &Pair) {
        let sets = &mut self.universe.sets;
        // The addresses that have lost their offset would each give nearly the same.
        let vague = sets.unplaced(delta);
        let placed = sets.difference(delta, vague);
        let count = sets.placed_count(placed);
        if !self.afford(id, count + 1) {
            return;
        }
        let addresses: Vec<_> = self.universe.sets.addresses(placed).collect();
        let mut starts = vec![vague];
        for (object, span) in addresses {
            for element in self.elements(object, span, &pair[0]) {
                starts.push(self.universe.sets.of([(object, element)]));
            }
        }
        if !self.afford(id, starts.len().saturating_sub(count + 1)) {
            return;
        }
        for start in starts.into_iter().filter(|&it| it != Set::EMPTY) {
            let known = self.paired.starts.entry(start);
            let node = *known.or_insert_with(|| self.graph.add_constant(start));
            self.view(id, [node; 2], pair);
        }
    }

    /// `span`, or if `object` is a short array, each of its offsets from which `target` can load.
    fn elements(&self, object: ObjectId, span: Span, target: &Trail) -> SmallVec<[Span; 1]> {
        let (object, word) = (
            self.universe.object(object),
            self.problem.program.pointer_bytes,
        );
        let split = || {
            // A program may use all that `malloc_usable_size` allows.
            let size = object
                .size
                .filter(|_| !matches!(object.origin, Origin::Heap(_)))?;
            let (mut hops, mut distance) = (target.path.iter().rev(), 0);
            while let Hop::Move(by) = hops.next().filter(|it| !matches!(it, Hop::Table(_)))? {
                distance += by.exact()?;
            }
            let last = i64::from(i32::try_from(size).ok()?) - 1;
            let inside = span.clamped(1 - word as i64 - distance, last - distance)?;
            let stride = Some(span.stride).filter(|&it| it > word as i64)?;
            let steps = inside.high.checked_sub(inside.low)? / stride;
            let element = move |step| Span::at(inside.low + step * stride);
            (steps < ELEMENTS_PER_ARRAY).then(|| (0..=steps).map(element).collect())
        };
        split().unwrap_or_else(|| SmallVec::from_buf([span]))
    }

    /// Lets `argument` go to the targets that `set` has gained.
    fn allow(&mut self, id: ArgumentId, argument: NodeId, set: Set, seen: Set) {
        let (sets, paired) = (&mut self.universe.sets, &self.paired.arguments[id]);
        if (set.flags().without(seen.flags())).has_any(Flags::FOREIGN_CODE.with(Flags::ESCAPED)) {
            self.graph.add_copy(argument, paired.for_unknown);
        }
        let [all, known] = [set, seen].map(|it| self.problem.callable(sets, it));
        if sets.objects.count(known) > TARGETS_PER_VIEW {
            return;
        }
        if sets.objects.count(all) > TARGETS_PER_VIEW {
            return self.graph.add_copy(argument, paired.for_all);
        }
        let new = sets.objects.difference(all, known);
        for target in sets.objects.members(new).collect::<SmallVec<[_; 2]>>() {
            let allowed = self.allowed(id, target);
            self.graph.add_copy(argument, allowed);
        }
    }
}
