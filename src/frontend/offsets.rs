//! `getelementptr` as byte offsets.

use super::Lowering;
use crate::ir::{Index, Offset, Operand};
use aa_llvm as llvm;
use aa_llvm::codes::{gep_flag, type_kind::*, value_kind};

/// The low `bits` of `number`, sign-extended.
pub fn wrap(number: i64, bits: u32) -> i64 {
    let unused = 64 - bits.clamp(1, 64);
    number << unused >> unused
}

/// The value of an index that is a constant, or the same constant in every lane.
fn constant_index(index: llvm::Value) -> Option<i64> {
    match (index.kind(), index.ty().kind()) {
        (value_kind::AGGREGATE_ZERO, _) => Some(0),
        (value_kind::DATA_VECTOR | value_kind::VECTOR | value_kind::INT, VECTOR) => {
            let first = index.element(0)?;
            let same = (1..index.ty().lanes()).all(|lane| index.element(lane) == Some(first));
            first.signed().filter(|_| same)
        }
        _ => index.signed(),
    }
}

impl<'m> Lowering<'m> {
    /// Lowers a `getelementptr` instruction or constant, given its lowered operands.
    pub(super) fn offset(&mut self, gep: llvm::Value<'m>, operands: &[Operand]) -> Offset {
        let flags = gep.gep_flags();
        let mut offset = Offset {
            base: operands[0],
            bytes: 0,
            indices: Vec::new(),
            scalable: false,
            over_pointers: gep.gep_source_type().kind() == POINTER,
            record: None,
            inbounds: flags & gep_flag::INBOUNDS != 0,
            no_signed_wrap: flags & (gep_flag::INBOUNDS | gep_flag::NO_SIGNED_WRAP) != 0,
            no_unsigned_wrap: flags & gep_flag::NO_UNSIGNED_WRAP != 0,
        };
        let mut ty = gep.gep_source_type();
        for (position, &value) in (0..).zip(operands).skip(1) {
            let known = constant_index(gep.operand(position));
            let (scale, declared_count) = match ty.kind() {
                _ if position == 1 => (self.stride(ty), None),
                STRUCT => {
                    let Some(field) = known else {
                        offset.scalable = true;
                        offset.keep_indices(&operands[position as usize..]);
                        break;
                    };
                    let start;
                    (ty, start) = self.part(ty, field as u32);
                    offset.bytes = offset.bytes.wrapping_add(start.unwrap_or(0) as i64);
                    offset.scalable |= start.is_none() && field != 0;
                    continue;
                }
                ARRAY => {
                    let count = ty.array_length();
                    ty = ty.element();
                    (self.stride(ty), Some(count))
                }
                _ => {
                    let lane = self.lane_bytes(ty);
                    ty = ty.element();
                    (lane, None)
                }
            };
            match (known, scale) {
                (Some(0), _) | (_, Some(0)) => {}
                (Some(index), Some(scale)) => {
                    offset.bytes = offset.bytes.wrapping_add(index.wrapping_mul(scale as i64));
                }
                (None, Some(scale)) => offset.indices.push(Index {
                    value,
                    scale: scale as i64,
                    declared_count,
                }),
                (_, None) => {
                    offset.scalable = true;
                    offset.keep_indices(&[value]);
                }
            }
        }
        // The optimiser indexes any memory by any type of the right size.
        let source = gep.gep_source_type();
        let is_member = operands.len() == 3 && constant_index(gep.operand(1)) == Some(0);
        if is_member && offset.inbounds && super::types::is_record(source) {
            offset.record = Some(self.ty(source));
        }
        let pointer = gep.ty();
        let pointer = match pointer.kind() {
            POINTER => pointer,
            _ => pointer.element(),
        };
        let bits = self.index_widths.bits(pointer.address_space());
        offset.bytes = wrap(offset.bytes, bits);
        offset
    }
}

impl Offset {
    /// Keeps indices whose scale is unknown as operands, since they may carry an address.
    fn keep_indices(&mut self, values: &[Operand]) {
        self.indices.extend(values.iter().map(|&value| Index {
            value,
            scale: 1,
            declared_count: None,
        }));
    }
}
