//! `--llvm-aa`: what stock LLVM learns, and what it must not be told.

use crate::common::*;
use std::path::{Path, PathBuf};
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
fn stack_slots_that_a_coroutines_frame_may_join_are_not_parted() {
    let calls = "%x = alloca ptr\n%y = alloca ptr\ncall void @g(ptr %x, ptr %y)";
    let callee = format!("define internal void @g(ptr %p, ptr %q) {{\n{STORES}\nret void\n}}");
    let suspends = format!(
        "{callee}
        define ptr @coroutine() presplitcoroutine {{
          %id = call token @llvm.coro.id(i32 0, ptr null, ptr null, ptr null)
          %frame = call ptr @llvm.coro.begin(token %id, ptr null)
          ret ptr %frame
        }}"
    );
    assert!(is_parted(&module(&callee, calls, &[SECOND_FIELD]), &[]));
    assert!(!is_parted(&module(&suspends, calls, &[SECOND_FIELD]), &[]));
}

#[test]
fn a_template_that_the_library_may_call_too_gets_no_scopes() {
    for (name, parted) in [
        ("_ZSt4swapIPcEvRT_S2_", false),
        ("_ZNSt6vectorISsSaISsEE4swapERS1_", false),
        ("_ZSt4swapIP4NodeEvRT_S3_", true),
        ("_ZSt4swapIPN2db4nodeEEvRT_S4_", true),
        ("_Z4swapIPcEvRT_S2_", true),
    ] {
        let text = module("", STORES, &["ptr @a, ptr @b"]).replace("internal", "linkonce_odr");
        let text = text.replace("@f(", &format!("@{name}("));
        assert_eq!(is_parted(&text, &["--world", "closed"]), parted, "{name}");
    }
}

fn optimised(scratch: &Scratch, module: &Path, passes: &str) -> PathBuf {
    let output = scratch.fresh(module, "bc");
    let mut opt = llvm_tool("opt");
    run(opt.args(["-passes", passes, "-o"]).arg(&output).arg(module));
    output
}

fn printed(scratch: &Scratch, module: &Path) -> String {
    run(&mut Command::new(scratch.link(&[module]))).stdout
}

const UNOPTIMISED: [&str; 4] = [
    "-O1",
    "-Xclang",
    "-disable-llvm-passes",
    "-fno-strict-aliasing",
];

#[test]
fn no_pass_keeps_the_hints_of_one_twin_for_both() {
    let scratch = Scratch::new();
    let module = scratch.compile(&checkout("tests/command/twins.c"), &UNOPTIMISED);
    let module = optimised(&scratch, &module, "sroa");
    let (expected, annotated) = (
        printed(&scratch, &module),
        scratch.annotate(&module, &["--llvm-aa"]),
    );
    let text = disassemble(&annotated);
    let is_guard =
        |word: &&str| word.contains("aa-annotate.identity") || word.contains("nooutline");
    let words: Vec<_> = text.split(' ').filter(|word| !is_guard(word)).collect();
    let unguarded = scratch.write("unguarded.ll", words.join(" "));
    for (passes, needs_guards) in [
        ("mergefunc,default<O2>", true),
        ("always-inline,mergefunc,default<O2>", true),
        ("mergefunc,attributor", true),
        ("iroutliner,default<O2>", true),
        ("function(gvn-hoist,gvn-sink),default<O2>", false),
        ("function(mldst-motion),default<O2>", false),
        ("default<O3>,mergefunc,default<O3>", false),
    ] {
        let output = |module| printed(&scratch, &optimised(&scratch, module, passes));
        assert_eq!(output(&annotated), expected, "{passes}");
        // Other versions of LLVM may miss the chance.
        let needs_guards = needs_guards && llvm_major() == 22;
        assert!(!needs_guards || output(&unguarded) != expected, "{passes}");
    }
    for passes in ["gvn-sink", "simplifycfg<sink-common-insts>"] {
        let text = disassemble(&optimised(&scratch, &annotated, passes));
        let body = text
            .split("\ndefine ")
            .find(|it| it.contains("i32 @calls(ptr noundef %0"));
        let calls = body.unwrap().lines().filter(|it| it.contains(" call "));
        let listed: Vec<bool> = calls.map(|it| it.contains("!callees")).collect();
        assert!(matches!(listed[..], [false] | [true, true]), "{passes}");
    }
}

#[test]
fn functions_of_two_modules_stay_unequal_and_ours_alone_are_stripped() {
    let scratch = Scratch::new();
    let identities = ["ptr @a, ptr @b", "ptr @b, ptr @a"].map(|call| {
        let text = module("", STORES, &[call]).replace("@main()", "@main() \"nooutline\"");
        let input = scratch.write("in.ll", text);
        let output = scratch.annotate(&input, &["--llvm-aa"]);
        let [before, after] = [&input, &output].map(|it| scratch.annotate(it, &["--strip"]));
        assert_eq!(disassemble(&before), disassemble(&after));
        let text = disassemble(&output);
        let line = text.lines().find(|it| it.contains("aa-annotate.identity"));
        line.unwrap().to_owned()
    });
    assert_ne!(identities[0], identities[1]);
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
    let module = scratch.compile(&scratch.write("a.c", source), &UNOPTIMISED);
    let annotated = scratch.annotate(&module, &["--llvm-aa"]);
    assert!(disassemble(&annotated).contains("!noalias"));
    let optimised = optimised(&scratch, &annotated, "default<O2>");
    let [before, after] = [module, optimised].map(|it| printed(&scratch, &it));
    assert!(!before.is_empty() && before == after);
}

/// How many loads of `@f` are left, which reads `%p` before and after it calls `@bump(%q)`.
fn loads_around_call(callee_body: &str, arguments: &str) -> usize {
    let callee = format!(
        "declare void @free(ptr)
         define internal void @bump(ptr %q) noinline {{\n{callee_body}\nret void\n}}"
    );
    let body = "%x = load i64, ptr %p\ncall void @bump(ptr %q)\n%y = load i64, ptr %p
                %sum = add i64 %x, %y\nstore i64 %sum, ptr %p";
    let scratch = Scratch::new();
    let input = scratch.write("in.ll", module(&callee, body, &[arguments]));
    let output = scratch.annotate(&input, &["--llvm-aa"]);
    disassemble(&optimised(&scratch, &output, "gvn"))
        .matches("load i64, ptr %p")
        .count()
}

#[test]
fn a_load_is_kept_across_a_call_that_only_touches_other_memory() {
    let (store, apart) = ("store i64 1, ptr %q", "ptr @a, ptr @b");
    assert_eq!(loads_around_call(store, apart), 1);
    assert_eq!(loads_around_call(store, "ptr @a, ptr @a"), 2);
    for barrier in [
        "store atomic i64 1, ptr %q seq_cst, align 8",
        "store i64 1, ptr %q\nfence seq_cst",
        "store i64 1, ptr %q\ncall void @free(ptr null)",
        "store i64 1, ptr %q\ncall void @bump(ptr %q)",
    ] {
        assert_eq!(loads_around_call(barrier, apart), 2, "{barrier}");
    }
}
