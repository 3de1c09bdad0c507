//! Names in the source's terms: paths, inlined positions, and all that the commands print.

use crate::common::*;
use crate::{annotated, reads_variables, targets};
use aa_schema::Reader;
use serde_json::Value;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

const ORDINARY: [&str; 2] = ["--assume", "ordinary"];

fn from_c(scratch: &Scratch, text: &str) -> PathBuf {
    let module = scratch.compile(&scratch.write("own.c", text), &["-O0", "-g"]);
    scratch.annotate(&module, &ORDINARY)
}

fn commands_rs(scratch: &Scratch) -> PathBuf {
    let module = scratch.path("commands.bc");
    let mut rustc = std::process::Command::new("rustc");
    rustc.args([
        "--edition=2021",
        "-g",
        "-Copt-level=2",
        "-Clto",
        "--emit=llvm-bc,link",
        "--out-dir",
    ]);
    run(rustc
        .arg(scratch.path(""))
        .arg(checkout("tests/report/commands.rs")));
    scratch.annotate(&module, &ORDINARY)
}

fn writing_lines(file: &Path, name: &str) -> Vec<String> {
    let answer = dump_json("writers", file, &[name]);
    let stores = answer["instructions"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|it| it["opcode"] == "store");
    stores
        .map(|it| {
            it["position"]
                .as_str()
                .unwrap()
                .split(':')
                .nth(1)
                .unwrap()
                .to_owned()
        })
        .collect()
}

#[test]
fn paths_name_memory_and_what_it_holds() {
    if !reads_variables() {
        return;
    }
    let scratch = Scratch::new();
    let file = &from_c(
        &scratch,
        "#include <stdlib.h>
        int a, b, c, *table[2] = {&a, &b};
        struct text { int *start; long length; };
        struct server { int *first; long length; struct text out; int quit; } spare;
        int main(int count, char **words) {
          struct server *s = malloc(sizeof *s);
          s->first = &a;
          s->length = 1;
          s->out.start = &b;
          s->out.length = 2;
          s->quit = 1;
          spare.quit = 2;
          spare.first = &c;
          struct text *out = &s->out;
          int **p = &s->first, **all = table;
          return *table[0] + *table[1] + *out->start + **p + *all[count];
        }",
    );
    let held: [(&str, &[&str]); 9] = [
        ("main:s->first", &["a"]),
        ("main:s->out.start", &["b"]),
        ("main:out->start", &["b"]),
        ("main:*p", &["a"]),
        ("@table[1]", &["b"]),
        ("main:all[i]", &["a", "b"]),
        ("spare.first", &["c"]),
        ("server.first", &["a", "c"]),
        ("own.c:14:out", &["malloc at own.c:6"]),
    ];
    for (name, expected) in held {
        assert_eq!(targets("points-to", file, &[name]), expected, "{name}");
    }
    assert_eq!(
        dump_json("points-to", file, &["main:&s->quit"])["locations"][0]["field"],
        ".quit"
    );
    assert_eq!(writing_lines(file, "main:s->quit"), ["11"]);
    assert_eq!(writing_lines(file, "server.quit"), ["11", "12"]);
    assert_eq!(writing_lines(file, "main:out->length"), ["10"]);
    assert_eq!(
        writing_lines(file, "malloc at own.c:6, field .length"),
        ["8"]
    );
    assert_eq!(writing_lines(file, "malloc at own.c:6").len(), 5);
    for name in ["main:s->quiet", "server.quiet"] {
        attempt(aa_dump().arg("writers").arg(file).arg(name)).assert_refused(&["quiet", "quit"]);
    }
}

#[test]
fn contents_are_those_at_the_point_though_it_does_not_touch_them() {
    let scratch = Scratch::new();
    let text = "#include <pthread.h>
        int a, b, c, other, *cursor, *shared;
        void set(void) { cursor = &c; }
        void idle(void) { other = 0; }
        void *race(void *unused) { shared = &b; return 0; }
        int main(int count, char **words) {
          pthread_t thread;
          cursor = &a;
          other = 1;
          if (count) cursor = &b;
          other = 2;
          set(); idle();
          other = 3;
          shared = &a;
          pthread_create(&thread, 0, race, 0); pthread_join(thread, 0);
          other = 4;
        }";
    let file = from_c(&scratch, text);
    let at = |name, line| targets("contents", &file, &[name, "--at", &format!("own.c:{line}")]);
    assert_eq!(at("@cursor", 9), ["a"]);
    assert_eq!(at("@cursor", 11), ["a", "b"]);
    assert_eq!(at("@cursor", 13), ["c"]);
    assert_eq!(at("@cursor", 4), ["c"]);
    assert_eq!(at("@shared", 16), ["a", "b"]);
}

#[test]
#[cfg_attr(
    not(feature = "llvm22"),
    ignore = "an older LLVM cannot load rustc's bitcode"
)]
fn rust_is_answered_at_the_users_lines() {
    let scratch = Scratch::new();
    let file = commands_rs(&scratch);
    let answer = dump_json("callees", &file, &["commands.rs:22"]);
    let call = &answer["calls"][0];
    assert_eq!(call["position"], "commands.rs:22:5");
    assert!(
        call["inlined_from"]
            .as_str()
            .unwrap()
            .starts_with("boxed.rs")
    );
    let text = dump("callees", &file, &["commands.rs:22"]).stdout;
    assert!(text.contains("@39") && text.contains("@40"), "{text}");
    let buffers = dump("points-to", &file, &["legs:animal"]).stdout;
    assert!(
        buffers.contains("commands.rs:39") && buffers.contains("Vec<Box<dyn Animal>>"),
        "{buffers}"
    );
}

#[test]
fn a_large_set_is_grouped_unless_all_is_asked_for() {
    let scratch = Scratch::new();
    let each = |text: &str| String::from_iter((0..50).map(|it| text.replace('N', &it.to_string())));
    let text = format!(
        "{} void *t[] = {{{}}}; int main(int n, char **w) {{ return !t[n]; }}",
        each("int iN; long lN;"),
        each("&iN, &lN,")
    );
    let file = from_c(&scratch, &text);
    let grouped = dump("points-to", &file, &["@t[i]"]).stdout;
    assert!(
        grouped.contains("long, global: 50 objects") && grouped.lines().count() < 15,
        "{grouped}"
    );
    assert!(
        dump("points-to", &file, &["@t[i]", "--all"])
            .stdout
            .lines()
            .count()
            > 100
    );
}

/// The texts of an answer under these keys.
fn texts<'a>(answer: &'a Value, keys: &[&str], is_wanted: bool, found: &mut BTreeSet<&'a str>) {
    match answer {
        Value::String(text) if is_wanted => _ = found.insert(text),
        Value::Array(items) => items
            .iter()
            .for_each(|it| texts(it, keys, is_wanted, found)),
        Value::Object(fields) => fields
            .iter()
            .for_each(|it| texts(it.1, keys, keys.contains(&it.0.as_str()), found)),
        _ => {}
    }
}

/// Of many, a random few hundred.
fn some<T>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    fastrand::Rng::with_seed(1).choose_multiple(items, 300)
}

fn assert_names_lead_back(file: &Path) {
    let reader = Reader::open(file).unwrap();
    let answers = reader.answers();
    for function in reader.functions() {
        assert_eq!(reader.function(&function.to_string()).unwrap(), function);
    }
    for it in some(reader.functions().flat_map(|it| it.instructions())) {
        for name in [
            it.to_string(),
            format!("{}:{}", it.function(), it.value().short_name()),
        ] {
            assert_eq!(reader.instruction(&name).unwrap(), it, "{name}");
        }
        for position in it.positions() {
            // Files of one name, such as `mod.rs`, are told apart by the candidates.
            let found = reader
                .instructions(&position.to_string())
                .unwrap_or_else(|error| {
                    assert_eq!(error.kind(), aa_schema::ErrorKind::Ambiguous, "{error}");
                    (error
                        .candidates()
                        .iter()
                        .flat_map(|it| reader.instructions(it).unwrap_or_default()))
                    .collect()
                });
            assert!(found.contains(&it), "{position}");
        }
    }
    for location in some(answers.locations().unwrap()) {
        let named = |name: &str| answers.points_to(reader.value(name).unwrap()).unwrap();
        assert!(
            named(&location.to_string())
                .objects()
                .any(|it| it == location.object()),
            "{location}"
        );
        assert!(
            location.describe_place().is_empty() || named(&location.to_string()).contains(location),
            "{location}"
        );
        assert!(
            named(location.object().name())
                .objects()
                .any(|it| it == location.object()),
            "{location}"
        );
    }

    let printed = ["callees", "escapes", "call-graph", "flows"].map(|it| dump_json(it, file, &[]));
    let takers: [(&[&str], &str); 3] = [
        (&["call", "instruction", "value"], "points-to"),
        (&["description", "object"], "points-to"),
        (
            &["caller", "targets", "callbacks", "label", "function"],
            "callees",
        ),
    ];
    let mut lines = String::new();
    for (keys, command) in takers {
        let mut names = BTreeSet::new();
        printed
            .iter()
            .for_each(|it| texts(it, keys, false, &mut names));
        names.retain(|it| command != "callees" || !["external", "unknown code"].contains(it));
        lines.extend(
            some(names)
                .iter()
                .map(|it| format!("{command} '{}'\n", it.replace('\'', r"'\''"))),
        );
    }
    assert!(lines.lines().count() > 10);
    let scratch = Scratch::new();
    let input = std::fs::File::open(scratch.write("lines", lines)).unwrap();
    let ended = attempt(
        aa_dump()
            .args(["batch", "--compact"])
            .arg(file)
            .stdin(input),
    );
    assert_eq!(
        ended.stdout.lines().find(|it| it.contains("\"error\":")),
        None
    );
    assert_eq!(ended.code, Some(0));
}

#[test]
fn each_name_that_is_printed_is_accepted() {
    let scratch = Scratch::new();
    for flags in [&["-O0"][..], &["-O0", "-g"], &["-O2", "-g"]] {
        for source in ["shell.c", "../report/writers.cpp"] {
            assert_names_lead_back(&annotated(&scratch, source, flags, &ORDINARY));
        }
    }
    if llvm_major() >= 22 {
        assert_names_lead_back(&commands_rs(&scratch));
    }
}
