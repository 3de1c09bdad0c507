//! Integer parameters that a calling context makes constant.

use super::conditions;
use super::statements::Source;
use crate::ir::{BlockId, CastOp, Function, FunctionId, Offset, Op, Operand, Program, ValueId};
use aa_schema::model::InstRef;
use cranelift_entity::EntityRef;

/// A number is followed back through at most this many values.
const VALUES_PER_NUMBER: usize = 16;

/// A multiple of one of a function's parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Multiple {
    pub parameter: ValueId,
    pub scale: i64,
}

/// A number that some contexts fix.
#[derive(Clone, Copy, Debug)]
pub enum Fixed {
    Multiple(Multiple),
    /// The distance between two pointers. No context fixes it, but their sets bound it.
    Difference([Source; 2]),
    /// Zero, where the `select`, branch or switch `at` surely does not go this way.
    Untaken {
        at: ValueId,
        way: Way,
    },
}

#[derive(Clone, Copy, Debug)]
pub enum Way {
    Operand(bool),
    To(BlockId),
}

impl Fixed {
    pub fn under(self, program: &Program, function: FunctionId, calls: &[InstRef]) -> Option<i64> {
        match self {
            Fixed::Multiple(multiple) => multiple.under(program, function, calls),
            Fixed::Difference(_) => None,
            Fixed::Untaken { at, way } => {
                conditions::rules_out(program, function, calls, at, way).then_some(0)
            }
        }
    }
}

/// What `operand` equals, if that is not negative.
fn unextended(function: &Function, mut operand: Operand) -> Operand {
    for _ in 0..VALUES_PER_NUMBER {
        let Operand::Value(value) = operand else {
            break;
        };
        let value = &function.values[value];
        operand = match value.op {
            Op::Cast {
                op: CastOp::ZeroExtend | CastOp::SignExtend,
                value,
                ..
            } => value,
            Op::SlotLoad {
                value: Some(Operand::Value(stored)),
                ..
            } if function.values[stored].ty == value.ty => Operand::Value(stored),
            _ => break,
        };
    }
    operand
}

/// The parameter that `operand` equals, if that is not negative.
pub fn parameter(function: &Function, operand: Operand) -> Option<ValueId> {
    match unextended(function, operand) {
        Operand::Value(value) if value.index() < function.parameters.len() => Some(value),
        _ => None,
    }
}

/// What the call at `site` gives this parameter of `callee`.
pub fn passed(
    program: &Program,
    callee: &Function,
    site: InstRef,
    index: usize,
) -> Option<Operand> {
    let caller = &program.functions[FunctionId::from_u32(site.function)];
    let Op::Call(call) = &caller.values[caller.instruction(site.index)].op else {
        return None;
    };
    // With other types before it, an argument may arrive in another parameter.
    let mut pairs = (call.arguments.iter().zip(callee.values.values())).take(index + 1);
    let is_alike = pairs.all(|(given, taken)| program.type_of(caller, given.value) == taken.ty);
    Some(call.arguments.get(index).filter(|_| is_alike)?.value)
}

/// The value of a parameter of `function` under these calls, if they fix it and it is not negative.
pub fn constant(
    program: &Program,
    mut function: FunctionId,
    mut wanted: ValueId,
    calls: &[InstRef],
) -> Option<i64> {
    for site in calls {
        let argument = passed(program, &program.functions[function], *site, wanted.index())?;
        function = FunctionId::from_u32(site.function);
        let caller = &program.functions[function];
        if let Some(number) = program.integer(unextended(caller, argument)) {
            return (number >= 0).then_some(number);
        }
        wanted = parameter(caller, argument)?;
    }
    None
}

impl Multiple {
    /// The variable part of `offset`, if it is one.
    pub fn of(function: &Function, offset: &Offset) -> Option<Multiple> {
        match offset.indices[..] {
            [index] if !offset.scalable => Some(Multiple {
                parameter: parameter(function, index.value)?,
                scale: index.scale,
            }),
            _ => None,
        }
    }

    pub fn under(self, program: &Program, function: FunctionId, calls: &[InstRef]) -> Option<i64> {
        constant(program, function, self.parameter, calls)?.checked_mul(self.scale)
    }
}
