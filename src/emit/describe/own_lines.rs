//! Finds the program's own line for code that was inlined from a system's header or library.

use aa_llvm::Numbering;
use aa_schema::known::is_system_file;
use aa_schema::model::{InstRef, Position};

/// Damaged debug info can make inlined calls a cycle.
const DEEPEST_INLINING: usize = 256;

/// The innermost position of an instruction, or of the calls that it was inlined at, that is not the
/// system's.
pub fn own_position(code: &Numbering, at: InstRef) -> Option<Position> {
    let instruction = code.instruction(at.function, at.index)?;
    let outward = std::iter::successors(instruction.location(), |it| it.inlined_at());
    outward.take(DEEPEST_INLINING).find_map(|location| {
        let ((directory, file), line) = (location.file()?.file_path(), location.line());
        (line > 0 && !is_system_file(&directory, &file)).then(|| Position {
            file,
            line,
            column: location.column(),
        })
    })
}
