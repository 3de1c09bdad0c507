//! Modules that a user holds through inkwell, which lets safe code erase a value at any time.

use crate::codes::type_kind::*;
use crate::{FromC, Module, Owned, Value};
use inkwell::values::AnyValueEnum;

/// A module on which no handle may be kept.
pub enum Foreign<'m> {
    Borrowed(Borrowed<'m>),
    /// A copy that is made to be handed out.
    Copied(Owned<'m>),
}

#[derive(Clone, Copy)]
pub struct Borrowed<'m>(Module<'m>);

impl<'m> Foreign<'m> {
    pub fn new(module: &'m inkwell::module::Module<'_>) -> Self {
        Foreign::Borrowed(Borrowed(Module::from_c(module.as_mut_ptr())))
    }

    /// A snapshot, which later changes do not reach.
    pub fn copy_of(module: &'m inkwell::module::Module<'_>) -> Owned<'m> {
        Owned::copy_of(Module::from_c(module.as_mut_ptr()))
    }

    fn module(&self) -> Module<'_> {
        match self {
            Foreign::Borrowed(borrowed) => borrowed.0,
            Foreign::Copied(copy) => copy.module(),
        }
    }

    /// Lets `look` at the module as it is now. Being `Send`, it holds none of inkwell's handles.
    pub fn inspect<T>(&self, look: impl FnOnce(Module) -> T + Send) -> T {
        look(self.module())
    }

    /// Hands out the value that `find` picks, unless its type is one at which inkwell panics.
    pub fn find(
        &self,
        find: impl FnOnce(Module) -> Option<Value> + Send,
    ) -> Option<AnyValueEnum<'_>> {
        let value = find(self.module())?;
        let is_unknown = matches!(value.ty().kind(), LABEL | TOKEN | X86_AMX | TARGET | BFLOAT);
        (!is_unknown).then(|| c!(AnyValueEnum::new(value.0)))
    }
}
