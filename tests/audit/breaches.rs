//! Each program in breaches/ breaks the rule that it is named after, at the lines marked `breach`.

use crate::common::{Scratch, aa_audit, attempt, checkout};
use crate::{audit, audit_clean};
use std::path::Path;

/// Audits a module, and gives the exceptions that it needs, once an audit with them is clean.
#[track_caller]
fn mended(scratch: &Scratch, module: &Path, options: &[&str]) -> (String, serde_json::Value) {
    let file = scratch.fresh(module, "txt");
    let excepting = ["--exceptions", file.to_str().unwrap()];
    let (ended, report) = audit(scratch, &scratch.annotate(module, options), &excepting);
    assert_eq!(ended.code, Some(1), "{}", ended.stderr);
    let written = std::fs::read_to_string(&file).unwrap();
    let rule = report["violations"][0]["rule"].as_str();
    let title = format!("breach of {}: ", rule.expect(&ended.stderr));
    assert!(ended.stderr.starts_with(&title), "{}", ended.stderr);
    let again = scratch.annotate(module, &[options, &excepting].concat());
    audit_clean(scratch, &again, &excepting);
    assert_eq!(std::fs::read_to_string(&file).unwrap(), written);
    (written, report)
}

fn check(rule: &str, levels: &[&str]) {
    let scratch = Scratch::new();
    let source = checkout("tests/audit/breaches").join(format!("{rule}.c"));
    let text = std::fs::read_to_string(&source).unwrap();
    let marked = (1..)
        .zip(text.lines())
        .filter(|it| it.1.ends_with("// breach"));
    let mut expected: Vec<_> = marked
        .map(|it| format!("{rule} {rule}.c:{}", it.0))
        .collect();
    expected.sort();
    let options: &[&str] = match rule {
        "tbaa" => &[],
        // One access would break both this and `typed-objects`.
        "typed-members" => &["--assume", rule],
        _ => &["--assume", "ordinary"],
    };
    for level in levels {
        let module = scratch.compile(&source, &["-g", "-w", level]);
        let (written, _) = mended(&scratch, &module, options);
        let short = |line: &str| {
            let (rule, path) = line.split_once(' ').unwrap();
            format!("{rule} {}", path.rsplit('/').next().unwrap())
        };
        let named: Vec<_> = written.lines().map(short).collect();
        assert_eq!(named, expected, "{level}");
    }
}

macro_rules! rules {
    ($($(#[$only:meta])* $test:ident: $($level:literal)*,)*) => {$(
        #[test]
        $(#[$only])*
        fn $test() {
            check(&stringify!($test).replace('_', "-"), &[$($level),*]);
        }
    )*};
}

rules! {
    tbaa: "-O2",
    typed_members: "-O0",
    matching_calls: "-O0" "-O2",
    no_generated_code: "-O0" "-O2",
    field_bounds: "-O0",
    array_bounds: "-O0" "-O2",
    typed_objects: "-O0" "-O2",
    no_forged_pointers: "-O0" "-O2",
    plain_numbers: "-O0" "-O2",
    whole_pointers: "-O0" "-O2",
    plain_text: "-O0" "-O2",
    #[cfg_attr(not(feature = "llvm22"), ignore = "needs debug records")]
    plain_bytes: "-O0" "-O2",
    separate_owners: "-O0" "-O2",
    typed_copies: "-O0" "-O2",
    #[cfg_attr(not(feature = "llvm22"), ignore = "needs debug records")]
    typed_pointers: "-O0" "-O2",
    arena_parts: "-O0" "-O2",
}

#[test]
fn a_breach_of_types_names_the_store_too_and_a_merge_writes_the_same_lines() {
    let scratch = Scratch::new();
    let module = scratch.compile(&checkout("tests/audit/breaches/tbaa.c"), &["-g", "-O2"]);
    let (written, report) = mended(&scratch, &module, &[]);
    let breach = &report["violations"][0];
    assert_eq!(
        (&breach["check"], &breach["line"]),
        (&"access-type".into(), &6.into())
    );
    assert!(
        breach["written_by"].as_str().unwrap().contains("tbaa.c:3"),
        "{breach}"
    );

    let report = scratch.write("report.json", report.to_string());
    let merge = |to: &Path| {
        attempt(
            aa_audit()
                .arg("--merge")
                .args([&report, &report])
                .arg("--exceptions")
                .arg(to),
        )
    };
    assert_eq!(merge(Path::new("-")).stdout, written);
    merge(&report).assert_refused(&["overwrite"]);
    audit_clean(
        &scratch,
        &scratch.annotate(&module, &["--ignore-types"]),
        &[],
    );
}

#[test]
fn without_debug_info_an_exception_names_the_function() {
    let scratch = Scratch::new();
    let module = scratch.compile(&checkout("tests/audit/breaches/tbaa.c"), &["-O2"]);
    assert_eq!(mended(&scratch, &module, &[]).0, "tbaa @get\n");
}

#[test]
fn memory_may_be_used_again_under_another_type() {
    let scratch = Scratch::new();
    for (level, options) in [("-O0", &["--assume", "typed-members"][..]), ("-O2", &[])] {
        let module = scratch.compile(&checkout("tests/audit/programs/reuse.c"), &["-g", level]);
        let report = audit_clean(&scratch, &scratch.annotate(&module, options), &[]);
        assert!(
            report["checked_by_kind"]["access-type"].as_u64() > Some(0),
            "{report}"
        );
    }
}

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs debug records")]
fn a_library_that_leaves_the_member_which_it_is_handed_is_named() {
    let scratch = Scratch::new();
    let library = scratch.write("library.c", "void *around(int *p) { return p - 2; }");
    let program = "void *around(int *);
        static struct { int *own; int count; } record;
        __attribute__((noinline)) void *find(typeof(record) *it) { return around(&it->count); }
        int main(void) { return find(&record) != &record; }";
    let module = scratch.compile(&scratch.write("program.c", program), &["-g"]);
    let linking = ["--link", library.to_str().unwrap()];
    let assuming = ["--world", "closed", "--assume", "ordinary"];
    let (_, report) = audit(&scratch, &scratch.annotate(&module, &assuming), &linking);
    assert_eq!(report["violations"][0]["rule"], "typed-arguments");
    audit_clean(
        &scratch,
        &scratch.annotate(&module, &assuming[..2]),
        &linking,
    );
}
