//! The cases that need long contexts. By default `full` proves all their claims, and a call on a line
//! that ends in `// calls: NAME...` has just those targets.

mod common;

use std::collections::BTreeSet;

use common::{Scratch, checkout, dump_json};
use rayon::prelude::*;

const CASES: &[&str] = &[
    "callbacks_with_data.c",
    "chosen_by_constant.c",
    "collected_objects.c",
    "hooked_allocator.c",
    "own_receivers.cpp",
    "two_deques.cpp",
    "two_growable_arrays.c",
    "two_hash_maps.rs",
    "two_lists.cpp",
    "two_maps.cpp",
    "two_unique_ptrs.cpp",
    "two_unordered_maps.cpp",
    "two_vecs.rs",
    "two_vectors.cpp",
    "vectors_of_shapes.cpp",
];

fn check(name: &str, level: u32) {
    if !common::can_load(name) {
        return;
    }
    let (scratch, case) = (Scratch::new(), checkout(&format!("tests/cases/{name}")));
    let flag = if name.ends_with(".rs") {
        format!("-Copt-level={level}")
    } else {
        format!("-O{level}")
    };
    let module = scratch.compile(&case, &[&flag, "-g"]);
    let annotated = scratch.annotate(&module, &["--analysis", "full"]);

    let report = dump_json("check", &annotated, &[]);
    let markers = report["markers"].as_array().unwrap();
    assert!(markers.len() >= 2, "{name} at O{level} lost its markers");
    for marker in markers {
        let (claims_no, is_no) = (marker["marker"] == "NOALIAS", marker["answer"] == "no");
        assert_eq!(claims_no, is_no, "{name} at O{level}: {marker}");
    }

    let report = dump_json("callees", &annotated, &["--indirect"]);
    for (number, line) in (1..).zip(std::fs::read_to_string(&case).unwrap().lines()) {
        let Some((_, expected)) = line.split_once("// calls:") else {
            continue;
        };
        let place = format!("{name}:{number}:");
        let calls = report["calls"].as_array().unwrap().iter();
        let targets: BTreeSet<&str> = calls
            .filter(|call| {
                call["position"]
                    .as_str()
                    .is_some_and(|at| at.contains(&place))
            })
            .inspect(|call| assert_eq!(call["unknown"], false, "{place} at O{level}"))
            .flat_map(|call| call["targets"].as_array().unwrap())
            .map(|target| target.as_str().unwrap())
            .collect();
        let expected: BTreeSet<&str> = expected.split_whitespace().collect();
        assert_eq!(targets, expected, "{place} at O{level}");
    }
}

#[test]
fn containers_and_allocations_stay_apart() {
    let runs = CASES.par_iter().flat_map(|name| [(name, 0), (name, 2)]);
    runs.for_each(|(name, level)| check(name, level));
}
