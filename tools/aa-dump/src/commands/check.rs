//! `check`: the field's convention for alias tests.

use super::{Outcome, Question, Session, alias};
use crate::failure::Result;
use crate::output::{Output, say};
use crate::show;
use aa_schema::{AliasAnswer, Function};
use serde::Serialize;

#[derive(clap::Args)]
pub struct Check {}

#[derive(Serialize)]
struct Answer<'a, 'r> {
    markers: &'a [Marker<'r>],
    failed: usize,
}

#[derive(Serialize)]
struct Marker<'r> {
    marker: String,
    function: &'r str,
    #[serde(flatten)]
    alias: alias::Answer,
    passed: bool,
    reached: bool,
    call: String,
    position: Option<String>,
    #[serde(skip)]
    text: (String, aa_schema::Alias<'r>),
}

/// The marker that a function is, with C or C++ linkage, and whatever suffix linking gave it.
fn marker_name(function: Function) -> Option<String> {
    if !function.name().contains("ALIAS") && !function.name().contains("EXPECTEDFAIL_") {
        return None;
    }
    let readable = function.demangled_name();
    let name = readable
        .split(['.', '<', ' '])
        .next()?
        .rsplit("::")
        .next()?;
    let is_marker = matches!(name, "MAYALIAS" | "MUSTALIAS" | "NOALIAS" | "PARTIALALIAS");
    (is_marker || name.starts_with("EXPECTEDFAIL_")).then(|| name.to_owned())
}

fn passes(marker: &str, answer: AliasAnswer) -> bool {
    match marker {
        "MAYALIAS" | "MUSTALIAS" => answer != AliasAnswer::No,
        "NOALIAS" => answer == AliasAnswer::No,
        _ => true,
    }
}

impl Question for Check {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        let names: Vec<_> = session.reader.functions().map(marker_name).collect();
        let mut markers = Vec::new();
        for call in session.reader.functions().flat_map(Function::instructions) {
            let name = call
                .direct_callee()
                .and_then(|it| names[it.index() as usize].as_ref());
            let mut arguments = call.arguments();
            let (Some(name), Some(first), Some(second)) =
                (name, arguments.next(), arguments.next())
            else {
                continue;
            };
            let alias = session.answers.alias(first, Some(1), second, Some(1))?;
            markers.push(Marker {
                marker: name.clone(),
                function: call.function().name(),
                alias: (&alias).into(),
                passed: passes(name, alias.answer),
                reached: !session.is_unreached(call.function())?,
                call: call.to_string(),
                position: show::position(call),
                text: (show::site(call), alias),
            });
        }
        let failed = markers.iter().filter(|marker| !marker.passed).count();
        let answer = Answer {
            markers: &markers,
            failed,
        };
        out.answer(&answer, |out| {
            for marker in &markers {
                let (site, alias) = &marker.text;
                let verdict = if marker.passed { "ok" } else { "FAIL" };
                let reached = if marker.reached {
                    ""
                } else {
                    " (never reached)"
                };
                say!(
                    out,
                    "{verdict:4}  {:9}  {:4}  {site}{reached}",
                    marker.marker,
                    alias.answer
                )?;
                for reason in alias.why.iter().filter(|_| !marker.passed) {
                    say!(out, "        {reason}")?;
                }
            }
            say!(
                out,
                "{}, {failed} failed",
                show::plural(markers.len(), "marker")
            )
        })?;
        Ok(if failed == 0 {
            Outcome::Passed
        } else {
            Outcome::Failed
        })
    }
}
