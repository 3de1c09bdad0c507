//! An outline of the annotated program, as plain data: all that the queries need to know of it.
//!
//! A [`CodeReader`] builds the parts from LLVM as they are asked for, or hands over what an index
//! file holds. Every query runs on these types, so both give the same answers.

#[cfg(feature = "llvm")]
mod build;
#[cfg(feature = "llvm")]
mod debug;
#[cfg(feature = "llvm")]
mod mirror;
mod opcode;
mod spelling;
mod stored;
#[cfg(feature = "llvm")]
mod text;

#[cfg(feature = "llvm")]
pub(crate) use build::LlvmCode;
pub(crate) use opcode::Opcode;
pub(crate) use spelling::{Spelled, unquote};
pub(crate) use stored::{StoredCode, StoredFunction};

use crate::stored::model::{InstRef, OperandRef, Symbol};

/// Where the outline comes from. Its user asks for each part at most once.
pub(crate) trait CodeReader {
    fn outline(&self) -> Outline;
    fn body(&self, function: u32) -> Body;
    /// The text of each instruction, without metadata.
    fn text(&self, function: u32) -> Vec<String>;
    /// Announces that the text of most functions will be asked for.
    #[cfg(feature = "llvm")]
    fn expect_all_text(&self) {}
    fn scopes(&self) -> Scopes;
    fn variables(&self, function: u32) -> Vec<Variable>;
    /// Where each `#dbg_assign` of a function says that its variable lies. This is slow.
    fn homes(&self, _function: u32) -> Vec<Option<Binding>> {
        Vec::new()
    }
    /// Reads every part, and fails if one is damaged.
    fn verify(&self) -> crate::stored::format::Result<()> {
        Ok(())
    }
    /// What the caller's LLVM value at this address is, if it belongs to the module.
    #[cfg(feature = "llvm")]
    fn key_of(&self, _address: usize) -> Option<Key> {
        None
    }
    #[cfg(feature = "llvm")]
    fn llvm_value(&self, _: Key) -> Option<aa_llvm::inkwell::values::AnyValueEnum<'_>> {
        None
    }
}

/// The module's symbols.
#[derive(Clone, Debug, Default)]
pub(crate) struct Outline {
    pub source_name: String,
    pub pointer_bytes: u64,
    pub functions: Vec<FunctionOutline>,
    pub variables: Vec<GlobalOutline>,
    pub aliases: Vec<String>,
    pub ifuncs: Vec<String>,
    pub has_debug_info: bool,
    /// False where the LLVM that made the outline has no C API for debug records.
    pub has_debug_records: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct FunctionOutline {
    pub name: String,
    pub arguments: u32,
    /// 0 for a declaration.
    pub instructions: u32,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct GlobalOutline {
    pub name: String,
    pub size: Option<u64>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct SourceFile {
    pub directory: String,
    pub name: String,
}

/// One function's code.
#[derive(Clone, Debug, Default)]
pub(crate) struct Body {
    pub arguments: Vec<Argument>,
    pub instructions: Vec<Inst>,
    pub blocks: Vec<Block>,
    pub constants: Vec<Constant>,
    /// The types that it loads and stores. Distinct types may print alike.
    pub types: Vec<String>,
    pub files: Vec<SourceFile>,
    pub definition: Option<Definition>,
    pub inlining: Inlining,
}

/// The calls that were inlined into a function.
#[derive(Clone, Debug, Default)]
pub(crate) struct Inlining {
    /// The name of each, and its symbol or nothing.
    pub callees: Vec<(String, String)>,
    /// Outer ones come first.
    pub calls: Vec<InlinedCall>,
    /// From each of these instructions to the next, the code lies in this innermost call.
    pub runs: Vec<(u32, Option<u32>)>,
}

#[derive(Clone, Debug)]
pub(crate) struct InlinedCall {
    pub callee: u32,
    pub position: Option<Pos>,
    pub outer: Option<u32>,
}

/// What debug info says of a function's definition.
#[derive(Clone, Debug)]
pub(crate) struct Definition {
    pub position: Pos,
    /// The main file of its compile unit, in [`Body::files`].
    pub unit: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Name {
    /// An instruction without a result.
    Void,
    Number(u32),
    Text(Box<str>),
}

#[derive(Clone, Debug)]
pub(crate) struct Argument {
    pub name: Name,
    pub is_pointer: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub name: Name,
    pub first: u32,
    pub successors: Vec<u32>,
}

#[derive(Clone, Debug)]
pub(crate) struct Inst {
    pub opcode: Opcode,
    pub name: Name,
    pub is_pointer: bool,
    /// In LLVM's order, so a callee is last.
    pub operands: Box<[Operand]>,
    /// How many of a call's operands are its arguments.
    pub arguments: u32,
    pub accesses: Box<[Touch]>,
    pub position: Option<Pos>,
}

/// The memory that an instruction itself accesses through one operand.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Touch {
    pub operand: u32,
    /// In [`Body::types`].
    pub ty: u32,
    pub size: Option<u64>,
    pub reads: bool,
    pub writes: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pos {
    /// In [`Body::files`].
    pub file: u32,
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operand {
    Argument(u32),
    Instruction(u32),
    Symbol(Symbol),
    /// In [`Body::constants`].
    Constant(u32),
    /// A block, metadata or inline assembly.
    Other,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Constant {
    /// Its first use in the module, which is its name in the annotations.
    pub first_use: OperandRef,
    pub literal: Literal,
    pub is_pointer: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Literal {
    Null,
    Undefined,
    Int(i64),
    Other,
}

/// The source's functions and static variables.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scopes {
    pub subprograms: Vec<Subprogram>,
    pub statics: Vec<Static>,
}

/// A function of the source, which the module may hold many inlined copies of.
#[derive(Clone, Debug)]
pub(crate) struct Subprogram {
    pub name: String,
    /// Its mangled name, or empty.
    pub linkage_name: String,
    pub file: String,
    pub line: u32,
    /// The functions that are compiled from it.
    pub definitions: Vec<u32>,
    /// The functions that hold some of its variables.
    pub hosts: Vec<u32>,
}

/// A source variable that lives in a global.
#[derive(Clone, Debug)]
pub(crate) struct Static {
    pub name: String,
    /// In [`Scopes::subprograms`], for a function's static variable.
    pub owner: Option<u32>,
    pub global: u32,
    pub line: u32,
}

/// A local variable of the source, as one function holds it.
#[derive(Clone, Debug)]
pub(crate) struct Variable {
    pub name: String,
    /// In [`Scopes::subprograms`].
    pub owner: u32,
    pub line: u32,
    pub bindings: Vec<Binding>,
    /// Its entries in [`CodeReader::homes`], which add to `bindings`. An index has them added already.
    pub assigns: Vec<u32>,
}

impl Variable {
    /// All of its bindings. Most variables have no need of `homes`.
    pub fn all_bindings<'a>(&self, homes: impl Fn() -> &'a [Option<Binding>]) -> Vec<Binding> {
        let home = |&assign: &u32| homes().get(assign as usize).copied().flatten();
        let mut all = self.bindings.clone();
        let mut seen = rustc_hash::FxHashSet::default();
        let found: Vec<_> = self
            .assigns
            .iter()
            .filter_map(home)
            .filter(|&it| seen.insert(it))
            .collect();
        if found.is_empty() && !self.assigns.is_empty() {
            all.push(Binding::Lost);
        }
        all.extend(found);
        all
    }
}

/// What one debug record says of a variable, or of a fragment of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binding {
    /// The operand is its value.
    Value(Operand),
    /// Its value is computed from the operand.
    Derived(Operand),
    /// It lies at the operand.
    Address(Operand),
    /// It lies somewhere in the operand's object.
    Within(Operand),
    /// It is a null pointer.
    Null,
    /// The optimiser lost track of it, or its record is beyond us.
    Lost,
}

/// Names a value anywhere in the module.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Key {
    Argument {
        function: u32,
        index: u32,
    },
    Instruction(InstRef),
    Symbol(Symbol),
    /// By its first use.
    Constant(OperandRef),
    /// A source variable or position, as the reader has numbered it.
    Source(u32),
    /// Something that holds no address and has no name.
    Nothing,
}

impl Key {
    /// The function that an argument or instruction belongs to.
    pub fn function(self) -> Option<u32> {
        match self {
            Key::Argument { function, .. } => Some(function),
            Key::Instruction(at) => Some(at.function),
            _ => None,
        }
    }
}

impl Body {
    pub fn key(&self, function: u32, operand: Operand) -> Key {
        match operand {
            Operand::Argument(index) => Key::Argument { function, index },
            Operand::Instruction(index) => Key::Instruction(InstRef { function, index }),
            Operand::Symbol(symbol) => Key::Symbol(symbol),
            Operand::Constant(index) => Key::Constant(self.constants[index as usize].first_use),
            Operand::Other => Key::Nothing,
        }
    }
}
