use super::Value;
use aa_schema::inkwell::llvm_sys::{LLVMTypeKind as Kind, core::*, prelude::*};

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct Type(pub(super) LLVMTypeRef);

/// What the instrumenter needs to know of a type.
pub enum Shape {
    /// A pointer in address space 0.
    Pointer,
    Integer {
        bits: u32,
    },
    Vector {
        element: Type,
        lanes: u32,
    },
    Array {
        element: Type,
        count: u64,
    },
    Struct(Vec<Type>),
    Scalable,
    Other,
}

impl Type {
    pub fn shape(self) -> Shape {
        let element = || Type(ffi!(LLVMGetElementType(self.0)));
        match ffi!(LLVMGetTypeKind(self.0)) {
            Kind::LLVMPointerTypeKind if ffi!(LLVMGetPointerAddressSpace(self.0)) == 0 => {
                Shape::Pointer
            }
            Kind::LLVMIntegerTypeKind => Shape::Integer {
                bits: ffi!(LLVMGetIntTypeWidth(self.0)),
            },
            Kind::LLVMVectorTypeKind => Shape::Vector {
                element: element(),
                lanes: ffi!(LLVMGetVectorSize(self.0)),
            },
            Kind::LLVMArrayTypeKind => Shape::Array {
                element: element(),
                count: ffi!(LLVMGetArrayLength2(self.0)),
            },
            Kind::LLVMStructTypeKind => {
                let field = |index| Type(ffi!(LLVMStructGetTypeAtIndex(self.0, index)));
                Shape::Struct(
                    (0..ffi!(LLVMCountStructElementTypes(self.0)))
                        .map(field)
                        .collect(),
                )
            }
            Kind::LLVMScalableVectorTypeKind => Shape::Scalable,
            _ => Shape::Other,
        }
    }

    pub fn is_pointer(self) -> bool {
        matches!(self.shape(), Shape::Pointer)
    }

    pub fn is_void(self) -> bool {
        ffi!(LLVMGetTypeKind(self.0)) == Kind::LLVMVoidTypeKind
    }

    pub fn array(self, count: u64) -> Type {
        Type(ffi!(LLVMArrayType2(self.0, count)))
    }

    /// The type of a function that returns this type.
    pub fn function(self, parameters: &[Type]) -> Type {
        let first = parameters.as_ptr().cast_mut().cast();
        Type(ffi!(LLVMFunctionType(
            self.0,
            first,
            parameters.len() as u32,
            0
        )))
    }

    /// Needs a function type.
    pub fn result(self) -> Type {
        Type(ffi!(LLVMGetReturnType(self.0)))
    }

    pub fn zero(self) -> Value {
        Value(ffi!(LLVMConstNull(self.0)))
    }

    /// Needs an integer type.
    pub fn integer(self, number: u64) -> Value {
        Value(ffi!(LLVMConstInt(self.0, number, 0)))
    }

    /// Needs a vector, array or struct type, and one constant for each of its parts.
    pub fn aggregate(self, parts: &[Value]) -> Value {
        let (first, count) = (parts.as_ptr().cast_mut().cast(), parts.len() as u32);
        Value(match self.shape() {
            Shape::Vector { .. } => ffi!(LLVMConstVector(first, count)),
            Shape::Array { element, .. } => ffi!(LLVMConstArray2(element.0, first, count.into())),
            _ => ffi!(LLVMConstNamedStruct(self.0, first, count)),
        })
    }
}
