//! Function bodies.

use super::Lowering;
use super::offsets::wrap;
use crate::ir::{
    BinaryOp, Block, BlockId, CastOp, ConstId, ConstKind, Flags, Function, FunctionId, Intrinsic,
    Op, Operand, Ordering, Predicate, TypeKind, Value, ValueId,
};
use aa_llvm as llvm;
use aa_llvm::codes::{self, opcode::*, type_kind, value_kind};
use aa_schema::model::{InstRef, OperandRef};
use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

type BlockIds<'m> = FxHashMap<llvm::Block<'m>, BlockId>;

pub fn name_slot(function: &mut Function, id: ValueId, slot: llvm::Value) {
    let name = slot.name();
    if !name.is_empty() {
        function.slot_names.push((id, name));
    }
}

impl<'m> Lowering<'m> {
    pub(super) fn body(&mut self, id: FunctionId, numbered: &llvm::Function<'m>) {
        // Operands may come later in the layout than their users, so number everything first.
        let (parameter_count, locals) =
            (numbered.arguments.len(), Vec::from_iter(numbered.locals()));
        let (mut blocks, mut start) = (Vec::new(), parameter_count);
        for members in numbered
            .instructions
            .chunk_by(|a, b| a.block() == b.block())
        {
            blocks.push((members[0].block(), start..start + members.len()));
            start += members.len();
        }
        if blocks.is_empty() {
            return;
        }
        let value_ids: FxHashMap<_, _> = (locals.iter().copied())
            .zip((0..).map(ValueId::new))
            .collect();
        let block_ids: BlockIds = (blocks.iter().map(|(block, _)| *block))
            .zip((0..).map(BlockId::new))
            .collect();

        let function = &mut self.program.functions[id];
        function.instruction_count = (locals.len() - parameter_count) as u32;
        function
            .values
            .reserve_exact(locals.len() - parameter_count);
        function.blocks.reserve_exact(blocks.len());
        let mut operands = Vec::new();
        for (_, range) in blocks {
            let terminator = locals[range.end - 1];
            let block = self.program.functions[id].blocks.push(Block {
                values: range.clone().map(ValueId::new).collect(),
                successors: (0..terminator.successor_count())
                    .map(|index| block_ids[&terminator.successor(index)])
                    .collect(),
            });
            for position in range {
                let instruction = locals[position];
                let place = InstRef {
                    function: id.as_u32(),
                    index: (position - parameter_count) as u32,
                };
                operands.clear();
                for (index, operand) in (0..).zip(instruction.operands()) {
                    operands.push(self.operand(operand, &value_ids, place, index));
                }
                let op = self.instruction(instruction, &operands, &block_ids);
                let ty = self.ty(instruction.ty());
                let is_load = matches!(op, Op::Load { .. });
                let is_access = is_load || matches!(op, Op::Store { .. });
                let tag = is_access.then(|| self.tag(instruction)).flatten();
                let is_invariant = is_load && instruction.attachment(self.invariant_kind).is_some();
                let in_coroutine = matches!(&op, Op::Call(call) if matches!(
                    self.program.intrinsic(call),
                    Some(Intrinsic::BeginsCoroutine | Intrinsic::Suspends)
                ));
                let function = &mut self.program.functions[id];
                function.is_coroutine |= in_coroutine;
                function
                    .tags
                    .extend(tag.map(|tag| (ValueId::new(position), tag)));
                function
                    .invariant_loads
                    .extend(is_invariant.then_some(ValueId::new(position)));
                if let Op::Alloca { .. } = op {
                    name_slot(function, ValueId::new(position), instruction);
                }
                function.values.push(Value { ty, block, op });
            }
        }
    }

    fn operand(
        &mut self,
        value: llvm::Value<'m>,
        value_ids: &FxHashMap<llvm::Value<'m>, ValueId>,
        instruction: InstRef,
        operand: u32,
    ) -> Operand {
        use value_kind::{BLOCK, INLINE_ASM, METADATA};
        if let Some(&id) = value_ids.get(&value) {
            return Operand::Value(id);
        }
        if matches!(value.kind(), BLOCK | INLINE_ASM | METADATA) {
            return Operand::Const(self.placeholder);
        }
        let constant = self.constant(value);
        if self.used.insert(constant) && self.needs_table_entry(constant) {
            let place = OperandRef {
                instruction,
                operand,
            };
            self.program.constant_uses.push((place, constant));
        }
        Operand::Const(constant)
    }

    fn needs_table_entry(&self, constant: ConstId) -> bool {
        let constant = &self.program.constants[constant];
        let ty = &self.program.types[constant.ty];
        match (&constant.kind, &ty.kind) {
            (ConstKind::Symbol(_), _) | (_, TypeKind::Void) => false,
            (ConstKind::Int(_) | ConstKind::Data, _) => ty
                .size
                .is_none_or(|size| size >= self.program.pointer_bytes),
            _ => true,
        }
    }

    fn instruction(&mut self, it: llvm::Value<'m>, operands: &[Operand], blocks: &BlockIds) -> Op {
        match it.opcode() {
            ALLOCA => {
                let (ty, count) = (it.allocated_type(), it.operand(0));
                let count = count.unsigned();
                let size = self.stride(ty).zip(count);
                Op::Alloca {
                    allocated: self.ty(ty),
                    size: size.and_then(|(stride, count)| stride.checked_mul(count)),
                    promoted: false,
                }
            }
            LOAD => Op::Load {
                address: operands[0],
                ordering: ordering(it),
                alignment: it.alignment(),
                no_undef: it.attachment(self.no_undef_kind).is_some(),
                range: self.loaded_range(it),
            },
            STORE => Op::Store {
                address: operands[1],
                value: operands[0],
                ordering: ordering(it),
                alignment: it.alignment(),
            },
            ATOMIC_RMW => Op::AtomicUpdate {
                address: operands[0],
                value: operands[1],
                exchange: it.atomic_operation() == codes::ATOMIC_EXCHANGE,
            },
            CMPXCHG => Op::CompareExchange {
                address: operands[0],
                expected: operands[1],
                value: operands[2],
            },
            FENCE => Op::Fence,
            GEP => Op::Offset(Box::new(self.offset(it, operands))),
            ICMP => Op::Compare {
                predicate: predicate(it),
                left: operands[0],
                right: operands[1],
            },
            FCMP => Op::FloatCompare,
            SELECT => Op::Select {
                condition: operands[0],
                then: operands[1],
                otherwise: operands[2],
            },
            PHI => {
                let incoming = |(index, &value)| (blocks[&it.incoming_block(index)], value);
                Op::Phi((0..).zip(operands).map(incoming).collect())
            }
            FREEZE => Op::Freeze(operands[0]),
            EXTRACT_VALUE | EXTRACT_ELEMENT => match self.part_offset(it) {
                Some(offset) => Op::Extract {
                    aggregate: operands[0],
                    offset,
                },
                None => Op::Lanes(operands[..1].into()),
            },
            INSERT_VALUE | INSERT_ELEMENT => match self.part_offset(it) {
                Some(offset) => Op::Insert {
                    aggregate: operands[0],
                    value: operands[1],
                    offset,
                },
                None => Op::Lanes(operands[..2].into()),
            },
            SHUFFLE_VECTOR if self.lane_bytes(it.ty()).is_some() => Op::Shuffle {
                left: operands[0],
                right: operands[1],
                mask: (0..it.mask_length())
                    .map(|lane| it.mask_lane(lane).try_into().ok())
                    .collect(),
            },
            SHUFFLE_VECTOR => Op::Lanes(operands.into()),
            FNEG | FADD | FSUB | FMUL | FDIV | FREM => Op::Computed(operands.into()),
            CALL | INVOKE | CALL_BR => Op::Call(Box::new(self.call(it, operands))),
            VA_ARG => Op::VaArg { list: operands[0] },
            LANDING_PAD => Op::Catch(Box::default()),
            CATCH_PAD | CLEANUP_PAD => Op::Catch(operands[..it.argument_count() as usize].into()),
            RESUME => Op::Resume(operands[0]),
            RET => Op::Return(operands.first().copied()),
            BR if it.successor_count() == 2 => Op::Branch {
                condition: operands[0],
            },
            SWITCH => Op::Switch {
                value: operands[0],
                cases: (1..it.successor_count())
                    .map(|index| it.case(index).signed())
                    .collect(),
            },
            BR | INDIRECT_BR | CLEANUP_RET | CATCH_RET | CATCH_SWITCH => Op::Jump,
            UNREACHABLE => Op::Unreachable,
            code => match (cast_op(code), binary_op(code)) {
                (Some(op), _) => Op::Cast {
                    op,
                    value: operands[0],
                    flags: flags(it, code),
                },
                (_, Some(op)) => Op::Binary {
                    op,
                    left: operands[0],
                    right: operands[1],
                    flags: flags(it, code),
                },
                _ => Op::Unknown(operands.into()),
            },
        }
    }

    /// Where the part that an instruction extracts or inserts lies in its first operand.
    fn part_offset(&mut self, instruction: llvm::Value<'m>) -> Option<u64> {
        let mut ty = instruction.operand(0).ty();
        if let EXTRACT_ELEMENT | INSERT_ELEMENT = instruction.opcode() {
            let lane = instruction.operands().next_back()?;
            let lane = lane.unsigned()?;
            let bytes = self.lane_bytes(ty)?;
            return (lane < ty.lanes().into()).then(|| lane * bytes);
        }
        let mut offset = 0u64;
        for &index in instruction.indices() {
            let start;
            (ty, start) = self.part(ty, index);
            offset = offset.checked_add(start?)?;
        }
        Some(offset)
    }

    /// The signed hull of a load's `!range`, which lists half-open ranges that may wrap.
    fn loaded_range(&self, load: llvm::Value<'m>) -> Option<(i64, i64)> {
        if load.ty().kind() != type_kind::INT {
            return None;
        }
        let mut hull = (i64::MAX, i64::MIN);
        for pair in load
            .attachment(self.range_kind)?
            .operands()?
            .chunks_exact(2)
        {
            let low = pair[0].int()?;
            let high = pair[1].int()?.wrapping_sub(1);
            let high = wrap(high, load.ty().int_bits());
            if low > high {
                return None;
            }
            hull = (hull.0.min(low), hull.1.max(high));
        }
        Some(hull)
    }
}

fn ordering(access: llvm::Value) -> Ordering {
    if access.ordering() != codes::NOT_ATOMIC {
        Ordering::Atomic
    } else if access.is_volatile() {
        Ordering::Volatile
    } else {
        Ordering::Plain
    }
}

fn predicate(compare: llvm::Value) -> Predicate {
    use Predicate::*;
    let position = compare.predicate() - codes::FIRST_INT_PREDICATE;
    [Eq, Ne, Ugt, Uge, Ult, Ule, Sgt, Sge, Slt, Sle][position as usize]
}

fn flags(instruction: llvm::Value, code: u32) -> Flags {
    let may_wrap = instruction.may_wrap();
    Flags {
        no_signed_wrap: may_wrap && instruction.no_signed_wrap(),
        no_unsigned_wrap: may_wrap && instruction.no_unsigned_wrap(),
        exact: matches!(code, UDIV | SDIV | LSHR | ASHR) && instruction.is_exact(),
        disjoint: code == OR && instruction.is_disjoint(),
        non_negative: code == ZEXT && instruction.is_non_negative(),
    }
}

pub fn cast_op(code: u32) -> Option<CastOp> {
    Some(match code {
        TRUNC => CastOp::Truncate,
        ZEXT => CastOp::ZeroExtend,
        SEXT => CastOp::SignExtend,
        FP_TO_UI..=FP_EXT => CastOp::Numeric,
        PTR_TO_INT | PTR_TO_ADDR => CastOp::PointerToInt,
        INT_TO_PTR => CastOp::IntToPointer,
        BITCAST => CastOp::Bitcast,
        ADDRSPACE_CAST => CastOp::AddressSpace,
        _ => return None,
    })
}

fn binary_op(code: u32) -> Option<BinaryOp> {
    Some(match code {
        ADD => BinaryOp::Add,
        SUB => BinaryOp::Sub,
        MUL => BinaryOp::Mul,
        UDIV => BinaryOp::UnsignedDiv,
        SDIV => BinaryOp::SignedDiv,
        UREM => BinaryOp::UnsignedRem,
        SREM => BinaryOp::SignedRem,
        SHL => BinaryOp::ShiftLeft,
        LSHR => BinaryOp::LogicalShiftRight,
        ASHR => BinaryOp::ArithmeticShiftRight,
        AND => BinaryOp::And,
        OR => BinaryOp::Or,
        XOR => BinaryOp::Xor,
        _ => return None,
    })
}
