//! What lowering reads from the debug info of C, C++ and Rust.

use crate::common::*;
use crate::ir::Program;
use crate::ir::debug::{SourceFunction, SourceTypeId, SourceTypeKind};

fn lower(name: &str, source: &str, flags: &[&str]) -> Program {
    let scratch = Scratch::new();
    let module = scratch.compile(&scratch.write(name, source), flags);
    crate::frontend::from_text(&std::fs::read(module).unwrap())
}

fn source<'p>(program: &'p Program, name: &str) -> &'p SourceFunction {
    let mut all = program.debug.functions.values().flatten();
    all.find(|function| function.name == name).unwrap()
}

/// The fields of what a pointer type points to, as `name@offset: type`.
fn fields(program: &Program, pointer: Option<SourceTypeId>) -> Vec<String> {
    let types = &program.debug.types;
    let SourceTypeKind::Pointer(Some(target)) = types[pointer.unwrap()].kind else {
        panic!("not a pointer");
    };
    let (SourceTypeKind::Struct(all) | SourceTypeKind::Union(all)) = &types[target].kind else {
        panic!("no fields");
    };
    (all.iter()
        .map(|it| format!("{}@{}: {}", it.name, it.offset, types[it.ty].name)))
    .collect()
}

#[test]
fn c_types_are_seen_through_typedefs_and_spelled() {
    let program = lower(
        "a.c",
        "typedef struct { char grid[2][4]; const char **names; void (*run)(void); } T;
         typedef const T *Handle;
         void f(Handle handle, int count, ...) {}",
        &["-g"],
    );
    let f = source(&program, "f");
    assert_eq!(
        (f.result, f.parameters.len(), f.position.line),
        (None, 2, 3)
    );
    assert_eq!(program.debug.types[f.parameters[0].unwrap()].name, "T *");
    let expected = [
        "grid@0: char[2][4]",
        "names@8: char **",
        "run@16: function *",
    ];
    assert_eq!(fields(&program, f.parameters[0]), expected);
    if llvm_major() >= 22 {
        let bound = f
            .bindings
            .iter()
            .map(|it| (&*it.variable.name, it.variable.parameter));
        assert_eq!(
            bound.collect::<Vec<_>>(),
            [("handle", Some(1)), ("count", Some(2))]
        );
    }
}

#[test]
fn bases_are_unnamed_fields_and_static_members_are_none() {
    let program = lower(
        "a.cpp",
        "struct Base { long b; };
         struct Derived : Base { static int s; int *d; void method(); };
         int *f(Derived &it) { return it.d; }",
        &["-g"],
    );
    let parameter = source(&program, "f").parameters[0];
    assert_eq!(fields(&program, parameter), ["@0: Base", "d@8: int *"]);
}

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs LLVM 22")]
fn rust_fields_keep_their_order_and_enums_their_variants() {
    let program = lower(
        "a.rs",
        "pub struct Pair(pub u8, pub u64);
         pub enum Shape { Dot, Line(u64) }
         #[no_mangle] pub fn f(_: &Pair, _: &Shape) {}",
        &["-g", "--crate-type=lib"],
    );
    let f = source(&program, "f");
    assert_eq!(fields(&program, f.parameters[0]), ["0@8: u8", "1@0: u64"]);
    assert_eq!(
        fields(&program, f.parameters[1]),
        ["Dot@0: Dot", "Line@0: Line"]
    );
}

#[test]
fn an_inlined_call_keeps_the_calls_around_it() {
    let program = lower(
        "a.c",
        "void leaf(void);
         static void inner(void) { { leaf(); } }
         static void outer(void) { inner(); }
         void f(void) { outer(); }",
        &["-g", "-O2"],
    );
    let (f, calls) = (source(&program, "f"), &program.debug.inlined_calls);
    assert_eq!(f.positions[0].1.line, 2);
    let chain = std::iter::successors(Some(f.inlined[0].1), |&id| calls[id].outer);
    let chain: Vec<_> = chain
        .map(|id| (&*calls[id].callee, calls[id].position.line))
        .collect();
    assert_eq!(chain, [("inner", 3), ("outer", 4)]);
}
