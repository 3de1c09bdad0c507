//! Source variables, positions and demangled names.

use crate::common::{Scratch, aa_annotate, aa_dump, checkout, dump, dump_json, llvm_tool, run};
use crate::{annotated, from_text, list, reads_variables, targets};

#[test]
fn a_variable_means_its_value() {
    let scratch = Scratch::new();
    let file = list(&scratch);
    if !reads_variables() {
        return dump("points-to", &file, &["main:first"]).assert_refused(&["LLVM 22"]);
    }
    let points_to = |name| targets("points-to", &file, &[name]);
    assert_eq!(points_to("main:first"), ["a"]);
    assert_eq!(points_to("main:found"), ["a"]);
    assert_eq!(points_to("main:moved"), ["b"], "assigned through a pointer");
    assert_eq!(points_to("main:&moved"), ["moved"]);
    assert_eq!(points_to("main:chosen"), ["a", "b"], "a global");
    assert_eq!(points_to("pick:from"), ["a", "b"]);
    assert_eq!(
        targets("points-to", &file, &["pick:from", "--context", "list.c:36"]),
        ["b"]
    );

    let alias = |first, second| dump_json("alias", &file, &[first, second])["answer"].clone();
    assert_eq!(alias("main:first", "main:second"), "no");
    assert_eq!(alias("main:chosen", "main:second"), "may");
    assert_eq!(alias("main:chosen", "main:chosen"), "must");

    dump("points-to", &file, &["shadow:p"]).assert_refused(&[
        "ambiguous",
        "shadow:p@26",
        "shadow:p@28",
    ]);
    assert_eq!(points_to("shadow:p@28"), ["b"]);
    dump("points-to", &file, &["main:frist"]).assert_refused(&["main:first"]);
    dump("points-to", &file, &["mian:first"]).assert_refused(&["no function", "main"]);
}

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs LLVM 22")]
fn variables_survive_optimisation() {
    let scratch = Scratch::new();
    let source = scratch.write(
        "kept.c",
        "int a, b, row[8];
         __attribute__((noinline)) void fill(int **out) { *out = &b; }
         static inline int get(int *from) { return *(volatile int *)from; }
         int main(void) { int *p = &a; fill(&p); return get(p) + get(&a); }
         int walk(int n) { int *at = row; for (; n--; at += n) a++; return a + !at; }",
    );
    let file = scratch.annotate(&scratch.compile(&source, &["-O2", "-g"]), &[]);
    let points_to = |name| targets("points-to", &file, &[name]);
    assert_eq!(points_to("main:p"), ["a", "b"], "it lives in memory");
    assert_eq!(points_to("get:from"), ["a", "b"], "it exists only inlined");
    assert_eq!(points_to("fill:out"), ["p"]);
    let lost = dump("alias", &file, &["walk:at", "@b"]).stdout;
    assert!(
        lost.starts_with("may") && lost.contains("optimised out"),
        "{lost}"
    );
}

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs LLVM 22")]
fn a_variable_may_be_a_constant_that_no_instruction_uses() {
    let scratch = Scratch::new();
    let source = scratch.write(
        "constant.c",
        "int row[8]; int main(void) { int *inner = &row[2]; }",
    );
    let module = scratch.compile(&source, &["-g", "-Xclang", "-disable-O0-optnone"]);
    let promoted = scratch.path("promoted.bc");
    run(llvm_tool("opt")
        .arg("-passes=mem2reg")
        .arg(module)
        .arg("-o")
        .arg(&promoted));
    assert_eq!(
        targets(
            "points-to",
            &scratch.annotate(&promoted, &[]),
            &["main:inner"]
        ),
        ["row"]
    );
}

#[test]
fn a_position_means_the_pointer_there() {
    let scratch = Scratch::new();
    let file = list(&scratch);
    let points_to = |name| targets("points-to", &file, &[name]);
    assert_eq!(points_to("list.c:38"), ["a"]);
    assert_eq!(points_to("dump/list.c:43"), ["b"]);
    assert_eq!(points_to("list.c:44:14"), ["b"]);
    assert_eq!(
        targets("contents", &file, &["@chosen", "--at", "list.c:43"]),
        ["a"]
    );
    let field = dump("points-to", &file, &["list.c:16:9"]).stdout;
    assert!(
        field.contains("malloc at list.c:14") && field.contains(", field .item"),
        "{field}"
    );

    dump("points-to", &file, &["list.c:44"]).assert_refused(&["list.c:44:14", "list.c:44:24"]);
    dump("points-to", &file, &["list.c:33"]).assert_refused(&["no code", "list.c:31"]);
    dump("points-to", &file, &["lsit.c:38"]).assert_refused(&["list.c"]);
}

#[test]
fn without_debug_info_the_advice_is_to_compile_with_it() {
    let scratch = Scratch::new();
    let file = annotated(&scratch, "list.c", &["-O0"], &[]);
    dump("points-to", &file, &["main:first"]).assert_refused(&["-g"]);
    dump("points-to", &file, &["list.c:38"]).assert_refused(&["-g"]);

    let named = annotated(
        &scratch,
        "list.c",
        &["-O0", "-fno-discard-value-names"],
        &[],
    );
    assert_eq!(targets("points-to", &named, &["main:first"]), ["a"]);
    assert_eq!(targets("points-to", &named, &["main:%first"]), ["first"]);
}

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs debug records")]
fn cpp_names_are_demangled() {
    let scratch = Scratch::new();
    let file = annotated(&scratch, "shapes.cpp", &["-O0", "-g"], &[]);
    assert_eq!(targets("points-to", &file, &["Box::get:%0"]), ["box"]);
    assert_eq!(
        targets("points-to", &file, &["@shapes::left"]),
        ["_ZN6shapes4leftE"]
    );
    dump("callers", &file, &["Box::put"]).assert_refused(&["shapes::Box::put(int*, bool)"]);
    let callers = dump_json("callers", &file, &["put(int*,bool)"]);
    assert_eq!(callers["calls"][0]["position"], "shapes.cpp:18:7");
    if reads_variables() {
        let answer = dump("points-to", &file, &["Box::put(int*):value"]).stdout;
        assert!(answer.contains("shapes::left"), "{answer}");
    }
    let check = dump_json("check", &file, &[]);
    assert_eq!(check["markers"][0]["marker"], "NOALIAS");
    assert_eq!(check["markers"][0]["answer"], "no");
    assert_eq!(check["markers"][1]["marker"], "MAYALIAS");
}

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs LLVM 22")]
fn rust_names_are_demangled() {
    let scratch = Scratch::new();
    let source = scratch.write(
        "demo.rs",
        "#[unsafe(no_mangle)] static LEFT: u32 = 1;
         #[unsafe(no_mangle)] static RIGHT: u8 = 2;
         fn pass<T>(given: &T) -> &T { given }
         fn main() { let kept = pass(&LEFT); pass(&RIGHT); pass(kept); }",
    );
    let file = scratch.annotate(&scratch.compile(&source, &["-g"]), &[]);
    assert_eq!(targets("points-to", &file, &["main:kept"]), ["LEFT"]);
    assert_eq!(
        targets("points-to", &file, &["demo::pass:given"]),
        ["LEFT", "RIGHT"]
    );
}

#[test]
fn every_printed_name_is_accepted_back() {
    let scratch = Scratch::new();
    let module = r#"
        @0 = global i32 0
        @"a \22b\22\0A" = global i32 0
        define i32 @main() {
          %1 = getelementptr i8, ptr @0, i64 0
          %"1" = getelementptr i8, ptr @"a \22b\22\0A", i64 0
          %"x:%y" = select i1 true, ptr %1, ptr %"1"
          ret i32 0
        }"#;
    let file = from_text(&scratch, module, &[]);
    for (global, count) in [("@0", 3), (r#"@"a \22b\22\0A""#, 3)] {
        let users = dump_json("pointers-to", &file, &[global]);
        let values = users["values"].as_array().unwrap();
        assert_eq!(values.len(), count, "{values:?}");
        for value in values {
            let found = targets("points-to", &file, &[value.as_str().unwrap()]);
            assert!(
                found.contains(&targets("points-to", &file, &[global])[0]),
                "{value}"
            );
        }
    }
}

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs LLVM 22")]
fn odd_but_valid_debug_info_is_read() {
    let scratch = Scratch::new();
    let (file, index) = (scratch.path("odd.bc"), scratch.path("odd.idx"));
    let mut annotate = aa_annotate();
    annotate.arg(checkout("tests/dump/odd_debug_info.ll"));
    annotate.args(["--analysis", "all", "-o"]).arg(&file);
    let ended = run(annotate.arg("--index").arg(&index));
    assert!(!ended.stderr.contains("warning"), "{ended:?}");
    for file in [file, index] {
        for lost in ["main:empty", "main:third", "main:sum", "main:homeless"] {
            let ended = dump("points-to", &file, &[lost]);
            assert!(ended.stderr.contains("optimised out"), "{ended:?}");
            assert!(!ended.stdout.contains("global"), "{ended:?}");
        }
        for (variable, target) in [("listed", "b"), ("declared", "a"), ("assigned", "b")] {
            let mut found = targets("points-to", &file, &[&format!("main:{variable}")]);
            found.retain(|name| name != "external");
            assert_eq!(found, [target], "{variable}");
        }
        for command in ["list", "summary", "stats", "escapes", "callees", "graph"] {
            dump_json(command, &file, &[]);
        }
        run(aa_dump().arg("report").arg(&file).args(["-o", "-"]));
    }
}

#[test]
fn a_position_names_the_access_through_a_pointer() {
    let scratch = Scratch::new();
    let file = list(&scratch);
    let ask = |first, second| dump("alias", &file, &[first, second, "--accesses", "--json"]);
    // `made->next =` and `made->item =` against `list->item`.
    assert_eq!(ask("list.c:15", "list.c:38").json()["answer"], "no");
    assert_ne!(ask("list.c:16", "list.c:38").json()["answer"], "no");
    // `a = 1` against `*chosen` and `*found`.
    assert_eq!(ask("list.c:21", "list.c:44:13").json()["answer"], "no");
    assert_ne!(ask("list.c:21", "list.c:44:23").json()["answer"], "no");
    ask("list.c:21", "list.c:44").assert_refused(&["list.c:44:13", "list.c:44:23"]);
    ask("list.c:21", "list.c:48").assert_refused(&["no load or store"]);
}
