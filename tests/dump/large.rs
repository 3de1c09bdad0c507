//! Shapes whose answers must not grow faster than their code, and the parts of an index.

use crate::common::{Scratch, aa_annotate, dump, dump_json, objects, run};
use crate::{annotated, from_text};
use std::path::{Path, PathBuf};

fn index_of(scratch: &Scratch, module: &Path) -> PathBuf {
    let index = scratch.fresh(module, "index");
    scratch.annotate(module, &["--index", index.to_str().unwrap()]);
    index
}

#[test]
fn the_callbacks_of_a_large_library_hang_from_unknown_code() {
    const EXPORTS: usize = 1100;
    let export = |n| format!("define void @f{n}() {{\n call void @trace()\n ret void\n}}\n");
    let text = String::from_iter((0..EXPORTS).map(export)) + "declare void @trace()";
    let scratch = Scratch::new();
    let file = from_text(&scratch, &text, &[]);
    for command in ["call-graph", "graph"] {
        let edges = dump_json(command, &file, &[])["edges"]
            .as_array()
            .unwrap()
            .len();
        // To `trace`, to unknown code, and from there.
        assert_eq!(edges, 3 * EXPORTS, "{command}");
    }
    let call = &dump_json("callees", &file, &["f7"])["calls"][0];
    assert_eq!(call["callbacks"].as_array().unwrap().len(), EXPORTS);
}

#[test]
fn the_names_of_a_long_list_stop_growing() {
    let link = "  new = malloc(sizeof *new); new->next = p; p = new;\n";
    let source = format!(
        "#include <stdlib.h>\nstruct node {{ struct node *next; }} *make(struct node *p) {{\n\
         struct node *new;\n{} return p; }}",
        link.repeat(200)
    );
    let scratch = Scratch::new();
    let module = scratch.compile(&scratch.write("list.c", source), &["-g"]);
    let text = dump(
        "summary",
        &scratch.annotate(&module, &["--analysis=paths"]),
        &[],
    )
    .stdout;
    let deepest = text
        .split_whitespace()
        .map(|pair| pair.matches('*').count())
        .max();
    assert!(deepest > Some(10) && deepest < Some(80), "{text}");
    assert!(
        text.contains("...*,1)"),
        "the last block holds the parameter:\n{text}"
    );
}

#[test]
fn a_table_of_labels_is_left_as_it_was_by_the_index() {
    let text = "@table = constant [2 x ptr] [ptr blockaddress(@f, %1), ptr blockaddress(@f, %2)]
        define i32 @f(ptr %to) {
          indirectbr ptr %to, [label %1, label %2]
          ret i32 1
          ret i32 2
        }";
    let scratch = Scratch::new();
    let input = scratch.write("labels.ll", text);
    let annotate =
        |options: &[&str]| run(aa_annotate().arg(&input).args(["-S", "-o-"]).args(options)).stdout;
    let index = scratch.path("labels.index");
    let with_index = annotate(&["--index", index.to_str().unwrap()]);
    assert!(with_index.contains("blockaddress(@f, %2)") && with_index == annotate(&[]));
    assert!(
        dump("list", &index, &[])
            .stdout
            .contains("[label %1, label %2]")
    );
}

#[test]
fn a_question_reads_only_the_parts_of_an_index_that_it_needs() {
    let text = "@a = global i8 0
        define ptr @first() {
          %p = select i1 true, ptr @a, ptr @a
          ret ptr %p
        }
        define ptr @last(ptr %q) { ret ptr %q }";
    let scratch = Scratch::new();
    let index = index_of(&scratch, &scratch.write("two.ll", text));
    let mut bytes = std::fs::read(&index).unwrap();
    // The last part has the answers of the last function.
    *bytes.last_mut().unwrap() ^= 1;
    std::fs::write(&index, bytes).unwrap();
    assert_eq!(
        objects(&dump_json("points-to", &index, &["first:%p"])),
        ["a"]
    );
    dump("points-to", &index, &["last:%q"]).assert_refused(&["damaged", "checksum"]);
    dump("verify", &index, &[]).assert_refused(&["damaged", "checksum"]);
}

#[test]
fn memory_that_one_context_alone_has_names_no_other_context() {
    let trees = |callers: usize| {
        let call = |n| format!("  static int g{n}; pass(&g{n});\n");
        let source = format!(
            "int *other, *seen; void look(int **p) {{ seen = *p; }}
             void pass(int *p) {{ int *slot = other; slot = p; look(&slot); }}
             int main(void) {{\n{} }}",
            String::from_iter((0..callers).map(call))
        );
        let scratch = Scratch::new();
        let source = scratch.write("calls.c", source);
        let file = annotated(&scratch, source.to_str().unwrap(), &[], &[]);
        let found = aa_schema::Reader::open(file)
            .unwrap()
            .store()
            .decode_all()
            .unwrap();
        assert!(
            found.points_to[0]
                .functions
                .iter()
                .any(|it| it.memory.len() >= callers)
        );
        found.points_to[0].trees.len()
    };
    let (few, many) = (trees(20), trees(80));
    assert!(many < 5 * few, "{few} trees, then {many}");
}

#[test]
fn a_report_stops_looking_for_flows_and_says_so() {
    const ENDS: usize = 40;
    let source = format!(
        "#include <stdlib.h>\nchar *held;\nint main(int count, char **words) {{\n{}{} }}",
        "if (count--) held = getenv(\"A\");\n".repeat(ENDS),
        "system(held);\n".repeat(ENDS)
    );
    let scratch = Scratch::new();
    let source = scratch.write("many.c", source);
    let file = annotated(&scratch, source.to_str().unwrap(), &["-g"], &[]);
    let rules = scratch.write("many.rules", "from getenv\nto system\n");
    let rules = ["--rules", rules.to_str().unwrap()];
    let all = dump_json("flows", &file, &rules)["flows"]
        .as_array()
        .unwrap()
        .len();
    assert!(all >= ENDS * ENDS, "{all}");
    let page = dump(
        "report",
        &file,
        &[&rules[..], &["--no-causes", "-o", "-"]].concat(),
    )
    .stdout;
    let drawn = page.matches(r#""kind":"flow""#).count();
    assert!((1001..all).contains(&drawn), "{drawn} of {all}");
    assert!(page.contains("the search for flows stopped after 1000"));
}

#[test]
fn a_slice_meets_the_writers_of_narrow_and_wide_sets_alike() {
    for count in [3, 200] {
        let each = |line: &str| {
            String::from_iter((0..count).map(|n| line.replace('N', &n.to_string()) + "\n"))
        };
        let source = format!(
            "{}static int apart, *const all[] = {{{}}};
             int main(int n, char **words) {{
               *all[n] = 1;
               apart = 2;
               {}int sum = 0{};
               return sum + apart; }}",
            each("static int gN;"),
            each("&gN,"),
            each("if (n == N) gN = 3;"),
            each("+ gN"),
        );
        let scratch = Scratch::new();
        let file = scratch.write("sum.c", &source);
        let file = annotated(&scratch, file.to_str().unwrap(), &[], &[]);
        let reader = aa_schema::Reader::open(file).unwrap();
        let code = Vec::from_iter(reader.function("main").unwrap().instructions());
        let sum = code.iter().rfind(|it| it.opcode() == "store").unwrap();
        let stored = sum.operands().next().unwrap();
        let slice = reader
            .answers()
            .slice(&[stored], Default::default())
            .unwrap();
        let stores_of = |number: i32| {
            let text = format!("store i32 {number},");
            (slice
                .instructions()
                .iter()
                .filter(|it| it.text().starts_with(&text)))
            .count()
        };
        assert_eq!([1, 2, 3].map(stores_of), [1, 0, count]);
    }
}
