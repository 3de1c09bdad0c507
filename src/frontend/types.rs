//! Types and their layout.

use super::Lowering;
use crate::ir::{Type, TypeId, TypeKind};
use aa_llvm as llvm;
use aa_llvm::codes::type_kind::*;
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Types<'m> {
    lowered: FxHashMap<llvm::Type<'m>, Lowered>,
    distinct: FxHashMap<Type, TypeId>,
}

#[derive(Clone, Copy)]
struct Lowered {
    id: TypeId,
    /// The distance between the elements of an array of it, which is also what it allocates.
    stride: Option<u64>,
}

fn parts(ty: llvm::Type) -> Vec<llvm::Type> {
    match ty.kind() {
        STRUCT | ARRAY | VECTOR | SCALABLE_VECTOR => ty.parts(),
        _ => Vec::new(),
    }
}

/// Whether it is a struct of the source. Calling conventions and initialisers use unnamed ones.
pub fn is_record(ty: llvm::Type) -> bool {
    ty.kind() == STRUCT && !ty.is_literal_struct()
}

pub fn holds_records(ty: llvm::Type) -> bool {
    is_record(ty) || ty.kind() == ARRAY && is_record(ty.element())
}

impl<'m> Lowering<'m> {
    pub(super) fn ty(&mut self, ty: llvm::Type<'m>) -> TypeId {
        self.lowered(ty).id
    }

    /// The allocated size of a type. `None` for unsized and scalable types.
    pub(super) fn stride(&mut self, ty: llvm::Type<'m>) -> Option<u64> {
        self.lowered(ty).stride
    }

    /// The size of a fixed vector's lanes, if they are whole bytes.
    pub(super) fn lane_bytes(&mut self, vector: llvm::Type<'m>) -> Option<u64> {
        self.stride(vector)?;
        let bits = self.module.layout().bits(vector.element());
        bits.is_multiple_of(8).then_some(bits / 8)
    }

    /// The type of a part of a struct, array or vector, and its byte offset if it has one.
    pub(super) fn part(&mut self, ty: llvm::Type<'m>, index: u32) -> (llvm::Type<'m>, Option<u64>) {
        let id = self.ty(ty);
        let offset = match self.program.types[id].kind {
            TypeKind::Struct { ref fields } => Some(fields[index as usize].0),
            TypeKind::Array { stride, .. } => stride.checked_mul(index.into()),
            TypeKind::Vector { .. } => self.lane_bytes(ty).map(|lane| lane * u64::from(index)),
            _ => None,
        };
        match ty.kind() {
            STRUCT => (ty.field(index), offset),
            _ => (ty.element(), offset),
        }
    }

    fn lowered(&mut self, root: llvm::Type<'m>) -> Lowered {
        if let Some(&lowered) = self.types.lowered.get(&root) {
            return lowered;
        }
        let mut pending = vec![(root, false)];
        while let Some((ty, parts_done)) = pending.pop() {
            if parts_done {
                self.add_type(ty);
            } else if !self.types.lowered.contains_key(&ty) {
                if ty.kind() == STRUCT {
                    // Older LLVMs accept a struct that contains itself; inside, it is opaque.
                    let id = self.intern_type(TypeKind::Opaque, None);
                    self.types.lowered.insert(ty, Lowered { id, stride: None });
                }
                pending.push((ty, true));
                pending.extend(parts(ty).into_iter().map(|part| (part, false)));
            }
        }
        self.types.lowered[&root]
    }

    /// Lowers a type whose parts are lowered.
    fn add_type(&mut self, ty: llvm::Type<'m>) {
        let layout = self.module.layout();
        let parts: Vec<Lowered> = parts(ty).iter().map(|p| self.types.lowered[p]).collect();
        let parts_sized = parts.iter().all(|part| part.stride.is_some());
        let (kind, sized) = match ty.kind() {
            VOID | LABEL | METADATA | TOKEN => (TypeKind::Void, false),
            HALF..=PPC_FP128 | BFLOAT => (TypeKind::Float, true),
            X86_MMX | X86_AMX => (TypeKind::Opaque, true),
            INT => {
                let bits = ty.int_bits();
                (TypeKind::Int { bits }, true)
            }
            POINTER => {
                let address_space = ty.address_space();
                (TypeKind::Pointer { address_space }, true)
            }
            kind @ (VECTOR | SCALABLE_VECTOR) if parts_sized => {
                let (element, lanes) = (parts[0].id, (kind == VECTOR).then(|| ty.lanes()));
                (TypeKind::Vector { element, lanes }, lanes.is_some())
            }
            ARRAY if parts_sized => {
                let array = TypeKind::Array {
                    element: parts[0].id,
                    count: ty.array_length(),
                    stride: layout.stride(ty.element()),
                };
                (array, true)
            }
            STRUCT if parts_sized && !ty.is_opaque_struct() => {
                let field =
                    |(index, part): (u32, &Lowered)| (layout.field_offset(ty, index), part.id);
                let fields = (0..).zip(&parts).map(field).collect();
                (TypeKind::Struct { fields }, true)
            }
            _ => (TypeKind::Opaque, false),
        };
        let id = self.intern_type(kind, sized.then(|| layout.bits(ty).div_ceil(8)));
        let stride = sized.then(|| layout.stride(ty));
        self.types.lowered.insert(ty, Lowered { id, stride });
    }

    fn intern_type(&mut self, kind: TypeKind, size: Option<u64>) -> TypeId {
        let entry = self.types.distinct.entry(Type { kind, size });
        *entry.or_insert_with_key(|ty| self.program.types.push(ty.clone()))
    }
}
