//! What the way in which an index is computed says of the offsets that it can give.

use super::claims::root;
use crate::ir::{BinaryOp, CastOp, Function, Offset, Op, Operand, Program, ValueId};

/// An index is followed back through at most this many operations, and this many values in all.
const DEEPEST_INDEX: usize = 6;
const MOST_VALUES: u32 = 64;
/// A longer stride than two to this power tells no more fields apart.
const MOST_ZEROS: u32 = 12;

/// How many of the low bits of an integer are surely zero.
pub fn trailing_zeros(program: &Program, function: &Function, operand: Operand) -> u32 {
    let mut walk = Zeros {
        program,
        function,
        path: Vec::new(),
        left: MOST_VALUES,
    };
    walk.of(operand)
}

struct Zeros<'a> {
    program: &'a Program,
    function: &'a Function,
    path: Vec<ValueId>,
    left: u32,
}

impl Zeros<'_> {
    fn of(&mut self, operand: Operand) -> u32 {
        let Operand::Value(value) = operand else {
            return (self.program.integer(operand))
                .map_or(0, |it| it.trailing_zeros().min(MOST_ZEROS));
        };
        // By induction: no operation here gives fewer zeros than the least that it is given.
        if self.path.contains(&value) {
            return MOST_ZEROS;
        }
        if self.path.len() == DEEPEST_INDEX || self.left == 0 {
            return 0;
        }
        self.left -= 1;
        self.path.push(value);
        let (function, ty) = (self.function, self.function.values[value].ty);
        let zeros = match &function.values[value].op {
            &Op::Binary {
                op, left, right, ..
            } => match op {
                BinaryOp::Add | BinaryOp::Sub | BinaryOp::Or | BinaryOp::Xor => {
                    self.of(left).min(self.of(right))
                }
                BinaryOp::And => self.of(left).max(self.of(right)),
                BinaryOp::Mul => self.of(left) + self.of(right),
                BinaryOp::ShiftLeft => {
                    self.of(left)
                        + self
                            .program
                            .integer(right)
                            .map_or(0, |bits| bits.clamp(0, 63) as u32)
                }
                _ => 0,
            },
            &Op::Cast {
                op: CastOp::ZeroExtend | CastOp::SignExtend | CastOp::Truncate,
                value,
                ..
            } => self.of(value),
            &Op::SlotLoad {
                value: Some(stored),
                ..
            } if self.program.type_of(function, stored) == ty => self.of(stored),
            &Op::Select {
                then, otherwise, ..
            } => self.of(then).min(self.of(otherwise)),
            Op::Phi(inputs)
                if inputs
                    .iter()
                    .all(|it| self.program.type_of(function, it.1) == ty) =>
            {
                inputs
                    .iter()
                    .map(|input| self.of(input.1))
                    .min()
                    .unwrap_or(0)
            }
            _ => 0,
        };
        self.path.pop();
        zeros.min(MOST_ZEROS)
    }
}

/// The operation that gives the one index of an offset in bytes.
fn byte_index<'a>(function: &'a Function, offset: &Offset) -> Option<&'a Op> {
    match offset.indices[..] {
        [index] if index.scale == 1 && !offset.scalable => op_of(function, index.value),
        _ => None,
    }
}

fn op_of(function: &Function, operand: Operand) -> Option<&Op> {
    match root(function, operand).0 {
        Operand::Value(value) => Some(&function.values[value].op),
        Operand::Const(_) => None,
    }
}

/// `p` and `q`, if the index is `p - q`. That is how a container finds a place in its new block.
pub fn subtracted_pointers(function: &Function, offset: &Offset) -> Option<[Operand; 2]> {
    let pointer = |number| match op_of(function, number)? {
        &Op::Cast {
            op: CastOp::PointerToInt,
            value,
            ..
        } => Some(value),
        _ => None,
    };
    match byte_index(function, offset)? {
        &Op::Binary {
            op: BinaryOp::Sub,
            left,
            right,
            ..
        } => Some([pointer(left)?, pointer(right)?]),
        _ => None,
    }
}
