use super::{Block, Type, Value};
use aa_schema::inkwell::llvm_sys::{core::*, prelude::*};
use std::ffi::c_char;

/// Adds instructions at a position, which must be set first.
pub struct Builder(pub(super) LLVMBuilderRef);

const UNNAMED: *const c_char = c"".as_ptr();

impl Builder {
    pub fn before(&self, instruction: Value) {
        ffi!(LLVMPositionBuilderBefore(self.0, instruction.0));
    }

    pub fn at_end(&self, block: Block) {
        ffi!(LLVMPositionBuilderAtEnd(self.0, block.0));
    }

    pub fn call(&self, function: Value, arguments: &[Value]) -> Value {
        let (first, count) = (arguments.as_ptr().cast_mut().cast(), arguments.len() as u32);
        Value(ffi!(LLVMBuildCall2(
            self.0,
            function.value_type().0,
            function.0,
            first,
            count,
            UNNAMED
        )))
    }

    pub fn alloca(&self, ty: Type) -> Value {
        let slot = ffi!(LLVMBuildAlloca(self.0, ty.0, UNNAMED));
        ffi!(LLVMSetAlignment(slot, 8));
        Value(slot)
    }

    /// Assumes no alignment.
    pub fn store(&self, value: Value, address: Value) {
        ffi!(LLVMSetAlignment(
            LLVMBuildStore(self.0, value.0, address.0),
            1
        ));
    }

    /// `base + index * size of element`.
    pub fn element_address(&self, element: Type, base: Value, mut index: Value) -> Value {
        Value(ffi!(LLVMBuildGEP2(
            self.0,
            element.0,
            base.0,
            &mut index.0,
            1,
            UNNAMED
        )))
    }

    /// `count`, made as wide as `size`, times `size`.
    pub fn scale(&self, count: Value, size: Value) -> Value {
        let count = ffi!(LLVMBuildIntCast2(self.0, count.0, size.ty().0, 0, UNNAMED));
        Value(ffi!(LLVMBuildMul(self.0, count, size.0, UNNAMED)))
    }

    /// `bits`, or-ed with `number` sign-extended to its width.
    pub fn or_signed(&self, bits: Value, number: Value) -> Value {
        let number = ffi!(LLVMBuildIntCast2(self.0, number.0, bits.ty().0, 1, UNNAMED));
        Value(ffi!(LLVMBuildOr(self.0, bits.0, number, UNNAMED)))
    }

    pub fn field(&self, aggregate: Value, index: u32) -> Value {
        Value(ffi!(LLVMBuildExtractValue(
            self.0,
            aggregate.0,
            index,
            UNNAMED
        )))
    }

    pub fn lane(&self, vector: Value, index: Value) -> Value {
        Value(ffi!(LLVMBuildExtractElement(
            self.0, vector.0, index.0, UNNAMED
        )))
    }

    pub fn phi(&self, ty: Type, incoming: &[(Value, Block)]) -> Value {
        let phi = ffi!(LLVMBuildPhi(self.0, ty.0, UNNAMED));
        for &(mut value, mut block) in incoming {
            ffi!(LLVMAddIncoming(phi, &mut value.0, &mut block.0, 1));
        }
        Value(phi)
    }

    pub fn jump(&self, target: Block) -> Value {
        Value(ffi!(LLVMBuildBr(self.0, target.0)))
    }

    /// Returns nothing from a `void` function, else zero.
    pub fn return_zero(&self, result: Type) {
        if result.is_void() {
            ffi!(LLVMBuildRetVoid(self.0));
        } else {
            ffi!(LLVMBuildRet(self.0, result.zero().0));
        }
    }
}

impl Drop for Builder {
    fn drop(&mut self) {
        ffi!(LLVMDisposeBuilder(self.0));
    }
}
