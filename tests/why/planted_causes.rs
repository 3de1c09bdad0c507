//! A planted cause of each kind comes first, and its remedy makes the answers sharp.

use crate::common::{Scratch, checkout, dump_json, objects};
use crate::why_json;
use serde_json::Value;
use std::path::{Path, PathBuf};

/// Each kind, with the options under which it shows.
const KINDS: [(&str, &[&str]); 10] = [
    ("lost-offset", &[]),
    ("no-model", &["--world", "closed"]),
    ("open-world", &[]),
    ("unknown-code", &[]),
    ("allocator", &[]),
    ("integer-to-pointer", &[]),
    ("pointer-in-pieces", &[]),
    ("merged-contexts", &["--context-depth", "0"]),
    ("budget", &["--budget", "0"]),
    ("unification", &["--analysis", "steensgaard"]),
];

fn compile(scratch: &Scratch, source: &Path, switches: &[&str]) -> PathBuf {
    let (switch, flags) = match source.extension().unwrap().to_str().unwrap() {
        "rs" => (
            "--cfg=",
            "--crate-type=lib -Cpanic=abort -Cdebug-assertions=off -Coverflow-checks=off",
        ),
        // Only the optimiser puts an array's `operator[]` where its index is known.
        "cpp" if switches[0] == "LOST_OFFSET" => ("-D", "-O1"),
        _ => ("-D", "-O0"),
    };
    let switches: Vec<_> = switches.iter().map(|it| format!("{switch}{it}")).collect();
    let flags = flags
        .split(' ')
        .chain(["-g"])
        .chain(switches.iter().map(String::as_str));
    scratch.compile(source, &flags.collect::<Vec<_>>())
}

fn is_sharp(annotated: &Path) -> bool {
    let mut found = objects(&dump_json("points-to", annotated, &["main:got"]));
    found.retain(|name| name != "null");
    assert!(found.iter().any(|name| name.ends_with("mine")), "{found:?}");
    found.len() == 1
}

/// The options that `cause` names, if it names any.
fn remedy(scratch: &Scratch, cause: &Value) -> Option<Vec<String>> {
    let (text, flags) = (
        cause["remedy"].as_str().unwrap(),
        cause["flags"].as_array().unwrap(),
    );
    if let Some(model) = cause["model"].as_str() {
        assert!(text.ends_with(model), "{cause}");
        let file = scratch.write("remedy.models", model);
        return Some(vec!["--models".into(), file.display().to_string()]);
    }
    let flags: Vec<_> = flags
        .iter()
        .map(|it| it.as_str().unwrap().to_owned())
        .collect();
    assert!(text.ends_with(&flags.join(" ")), "{cause}");
    Some(flags).filter(|flags| !flags.is_empty())
}

fn check(file: &str) {
    let (scratch, source) = (Scratch::new(), checkout("tests/why").join(file));
    let text = std::fs::read_to_string(&source).unwrap();
    for (kind, options) in KINDS {
        if kind == "unknown-code" && !cfg!(target_arch = "x86_64") {
            continue;
        }
        let switch = kind.to_uppercase().replace('-', "_");
        let module = compile(&scratch, &source, &[&switch]);
        let annotated = scratch.annotate(&module, options);
        assert!(!is_sharp(&annotated), "{file}: {kind} does no harm");

        let causes = why_json(&annotated, &[]);
        let first = &causes["causes"][0];
        assert_eq!(first["kind"], kind, "{file}: {causes:#}");
        let is_planted = |line: &str| {
            let comment = line.split_once("// ").or(line.split_once("/* "));
            comment.is_some_and(|it| it.1.contains(&switch))
        };
        match text.lines().position(is_planted) {
            Some(index) => {
                let position = first["position"].as_str().unwrap();
                let line = format!("{file}:{}:", index + 1);
                assert!(position.starts_with(&line), "{line} {causes:#}");
            }
            None => assert_eq!((kind, &first["position"]), ("unification", &Value::Null)),
        }

        let pasted = remedy(&scratch, first);
        if let Some(remedy) = &pasted {
            let kept = options
                .chunks(2)
                .filter(|option| option[0] != remedy[0])
                .flatten();
            let options: Vec<_> = kept
                .copied()
                .chain(remedy.iter().map(String::as_str))
                .collect();
            assert!(
                is_sharp(&scratch.annotate(&module, &options)),
                "{file}: {first:#}"
            );
        }
        if pasted.is_none() || kind == "lost-offset" {
            let mended = compile(&scratch, &source, &[&switch, "MENDED"]);
            assert!(
                is_sharp(&scratch.annotate(&mended, options)),
                "{file}: {first:#}"
            );
        }
    }
}

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs debug records")]
fn in_c() {
    check("planted.c");
}

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs debug records")]
fn in_cxx() {
    check("planted.cpp");
}

#[test]
#[cfg(feature = "llvm22")]
fn in_rust() {
    check("planted.rs");
}
