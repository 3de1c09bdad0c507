//! The annotations as plain data: what the analyses produce, the encoder writes and the decoder
//! gives back.
//!
//! This is the seam between the project's own crates, and no part of the stable interface.
//! Functions, global variables, aliases and ifuncs are each numbered from 0 in module order,
//! declarations included. A function's instructions are numbered from 0 in layout order.

use roaring::RoaringBitmap;

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            /// The position in the table that this id indexes.
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids! {
    /// Indexes [`PointsTo::objects`].
    ObjectId;
    /// Indexes [`PointsTo::amls`].
    AmlId;
    /// Indexes [`PointsTo::sets`].
    SetId;
    /// Indexes [`PointsTo::trees`].
    TreeId;
}

impl SetId {
    /// The empty set: "never holds an address".
    pub const EMPTY: SetId = SetId(0);
}

impl ObjectId {
    /// The object that a null pointer addresses.
    pub const NULL: ObjectId = ObjectId(0);
    /// Memory that the module did not create.
    pub const EXTERNAL: ObjectId = ObjectId(1);
}

impl AmlId {
    /// The only location of [`ObjectId::NULL`].
    pub const NULL: AmlId = AmlId(0);
    /// The only location of [`ObjectId::EXTERNAL`].
    pub const EXTERNAL: AmlId = AmlId(1);
}

/// An instruction of the module.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct InstRef {
    pub function: u32,
    pub index: u32,
}

/// An operand of an instruction, in LLVM's operand numbering.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct OperandRef {
    pub instruction: InstRef,
    pub operand: u32,
}

/// A named module-level value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Symbol {
    Variable(u32),
    Function(u32),
    Alias(u32),
    IFunc(u32),
}

/// Everything that one run adds to a module.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Annotations {
    pub run: Run,
    /// Most precise first: that one owns the plain attachment names.
    pub points_to: Vec<PointsTo>,
    /// The records of `must`, `strict` and `paths`.
    pub facts: Vec<Facts>,
    pub access_types: crate::stored::access_types::AccessTypes,
}

/// How the run was made. The encoder adds the format version, layout and fingerprint.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Run {
    pub producer: String,
    /// The options that bear on the answers, as (name, value).
    pub options: Vec<(String, String)>,
    pub assumptions: Vec<String>,
    pub closed_world: bool,
    /// Why the world is open or closed.
    pub world_reason: String,
}

/// What an analysis says about its own run.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Report {
    /// The functions that a budget left at a coarser answer, each with the budget's name.
    pub fallbacks: Vec<(u32, String)>,
    /// Sizes, and the hits of each cutoff, as (name, count).
    pub counters: Vec<(String, u64)>,
}

/// The answers of one points-to analysis.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PointsTo {
    pub name: String,
    pub report: Report,
    pub objects: Vec<Object>,
    /// Grouped by object, in object order. An offset belongs to the first location of its object
    /// whose place holds it; each object's last location is its rest.
    pub amls: Vec<Aml>,
    /// Distinct sets of [`AmlId`]s. The first is empty.
    pub sets: Vec<RoaringBitmap>,
    /// Distinct trees, children before their parents.
    pub trees: Vec<Tree>,
    /// The global map: for each location, what a pointer-sized read that starts there may ever give.
    pub contents: Vec<SetId>,
    /// Each symbol's own address, sorted by symbol.
    pub symbols: Vec<(Symbol, SetId)>,
    /// Each other constant operand that may hold an address, named by its first use. Sorted.
    pub constants: Vec<(OperandRef, SetId)>,
    /// One for each function of the module; a declaration's has no arguments or instructions.
    pub functions: Vec<FunctionAnswers>,
    /// The locations that unknown code can reach.
    pub escaped: SetId,
    /// Declared functions that ran as unknown code, costliest first.
    pub unmodelled: Vec<Unmodelled>,
}

/// A declared function without a model.
#[derive(Clone, Debug, PartialEq)]
pub struct Unmodelled {
    pub function: u32,
    pub calls: u32,
    /// How many objects its calls are handed, directly or through memory.
    pub escaping_objects: u32,
}

/// A set of run-time allocations that the analysis does not tell apart.
#[derive(Clone, Debug, PartialEq)]
pub struct Object {
    pub origin: Origin,
    /// The calls that lead to the function of `origin`, innermost first. An allocation belongs to
    /// the object of its origin whose context is the longest prefix of the call stack. A frame
    /// entered from outside ends the stack.
    pub context: Vec<InstRef>,
    /// A global's or a named `alloca`'s bare name, else a readable description.
    pub name: String,
    pub size: Option<u64>,
    /// The source type, from debug info.
    pub type_name: Option<String>,
    pub position: Option<Position>,
    /// For an object of a declared pool allocator: the locations that it overlaps.
    pub backing: SetId,
}

/// What creates an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Origin {
    Null,
    External,
    Variable(u32),
    Function(u32),
    /// An `alloca`.
    Stack(InstRef),
    /// A direct or indirect call of a modelled allocator.
    Heap(InstRef),
    /// A call of a defined function that a models file or an assumption makes an allocator.
    Pool(InstRef),
    /// A function's own copy of a `byval` argument.
    ByValue {
        function: u32,
        argument: u32,
    },
    /// Where a function finds its variadic arguments: saved registers and the caller's stack.
    Variadic {
        function: u32,
    },
}

/// A place in the source.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Position {
    pub file: String,
    pub line: u32,
    /// 0 when unknown.
    pub column: u32,
}

/// An abstract memory location: some offsets of one object.
#[derive(Clone, Debug, PartialEq)]
pub struct Aml {
    pub object: ObjectId,
    pub place: Place,
    /// Whether it stands for a single live address.
    pub single_cell: bool,
    /// The source's path to it within the object, such as `.hash`, from debug info.
    pub field: Option<String>,
}

/// The offsets of a location, less those that an earlier location of its object holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    Offset(u64),
    /// `start + k * stride` for each `k` below `count`, or for every `k >= 0`.
    Folded {
        start: u64,
        stride: u64,
        count: Option<u64>,
    },
    /// Any offset, out-of-bounds ones included.
    Rest,
}

/// A node of a context tree.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Tree {
    /// `None` is call site 0: the whole program at a root, all other callers at a child.
    pub site: Option<InstRef>,
    pub below: Below,
}

/// What hangs from a tree node.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Below {
    Leaf(SetId),
    /// Sorted by site.
    Children(Vec<TreeId>),
}

/// The answers for one function.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FunctionAnswers {
    /// False if no run enters it; its answers then hold vacuously.
    pub reached: bool,
    /// Whether it may be entered other than by a call in the module: as `main`, an export, a
    /// callback, a thread, a signal handler or a constructor.
    pub entered_from_outside: bool,
    pub arguments: Vec<ValueAnswer>,
    pub instructions: Vec<ValueAnswer>,
    /// Where memory just before an instruction differs from the global map. Sorted. The encoder
    /// fills up each `!aa_use` with the global trees of all that the operands reach.
    pub memory: Vec<MemoryEntry>,
    /// One for each `call`, `invoke` and `callbr`, less the calls of intrinsics that touch no
    /// memory. Sorted by instruction.
    pub calls: Vec<CallAnswers>,
}

/// What a value may address. A vector or aggregate has the union over its parts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ValueAnswer {
    pub set: SetId,
    /// Present where contexts differ.
    pub by_context: Option<TreeId>,
}

/// What one location holds just before one instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct MemoryEntry {
    pub instruction: u32,
    pub location: AmlId,
    pub holds: TreeId,
}

/// Where one call goes, and what the code outside the module does there.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct CallAnswers {
    pub instruction: u32,
    /// The locations of the functions that it may call; `external` stands for unknown code.
    pub targets: SetId,
    /// The defined functions that its declared or unknown targets may call before they return.
    pub callbacks: SetId,
    /// Every location with a byte that its declared or unknown targets may read.
    pub reads: SetId,
    /// Every location with a byte that its declared or unknown targets may write.
    pub writes: SetId,
}

/// The per-function records of an analysis that is not a points-to analysis.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Facts {
    pub name: String,
    /// The version of this analysis's record; a reader skips one that it does not know.
    pub version: u32,
    pub report: Report,
    /// Sorted by function.
    pub functions: Vec<(u32, Record)>,
}

/// A tree of numbers and text, which the format stores without knowing its meaning.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Record {
    Int(i64),
    /// Many numbers, stored more tightly than a list of [`Record::Int`].
    Ints(Vec<i64>),
    Text(String),
    List(Vec<Record>),
}
