//! Whole programs through the commands: the alias cases, a user's models, and the build recipes.

mod common;

use std::path::{Path, PathBuf};
use std::process::Command;

use common::{
    Scratch, aa_annotate, attempt, checkout, disassemble, dump, dump_json, llvm_major, llvm_tool,
    objects, run,
};
use rayon::prelude::*;

/// `None` is the best answer of all the analyses together.
const ANALYSES: [Option<&str>; 6] = [
    Some("steensgaard"),
    Some("andersen"),
    Some("flow"),
    Some("context"),
    Some("full"),
    None,
];

/// The answers to the `MAYALIAS` markers and to the `NOALIAS` markers, each in the module's order.
fn answers(annotated: &Path, analysis: Option<&str>) -> [Vec<String>; 2] {
    let mut options = vec!["--json"];
    options.extend(analysis.into_iter().flat_map(|name| ["--analysis", name]));
    let report = dump("check", annotated, &options).json();
    ["MAYALIAS", "NOALIAS"].map(|kind| {
        let markers = report["markers"].as_array().unwrap().iter();
        let markers = markers.filter(|marker| marker["marker"] == kind);
        markers
            .map(|m| m["answer"].as_str().unwrap().into())
            .collect()
    })
}

/// What one case gave at one optimisation level.
#[derive(Default)]
struct Verdict {
    denied: Vec<String>,
    unproven: Vec<String>,
    claims: usize,
}

/// Compiles a case with the flags on its `// flags:` lines.
fn compile(scratch: &Scratch, case: &Path, level: u32) -> PathBuf {
    let level = match case.extension().unwrap().to_str() {
        Some("rs") => format!("-Copt-level={level}"),
        _ => format!("-O{level}"),
    };
    let source = std::fs::read_to_string(case).unwrap();
    let lines = source.lines().filter_map(|l| l.strip_prefix("// flags:"));
    let mut flags = vec![level.as_str()];
    flags.extend(lines.flat_map(str::split_whitespace));
    scratch.compile(case, &flags)
}

/// The cases that can be run, and those in `foreign`, which can only be analysed.
/// `AA_CASES` keeps those whose path has one of its words.
fn cases() -> Vec<PathBuf> {
    let words = std::env::var("AA_CASES").unwrap_or_default();
    let is_chosen = |path: &PathBuf| {
        let path = path.strip_prefix(checkout("tests/cases")).unwrap();
        let has = |word| path.to_str().unwrap().contains(word);
        words.is_empty() || words.split_whitespace().any(has)
    };
    let is_case = |path: &PathBuf| path.extension().is_some() && !path.ends_with("markers.c");
    let mut cases: Vec<PathBuf> = ["tests/cases", "tests/cases/foreign"]
        .into_iter()
        .flat_map(|folder| checkout(folder).read_dir().unwrap())
        .map(|file| file.unwrap().path())
        .filter(is_case)
        .filter(is_chosen)
        .filter(|path| common::can_load(path))
        .collect();
    cases.sort();
    cases
}

fn judge(case: &Path, level: u32) -> Verdict {
    let scratch = Scratch::new();
    let annotated = scratch.annotate(&compile(&scratch, case, level), &["--analysis", "all"]);
    let name = format!("{} at O{level}", case.file_name().unwrap().display());
    let mut verdict = Verdict::default();
    for analysis in ANALYSES {
        let [may, no] = answers(&annotated, analysis);
        assert!(!may.is_empty() && !no.is_empty(), "{name} lost its markers");
        let by = analysis.unwrap_or("all together");
        let denied = (1..).zip(&may).filter(|(_, answer)| *answer == "no");
        verdict
            .denied
            .extend(denied.map(|(n, _)| format!("{name}: {by} denies MAYALIAS {n}")));
        let equal = (1..).zip(&no).filter(|(_, answer)| *answer == "must");
        verdict
            .denied
            .extend(equal.map(|(n, _)| format!("{name}: {by} denies NOALIAS {n}")));
        if analysis == Some("full") {
            verdict.claims = no.len();
            let unproven = (1..).zip(&no).filter(|(_, answer)| *answer != "no");
            verdict
                .unproven
                .extend(unproven.map(|(n, _)| format!("{name}: NOALIAS {n}")));
        }
    }
    verdict
}

#[test]
fn no_analysis_denies_what_a_case_shows_and_full_proves_most_claims() {
    let verdicts: Vec<Verdict> = cases()
        .par_iter()
        .flat_map_iter(|case| [0, 2].map(|level| judge(case, level)))
        .collect();

    let denied: Vec<&String> = verdicts.iter().flat_map(|v| &v.denied).collect();
    let unproven: Vec<&String> = verdicts.iter().flat_map(|v| &v.unproven).collect();
    let claims: usize = verdicts.iter().map(|v| v.claims).sum();
    println!(
        "full leaves {} of {claims} unproven: {unproven:#?}",
        unproven.len()
    );
    assert!(denied.is_empty(), "{denied:#?}");
    assert!(claims > 0 && unproven.len() * 10 <= claims);
}

#[test]
fn a_users_models_prove_more_and_deny_nothing() {
    let scratch = Scratch::new();
    let module = scratch.compile(&checkout("tests/models/sample.c"), &[]);
    let models = checkout("tests/models/sample.models");
    let plain = scratch.annotate(&module, &[]);
    let modelled = scratch.annotate(&module, &["--models", models.to_str().unwrap()]);
    assert_eq!(
        answers(&plain, Some("full")),
        [["may", "may"], ["may", "may"]]
    );
    assert_eq!(
        answers(&modelled, Some("full")),
        [["may", "may"], ["no", "no"]]
    );
}

#[test]
fn a_bad_models_file_is_refused_with_its_line() {
    let scratch = Scratch::new();
    let module = scratch.write("empty.ll", "define void @main() { ret void }");
    let output = scratch.path("out.bc");
    let refused = |models: PathBuf, words: &[&str]| {
        let mut command = aa_annotate();
        command.arg(&module).arg("-o").arg(&output).arg("--models");
        attempt(command.arg(models)).assert_refused(words);
        assert!(!output.exists());
    };
    let mistaken = scratch.write("my.models", "\u{feff}f(p):\r\n  retrun p\r\n");
    refused(mistaken, &["my.models:2:", "retrun"]);
    refused(scratch.path("absent.models"), &["absent.models"]);
    refused(
        scratch.write("binary.models", b"\x7fELF\0\n\x01\n\x02"),
        &["binary.models"],
    );
}

#[test]
fn a_debug_record_may_list_no_value() {
    let scratch = Scratch::new();
    let text = r#"
        define i32 @main() !dbg !3 {
            #dbg_value(!DIArgList(), !5, !DIExpression(), !7)
          ret i32 0, !dbg !7
        }
        !llvm.dbg.cu = !{!0}
        !llvm.module.flags = !{!2}
        !0 = distinct !DICompileUnit(language: DW_LANG_C11, file: !1, emissionKind: FullDebug)
        !1 = !DIFile(filename: "a.c", directory: "/")
        !2 = !{i32 2, !"Debug Info Version", i32 3}
        !3 = distinct !DISubprogram(name: "main", file: !1, line: 1, type: !4, spFlags: DISPFlagDefinition, unit: !0)
        !4 = !DISubroutineType(types: !{})
        !5 = !DILocalVariable(name: "p", scope: !3, file: !1, line: 2, type: !6)
        !6 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: null, size: 64)
        !7 = !DILocation(line: 2, scope: !3)
    "#;
    let module = scratch.path("a.bc");
    let mut assemble = llvm_tool("llvm-as");
    run(assemble
        .arg(scratch.write("a.ll", text))
        .arg("-o")
        .arg(&module));
    assert!(disassemble(&scratch.annotate(&module, &[])).contains("!DIArgList()"));
}

/// The first block of code after `heading` in a page of the manual.
fn block(page: &str, heading: &str) -> String {
    let page = std::fs::read_to_string(checkout(page)).unwrap();
    let section = page.split_once(&format!("## {heading}\n")).unwrap().1;
    let fenced = section.split("```").nth(1).unwrap();
    fenced.split_once('\n').unwrap().1.to_owned()
}

#[test]
fn the_manuals_example_of_models_is_the_tested_one() {
    let sample = std::fs::read_to_string(checkout("tests/models/sample.models")).unwrap();
    assert!(sample.ends_with(&block("docs/models.md", "An example")));
}

/// Follows a recipe in `folder`, and annotates its module, which must be a whole program.
fn follow(scratch: &Scratch, heading: &str, folder: &str) -> PathBuf {
    let folder = scratch.path(folder);
    let recipe = block("docs/recipes.md", heading).replace("-22", &format!("-{}", llvm_major()));
    run(Command::new("sh")
        .args(["-ec", &recipe])
        .current_dir(&folder));
    let annotated = scratch.path("annotated.bc");
    let mut annotate = aa_annotate();
    annotate
        .arg(folder.join("app.bc"))
        .args(["--analysis", "andersen", "-o"]);
    let ended = run(annotate.arg(&annotated));
    assert!(
        ended.stderr.contains("declares only system symbols"),
        "{ended:?}"
    );
    annotated
}

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs debug records")]
fn the_recipes_for_c_give_whole_programs() {
    for (heading, folder) in [
        ("Make", "make"),
        ("CMake", "cmake"),
        ("A few files", "make"),
    ] {
        let scratch = Scratch::new();
        run(Command::new("cp")
            .arg("-r")
            .arg(checkout("tests/recipes/."))
            .arg(scratch.path("")));
        let annotated = follow(&scratch, heading, folder);
        let picked = dump_json("points-to", &annotated, &["main:picked"]);
        assert_eq!(objects(&picked), ["left", "right"], "{heading}");
    }
}

#[test]
#[cfg_attr(
    not(feature = "llvm22"),
    ignore = "an older LLVM cannot load rustc's bitcode"
)]
fn the_recipe_for_cargo_gives_a_whole_program() {
    let scratch = Scratch::new();
    let manifest = |name: &str, rest: &str| {
        format!("[package]\nname = '{name}'\nedition = '2021'\nversion = '0.1.0'\n{rest}")
    };
    for folder in ["src", "parts/src"] {
        std::fs::create_dir_all(scratch.path(folder)).unwrap();
    }
    let dependency = "[dependencies]\nparts.path = 'parts'\n[workspace]";
    scratch.write("Cargo.toml", manifest("app", dependency));
    scratch.write("parts/Cargo.toml", manifest("parts", ""));
    scratch.write("src/main.rs", "fn main() { parts::greet() }");
    scratch.write(
        "parts/src/lib.rs",
        "#[inline(never)] pub fn greet() { println!(\"hello\") }",
    );
    let annotated = follow(&scratch, "Cargo", "");
    let calls = dump_json("callees", &annotated, &[]);
    let mut callers = calls["calls"].as_array().unwrap().iter();
    assert!(callers.any(|call| call["caller"].as_str().unwrap().contains("greet")));
}
