//! Encoding and decoding loses nothing, and what is written means what the specification says.

use std::collections::{BTreeMap, BTreeSet};

use aa_schema::Reader;
use aa_schema::format::{self, Header, Layout, Store};
use aa_schema::model::*;

use crate::generate::{Case, Operand, case};
use crate::printed::Printed;
use crate::{LAYOUTS, NODE_LAYOUTS, annotated, bitcode, canonical, decode, index_of, parse};

fn cases() -> impl Iterator<Item = (u64, Case)> {
    (0..48).map(|seed| (seed, case(seed, [4, 20, 150][seed as usize % 3])))
}

#[test]
fn bitcode_text_and_index_give_back_the_annotations() {
    for (seed, case) in cases() {
        let expected = canonical(&case.annotations);
        for layout in LAYOUTS.into_iter().chain([Layout::Auto]) {
            let module = parse(&case.source);
            let header = format::encode(module.module(), &case.annotations, layout)
                .unwrap()
                .header;
            assert_eq!(
                *Store::from_module(module.module()).unwrap().header(),
                header
            );
            let stored = match seed % 2 {
                0 => bitcode(&module),
                _ => crate::print(&module).into_bytes(),
            };
            assert!(decode(stored).unwrap() == expected, "seed {seed}, {layout}");
        }
        let header = Header::detached(case.annotations.run.clone());
        let reader =
            Reader::from_bytes(&index_of(&case.source, &case.annotations), "index").unwrap();
        let store = reader.store();
        assert_eq!(*store.header(), header);
        assert!(
            store.decode_all().unwrap() == expected,
            "seed {seed}, index"
        );
    }
}

fn union(answers: &PointsTo, tree: TreeId) -> BTreeSet<u32> {
    match &answers.trees[tree.index()].below {
        Below::Leaf(set) => answers.sets[set.index()].iter().collect(),
        Below::Children(children) => children.iter().flat_map(|&c| union(answers, c)).collect(),
    }
}

/// Guards the comparison above: renumbering must keep what every id stands for.
#[test]
fn the_canonical_numbering_keeps_the_meaning() {
    let meaning = |answers: &PointsTo| {
        let set = |id: SetId| answers.sets[id.index()].iter().collect::<BTreeSet<_>>();
        let mut sets: Vec<_> = answers.contents.iter().map(|&id| set(id)).collect();
        for function in &answers.functions {
            for value in function.arguments.iter().chain(&function.instructions) {
                sets.push(set(value.set));
                sets.extend(value.by_context.map(|tree| union(answers, tree)));
            }
            let held = function
                .memory
                .iter()
                .map(|e| (union(answers, e.holds), e.location));
            let differing = held.filter(|(held, aml)| *held != set(answers.contents[aml.index()]));
            sets.extend(differing.map(|(held, _)| held));
            sets.extend(
                function
                    .calls
                    .iter()
                    .flat_map(|c| [set(c.targets), set(c.writes)]),
            );
        }
        sets
    };
    for (seed, case) in cases().take(12) {
        let once = canonical(&case.annotations);
        assert!(canonical(&once) == once, "seed {seed}");
        assert_eq!(
            meaning(&once.points_to[0]),
            meaning(&case.annotations.points_to[0])
        );
        assert_eq!(once.facts, case.annotations.facts);
    }
}

/// Every location of each object that `start` points to, and so on through the global map.
pub fn reach(answers: &PointsTo, start: impl Iterator<Item = SetId>) -> BTreeSet<u32> {
    let mut of_object = vec![Vec::new(); answers.objects.len()];
    for (id, aml) in (0..).zip(&answers.amls) {
        of_object[aml.object.index()].push(id);
    }
    let (mut reached, mut pending) = (BTreeSet::new(), start.collect::<Vec<_>>());
    let mut seen = BTreeSet::new();
    while let Some(set) = pending.pop() {
        for target in answers.sets[set.index()]
            .iter()
            .filter(|_| !seen.contains(&set))
        {
            for aml in std::mem::take(&mut of_object[answers.amls[target as usize].object.index()])
            {
                reached.insert(aml);
                pending.push(answers.contents[aml as usize]);
            }
        }
        seen.insert(set);
    }
    reached
}

#[test]
fn each_map_holds_all_that_the_operands_reach() {
    for (seed, layout) in (0..18).flat_map(|seed| NODE_LAYOUTS.map(|layout| (seed, layout))) {
        let case = case(seed, [4, 20, 60][seed as usize % 3]);
        let text = annotated(&case.source, &case.annotations, layout);
        let (printed, answers) = (Printed::new(&text), &case.annotations.points_to[0]);
        let (mut defs, mut maps) = (
            printed.attached("aa_def").into_iter(),
            printed.attached("aa_use").into_iter(),
        );
        let mut unions = BTreeMap::new();
        for (function, operands) in answers.functions.iter().zip(&case.operands) {
            for (index, operands) in (0..).zip(operands) {
                let def = defs.next().unwrap().map(|set| printed.set(set));
                let expected = &answers.sets[function.instructions[index as usize].set.index()];
                assert!(
                    def.unwrap_or_default().into_iter().eq(expected),
                    "seed {seed}"
                );

                let set = |operand: &Operand| match *operand {
                    Operand::Argument(at) => function.arguments[at as usize].set,
                    Operand::Instruction(at) => function.instructions[at as usize].set,
                    Operand::Symbol(it) => answers.symbols.iter().find(|s| s.0 == it).unwrap().1,
                    Operand::Constant(it) => {
                        answers.constants.iter().find(|c| c.0 == it).unwrap().1
                    }
                };
                let global = |aml: u32| {
                    answers.sets[answers.contents[aml as usize].index()]
                        .iter()
                        .collect()
                };
                let reached = reach(answers, operands.iter().map(set));
                let mut expected: BTreeMap<u32, BTreeSet<u32>> =
                    reached.iter().map(|&aml| (aml, global(aml))).collect();
                for entry in function.memory.iter().filter(|e| e.instruction == index) {
                    let global = Below::Leaf(answers.contents[entry.location.index()]);
                    if answers.trees[entry.holds.index()].below != global {
                        expected.insert(entry.location.0, union(answers, entry.holds));
                    }
                }
                let map = maps.next().unwrap().map(|map| printed.map(map));
                let found = map.unwrap_or_default().into_iter().map(|(aml, tree)| {
                    (
                        aml,
                        unions
                            .entry(tree)
                            .or_insert_with(|| printed.union(tree))
                            .clone(),
                    )
                });
                assert!(
                    found.eq(expected),
                    "seed {seed}, {layout}, instruction {index}"
                );
            }
        }
    }
}

#[test]
fn the_flat_layout_has_one_operand_for_each_element() {
    let case = case(2, 150);
    let text = annotated(&case.source, &case.annotations, Layout::Flat);
    let printed = Printed::new(&text);
    let lists = [printed.attached("aa_def"), printed.attached("aa_use")].concat();
    let lists: Vec<&str> = lists.into_iter().flatten().collect();
    assert!(lists.iter().any(|list| printed.operands(list).len() > 20));
    for list in lists {
        assert_eq!(printed.operands(list), printed.elements(list));
    }
}

#[test]
fn annotating_again_replaces_what_was_there() {
    let bytes = |source: &str, annotations: &Annotations| {
        let module = parse(source);
        format::encode(module.module(), annotations, Layout::Shared).unwrap();
        (bitcode(&module), crate::print(&module))
    };
    let case = (0..)
        .map(|seed| case(seed, 20))
        .find(|c| c.annotations.points_to.len() == 3)
        .unwrap();
    let mut fewer = case.annotations.clone();
    fewer.points_to.drain(..2);
    let first = bytes(&case.source, &fewer);
    assert!(first == bytes(&case.source, &fewer), "two runs differ");
    let again = bytes(
        &annotated(&case.source, &case.annotations, Layout::Flat),
        &fewer,
    );
    assert!(decode(again.0).unwrap() == canonical(&fewer));
    assert!(!again.1.contains("andersen") && !again.1.contains("!aa_def."));
    assert_eq!(again.1.lines().count(), first.1.lines().count());
}
