//! Calls of the runtime's functions, which runtime/runtime.c defines.

use aa_llvm::{Builder, Editor, Type, Value};
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::ffi::CString;

/// The bytes of `struct frame` without its accesses, and of one access.
const FRAME_BYTES: u64 = 56;
const ACCESS_BYTES: u64 = 16;
/// How many accesses a frame keeps.
const WINDOW: u64 = 32;

pub struct Hooks<'m> {
    module: &'m Editor<'m>,
    pub builder: Builder<'m>,
    declared: RefCell<FxHashMap<&'static str, Value<'m>>>,
}

impl<'m> Hooks<'m> {
    pub fn new(module: &'m Editor<'m>) -> Self {
        Hooks {
            module,
            builder: module.builder(),
            declared: RefCell::default(),
        }
    }

    /// Calls `aa_audit_NAME`, which returns nothing.
    pub fn call(&self, name: &'static str, arguments: &[Value<'m>]) {
        self.call_returning(self.module.void(), name, arguments);
    }

    /// Calls `aa_audit_NAME`, which returns a pointer.
    pub fn ask(&self, name: &'static str, arguments: &[Value<'m>]) -> Value<'m> {
        self.call_returning(self.module.pointer(), name, arguments)
    }

    fn call_returning(
        &self,
        result: Type<'m>,
        name: &'static str,
        arguments: &[Value<'m>],
    ) -> Value<'m> {
        let mut declared = self.declared.borrow_mut();
        let function = *declared.entry(name).or_insert_with(|| {
            let parameters: Vec<Type> = arguments.iter().map(|argument| argument.ty()).collect();
            let name = CString::new(format!("aa_audit_{name}")).expect("no name has a zero byte");
            self.module
                .add_function(&name, result.function(&parameters))
        });
        self.builder.call(function, arguments)
    }

    /// Reserves a `struct frame` for a function with this many accesses.
    pub fn frame(&self, accesses: usize) -> Value<'m> {
        let bytes = FRAME_BYTES + ACCESS_BYTES * WINDOW.min(accesses as u64);
        self.builder.alloca(self.module.integer(8).array(bytes))
    }

    pub fn u32(&self, number: u32) -> Value<'m> {
        self.module.integer(32).integer(number.into())
    }

    pub fn u64(&self, number: u64) -> Value<'m> {
        self.module.integer(64).integer(number)
    }
}
