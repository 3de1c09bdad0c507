//! `--llvm-aa`: what stock LLVM learns, and what it must not be told.

use crate::common::*;
use std::path::Path;
use std::process::Command;

/// Whether `basic-aa` and the scopes part each pair of a store and another access, given as text.
fn parted_pairs(module: &Path) -> Vec<(bool, String)> {
    let mut opt = llvm_tool("opt");
    opt.args([
        "-passes=aa-eval",
        "-evaluate-aa-metadata",
        "-disable-output",
    ]);
    let report = run(opt.arg("-print-all-alias-modref-info").arg(module)).stderr;
    let pairs = report
        .lines()
        .filter(|line| line.contains(" <-> ") && line.contains("Alias"));
    pairs
        .map(|line| (line.trim().starts_with("NoAlias"), line.into()))
        .collect()
}

/// `main` calls `@f(ptr %p, ptr %q)`, which has `body`, once with each of `calls`.
fn module(declarations: &str, body: &str, calls: &[&str]) -> String {
    let calls: String = calls
        .iter()
        .map(|it| format!("call void @f({it})\n"))
        .collect();
    format!(
        "@a = global [4 x ptr] zeroinitializer\n@b = global [4 x ptr] zeroinitializer
         {declarations}
         define internal void @f(ptr %p, ptr %q) {{\n{body}\nret void\n}}
         define i32 @main() {{\n{calls}ret i32 0\n}}"
    )
}

/// Whether LLVM parts the only pair of accesses in the module, once it has been annotated.
fn is_parted(text: &str, options: &[&str]) -> bool {
    let scratch = Scratch::new();
    let input = scratch.write("in.ll", text);
    assert!(matches!(parted_pairs(&input)[..], [(false, _)]), "{text}");
    let output = scratch.annotate(&input, &[&["--llvm-aa"], options].concat());
    parted_pairs(&output)[0].0
}

const STORES: &str = "store ptr @a, ptr %p\nstore ptr @b, ptr %q";
const SECOND_FIELD: &str = "ptr @a, ptr getelementptr (i8, ptr @a, i64 8)";

#[test]
fn objects_and_fields_are_parted() {
    assert!(is_parted(&module("", STORES, &["ptr @a, ptr @b"]), &[]));
    assert!(is_parted(
        &module("", STORES, &["ptr @a, ptr @b"]),
        &["--analysis", "must"]
    ));
    assert!(is_parted(&module("", STORES, &[SECOND_FIELD]), &[]));
}

#[test]
fn an_access_that_reaches_the_next_field_is_not() {
    let wide = "store <2 x ptr> <ptr @a, ptr @b>, ptr %p\nstore ptr @b, ptr %q";
    assert!(!is_parted(&module("", wide, &[SECOND_FIELD]), &[]));
    let straddling = "ptr getelementptr (i8, ptr @a, i64 4), ptr getelementptr (i8, ptr @a, i64 8)";
    assert!(!is_parted(&module("", STORES, &[straddling]), &[]));
}

#[test]
fn a_fact_of_one_activation_or_iteration_is_not_written() {
    let swapped = ["ptr @a, ptr @b", "ptr @b, ptr @a"];
    assert!(!is_parted(&module("", STORES, &swapped), &[]));
    let swapping = "br label %loop
        loop:
        %x = phi ptr [ %p, %0 ], [ %y, %loop ]
        %y = phi ptr [ %q, %0 ], [ %x, %loop ]
        store ptr @a, ptr %x
        %held = load ptr, ptr %y
        %again = icmp eq ptr %held, null
        br i1 %again, label %loop, label %done
        done:";
    assert!(!is_parted(&module("", swapping, &swapped[..1]), &[]));
}

#[test]
fn symbols_that_the_linker_may_join_are_not_parted() {
    let declared = "@one = external global ptr\n@two = external global ptr";
    assert!(!is_parted(
        &module(declared, STORES, &["ptr @one, ptr @two"]),
        &[]
    ));
}

#[test]
fn a_pools_objects_are_not_parted() {
    let pool = "define internal ptr @take(i64 %size) {\nret ptr @a\n}";
    let body = "%x = call ptr @take(i64 8)\nstore ptr @a, ptr %x
                %y = call ptr @take(i64 8)\nstore ptr @b, ptr %y";
    let scratch = Scratch::new();
    let models = scratch.write("pool.models", "take(size): pool size");
    let options = ["--models", models.to_str().unwrap()];
    assert!(!is_parted(
        &module(pool, body, &["ptr null, ptr null"]),
        &options
    ));
}

#[test]
fn the_modules_own_scopes_stay_and_ours_can_be_stripped() {
    let scopes = "!0 = distinct !{!0}\n!1 = distinct !{!1, !0}\n!2 = !{!1}";
    let body = "store ptr @a, ptr %p, !alias.scope !2
                store ptr @a, ptr %q
                %x = load ptr, ptr @b, !noalias !2
                %y = getelementptr i8, ptr %x, i64 0
                store ptr @a, ptr %y, !noalias !2";
    let scratch = Scratch::new();
    let input = scratch.write("in.ll", module(scopes, body, &["ptr @b, ptr @a"]));
    let output = scratch.annotate(&input, &["--llvm-aa"]);
    dump_json("verify", &output, &[]);
    let parted =
        |module: &Path| -> Vec<bool> { parted_pairs(module).iter().map(|it| it.0).collect() };
    let (before, after) = (parted(&input), parted(&output));
    assert!(before != after && before.iter().zip(&after).all(|(old, new)| old <= new));
    assert_eq!(parted(&scratch.annotate(&output, &["--strip"])), before);
    assert_eq!(parted(&scratch.annotate(&output, &[])), before);
}

#[test]
fn callees_are_listed_unless_unknown_code_may_be_one() {
    let functions = "define void @g() {\nret void\n}\ndefine void @h() {\nret void\n}
                     declare ptr @unknown()";
    let body = "call void %p()\ncall void %q(), !callees !{ptr @g, ptr @h, ptr @main}
                %r = call ptr @unknown()\ncall void %r()";
    let text = module(functions, body, &["ptr @g, ptr @g", "ptr @h, ptr null"]);
    let scratch = Scratch::new();
    let output = scratch.annotate(&scratch.write("in.ll", text), &["--llvm-aa"]);
    let listed = |module: &Path, call: &str| {
        let text = disassemble(module);
        let line = text.lines().find(|line| line.contains(call)).unwrap();
        let node = line.split_once("!callees ")?.1.split(',').next().unwrap();
        let mut lists = text
            .lines()
            .filter_map(|it| it.strip_prefix(&format!("{node} = ")));
        lists.next().map(str::to_owned)
    };
    let own = Some("!{ptr @g, ptr @h, ptr @main}".to_owned());
    assert_eq!(listed(&output, "%p()").unwrap(), "!{ptr @g, ptr @h}");
    assert_eq!(
        (listed(&output, "%q()"), listed(&output, "%r()")),
        (own.clone(), None)
    );
    let stripped = scratch.annotate(&output, &["--strip"]);
    assert_eq!(
        (listed(&stripped, "%p()"), listed(&stripped, "%q()")),
        (None, own)
    );
}

#[test]
fn a_program_that_reuses_addresses_runs_the_same_when_optimised() {
    let source = "#include <stdio.h>
        #include <stdlib.h>
        static long *first, *second;
        static long turn(long *old, long *new, int n) {
            if (n == 0) return *old - 2 * *new;
            *new = *old * 3 + n;
            return turn(new, old, n - 1);
        }
        __attribute__((noinline)) static long reuse(long seed) {
            first = malloc(64);
            first[2] = seed;
            long kept = turn(first + 2, first + 3, 5);
            free(first);
            second = calloc(8, 8);
            second[2] += kept;
            first = realloc(second, 72);
            first[3] = first[2] + 1;
            return turn(first + 2, first + 3, 4);
        }
        int main(int count, char **arguments) {
            for (int i = 0; i < 3; i++) printf(\"%ld \", reuse(i + count));
        }";
    let scratch = Scratch::new();
    let flags = [
        "-O1",
        "-Xclang",
        "-disable-llvm-passes",
        "-fno-strict-aliasing",
    ];
    let module = scratch.compile(&scratch.write("a.c", source), &flags);
    let annotated = scratch.annotate(&module, &["--llvm-aa"]);
    assert!(disassemble(&annotated).contains("!noalias"));
    let optimised = scratch.path("optimised.bc");
    run(llvm_tool("opt")
        .arg("-O2")
        .arg(&annotated)
        .arg("-o")
        .arg(&optimised));
    let [before, after] =
        [module, optimised].map(|it| run(&mut Command::new(scratch.link(&[&it]))).stdout);
    assert!(!before.is_empty() && before == after);
}
