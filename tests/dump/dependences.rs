//! `sources`, `slice`, `flows`, `diff` and `call-graph`.

use crate::common::*;
use serde_json::{Value, json};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

const SOURCE: &str = include_str!("shell.c");
const ORDINARY: [&str; 2] = ["--assume", "ordinary"];

/// The line that ends in this comment.
fn line(comment: &str) -> u64 {
    let index = SOURCE
        .lines()
        .position(|it| it.ends_with(&format!("// {comment}")));
    index.unwrap() as u64 + 1
}

fn at(comment: &str) -> String {
    format!("shell.c:{}", line(comment))
}

fn line_of(item: &Value) -> u64 {
    let position = item["position"].as_str().unwrap_or(":0");
    position.split(':').nth(1).unwrap().parse().unwrap()
}

fn shell(scratch: &Scratch, level: &str) -> PathBuf {
    crate::annotated(scratch, "shell.c", &[level, "-g"], &ORDINARY)
}

fn at_both_levels(check: impl Fn(&Path)) {
    let scratch = Scratch::new();
    ["-O0", "-O2"]
        .iter()
        .for_each(|level| check(&shell(&scratch, level)));
}

fn items(answer: &Value) -> impl Iterator<Item = &Value> {
    answer.as_array().unwrap().iter()
}

/// The lines of each source and sink.
fn flows(file: &Path, arguments: &str) -> BTreeSet<[u64; 2]> {
    let answer = dump_json("flows", file, &Vec::from_iter(arguments.split_whitespace()));
    (items(&answer["flows"]).map(|it| [&it["source"], &it["sink"]].map(line_of))).collect()
}

fn pairs(comments: &[[&str; 2]]) -> BTreeSet<[u64; 2]> {
    comments.iter().map(|it| it.map(line)).collect()
}

fn slice(file: &Path, arguments: &[&str]) -> BTreeSet<u64> {
    (items(&dump_json("slice", file, arguments)["lines"]).map(|it| it["line"].as_u64().unwrap()))
        .collect()
}

#[test]
fn flows_pass_fields_variadic_arguments_and_the_library() {
    at_both_levels(|file| {
        let tainted = [["asks", "tainted"], ["reads", "tainted"]];
        let all = [&tainted[..], &[["reads", "cleaned"]]].concat();
        assert_eq!(
            flows(file, "--from getenv --from read --to system"),
            pairs(&all)
        );
        assert_eq!(
            flows(
                file,
                "--from getenv --from read --to system --except letters_only"
            ),
            pairs(&tainted)
        );
        assert_eq!(
            flows(file, "--from read --to fprintf:%1"),
            pairs(&[["reads", "complains"]])
        );
        assert_eq!(flows(file, "--from getenv --to fprintf:%1"), pairs(&[]));
        assert!(
            flows(file, "").is_superset(&pairs(&[["asks", "tainted"], ["reads", "complains"]]))
        );
        let answer = dump_json("flows", file, &["--from", "getenv", "--to", "system"]);
        let steps: Vec<_> = items(&answer["flows"][0]["steps"]).map(line_of).collect();
        assert_eq!(
            (steps[0], steps[steps.len() - 1]),
            (line("asks"), line("tainted"))
        );
        assert!(steps.contains(&line("formats")), "{steps:?}");
    });
}

#[test]
fn slices_match_calls_with_returns_and_thin_ones_leave_out_conditions() {
    let scratch = Scratch::new();
    let file = &shell(&scratch, "-O0");
    let (full, thin) = (slice(file, &["@spare"]), slice(file, &["@spare", "--thin"]));
    assert!(
        thin.is_disjoint(&["second", "decides"].map(line).into()),
        "{thin:?}"
    );
    assert!(thin.is_superset(&["same", "first", "guarded"].map(line).into()));
    assert!(full.is_superset(&thin) && full.is_superset(&["second", "decides"].map(line).into()));
    assert!(!full.contains(&line("reads")));

    let forward = slice(file, &[&at("second"), "--forward", "--thin"]);
    assert!(forward.contains(&line("decides")) && !forward.contains(&line("guarded")));
    assert!(slice(file, &[&at("second"), "--forward"]).contains(&line("guarded")));
}

#[test]
fn sources_cross_functions_and_keep_fields_apart() {
    at_both_levels(|file| {
        let listing = dump_json("list", file, &["farewell", "--operands"]);
        let code = items(&listing["functions"][0]["instructions"]);
        let load = code.filter(|it| it["opcode"] == "load").last().unwrap();
        assert_eq!(load["operands"].as_array().unwrap().len(), 1);
        let name = format!("farewell:{}", load["value"].as_str().unwrap());
        let answer = dump_json("sources", file, &[&name]);
        let stores = items(&answer["instructions"]).filter(|it| it["opcode"] == "store");
        assert_eq!(
            BTreeSet::from_iter(stores.map(line_of)),
            ["counts", "starts"].map(line).into()
        );
    });
    let scratch = Scratch::new();
    let text =
        "@g = internal global i32 7\ndefine i32 @main() {\n%x = load i32, ptr @g\nret i32 %x\n}";
    let file = crate::from_text(&scratch, text, &[]);
    let answer = dump_json("sources", &file, &["main:%x"]);
    assert_eq!(
        (&answer["instructions"], &answer["initialisers"]),
        (&json!([]), &json!(["g"]))
    );
    attempt(aa_dump().arg("sources").arg(&file).arg("main:#1"))
        .assert_refused(&["reads no memory"]);
}

#[test]
fn an_index_answers_as_its_module_does() {
    let scratch = Scratch::new();
    let index = scratch.path("shell.index");
    let options = [&ORDINARY[..], &["--index", index.to_str().unwrap()]].concat();
    let module = crate::annotated(&scratch, "shell.c", &["-O2", "-g"], &options);
    let reports = at("reports");
    for question in [
        &["flows"][..],
        &["slice", "@spare"],
        &["sources", &reports],
        &["call-graph"],
    ] {
        let [a, b] = [&module, &index].map(|file| dump_json(question[0], file, &question[1..]));
        assert_eq!(a, b, "{question:?}");
    }
    assert_eq!(
        dump_json("diff", &module, &[index.to_str().unwrap()]),
        json!({"changes": []})
    );
}

#[test]
fn rules_come_from_a_file_as_users_save_it() {
    let scratch = Scratch::new();
    let file = shell(&scratch, "-O0");
    let text = "\u{feff}# Ours\r\n\r\nFROM read  # input\r\nfrom recv\r\n\tto\tsystem\r\nexcept letters_only";
    let rules = format!("--rules {}", scratch.write("our.flows", text).display());
    assert_eq!(flows(&file, &rules), pairs(&[["reads", "tainted"]]));
    let none = format!(
        "--rules {}",
        scratch
            .write("none.flows", "from recv\nto system")
            .display()
    );
    assert_eq!(flows(&file, &none), pairs(&[]));
    for (text, words) in [
        ("from read\nsink system", "bad.flows:2"),
        ("to", "needs a name"),
    ] {
        let bad = scratch.write("bad.flows", text);
        attempt(aa_dump().arg("flows").arg(&file).arg("--rules").arg(bad)).assert_refused(&[words]);
    }
    attempt(aa_dump().arg("flows").arg(&file).args(["--to", "sistem"])).assert_refused(&["system"]);
}

#[test]
fn sarif_has_each_flow_with_its_steps() {
    let scratch = Scratch::new();
    let mut command = aa_dump();
    command
        .current_dir(checkout(""))
        .arg("flows")
        .arg(shell(&scratch, "-O0"));
    let log = run(command.args(["--from", "getenv", "--to", "system", "--sarif"])).json();
    let result = &log["runs"][0]["results"][0];
    assert_eq!(
        result["ruleId"],
        log["runs"][0]["tool"]["driver"]["rules"][0]["id"]
    );
    assert_eq!(
        result["locations"][0]["physicalLocation"],
        json!({"artifactLocation": {"uri": "tests/dump/shell.c"}, "region": {"startLine": line("tainted")}})
    );
    let first = &result["codeFlows"][0]["threadFlows"][0]["locations"][0]["location"];
    assert_eq!(
        first["physicalLocation"]["region"]["startLine"],
        line("asks")
    );
}

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs debug records")]
fn diff_ignores_moved_code_and_names_what_changed() {
    let scratch = Scratch::new();
    let changes = |text: String| {
        let [old, new] = [SOURCE, &text].map(|text| {
            scratch.annotate(
                &scratch.compile(&scratch.write("shell.c", text), &["-O0", "-g"]),
                &ORDINARY,
            )
        });
        dump_json("diff", &old, &[new.to_str().unwrap()])["changes"].take()
    };
    let moved = SOURCE.replace(
        "  struct session *session = malloc",
        "\n\n  count++;\n  struct session *session = malloc",
    );
    assert_eq!(changes(format!("\n\n{moved}")), json!([]));

    let found = changes(SOURCE.replace("{show, look_up, uptime}", "{show, uptime, uptime}"));
    let removed = |kind: &str, function: Value| {
        &items(&found)
            .find(|it| it["kind"] == kind && it["function"] == function)
            .unwrap()["removed"]
    };
    assert_eq!(removed("targets", json!("serve")), &json!(["look_up"]));
    assert_eq!(
        removed("reached", Value::Null),
        &json!(["letters_only", "look_up"])
    );
    assert!(
        items(removed("writes", json!("serve"))).any(|it| it == "malloc in main, .served"),
        "{found}"
    );
}

#[test]
fn the_call_graph_has_classes_of_targets() {
    at_both_levels(|file| {
        let graph = dump_json("call-graph", file, &[]);
        let classes = &graph["graph"]["classes"];
        assert_eq!(Vec::from_iter(items(classes).map(|it| &it["size"])), [3, 1]);
        assert_eq!(classes[1]["targets"], json!(["farewell"]));
        let edge =
            json!({"source": "finish", "target": "farewell", "kind": "indirect", "calls": 1});
        assert!(items(&graph["edges"]).any(|it| *it == edge));
        let graphml = dump("call-graph", file, &["--graphml"]).stdout;
        assert_eq!(
            graphml.matches("<edge ").count(),
            items(&graph["edges"]).count()
        );
    });
}

#[test]
fn callees_and_effects_follow_a_context_and_compact_answers_name_a_location_once() {
    let scratch = Scratch::new();
    let text = "@a = internal global i32 0\n@b = internal global i32 0
        define internal void @f() {\nret void\n}\ndefine internal void @g() {\nret void\n}
        define internal void @apply(ptr %code, ptr %p) {\n%x = load i32, ptr %p\nstore i32 %x, ptr %p\ncall void %code()\nret void\n}
        define i32 @main() {\ncall void @apply(ptr @f, ptr @a)\ncall void @apply(ptr @g, ptr @b)\nret i32 0\n}";
    let file = crate::from_text(&scratch, text, &[]);
    let targets = |more: &[&str]| {
        dump_json("callees", &file, &[&["apply"], more].concat())["calls"][0]["targets"].take()
    };
    assert_eq!(
        (targets(&[]), targets(&["--context", "main:#1"])),
        (json!(["f", "g"]), json!(["g"]))
    );
    let effects = dump_json(
        "effects",
        &file,
        &["apply", "--context", "main:#0", "--compact"],
    );
    assert!(items(&effects["reads"]).all(|it| it["object"] == "a"));
    assert_eq!(
        effects["writes"][0],
        json!({"id": effects["reads"][0]["id"]})
    );
}
