//! The command line, the ways in which a program can end, and what a run cannot judge.

use crate::common::{Scratch, aa_audit, attempt, run};
use crate::{annotated, audit, audit_clean};
use serde_json::json;

#[test]
fn the_program_keeps_its_arguments_and_output_and_every_ending_is_judged() {
    let scratch = Scratch::new();
    let program = r#"
        #include <stdio.h>
        #include <stdlib.h>
        #include <unistd.h>
        int main(int count, char **words) {
          puts(words[2]);
          fflush(stdout);
          switch (words[1][0]) {
          case 'q': _exit(7);
          case 'a': abort();
          case 'w': for (;;) pause();
          }
        }"#;
    let module = annotated(&scratch, program, &[]);
    let ending = |code: Option<i32>, signal: Option<i32>, timed_out| json!({"exit_code": code, "signal": signal, "timed_out": timed_out});
    for (how, limit, expected) in [
        ("quit", "600", ending(Some(7), None, false)),
        ("abort", "600", ending(None, Some(6), false)),
        ("wait", "1", ending(None, Some(9), true)),
    ] {
        let (ended, report) = audit(
            &scratch,
            &module,
            &["--timeout", limit, "--", how, "--two words"],
        );
        assert_eq!(
            (ended.code, &*ended.stdout),
            (Some(0), "--two words\n"),
            "{ended:?}"
        );
        assert_eq!(report["runs"][0]["program"], expected);
        assert!(report["checked"].as_u64() > Some(10), "{report}");
    }
    let printed = run(aa_audit()
        .arg(&module)
        .args(["--json", "--", "return", "text"]))
    .stdout;
    let report: serde_json::Value =
        serde_json::from_str(printed.strip_prefix("text\n").unwrap()).unwrap();
    assert_eq!(report["violations"], json!([]));
}

#[test]
fn a_signal_leaves_no_build_folder() {
    use std::os::unix::process::ExitStatusExt;
    let (scratch, temporary) = (Scratch::new(), Scratch::new());
    let program = "
        #include <signal.h>
        #include <stdlib.h>
        #include <unistd.h>
        int main(int count, char **words) {
          kill(getppid(), atoi(words[1]));
          if (atoi(words[1]) != SIGINT) pause();
        }";
    let module = annotated(&scratch, program, &[]);
    let compiler = scratch.write(
        "compiler",
        "#!/bin/sh\ntouch $TMPDIR/part.o; kill -INT $PPID; exec sleep 600\n",
    );
    run(std::process::Command::new("chmod").arg("+x").arg(&compiler));
    for (options, signal) in [
        (&["--", "15"][..], Some(15)),
        (&["--exec", "--", "{}", "15"], Some(15)),
        (&["--cc", compiler.to_str().unwrap()], Some(2)),
        // During the run, Ctrl-C is for the program.
        (&["--exec", "--", "sh", "-c", "sleep 1; exec {} 2"], None),
    ] {
        let mut command = aa_audit();
        command
            .arg(&module)
            .args(options)
            .env("TMPDIR", temporary.path(""));
        let ended = command.output().unwrap();
        assert_eq!(ended.status.signal(), signal, "{ended:?}");
        assert_eq!(temporary.listing(), [""; 0]);
    }
}

#[test]
fn pointers_that_hold_no_live_address_are_counted_and_not_judged() {
    let scratch = Scratch::new();
    let program = "
        #include <stdlib.h>
        char *seen, *stale;
        void first(void) { char local[64]; stale = local; }
        void second(void) { char local[64]; seen = local; seen = stale; }
        int main(void) {
          char *unset, *freed = malloc(8), *near = malloc(8), *far = malloc(8);
          seen = unset;
          first(), second();
          free(freed), seen = malloc(8), seen = freed;
          seen = near + (far - near), seen = seen;
          seen = (char *)12, seen = seen;
        }";
    let report = audit_clean(&scratch, &annotated(&scratch, program, &[]), &[]);
    // A load is two checks: of its value, and of the memory that it read.
    let expected = json!({"uninitialised": 2, "dangling": 4, "number": 2});
    for (reason, count) in expected.as_object().unwrap() {
        assert_eq!(&report["unjudged_by_reason"][reason], count, "{report}");
    }
    assert!(
        report["unjudged_by_reason"]["out-of-bounds"].as_u64() >= Some(3),
        "{report}"
    );
}

#[test]
fn an_offset_that_is_poison_is_not_judged() {
    let scratch = Scratch::new();
    let program = "
        @pair = global [2 x ptr] zeroinitializer
        define i32 @main(i32 %count) {
          %back = sub i32 0, %count
          %second = getelementptr i8, ptr @pair, i64 8
          %unused = getelementptr inbounds nuw ptr, ptr %second, i32 %back
          %copy = select i1 true, ptr %unused, ptr null
          ret i32 0
        }";
    let module = scratch.annotate(&scratch.write("hoisted.ll", program), &[]);
    let report = audit_clean(&scratch, &module, &[]);
    assert_eq!(report["unjudged_by_reason"], json!({"out-of-bounds": 2}));
}

#[test]
fn a_library_may_hand_out_a_virtual_function_that_the_module_declares() {
    let scratch = Scratch::new();
    let program = r#"
        #include <stdexcept>
        int main() {
          std::logic_error error("text");
          std::exception *base = &error;
          return base->what() != error.std::logic_error::what();
        }"#;
    let module = scratch.compile(&scratch.write("what.cpp", program), &[]);
    let report = audit_clean(&scratch, &scratch.annotate(&module, &[]), &[]);
    assert_eq!(report["checked_by_kind"]["call"], 1);
}

#[test]
fn link_adds_what_the_module_lacks() {
    let scratch = Scratch::new();
    let program = "int *pass(int *); int main(void) { int zero = 0; return *pass(&zero); }";
    let module = annotated(&scratch, program, &[]);
    attempt(aa_audit().arg(&module)).assert_refused(&["pass", "--link"]);
    let library = scratch.write("library.c", "int *pass(int *pointer) { return pointer; }");
    audit_clean(
        &scratch,
        &module,
        &["--link", library.to_str().unwrap(), "--link", "-lrt"],
    );
}

#[test]
fn a_pool_may_use_its_memory_again() {
    let scratch = Scratch::new();
    let models = scratch.write("pool.models", "take(size): pool size\n");
    let program = "
        static _Alignas(8) char store[64], *top = store;
        void *take(long size) { return (top += size) - size; }
        int a, b;
        int main(void) {
          int **first = take(8);
          *first = &a;
          int sum = **first;
          top = store;
          int **second = take(8);
          *second = &b;
          return sum + **second;
        }";
    let module = annotated(&scratch, program, &["--models", models.to_str().unwrap()]);
    let report = audit_clean(&scratch, &module, &[]);
    assert!(
        report["unjudged_by_reason"]["ambiguous"].as_u64() > Some(0),
        "{report}"
    );
}

#[test]
fn a_program_may_define_what_the_runtime_uses() {
    let scratch = Scratch::new();
    let program = r#"
        #include <stddef.h>
        char *strdup(const char *);
        static _Alignas(16) char heap[1 << 16], *top = heap;
        void *malloc(size_t size) { char *block = top; top += (size + 15) / 16 * 16; return block; }
        void free(void *block) {}
        void *memset(void *to, int byte, size_t size) {
          char local[16] = "", *at = to;
          while (size--) *at++ = byte + local[0];
          return to;
        }
        int main(void) { return strdup("text") != heap; }"#;
    let module = scratch.compile(&scratch.write("own.c", program), &["-fno-builtin", "-w"]);
    audit_clean(&scratch, &scratch.annotate(&module, &[]), &[]);
}

#[test]
fn bad_input_gets_one_line() {
    let scratch = Scratch::new();
    let source = scratch.write("plain.c", "int main(void) {}");
    let plain = scratch.compile(&source, &[]);
    let module = scratch.annotate(&plain, &["--analysis", "andersen,paths"]);
    let foreign = scratch.annotate(&scratch.compile(&source, &["--target=riscv32"]), &[]);
    let library = annotated(&scratch, "int f(void) { return 0; }", &[]);
    let bytes = std::fs::read(&module).unwrap();
    let (source_name, kept) = (
        source.to_str().unwrap(),
        scratch.write("audited.bc", &bytes),
    );
    for (file, options, words) in [
        (&scratch.path("absent.bc"), &[][..], &["absent.bc"][..]),
        (&source, &[], &["plain.c"]),
        (&plain, &[], &["no annotations"]),
        (&foreign, &[], &["riscv32"]),
        (&library, &[], &["main", "--link"]),
        (&module, &["--analysis", "flow"], &["flow", "andersen"]),
        (&module, &["--analysis", "paths"], &["cannot check `paths`"]),
        (
            &module,
            &["--cc", "no-such-clang"],
            &["no-such-clang", "--cc"],
        ),
        (
            &module,
            &["--report", "/no/such/folder.json"],
            &["folder.json"],
        ),
        (
            &module,
            &["--report", module.to_str().unwrap()],
            &["overwrite"],
        ),
        (
            &module,
            &["--link", source_name, "--report", source_name],
            &["overwrite"],
        ),
        (
            &kept,
            &["--keep", scratch.path("").to_str().unwrap()],
            &["audited.bc", "overwrite"],
        ),
    ] {
        attempt(aa_audit().arg(file).args(options)).assert_refused(words);
    }
    assert_eq!(std::fs::read(&module).unwrap(), bytes);
    assert_eq!(
        attempt(aa_audit().arg(&module).arg("--timeout=0")).code,
        Some(2)
    );
}
