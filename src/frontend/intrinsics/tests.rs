//! Walks all the intrinsics that LLVM's headers list.

use crate::ir::{Function, Intrinsic, MemoryAccess, Program, TypeKind};
use crate::models::{Models, from_attributes};
use aa_schema::inkwell::{self, context::Context};
use aa_schema::known::NAMED;
use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

/// How the names start that follow a rule, and those that were read and found to be opaque.
const BY_RULE: &str = "experimental.constrained. experimental.vector. experimental.vp. vector. vp.";
const OPAQUE: &str = "adjust.trampoline call.preallocated. coro. eh.recoverfp eh.return. eh.sjlj.
    experimental.deoptimize experimental.gc. experimental.guard experimental.patchpoint
    experimental.stackmap gcread gcroot gcwrite icall.branch.funnel init.trampoline localaddress
    localescape localrecover objc. read_register read_volatile_register seh. swift.async.
    write_register xray.";

/// The names in the headers whose own name starts with `start`, without `llvm.`.
fn listed(start: &str) -> BTreeSet<String> {
    let config = Command::new("llvm-config-22").arg("--includedir").output();
    let folder = String::from_utf8(config.unwrap().stdout).unwrap();
    let mut names = BTreeSet::new();
    for file in Path::new(folder.trim()).join("llvm/IR").read_dir().unwrap() {
        let file = file.unwrap();
        let name = file.file_name().into_string().unwrap();
        if name.starts_with(start) && !name.ends_with(".td") {
            let text = std::fs::read_to_string(file.path()).unwrap();
            let comments = text.lines().filter_map(|it| it.split_once("  // llvm."));
            names.extend(comments.map(|it| it.1.split(' ').next().unwrap().to_owned()));
        }
    }
    names
}

fn named() -> Vec<&'static str> {
    let names = NAMED.iter().flat_map(|entry| entry.1.split_whitespace());
    names.collect()
}

#[test]
fn the_table_names_only_intrinsics_and_each_once() {
    let mut left = listed("Intrinsic");
    for name in named() {
        assert!(left.remove(name), "{name}");
    }
}

#[test]
fn every_intrinsic_of_no_target_has_been_decided() {
    let (all, named) = (listed("IntrinsicEnums"), named());
    assert!(all.len() > 500);
    for name in all {
        let mut starts = BY_RULE.split_whitespace().chain(OPAQUE.split_whitespace());
        let is_decided = named.contains(&&*name) || starts.any(|start| name.starts_with(start));
        assert!(is_decided, "{name}");
    }
}

/// A module that declares every intrinsic that needs no types to be chosen.
fn declare_all() -> Program {
    let context = Context::create();
    let module = context.create_module("all");
    for name in listed("Intrinsic") {
        let intrinsic = inkwell::intrinsics::Intrinsic::find(&format!("llvm.{name}")).unwrap();
        if !intrinsic.is_overloaded() {
            intrinsic.get_declaration(&module, &[]).unwrap();
        }
    }
    let copy = aa_llvm::Foreign::copy_of(&module);
    crate::frontend::code(&aa_llvm::Numbering::of(copy.module()))
}

#[test]
fn no_intrinsic_makes_a_pointer_from_nothing_and_simd_stays_arithmetic() {
    let (program, models) = (declare_all(), Models::builtin());
    assert!(program.functions.len() > 10_000);
    let (mut simd, mut sharp) = (0, 0);
    for function in program.functions.values() {
        let (name, kind) = (&function.name, function.intrinsic.unwrap());
        let result = &program.types[function.result].kind;
        if kind.is_opaque() {
            assert!(from_attributes(function).is_none(), "{name}");
            assert_eq!(function.attributes.other_memory, MemoryAccess::ReadWrite);
        } else if matches!(result, TypeKind::Pointer { .. }) {
            let from_argument = matches!(
                kind,
                Intrinsic::Identity | Intrinsic::MovesPointer | Intrinsic::LoadsEntry { .. }
            );
            assert!(from_argument || models.declared(name).is_some(), "{name}");
        }
        if kind.is_arithmetic() {
            let attributes = &function.attributes;
            assert_eq!(attributes.argument_memory, MemoryAccess::None, "{name}");
        }
        if ["llvm.x86.sse", "llvm.x86.avx", "llvm.aarch64.crypto"]
            .iter()
            .any(|start| name.starts_with(start))
            && !takes_pointer(&program, function)
        {
            simd += 1;
            sharp += usize::from(kind.is_arithmetic() || kind == Intrinsic::Inert);
        }
    }
    assert!(simd > 800 && sharp * 100 >= simd * 99, "{sharp} of {simd}");
}

fn takes_pointer(program: &Program, function: &Function) -> bool {
    let mut kinds = function
        .values
        .values()
        .map(|it| &program.types[it.ty].kind);
    kinds.any(|kind| matches!(kind, TypeKind::Pointer { .. }))
}

#[test]
fn overloaded_and_unknown_intrinsics_get_their_kinds() {
    use Intrinsic::*;
    for (declaration, expected) in [
        (
            "{i64, i1} @llvm.umul.with.overflow.i64(i64, i64)",
            Arithmetic,
        ),
        ("i64 @llvm.vector.reduce.add.v2i64(<2 x i64>)", Arithmetic),
        (
            "<8 x i8> @llvm.aarch64.neon.addp.v8i8(<8 x i8>, <8 x i8>)",
            Arithmetic,
        ),
        (
            "{<8 x i8>, <8 x i8>} @llvm.aarch64.neon.ld2.v8i8.p0(ptr)",
            Described,
        ),
        ("ptr @llvm.aarch64.tagp.p0(ptr, ptr, i64)", Opaque),
        ("i64 @llvm.amdgcn.s.getpc()", Opaque),
        ("ptr @llvm.localrecover(ptr, ptr, i32)", Opaque),
        (
            "i64 @llvm.future(i64) nocallback nounwind memory(none)",
            Opaque,
        ),
        (
            "i64 @llvm.x86.future(i64) nocallback nounwind memory(none)",
            Opaque,
        ),
    ] {
        let program = crate::frontend::from_text(&format!("declare {declaration}"));
        let function = program.functions.values().next().unwrap();
        assert_eq!(function.intrinsic, Some(expected), "{declaration}");
        assert_eq!(from_attributes(function).is_none(), expected == Opaque);
    }
}
