//! What debug info says about the source: positions, types and variables.

use super::{FunctionId, ValueId, VariableId, ids};
use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use std::sync::Arc;

ids!(FileId, InlinedCallId, SourceTypeId);

#[derive(Debug, Default)]
pub struct DebugInfo {
    pub files: PrimaryMap<FileId, SourceFile>,
    pub types: PrimaryMap<SourceTypeId, SourceType>,
    pub variables: SecondaryMap<VariableId, Option<SourceVariable>>,
    pub functions: SecondaryMap<FunctionId, Option<SourceFunction>>,
    pub inlined_calls: PrimaryMap<InlinedCallId, InlinedCall>,
}

/// A call that was replaced by the body of its callee.
#[derive(Clone, Debug)]
pub struct InlinedCall {
    pub callee: Arc<str>,
    pub position: SourcePosition,
    /// The inlined call that this one lies in. Damaged debug info can make these a cycle.
    pub outer: Option<InlinedCallId>,
}

#[derive(Clone, Debug)]
pub struct SourceFile {
    pub directory: String,
    pub name: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SourcePosition {
    pub file: FileId,
    pub line: u32,
    pub column: u32,
}

/// A source type, seen through its typedefs and qualifiers.
#[derive(Clone, Debug)]
pub struct SourceType {
    pub name: String,
    pub size: Option<u64>,
    pub kind: SourceTypeKind,
}

#[derive(Clone, Debug)]
pub enum SourceTypeKind {
    Scalar,
    /// A pointer or reference; `None` for `void`.
    Pointer(Option<SourceTypeId>),
    Array(SourceTypeId),
    /// Fields in the order of their declaration, which need not be that of their offsets.
    Struct(Vec<SourceField>),
    /// A union's members, or the variants of a Rust enum.
    Union(Vec<SourceField>),
}

#[derive(Clone, Debug)]
pub struct SourceField {
    /// Empty for a base class, and for an anonymous struct or union.
    pub name: String,
    pub offset: u64,
    pub ty: SourceTypeId,
}

#[derive(Clone, Debug)]
pub struct SourceVariable {
    pub name: String,
    pub ty: Option<SourceTypeId>,
    pub position: Option<SourcePosition>,
    /// For a parameter, its position in the source, from 1. `None` in an inlined function.
    pub parameter: Option<u32>,
}

#[derive(Clone, Debug)]
pub struct SourceFunction {
    pub name: String,
    pub position: SourcePosition,
    pub result: Option<SourceTypeId>,
    pub parameters: Vec<Option<SourceTypeId>>,
    /// The position of each call and `alloca` that has one. Sorted.
    pub positions: Vec<(ValueId, SourcePosition)>,
    /// The innermost inlined call that each of those lies in, if any. Sorted.
    pub inlined: Vec<(ValueId, InlinedCallId)>,
    /// The type that each `new` expression allocates, from `!heapallocsite`. Sorted.
    pub allocated_types: Vec<(ValueId, SourceTypeId)>,
    /// The variables that parameters, `alloca`s and returned pointers are bound to. Sorted by
    /// value. Empty before LLVM 22, whose C API is the first to read debug records.
    pub bindings: Vec<Binding>,
}

/// A debug record that ties a value to a source variable.
#[derive(Clone, Debug)]
pub struct Binding {
    pub value: ValueId,
    pub variable: SourceVariable,
    /// Whether the value is the variable's address, and not its contents.
    pub is_address: bool,
    /// The byte offset in the variable, where the value gives only a fragment of it.
    pub fragment: Option<u64>,
    /// Whether the variable belongs to a function that was inlined here.
    pub inlined: bool,
}
