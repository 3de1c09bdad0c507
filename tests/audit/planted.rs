//! The audit can fail: each test makes one true annotation false, and that must be caught.

use crate::common::{Scratch, aa_audit, attempt};
use crate::{annotated, audit, audit_clean};
use aa_schema::format::{self, Layout, Store};
use aa_schema::model::*;
use serde_json::Value;
use std::path::{Path, PathBuf};

const PROGRAM: &str = "\
#include <stdlib.h>
int a, b, *cell;
struct { int *first, *second; } pair;
int *same(int *p) { return p; }
int **make(void) { return malloc(sizeof(int *)); }
void yes(void) {}
void no(void) {}
int main(int count, char **words) {
  int *from_a = same(&a), *from_b = same(&b);
  cell = &a;
  cell = count ? &b : 0;
  int *loaded = cell;
  int **field = count ? &pair.second : &pair.first;
  int **one = make(), **other = make();
  *one = &a, *other = &b;
  int **clone = count ? other : one;
  (count ? yes : no)();
  return *from_a + *from_b + *loaded + !!*field + **clone;
}
";

fn annotations(module: &Path) -> Annotations {
    let loaded = aa_llvm::input::load(module).unwrap().0;
    Store::from_module(loaded.module())
        .unwrap()
        .decode_all()
        .unwrap()
}

fn with_annotations(scratch: &Scratch, module: &Path, annotations: &Annotations) -> PathBuf {
    let loaded = aa_llvm::input::load(module).unwrap().0;
    format::encode(loaded.module(), annotations, Layout::Flat).unwrap();
    let doctored = scratch.fresh(module, "bc");
    (loaded
        .module()
        .serialise(false, |bytes| std::fs::write(&doctored, bytes)))
    .unwrap();
    doctored
}

/// Audits a doctored module, and gives the violations.
fn caught(scratch: &Scratch, module: &Path, options: &[&str]) -> Vec<Value> {
    let (ended, report) = audit(scratch, module, options);
    assert_eq!(ended.code, Some(1), "{}", ended.stderr);
    let violations = report["violations"].as_array().unwrap().clone();
    assert!(
        ended
            .stderr
            .contains(violations[0]["seen"].as_str().unwrap()),
        "{}",
        ended.stderr
    );
    violations
}

/// Plants a fault in the `full` answers for [`PROGRAM`], and gives the one violation that follows.
fn violation(plant: impl Fn(&mut Doctor)) -> Value {
    let scratch = Scratch::new();
    let module = annotated(&scratch, PROGRAM, &["--analysis", "full"]);
    let mut all = annotations(&module);
    let reader = aa_schema::Reader::open(&module).unwrap();
    plant(&mut Doctor {
        reader: &reader,
        answers: &mut all.points_to[0],
    });
    let mut violations = caught(&scratch, &with_annotations(&scratch, &module, &all), &[]);
    assert_eq!(violations.len(), 1, "{violations:#?}");
    violations.remove(0)
}

struct Doctor<'a> {
    reader: &'a aa_schema::Reader<'a>,
    answers: &'a mut PointsTo,
}

impl Doctor<'_> {
    /// The last instruction on a line of [`PROGRAM`] whose text has `words`.
    fn at(&self, line: u32, words: &str) -> (usize, usize) {
        let all = self
            .reader
            .functions()
            .flat_map(|function| function.instructions());
        let found = all.filter(|at| {
            at.position().is_some_and(|it| it.line() == line) && at.text().contains(words)
        });
        let found = found.last().unwrap();
        (found.function().index() as usize, found.index() as usize)
    }

    fn value(&mut self, (function, index): (usize, usize)) -> &mut ValueAnswer {
        &mut self.answers.functions[function].instructions[index]
    }

    /// The set less its one location whose description has `words`.
    fn without(&mut self, set: SetId, words: &str) -> SetId {
        let mut set = self.answers.sets[set.index()].clone();
        let locations = self.reader.answers().locations().unwrap();
        let names = |location: &aa_schema::Location| {
            location
                .to_string()
                .split([' ', ','])
                .any(|word| word.starts_with(words))
        };
        let found: Vec<_> = locations
            .filter(|it| set.contains(it.id()) && names(it))
            .collect();
        assert_eq!(found.len(), 1, "{words} in {found:?}");
        set.remove(found[0].id());
        self.add_set(set)
    }

    fn add_set(&mut self, set: roaring::RoaringBitmap) -> SetId {
        let sets = &mut self.answers.sets;
        let known = sets.iter().position(|known| *known == set);
        SetId(known.unwrap_or_else(|| {
            sets.push(set);
            sets.len() - 1
        }) as u32)
    }

    fn add_tree(&mut self, tree: Tree) -> TreeId {
        self.answers.trees.push(tree);
        TreeId(self.answers.trees.len() as u32 - 1)
    }

    fn remove_target(&mut self, line: u32, instruction: &str, target: &str) {
        let at = self.at(line, instruction);
        let set = self.value(at).set;
        self.value(at).set = self.without(set, target);
    }
}

#[test]
fn the_true_annotations_pass_every_kind_of_check() {
    let scratch = Scratch::new();
    let module = annotated(&scratch, PROGRAM, &[]);
    let module = with_annotations(&scratch, &module, &annotations(&module));
    let report = audit_clean(&scratch, &module, &[]);
    for kind in [
        "value",
        "context",
        "memory",
        "global-map",
        "call",
        "no-alias",
        "sources",
    ] {
        assert!(
            report["checked_by_kind"][kind].as_u64() > Some(0),
            "{kind} in {report}"
        );
    }
    let [seen, stored] =
        ["targets_seen", "targets_stored"].map(|key| report[key].as_u64().unwrap());
    assert!(0 < seen && seen < stored, "{report}");
}

#[test]
fn a_target_removed_from_a_set_is_caught() {
    let found = violation(|doctor| doctor.remove_target(12, "load ptr", "b"));
    assert_eq!(
        (&found["check"], &found["seen"]),
        (&"value".into(), &"b".into())
    );
    assert_eq!(found["line"], 12);
    assert!(found["file"].as_str().unwrap().ends_with("program.c"));
    assert!(found["instruction"].as_str().unwrap().starts_with("main:%"));
    assert_eq!(found["stored"], serde_json::json!(["null"]));
}

#[test]
fn entering_a_function_that_is_never_reached_is_caught() {
    let found = violation(|doctor| {
        let (function, _) = doctor.at(6, "ret");
        doctor.answers.functions[function].reached = false;
    });
    assert_eq!(
        (&found["check"], &found["line"]),
        (&"reached".into(), &6.into())
    );
}

#[test]
fn a_fault_in_one_of_several_analyses_is_its_alone_and_survives_a_merge() {
    let scratch = Scratch::new();
    let module = annotated(
        &scratch,
        PROGRAM,
        &["--analysis", "full,andersen,steensgaard"],
    );
    let mut all = annotations(&module);
    let reader = aa_schema::Reader::open(&module).unwrap();
    let answers = all
        .points_to
        .iter_mut()
        .find(|it| it.name == "andersen")
        .unwrap();
    let mut doctor = Doctor {
        reader: &reader,
        answers,
    };
    let load = doctor.at(12, "load ptr");
    doctor.value(load).set = SetId::EMPTY;
    let module = with_annotations(&scratch, &module, &all);
    let report = audit(&scratch, &module, &["--analysis", "all"]).1;
    assert_eq!(report["violation_count"], 1);
    assert_eq!(report["violations"][0]["analysis"], "andersen");

    let saved = scratch.write("saved.json", report.to_string());
    let merged = attempt(
        aa_audit()
            .args(["--json", "--merge"])
            .args([&saved, &saved]),
    );
    assert_eq!(merged.code, Some(1));
    let merged: Value = serde_json::from_str(&merged.stdout).unwrap();
    assert_eq!(merged["violation_count"], 1);
    assert_eq!(merged["violations"], report["violations"]);
}

#[test]
fn a_removed_field_is_caught_though_its_object_stays() {
    let found = violation(|doctor| doctor.remove_target(18, "load ptr, ptr %field", ".second"));
    assert!(
        found["seen"].as_str().unwrap().contains(".second"),
        "{found}"
    );
    assert!(found["stored"].to_string().contains("pair"), "{found}");
}

#[test]
fn a_removed_heap_clone_is_caught_though_its_twin_stays() {
    let found = violation(|doctor| {
        let (clone, one) = (
            doctor.at(18, "load ptr, ptr %clone"),
            doctor.at(15, "load ptr, ptr %one"),
        );
        doctor.value(clone).set = doctor.value(one).set;
    });
    assert!(
        found["seen"].as_str().unwrap().contains("malloc"),
        "{found}"
    );
    assert!(found["stored"].to_string().contains("malloc"), "{found}");
}

#[test]
fn a_target_removed_from_a_context_leaf_is_caught() {
    let found = violation(|doctor| {
        let (at, call) = (
            doctor.at(4, "load ptr"),
            doctor.at(9, "@same(ptr noundef @b)"),
        );
        let root = doctor.value(at).by_context.unwrap();
        let Below::Children(mut children) = doctor.answers.trees[root.index()].below.clone() else {
            panic!("a leaf")
        };
        let site = Some(InstRef {
            function: call.0 as u32,
            index: call.1 as u32,
        });
        // Another caller keeps `b`, so the union over all contexts is still right.
        let set = doctor.value(at).set;
        children.retain(|child| ![site, None].contains(&doctor.answers.trees[child.index()].site));
        children.push(doctor.add_tree(Tree {
            site: None,
            below: Below::Leaf(set),
        }));
        let without_b = doctor.without(set, "b");
        children.push(doctor.add_tree(Tree {
            site,
            below: Below::Leaf(without_b),
        }));
        children.sort_by_key(|child| doctor.answers.trees[child.index()].site);
        doctor.value(at).by_context = Some(doctor.add_tree(Tree {
            site: None,
            below: Below::Children(children),
        }));
    });
    assert_eq!(
        (&found["check"], &found["seen"]),
        (&"context".into(), &"b".into())
    );
    assert!(
        found["context"][0]
            .as_str()
            .unwrap()
            .contains("program.c:9"),
        "{found}"
    );
}

#[test]
fn a_target_removed_from_a_map_entry_is_caught() {
    let found = violation(|doctor| {
        let (function, index) = doctor.at(12, "load ptr");
        let memory = &doctor.answers.functions[function].memory;
        let entry = memory
            .iter()
            .position(|entry| entry.instruction as usize == index)
            .unwrap();
        let Below::Leaf(set) = doctor.answers.trees[memory[entry].holds.index()].below else {
            panic!("no leaf")
        };
        let below = Below::Leaf(doctor.without(set, "b"));
        doctor.answers.functions[function].memory[entry].holds =
            doctor.add_tree(Tree { site: None, below });
    });
    assert_eq!(
        (&found["check"], &found["seen"]),
        (&"memory".into(), &"b".into())
    );
    assert_eq!(found["read_from"], "cell");
}

#[test]
fn a_target_removed_from_the_global_map_is_caught() {
    let found = violation(|doctor| {
        let mut locations = doctor.reader.answers().locations().unwrap();
        let cell = locations
            .find(|location| location.to_string() == "cell")
            .unwrap()
            .id() as usize;
        doctor.answers.contents[cell] = doctor.without(doctor.answers.contents[cell], "b");
    });
    assert_eq!(
        (&found["check"], &found["seen"]),
        (&"global-map".into(), &"b".into())
    );
}

#[test]
fn a_target_removed_from_a_call_is_caught() {
    let found = violation(|doctor| {
        let (function, index) = doctor.at(17, "call void %");
        let calls = &doctor.answers.functions[function].calls;
        let call = calls
            .iter()
            .position(|call| call.instruction as usize == index)
            .unwrap();
        let targets = doctor.without(calls[call].targets, "yes");
        doctor.answers.functions[function].calls[call].targets = targets;
    });
    assert_eq!(
        (&found["check"], &found["seen"]),
        (&"call".into(), &"yes".into())
    );
    assert_eq!(found["stored"], serde_json::json!(["no"]));
}

/// Gives a program the facts of its twin, which differs only in the number that stands for `N`.
fn false_facts(analysis: &str, program: &str, true_for: &str, false_for: &str) -> Vec<Value> {
    let scratch = Scratch::new();
    let build = |number| {
        annotated(
            &scratch,
            &program.replace('N', number),
            &["--analysis", analysis],
        )
    };
    let (twin, module) = (build(true_for), build(false_for));
    audit_clean(&scratch, &twin, &[]);
    caught(
        &scratch,
        &with_annotations(&scratch, &module, &annotations(&twin)),
        &[],
    )
}

#[test]
fn a_false_must_fact_is_caught() {
    let program = "
        void set(int *v, long i) { v[i + 1] = 1; v[i + N] = 2; }
        int main(int count, char **words) { int v[9]; set(v, count); return 0; }";
    let found = false_facts("must", program, "1", "2");
    assert_eq!((found.len(), &found[0]["check"]), (1, &"must-alias".into()));
    assert!(
        found[0]["seen"]
            .as_str()
            .unwrap()
            .contains("start 4 bytes after"),
        "{found:?}"
    );
}

#[test]
fn a_false_strict_fact_is_caught_in_the_one_iteration_that_breaks_it() {
    let program = "
        void mirror(int *v, long i, long j) { for (; i + N < j + 1; i++, j--) v[i] = v[j]; }
        int main(int count, char **words) { static int v[2001]; mirror(v, count - 1, 2000 * count); }";
    let found = false_facts("strict", program, "1", "0");
    assert_eq!((found.len(), &found[0]["check"]), (1, &"no-alias".into()));
    assert!(
        found[0]["seen"]
            .as_str()
            .unwrap()
            .contains("start 0 bytes after"),
        "{found:?}"
    );
}

/// `strict` believes what an access needs, so an access that lacks it makes a fact false.
#[test]
fn a_false_witness_is_caught() {
    let misaligned = "
        %p = getelementptr i8, ptr %slot, i64 4
        store volatile ptr %p, ptr %cell
        %first = load volatile ptr, ptr %cell
        store i32 0, ptr %first, align 8
        store volatile ptr %slot, ptr %cell
        %record = load volatile ptr, ptr %cell
        store i32 0, ptr %record, align 8
        %second = getelementptr i8, ptr %record, i64 4
        store i32 0, ptr %second";
    let dead = "
        store volatile ptr %slot, ptr %cell
        store i32 0, ptr %slot
        call void @llvm.lifetime.end.p0(i64 -1, ptr %slot)
        %late = load volatile ptr, ptr %cell
        store i32 0, ptr %late";
    let too_far = "
        %small = alloca i32
        store volatile ptr %small, ptr %cell
        store i32 0, ptr %small
        %record = load volatile ptr, ptr %cell
        store i32 0, ptr %record
        call void @ignore(ptr dereferenceable(16) %record)";
    let scratch = Scratch::new();
    for body in [misaligned, dead, too_far] {
        let text = format!(
            "declare void @llvm.lifetime.start.p0(i64, ptr)
            declare void @llvm.lifetime.end.p0(i64, ptr)
            define void @ignore(ptr %p) {{ ret void }}
            define i32 @main() {{
              %slot = alloca [2 x i64]
              %cell = alloca ptr
              call void @llvm.lifetime.start.p0(i64 -1, ptr %slot)
              {body}
              ret i32 0
            }}"
        );
        let module = scratch.write("witness.ll", &text);
        let module = scratch.annotate(&module, &["--analysis", "andersen,strict"]);
        let found = caught(&scratch, &module, &[]);
        assert!(
            found.iter().all(|it| it["check"] == "no-alias"),
            "{found:?}"
        );
    }
}

#[test]
fn a_writer_that_a_load_lacks_among_its_sources_is_caught() {
    let scratch = Scratch::new();
    let program = "#include <stdio.h>\nchar text[8];
        int main(int count, char **words) { snprintf(text, 8, \"%d\", count); return !text[0]; }";
    let module = annotated(&scratch, program, &["--analysis", "full"]);
    audit_clean(&scratch, &module, &[]);
    let mut all = annotations(&module);
    for function in &mut all.points_to[0].functions {
        (function.calls.iter_mut()).for_each(|call| call.writes = SetId::EMPTY);
    }
    let violations = caught(&scratch, &with_annotations(&scratch, &module, &all), &[]);
    assert_eq!(
        (violations.len(), &violations[0]["check"]),
        (1, &"sources".into())
    );
}
