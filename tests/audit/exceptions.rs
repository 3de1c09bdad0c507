//! How `aa-annotate` reads exceptions files.

use crate::audit_clean;
use crate::common::{Ended, Scratch, aa_annotate, attempt, checkout, run};
use std::path::{Path, PathBuf};
use std::process::Command;

fn program(scratch: &Scratch, name: &str) -> PathBuf {
    scratch.compile(&checkout("tests/audit/breaches").join(name), &["-g", "-w"])
}

/// Annotates `module` to out.bc, with a file of exceptions for each of `texts`.
fn annotate(scratch: &Scratch, module: &Path, texts: &[&[u8]]) -> Ended {
    let mut command = aa_annotate();
    command.arg(module).args(["--assume", "ordinary", "-o"]);
    command.arg(scratch.path("out.bc"));
    for (number, text) in texts.iter().enumerate() {
        let file = scratch.write(&format!("{number}.txt"), text);
        command.arg("--exceptions").arg(file);
    }
    attempt(&mut command)
}

#[test]
fn a_file_is_read_as_people_save_it() {
    let scratch = Scratch::new();
    let module = program(&scratch, "matching-calls.c");
    let output = |texts: &[&[u8]]| {
        let ended = annotate(&scratch, &module, texts);
        assert!(
            ended.code == Some(0) && !ended.stderr.contains("warning"),
            "{ended:?}"
        );
        std::fs::read(scratch.path("out.bc")).unwrap()
    };
    let line = "matching-calls breaches/matching-calls.c:8";
    let expected = output(&[line.as_bytes()]);
    audit_clean(&scratch, &scratch.path("out.bc"), &[]);
    let wide = format!("\u{feff}{line}\r\n");
    let wide: Vec<u8> = wide.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let untidy = format!(
        "\u{feff}# Why\r\n\r\n  {} # a cast\r",
        line.replace(' ', "\t ")
    );
    assert!(output(&[untidy.as_bytes()]) == expected);
    assert!(output(&[b"", &wide, line.as_bytes()]) == expected);
}

#[test]
fn a_mistake_is_named_with_its_line_and_a_stale_line_is_a_warning() {
    let scratch = Scratch::new();
    let module = program(&scratch, "matching-calls.c");
    for (text, words) in [
        ("\r\nordinary a.c:1", ["0.txt:2", "`ordinary` is no rule"]),
        ("tbaa", ["0.txt:1", "RULE FILE:LINE"]),
        ("tbaa a.c", ["0.txt:1", "RULE FILE:LINE"]),
        ("tbaa a.c:x", ["0.txt:1", "a.c:x"]),
    ] {
        annotate(&scratch, &module, &[text.as_bytes()]).assert_refused(&words);
    }
    let stale = ["tbaa matching-calls.c:2", "tbaa calls.c:8", "tbaa @absent"];
    let ended = annotate(&scratch, &module, &[stale.join("\n").as_bytes()]);
    assert_eq!(ended.code, Some(0));
    for line in stale {
        assert!(
            ended.stderr.contains(&format!("`{line}` matches no code")),
            "{ended:?}"
        );
    }
    let mut absent = aa_annotate();
    absent
        .arg(&module)
        .args(["-o", "-", "--exceptions", "absent.txt"]);
    attempt(&mut absent).assert_refused(&["absent.txt"]);
}

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs debug records")]
fn aa_why_repeats_a_run_with_its_exceptions() {
    let scratch = Scratch::new();
    let module = program(&scratch, "whole-pointers.c");
    annotate(&scratch, &module, &[b"whole-pointers whole-pointers.c:5"]);
    let mut why = Command::new(env!("CARGO_BIN_EXE_aa-why"));
    let ended = run(why
        .arg(scratch.path("out.bc"))
        .args(["main:second", "@main.number"]));
    assert!(!ended.stderr.contains("warning"), "{ended:?}");
    assert!(ended.stdout.contains("whole-pointers.c:5"), "{ended:?}");
}
