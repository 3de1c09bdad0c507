//! Runs a generated function by LLVM's rules, poison included. It shares nothing with the analyses.

use crate::ir::cfg::Cfg;
use crate::ir::{
    BinaryOp, BlockId, Call, CastOp, Flags, Function, Offset, Op, Operand, Predicate, Program,
    TypeKind, ValueId,
};
use cranelift_entity::EntityRef;

/// The argument points into the middle of a large array; the function's own array has 256 bytes.
const ARRAY: u64 = 1 << 32;
const LOCAL: u64 = 2 << 32;
const MAX_BLOCKS: usize = 40;

/// The bits of a value; `None` is poison.
type Bits = Option<u64>;

/// The run has undefined behaviour.
pub struct Undefined;

pub struct Machine<'a> {
    program: &'a Program,
    function: &'a Function,
    values: Vec<Bits>,
    /// The object that each pointer is based on.
    objects: Vec<u64>,
    /// The values that no dominator has run again since.
    pub current: Vec<ValueId>,
    pub edges: Vec<(BlockId, BlockId)>,
    cell: (Bits, u64),
}

fn in_bounds(address: i128, object: u64) -> bool {
    let offset = address - i128::from(object);
    match object {
        ARRAY => offset.abs() < 1 << 16,
        LOCAL => (0..=256).contains(&offset),
        _ => false,
    }
}

fn signed(value: u64, bits: u32) -> i128 {
    ((value as i64) << (64 - bits) >> (64 - bits)).into()
}

fn cut(value: i128, bits: u32) -> u64 {
    (value as u64) << (64 - bits) >> (64 - bits)
}

impl<'a> Machine<'a> {
    /// Calls `observe` after each value that is not a phi.
    pub fn run(
        program: &'a Program,
        function: &'a Function,
        cfg: &Cfg,
        arguments: [u8; 2],
        mut observe: impl FnMut(&Machine, ValueId),
    ) -> Result<Machine<'a>, Undefined> {
        let mut machine = Machine {
            program,
            function,
            values: vec![None; function.values.len()],
            objects: vec![0; function.values.len()],
            current: vec![ValueId::new(0)],
            edges: Vec::new(),
            cell: (None, 0),
        };
        let start = [ARRAY, arguments[0].into(), arguments[1].into()];
        machine.values[..3].copy_from_slice(&start.map(Some));
        machine.objects[0] = start[0];
        let (mut previous, mut block) = (BlockId::new(0), BlockId::new(0));
        for step in 0..MAX_BLOCKS {
            (machine.current)
                .retain(|&v| step == 0 || !cfg.dominates(block, function.values[v].block));
            let own = &function.blocks[block];
            let incoming = |&value: &ValueId| match &function.values[value].op {
                Op::Phi(inputs) => {
                    let input = inputs.iter().find(|input| input.0 == previous)?.1;
                    Some((value, machine.get(input), machine.object(input)))
                }
                _ => None,
            };
            let phis: Vec<_> = own.values.iter().filter_map(incoming).collect();
            for &(phi, bits, object) in &phis {
                (machine.values[phi.index()], machine.objects[phi.index()]) = (bits, object);
            }
            let mut choice = 0;
            for &value in &own.values[phis.len()..] {
                match function.values[value].op {
                    Op::Return(_) => return Ok(machine),
                    Op::Branch { condition } => {
                        choice = 1 - machine.get(condition).ok_or(Undefined)?
                    }
                    _ => machine.values[value.index()] = machine.step(value)?,
                }
                observe(&machine, value);
                if machine.address(value.into()).is_some() {
                    machine.current.push(value);
                }
            }
            (previous, block) = (block, own.successors[choice as usize]);
            machine.edges.push((previous, block));
        }
        Ok(machine)
    }

    /// The address in a pointer that could be accessed.
    pub fn address(&self, pointer: Operand) -> Option<u64> {
        let (address, object) = (self.get(pointer)?, self.object(pointer));
        in_bounds(address.into(), object).then_some(address)
    }

    fn bits(&self, operand: Operand) -> u32 {
        match self.program.types[self.program.type_of(self.function, operand)].kind {
            TypeKind::Int { bits } => bits,
            _ => 64,
        }
    }

    fn get(&self, operand: Operand) -> Bits {
        match operand {
            Operand::Value(value) => self.values[value.index()],
            constant => Some(cut(
                self.program.integer(constant)?.into(),
                self.bits(constant),
            )),
        }
    }

    fn object(&self, operand: Operand) -> u64 {
        match operand {
            Operand::Value(value) => self.objects[value.index()],
            Operand::Const(_) => 0,
        }
    }

    fn step(&mut self, value: ValueId) -> Result<Bits, Undefined> {
        let bits = self.bits(value.into());
        let copy = |machine: &Machine, operand| (machine.get(operand), machine.object(operand));
        let (result, object) = match self.function.values[value].op {
            Op::Alloca { allocated, .. } if self.program.types[allocated].size > Some(16) => {
                (Some(LOCAL), LOCAL)
            }
            Op::SlotLoad {
                value: Some(held), ..
            } => copy(self, held),
            Op::Store { value, .. } => {
                self.cell = copy(self, value);
                (None, 0)
            }
            Op::Load { .. } if bits == 64 => self.cell,
            Op::Load {
                address, alignment, ..
            } => {
                let is_valid = |&at: &u64| at.is_multiple_of(alignment.into()) && at != LOCAL + 256;
                self.address(address).filter(is_valid).ok_or(Undefined)?;
                (Some(0), 0)
            }
            Op::Select {
                condition,
                then,
                otherwise,
            } => (self.get(condition))
                .map_or((None, 0), |c| copy(self, [otherwise, then][c as usize])),
            Op::Offset(ref offset) => (self.offset(offset), self.object(offset.base)),
            Op::Cast { op, value, flags } => (self.cast(op, value, flags, bits), 0),
            Op::Call(ref call) => (self.extreme(call), 0),
            Op::Compare {
                predicate,
                left,
                right,
            } => (self.compare(predicate, left, right), 0),
            Op::Binary {
                op,
                left,
                right,
                flags,
            } => (binary(op, self.get(left), self.get(right), flags, bits)?, 0),
            _ => (None, 0),
        };
        self.objects[value.index()] = object;
        Ok(result)
    }

    fn offset(&self, offset: &Offset) -> Bits {
        let mut distance = i128::from(offset.bytes);
        for index in &offset.indices {
            distance += signed(self.get(index.value)?, 64) * i128::from(index.scale);
        }
        let result = i128::from(self.get(offset.base)?) + distance;
        let inside = in_bounds(result, self.object(offset.base));
        let inside = distance == 0 || inside && self.address(offset.base).is_some();
        let valid = (inside || !offset.inbounds) && (distance >= 0 || !offset.no_unsigned_wrap);
        valid.then(|| cut(result, 64))
    }

    fn cast(&self, op: CastOp, operand: Operand, flags: Flags, bits: u32) -> Bits {
        let value = self.get(operand)?;
        let as_signed = signed(value, self.bits(operand));
        let result = cut(
            if op == CastOp::SignExtend {
                as_signed
            } else {
                value.into()
            },
            bits,
        );
        let broken = flags.non_negative && as_signed < 0
            || flags.no_signed_wrap && signed(result, bits) != as_signed
            || flags.no_unsigned_wrap && result != value;
        (!broken).then_some(result)
    }

    fn extreme(&self, call: &Call) -> Bits {
        let name = &self.program.functions[self.program.direct_callee(call)?].name;
        let values = [
            self.get(call.arguments[0].value)?,
            self.get(call.arguments[1].value)?,
        ];
        let key = |&v: &u64| {
            if name.starts_with("llvm.s") {
                signed(v, 8)
            } else {
                v.into()
            }
        };
        match name.contains("min") {
            true => values.into_iter().min_by_key(key),
            false => values.into_iter().max_by_key(key),
        }
    }

    fn compare(&self, predicate: Predicate, left: Operand, right: Operand) -> Bits {
        let (a, b, bits) = (self.get(left)?, self.get(right)?, self.bits(left));
        let (x, y) = (signed(a, bits), signed(b, bits));
        Some(u64::from(match predicate {
            Predicate::Eq => a == b,
            Predicate::Ne => a != b,
            Predicate::Ult => a < b,
            Predicate::Ule => a <= b,
            Predicate::Ugt => a > b,
            Predicate::Uge => a >= b,
            Predicate::Slt => x < y,
            Predicate::Sle => x <= y,
            Predicate::Sgt => x > y,
            Predicate::Sge => x >= y,
        }))
    }
}

fn binary(op: BinaryOp, a: Bits, b: Bits, flags: Flags, bits: u32) -> Result<Bits, Undefined> {
    use BinaryOp::*;
    if matches!(op, UnsignedDiv | UnsignedRem | SignedDiv | SignedRem) {
        let overflows = matches!(op, SignedDiv | SignedRem) && a.unwrap_or(128) == 128;
        b.filter(|&b| b != 0 && !(overflows && b == 255))
            .ok_or(Undefined)?;
    }
    let shifts = matches!(op, ShiftLeft | LogicalShiftRight | ArithmeticShiftRight);
    let Some((a, b)) = a.zip(b).filter(|&(_, b)| !shifts || b < bits.into()) else {
        return Ok(None);
    };
    let apply = |x: i128, y: i128| match op {
        Add => x + y,
        Sub => x - y,
        Mul => x * y,
        UnsignedDiv | SignedDiv => x / y,
        UnsignedRem | SignedRem => x % y,
        ShiftLeft => x << b,
        LogicalShiftRight | ArithmeticShiftRight => x >> b,
        And => x & y,
        Or => x | y,
        Xor => x ^ y,
    };
    let (as_signed, as_unsigned) = (
        apply(signed(a, bits), signed(b, bits)),
        apply(a.into(), b.into()),
    );
    let is_signed = matches!(op, SignedDiv | SignedRem | ArithmeticShiftRight);
    let result = cut(if is_signed { as_signed } else { as_unsigned }, bits);
    let broken = flags.no_signed_wrap && signed(result, bits) != as_signed
        || flags.no_unsigned_wrap && i128::from(result) != as_unsigned
        || flags.disjoint && a & b != 0;
    Ok((!broken).then_some(result))
}
