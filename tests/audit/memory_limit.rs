//! Runs that fall back at `--memory-limit`.

use crate::audit_clean;
use crate::common::{Scratch, aa_annotate, checkout, interruptible, run};
use aa_schema::Reader;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

fn program(scratch: &Scratch) -> PathBuf {
    scratch.compile(&checkout("tests/audit/programs/objects.cpp"), &["-w", "-g"])
}

/// The counters and the causes of fallbacks of the most precise analysis.
fn report(file: &Path) -> (BTreeMap<String, u64>, Vec<String>) {
    let reader = Reader::open(file).unwrap();
    let report = reader.store().points_to()[0].report();
    let causes = report.fallbacks.iter().map(|it| it.1.clone());
    (report.counters.iter().cloned().collect(), causes.collect())
}

#[test]
fn each_step_down_is_sound_and_says_so() {
    let scratch = Scratch::new();
    let module = program(&scratch);
    let mut seen = Vec::new();
    for limit in std::iter::successors(Some(1_u64 << 18), |it| Some(it * 5 / 4)) {
        let output = scratch.fresh(&module, "bc");
        let options = ["--analysis", "full", "--memory-limit", &limit.to_string()];
        let notes = run(aa_annotate()
            .arg(&module)
            .arg("-o")
            .arg(&output)
            .args(options))
        .stderr;
        let (counters, causes) = report(&output);
        if !causes.iter().any(|it| it == "memory limit") {
            break;
        }
        assert!(notes.contains("a higher --memory-limit"), "{notes}");
        let has = |name: &str| counters.get(name).is_some_and(|&count| count > 0);
        let step = ["nodes", "cloned_functions"].map(has);
        if !seen.contains(&step) {
            audit_clean(&scratch, &output, &[]);
            seen.push(step);
        }
    }
    // Unification first, and last inclusion with some of the contexts.
    assert_eq!(
        (seen.first(), seen.last()),
        (Some(&[false; 2]), Some(&[true; 2]))
    );
}

#[test]
fn every_analysis_falls_back_the_same_on_any_number_of_threads() {
    let scratch = Scratch::new();
    let module = program(&scratch);
    let annotate = |limit, jobs| {
        scratch.annotate(
            &module,
            &["--analysis=all", "--memory-limit", limit, "-j", jobs],
        )
    };
    let (one, many) = (annotate("1K", "1"), annotate("1 kib", "3"));
    assert!(std::fs::read(&one).unwrap() == std::fs::read(many).unwrap());
    audit_clean(&scratch, &one, &["--analysis", "all"]);
    let causes = run(interruptible(env!("CARGO_BIN_EXE_aa-why")).arg(&one));
    assert!(
        causes.stdout.contains("--memory-limit") && causes.stderr.is_empty(),
        "{causes:?}"
    );
}

#[test]
fn a_limit_that_is_not_reached_changes_no_answer() {
    let scratch = Scratch::new();
    let module = program(&scratch);
    let answers = |options: &[&str]| {
        let reader = Reader::open(scratch.annotate(&module, options)).unwrap();
        reader.store().decode_all().unwrap().points_to
    };
    assert!(answers(&["--memory-limit", "8G"]) == answers(&[]));
}
