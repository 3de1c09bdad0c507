//! Files that a release wrote must open whole for good. They are never written again.
//!
//! `v1/` holds `sample.c`, compiled by clang 22 with `-O0 -g -fno-discard-value-names` and annotated
//! with `--analysis all` in each layout, and its index. `v1/types.bc` and `v2/types.index` are from
//! `tests/dump/types.c`, compiled with `-O2`. `shell.index` in `v3/` and `v4/` is from `tests/dump/shell.c`, compiled
//! with `-O2 -g`.

use aa_schema::Reader;

use crate::common::{checkout, dump_json, objects};
use crate::{LAYOUTS, decoded};

fn opens_whole(name: &str) {
    let file = checkout(&format!("tests/stored/v1/{name}"));
    let reader = Reader::open(&file).unwrap();
    reader.verify().unwrap();
    assert!(reader.access_types().unwrap().accesses.is_empty());
    let names: Vec<_> = reader.analyses().iter().map(|it| it.name()).collect();
    let points_to = ["full", "context", "flow", "andersen", "steensgaard"];
    assert!(
        points_to.iter().all(|name| names.contains(name)),
        "{names:?}"
    );
    assert_eq!(names[points_to.len()..], ["must", "strict", "paths"]);

    let ask = |command, arguments: &[&str]| dump_json(command, &file, arguments);
    assert_eq!(objects(&ask("points-to", &["main:first"])), ["one"]);
    assert_eq!(
        objects(&ask("points-to", &["main:step"])),
        ["bump", "twice"]
    );
    let coarse = ask("points-to", &["main:first", "--analysis", "andersen"]);
    assert!(objects(&coarse).contains(&"three".to_owned()));
    let same = ask("alias", &["push:%1", "push:%call", "--analysis", "must"]);
    assert_eq!(same["answer"], "must");
    let apart = ask(
        "alias",
        &["reverse:%arrayidx", "reverse:%arrayidx2", "--size", "4"],
    );
    assert_eq!(apart["answer"], "no");
}

#[test]
fn the_index_opens_whole() {
    opens_whole("sample.index");
}

#[test]
#[cfg_attr(
    not(feature = "llvm22"),
    ignore = "an older LLVM cannot load the bitcode"
)]
fn each_layout_opens_whole_and_means_the_same() {
    let file = |layout| checkout(&format!("tests/stored/v1/{layout}.bc"));
    let flat = decoded(&file("flat"));
    for layout in LAYOUTS {
        opens_whole(&format!("{layout}.bc"));
        assert!(decoded(&file(layout)) == flat, "{layout}");
    }
}

fn parts_by_types(name: &str) {
    let file = checkout(&format!("tests/stored/{name}"));
    Reader::open(&file).unwrap().verify().unwrap();
    let ask = |store, load| dump_json("alias", &file, &[store, load, "--accesses"]);
    let apart = ask("members:#1", "members:#3");
    assert_eq!(apart["by_types"], true);
    assert!(apart["why"].to_string().contains("offset 8 of account"));
    assert_eq!(ask("members:#1", "bytes:#1")["answer"], "may");
}

#[test]
fn an_index_of_version_2_has_types() {
    parts_by_types("v2/types.index");
}

#[test]
#[cfg_attr(
    not(feature = "llvm22"),
    ignore = "an older LLVM cannot load the bitcode"
)]
fn a_module_of_version_1_may_have_types() {
    parts_by_types("v1/types.bc");
}

#[test]
fn an_index_of_version_3_has_inlined_calls_and_transfers() {
    has_inlined_calls_and_transfers("v3/shell.index");
}

#[test]
fn an_index_of_version_4_has_them_in_parts() {
    has_inlined_calls_and_transfers("v4/shell.index");
}

fn has_inlined_calls_and_transfers(name: &str) {
    let file = checkout("tests/stored").join(name);
    let reader = Reader::open(&file).unwrap();
    reader.verify().unwrap();
    let code = reader.functions().flat_map(|it| it.instructions());
    assert!(
        code.flat_map(|it| it.inlined_at())
            .any(|it| it.callee() == "checked")
    );
    let answer = dump_json("flows", &file, &["--from", "getenv", "--to", "system"]);
    assert_eq!(answer["flows"].as_array().unwrap().len(), 1);
    assert_eq!(answer["flows"][0]["sink"]["function"], "show");
}
