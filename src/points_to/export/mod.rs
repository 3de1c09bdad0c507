//! Turns a solution into the answers that are stored: per LLVM value, in locations.

mod calls;
mod locations;
mod memory;
mod objects;
mod trees;

use super::Outcome;
use super::activations::Activations;
use super::flow::Plan;
use super::problem::Problem;
use super::sets::{Flags, Set};
use super::solution::Solution;
use super::span::Span;
use super::statements::{BodyId, BodyKind, Source};
use super::translate::Input;
use super::universe::{ContextId, InstanceId, ObjectId, Universe};
use crate::ir::{FunctionId, Op, Program, TypeId, TypeKind, ValueId};
use aa_schema::model::{
    AmlId, FunctionAnswers, InstRef, Origin, PointsTo, Report, SetId, Symbol, ValueAnswer,
};
use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use locations::Locations;
use rustc_hash::{FxHashMap, FxHashSet};

struct Exporter<'a> {
    problem: &'a Problem<'a>,
    universe: &'a mut Universe,
    solution: &'a Solution,
    activations: Activations,
    /// Each body's instances, sorted by context.
    instances: SecondaryMap<BodyId, Vec<InstanceId>>,
    reached: EntitySet<BodyId>,
    locations: Locations,
    trees: trees::Trees,
    calls: calls::CallMemo,
    only_null: SetId,
    escaped_functions: Set,
    library_variables: Set,
}

/// The sets of a function's parameters and instructions.
#[derive(Default)]
struct Values {
    /// Runs of one set for each instance. Most values are copies, which share theirs.
    columns: Vec<Set>,
    column_of_value: Vec<u32>,
}

pub fn export(
    input: &Input,
    problem: &Problem,
    universe: &mut Universe,
    solution: &Solution,
    plan: &Plan,
    report: Report,
) -> Outcome {
    let program = problem.program;
    let mut exporter = Exporter::new(input, problem, universe, solution);
    let objects = exporter.objects();
    let values: Vec<Values> = program
        .functions
        .keys()
        .map(|id| exporter.values(id))
        .collect();
    let (symbols, constants) = (exporter.symbols(), exporter.constants());
    let named = symbols
        .iter()
        .map(|symbol| symbol.1)
        .chain(constants.iter().map(|constant| constant.1));
    let stored = objects
        .iter()
        .flat_map(|&object| &solution.writes[object])
        .map(|write| write.1);
    let pointers: FxHashSet<Set> = values
        .iter()
        .flat_map(|it| &it.columns)
        .copied()
        .chain(named)
        .chain(stored)
        .chain([solution.lent()])
        .map(Set::targets)
        .collect();
    exporter.locations = Locations::new(
        exporter.universe,
        solution,
        &objects,
        problem.library_memory,
        pointers.into_iter(),
    );
    exporter.only_null = exporter.export(Set::EMPTY.with(Flags::NULL));

    let mut answers = PointsTo {
        report,
        unmodelled: exporter.unmodelled(),
        ..PointsTo::default()
    };
    exporter.describe_objects(&objects, &mut answers);
    answers.symbols = symbols
        .into_iter()
        .map(|(symbol, set)| (symbol, exporter.export(set)))
        .collect();
    answers.constants = constants
        .into_iter()
        .map(|(operand, set)| (operand, exporter.export(set)))
        .collect();
    let escaped = exporter.universe.sets.at(solution.escaped, Span::ANY);
    let escaped = exporter.universe.sets.union(escaped, solution.lent());
    answers.escaped = exporter.export(escaped);
    exporter.summarise_models();
    let (states, mut certain) = (exporter.states(plan), SecondaryMap::new());
    for (id, values) in program.functions.keys().zip(values) {
        let mut function = exporter.function(id, &values, &answers, &mut certain[id]);
        function.memory =
            exporter.memory_entries(id, plan, &states[BodyId::of(id)], &answers.contents);
        answers.functions.push(function);
    }
    answers
        .report
        .counters
        .push(("crowded_objects".to_owned(), exporter.locations.crowded));
    answers.trees = exporter.trees.into_vec();
    answers.sets = exporter.locations.into_bitmaps();
    Outcome { answers, certain }
}

/// Whether a value of this type has a set even if it holds nothing but null.
fn is_pointer_like(program: &Program, ty: TypeId) -> bool {
    match program.types[ty].kind {
        TypeKind::Vector { element, .. } => {
            matches!(program.types[element].kind, TypeKind::Pointer { .. })
        }
        TypeKind::Pointer { .. } | TypeKind::Struct { .. } | TypeKind::Array { .. } => true,
        _ => false,
    }
}

fn as_value(program: &Program, ty: TypeId, set: Set) -> Set {
    if set.holds_address() || is_pointer_like(program, ty) {
        set
    } else {
        Set::EMPTY
    }
}

impl<'a> Exporter<'a> {
    fn new(
        input: &Input,
        problem: &'a Problem<'a>,
        universe: &'a mut Universe,
        solution: &'a Solution,
    ) -> Self {
        let mut instances = SecondaryMap::<BodyId, Vec<InstanceId>>::new();
        for &instance in solution.live.iter().chain(&solution.dead) {
            instances[universe.instance(instance).body].push(instance);
        }
        for instances in instances.values_mut() {
            instances.sort_by_key(|&instance| universe.calls(universe.instance(instance).context));
        }
        let mut reached = EntitySet::new();
        reached.extend(
            solution
                .live
                .iter()
                .map(|&instance| universe.instance(instance).body),
        );
        let escaped = solution
            .calls
            .escaped
            .iter()
            .map(|&instance| universe.instance(instance).body);
        let escaped: Vec<_> = escaped
            .filter(|&body| problem.body(body).kind == BodyKind::Defined)
            .collect();
        let declared = problem
            .program
            .variables
            .iter()
            .filter(|(_, variable)| variable.initializer.is_none() && !variable.constant);
        Exporter {
            activations: Activations::new(input, problem, universe, solution),
            escaped_functions: universe.sets.of(escaped
                .into_iter()
                .map(|body| (problem.object_of(body), Span::ZERO))),
            library_variables: universe
                .sets
                .of(declared.map(|(id, _)| (ObjectId::of_variable(id), Span::ANY))),
            locations: Locations::default(),
            problem,
            universe,
            solution,
            instances,
            reached,
            trees: trees::Trees::default(),
            calls: calls::CallMemo::default(),
            only_null: SetId::EMPTY,
        }
    }

    fn export(&mut self, set: Set) -> SetId {
        self.locations.export(&self.universe.sets, set)
    }

    fn value(&mut self, instance: InstanceId, parts: &[Source]) -> Set {
        let sets = &mut self.universe.sets;
        parts.iter().fold(Set::EMPTY, |all, &part| {
            let set = self.solution.value(self.problem, sets, instance, part);
            if all == Set::EMPTY {
                set
            } else {
                sets.union(all, set)
            }
        })
    }

    fn over_instances(&mut self, body: BodyId, source: Source) -> Set {
        let sets = &mut self.universe.sets;
        let each = self.instances[body]
            .iter()
            .map(|&instance| self.solution.value(self.problem, sets, instance, source));
        let mut each = each.collect();
        sets.union_all(&mut each)
    }

    fn contexts(&self, body: BodyId) -> Vec<Box<[InstRef]>> {
        self.instances[body]
            .iter()
            .map(|&instance| {
                self.universe
                    .calls(self.universe.instance(instance).context)
                    .into()
            })
            .collect()
    }

    /// A promoted slot has one object for all contexts, since no pointer to it travels.
    fn slot_object(&mut self, id: FunctionId, slot: ValueId) -> ObjectId {
        let function = &self.problem.program.functions[id];
        let site = InstRef {
            function: id.as_u32(),
            index: function
                .instruction_index(slot)
                .expect("a slot is an alloca"),
        };
        let size = if let Op::Alloca { size, .. } = function.values[slot].op {
            size
        } else {
            None
        };
        self.universe
            .object_for(Origin::Stack(site), ContextId::ROOT, size)
    }

    fn values(&mut self, id: FunctionId) -> Values {
        let program = self.problem.program;
        let (function, body) = (&program.functions[id], self.problem.body(BodyId::of(id)));
        let mut values = Values::default();
        if !function.is_defined() {
            return values;
        }
        let (instances, mut known) = (self.instances[BodyId::of(id)].clone(), FxHashMap::default());
        let count = function.parameters.len() + function.instruction_count as usize;
        for (value, definition) in function.values.iter().take(count) {
            let next = (values.columns.len() / instances.len()) as u32;
            if let Op::Alloca { promoted: true, .. } = definition.op {
                let slot = self.slot_object(id, value);
                let address = self.universe.sets.of([(slot, Span::ZERO)]);
                values
                    .columns
                    .extend(std::iter::repeat_n(address, instances.len()));
                values.column_of_value.push(next);
                continue;
            }
            let (parts, is_pointer) = (
                body.parts_of(value),
                is_pointer_like(program, definition.ty),
            );
            let column = *known.entry((parts, is_pointer)).or_insert(next);
            if column == next {
                let sets = instances
                    .iter()
                    .map(|&instance| self.value(instance, parts));
                values
                    .columns
                    .extend(sets.map(|set| as_value(program, definition.ty, set)));
            }
            values.column_of_value.push(column);
        }
        values
    }

    /// The union of a column, and its answer.
    fn column(&mut self, sets: &[Set], contexts: &[Box<[InstRef]>]) -> (Set, ValueAnswer) {
        let (mut all, mut by_context) = (sets[0], None);
        if sets.iter().any(|&set| set != all) {
            all = self.universe.sets.union_all(&mut sets.to_vec());
            let exported: Vec<_> = sets.iter().map(|&set| self.export(set)).collect();
            let differs = exported.iter().any(|&set| set != exported[0]);
            by_context = differs.then(|| self.trees.build(contexts, &exported));
        }
        let set = self.export(all);
        (all, ValueAnswer { set, by_context })
    }

    fn symbols(&mut self) -> Vec<(Symbol, Set)> {
        let (symbols, startup) = (&self.problem.statements.symbols, self.solution.live[0]);
        symbols
            .iter()
            .map(|&(symbol, source)| (symbol, self.value(startup, &[source])))
            .collect()
    }

    fn constants(&mut self) -> Vec<(aa_schema::model::OperandRef, Set)> {
        let (program, startup) = (self.problem.program, self.solution.live[0]);
        let set_of = |&(operand, id): &(_, crate::ir::ConstId)| {
            let set = self.value(startup, &[self.problem.statements.constants[id.index()]]);
            (operand, as_value(program, program.constants[id].ty, set))
        };
        let mut constants: Vec<_> = program
            .constant_uses
            .iter()
            .map(set_of)
            .filter(|used| used.1 != Set::EMPTY)
            .collect();
        constants.sort_unstable();
        constants
    }

    fn function(
        &mut self,
        id: FunctionId,
        values: &Values,
        tables: &PointsTo,
        certain: &mut Vec<(ValueId, AmlId)>,
    ) -> FunctionAnswers {
        let (program, body) = (self.problem.program, BodyId::of(id));
        let function = &program.functions[id];
        let mut answers = FunctionAnswers {
            reached: self.reached.contains(body),
            ..FunctionAnswers::default()
        };
        if !function.is_defined() {
            return answers;
        }
        answers.entered_from_outside = self.instances[body]
            .iter()
            .any(|&instance| self.activations.entered_from_outside.contains(instance));
        let (contexts, mut known) = (self.contexts(body), FxHashMap::default());
        let columns: Vec<_> = (values.columns.chunks(contexts.len()))
            .map(|sets| match sets {
                [_] => self.column(sets, &contexts),
                _ => *known
                    .entry(sets)
                    .or_insert_with(|| self.column(sets, &contexts)),
            })
            .collect();
        answers
            .instructions
            .reserve_exact(function.instruction_count as usize);
        for ((value, definition), &column) in function.values.iter().zip(&values.column_of_value) {
            let (all, answer) = columns[column as usize];
            if answers.reached
                && matches!(program.types[definition.ty].kind, TypeKind::Pointer { .. })
            {
                certain.extend(
                    self.only_location(all)
                        .filter(|location| tables.amls[location.index()].single_cell)
                        .map(|cell| (value, cell)),
                );
            }
            if value.index() < function.parameters.len() {
                &mut answers.arguments
            } else {
                &mut answers.instructions
            }
            .push(answer);
        }
        answers.calls = self.call_answers(id);
        answers
    }

    fn only_location(&self, set: Set) -> Option<AmlId> {
        let mut addresses = self.universe.sets.addresses(set);
        let (object, span) = addresses
            .next()
            .filter(|_| set.flags() == Flags::NONE && addresses.next().is_none())?;
        self.locations.partitions[object].at(span.exact()?)
    }
}
