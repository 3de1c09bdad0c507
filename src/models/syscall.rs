//! Models `syscall` by the numbers that one module passes to it.

use std::collections::BTreeSet;

use aa_schema::model::Symbol;

use super::parse::Definitions;
use super::{Model, Systems};
use crate::ir::{ConstId, ConstKind, FunctionId, Op, Program};

/// The effects of all the system calls that `program` makes through `syscall`, if they are known.
pub fn model(program: &Program, syscall: FunctionId, models: &Definitions) -> Option<Model> {
    let (processor, system) = program.triple.split_once('-')?;
    if !system.contains("linux") || program.pointer_bytes != 8 {
        return None;
    }
    let mut all = Model::default();
    for number in numbers(program, syscall)? {
        let one = models.function(
            &format!("syscall {processor} {number}"),
            Systems::of(program),
        )?;
        all.effects.extend_from_slice(&one.effects);
    }
    Some(all)
}

/// `None` if a number is not a constant, or if the function is used other than by calling it.
fn numbers(program: &Program, syscall: FunctionId) -> Option<BTreeSet<i64>> {
    let is_syscall = |constant: ConstId| {
        let kind = &program.constants[constant].kind;
        matches!(kind, ConstKind::Symbol(Symbol::Function(f)) if *f == syscall.as_u32())
    };
    if crate::ir::takes_address(program, is_syscall) {
        return None;
    }
    let values = program.functions.values().flat_map(|f| f.values.values());
    let calls = values.filter_map(|value| match &value.op {
        Op::Call(call) if program.direct_callee(call) == Some(syscall) => Some(call),
        _ => None,
    });
    (calls.map(|call| program.integer(call.arguments.first()?.value))).collect()
}
