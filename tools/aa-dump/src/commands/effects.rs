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
        let (effects, function) = match Code::named(session, &self.subject)? {
            Code::Function(function) => (answers.function_effects(function)?, function),
            Code::Instructions(instructions) => {
                let mut all = answers.effects(instructions[0])?;
                for &instruction in &instructions[1..] {
                    let more = answers.effects(instruction)?;
                    all.reads = all.reads.union(&more.reads);
                    all.writes = all.writes.union(&more.writes);
                }
                (all, instructions[0].function())
            }
        };
        let notes = session.notes_on_function(function)?;
        let answer = Answer {
            reads: LocationList(&effects.reads),
            writes: LocationList(&effects.writes),
            analysis: effects.reads.analysis(),
            notes: &notes,
        };
        out.answer(&answer, |out| {
            say!(out, "{} may read:", self.subject)?;
            show::locations(out, 2, &effects.reads)?;
            say!(out, "and may write:")?;
            show::locations(out, 2, &effects.writes)?;
            out.notes(&notes)
        })?;
        Ok(Outcome::Passed)
    }
}
