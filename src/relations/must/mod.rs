//! The `must` analysis: classes of pointers that are surely equal, by union-find with congruence
//! closure. `spec/must.md` says what a class means.

mod affine;
pub(crate) mod body;
mod classes;
mod memory;
mod returns;
mod rules;
mod solver;
mod writes;

use crate::ir::{FunctionId, Operand, Program, ValueId};
use crate::models::Models;
use crate::options::{Analysis, Config};
use crate::points_to::Outcome;
use aa_schema::model::{Facts, Report};
use aa_schema::relations::must::{Classes, Fixed, Member, Rule, VERSION};
use affine::Leaf;
use body::Body;
use classes::Node;
use cranelift_entity::EntityRef;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use solver::Solver;
use writes::Writes;

/// Finds the classes of every defined function. Without `outcome`, the rules that need points-to
/// sets do less. Beside its record it gives, for each function, what `strict` builds on.
pub fn analyse(
    program: &Program,
    models: &Models,
    outcome: Option<&Outcome>,
    config: &Config,
) -> (Facts, Vec<Equalities>) {
    let writes = Writes::new(program, models, outcome);
    let mut ids: Vec<FunctionId> = program.functions.keys().collect();
    ids.retain(|&id| program.functions[id].is_defined());
    let results: Vec<_> = (ids.par_iter())
        .map(|&id| {
            let body = Body::new(program, id);
            let mut solver = Solver::solve(&body, &writes, config);
            let equalities = Equalities::of(&mut solver);
            (equalities, stored_classes(&mut solver), solver.exhausted)
        })
        .collect();

    let mut facts = Facts {
        name: Analysis::Must.name().to_owned(),
        version: VERSION,
        report: Report::default(),
        functions: Vec::new(),
    };
    let (mut class_count, mut member_count) = (0, 0);
    let mut all = Vec::from_iter(program.functions.keys().map(|_| Equalities::default()));
    for (id, (equalities, classes, exhausted)) in ids.iter().zip(results) {
        all[id.index()] = equalities;
        class_count += classes.fixed.len() as u64;
        member_count += classes.members.len() as u64;
        if exhausted {
            (facts.report.fallbacks).push((id.as_u32(), "merging".to_owned()));
        }
        if !classes.members.is_empty() {
            facts.functions.push((id.as_u32(), classes.encode()));
        }
    }
    facts.report.counters = vec![
        ("classes".to_owned(), class_count),
        ("pointers".to_owned(), member_count),
    ];
    (facts, all)
}

/// Leaves out the pointers that are alone in their class, unless other functions can name it.
fn stored_classes(solver: &mut Solver) -> Classes {
    let body = solver.body;
    let mut pointers = Vec::new();
    for value in body.values() {
        if let Some(subject) = body.subject(value).filter(|_| body.is_pointer(value)) {
            let leader = solver.classes.leader(value.as_u32());
            pointers.push((subject, leader, solver.rules[value.index()]));
        }
        for (subject, used) in body.pointer_uses(value) {
            if let (Operand::Const(_), Some(node)) = (used, solver.node(used)) {
                pointers.push((subject, solver.classes.leader(node), Rule::Affine));
            }
        }
    }
    pointers.sort_unstable_by_key(|pointer| pointer.0);
    let mut sizes: FxHashMap<Node, u32> = FxHashMap::default();
    for pointer in &pointers {
        *sizes.entry(pointer.1).or_default() += 1;
    }
    let mut numbers: FxHashMap<Node, u32> = FxHashMap::default();
    let mut stored = Classes::default();
    for (subject, leader, rule) in pointers {
        let sum = solver.classes.sum(leader);
        let offset = sum.constant;
        let fixed = match sum.base() {
            Some(Leaf::Variable(variable)) => Some(Fixed::Variable { variable, offset }),
            Some(Leaf::Object(object)) => Some(Fixed::Cell { object, offset }),
            _ => None,
        };
        if sizes[&leader] > 1 || fixed.is_some() {
            let class = *numbers.entry(leader).or_insert_with(|| {
                stored.fixed.push(fixed);
                stored.fixed.len() as u32 - 1
            });
            stored.members.push(Member {
                subject,
                class,
                rule,
            });
        }
    }
    stored
}

/// What `strict` builds on. Each table is indexed by value.
#[derive(Clone, Default)]
pub struct Equalities {
    /// An operand that is no copy itself, and that the value can be replaced with.
    originals: Vec<Operand>,
    /// A pointer's distance from a value that dominates it, modulo the address space.
    pub displacements: Vec<Option<(ValueId, i64)>>,
    pub classes: Vec<u32>,
}

impl Equalities {
    fn of(solver: &mut Solver) -> Equalities {
        let body = solver.body;
        let values = || body.function.values.keys();
        let mut found = Equalities {
            originals: values().map(Operand::Value).collect(),
            displacements: vec![None; body.function.values.len()],
            classes: (values().map(|v| solver.classes.leader(v.as_u32()))).collect(),
        };
        for &value in &body.order {
            if let Some(copied) = solver.copies[value.index()] {
                found.originals[value.index()] = found.original(copied);
            }
            if body.is_pointer(value)
                && let sum = solver.classes.sum(value.as_u32())
                && let Some(Leaf::Class(base)) = sum.base()
                && let Some(base) = solver.value(base)
                && body.is_pointer(base)
                && body.precedes(base, value)
            {
                found.displacements[value.index()] = Some((base, sum.constant));
            }
        }
        found
    }

    pub fn original(&self, operand: Operand) -> Operand {
        match operand {
            Operand::Value(value) => self.originals[value.index()],
            Operand::Const(_) => operand,
        }
    }
}
