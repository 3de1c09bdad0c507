//! `alias`.

use super::{Outcome, Question, Session, no_result};
use crate::failure::{Failure, Result};
use crate::output::{Output, say};
use aa_schema::{AliasAnswer, Reason};
use serde::Serialize;

#[derive(clap::Args)]
pub struct Alias {
    /// The first pointer; with --accesses, a load or store
    #[arg(value_name = "VALUE")]
    first: String,

    /// The second
    #[arg(value_name = "VALUE")]
    second: String,

    /// Compare the accesses of two loads or stores, with their sizes, types and the branches around them
    #[arg(long, conflicts_with_all = ["size", "second_size"])]
    accesses: bool,

    /// How many bytes are accessed through each
    #[arg(long, value_name = "BYTES", default_value_t = 1, value_parser = size)]
    size: u64,

    /// How many bytes are accessed through the second, if that differs
    #[arg(long, value_name = "BYTES", value_parser = size)]
    second_size: Option<u64>,
}

fn size(text: &str) -> std::result::Result<u64, &'static str> {
    (text.parse().ok().filter(|&bytes| bytes > 0)).ok_or("expected a number of bytes, from 1")
}

#[derive(Serialize)]
pub struct Answer {
    answer: String,
    scope: String,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    by_types: bool,
    why: Vec<String>,
}

impl From<&aa_schema::Alias<'_>> for Answer {
    fn from(alias: &aa_schema::Alias) -> Self {
        Answer {
            answer: alias.answer.to_string(),
            scope: alias.scope.to_string(),
            by_types: alias.by_types,
            why: alias.why.iter().map(Reason::to_string).collect(),
        }
    }
}

impl Question for Alias {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        let pointer = |name| {
            let value = session.reader.value(name)?;
            let complaint = value.as_instruction().and_then(no_result);
            complaint.map_or(Ok(value), |text| Err(Failure::BadQuestion(text)))
        };
        let alias = if self.accesses {
            let (first, second) = (
                session.reader.access(&self.first)?,
                session.reader.access(&self.second)?,
            );
            session.answers.alias_accesses(first, second)?
        } else {
            let (first, second) = (pointer(&self.first)?, pointer(&self.second)?);
            let second_size = self.second_size.unwrap_or(self.size);
            session
                .answers
                .alias(first, Some(self.size), second, Some(second_size))?
        };
        out.answer(&Answer::from(&alias), |out| {
            match alias.answer {
                AliasAnswer::May => say!(out, "may alias")?,
                _ if alias.by_types => say!(out, "no alias ({}, by types)", alias.scope)?,
                answer => say!(out, "{answer} alias ({})", alias.scope)?,
            }
            say!(out, "why:")?;
            alias
                .why
                .iter()
                .try_for_each(|reason| say!(out, "  {reason}"))
        })?;
        Ok(Outcome::Passed)
    }
}
