//! The calls into LLVM that loading needs.

use std::ffi::{CStr, CString, c_char, c_void};
use std::path::Path;
use std::ptr::null_mut;
use std::sync::Once;

use inkwell::context::Context;
use inkwell::llvm_sys::analysis::{LLVMVerifierFailureAction, LLVMVerifyModule};
use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::prelude::*;
use inkwell::llvm_sys::support::LLVMParseCommandLineOptions;
use inkwell::module::Module;

use super::Error;

/// A module that owns its context.
pub struct Loaded {
    // Dropped before the context that it lives in.
    module: Module<'static>,
    warnings: Vec<String>,
    _context: Context,
}

impl Loaded {
    /// Like [`load`](super::load).
    pub fn open(path: &Path) -> Result<Loaded, Error> {
        Loaded::from_bytes(&super::read(path)?, &path.to_string_lossy())
    }

    /// Like [`load_bytes`](super::load_bytes).
    pub fn from_bytes(bytes: &[u8], name: &str) -> Result<Loaded, Error> {
        let context = Context::create();
        let (module, warnings) = super::load_bytes(&context, bytes, name)?;
        // SAFETY: LLVM's context does not move with its handle, and outlives the module.
        let module = unsafe { std::mem::transmute::<Module<'_>, Module<'static>>(module) };
        Ok(Loaded {
            module,
            warnings,
            _context: context,
        })
    }

    pub fn module(&self) -> &Module<'_> {
        // SAFETY: this only shortens the lifetime, to one that the context outlives.
        unsafe { std::mem::transmute::<&Module<'static>, &Module<'_>>(&self.module) }
    }

    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// The major version of the LLVM library in use.
pub fn llvm_major() -> u32 {
    let (mut major, mut minor, mut patch) = (0, 0, 0);
    // SAFETY: the three pointers are valid for writes.
    unsafe { LLVMGetVersion(&mut major, &mut minor, &mut patch) };
    major
}

/// Parses bitcode or text, without verifying it.
pub(super) fn parse<'ctx>(
    context: &'ctx Context,
    bytes: &[u8],
    name: &str,
) -> Result<Module<'ctx>, String> {
    extern "C" fn ignore(_: LLVMDiagnosticInfoRef, _: *mut c_void) {}

    leave_debug_info_alone();
    let name = CString::new(name).unwrap_or_default();
    let (mut module, mut message) = (null_mut(), null_mut());
    let context = context.raw();
    // SAFETY: the parser takes over the buffer, which is a copy, and gives a module or a message.
    unsafe {
        let handler = LLVMContextGetDiagnosticHandler(context);
        let handler_data = LLVMContextGetDiagnosticContext(context);
        // Without a handler, an error diagnostic ends the process.
        LLVMContextSetDiagnosticHandler(context, Some(ignore), null_mut());
        let buffer = LLVMCreateMemoryBufferWithMemoryRangeCopy(
            bytes.as_ptr().cast(),
            bytes.len(),
            name.as_ptr(),
        );
        #[allow(deprecated, reason = "LLVM 19 to 21 lack its successor")]
        let failed = inkwell::llvm_sys::ir_reader::LLVMParseIRInContext(
            context,
            buffer,
            &mut module,
            &mut message,
        );
        LLVMContextSetDiagnosticHandler(context, handler, handler_data);
        match failed {
            0 => Ok(Module::new(module)),
            _ => Err(take_message(message)),
        }
    }
}

/// Left to themselves, LLVM's parsers drop debug info that lacks a version flag, and verify a module
/// that has one, aborting the process if it is invalid. The switch is process-wide.
fn leave_debug_info_alone() {
    static SWITCH: Once = Once::new();
    SWITCH.call_once(|| {
        let arguments = [c"aa-schema", c"-disable-auto-upgrade-debug-info"].map(CStr::as_ptr);
        // SAFETY: the strings are static, and the count is theirs.
        unsafe { LLVMParseCommandLineOptions(2, arguments.as_ptr(), c"".as_ptr()) };
    });
}

pub(super) fn verify(module: &Module) -> Result<(), String> {
    let action = LLVMVerifierFailureAction::LLVMReturnStatusAction;
    let mut message = null_mut();
    // SAFETY: the module is live, and the message is ours to free.
    let (failed, report) = unsafe {
        let failed = LLVMVerifyModule(module.as_mut_ptr(), action, &mut message);
        (failed != 0, take_message(message))
    };
    if failed { Err(report) } else { Ok(()) }
}

/// # Safety
/// `message` is null, or a string that LLVM allocated for the caller.
unsafe fn take_message(message: *mut c_char) -> String {
    if message.is_null() {
        return String::new();
    }
    // SAFETY: the caller's promise.
    unsafe {
        let text = CStr::from_ptr(message).to_string_lossy().into_owned();
        LLVMDisposeMessage(message);
        text
    }
}
