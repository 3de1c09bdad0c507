//! The user's word on which of a module's symbols other code uses.

use std::path::Path;

use crate::ir::{FunctionId, Linkage, Program, VariableId};
use crate::models::world::{self, World};
use crate::models::{Interposed, Models, Names, decode, matches, plain};
use aa_schema::model::Symbol;

const EVERY_EXPORT: &str = "*";

/// Names and patterns. If there are none, other code may use every exported symbol.
#[derive(Clone, Debug, Default)]
pub struct Exports {
    /// Functions, each of which must be there.
    pub entries: Vec<String>,
    /// Any symbols. A library's list may have some that another of its modules defines.
    pub symbols: Vec<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "--entry: the module defines no function `{}` (C++ and Rust names are mangled; llvm-nm lists them)",
        .0.escape_debug()
    )]
    NoEntry(String),
    #[error(
        "--exports: the module defines none of these symbols, such as `{0}` (a file of that name is ./{0})"
    )]
    NoSymbol(String),
}

/// The names in one value of `--exports`.
pub type List = Vec<String>;

/// Reads a list, or a file whose path has a `/` or a `.`.
pub fn parse(value: &str) -> Result<List, String> {
    let is_file = value.contains('/') || value.contains('.') && Path::new(value).is_file();
    let text = match is_file {
        true => decode(&std::fs::read(value).map_err(|cause| format!("cannot read it: {cause}"))?),
        false => value.to_owned(),
    };
    let lines = text.split(['\n', '\r']);
    let words = lines
        .map(|line| line.split_once('#').map_or(line, |it| it.0))
        .flat_map(|line| line.split(|c: char| c == ',' || c == '\u{feff}' || c.is_whitespace()));
    let mut names = Vec::new();
    for word in words.filter(|word| !word.is_empty()) {
        if word.contains(['{', '}', ';', '\0', '\u{fffd}']) {
            let hint = "`llvm-nm -D --defined-only -j LIBRARY` makes one";
            return Err(format!("it is not a plain list of names; {hint}"));
        }
        // An ELF symbol's version follows an `@`, which MSVC's names, starting with `?`, are full of.
        let versioned = word
            .split_once('@')
            .filter(|_| !word.starts_with(['?', '@']));
        names.push(versioned.map_or(word, |it| it.0).to_owned());
    }
    match names.is_empty() {
        true => Err("it names no symbol".into()),
        false => Ok(names),
    }
}

impl Exports {
    fn is_empty(&self) -> bool {
        self.entries.is_empty() && self.symbols.is_empty()
    }

    /// Lists every export of a program that loads plug-ins, unless the user has said what they use.
    pub fn allow_for_plug_ins(&mut self, program: &Program, models: &Models, asked: World) {
        if self.is_empty()
            && asked == World::Auto
            && loads_code(program, models)
            && world::decide(program, models, asked).0
        {
            self.symbols.push(EVERY_EXPORT.into());
        }
    }

    /// Like [`world::decide`]. The code that uses the listed symbols leaves the world closed only if
    /// the program loads it, since the models allow for all that such code may do.
    pub fn decide(&self, program: &Program, models: &Models, asked: World) -> (bool, String) {
        let (closed, reason) = world::decide(program, models, asked);
        if self.is_empty() {
            return (closed, reason);
        }
        if closed && asked == World::Auto && !loads_code(program, models) {
            let reason = "outside code uses the symbols of --entry and --exports, though no others";
            return (false, reason.into());
        }
        let limit = match closed && self.symbols == [EVERY_EXPORT] {
            true => "code that it loads may use every export, unless --exports lists fewer",
            false => "outside code uses only the symbols of --entry and --exports",
        };
        (closed, format!("{reason}; {limit}"))
    }

    /// Hands the listed symbols to unknown code, and makes the others local, but for `main` and
    /// those that the system uses.
    pub fn restrict(&self, program: &mut Program) -> Result<(), Error> {
        if self.is_empty() {
            return Ok(());
        }
        let defined = crate::ir::symbols(program).filter(|&(_, name, linkage)| {
            let is_own =
                [Linkage::Local, Linkage::Exported, Linkage::Replaceable].contains(&linkage);
            is_own && !name.starts_with("llvm.")
        });
        let defined: Vec<_> = (defined.map(|it| (it.0, plain(it.1), it.2))).collect();
        // A pattern is for exports, but a symbol that the linker made local can be named in full.
        let is_named = |pattern: &str, name: &str, linkage| {
            pattern == name || linkage != Linkage::Local && matches(pattern, name)
        };
        let is_code = |symbol| !matches!(symbol, Symbol::Variable(_));
        for entry in &self.entries {
            if !(defined.iter()).any(|it| is_code(it.0) && is_named(entry, it.1, it.2)) {
                return Err(Error::NoEntry(entry.clone()));
            }
        }
        let [entries, symbols]: [Names; 2] =
            [&self.entries, &self.symbols].map(|it| it.iter().map(String::as_str).collect());
        let is_in = |names: &Names, name, linkage| match linkage {
            Linkage::Local => names.contains_exactly(name),
            _ => names.contains(name),
        };
        if let Some(first) = self.symbols.first()
            && first != EVERY_EXPORT
            && !defined.iter().any(|it| is_in(&symbols, it.1, it.2))
        {
            return Err(Error::NoSymbol(first.escape_debug().to_string()));
        }

        let interposed = Interposed::of(program).symbols;
        let is_systems = |symbol, name| {
            interposed.contains(&symbol) || !is_code(symbol) && world::is_c_library_symbol(name)
        };
        let (mut listed, mut hidden) = (Vec::new(), Vec::new());
        for &(symbol, name, linkage) in &defined {
            if is_in(&symbols, name, linkage) || is_code(symbol) && is_in(&entries, name, linkage) {
                listed.push(symbol);
            } else if name != "main" && !is_systems(symbol, name) {
                hidden.push(symbol);
            }
        }
        for symbol in hidden {
            *linkage_of(program, symbol) = Linkage::Local;
        }
        for &symbol in &listed {
            let linkage = linkage_of(program, symbol);
            if *linkage == Linkage::Local {
                *linkage = Linkage::Exported;
            }
        }
        program.retained.extend(&listed);
        Ok(())
    }
}

fn loads_code(program: &Program, models: &Models) -> bool {
    let mut modelled = (program.functions.values()).filter_map(|it| models.function(it));
    modelled.any(|model| model.runs_anything)
}

fn linkage_of(program: &mut Program, symbol: Symbol) -> &mut Linkage {
    match symbol {
        Symbol::Variable(index) => &mut program.variables[VariableId::from_u32(index)].linkage,
        Symbol::Function(index) => &mut program.functions[FunctionId::from_u32(index)].linkage,
        Symbol::Alias(index) => &mut program.aliases[index as usize].linkage,
        Symbol::IFunc(index) => &mut program.ifuncs[index as usize].linkage,
    }
}
