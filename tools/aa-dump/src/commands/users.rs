//! `pointers-to`, `writers`, `readers` and `escapes`: questions that start from memory.

use super::{Outcome, Question, Session};
use crate::failure::Result;
use crate::output::{Output, say};
use crate::show::{self, InstructionJson, LocationList};
use aa_schema::{Instruction, Locations, Value};
use serde::Serialize;

/// How many of the objects in question a heading names.
const OBJECTS_SHOWN: usize = 3;

#[derive(clap::Args)]
pub struct Memory {
    /// A pointer to the object, such as @global or function:&variable; the object as it is printed; or
    /// a part of it, such as function:p->next or Type.field
    #[arg(value_name = "OBJECT")]
    pointer: String,

    /// Ask about the pointer's own locations, and not their whole objects. Where a position names a
    /// load or store, also leave out the accesses that its type rules out
    #[arg(long)]
    exact: bool,
}

impl Memory {
    fn find<'r>(&self, session: &Session<'r>) -> Result<(Locations<'r>, Vec<String>)> {
        let named = session.reader.memory_named(&self.pointer)?;
        let value = named.map_or_else(|| session.reader.value(&self.pointer), Ok)?;
        let mut notes = session.notes_on(value)?;
        let targets = session.answers.points_to(value)?.without_null();
        if targets.is_empty() {
            notes.push(format!(
                "{value} points to no object; a variable's address is function:&variable"
            ));
        }
        // An object's own name stands for its start, as a global's does.
        let is_object = |it: aa_schema::Object| {
            self.pointer == it.name() || self.pointer.split("  (").next() == Some(&it.to_string())
        };
        let is_part = named.is_some() && !targets.objects().any(is_object);
        Ok((
            if self.exact || is_part {
                targets
            } else {
                targets.whole_objects()
            },
            notes,
        ))
    }

    /// With `--exact`, a load or store stands for the field of its type: an access of another type
    /// is to another object, even where that has the same bytes at another time.
    fn keep_own_type(
        &self,
        session: &Session,
        instructions: &mut Vec<Instruction>,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        let subjects = match self.exact {
            true => session.reader.accesses_through(&self.pointer)?,
            false => Vec::new(),
        };
        let may_meet = |instruction: Instruction| -> Result<bool> {
            let access = instruction.accesses().next();
            let Some(access) = access.filter(|_| !subjects.is_empty()) else {
                return Ok(true);
            };
            for &subject in &subjects {
                if session.answers.alias_by_types(subject, access)?.is_none() {
                    return Ok(true);
                }
            }
            Ok(false)
        };
        let all = std::mem::take(instructions);
        for &instruction in &all {
            instructions.extend(may_meet(instruction)?.then_some(instruction));
        }
        if instructions.len() < all.len() {
            let count = all.len() - instructions.len();
            notes.push(format!(
                "types rule out {count} more; without --exact they are listed"
            ));
        }
        Ok(())
    }
}

#[derive(clap::Args)]
pub struct PointersTo {
    #[command(flatten)]
    memory: Memory,
}

#[derive(clap::Args)]
pub struct Writers {
    #[command(flatten)]
    memory: Memory,
}

#[derive(clap::Args)]
pub struct Readers {
    #[command(flatten)]
    memory: Memory,
}

#[derive(clap::Args)]
pub struct Escapes {}

impl Question for PointersTo {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        #[derive(Serialize)]
        struct Answer<'a, 'r> {
            subject: LocationList<'a, 'r>,
            values: Vec<String>,
            locations: LocationList<'a, 'r>,
            notes: &'a [String],
        }
        let (subject, notes) = self.memory.find(session)?;
        let (values, holders) = (subject.pointed_to_by()?, subject.held_in()?);
        let answer = Answer {
            subject: session.list(&subject),
            values: values.iter().map(Value::to_string).collect(),
            locations: session.list(&holders),
            notes: &notes,
        };
        out.answer(&answer, |out| {
            say!(
                out,
                "memory that may point to {}:",
                show::brief(&subject, OBJECTS_SHOWN)
            )?;
            show::locations(session, out, 2, &holders)?;
            say!(out, "values that may:")?;
            for value in &values {
                say!(
                    out,
                    "  {}",
                    value
                        .as_instruction()
                        .map_or_else(|| value.to_string(), show::site)
                )?;
            }
            out.notes(&notes)
        })?;
        Ok(Outcome::Passed)
    }
}

fn accessors<'r>(
    session: &Session<'r>,
    out: &mut Output,
    verb: &str,
    (subject, notes): &(Locations<'r>, Vec<String>),
    instructions: Vec<Instruction<'r>>,
) -> Result<Outcome> {
    #[derive(Serialize)]
    struct Answer<'a, 'r> {
        subject: LocationList<'a, 'r>,
        instructions: Vec<InstructionJson<'r>>,
        notes: &'a [String],
    }
    let answer = Answer {
        subject: session.list(subject),
        instructions: instructions.iter().map(|&it| it.into()).collect(),
        notes,
    };
    out.answer(&answer, |out| {
        say!(
            out,
            "{} may be {verb} by:",
            show::brief(subject, OBJECTS_SHOWN)
        )?;
        for &instruction in &instructions {
            say!(out, "  {}", show::action(instruction))?;
        }
        if instructions.is_empty() {
            say!(out, "  nothing")?;
        }
        out.notes(notes)
    })?;
    Ok(Outcome::Passed)
}

impl Question for Writers {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        let mut found = self.memory.find(session)?;
        let mut writers = found.0.written_by()?;
        (self.memory).keep_own_type(session, &mut writers, &mut found.1)?;
        accessors(session, out, "written", &found, writers)
    }
}

impl Question for Readers {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        let mut found = self.memory.find(session)?;
        let mut readers = found.0.read_by()?;
        (self.memory).keep_own_type(session, &mut readers, &mut found.1)?;
        accessors(session, out, "read", &found, readers)
    }
}

impl Question for Escapes {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        #[derive(Serialize)]
        struct Answer<'a, 'r> {
            locations: LocationList<'a, 'r>,
            analysis: &'r str,
        }
        let escaped = session.answers.escaped()?.without_null();
        let answer = Answer {
            locations: session.list(&escaped),
            analysis: escaped.analysis(),
        };
        out.answer(&answer, |out| {
            say!(out, "unknown code can reach:")?;
            show::locations(session, out, 2, &escaped)
        })?;
        Ok(Outcome::Passed)
    }
}
