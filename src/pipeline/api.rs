//! Analysing a module in the caller's process.

use crate::models::Models;
use crate::models::assumptions;
use crate::models::world::World;
use crate::options::Analysis;
use crate::pipeline;
use aa_llvm::{Foreign, Numbering, inkwell::module::Module};
use aa_schema::Reader;
use clap::ValueEnum;

/// The choices of a run. The default is that of the command, and each method is one of its options.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    run: pipeline::Options,
    analyses: Vec<String>,
    assumptions: Vec<String>,
    models: Vec<String>,
    exceptions: Vec<String>,
}

/// Why a module cannot be analysed with some options. It displays as one line.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

fn failure(cause: impl std::fmt::Display) -> Error {
    Error(aa_command::printable(cause))
}

impl Options {
    /// Adds an analysis, or `all`. With none, `full`, `must` and `strict` run.
    pub fn analysis(mut self, name: &str) -> Self {
        self.analyses.push(name.into());
        self
    }

    /// Takes a rule on trust, or with `ordinary` all of them.
    pub fn assume(mut self, name: &str) -> Self {
        self.assumptions.push(name.into());
        self
    }

    /// Adds the text of an exceptions file.
    pub fn exceptions(mut self, text: &str) -> Self {
        self.exceptions.push(text.into());
        self
    }

    /// Adds the text of a models file.
    pub fn models(mut self, text: &str) -> Self {
        self.models.push(text.into());
        self
    }

    /// Says whether the module is the whole program. Otherwise its symbols decide.
    pub fn closed_world(mut self, is_closed: bool) -> Self {
        self.run.world = if is_closed {
            World::Closed
        } else {
            World::Open
        };
        self
    }

    /// Adds a function that outside code calls, and limits that code to the listed symbols.
    pub fn entry(mut self, symbol: &str) -> Self {
        self.run.config.exports.entries.push(symbol.into());
        self
    }

    /// Like [`entry`](Self::entry), for any symbols. `*` stands for any text.
    pub fn export(mut self, pattern: &str) -> Self {
        self.run.config.exports.symbols.push(pattern.into());
        self
    }

    /// How many calls a context has. It is 2 by default.
    pub fn context_depth(mut self, depth: u32) -> Self {
        self.run.config.context_depth = depth;
        self
    }

    /// Multiplies every work budget.
    pub fn budget(mut self, factor: f64) -> Self {
        self.run.config.budget = factor;
        self
    }

    /// The most bytes that the points-to solver may hold. It falls back to stay within them.
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        self.run.config.memory_limit = Some(bytes);
        self
    }

    /// Relies on no `!tbaa`.
    pub fn ignore_types(mut self) -> Self {
        self.run.config.ignore_types = true;
        self
    }

    fn checked(&self) -> Result<(pipeline::Options, Models), Error> {
        let (mut run, mut models) = (self.run.clone(), Models::builtin());
        let config = &mut run.config;
        let analyses: Vec<_> = named(&self.analyses, "analysis", "all", &Analysis::ALL, |it| {
            it.name().into()
        })?;
        if !analyses.is_empty() {
            config.analyses = analyses;
        }
        let rules = assumptions::Assumption::value_variants();
        config.assumptions = named(&self.assumptions, "assumption", "ordinary", rules, |it| {
            it.name()
        })?;
        if config.budget.is_nan() || config.budget < 0.0 {
            return Err(failure("the budget is negative, or no number"));
        }
        for text in &self.exceptions {
            let mistake = |(line, cause)| failure(format!("exceptions: line {line}: {cause}"));
            config.exceptions.add_text(text).map_err(mistake)?;
        }
        for text in &self.models {
            (models.add(text)).map_err(|mistakes| failure(format!("models: {}", mistakes[0])))?;
        }
        Ok((run, models))
    }
}

/// Those of `all` that are in `names`, where `every` stands for each.
fn named<T: Copy, C: FromIterator<T>>(
    names: &[String],
    what: &str,
    every: &str,
    all: &[T],
    name_of: fn(T) -> String,
) -> Result<C, Error> {
    let is = |name: &str, it: T| name == every || name.eq_ignore_ascii_case(&name_of(it));
    if let Some(unknown) = names
        .iter()
        .find(|name| !all.iter().any(|&it| is(name, it)))
    {
        let known: Vec<_> = all.iter().map(|&it| name_of(it)).collect();
        let known = known.join(", ");
        return Err(failure(format!(
            "`{unknown}` is no {what}; expected {every}, {known}"
        )));
    }
    Ok((all
        .iter()
        .copied()
        .filter(|&it| names.iter().any(|name| is(name, it))))
    .collect())
}

/// Analyses `module`, and gives a reader of the answers. Nothing is written into the module.
///
/// The work runs on rayon's global pool, or on the pool that this is called in. What the command would
/// warn of is in [`Reader::warnings`].
pub fn analyse<'m>(module: &'m Module<'_>, options: &Options) -> Result<Reader<'m>, Error> {
    let (run, models) = options.checked()?;
    let original = Foreign::new(module);
    original.inspect(aa_llvm::input::verify).map_err(failure)?;
    let copy = Foreign::copy_of(module);
    let (annotations, notes) =
        pipeline::analyse(&Numbering::of(copy.module()), models, &run).map_err(failure)?;
    let reader = Reader::from_owned(copy, Some(original), Some(annotations));
    let warnings = notes.iter().filter_map(|it| it.strip_prefix("warning: "));
    Ok(reader
        .map_err(failure)?
        .with_warnings(warnings.map(str::to_owned)))
}
