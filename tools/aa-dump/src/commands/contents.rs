//! `contents`.

use super::{Outcome, Question, Session};
use crate::failure::{Failure, Result};
use crate::output::{Output, say};
use crate::show::{self, LocationList};
use aa_schema::{Instruction, Locations};
use serde::Serialize;

#[derive(clap::Args)]
pub struct Contents {
    /// The pointer whose targets are read
    value: String,

    /// Answer for the moment just before this instruction or source position
    #[arg(long, value_name = "INSTRUCTION", required_unless_present = "anywhere")]
    at: Option<String>,

    /// Give all that the targets ever hold
    #[arg(long, conflicts_with_all = ["at", "context"])]
    anywhere: bool,

    /// Answer under these calls, innermost first
    #[arg(long, value_name = "CALL,...")]
    context: Vec<String>,
}

#[derive(Serialize)]
struct Answer<'a, 'r> {
    locations: LocationList<'a, 'r>,
    analysis: &'r str,
    at: Vec<String>,
    notes: &'a [String],
}

/// Of the instructions of a source position, those whose maps say what `targets` hold as it is
/// entered: in each block, the first that may access them, else the first. Blocks that only other
/// blocks of the position lead to are left out.
fn entry_points<'r>(
    session: &Session<'r>,
    instructions: &[Instruction<'r>],
    targets: &Locations<'r>,
) -> Result<Vec<Instruction<'r>>> {
    let mut points = Vec::new();
    for in_function in instructions.chunk_by(|a, b| a.function() == b.function()) {
        let runs: Vec<_> = in_function
            .chunk_by(|a, b| a.block() == b.block())
            .collect();
        let is_own = |index: u32| {
            runs.binary_search_by_key(&index, |run| run[0].block().index())
                .is_ok()
        };
        let mut entered: Vec<u32> = (in_function[0].function().blocks())
            .filter(|block| !is_own(block.index()))
            .flat_map(|block| block.successors().map(|next| next.index()))
            .chain([runs[0][0].block().index()])
            .collect();
        entered.sort_unstable();
        for run in runs
            .iter()
            .filter(|run| entered.binary_search(&run[0].block().index()).is_ok())
        {
            points.push(first_access(session, run, targets)?);
        }
    }
    Ok(points)
}

/// Nothing writes `targets` between the start of `run` and the instruction that this gives.
fn first_access<'r>(
    session: &Session<'r>,
    run: &[Instruction<'r>],
    targets: &Locations<'r>,
) -> Result<Instruction<'r>> {
    let (first, last) = (run[0], run[run.len() - 1]);
    if first != last {
        for instruction in first
            .block()
            .instructions()
            .filter(|it| (first..=last).contains(it))
        {
            let effects = session.answers.effects(instruction)?;
            if effects.reads.overlaps(targets)? || effects.writes.overlaps(targets)? {
                return Ok(instruction);
            }
        }
    }
    Ok(first)
}

impl Question for Contents {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        let answers = session.answers;
        let value = session.reader.value(&self.value)?;
        let mut notes = session.notes_on(value)?;
        let targets = answers.points_to(value)?;
        let points = match &self.at {
            Some(at) => entry_points(session, &session.reader.instructions(at)?, &targets)?,
            None => Vec::new(),
        };
        let set = match points.split_first() {
            None => answers.contents_anywhere(value)?,
            Some((&first, others)) => {
                let function = first.function();
                if !self.context.is_empty() && others.iter().any(|it| it.function() != function) {
                    let message = "that position is inlined into several functions, and a context \
                                   fits only one; name the instruction as function:#N";
                    return Err(Failure::BadQuestion(message.into()));
                }
                if value.function() != Some(function) && others.is_empty() {
                    notes.extend(session.notes_on_function(function)?);
                }
                let calls = session.context(&self.context, Some(function), &mut notes)?;
                let mut set = answers.contents_in(value, first, &calls)?;
                for &point in others {
                    set = set.union(&answers.contents_in(value, point, &calls)?);
                }
                set
            }
        };
        if !points.is_empty()
            && set.without_null().len() > 1
            && set == answers.contents_anywhere(value)?
        {
            notes.push("this is all that they ever hold".into());
        }
        let answer = Answer {
            locations: session.list(&set),
            analysis: set.analysis(),
            at: points.iter().map(Instruction::to_string).collect(),
            notes: &notes,
        };
        out.answer(&answer, |out| {
            match &self.at {
                Some(at) => say!(
                    out,
                    "just before {at}, the targets of {} may hold:",
                    self.value
                )?,
                None => say!(out, "the targets of {} may hold:", self.value)?,
            }
            show::locations(session, out, 2, &set)?;
            out.notes(&notes)
        })?;
        Ok(Outcome::Passed)
    }
}
