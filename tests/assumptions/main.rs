//! The programs here are ordinary: `--assume ordinary` denies none of their `MAYALIAS` markers, and
//! a run agrees with it. The rules that an `// assume:` line names prove the `NOALIAS` markers,
//! which the default leaves open.

#[path = "../common/mod.rs"]
mod common;

use common::{Scratch, aa_audit, checkout, dump, dump_json, run};
use std::path::Path;

fn answers(annotated: &Path, marker: &str) -> Vec<String> {
    let report = dump("check", annotated, &["--json"]).json();
    let markers = report["markers"].as_array().unwrap().iter();
    let markers = markers.filter(|it| it["marker"] == marker);
    markers
        .map(|it| it["answer"].as_str().unwrap().to_owned())
        .collect()
}

fn check(name: &str) {
    let source = checkout("tests/assumptions").join(name);
    let text = std::fs::read_to_string(&source).unwrap();
    let rules = text
        .lines()
        .find_map(|line| line.strip_prefix("// assume: "));
    for level in ["-O0", "-O2"] {
        let scratch = Scratch::new();
        let module = scratch.compile(&source, &[level]);
        let ordinary = scratch.annotate(&module, &["--assume", "ordinary"]);
        let shown = answers(&ordinary, "MAYALIAS");
        assert!(
            !shown.is_empty() && shown.iter().all(|it| it != "no"),
            "{level}: {shown:?}"
        );
        run(aa_audit().arg(&ordinary));
        let Some(rules) = rules else { continue };
        let proves = |options: &[&str]| {
            let answers = answers(&scratch.annotate(&module, options), "NOALIAS");
            answers.iter().all(|answer| answer == "no")
        };
        assert!(
            proves(&["--assume", rules]),
            "{level}: {rules} is not enough"
        );
        assert!(!proves(&[]), "{level}: {rules} is not needed");
    }
}

macro_rules! programs {
    ($($name:ident),*) => {$(
        #[test]
        fn $name() {
            check(concat!(stringify!($name), ".c"));
        }
    )*};
}

programs!(
    arenas,
    arrays_in_structs,
    callbacks_of_two_types,
    cursors,
    differences_and_hashes,
    idioms,
    library_memory,
    numbers_beside_pointers,
    rebased_records,
    tagged_values,
    two_arrays_of_storage,
    typed_copies
);

#[test]
fn copied_characters() {
    check("copied_characters.cpp");
}

#[test]
fn growing_records() {
    check("growing_records.cpp");
}

#[test]
fn library_tables() {
    check("library_tables.cpp");
}

#[test]
fn short_strings() {
    check("short_strings.cpp");
}

#[test]
fn finished_objects() {
    check("finished_objects.cpp");
}

#[test]
fn trait_objects() {
    let scratch = Scratch::new();
    let module = scratch.path("whole.bc");
    // rustc takes in the standard library only if it links too.
    run(std::process::Command::new("rustc")
        .args(["--edition=2021", "-O", "-Clto=fat", "-Ccodegen-units=1"])
        .arg("-Clink-arg=-Wl,--unresolved-symbols=ignore-all")
        .arg(format!("--emit=llvm-bc={},link", module.display()))
        .arg("--out-dir")
        .arg(scratch.path(""))
        .arg(checkout("tests/assumptions/trait_objects.rs")));
    let ordinary = scratch.annotate(&module, &["--assume", "ordinary", "--analysis", "full"]);
    assert!(answers(&ordinary, "MAYALIAS").iter().all(|it| it != "no"));
    assert_eq!(answers(&ordinary, "NOALIAS"), ["no", "no"]);
    let calls = dump_json("callees", &ordinary, &["--indirect"]);
    let mut calls = calls["calls"].as_array().unwrap().iter();
    assert_eq!(calls.find(|call| call["unknown"] == true), None);
    run(aa_audit().arg(&ordinary));
}

#[test]
fn the_header_names_each_rule_of_ordinary() {
    let scratch = Scratch::new();
    let module = scratch.write("empty.ll", "define void @main() { ret void }");
    let annotated = scratch.annotate(&module, &["--assume", "ordinary,whole-pointers"]);
    let stats = dump_json("stats", &annotated, &[]).to_string();
    for rule in ["field-bounds", "whole-pointers", "typed-objects"] {
        assert_eq!(stats.matches(rule).count(), 1, "{rule} in {stats}");
    }
}
