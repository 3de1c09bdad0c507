//! The inclusion solver behind `andersen`, `context`, `flow` and `full`.
//!
//! It finds the least sets that satisfy the statements of every instance that the start-up code can
//! reach, discovering the call graph as it goes. A [`Cloning`] says which calls get instances of
//! their own, and a [`Plan`] which memory cells have versions; without them this is Andersen's
//! analysis.
//!
//! It terminates because objects and instances are finite, and the spans of a set are widened.

mod access;
mod calls;
mod differences;
mod graph;
mod memory;
mod methods;
mod paired;
mod parts;
mod rules;
mod typed;

use super::bytes::{list_bytes, table_bytes};
use super::cloning::Cloning;
use super::flow::Plan;
use super::parameters::Fixed;
use super::problem::Problem;
use super::sets::{Objects, Set};
use super::solution::{CallRef, Solution};
use super::span::Span;
use super::statements::{
    Base, BodyId, BodyKind, ChangeId, ChannelId, Copying, Source, Statement, Var,
};
use super::universe::{ContextId, InstanceId, Universe};
use crate::ir::discard;
use aa_schema::model::Origin;
use cranelift_entity::{EntityRef, EntitySet, PrimaryMap};
use graph::{Graph, NodeId, RuleId};
use rules::Rule;
use rustc_hash::FxHashMap;

/// A node, and what is done to its value on the way to a use.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Input {
    node: NodeId,
    change: ChangeId,
}

impl From<NodeId> for Input {
    fn from(node: NodeId) -> Input {
        Input {
            node,
            change: ChangeId::NONE,
        }
    }
}

struct Solver<'a> {
    problem: &'a Problem<'a>,
    universe: &'a mut Universe,
    cloning: &'a Cloning,
    plan: &'a Plan,
    graph: Graph,
    /// Each rule with the set that it last saw.
    rules: PrimaryMap<RuleId, (Rule, Set)>,
    /// New rules that have yet to see their node's set.
    unseen: Vec<(RuleId, NodeId)>,
    accesses: access::Accesses,
    first_literal: u32,
    /// Holds the tables of methods that have escaped.
    escaped_tables: NodeId,
    /// Holds all that has escaped.
    escaped_objects: NodeId,
    /// A node for each input that a copy has to start from.
    changed: FxHashMap<Input, NodeId>,
    entered: EntitySet<InstanceId>,
    /// How many of `solution.live` have their statements in the graph.
    installed: usize,
    memory: memory::Memories,
    typed: typed::TypedValues,
    calls: calls::Calls,
    paired: paired::Paired,
    methods: methods::Methods,
    rebases: Vec<differences::Rebase>,
    solution: Solution,
    limits: Limits,
    steps: u32,
}

/// What a solver may spend.
#[derive(Clone, Copy)]
pub struct Limits {
    pub work: u64,
    pub bytes: u64,
}

#[cfg(test)]
impl Limits {
    pub const NONE: Limits = Limits {
        work: u64::MAX,
        bytes: u64::MAX,
    };
}

/// The limit at which a solver gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exceeded {
    Work,
    Memory,
}

/// The memory is counted after this many steps.
const STEPS_PER_COUNT: u32 = 64;

/// If it gives up, it leaves no sets behind.
pub fn solve(
    problem: &Problem,
    universe: &mut Universe,
    cloning: &Cloning,
    plan: &Plan,
    limits: Limits,
) -> Result<Solution, Exceeded> {
    universe.sets.imply(Objects::NONE);
    let (widenings, checkpoint) = (universe.sets.widenings, universe.sets.checkpoint());
    let mut solver = Solver {
        problem,
        universe,
        cloning,
        plan,
        graph: Graph::default(),
        rules: PrimaryMap::new(),
        unseen: Vec::new(),
        accesses: access::Accesses::default(),
        first_literal: 0,
        escaped_tables: NodeId::new(0),
        escaped_objects: NodeId::new(0),
        changed: FxHashMap::default(),
        entered: EntitySet::new(),
        installed: 0,
        memory: memory::Memories::default(),
        typed: typed::TypedValues::default(),
        calls: calls::Calls::default(),
        paired: paired::Paired::default(),
        methods: methods::Methods::default(),
        rebases: Vec::new(),
        solution: Solution::default(),
        limits,
        steps: 0,
    };
    solver.start();
    let ended = solver.run().and_then(|()| {
        solver.limits.work = u64::MAX;
        solver.add_dead_functions();
        solver.run()
    });
    if let Err(limit) = ended {
        drop(solver);
        universe.sets.roll_back(checkpoint);
        problem.statements.tables.types.borrow_mut().forget_sets();
        return Err(limit);
    }
    let widenings = solver.universe.sets.widenings - widenings;
    Ok(solver.finish(widenings))
}

impl Solver<'_> {
    fn start(&mut self) {
        // Versions come first, so that a version's number is its node's.
        self.graph.add_nodes(self.plan.version_count as usize);
        self.solution.first_channel = self
            .graph
            .add_nodes(self.problem.statements.tables.channels().len());
        self.escaped_tables = self.graph.add_node();
        self.escaped_objects = self.graph.add_node();
        self.first_literal = self.graph.len() as u32;
        for literal in (0..self.problem.literal_count()).map(EntityRef::new) {
            self.graph.add_constant(self.problem.literal(literal));
        }
        self.attach(self.channel(ChannelId::ESCAPED), Rule::Escape);
        self.enter(self.problem.statements.startup, ContextId::ROOT, &[]);
        self.install_plan();
    }

    fn run(&mut self) -> Result<(), Exceeded> {
        let mut rules = Vec::new();
        loop {
            self.settle()?;
            self.universe.sets.imply(self.solution.escaped);
            let attached = &self.rules;
            if !self.graph.begin_sweep(|rule| attached[rule].0.feeds()) && !self.resume_accesses() {
                return Ok(());
            }
            while let Some(set) = self.graph.advance(&mut self.universe.sets, &mut rules) {
                // Fetching the rules in one loop overlaps their cache misses.
                rules.retain(|&rule| self.rules[rule].1 != set);
                rules.iter().for_each(|&rule| self.apply(rule, set));
                self.settle()?;
                if self.graph.work > self.limits.work {
                    return Err(Exceeded::Work);
                }
            }
        }
    }

    fn bytes(&self) -> u64 {
        let own = self.graph.bytes()
            + list_bytes(self.rules.values().as_slice())
            + list_bytes(&self.solution.calls.edges)
            + table_bytes(&self.changed)
            + self.accesses.bytes()
            + self.memory.bytes()
            + self.paired.bytes();
        let types = self.problem.statements.tables.types.borrow().bytes();
        (own + types + self.plan.bytes() + self.universe.bytes()) as u64
    }

    /// Does what was put off to keep the stack shallow.
    fn settle(&mut self) -> Result<(), Exceeded> {
        loop {
            if self.steps.is_multiple_of(STEPS_PER_COUNT) && self.bytes() > self.limits.bytes {
                return Err(Exceeded::Memory);
            }
            self.steps = self.steps.wrapping_add(1);
            if let Some(&instance) = self.solution.live.get(self.installed) {
                self.installed += 1;
                self.install(instance, true);
                self.install_trait_objects(instance);
            } else if let Some((rule, node)) = self.unseen.pop() {
                let set = self.graph.set(node);
                self.apply(rule, set);
            } else if !self.reflect_next() && !self.follow_next_pair() {
                return Ok(());
            }
        }
    }

    fn add_dead_functions(&mut self) {
        let mut runs = EntitySet::<BodyId>::new();
        runs.extend(
            self.solution
                .live
                .iter()
                .map(|&instance| self.universe.instance(instance).body),
        );
        for (id, body) in &self.problem.statements.bodies {
            if body.kind == BodyKind::Defined && !runs.contains(id) {
                let instance = self.universe.instance_for(id, ContextId::ROOT);
                self.solution.first[instance] = self.graph.add_nodes(body.var_count as usize);
                self.solution.dead.push(instance);
                self.install(instance, false);
            }
        }
    }

    fn finish(mut self, widenings: u64) -> Solution {
        let mut solution = std::mem::take(&mut self.solution);
        solution.work = self.graph.work;
        solution.counters = vec![
            ("instances", solution.live.len() as u64),
            ("nodes", self.graph.len() as u64),
            ("work", self.graph.work),
            ("offset_widenings", widenings),
            ("folded_regions", self.memory.folded),
            ("smeared_copies", self.memory.smeared),
            ("unpaired_arguments", self.paired.given_up),
        ];
        solution.sets = self.graph.into_sets();
        solution.writes = self.memory.writes(&solution.sets);
        solution.in_parts = self.memory.in_parts(&solution.sets);
        discard((
            self.memory,
            self.paired,
            self.calls,
            self.accesses,
            self.rules,
        ));
        solution
    }

    /// The first parameters get no nodes of their own where `equals` names one that they equal.
    fn enter(&mut self, body: BodyId, context: ContextId, equals: &[Option<NodeId>]) -> InstanceId {
        let instance = self.universe.instance_for(body, context);
        if self.entered.insert(instance) {
            self.solution.first[instance] = self.graph.len() as u32;
            for var in 0..self.problem.body(body).var_count as usize {
                match equals.get(var) {
                    Some(&Some(node)) => self.graph.add_alias(node),
                    _ => self.graph.add_node(),
                };
            }
            self.solution.live.push(instance);
        }
        instance
    }

    fn node(&self, instance: InstanceId, var: Var) -> NodeId {
        NodeId::from_u32(self.solution.first[instance] + var.as_u32())
    }

    fn channel(&self, channel: ChannelId) -> NodeId {
        NodeId::from_u32(self.solution.first_channel + channel.as_u32())
    }

    fn input(&self, instance: InstanceId, source: Source) -> Input {
        let node = match source.base {
            Base::Literal(literal) => NodeId::from_u32(self.first_literal + literal.as_u32()),
            Base::Var(var) => self.node(instance, var),
            Base::Channel(channel) => self.channel(channel),
        };
        Input {
            node,
            change: source.change,
        }
    }

    /// A node that holds the input's value.
    fn materialise(&mut self, input: Input) -> NodeId {
        if input.change == ChangeId::NONE {
            return input.node;
        }
        if let Some(&node) = self.changed.get(&input) {
            return node;
        }
        let node = self.graph.add_node();
        self.flow(input, node);
        self.changed.insert(input, node);
        node
    }

    fn flow(&mut self, from: Input, to: NodeId) {
        if from.change == ChangeId::NONE {
            return self.graph.add_copy(from.node, to);
        }
        let added = self.problem.statements.tables.change(from.change).adds;
        self.graph.deliver(to, Set::EMPTY.with(added));
        self.attach(
            from.node,
            Rule::Change {
                to,
                change: from.change,
            },
        );
    }

    fn attach(&mut self, node: NodeId, rule: Rule) {
        let id = self.rules.push((rule, Set::EMPTY));
        self.graph.attach(node, id);
        if self.graph.set(node) != Set::EMPTY {
            self.unseen.push((id, node));
        }
    }

    fn attach_to_value(&mut self, instance: InstanceId, source: Source, rule: Rule) {
        let node = self.materialise(self.input(instance, source));
        self.attach(node, rule);
    }

    fn install(&mut self, instance: InstanceId, runs: bool) {
        let (problem, of) = (self.problem, self.universe.instance(instance));
        let body = problem.body(of.body);
        for (index, &statement) in (0..)
            .zip(&body.statements)
            .filter(|(_, statement)| runs || statement.is_local())
        {
            match statement {
                Statement::Allocate {
                    to, origin, size, ..
                } => {
                    let object = problem.allocated(self.universe, origin, size, of.context);
                    let set = self.universe.sets.of([(object, Span::ZERO)]);
                    self.graph.deliver(self.node(instance, to), set);
                }
                Statement::Copy { to, from } => {
                    self.flow(self.input(instance, from), self.node(instance, to))
                }
                Statement::Keep { to, from } => {
                    self.flow(self.input(instance, from), self.channel(to))
                }
                Statement::ToPointer { to, from } => {
                    self.attach_to_value(
                        instance,
                        from,
                        Rule::ToPointer {
                            to: self.node(instance, to),
                        },
                    );
                }
                Statement::VirtualTable { to, from, kind } => {
                    self.attach_to_value(
                        instance,
                        from,
                        Rule::VirtualTable {
                            to: self.node(instance, to),
                            kind,
                        },
                    );
                }
                Statement::Step {
                    to,
                    from,
                    by: Fixed::Difference([p, q]),
                    otherwise,
                } => {
                    let to = self.node(instance, to);
                    let nodes = [from, p, q, otherwise]
                        .map(|it| self.materialise(self.input(instance, it)));
                    self.install_rebase(to, nodes);
                }
                Statement::Step {
                    to,
                    from,
                    by,
                    otherwise,
                } => {
                    let to = self.node(instance, to);
                    match problem.fixed(self.universe, instance, by) {
                        Some(bytes) => {
                            let by = self.universe.sets.span_id(Span::at(bytes));
                            self.attach_to_value(instance, from, Rule::Move { to, by });
                        }
                        None => self.flow(self.input(instance, otherwise), to),
                    }
                }
                Statement::Narrow { to, from, by } => {
                    let to = self.node(instance, to);
                    self.attach_to_value(instance, from, Rule::Narrow { to, by });
                }
                Statement::Buffer { to, from, inline } => {
                    self.attach_to_value(
                        instance,
                        from,
                        Rule::Buffer {
                            to: self.node(instance, to),
                            inline: access::Size::new(inline),
                        },
                    );
                }
                Statement::Load {
                    to, address, size, ..
                } => {
                    self.install_load(
                        (instance, index),
                        self.input(instance, address),
                        size,
                        self.node(instance, to),
                    );
                }
                Statement::Store {
                    address,
                    size,
                    value,
                    certain,
                } => {
                    let value = self.materialise(self.input(instance, value));
                    let address = self.input(instance, address);
                    if body.kind == BodyKind::Startup {
                        self.initialise(address, size, value);
                    }
                    self.install_store((instance, index), address, size, value, certain);
                }
                Statement::CopyBytes {
                    kind: Copying::OutOfPart,
                    ..
                } => {}
                Statement::CopyBytes {
                    from,
                    kind: Copying::IntoPart,
                    ..
                } => {
                    let origin = problem.site(body, index).map(Origin::Pool);
                    let part = problem.allocated(self.universe, origin, None, of.context);
                    self.attach(self.input(instance, from).node, Rule::Overlay(part));
                }
                Statement::CopyBytes {
                    to, from, length, ..
                } => {
                    self.install_byte_copy(
                        self.input(instance, to),
                        self.input(instance, from),
                        length,
                    );
                }
                Statement::Call(call) => self.install_call(CallRef { instance, call }),
                Statement::RunUnknown => self.run_unknown_code(),
                Statement::ReturnTwice => {}
            }
        }
    }
}
