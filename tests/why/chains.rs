//! The three questions that a chain answers.

use crate::common::{Scratch, checkout, dump_json};
use crate::{why, why_json};
use std::path::{Path, PathBuf};

const SOURCE: &str = include_str!("chains.c");

/// The name of the line with this comment.
fn line(comment: &str) -> String {
    let index = SOURCE
        .lines()
        .position(|it| it.ends_with(&format!("// {comment}")));
    format!("chains.c:{}", index.unwrap() + 1)
}

fn annotated(scratch: &Scratch, flag: &str, options: &[&str]) -> PathBuf {
    let module = scratch.compile(&checkout("tests/why/chains.c"), &[flag]);
    scratch.annotate(&module, &[&["--world", "closed"], options].concat())
}

/// Each step as `position text`, with a `!` before one that widens.
#[track_caller]
fn steps(file: &Path, question: &[&str]) -> Vec<String> {
    let answer = why_json(file, question);
    let step = |step: &serde_json::Value| {
        let mark = if step["widens"].as_bool().unwrap() {
            "!"
        } else {
            ""
        };
        let position = step["position"].as_str().unwrap_or("nowhere:");
        format!("{mark}{position} {}", step["text"].as_str().unwrap())
    };
    answer["steps"]
        .as_array()
        .unwrap()
        .iter()
        .map(step)
        .collect()
}

/// Asserts that `steps` has these, in order: each a line's comment, after any `!`, and some words.
#[track_caller]
fn assert_has(steps: &[String], expected: &[(&str, &str)]) {
    let mut rest = steps.iter();
    for &(comment, words) in expected {
        let start = match comment.strip_prefix('!') {
            Some("") => "!".to_owned(),
            Some(comment) => format!("!{}:", line(comment)),
            None => format!("{}:", line(comment)),
        };
        let is_there = rest.any(|step| step.starts_with(&start) && step.contains(words));
        assert!(is_there, "no `{start} {words}` in {steps:#?}");
    }
}

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs LLVM 22")]
fn a_chain_has_each_step_in_source_terms() {
    let scratch = Scratch::new();
    let file = annotated(&scratch, "-g", &[]);
    let chain = steps(&file, &["main:got", "@apple"]);
    let expected = [
        ("fruit", "assigned to fruit"),
        ("fill", "passed to fill as value"),
        ("store", "stored in field .second of malloc at"),
        ("copy", "copied by memcpy"),
        ("got", "loaded from"),
    ];
    assert_has(&chain, &expected);
    assert!(
        chain[0].contains("apple") && !chain.concat().contains('!'),
        "{chain:#?}"
    );

    let chain = steps(&file, &["--call", &line("call"), "finish"]);
    assert_has(
        &chain,
        &[("method", ".done"), ("copy", "copied"), ("call", "called")],
    );
    let chain = steps(&file, &["--call", &line("sort"), "compare"]);
    assert_has(&chain, &[("sort", "called by qsort")]);

    // The shorter way is through a store that is overwritten.
    let chain = steps(&file, &["main:newest", "@pear"]);
    assert_has(
        &chain,
        &[("reaching", "received from same"), ("reaching", "stored")],
    );
    assert!(!chain.concat().contains(&line("overwritten")), "{chain:#?}");

    let chain = steps(&file, &["--escapes", "@plum"]);
    let expected = [
        ("!", "read by unknown code from inner"),
        ("inner", "stored in outer"),
        ("!keep", "handed to vendor_keep"),
    ];
    assert_has(&chain, &expected);
    let chain = steps(&file, &["main:back", "main:&outer"]);
    assert_has(
        &chain,
        &[("!keep", "handed"), ("!give", "given back by vendor_give")],
    );

    let printed = &dump_json("points-to", &file, &["fill:box"])["locations"];
    let printed = printed
        .as_array()
        .unwrap()
        .iter()
        .find(|it| it["kind"] == "heap")
        .unwrap();
    let by_line = steps(&file, &["fill:box", &line("box")]);
    for key in ["object", "description", "object_id"] {
        let name = printed[key]
            .as_str()
            .map_or(printed[key].to_string(), str::to_owned);
        assert_eq!(steps(&file, &["fill:box", &name]), by_line);
    }
    let text = why(&file, &["main:got", "apple"]).stdout;
    assert!(text.starts_with("main:got may point to apple:\n"), "{text}");

    why(&file, &["main:got", "@pear"]).assert_refused(&["main:got does not point to pear"]);
    why(&file, &["--escapes", "@unused"]).assert_refused(&["unused does not escape"]);
    why(&file, &["--call", &line("call"), "other"]).assert_refused(&["does not enter other"]);
    why(&file, &["main:gott", "@pear"]).assert_refused(&["gott", "main:got"]);
    why(&file, &["main:got", "@aple"]).assert_refused(&["@apple"]);
    why(&file, &["main:got", "a thing"]).assert_refused(&["not an object"]);
    why(&file, &["main:got", "null"]).assert_refused(&["null is no object"]);
}

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs debug records")]
fn each_stored_analysis_is_explained_as_it_was_solved() {
    let scratch = Scratch::new();
    let file = annotated(&scratch, "-g", &["--analysis", "all", "--llvm-aa"]);
    let question = |analysis| ["main:mixed", "@pear", "--analysis", analysis];
    for analysis in ["full", "context"] {
        why(&file, &question(analysis)).assert_refused(&["does not point to"]);
        assert!(steps(&file, &["main:got", "@apple", "--analysis", analysis]).len() > 3);
    }
    for analysis in ["flow", "andersen"] {
        assert_has(
            &steps(&file, &question(analysis)),
            &[("!", "another of its calls")],
        );
    }
    let chain = steps(&file, &["main:got", "@pear", "--analysis", "steensgaard"]);
    assert_has(&chain, &[("!", "unified")]);
    why(&file, &question("must")).assert_refused(&["not a points-to analysis"]);
    why(&file, &question("best")).assert_refused(&["no analysis named"]);
}

#[test]
fn without_debug_info_steps_have_instructions() {
    let scratch = Scratch::new();
    let file = annotated(&scratch, "-g0", &[]);
    let answer = why_json(&file, &["--escapes", "@plum"]);
    let steps = answer["steps"].as_array().unwrap();
    assert!(steps.iter().all(|step| step["position"].is_null()));
    let last = steps.last().unwrap();
    assert_eq!(last["function"], "main");
    let call = last["instruction"].as_str().unwrap();
    let targets = &dump_json("callees", &file, &[call])["calls"][0]["targets"];
    assert_eq!(targets[0], "vendor_keep");
}

#[test]
fn a_call_of_unknown_code_has_a_chain_and_a_shared_variable_blames_its_cause() {
    let scratch = Scratch::new();
    let source = "#include <dlfcn.h>\n#include <stdio.h>\n\
        static void quiet(void) {}\n\
        int main(int count, char **names) {\n\
          void (*plugin)(void) = (void (*)(void))dlsym(dlopen(names[1], RTLD_NOW), \"run\");\n\
          void (*own)(void) = quiet;\n\
          plugin();\n\
          own();\n\
          return **(char **)stderr;\n\
        }\n";
    let module = scratch.compile(&scratch.write("plugin.c", source), &["-g"]);
    let file = scratch.annotate(&module, &[]);
    let chain = steps(&file, &["--call", "plugin.c:7", "external"]);
    assert!(
        chain.iter().any(|it| it.contains("plugin.c:5:")),
        "{chain:#?}"
    );
    assert!(
        chain.last().unwrap().starts_with("plugin.c:7:"),
        "{chain:#?}"
    );
    why(&file, &["--call", "plugin.c:8", "external"])
        .assert_refused(&["does not enter unknown code"]);
    let causes = why_json(&file, &[]).to_string();
    assert!(
        causes.contains("dlsym") && !causes.contains("stderr"),
        "{causes}"
    );
}
