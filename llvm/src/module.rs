//! A module's symbols and target.

use crate::codes::value_kind;
use crate::{FromC, Layout, Module, Type, Value, bytes, c_text, take_message, text};
use inkwell::llvm_sys::{bit_writer::*, core::*, prelude::*, target::*};
use std::collections::HashSet;
use std::ffi::{CStr, CString};
use std::iter::successors;

getters! { Module(it):
    pub layout() -> Layout<'m> = LLVMGetModuleDataLayout;
    pub(crate) context() -> LLVMContextRef = LLVMGetModuleContext;
}

/// Walks one of LLVM's linked lists of values.
pub(crate) fn chain<'m>(
    first: LLVMValueRef,
    next: unsafe extern "C" fn(LLVMValueRef) -> LLVMValueRef,
) -> impl Iterator<Item = Value<'m>> {
    let next = move |it: &Value| FromC::from_c(c!(next(it.0)));
    successors(FromC::from_c(first), next)
}

impl<'m> Module<'m> {
    pub fn functions(self) -> impl Iterator<Item = Value<'m>> {
        chain(c!(LLVMGetFirstFunction(self.0)), LLVMGetNextFunction)
    }

    pub fn variables(self) -> impl Iterator<Item = Value<'m>> {
        chain(c!(LLVMGetFirstGlobal(self.0)), LLVMGetNextGlobal)
    }

    pub fn aliases(self) -> impl Iterator<Item = Value<'m>> {
        chain(c!(LLVMGetFirstGlobalAlias(self.0)), LLVMGetNextGlobalAlias)
    }

    pub fn ifuncs(self) -> impl Iterator<Item = Value<'m>> {
        chain(c!(LLVMGetFirstGlobalIFunc(self.0)), LLVMGetNextGlobalIFunc)
    }

    pub fn function_named(self, name: &str) -> Option<Value<'m>> {
        let name = CString::new(name).ok()?;
        FromC::from_c(c!(LLVMGetNamedFunction(self.0, name.as_ptr())))
    }

    pub fn triple(self) -> String {
        c_text(c!(LLVMGetTarget(self.0)))
    }

    pub fn layout_text(self) -> String {
        c_text(c!(LLVMGetDataLayoutStr(self.0)))
    }

    pub fn source_name(self) -> String {
        text(bytes(|length| c!(LLVMGetSourceFileName(self.0, length))))
    }

    pub fn assembly(self) -> &'m [u8] {
        bytes(|length| c!(LLVMGetModuleInlineAsm(self.0, length)))
    }

    pub fn has_flag(self, name: &str) -> bool {
        !c!(LLVMGetModuleFlag(self.0, name.as_ptr().cast(), name.len())).is_null()
    }

    pub fn print(self) -> String {
        take_message(c!(LLVMPrintModuleToString(self.0)))
    }

    /// Hands `consume` the module as text in which tables of labels have lost their contents. LLVM
    /// would number a whole function again for each label.
    pub fn print_code<T>(self, consume: impl FnOnce(&str) -> T) -> T {
        let mut seen = HashSet::new();
        let holds_label = |&(_, initializer): &(Value<'m>, Value<'m>)| {
            let (mut pending, mut found) = (vec![initializer], false);
            while let Some(value) = pending.pop().filter(|_| !found) {
                found = value.kind() == value_kind::BLOCK_ADDRESS;
                let is_composite = !found && !value.is_global_object() && value.operand_count() > 0;
                if is_composite && seen.insert((value, initializer)) {
                    pending.extend(value.operands());
                }
            }
            found
        };
        let defined = self
            .variables()
            .filter_map(|it| Some((it, it.initializer()?)));
        let tables: Vec<_> = defined.filter(holds_label).collect();
        for (table, contents) in &tables {
            c!(LLVMSetInitializer(table.0, LLVMGetPoison(contents.ty().0)));
        }
        let result = self.serialise(true, |text| consume(&String::from_utf8_lossy(text)));
        for (table, contents) in tables {
            c!(LLVMSetInitializer(table.0, contents.0));
        }
        result
    }

    /// Hands `consume` the module as textual IR or as bitcode, without a copy.
    pub fn serialise<T>(self, as_text: bool, consume: impl FnOnce(&[u8]) -> T) -> T {
        if as_text {
            let text = c!(LLVMPrintModuleToString(self.0));
            let result = consume(c!(CStr::from_ptr(text)).to_bytes());
            c!(LLVMDisposeMessage(text));
            return result;
        }
        let buffer = c!(LLVMWriteBitcodeToMemoryBuffer(self.0));
        let result = consume(bytes(|length| {
            *length = c!(LLVMGetBufferSize(buffer));
            c!(LLVMGetBufferStart(buffer))
        }));
        c!(LLVMDisposeMemoryBuffer(buffer));
        result
    }

    pub fn void(self) -> Type<'m> {
        Type::from_c(c!(LLVMVoidTypeInContext(self.context())))
    }

    pub fn pointer(self) -> Type<'m> {
        Type::from_c(c!(LLVMPointerTypeInContext(self.context(), 0)))
    }

    pub fn integer(self, bits: u32) -> Type<'m> {
        Type::from_c(c!(LLVMIntTypeInContext(self.context(), bits)))
    }

    pub fn pointer_bytes(self) -> u64 {
        c!(LLVMPointerSize(self.layout().0)).into()
    }

    /// The distance between two array elements of this type, if that is fixed.
    pub fn size_of(self, ty: Type) -> Option<u64> {
        ty.has_fixed_size().then(|| self.layout().stride(ty))
    }

    /// The bytes that a store of this type writes, if that is fixed.
    pub fn store_size_of(self, ty: Type) -> Option<u64> {
        (ty.has_fixed_size()).then(|| self.layout().bits(ty).div_ceil(8))
    }
}

/// These need a sized type. LLVM ends the process at a scalable one.
impl Layout<'_> {
    pub fn bits(self, ty: Type) -> u64 {
        assert!(ty.is_sized());
        c!(LLVMSizeOfTypeInBits(self.0, ty.0))
    }

    pub fn stride(self, ty: Type) -> u64 {
        assert!(ty.is_sized());
        c!(LLVMABISizeOfType(self.0, ty.0))
    }

    pub fn field_offset(self, ty: Type, field: u32) -> u64 {
        assert!(field < ty.field_count() && ty.is_sized());
        c!(LLVMOffsetOfElement(self.0, ty.0, field))
    }
}
