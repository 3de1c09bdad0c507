//! Builds the call graph as function pointers become known, and stands in for unknown code.

use super::graph::NodeId;
use super::rules::Rule;
use super::{Input, Solver};
use crate::points_to::binding;
use crate::points_to::sets::{Flags, Objects, Set};
use crate::points_to::solution::CallRef;
use crate::points_to::span::Span;
use crate::points_to::statements::{BodyId, Call, ChangeId, ChannelId, Entry, ShapeId, Source};
use crate::points_to::universe::{ContextId, InstanceId, ObjectId};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// Calls that gain more targets than this at once share one dispatcher.
const TARGETS_WITHOUT_DISPATCHER: usize = 8;

/// The values that go into a call and the nodes that its result comes back to.
#[derive(Clone)]
struct Ports {
    shape: ShapeId,
    arguments: Vec<Input>,
    further: Option<Input>,
    results: Vec<NodeId>,
    /// Whether the target comes out of memory, where it may be a table's.
    is_computed: bool,
}

#[derive(Default)]
pub struct Calls {
    /// The escaped objects that are not constant.
    pub overwritten: Objects,
    dispatchers: FxHashMap<(Objects, ShapeId), (usize, Ports)>,
    /// Calls through unknown pointers that would enter a function by name, were it to escape.
    waiting: FxHashMap<ObjectId, Vec<CallRef>>,
    unknown_code_runs: bool,
}

impl<'a> Solver<'a> {
    pub(super) fn call(&self, call: CallRef) -> &'a Call {
        call.get(self.problem, self.universe)
    }

    fn ports(&self, at: CallRef) -> Ports {
        let call = self.call(at);
        Ports {
            shape: call.shape,
            is_computed: call.target.is_some(),
            arguments: call
                .arguments
                .iter()
                .map(|&argument| self.input(at.instance, argument))
                .collect(),
            further: (call.further != Source::EMPTY).then(|| self.input(at.instance, call.further)),
            results: call
                .results
                .iter()
                .map(|&var| self.node(at.instance, var))
                .collect(),
        }
    }

    /// The ports of a call that enters `target`, or unknown code if that is `external`.
    fn ports_for(&mut self, at: CallRef, target: ObjectId) -> Ports {
        let mut ports = self.ports(at);
        if self.call(at).target.is_some() {
            self.pass_paired(at, target, &mut ports.arguments);
        }
        ports
    }

    pub(super) fn install_call(&mut self, at: CallRef) {
        self.pair_arguments(at);
        self.attach_to_value(at.instance, self.call(at).callee, Rule::Call(at));
    }

    /// The functions that this call enters under a context of its own.
    fn entered_apart(&mut self, at: CallRef) -> Objects {
        let Entry::Call(site) = self.call(at).entry else {
            return Objects::NONE;
        };
        self.universe
            .sets
            .objects
            .union(self.cloning.targets(site), self.problem.allocators)
    }

    pub(super) fn resolve(&mut self, at: CallRef, callee: Set, seen: Set) {
        if callee.flags().has_any(Flags::FOREIGN_CODE) && !seen.flags().has_any(Flags::FOREIGN_CODE)
        {
            self.call_unknown(at);
        }
        if callee.is_unknown() && !seen.is_unknown() {
            let apart = self.entered_apart(at);
            for function in self
                .universe
                .sets
                .objects
                .members(apart)
                .collect::<Vec<_>>()
            {
                if self
                    .universe
                    .sets
                    .objects
                    .contains(self.solution.escaped, function)
                {
                    self.connect(at, function);
                } else {
                    self.calls.waiting.entry(function).or_default().push(at);
                }
            }
        }
        let sets = &mut self.universe.sets;
        let (all, known) = (
            self.problem.callable(sets, callee),
            self.problem.callable(sets, seen),
        );
        let mut singly = sets.objects.difference(all, known);
        let call = self.call(at);
        let count = self.universe.sets.objects.count(singly);
        if !(call.target.is_some() && self.stays_paired(at, count))
            && count > TARGETS_WITHOUT_DISPATCHER
            && call.further == Source::EMPTY
        {
            let apart = self.entered_apart(at);
            let shared = self.universe.sets.objects.difference(singly, apart);
            singly = self.universe.sets.objects.intersection(singly, apart);
            self.connect_dispatcher(at, shared);
        }
        for function in self
            .universe
            .sets
            .objects
            .members(singly)
            .collect::<SmallVec<[_; 2]>>()
        {
            self.connect(at, function);
        }
    }

    fn connect(&mut self, at: CallRef, function: ObjectId) {
        let (body, call) = (self.problem.body_of(function), self.call(at));
        let (tables, has_further) = (
            &self.problem.statements.tables,
            call.further != Source::EMPTY,
        );
        if !binding::may_enter(tables, call.shape, has_further, self.problem.body(body)) {
            return;
        }
        let caller = self.universe.instance(at.instance);
        let context = self
            .cloning
            .context(self.problem, self.universe, call, caller.context, body);
        let calls = self.universe.calls(context).len();
        let is_only_call = self.cloning.has_one_caller(caller.body, body, calls);
        let ports = self.ports_for(at, function);
        if let Some(callee) = self.bind(&ports, body, context, is_only_call) {
            self.note_caller(callee, Some(at));
            self.solution.calls.edges.push((at, callee));
        }
    }

    fn connect_dispatcher(&mut self, at: CallRef, functions: Objects) {
        let own = self.ports(at);
        let (dispatcher, shared) = match self.calls.dispatchers.get(&(functions, own.shape)) {
            Some(known) => known.clone(),
            None => self.make_dispatcher(functions, &own),
        };
        for (&argument, port) in own.arguments.iter().zip(shared.arguments) {
            self.flow(argument, port.node);
        }
        for (&result, port) in own.results.iter().zip(shared.results) {
            self.graph.add_copy(port, result);
        }
        self.solution.calls.dispatched.push((at, dispatcher));
    }

    fn make_dispatcher(&mut self, functions: Objects, like: &Ports) -> (usize, Ports) {
        let ports = Ports {
            shape: like.shape,
            is_computed: true,
            arguments: like
                .arguments
                .iter()
                .map(|_| self.graph.add_node().into())
                .collect(),
            further: None,
            results: like.results.iter().map(|_| self.graph.add_node()).collect(),
        };
        let bodies: Vec<_> = self
            .universe
            .sets
            .objects
            .members(functions)
            .map(|f| self.problem.body_of(f))
            .collect();
        let callees: Vec<_> = bodies
            .into_iter()
            .filter_map(|body| self.bind(&ports, body, ContextId::ROOT, false))
            .collect();
        callees.iter().for_each(|&it| self.note_caller(it, None));
        let dispatcher = (self.solution.calls.dispatchers.len(), ports);
        self.solution.calls.dispatchers.push(callees);
        self.calls
            .dispatchers
            .insert((functions, like.shape), dispatcher.clone());
        dispatcher
    }

    fn bind(
        &mut self,
        ports: &Ports,
        id: BodyId,
        context: ContextId,
        is_only_call: bool,
    ) -> Option<InstanceId> {
        let (body, tables) = (self.problem.body(id), &self.problem.statements.tables);
        let (call, shape) = (tables.shape(ports.shape), tables.shape(body.shape));
        if !binding::may_enter(tables, ports.shape, ports.further.is_some(), body) {
            return None;
        }
        let mut arguments = SmallVec::<[_; 8]>::from_slice(&ports.arguments);
        if ports.is_computed && call.arguments == shape.arguments {
            self.pass_receiver(id, &mut arguments);
        }
        let mut equals = SmallVec::<[_; 8]>::new();
        if is_only_call && call.arguments == shape.arguments {
            let plain = |input: &Input| (input.change == ChangeId::NONE).then_some(input.node);
            equals.extend(arguments.iter().map(plain));
        }
        let callee = self.enter(id, context, &equals);
        for (argument, parameter) in binding::arguments(call, shape, body) {
            if let Some(input) = argument.map(|index| arguments[index]).or(ports.further) {
                self.flow(input, self.node(callee, parameter));
            }
        }
        for (index, result) in binding::results(call, shape, body) {
            self.flow(
                self.input(callee, result.map_or(Source::NUMBER, Source::from)),
                ports.results[index],
            );
        }
        Some(callee)
    }

    fn call_unknown(&mut self, at: CallRef) {
        self.run_unknown_code();
        let ports = self.ports_for(at, ObjectId::EXTERNAL);
        for argument in ports.arguments.into_iter().chain(ports.further) {
            self.flow(argument, self.channel(ChannelId::ESCAPED));
        }
        ports
            .results
            .into_iter()
            .for_each(|result| self.graph.deliver(result, Set::UNKNOWN));
    }

    pub(super) fn run_unknown_code(&mut self) {
        if std::mem::replace(&mut self.calls.unknown_code_runs, true) {
            return;
        }
        let escaped = self.channel(ChannelId::ESCAPED);
        let external = self.universe.sets.of([(ObjectId::EXTERNAL, Span::ANY)]);
        self.graph.deliver(escaped, external.with(Flags::UNKNOWN));
        for &channel in &self.problem.statements.shared_channels {
            self.graph.add_copy(self.channel(channel), escaped);
            self.graph.deliver(self.channel(channel), Set::UNKNOWN);
        }
    }

    /// Unknown code may read, write and call whatever `set` addresses.
    pub(super) fn escape(&mut self, set: Set) {
        let mut reached = self.universe.sets.objects_of(set);
        // Going on at once to what they hold spares the sets that would list it meanwhile.
        while reached != Objects::NONE {
            let objects = &mut self.universe.sets.objects;
            let new = objects.difference(reached, self.solution.escaped);
            self.solution.escaped = objects.union(self.solution.escaped, new);
            let (mut held, mut writable) = (Vec::new(), Vec::new());
            for object in objects.members(new).collect::<Vec<_>>() {
                writable.extend(self.expose(object, &mut held).then_some(object));
                if self.universe.function(object).is_some() {
                    self.enter_from_unknown_code(object);
                }
            }
            let sets = &mut self.universe.sets;
            let tables = self.problem.method_tables(sets, new);
            self.graph
                .deliver(self.escaped_tables, sets.at(tables, Span::ANY));
            self.graph
                .deliver(self.escaped_objects, sets.at(new, Span::ANY));
            let writable = sets.objects.of(writable);
            self.calls.overwritten = sets.objects.union(self.calls.overwritten, writable);
            reached = sets.objects_of_all(&mut held);
        }
    }

    fn enter_from_unknown_code(&mut self, function: ObjectId) {
        let id = self.problem.body_of(function);
        let (instance, body) = (self.enter(id, ContextId::ROOT, &[]), self.problem.body(id));
        for &parameter in body.parameters.iter().chain(&body.variadic) {
            self.graph
                .deliver(self.node(instance, parameter), Set::UNKNOWN);
        }
        for &result in &body.results {
            self.graph.add_copy(
                self.node(instance, result),
                self.channel(ChannelId::ESCAPED),
            );
        }
        self.solution.calls.escaped.push(instance);
        self.note_caller(instance, None);
        self.pair_with_escaped(function);
        for call in self.calls.waiting.remove(&function).unwrap_or_default() {
            self.connect(call, function);
        }
    }
}
