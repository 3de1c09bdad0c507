//! File tests: each `.ll` file here and in `relations/` states its own answers, in comments of these forms.
//!
//! ```text
//! ; needs: LLVM 22
//! ; options: --world open
//! ; expect flow,full: points-to main:%t -> b c
//! ; expect full: contents @a --at main:%t -> b
//! ; expect all: alias main:%p main:%q --size 8 -> no
//! ; expect must+strict: alias f:%a f:%b f:%c --size 4 -> no
//! ; expect andersen: callees main -> f g
//! ```
//!
//! A list of objects is complete, apart from `null`, and an `alias` holds of every two of its pointers.
//! `all` stands for each points-to analysis. `together`, `default` and `must+strict` stand for the best
//! answer of a file with every analysis, with the default ones, or with those two.

#[path = "../common/mod.rs"]
mod common;

use aa_schema::Reader;
use common::{Scratch, checkout, dump_json, objects};
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

const ALL: &str = "steensgaard,andersen,flow,context,full";

/// The analyses to annotate with, if `analysis` stands for a file's best answer.
fn combined(analysis: &str) -> Option<&str> {
    match analysis {
        "together" => Some("all"),
        "default" => Some("full,must,strict"),
        "must+strict" => Some("must,strict"),
        _ => None,
    }
}

fn alias(reader: &Reader, analysis: &str, words: &[&str]) -> String {
    let answers = match combined(analysis) {
        Some(_) => reader.answers(),
        None => reader.analysis(analysis).unwrap().answers(),
    };
    let (names, size) = match words {
        [names @ .., "--size", size] => (names, size.parse().unwrap()),
        _ => (words, 1),
    };
    let mut found = BTreeSet::new();
    for (a, b) in
        (names.iter()).flat_map(|a| names.iter().filter(move |&b| a != b).map(move |b| (a, b)))
    {
        let [a, b] = [a, b].map(|name| reader.value(name).unwrap());
        let alias = answers.alias(a, Some(size), b, Some(size)).unwrap();
        assert!(!alias.why.is_empty());
        found.insert(alias.answer.to_string());
    }
    Vec::from_iter(found).join(" ")
}

fn answer((module, reader): &(PathBuf, Reader), analysis: &str, question: &str) -> String {
    let mut words: Vec<_> = question.split_whitespace().collect();
    let command = words.remove(0);
    if command == "alias"
        && words
            .iter()
            .all(|it| !it.starts_with("--") || *it == "--size")
    {
        return alias(reader, analysis, &words);
    }
    let caller = (command == "callees").then(|| words.remove(0));
    if combined(analysis).is_none() {
        words.extend(["--analysis", analysis]);
    }
    let json = dump_json(command, module, &words);
    let mut names = match caller {
        _ if command == "alias" => return json["answer"].as_str().unwrap().to_owned(),
        None => objects(&json),
        Some(caller) => {
            let calls = json["calls"].as_array().unwrap().iter();
            let indirect =
                calls.filter(|call| call["caller"] == caller && call["indirect"] == true);
            let targets = indirect.flat_map(|call| call["targets"].as_array().unwrap());
            targets
                .map(|target| target.as_str().unwrap().to_owned())
                .collect()
        }
    };
    names.retain(|name| name != "null");
    names.sort();
    names.join(" ")
}

/// Gives the expectations that the file's answers do not meet.
fn check(file: &Path) -> Vec<String> {
    let text = std::fs::read_to_string(file).unwrap();
    let comments = |start: &'static str| {
        text.lines()
            .filter_map(move |line| Some(line.split_once(start)?.1))
    };
    if comments("; needs: LLVM ").any(|it| it.parse::<u32>().unwrap() > common::llvm_major()) {
        return Vec::new();
    }
    let (scratch, mut annotated) = (Scratch::new(), BTreeMap::new());
    let annotate = |analyses: &String| {
        let given = comments("; options: ").flat_map(str::split_whitespace);
        let options = [&["--analysis", analyses][..], &Vec::from_iter(given)].concat();
        let module = scratch.annotate(file, &options);
        let reader = Reader::open(&module).unwrap();
        reader.verify().unwrap();
        (module, reader)
    };
    assert!(
        comments("; expect ").count() > 0,
        "{} expects nothing",
        file.display()
    );
    let mut failures = Vec::new();
    for expectation in comments("; expect ") {
        let (analyses, rest) = expectation.split_once(": ").unwrap();
        let (question, expected) = rest.split_once(" ->").unwrap();
        for analysis in analyses.replace("all", ALL).split(',') {
            let analyses = combined(analysis).unwrap_or(ALL).to_owned();
            let module = annotated.entry(analyses).or_insert_with_key(annotate);
            let found = answer(module, analysis, question);
            if found != expected.trim() {
                failures.push(format!(
                    "{}: {analysis}: {rest}, but it is: {found}",
                    file.display()
                ));
            }
        }
    }
    failures
}

#[test]
fn each_file_gets_the_answers_that_it_states() {
    let entries = ["tests/answers", "tests/relations"].map(|it| checkout(it).read_dir().unwrap());
    let files: Vec<_> = (entries.into_iter().flatten())
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().unwrap() == "ll")
        .collect();
    assert!(files.len() > 3);
    let failures: Vec<_> = files.iter().flat_map(|file| check(file)).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
