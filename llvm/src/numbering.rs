//! The numbers by which the annotations, the analyses and the audit name a module's values.

use crate::{Module, Value};
use std::ops::Deref;

/// A module, with its values listed in the order that numbers them.
pub struct Numbering<'m> {
    pub module: Module<'m>,
    pub variables: Vec<Value<'m>>,
    pub aliases: Vec<Value<'m>>,
    pub ifuncs: Vec<Value<'m>>,
    pub functions: Vec<Function<'m>>,
}

/// A declaration has no arguments or instructions here.
pub struct Function<'m> {
    pub value: Value<'m>,
    pub arguments: Vec<Value<'m>>,
    pub instructions: Vec<Value<'m>>,
}

impl<'m> Numbering<'m> {
    pub fn of(module: Module<'m>) -> Self {
        let function = |value: Value<'m>| {
            let instructions: Vec<_> = value.instructions().collect();
            let is_defined = !instructions.is_empty();
            Function {
                value,
                arguments: value.parameters().filter(|_| is_defined).collect(),
                instructions,
            }
        };
        Numbering {
            module,
            variables: module.variables().collect(),
            aliases: module.aliases().collect(),
            ifuncs: module.ifuncs().collect(),
            functions: module.functions().map(function).collect(),
        }
    }

    pub fn instruction(&self, function: u32, index: u32) -> Option<Value<'m>> {
        let function = self.functions.get(function as usize)?;
        function.instructions.get(index as usize).copied()
    }
}

impl<'m> Deref for Numbering<'m> {
    type Target = Module<'m>;

    fn deref(&self) -> &Module<'m> {
        &self.module
    }
}

impl<'m> Function<'m> {
    /// Its arguments, then its instructions.
    pub fn locals(&self) -> impl Iterator<Item = Value<'m>> {
        self.arguments.iter().chain(&self.instructions).copied()
    }

    /// Whether LLVM may rename, move or drop this declaration as it loads a module.
    pub fn is_intrinsic(&self) -> bool {
        self.instructions.is_empty() && self.value.name().starts_with("llvm.")
    }
}
