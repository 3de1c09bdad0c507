//! The source line of every instruction, which the compact IR does not keep.

use crate::ir::{FunctionId, ValueId};
use aa_llvm::{Metadata, Numbering};

pub struct Located<'a> {
    pub function: FunctionId,
    pub symbol: &'a str,
    pub value: ValueId,
    /// Its own, or else the one at which its function is defined. 0 without debug info.
    pub line: u32,
    scope: Option<Metadata<'a>>,
}

impl Located<'_> {
    /// The directory and the name.
    pub fn file(&self) -> Option<(String, String)> {
        Some(self.scope?.file()?.file_path())
    }
}

pub fn for_each_line(code: &Numbering, mut visit: impl FnMut(Located)) {
    for (function, body) in (0..).map(FunctionId::from_u32).zip(&code.functions) {
        let (symbol, definition) = (body.value.name(), body.value.subprogram());
        let values = (body.arguments.len() as u32..).map(ValueId::from_u32);
        for (value, instruction) in values.zip(&body.instructions) {
            let (scope, line) = match instruction.location() {
                Some(at) if at.line() != 0 => (at.scope(), at.line()),
                _ => (definition, definition.map_or(0, Metadata::line)),
            };
            visit(Located {
                function,
                symbol: &symbol,
                value,
                line,
                scope,
            });
        }
    }
}
