//! Lets a command end well where LLVM cannot go on. A library leaves these hooks alone.

use std::any::Any;
use std::ffi::{CStr, c_char, c_void};
use std::sync::OnceLock;

pub struct Handlers {
    pub out_of_memory: fn() -> !,
    /// It is given the first line of LLVM's reason.
    pub fatal_error: fn(&str) -> !,
    /// Its result lives while a file of this name and size is parsed and verified.
    pub loading: fn(&str, usize) -> Box<dyn Any>,
}

pub(crate) static HANDLERS: OnceLock<Handlers> = OnceLock::new();

/// This may run before LLVM's library is initialised.
#[cfg(unix)]
pub fn install(handlers: Handlers) {
    extern "C" fn on_failed_new() {
        HANDLERS.get().inspect(|it| (it.out_of_memory)());
    }
    extern "C" fn on_failed_malloc(_: *mut c_void, _: *const c_char, _: bool) {
        on_failed_new();
    }
    extern "C" fn on_fatal_error(reason: *const c_char) {
        let reason = c!(CStr::from_ptr(reason)).to_bytes();
        let text = reason.utf8_chunks().next().map_or("", |it| it.valid());
        HANDLERS
            .get()
            .inspect(|it| (it.fatal_error)(text.lines().next().unwrap_or_default()));
    }
    type OnFailedMalloc = extern "C" fn(*mut c_void, *const c_char, bool);

    HANDLERS.get_or_init(|| handlers);
    // The C API has neither `std::set_new_handler` nor `llvm::install_bad_alloc_error_handler`.
    // SAFETY: a mangled name spells its function's type, and the handlers do not return.
    unsafe {
        let find = |name: &CStr| libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr());
        let set: Option<extern "C" fn(extern "C" fn()) -> *mut c_void> =
            std::mem::transmute(find(c"_ZSt15set_new_handlerPFvvE"));
        let install: Option<extern "C" fn(OnFailedMalloc, *mut c_void)> = std::mem::transmute(
            find(c"_ZN4llvm31install_bad_alloc_error_handlerEPFvPvPKcbES0_"),
        );
        if let Some(set) = set {
            set(on_failed_new);
        }
        if let Some(install) = install {
            install(on_failed_malloc, std::ptr::null_mut());
        }
        inkwell::llvm_sys::error_handling::LLVMInstallFatalErrorHandler(Some(on_fatal_error));
    }
}
