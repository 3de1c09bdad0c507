//! What each construct lowers to.

mod debug_info;

use crate::frontend::from_text;
use crate::ir::*;
use aa_schema::model::Symbol;

const LAYOUT: &str = "target datalayout = \"e-p3:32:32-p7:160:256:256:32-i64:64\"\n";

/// The program of `define void @f(PARAMETERS) { BODY }`, after `rest`.
fn function(rest: &str, parameters: &str, body: &str) -> Program {
    let function = format!("define void @f({parameters}) {{\n{body}\nret void\n}}");
    from_text(&format!("{LAYOUT}{rest}\n{function}"))
}

fn ops(program: &Program) -> Vec<&Op> {
    let function = program.functions.values().last().unwrap();
    let instructions = function.values.values().skip(function.parameters.len());
    instructions.map(|value| &value.op).collect()
}

fn call(op: &Op) -> &Call {
    match op {
        Op::Call(call) => call,
        other => panic!("{other:?}"),
    }
}

#[test]
fn getelementptr_becomes_bytes_and_scaled_indices() {
    let program = function(
        "%s = type { i8, [5 x { i32, ptr }] }",
        "ptr %p, i32 %i, ptr addrspace(3) %narrow, ptr addrspace(7) %fat, <2 x ptr> %v",
        "%a = getelementptr inbounds %s, ptr %p, i64 -1, i32 1, i32 %i, i32 1
         %b = getelementptr nuw {}, ptr %p, i32 %i
         %c = getelementptr i8, ptr addrspace(3) %narrow, i64 4294967295
         %d = getelementptr i16, ptr addrspace(7) %fat, i64 2147483649
         %e = getelementptr <vscale x 4 x i32>, ptr %p, i32 %i, i32 1
         %f = getelementptr i32, <2 x ptr> %v, <2 x i64> <i64 3, i64 3>
         %g = getelementptr i32, <2 x ptr> %v, <2 x i64> <i64 3, i64 4>",
    );
    let offsets: Vec<&Offset> = (ops(&program).into_iter())
        .filter_map(|op| match op {
            Op::Offset(offset) => Some(&**offset),
            _ => None,
        })
        .collect();
    let shape = |offset: &&Offset| {
        let indices = offset.indices.iter().map(|i| (i.scale, i.declared_count));
        (offset.bytes, indices.collect(), offset.scalable)
    };
    let expected: [(i64, Vec<_>, bool); 7] = [
        (-88 + 8 + 8, vec![(16, Some(5))], false),
        (0, vec![], false),
        (-1, vec![], false),
        (2, vec![], false),
        (0, vec![(1, None), (1, None)], true),
        (12, vec![], false),
        (0, vec![(4, None)], false),
    ];
    assert_eq!(offsets.iter().map(shape).collect::<Vec<_>>(), expected);
    let flags = |o: &Offset| (o.inbounds, o.no_signed_wrap, o.no_unsigned_wrap);
    assert_eq!(flags(offsets[0]), (true, true, false));
    assert_eq!(flags(offsets[1]), (false, false, true));
}

#[test]
fn parts_of_values_get_byte_offsets_where_they_have_them() {
    let program = function(
        "",
        "{ i8, [2 x ptr] } %s, <4 x i16> %v, <8 x i1> %bits, i32 %i",
        "%a = extractvalue { i8, [2 x ptr] } %s, 1, 1
         %b = insertelement <4 x i16> %v, i16 0, i32 3
         %c = extractelement <4 x i16> %v, i32 %i
         %d = extractelement <8 x i1> %bits, i32 1
         %e = extractelement <4 x i16> %v, i8 -1
         %f = shufflevector <4 x i16> %v, <4 x i16> %b, <2 x i32> <i32 7, i32 poison>",
    );
    let ops = ops(&program);
    assert!(matches!(ops[0], Op::Extract { offset: 16, .. }));
    assert!(matches!(ops[1], Op::Insert { offset: 6, .. }));
    assert!(ops[2..5].iter().all(|op| matches!(op, Op::Lanes(_))));
    assert!(matches!(ops[5], Op::Shuffle { mask, .. } if **mask == [Some(7), None]));
}

#[test]
fn a_range_is_its_signed_hull_unless_it_wraps() {
    let program = function(
        "",
        "ptr %p",
        "%a = load i8, ptr %p, !range !{i8 0, i8 2}
         %b = load volatile i8, ptr %p, !range !{i8 -3, i8 0, i8 5, i8 -128}
         %c = load atomic i8, ptr %p unordered, align 1, !range !{i8 1, i8 0}
         %d = load i128, ptr %p, !range !{i128 0, i128 2}",
    );
    let loads = ops(&program).into_iter().filter_map(|op| match *op {
        Op::Load {
            ordering, range, ..
        } => Some((ordering, range)),
        _ => None,
    });
    let expected = [
        (Ordering::Plain, Some((0, 1))),
        (Ordering::Volatile, Some((-3, 127))),
        (Ordering::Atomic, None),
        (Ordering::Plain, None),
    ];
    assert_eq!(loads.collect::<Vec<_>>(), expected);
}

#[test]
fn successors_and_cases_keep_llvms_order() {
    let program = function(
        "",
        "i1 %c, i8 %n",
        "br i1 %c, label %two, label %one
         one: switch i8 %n, label %three [ i8 -1, label %two  i8 7, label %one ]
         two: br label %three
         three:",
    );
    let blocks = program.functions.values().next().unwrap().blocks.values();
    let successors = |block: &Block| {
        block
            .successors
            .iter()
            .map(|it| it.as_u32())
            .collect::<Vec<_>>()
    };
    let expected: [Vec<u32>; 4] = [vec![2, 1], vec![3, 2, 1], vec![3], vec![]];
    assert_eq!(blocks.map(successors).collect::<Vec<_>>(), expected);
    let switch = ops(&program)[1];
    assert!(matches!(switch, Op::Switch { cases, .. } if **cases == [Some(-1), Some(7)]));
}

#[test]
fn each_predicate_is_its_own() {
    for name in "eq ne ult ule ugt uge slt sle sgt sge".split(' ') {
        let program = function("", "i8 %n", &format!("%c = icmp {name} i8 %n, 1"));
        let Op::Compare { predicate, .. } = ops(&program)[0] else {
            panic!("{name}");
        };
        assert_eq!(format!("{predicate:?}").to_lowercase(), name);
    }
}

#[test]
fn a_call_inherits_attributes_only_where_they_hold() {
    let program = function(
        "declare noalias ptr @g(ptr nocapture readonly, ptr byval([3 x i64]), ...)
             memory(argmem: readwrite, inaccessiblemem: write) allockind(\"realloc\")",
        "ptr %p",
        "call ptr (ptr, ptr, ...) @g(ptr %p, ptr byval([3 x i64]) %p, ptr noundef %p) memory(read)
         call ptr @g(ptr %p)
         call ptr (ptr, ptr, ...) @g(ptr %p, ptr byval([3 x i64]) %p) [ \"deopt\"(ptr %p) ]",
    );
    let ops = ops(&program);
    let memory =
        |it: FunctionAttributes| [it.argument_memory, it.inaccessible_memory, it.other_memory];
    let (exact, mistyped, bundled) = (call(ops[0]), call(ops[1]), call(ops[2]));
    let (read, none) = (MemoryAccess::Read, MemoryAccess::None);
    assert_eq!(memory(exact.attributes), [read, none, none]);
    assert!(exact.attributes.fresh_result && exact.attributes.allocates && exact.attributes.frees);
    let [first, second, third] = [0, 1, 2].map(|index| exact.arguments[index].attributes);
    assert!(first.no_capture && first.no_write && third.no_undef && !third.no_capture);
    assert_eq!((second.by_value, exact.fixed_arguments), (Some(24), 2));
    assert_eq!(mistyped.attributes, FunctionAttributes::default());
    assert!(!mistyped.arguments[0].attributes.no_capture);
    assert_eq!(memory(bundled.attributes), [MemoryAccess::ReadWrite; 3]);
    assert_eq!(bundled.bundled.len(), 1);
}

#[test]
#[cfg_attr(
    not(any(feature = "llvm21", feature = "llvm22")),
    ignore = "needs LLVM 21"
)]
fn a_partial_capture_is_a_capture() {
    let program = function("", "ptr captures(ret: address, provenance) %p", "");
    assert!(!program.functions.values().next().unwrap().parameters[0].no_capture);
}

#[test]
fn globals_keep_their_linkage_text_and_lists() {
    let program = from_text(
        r#"@a = internal constant [4 x i8] c"%d\00x"
           @b = linkonce_odr constant [2 x i8] c"no"
           @c = weak global [2 x i8] zeroinitializer
           @d = available_externally constant [1 x i8] zeroinitializer
           @e = external global i8
           @f = extern_weak global i8
           @llvm.used = appending global [1 x ptr] [ptr @c], section "llvm.metadata"
           @llvm.global_dtors = appending global [1 x { i32, ptr, ptr }]
               [{ i32, ptr, ptr } { i32 1, ptr @end, ptr null }]
           declare void @end()"#,
    );
    let variables = program.variables.values().take(6);
    let found: Vec<_> = variables.map(|v| (v.linkage, v.text.as_deref())).collect();
    let expected = [
        (Linkage::Local, Some(&b"%d"[..])),
        (Linkage::Exported, None),
        (Linkage::Replaceable, None),
        (Linkage::Borrowed, Some(b"")),
        (Linkage::Declared, None),
        (Linkage::DeclaredWeak, None),
    ];
    assert_eq!(found, expected);
    assert_eq!(program.retained, [Symbol::Variable(2)]);
    let destructor = &program.constants[program.destructors[0]].kind;
    assert!(matches!(destructor, ConstKind::Symbol(Symbol::Function(0))));
}

#[test]
fn the_first_use_of_a_constant_has_llvms_operand_number() {
    let program = function(
        "@g = global [9 x i8] zeroinitializer",
        "",
        "store i8 1, ptr getelementptr (i8, ptr @g, i64 8)
         store ptr null, ptr getelementptr (i8, ptr @g, i64 8)
         store ptr null, ptr @g",
    );
    let uses = program.constant_uses.iter();
    let places: Vec<_> = uses
        .map(|(at, _)| (at.instruction.index, at.operand))
        .collect();
    assert_eq!(places, [(0, 1), (1, 0)]);
    let first = &program.constants[program.constant_uses[0].1].kind;
    assert!(matches!(first, ConstKind::Offset { bytes: 8, .. }));
}

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs LLVM 22")]
fn no_construct_is_unknown() {
    let program = from_text(include_str!("../../../tests/command/every.ll"));
    let mut values = program.functions.values().flat_map(|f| f.values.values());
    assert!(!values.any(|value| matches!(value.op, Op::Unknown(_))));
}
