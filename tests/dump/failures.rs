//! Bad input, bad usage, and output that goes nowhere.

use crate::common::{Scratch, aa_dump, after, attempt, dump, llvm_tool, run};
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
    dump("points-to", &file, &["@aa"]).assert_refused(&["@a"]);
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

#[test]
fn a_page_too_large_for_the_limit_leaves_the_old_one() {
    let scratch = Scratch::new();
    let (file, page) = (
        from_text(&scratch, MODULE, &[]),
        scratch.write("page.html", "old"),
    );
    let before = scratch.listing();
    let mut report = aa_dump();
    report.arg("report").arg(&file).arg("-o");
    attempt(after("ulimit -f 1", &report).arg(&page)).assert_refused(&["page.html", "too large"]);
    assert_eq!(std::fs::read(&page).unwrap(), b"old");
    assert_eq!(scratch.listing(), before);
    attempt(
        after("ulimit -f 1", &report)
            .arg("-")
            .stdout(File::create(&page).unwrap()),
    )
    .assert_refused(&["standard output", "too large"]);
}

#[test]
fn a_page_replaces_no_source_and_no_input() {
    const SOURCE: &str = "int main(void) { return 0; }\n";
    let scratch = Scratch::new();
    let source = scratch.write("main.c", SOURCE);
    let file = scratch.annotate(&scratch.compile(&source, &["-g"]), &[]);
    std::fs::create_dir(scratch.path("moved")).unwrap();
    let (moved, link) = (scratch.write("moved/main.c", SOURCE), scratch.path("link"));
    std::os::unix::fs::symlink(&source, &link).unwrap();
    let report = |arguments: &[&str]| {
        let mut dump = aa_dump();
        dump.current_dir(scratch.path("")).arg("report").arg(&file);
        attempt(dump.args(arguments))
    };
    report(&["-o", "main.c"]).assert_refused(&["main.c", "source file"]);
    report(&["-o", "link", "--no-source"]).assert_refused(&["link", "source file"]);
    report(&["-o", "moved/main.c", "--source-dir", "moved"]).assert_refused(&["source file"]);
    for kept in [source, moved] {
        assert_eq!(std::fs::read_to_string(kept).unwrap(), SOURCE);
    }
    let mut piped = aa_dump();
    piped.args(["report", "-", "-o"]).arg(&file);
    attempt(piped.stdin(File::open(&file).unwrap())).assert_refused(&["own input"]);
}

#[test]
fn a_batch_that_is_not_utf8_gets_one_line() {
    let scratch = Scratch::new();
    let file = from_text(&scratch, MODULE, &[]);
    let batch = |input: &[u8]| {
        let input = File::open(scratch.write("batch.txt", input)).unwrap();
        attempt(aa_dump().arg("batch").arg(&file).stdin(input))
    };
    for text in ["\u{feff}verify\r\nverify\r\n", "verify\nverify\n"] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let ended = batch(&text.encode_utf16().flat_map(order).collect::<Vec<_>>());
            ended.assert_refused(&["standard input", "not UTF-8"]);
            assert_eq!(ended.stdout, "");
        }
    }
    let ended = batch(b"# caf\xe9\npoints-to @caf\xe9\npoints-to @a\n");
    let answers: Vec<_> = ended.stdout.lines().collect();
    assert_eq!((ended.code, answers.len()), (Some(1), 2), "{ended:?}");
    assert!(answers[0].contains("line 2 is not UTF-8"), "{ended:?}");
}
