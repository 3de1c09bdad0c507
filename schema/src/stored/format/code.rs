//! A module's values and call sites, as the format numbers them.

use super::Shape;
use crate::stored::model::InstRef;
use aa_llvm::{Function, Module, Numbering};

pub struct Code<'m> {
    numbering: Numbering<'m>,
    /// Every `call`, `invoke` and `callbr`. A call site's id is its position here plus 1.
    pub calls: Vec<InstRef>,
}

impl<'m> std::ops::Deref for Code<'m> {
    type Target = Numbering<'m>;

    fn deref(&self) -> &Numbering<'m> {
        &self.numbering
    }
}

impl<'m> Code<'m> {
    pub fn new(module: Module<'m>) -> Code<'m> {
        let (numbering, mut calls) = (Numbering::of(module), Vec::new());
        for (function, body) in (0..).zip(&numbering.functions) {
            let found = (0..).zip(&body.instructions).filter(|it| it.1.is_call());
            calls.extend(found.map(|(index, _)| InstRef { function, index }));
        }
        Code { numbering, calls }
    }

    pub fn shape(&self) -> Shape {
        let counts = |f: &Function| (f.arguments.len() as u32, f.instructions.len() as u32);
        Shape {
            variables: self.variables.len() as u32,
            aliases: self.aliases.len() as u32,
            ifuncs: self.ifuncs.len() as u32,
            functions: self.functions.iter().map(counts).collect(),
        }
    }

    /// The id of a call site, or `None` for any other instruction.
    pub fn call_id(&self, at: InstRef) -> Option<u32> {
        call_id(&self.calls, at)
    }
}

pub fn call_id(calls: &[InstRef], at: InstRef) -> Option<u32> {
    calls.binary_search(&at).ok().map(|i| i as u32 + 1)
}
