//! The fingerprint fails when the code changes, and only then.

use aa_llvm::{input, major_version};
use aa_schema::format::{self, Error, Layout, Store};
use aa_schema::model::{Annotations, Origin};

use crate::generate::case;
use crate::{annotated, bitcode, canonical, decode, edit, parse};

const SOURCE: &str = r#"
%pair = type { i32, ptr }
@a = internal global %pair { i32 1, ptr getelementptr (i8, ptr @b, i64 4) }
@b = global [3 x i32] [i32 1, i32 2, i32 3]
@text = constant [2 x i8] c"hi"
@wide = global i128 170141183460469231731687303715884105727
@real = global double 1.5
@label = global ptr blockaddress(@f, %left)
@alias = alias i32, ptr @b
declare ptr @outside(ptr, ...)
define ptr @f(ptr noalias %p, i64 %n, <2 x ptr> %v) {
entry:
  %slot = alloca [4 x i8]
  %sum = add nsw i64 %n, 1
  %at = getelementptr inbounds %pair, ptr %p, i64 %sum, i32 1
  %less = icmp slt i64 %n, %sum
  %mixed = shufflevector <2 x ptr> %v, <2 x ptr> %v, <2 x i32> <i32 1, i32 0>
  %built = insertvalue { ptr, ptr } poison, ptr %p, 0
  store volatile ptr %at, ptr %slot
  call void asm "nop", ""()
  switch i64 %n, label %left [ i64 7, label %right ]
left:
  br label %join
right:
  br label %join
join:
  %chosen = phi ptr [ %p, %left ], [ @a, %right ]
  %result = call ptr (ptr, ...) @outside(ptr nonnull %chosen)
  ret ptr %result
}
"#;

fn opens(text: impl AsRef<[u8]>) -> format::Result<Vec<String>> {
    let module = parse(text);
    Store::from_module(module.module()).map(|store| store.warnings().to_vec())
}

#[test]
fn any_change_to_the_code_makes_the_annotations_stale() {
    let text = annotated(SOURCE, &Annotations::default(), Layout::Flat);
    assert_eq!(opens(&text), Ok(vec![]));
    let changes = [
        ("type { i32, ptr }", "type <{ i32, ptr }>"),
        ("ptr @b, i64 4", "ptr @b, i64 8"),
        ("internal global", "global"),
        ("i32 2, i32 3", "i32 2, i32 4"),
        ("c\"hi\"", "c\"ho\""),
        ("@text = constant", "@text = global"),
        ("@real =", "@renamed ="),
        ("105727", "105726"),
        ("1.500000e+00", "2.5"),
        ("(@f, %left)", "(@f, %right)"),
        ("alias i32, ptr @b", "alias i32, ptr @a"),
        ("@alias =", "@more = global i8 0\n@alias ="),
        ("ptr noalias", "ptr"),
        ("alloca [4 x i8]", "alloca [5 x i8]"),
        ("add nsw", "add"),
        ("add nsw", "sub nsw"),
        ("getelementptr inbounds", "getelementptr"),
        ("i64 %sum, i32 1", "i64 %n, i32 1"),
        ("icmp slt", "icmp sle"),
        ("<i32 1, i32 0>", "<i32 0, i32 1>"),
        ("ptr %p, 0", "ptr %p, 1"),
        (
            "store volatile ptr %at, ptr %slot",
            "store volatile ptr %slot, ptr %at",
        ),
        ("store volatile", "store"),
        ("\"nop\"", "\"ret\""),
        ("i64 7, label", "i64 8, label"),
        (
            "[ %p, %left ], [ @a, %right ]",
            "[ %p, %right ], [ @a, %left ]",
        ),
        ("ptr nonnull", "ptr"),
        ("  ret ptr", "  %extra = load i8, ptr %p\n  ret ptr"),
    ];
    for (from, to) in changes {
        let mut changed = edit(&text, from, to);
        if to.contains("<{") {
            changed = edit(
                &edit(&changed, "%pair {", "%pair <{"),
                "i64 4) }",
                "i64 4) }>",
            );
        }
        assert_eq!(opens(changed), Err(Error::Stale), "{from} to {to}");
    }
}

#[test]
fn names_of_locals_and_types_do_not_count() {
    let text = annotated(SOURCE, &Annotations::default(), Layout::Flat);
    let renamed = text.replace("%pair", "%couple").replace("%sum", "%0");
    assert_eq!(opens(&renamed), Ok(vec![]));
    assert_eq!(opens(bitcode(&parse(renamed))), Ok(vec![]));
}

#[test]
fn linking_makes_the_annotations_stale() {
    let other = "define void @other() {\n  ret void\n}";
    let other_annotated = annotated(other, &Annotations::default(), Layout::Flat);
    for (other, expected) in [(other, Error::Stale), (&other_annotated, Error::Linked)] {
        let mut module = parse(annotated(SOURCE, &Annotations::default(), Layout::Flat));
        input::link(&mut module, other.as_bytes(), "other.ll", |_| ()).unwrap();
        assert_eq!(Store::from_module(module.module()).err(), Some(expected));
        assert!(format::strip(module.module()));
        assert_eq!(
            Store::from_module(module.module()).err(),
            Some(Error::NotAnnotated)
        );
    }
}

#[test]
fn another_llvm_or_scheme_gets_a_warning_unless_the_numbering_changed() {
    let text = annotated(SOURCE, &Annotations::default(), Layout::Flat);
    let stamp = |scheme, major| format!("!\"fingerprint\", i32 {scheme}, i32 {major},");
    for other in [stamp(1, 18), stamp(2, major_version())] {
        let foreign = edit(&text, &stamp(1, major_version()), &other);
        let warnings = opens(edit(&foreign, "add nsw", "add")).unwrap();
        assert!(
            warnings[0].starts_with("freshness is unchecked"),
            "{warnings:?}"
        );
        let longer = edit(
            &foreign,
            "  ret ptr",
            "  %extra = load i8, ptr %p\n  ret ptr",
        );
        assert_eq!(opens(longer), Err(Error::Stale));
    }
}

/// LLVM does this to the intrinsics that it upgrades.
#[test]
fn answers_follow_their_functions_when_an_intrinsic_moves() {
    crate::LAYOUTS.into_iter().for_each(move_an_intrinsic);
}

fn move_an_intrinsic(layout: Layout) {
    let case = case(5, 20);
    let text = annotated(&case.source, &case.annotations, layout);
    let line = text
        .lines()
        .find(|line| line.contains("@llvm.trap"))
        .unwrap();
    let moved = edit(
        &edit(&text, line, ""),
        "define ",
        &format!("{line}\ndefine "),
    );
    let (before, after) = (canonical(&case.annotations), decode(moved).unwrap());
    let today = |function: u32| [1, 2, 3, 0, 4][function as usize];
    let mut compared = 0;
    for (before, after) in before.points_to.iter().zip(&after.points_to) {
        for (before, after) in before.objects.iter().zip(&after.objects) {
            match (before.origin, after.origin) {
                (Origin::Function(old), Origin::Function(new)) => assert_eq!(today(old), new),
                (Origin::Heap(old), Origin::Heap(new)) => {
                    assert_eq!(today(old.function), new.function)
                }
                _ => continue,
            }
            compared += 1;
        }
    }
    assert!(compared > 0);
    for (before, after) in before.facts.iter().zip(after.facts) {
        let renumbered = before
            .functions
            .iter()
            .map(|(f, record)| (today(*f), record.clone()));
        assert!(renumbered.eq(after.functions));
    }
}
