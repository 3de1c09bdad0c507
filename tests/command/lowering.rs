//! Every construct gets through the whole command.

use crate::common::*;

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs LLVM 22")]
fn every_construct_keeps_its_addresses_under_every_analysis() {
    let input = checkout("tests/command/every.ll");
    let text = std::fs::read_to_string(&input).unwrap();
    let scratch = Scratch::new();
    let output = scratch.annotate(&input, &["--analysis", "all", "--llvm-aa"]);
    run(llvm_tool("opt")
        .args(["-passes=verify", "-disable-output"])
        .arg(&output));
    dump_json("verify", &output, &[]);

    let (mut function, mut questions, mut expected) = ("", String::new(), Vec::new());
    for line in text.lines() {
        if line.starts_with("define") {
            function = line.split(['@', '(']).nth(1).unwrap();
        } else if let Some(rest) = line.strip_prefix("  %to.") {
            let name = rest.split(' ').next().unwrap();
            for analysis in ["steensgaard", "andersen", "flow", "context", "full"] {
                questions += &format!("points-to {function}:%to.{name} --analysis {analysis}\n");
                expected.push(name.split('.').next().unwrap().to_owned());
            }
        }
    }
    let batch = std::fs::File::open(scratch.write("questions", &questions)).unwrap();
    let answers = run(aa_dump().arg("batch").arg(&output).stdin(batch)).stdout;
    assert_eq!(answers.lines().count(), expected.len());
    let wrong: Vec<_> = (questions.lines().zip(answers.lines()).zip(&expected))
        .filter(|((_, answer), name)| !objects(&answer.parse().unwrap()).contains(name))
        .map(|((question, _), _)| question)
        .collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn deeply_nested_constants_and_types_are_annotated() {
    const DEPTH: usize = 20_000;
    let nested = "add (i64 xor (i64 ".repeat(DEPTH / 2)
        + "ptrtoint (ptr @a to i64)"
        + &", i64 1), i64 1)".repeat(DEPTH / 2);
    let mut text = format!("@a = global i64 {nested}\n%t0 = type {{ ptr }}\n");
    // LLVM's parser takes quadratic time over nested types.
    for depth in 1..DEPTH / 20 {
        text += &format!("%t{depth} = type {{ %t{} }}\n", depth - 1);
    }
    text += &format!("@b = external global %t{}\n", DEPTH / 20 - 1);
    let scratch = Scratch::new();
    let output = scratch.annotate(&scratch.write("deep.ll", text), &[]);
    assert!(output.metadata().unwrap().len() > DEPTH as u64);
}

#[test]
fn types_that_contain_themselves_end() {
    let scratch = Scratch::new();
    let input = scratch.write(
        "cycle.ll",
        r#"@a = global ptr @b, !dbg !DIGlobalVariableExpression(var: !3, expr: !DIExpression())
           @b = global ptr @c, !dbg !DIGlobalVariableExpression(var: !4, expr: !DIExpression())
           @c = global ptr @a, !dbg !DIGlobalVariableExpression(var: !5, expr: !DIExpression())
           !llvm.module.flags = !{!0}
           !0 = !{i32 2, !"Debug Info Version", i32 3}
           !3 = distinct !DIGlobalVariable(name: "a", type: !6)
           !4 = distinct !DIGlobalVariable(name: "b", type: !7)
           !5 = distinct !DIGlobalVariable(name: "c", type: !8)
           !6 = distinct !DICompositeType(tag: DW_TAG_union_type, size: 64, elements: !{!9, !9})
           !7 = distinct !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !7, size: 64)
           !8 = distinct !DIDerivedType(tag: DW_TAG_typedef, baseType: !8, size: 64)
           !9 = !DIDerivedType(tag: DW_TAG_member, name: "m", baseType: !6, size: 64)"#,
    );
    let output = scratch.annotate(&input, &[]);
    assert_eq!(objects(&dump_json("points-to", &output, &["@a"])), ["a"]);
}
