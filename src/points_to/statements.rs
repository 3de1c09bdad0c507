//! The pointer statements that a program is translated to, and that every solver reads.
//!
//! A variable stands for at most one pointer-sized part of a value. Casts and constant offsets
//! need no variable: a [`Source`] names another variable together with the change.

use super::pairs::Target;
use super::parameters::Fixed;
use super::receivers::Receivers;
use super::sets::Flags;
use super::span::Span;
use super::types::{NarrowingId, Types};
use super::universe::ObjectId;
use crate::ir::TypeId;
use crate::ir::{FunctionId, ValueId, ids};
use crate::models::assumptions::Assumptions;
use crate::models::{Owner, When};
use aa_schema::access_types::AccessTypes;
use aa_schema::model::{InstRef, Origin, Symbol};
use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::cell::RefCell;
use std::ops::Range;

ids!(BodyId, Var, LiteralId, ChangeId, ChannelId, ShapeId, CallId);

impl BodyId {
    /// Functions have the first bodies, in order.
    pub fn of(function: FunctionId) -> BodyId {
        BodyId::new(function.index())
    }
}

impl ChannelId {
    /// All that unknown code has been handed.
    pub const ESCAPED: ChannelId = ChannelId(0);
    /// The exceptions in flight.
    pub const EXCEPTION: ChannelId = ChannelId(1);
    /// The bytes that unknown code has been handed without the rest of their objects.
    pub const LENT: ChannelId = ChannelId(2);
}

impl ChangeId {
    pub const NONE: ChangeId = ChangeId(0);
}

/// A value that is known without solving.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Literal {
    pub flags: Flags,
    pub addresses: Vec<(ObjectId, Span)>,
}

/// What casts and arithmetic do to a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Change {
    pub offset: Span,
    pub drops: Flags,
    pub adds: Flags,
}

impl Change {
    pub const NONE: Change = Change::by(Span::ZERO);
    /// Arithmetic that keeps the object and loses the offset.
    pub const BLUR: Change = Change {
        adds: Flags::NULL.with(Flags::LARGE),
        ..Change::by(Span::ANY)
    };

    pub const fn by(offset: Span) -> Change {
        Change {
            offset,
            drops: Flags::NONE,
            adds: Flags::NONE,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Base {
    Literal(LiteralId),
    Var(Var),
    /// State that the library keeps between calls.
    Channel(ChannelId),
}

/// A base and what is done to it. A literal base has no change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Source {
    pub base: Base,
    pub change: ChangeId,
}

impl Source {
    pub const EMPTY: Source = Source::literal(0);
    pub const NULL: Source = Source::literal(1);
    pub const NUMBER: Source = Source::literal(2);
    pub const UNKNOWN: Source = Source::literal(3);
    pub const EXTERNAL: Source = Source::literal(4);
    /// An address that the program chose, or that a mapping has.
    pub const FIXED: Source = Source::literal(5);
    /// A number that is too small for an address.
    pub const SMALL: Source = Source::literal(6);

    const fn literal(index: u32) -> Source {
        Source::plain(Base::Literal(LiteralId(index)))
    }

    pub const fn plain(base: Base) -> Source {
        Source {
            base,
            change: ChangeId::NONE,
        }
    }
}

impl From<Var> for Source {
    fn from(var: Var) -> Source {
        Source::plain(Base::Var(var))
    }
}

/// What is known of the address that a callee is read from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TableKind {
    /// It may be any memory, but in a C++ virtual table it is one of the address points.
    Unsure,
    /// It is an address point of a C++ virtual table. A flag for foreign code replaces all memory
    /// that is not the module's.
    Class,
    /// Likewise, it is the start of the table of a Rust trait object.
    Trait,
}

#[derive(Clone, Copy, Debug)]
pub enum Statement {
    /// `origin` is `None` in the body of a modelled allocator: the call that entered it allocates.
    /// `several` is set if running it once may make more than one allocation.
    Allocate {
        to: Var,
        origin: Option<Origin>,
        size: Option<u64>,
        several: bool,
    },
    Copy {
        to: Var,
        from: Source,
    },
    /// `inttoptr`: a copy in which a bare number becomes a fixed address.
    ToPointer {
        to: Var,
        from: Source,
    },
    /// A copy of the address of a table of methods.
    VirtualTable {
        to: Var,
        from: Source,
        kind: TableKind,
    },
    /// The bytes of a buffer that is a whole object, or else the `inline` bytes at its address.
    Buffer {
        to: Var,
        from: Source,
        inline: u64,
    },
    /// `from` moved by `by` where the context fixes that, and else `otherwise`.
    Step {
        to: Var,
        from: Source,
        by: Fixed,
        otherwise: Source,
    },
    /// A copy that the types of the objects filter or bound.
    Narrow {
        to: Var,
        from: Source,
        by: NarrowingId,
    },
    Keep {
        to: ChannelId,
        from: Source,
    },
    /// `ordered` is unset for a model's effects, which run in no known order.
    Load {
        to: Var,
        address: Source,
        size: u64,
        ordered: bool,
    },
    /// `certain` is set if it surely writes all its bytes.
    Store {
        address: Source,
        size: u64,
        value: Source,
        certain: bool,
    },
    CopyBytes {
        to: Source,
        from: Source,
        length: Option<u64>,
        kind: Copying,
    },
    Call(CallId),
    /// Code runs that the analysis cannot see.
    RunUnknown,
    /// Control may come back here from any later point of the activation.
    ReturnTwice,
}

impl Statement {
    pub fn allocates_heap(self) -> bool {
        matches!(
            self,
            Statement::Allocate {
                origin: None | Some(Origin::Heap(_) | Origin::Pool(_)),
                ..
            }
        )
    }

    /// Whether it needs no memory and has no effects, and so can be evaluated in code that never runs.
    pub fn is_local(self) -> bool {
        use Statement::*;
        matches!(
            self,
            Allocate { .. }
                | Copy { .. }
                | ToPointer { .. }
                | VirtualTable { .. }
                | Buffer { .. }
                | Narrow { .. }
                | Step { .. }
        )
    }
}

/// The kind of register that carries a part of an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Register {
    Integer,
    Float,
}

/// A signature, flattened to parts.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Shape {
    pub arguments: Vec<Register>,
    /// The size of each part of the result.
    pub results: Vec<u64>,
    /// Set for a call whose compiler made sure that its target has the same signature.
    pub is_binding: bool,
    /// The types of the parameters and of the result, where a call is assumed to match its target.
    pub signature: Vec<TypeId>,
    /// The names of the source types that a call allows, or that a function has.
    pub type_names: Vec<String>,
    /// A function that a comparison before the call rules out as its target.
    pub excluded: Option<FunctionId>,
}

impl Shape {
    pub fn agrees_with(&self, other: &Shape) -> bool {
        self.arguments == other.arguments && self.results == other.results
    }
}

/// How a call enters its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Entry {
    /// By an instruction of the module.
    Call(InstRef),
    /// From the library.
    Callback(When),
    /// The C runtime's one call of `main`.
    Main,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub statement: u32,
    pub entry: Entry,
    pub callee: Source,
    pub shape: ShapeId,
    pub arguments: Vec<Source>,
    /// What any further parameter of the target receives.
    pub further: Source,
    pub results: Vec<Var>,
    /// Set for an instruction that passes pointers to a target which it computes.
    pub target: Option<Box<Target>>,
}

/// Bytes that a model or an intrinsic reads or writes, kept for the record of the call.
#[derive(Clone, Copy, Debug)]
pub struct Touch {
    pub at: ValueId,
    pub address: Source,
    pub writes: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BodyKind {
    Defined,
    /// A declared function's model, for calls through pointers.
    Model {
        allocates: bool,
    },
    /// What the loader and the C runtime do.
    Startup,
}

#[derive(Clone, Debug)]
pub struct Body {
    pub kind: BodyKind,
    /// Set for a defined function.
    pub function: Option<FunctionId>,
    pub shape: ShapeId,
    pub var_count: u32,
    pub parameters: Vec<Var>,
    /// How many of `parameters` a call must supply to have defined behaviour.
    pub required: usize,
    pub returns_twice: bool,
    /// Receives the arguments beyond `parameters`.
    pub variadic: Option<Var>,
    pub results: Vec<Var>,
    /// Within a block, in running order.
    pub statements: Vec<Statement>,
    /// For each statement, the value that it comes from.
    pub origins: Vec<ValueId>,
    pub calls: PrimaryMap<CallId, Call>,
    pub touches: Vec<Touch>,
    /// Each argument of a direct call of a function without a model.
    pub unmodelled: Vec<(FunctionId, ValueId, Source)>,
    /// For each value, its parts in `parts`.
    pub values: Vec<Range<u32>>,
    pub parts: Vec<Source>,
    /// What promoted slots hold: before a store to one (by the store), and ever (by the slot).
    pub overwritten: Vec<(ValueId, Source)>,
    pub slot_contents: Vec<(ValueId, Source)>,
    /// For each call of a pool allocator, what the allocator really returned.
    pub backing: Vec<(ValueId, Source)>,
}

impl Body {
    /// Gives back what its lists have to spare.
    pub fn shrink_to_fit(&mut self) {
        self.statements.shrink_to_fit();
        self.origins.shrink_to_fit();
        self.calls.shrink_to_fit();
        self.touches.shrink_to_fit();
        self.values.shrink_to_fit();
        self.parts.shrink_to_fit();
        self.overwritten.shrink_to_fit();
        self.slot_contents.shrink_to_fit();
        self.calls
            .values_mut()
            .for_each(|it| it.arguments.shrink_to_fit());
    }

    pub fn parts_of(&self, value: ValueId) -> &[Source] {
        let range = &self.values[value.index()];
        &self.parts[range.start as usize..range.end as usize]
    }
}

/// An arena's part overlaps its blocks. Two copies say so to all but the solver, which knows better.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Copying {
    Bytes,
    IntoPart,
    OutOfPart,
}

/// The interned things that statements refer to.
pub struct Tables {
    literals: IndexSet<Literal, FxBuildHasher>,
    changes: IndexSet<Change, FxBuildHasher>,
    shapes: IndexSet<Shape, FxBuildHasher>,
    channels: IndexSet<String, FxBuildHasher>,
    /// Whether anything in the program can map memory, and so put code at an address it chooses.
    pub maps_memory: bool,
    pub assumptions: Assumptions,
    /// For each `Owner`, any address in it.
    pub owners: [Source; Owner::ALL.len()],
    /// It learns the types of objects as the solver makes them.
    pub types: RefCell<Types>,
}

impl Default for Tables {
    fn default() -> Self {
        let bare = |flags| Literal {
            flags,
            addresses: Vec::new(),
        };
        let external = |flags| Literal {
            flags,
            addresses: vec![(ObjectId::EXTERNAL, Span::ANY)],
        };
        Tables {
            // In the order of the constants of `Source` and `ChannelId`.
            literals: IndexSet::from_iter([
                bare(Flags::NONE),
                bare(Flags::NULL),
                bare(Flags::NUMBER.with(Flags::LARGE)),
                bare(Flags::UNKNOWN),
                external(Flags::NONE),
                external(Flags::FOREIGN_CODE),
                bare(Flags::NUMBER),
            ]),
            changes: IndexSet::from_iter([Change::NONE]),
            shapes: IndexSet::default(),
            maps_memory: false,
            assumptions: Assumptions::default(),
            owners: [Source::EXTERNAL; Owner::ALL.len()],
            types: RefCell::default(),
            channels: ["", "exception", "what is lent"]
                .map(String::from)
                .into_iter()
                .collect(),
        }
    }
}

impl Tables {
    pub fn literal(&self, id: LiteralId) -> &Literal {
        &self.literals[id.index()]
    }

    pub fn literals(&self) -> impl Iterator<Item = &Literal> {
        self.literals.iter()
    }

    pub fn changes(&self) -> impl Iterator<Item = &Change> {
        self.changes.iter()
    }

    pub fn change(&self, id: ChangeId) -> Change {
        self.changes[id.index()]
    }

    pub fn shape(&self, id: ShapeId) -> &Shape {
        &self.shapes[id.index()]
    }

    pub fn channels(&self) -> impl ExactSizeIterator<Item = ChannelId> + use<> {
        (0..self.channels.len()).map(ChannelId::new)
    }

    pub fn channel(&mut self, name: &str) -> ChannelId {
        ChannelId::new(self.channels.insert_full(name.to_owned()).0)
    }

    pub fn intern_shape(&mut self, shape: Shape) -> ShapeId {
        ShapeId::new(self.shapes.insert_full(shape).0)
    }

    pub fn intern(&mut self, mut literal: Literal) -> Source {
        literal.addresses.sort_unstable();
        literal.addresses.dedup();
        Source::literal(self.literals.insert_full(literal).0 as u32)
    }

    pub fn address_of(&mut self, object: ObjectId) -> Source {
        self.intern(Literal {
            flags: Flags::NONE,
            addresses: vec![(object, Span::ZERO)],
        })
    }

    /// The union of those of `sources` that are literals.
    pub fn join_literals(&mut self, sources: impl IntoIterator<Item = Source>) -> Source {
        let mut joined = Literal::default();
        for source in sources {
            if let Base::Literal(id) = source.base {
                joined.flags = joined.flags.with(self.literal(id).flags);
                joined
                    .addresses
                    .extend_from_slice(&self.literal(id).addresses);
            }
        }
        self.intern(joined)
    }

    pub fn changed(&mut self, source: Source, change: Change) -> Source {
        if change == Change::NONE {
            return source;
        }
        let flags = |flags: Flags| flags.without(change.drops).with(change.adds);
        if let Base::Literal(id) = source.base {
            let literal = self.literal(id);
            let addresses = literal
                .addresses
                .iter()
                .map(|&(object, span)| (object, span.plus(change.offset)));
            return self.intern(Literal {
                flags: flags(literal.flags),
                addresses: addresses.collect(),
            });
        }
        let first = self.change(source.change);
        let both = Change {
            offset: first.offset.plus(change.offset),
            drops: first.drops.with(change.drops),
            adds: flags(first.adds),
        };
        Source {
            change: ChangeId::new(self.changes.insert_full(both).0),
            ..source
        }
    }

    pub fn moved(&mut self, source: Source, by: Span) -> Source {
        self.changed(source, Change::by(by))
    }
}

/// A translated program.
pub struct Statements {
    pub tables: Tables,
    pub bodies: PrimaryMap<BodyId, Body>,
    pub startup: BodyId,
    /// The union over the parts of each constant.
    pub constants: Vec<Source>,
    /// The address of each symbol. Sorted.
    pub symbols: Vec<(Symbol, Source)>,
    /// The offsets that an object's pointer to each C++ virtual table can have. A table for which
    /// the module names none has an empty list.
    pub address_points: FxHashMap<ObjectId, Vec<i64>>,
    /// The constants that may be tables of Rust trait objects.
    pub trait_tables: Vec<ObjectId>,
    pub receivers: Receivers,
    /// The declared variables whose models say that they hold no address of code.
    pub library_data: Vec<ObjectId>,
    /// The channels that unknown code shares, once it runs.
    pub shared_channels: Vec<ChannelId>,
    /// The objects of the library's memory besides `external`.
    pub owners: Vec<ObjectId>,
    /// The types that filter what loads see.
    pub access_types: AccessTypes,
}
