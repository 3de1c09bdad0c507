//! Connects the versions of one cell: within each instance by SSA, and across calls.

use super::cells::{Access, Kind};
use super::privacy::{Scope, Target};
use super::versions::Draft;
use super::{Cell, Plan, Version};
use crate::ir::cfg::{self, Cfg, Event, SsaBuilder};
use crate::ir::{BlockId, FunctionId, Op};
use crate::points_to::activations::{Activations, block_of};
use crate::points_to::problem::Problem;
use crate::points_to::solution::CallRef;
use crate::points_to::statements::{BodyId, BodyKind, CallId, Entry, Statement};
use crate::points_to::translate::Input;
use crate::points_to::universe::{InstanceId, Universe};
use cranelift_entity::EntityRef;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::sync::LazyLock;

static ONE_BLOCK: LazyLock<Cfg> = LazyLock::new(|| Cfg::from_successors(vec![Vec::new()]));

/// What one instance, or one dispatcher, has to do with the cell.
#[derive(Default)]
struct Involvement {
    /// Whether it or a callee may write the cell.
    writes: bool,
    accesses: Vec<(u32, Kind)>,
    /// Its calls that lead to an access, each with the index of its target's involvement.
    calls: Vec<(CallId, usize)>,
}

type Involved = IndexMap<Target, Involvement, FxBuildHasher>;

/// What an SSA event stands for.
#[derive(Clone, Copy)]
enum Step<'a> {
    Access(u32, Kind),
    Call(&'a [(CallId, usize)]),
    /// Control arrives from a `throw` or `longjmp`, with the cell in any of its states.
    Arrival,
    Return,
}

/// What is needed of a body again and again.
struct Outline<'a> {
    ssa: SsaBuilder<'a>,
    returns: Vec<BlockId>,
    returns_twice: Vec<u32>,
}

pub struct Wiring<'a> {
    input: &'a Input<'a>,
    problem: &'a Problem<'a>,
    activations: &'a Activations,
    outlines: FxHashMap<BodyId, Outline<'a>>,
    budget: u64,
    pub work: u64,
    draft: Draft,
    pub plan: Plan,
}

impl<'a> Wiring<'a> {
    pub fn new(
        input: &'a Input<'a>,
        problem: &'a Problem<'a>,
        activations: &'a Activations,
        budget: u64,
    ) -> Self {
        let plan = Plan {
            version_count: 1,
            ..Plan::default()
        };
        Wiring {
            input,
            problem,
            activations,
            outlines: FxHashMap::default(),
            budget,
            work: 0,
            draft: Draft::default(),
            plan,
        }
    }

    pub fn add_cell(
        &mut self,
        universe: &Universe,
        cell: Cell,
        scope: &Scope,
        accesses: &[Access],
    ) {
        let body = |access: &Access| universe.instance(access.point.0).body;
        if self.work > self.budget {
            return self.plan.cut.extend(accesses.iter().map(body));
        }
        self.work += accesses.len() as u64 / 8;
        let is_shared = |access: &Access| {
            scope.calls.is_none() && self.activations.concurrent.contains(access.point.0)
        };
        let mut involved = Involved::default();
        for access in accesses {
            let matters = if access.kind == Kind::Load {
                access.region == cell.region
            } else {
                access.region.overlaps(cell.region)
            };
            match (matters, is_shared(access), access.kind) {
                (false, _, _) | (true, true, Kind::Load) => {}
                (true, true, _) => return,
                (true, false, kind) => {
                    let involvement = involved
                        .entry(Target::Instance(access.point.0))
                        .or_default();
                    involvement.writes |= kind != Kind::Load;
                    involvement.accesses.push((access.point.1, kind));
                }
            }
        }
        self.add_callers(&mut involved, scope);
        // Each involvement has a version for its entry and one for its exit.
        let first = self.draft.new_versions(2 * involved.len() as u32).as_u32();
        for involvement in involved.values_mut() {
            involvement.accesses.sort_unstable_by_key(|access| access.0);
            involvement.accesses.dedup();
            involvement.calls.sort_unstable();
            involvement.calls.dedup();
        }
        let wires = Wires {
            first,
            involved: &involved,
        };
        for (index, &target) in involved.keys().enumerate() {
            match target {
                Target::Dispatcher(_) => self.draft.unordered.push(wires.exit(index)),
                Target::Instance(instance) => {
                    if scope.owner != Some(instance)
                        && self.activations.entered_blind.contains(instance)
                    {
                        self.draft.unordered.push(wires.entry(index));
                    }
                    self.wire(
                        universe,
                        instance,
                        index,
                        scope.owner == Some(instance),
                        &wires,
                    );
                }
            }
        }
        let id = self.plan.cells.push(cell);
        std::mem::take(&mut self.draft).add_to(&mut self.plan, id);
    }

    /// Adds each caller that has to pass the cell's state down or take it back.
    fn add_callers(&mut self, involved: &mut Involved, scope: &Scope) {
        let activations = self.activations;
        let mut pending: Vec<usize> = (0..involved.len()).collect();
        while let Some(index) = pending.pop() {
            let (&target, &Involvement { writes, .. }) =
                involved.get_index(index).expect("indices stay valid");
            let (dispatchers, is_blind): (&[usize], _) = match target {
                Target::Instance(instance) if scope.owner == Some(instance) => continue,
                Target::Instance(instance) => (
                    &activations.dispatchers_of[instance],
                    activations.entered_blind.contains(instance),
                ),
                Target::Dispatcher(_) => (&[], true),
            };
            if is_blind && !writes {
                continue;
            }
            let calls: &[CallRef] = match (&scope.calls, target) {
                (Some(calls), _) => calls.get(&target).map_or(&[], |calls| calls),
                (None, Target::Instance(instance)) => &activations.callers[instance],
                (None, Target::Dispatcher(dispatcher)) => {
                    &activations.dispatcher_callers[dispatcher]
                }
            };
            self.work += (calls.len() + dispatchers.len()) as u64;
            let callers = calls
                .iter()
                .map(|at| (Target::Instance(at.instance), Some(at.call)));
            for (caller, call) in callers.chain(
                dispatchers
                    .iter()
                    .map(|&dispatcher| (Target::Dispatcher(dispatcher), None)),
            ) {
                let known = involved.len();
                let entry = involved.entry(caller);
                let position = entry.index();
                let involvement = entry.or_default();
                involvement.calls.extend(call.map(|call| (call, index)));
                if position == known || writes && !involvement.writes {
                    involvement.writes |= writes;
                    pending.push(position);
                }
            }
        }
    }

    fn outline(&mut self, id: BodyId) -> &mut Outline<'a> {
        let (input, problem) = (self.input, self.problem);
        self.outlines.entry(id).or_insert_with(|| {
            let (body, function) = (problem.body(id), FunctionId::new(id.index()));
            let marked = (0..)
                .zip(&body.statements)
                .filter(|(_, statement)| matches!(statement, Statement::ReturnTwice));
            let returns_twice = marked.map(|(index, _)| index).collect();
            let Some(cfg) = (body.kind == BodyKind::Defined)
                .then(|| input.cfg(function))
                .flatten()
            else {
                return Outline {
                    ssa: SsaBuilder::new(&ONE_BLOCK),
                    returns: vec![BlockId::new(0)],
                    returns_twice,
                };
            };
            let function = &problem.program.functions[function];
            // A naked function returns from within its assembly.
            let is_return = |op: &Op| {
                matches!(op, Op::Return(_))
                    || function.attributes.naked && matches!(op, Op::Unreachable)
            };
            let returns = function
                .values
                .values()
                .filter(|value| is_return(&value.op))
                .map(|value| value.block);
            Outline {
                ssa: SsaBuilder::new(cfg),
                returns: returns.collect(),
                returns_twice,
            }
        })
    }

    /// The blocks that a call may unwind to.
    fn handlers(&self, id: BodyId, statement: u32) -> &'a [BlockId] {
        let body = self.problem.body(id);
        if body.kind != BodyKind::Defined {
            return &[];
        }
        let function = &self.problem.program.functions[FunctionId::new(id.index())];
        let value = &function.values[body.origins[statement as usize]];
        match &value.op {
            Op::Call(call) if call.catches => function.blocks[value.block]
                .successors
                .get(1..)
                .unwrap_or_default(),
            _ => &[],
        }
    }

    fn steps<'w>(
        &mut self,
        id: BodyId,
        own: &'w Involvement,
        is_owner: bool,
        wires: &Wires,
    ) -> (Vec<Event>, Vec<Step<'w>>) {
        let problem = self.problem;
        let at = |statement: u32, defines| Event {
            block: block_of(problem, id, statement),
            position: statement + 1,
            defines,
        };
        let mut steps = Vec::new();
        steps.extend(own.accesses.iter().map(|&(statement, kind)| {
            (
                at(statement, kind != Kind::Load),
                Step::Access(statement, kind),
            )
        }));
        let mut handlers = Vec::new();
        for targets in own.calls.chunk_by(|a, b| a.0 == b.0) {
            let statement = problem.body(id).calls[targets[0].0].statement;
            let writes = targets
                .iter()
                .any(|&(_, target)| wires.involved[target].writes);
            steps.push((at(statement, writes), Step::Call(targets)));
            handlers.extend(self.handlers(id, statement).iter().filter(|_| writes));
        }
        handlers.sort_unstable();
        handlers.dedup();
        steps.extend(handlers.into_iter().map(|block| {
            (
                Event {
                    block,
                    position: 0,
                    defines: true,
                },
                Step::Arrival,
            )
        }));
        // A wrapper of `setjmp` that only reads is entered again after its callers' writes.
        let outline = self.outline(id);
        let arrivals = outline.returns_twice.iter();
        steps.extend(arrivals.map(|&statement| (at(statement, true), Step::Arrival)));
        if own.writes {
            let returns = outline.returns.iter().filter(|_| !is_owner);
            steps.extend(returns.map(|&block| {
                (
                    Event {
                        block,
                        position: u32::MAX,
                        defines: false,
                    },
                    Step::Return,
                )
            }));
        }
        steps.into_iter().unzip()
    }

    fn wire(
        &mut self,
        universe: &Universe,
        instance: InstanceId,
        index: usize,
        is_owner: bool,
        wires: &Wires,
    ) {
        let (id, own) = (universe.instance(instance).body, &wires.involved[index]);
        let (events, steps) = self.steps(id, own, is_owner, wires);
        let ssa = self.outline(id).ssa.build(&events);
        self.work +=
            (events.len() + ssa.phis.iter().map(|phi| phi.inputs.len()).sum::<usize>()) as u64;

        let draft = &mut self.draft;
        let defined: Vec<_> = events
            .iter()
            .map(|event| {
                if event.defines {
                    draft.new_versions(1)
                } else {
                    Version::NOTHING
                }
            })
            .collect();
        let joined: Vec<_> = ssa.phis.iter().map(|_| draft.new_versions(1)).collect();
        let version = |version| match version {
            cfg::Version::Entry if is_owner => Version::NOTHING,
            cfg::Version::Entry => wires.entry(index),
            cfg::Version::Event(event) => defined[event as usize],
            cfg::Version::Phi(phi) => joined[phi as usize],
        };
        for (phi, &to) in ssa.phis.iter().zip(&joined) {
            phi.inputs
                .iter()
                .for_each(|&(_, input)| draft.copy(version(input), to));
        }
        for ((step, &reaching), &after) in steps.into_iter().zip(&ssa.reaching).zip(&defined) {
            let before = version(reaching);
            match step {
                Step::Access(statement, kind) => {
                    let point = (instance, statement);
                    draft.states.push((point, before));
                    match kind {
                        Kind::Load => draft.reads.push((point, before)),
                        Kind::Store => draft.writes.push((point, before, after)),
                        Kind::Clobber => draft.unordered.push(after),
                    }
                }
                Step::Call(targets) => {
                    let at = CallRef {
                        instance,
                        call: targets[0].0,
                    };
                    let call = &self.problem.body(id).calls[at.call];
                    draft.states.push(((instance, call.statement), before));
                    let mut writers = 0;
                    for &(_, target) in targets {
                        draft.copy(before, wires.entry(target));
                        if wires.involved[target].writes {
                            draft.copy(wires.exit(target), after);
                            writers += 1;
                        }
                    }
                    if writers > 0 && matches!(call.entry, Entry::Callback(_)) {
                        draft.unordered.push(after);
                    } else if writers > 0 && writers < self.activations.ways[&at] {
                        draft.copy(before, after);
                    }
                }
                Step::Arrival => draft.unordered.push(after),
                Step::Return => draft.copy(before, wires.exit(index)),
            }
        }
    }
}

/// The versions at the borders of the instances involved with one cell.
struct Wires<'a> {
    first: u32,
    involved: &'a Involved,
}

impl Wires<'_> {
    fn entry(&self, index: usize) -> Version {
        Version::from_u32(self.first + 2 * index as u32)
    }

    fn exit(&self, index: usize) -> Version {
        Version::from_u32(self.first + 2 * index as u32 + 1)
    }
}
