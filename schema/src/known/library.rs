//! The functions of the C and C++ libraries, and the ways in which compilers write names.

use super::by_name;

/// Something that holds of a function of the C library.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Property {
    /// It returns its first argument, and never null instead.
    ReturnsFirst,
    /// It is called like [`Intrinsic::Copies`](super::Intrinsic::Copies).
    Copies,
    /// It is called like [`Intrinsic::Fills`](super::Intrinsic::Fills).
    Fills,
    /// A program may replace it, and the library then allocates with the replacement.
    Allocator,
    /// It may return again, until its caller has returned. Compilers may leave the attribute out.
    ReturnsTwice,
    /// It saves a context that stays good while its stack does, so its callers return twice too.
    SavesContext,
    /// It makes a function that returns twice do so.
    JumpsBack,
    /// After it, a stream's input and output may run other code, or write escaped memory.
    HooksStreams,
}

use Property::*;

const NAMED: &[(Property, &str)] = &[
    (ReturnsFirst, "memcpy memmove memset strcat strcpy strncat strncpy"),
    (Copies, "memcpy memmove"),
    (Fills, "memset"),
    (
        Allocator,
        "malloc calloc realloc reallocarray free aligned_alloc memalign posix_memalign valloc pvalloc
        malloc_usable_size",
    ),
    (
        ReturnsTwice,
        "setjmp setjmp3 setjmpex intrinsic_setjmp intrinsic_setjmpex sigsetjmp qsetjmp vfork
        ITM_beginTransaction",
    ),
    (JumpsBack, "longjmp siglongjmp longjmp_chk setcontext swapcontext"),
    (SavesContext, "getcontext swapcontext savectx"),
    (
        HooksStreams,
        "fopencookie funopen register_printf_function register_printf_specifier register_printf_type
        register_printf_modifier",
    ),
];

impl Property {
    pub fn holds_of(self, symbol: &str) -> bool {
        // Libraries put `_` before these names.
        let name = match self {
            ReturnsTwice | SavesContext | JumpsBack => plain(symbol).trim_start_matches('_'),
            _ => symbol,
        };
        let entry = NAMED.iter().position(|entry| entry.0 == self);
        entry.is_some_and(|at| by_name(&NAMED[at..=at]).any(|it| it.0 == name))
    }
}

pub fn may_return_twice(symbol: &str) -> bool {
    super::Intrinsic::of_symbol(symbol) == Some(super::Intrinsic::ReturnsTwice)
        || ReturnsTwice.holds_of(symbol)
        || SavesContext.holds_of(symbol)
}

/// What the source calls a function that the compiler or the C library's headers have renamed.
pub fn library_name(symbol: &str) -> &str {
    if let Some(intrinsic) = symbol.strip_prefix("llvm.") {
        return intrinsic.split('.').next().unwrap_or(intrinsic);
    }
    let name = standard(symbol);
    let checked = name
        .strip_prefix("__")
        .and_then(|it| it.strip_suffix("_chk"));
    let name = checked.unwrap_or(name);
    name.trim_end_matches("_unlocked").trim_end_matches("64")
}

/// Where the checking form of a function, such as `__printf_chk`, has the plain one's argument `index`.
pub fn shifted_argument(symbol: &str, index: u32) -> u32 {
    // From this argument on, they come so many places later.
    let (first, added) = match library_name(symbol).trim_start_matches('v') {
        _ if !symbol.ends_with("_chk") => (0, 0),
        "printf" => (0, 1),
        "fprintf" | "dprintf" | "asprintf" | "syslog" | "fgets" | "fread" => (1, 1),
        "sprintf" => (1, 2),
        "snprintf" => (2, 2),
        _ => (0, 0),
    };
    index.saturating_add(if index >= first { added } else { 0 })
}

/// Patterns over the modelled functions during which no other thread or signal handler is seen to run.
pub fn quiet_patterns() -> impl Iterator<Item = &'static str> {
    let lines = include_str!("quiet.txt").lines();
    (lines.filter(|line| !line.starts_with('#'))).flat_map(str::split_whitespace)
}

/// The name without the byte by which LLVM marks an assembler label.
pub fn plain(name: &str) -> &str {
    name.strip_prefix('\u{1}').unwrap_or(name)
}

/// The name without the prefix by which glibc picks the version of a function for a C standard.
pub fn standard(name: &str) -> &str {
    let name = plain(name);
    ["__isoc99_", "__isoc23_"]
        .iter()
        .find_map(|prefix| name.strip_prefix(prefix))
        .unwrap_or(name)
}

/// Whether this is a replaceable `operator new` or `operator delete`: not a placement form.
pub fn is_cxx_allocator(name: &str) -> bool {
    let operators = ["_Znwm", "_Znam", "_Znwj", "_Znaj", "_ZdlPv", "_ZdaPv"];
    let Some(mut rest) = operators.iter().find_map(|start| name.strip_prefix(start)) else {
        return false;
    };
    for optional in ["m", "j", "St11align_val_t", "RKSt9nothrow_t"] {
        rest = rest.strip_prefix(optional).unwrap_or(rest);
    }
    rest.is_empty()
}

/// Whether `name` is mangled in one of rustc's two ways.
pub fn is_rust_name(name: &str) -> bool {
    let ends_with_hash = |(_, rest): (&str, &str)| {
        let (digits, end) = rest.as_bytes().split_at(rest.len().min(16));
        digits.iter().all(u8::is_ascii_hexdigit) && end.starts_with(b"E")
    };
    let is_legacy = name.starts_with("_ZN") && name.rsplit_once("17h").is_some_and(ends_with_hash);
    (is_legacy || name.starts_with("_R")) && rustc_demangle::try_demangle(name).is_ok()
}
