//! Whole modules: parsing, verifying, copying and linking them.

use crate::{FromC, Module, take_message};
use inkwell::llvm_sys::analysis::{LLVMVerifierFailureAction, LLVMVerifyModule};
use inkwell::llvm_sys::{LLVMDiagnosticSeverity, core::*, prelude::*};
use inkwell::llvm_sys::{debuginfo::*, linker::*, support::*};
use std::ffi::{CStr, CString, c_void};
use std::marker::PhantomData;
use std::ptr::null_mut;
use std::sync::Once;

/// A module that no other code can reach. Its context is its own, or is borrowed for `'c`.
#[derive(Debug)]
pub struct Owned<'c> {
    raw: LLVMModuleRef,
    own_context: Option<Context>,
    borrow: PhantomData<&'c ()>,
}

#[derive(Debug)]
struct Context(pub LLVMContextRef);

impl Drop for Context {
    fn drop(&mut self) {
        c!(LLVMContextDispose(self.0));
    }
}

impl Drop for Owned<'_> {
    fn drop(&mut self) {
        c!(LLVMDisposeModule(self.raw));
    }
}

#[derive(Default)]
struct Diagnostics {
    errors: Vec<String>,
    warnings: Vec<String>,
}

/// Runs `work` with a handler, without which an error would end the process.
fn diagnosed<T>(context: LLVMContextRef, work: impl FnOnce() -> T) -> (T, Diagnostics) {
    extern "C" fn collect(diagnostic: LLVMDiagnosticInfoRef, all: *mut c_void) {
        let all = c!(&mut *all.cast::<Diagnostics>());
        let text = take_message(c!(LLVMGetDiagInfoDescription(diagnostic)));
        match c!(LLVMGetDiagInfoSeverity(diagnostic)) {
            LLVMDiagnosticSeverity::LLVMDSError => all.errors.push(text.trim().into()),
            LLVMDiagnosticSeverity::LLVMDSWarning => all.warnings.push(text.trim().into()),
            _ => {}
        }
    }
    let mut all = Diagnostics::default();
    let handler = c!(LLVMContextGetDiagnosticHandler(context));
    let data = c!(LLVMContextGetDiagnosticContext(context));
    c!(LLVMContextSetDiagnosticHandler(
        context,
        Some(collect),
        (&raw mut all).cast()
    ));
    let result = work();
    c!(LLVMContextSetDiagnosticHandler(context, handler, data));
    (result, all)
}

/// Left to themselves, LLVM's parsers drop debug info that lacks a version flag, and verify a module
/// that has one, aborting the process if it is invalid. The switch is process-wide.
fn leave_debug_info_alone() {
    static SWITCH: Once = Once::new();
    SWITCH.call_once(|| {
        let arguments = [c"aa-llvm", c"-disable-auto-upgrade-debug-info"].map(CStr::as_ptr);
        c!(LLVMParseCommandLineOptions(
            2,
            arguments.as_ptr(),
            c"".as_ptr()
        ));
    });
}

impl<'c> Owned<'c> {
    /// Parses bitcode or text without verifying it, into the context of `beside` or into a new one.
    pub(crate) fn parse(
        bytes: &[u8],
        name: &str,
        beside: Option<Module<'c>>,
    ) -> Result<Self, String> {
        leave_debug_info_alone();
        let context = beside.map_or_else(|| c!(LLVMContextCreate()), Module::context);
        let own_context = beside.is_none().then(|| Context(context));
        let name = CString::new(name).unwrap_or_default();
        let (start, length) = (bytes.as_ptr().cast(), bytes.len());
        // The parser takes it over.
        let buffer = c!(LLVMCreateMemoryBufferWithMemoryRangeCopy(
            start,
            length,
            name.as_ptr()
        ));
        let (mut raw, mut message) = (null_mut(), null_mut());
        #[allow(deprecated, reason = "LLVM 19 to 21 lack its successor")]
        let parse = inkwell::llvm_sys::ir_reader::LLVMParseIRInContext;
        match diagnosed(context, || {
            c!(parse(context, buffer, &mut raw, &mut message))
        })
        .0
        {
            0 => Ok(Owned {
                raw,
                own_context,
                borrow: PhantomData,
            }),
            _ => Err(take_message(message)),
        }
    }

    pub fn copy_of(module: Module<'c>) -> Self {
        Owned {
            raw: c!(LLVMCloneModule(module.0)),
            own_context: None,
            borrow: PhantomData,
        }
    }

    pub fn module(&self) -> Module<'_> {
        Module::from_c(self.raw)
    }

    /// Tells whether there was any.
    pub fn strip_debug_info(&mut self) -> bool {
        c!(LLVMStripModuleDebugInfo(self.raw)) != 0
    }

    /// Links in what `load` makes in this module's context. The inner result has the linker's
    /// warnings, or its error.
    pub(crate) fn link<E>(
        &mut self,
        load: impl for<'m> FnOnce(Module<'m>) -> Result<Owned<'m>, E>,
    ) -> Result<Result<Vec<String>, String>, E> {
        let context = self.module().context();
        let part = load(self.module())?;
        assert!(part.own_context.is_none() && part.module().context() == context);
        // The linker destroys it.
        let part = std::mem::ManuallyDrop::new(part).raw;
        Ok(
            match diagnosed(context, || c!(LLVMLinkModules2(self.raw, part))) {
                (0, all) => Ok(all.warnings),
                (_, all) => Err(all.errors.join("; ")),
            },
        )
    }
}

impl Module<'_> {
    /// Gives the verifier's report if the module is invalid.
    pub fn verify(self) -> Result<(), String> {
        let (action, mut report) = (
            LLVMVerifierFailureAction::LLVMReturnStatusAction,
            null_mut(),
        );
        let failed = c!(LLVMVerifyModule(self.0, action, &mut report)) != 0;
        let report = take_message(report);
        if failed { Err(report) } else { Ok(()) }
    }
}
