//! Which files `aa-why` takes, and how it repeats their runs.

use crate::common::{Scratch, attempt, checkout, run};
use crate::{aa_why, why, why_json};
use std::path::{Path, PathBuf};

const MODULE: &str = "
@a = internal global i32 0
@b = internal global i32 0
declare ptr @vendor_pick(ptr, ptr)
define i32 @main() {
  %p = call ptr @vendor_pick(ptr @a, ptr @b)
  %n = load i32, ptr %p
  ret i32 %n
}";
const QUESTION: [&str; 2] = ["main:%p", "@a"];

/// `MODULE` as annotated text, with a model whose file is gone.
fn annotated(scratch: &Scratch, options: &[&str]) -> PathBuf {
    let models = scratch.write(
        "vendor.models",
        "# vendor\r\nvendor_pick(x, y): return x\r\n",
    );
    let own = ["-S", "--models", models.to_str().unwrap()];
    let file = scratch.annotate(&scratch.write("a.ll", MODULE), &[&own, options].concat());
    std::fs::remove_file(models).unwrap();
    file
}

fn edited(scratch: &Scratch, file: &Path, from: &str, to: &str) -> PathBuf {
    let text = std::fs::read_to_string(file).unwrap();
    assert!(text.contains(from), "no {from} in {text}");
    scratch.write("edited.ll", text.replace(from, to))
}

#[test]
fn the_header_has_all_that_a_run_needs() {
    let scratch = Scratch::new();
    let options = "--world open --assume field-bounds --budget inf --context-depth 5";
    let file = annotated(&scratch, &options.split(' ').collect::<Vec<_>>());
    let answer = why_json(&file, &QUESTION);
    assert_eq!(answer["steps"][1]["text"], "returned by vendor_pick");

    let input = std::fs::File::open(&file).unwrap();
    let piped = run(aa_why().args(["-", "--json"]).args(QUESTION).stdin(input));
    assert_eq!(piped.json(), answer);

    let newer = edited(&scratch, &file, "field-bounds", "no-magic");
    why(&newer, &QUESTION).assert_refused(&["edited.ll", "--assume no-magic", "annotate it again"]);
}

#[test]
fn other_answers_than_the_stored_ones_are_reported() {
    let scratch = Scratch::new();
    let file = annotated(&scratch, &[]);
    let with = |text| {
        let models = scratch.write("other.models", text);
        why(
            &file,
            &[&QUESTION[..], &["--models", models.to_str().unwrap()]].concat(),
        )
    };
    let wider = with("vendor_pick(x, y): return x | y");
    assert_eq!(wider.code, Some(0));
    assert!(
        wider.stderr.contains("changes the answers for 1 value,"),
        "{wider:?}"
    );
    let other = with("vendor_pick(x, y): return y");
    assert_eq!(other.code, Some(1));
    assert!(other.stderr.contains("finds no chain"), "{other:?}");
    // It takes other work to find the same.
    assert_eq!(
        with("vendor_pick(x, y): return x; keep last = y").stderr,
        ""
    );
    with("vendor_pick(").assert_refused(&["other.models:1"]);
}

#[test]
fn a_module_that_only_names_its_models_needs_them_again() {
    let scratch = Scratch::new();
    let file = annotated(&scratch, &[]);
    let named = edited(&scratch, &file, "\"models-text\"", "\"analysis\"");
    why(&named, &QUESTION).assert_refused(&["--models vendor.models"]);
    let models = scratch.write("moved.models", "vendor_pick(x, y): return x");
    why_json(
        &named,
        &[&QUESTION[..], &["--models", models.to_str().unwrap()]].concat(),
    );
}

#[test]
#[cfg_attr(
    not(feature = "llvm22"),
    ignore = "an older LLVM cannot load the bitcode"
)]
fn a_module_of_the_first_release_is_explained() {
    let ended = run(aa_why()
        .arg(checkout("tests/stored/v1/shared.bc"))
        .arg("--json"));
    assert!(ended.json()["causes"].is_array());
}

#[test]
fn bad_files_and_bad_usage_are_refused() {
    let scratch = Scratch::new();
    let index = scratch.path("a.index");
    let file = annotated(&scratch, &["--index", index.to_str().unwrap()]);
    why(&index, &[]).assert_refused(&["a.index", "annotated module"]);
    why(&scratch.path("a.ll"), &[]).assert_refused(&["a.ll", "annotat"]);
    why(&scratch.path("none.bc"), &[]).assert_refused(&["none.bc", "cannot read"]);
    why(&scratch.write("empty.bc", ""), &[]).assert_refused(&["empty.bc"]);
    let stale = edited(&scratch, &file, "ptr @a, ptr @b", "ptr @b, ptr @a");
    why(&stale, &QUESTION).assert_refused(&["edited.ll", "changed"]);
    let facts_only = annotated(&scratch, &["--analysis", "must"]);
    why(&facts_only, &[]).assert_refused(&["no points-to analysis"]);

    let misuses: [&[&str]; 4] = [
        &["main:%p"],
        &["--call", "main:%p"],
        &["main:%p", "@a", "--escapes", "@a"],
        &["--escapes", "@a", "--top", "1"],
    ];
    for misuse in misuses {
        assert_eq!(why(&file, misuse).code, Some(2), "{misuse:?}");
    }
    assert_eq!(attempt(&mut aa_why()).code, Some(2));
    assert!(
        run(aa_why().args(["--completions", "bash"]))
            .stdout
            .contains("--escapes")
    );
    assert_eq!(why_json(&file, &[])["causes"], serde_json::json!([]));
}
