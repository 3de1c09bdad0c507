//! File tests: each `.ll` file here states its own answers, in comments of these forms.
//!
//! ```text
//! ; options: --world open
//! ; expect flow,full: points-to main:%t -> b c
//! ; expect full: contents @a --at main:%t -> b
//! ; expect all: alias main:%p main:%q --size 8 -> no
//! ; expect andersen: callees main -> f g
//! ```
//!
//! A list of objects is complete, apart from `null`. `all` stands for each points-to analysis, and
//! `together` for the best answer of them, `must`, `strict` and `paths`.

#[path = "../common/mod.rs"]
mod common;

use common::{Scratch, checkout, dump_json, objects};
use std::path::Path;

const ALL: &str = "steensgaard,andersen,flow,context,full";

fn answer(module: &Path, analysis: &str, question: &str) -> String {
    let mut words: Vec<_> = question.split_whitespace().collect();
    let command = words.remove(0);
    let caller = (command == "callees").then(|| words.remove(0));
    if analysis != "together" {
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
    let together = comments("; expect ").any(|line| line.contains("together"));
    let mut options = vec!["--analysis", if together { "all" } else { ALL }];
    options.extend(comments("; options: ").flat_map(str::split_whitespace));
    let scratch = Scratch::new();
    let module = scratch.annotate(file, &options);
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
            let found = answer(&module, analysis, question);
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
    let entries = std::fs::read_dir(checkout("tests/answers")).unwrap();
    let files: Vec<_> = entries
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().unwrap() == "ll")
        .collect();
    assert!(files.len() > 3);
    let failures: Vec<_> = files.iter().flat_map(|file| check(file)).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
