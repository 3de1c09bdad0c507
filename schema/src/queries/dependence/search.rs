//! Walks the graph breadth first, along paths on which calls and returns match.
//!
//! A walk that has gone down into a callee does not come up again: a summary at the call has already
//! taken it past. Memory outlives calls, so after it the walk may go up to any caller that fits the
//! context of the access.

use super::footprint::Footprint;
use super::frontier::{Frontier, Step};
use super::graph::{Graph, Node, Role};
use super::memory::{Context, Memory};
use crate::Result;
use crate::handles::table::Table;
use crate::stored::model::InstRef;
use crate::stored::transfers::argument_bit;
use roaring::RoaringBitmap;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use std::rc::Rc;

/// A function is walked in so many contexts as have this many instructions in all.
const INSTRUCTIONS_IN_CONTEXTS: usize = 2000;
/// A call with more targets gives them no context.
const MOST_TARGETS: usize = 8;

/// Where a walk starts or ends.
#[derive(Default)]
pub(super) struct Terminal {
    pub nodes: Vec<Node>,
    pub bytes: Footprint,
}

/// What all walks of one question share.
pub(super) struct Rules<'a> {
    pub table: Table<'a>,
    pub graph: &'a Graph,
    is_thin: bool,
    blocked: Vec<bool>,
    /// Memory that is not followed.
    muted: RoaringBitmap,
    /// For each call, the arguments that its defined targets may return something of.
    summaries: Vec<u64>,
}

impl<'a> Rules<'a> {
    pub fn new(
        table: Table<'a>,
        graph: &'a Graph,
        is_thin: bool,
        stops: &[Node],
        muted: RoaringBitmap,
    ) -> Self {
        let mut blocked = vec![false; graph.roles.len()];
        stops.iter().for_each(|&node| blocked[node as usize] = true);
        let mut rules = Rules {
            table,
            graph,
            is_thin,
            blocked,
            muted,
            summaries: vec![0; graph.calls.len()],
        };
        rules.summarise();
        rules
    }

    fn summarise(&mut self) {
        let graph = self.graph;
        // The arguments of its own function that each node depends on.
        let mut masks = vec![0u64; graph.roles.len()];
        let arguments = (0..)
            .zip(&graph.roles)
            .filter_map(|(node, role)| match *role {
                Role::Argument { index, .. } => Some((node, argument_bit(index))),
                _ => None,
            });
        let mut pending: std::collections::VecDeque<(Node, u64)> = arguments.collect();
        while let Some((node, mask)) = pending.pop_front() {
            let new = mask & !masks[node as usize];
            if new == 0 || self.blocked[node as usize] {
                continue;
            }
            masks[node as usize] |= new;
            let edges = graph.forward.of(node).iter();
            let local = edges.filter(|it| !it.1.is_jump && (it.1.is_data || !self.is_thin));
            pending.extend(local.map(|it| (it.0, new)));
            match graph.roles[node as usize] {
                Role::Actual { call, index }
                    if self.summaries[call as usize] & argument_bit(index) != 0 =>
                {
                    pending.push_back((graph.instruction(graph.calls[call as usize].at), new));
                }
                Role::Exit(function) => {
                    for &id in &graph.callers[function as usize] {
                        let (call, summary) =
                            (&graph.calls[id as usize], &mut self.summaries[id as usize]);
                        let added = call
                            .actuals()
                            .filter(|it| new & !*summary & argument_bit(it.0) != 0);
                        pending.extend(
                            added.map(|it| (graph.instruction(call.at), masks[it.1 as usize])),
                        );
                        *summary |= new;
                    }
                }
                _ => {}
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct State {
    node: Node,
    context: Context,
    may_ascend: bool,
}

impl State {
    fn anywhere(node: Node) -> State {
        State {
            node,
            context: 0,
            may_ascend: true,
        }
    }
}

pub(super) struct Search<'a> {
    rules: &'a Rules<'a>,
    memory: &'a mut Memory,
    is_forward: bool,
    steps: Vec<(State, Step)>,
    /// The first step at each node.
    firsts: Vec<Step>,
    /// For each node, whether it was reached without a context: 1, or 2 if that may ascend.
    plain: Vec<u8>,
    in_context: FxHashSet<State>,
    /// For each function, the contexts that it is walked in.
    instances: FxHashMap<u32, (usize, FxHashSet<Context>)>,
    /// This round's steps, and the next's.
    queues: [Vec<u32>; 2],
    frontiers: BTreeMap<Option<u32>, Frontier>,
    emitted: FxHashSet<(*const Footprint, Option<u32>)>,
    /// All memory that the walk has touched.
    pub touched: Footprint,
}

impl<'a> Search<'a> {
    pub fn new(rules: &'a Rules<'a>, memory: &'a mut Memory, is_forward: bool) -> Self {
        let count = rules.graph.roles.len();
        Search {
            rules,
            memory,
            is_forward,
            steps: Vec::new(),
            firsts: vec![None; count],
            plain: vec![0; count],
            in_context: FxHashSet::default(),
            instances: FxHashMap::default(),
            queues: Default::default(),
            frontiers: BTreeMap::new(),
            emitted: FxHashSet::default(),
            touched: Footprint::default(),
        }
    }

    /// Walks what `start` leads to: all of it, or until it has met every one of `goals`. Gives, for
    /// each of those, the step that reaches it soonest.
    pub fn run(&mut self, start: &Terminal, goals: &[&Terminal]) -> Result<Vec<Option<Step>>> {
        let Rules { table, graph, .. } = *self.rules;
        let (types, mut meetings) = (table.reader.access_types()?, FxHashMap::default());
        let groups = self.memory.groups(table, graph, !self.is_forward)?;
        let (mut wide, mut is_met) = (groups.wide.clone(), vec![false; groups.all.len()]);
        let mut touched_as = FxHashMap::<_, Footprint>::default();
        let mut reached = vec![None; goals.len()];
        start
            .nodes
            .iter()
            .for_each(|&node| self.push(State::anywhere(node), None));
        self.emit(None, Rc::new(start.bytes.clone()), None);
        while self.queues.iter().any(|it| !it.is_empty()) || !self.frontiers.is_empty() {
            let is_open = |(goal, by_memory): (&&Terminal, &Option<Step>)| {
                by_memory.is_none()
                    && goal
                        .nodes
                        .iter()
                        .all(|&it| self.firsts[it as usize].is_none())
            };
            if !goals.is_empty() && !goals.iter().zip(&reached).any(is_open) {
                break;
            }
            self.queues.swap(0, 1);
            while let Some(step) = self.queues[0].pop() {
                self.expand(step)?;
            }
            // What a type has touched before has met all that it can.
            let (mut frontiers, mut all) = (Vec::new(), Footprint::default());
            for (ty, frontier) in std::mem::take(&mut self.frontiers) {
                let mut new = frontier.all();
                new.keep_new(touched_as.entry(ty).or_default());
                all.add(&new);
                frontiers.push((ty, new, frontier));
            }
            let locations = all.locations();
            if locations.is_empty() {
                continue;
            }
            self.touched.add(&all);
            let mut meeting = |footprint: &Footprint, ty: Option<u32>| {
                let mut may_meet = |other: Option<u32>| {
                    ty.zip(other).is_none_or(|it| {
                        *meetings
                            .entry(it)
                            .or_insert_with(|| types.may_meet(it.0, it.1))
                    })
                };
                all.meets(footprint).then_some(())?;
                let met = (frontiers.iter()).find(|it| may_meet(it.0) && it.1.meets(footprint))?;
                met.2.first_to_meet(footprint)
            };
            for (goal, step) in goals.iter().zip(&mut reached).filter(|it| it.1.is_none()) {
                *step = meeting(&goal.bytes, None);
            }
            wide.retain(|&it| !is_met[it as usize]);
            let narrow = groups
                .narrow_at(&locations)
                .filter(|&it| !is_met[it as usize]);
            let mut candidates = Vec::from_iter(narrow.chain(wide.iter().copied()));
            candidates.sort_unstable();
            candidates.dedup();
            for position in candidates {
                let group = &groups.all[position as usize];
                let Some(from) = meeting(&group.footprint, group.ty) else {
                    continue;
                };
                is_met[position as usize] = true;
                for member in group
                    .members
                    .iter()
                    .filter(|it| it.is_data || !self.rules.is_thin)
                {
                    let function = graph.owner(member.node).map_or(0, |it| it.function);
                    let context = self.admit(function, member.context);
                    self.push(
                        State {
                            context,
                            ..State::anywhere(member.node)
                        },
                        from,
                    );
                }
            }
        }
        let soonest = |(goal, by_memory): (&&Terminal, Option<Step>)| {
            let by_value = goal
                .nodes
                .iter()
                .filter_map(|&it| self.firsts[it as usize])
                .min();
            by_value.map(Some).into_iter().chain(by_memory).min()
        };
        Ok(goals.iter().zip(reached).map(soonest).collect())
    }

    pub fn nodes(&self) -> impl Iterator<Item = Node> {
        (0..)
            .zip(&self.firsts)
            .filter_map(|(node, first)| first.map(|_| node))
    }

    /// Each instruction that the walk came to from another, after that one.
    pub fn tree(&self) -> Vec<(InstRef, InstRef)> {
        let (graph, mut seen) = (self.rules.graph, FxHashSet::default());
        // For each step, the last instruction on the path to it.
        let mut lasts: Vec<Option<InstRef>> = Vec::with_capacity(self.steps.len());
        let mut edges = Vec::new();
        for &(state, from) in &self.steps {
            let (own, before) = (
                graph.owner(state.node),
                from.and_then(|it| lasts[it as usize]),
            );
            edges.extend(before.zip(own.filter(|&it| seen.insert(it))));
            lasts.push(own.or(before));
        }
        edges
    }

    /// The nodes from `step` back to the start.
    pub fn path(&self, step: Step) -> impl Iterator<Item = Node> {
        let steps = std::iter::successors(step, |&it| self.steps[it as usize].1);
        steps.map(|it| self.steps[it as usize].0.node)
    }

    fn push(&mut self, state: State, from: Step) {
        let (node, rank) = (state.node as usize, 1 + u8::from(state.may_ascend));
        if self.plain[node] >= rank || self.rules.blocked[node] {
            return;
        }
        match state.context {
            0 => self.plain[node] = rank,
            _ if self.in_context.insert(state) => {}
            _ => return,
        }
        let step = self.steps.len() as u32;
        self.steps.push((state, from));
        self.firsts[node].get_or_insert(step);
        // Only instructions count towards the length of a path.
        let is_free = from.is_some() && self.rules.graph.owner(state.node).is_none();
        self.queues[usize::from(!is_free)].push(step);
    }

    fn emit(&mut self, step: Step, mut footprint: Rc<Footprint>, ty: Option<u32>) {
        if footprint.covered.is_empty()
            || step.is_some() && !self.emitted.insert((Rc::as_ptr(&footprint), ty))
        {
            return;
        }
        if step.is_some() && !footprint.covered.is_disjoint(&self.rules.muted) {
            footprint = Rc::new(footprint.without(&self.rules.muted));
        }
        self.frontiers.entry(ty).or_default().push(step, footprint);
    }

    /// The context, or the empty one if the function has been walked in enough others.
    fn admit(&mut self, function: u32, context: Context) -> Context {
        if context == 0 {
            return 0;
        }
        let (limit, known) = self.instances.entry(function).or_insert_with(|| {
            let answers = self.rules.table.function(function).ok();
            let values = answers
                .into_iter()
                .flat_map(|it| it.arguments.iter().chain(&it.instructions));
            let differs = values.clone().any(|it| it.by_context.is_some());
            (
                usize::from(differs) * (INSTRUCTIONS_IN_CONTEXTS / values.count().max(1)),
                FxHashSet::default(),
            )
        });
        match known.contains(&context) || known.len() < *limit && known.insert(context) {
            true => context,
            false => 0,
        }
    }

    fn expand(&mut self, step: u32) -> Result<()> {
        let Rules {
            table,
            graph,
            is_thin,
            ..
        } = *self.rules;
        let is_forward = self.is_forward;
        let (state, from) = (self.steps[step as usize].0, Some(step));
        let edges = if is_forward {
            &graph.forward
        } else {
            &graph.backward
        };
        for &(node, link) in edges
            .of(state.node)
            .iter()
            .filter(|it| it.1.is_data || !is_thin)
        {
            self.push(
                if link.is_jump {
                    State::anywhere(node)
                } else {
                    State { node, ..state }
                },
                from,
            );
        }
        let role = graph.roles[state.node as usize];
        if role != Role::Merge {
            for port in graph
                .ports_of(state.node)
                .filter(|it| it.writes == is_forward && (it.is_data || !is_thin))
            {
                let footprint = self.memory.footprint(table, port.bytes, state.context)?;
                self.emit(from, footprint, port.ty);
            }
        }
        match (role, is_forward) {
            (Role::Actual { call, index }, true) => {
                if self.rules.summaries[call as usize] & argument_bit(index) != 0 {
                    let node = graph.instruction(graph.calls[call as usize].at);
                    self.push(State { node, ..state }, from);
                }
                self.descend(step, call, |callee| graph.argument(callee, index));
            }
            (Role::Site(call), true) if !is_thin => {
                self.descend(step, call, |callee| Some(graph.entry(callee)))
            }
            (Role::Exit(function), true) => {
                self.ascend(step, function, |call| Some(graph.instruction(call.at)))
            }
            (Role::Instruction(at), false) => {
                if let Some(&call) = graph.call_at.get(&at) {
                    let summary = self.rules.summaries[call as usize];
                    let actuals = graph.calls[call as usize].actuals();
                    for (_, node) in actuals.filter(|it| summary & argument_bit(it.0) != 0) {
                        self.push(State { node, ..state }, from);
                    }
                    self.descend(step, call, |callee| Some(graph.exit(callee)));
                }
            }
            (Role::Argument { function, index }, false) => {
                self.ascend(step, function, |call| call.actual(index))
            }
            (Role::Entry(function), false) => self.ascend(step, function, |call| Some(call.site)),
            _ => {}
        }
        Ok(())
    }

    fn descend(&mut self, step: u32, call: u32, inside: impl Fn(u32) -> Option<Node>) {
        let call = &self.rules.graph.calls[call as usize];
        let mut deeper = 0;
        if (1..=MOST_TARGETS).contains(&call.targets.len()) {
            deeper = (self.memory).enter(call.at, self.steps[step as usize].0.context);
        }
        for &callee in call.targets.iter() {
            if let Some(node) = inside(callee) {
                let context = self.admit(callee, deeper);
                self.push(
                    State {
                        node,
                        context,
                        may_ascend: false,
                    },
                    Some(step),
                );
            }
        }
    }

    fn ascend(
        &mut self,
        step: u32,
        function: u32,
        outside: impl Fn(&super::graph::Call) -> Option<Node>,
    ) {
        let (graph, state) = (self.rules.graph, self.steps[step as usize].0);
        match self.memory.leave(state.context) {
            _ if !state.may_ascend => {}
            Some((at, outer)) => {
                let context = self.admit(at.function, outer);
                if let Some(node) = graph.call(at).and_then(outside) {
                    self.push(
                        State {
                            node,
                            context,
                            ..state
                        },
                        Some(step),
                    );
                }
            }
            None => {
                let callers = graph.callers[function as usize].iter();
                for node in callers.filter_map(|&it| outside(&graph.calls[it as usize])) {
                    self.push(State::anywhere(node), Some(step));
                }
            }
        }
    }
}
