//! Decides whether code outside the module, other than the system's, can name its symbols.

use std::sync::LazyLock;

use aa_schema::model::Symbol;

use crate::ir::{Linkage, Program};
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
        runtimes: names(include_str!("data/runtime-symbols.txt")),
        glibc: names(include_str!("data/system-symbols.txt")),
    }
});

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
