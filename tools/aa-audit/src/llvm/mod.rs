//! The part of LLVM's C API that the instrumenter needs. All of the crate's `unsafe` is here.
//!
//! Every handle comes from one [`Module`], and the instrumenter uses none after that is dropped or
//! after erasing it. A method that needs one kind of value or type says so.

/// Calls LLVM's C API.
macro_rules! ffi {
    ($call:expr) => {
        // SAFETY: handles are live and of the kind that the callee needs, as the module's comment
        // says, and each slice or string outlives the call.
        unsafe { $call }
    };
}

mod builder;
mod module;
mod types;
mod value;

pub use aa_schema::inkwell::llvm_sys::{LLVMLinkage as Linkage, LLVMOpcode as Opcode};
pub use builder::Builder;
pub use module::Module;
pub use types::{Shape, Type};
pub use value::{Block, Value};

/// Follows one of LLVM's linked lists.
fn list<T>(
    first: *mut T,
    next: unsafe extern "C" fn(*mut T) -> *mut T,
) -> impl Iterator<Item = *mut T> {
    let present = |item: *mut T| (!item.is_null()).then_some(item);
    std::iter::successors(present(first), move |&item| present(ffi!(next(item))))
}
