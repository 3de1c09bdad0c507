//! The functions that take the caller's own LLVM handles.

use crate::boundary::{Session, guard, with};
use aa_schema::Reader;
use aa_schema::inkwell::llvm_sys::prelude::{LLVMModuleRef, LLVMValueRef};
use aa_schema::inkwell::module::Module;
use aa_schema::inkwell::values::AsValueRef;
use std::mem::ManuallyDrop;
use std::rc::Rc;

struct Address(LLVMValueRef);

// SAFETY: it goes only to `Reader::value_of`, which looks the address up and does not follow it.
unsafe impl AsValueRef for Address {
    fn as_value_ref(&self) -> LLVMValueRef {
        self.0
    }
}

#[unsafe(no_mangle)]
extern "C" fn aa_from_module(module: LLVMModuleRef) -> *mut Session {
    guard(|| {
        if module.is_null() {
            return Err("the module is NULL".into());
        }
        // SAFETY: the caller's module outlives the reader, and stays the caller's to dispose of.
        let module: Rc<ManuallyDrop<Module<'static>>> =
            Rc::new(ManuallyDrop::new(unsafe { Module::new(module) }));
        // SAFETY: the session drops the `Rc` after the reader.
        let borrowed: &'static ManuallyDrop<Module> = unsafe { &*Rc::as_ptr(&module) };
        Ok(Session::open(
            Reader::from_module(borrowed)?,
            Box::new(module),
        ))
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_from_llvm(reader: Option<&mut Session>, value: LLVMValueRef) -> u32 {
    with(reader, |it| {
        Ok(it.give(it.reader().value_of(&Address(value))?))
    })
}

#[unsafe(no_mangle)]
extern "C" fn aa_to_llvm(reader: Option<&mut Session>, value: u32) -> LLVMValueRef {
    with(reader, |it| {
        let value = it.value(value)?;
        Ok(value
            .to_llvm()
            .ok_or_else(|| format!("{value} is no value of the caller's module"))?
            .as_value_ref())
    })
}
