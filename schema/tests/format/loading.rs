//! Bad inputs get one line that names the file and the cause, and good ones load unchanged.

use std::path::Path;

use aa_llvm::input;

use crate::{bitcode, edit, parse, print};

const SMALL: &str = "@s = constant [2 x i8] c\"a\n\"
define ptr @f(ptr %named) {
entry:
  %kept = load ptr, ptr %named
  ret ptr %kept
}
";

const WITH_DEBUG_INFO: &str = r#"
define i32 @f() !dbg !2 {
  %a = add i32 1, 2, !dbg !3
  ret i32 %a
}
!llvm.dbg.cu = !{!0}
!llvm.module.flags = !{!4}
!0 = distinct !DICompileUnit(language: DW_LANG_C, file: !1, emissionKind: FullDebug)
!1 = !DIFile(filename: "f.c", directory: "/")
!2 = distinct !DISubprogram(name: "f", file: !1, type: !5, unit: !0, spFlags: DISPFlagDefinition)
!3 = !DILocation(line: 7, scope: !2)
!4 = !{i32 2, !"Debug Info Version", i32 3}
!5 = !DISubroutineType(types: !{})
"#;

#[track_caller]
fn refusal(bytes: impl AsRef<[u8]>, name: &str) -> String {
    let error = input::load_bytes(bytes.as_ref(), name).unwrap_err();
    let line = error.to_string();
    assert!(!line.contains(char::is_control), "{line:?}");
    line
}

#[test]
fn each_kind_of_bad_file_is_named() {
    let cases: [(&[u8], &str, &str); 12] = [
        (b"", "a.bc", "a.bc: the file is empty"),
        (b"\xef\xbb\xbf \r\n", "a.ll", "a.ll: the file is empty"),
        (b"\x7fELF\x02\x01", "a.o", "a.o: this is an object file"),
        (b"!<arch>\n", "a.a", "a.a: this is an archive"),
        (&[0; 64], "a.bc", "a.bc: this is binary data"),
        (b"\xff\xfe;\0", "a.ll", "a.ll: this is UTF-16 text"),
        (b"char c;", "a.c", "a.c: this is C source"),
        (b"#include <stdio.h>\n", "in", "in: this is C or C++ source"),
        (b"fn main() {}", "a.rs", "a.rs: this is Rust source"),
        (b"\x89AAINDEX\x01", "a.idx", "a.idx: this is an index"),
        (
            b"\n  hello\x1b[2J",
            "a.ll",
            "valid textual IR: line 2, column 3: ",
        ),
        (b"", "two\nlines", "two\\nlines: "),
    ];
    for (bytes, name, expected) in cases {
        let line = refusal(bytes, name);
        assert!(line.contains(expected), "{line}");
    }
    for path in ["no/such.bc", "."] {
        let line = input::load(Path::new(path)).unwrap_err().to_string();
        assert!(
            line.starts_with(&format!("{path}: cannot read it: ")),
            "{line}"
        );
    }
}

#[test]
fn bitcode_cut_at_any_length_is_truncated() {
    let whole = bitcode(&parse(SMALL));
    for length in 1..whole.len() {
        let line = refusal(&whole[..length], "cut.bc");
        assert_eq!(
            line,
            format!("cut.bc: the bitcode is truncated after {length} bytes")
        );
    }
}

#[test]
fn bitcode_from_a_newer_llvm_names_both_versions() {
    let mut bytes = bitcode(&parse(SMALL));
    // The producer's characters take six bits each, and its major follows "LLVM".
    let first_digit = 12 * 8 + 5 + 22 + 5 + 6 + 4 * 6;
    const NINE: u8 = 61;
    for bit in 0..6 {
        let (byte, shift) = (&mut bytes[(first_digit + bit) / 8], (first_digit + bit) % 8);
        *byte = *byte & !(1 << shift) | (NINE >> bit & 1) << shift;
    }
    let (line, major) = (refusal(bytes, "new.bc"), aa_llvm::major_version());
    assert!(
        line.contains(&format!("from LLVM 9{}.", major % 10)),
        "{line}"
    );
    assert!(line.contains(&format!("reads LLVM {major} ")), "{line}");
}

#[test]
fn invalid_ir_is_refused_with_and_without_debug_info() {
    let plain = "define i32 @f() {\n  %a = add i32 %a, 2\n  ret i32 %a\n}";
    for source in [plain, &edit(WITH_DEBUG_INFO, "i32 1, 2", "i32 %a, 2")] {
        let line = refusal(source, "bad.ll");
        assert!(
            line.starts_with("bad.ll: invalid IR: Only PHI nodes"),
            "{line}"
        );
        assert!(line.contains("%a = add"), "{line}");
    }
}

#[test]
fn line_ends_and_a_byte_order_mark_change_nothing() {
    let plain = print(&parse(SMALL));
    assert!(plain.contains("entry:\n  %kept = load ptr, ptr %named"));
    let windows = format!("\u{feff}{}", SMALL.replace('\n', "\r\n"));
    assert_eq!(print(&parse(windows)), plain);
}

#[test]
fn debug_info_is_dropped_only_if_invalid_and_then_with_a_warning() {
    let load = |source: &str| {
        let (module, warnings) = input::load_bytes(source.as_bytes(), "g.ll").unwrap();
        (print(&module).contains("!DILocation(line: 7"), warnings)
    };
    assert_eq!(load(WITH_DEBUG_INFO), (true, vec![]));
    let without_version = edit(WITH_DEBUG_INFO, "!llvm.module.flags = !{!4}", "");
    assert_eq!(load(&without_version), (true, vec![]));
    let (kept, warnings) = load(&edit(WITH_DEBUG_INFO, "unit: !0, ", ""));
    assert!(!kept && warnings[0].starts_with("g.ll: ignoring invalid debug info: "));
}
