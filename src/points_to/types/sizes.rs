//! What the computation of an allocation's size says of it, in one calling context.

use crate::ir::{BinaryOp, CastOp, FunctionId, Op, Operand, Program};
use crate::points_to::parameters::passed;
use aa_schema::model::InstRef;
use cranelift_entity::EntityRef;
use num_integer::gcd;

/// A size is followed back through at most this many values.
const VALUES_PER_SIZE: u32 = 96;

/// `base` and some number of `step`s.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size {
    pub base: i64,
    pub step: i64,
}

impl Size {
    pub const ANY: Size = Size { base: 0, step: 1 };

    /// The product of `factors`, which are operands of the first of `calls`.
    pub fn of(program: &Program, calls: &[InstRef], factors: &[Operand]) -> Size {
        let mut walk = Walk {
            program,
            left: VALUES_PER_SIZE,
        };
        let factors = factors.iter().map(|&it| walk.size(calls, it));
        factors.reduce(Size::times).unwrap_or(Size::ANY)
    }

    pub fn exact(self) -> Option<i64> {
        (self.step == 0).then_some(self.base)
    }

    pub fn is_multiple_of(self, each: i64) -> bool {
        self.base % each == 0 && self.step % each == 0
    }

    /// Its parts are small enough for their products not to wrap.
    fn new(base: i64, step: i64) -> Size {
        let is_small = |it: i64| it.unsigned_abs() < 1 << 30;
        match is_small(base) && is_small(step) && step != 1 {
            true => Size { base, step },
            false => Size::ANY,
        }
    }

    fn times(self, other: Size) -> Size {
        let mixed = gcd(self.base * other.step, self.step * other.base);
        Size::new(self.base * other.base, gcd(self.step * other.step, mixed))
    }

    fn or(self, other: Size) -> Size {
        let step = gcd(gcd(self.step, other.step), self.base - other.base);
        Size::new(self.base.min(other.base), step)
    }
}

struct Walk<'a> {
    program: &'a Program,
    left: u32,
}

impl Walk<'_> {
    fn size(&mut self, calls: &[InstRef], operand: Operand) -> Size {
        let program = self.program;
        let (Operand::Value(id), 1..) = (operand, self.left) else {
            return (program.integer(operand)).map_or(Size::ANY, |it| Size::new(it, 0));
        };
        self.left -= 1;
        let function = &program.functions[FunctionId::from_u32(calls[0].function)];
        let is_like = |other| program.type_of(function, other) == function.values[id].ty;
        match &function.values[id].op {
            Op::Parameter => self.argument(calls, id.index()).unwrap_or(Size::ANY),
            &Op::SlotLoad {
                value: Some(stored),
                ..
            } if is_like(stored) => self.size(calls, stored),
            &Op::Cast {
                op: CastOp::ZeroExtend | CastOp::SignExtend,
                value,
                ..
            } => self.size(calls, value),
            &Op::Select {
                then, otherwise, ..
            } => self.size(calls, then).or(self.size(calls, otherwise)),
            Op::Phi(inputs) if inputs.iter().all(|it| is_like(it.1)) => {
                let sizes = inputs.iter().map(|it| self.size(calls, it.1));
                sizes.reduce(Size::or).unwrap_or(Size::ANY)
            }
            &Op::Binary {
                op, left, right, ..
            } => {
                // Rounding up to a multiple is no count of elements.
                let is_quotient = matches!(left, Operand::Value(it) if matches!(
                    function.values[it].op,
                    Op::Binary { op: BinaryOp::UnsignedDiv | BinaryOp::SignedDiv | BinaryOp::LogicalShiftRight, .. }
                ));
                match (op, program.integer(right)) {
                    _ if is_quotient => Size::ANY,
                    (BinaryOp::ShiftLeft, Some(bits @ 0..30)) => {
                        self.size(calls, left).times(Size::new(1 << bits, 0))
                    }
                    (BinaryOp::Mul, _) => self.size(calls, right).times(self.size(calls, left)),
                    (BinaryOp::Add, _) => {
                        let (a, b) = (self.size(calls, right), self.size(calls, left));
                        Size::new(a.base + b.base, gcd(a.step, b.step))
                    }
                    _ => Size::ANY,
                }
            }
            _ => Size::ANY,
        }
    }

    /// What the second of `calls` passes to the function that makes the first.
    fn argument(&mut self, calls: &[InstRef], index: usize) -> Option<Size> {
        let program = self.program;
        let function_of = |it: &InstRef| &program.functions[FunctionId::from_u32(it.function)];
        let (callee, site) = (function_of(&calls[0]), calls.get(1)?);
        let argument = passed(program, callee, *site, index)?;
        Some(self.size(&calls[1..], argument))
    }
}
