//! The names, types and positions that objects and fields get.

use crate::common::*;
use aa_schema::format::Store;
use aa_schema::model::PointsTo;

fn analyse(name: &str, source: &str, flags: &[&str]) -> PointsTo {
    let scratch = Scratch::new();
    let module = scratch.compile(&scratch.write(name, source), flags);
    let output = scratch.annotate(&module, &["--analysis", "full"]);
    let (module, _) = aa_llvm::input::load(&output).unwrap();
    let store = Store::from_module(module.module()).unwrap();
    store.decode_all().unwrap().points_to.remove(0)
}

/// The type, line and field paths of the object that is called `name`.
#[track_caller]
fn described<'a>(answers: &'a PointsTo, name: &str) -> (&'a str, u32, Vec<&'a str>) {
    let names: Vec<&str> = answers.objects.iter().map(|it| &*it.name).collect();
    let index = names.iter().position(|it| *it == name);
    let index = index.unwrap_or_else(|| panic!("no {name:?} in {names:#?}"));
    let object = &answers.objects[index];
    let amls = answers
        .amls
        .iter()
        .filter(|aml| aml.object.index() == index);
    let mut fields: Vec<&str> = amls.filter_map(|aml| aml.field.as_deref()).collect();
    fields.sort();
    let line = object.position.as_ref().map_or(0, |it| it.line);
    (object.type_name.as_deref().unwrap_or(""), line, fields)
}

#[track_caller]
fn assert_described(answers: &PointsTo, name: &str, ty: &str, line: u32, field: &str) {
    let found = described(answers, name);
    assert!(
        (found.0, found.1) == (ty, line) && found.2.contains(&field),
        "{name}: {found:?}"
    );
}

const WRAPPED: &str = "#include <stdlib.h>
    struct node { long key; struct node *next; struct { int n; char *text[4]; } inner; };
    struct table { struct node *rows; } table;
    void keep(void *);
    static void *xmalloc(size_t size) { void *p = malloc(size); if (!p) abort(); return p; }
    int main(int count, char **arguments) {
        struct node local;
        struct node *one = xmalloc(sizeof *one);
        (table.rows = xmalloc(3 * sizeof *table.rows))[2].next = one;
        struct node *direct = malloc(sizeof *direct);
        one->next = &local;
        local.next = direct;
        direct->inner.text[2] = *arguments;
        keep(&table);
    }";

#[test]
#[cfg_attr(not(feature = "llvm22"), ignore = "needs LLVM 22")]
fn objects_are_named_after_the_call_or_variable_that_a_user_knows() {
    for level in ["-O0", "-O2"] {
        let answers = analyse("a.c", WRAPPED, &["-g", level]);
        let via = |line| format!("malloc at a.c:5 via xmalloc at a.c:{line}");
        assert_described(&answers, &via(8), "node", 8, ".next");
        assert_described(&answers, &via(9), "node[3]", 9, "[2].next");
        assert_described(&answers, "malloc at a.c:10", "node", 10, ".inner.text[2]");
        assert_described(&answers, "local", "node", 7, ".next");
        assert_described(&answers, "table", "table", 3, ".rows");
    }
}

#[test]
fn without_debug_info_a_name_gives_the_instruction() {
    let answers = analyse("a.c", WRAPPED, &["-O0", "-fno-discard-value-names"]);
    assert_eq!(described(&answers, "local"), ("", 0, vec![]));
    let named = |start: &str| {
        answers
            .objects
            .iter()
            .filter(|it| it.name.starts_with(start))
            .count()
    };
    assert_eq!(named("malloc at main:#"), 1);
    let wrapped = answers
        .objects
        .iter()
        .filter(|it| it.name.contains(" via xmalloc at main:#"));
    assert_eq!(wrapped.count(), 2);
}

#[test]
fn no_two_heap_objects_share_a_name() {
    let source = "#include <stdlib.h>
        struct node { struct node *next; };
        static struct node *make(void) { struct node *it = malloc(8); return it; }
        int main(void) {
            struct node *a = make(), *b = make();
            a->next = make();
            b->next = a;
        }";
    let answers = analyse("a.c", source, &["-g"]);
    let names = answers.objects.iter().map(|it| &*it.name);
    let mut names: Vec<&str> = names.filter(|name| name.contains("a.c:")).collect();
    let count = names.len();
    names.sort();
    names.dedup();
    assert!(count >= 3 && names.len() == count, "{names:#?}");
    assert!(
        names.iter().any(|name| name.ends_with("a.c:6")),
        "{names:#?}"
    );
}

#[test]
fn cpp_objects_are_placed_outside_the_systems_headers() {
    let source = "#include <vector>
        struct Base { long id; };
        struct Shape : Base { Shape *parent; };
        void keep(void *);
        int main() {
            Base *base = new Shape{{1}, nullptr};
            std::vector<Base *> all;
            all.push_back(base);
            static_cast<Shape *>(base)->parent = static_cast<Shape *>(base);
            keep(all.data());
        }";
    let answers = analyse("a.cpp", source, &["-g", "-O2"]);
    assert_described(&answers, "operator new at a.cpp:6", "Shape", 6, ".parent");
    assert_eq!(
        described(&answers, "operator new via push_back at a.cpp:8").1,
        8
    );
}
