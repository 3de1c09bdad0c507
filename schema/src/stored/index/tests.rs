//! The bytes of version 1. The files that these tests read are never written again.

use super::*;
use crate::stored::code::*;
use crate::stored::format::Layout;
use crate::stored::model::{self, *};

/// What the first release's encoder made of [`every_field`].
const EVERY_FIELD: &[u8] = include_bytes!("v1-every-field.bin");

/// Every field and case, with values that tell neighbours apart. Its ids mean nothing.
#[rustfmt::skip]
fn every_field() -> Payload {
    let text = |text: &str| text.to_owned();
    let at = |function, index| InstRef { function, index };
    let used = OperandRef { instruction: at(1, 2), operand: 3 };
    let report = Report { fallbacks: vec![(250, text("work"))], counters: vec![(text("nodes"), 251)] };
    let symbols = [Symbol::Variable(4), Symbol::Function(5), Symbol::Alias(6), Symbol::IFunc(7)];
    let origins = [
        Origin::Null, Origin::External, Origin::Variable(8), Origin::Function(9), Origin::Stack(at(10, 11)),
        Origin::Heap(at(12, 13)), Origin::Pool(at(14, 15)), Origin::ByValue { function: 16, argument: 17 },
        Origin::Variadic { function: 18 },
    ];
    let object = |origin| Object {
        origin, context: vec![at(19, 20)], name: text("é"), size: Some(0xffff), type_name: Some(text("T")),
        position: Some(model::Position { file: text("a.c"), line: 0x1_0000, column: 21 }), backing: SetId(22),
    };
    let places = [
        Place::Offset(0xffff_ffff), Place::Folded { start: 23, stride: 1 << 32, count: Some(24) },
        Place::Folded { start: 25, stride: 26, count: None }, Place::Rest,
    ];
    let aml = |place| Aml { object: ObjectId(27), place, single_cell: true, field: Some(text(".f")) };
    let points_to = PointsTo {
        name: text("full"), report: report.clone(), objects: origins.map(object).into(), amls: places.map(aml).into(),
        sets: vec![[].into(), [28, 70_000].into()],
        trees: vec![
            Tree { site: Some(at(29, 30)), below: Below::Leaf(SetId(31)) },
            Tree { site: None, below: Below::Children(vec![TreeId(32)]) },
        ],
        contents: vec![SetId(33)], symbols: symbols.map(|symbol| (symbol, SetId(34))).into(),
        constants: vec![(used, SetId(35))],
        functions: vec![FunctionAnswers {
            reached: true, entered_from_outside: false,
            arguments: vec![ValueAnswer { set: SetId(36), by_context: None }],
            instructions: vec![ValueAnswer { set: SetId(37), by_context: Some(TreeId(38)) }],
            memory: vec![MemoryEntry { instruction: 39, location: AmlId(40), holds: TreeId(41) }],
            calls: vec![CallAnswers { instruction: 42, targets: SetId(43), callbacks: SetId(44), reads: SetId(45), writes: SetId(46) }],
        }],
        escaped: SetId(47), unmodelled: vec![Unmodelled { function: 48, calls: 49, escaping_objects: 50 }],
    };
    let position = Pos { file: 51, line: 52, column: 53 };
    let operands = [
        Operand::Argument(54), Operand::Instruction(55), Operand::Symbol(symbols[0]), Operand::Constant(56), Operand::Other,
    ];
    let literals = [Literal::Null, Literal::Undefined, Literal::Int(i64::MIN), Literal::Int(57), Literal::Other];
    let body = Body {
        arguments: vec![Argument { name: Name::Number(58), is_pointer: true }],
        instructions: vec![Inst {
            opcode: Opcode(255), name: Name::Void, is_pointer: false, operands: operands.into(), arguments: 59,
            accesses: [Touch { operand: 60, ty: 61, size: Some(62), reads: true, writes: false }].into(), position: Some(position),
        }],
        blocks: vec![Block { name: Name::Text("entry".into()), first: 63, successors: vec![64] }],
        constants: literals.map(|literal| Constant { first_use: used, literal, is_pointer: true }).into(),
        types: vec![text("i8")], files: vec![SourceFile { directory: text("/src"), name: text("b.c") }],
        inlining: Inlining::default(),
        definition: Some(Definition { position, unit: Some(65) }),
    };
    let bindings = vec![
        Binding::Value(operands[0]), Binding::Derived(operands[1]), Binding::Address(operands[2]),
        Binding::Within(operands[3]), Binding::Null, Binding::Lost,
    ];
    let code = StoredCode {
        outline: Outline {
            source_name: text("c.c"), pointer_bytes: 66,
            functions: vec![FunctionOutline { name: text("f"), arguments: 67, instructions: 68 }],
            variables: vec![GlobalOutline { name: text("g"), size: Some(69) }],
            aliases: vec![text("alias")], ifuncs: vec![text("ifunc")], has_debug_info: true, has_debug_records: false,
        },
        scopes: Scopes {
            subprograms: vec![Subprogram {
                name: text("h"), linkage_name: text("_Z1h"), file: text("d.c"), line: 70, definitions: vec![71], hosts: vec![72],
            }],
            statics: vec![Static { name: text("s"), owner: Some(73), global: 74, line: 75 }],
        },
        functions: vec![StoredFunction {
            body, text: vec![text("ret void")],
            variables: vec![Variable { name: text("v"), owner: 76, line: 77, bindings, assigns: Vec::new() }],
        }],
    };
    let run = Run {
        producer: text("producer"), options: vec![(text("name"), text("value"))], assumptions: vec![text("assumed")],
        closed_world: true, world_reason: text("reason"),
    };
    Payload {
        header: Header { version: 78, run, layout: Layout::Packed, flat_defs: false, llvm_major: 79, fingerprint: u64::MAX },
        points_to: vec![points_to],
        facts: vec![StoredFacts {
            name: text("must"), version: 80, report, packed: PackedFacts { directory: vec![251, 0], records: vec![255] },
        }],
        code,
        access_types: Vec::new(),
    }
}

fn bytes_of(payload: &Payload) -> Vec<u8> {
    v1::write(
        &payload.header,
        &payload.points_to,
        &payload.facts,
        &payload.code,
    )
}

#[test]
fn every_field_has_its_released_bytes() {
    let payload = every_field();
    assert_eq!(bytes_of(&payload), EVERY_FIELD);
    let read = decode(1, EVERY_FIELD).unwrap();
    assert_eq!(format!("{read:?}"), format!("{payload:?}"));
    for (tag, layout) in (0..).zip([Layout::Auto, Layout::Flat, Layout::Shared, Layout::Packed]) {
        let mut bytes = Vec::new();
        <v1::Layout as wire::Wire<_>>::write(&layout, &mut bytes);
        assert_eq!(bytes, [tag]);
    }
}

#[test]
fn a_released_index_is_written_back_byte_for_byte() {
    let file = include_bytes!("../../../examples/swap.index");
    let payload = decode(1, unseal(file).unwrap()).unwrap();
    assert_eq!(bytes_of(&payload), unseal(file).unwrap());
}

#[test]
fn version_2_adds_one_stream() {
    let bytes = v2::extend(EVERY_FIELD.into(), &vec![7, 8]);
    assert_eq!(bytes, [EVERY_FIELD, &[2, 7, 8]].concat());
    assert_eq!(decode(2, &bytes).unwrap().access_types, [7, 8]);
    assert!(decode(2, EVERY_FIELD).is_err() && decode(1, &bytes).is_err());
}

#[test]
fn a_payload_that_is_cut_short_or_goes_on_is_refused() {
    assert!((0..EVERY_FIELD.len()).all(|length| decode(1, &EVERY_FIELD[..length]).is_err()));
    assert!(decode(1, &[EVERY_FIELD, &[0]].concat()).is_err());
}

#[test]
fn no_claimed_length_gets_more_memory_than_the_file_takes() {
    const SIZE: usize = 1 << 20;
    for start in 0..EVERY_FIELD.len() {
        for claim in [SIZE as u64 / 2, 1 << 34, u64::MAX] {
            let mut payload = vec![0xff; SIZE];
            let head = [&EVERY_FIELD[..start], &[253], &claim.to_le_bytes()].concat();
            payload[..head.len()].copy_from_slice(&head);
            let used = allocation_counter::measure(|| assert!(decode(1, &payload).is_err()));
            assert!(used.bytes_max <= 2 * SIZE as u64, "{claim} at byte {start}");
        }
    }
}
