//! Annotated modules are ordinary modules to LLVM's tools.

use std::fs::read;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::{Scratch, disassemble, dump, llvm_tool, run};
use crate::{LAYOUTS, decoded, sample};

/// Runs an LLVM tool on `input`, and gives its output file.
fn through(scratch: &Scratch, tool: &str, options: &[&str], input: &Path) -> PathBuf {
    let output = scratch.fresh(input, "out");
    let ended = run(llvm_tool(tool)
        .args(options)
        .arg(input)
        .arg("-o")
        .arg(&output));
    assert_eq!(ended.stderr, "");
    output
}

#[test]
fn outputs_verify_round_trip_and_run_and_hold_nothing_else_that_is_new() {
    let scratch = Scratch::new();
    for level in ["-O0", "-O2"] {
        let plain = sample(&scratch, level);
        let [flat, shared, packed] = LAYOUTS.map(|layout| {
            let options = ["--analysis", "all", "--layout", layout];
            let annotated = scratch.annotate(&plain, &options);
            let again = scratch.annotate(&plain, &options);
            assert!(
                read(&annotated).unwrap() == read(again).unwrap(),
                "two runs differ"
            );

            let answers = decoded(&annotated);
            assert!(answers.points_to.len() == 5);
            let verified = through(&scratch, "opt", &["-passes=verify"], &annotated);
            assert!(decoded(&verified) == answers);
            let text = through(&scratch, "llvm-dis", &[], &annotated);
            assert!(decoded(&through(&scratch, "llvm-as", &[], &text)) == answers);
            assert!(decoded(&scratch.annotate(&annotated, &options)) == answers);

            let stripped = disassemble(&scratch.annotate(&annotated, &["--strip"]));
            assert_eq!(
                without_predecessors(&stripped),
                without_predecessors(&disassemble(&plain))
            );
            assert_eq!(
                run(&mut Command::new(scratch.link(&[&annotated]))).stdout,
                "3 7 2\n"
            );
            answers
        });
        assert!(
            flat == shared && flat == packed,
            "the layouts differ at {level}"
        );
    }
}

/// Leaves out the comments that list a block's predecessors, in the order of its use list.
fn without_predecessors(text: &str) -> Vec<&str> {
    let code = |line| str::split_once(line, "; preds").map_or(line, |parts| parts.0);
    text.lines().map(code).collect()
}

#[test]
fn optimising_or_linking_calls_for_annotating_again() {
    let scratch = Scratch::new();
    let flags = ["-O2", "-Xclang", "-disable-llvm-passes"];
    let plain = scratch.compile(&crate::checkout("tests/stored/sample.c"), &flags);
    let annotated = scratch.annotate(&plain, &[]);
    let other = scratch.write("other.ll", "define void @other() {\n  ret void\n}\n");
    let other_annotated = scratch.annotate(&other, &[]);
    let mut changed: Vec<PathBuf> = ["-O2", "-passes=mem2reg", "-passes=function-attrs"]
        .map(|passes| through(&scratch, "opt", &[passes], &annotated))
        .into();
    for other in [other, other_annotated] {
        let options = ["--suppress-warnings", other.to_str().unwrap()];
        changed.push(through(&scratch, "llvm-link", &options, &annotated));
    }
    for module in changed {
        dump("verify", &module, &[]).assert_refused(&["annotate again"]);
        decoded(&scratch.annotate(&module, &[]));
    }
    dump("verify", &plain, &[]).assert_refused(&["no annotations"]);
}
