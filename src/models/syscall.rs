//! Models `syscall` by the numbers that one module passes to it.

use std::collections::BTreeSet;

use aa_schema::model::Symbol;

use super::table::Table;
use super::{Model, Systems};
use crate::ir::{ConstId, ConstKind, FunctionId, Op, Operand, Program};

/// The effects of all the system calls that `program` makes through `syscall`, if they are known.
pub fn model(program: &Program, syscall: FunctionId, models: &Table<Model>) -> Option<Model> {
    let (processor, system) = program.triple.split_once('-')?;
    if !system.contains("linux") || program.pointer_bytes != 8 {
        return None;
    }
    let mut all = Model::default();
    for number in numbers(program, syscall)? {
        let one = models.exact(
            &format!("syscall {processor} {number}"),
            Systems::of(program),
        )?;
        all.effects.extend_from_slice(&one.effects);
    }
    Some(all)
}

/// `None` if a number is not a constant, or if the function is used other than by calling it.
fn numbers(program: &Program, syscall: FunctionId) -> Option<BTreeSet<i64>> {
    let is_syscall = |constant: &ConstId| {
        let kind = &program.constants[*constant].kind;
        matches!(kind, ConstKind::Symbol(Symbol::Function(f)) if *f == syscall.as_u32())
    };
    let in_constant = program.constants.values().any(|c| match &c.kind {
        ConstKind::Aggregate(parts) => parts.iter().any(|(_, part)| is_syscall(part)),
        ConstKind::Offset { base, .. } | ConstKind::Cast(_, base) => is_syscall(base),
        ConstKind::Computed(parts) => parts.iter().any(is_syscall),
        _ => false,
    });
    let mut initializers = program.variables.values().filter_map(|v| v.initializer);
    if in_constant || initializers.any(|constant| is_syscall(&constant)) {
        return None;
    }

    let mut numbers = BTreeSet::new();
    for value in program.functions.values().flat_map(|f| f.values.values()) {
        let mut uses = 0;
        value.op.for_each_operand(|operand| {
            uses += u32::from(matches!(operand, Operand::Const(c) if is_syscall(&c)));
        });
        match &value.op {
            _ if uses == 0 => {}
            Op::Call(call) if uses == 1 && program.direct_callee(call) == Some(syscall) => {
                numbers.insert(program.integer(call.arguments.first()?.value)?);
            }
            _ => return None,
        }
    }
    Some(numbers)
}
