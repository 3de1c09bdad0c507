//! Bad input, bad usage, and output that goes nowhere.

use crate::common::{Scratch, aa_dump, attempt, dump, llvm_tool, run};
use crate::from_text;
use std::fs::File;

const MODULE: &str = "
    @a = global i32 0
    define i32 @main() {
      %p = getelementptr i8, ptr @a, i64 0
      store i32 1, ptr %p
      ret i32 0
    }";

#[test]
fn a_bad_file_gets_one_line_that_names_it() {
    let scratch = Scratch::new();
    let index = scratch.path("whole.idx");
    let file = from_text(&scratch, MODULE, &["--index", index.to_str().unwrap()]);
    let (bitcode, mut index) = (std::fs::read(&file).unwrap(), std::fs::read(index).unwrap());
    let middle = index.len() / 2;
    index[middle] ^= 1;
    let optimised = scratch.path("optimised.bc");
    run(llvm_tool("opt")
        .arg("-O2")
        .arg(&file)
        .arg("-o")
        .arg(&optimised));
    let cases = [
        (scratch.path("missing.bc"), "cannot read"),
        (scratch.path(""), "cannot read"),
        (scratch.write("empty.bc", ""), "empty"),
        (
            scratch.write("cut.bc", &bitcode[..bitcode.len() / 2]),
            "truncated",
        ),
        (
            scratch.write("hello.c", "#include <stdio.h>\nint main(void) {}\n"),
            "source",
        ),
        (scratch.write("plain.ll", MODULE), "no annotations"),
        (scratch.write("flipped.idx", index), "damaged"),
        (optimised, "annotate again"),
    ];
    for (path, cause) in cases {
        let ended = dump("verify", &path, &["--json"]);
        ended.assert_refused(&[path.to_str().unwrap(), cause]);
        assert_eq!(ended.stdout, "");
    }
}

#[test]
fn a_bad_question_gets_one_line() {
    let scratch = Scratch::new();
    let file = from_text(&scratch, MODULE, &[]);
    let odd = [
        "",
        "@",
        ":",
        "main:",
        "main:%",
        "main:#",
        "main:#9",
        "main:#0/9",
        "a::",
        "é:é\n",
        "main:&",
    ];
    for name in odd {
        dump("points-to", &file, &[name]).assert_refused(&[]);
    }
    dump("points-to", &file, &["a"]).assert_refused(&["@a"]);
    dump("points-to", &file, &["main:%p", "--context", "main:%p"]).assert_refused(&["not a call"]);
    dump("contents", &file, &["@a", "--at", "@a"]).assert_refused(&["not an instruction"]);
    dump("eval", &file, &["--analysis", "flow"]).assert_refused(&["flow", "full"]);
    dump("points-to", &file, &["@a", "--analysis", "must"]).assert_refused(&["not a points-to"]);
}

#[test]
fn bad_usage_exits_with_2() {
    let usages: [&[&str]; 7] = [
        &[],
        &["points-to", "f.bc"],
        &["alias", "f.bc", "@a", "@b", "--size", "0"],
        &["contents", "f.bc", "@a"],
        &["f.bc", "verify", "f.bc"],
        &["batch", "-"],
        &["point-to", "f.bc", "@a"],
    ];
    for usage in usages {
        assert_eq!(attempt(aa_dump().args(usage)).code, Some(2), "{usage:?}");
    }
    assert!(
        attempt(aa_dump().args(usages[6]))
            .stderr
            .contains("points-to")
    );
    assert!(
        run(aa_dump().args(["alias", "--help"]))
            .stdout
            .contains("aa-dump alias out.bc")
    );
    assert!(
        run(aa_dump().args(["--completions", "bash"]))
            .stdout
            .contains("points-to")
    );
}

#[test]
fn a_closed_pipe_is_quiet_and_a_full_disk_is_not() {
    let scratch = Scratch::new();
    let file = from_text(&scratch, MODULE, &[]);
    let path = file.to_str().unwrap();
    let commands: [&[&str]; 4] = [
        &[path],
        &["stats", path, "--json"],
        &["report", path, "-o", "-"],
        &["--completions", "zsh"],
    ];
    for arguments in commands {
        let (_, unread) = std::io::pipe().unwrap();
        assert_eq!(run(aa_dump().args(arguments).stdout(unread)).stderr, "");
        if let Ok(full) = File::options().write(true).open("/dev/full") {
            attempt(aa_dump().args(arguments).stdout(full)).assert_refused(&["No space"]);
        }
    }
    dump("report", &file, &["-o", path]).assert_refused(&["own input"]);
    let nowhere = scratch.path("no/such/page.html");
    dump("report", &file, &["-o", nowhere.to_str().unwrap()]).assert_refused(&["page.html"]);
    run(aa_dump()
        .args(["verify", "-"])
        .stdin(File::open(&file).unwrap()));
}
