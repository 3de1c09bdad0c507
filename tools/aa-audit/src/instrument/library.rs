//! The library functions that copy, clear or deliver bytes.

use aa_llvm::Value;

#[derive(Clone, Copy)]
pub enum Operand {
    Argument(usize),
    Result,
    Constant(u64),
}

#[derive(Clone, Copy)]
pub enum Effect {
    Copies {
        to: Operand,
        from: Operand,
        length: Operand,
    },
    Clears {
        to: Operand,
        length: Operand,
    },
    /// Writes text or input: `count` items of `each` bytes, within `limit` bytes.
    Receives {
        to: Operand,
        count: Operand,
        each: Operand,
        limit: Operand,
    },
    /// Returns a string that it has written.
    GivesString,
    /// Writes through each of its arguments from this one on.
    Scans {
        first: usize,
    },
}

/// A function's name in the source, which glibc's headers may have decorated.
fn plain(name: &str) -> &str {
    if let Some(intrinsic) = name.strip_prefix("llvm.") {
        return intrinsic.split('.').next().unwrap_or(intrinsic);
    }
    let name = name.trim_start_matches('_');
    let name = (name
        .strip_prefix("isoc99_")
        .or(name.strip_prefix("isoc23_")))
    .unwrap_or(name);
    (name.trim_end_matches("_chk")).trim_end_matches("_unlocked")
}

/// What a `call` or `invoke` writes, if its callee is one of these functions.
pub fn effect(call: Value) -> Option<Effect> {
    use Operand::{Argument, Constant, Result};
    let callee = call.callee();
    if !callee.is_function() || !callee.is_declaration() {
        return None;
    }
    let copies = |to, from| Effect::Copies {
        to: Argument(to),
        from: Argument(from),
        length: Argument(2),
    };
    let clears = |to, length| Effect::Clears {
        to,
        length: Argument(length),
    };
    let receives = |to, count, each, limit| Effect::Receives {
        to: Argument(to),
        count,
        each,
        limit,
    };
    let (byte, unlimited) = (Constant(1), Constant(u64::MAX));
    let name = callee.name();
    Some(match plain(&name) {
        "memcpy" | "memmove" | "mempcpy" => copies(0, 1),
        "bcopy" => copies(1, 0),
        "memset" => clears(Argument(0), 2),
        "bzero" | "explicit_bzero" => clears(Argument(0), 1),
        "mmap" | "mmap64" => clears(Result, 1),
        "read" | "pread" | "pread64" | "recv" | "recvfrom" => {
            receives(1, Result, byte, Argument(2))
        }
        "fread" if !name.ends_with("_chk") => receives(0, Result, Argument(1), unlimited),
        "sprintf" | "vsprintf" => receives(0, Result, byte, unlimited),
        "snprintf" | "vsnprintf" => receives(0, Result, byte, Argument(1)),
        "strncpy" | "stpncpy" => receives(0, Argument(2), byte, unlimited),
        "strcpy" | "strcat" | "strncat" | "strdup" | "strndup" | "fgets" => Effect::GivesString,
        "scanf" => Effect::Scans { first: 1 },
        "sscanf" | "fscanf" => Effect::Scans { first: 2 },
        _ => return None,
    })
}
