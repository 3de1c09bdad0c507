//! `must`, `strict` and `aa-dump deps`, through the commands.

mod common;

use aa_schema::{Access, AliasAnswer, Reader};
use common::{Scratch, checkout, dump, dump_json};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

const ALONE: [&str; 2] = ["--analysis", "must,strict"];

fn annotated(scratch: &Scratch, file: &str, options: &[&str]) -> PathBuf {
    scratch.annotate(&checkout(&format!("tests/relations/{file}")), options)
}

#[test]
fn the_stores_of_a_swap_are_apart_at_any_optimisation_level() {
    let scratch = Scratch::new();
    for level in ["-O0", "-O2"] {
        let flags = [level, "-g", "-fno-unroll-loops"];
        let module = scratch.compile(&checkout("tests/relations/sorts.c"), &flags);
        let reader = Reader::open(scratch.annotate(&module, &ALONE)).unwrap();
        for function in reader.functions().filter(|it| it.is_defined()) {
            let is_element = |access: &Access| {
                let made_by = access.pointer().as_instruction();
                access.writes() && made_by.is_some_and(|it| it.opcode() != "alloca")
            };
            let accesses = function.instructions().flat_map(|it| it.accesses());
            let stores: Vec<_> = accesses.filter(is_element).collect();
            let alias = reader
                .answers()
                .alias_accesses(stores[0], stores[1])
                .unwrap();
            if function.name() == "partition_in_place" {
                assert_eq!(alias.answer, AliasAnswer::May, "{level}");
                continue;
            }
            assert_eq!(alias.answer, AliasAnswer::No, "{function} {level}");
            assert!(alias.why.iter().all(|step| step.instruction.is_some()));
            let has_line = |step: &aa_schema::Reason| step.to_string().contains("sorts.c:");
            assert!(alias.why.iter().any(has_line), "{function} {level}");
        }
    }
}

fn alias(file: &Path, arguments: &str) -> Value {
    dump_json("alias", file, &arguments.split(' ').collect::<Vec<_>>())
}

#[test]
fn a_proof_cites_its_conditions_and_gives_its_scope() {
    let scratch = Scratch::new();
    let file = annotated(&scratch, "strict.ll", &ALONE);
    let halves = alias(&file, "halves:%p halves:%q --size 4");
    assert_eq!(halves["scope"], "same-iteration");
    for cited in ["halves:%i.high", "halves:%j.low"] {
        assert!(halves["why"].to_string().contains(cited), "{halves}");
    }
    let callee = alias(&file, "callee:%p callee:%q --size 4");
    assert!(callee["why"].to_string().contains("caller:#1"), "{callee}");
    assert_eq!(
        alias(&file, "callee:#2 callee:#3 --accesses")["answer"],
        "no"
    );
    dump("alias", &file, &["callee:%p", "callee:#3", "--accesses"]).assert_refused(&["no load"]);

    let file = annotated(&scratch, "objects.ll", &ALONE);
    assert_eq!(alias(&file, "distinct:%a distinct:%b")["scope"], "always");
    let fresh = alias(&file, "looping:%node looping:%previous");
    assert_eq!(fresh["scope"], "same-iteration");

    let file = annotated(&scratch, "witnesses.ll", &ALONE);
    let aligned = alias(&file, "aligned:%q aligned:%second.half --size 4");
    assert_eq!(aligned["scope"], "always");
    assert!(aligned["why"].to_string().contains("is 4 modulo 8"));
    let dead = alias(&file, "lives:%slot lives:%after");
    assert_eq!(dead["scope"], "same-iteration");
    assert!(dead["why"].to_string().contains("outside the lifetime"));
}

#[test]
fn contradictory_conditions_are_reported() {
    let scratch = Scratch::new();
    let file = annotated(&scratch, "apart.ll", &ALONE);
    let edges = &dump_json("deps", &file, &["contradiction"])["infeasible"];
    assert_eq!(edges.as_array().unwrap().len(), 1);
    assert_eq!(edges[0]["target"], "contradiction:%p");
    assert_eq!(edges[0]["why"].as_array().unwrap().len(), 2);
    let why = |pointers| alias(&file, pointers)["why"].to_string();
    assert!(why("contradiction:%p contradiction:%q").contains("infeasible path"));
    assert!(!why("contradiction:%p.after contradiction:%q.after").contains("infeasible"));
    assert_eq!(
        dump_json("deps", &file, &["chain"])["infeasible"],
        json!([])
    );
}

const SHIFT: &str = "
@log = global i32 0
@a = global [64 x i32] zeroinitializer
define void @shift(i64 %n) {
entry:
  br label %loop
loop:
  %i = phi i64 [ 0, %entry ], [ %next, %loop ]
  %next = add nsw i64 %i, 1
  %from = getelementptr inbounds i32, ptr @a, i64 %i
  %to = getelementptr inbounds i32, ptr @a, i64 %next
  %x = load i32, ptr %from
  store i32 %x, ptr %to
  store i32 %x, ptr @log
  %more = icmp slt i64 %next, %n
  br i1 %more, label %loop, label %done
done:
  ret void
}";

#[test]
fn a_loop_carried_dependence_stays_unless_no_holds_always() {
    let scratch = Scratch::new();
    let file = scratch.annotate(&scratch.write("shift.ll", SHIFT), &ALONE);
    let graph = dump_json("deps", &file, &["shift"]);
    let edges = |key: &str| -> Vec<Value> {
        let brief = |e: &Value| {
            json!([
                e["from"],
                e["to"],
                e["kind"],
                e["loop_carried"],
                e["direction"]
            ])
        };
        graph[key].as_array().unwrap().iter().map(brief).collect()
    };
    let kept = [
        json!([0, 1, "anti", true, null]),
        json!([1, 0, "flow", true, null]),
        json!([1, 1, "output", true, null]),
        json!([2, 2, "output", true, null]),
    ];
    assert_eq!(edges("edges"), kept);
    assert!(edges("removed").contains(&json!([0, 1, "anti", false, "below"])));
    assert!(edges("removed").contains(&json!([2, 0, "flow", true, null])));

    assert!(
        dump("deps", &file, &["shift"])
            .stdout
            .contains("#5 lies below #6")
    );
    let drawn = scratch.write("shift.dot", dump("deps", &file, &["shift", "--dot"]).stdout);
    let picture = common::run(std::process::Command::new("dot").arg("-Tsvg").arg(drawn));
    assert!(picture.stdout.contains("store i32 at %to"));
    assert_eq!(
        dump_json("deps", &file, &["shift", "--limit", "1"])["truncated"],
        true
    );
}
