//! `verify`.

use super::{Outcome, Question, Session};
use crate::failure::Result;
use crate::output::{Output, say};
use serde_json::json;

#[derive(clap::Args)]
pub struct Verify {}

impl Question for Verify {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        let reader = session.reader;
        reader.verify()?;
        let names: Vec<_> = reader.analyses().iter().map(|it| it.name()).collect();
        let answer = json!({"ok": true, "analyses": names, "warnings": reader.warnings()});
        let state = match reader.warnings() {
            [] => "well formed and fresh",
            _ => "well formed, but see the warnings",
        };
        out.answer(&answer, |out| {
            say!(
                out,
                "ok: the annotations are {state} ({})",
                names.join(", ")
            )
        })?;
        Ok(Outcome::Passed)
    }
}
