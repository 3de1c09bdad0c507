//! `sources` and `slice`.

use super::{Outcome, Question, Session};
use crate::failure::{Failure, Result};
use crate::output::{Output, say};
use crate::show::{self, InstructionJson, plural};
use aa_schema::{Instruction, Object, Position, SliceOptions};
use serde::Serialize;
use std::collections::BTreeSet;

#[derive(clap::Args)]
pub struct Sources {
    /// A load, an atomic or a call of the library; or a source position, for all of those there
    instruction: String,
}

#[derive(clap::Args)]
pub struct Slice {
    /// A value, a variable, an instruction, or a source position for all of its instructions
    value: String,

    /// Find what depends on it, and not what it depends on
    #[arg(long)]
    forward: bool,

    /// Follow data alone, and no conditions or addresses
    #[arg(long)]
    thin: bool,

    /// Take all that is written to a file, pipe or socket to be read back
    #[arg(long)]
    through_files: bool,
}

fn names<'a, 'r: 'a>(objects: impl IntoIterator<Item = &'a Object<'r>>) -> Vec<&'r str> {
    objects.into_iter().map(|it| it.name()).collect()
}

impl Question for Sources {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        #[derive(Serialize)]
        struct Answer<'a, 'r> {
            instructions: Vec<InstructionJson<'r>>,
            initialisers: Vec<&'r str>,
            external: bool,
            notes: &'a [String],
        }
        let mut readers = session.reader.instructions(&self.instruction)?;
        readers.retain(|it| it.is_call() || it.accesses().any(|it| it.reads()));
        let Some(first) = readers.first() else {
            return Err(Failure::BadQuestion(format!(
                "{} reads no memory",
                self.instruction
            )));
        };
        let notes = session.notes_on_function(first.function())?;
        let (mut writers, mut initialisers, mut external) =
            (BTreeSet::new(), BTreeSet::new(), false);
        for reader in readers {
            let sources = session.answers.sources(reader)?;
            writers.extend(sources.instructions());
            initialisers.extend(sources.initialisers());
            external |= sources.has_external();
        }
        let answer = Answer {
            instructions: writers.iter().map(|&it| it.into()).collect(),
            initialisers: names(&initialisers),
            external,
            notes: &notes,
        };
        out.answer(&answer, |out| {
            say!(out, "{} may read what is written by:", self.instruction)?;
            (writers.iter()).try_for_each(|&it| say!(out, "  {}", show::action(it)))?;
            (initialisers.iter()).try_for_each(|it| say!(out, "  the initialiser of {it}"))?;
            if external {
                say!(out, "  code outside the module")?;
            } else if writers.is_empty() && initialisers.is_empty() {
                say!(out, "  nothing")?;
            }
            out.notes(&notes)
        })?;
        Ok(Outcome::Passed)
    }
}

/// The lines of one file, as `3-5, 9`.
fn ranges(lines: &[Position]) -> String {
    let runs = lines.chunk_by(|a, b| a.line() + 1 == b.line());
    let run = |run: &[Position]| match run {
        [first, .., last] => format!("{}-{}", first.line(), last.line()),
        _ => run[0].line().to_string(),
    };
    runs.map(run).collect::<Vec<_>>().join(", ")
}

impl Question for Slice {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        #[derive(Serialize)]
        struct Line<'r> {
            file: &'r str,
            line: u32,
        }
        #[derive(Serialize)]
        struct Answer<'a, 'r> {
            lines: Vec<Line<'r>>,
            instructions: Vec<InstructionJson<'r>>,
            initialisers: Vec<&'r str>,
            notes: &'a [String],
        }
        let values = session.reader.values(&self.value)?;
        let notes = match values[0].as_instruction() {
            Some(instruction) => session.notes_on_function(instruction.function())?,
            None => session.notes_on(values[0])?,
        };
        let mut options = SliceOptions::default();
        (options.forward, options.thin, options.through_files) =
            (self.forward, self.thin, self.through_files);
        let slice = session.answers.slice(&values, options)?;
        let (lines, instructions) = (slice.lines(), slice.instructions());
        let listed = if out.is_json { instructions } else { &[] };
        let answer = Answer {
            lines: (lines.iter().map(|it| Line {
                file: it.file(),
                line: it.line(),
            }))
            .collect(),
            instructions: listed.iter().map(|&it| it.into()).collect(),
            initialisers: names(slice.initialisers()),
            notes: &notes,
        };
        out.answer(&answer, |out| {
            let size = [(lines.len(), "line"), (instructions.len(), "instruction")];
            let size = size.map(|it| plural(it.0, it.1)).join(", ");
            match self.forward {
                true => say!(out, "what may depend on {} ({size}):", self.value)?,
                false => say!(out, "{} may depend on ({size}):", self.value)?,
            }
            for file in lines.chunk_by(|a, b| a.path() == b.path()) {
                say!(out, "  {}: {}", file[0].file(), ranges(file))?;
            }
            let lacks_source = |it: &&Instruction| it.function().position().is_none();
            for &instruction in instructions.iter().filter(lacks_source) {
                say!(out, "  {}", show::action(instruction))?;
            }
            out.notes(&notes)
        })?;
        Ok(Outcome::Passed)
    }
}
