//! Runs the programs in programs/ under every analysis. Each gathers the tricks of one kind.
//!
//! The Rust program is large, with its standard library, so `tools/audit-cases` runs that.

use crate::audit_clean;
use crate::common::{Scratch, checkout};
use std::path::Path;

fn audit_module(scratch: &Scratch, module: &Path) {
    let module = scratch.annotate(module, &["--analysis", "all"]);
    let report = audit_clean(scratch, &module, &["--analysis", "all"]);
    assert_eq!(report["runs"].as_array().unwrap().len(), 5);
}

fn audit_program(name: &str) {
    let scratch = Scratch::new();
    for level in ["-O0", "-O2"] {
        let module = scratch.compile(
            &checkout("tests/audit/programs").join(name),
            &["-w", "-g", level],
        );
        audit_module(&scratch, &module);
    }
}

macro_rules! programs {
    ($($(#[$only:meta])* $test:ident: $file:literal,)*) => {$(
        #[test]
        $(#[$only])*
        fn $test() {
            audit_program($file);
        }
    )*};
}

#[test]
fn what_only_ir_can_say() {
    audit_module(&Scratch::new(), &checkout("tests/audit/programs/forms.ll"));
}

programs! {
    addresses_in_other_types: "bits.c",
    #[cfg_attr(
        any(feature = "llvm19", feature = "llvm20"),
        ignore = "optimised by this clang, it crashes unaudited too"
    )]
    arguments_and_contexts: "calls.c",
    offsets_and_weak_updates: "offsets.c",
    jumps_and_assembly: "control.c",
    threads_signals_and_processes: "threads.c",
    linkage_and_constructors: "linkage.c",
    the_c_library: "library.c",
    exceptions_and_the_cpp_library: "objects.cpp",
}

#[test]
fn a_program_may_measure_its_stack_from_a_frames_address() {
    let scratch = Scratch::new();
    let source = "char *base;
        long depth(void) { char here; return base - &here; }
        int main(void) { base = __builtin_frame_address(0); return depth() < 0 || depth() > 4096; }";
    audit_clean(&scratch, &crate::annotated(&scratch, source, &[]), &[]);
}

#[test]
fn an_address_whose_index_is_poison_is_not_judged() {
    let text = "@table = global [256 x ptr] zeroinitializer
        @byte = global i8 -56
        define i32 @main() {
          store ptr null, ptr getelementptr (ptr, ptr @table, i64 200)
          %byte = load volatile i8, ptr @byte
          %index = zext nneg i8 %byte to i64
          %unused = getelementptr inbounds ptr, ptr @table, i64 %index
          ret i32 0
        }";
    let scratch = Scratch::new();
    let module = scratch.annotate(&scratch.write("poison.ll", text), &[]);
    assert_eq!(
        audit_clean(&scratch, &module, &[])["runs"][0]["unjudged"],
        1
    );
}
