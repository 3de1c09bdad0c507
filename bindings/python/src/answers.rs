//! The answers that have several parts.

use crate::memory::{Locations, Object};
use crate::program::{Function, Instruction, Position, Value};
use pyo3::prelude::*;

/// Whether two pointers or accesses overlap.
#[pyclass(module = "aa_schema", frozen, get_all)]
#[derive(Clone)]
pub struct Alias {
    /// `no`, `may` or `must`.
    pub answer: String,
    /// `always`, or `same-iteration`.
    pub scope: String,
    /// Whether a `no` rests on the types of two accesses.
    pub by_types: bool,
    /// The reasons.
    pub why: Vec<String>,
}

impl From<aa_schema::Alias<'_>> for Alias {
    fn from(it: aa_schema::Alias) -> Self {
        let why = it.why.iter().map(ToString::to_string).collect();
        Alias {
            answer: it.answer.to_string(),
            scope: it.scope.to_string(),
            by_types: it.by_types,
            why,
        }
    }
}

/// Where a call may go.
#[pyclass(module = "aa_schema", frozen, get_all, unsendable)]
#[derive(Clone)]
pub struct Callees {
    /// The functions that it may enter.
    pub targets: Vec<Function>,
    /// Whether it may also go to code outside the module.
    pub has_unknown: bool,
    /// What a declared target may call before it returns.
    pub callbacks: Vec<Function>,
}

/// Targets that one label of a control-flow-integrity scheme would cover.
#[pyclass(module = "aa_schema", frozen, get_all, unsendable)]
#[derive(Clone)]
pub struct TargetClass {
    /// Its functions.
    pub targets: Vec<Function>,
    /// The indirect calls that go to them.
    pub calls: Vec<Instruction>,
    /// Whether unknown code is among the targets.
    pub has_unknown: bool,
}

/// What some code may touch.
#[pyclass(module = "aa_schema", frozen, get_all, unsendable)]
#[derive(Clone)]
pub struct Effects {
    /// What it may read.
    pub reads: Locations,
    /// What it may write.
    pub writes: Locations,
}

/// Where the bytes that an instruction reads may come from.
#[pyclass(module = "aa_schema", frozen, get_all, unsendable)]
#[derive(Clone)]
pub struct Sources {
    /// The stores and calls.
    pub instructions: Vec<Instruction>,
    /// The globals whose first value it may read.
    pub initialisers: Vec<Object>,
    /// Whether it may read memory that other code writes.
    pub has_external: bool,
}

/// The code that a value depends on, or that depends on it.
#[pyclass(module = "aa_schema", frozen, get_all, unsendable)]
#[derive(Clone)]
pub struct Slice {
    /// In module order.
    pub instructions: Vec<Instruction>,
    /// Their source lines, sorted.
    pub lines: Vec<Position>,
    /// The globals whose first value it may read.
    pub initialisers: Vec<Object>,
    /// A forest of shortest chains of dependences, as `networkx.DiGraph` takes it.
    pub edges: Vec<(Instruction, Instruction)>,
}

/// A source or a sink.
#[pyclass(module = "aa_schema", frozen, get_all, unsendable)]
#[derive(Clone)]
pub struct FlowEnd {
    /// The name that was asked for.
    pub name: String,
    /// The call or value that it stands for here.
    pub value: Value,
    /// Where the source has it.
    pub position: Option<Position>,
}

/// A way that data may get from a source to a sink.
#[pyclass(module = "aa_schema", frozen, get_all, unsendable)]
#[derive(Clone)]
pub struct Flow {
    /// Where it starts.
    pub source: FlowEnd,
    /// Where it ends.
    pub sink: FlowEnd,
    /// A shortest path.
    pub steps: Vec<Instruction>,
}

/// What holds when a function returns, over its feasible paths.
#[pyclass(module = "aa_schema", frozen, get_all)]
#[derive(Clone)]
pub struct Summary {
    /// The parts of its result and parameters that may alias.
    pub pairs: Vec<(String, String)>,
    /// Those that it may keep elsewhere.
    pub escapes: Vec<String>,
    /// Whether it may return.
    pub returns: bool,
    /// Whether it may write memory that has no name here.
    pub writes_unknown: bool,
    /// Whether it may free such memory.
    pub frees_unknown: bool,
}
