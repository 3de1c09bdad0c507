//! What a call graph says about how instances run: how often, on which threads, and so which
//! objects stand for a single live allocation.

use super::problem::Problem;
use super::sets::Flags;
use super::solution::{CallRef, Solution};
use super::statements::{Body, BodyId, BodyKind, Entry, Statement};
use super::translate::Input;
use super::universe::{InstanceId, ObjectId, Universe};
use crate::ir::cfg::strongly_connected;
use crate::ir::{BlockId, FunctionId, VariableId};
use crate::models::When;
use aa_schema::model::Origin;
use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use rustc_hash::FxHashMap;

/// Where the objects of one allocating statement come from.
#[derive(Clone, Copy)]
pub struct Birth {
    pub instance: InstanceId,
    /// Whether one activation makes at most one.
    pub once_per_activation: bool,
}

#[derive(Default)]
pub struct Activations {
    /// The calls that wait for each instance to return, less those through dispatchers.
    pub callers: SecondaryMap<InstanceId, Vec<CallRef>>,
    pub dispatchers_of: SecondaryMap<InstanceId, Vec<usize>>,
    pub dispatcher_callers: Vec<Vec<CallRef>>,
    /// How many ways each call can go: to an instance, a dispatcher, or unknown code.
    pub ways: FxHashMap<CallRef, u32>,
    /// The instances that may run on another thread, in a signal handler or in a coroutine.
    pub concurrent: EntitySet<InstanceId>,
    /// The instances that the library or a dispatcher enters, with memory in no known state.
    pub entered_blind: EntitySet<InstanceId>,
    pub entered_from_outside: EntitySet<InstanceId>,
    pub recursive: EntitySet<InstanceId>,
    pub births: FxHashMap<ObjectId, Birth>,
    at_exit: EntitySet<InstanceId>,
    runs_once: EntitySet<InstanceId>,
}

/// The block that a statement is in. A body without a function has one block.
pub fn block_of(problem: &Problem, id: BodyId, statement: u32) -> BlockId {
    let body = problem.body(id);
    if body.kind != BodyKind::Defined {
        return BlockId::new(0);
    }
    problem.program.functions[FunctionId::new(id.index())].values[body.origins[statement as usize]]
        .block
}

/// Whether it goes on after its call has returned, on any thread.
pub fn is_coroutine(problem: &Problem, id: BodyId) -> bool {
    problem.body(id).kind == BodyKind::Defined
        && problem.program.functions[FunctionId::new(id.index())].is_coroutine
}

fn returns_twice(body: &Body) -> bool {
    body.statements
        .iter()
        .any(|statement| matches!(statement, Statement::ReturnTwice))
}

impl Activations {
    pub fn new(
        input: &Input,
        problem: &Problem,
        universe: &mut Universe,
        solution: &Solution,
    ) -> Activations {
        let mut this = Activations {
            dispatcher_callers: vec![Vec::new(); solution.calls.dispatchers.len()],
            ..Activations::default()
        };
        let callees = this.link(problem, universe, solution);
        let components = strongly_connected(callees.len(), |vertex| {
            callees[vertex as usize].iter().copied()
        });
        let mut sizes = vec![0u32; components.count as usize];
        components
            .of
            .iter()
            .for_each(|&component| sizes[component as usize] += 1);
        for &instance in &solution.live {
            if sizes[components.of[instance.index()] as usize] > 1
                || callees[instance.index()].contains(&instance.as_u32())
            {
                this.recursive.insert(instance);
            }
        }
        let instances = universe.instance_count();
        let is_coroutine = |&it: &InstanceId| is_coroutine(problem, universe.instance(it).body);
        (this.concurrent).extend(solution.live.iter().copied().filter(is_coroutine));
        spread(&mut this.concurrent, &callees, instances);
        spread(&mut this.at_exit, &callees, instances);

        let jumps_back: Vec<bool> = problem
            .statements
            .bodies
            .values()
            .map(returns_twice)
            .collect();
        let repeats = |body: BodyId, statement: u32| {
            let block = block_of(problem, body, statement);
            let cfg = (problem.body(body).kind == BodyKind::Defined)
                .then(|| input.cfg(FunctionId::new(body.index())));
            cfg.flatten().is_some_and(|cfg| cfg.in_cycle(block))
                || jumps_back[body.index()] && block.index() != 0
        };
        let mut callers_first = solution.live.clone();
        callers_first.sort_by_key(|instance| std::cmp::Reverse(components.of[instance.index()]));
        for instance in callers_first {
            let once = match this.callers[instance][..] {
                _ if this.may_overlap(instance) || !this.dispatchers_of[instance].is_empty() => {
                    false
                }
                [] => true,
                [caller] => {
                    let id = universe.instance(caller.instance).body;
                    let (body, call) = (problem.body(id), &problem.body(id).calls[caller.call]);
                    let is_repeated_callback =
                        matches!(call.entry, Entry::Callback(_)) && body.kind != BodyKind::Startup;
                    this.runs_once.contains(caller.instance)
                        && !(is_repeated_callback
                            || jumps_back[id.index()]
                            || repeats(id, call.statement))
                }
                _ => false,
            };
            let of = universe.instance(instance);
            if once {
                this.runs_once.insert(instance);
            }
            for (index, statement) in (0..).zip(&problem.body(of.body).statements) {
                if let Statement::Allocate {
                    origin,
                    size,
                    several,
                    ..
                } = *statement
                {
                    let on_heap =
                        !matches!(origin, Some(Origin::Stack(_) | Origin::ByValue { .. }));
                    let again = several
                        || repeats(of.body, index)
                        || on_heap && jumps_back[of.body.index()];
                    (this
                        .births
                        .entry(problem.allocated(universe, origin, size, of.context)))
                    .and_modify(|birth| birth.once_per_activation = false)
                    .or_insert(Birth {
                        instance,
                        once_per_activation: !again,
                    });
                }
            }
        }
        this
    }

    /// Records each edge. Gives the successors of each instance, and after them of each dispatcher.
    fn link(
        &mut self,
        problem: &Problem,
        universe: &mut Universe,
        solution: &Solution,
    ) -> Vec<Vec<u32>> {
        let (graph, first_dispatcher) = (&solution.calls, universe.instance_count());
        let mut callees = vec![Vec::new(); first_dispatcher + graph.dispatchers.len()];
        let mut edges = graph.edges.clone();
        edges.sort_unstable();
        edges.dedup();
        for (at, callee) in edges {
            let entry = at.get(problem, universe).entry;
            if !matches!(entry, Entry::Call(_)) {
                self.entered_from_outside.insert(callee);
            }
            if matches!(entry, Entry::Callback(_)) {
                self.entered_blind.insert(callee);
            }
            match entry {
                Entry::Callback(When::Concurrently) => _ = self.concurrent.insert(callee),
                Entry::Callback(When::AtExit) => _ = self.at_exit.insert(callee),
                _ => {
                    self.callers[callee].push(at);
                    callees[at.instance.index()].push(callee.as_u32());
                }
            }
            *self.ways.entry(at).or_default() += 1;
        }
        for &(at, dispatcher) in &graph.dispatched {
            self.dispatcher_callers[dispatcher].push(at);
            callees[at.instance.index()].push((first_dispatcher + dispatcher) as u32);
            *self.ways.entry(at).or_default() += 1;
        }
        for (dispatcher, members) in graph.dispatchers.iter().enumerate() {
            callees[first_dispatcher + dispatcher]
                .extend(members.iter().map(|member| member.as_u32()));
            members
                .iter()
                .for_each(|&member| self.dispatchers_of[member].push(dispatcher));
            self.entered_blind.extend(members.iter().copied());
        }
        for (&at, ways) in &mut self.ways {
            let callee = at.get(problem, universe).callee;
            let callee = solution.value(problem, &mut universe.sets, at.instance, callee);
            *ways += u32::from(callee.flags().has_any(Flags::FOREIGN_CODE));
        }
        for set in [
            &mut self.concurrent,
            &mut self.entered_blind,
            &mut self.entered_from_outside,
        ] {
            set.extend(graph.escaped.iter().copied());
        }
        callees
    }

    /// Whether two activations can be under way at once. `exit` runs handlers above live frames.
    pub fn may_overlap(&self, instance: InstanceId) -> bool {
        self.recursive.contains(instance)
            || self.concurrent.contains(instance)
            || self.at_exit.contains(instance)
    }

    /// Whether at most one allocation of `object` is live at a time.
    pub fn is_single(&self, problem: &Problem, universe: &Universe, object: ObjectId) -> bool {
        let birth = self
            .births
            .get(&object)
            .filter(|birth| birth.once_per_activation);
        match universe.object(object).origin {
            Origin::Variable(index) => {
                !problem.program.variables[VariableId::from_u32(index)].thread_local
            }
            Origin::Function(_) => true,
            Origin::Stack(_) | Origin::ByValue { .. } => {
                birth.is_some_and(|birth| !self.may_overlap(birth.instance))
            }
            Origin::Heap(_) => birth.is_some_and(|birth| self.runs_once.contains(birth.instance)),
            _ => false,
        }
    }
}

/// Adds every instance that a member calls, directly or not.
fn spread(members: &mut EntitySet<InstanceId>, callees: &[Vec<u32>], instances: usize) {
    let mut pending: Vec<u32> = members.iter().map(InstanceId::as_u32).collect();
    let mut seen = vec![false; callees.len()];
    while let Some(vertex) = pending.pop() {
        if !std::mem::replace(&mut seen[vertex as usize], true) {
            pending.extend(&callees[vertex as usize]);
            if (vertex as usize) < instances {
                members.insert(InstanceId::from_u32(vertex));
            }
        }
    }
}
