//! Questions about all of a program's symbols.

use super::{Callee, ConstId, ConstKind, Linkage, Op, Operand, Program};
use aa_schema::model::Symbol;

/// Every symbol of `program`, with its name and linkage.
pub fn symbols(program: &Program) -> impl Iterator<Item = (Symbol, &str, Linkage)> {
    let variables = program
        .variables
        .iter()
        .map(|(id, v)| (Symbol::Variable(id.as_u32()), &*v.name, v.linkage));
    let functions = program
        .functions
        .iter()
        .map(|(id, f)| (Symbol::Function(id.as_u32()), &*f.name, f.linkage));
    let aliases = (0..)
        .zip(&program.aliases)
        .map(|(index, a)| (Symbol::Alias(index), &*a.name, a.linkage));
    let ifuncs = (0..)
        .zip(&program.ifuncs)
        .map(|(index, i)| (Symbol::IFunc(index), &*i.name, i.linkage));
    variables.chain(functions).chain(aliases).chain(ifuncs)
}

/// Whether `program` uses a constant that `is_wanted` other than as the callee of a call.
pub fn takes_address(program: &Program, is_wanted: impl Fn(ConstId) -> bool) -> bool {
    let in_constant = program.constants.values().any(|c| match &c.kind {
        ConstKind::Aggregate(parts) => parts.iter().any(|&(_, part)| is_wanted(part)),
        ConstKind::Offset { base, .. } | ConstKind::Cast(_, base) => is_wanted(*base),
        ConstKind::Computed(parts) => parts.iter().copied().any(&is_wanted),
        _ => false,
    });
    let initializers = program.variables.values().filter_map(|v| v.initializer);
    let mut named = initializers.chain(program.aliases.iter().map(|alias| alias.target));
    let is_operand = |operand| matches!(operand, Operand::Const(c) if is_wanted(c));
    let mut values = program.functions.values().flat_map(|f| f.values.values());
    in_constant
        || named.any(&is_wanted)
        || values.any(|value| {
            let mut uses = 0;
            (value.op).for_each_operand(|operand| uses += u32::from(is_operand(operand)));
            let is_called = matches!(&value.op, Op::Call(call)
                if matches!(call.callee, Callee::Pointer(callee) if is_operand(callee)));
            uses > u32::from(is_called)
        })
}
