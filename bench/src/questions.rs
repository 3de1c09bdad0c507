//! Single questions about corpus programs, to which the source gives a small answer.

use std::path::Path;

use serde_json::Value;

use crate::measure::ask;
use crate::rows::Figures;

pub struct Question {
    pub program: &'static str,
    pub title: &'static str,
    /// The arguments of `aa-dump`, without the file.
    arguments: &'static [&'static str],
    count: fn(&Value) -> Option<usize>,
    pub goal: f64,
}

pub const QUESTIONS: [Question; 3] = [
    Question {
        program: "lua",
        title: "objects of `luaH_get:t`",
        arguments: &["points-to", "luaH_get:t"],
        count: objects,
        goal: 30.0,
    },
    Question {
        program: "lua",
        title: "targets at lmem.c:153",
        arguments: &["callees", "lmem.c:153"],
        count: |answer| Some(answer["calls"][0]["targets"].as_array()?.len()),
        goal: 1.0,
    },
    Question {
        program: "bzip2",
        title: "writers of bzlib.c:193",
        arguments: &["writers", "bzlib.c:193", "--exact"],
        count: |answer| Some(answer["instructions"].as_array()?.len()),
        goal: 3.0,
    },
];

fn objects(answer: &Value) -> Option<usize> {
    let locations = answer["locations"].as_array()?.iter();
    let mut ids: Vec<_> = (locations.filter(|it| it["kind"] != "null"))
        .map(|it| it["object_id"].as_u64())
        .collect();
    ids.sort();
    ids.dedup();
    Some(ids.len())
}

/// The answers by title. A question that fails has none, since code may be optimised away.
pub fn answers(program: &str, annotated: &Path) -> Figures {
    let asked = QUESTIONS.iter().filter(|it| it.program == program);
    let answer = |question: &Question| {
        let answer = ask(annotated, question.arguments).inspect_err(|error| eprintln!("{error}"));
        let count = (question.count)(&answer.ok()?)?;
        Some((question.title.to_owned(), count as f64))
    };
    asked.filter_map(answer).collect()
}
