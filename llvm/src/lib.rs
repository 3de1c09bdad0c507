//! All of the project's calls into LLVM, behind handles that are safe to use. It has no stable
//! interface.
//!
//! - A handle borrows an [`Owned`] module. Whatever frees a value takes that module by `&mut`.
//! - A method checks the class of its handle and the range of its index, and panics where LLVM
//!   would read the wrong memory.
//! - Handles that are given to one method must come from one module.

use inkwell::llvm_sys::{core::*, prelude::*, target::LLVMTargetDataRef};
use std::ffi::{CStr, c_char, c_int};
use std::marker::PhantomData;

/// Calls the C API.
macro_rules! c {
    ($call:expr) => {
        // SAFETY: the handles are live by their lifetimes, and the caller has checked their classes.
        // Each text or list goes with its length, and outlives the call.
        unsafe { $call }
    };
}

/// Methods that only call the C API, after checking what follows `if`.
macro_rules! getters {
    ($handle:ident($it:ident): $(
        $(#[$doc:meta])* $visibility:vis $name:ident($($argument:ident: $ty:ty),*) -> $result:ty
            = $function:ident $(if $check:expr)?;
    )*) => {
        impl<'m> $handle<'m> {$(
            $(#[$doc])*
            #[inline]
            $visibility fn $name(self, $($argument: $ty),*) -> $result {
                let $it = self;
                $(assert!($check);)?
                crate::FromC::from_c(c!($function($it.0, $($argument),*)))
            }
        )*}
    };
}

mod attributes;
pub mod codes;
mod debug;
mod edit;
pub mod failures;
mod foreign;
pub mod input;
mod metadata;
mod module;
mod numbering;
mod owned;
mod types;
mod value;

pub use attributes::{FUNCTION_INDEX, attribute_kind};
pub use debug::{DebugRecord, Location, READS_DEBUG_RECORDS, RecordKind};
pub use edit::{Builder, Editor};
pub use foreign::Foreign;
pub use inkwell;
pub use metadata::{Kind, Metadata, NewMetadata};
pub use numbering::{Function, Numbering};
pub use owned::Owned;
pub use types::Shape;
pub use value::intrinsic_number;

/// Turns what the C API returns into a Rust value.
trait FromC<Raw> {
    fn from_c(raw: Raw) -> Self;
}

impl<T> FromC<T> for T {
    fn from_c(raw: T) -> T {
        raw
    }
}

impl FromC<c_int> for bool {
    fn from_c(raw: c_int) -> bool {
        raw != 0
    }
}

/// The result of an `LLVMIsA...`.
impl FromC<LLVMValueRef> for bool {
    fn from_c(raw: LLVMValueRef) -> bool {
        !raw.is_null()
    }
}

macro_rules! handles {
    ($($(#[$doc:meta])* $name:ident($raw:ty);)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, Hash)]
        #[repr(transparent)]
        pub struct $name<'m>($raw, PhantomData<&'m ()>);

        impl FromC<$raw> for $name<'_> {
            #[inline]
            fn from_c(raw: $raw) -> Self {
                assert!(!raw.is_null());
                $name(raw, PhantomData)
            }
        }

        impl FromC<$raw> for Option<$name<'_>> {
            #[inline]
            fn from_c(raw: $raw) -> Self {
                (!raw.is_null()).then_some($name(raw, PhantomData))
            }
        }
    )*};
}

handles! {
    Module(LLVMModuleRef);
    /// A symbol, argument, instruction, constant, or block or metadata as an operand.
    Value(LLVMValueRef);
    Block(LLVMBasicBlockRef);
    Type(LLVMTypeRef);
    Attribute(LLVMAttributeRef);
    Layout(LLVMTargetDataRef);
}

/// The major version of the LLVM library in use.
pub fn major_version() -> u32 {
    let (mut major, mut minor, mut patch) = (0, 0, 0);
    c!(LLVMGetVersion(&mut major, &mut minor, &mut patch));
    major
}

/// Bytes that LLVM keeps for `'m`. `get` gives their address, and stores their number.
fn bytes<'m, N: Default + TryInto<usize>>(get: impl FnOnce(&mut N) -> *const c_char) -> &'m [u8] {
    let mut length = N::default();
    let start = get(&mut length);
    match length.try_into() {
        Ok(length @ 1..) => c!(std::slice::from_raw_parts(start.cast(), length)),
        _ => &[],
    }
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

/// Copies null or a C string.
fn c_text(start: *const c_char) -> String {
    match start.is_null() {
        true => String::new(),
        false => text(c!(CStr::from_ptr(start)).to_bytes()),
    }
}

/// Copies and frees a string that LLVM made for the caller.
fn take_message(message: *mut c_char) -> String {
    let text = c_text(message);
    c!(LLVMDisposeMessage(message));
    text
}

/// The C API's form of a list of handles.
fn raw_list<Handle, Raw>(list: &[Handle]) -> (*mut Raw, u32) {
    (list.as_ptr().cast_mut().cast(), list.len() as u32)
}
