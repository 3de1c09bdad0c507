//! A function cut down to what its summary depends on.
//!
//! Each scalar part of an LLVM value has two sides. Its [`Pointer`] says which addresses it may
//! hold, and its [`Number`] which constraints apply to it. Copies, casts and address arithmetic are
//! folded away, and equal computations share one number, so that two tests of `flags & 4` meet.

mod layout;
mod liveness;
mod slice;
mod translate;

pub use layout::parts;
pub use translate::translate;

use super::domain::Domain;
use super::loops::Rank;
use super::terms::{Offsets, SetId};
use crate::ir::{BinaryOp, BlockId, FunctionId, ValueId, ids};
use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use smallvec::SmallVec;

ids!(Register, Number);

/// The script's own blocks, which also end at each call and `select`.
pub type NodeId = BlockId;

#[derive(Debug, Default)]
pub struct Script {
    pub nodes: PrimaryMap<NodeId, Node>,
    pub registers: PrimaryMap<Register, Home>,
    pub numbers: PrimaryMap<Number, Definition>,
    /// The numbers of the parameters' parts, as (number, parameter, byte offset).
    pub arguments: Vec<(Number, u32, u32)>,
    pub ranks: SecondaryMap<NodeId, Rank>,
}

/// Where a register or a number gets its value.
#[derive(Clone, Copy, Debug)]
pub struct Home {
    pub node: NodeId,
    /// Set if that is on the way into the node, as for a phi.
    pub on_entry: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pointee {
    Fixed(SetId),
    Register(Register),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pointer {
    pub source: Pointee,
    pub offsets: Offsets,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scalar {
    pub pointer: Pointer,
    pub number: Option<Number>,
}

/// Where a result goes. Slicing clears the sides that nothing needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Target {
    pub register: Option<Register>,
    pub number: Option<Number>,
}

#[derive(Clone, Debug)]
pub struct Definition {
    pub formula: Formula,
    /// What its type, or `!range`, allows.
    pub possible: Domain,
    pub home: Home,
    /// The longest chain of operands below it.
    pub height: u8,
    /// Whether its constraints keep paths apart even when they are being merged: it is a truth value,
    /// a tag or some flags, and no pointer, counter or bound.
    pub is_tag: bool,
}

/// A number is read as unsigned, so that zero extension changes nothing. A formula is worked out
/// only when a branch asks for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Formula {
    /// It comes from outside, or from a step; or it is a constant.
    Leaf,
    Equal([Number; 2]),
    Less {
        operands: [Number; 2],
        signed: bool,
        bits: u32,
    },
    Binary {
        op: BinaryOp,
        operands: [Number; 2],
        bits: u32,
        no_signed_wrap: bool,
    },
    SignExtend {
        operand: Number,
        from: u32,
        to: u32,
    },
    /// The low bits.
    Truncate {
        operand: Number,
        to: u32,
    },
    /// The operand, less all that would keep a loop that counts from settling.
    Widened {
        operand: Number,
        bits: u32,
    },
}

#[derive(Clone, Debug)]
pub enum Step {
    /// `walks` is set if what it loads leads to its own address in a later turn of a loop.
    Load {
        to: Target,
        address: Pointer,
        size: u32,
        walks: bool,
    },
    /// A `weak` store may not happen.
    Store {
        address: Pointer,
        value: Scalar,
        size: u32,
        weak: bool,
    },
    Union {
        to: Register,
        from: SmallVec<[Pointer; 2]>,
    },
    Copy {
        to: Pointer,
        from: Pointer,
        size: Option<u64>,
    },
    /// A stack slot's lifetime ends.
    Forget(Pointer),
    /// Unknown code may get hold of the address.
    Escape(Pointer),
    /// Unknown code runs, or another thread's writes become visible.
    Clobber,
}

#[derive(Clone, Debug, Default)]
pub struct Node {
    pub steps: Vec<Step>,
    pub end: End,
    /// Present where paths meet.
    pub live: Option<Box<Live>>,
}

/// What is used at or after a node. Each list is sorted.
#[derive(Clone, Debug, Default)]
pub struct Live {
    pub registers: Vec<Register>,
    pub numbers: Vec<Number>,
    /// The stack slots that a tested number is loaded from.
    pub slots: Vec<ValueId>,
}

#[derive(Clone, Debug, Default)]
pub enum End {
    #[default]
    Unreachable,
    /// Takes each edge that the tested number allows. A `select` is a branch only if some step
    /// needs its result.
    Branch {
        tested: Option<Number>,
        edges: Vec<Edge>,
        is_select: bool,
    },
    Call(Box<Call>),
    Return(Vec<Scalar>),
    Unwind,
}

#[derive(Clone, Debug)]
pub struct Edge {
    pub to: NodeId,
    pub when: Domain,
    /// They happen at once.
    pub moves: Vec<(Target, Scalar)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Callee {
    Defined(FunctionId),
    /// A declared function or a pool allocator that has a model, with the call's count of arguments.
    Modelled(FunctionId, u32),
    /// Unknown code, with the call's count of arguments.
    Unknown(u32),
}

#[derive(Clone, Debug)]
pub struct Call {
    pub site: ValueId,
    pub callees: Vec<Callee>,
    /// The parts of the arguments, as (argument, byte offset, value). Sorted.
    pub arguments: Vec<(u32, u32, Scalar)>,
    pub results: Vec<Target>,
    pub normal: NodeId,
    /// `None` if it cannot unwind.
    pub unwind: Option<NodeId>,
    /// Whether it may run more than once in one activation.
    pub repeats: bool,
    /// Whether several cases of its callees may come back.
    pub forks: bool,
}

impl Pointer {
    pub const NONE: Pointer = Pointer::fixed(SetId::EMPTY);
    pub const NUMBER: Pointer = Pointer::fixed(SetId::NUMBER);
    pub const UNKNOWN: Pointer = Pointer::fixed(SetId::UNKNOWN);

    pub const fn fixed(set: SetId) -> Pointer {
        Pointer {
            source: Pointee::Fixed(set),
            offsets: Offsets::ZERO,
        }
    }

    pub fn held_in(register: Register) -> Pointer {
        Pointer {
            source: Pointee::Register(register),
            offsets: Offsets::ZERO,
        }
    }

    pub fn plus(self, by: Offsets) -> Pointer {
        Pointer {
            offsets: self.offsets.plus(by),
            ..self
        }
    }
}

impl From<Pointer> for Scalar {
    fn from(pointer: Pointer) -> Scalar {
        Scalar {
            pointer,
            number: None,
        }
    }
}

impl From<Target> for Scalar {
    fn from(target: Target) -> Scalar {
        Scalar {
            pointer: target.register.map_or(Pointer::NUMBER, Pointer::held_in),
            number: target.number,
        }
    }
}

impl Formula {
    pub fn operands(&self) -> &[Number] {
        match self {
            Formula::Leaf => &[],
            Formula::Equal(operands)
            | Formula::Less { operands, .. }
            | Formula::Binary { operands, .. } => operands,
            Formula::SignExtend { operand, .. }
            | Formula::Truncate { operand, .. }
            | Formula::Widened { operand, .. } => std::slice::from_ref(operand),
        }
    }
}

impl End {
    /// One for each way that leads there.
    pub fn successors(&self) -> Vec<NodeId> {
        match self {
            End::Branch { edges, .. } => edges.iter().map(|edge| edge.to).collect(),
            End::Call(call) => [call.normal].into_iter().chain(call.unwind).collect(),
            End::Unreachable | End::Return(_) | End::Unwind => Vec::new(),
        }
    }
}
