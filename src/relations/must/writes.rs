//! What `must` knows of the whole module: which objects a call may write, which another thread
//! may, which pointers address one cell, and which functions return an argument.

use super::affine::Leaf;
use super::body::{displaced, is_final};
use super::returns::returned_arguments;
use crate::ir::cfg::strongly_connected;
use crate::ir::{
    Call, ConstKind, FunctionAttributes, FunctionId, Op, Operand, Ordering, Program, ValueId,
};
use crate::models::{Effect, Models, When};
use crate::points_to::Outcome;
use aa_schema::model::{AmlId, CallAnswers, Origin, Place, SetId};
use cranelift_entity::EntityRef;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::sync::OnceLock;

const WORDS: usize = 32;
/// A larger set of locations counts as all memory.
const MAX_LOCATIONS: u64 = 4096;

/// A superset of some objects, as one bit for each residue of their numbers. Its fixed size keeps
/// the sums over the call graph linear.
#[derive(Clone, Copy)]
pub struct Footprint([u64; WORDS]);

impl Footprint {
    const NOTHING: Footprint = Footprint([0; WORDS]);
    const EVERYTHING: Footprint = Footprint([u64::MAX; WORDS]);

    fn add(&mut self, other: &Footprint) {
        (self.0.iter_mut().zip(other.0)).for_each(|(own, other)| *own |= other);
    }

    pub fn meets(&self, other: &Footprint) -> bool {
        (self.0.iter().zip(other.0)).any(|(own, other)| own & other != 0)
    }
}

/// What running some code may do.
#[derive(Clone, Copy)]
struct Effects {
    writes: Footprint,
    /// Whether it may wait for another thread, or let a signal handler run.
    synchronises: bool,
}

impl Effects {
    const NONE: Effects = Effects {
        writes: Footprint::NOTHING,
        synchronises: false,
    };

    fn add(&mut self, other: &Effects) {
        self.writes.add(&other.writes);
        self.synchronises |= other.synchronises;
    }
}

/// Whether an intrinsic with these attributes may order other threads' accesses.
fn is_fence(attributes: &FunctionAttributes) -> bool {
    !attributes.no_sync && attributes.other_memory.writes()
}

pub struct Writes<'a> {
    program: &'a Program,
    outcome: Option<&'a Outcome>,
    returned: Vec<Option<usize>>,
    /// By set.
    footprints: Vec<OnceLock<Box<Footprint>>>,
    /// The effects of calling any function in a set of call targets.
    of_targets: FxHashMap<SetId, Effects>,
    /// What code that is entered from outside, other than `main`, may write.
    from_outside: Footprint,
    /// What `main` may write, and for each function whether it may run beside `main`.
    from_main: Footprint,
    beside_main: Vec<bool>,
    /// What unknown code may write.
    escaped: Footprint,
    starts_threads: bool,
}

impl<'a> Writes<'a> {
    pub fn new(program: &'a Program, models: &Models, outcome: Option<&'a Outcome>) -> Writes<'a> {
        let concurrent = |effect: &Effect| matches!(effect, Effect::Call { when, .. } if *when == When::Concurrently);
        let mut modelled = (program.functions.values()).filter_map(|f| models.function(f));
        let mut writes = Writes {
            program,
            outcome,
            returned: returned_arguments(program),
            footprints: Vec::new(),
            of_targets: FxHashMap::default(),
            from_outside: Footprint::EVERYTHING,
            from_main: Footprint::NOTHING,
            beside_main: Vec::new(),
            escaped: Footprint::EVERYTHING,
            starts_threads: modelled.any(|model| model.effects.iter().any(concurrent)),
        };
        if let Some(outcome) = outcome {
            (writes.footprints).resize_with(outcome.answers.sets.len(), OnceLock::new);
            writes.escaped = writes.of_set(outcome.answers.escaped);
            writes.sum_over_calls(outcome);
        }
        writes
    }

    /// The graph's nodes are the functions, then the distinct sets of call targets.
    fn sum_over_calls(&mut self, outcome: &Outcome) {
        let answers = &outcome.answers;
        let ids: Vec<FunctionId> = self.program.functions.keys().collect();
        let mut own: Vec<Effects> = ids.par_iter().map(|&id| self.own_effects(id)).collect();
        let mut edges: Vec<Vec<u32>> = vec![Vec::new(); ids.len()];
        let mut nodes: FxHashMap<SetId, u32> = FxHashMap::default();
        for (caller, function) in answers.functions.iter().enumerate() {
            for set in (function.calls.iter()).flat_map(|call| [call.targets, call.callbacks]) {
                let node = *nodes.entry(set).or_insert_with(|| {
                    let objects = answers.sets[set.index()].iter();
                    let objects = objects.map(|aml| answers.amls[aml as usize].object);
                    let origins = objects.map(|object| answers.objects[object.index()].origin);
                    let mut effects = Effects::NONE;
                    let mut callees = Vec::new();
                    for origin in origins {
                        match origin {
                            Origin::Function(callee) => callees.push(callee),
                            _ => effects.synchronises = true,
                        }
                    }
                    own.push(effects);
                    edges.push(callees);
                    edges.len() as u32 - 1
                });
                edges[caller].push(node);
            }
        }
        let components = strongly_connected(edges.len(), |n| edges[n as usize].iter().copied());
        let component = |node: u32| components.of[node as usize] as usize;
        let mut total = vec![Effects::NONE; components.count as usize];
        let mut callees_first: Vec<u32> = (0..edges.len() as u32).collect();
        callees_first.sort_by_key(|&node| component(node));
        for node in callees_first {
            let mut effects = own[node as usize];
            for &next in &edges[node as usize] {
                effects.add(&total[component(next)]);
            }
            total[component(node)].add(&effects);
        }
        self.from_outside = Footprint::NOTHING;
        let mut pending = Vec::new();
        for (id, function) in ids.iter().zip(&answers.functions) {
            let writes = &total[component(id.as_u32())].writes;
            if self.program.functions[*id].name == "main" {
                self.from_main.add(writes);
            } else if function.entered_from_outside {
                self.from_outside.add(writes);
                pending.push(id.as_u32());
            }
        }
        self.beside_main = vec![false; edges.len()];
        while let Some(node) = pending.pop() {
            if !std::mem::replace(&mut self.beside_main[node as usize], true) {
                pending.extend(&edges[node as usize]);
            }
        }
        let effects = |(set, node)| (set, total[component(node)]);
        self.of_targets = nodes.into_iter().map(effects).collect();
    }

    fn own_effects(&self, id: FunctionId) -> Effects {
        let function = &self.program.functions[id];
        let mut effects = Effects::NONE;
        if !function.is_defined() {
            effects.synchronises = match function.intrinsic {
                Some(_) => is_fence(&function.attributes),
                None => !function.attributes.no_sync,
            };
        }
        for (value, instruction) in &function.values {
            let (written, ordering) = match instruction.op {
                Op::Load { ordering, .. } => (None, ordering),
                Op::Store {
                    address, ordering, ..
                } => (Some(address), ordering),
                Op::AtomicUpdate { address, .. } | Op::CompareExchange { address, .. } => {
                    (Some(address), Ordering::Atomic)
                }
                Op::VaArg { list } => (Some(list), Ordering::Plain),
                Op::Fence => (None, Ordering::Atomic),
                Op::Unknown(_) => {
                    effects.writes = Footprint::EVERYTHING;
                    continue;
                }
                Op::Call(ref call) => {
                    match self.call_answers(id, value) {
                        Some(call) => effects.writes.add(&self.of_set(call.writes)),
                        None => effects.synchronises |= is_fence(&call.attributes),
                    }
                    continue;
                }
                _ => continue,
            };
            effects.synchronises |= ordering != Ordering::Plain;
            if let Some(set) = written.map(|address| self.set_of(id, address)) {
                (effects.writes).add(&set.map_or(Footprint::EVERYTHING, |set| self.of_set(set)));
            }
        }
        effects
    }

    fn call_answers(&self, function: FunctionId, call: ValueId) -> Option<&CallAnswers> {
        let index = self.program.functions[function].instruction_index(call)?;
        let calls = &self.outcome?.answers.functions.get(function.index())?.calls;
        let found = calls.binary_search_by_key(&index, |call| call.instruction);
        Some(&calls[found.ok()?])
    }

    fn set_of(&self, id: FunctionId, address: Operand) -> Option<SetId> {
        let (function, answers) = (&self.program.functions[id], &self.outcome?.answers);
        match address {
            Operand::Value(value) => {
                let own = answers.functions.get(id.index())?;
                let answer = match function.instruction_index(value) {
                    Some(index) => own.instructions.get(index as usize),
                    None => own.arguments.get(value.index()),
                };
                Some(answer?.set)
            }
            Operand::Const(constant) => {
                let base = displaced(self.program, constant).base;
                match self.program.constants[base].kind {
                    ConstKind::Symbol(symbol) => {
                        let found = answers.symbols.binary_search_by_key(&symbol, |s| s.0);
                        Some(answers.symbols[found.ok()?].1)
                    }
                    ConstKind::Undefined => Some(SetId::EMPTY),
                    _ => None,
                }
            }
        }
    }

    fn of_set(&self, set: SetId) -> Footprint {
        let Some(Outcome { answers, .. }) = self.outcome else {
            return Footprint::EVERYTHING;
        };
        let build = || {
            let locations = &answers.sets[set.index()];
            if locations.len() > MAX_LOCATIONS {
                return Footprint::EVERYTHING;
            }
            let mut footprint = Footprint::NOTHING;
            for location in locations.iter().filter(|&aml| aml != AmlId::NULL.0) {
                let object = answers.amls[location as usize].object.index();
                if matches!(answers.objects[object].origin, Origin::Pool(_)) {
                    return Footprint::EVERYTHING;
                }
                footprint.0[object / 64 % WORDS] |= 1 << (object % 64);
            }
            footprint
        };
        **self.footprints[set.index()].get_or_init(|| Box::new(build()))
    }

    /// The objects that an access may touch. An address without any, as in code that never runs,
    /// counts as unknown.
    pub fn footprint(&self, function: FunctionId, address: Operand) -> Footprint {
        let known = self.set_of(function, address).map(|set| self.of_set(set));
        (known.filter(|objects| objects.meets(objects))).unwrap_or(Footprint::EVERYTHING)
    }

    /// What may have changed when `call` returns, by its own doing or another thread's.
    pub fn of_call(&self, function: FunctionId, call: ValueId) -> Footprint {
        let answers = self.call_answers(function, call);
        let Some(answers) = answers.filter(|answers| answers.targets != SetId::EMPTY) else {
            return Footprint::EVERYTHING;
        };
        let mut effects = self.of_targets[&answers.targets];
        effects.add(&self.of_targets[&answers.callbacks]);
        effects.writes.add(&self.of_set(answers.writes));
        if effects.synchronises {
            effects.writes.add(&self.from_outside);
            effects.writes.add(&self.escaped);
            if self.beside_main[function.index()] {
                effects.writes.add(&self.from_main);
            }
        }
        effects.writes
    }

    /// Whether a thread or signal handler that the module starts may write these objects.
    pub fn may_race(&self, objects: &Footprint) -> bool {
        self.starts_threads && self.from_outside.meets(objects)
    }

    /// The one address that a pointer always holds, as an object and an offset.
    pub fn cell(&self, function: FunctionId, value: ValueId) -> Option<(Leaf, i64)> {
        let Outcome { answers, certain } = self.outcome?;
        let certain = &certain[function];
        let found = certain.binary_search_by_key(&value, |entry| entry.0).ok()?;
        let location = &answers.amls[certain[found].1.index()];
        let Place::Offset(offset) = location.place else {
            return None;
        };
        let leaf = match answers.objects[location.object.index()].origin {
            Origin::Variable(variable) => Leaf::Variable(variable),
            _ => Leaf::Object(location.object.0),
        };
        Some((leaf, i64::try_from(offset).ok()?))
    }

    /// The argument that a call returns.
    pub fn returned_argument(&self, call: &Call) -> Option<usize> {
        let marked = call.arguments.iter().position(|a| a.attributes.returned);
        marked.or_else(|| {
            let id = self.program.direct_callee(call)?;
            let callee = &self.program.functions[id];
            let types_agree = callee.parameters.len() == call.fixed_arguments as usize;
            self.returned[id.index()]
                .filter(|_| types_agree && (is_final(callee.linkage) || !callee.is_defined()))
        })
    }
}
