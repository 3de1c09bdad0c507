//! The source line of every instruction, which the compact IR does not keep.

use super::codes::node_kind;
use crate::ir::{FunctionId, ValueId};
use crate::llvm::{self, Node};
use aa_schema::inkwell::module::Module;

pub struct Located<'a> {
    pub function: FunctionId,
    pub symbol: &'a str,
    pub value: ValueId,
    /// Its own, or else the one at which its function is defined. 0 without debug info.
    pub line: u32,
    scope: Option<Node<'a>>,
}

impl Located<'_> {
    /// The directory and the name.
    pub fn file(&self) -> Option<(String, String)> {
        let file = self.scope?.scope_file()?;
        (file.kind() == node_kind::FILE).then(|| file.file_path())
    }
}

pub fn for_each_line(module: &Module, mut visit: impl FnMut(Located)) {
    let functions = llvm::Module::new(module).functions();
    for (function, global) in (0..).map(FunctionId::from_u32).zip(functions) {
        let (symbol, definition) = (global.name(), global.subprogram());
        let instructions = global.blocks().flat_map(llvm::Block::instructions);
        let values = (global.parameter_count()..).map(ValueId::from_u32);
        for (value, instruction) in values.zip(instructions) {
            let (scope, line) = match instruction.location() {
                Some(at) if at.location_line() != 0 => {
                    (Some(at.location_scope()), at.location_line())
                }
                _ => (definition, definition.map_or(0, Node::subprogram_line)),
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
