//! The attributes of functions and calls.

use crate::{Attribute, FromC, Module, Type, Value, bytes};
use inkwell::llvm_sys::core::*;

/// Index 0 is the result, and parameters count from 1.
pub const FUNCTION_INDEX: u32 = u32::MAX;

/// The number of an attribute, or 0 if this LLVM has none of that name.
pub fn attribute_kind(name: &str) -> u32 {
    c!(LLVMGetEnumAttributeKindForName(
        name.as_ptr().cast(),
        name.len()
    ))
}

getters! { Attribute(it):
    pub is_string() -> bool = LLVMIsStringAttribute;
    /// Whether it is a flag or has a number.
    pub is_plain() -> bool = LLVMIsEnumAttribute;
    pub has_type() -> bool = LLVMIsTypeAttribute;
    pub kind() -> u32 = LLVMGetEnumAttributeKind if !it.is_string();
    pub number() -> u64 = LLVMGetEnumAttributeValue if it.is_plain();
    pub ty() -> Type<'m> = LLVMGetTypeAttributeValue if it.has_type();
}

impl<'m> Value<'m> {
    /// Fills `list` with a function's or a call's attributes at one index.
    pub fn attributes(self, index: u32, list: &mut Vec<Attribute<'m>>) {
        let is_call = self.is_call();
        assert!(is_call || self.is_function());
        let count = match is_call {
            true => c!(LLVMGetCallSiteAttributeCount(self.0, index)),
            false => c!(LLVMGetAttributeCountAtIndex(self.0, index)),
        };
        list.clear();
        if count > 0 {
            list.reserve(count as usize);
            match is_call {
                true => c!(LLVMGetCallSiteAttributes(
                    self.0,
                    index,
                    list.as_mut_ptr().cast()
                )),
                false => c!(LLVMGetAttributesAtIndex(
                    self.0,
                    index,
                    list.as_mut_ptr().cast()
                )),
            }
            c!(list.set_len(count as usize));
        }
    }

    /// One attribute of a function or a call. Any other value has none.
    pub fn attribute(self, index: u32, name: &str) -> Option<Attribute<'m>> {
        let get = match self.is_call() {
            true => LLVMGetCallSiteEnumAttribute,
            false if self.is_function() => LLVMGetEnumAttributeAtIndex,
            false => return None,
        };
        let kind = attribute_kind(name);
        FromC::from_c(c!(get(self.0, index, kind)))
    }

    /// The value of a function's string attribute.
    pub fn string_attribute(self, key: &str) -> Option<&'m [u8]> {
        assert!(self.is_function());
        let (key, length) = (key.as_ptr().cast(), key.len() as u32);
        let found = c!(LLVMGetStringAttributeAtIndex(
            self.0,
            FUNCTION_INDEX,
            key,
            length
        ));
        (!found.is_null()).then(|| bytes(|length| c!(LLVMGetStringAttributeValue(found, length))))
    }
}

impl<'m> Module<'m> {
    /// Sets or removes a function's string attribute.
    pub fn set_attribute(self, function: Value<'m>, key: &str, value: Option<&str>) {
        assert!(function.is_function());
        let raw = |text: &str| (text.as_ptr().cast(), text.len() as u32);
        let (key, key_length) = raw(key);
        let Some((value, length)) = value.map(raw) else {
            return c!(LLVMRemoveStringAttributeAtIndex(
                function.0,
                FUNCTION_INDEX,
                key,
                key_length
            ));
        };
        let new = c!(LLVMCreateStringAttribute(
            self.context(),
            key,
            key_length,
            value,
            length
        ));
        c!(LLVMAddAttributeAtIndex(function.0, FUNCTION_INDEX, new));
    }
}
