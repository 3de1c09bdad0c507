//! The commands. Each is a struct of its arguments that implements [`Question`].

pub mod alias;
pub mod call_graph;
pub mod calls;
pub mod check;
pub mod contents;
pub mod deps;
pub mod diff;
pub mod effects;
pub mod eval;
pub mod flows;
pub mod graph;
pub mod list;
pub mod points_to;
pub mod slice;
pub mod stats;
pub mod summary;
pub mod users;
pub mod verify;

use crate::failure::Result;
use crate::output::Output;
use crate::show::{Described, LocationList};
use aa_schema::{Answers, Function, Instruction, Locations, Reader, Value};
use std::path::Path;
use std::rc::Rc;

pub trait Question {
    /// Writes the answer. In JSON that is one object, and nothing if it returns an error.
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome>;
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Passed,
    /// The answer is written, and is a reason to exit with 1.
    Failed,
}

/// An opened file, and the analyses to ask.
pub struct Session<'r> {
    pub reader: &'r Reader<'r>,
    pub answers: Answers<'r>,
    pub file: &'r Path,
    /// The value of `--analysis`.
    pub analysis: Option<&'r str>,
    /// Set by `--all`.
    pub lists_all: bool,
    /// Set by `--compact`.
    pub described: Option<Rc<Described<'r>>>,
    /// Whether the process ends after this question.
    pub is_last: bool,
    pub known_callees: Rc<calls::KnownCallees<'r>>,
}

impl<'r> Session<'r> {
    pub fn new(reader: &'r Reader<'r>, file: &'r Path, analysis: Option<&'r str>) -> Result<Self> {
        let answers = match analysis {
            Some(name) => reader.analysis(name)?.answers(),
            None => reader.answers(),
        };
        Ok(Session {
            reader,
            answers,
            file,
            analysis,
            lists_all: false,
            described: None,
            is_last: false,
            known_callees: Rc::default(),
        })
    }

    pub fn list<'a>(&'a self, set: &'a Locations<'r>) -> LocationList<'a, 'r> {
        let described = self.described.as_deref();
        LocationList { set, described }
    }

    /// The named function, or all that are defined.
    pub fn functions(&self, name: Option<&str>) -> Result<Vec<Function<'r>>> {
        Ok(match name {
            Some(name) => vec![self.reader.function(name)?],
            None => self
                .reader
                .functions()
                .filter(|it| it.is_defined())
                .collect(),
        })
    }

    /// Whether the file shows that no run enters the function.
    pub fn is_unreached(&self, function: Function) -> Result<bool> {
        match self.answers.is_reached(function) {
            Ok(reached) => Ok(function.is_defined() && !reached),
            Err(error) if error.kind() == aa_schema::ErrorKind::Unavailable => Ok(false),
            Err(error) => Err(error.into()),
        }
    }

    /// What a user should know to read an answer about code in `function`.
    pub fn notes_on_function(&self, function: Function) -> Result<Vec<String>> {
        let mut notes = Vec::new();
        if self.is_unreached(function)? {
            notes.push(format!(
                "{function} is never reached, so its values point nowhere \
                 (if other code calls it, annotate with --world open)"
            ));
        }
        let analysis = self.reader.analysis(self.answers.points_to_analysis()?)?;
        if let Some((_, budget)) = analysis.fallbacks()?.iter().find(|it| it.0 == function) {
            notes.push(format!(
                "the budget `{budget}` left {function} at a coarser answer"
            ));
        }
        Ok(notes)
    }

    /// What a user should know to read an answer about `value`.
    pub fn notes_on(&self, value: Value) -> Result<Vec<String>> {
        let mut notes = value
            .function()
            .map_or(Ok(Vec::new()), |it| self.notes_on_function(it))?;
        if value.is_partly_optimized_out() {
            notes.push(format!(
                "{value} is optimised out in places; this covers the values that debug info records"
            ));
        }
        notes.extend(value.as_instruction().and_then(no_result));
        Ok(notes)
    }

    /// The calls of `--context`, with those of `instructions` that lie in a function which the first
    /// call enters. A position may have been inlined into others.
    pub fn in_context(
        &self,
        mut instructions: Vec<Instruction<'r>>,
        lists: &[String],
        notes: &mut Vec<String>,
    ) -> Result<(Vec<Instruction<'r>>, Vec<Instruction<'r>>)> {
        if let Some(&first) = self.context(lists, None, &mut Vec::new())?.first() {
            let callees = self.answers.callees(first)?;
            let is_entered = |it: &Instruction<'r>| callees.targets().contains(&it.function());
            if instructions.iter().any(is_entered) {
                instructions.retain(is_entered);
            }
        }
        let calls = self.context(lists, instructions.first().map(|it| it.function()), notes)?;
        Ok((instructions, calls))
    }

    /// The calls of `--context`, and a note for one that cannot lead to `function`.
    pub fn context(
        &self,
        lists: &[String],
        mut function: Option<Function<'r>>,
        notes: &mut Vec<String>,
    ) -> Result<Vec<Instruction<'r>>> {
        let mut calls = Vec::new();
        for name in lists.iter().flat_map(|list| split_list(list)) {
            let call = self.reader.call(name)?;
            let callees = self.answers.callees(call)?;
            if let Some(entered) = function.filter(|it| !callees.targets().contains(it)) {
                notes.push(format!(
                    "{call} does not call {entered}; --context lists calls innermost first"
                ));
            }
            function = Some(call.function());
            calls.push(call);
        }
        Ok(calls)
    }
}

/// For an instruction without a result, what may have been meant.
fn no_result(instruction: Instruction) -> Option<String> {
    let mut note = format!(
        "{instruction} is a `{}` without a result",
        instruction.opcode()
    );
    if let Some(access) = instruction.accesses().next() {
        note += &format!("; its address is {}", access.pointer());
    }
    (!instruction.has_result()).then_some(note)
}

/// Splits at the commas that are not inside a C++ or Rust name.
fn split_list(list: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0u32;
    let is_separator = move |character| {
        match character {
            '<' | '(' => depth += 1,
            '>' | ')' => depth = depth.saturating_sub(1),
            _ => {}
        }
        character == ',' && depth == 0
    };
    list.split(is_separator)
        .map(str::trim)
        .filter(|name| !name.is_empty())
}
