//! Splits each type into the parts that are tracked apart: its scalars, in pointer-sized pieces.

use crate::ir::{Program, TypeId, TypeKind};
use crate::points_to::statements::Register;
use cranelift_entity::PrimaryMap;

/// A type with more parts than this is tracked as one.
const MOST_PARTS: usize = 32;

/// The size given to a part whose size is not known.
pub const UNSIZED: u64 = 1 << 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part {
    pub offset: u64,
    pub size: u64,
    pub register: Register,
}

impl Part {
    pub fn overlaps(self, offset: u64, size: u64) -> bool {
        self.offset < offset.saturating_add(size) && offset < self.offset.saturating_add(self.size)
    }
}

pub type Layouts = PrimaryMap<TypeId, Box<[Part]>>;

pub fn layouts(program: &Program) -> Layouts {
    let whole = |ty: TypeId| {
        let size = program.types[ty].size.unwrap_or(UNSIZED);
        vec![Part {
            offset: 0,
            size,
            register: Register::Integer,
        }]
    };
    program
        .types
        .keys()
        .map(|ty| split(program, ty).unwrap_or_else(|| whole(ty)).into())
        .collect()
}

fn split(program: &Program, ty: TypeId) -> Option<Vec<Part>> {
    let mut parts = Vec::new();
    let mut pending = vec![(0u64, ty)];
    while let Some((offset, ty)) = pending.pop() {
        let ty = &program.types[ty];
        if ty.kind == TypeKind::Void || ty.size == Some(0) {
            continue;
        }
        let size = ty.size.filter(|&size| size < UNSIZED)?;
        let (register, piece) = match &ty.kind {
            TypeKind::Struct { fields } => {
                pending.extend(fields.iter().rev().map(|&(at, field)| (offset + at, field)));
                continue;
            }
            &TypeKind::Array {
                element,
                count,
                stride,
            } if count <= MOST_PARTS as u64 => {
                pending.extend(
                    (0..count)
                        .rev()
                        .map(|index| (offset + index * stride, element)),
                );
                continue;
            }
            TypeKind::Array { .. } | TypeKind::Opaque | TypeKind::Void => return None,
            TypeKind::Pointer { .. } => (Register::Integer, size),
            TypeKind::Int { .. } => (Register::Integer, program.pointer_bytes),
            TypeKind::Float | TypeKind::Vector { .. } => (Register::Float, program.pointer_bytes),
        };
        for start in (0..size).step_by(piece.max(1) as usize) {
            parts.push(Part {
                offset: offset + start,
                size: piece.min(size - start),
                register,
            });
            if parts.len() > MOST_PARTS {
                return None;
            }
        }
    }
    Some(parts)
}
