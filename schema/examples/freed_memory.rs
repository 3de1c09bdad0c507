//! Warns of possible double frees, and of results that point to freed memory.
//!
//! ```text
//! rustc -g --emit=llvm-bc main.rs          # or: clang -g -c -emit-llvm main.c
//! aa-annotate main.bc -o annotated.bc --analysis paths
//! cargo run -p aa-schema --example freed_memory -- annotated.bc
//! ```
//!
//! The summaries have done the work: each lists its function's freeing calls, and says which of
//! them free one block on one feasible path. So two frees under conditions that exclude each other
//! get no warning. It exits with 1 if it warned or could not read the file.

use aa_schema::{Free, OwnCode, Reader, Result};
use std::path::Path;
use std::process::ExitCode;

/// The warnings about the user's own code in an annotated module, a line each.
pub fn warnings(file: &Path) -> Result<Vec<String>> {
    let reader = Reader::open(file)?;
    let summaries = match reader.has_debug_info() {
        true => reader.answers().summaries_of(OwnCode::Local)?,
        false => reader.answers().summaries()?,
    };
    let mut warnings = Vec::new();
    // A marked summary may pair calls that no run does.
    for summary in summaries.iter().filter(|summary| !summary.is_marked()) {
        let function = summary.function().demangled_name();
        for free in summary.frees() {
            let mut warn = |what: String| {
                // Optimisation and cleanup code repeat the calls of one line.
                let warning = format!("{}: warning: {what}", place(free));
                if !warnings.contains(&warning) {
                    warnings.push(warning);
                }
            };
            for first in free.frees_again_after() {
                warn(format!(
                    "possible double free in `{function}`: the block was freed at {}",
                    place(first)
                ));
            }
            if free.returns_freed_block() {
                warn(format!(
                    "`{function}` may return a pointer to the memory that is freed here"
                ));
            }
        }
    }
    Ok(warnings)
}

fn place(free: Free) -> String {
    match (free.call().function().position(), free.line()) {
        (Some(start), Some(line)) => format!("{}:{line}", start.file()),
        _ => free.call().to_string(),
    }
}

fn main() -> ExitCode {
    let Some(file) = std::env::args_os().nth(1) else {
        eprintln!("usage: freed_memory ANNOTATED_MODULE");
        return ExitCode::from(2);
    };
    match warnings(file.as_ref()) {
        Ok(warnings) => {
            warnings
                .iter()
                .for_each(|warning| println!("{}", warning.escape_debug()));
            ExitCode::from(u8::from(!warnings.is_empty()))
        }
        Err(error) => {
            eprintln!("freed_memory: {error}");
            ExitCode::FAILURE
        }
    }
}
