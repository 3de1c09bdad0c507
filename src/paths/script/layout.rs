//! Splits a type into the scalar parts that are followed one by one.

use crate::ir::{Program, TypeId, TypeKind};
use smallvec::{SmallVec, smallvec};

/// A type with more parts is followed as one.
const MAX_PARTS: usize = 16;
/// Stands for a size that is not known, or is greater.
const HUGE: u32 = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part {
    pub offset: u32,
    pub size: u32,
    /// Its width, if it is an integer or a pointer of at most 64 bits.
    pub bits: Option<u32>,
    pub is_pointer: bool,
}

pub type Parts = SmallVec<[Part; 2]>;

/// In the order of their offsets.
pub fn parts(program: &Program, ty: TypeId) -> Parts {
    split(program, ty).unwrap_or_else(|| {
        let size = (program.types[ty].size).map_or(HUGE, |size| size.min(HUGE.into()) as u32);
        smallvec![Part {
            offset: 0,
            size,
            bits: None,
            is_pointer: false
        }]
    })
}

fn split(program: &Program, ty: TypeId) -> Option<Parts> {
    let word = program.pointer_bytes as u32;
    let mut found = Parts::new();
    let mut pending: SmallVec<[(u64, TypeId); 4]> = smallvec![(0, ty)];
    // Counting the types visited also bounds nests of empty ones.
    for _ in 0..8 * MAX_PARTS {
        let Some((offset, ty)) = pending.pop() else {
            return Some(found);
        };
        let ty = &program.types[ty];
        if ty.kind == TypeKind::Void {
            continue;
        }
        let size = ty
            .size
            .filter(|&size| size <= MAX_PARTS as u64 * u64::from(word))? as u32;
        let whole = |bits, is_pointer| Part {
            offset: offset as u32,
            size,
            bits,
            is_pointer,
        };
        match &ty.kind {
            _ if size == 0 => {}
            TypeKind::Int {
                bits: bits @ 1..=64,
            } => found.push(whole(Some(*bits), false)),
            TypeKind::Pointer { .. } => found.push(whole((size <= 8).then_some(size * 8), true)),
            TypeKind::Struct { fields } => {
                pending.extend(fields.iter().rev().map(|&(at, field)| (offset + at, field)));
            }
            &TypeKind::Array {
                element,
                count,
                stride,
            } => {
                pending.extend(
                    (0..count)
                        .rev()
                        .map(|index| (offset + index * stride, element)),
                );
            }
            &TypeKind::Vector { element, .. }
                if program.types[element].size == Some(word.into()) =>
            {
                let lanes = (0..size).step_by(word as usize).rev();
                pending.extend(lanes.map(|at| (offset + u64::from(at), element)));
            }
            _ => found.extend((0..size).step_by(word as usize).map(|at| Part {
                offset: offset as u32 + at,
                size: word.min(size - at),
                bits: None,
                is_pointer: false,
            })),
        }
        if found.len() > MAX_PARTS {
            break;
        }
    }
    None
}
