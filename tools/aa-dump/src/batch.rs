//! `batch`: many questions to one opened file.

use crate::arguments::Cli;
use crate::commands::{Outcome, Question, Session};
use crate::failure::{Failure, Result};
use crate::output::Output;
use clap::{CommandFactory, FromArgMatches};
use serde_json::json;
use std::io::BufRead;

#[derive(clap::Args)]
pub struct Batch {}

impl Question for Batch {
    fn answer(&self, _: &Session, _: &mut Output) -> Result<Outcome> {
        Err(Failure::BadQuestion("a batch cannot start another".into()))
    }
}

/// Each answer is flushed, so another program can hold a conversation. A bad line gets an
/// `error` object and fails the batch, which still goes on.
pub fn run(session: &Session, out: &mut Output) -> Result<Outcome> {
    out.is_json = true;
    let mut parser = Cli::command();
    let mut outcome = Outcome::Passed;
    for (number, bytes) in (1..).zip(std::io::stdin().lock().split(b'\n')) {
        let bytes = bytes.map_err(Failure::Stdin)?;
        if let Some(cause) = why_not_text(&bytes).filter(|_| number == 1) {
            return Err(Failure::Stdin(std::io::Error::other(cause)));
        }
        let line = String::from_utf8_lossy(&bytes);
        let line = line.trim_start_matches('\u{feff}').trim();
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        let answered = match str::from_utf8(&bytes) {
            Ok(_) => ask(line, &mut parser, session, out),
            Err(_) => Err(Failure::BadQuestion(format!("line {number} is not UTF-8"))),
        };
        match answered {
            Ok(Outcome::Passed) => {}
            Ok(Outcome::Failed) => outcome = Outcome::Failed,
            Err(failure @ Failure::Stdout(_)) => return Err(failure),
            Err(failure) => {
                let candidates = match &failure {
                    Failure::Reader(error) => error.candidates(),
                    _ => &[],
                };
                out.json(&json!({"error": failure.to_string(), "candidates": candidates}))?;
                outcome = Outcome::Failed;
            }
        }
        out.flush()?;
    }
    Ok(outcome)
}

/// From the first line, whether no line can be understood.
fn why_not_text(line: &[u8]) -> Option<&'static str> {
    match line {
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => Some("it is not UTF-8, but UTF-16 or UTF-32"),
        _ => (line.contains(&0)).then_some("it is not UTF-8 text, as it has NUL bytes"),
    }
}

fn ask(
    line: &str,
    parser: &mut clap::Command,
    session: &Session,
    out: &mut Output,
) -> Result<Outcome> {
    let bad = Failure::BadQuestion;
    let mut words = shlex::split(line).ok_or_else(|| bad("a quote is not closed".into()))?;
    let command = (words
        .iter()
        .position(|word| parser.find_subcommand(word).is_some()))
    .ok_or_else(|| bad(format!("`{line}` names no command")))?;
    words.insert(command + 1, "FILE".into());
    words.insert(0, "aa-dump".into());
    let cli = (parser.try_get_matches_from_mut(words))
        .and_then(|matches| Cli::from_arg_matches(&matches))
        .map_err(|error| bad(complaint(&error)))?;
    // The names of analyses live as long as the reader, and those on this line do not.
    let analysis = cli
        .analysis
        .as_deref()
        .map(|it| session.reader.analysis(it))
        .transpose()?;
    let analysis = analysis.map(|it| it.name()).or(session.analysis);
    let session = Session {
        described: (session.described.clone()).or(cli.compact.then(Default::default)),
        ..Session::new(session.reader, session.file, analysis)?
    };
    cli.into_command().parts().1.answer(&session, out)
}

/// Clap's first paragraph, on one line.
fn complaint(error: &clap::Error) -> String {
    let text = error.to_string();
    let paragraph = text.split("\n\n").next().unwrap_or_default();
    let words = paragraph.trim_start_matches("error: ").split_whitespace();
    words.collect::<Vec<_>>().join(" ")
}
