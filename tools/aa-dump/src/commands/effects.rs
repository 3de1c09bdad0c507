//! `effects`.

use super::calls::Code;
use super::{Outcome, Question, Session};
use crate::failure::Result;
use crate::output::{Output, say};
use crate::show::{self, LocationList};
use serde::Serialize;

#[derive(clap::Args)]
pub struct Effects {
    /// A function, an instruction, or a source position for all of its instructions
    #[arg(value_name = "FUNCTION|INSTRUCTION")]
    subject: String,

    /// Answer under these calls, innermost first
    #[arg(long, value_name = "CALL,...")]
    context: Vec<String>,
}

#[derive(Serialize)]
struct Answer<'a, 'r> {
    reads: LocationList<'a, 'r>,
    writes: LocationList<'a, 'r>,
    analysis: &'r str,
    notes: &'a [String],
}

impl Question for Effects {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        let answers = session.answers;
        let mut notes = Vec::new();
        let (effects, function) = match Code::named(session, &self.subject)? {
            Code::Function(function) => {
                match &session.context(&self.context, Some(function), &mut notes)?[..] {
                    [] => (answers.function_effects(function)?, function),
                    calls => (answers.function_effects_in(function, calls)?, function),
                }
            }
            Code::Instructions(instructions) => {
                let (instructions, calls) =
                    session.in_context(instructions, &self.context, &mut notes)?;
                let effects = |instruction| match calls.is_empty() {
                    true => answers.effects(instruction),
                    false => answers.effects_in(instruction, &calls),
                };
                let mut all = effects(instructions[0])?;
                for &instruction in &instructions[1..] {
                    let more = effects(instruction)?;
                    all.reads = all.reads.union(&more.reads);
                    all.writes = all.writes.union(&more.writes);
                }
                (all, instructions[0].function())
            }
        };
        notes.extend(session.notes_on_function(function)?);
        let answer = Answer {
            reads: session.list(&effects.reads),
            writes: session.list(&effects.writes),
            analysis: effects.reads.analysis(),
            notes: &notes,
        };
        out.answer(&answer, |out| {
            say!(out, "{} may read:", self.subject)?;
            show::locations(session, out, 2, &effects.reads)?;
            say!(out, "and may write:")?;
            show::locations(session, out, 2, &effects.writes)?;
            out.notes(&notes)
        })?;
        Ok(Outcome::Passed)
    }
}
