//! Decides whether code outside the module, other than the system's, can name its symbols.

use std::sync::LazyLock;

use aa_schema::model::Symbol;

use crate::ir::{Callee, ConstId, ConstKind, Linkage, Op, Operand, Program};
use crate::models::{Models, Names, Systems, plain, standard};

struct SystemSymbols {
    runtimes: Names<'static>,
    glibc: Names<'static>,
}

static SYSTEM_SYMBOLS: LazyLock<SystemSymbols> = LazyLock::new(|| {
    let names = |text: &'static str| {
        let lines = text.lines().filter(|line| !line.starts_with('#'));
        lines.flat_map(str::split_ascii_whitespace).collect()
    };
    SystemSymbols {
        runtimes: names(include_str!("models/data/runtime-symbols.txt")),
        glibc: names(include_str!("models/data/system-symbols.txt")),
    }
});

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

    let mut foreign = foreign(program, models).map(|(_, name)| name);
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

/// The symbols that `program` declares and the system does not have. `models` must not have been
/// adapted.
pub fn foreign_symbols(program: &Program, models: &Models) -> Vec<Symbol> {
    foreign(program, models).map(|(symbol, _)| symbol).collect()
}

fn foreign<'a>(
    program: &'a Program,
    models: &'a Models,
) -> impl Iterator<Item = (Symbol, &'a str)> {
    // A borrowed body is a copy of one in another file.
    let elsewhere = [Linkage::Declared, Linkage::DeclaredWeak, Linkage::Borrowed];
    let functions = program.functions.iter().filter(move |(_, function)| {
        let is_system = || is_system_symbol(program, standard(&function.name));
        elsewhere.contains(&function.linkage)
            && !models
                .is_builtin_function(program, function)
                .unwrap_or_else(is_system)
    });
    let variables = program.variables.iter().filter(move |(_, variable)| {
        elsewhere.contains(&variable.linkage)
            && !models.is_builtin_variable(program, &variable.name)
            && !is_system_symbol(program, plain(&variable.name))
    });
    let functions = functions.map(|(id, f)| (Symbol::Function(id.as_u32()), plain(&f.name)));
    functions.chain(variables.map(|(id, v)| (Symbol::Variable(id.as_u32()), plain(&v.name))))
}

/// Every symbol of `program`, with its name and linkage.
pub fn symbols(program: &Program) -> impl Iterator<Item = (Symbol, &str, Linkage)> {
    let variables = program
        .variables
        .iter()
        .map(|(id, v)| (Symbol::Variable(id.as_u32()), &*v.name, v.linkage));
    let functions = program
        .functions
        .iter()
        .map(|(id, f)| (Symbol::Function(id.as_u32()), &*f.name, f.linkage));
    let aliases = (0..)
        .zip(&program.aliases)
        .map(|(index, a)| (Symbol::Alias(index), &*a.name, a.linkage));
    let ifuncs = (0..)
        .zip(&program.ifuncs)
        .map(|(index, i)| (Symbol::IFunc(index), &*i.name, i.linkage));
    variables.chain(functions).chain(aliases).chain(ifuncs)
}

/// Whether `program` uses a constant that `is_wanted` other than as the callee of a call.
pub(crate) fn takes_address(program: &Program, is_wanted: impl Fn(ConstId) -> bool) -> bool {
    let in_constant = program.constants.values().any(|c| match &c.kind {
        ConstKind::Aggregate(parts) => parts.iter().any(|&(_, part)| is_wanted(part)),
        ConstKind::Offset { base, .. } | ConstKind::Cast(_, base) => is_wanted(*base),
        ConstKind::Computed(parts) => parts.iter().copied().any(&is_wanted),
        _ => false,
    });
    let initializers = program.variables.values().filter_map(|v| v.initializer);
    let mut named = initializers.chain(program.aliases.iter().map(|alias| alias.target));
    let is_operand = |operand| matches!(operand, Operand::Const(c) if is_wanted(c));
    let mut values = program.functions.values().flat_map(|f| f.values.values());
    in_constant
        || named.any(&is_wanted)
        || values.any(|value| {
            let mut uses = 0;
            (value.op).for_each_operand(|operand| uses += u32::from(is_operand(operand)));
            let is_called = matches!(&value.op, Op::Call(call)
                if matches!(call.callee, Callee::Pointer(callee) if is_operand(callee)));
            uses > u32::from(is_called)
        })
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

/// Whether a library of the system that `program` is built for has this symbol.
pub(crate) fn is_system_symbol(program: &Program, name: &str) -> bool {
    // Where the C library lacks one of glibc's names, another file of the program may have it.
    let may_be_glibc =
        || program.triple.is_empty() || Systems::of(program).overlaps(Systems::GLIBC);
    SYSTEM_SYMBOLS.runtimes.contains(name)
        || is_c_library_symbol(name) && may_be_glibc()
        || is_rust_library(name)
}

pub(crate) fn is_c_library_symbol(name: &str) -> bool {
    SYSTEM_SYMBOLS.glibc.contains(name)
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
