//! The calls that could be told apart, and what the context-insensitive solution says of them.

use super::roots::{Parameters, parameter_bit};
use crate::ir::{Function, FunctionId, Op, Operand, Program, TypeKind, ValueId};
use crate::points_to::binding;
use crate::points_to::problem::Problem;
use crate::points_to::sets::{Set, Sets};
use crate::points_to::solution::Solution;
use crate::points_to::statements::{BodyId, BodyKind, CallId, Entry, Source};
use crate::points_to::universe::{InstanceId, Universe};
use aa_schema::model::InstRef;
use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Range;

/// At a call with more targets than this, only allocators are told apart.
const FEW_TARGETS: usize = 8;
/// An argument that may point to more objects than this is too vague to tell callers apart by.
const FEW_OBJECTS: usize = 64;

#[derive(Clone, Copy)]
pub struct Edge {
    pub callee: BodyId,
    pub caller: BodyId,
    pub call: CallId,
    pub site: InstRef,
    pub has_few_targets: bool,
    /// Whether it passes on a number from the caller's parameters, as a wrapper passes on a size.
    pub passes_number: bool,
    pub has_vague_argument: bool,
    /// The arguments that point to few objects, and not only to constant strings.
    pub sharp: Parameters,
    /// Those in which it differs from some other call of its target.
    pub distinct: Parameters,
}

#[derive(Default)]
pub struct Edges {
    /// Those of one caller are together, in the order of its calls.
    pub all: Vec<Edge>,
    pub from: SecondaryMap<BodyId, Range<usize>>,
    pub into: SecondaryMap<BodyId, Vec<usize>>,
    /// An instance of each body that runs.
    pub instances: SecondaryMap<BodyId, Option<InstanceId>>,
    /// The bodies that may be entered by something that has no edge.
    pub entered_otherwise: EntitySet<BodyId>,
    /// The calls that pass on a number, those of declared functions too.
    pub passing_numbers: SecondaryMap<BodyId, EntitySet<ValueId>>,
    pub crowded: FxHashSet<InstRef>,
}

pub fn is_defined(problem: &Problem, id: BodyId) -> bool {
    problem.body(id).kind == BodyKind::Defined
}

/// The calls of `function` that pass a number which comes from one of its parameters.
fn passing_numbers(program: &Program, function: &Function) -> EntitySet<ValueId> {
    let (mut numbers, mut calls) = (EntitySet::new(), EntitySet::new());
    // The phis of promoted slots come last.
    for (id, value) in function.values.iter().chain(&function.values) {
        let mut is_given = false;
        value.op.for_each_operand(|operand| {
            is_given |= matches!(operand, Operand::Value(used) if numbers.contains(used));
        });
        is_given |= matches!(value.op, Op::Parameter);
        calls.extend((is_given && matches!(value.op, Op::Call(_))).then_some(id));
        let kind = &program.types[value.ty].kind;
        let is_number = matches!(kind, TypeKind::Int { .. } | TypeKind::Struct { .. });
        numbers.extend((is_given && is_number).then_some(id));
    }
    calls
}

fn is_vague(sets: &mut Sets, set: Set) -> bool {
    set.is_unknown() || sets.has_more_objects_than(set, FEW_OBJECTS)
}

impl Edges {
    pub fn new(problem: &Problem, universe: &mut Universe, base: &Solution) -> Edges {
        let mut edges = Edges::default();
        let body_of = |&instance: &InstanceId| universe.instance(instance).body;
        for instance in &base.live {
            edges.instances[body_of(instance)].get_or_insert(*instance);
        }
        let called_back = (base.calls.edges.iter())
            .filter(|(at, _)| !matches!(at.get(problem, universe).entry, Entry::Call(_)))
            .map(|(_, callee)| callee);
        let dispatched = base.calls.dispatchers.iter().flatten();
        let entered = dispatched.chain(&base.calls.escaped).chain(called_back);
        edges.entered_otherwise.extend(entered.map(body_of));
        edges.add_calls(problem, &mut universe.sets, base);
        for (index, edge) in edges.all.iter().enumerate() {
            edges.into[edge.callee].push(index);
        }
        edges
    }

    /// A call with many targets has edges only if it gives a pointer, and to those of its own type.
    fn add_calls(&mut self, problem: &Problem, sets: &mut Sets, base: &Solution) {
        let tables = &problem.statements.tables;
        let mut alike = FxHashMap::<_, Vec<BodyId>>::default();
        for (caller, body) in &problem.statements.bodies {
            let Some(instance) = self.instances[caller] else {
                continue;
            };
            let first = self.all.len();
            let program = problem.program;
            if is_defined(problem, caller) {
                let function = &program.functions[FunctionId::from_u32(caller.as_u32())];
                self.passing_numbers[caller] = passing_numbers(program, function);
            }
            for (id, call) in &body.calls {
                let Entry::Call(site) = call.entry else {
                    continue;
                };
                let callee = base.value(problem, sets, instance, call.callee);
                let targets = problem.callable(sets, callee);
                let has_few_targets = sets.objects.count(targets) <= FEW_TARGETS;
                (self.crowded).extend((callee.is_unknown() || !has_few_targets).then_some(site));
                let function = &program.functions[FunctionId::from_u32(site.function)];
                let value = function.instruction(site.index);
                let result = &program.types[function.values[value].ty].kind;
                let gives_pointer = matches!(result, TypeKind::Pointer { .. });
                let passes_number = self.passing_numbers[caller].contains(value);
                // Whatever goes through an unknown pointer escapes, in every context.
                if callee.is_unknown() || !(has_few_targets || gives_pointer) {
                    continue;
                }
                let arguments: Vec<Set> = (call.arguments.iter())
                    .map(|&argument| base.value(problem, sets, instance, argument))
                    .collect();
                let (mut sharp, mut has_vague_argument) = (0, false);
                for (index, &set) in arguments.iter().enumerate() {
                    if is_vague(sets, set) {
                        has_vague_argument = true;
                    } else if !(sets.addresses(set)).all(|(object, _)| problem.is_text(object)) {
                        sharp |= parameter_bit(index);
                    }
                }
                let fits = |&callee: &BodyId| {
                    let (body, has_further) = (problem.body(callee), call.further != Source::EMPTY);
                    binding::may_enter(tables, call.shape, has_further, body)
                        && (has_few_targets
                            || (tables.shape(body.shape)).agrees_with(tables.shape(call.shape)))
                };
                let callees = alike.entry((targets, call.shape)).or_insert_with(|| {
                    let functions = sets.objects.members(targets);
                    let bodies = functions.map(|function| problem.body_of(function));
                    bodies.filter(fits).collect()
                });
                for &callee in callees.iter() {
                    let Some(entered) = self.instances[callee] else {
                        continue;
                    };
                    let mut distinct = 0;
                    let pairs = arguments.iter().zip(&problem.body(callee).parameters);
                    for (index, (argument, &parameter)) in pairs.enumerate() {
                        let merged = base.value(problem, sets, entered, parameter.into());
                        if merged.targets() != argument.targets() {
                            distinct |= parameter_bit(index);
                        }
                    }
                    self.all.push(Edge {
                        callee,
                        caller,
                        call: id,
                        site,
                        has_few_targets,
                        passes_number,
                        has_vague_argument,
                        sharp,
                        distinct,
                    });
                }
            }
            self.from[caller] = first..self.all.len();
        }
    }
}
