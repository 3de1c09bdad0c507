//! Answers of awkward shapes stay small, shallow and sound.

use std::collections::BTreeSet;

use aa_schema::format::{self, Error, Layout};
use aa_schema::model::*;
use roaring::RoaringBitmap;

use crate::printed::Printed;
use crate::round_trip::reach;
use crate::{annotated, bitcode, canonical, decode, parse};

/// A function whose argument is loaded from again and again, and which ends in a call.
fn chain_of_loads(loads: u32) -> String {
    let lines = (0..loads).map(|n| format!("  %p{} = load ptr, ptr %p{n}\n", n + 1));
    let body: String = lines.collect();
    format!("define void @f(ptr %p0) {{\n{body}  call void @f(ptr %p0)\n  ret void\n}}\n")
}

/// Answers for [`chain_of_loads`] in which each object has one location, which holds nothing, and
/// each load gives one of `sets`.
fn answers(objects: u32, sets: impl IntoIterator<Item = RoaringBitmap>) -> PointsTo {
    let object = |id| Object {
        origin: *[Origin::Null, Origin::External]
            .get(id as usize)
            .unwrap_or(&Origin::Function(0)),
        context: Vec::new(),
        name: format!("object {id}"),
        size: None,
        type_name: None,
        position: None,
        backing: SetId::EMPTY,
    };
    let rest = |id| Aml {
        object: ObjectId(id),
        place: Place::Rest,
        single_cell: false,
        field: None,
    };
    let sets: Vec<_> = [RoaringBitmap::new()].into_iter().chain(sets).collect();
    let value = |set| ValueAnswer {
        set: SetId(set),
        by_context: None,
    };
    PointsTo {
        name: "full".to_owned(),
        objects: (0..objects).map(object).collect(),
        amls: (0..objects).map(rest).collect(),
        contents: vec![SetId::EMPTY; objects as usize],
        functions: vec![FunctionAnswers {
            arguments: vec![value(0)],
            instructions: (1..sets.len() as u32).chain([0, 0]).map(value).collect(),
            ..FunctionAnswers::default()
        }],
        sets,
        ..PointsTo::default()
    }
}

fn only(answers: PointsTo) -> Annotations {
    Annotations {
        points_to: vec![answers],
        ..Annotations::default()
    }
}

/// One location that holds nothing, a set of it, and the module that these describe.
pub fn smallest() -> (String, Annotations) {
    (
        chain_of_loads(1),
        only(answers(3, [RoaringBitmap::from([2])])),
    )
}

/// The bitcode, and what the encoder said.
fn encoded(annotations: &Annotations, layout: Layout) -> (Vec<u8>, format::Encoded) {
    let loads = annotations.points_to[0].functions[0].instructions.len() as u32 - 2;
    let module = parse(chain_of_loads(loads));
    let encoded = format::encode(module.module(), annotations, layout).unwrap();
    (bitcode(&module), encoded)
}

/// Sets that are each one large scattered set and one more element.
fn nearly_equal_sets(count: u32) -> Annotations {
    let common: RoaringBitmap = (0..3000).step_by(2).collect();
    let sets = (0..count).map(|n| &common | RoaringBitmap::from([2 * n + 1]));
    let mut answers = answers(3000, sets);
    answers.contents.fill(SetId(1));
    only(answers)
}

#[test]
fn a_set_that_is_another_plus_a_little_costs_a_little() {
    let size = |count| encoded(&nearly_equal_sets(count), Layout::Shared).0.len();
    let per_load = (size(300) - size(100)) / 200;
    assert!(
        per_load < 64,
        "{per_load} bytes for each load, its set and its map"
    );
}

#[test]
fn auto_keeps_flat_what_it_can_and_says_when_aa_def_is_not() {
    let choice = |annotations: Annotations| {
        let (bytes, encoded) = encoded(&annotations, Layout::Auto);
        assert!(decode(bytes).unwrap() == canonical(&annotations));
        (
            encoded.header.layout,
            encoded.header.flat_defs,
            encoded.notes.len(),
        )
    };
    assert_eq!(choice(smallest().1), (Layout::Flat, true, 0));
    let mut large_maps = answers(400, (0..200).map(|n| RoaringBitmap::from([n])));
    large_maps.sets.push((200..400).collect());
    large_maps.contents.fill(SetId(201));
    assert_eq!(choice(only(large_maps)), (Layout::Shared, true, 0));
    let many_locations = answers(5000, (0..200).map(|n| RoaringBitmap::from([n, n + 1])));
    assert_eq!(choice(only(many_locations)), (Layout::Packed, true, 0));
    assert_eq!(choice(nearly_equal_sets(100)), (Layout::Packed, false, 1));
}

#[test]
fn a_long_linked_list_gives_a_whole_map_that_nests_within_the_limit() {
    const LENGTH: u32 = 3000;
    let mut answers = answers(LENGTH, [RoaringBitmap::from([2])]);
    for node in 2..LENGTH - 1 {
        answers.contents[node as usize] = SetId(answers.sets.len() as u32);
        answers.sets.push(RoaringBitmap::from([node + 1]));
    }
    answers.functions[0].arguments[0].set = SetId(1);
    let expected = reach(&answers, [SetId(1)].into_iter());
    assert_eq!(expected.len() as u32, LENGTH - 2);
    let annotations = only(answers);
    for layout in crate::NODE_LAYOUTS {
        let text = annotated(&chain_of_loads(1), &annotations, layout);
        let printed = Printed::new(&text);
        let map = printed.map(printed.attached("aa_use")[0].unwrap());
        assert!(map.into_keys().collect::<BTreeSet<_>>() == expected);
        assert!(decode(&text).unwrap() == canonical(&annotations));
    }
}

#[test]
fn a_tree_that_is_too_deep_keeps_its_union() {
    const DEPTH: u32 = 1000;
    let mut answers = answers(DEPTH, [(0..DEPTH).collect()]);
    let call = Some(InstRef {
        function: 0,
        index: 1,
    });
    for level in 0..DEPTH {
        let leaf = TreeId(answers.trees.len() as u32);
        let below = Below::Leaf(SetId(answers.sets.len() as u32));
        answers.sets.push(RoaringBitmap::from([level]));
        answers.trees.push(Tree { site: None, below });
        let deeper = leaf.0.checked_sub(1).map(TreeId);
        answers.trees.push(Tree {
            site: call.filter(|_| level < DEPTH - 1),
            below: Below::Children([leaf].into_iter().chain(deeper).collect()),
        });
    }
    answers.functions[0].instructions[0].by_context = Some(TreeId(2 * DEPTH - 1));
    let annotations = only(answers);
    let (bytes, encoded) = encoded(&annotations, Layout::Flat);
    assert!(encoded.notes[0].contains("lost their outer calls"));
    decode(bytes).unwrap();
    let text = annotated(&chain_of_loads(1), &annotations, Layout::Shared);
    let printed = Printed::new(&text);
    let union = printed.union(printed.attached("aa_ctx")[0].unwrap());
    assert!(union.into_iter().eq(0..DEPTH));
}

#[test]
fn answers_that_do_not_fit_the_module_are_refused_and_nothing_is_written() {
    let (source, good) = smallest();
    let faults: [fn(&mut PointsTo); 6] = [
        |answers| answers.functions[0].instructions.truncate(1),
        |answers| answers.sets[1].extend([3]),
        |answers| answers.amls[2].place = Place::Offset(0),
        |answers| answers.objects[2].origin = Origin::Variable(0),
        |answers| answers.functions[0].calls.push(CallAnswers::default()),
        |answers| answers.name = "a b".to_owned(),
    ];
    let before = annotated(&source, &good, Layout::Flat);
    for fault in faults {
        let mut bad = good.clone();
        fault(&mut bad.points_to[0]);
        let module = parse(&before);
        let result = format::encode(module.module(), &bad, Layout::Flat);
        assert!(matches!(result, Err(Error::Damaged(_))));
        assert_eq!(crate::print(&module), before);
    }
}
