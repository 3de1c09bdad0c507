//! `summary`.

use super::{Outcome, Question, Session};
use crate::failure::Result;
use crate::output::{Output, say};
use aa_schema::{Flow, Free, OwnCode, Provenance, SummaryPrecision};
use serde::Serialize;
use std::path::PathBuf;

#[derive(clap::Args)]
#[group(multiple = false)]
pub struct Summary {
    /// One function [default: all that the module defines]
    function: Option<String>,

    /// Only your own functions, without the headers and generic code of libraries
    #[arg(long)]
    own: bool,

    /// Only the functions of the compile unit with this main file
    #[arg(long, value_name = "FILE")]
    unit: Option<PathBuf>,

    /// Only the functions whose source is this file, or lies in this folder
    #[arg(long, value_name = "PATH")]
    under: Option<PathBuf>,
}

#[derive(Serialize)]
struct All {
    summaries: Vec<Answer>,
}

#[derive(Serialize)]
struct Answer {
    function: String,
    demangled: String,
    pairs: Vec<[String; 2]>,
    /// The result's other provenances.
    result: Vec<String>,
    flows: Vec<FlowJson>,
    escapes: Vec<String>,
    frees: Vec<FreeJson>,
    returns: bool,
    writes_unknown: bool,
    frees_unknown: bool,
    naming: &'static str,
    precision: &'static str,
    marked: bool,
}

#[derive(Serialize)]
struct FlowJson {
    to: String,
    from: String,
    by_overlap: bool,
}

/// Calls are named by their index in the function.
#[derive(Serialize)]
struct FreeJson {
    call: u32,
    line: Option<u32>,
    blocks: Vec<String>,
    may_follow: Vec<u32>,
    frees_again_after: Vec<u32>,
    reaches_return: bool,
    returns_freed_block: bool,
}

/// Each call lists all that it may follow, which is quadratic. The lists stop here.
const MOST_LISTED_CALLS: usize = 1000;

impl Question for Summary {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        let answers = session.answers;
        if let Some(name) = &self.function {
            let summary = answers.summary(session.reader.function(name)?)?;
            out.answer(&Answer::of(&summary), |out| print(out, &summary))?;
            return Ok(Outcome::Passed);
        }
        let own = (self.own.then_some(OwnCode::Local))
            .or(self.unit.as_deref().map(OwnCode::Unit))
            .or(self.under.as_deref().map(OwnCode::Under));
        let summaries = own.map_or_else(|| answers.summaries(), |own| answers.summaries_of(own))?;
        let all = All {
            summaries: summaries.iter().map(Answer::of).collect(),
        };
        out.answer(&all, |out| {
            if summaries.is_empty() {
                say!(out, "no function matches")?;
            }
            summaries.iter().try_for_each(|summary| print(out, summary))
        })?;
        Ok(Outcome::Passed)
    }
}

fn texts(items: &[impl ToString]) -> Vec<String> {
    items.iter().map(ToString::to_string).collect()
}

fn is_pair(flow: &&Flow) -> bool {
    matches!(flow.from(), Provenance::Path(_))
}

fn earlier_calls(free: Free, all: &[Free]) -> Vec<u32> {
    let earlier = all
        .iter()
        .take(MOST_LISTED_CALLS)
        .filter(|&&earlier| free.may_follow(earlier));
    earlier.map(|earlier| earlier.call().index()).collect()
}

impl Answer {
    fn of(summary: &aa_schema::Summary) -> Answer {
        let (function, frees) = (summary.function(), summary.frees());
        let others = summary
            .flows()
            .iter()
            .filter(|flow| flow.to().slot() == 0 && !is_pair(flow));
        let mut result: Vec<String> = others.map(|flow| flow.from().to_string()).collect();
        result.sort();
        result.dedup();
        Answer {
            function: function.name().to_owned(),
            demangled: function.demangled_name().into_owned(),
            pairs: summary
                .pairs()
                .map(|(to, from)| [to.to_string(), from.to_string()])
                .collect(),
            result,
            flows: (summary.flows().iter())
                .map(|flow| FlowJson {
                    to: flow.to().to_string(),
                    from: flow.from().to_string(),
                    by_overlap: flow.is_by_overlap(),
                })
                .collect(),
            escapes: texts(summary.escapes()),
            frees: (frees.iter())
                .map(|&free| FreeJson {
                    call: free.call().index(),
                    line: free.line(),
                    blocks: texts(free.blocks()),
                    may_follow: earlier_calls(free, &frees),
                    frees_again_after: free
                        .frees_again_after()
                        .map(|first| first.call().index())
                        .collect(),
                    reaches_return: free.reaches_return(),
                    returns_freed_block: free.returns_freed_block(),
                })
                .collect(),
            returns: summary.returns(),
            writes_unknown: summary.writes_unknown(),
            frees_unknown: summary.frees_unknown(),
            naming: if summary.has_source_names() {
                "source"
            } else {
                "llvm"
            },
            precision: match summary.precision() {
                SummaryPrecision::Exact => "exact",
                SummaryPrecision::Merged => "merged",
                SummaryPrecision::Joined => "joined",
                _ => "opaque",
            },
            marked: summary.is_marked(),
        }
    }
}

fn print(out: &mut Output, summary: &aa_schema::Summary) -> Result<()> {
    let function = summary.function();
    let position = function
        .position()
        .map_or(String::new(), |position| format!("  {position}"));
    let naming = if summary.has_source_names() {
        ""
    } else {
        "  [LLVM's parameters and byte offsets]"
    };
    let mark = match summary.precision() {
        SummaryPrecision::Merged => "  [merged: some constraints were dropped]",
        SummaryPrecision::Joined => "  [marked: its paths were joined]",
        _ if summary.is_marked() => "  [marked: its paths were not followed]",
        _ => "",
    };
    say!(out, "{}{position}{naming}{mark}", function.demangled_name())?;
    for flow in summary.flows() {
        let (to, from) = (flow.to(), flow.from());
        let when = if flow.is_by_overlap() {
            ", if places overlap"
        } else {
            ""
        };
        let name =
            |path: &aa_schema::AccessPath| path.label().map_or(path.to_string(), str::to_owned);
        match from {
            Provenance::Path(from) => say!(
                out,
                "  ({to},{from})  {} may be {}{when}",
                name(to),
                name(from)
            )?,
            _ => say!(out, "  {} may be {}{when}", name(to), in_words(from))?,
        }
    }
    if !summary.returns() {
        say!(out, "  never returns")?;
    } else if summary.flows().is_empty() {
        say!(
            out,
            "  returns no address, and stores none behind a parameter itself"
        )?;
    }
    if !summary.escapes().is_empty() {
        say!(
            out,
            "  lets escape: {}",
            texts(summary.escapes()).join(", ")
        )?;
    }
    match (summary.writes_unknown(), summary.frees_unknown()) {
        (true, true) => say!(out, "  may write and free all that unknown code can reach")?,
        (true, false) => say!(out, "  may write all that unknown code can reach")?,
        (false, true) => say!(out, "  may free all that unknown code can reach")?,
        (false, false) => {}
    }
    let frees = summary.frees();
    frees
        .iter()
        .try_for_each(|&free| print_free(out, free, &frees))
}

fn print_free(out: &mut Output, free: Free, all: &[Free]) -> Result<()> {
    let numbered = |calls: Vec<u32>| {
        calls
            .iter()
            .map(|call| format!("#{call}"))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let position = free
        .line()
        .map_or(String::new(), |line| format!(" (line {line})"));
    let mut line = format!(
        "  #{}{position} may free {}",
        free.call().index(),
        texts(free.blocks()).join(", ")
    );
    let again = free
        .frees_again_after()
        .map(|first| first.call().index())
        .collect();
    for (words, calls) in [
        ("may follow", earlier_calls(free, all)),
        ("may free the same block as", again),
    ] {
        if !calls.is_empty() {
            line += &format!("; {words} {}", numbered(calls));
        }
    }
    if free.returns_freed_block() {
        line += "; the block may be returned";
    } else if !free.reaches_return() {
        line += "; no return follows";
    }
    say!(out, "{line}")
}

fn in_words(provenance: &Provenance) -> String {
    match provenance {
        Provenance::Fresh => "fresh memory".to_owned(),
        Provenance::Global(name) => format!("the global {name}"),
        Provenance::HeldByGlobal(name) => format!("loaded from the global {name}"),
        Provenance::Stack => "a stack slot that is gone".to_owned(),
        Provenance::Number => "a computed number".to_owned(),
        other => other.to_string(),
    }
}
