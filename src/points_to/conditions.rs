//! Conditions that a calling context decides, because it passes constants.

use super::pairs::stored;
use super::parameters::Way;
use crate::ir::{
    BinaryOp, CastOp, Function, FunctionId, Op, Operand, Predicate, Program, TypeKind, ValueId,
};
use aa_schema::model::InstRef;
use cranelift_entity::EntityRef;

/// A condition is followed back through at most this many values, in all its callers.
const VALUES_PER_CONDITION: u32 = 48;

fn condition(function: &Function, at: ValueId) -> Option<Operand> {
    match function.values[at].op {
        Op::Select { condition, .. } | Op::Branch { condition } => Some(condition),
        Op::Switch { value, .. } => Some(value),
        _ => None,
    }
}

/// Whether the way that `at` goes depends on parameters, and on nothing else.
pub fn is_given(program: &Program, function: &Function, at: ValueId) -> bool {
    let mut evaluator = Evaluator::new(program, true);
    let value = condition(function, at).and_then(|it| evaluator.value(function, &[], it));
    value.is_some() && evaluator.has_guessed
}

/// Whether under these calls the `select`, branch or switch `at` never goes this way.
pub fn rules_out(
    program: &Program,
    function: FunctionId,
    calls: &[InstRef],
    at: ValueId,
    way: Way,
) -> bool {
    let function = &program.functions[function];
    let mut evaluator = Evaluator::new(program, false);
    let Some(value) = condition(function, at).and_then(|it| evaluator.value(function, calls, it))
    else {
        return false;
    };
    let taken = match &function.values[at].op {
        Op::Switch { cases, .. } => {
            (cases.iter().position(|&it| it == Some(value))).map_or(0, |it| it + 1)
        }
        _ => usize::from(value == 0),
    };
    match way {
        Way::Operand(is_first) => is_first != (value != 0),
        Way::To(block) => {
            let successors = &function.blocks[function.values[at].block].successors;
            successors.get(taken).is_some_and(|&it| it != block)
        }
    }
}

/// Folds integers of up to 64 bits, which it keeps sign-extended.
struct Evaluator<'a> {
    program: &'a Program,
    left: u32,
    /// Whether it takes a parameter that no call fixes for zero.
    guesses: bool,
    has_guessed: bool,
}

impl<'a> Evaluator<'a> {
    fn new(program: &'a Program, guesses: bool) -> Self {
        Evaluator {
            program,
            left: VALUES_PER_CONDITION,
            guesses,
            has_guessed: false,
        }
    }

    /// How many of 64 bits the operand's type does not have.
    fn spare_bits(&self, function: &Function, operand: Operand) -> Option<u32> {
        match self.program.types[self.program.type_of(function, operand)].kind {
            TypeKind::Int {
                bits: bits @ 1..=64,
            } => Some(64 - bits),
            _ => None,
        }
    }

    fn value(&mut self, function: &Function, calls: &[InstRef], operand: Operand) -> Option<i64> {
        self.left = self.left.checked_sub(1)?;
        let spare = self.spare_bits(function, operand)?;
        let id = match stored(self.program, function, operand) {
            Operand::Value(id) => id,
            constant => return self.program.integer(constant),
        };
        let bits = match function.values[id].op {
            Op::Parameter => self.argument(function, calls, id)?,
            Op::Cast { op, value, .. } => {
                let (from, unused) = (
                    self.value(function, calls, value)?,
                    self.spare_bits(function, value)?,
                );
                match op {
                    CastOp::ZeroExtend => ((from as u64) << unused >> unused) as i64,
                    CastOp::SignExtend | CastOp::Truncate => from,
                    _ => return None,
                }
            }
            Op::Binary {
                op, left, right, ..
            } => {
                let a = self.value(function, calls, left)?;
                let b = self.value(function, calls, right)?;
                match op {
                    BinaryOp::Add => a.wrapping_add(b),
                    BinaryOp::Sub => a.wrapping_sub(b),
                    BinaryOp::And => a & b,
                    BinaryOp::Or => a | b,
                    BinaryOp::Xor => a ^ b,
                    _ => return None,
                }
            }
            Op::Compare {
                predicate,
                left,
                right,
            } => {
                let a = self.value(function, calls, left)?;
                let b = self.value(function, calls, right)?;
                // Extending the sign keeps the unsigned order too.
                let (signed, unsigned) = (a.cmp(&b), (a as u64).cmp(&(b as u64)));
                i64::from(match predicate {
                    Predicate::Eq => signed.is_eq(),
                    Predicate::Ne => signed.is_ne(),
                    Predicate::Ult => unsigned.is_lt(),
                    Predicate::Ule => unsigned.is_le(),
                    Predicate::Ugt => unsigned.is_gt(),
                    Predicate::Uge => unsigned.is_ge(),
                    Predicate::Slt => signed.is_lt(),
                    Predicate::Sle => signed.is_le(),
                    Predicate::Sgt => signed.is_gt(),
                    Predicate::Sge => signed.is_ge(),
                })
            }
            _ => return None,
        };
        Some(bits << spare >> spare)
    }

    fn argument(&mut self, callee: &Function, calls: &[InstRef], wanted: ValueId) -> Option<i64> {
        let Some((site, outer)) = calls.split_first() else {
            self.has_guessed = true;
            return self.guesses.then_some(0);
        };
        let program = self.program;
        let caller = &program.functions[FunctionId::from_u32(site.function)];
        let Op::Call(call) = &caller.values[caller.instruction(site.index)].op else {
            return None;
        };
        // With other types before it, an argument may arrive in another parameter.
        let given = call.arguments.get(..=wanted.index())?;
        let mut pairs = given.iter().zip(callee.values.values());
        if !pairs.all(|(given, taken)| program.type_of(caller, given.value) == taken.ty) {
            return None;
        }
        self.value(caller, outer, given[wanted.index()].value)
    }
}
