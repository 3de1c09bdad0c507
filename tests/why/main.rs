//! Tests of the `aa-why` command.

#[path = "../common/mod.rs"]
mod common;

mod chains;
mod files;
mod planted_causes;

use common::{Ended, Scratch, attempt, checkout, run};
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::Command;

fn aa_why() -> Command {
    Command::new(env!("CARGO_BIN_EXE_aa-why"))
}

/// Runs `aa-why FILE ARGUMENTS`, which may fail.
fn why(file: &Path, arguments: &[&str]) -> Ended {
    attempt(aa_why().arg(file).args(arguments))
}

/// The answer of `aa-why FILE ARGUMENTS --json`, which must succeed without a warning.
#[track_caller]
fn why_json(file: &Path, arguments: &[&str]) -> Value {
    let ended = run(aa_why().arg(file).args(arguments).arg("--json"));
    assert_eq!(ended.stderr, "");
    ended.json()
}

/// The key-value server that the manual follows, as one module.
fn kv(scratch: &Scratch) -> PathBuf {
    let compile = |file| scratch.compile(&checkout("tests/why/kv").join(file), &["-g", "-w"]);
    let [main, util] = ["main.c", "util.c"].map(compile);
    let linked = scratch.path("kv.bc");
    run(common::llvm_tool("llvm-link")
        .args([&main, &util])
        .arg("-o")
        .arg(&linked));
    linked
}

#[test]
fn kv_goes_from_wide_to_sharp_by_its_first_cause() {
    let scratch = Scratch::new();
    let (module, annotated) = (kv(&scratch), scratch.path("out.bc"));
    let annotate = |flags: &[&str]| {
        run(common::aa_annotate()
            .arg(&module)
            .arg("-o")
            .arg(&annotated)
            .args(flags))
        .stderr
    };
    let targets = || {
        let answer = common::dump_json("callees", &annotated, &["main.c:94"]);
        answer["calls"][0]["targets"].as_array().unwrap().len()
    };
    let notes = annotate(&[]);
    assert_eq!(notes.matches("aa-why").count(), 1, "{notes}");
    assert!(targets() > 1);

    let answer = why_json(&annotated, &["--top", "3"]);
    let causes = answer["causes"].as_array().unwrap();
    let is_planted = |it: &&Value| it["position"].as_str().unwrap().starts_with("main.c:57:");
    let cause = causes.iter().find(is_planted).unwrap();
    assert_eq!(causes.len(), 3);
    assert_eq!(cause["function"], "read_line");
    assert!(cause["weight"].as_f64().unwrap() > 0.25, "{answer:#}");

    let flags = cause["flags"].as_array().unwrap().iter();
    let notes = annotate(&flags.map(|it| it.as_str().unwrap()).collect::<Vec<_>>());
    assert!(!notes.contains("aa-why"), "{notes}");
    assert_eq!(targets(), 1);
}
