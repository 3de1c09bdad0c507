//! The options, and what the command says on standard error.

use crate::common::*;
use crate::files::PROGRAM;
use std::fs;
use std::path::{Path, PathBuf};

fn with(input: &Path, options: &str) -> Ended {
    let mut command = aa_annotate();
    command
        .arg(input)
        .arg("-o")
        .arg(input.with_file_name("out.bc"));
    attempt(command.args(options.split_whitespace()))
}

fn sample(scratch: &Scratch) -> PathBuf {
    let source = checkout("tests/cases/virtual_dispatch.cpp");
    scratch.compile(&source, &["-g", "-O1"])
}

#[test]
fn bad_usage_is_exit_2() {
    let scratch = Scratch::new();
    let input = scratch.write("in.ll", PROGRAM);
    for (options, hint) in [
        ("--analysis ful", "full"),
        ("--assume bounds", "field-bounds"),
        ("--world flat", "closed"),
        ("--layout open", "shared"),
        ("--jobs 0", "--jobs"),
        ("--budget -1", "not negative"),
        ("--budget nan", "not negative"),
        ("--memory-limit lots", "such as 4G"),
        ("--memory-limit -1G", "such as 4G"),
        ("--memory-limit 0", "above zero"),
        ("--strip --memory-limit 1G", "--strip"),
        ("--context-depth many", "--context-depth"),
        ("--strip --llvm-aa", "--strip"),
        ("- -", "only once"),
    ] {
        let ended = with(&input, options);
        assert!(
            ended.code == Some(2) && ended.stderr.contains(hint),
            "{options}: {ended:?}"
        );
    }
    assert_eq!(attempt(aa_annotate().arg(&input)).code, Some(2));
    assert_eq!(attempt(&mut aa_annotate()).code, Some(2));
    assert!(!scratch.path("out.bc").exists());
}

#[test]
fn help_has_examples_and_completions_have_the_options() {
    assert!(
        run(aa_annotate().arg("--help"))
            .stdout
            .contains("Examples:")
    );
    let version = run(aa_annotate().arg("--version")).stdout;
    assert!(version.contains(&format!("LLVM {}", llvm_major())));
    for shell in ["bash", "zsh", "fish"] {
        let script = run(aa_annotate().args(["--completions", shell])).stdout;
        assert!(script.contains("context-depth") && script.contains("steensgaard"));
    }
}

#[test]
fn only_the_analyses_asked_for_are_stored() {
    let scratch = Scratch::new();
    let input = scratch.write("in.ll", PROGRAM);
    for (options, expected) in [
        (&[][..], "full must strict"),
        (&["--analysis", "must,andersen,must"], "andersen must"),
        (&["--analysis", "paths"], "paths"),
        (
            &["--analysis", "all"],
            "andersen context flow full must paths steensgaard strict",
        ),
    ] {
        let stats = dump_json("stats", &scratch.annotate(&input, options), &[]);
        let analyses = stats["analyses"].as_array().unwrap().iter();
        let mut names: Vec<_> = analyses.map(|it| it["name"].as_str().unwrap()).collect();
        names.sort();
        assert_eq!(names.join(" "), expected);
    }
}

#[test]
fn standard_error_has_the_world_fallbacks_and_timings() {
    let scratch = Scratch::new();
    let input = sample(&scratch);
    let plain = with(&input, "");
    assert_eq!((plain.stderr.lines().count(), &*plain.stdout), (1, ""));
    assert!(plain.stderr.contains("the world is closed, because"));
    assert!(
        with(&input, "--world open")
            .stderr
            .contains("the world is open")
    );
    let starved = with(&input, "--budget 0").stderr;
    assert!(
        starved.contains("fell back") && starved.contains("--budget"),
        "{starved}"
    );
    assert_eq!(with(&input, "--budget 0 --quiet").stderr, "");
    let timings = with(&input, "--timings --quiet").stderr;
    for phase in ["read", "lower", "must", "encode", "write", "total"] {
        assert!(timings.contains(&format!(" s  {phase}\n")), "{timings}");
    }
}

#[test]
fn a_mistake_in_a_models_file_is_named() {
    let scratch = Scratch::new();
    let (input, models) = (
        scratch.write("in.ll", PROGRAM),
        scratch.write("own", "\n)("),
    );
    with(&input, &format!("--models {}", models.display())).assert_refused(&["own:2"]);
    with(&input, "--models missing").assert_refused(&["missing"]);
}

#[test]
fn the_bytes_depend_on_neither_threads_nor_earlier_annotations() {
    let scratch = Scratch::new();
    let input = sample(&scratch);
    let options = |jobs| ["--analysis", "all", "--llvm-aa", "--jobs", jobs];
    let first = scratch.annotate(&input, &options("1"));
    let second = scratch.annotate(&input, &options("5"));
    assert!(fs::read(&first).unwrap() == fs::read(second).unwrap());
    let again = scratch.annotate(&first, &[]);
    assert_eq!(
        disassemble(&again),
        disassemble(&scratch.annotate(&input, &[]))
    );
}

#[test]
fn stripping_gives_the_module_back() {
    let scratch = Scratch::new();
    let input = sample(&scratch);
    let annotated = scratch.annotate(&input, &["--analysis", "all", "--llvm-aa"]);
    let stripped = scratch.annotate(&annotated, &["--strip"]);
    dump("verify", &stripped, &[]).assert_refused(&["no annotations"]);
    assert_eq!(
        disassemble(&stripped),
        disassemble(&scratch.annotate(&input, &["--strip"]))
    );
}

#[test]
fn extreme_settings_still_answer() {
    let scratch = Scratch::new();
    let input = sample(&scratch);
    for options in [
        "--budget inf",
        "--budget 0",
        "--context-depth 0",
        "--context-depth 4294967295",
    ] {
        let ended = with(&input, &format!("--analysis all {options}"));
        assert_eq!(ended.code, Some(0), "{options}: {ended:?}");
        let checked = dump("check", &scratch.path("out.bc"), &["--json"]).json();
        let markers = checked["markers"].as_array().unwrap().iter();
        let answers: Vec<_> = markers.filter(|it| it["marker"] == "MAYALIAS").collect();
        assert!(!answers.is_empty() && answers.iter().all(|it| it["answer"] != "no"));
    }
}
