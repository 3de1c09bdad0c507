//! Constants, each lowered once and after its operands.

use super::Lowering;
use super::instructions::cast_op;
use crate::ir::{CastOp, ConstId, ConstKind, Constant, FunctionId, Operand};
use aa_llvm as llvm;
use aa_llvm::codes::{opcode, type_kind, value_kind::*};
use aa_schema::model::Symbol;

/// Integer vectors up to this long keep their lanes, which may be a `getelementptr`'s indices.
const LONGEST_SPELLED_VECTOR: u32 = 16;

/// The bytes before the first NUL of an array of bytes, if it has one.
pub fn c_string(array: llvm::Value) -> Option<Box<[u8]>> {
    let ty = array.ty();
    let element = (ty.kind() == type_kind::ARRAY && ty.array_length() > 0).then(|| ty.element())?;
    if element.kind() != type_kind::INT || element.int_bits() != 8 {
        return None;
    }
    let bytes = match array.kind() {
        AGGREGATE_ZERO => &[0],
        _ => array.bytes()?,
    };
    Some(bytes[..bytes.iter().position(|&byte| byte == 0)?].into())
}

/// Whether it starts with a destructor or null, then a size, then an alignment that divides it.
pub fn is_trait_table(constant: llvm::Value, word: u64) -> bool {
    let fields = constant.operands().filter(|_| constant.kind() == STRUCT);
    let mut fields = fields.map(|it| (it.ty().is_pointer(), it.bytes()));
    let (numbers, null_words) = match [fields.next(), fields.next()] {
        [Some((_, Some(numbers))), _] => (numbers, 1),
        [Some((true, _)), Some((_, Some(numbers)))] => (numbers, 0),
        _ => return false,
    };
    // On a big-endian target no constant passes, which only costs precision.
    let number = |bytes: &[u8]| {
        bytes
            .iter()
            .rev()
            .fold(0u64, |all, &it| all << 8 | u64::from(it))
    };
    let words: Vec<_> = numbers
        .chunks(word.max(1) as usize)
        .take(3)
        .map(number)
        .collect();
    matches!(words.split_at_checked(null_words), Some(([] | [0], &[size, alignment, ..]))
        if alignment.is_power_of_two() && alignment <= 1 << 29 && size % alignment == 0)
}

fn parts(constant: llvm::Value) -> Vec<llvm::Value> {
    let ty = constant.ty();
    match constant.kind() {
        DATA_VECTOR
            if ty.element().kind() == type_kind::INT && ty.lanes() <= LONGEST_SPELLED_VECTOR =>
        {
            (0..ty.lanes())
                .filter_map(|i| constant.element(i))
                .collect()
        }
        // rustc writes a constant enum as an array of one byte.
        DATA_ARRAY if constant.element(1).is_none() => constant.element(0).into_iter().collect(),
        BLOCK_ADDRESS => Vec::new(),
        _ => constant.operands().collect(),
    }
}

impl<'m> Lowering<'m> {
    pub(super) fn constant(&mut self, root: llvm::Value<'m>) -> ConstId {
        if let Some(&id) = self.constants.get(&root) {
            return id;
        }
        let mut pending = vec![(root, false)];
        while let Some((constant, parts_done)) = pending.pop() {
            if parts_done {
                let kind = self.constant_kind(constant);
                self.add_constant(constant, kind);
            } else if !self.constants.contains_key(&constant) {
                pending.push((constant, true));
                pending.extend(parts(constant).into_iter().rev().map(|part| (part, false)));
            }
        }
        self.constants[&root]
    }

    pub(super) fn add_constant(&mut self, constant: llvm::Value<'m>, kind: ConstKind) {
        let ty = self.ty(constant.ty());
        let is_poison = constant.kind() == POISON;
        let id = self.program.constants.push(Constant {
            ty,
            kind,
            is_poison,
        });
        self.constants.insert(constant, id);
    }

    fn constant_kind(&mut self, constant: llvm::Value<'m>) -> ConstKind {
        let parts: Vec<ConstId> = parts(constant).iter().map(|p| self.constants[p]).collect();
        match constant.kind() {
            UNDEF | POISON | TOKEN_NONE => ConstKind::Undefined,
            NULL | AGGREGATE_ZERO | TARGET_NONE => ConstKind::Zero,
            INT => constant.signed().map_or(ConstKind::Data, ConstKind::Int),
            FLOAT => ConstKind::Data,
            DATA_ARRAY | DATA_VECTOR if parts.is_empty() => ConstKind::Data,
            BLOCK_ADDRESS => match self.function_id(constant.labelled_function()) {
                Some(function) => ConstKind::Label(function),
                None => ConstKind::Data,
            },
            ARRAY | STRUCT | VECTOR | DATA_ARRAY | DATA_VECTOR => {
                let placed = (0..).zip(&parts);
                let placed = placed.map(|(i, &part)| Some((self.part(constant.ty(), i).1?, part)));
                match placed.collect() {
                    Some(placed) => ConstKind::Aggregate(placed),
                    None => ConstKind::Computed(parts.into()),
                }
            }
            EXPRESSION => self.expression(constant, parts),
            // `dso_local_equivalent` and `no_cfi` stand for the function that they name.
            INSTRUCTION if parts.len() == 1 => ConstKind::Cast(CastOp::Bitcast, parts[0]),
            _ => ConstKind::Computed(parts.into()),
        }
    }

    fn expression(&mut self, constant: llvm::Value<'m>, parts: Vec<ConstId>) -> ConstKind {
        let code = constant.constant_opcode();
        if let Some(op) = cast_op(code) {
            return ConstKind::Cast(op, parts[0]);
        }
        if code == opcode::GEP && constant.ty().kind() == type_kind::POINTER {
            let operands: Vec<Operand> = parts.iter().map(|&part| Operand::Const(part)).collect();
            let offset = self.offset(constant, &operands);
            if offset.indices.is_empty() && !offset.scalable {
                return ConstKind::Offset {
                    base: parts[0],
                    bytes: offset.bytes,
                    inbounds: offset.inbounds,
                };
            }
        }
        ConstKind::Computed(parts.into())
    }

    pub(super) fn function_id(&self, value: llvm::Value<'m>) -> Option<FunctionId> {
        match self.program.constants[*self.constants.get(&value)?].kind {
            ConstKind::Symbol(Symbol::Function(index)) => Some(FunctionId::from_u32(index)),
            _ => None,
        }
    }
}
