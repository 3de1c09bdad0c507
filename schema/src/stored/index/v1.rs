//! The payload of version 1, as `spec/index.md` defines it. It is released, and never changes.
//!
//! If a type of the program gains a field or a case, this file stops compiling. A field that files
//! of this version can do without goes under `absent`. To store it takes a new version.

use super::wire::{Bytes, List, Str, Wire, choices, records};
use super::{Payload, StoredFacts};
use crate::stored::code;
use crate::stored::format;
use crate::stored::model;

#[cfg(test)]
pub(super) fn write(
    header: &format::Header,
    points_to: &[model::PointsTo],
    facts: &[StoredFacts],
    code: &code::StoredCode,
) -> Vec<u8> {
    let mut out = Vec::new();
    Header::write(header, &mut out);
    List::<PointsTo>::write_items(points_to, &mut out);
    List::<Facts>::write_items(facts, &mut out);
    Code::write(code, &mut out);
    out
}

pub(super) fn read(input: &mut &[u8]) -> Option<Payload> {
    Some(Payload {
        header: Header::read(input)?,
        points_to: List::<PointsTo>::read(input)?,
        facts: List::<Facts>::read(input)?,
        code: Code::read(input)?,
        access_types: Vec::new(),
    })
}

// What all parts share.

records! {
    Header for format::Header {
        version: u32,
        run: Run,
        layout: Layout,
        flat_defs: bool,
        llvm_major: u32,
        fingerprint: u64,
    };
    Run for model::Run {
        producer: Str,
        options: List<(Str, Str)>,
        assumptions: List<Str>,
        closed_world: bool,
        world_reason: Str,
    };
    Report for model::Report { fallbacks: List<(u32, Str)>, counters: List<(Str, u64)> };
    Facts for StoredFacts { name: Str, version: u32, report: Report, packed: Streams };
    Streams for format::facts::PackedFacts { directory: Bytes, records: Bytes };
    Inst for model::InstRef { function: u32, index: u32 };
    Use for model::OperandRef { instruction: Inst, operand: u32 };
}

choices! {
    Layout for format::Layout { 0 => Auto, 1 => Flat, 2 => Shared, 3 => Packed }
    Symbol for model::Symbol {
        0 => Variable(index: u32),
        1 => Function(index: u32),
        2 => Alias(index: u32),
        3 => IFunc(index: u32),
    }
}

// A points-to analysis.

records! {
    ObjectId for model::ObjectId { 0: u32 };
    AmlId for model::AmlId { 0: u32 };
    SetId for model::SetId { 0: u32 };
    TreeId for model::TreeId { 0: u32 };
    PointsTo for model::PointsTo {
        name: Str,
        report: Report,
        objects: List<Object>,
        amls: List<Aml>,
        sets: List<Bytes>,
        trees: List<Tree>,
        contents: List<SetId>,
        symbols: List<(Symbol, SetId)>,
        constants: List<(Use, SetId)>,
        functions: List<Answers>,
        escaped: SetId,
        unmodelled: List<Unmodelled>,
    };
    Unmodelled for model::Unmodelled { function: u32, calls: u32, escaping_objects: u32 };
    Object for model::Object {
        origin: Origin,
        context: List<Inst>,
        name: Str,
        size: Option<u64>,
        type_name: Option<Str>,
        position: Option<ObjectPosition>,
        backing: SetId,
    };
    ObjectPosition for model::Position { file: Str, line: u32, column: u32 };
    Aml for model::Aml { object: ObjectId, place: Place, single_cell: bool, field: Option<Str> };
    Tree for model::Tree { site: Option<Inst>, below: Below };
    Answers for model::FunctionAnswers {
        reached: bool,
        entered_from_outside: bool,
        arguments: List<Value>,
        instructions: List<Value>,
        memory: List<MemoryEntry>,
        calls: List<Call>,
    };
    Value for model::ValueAnswer { set: SetId, by_context: Option<TreeId> };
    MemoryEntry for model::MemoryEntry { instruction: u32, location: AmlId, holds: TreeId };
    Call for model::CallAnswers {
        instruction: u32,
        targets: SetId,
        callbacks: SetId,
        reads: SetId,
        writes: SetId,
    };
}

choices! {
    Origin for model::Origin {
        0 => Null,
        1 => External,
        2 => Variable(variable: u32),
        3 => Function(function: u32),
        4 => Stack(at: Inst),
        5 => Heap(at: Inst),
        6 => Pool(at: Inst),
        7 => ByValue { function: u32, argument: u32 },
        8 => Variadic { function: u32 },
    }
    Place for model::Place {
        0 => Offset(offset: u64),
        1 => Folded { start: u64, stride: u64, count: Option<u64> },
        2 => Rest,
    }
    Below for model::Below { 0 => Leaf(set: SetId), 1 => Children(children: List<TreeId>) }
}

// The outline of the code.

records! {
    Code for code::StoredCode { outline: Module, scopes: Scopes, functions: List<Function> };
    Function for code::StoredFunction { body: Body, text: List<Str>, variables: List<Variable> };
    Module for code::Outline {
        source_name: Str,
        pointer_bytes: u64,
        functions: List<FunctionOutline>,
        variables: List<GlobalOutline>,
        aliases: List<Str>,
        ifuncs: List<Str>,
        has_debug_info: bool,
        has_debug_records: bool,
    };
    FunctionOutline for code::FunctionOutline { name: Str, arguments: u32, instructions: u32 };
    GlobalOutline for code::GlobalOutline { name: Str, size: Option<u64> };
    Body for code::Body {
        arguments: List<Argument>,
        instructions: List<Instruction>,
        blocks: List<Block>,
        constants: List<Constant>,
        types: List<Str>,
        files: List<SourceFile>,
        definition: Option<Definition>,
    } absent { inlining };
    Argument for code::Argument { name: Name, is_pointer: bool };
    Block for code::Block { name: Name, first: u32, successors: List<u32> };
    SourceFile for code::SourceFile { directory: Str, name: Str };
    Definition for code::Definition { position: Position, unit: Option<u32> };
    Instruction for code::Inst {
        opcode: Opcode,
        name: Name,
        is_pointer: bool,
        operands: List<Operand>,
        arguments: u32,
        accesses: List<Access>,
        position: Option<Position>,
    };
    Opcode for code::Opcode { 0: u8 };
    Access for code::Touch { operand: u32, ty: u32, size: Option<u64>, reads: bool, writes: bool };
    Constant for code::Constant { first_use: Use, literal: Literal, is_pointer: bool };
    Position for code::Pos { file: u32, line: u32, column: u32 };
    Scopes for code::Scopes { subprograms: List<Subprogram>, statics: List<Static> };
    Subprogram for code::Subprogram {
        name: Str,
        linkage_name: Str,
        file: Str,
        line: u32,
        definitions: List<u32>,
        hosts: List<u32>,
    };
    Static for code::Static { name: Str, owner: Option<u32>, global: u32, line: u32 };
    Variable for code::Variable { name: Str, owner: u32, line: u32, bindings: List<Binding> }
        absent { assigns };
}

choices! {
    Name for code::Name { 0 => Void, 1 => Number(number: u32), 2 => Text(text: Str) }
    Operand for code::Operand {
        0 => Argument(index: u32),
        1 => Instruction(index: u32),
        2 => Symbol(symbol: Symbol),
        3 => Constant(index: u32),
        4 => Other,
    }
    Literal for code::Literal { 0 => Null, 1 => Undefined, 2 => Int(number: i64), 3 => Other }
    Binding for code::Binding {
        0 => Value(operand: Operand),
        1 => Derived(operand: Operand),
        2 => Address(operand: Operand),
        3 => Within(operand: Operand),
        4 => Null,
        5 => Lost,
    }
}
