//! The `paths` analysis, from source files to `aa-dump summary` and the example client.

#[path = "../../schema/examples/freed_memory.rs"]
#[expect(dead_code, reason = "its `main` is not called here")]
mod client;
#[path = "../common/mod.rs"]
mod common;
mod generate;

use common::{Scratch, checkout, dump, dump_json, run};
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::Command;

fn source(name: &str) -> PathBuf {
    checkout("tests/paths").join(name)
}

/// Compiles with debug info, and stores the summaries.
fn summarised(scratch: &Scratch, source: &Path, level: u8) -> PathBuf {
    let is_rust = source
        .extension()
        .is_some_and(|extension| extension == "rs");
    let level = if is_rust {
        format!("-Copt-level={level}")
    } else {
        format!("-O{level}")
    };
    let module = scratch.compile(
        source,
        &[
            "-g",
            &level,
            if is_rust { "--crate-type=lib" } else { "-w" },
        ],
    );
    scratch.annotate(&module, &["--analysis", "paths"])
}

fn summaries(module: &Path) -> BTreeMap<String, Value> {
    let all = dump_json("summary", module, &[])["summaries"].take();
    let named = |summary: &Value| {
        (
            summary["function"].as_str().unwrap().to_owned(),
            summary.clone(),
        )
    };
    all.as_array().unwrap().iter().map(named).collect()
}

fn summaries_of_c(text: String) -> BTreeMap<String, Value> {
    let scratch = Scratch::new();
    summaries(&summarised(&scratch, &scratch.write("input.c", text), 0))
}

fn pairs(summary: &Value) -> BTreeSet<String> {
    let spelled = |pair: &Value| {
        format!(
            "({},{})",
            pair[0].as_str().unwrap(),
            pair[1].as_str().unwrap()
        )
    };
    summary["pairs"]
        .as_array()
        .unwrap()
        .iter()
        .map(spelled)
        .collect()
}

fn words(text: &str) -> BTreeSet<String> {
    text.split_whitespace().map(str::to_owned).collect()
}

/// Each comment `// function: pairs; other provenances of the result`.
fn expectations(source: &Path) -> Vec<(String, BTreeSet<String>, BTreeSet<String>)> {
    let text = std::fs::read_to_string(source).unwrap();
    let comments = text
        .lines()
        .filter_map(|line| line.strip_prefix("// ")?.split_once(':'));
    let found: Vec<_> = (comments.filter(|(name, _)| !name.contains(' ')))
        .map(|(name, answer)| {
            let (pairs, others) = answer.split_once(';').unwrap_or((answer, ""));
            (name.to_owned(), words(pairs), words(others))
        })
        .collect();
    assert!(!found.is_empty());
    found
}

#[track_caller]
fn assert_exact(module: &Path, expected_in: &Path) {
    let summaries = summaries(module);
    let mut wrong = Vec::new();
    for (name, expected_pairs, expected_others) in expectations(expected_in) {
        let summary = &summaries[&name];
        let others = serde_json::from_value(summary["result"].clone()).unwrap();
        if (pairs(summary), others) != (expected_pairs, expected_others) {
            wrong.push(format!(
                "{name}: {:?} {}",
                pairs(summary),
                summary["result"]
            ));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn the_textbook_functions_give_their_pairs_in_rust_and_c() {
    let scratch = Scratch::new();
    let answers = source("summaries.c");
    for file in ["summaries.rs", "summaries.c"]
        .into_iter()
        .filter(|it| common::can_load(it))
    {
        assert_exact(&summarised(&scratch, &source(file), 0), &answers);
        let optimised = summaries(&summarised(&scratch, &source(file), 2));
        for (name, expected, _) in expectations(&answers) {
            assert!(
                pairs(&optimised[&name]).is_superset(&expected),
                "{file}: {}",
                optimised[&name]
            );
        }
    }
}

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs debug records")]
fn fields_aggregates_memory_calls_and_constraints() {
    let scratch = Scratch::new();
    for file in ["shapes.c", "shapes.rs"] {
        assert_exact(&summarised(&scratch, &source(file), 0), &source(file));
    }
}

#[test]
fn a_handler_sees_what_the_callee_wrote_before_it_threw() {
    let (scratch, file) = (Scratch::new(), source("shapes.cpp"));
    let summaries = summaries(&summarised(&scratch, &file, 0));
    for (name, expected, _) in expectations(&file) {
        assert_eq!(pairs(&summaries[&name]), expected, "{name}");
    }
}

#[test]
fn other_code_may_write_during_any_call_that_is_not_known_to_be_quiet() {
    let scratch = Scratch::new();
    for level in [0, 2] {
        let summaries = summaries(&summarised(&scratch, &source("waiting.cpp"), level));
        let mut counts = [0; 2];
        for (name, summary) in &summaries {
            let Some(waits) = ["quiet_", "waits_"]
                .iter()
                .position(|it| name.starts_with(it))
            else {
                continue;
            };
            let expected = [json!([]), json!(["unknown"])];
            assert_eq!(summary["result"], expected[waits], "{name} at O{level}");
            counts[waits] += 1;
        }
        assert_eq!(counts, [5, 8]);
    }
}

#[test]
fn without_debug_info_slots_are_llvms_and_steps_are_bytes() {
    let scratch = Scratch::new();
    let module = scratch.annotate(
        &scratch.compile(&source("shapes.c"), &[]),
        &["--analysis", "paths"],
    );
    let summaries = summaries(&module);
    for (name, expected) in [
        ("third_item", "(0,1+8*+32*)"),
        ("in_registers", "(0{0},2) (0{8},1)"),
        ("in_memory", "(0{8},1) (0{16},2)"),
        ("from_registers", "(0,4)"),
    ] {
        assert_eq!(pairs(&summaries[name]), words(expected));
        assert_eq!(summaries[name]["naming"], "llvm");
    }
    assert!(
        dump("summary", &module, &["link"])
            .stdout
            .contains("LLVM's parameters and byte offsets")
    );
    dump("summary", &module, &["--own"]).assert_refused(&["-g"]);
    dump("summary", &module, &["opaque"]).assert_refused(&["opaque", "does not define"]);
}

#[test]
#[cfg_attr(
    not(feature = "llvm22"),
    ignore = "an older LLVM cannot load rustc's bitcode"
)]
fn summaries_are_chosen_by_source_and_name_their_frees() {
    let scratch = Scratch::new();
    let module = summarised(&scratch, &source("freed.rs"), 0);
    let count = |options: &[&str]| {
        dump_json("summary", &module, options)["summaries"]
            .as_array()
            .unwrap()
            .len()
    };
    assert!(count(&[]) > 6);
    assert_eq!(count(&["--unit", "freed.rs"]), count(&[]));
    assert_eq!(
        [
            count(&["--own"]),
            count(&["--under", "tests/paths"]),
            count(&["--unit", "other.rs"])
        ],
        [6, 6, 0]
    );
    assert!(
        dump("summary", &module, &[])
            .stdout
            .contains("core::mem::drop")
    );

    let summaries = summaries(&summarised(&scratch, &source("freed.c"), 0));
    let [exclusive, overlapping] =
        ["exclusive", "overlapping"].map(|name| &summaries[name]["frees"]);
    assert_eq!(exclusive[1]["blocks"], json!(["1"]));
    assert_eq!(exclusive[1]["may_follow"], json!([]));
    assert_eq!(exclusive[1]["reaches_return"], true);
    assert_eq!(
        overlapping[1]["may_follow"],
        json!([overlapping[0]["call"]])
    );
}

#[test]
fn the_client_warns_at_the_marked_lines_and_nowhere_else() {
    let scratch = Scratch::new();
    for (file, level) in [
        ("freed.c", 0),
        ("freed.c", 2),
        ("freed.cpp", 0),
        ("freed.rs", 0),
    ]
    .into_iter()
    .filter(|it| common::can_load(it.0))
    {
        let warnings = client::warnings(&summarised(&scratch, &source(file), level)).unwrap();
        let text = std::fs::read_to_string(source(file)).unwrap();
        let marked = (1..)
            .zip(text.lines())
            .filter_map(|(number, line)| Some((number, line.split_once("// warns: ")?.1)));
        assert_eq!(
            marked.clone().count(),
            warnings.len(),
            "{file} -O{level}: {warnings:#?}"
        );
        for (number, words) in marked {
            let fits = |warning: &String| {
                warning.contains(&format!("{file}:{number}: ")) && warning.contains(words)
            };
            assert!(warnings.iter().any(fits), "{file}:{number}: {warnings:#?}");
        }
    }
}

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs debug records")]
fn summaries_sharpen_the_alias_query() {
    let (scratch, file) = (Scratch::new(), source("sharpened.c"));
    let module = scratch.compile(&file, &["-g"]);
    let module = scratch.annotate(&module, &["--analysis", "full,paths"]);
    assert_exact(&module, &file);
    let answers = |options: &[&str]| {
        let markers =
            dump("check", &module, &[options, &["--json"]].concat()).json()["markers"].take();
        let answer = |marker: &Value| marker["answer"].as_str().unwrap().to_owned();
        markers
            .as_array()
            .unwrap()
            .iter()
            .map(answer)
            .collect::<Vec<_>>()
    };
    assert_eq!(answers(&[]), ["may", "no", "no", "no", "may", "may", "no"]);
    assert_eq!(
        answers(&["--analysis", "full"]),
        ["may", "may", "may", "no", "may", "may", "may"]
    );
    let why = dump_json("alias", &module, &["main:result", "main:&b"])["why"].to_string();
    assert!(why.contains("no feasible path"), "{why}");
    assert_eq!(dump("verify", &module, &[]).code, Some(0));
}

/// `AA_PATHS_SEEDS=N` tries more programs.
#[test]
fn every_alias_that_a_run_shows_is_in_the_summary() {
    let seeds = std::env::var("AA_PATHS_SEEDS").map_or(1, |seeds| seeds.parse().unwrap());
    for (seed, plain) in (0..seeds).flat_map(|seed| [(seed, false), (seed, true)]) {
        let scratch = Scratch::new();
        let file = scratch.write("generated.c", generate::Generator::program(seed, 60, plain));
        let module = scratch.compile(&file, &["-g", "-w"]);
        let mut seen: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
        for line in run(&mut Command::new(scratch.link(&[&module])))
            .stdout
            .lines()
        {
            let (function, pair) = line.split_once(' ').unwrap();
            seen.entry(function.to_owned())
                .or_default()
                .insert(pair.to_owned());
        }
        assert_eq!(seen.len(), 60);
        let annotated = |module, budget| {
            summaries(&scratch.annotate(module, &["--analysis", "paths", "--budget", budget]))
        };
        let optimised = scratch.compile(&file, &["-g", "-w", "-O2"]);
        let [full, starved, optimised] = [(&module, "1"), (&module, "0.0001"), (&optimised, "1")]
            .map(|(module, budget)| annotated(module, budget));
        assert!(starved.values().any(|summary| summary["marked"] == true));
        let text = std::fs::read_to_string(&file).unwrap();
        for (function, seen) in &seen {
            let body = text
                .split("\nint *")
                .find(|body| body.starts_with(&format!("{function}(")))
                .unwrap();
            for summary in [&full, &starved, &optimised].map(|summaries| &summaries[function]) {
                assert!(
                    pairs(summary).is_superset(seen),
                    "seed {seed}: {seen:?}\n{summary}\n{body}"
                );
            }
            if plain && full[function]["precision"] == "exact" {
                assert_eq!(&pairs(&full[function]), seen, "seed {seed}\n{body}");
            }
        }
    }
}

#[test]
fn a_folded_result_includes_what_the_caller_stored_on_its_way() {
    let cases: String = (0..40)
        .map(|slot| format!("case {slot}: return wide->slots[{slot}];"))
        .collect();
    let text = format!(
        "struct Node {{ struct Node *next; }};
        struct Wide {{ struct Node *slots[40]; }};
        struct Both {{ struct Wide *wide; struct Node *list; }};
        struct Node *any(struct Wide *wide, int n) {{ switch (n) {{ {cases} }} return 0; }}
        struct Node *picked(struct Both *both, int n) {{
            both->wide->slots[0] = both->list->next->next; return any(both->wide, n); }}"
    );
    let summaries = summaries_of_c(text);
    assert_eq!(pairs(&summaries["any"]), words("(0,1...)"));
    let stored = json!({"to": "0", "from": "1.1*.0*.0*+?", "by_overlap": false});
    let flows = summaries["picked"]["flows"].as_array().unwrap();
    assert!(flows.contains(&stored), "{flows:#?}");
}

#[test]
fn unknown_memory_stands_in_for_many_blocks_that_have_escaped() {
    let blocks: String = (0..48)
        .map(|slot| format!("table[{slot}] = malloc(8); publish(table);"))
        .collect();
    let text = format!(
        "#include <stdlib.h>
        void publish(int ***);
        int *through_any(int ***table, int ***same, int n, int *value) {{
            {blocks} *same[n] = value; return *table[n]; }}"
    );
    let summaries = summaries_of_c(text);
    let summary = &summaries["through_any"];
    assert!(pairs(summary).contains("(0,4)"), "{summary}");
    assert_eq!(summary["precision"], "exact");
}

#[test]
fn a_path_that_another_covers_takes_no_room() {
    let stores: String = (0..12)
        .map(|column| format!("if (rand()) rows[n].columns[{column}] = value;"))
        .collect();
    let text = format!(
        "#include <stdlib.h>
        struct Row {{ int *columns[12]; }};
        void optional(struct Row *rows, int n, int *value) {{ {stores} }}"
    );
    let summaries = summaries_of_c(text);
    assert_eq!(summaries["optional"]["precision"], "exact");
    assert_eq!(pairs(&summaries["optional"]).len(), 12);
}

#[test]
fn many_branches_in_a_row_are_merged_or_else_joined_and_marked() {
    let scratch = Scratch::new();
    let branches = |statement: &str| -> String {
        (0..64)
            .map(|bit| {
                format!(
                    "if (bits >> {bit} & 1) {};\n",
                    statement.replace('N', &bit.to_string())
                )
            })
            .collect()
    };
    let text = format!(
        "int *once(int *a, int *b, int *never, unsigned long bits, int mode) {{
            int *p = mode ? never : a, *q = a; {} return mode ? q : p; }}
        int *twice(int *a, int *b, unsigned long bits) {{ int *p = a, *q = a; {} {} return p; }}",
        branches("{ int *t = q; q = N % 2 ? a : b; if (!mode) p = t; }"),
        branches("q = N % 2 ? a : b"),
        branches("p = q"),
    );
    let module = summarised(&scratch, &scratch.write("branches.c", text), 0);
    let summaries = summaries(&module);
    for (name, marked, label) in [("once", false, "[merged"), ("twice", true, "[marked")] {
        assert_eq!(pairs(&summaries[name]), words("(0,1) (0,2)"));
        assert_eq!(summaries[name]["marked"], marked);
        assert!(dump("summary", &module, &[name]).stdout.contains(label));
    }
}
