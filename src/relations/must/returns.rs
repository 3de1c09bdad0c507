//! Finds the functions that always return one of their arguments, where no attribute says so.

use super::body::is_final;
use crate::ir::cfg::strongly_connected;
use crate::ir::{Function, FunctionId, Op, Operand, Program, ValueId};
use aa_schema::known::Property;
use cranelift_entity::EntityRef;

/// How many values may lie between a function's argument and its results.
const MAX_VALUES: usize = 32;

/// For each function, the parameter that it returns. Callees come first; a recursive call counts
/// as returning something else.
pub fn returned_arguments(program: &Program) -> Vec<Option<usize>> {
    let callees = |function: u32| {
        let values = program.functions[FunctionId::from_u32(function)]
            .values
            .values();
        values.filter_map(|value| match &value.op {
            Op::Call(call) => Some(program.direct_callee(call)?.as_u32()),
            _ => None,
        })
    };
    let components = strongly_connected(program.functions.len(), callees);
    let mut ids: Vec<FunctionId> = program.functions.keys().collect();
    ids.sort_by_key(|id| components.of[id.index()]);
    let mut returned = vec![None; ids.len()];
    for id in ids {
        let function = &program.functions[id];
        returned[id.index()] = match function.is_defined() {
            false => Property::ReturnsFirst.holds_of(&function.name).then_some(0),
            // These also return where no `ret` shows it.
            true if function.attributes.naked || function.is_coroutine => None,
            true if is_final(function.linkage) => only_source(program, function, &returned),
            true => None,
        };
    }
    returned
}

fn only_source(program: &Program, function: &Function, known: &[Option<usize>]) -> Option<usize> {
    let mut reached: Vec<ValueId> = Vec::new();
    let reach = |reached: &mut Vec<ValueId>, operand| match operand {
        Operand::Value(value) if function.values[value].ty == function.result => {
            if !reached.contains(&value) {
                reached.push(value);
            }
            (reached.len() <= MAX_VALUES).then_some(())
        }
        _ => None,
    };
    for value in function.values.values() {
        if let Op::Return(result) = value.op {
            reach(&mut reached, result?)?;
        }
    }
    let (mut source, mut done) = (None, 0);
    while let Some(&value) = reached.get(done) {
        done += 1;
        match &function.values[value].op {
            Op::Parameter if function.parameters[value.index()].by_value.is_none() => {
                if source.replace(value.index()).is_some() {
                    return None;
                }
            }
            Op::SlotLoad { value, .. } => reach(&mut reached, (*value)?)?,
            Op::Phi(inputs) => {
                (inputs.iter()).try_for_each(|input| reach(&mut reached, input.1))?
            }
            Op::Select {
                then, otherwise, ..
            } => [*then, *otherwise]
                .into_iter()
                .try_for_each(|choice| reach(&mut reached, choice))?,
            Op::Call(call) if !call.forwards => {
                let index = known[program.direct_callee(call)?.index()]?;
                reach(&mut reached, call.arguments.get(index)?.value)?;
            }
            _ => return None,
        }
    }
    source
}
