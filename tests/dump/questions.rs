//! Each command's answer, from a module and from its index.

use crate::common::{Ended, Scratch, aa_dump, attempt, dump, dump_json, llvm_tool, objects, run};
use crate::{annotated, from_text, list, reads_variables, targets};
use serde_json::{Value, json};
use std::fs::File;
use std::path::Path;
use std::process::Command;

const SWAP: &str = include_str!("../../schema/examples/swap.ll");

fn batch(scratch: &Scratch, file: &Path, lines: &str) -> Ended {
    let input = File::open(scratch.write("batch.txt", lines)).unwrap();
    attempt(aa_dump().arg("batch").arg(file).stdin(input))
}

fn strings(array: &Value, key: &str) -> Vec<String> {
    let text = |entry: &Value| entry[key].as_str().unwrap().to_owned();
    array.as_array().unwrap().iter().map(text).collect()
}

#[test]
fn sets_and_contents_by_context_and_analysis() {
    let scratch = Scratch::new();
    let file = from_text(&scratch, SWAP, &["--analysis", "full,andersen"]);
    let old = |options: &[&str]| targets("points-to", &file, &[&["swap:%old"], options].concat());
    assert_eq!(old(&[]), ["a", "b"]);
    assert_eq!(old(&["--context", "main:%first"]), ["a"]);
    assert_eq!(old(&["--context", "main:#2"]), ["b"]);
    assert_eq!(old(&["--analysis", "andersen"]), ["a", "b", "c"]);
    let slot = |options: &[&str]| targets("contents", &file, &[&["@slot"], options].concat());
    assert_eq!(
        slot(&["--at", "swap:%old", "--context", "main:%second"]),
        ["b"]
    );
    assert_eq!(slot(&["--anywhere"]), ["a", "b", "c"]);

    let answer = dump_json("points-to", &file, &["swap:%old", "--by-context"]);
    assert_eq!(answer["contexts"][1]["context"], json!(["main:%second"]));
    assert_eq!(objects(&answer["contexts"][1]), ["b"]);
    let location = &answer["locations"][0];
    assert_eq!(
        (&location["kind"], &location["offset"]),
        (&json!("global"), &json!(0))
    );

    let alias = dump_json("alias", &file, &["swap:%old", "swap:%new"]);
    assert_eq!(
        (&alias["answer"], &alias["scope"]),
        (&json!("no"), &json!("same-iteration"))
    );
    let coarse = dump_json(
        "alias",
        &file,
        &["swap:%old", "swap:%new", "--analysis", "andersen"],
    );
    assert_eq!(coarse["answer"], "may");

    let listing = run(aa_dump().arg(&file)).stdout;
    let line = listing
        .lines()
        .find(|line| line.contains("%second = call"))
        .unwrap();
    assert!(line.ends_with("-> {b}"), "{line}");
}

#[test]
fn flow_and_context_together_beat_each_alone() {
    let scratch = Scratch::new();
    let module = "
        @slot = global ptr null
        @a = global i32 0
        @b = global i32 0
        @c = global i32 0
        define internal ptr @same(ptr %given) {
          ret ptr %given
        }
        define i32 @main() {
          store ptr @a, ptr @slot
          store ptr @b, ptr @slot
          %loaded = load ptr, ptr @slot
          %passed = call ptr @same(ptr %loaded)
          %other = call ptr @same(ptr @c)
          ret i32 0
        }";
    let file = from_text(&scratch, module, &["--analysis", "flow,context"]);
    let ask =
        |options: &[&str]| targets("points-to", &file, &[&["main:%passed"], options].concat());
    assert_eq!(ask(&["--analysis", "flow"]), ["b", "c"]);
    assert_eq!(ask(&["--analysis", "context"]), ["a", "b"]);
    assert_eq!(ask(&[]), ["b"]);
}

#[test]
fn alias_takes_sizes_into_account() {
    let scratch = Scratch::new();
    let module = "
        @pair = global { i32, i32 } zeroinitializer
        @other = alias i32, ptr @pair
        define i32 @main() {
          %second = getelementptr i8, ptr @pair, i64 4
          store i32 0, ptr @pair
          store i32 0, ptr %second
          ret i32 0
        }
        define internal void @dead(ptr %p, ptr %q) {
          ret void
        }";
    let file = from_text(&scratch, module, &["--analysis", "andersen"]);
    let alias = |arguments: &[&str]| dump_json("alias", &file, arguments)["answer"].clone();
    assert_eq!(alias(&["@pair", "main:%second", "--size", "4"]), "no");
    assert_eq!(alias(&["@pair", "main:%second", "--size", "5"]), "may");
    assert_eq!(
        alias(&["@pair", "main:%second", "--size", "4", "--second-size", "8"]),
        "no"
    );
    assert_eq!(alias(&["@pair", "@other"]), "must");
    assert_eq!(alias(&["dead:%p", "dead:%p"]), "must");
    assert!(
        dump("alias", &file, &["dead:%p", "dead:%q"])
            .stdout
            .contains("never reached")
    );
    assert!(
        dump("points-to", &file, &["dead:%p"])
            .stderr
            .contains("never reached")
    );
    let stats = dump_json("stats", &file, &[]);
    assert_eq!(stats["analyses"][0]["unreached"], json!(["dead"]));
    dump("alias", &file, &["main:#1", "@pair"]).assert_refused(&["store", "@pair"]);
}

#[test]
fn calls_effects_and_escapes() {
    let scratch = Scratch::new();
    let file = list(&scratch);
    let calls = dump_json("callees", &file, &["--indirect"]);
    assert_eq!(strings(&calls["calls"], "caller"), ["main"]);
    assert_eq!(calls["calls"][0]["targets"], json!(["set_a", "set_b"]));
    let callers = dump_json("callers", &file, &["set_b"]);
    assert_eq!(strings(&callers["calls"], "position"), ["list.c:47:3"]);

    let effects =
        |subject, key| objects(&json!({"locations": dump_json("effects", &file, &[subject])[key]}));
    assert_eq!(effects("set_b", "reads"), ["a"]);
    assert_eq!(effects("set_b", "writes"), ["b"]);
    assert_eq!(effects("list.c:47", "writes"), ["a", "b"]);
    assert!(
        effects("pick", "writes").is_empty(),
        "its own slots are private"
    );
    assert!(
        effects("main", "writes").contains(&"c".to_owned()),
        "through keep"
    );

    let users = |command, object| {
        strings(
            &dump_json(command, &file, &[object])["instructions"],
            "function",
        )
    };
    assert_eq!(users("writers", "@a"), ["set_a"]);
    assert_eq!(users("readers", "@chosen"), ["main"]);
    assert!(targets("pointers-to", &file, &["@b"]).contains(&"chosen".to_owned()));
    assert!(!targets("pointers-to", &file, &["@c"]).contains(&"chosen".to_owned()));
    let escaped = targets("escapes", &file, &[]);
    assert!(
        escaped.contains(&"c".to_owned()) && !escaped.contains(&"a".to_owned()),
        "{escaped:?}"
    );

    let stats = dump_json("stats", &file, &["--eval"]);
    let full = &stats["analyses"][0];
    assert_eq!(
        (&full["name"], &full["functions"]),
        (&json!("full"), &json!(6))
    );
    assert_eq!(full["fallback_functions"], 0);
    assert_eq!(full["targets_per_indirect_call"], 2.0);
    assert_eq!(full["objects_per_pointer"], 1.0);
    assert_eq!(full["external_share"], 0.0);
    assert_eq!(strings(&full["unmodelled"], "function"), ["keep"]);
    assert_eq!(
        full["may_share"],
        dump_json("eval", &file, &["--analysis", "full"])["may_share"]
    );
}

#[test]
fn check_fails_for_the_right_markers_and_still_prints() {
    let scratch = Scratch::new();
    let check = |marker: &str, second: &str| {
        let module = format!(
            "@a = global i32 0\n@b = global i32 0\ndeclare void @{marker}(ptr, ptr)
             define i32 @main() {{\n call void @{marker}(ptr @a, ptr @{second})\n ret i32 0\n }}"
        );
        let ended = dump("check", &from_text(&scratch, &module, &[]), &["--json"]);
        assert_eq!(ended.json()["markers"][0]["marker"], marker);
        ended.code.unwrap()
    };
    for marker in ["MAYALIAS", "MUSTALIAS"] {
        assert_eq!((check(marker, "a"), check(marker, "b")), (0, 1));
    }
    assert_eq!((check("NOALIAS", "a"), check("NOALIAS", "b")), (1, 0));
    assert_eq!(check("PARTIALALIAS", "b"), 0);
    assert_eq!(check("EXPECTEDFAIL_NOALIAS", "a"), 0);
}

#[test]
fn eval_asks_about_the_pairs_of_llvm() {
    let scratch = Scratch::new();
    for (source, level) in [("list.c", "-O0"), ("list.c", "-O2"), ("shapes.cpp", "-O0")] {
        let file = annotated(
            &scratch,
            source,
            &[level, "-Xclang", "-disable-O0-optnone"],
            &[],
        );
        let queries = |options: &[&str]| -> u64 {
            let mut opt = llvm_tool("opt");
            opt.args(["-passes=aa-eval", "-disable-output"]);
            let report = run(opt.args(options).arg(&file)).stderr;
            let line = report.lines().find(|it| it.contains("Total Alias Queries"));
            let count = line.unwrap().split_whitespace().next().unwrap();
            count.parse().unwrap()
        };
        let expected = queries(&[]);
        let counts = dump_json("eval", &file, &[]);
        let total: u64 = ["no", "may", "must"]
            .iter()
            .map(|key| counts[key].as_u64().unwrap())
            .sum();
        assert_eq!(total, expected, "{source} {level}");
        let local = queries(&["-evaluate-aa-metadata"]) - expected;
        assert_eq!(counts["local"]["pairs"], local, "{source} {level}");
    }
}

const ACCESSES: &str = "
    @small = global i32 0
    @wide = global i64 0
    @other = global i64 0
    define internal void @write(ptr %p, ptr %q) {
      store i64 1, ptr %p
      store i64 2, ptr %q
      store i64 3, ptr @wide
      ret void
    }
    define internal i32 @read(ptr %p, ptr %q) {
      %slot = alloca i32
      %first = load i32, ptr %p
      %second = load i32, ptr %q
      store i32 %first, ptr %slot
      ret i32 %second
    }
    define internal i32 @unreached(ptr %p) {
      %loaded = load i32, ptr %p
      ret i32 %loaded
    }
    define i32 @main(i32 %count) {
      %is_one = icmp eq i32 %count, 1
      %either = select i1 %is_one, ptr @small, ptr @wide
      %any = select i1 %is_one, ptr @other, ptr @wide
      call void @write(ptr %either, ptr @other)
      %result = call i32 @read(ptr @small, ptr %any)
      ret i32 %result
    }";

#[test]
fn accesses_of_two_functions_fit_their_objects() {
    let scratch = Scratch::new();
    let index = scratch.path("module.idx");
    let file = from_text(&scratch, ACCESSES, &["--index", index.to_str().unwrap()]);
    let lines = "alias write:%p read:%p\nalias write:#0 read:%first --accesses\n\
                 alias write:#0 read:%second --accesses\nalias write:#0 write:#2 --accesses\n";
    for file in [file, index] {
        let answers = batch(&scratch, &file, lines).stdout;
        let answers: Value = answers
            .lines()
            .map(|it| it.parse::<Value>().unwrap())
            .collect();
        assert_eq!(strings(&answers, "answer"), ["may", "no", "may", "may"]);
    }
}

#[test]
fn eval_gives_interference_and_the_local_share() {
    let scratch = Scratch::new();
    let file = from_text(&scratch, ACCESSES, &[]);
    let counts = dump_json("eval", &file, &[]);
    let exact = |may: f64, pairs: u32| json!({"may_share": may / f64::from(pairs), "pairs": pairs, "asked": pairs});
    assert_eq!(counts["interference"], exact(2.0, 4));
    assert_eq!(counts["local"], exact(1.0, 5));
    let of_write = dump_json("eval", &file, &["write"]);
    assert_eq!(of_write["local"], exact(1.0, 3));
    assert!(of_write.get("interference").is_none());
}

#[test]
fn batch_answers_each_line_and_survives_bad_ones() {
    let scratch = Scratch::new();
    let file = from_text(&scratch, SWAP, &[]);
    let lines = "\u{feff}points-to main:%first\r\n\n# a comment\npoints-to main:%frist\nnonsense\n\
                 alias @a\nbatch\nalias '@a' \"@b\" --json --analysis full";
    let ended = batch(&scratch, &file, lines);
    let answers: Vec<Value> = ended
        .stdout
        .lines()
        .map(|line| line.parse().unwrap())
        .collect();
    assert_eq!((ended.code, answers.len()), (Some(1), 6), "{ended:?}");
    assert_eq!(answers[0], dump_json("points-to", &file, &["main:%first"]));
    assert_eq!(answers[1]["candidates"], json!(["main:%first"]));
    assert!(
        answers[1..5]
            .iter()
            .all(|answer| answer["error"].is_string())
    );
    assert_eq!(answers[5]["answer"], "no");
    assert_eq!(batch(&scratch, &file, "verify\n").code, Some(0));
}

#[test]
fn an_index_gives_the_answers_of_its_module() {
    let scratch = Scratch::new();
    let index = scratch.path("list.idx");
    let mut lines = "list\nstats --eval\neval --by-function\ncallees\ncallers push\neffects main\n\
                     escapes\nwriters @a\npointers-to @a\ngraph\ngraph @chosen\ncheck\nverify\n\
                     points-to list.c:14\ncontents @chosen --at list.c:43\nalias @a @b\n"
        .to_owned();
    if reads_variables() {
        lines +=
            "points-to main:list\npoints-to push:item --by-context\nalias main:first main:second\n";
    }
    for level in ["-O0", "-O2"] {
        let options = ["--analysis", "all", "--index", index.to_str().unwrap()];
        let file = annotated(&scratch, "list.c", &[level, "-g"], &options);
        let expected = batch(&scratch, &file, &lines);
        assert!(level == "-O2" || expected.code == Some(0), "{expected:?}");
        assert_eq!(batch(&scratch, &index, &lines).stdout, expected.stdout);
        assert_eq!(
            run(aa_dump().arg(&index)).stdout,
            run(aa_dump().arg(&file)).stdout
        );
    }
}

#[test]
fn graphviz_shows_names_as_text() {
    let scratch = Scratch::new();
    let module = r#"
        @"x\22]; evil [label=\5CN &lt; <b>" = global i32 0
        @holder = global ptr @"x\22]; evil [label=\5CN &lt; <b>"
        define void @"f\22 -> \5C"() {
          ret void
        }
        define i32 @main() {
          call void @"f\22 -> \5C"()
          ret i32 0
        }"#;
    let file = from_text(&scratch, module, &[]);
    let drawn = |arguments: &[&str]| -> Vec<String> {
        let graph = scratch.write("graph.dot", dump("graph", &file, arguments).stdout);
        let layout = run(Command::new("dot").arg("-Tjson").arg(graph)).json();
        let text = |node: &Value| {
            let steps = node["_ldraw_"].as_array().unwrap().iter();
            steps.filter_map(|step| step["text"].as_str()).collect()
        };
        layout["objects"]
            .as_array()
            .unwrap()
            .iter()
            .map(text)
            .collect()
    };
    assert_eq!(
        drawn(&["@holder"]),
        ["@holder", "holder", r#"x"]; evil [label=\N &lt; <b>"#]
    );
    assert_eq!(drawn(&["--calls", "main"]), ["main", r#"f" -> \"#]);
    assert_eq!(drawn(&["@holder", "--depth", "1"]).len(), 2);
}

#[test]
fn the_readers_example_is_what_aa_annotate_writes() {
    let scratch = Scratch::new();
    let fresh = from_text(&scratch, SWAP, &[]);
    let kept = crate::common::checkout("schema/examples/swap.index");
    let lines = "points-to swap:%old --by-context\nalias main:%first main:%second\n";
    assert_eq!(
        batch(&scratch, &kept, lines).stdout,
        batch(&scratch, &fresh, lines).stdout
    );
}
