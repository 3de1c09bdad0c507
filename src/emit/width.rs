//! Judges whether a run's answers are so wide that the user should hear of it.

use crate::ir::{Op, Operand, Program};
use aa_schema::model::{AmlId, Origin, PointsTo, SetId};
use cranelift_entity::{EntityRef, EntitySet};
use rustc_hash::{FxHashMap, FxHashSet};

/// A pointer is wide with more allocation sites than this, or with external memory among several.
const FEW_SITES: usize = 16;
/// The answers are wide if this many pointers are, and they are one in `WIDE_ONE_IN` or more.
const LEAST_WIDE: usize = 10;
const WIDE_ONE_IN: usize = 4;

pub fn note(program: &Program, answers: &PointsTo) -> Option<String> {
    let (mut judged, mut pointers, mut wide) = (FxHashMap::default(), 0, 0);
    let functions = program.functions.values().zip(&answers.functions);
    for (function, found) in functions.filter(|it| it.1.reached) {
        let mut seen = EntitySet::new();
        for value in function.values.values() {
            let (Op::Load { address, .. } | Op::Store { address, .. }) = value.op else {
                continue;
            };
            let Operand::Value(address) = address else {
                continue;
            };
            if matches!(function.values[address].op, Op::Alloca { .. }) || !seen.insert(address) {
                continue;
            }
            let set = match function.instruction_index(address) {
                Some(index) => found.instructions[index as usize].set,
                None => found.arguments[address.index()].set,
            };
            pointers += 1;
            wide += usize::from(*judged.entry(set).or_insert_with(|| is_wide(answers, set)));
        }
    }
    (wide >= LEAST_WIDE && wide * WIDE_ONE_IN >= pointers).then(|| {
        format!(
            "{}% of the pointers have wide answers; run aa-why on the output for the causes",
            100 * wide / pointers
        )
    })
}

fn is_wide(answers: &PointsTo, set: SetId) -> bool {
    let set = &answers.sets[set.index()];
    let few = match set.contains(AmlId::EXTERNAL.0) {
        true => 2,
        false => FEW_SITES,
    };
    let object = |location: u32| &answers.objects[answers.amls[location as usize].object.index()];
    let mut sites = FxHashSet::default();
    (set.iter().map(|location| object(location).origin))
        .any(|site| site != Origin::Null && sites.insert(site) && sites.len() > few)
}
