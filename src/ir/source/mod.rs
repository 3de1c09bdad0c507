//! What debug info says of the program's values: their variables, types and fields.

mod arrays;
pub mod fields;
mod receivers;

pub use arrays::{Extent, array_around};
pub use fields::{is_open_ended, plain_member};
pub use receivers::{Guess, Receivers, addresses_characters, surely_addressed};

use super::debug::{Binding, SourceTypeId, SourceTypeKind};
use super::{FunctionId, Op, Operand, Program, ValueId};

/// The variable that lives in a slot. The function's own come before those of inlined ones.
pub fn slot_binding(program: &Program, function: FunctionId, slot: ValueId) -> Option<&Binding> {
    let is_parameter = matches!(program.functions[function].values[slot].op, Op::Parameter);
    let by_value = || program.functions[function].parameters[slot.as_u32() as usize].by_value;
    let all = bindings(program, function, slot).iter();
    let living = all.filter(|it| it.is_address && (!is_parameter || by_value().is_some()));
    living.min_by_key(|it| (it.inlined, it.fragment.is_some()))
}

/// The source's name for a stack slot or a parameter.
pub fn variable_name(program: &Program, id: FunctionId, value: ValueId) -> Option<&str> {
    let function = &program.functions[id];
    // Unoptimised code binds the slot that it puts a parameter in.
    let spilled = || {
        function.values.values().find_map(|it| match it.op {
            Op::SlotStore {
                slot,
                value: stored,
                ..
            } if stored == Operand::Value(value) => Some(slot),
            _ => None,
        })
    };
    let bound = |value| {
        bindings(program, id, value)
            .iter()
            .min_by_key(|it| it.inlined)
    };
    let is_parameter = matches!(function.values[value].op, Op::Parameter);
    let binding = bound(value).or_else(|| bound(spilled().filter(|_| is_parameter)?));
    let name = binding
        .map(|it| &it.variable.name)
        .or(lookup(&function.slot_names, value));
    name.map(String::as_str).filter(|name| !name.is_empty())
}

/// Each parameter that the source declares as a pointer, with the type that it points to.
pub fn parameter_pointees(program: &Program, id: FunctionId) -> Vec<(ValueId, SourceTypeId)> {
    let function = &program.functions[id];
    let count = function.parameters.len();
    let own = function.values.keys().take(count).map(|it| (it, it, false));
    // Unoptimised code binds the slot that it puts a parameter in.
    let entry = function.blocks.values().take(1).flat_map(|it| &it.values);
    let spilled = entry.filter_map(|&it| match function.values[it].op {
        Op::SlotStore {
            slot,
            value: Operand::Value(stored),
            previous: None,
        } if (stored.as_u32() as usize) < count => Some((stored, slot, true)),
        _ => None,
    });
    let pointee = |(parameter, bound, is_address): (ValueId, ValueId, bool)| {
        // An assignment binds one parameter's variable to the value of another.
        let [binding] = &(bindings(program, id, bound).iter())
            .filter(|it| it.variable.parameter.is_some() && !it.inlined)
            .collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let is_whole = binding.is_address == is_address && binding.fragment.is_none();
        match program.debug.types[binding.variable.ty?].kind {
            SourceTypeKind::Pointer(target) if is_whole => Some((parameter, target?)),
            _ => None,
        }
    };
    own.chain(spilled).filter_map(pointee).collect()
}

pub fn bindings(program: &Program, function: FunctionId, value: ValueId) -> &[Binding] {
    let Some(source) = &program.debug.functions[function] else {
        return &[];
    };
    let all = &source.bindings;
    &all[all.partition_point(|it| it.value < value)..all.partition_point(|it| it.value <= value)]
}

pub fn lookup<K: Ord + Copy, T>(sorted: &[(K, T)], key: K) -> Option<&T> {
    let found = sorted.binary_search_by_key(&key, |&(key, _)| key);
    found.ok().map(|index| &sorted[index].1)
}
