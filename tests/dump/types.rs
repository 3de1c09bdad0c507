//! The types of accesses, in `alias --accesses` and in the commands that build on it.

use crate::annotated;
use crate::common::{Scratch, aa_annotate, aa_dump, checkout, dump, dump_json, run};
use aa_schema::{AliasAnswer, Reader};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

fn optimised(scratch: &Scratch, options: &[&str]) -> PathBuf {
    annotated(scratch, "types.c", &["-O2", "-g"], options)
}

/// The first store and the last load of a function that are not straight to a stack slot.
fn pair(file: &Path, function: &str) -> [String; 2] {
    let reader = Reader::open(file).unwrap();
    let is_slot = |it: aa_schema::Value| {
        it.as_instruction()
            .is_some_and(|it| it.opcode() == "alloca")
    };
    let code = reader.function(function).unwrap().instructions();
    let code: Vec<_> = code
        .filter(|it| it.accesses().any(|it| !is_slot(it.pointer())))
        .collect();
    [code[0], code[code.len() - 1]].map(|it| format!("{function}:#{}", it.index()))
}

fn ask(file: &Path, function: &str) -> Value {
    let [store, load] = pair(file, function);
    dump_json("alias", file, &[&store, &load, "--accesses"])
}

#[track_caller]
fn assert_answers(file: &Path, expected: &str, functions: &[&str]) {
    for function in functions {
        let answer = ask(file, function);
        assert_eq!(answer["answer"], expected, "{function}: {answer}");
        assert_eq!(answer["by_types"] == true, expected == "no", "{function}");
    }
}

const MAY_MEET: [&str; 5] = [
    "member_and_scalar",
    "bytes",
    "common_header",
    "in_unions",
    "half",
];

#[test]
fn tags_part_accesses_unless_they_surely_overlap() {
    let scratch = Scratch::new();
    let file = optimised(&scratch, &[]);
    assert_answers(&file, "no", &["scalars", "members"]);
    assert_answers(&file, "may", &MAY_MEET);
    assert_answers(&file, "must", &["punned"]);
    let why = ask(&file, "members")["why"].to_string();
    assert!(why.contains("int at offset 8 of account"), "{why}");
    assert!(why.contains("int at offset 20 of sample"), "{why}");

    // The same accesses from two functions, and the pointers without their accesses.
    let ([store, _], [_, load]) = (pair(&file, "members"), pair(&file, "scalars"));
    let across = dump("alias", &file, &[&store, &load, "--accesses"]).stdout;
    assert!(
        across.starts_with("no alias (always, by types)"),
        "{across}"
    );
    let pointers = dump_json("alias", &file, &["scalars:%0", "scalars:%1", "--size", "4"]);
    assert_eq!(pointers["answer"], "may");
}

#[test]
fn a_pointer_to_a_header_stands_for_any_struct_that_starts_with_it() {
    let scratch = Scratch::new();
    let file = optimised(&scratch, &[]);
    assert_answers(&file, "may", &["as_header"]);
    // Older versions of clang give all pointers one type.
    if crate::common::llvm_major() >= 20 {
        assert_answers(&file, "no", &["siblings"]);
    }
}

#[test]
fn a_vector_that_spans_other_members_has_no_type() {
    let function = |name: &str, lanes: &str| {
        format!(
            "define void @{name}(ptr %p, ptr %q) {{
              store ptr %p, ptr %p, !tbaa !4
              %wide = load <3 x i64>, ptr %q, !tbaa !5
              %picked = shufflevector <3 x i64> %wide, <3 x i64> poison, {lanes}
              ret void
            }}\n"
        )
    };
    let text = function("gaps", "<2 x i32> <i32 0, i32 2>")
        + &function("reversed", "<3 x i32> <i32 2, i32 1, i32 0>")
        + r#"!0 = !{!"root"}
            !1 = !{!"omnipotent char", !0, i64 0}
            !2 = !{!"any pointer", !1, i64 0}
            !3 = !{!"long", !1, i64 0}
            !4 = !{!2, !2, i64 0}
            !5 = !{!3, !3, i64 0}"#;
    let scratch = Scratch::new();
    let file = crate::from_text(&scratch, &text, &[]);
    assert_answers(&file, "may", &["gaps"]);
    assert_answers(&file, "no", &["reversed"]);
}

#[test]
fn ignore_types_leaves_may() {
    let scratch = Scratch::new();
    let file = optimised(&scratch, &["--ignore-types"]);
    assert_answers(&file, "may", &["scalars", "members"]);
    let shares = |file: &Path| {
        let answer = dump_json("eval", file, &[]);
        ["local", "interference"].map(|key| answer[key]["may_share"].as_f64().unwrap())
    };
    let (without, with) = (shares(&file), shares(&optimised(&scratch, &[])));
    assert!(with[0] < without[0] && with[1] < without[1], "{with:?}");
}

#[test]
fn unoptimised_code_has_types_only_by_assumption() {
    let scratch = Scratch::new();
    let plain = annotated(&scratch, "types.c", &["-O0"], &[]);
    assert_answers(&plain, "may", &["scalars", "members"]);
    let file = annotated(
        &scratch,
        "types.c",
        &["-O0"],
        &["--assume", "typed-members"],
    );
    assert_answers(&file, "no", &["members"]);
    assert_answers(&file, "may", &MAY_MEET);
    assert_answers(&file, "must", &["punned"]);
}

#[test]
fn classes_are_named_as_in_the_source() {
    let scratch = Scratch::new();
    let source = "namespace n { struct Base { long id; int size; }; }
        struct Derived : n::Base { int more; };
        struct Other { double a, b; int count; };
        extern \"C\" int unrelated(n::Base *p, Other *q) { p->size = 1; return q->count; }
        extern \"C\" int derived(n::Base *p, Derived *q) { p->size = 1; return q->size; }";
    let module = scratch.compile(&scratch.write("classes.cpp", source), &["-O2"]);
    let file = scratch.annotate(&module, &[]);
    assert_answers(&file, "no", &["unrelated"]);
    assert_answers(&file, "may", &["derived"]);
    let why = ask(&file, "unrelated")["why"].to_string();
    assert!(why.contains("int at offset 8 of n::Base"), "{why}");
}

#[test]
fn the_index_the_batch_and_the_reader_agree_with_the_module() {
    let scratch = Scratch::new();
    let module = scratch.compile(&checkout("tests/dump/types.c"), &["-O2"]);
    let (file, index) = (scratch.path("out.bc"), scratch.path("out.index"));
    run(aa_annotate()
        .arg(module)
        .arg("-o")
        .arg(&file)
        .arg("--index")
        .arg(&index));
    let [store, load] = pair(&file, "scalars");
    let lines = scratch.write("lines", format!("alias {store} {load} --accesses\n"));
    let lines = std::fs::File::open(lines).unwrap();
    let batch = run(aa_dump().arg("batch").arg(&index).stdin(lines)).json();
    assert_eq!(batch, ask(&file, "scalars"));

    let reader = Reader::open(&index).unwrap();
    let [store, load] = [store, load].map(|name| reader.access(&name).unwrap());
    let alias = reader.answers().alias_accesses(store, load).unwrap();
    assert_eq!((alias.answer, alias.by_types), (AliasAnswer::No, true));
}

#[test]
fn deps_keeps_the_order_of_stores_of_two_types() {
    let scratch = Scratch::new();
    let graph = dump_json("deps", &optimised(&scratch, &[]), &["reused"]);
    let edges = |key: &str| -> Vec<Value> {
        let edges = graph[key].as_array().unwrap().iter();
        edges
            .map(|it| json!([it["from"], it["to"], it["kind"]]))
            .collect()
    };
    assert_eq!(
        edges("edges"),
        [json!([0, 1, "output"]), json!([1, 2, "flow"])]
    );
    assert_eq!(edges("removed"), [json!([0, 2, "flow"])]);
    assert_eq!(graph["removed"][0]["by_types"], true);
}

#[test]
fn the_exact_writers_of_a_field_have_its_type() {
    let scratch = Scratch::new();
    let file = optimised(&scratch, &[]);
    let count = |command, arguments: &[&str], function: &str| {
        let found = dump_json(command, &file, arguments)["instructions"].to_string();
        found.matches(&format!("\"{function}:")).count()
    };
    let (exact, whole) = (["types.c:23", "--exact"], ["types.c:23"]);
    for kept in ["set_limit", "bytes", "in_unions", "punned"] {
        assert!(count("writers", &exact, kept) > 0, "{kept}");
    }
    assert_eq!(count("writers", &exact, "members"), 0);
    assert_eq!(count("writers", &whole, "members"), 1);
    assert_eq!(count("readers", &exact, "scalars"), 0);
    assert_eq!(count("readers", &whole, "scalars"), 1);
}
