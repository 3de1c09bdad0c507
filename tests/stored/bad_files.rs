//! Bitcode that LLVM itself cannot survive still ends in one line.

use crate::common::{Ended, Scratch, aa_annotate, aa_dump, attempt, checkout};

const SOURCE: &str = "@g = global [2 x ptr] [ptr @g, ptr getelementptr (i8, ptr @g, i64 8)]
define ptr @f(ptr %p, i1 %c) {
  %q = load ptr, ptr %p, !note !0
  %r = select i1 %c, ptr %q, ptr @g
  %s = call ptr @f(ptr noundef %r, i1 true)
  ret ptr %s
}
!0 = !{i32 1, !\"note\", !{ptr @g}}
";

/// Notes and warnings may come before it.
#[track_caller]
fn assert_ends_in_a_line_about(ended: &Ended, file: &str) {
    assert_eq!(ended.code, Some(1), "{ended:?}");
    assert!(
        ended.stderr.lines().last().unwrap().contains(file),
        "{ended:?}"
    );
}

#[test]
fn a_flipped_bit_never_ends_in_a_signal() {
    let scratch = Scratch::new();
    let annotated = scratch.annotate(&scratch.write("small.ll", SOURCE), &[]);
    let whole = std::fs::read(annotated).unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    for round in 0..60 {
        let mut bytes = whole.clone();
        bytes[rng.usize(..whole.len())] ^= 1 << rng.u8(..8);
        let file = scratch.write("flipped.bc", bytes);
        let ended = match round % 2 {
            0 => attempt(aa_dump().arg("verify").arg(&file)),
            _ => attempt(
                aa_annotate()
                    .arg(&file)
                    .arg("-o")
                    .arg(scratch.path("out.bc")),
            ),
        };
        if ended.code != Some(0) {
            assert_ends_in_a_line_about(&ended, "flipped.bc");
        }
    }
}

/// LLVM's parser recurses on nested metadata until the stack is gone.
#[test]
fn a_crash_inside_llvm_names_the_file() {
    const DEPTH: usize = 1_000_000;
    let scratch = Scratch::new();
    let source = format!("!0 = {}{}\n", "!{".repeat(DEPTH), "}".repeat(DEPTH));
    let (file, output) = (scratch.write("deep.ll", source), scratch.path("out.bc"));
    let words = ["deep.ll", "LLVM gave up on it", "nests too deeply"];
    attempt(aa_dump().arg(&file)).assert_refused(&words);
    attempt(aa_annotate().arg(&file).arg("-o").arg(&output)).assert_refused(&words);
    assert!(!output.exists());
}

/// `sample.c` with one flipped bit, after which its debug info has a node where LLVM expects a
/// string. It passes the verifier, and crashes `llvm-dis`.
#[test]
fn damage_that_the_verifier_misses_never_ends_in_a_signal() {
    let (scratch, file) = (
        Scratch::new(),
        checkout("tests/stored/confused-debug-info.bc"),
    );
    let ended = attempt(
        aa_annotate()
            .arg(file)
            .arg("-o")
            .arg(scratch.path("out.ll")),
    );
    if ended.code != Some(0) {
        assert_ends_in_a_line_about(&ended, "confused-debug-info.bc");
    }
}
