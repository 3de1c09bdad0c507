//! Decides whether code outside the module, other than the system's, can name its symbols.

use rustc_hash::FxHashSet;

use crate::ir::{Linkage, Program};
use crate::models::{Models, matches, plain, standard};

/// The system's symbols that have no model: names and patterns, with comments after `#`.
const SYSTEM_SYMBOLS: &str = include_str!("models/data/system-symbols.txt");

const C_ALLOCATORS: [&str; 11] = [
    "malloc",
    "calloc",
    "realloc",
    "reallocarray",
    "free",
    "aligned_alloc",
    "memalign",
    "posix_memalign",
    "valloc",
    "pvalloc",
    "malloc_usable_size",
];

/// The other definitions that a runtime, or code that the compiler adds, finds by name.
const HOOKS: &str = "memcpy memmove memset memcmp bcmp __stack_chk_fail __stack_chk_guard \
    _start _init _fini __libc_start_main __cyg_profile_func_* __cxa_* __gxx_personality_* \
    _Unwind_* __atomic_* __wrap_* __*san_default_* __*san_on_* __sanitizer_* \
    __rust_* _R*___rust_* __rg_* _R*___rg_* rust_eh_personality *rust_begin_unwind *rust_panic \
    argp_program_* argp_err_exit_status error_print_progname obstack_alloc_failed_handler \
    __malloc_initialize_hook malloc_conf matherr environ _environ __environ";

/// What the user asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum World {
    #[default]
    Auto,
    Open,
    Closed,
}

/// Whether the world is closed, and why, as a clause that can follow "because".
pub fn decide(program: &Program, models: &Models, asked: World) -> (bool, String) {
    match asked {
        World::Open => return (false, "--world open was given".into()),
        World::Closed => return (true, "--world closed was given".into()),
        World::Auto => {}
    }
    let functions = program.functions.values().map(|f| (&f.name, f.linkage));
    let aliases = program.aliases.iter().map(|a| (&a.name, a.linkage));
    let is_main = |(name, linkage): (&String, Linkage)| {
        plain(name) == "main" && matches!(linkage, Linkage::Exported | Linkage::Replaceable)
    };
    if !functions.chain(aliases).any(is_main) {
        return (false, "the module does not define main".into());
    }

    let system = SystemSymbols::new();
    // A borrowed body is a copy of one in another file.
    let elsewhere = [Linkage::Declared, Linkage::DeclaredWeak, Linkage::Borrowed];
    let functions = program.functions.values().filter(|function| {
        let is_system = || system.contains(standard(&function.name));
        elsewhere.contains(&function.linkage)
            && !models
                .is_builtin_function(program, function)
                .unwrap_or_else(is_system)
    });
    let variables = program.variables.values().filter(|variable| {
        elsewhere.contains(&variable.linkage)
            && !models.is_builtin_variable(program, &variable.name)
            && !system.contains(plain(&variable.name))
    });
    let names = functions.map(|f| &f.name).chain(variables.map(|v| &v.name));
    let mut foreign = names.map(|name| plain(name));
    let Some(first) = foreign.next() else {
        let reason = "the module defines main and declares only system symbols";
        return (true, reason.into());
    };
    let first = first.escape_debug();
    let reason = match foreign.count() {
        0 => format!("the module declares {first}, which is not a system symbol"),
        more => {
            format!("the module declares {first} and {more} more, which are not system symbols")
        }
    };
    (false, reason)
}

/// Whether the system may call or read an exported definition of this name, in a closed world too.
pub fn called_by_name(name: &str) -> bool {
    let name = plain(name);
    is_c_allocator(name)
        || is_cxx_allocator(name)
        || HOOKS.split(' ').any(|pattern| matches(pattern, name))
}

pub(crate) fn is_c_allocator(name: &str) -> bool {
    C_ALLOCATORS.contains(&name)
}

/// Whether this is a replaceable `operator new` or `operator delete`: not a placement form.
pub(crate) fn is_cxx_allocator(name: &str) -> bool {
    let operators = ["_Znwm", "_Znam", "_Znwj", "_Znaj", "_ZdlPv", "_ZdaPv"];
    let Some(mut rest) = operators.iter().find_map(|start| name.strip_prefix(start)) else {
        return false;
    };
    for optional in ["m", "j", "St11align_val_t", "RKSt9nothrow_t"] {
        rest = rest.strip_prefix(optional).unwrap_or(rest);
    }
    rest.is_empty()
}

struct SystemSymbols {
    names: FxHashSet<&'static str>,
    patterns: Vec<&'static str>,
}

impl SystemSymbols {
    fn new() -> Self {
        let lines = SYSTEM_SYMBOLS.lines().filter(|line| !line.starts_with('#'));
        let (patterns, names): (Vec<_>, Vec<_>) = lines
            .flat_map(str::split_whitespace)
            .partition(|word| word.contains('*'));
        SystemSymbols {
            names: names.into_iter().collect(),
            patterns,
        }
    }

    fn contains(&self, name: &str) -> bool {
        self.names.contains(name)
            || self.patterns.iter().any(|pattern| matches(pattern, name))
            || is_rust_library(name)
    }
}

/// Whether a mangled Rust name belongs to the standard library.
fn is_rust_library(name: &str) -> bool {
    const CRATES: [&str; 6] = ["core", "std", "alloc", "__rustc", "hashbrown", "std_detect"];
    let is_library = |krate: &str| CRATES.contains(&krate);
    let Ok(demangled) = rustc_demangle::try_demangle(name) else {
        return false;
    };
    // `<T as Trait>::method` is the library's only if every path in it is.
    let path = format!("{demangled:#}");
    let mut crates = path
        .split(|c: char| !(c.is_alphanumeric() || "_:".contains(c)))
        .filter_map(|path| path.split_once("::"))
        .map(|(krate, _)| krate)
        .filter(|krate| !krate.is_empty())
        .peekable();
    let of_primitive = crates.peek().is_none() && path.starts_with('<');
    of_primitive || crates.peek().is_some() && crates.all(is_library)
}
