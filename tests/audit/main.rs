//! Tests of `aa-audit`, and of the analyses' soundness by means of it.

#[path = "../common/mod.rs"]
mod common;

mod breaches;
mod command;
mod exceptions;
mod generated;
mod memory_limit;
mod planted;
mod soundness;
mod workloads;

use common::{Ended, Scratch, aa_audit, attempt};
use serde_json::Value;
use std::path::{Path, PathBuf};

/// Audits a module, and gives how the command ended and its JSON report.
#[track_caller]
fn audit(scratch: &Scratch, module: &Path, options: &[&str]) -> (Ended, Value) {
    let report = scratch.fresh(module, "json");
    let ended = attempt(
        aa_audit()
            .arg(module)
            .arg("--report")
            .arg(&report)
            .args(options),
    );
    let json = std::fs::read(&report).unwrap_or_else(|_| panic!("no report: {ended:?}"));
    (ended, serde_json::from_slice(&json).unwrap())
}

/// Audits a module whose annotations are true and whose program succeeds.
#[track_caller]
fn audit_clean(scratch: &Scratch, module: &Path, options: &[&str]) -> Value {
    let (ended, report) = audit(scratch, module, options);
    assert_eq!(
        ended.code,
        Some(0),
        "{}\n{}",
        module.display(),
        ended.stderr
    );
    assert_eq!(report["violations"], serde_json::json!([]));
    for run in report["runs"].as_array().unwrap() {
        assert_eq!(
            run["program"]["exit_code"],
            0,
            "{}\n{}",
            module.display(),
            ended.stderr
        );
        assert!(run["checked"].as_u64() > Some(0), "{run}");
    }
    report
}

/// Compiles C at O0, keeping the names of values, and annotates it.
#[track_caller]
fn annotated(scratch: &Scratch, source: &str, options: &[&str]) -> PathBuf {
    let source = scratch.write("program.c", source);
    let module = scratch.compile(&source, &["-g", "-w", "-fno-discard-value-names"]);
    scratch.annotate(&module, options)
}
