//! Intrinsics, calling conventions and tail calls.

use super::{FromC, Value};
use aa_schema::inkwell::llvm_sys::{core::*, prelude::*};

// As in the parent module, this returns a number that llvm-sys may not list.
unsafe extern "C" {
    fn LLVMGetTailCallKind(call: LLVMValueRef) -> u32;
}

const MUST_TAIL: u32 = 2;

getters! { Value:
    pub calling_convention() -> u32 = LLVMGetFunctionCallConv if LLVMIsAFunction;
    raw_intrinsic_number() -> u32 = LLVMGetIntrinsicID if LLVMIsAFunction;
    tail_call_kind() -> u32 = LLVMGetTailCallKind if LLVMIsACallInst;
}

/// The number of an intrinsic, if this LLVM has one of that name.
pub fn intrinsic_number(name: &str) -> Option<u32> {
    // SAFETY: the name is passed with its length.
    Some(unsafe { LLVMLookupIntrinsicID(name.as_ptr().cast(), name.len()) }).filter(|&it| it != 0)
}

impl Value<'_> {
    /// For a function that LLVM knows as an intrinsic.
    pub fn intrinsic_number(self) -> Option<u32> {
        Some(self.raw_intrinsic_number()).filter(|&number| number != 0)
    }

    /// For a `call`, but not an `invoke` or `callbr`.
    pub fn is_must_tail(self) -> bool {
        self.tail_call_kind() == MUST_TAIL
    }
}
