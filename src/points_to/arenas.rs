//! Finds the program's own bump allocators.

use super::translate::root;
use crate::ir::{BinaryOp, Function, FunctionId, Op, Operand, Program, TypeKind, ValueId};
use cranelift_entity::EntitySet;

/// A result is followed out through at most this many functions that return it.
const DEEPEST_WRAPPER: usize = 4;

/// The functions that carve their results out of a block, and one of whose results becomes a struct.
/// That tells them from those that step through a buffer of bytes.
pub fn find(program: &Program) -> EntitySet<FunctionId> {
    let carving = (program.functions.iter()).filter(|(_, function)| carves(program, function));
    // Each function that returns a part, with the allocator that the part comes from.
    let mut givers: Vec<_> = carving.map(|(id, _)| (id, id)).collect();
    let mut found = EntitySet::new();
    for _ in 0..=DEEPEST_WRAPPER {
        let mut wrappers = Vec::new();
        for (id, function) in program.functions.iter().filter(|_| !givers.is_empty()) {
            let allocators = |pointer: Operand| {
                let callee = called(program, function, pointer);
                (givers.iter()).filter_map(move |it| (Some(it.0) == callee).then_some(it.1))
            };
            for (value, definition) in &function.values {
                if let Op::Return(Some(result)) = definition.op {
                    let returned = inputs(function, [result], passes_on);
                    let parts = returned
                        .iter()
                        .flat_map(|it| allocators(Operand::Value(it)));
                    wrappers.extend(parts.map(|allocator| (id, allocator)));
                }
                found.extend(
                    used_as_struct(function, value)
                        .into_iter()
                        .flat_map(allocators),
                );
            }
        }
        wrappers.sort_unstable();
        wrappers.dedup();
        givers = wrappers;
    }
    found
}

fn called(program: &Program, function: &Function, pointer: Operand) -> Option<FunctionId> {
    match root(function, pointer).0 {
        Operand::Value(value) => match &function.values[value].op {
            Op::Call(call) => program.direct_callee(call),
            _ => None,
        },
        Operand::Const(_) => None,
    }
}

/// The pointer that `user` selects a member of, or passes as the `this` of a C++ call.
fn used_as_struct(function: &Function, user: ValueId) -> Option<Operand> {
    match &function.values[user].op {
        Op::Offset(offset) => offset.record.map(|_| offset.base),
        Op::Load { address, .. } | Op::Store { address, .. } => {
            let tag = function.tag(user)?;
            (tag.base != tag.accessed).then_some(*address)
        }
        Op::Call(call) => {
            let this = call.arguments.first()?;
            (this.attributes.dereferenceable > 1 && this.attributes.alignment > 1)
                .then_some(this.value)
        }
        _ => None,
    }
}

fn passes_on(op: &Op, _: Operand) -> bool {
    matches!(op, Op::Phi(_) | Op::Select { .. } | Op::SlotLoad { .. })
}

/// The parameters that are wide enough to be a size.
pub fn size_parameters(program: &Program, function: &Function) -> Vec<ValueId> {
    let is_size = |&id: &ValueId| matches!(program.types[function.values[id].ty].kind, TypeKind::Int { bits } if bits >= 32);
    let parameters = function.values.keys().take(function.parameters.len());
    parameters.filter(is_size).collect()
}

/// Whether it moves a cursor on by a number of bytes that it is given, and computes its result from
/// that cursor. One that moves back is taken for a stack's `pop`.
pub fn carves(program: &Program, function: &Function) -> bool {
    let sizes = size_parameters(program, function);
    if sizes.is_empty()
        || !matches!(
            program.types[function.result].kind,
            TypeKind::Pointer { .. }
        )
    {
        return false;
    }
    let returned = function.values.values().filter_map(|value| match value.op {
        Op::Return(result) => result,
        _ => None,
    });
    let in_result = inputs(function, returned, adds_bytes);
    let is_load = |id: ValueId| matches!(function.values[id].op, Op::Load { .. });
    in_result.iter().any(is_load)
        && function.values.values().any(|store| {
            let Op::Store { address, value, .. } = store.op else {
                return false;
            };
            let is_cursor = |id: ValueId| match function.values[id].op {
                Op::Load { address: from, .. } => root(function, from) == root(function, address),
                _ => false,
            };
            in_result.iter().any(is_cursor) && {
                let in_sum = inputs(function, [value], adds_bytes);
                sizes.iter().any(|&size| in_sum.contains(size)) && in_sum.iter().any(is_cursor)
            }
        })
}

/// Whether the result of `op` grows with `operand`, byte for byte or up to an alignment.
fn adds_bytes(op: &Op, operand: Operand) -> bool {
    match op {
        Op::Load { .. } => false,
        Op::Binary { op, left, .. } => match op {
            BinaryOp::Add | BinaryOp::And | BinaryOp::Or => true,
            BinaryOp::Sub => *left == operand,
            _ => false,
        },
        Op::Offset(offset) => {
            (offset.indices.iter()).all(|it| it.value != operand || it.scale == 1)
        }
        _ => true,
    }
}

/// The values that `results` are computed from, through the operands that `follows` allows.
fn inputs(
    function: &Function,
    results: impl IntoIterator<Item = Operand>,
    follows: fn(&Op, Operand) -> bool,
) -> EntitySet<ValueId> {
    let (mut found, mut pending) = (EntitySet::new(), Vec::from_iter(results));
    while let Some(operand) = pending.pop() {
        if let Operand::Value(id) = operand
            && found.insert(id)
        {
            let op = &function.values[id].op;
            op.for_each_operand(|it| pending.extend(follows(op, it).then_some(it)));
        }
    }
    found
}
