//! Types.

use crate::codes::type_kind::*;
use crate::{FromC, Type, raw_list, take_message};
use inkwell::llvm_sys::{core::*, prelude::*};

// llvm-sys returns a Rust enum from this, which is undefined for a number that it does not list.
unsafe extern "C" {
    fn LLVMGetTypeKind(ty: LLVMTypeRef) -> u32;
}

getters! { Type(it):
    pub kind() -> u32 = LLVMGetTypeKind;
    pub(crate) is_sized() -> bool = LLVMTypeIsSized;
    pub int_bits() -> u32 = LLVMGetIntTypeWidth if it.kind() == INT;
    pub address_space() -> u32 = LLVMGetPointerAddressSpace if it.kind() == POINTER;
    pub element() -> Type<'m> = LLVMGetElementType
        if matches!(it.kind(), ARRAY | VECTOR | SCALABLE_VECTOR);
    pub lanes() -> u32 = LLVMGetVectorSize if matches!(it.kind(), VECTOR | SCALABLE_VECTOR);
    pub array_length() -> u64 = LLVMGetArrayLength2 if it.kind() == ARRAY;
    pub array(count: u64) -> Type<'m> = LLVMArrayType2;
    pub is_opaque_struct() -> bool = LLVMIsOpaqueStruct if it.kind() == STRUCT;
    pub is_literal_struct() -> bool = LLVMIsLiteralStruct if it.kind() == STRUCT;
    pub is_packed() -> bool = LLVMIsPackedStruct if it.kind() == STRUCT;
    pub field_count() -> u32 = LLVMCountStructElementTypes if it.kind() == STRUCT;
    pub field(index: u32) -> Type<'m> = LLVMStructGetTypeAtIndex if index < it.field_count();
    pub result() -> Type<'m> = LLVMGetReturnType if it.kind() == FUNCTION;
    pub is_variadic() -> bool = LLVMIsFunctionVarArg if it.kind() == FUNCTION;
    pub parameter_count() -> u32 = LLVMCountParamTypes if it.kind() == FUNCTION;
}

/// A type's class, with its parts.
pub enum Shape<'m> {
    /// A pointer in address space 0.
    Pointer,
    Integer {
        bits: u32,
    },
    Vector {
        element: Type<'m>,
        lanes: u32,
    },
    Array {
        element: Type<'m>,
        count: u64,
    },
    Struct(Vec<Type<'m>>),
    Other,
}

impl<'m> Type<'m> {
    pub fn shape(self) -> Shape<'m> {
        match self.kind() {
            POINTER if self.address_space() == 0 => Shape::Pointer,
            INT => Shape::Integer {
                bits: self.int_bits(),
            },
            VECTOR => Shape::Vector {
                element: self.element(),
                lanes: self.lanes(),
            },
            ARRAY => Shape::Array {
                element: self.element(),
                count: self.array_length(),
            },
            STRUCT => Shape::Struct(self.parts()),
            _ => Shape::Other,
        }
    }

    /// Its fields, its element, or its result and parameters.
    pub fn parts(self) -> Vec<Type<'m>> {
        let mut parts = vec![self; c!(LLVMGetNumContainedTypes(self.0)) as usize];
        c!(LLVMGetSubtypes(self.0, parts.as_mut_ptr().cast()));
        parts
    }

    /// Whether it is a pointer in address space 0.
    pub fn is_plain_pointer(self) -> bool {
        self.kind() == POINTER && self.address_space() == 0
    }

    pub fn is_pointer(self) -> bool {
        self.kind() == POINTER
    }

    pub fn is_void(self) -> bool {
        self.kind() == VOID
    }

    pub(crate) fn has_fixed_size(self) -> bool {
        // Only a struct of nothing but scalable vectors, or an array of them, can be scalable.
        let inward = std::iter::successors(Some(self), |it| match it.kind() {
            ARRAY => Some(it.element()),
            STRUCT => (it.field_count() > 0).then(|| it.field(0)),
            _ => None,
        });
        self.is_sized()
            && !inward
                .map(Type::kind)
                .any(|it| matches!(it, SCALABLE_VECTOR | TARGET))
    }

    /// The type of a function that returns this type.
    pub fn function(self, parameters: &[Type<'m>]) -> Type<'m> {
        let (first, count) = raw_list(parameters);
        Type::from_c(c!(LLVMFunctionType(self.0, first, count, 0)))
    }

    /// A named struct prints without its fields.
    pub fn print(self) -> String {
        let mut printed = take_message(c!(LLVMPrintTypeToString(self.0)));
        printed.truncate(printed.find(" = type ").unwrap_or(printed.len()));
        printed
    }
}
