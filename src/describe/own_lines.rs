//! Finds the program's own line for code that was inlined from a system's header or library.

use super::heap::is_system_file;
use crate::llvm;
use crate::lower::codes::node_kind;
use aa_schema::inkwell::module::Module;
use aa_schema::model::{InstRef, Position};

/// Damaged debug info can make inlined calls a cycle.
const DEEPEST_INLINING: usize = 256;

pub struct OwnLines<'m> {
    functions: Vec<llvm::Value<'m>>,
}

impl<'m> OwnLines<'m> {
    pub fn new(module: &'m Module) -> Self {
        let functions = llvm::Module::new(module).functions().collect();
        OwnLines { functions }
    }

    /// The innermost position of an instruction, or of the calls that it was inlined at, that is
    /// not the system's.
    pub fn position(&self, at: InstRef) -> Option<Position> {
        let blocks = self.functions[at.function as usize].blocks();
        let instruction = (blocks.flat_map(llvm::Block::instructions)).nth(at.index as usize)?;
        let outward = std::iter::successors(instruction.location(), |it| it.inlined_at());
        outward.take(DEEPEST_INLINING).find_map(|location| {
            let file = location.location_scope().scope_file();
            let file = file.filter(|file| file.kind() == node_kind::FILE)?;
            let ((directory, file), line) = (file.file_path(), location.location_line());
            (line > 0 && !is_system_file(&directory, &file)).then(|| Position {
                file,
                line,
                column: location.location_column(),
            })
        })
    }
}
