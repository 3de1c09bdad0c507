//! The compact IR: a module as plain data with dense ids. No analysis sees an LLVM handle.
//!
//! Functions, variables, aliases and ifuncs are numbered as in [`aa_schema::model`]. A function's
//! values are its parameters, then one for each LLVM instruction in layout order, then the phis
//! that [`promote`] adds.

pub mod cfg;
pub mod debug;
pub mod intervals;
mod operands;
pub mod promote;
pub mod returns_twice;
pub mod source;
mod symbols;

pub use symbols::{symbols, takes_address};

pub use aa_schema::known::Intrinsic;

use aa_schema::model::{OperandRef, Symbol};
use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};

macro_rules! ids {
    ($($name:ident),*) => {$(
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);
        entity_impl!($name, stringify!($name));
    )*};
}
pub(crate) use ids;

ids!(
    FunctionId, VariableId, ConstId, TypeId, TagTypeId, ValueId, BlockId
);

#[derive(Debug, Default)]
pub struct Program {
    /// The target triple, which may be empty.
    pub triple: String,
    /// The size of a pointer in address space 0.
    pub pointer_bytes: u64,
    pub types: PrimaryMap<TypeId, Type>,
    pub tag_types: PrimaryMap<TagTypeId, TagType>,
    /// Distinct constants; each one's operands come before it.
    pub constants: PrimaryMap<ConstId, Constant>,
    pub variables: PrimaryMap<VariableId, Variable>,
    pub functions: PrimaryMap<FunctionId, Function>,
    /// `target` is the aliasee.
    pub aliases: Vec<Indirection>,
    /// `target` is the resolver.
    pub ifuncs: Vec<Indirection>,
    /// The entries of `llvm.global_ctors`.
    pub constructors: Vec<ConstId>,
    /// The entries of `llvm.global_dtors`.
    pub destructors: Vec<ConstId>,
    /// The symbols in `llvm.used` and `llvm.compiler.used`.
    pub retained: Vec<Symbol>,
    /// Prefix and prologue data: constants that lie around the address of their function.
    pub function_data: Vec<(FunctionId, ConstId)>,
    pub module_assembly: String,
    /// The first use as an instruction's operand of each constant that is neither a symbol nor a
    /// number too narrow for an address.
    pub constant_uses: Vec<(OperandRef, ConstId)>,
    pub debug: debug::DebugInfo,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Type {
    pub kind: TypeKind,
    /// The bytes that a store of it writes. `None` for unsized and scalable types.
    pub size: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum TypeKind {
    /// `void`, and the types that hold no bits: labels, tokens and metadata.
    Void,
    Int {
        bits: u32,
    },
    Float,
    Pointer {
        address_space: u32,
    },
    /// `lanes` is `None` when scalable.
    Vector {
        element: TypeId,
        lanes: Option<u32>,
    },
    Array {
        element: TypeId,
        count: u64,
        stride: u64,
    },
    /// Each field with its byte offset.
    Struct {
        fields: Box<[(u64, TypeId)]>,
    },
    /// Target types and opaque structs, which may hold anything.
    Opaque,
}

/// A type of `!tbaa`. A scalar has its parent for its one member.
#[derive(Clone, Debug)]
pub struct TagType {
    pub name: String,
    /// Each with its byte offset.
    pub members: Vec<(i64, TagTypeId)>,
}

/// `!tbaa`: the access is of the member at `offset` in a `base`.
#[derive(Clone, Copy, Debug)]
pub struct Tag {
    pub base: TagTypeId,
    pub accessed: TagTypeId,
    pub offset: i64,
}

impl TagType {
    /// clang's names are `any pointer`, `any p2 pointer`, `vtable pointer` and `p1 int`.
    pub fn is_pointer(&self) -> bool {
        let depth = self
            .name
            .strip_prefix('p')
            .and_then(|rest| rest.split_once(' '));
        self.name.ends_with(" pointer")
            || depth.is_some_and(|(depth, _)| depth.parse::<u32>().is_ok())
    }
}

#[derive(Clone, Debug)]
pub struct Constant {
    pub ty: TypeId,
    pub kind: ConstKind,
    /// Tells `poison` from `undef`, which is a value like any other once the program runs.
    pub is_poison: bool,
}

#[derive(Clone, Debug)]
pub enum ConstKind {
    /// `undef` or `poison`.
    Undefined,
    /// A null pointer or `zeroinitializer`. The integer 0 is an `Int`.
    Zero,
    /// An integer of at most 64 bits, sign-extended.
    Int(i64),
    /// Any other data that names no symbol: floats, wide integers, strings, arrays of several numbers. A
    /// short vector of integers is an `Aggregate`.
    Data,
    Symbol(Symbol),
    /// A block's address.
    Label(FunctionId),
    /// A struct, array or vector: each element with its byte offset.
    Aggregate(Box<[(u64, ConstId)]>),
    /// `getelementptr` with a known byte offset.
    Offset {
        base: ConstId,
        bytes: i64,
        inbounds: bool,
    },
    Cast(CastOp, ConstId),
    /// Any other expression over these operands.
    Computed(Box<[ConstId]>),
}

/// How code outside the module can see or replace a symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linkage {
    /// `private` or `internal`.
    Local,
    /// Visible outside; whichever definition wins behaves as this one (`external`, `*_odr`).
    Exported,
    /// Visible outside, and a different definition may win: `weak`, `linkonce`, `common`.
    Replaceable,
    /// `available_externally`: a copy of a definition that lives elsewhere.
    Borrowed,
    Declared,
    /// `extern_weak`: declared, and null if nothing defines it.
    DeclaredWeak,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub linkage: Linkage,
    pub ty: TypeId,
    /// The allocated size; `None` for an unsized type.
    pub size: Option<u64>,
    /// Whether `ty` is a struct of the source, or an array of one, and does not just mimic the initialiser.
    pub is_record: bool,
    pub initializer: Option<ConstId>,
    /// For a constant array of bytes that holds a NUL: the bytes before the first.
    pub text: Option<Box<[u8]>>,
    /// Whether it is laid out like the table of a Rust trait object, with a valid size and alignment.
    pub is_trait_table: bool,
    pub constant: bool,
    pub thread_local: bool,
    pub externally_initialized: bool,
    pub section: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Indirection {
    pub name: String,
    pub linkage: Linkage,
    pub target: ConstId,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: String,
    pub linkage: Linkage,
    pub parameters: Vec<ParameterAttributes>,
    pub variadic: bool,
    pub result: TypeId,
    pub attributes: FunctionAttributes,
    /// Set for every name that starts with `llvm.`.
    pub intrinsic: Option<Intrinsic>,
    /// Whether it is a coroutine that is not yet split. Its body goes on after it has returned, on
    /// any thread, and its slots lie in a frame that other code allocates.
    pub is_coroutine: bool,
    /// The size of its `va_list`. `None` where the target is not known.
    pub va_list_bytes: Option<u64>,
    pub personality: Option<ConstId>,
    /// A declaration has its parameters here too.
    pub values: PrimaryMap<ValueId, Value>,
    /// How many of `values` are LLVM instructions.
    pub instruction_count: u32,
    /// The first is the entry. Empty for a declaration.
    pub blocks: PrimaryMap<BlockId, Block>,
    /// The names of the `alloca`s and `byval` parameters that have one. Sorted.
    pub slot_names: Vec<(ValueId, String)>,
    /// The `!tbaa` of loads and stores. Sorted.
    pub tags: Vec<(ValueId, Tag)>,
    /// The loads marked `!invariant.load`. Sorted.
    pub invariant_loads: Vec<ValueId>,
    /// The names of its source type that `!callee_type` may give, from `!type`.
    pub type_names: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ParameterAttributes {
    /// The size of the copy, for `byval`. `inalloca` and `preallocated` pass the caller's memory.
    pub by_value: Option<u64>,
    pub struct_return: bool,
    pub no_alias: bool,
    pub no_undef: bool,
    /// `captures(none)`.
    pub no_capture: bool,
    /// `captures(...)` without provenance: it may keep the address, but nothing to access memory with.
    pub no_provenance_capture: bool,
    /// `readonly` or `readnone`.
    pub no_write: bool,
    pub returned: bool,
    /// `allocptr`: the block that an allocator frees or moves.
    pub allocated_pointer: bool,
    pub dereferenceable: u64,
    /// From `align`, or 0.
    pub alignment: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FunctionAttributes {
    /// What it may do through its pointer arguments, from `memory(...)`.
    pub argument_memory: MemoryAccess,
    /// What it may do to other memory that the module can reach.
    pub other_memory: MemoryAccess,
    /// What it may do to memory of its own.
    pub inaccessible_memory: MemoryAccess,
    /// On a call, [`returns_twice::mark`] sets it for all that the call may enter.
    pub returns_twice: bool,
    pub no_return: bool,
    pub no_unwind: bool,
    pub will_return: bool,
    pub no_callback: bool,
    pub no_free: bool,
    pub no_sync: bool,
    /// The result is `noalias`.
    pub fresh_result: bool,
    /// `allockind` with `alloc` or `realloc`.
    pub allocates: bool,
    /// `allockind` with `free` or `realloc`.
    pub frees: bool,
    /// `allockind` with `uninitialized` or `zeroed`. With neither, the block may hold anything.
    pub blank_memory: bool,
    pub null_is_valid: bool,
    /// The body is assembly, which takes the arguments and returns unseen by the IR.
    pub naked: bool,
    /// `optnone`: the body is as the front end wrote it.
    pub unoptimised: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MemoryAccess {
    None,
    Read,
    Write,
    #[default]
    ReadWrite,
}

#[derive(Clone, Debug, Default)]
pub struct Block {
    /// In running order: phis first, the terminator last.
    pub values: Vec<ValueId>,
    /// In LLVM's order. `Branch`: taken, not taken. `Switch`: the default, then each case.
    /// `invoke`: normal, unwind.
    pub successors: Vec<BlockId>,
}

#[derive(Clone, Debug)]
pub struct Value {
    pub ty: TypeId,
    /// The entry block, for a parameter.
    pub block: BlockId,
    pub op: Op,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Operand {
    Value(ValueId),
    Const(ConstId),
}

#[derive(Clone, Debug)]
pub enum Op {
    Parameter,
    /// `size` is `None` when the count is not a constant. `promoted` is set by [`promote`].
    Alloca {
        allocated: TypeId,
        size: Option<u64>,
        promoted: bool,
    },
    /// `range` holds the signed bounds that `!range` gives, inclusive.
    Load {
        address: Operand,
        ordering: Ordering,
        alignment: u32,
        /// `!noundef`.
        no_undef: bool,
        range: Option<(i64, i64)>,
    },
    Store {
        address: Operand,
        value: Operand,
        ordering: Ordering,
        alignment: u32,
    },
    /// A load from a promoted slot. `value` is `None` where the slot is uninitialised.
    SlotLoad {
        slot: ValueId,
        value: Option<Operand>,
    },
    /// A store to a promoted slot, which held `previous`.
    SlotStore {
        slot: ValueId,
        value: Operand,
        previous: Option<Operand>,
    },
    /// `atomicrmw`. `exchange` is set if it stores `value` as it is.
    AtomicUpdate {
        address: Operand,
        value: Operand,
        exchange: bool,
    },
    CompareExchange {
        address: Operand,
        expected: Operand,
        value: Operand,
    },
    Fence,
    Offset(Box<Offset>),
    Cast {
        op: CastOp,
        value: Operand,
        flags: Flags,
    },
    /// Integer arithmetic, on scalars or vectors.
    Binary {
        op: BinaryOp,
        left: Operand,
        right: Operand,
        flags: Flags,
    },
    /// `icmp`.
    Compare {
        predicate: Predicate,
        left: Operand,
        right: Operand,
    },
    /// `fcmp`.
    FloatCompare,
    Select {
        condition: Operand,
        then: Operand,
        otherwise: Operand,
    },
    /// A phi from [`promote`] leaves out the edges on which its slot is uninitialised.
    Phi(Box<[(BlockId, Operand)]>),
    Freeze(Operand),
    /// `extractvalue`, or `extractelement` of a whole-byte lane at a constant index.
    Extract {
        aggregate: Operand,
        offset: u64,
    },
    /// `insertvalue`, or `insertelement` of a whole-byte lane at a constant index.
    Insert {
        aggregate: Operand,
        value: Operand,
        offset: u64,
    },
    /// `shufflevector` with fixed lanes; `None` is a poison lane.
    Shuffle {
        left: Operand,
        right: Operand,
        mask: Box<[Option<u32>]>,
    },
    /// The result is made of unchanged lanes of these operands, which ones being unknown.
    Lanes(Box<[Operand]>),
    /// Floating-point arithmetic, and any other pure function of these operands.
    Computed(Box<[Operand]>),
    /// `call`, or, as a block's last value, `invoke` or `callbr`.
    Call(Box<Call>),
    VaArg {
        list: Operand,
    },
    /// `landingpad`, which has no operands here, or a funclet pad with its arguments.
    Catch(Box<[Operand]>),
    Resume(Operand),
    Return(Option<Operand>),
    Branch {
        condition: Operand,
    },
    /// A case is `None` if it is wider than 64 bits, and is otherwise sign-extended.
    Switch {
        value: Operand,
        cases: Box<[Option<i64>]>,
    },
    /// Any other terminator that goes to one of its successors, or unwinds if it has none.
    Jump,
    Unreachable,
    /// An instruction that this version does not know. It acts as a call of unknown code.
    Unknown(Box<[Operand]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ordering {
    Plain,
    Volatile,
    Atomic,
}

/// `getelementptr`: `base + bytes + Σ index * scale`, each index sign-extended or truncated to the
/// width of an address. The base and the indices may be vectors.
#[derive(Clone, Debug)]
pub struct Offset {
    pub base: Operand,
    pub bytes: i64,
    pub indices: Vec<Index>,
    /// Set if a scalable type makes a further part of the offset unknown.
    pub scalable: bool,
    /// Set if its type is a plain pointer: it steps through an array of pointers.
    pub over_pointers: bool,
    /// The source's struct, if it does nothing but select a member of one.
    pub record: Option<TypeId>,
    pub inbounds: bool,
    /// `nusw`, which `inbounds` implies.
    pub no_signed_wrap: bool,
    pub no_unsigned_wrap: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Index {
    pub value: Operand,
    pub scale: i64,
    /// The length of the array type that it indexes. Only `--assume field-bounds` may trust it.
    pub declared_count: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CastOp {
    Truncate,
    ZeroExtend,
    SignExtend,
    /// `ptrtoint` or `ptrtoaddr`.
    PointerToInt,
    IntToPointer,
    Bitcast,
    AddressSpace,
    /// A conversion to, from or between floating-point types.
    Numeric,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Sub,
    Mul,
    UnsignedDiv,
    SignedDiv,
    UnsignedRem,
    SignedRem,
    ShiftLeft,
    LogicalShiftRight,
    ArithmeticShiftRight,
    And,
    Or,
    Xor,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Flags {
    pub no_signed_wrap: bool,
    pub no_unsigned_wrap: bool,
    pub exact: bool,
    pub disjoint: bool,
    pub non_negative: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Predicate {
    Eq,
    Ne,
    Ult,
    Ule,
    Ugt,
    Uge,
    Slt,
    Sle,
    Sgt,
    Sge,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub callee: Callee,
    pub arguments: Vec<Argument>,
    /// How many of `arguments` the call's own function type names; the others are variadic.
    pub fixed_arguments: u32,
    /// The operands of its bundles.
    pub bundled: Vec<Operand>,
    /// The call's own attributes together with a direct callee's.
    pub attributes: FunctionAttributes,
    /// Set for `invoke`.
    pub catches: bool,
    /// The source types that `!callee_type` allows its target. Empty for any.
    pub callee_types: Vec<String>,
    /// Set for `musttail` in a variadic function. It passes on the caller's variadic arguments and
    /// hands back the callee's result, though its type shows neither.
    pub forwards: bool,
}

#[derive(Clone, Debug)]
pub enum Callee {
    Pointer(Operand),
    Assembly { text: String, constraints: String },
}

#[derive(Clone, Copy, Debug)]
pub struct Argument {
    /// A metadata argument is an `Undefined` constant.
    pub value: Operand,
    /// The call's own attributes together with a direct callee's.
    pub attributes: ParameterAttributes,
}

impl Program {
    pub fn type_of(&self, function: &Function, operand: Operand) -> TypeId {
        match operand {
            Operand::Value(value) => function.values[value].ty,
            Operand::Const(constant) => self.constants[constant].ty,
        }
    }

    /// The operand's value, if it is an integer constant.
    pub fn integer(&self, operand: Operand) -> Option<i64> {
        match operand {
            Operand::Const(constant) => match self.constants[constant].kind {
                ConstKind::Int(number) => Some(number),
                _ => None,
            },
            Operand::Value(_) => None,
        }
    }

    /// The function that `call` names, if it names one without an alias between.
    pub fn direct_callee(&self, call: &Call) -> Option<FunctionId> {
        let Callee::Pointer(Operand::Const(constant)) = call.callee else {
            return None;
        };
        match self.constants[constant].kind {
            ConstKind::Symbol(Symbol::Function(index)) => Some(FunctionId::from_u32(index)),
            _ => None,
        }
    }

    pub fn intrinsic(&self, call: &Call) -> Option<Intrinsic> {
        self.functions[self.direct_callee(call)?].intrinsic
    }
}

impl MemoryAccess {
    pub fn reads(self) -> bool {
        matches!(self, MemoryAccess::Read | MemoryAccess::ReadWrite)
    }

    pub fn writes(self) -> bool {
        matches!(self, MemoryAccess::Write | MemoryAccess::ReadWrite)
    }
}

impl Function {
    pub fn is_defined(&self) -> bool {
        !self.blocks.is_empty()
    }

    pub fn tag(&self, access: ValueId) -> Option<Tag> {
        let found = self.tags.binary_search_by_key(&access, |tag| tag.0).ok()?;
        Some(self.tags[found].1)
    }

    /// The value of the LLVM instruction at `index`.
    pub fn instruction(&self, index: u32) -> ValueId {
        ValueId::new(self.parameters.len() + index as usize)
    }

    /// The index of `value` among the LLVM instructions, if it is one.
    pub fn instruction_index(&self, value: ValueId) -> Option<u32> {
        let index = value.as_u32().checked_sub(self.parameters.len() as u32)?;
        (index < self.instruction_count).then_some(index)
    }
}

/// Frees something large on another core, if there is one.
pub fn discard<T: Send + 'static>(value: T) {
    if rayon::current_num_threads() > 1 {
        rayon::spawn(move || drop(value));
    }
}
