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
    let setting = |prefix| text.lines().find_map(|line| line.strip_prefix(prefix));
    let rules = setting("// assume: ");
    for level in ["-O0", "-O2"] {
        let scratch = Scratch::new();
        let flags: Vec<_> = setting("// flags: ").into_iter().chain([level]).collect();
        let module = scratch.compile(&source, &flags);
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
    ($($(#[$only:meta])* $name:ident),*) => {$(
        #[test]
        $(#[$only])*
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
    #[cfg_attr(not(feature = "llvm22"), ignore = "needs debug records")]
    declared_parameters,
    differences_and_hashes,
    heap_arrays,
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
fn counted_arrays() {
    check("counted_arrays.cpp");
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
#[cfg_attr(
    not(feature = "llvm22"),
    ignore = "an older LLVM cannot load rustc's bitcode"
)]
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

/// Annotates a program that calls `outside.c`, which the module leaves out, and audits it.
fn with_unknown_library(program: &str, level: &str, options: &[&str]) -> [Vec<String>; 2] {
    let (scratch, folder) = (Scratch::new(), checkout("tests/assumptions/outside"));
    let module = scratch.compile(&folder.join(program), &["-g", level]);
    let annotated = scratch.annotate(&module, &[&["--world", "closed"], options].concat());
    run(aa_audit()
        .arg(&annotated)
        .arg("--link")
        .arg(folder.join("outside.c")));
    ["MAYALIAS", "NOALIAS"].map(|marker| answers(&annotated, marker))
}

#[track_caller]
fn assert_only_proven_with(program: &str, options: &[&str], without: &[&str]) {
    for level in ["-O0", "-O2"] {
        let [may, no] = with_unknown_library(program, level, options);
        assert!(may.iter().all(|it| it != "no"), "{level}: {may:?}");
        assert!(
            !no.is_empty() && no.iter().all(|it| it == "no"),
            "{level}: {no:?}"
        );
        let [_, open] = with_unknown_library(program, level, without);
        assert!(open.iter().all(|it| it != "no"), "{level}: {open:?}");
    }
}

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs debug records")]
fn unknown_code_stays_in_the_member_that_it_is_handed() {
    assert_only_proven_with("members.c", &["--assume", "typed-arguments"], &[]);
}

#[test]
fn two_libraries_share_only_what_both_are_handed() {
    let models = checkout("tests/assumptions/outside/libraries.models");
    let ordinary = ["--assume", "ordinary"];
    let modelled = [&ordinary[..], &["--models", models.to_str().unwrap()]].concat();
    assert_only_proven_with("libraries.c", &modelled, &ordinary);
}

#[test]
fn a_call_enters_only_the_source_types_that_it_names() {
    let scratch = Scratch::new();
    let module = scratch.write(
        "typed.ll",
        r#"
@table = internal global [3 x ptr] [ptr @on_text, ptr @on_number, ptr @untyped]
define internal void @on_text(ptr %p) !type !0 { ret void }
define internal void @on_number(ptr %p) !type !1 { ret void }
define internal void @untyped(ptr %p) { ret void }
define void @main(i64 %i) {
  %entry = getelementptr ptr, ptr @table, i64 %i
  %f = load ptr, ptr %entry
  call void %f(ptr null), !callee_type !{!0}
  ret void
}
!0 = !{i64 0, !"_ZTSFvPcE.generalized"}
!1 = !{i64 0, !"_ZTSFvPiE.generalized"}
"#,
    );
    let targets = |options: &[&str]| {
        let calls = dump_json(
            "callees",
            &scratch.annotate(&module, options),
            &["--indirect"],
        );
        ["on_text", "on_number", "untyped"].map(|it| calls.to_string().contains(it))
    };
    assert_eq!(targets(&[]), [true; 3]);
    assert_eq!(
        targets(&["--assume", "typed-pointers"]),
        [true, false, true]
    );
}
