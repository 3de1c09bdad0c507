//! `points-to`.

use super::{Outcome, Question, Session};
use crate::failure::Result;
use crate::output::{Output, say};
use crate::show::{self, LocationList};
use aa_schema::{ContextTree, Instruction, Locations, Value};
use serde::Serialize;

/// Context trees share subtrees, so a small file can hold more leaves than anyone could print.
const MOST_CONTEXTS: usize = 10_000;

#[derive(clap::Args)]
pub struct PointsTo {
    /// @global, function:%name, function:#N, function:variable or file.c:LINE[:COLUMN]
    value: String,

    /// Answer under these calls, innermost first
    #[arg(long, value_name = "CALL,...")]
    context: Vec<String>,

    /// Also give the answer in each context that the analysis tells apart
    #[arg(long, conflicts_with = "context")]
    by_context: bool,
}

#[derive(Serialize)]
struct Answer<'a, 'r> {
    locations: LocationList<'a, 'r>,
    analysis: &'r str,
    notes: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    contexts: Option<Vec<InContext<'a, 'r>>>,
}

#[derive(Serialize)]
struct InContext<'a, 'r> {
    /// `null` stands for all other callers.
    context: Vec<Option<String>>,
    locations: LocationList<'a, 'r>,
}

/// Calls, innermost first. `None` stands for all other callers.
pub type CallPath<'r> = Vec<Option<Instruction<'r>>>;

/// The paths to the leaves of some trees, and whether there are more than `limit`.
pub fn leaf_paths<'r>(
    trees: &[ContextTree<'r>],
    limit: usize,
) -> Result<(Vec<(CallPath<'r>, ContextTree<'r>)>, bool)> {
    let mut leaves = Vec::new();
    let mut pending: Vec<_> = trees.iter().rev().map(|&tree| (Vec::new(), tree)).collect();
    while let Some((path, node)) = pending.pop() {
        let children = node.children()?;
        if children.is_empty() && !path.is_empty() {
            if leaves.len() == limit {
                return Ok((leaves, true));
            }
            leaves.push((path.clone(), node));
        }
        for child in children.into_iter().rev() {
            pending.push(([&path[..], &[child.call()?]].concat(), child));
        }
    }
    Ok((leaves, false))
}

pub fn describe_path(path: &CallPath) -> String {
    let step = |call: &Option<Instruction>| call.map_or("any other caller".into(), show::site);
    path.iter().map(step).collect::<Vec<_>>().join(", from ")
}

fn by_context<'r>(
    session: &Session<'r>,
    value: Value<'r>,
    notes: &mut Vec<String>,
) -> Result<Vec<(CallPath<'r>, Locations<'r>)>> {
    let (leaves, is_cut) = leaf_paths(&session.answers.contexts(value)?, MOST_CONTEXTS)?;
    if is_cut {
        notes.push(format!(
            "only the first {MOST_CONTEXTS} contexts are listed"
        ));
    } else if leaves.is_empty() {
        notes.push("the answer is the same in every context".into());
    }
    let mut paths: Vec<_> = leaves.into_iter().map(|(path, _)| path).collect();
    paths.sort();
    paths.dedup();
    let answer = |path: CallPath<'r>| {
        let set = session.answers.points_to_along(value, &path)?;
        Ok((path, set))
    };
    paths.into_iter().map(answer).collect()
}

impl Question for PointsTo {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        let value = session.reader.value(&self.value)?;
        let mut notes = session.notes_on(value)?;
        let calls = session.context(&self.context, value.function(), &mut notes)?;
        let set = session.answers.points_to_in(value, &calls)?;
        let contexts = (self
            .by_context
            .then(|| by_context(session, value, &mut notes)))
        .transpose()?;
        let answer = Answer {
            locations: session.list(&set),
            analysis: set.analysis(),
            notes: &notes,
            contexts: contexts.as_ref().map(|contexts| {
                (contexts.iter())
                    .map(|(path, set)| InContext {
                        context: path
                            .iter()
                            .map(|call| call.map(|it| it.to_string()))
                            .collect(),
                        locations: session.list(set),
                    })
                    .collect()
            }),
        };
        out.answer(&answer, |out| {
            say!(out, "{} may point to:", self.value)?;
            show::locations(session, out, 2, &set)?;
            for (path, set) in contexts.iter().flatten() {
                say!(out, "called from {}:", describe_path(path))?;
                show::locations(session, out, 2, set)?;
            }
            out.notes(&notes)
        })?;
        Ok(Outcome::Passed)
    }
}
