//! Models of the functions and variables that a module declares but does not define.
//!
//! Models are data: `docs/models.md` describes their format, and `data/` holds the built-in ones.

mod adapt;
pub mod assumptions;
mod attributes;
mod cursor;
mod effects;
pub mod exports;
#[cfg(test)]
mod headers_tests;
mod interposed;
mod owners;
mod parse;
mod rewrite;
mod sharing;
mod syscall;
mod systems;
mod table;
#[cfg(test)]
mod tests;
pub mod transfers;
mod unused;
pub mod world;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::{Path, PathBuf};

pub(crate) use aa_schema::known::{plain, standard};
pub use attributes::from_attributes;
pub use effects::{Allocation, Effect, Length, Model, Term, When};
pub use interposed::Interposed;
pub use owners::Owner;
pub(crate) use systems::Systems;
pub(crate) use table::{Names, matches};

use crate::ir::{Function, Program, VariableId};
use parse::{Author, Definitions};

/// Later files use what earlier ones define. Each holds for glibc, until it names other systems.
const BUILTIN: &[&str] = &[
    include_str!("data/libc.models"),
    include_str!("data/stdio.models"),
    include_str!("data/math.models"),
    include_str!("data/posix.models"),
    include_str!("data/threads.models"),
    include_str!("data/streams.models"),
    include_str!("data/text.models"),
    include_str!("data/numbers.models"),
    include_str!("data/containers.models"),
    include_str!("data/directories.models"),
    include_str!("data/databases.models"),
    include_str!("data/linux.models"),
    include_str!("data/scheduling.models"),
    include_str!("data/asynchronous.models"),
    include_str!("data/syscalls.models"),
    include_str!("data/runtimes.models"),
    include_str!("data/exceptions.models"),
    include_str!("data/libstdc++.models"),
    include_str!("data/libstdc++-streams.models"),
    include_str!("data/libstdc++-filesystem.models"),
    include_str!("data/libc++.models"),
    include_str!("data/rust.models"),
    include_str!("data/sanitizers.models"),
    include_str!("data/llvm.models"),
];

/// The built-in models and the user's, which win.
#[derive(Clone, Debug)]
pub struct Models {
    builtin: Definitions,
    user: Definitions,
    /// The system whose models are looked up.
    system: Systems,
    user_texts: Vec<String>,
    findings: Findings,
}

/// What [`Models::adapt`] has found out about a module.
#[derive(Clone, Debug, Default)]
struct Findings {
    interposed: Interposed,
    /// The kept names in use, each with whether unknown code can reach it.
    states: BTreeMap<String, bool>,
    /// The variables with a built-in model that unknown code can reach. Sorted.
    shared_variables: Vec<VariableId>,
    symbol_patterns: BTreeSet<String>,
    /// For each function without a model, the user's models that were widened for it.
    widened: BTreeMap<String, Vec<String>>,
}

/// A mistake in a models file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
#[non_exhaustive]
pub struct Mistake {
    /// From 1.
    pub line: usize,
    pub cause: String,
}

/// Why a models file could not be used. It prints as one line for each mistake.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FileError {
    Unreadable(PathBuf, std::io::Error),
    Mistakes(PathBuf, Vec<Mistake>),
}

impl Models {
    pub fn builtin() -> Models {
        let mut builtin = Definitions::default();
        for text in BUILTIN {
            parse::file(text, Author::Builtin, &mut builtin, &Definitions::default())
                .expect("the built-in models are well formed");
        }
        Models {
            builtin,
            user: Definitions::default(),
            system: Systems::GLIBC_64,
            user_texts: Vec::new(),
            findings: Findings::default(),
        }
    }

    /// Adds the models in `text`, or none of them if it has mistakes.
    pub fn add(&mut self, text: &str) -> Result<(), Vec<Mistake>> {
        let mut user = self.user.clone();
        parse::file(text, Author::User, &mut user, &self.builtin)?;
        self.user = user;
        self.user_texts.push(text.to_owned());
        Ok(())
    }

    /// Adds the models in a UTF-8 file, or in a UTF-16 file that has a byte-order mark.
    pub fn add_file(&mut self, path: impl AsRef<Path>) -> Result<(), FileError> {
        let path = path.as_ref();
        let bytes = std::fs::read(path).map_err(|e| FileError::Unreadable(path.into(), e))?;
        self.add(&decode(&bytes))
            .map_err(|mistakes| FileError::Mistakes(path.into(), mistakes))
    }

    /// The text of each of the user's files, in order.
    pub fn user_texts(&self) -> &[String] {
        &self.user_texts
    }

    /// The model of `function`. Of a function that the module defines, only a user's pool has one.
    pub fn function(&self, function: &Function) -> Option<&Model> {
        if function.is_defined() {
            let model = self.user.function(plain(&function.name), self.system);
            return model.filter(|model| model.pool);
        }
        self.declared(&function.name)
    }

    /// The model of a function of this name, if the module only declares it.
    pub fn declared(&self, name: &str) -> Option<&Model> {
        let user = self.user.function(plain(name), self.system);
        user.or_else(|| self.builtin.function(standard(name), self.system))
    }

    /// What a declared variable holds. One without a model is shared with unknown code.
    pub fn variable(&self, name: &str) -> Option<&Term> {
        let user = self.user.variables.get(plain(name), self.system);
        user.or_else(|| self.builtin.variables.get(plain(name), self.system))
    }

    pub fn interposed(&self) -> &Interposed {
        &self.findings.interposed
    }

    pub fn uses_state(&self, name: &str) -> bool {
        self.findings.states.contains_key(name)
    }

    /// The kept names that unknown code cannot reach.
    pub fn private_states(&self) -> impl Iterator<Item = &str> {
        let states = self.findings.states.iter();
        states.filter(|it| !it.1).map(|it| it.0.as_str())
    }

    /// Whether unknown code can reach a variable, though it has a model.
    pub fn shares_variable(&self, id: VariableId) -> bool {
        self.findings.shared_variables.binary_search(&id).is_ok()
    }

    /// The patterns of the [`Term::Symbols`] in use.
    pub fn symbol_patterns(&self) -> impl Iterator<Item = &str> {
        self.findings.symbol_patterns.iter().map(String::as_str)
    }

    /// Whether a declared function is the one that the built-in model of its name describes, if
    /// there is such a model.
    pub(crate) fn is_builtin_function(
        &self,
        program: &Program,
        function: &Function,
    ) -> Option<bool> {
        let model = self
            .builtin
            .function(standard(&function.name), Systems::of(program))?;
        // No program has a reserved name of its own.
        let fits = adapt::fits(program, function, model);
        (fits || !plain(&function.name).starts_with('_')).then_some(fits)
    }

    pub(crate) fn is_builtin_variable(&self, program: &Program, name: &str) -> bool {
        self.builtin
            .variables
            .get(plain(name), Systems::of(program))
            .is_some()
    }
}

/// Bytes that are not text become U+FFFD, which is a mistake anywhere but in a comment.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let unit = match bytes {
        [0xff, 0xfe, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(bytes).into_owned(),
    };
    let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
    String::from_utf16_lossy(&units)
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            FileError::Unreadable(path, error) => write!(f, "{}: {error}", path.display()),
            FileError::Mistakes(path, mistakes) => {
                for (index, Mistake { line, cause }) in mistakes.iter().enumerate() {
                    let separator = if index == 0 { "" } else { "\n" };
                    write!(f, "{separator}{}:{line}: {cause}", path.display())?;
                }
                Ok(())
            }
        }
    }
}
