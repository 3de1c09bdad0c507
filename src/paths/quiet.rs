//! The calls during which no other code is known to run.
//!
//! After any other call of the library, what another thread or a signal handler has written may be
//! seen without a race: it may have waited, taken a lock, read a pipe or raised a signal.

use crate::ir::{Function, Program};
use crate::models::{Models, matches, standard};

pub fn is_quiet(program: &Program, models: &Models, function: &Function) -> bool {
    // A callback is the model's to state.
    let mut patterns = aa_schema::known::quiet_patterns();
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
