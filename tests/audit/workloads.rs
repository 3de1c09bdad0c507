//! Coverage, commands that start the program many times, and merged reports.

use crate::common::{Scratch, aa_audit, attempt, run};
use crate::{annotated, audit, audit_clean};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

const PROGRAM: &str = "\
#include <stdio.h>
int cell;
int *left(void) { return &cell; }
int *right(void) { return 0; }
int *rare(void) { return 0; }
int *dead(int *(*f)(void)) { return f(); }
int main(int count, char **words) {
  int *(*pick)(void) = words[1][0] == 'l' ? left : right;
  if (words[1][0] == 'l') pick();
  if (words[1][0] == 'r') pick();
  if (count > 5) rare();
  puts(words[1]);
}
";

/// The functions entered and reached, and the indirect calls that ran and that there are.
fn shares(report: &Value) -> [u64; 4] {
    [
        "functions_entered",
        "functions_reached",
        "indirect_calls_run",
        "indirect_calls",
    ]
    .map(|key| report["coverage"][key].as_u64().unwrap())
}

fn saved(scratch: &Scratch, module: &Path, options: &[&str]) -> PathBuf {
    let path = scratch.fresh(module, "json");
    std::fs::write(&path, audit_clean(scratch, module, options).to_string()).unwrap();
    path
}

#[test]
fn coverage_counts_what_is_reached_and_lists_the_rest() {
    let scratch = Scratch::new();
    let module = annotated(&scratch, PROGRAM, &[]);
    let (ended, report) = audit(&scratch, &module, &["--uncovered", "--", "left"]);
    assert_eq!(shares(&report), [2, 4, 1, 2]);
    let missed = report["coverage"]["functions_not_entered"]
        .as_array()
        .unwrap();
    let missed: Vec<_> = missed
        .iter()
        .map(|it| json!([it["function"], it["line"]]))
        .collect();
    assert_eq!(missed, [json!(["right", 4]), json!(["rare", 5])]);
    assert_eq!(report["coverage"]["indirect_calls_not_run"][0]["line"], 10);
    for words in [
        "2 of 4 reached functions (50.0%)",
        "1 of 2 indirect calls (50.0%)",
        "not entered: rare at ",
        "not run: an indirect call in main at ",
    ] {
        assert!(ended.stderr.contains(words), "{ended:?}");
    }
}

#[test]
fn a_command_may_start_the_program_many_times() {
    let scratch = Scratch::new();
    let module = annotated(&scratch, PROGRAM, &["--analysis", "all"]);
    let script = r#"cd / && "${1#at=}" left & "$AA_AUDIT_PROGRAM" right >/dev/null; wait; basename "$1"; exit 3"#;
    let options = [
        "--analysis",
        "all",
        "--exec",
        "--",
        "sh",
        "-c",
        script,
        "sh",
        "at={}",
    ];
    let (ended, report) = audit(&scratch, &module, &options);
    let name = module.file_stem().unwrap().to_str().unwrap();
    // Once, though five analyses are checked.
    assert_eq!(
        (ended.code, ended.stdout),
        (Some(0), format!("left\n{name}\n"))
    );
    assert_eq!(
        (&report["starts"], shares(&report)),
        (&json!(2), [3, 4, 2, 2])
    );
    assert_eq!(report["runs"][4]["program"]["exit_code"], 3);

    for (command, words) in [
        ("true", "never started"),
        ("no-such-command", "no-such-command"),
    ] {
        attempt(aa_audit().arg(&module).args(["--exec", "--", command])).assert_refused(&[words]);
    }
    assert_eq!(attempt(aa_audit().arg(&module).arg("--exec")).code, Some(2));
}

#[test]
fn the_time_limit_ends_all_that_a_command_started() {
    let scratch = Scratch::new();
    let module = annotated(
        &scratch,
        "int pause(void); int main(void) { pause(); }",
        &[],
    );
    // A survivor would keep standard output open, and this would wait for it.
    let options = [
        "--timeout",
        "2",
        "--exec",
        "--",
        "sh",
        "-c",
        "({}; :) & {}; wait",
    ];
    let report = audit(&scratch, &module, &options).1;
    assert_eq!(report["runs"][0]["program"]["timed_out"], true);
}

#[test]
fn one_run_judges_each_analysis_as_a_run_of_its_own_does() {
    let scratch = Scratch::new();
    for name in ["offsets.c", "calls.c"] {
        let source = crate::common::checkout("tests/audit/programs").join(name);
        let module = scratch.annotate(&scratch.compile(&source, &["-w"]), &["--analysis", "all"]);
        let names = "full,context,flow,andersen,steensgaard";
        let together = audit_clean(&scratch, &module, &["--analysis", names]);
        for joint in together["runs"].as_array().unwrap() {
            let options = ["--analysis", joint["analyses"][0].as_str().unwrap()];
            assert_eq!(&audit_clean(&scratch, &module, &options)["runs"][0], joint);
        }
    }
}

#[test]
fn reports_of_one_module_merge() {
    let scratch = Scratch::new();
    let module = annotated(&scratch, PROGRAM, &["--analysis", "full,andersen"]);
    let [left, right] = ["left", "right"].map(|word| saved(&scratch, &module, &["--", word]));
    let read =
        |path: &Path| -> Value { serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap() };
    let checked = [&left, &right].map(|path| read(path)["checked"].as_u64().unwrap());
    let marked = scratch.write("marked.json", format!("\u{feff}{:#}\r\n", read(&right)));
    run(aa_audit()
        .arg("--merge")
        .args([&left, &marked])
        .arg("--report")
        .arg(&left));
    let merged = read(&left);
    assert_eq!(
        (&merged["starts"], shares(&merged)),
        (&json!(2), [3, 4, 2, 2])
    );
    assert_eq!(merged["checked"], checked[0] + checked[1]);
    assert_eq!(
        merged["coverage"]["functions_not_entered"][0]["function"],
        "rare"
    );

    let other_module = annotated(&scratch, "int main(void) {}", &[]);
    for (other, words) in [
        (saved(&scratch, &other_module, &[]), "another module"),
        (
            saved(&scratch, &module, &["--analysis", "andersen", "--", "left"]),
            "--analysis",
        ),
        (module, "no report"),
        (scratch.path("absent.json"), "absent.json"),
    ] {
        attempt(aa_audit().arg("--merge").args([&left, &other])).assert_refused(&[words]);
    }
}
