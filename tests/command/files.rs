//! Inputs and outputs: bad files, streams, and that an output is whole or absent.

use crate::common::*;
use std::fs::{self, File, Permissions};
use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub const PROGRAM: &str = "source_filename = \"program\"
@a = global i32 0
@p = global ptr @a
define i32 @main() {
  %q = load ptr, ptr @p
  %n = load i32, ptr %q
  ret i32 %n
}
";

fn bitcode(scratch: &Scratch) -> PathBuf {
    let (text, module) = (scratch.write("in.ll", PROGRAM), scratch.path("in.bc"));
    run(llvm_tool("llvm-as").arg(&text).arg("-o").arg(&module));
    fs::remove_file(text).unwrap();
    module
}

fn annotate(input: &Path, output: &Path) -> Ended {
    attempt(aa_annotate().arg(input).arg("-o").arg(output))
}

fn mode(path: &Path) -> u32 {
    path.metadata().unwrap().permissions().mode() & 0o777
}

#[test]
fn bad_input_gets_one_line_and_leaves_the_output_alone() {
    let scratch = Scratch::new();
    let whole = fs::read(bitcode(&scratch)).unwrap();
    let source = scratch.write(
        "source.c",
        "#include <stdio.h>\nint main(void) { return 0; }\n",
    );
    let object = scratch.path("object.o");
    run(llvm_tool("clang")
        .arg("-c")
        .arg(&source)
        .arg("-o")
        .arg(&object));
    let invalid = "define i8 @f() {\n %a = add i8 %b, 1\n %b = add i8 1, 1\n ret i8 %a\n}";
    let cases = [
        (scratch.path("missing.bc"), "No such file"),
        (scratch.path(""), "directory"),
        (scratch.write("nothing.bc", ""), "empty"),
        (
            scratch.write("half.bc", &whole[..whole.len() / 2]),
            "truncated",
        ),
        (scratch.write("lib.a", "!<arch>\n"), "archive"),
        (scratch.write("syntax.ll", "\n\ndefine oops"), "line 3"),
        (scratch.write("wrong.ll", invalid), "invalid IR"),
        (source, "source"),
        (object, "object file"),
    ];
    let output = scratch.write("out.bc", "precious");
    let before = scratch.listing();
    for (input, cause) in cases {
        annotate(&input, &output).assert_refused(&[input.to_str().unwrap(), cause]);
    }
    annotate(&scratch.path("two\nlines"), &output).assert_refused(&["two\\nlines"]);
    assert_eq!(fs::read(&output).unwrap(), b"precious");
    assert_eq!(scratch.listing(), before);
}

#[test]
fn crlf_and_a_byte_order_mark_change_nothing() {
    let scratch = Scratch::new();
    let windows = format!("\u{feff}{}", PROGRAM.replace('\n', "\r\n"));
    let [plain, windows] = [PROGRAM, &windows]
        .map(|text| fs::read(scratch.annotate(&scratch.write("in.ll", text), &[])).unwrap());
    assert_eq!(plain, windows);
}

#[test]
fn an_output_that_cannot_be_made_is_named() {
    let scratch = Scratch::new();
    let input = bitcode(&scratch);
    annotate(&input, &scratch.path("no/out.bc")).assert_refused(&["no/out.bc", "No such file"]);
    annotate(&input, &scratch.path("")).assert_refused(&["directory"]);
    annotate(&input, &scratch.path("new/")).assert_refused(&["new/"]);
    assert_eq!(scratch.listing(), ["in.bc"]);
}

#[test]
fn a_failed_write_loses_neither_the_input_nor_the_index() {
    let scratch = Scratch::new();
    let (input, index) = (bitcode(&scratch), scratch.write("index", "old"));
    let before = fs::read(&input).unwrap();
    let mut limited = after("ulimit -f 1", &aa_annotate());
    attempt(limited.arg(&input).arg("-o").arg(&input)).assert_refused(&["in.bc", "too large"]);
    assert_eq!(fs::read(&input).unwrap(), before);

    if let Ok(full) = File::options().write(true).open("/dev/full") {
        let mut command = aa_annotate();
        command.arg(&input).args(["-o", "-", "--index"]).arg(&index);
        attempt(command.stdout(full)).assert_refused(&["standard output", "No space left"]);
    }
    assert_eq!(fs::read(&index).unwrap(), b"old");
    assert_eq!(scratch.listing(), ["in.bc", "index"]);
}

#[test]
fn annotating_in_place_keeps_permissions_and_links() {
    let scratch = Scratch::new();
    let input = bitcode(&scratch);
    let expected = fs::read(scratch.annotate(&input, &[])).unwrap();
    fs::set_permissions(&input, Permissions::from_mode(0o640)).unwrap();
    let link = scratch.path("link.bc");
    symlink("in.bc", &link).unwrap();
    assert_eq!(annotate(&input, &link).code, Some(0));
    assert!(link.is_symlink());
    assert_eq!((fs::read(&input).unwrap(), mode(&input)), (expected, 0o640));

    let fresh = scratch.path("fresh.bc");
    run(after("umask 002", &aa_annotate())
        .arg(&input)
        .arg("-o")
        .arg(&fresh));
    assert_eq!(mode(&fresh), 0o664);
}

#[test]
fn streams_are_written_and_never_replaced() {
    let scratch = Scratch::new();
    let input = bitcode(&scratch);
    let expected = fs::read(scratch.annotate(&input, &[])).unwrap();

    let mut piped = aa_annotate();
    piped
        .args(["-", "-o", "-"])
        .stdin(File::open(&input).unwrap());
    assert_eq!(piped.output().unwrap().stdout, expected);

    let fifo = scratch.path("fifo");
    run(Command::new("mkfifo").arg(&fifo));
    let path = fifo.clone();
    let reader = std::thread::spawn(move || fs::read(path).unwrap());
    assert_eq!(annotate(&input, &fifo).code, Some(0));
    assert!(fifo.metadata().unwrap().file_type().is_fifo());
    assert_eq!(reader.join().unwrap(), expected);

    let log = scratch.write("log", "before");
    let appending = File::options().append(true).open(&log).unwrap();
    run(aa_annotate()
        .arg(&input)
        .args(["-o", "/dev/fd/1"])
        .stdout(appending));
    assert_eq!(fs::read(log).unwrap(), [b"before", &expected[..]].concat());
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let scratch = Scratch::new();
    let closed = || Stdio::from(std::io::pipe().unwrap().1);
    let mut command = aa_annotate();
    command.arg(bitcode(&scratch)).args(["-o", "-"]);
    assert_eq!(
        attempt(command.stdout(closed()).stderr(closed())).code,
        Some(0)
    );
    command
        .arg("--quiet")
        .stdout(closed())
        .stderr(Stdio::piped());
    assert_eq!(run(&mut command).stderr, "");
}

#[test]
fn a_name_that_ends_in_ll_gets_text() {
    let scratch = Scratch::new();
    let (input, output) = (bitcode(&scratch), scratch.path("out.ll"));
    assert_eq!(annotate(&input, &output).code, Some(0));
    let text = fs::read_to_string(&output).unwrap();
    assert!(text.contains("!aa_def"));
    assert_eq!(
        run(aa_annotate().arg(&input).args(["-So", "-"])).stdout,
        text
    );
    assert_eq!(
        objects(&dump_json("points-to", &output, &["main:%q"])),
        ["a"]
    );
}

#[test]
fn several_inputs_are_linked_without_their_annotations() {
    let scratch = Scratch::new();
    let main = "declare ptr @get()\ndefine i32 @main() {\n %p = call ptr @get()\n ret i32 0\n}";
    let library = "@x = internal global i8 0\ndefine ptr @get() {\n ret ptr @x\n}";
    let [main, library] = [("main.ll", main), ("library.ll", library)]
        .map(|(name, text)| scratch.annotate(&scratch.write(name, text), &["--llvm-aa"]));
    let output = scratch.path("out.bc");
    let ended = run(aa_annotate().args([&main, &library]).arg("-o").arg(&output));
    assert!(ended.stderr.contains("the world is closed"), "{ended:?}");
    assert_eq!(
        objects(&dump_json("points-to", &output, &["main:%p"])),
        ["x"]
    );

    let mut twice = aa_annotate();
    twice
        .args([&main, &library, &library])
        .arg("-o")
        .arg(&output);
    attempt(&mut twice).assert_refused(&[library.to_str().unwrap(), "get", "multiply defined"]);
}

#[test]
fn the_index_replaces_no_other_file_of_the_run() {
    let scratch = Scratch::new();
    let (input, output) = (bitcode(&scratch), scratch.path("out.bc"));
    let before = fs::read(&input).unwrap();
    let with_index = |index: &Path| {
        attempt(
            aa_annotate()
                .arg(&input)
                .arg("-o")
                .arg(&output)
                .arg("--index")
                .arg(index),
        )
        .code
    };
    assert_eq!(with_index(&input), Some(2));
    assert_eq!(with_index(&scratch.path("./out.bc")), Some(2));
    let mut piped = aa_annotate();
    piped.args(["-", "-o", "-", "--index"]).arg(&input);
    assert_eq!(
        attempt(piped.stdin(File::open(&input).unwrap())).code,
        Some(2)
    );
    assert_eq!(
        (fs::read(&input).unwrap(), output.exists()),
        (before, false)
    );

    let index = scratch.path("index");
    assert_eq!(with_index(&index), Some(0));
    let [from_index, from_module] =
        [index, output].map(|it| dump_json("points-to", &it, &["main:%q"]));
    assert_eq!(from_index, from_module);
}
