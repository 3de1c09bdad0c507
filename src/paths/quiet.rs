//! The calls during which no other code is known to run.
//!
//! After any other call of the library, what another thread or a signal handler has written may be
//! seen without a race: it may have waited, taken a lock, read a pipe or raised a signal.

use crate::ir::{Function, Program};
use crate::models::{Models, matches, standard};

/// Patterns over the functions that have a built-in model. A callback is the model's to state.
const QUIET: &str = include_str!("quiet.txt");

pub fn is_quiet(program: &Program, models: &Models, function: &Function) -> bool {
    let lines = QUIET.lines().filter(|line| !line.starts_with('#'));
    let mut patterns = lines.flat_map(str::split_whitespace);
    is_quiet_by_attributes(function)
        || models.is_builtin_function(program, function) == Some(true)
            && patterns.any(|pattern| matches(pattern, standard(&function.name)))
}

/// LLVM itself carries what it knows of memory across such a call.
pub fn is_quiet_by_attributes(function: &Function) -> bool {
    let attributes = &function.attributes;
    attributes.no_sync
        || !attributes.other_memory.writes()
        || attributes.allocates
        || attributes.frees
}
