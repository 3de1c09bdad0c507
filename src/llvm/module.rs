//! Linking and serialising whole modules.

use super::c_text;
use aa_schema::inkwell::llvm_sys::{
    LLVMDiagnosticSeverity, bit_writer::LLVMWriteBitcodeToMemoryBuffer, core::*,
    linker::LLVMLinkModules2, prelude::*,
};
use aa_schema::inkwell::module::Module;
use std::ffi::{CStr, c_void};

#[derive(Default)]
struct Diagnostics {
    errors: Vec<String>,
    warnings: Vec<String>,
}

extern "C" fn collect(diagnostic: LLVMDiagnosticInfoRef, diagnostics: *mut c_void) {
    // SAFETY: `link` passes its own `Diagnostics`, and the description is ours to free.
    unsafe {
        let diagnostics = &mut *diagnostics.cast::<Diagnostics>();
        let description = LLVMGetDiagInfoDescription(diagnostic);
        let text = c_text(description).unwrap_or_default().trim().to_owned();
        LLVMDisposeMessage(description);
        match LLVMGetDiagInfoSeverity(diagnostic) {
            LLVMDiagnosticSeverity::LLVMDSError => diagnostics.errors.push(text),
            LLVMDiagnosticSeverity::LLVMDSWarning => diagnostics.warnings.push(text),
            _ => {}
        }
    }
}

/// Links `part` into `whole`. Gives the linker's warnings, or its error.
pub fn link<'c>(whole: &Module<'c>, part: Module<'c>) -> Result<Vec<String>, String> {
    assert!(whole.get_context() == part.get_context());
    let mut diagnostics = Diagnostics::default();
    let part = std::mem::ManuallyDrop::new(part);
    // SAFETY: the linker destroys `part`, and the handler is put back before its data goes away.
    let failed = unsafe {
        let context = LLVMGetModuleContext(whole.as_mut_ptr());
        let handler = LLVMContextGetDiagnosticHandler(context);
        let data = LLVMContextGetDiagnosticContext(context);
        LLVMContextSetDiagnosticHandler(context, Some(collect), (&raw mut diagnostics).cast());
        let failed = LLVMLinkModules2(whole.as_mut_ptr(), part.as_mut_ptr());
        LLVMContextSetDiagnosticHandler(context, handler, data);
        failed != 0
    };
    match failed {
        true => Err(diagnostics.errors.join("; ")),
        false => Ok(diagnostics.warnings),
    }
}

/// Hands `consume` the module as textual IR or as bitcode, without a copy.
pub fn serialise<T>(module: &Module, as_text: bool, consume: impl FnOnce(&[u8]) -> T) -> T {
    // SAFETY: the bytes are ours, and are freed after `consume`, which cannot keep them.
    unsafe {
        if as_text {
            let text = LLVMPrintModuleToString(module.as_mut_ptr());
            let result = consume(CStr::from_ptr(text).to_bytes());
            LLVMDisposeMessage(text);
            return result;
        }
        let buffer = LLVMWriteBitcodeToMemoryBuffer(module.as_mut_ptr());
        let (start, length) = (LLVMGetBufferStart(buffer), LLVMGetBufferSize(buffer));
        let result = consume(std::slice::from_raw_parts(start.cast(), length));
        LLVMDisposeMemoryBuffer(buffer);
        result
    }
}
