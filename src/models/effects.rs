//! What a model says: the effects of a function whose body the analysis does not see.
//!
//! A model's effects are unordered, and each may happen any number of times, or not at all.

use super::Owner;
use crate::models::assumptions::Assumption;

/// The behaviour of one function.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Model {
    /// A model without a `Return` returns a number that is no address.
    pub effects: Vec<Effect>,
    /// What [`Term::New`] allocates. A model has at most one allocation.
    pub allocation: Option<Allocation>,
    /// A user's claim that this defined function hands out a fresh part of a pool at each call.
    pub pool: bool,
    pub returns_twice: bool,
    /// It brings in code that may call any function of any library, as `dlopen` does.
    pub runs_anything: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Allocation {
    pub size: Length,
}

/// A number of bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Length {
    Bytes(u64),
    /// The size of a pointer.
    Pointer,
    /// The value of this argument, from 0.
    Argument(u32),
    /// The product of two arguments.
    Product(u32, u32),
    /// `Unknown` from the start of an object, and this many bytes from anywhere else: a buffer that
    /// is either a block of its own, or a small array inside its owner.
    Buffer(u64),
    /// From the address to the end of its object.
    Unknown,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    Return(Term),
    /// Reads bytes, and keeps no address that it finds there.
    Read {
        address: Term,
        length: Length,
    },
    /// Writes `value` anywhere within the bytes.
    Write {
        address: Term,
        length: Length,
        value: Term,
    },
    /// Copies bytes, each to the same distance from `to` as it had from `from`.
    Copy {
        to: Term,
        from: Term,
        length: Length,
    },
    /// Remembers `value`, for any later [`Term::Kept`] of the same name. The empty name holds all that
    /// has escaped.
    Keep {
        name: String,
        value: Term,
    },
    /// Hands `value` to unknown code.
    Escape(Term),
    Free(Term),
    /// Calls back into the program. [`Term::CallResult`] is what comes back.
    Call {
        callee: Term,
        arguments: Vec<Term>,
        when: When,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum When {
    /// Before the modelled function returns, on its thread.
    Now,
    /// As the program exits.
    AtExit,
    /// At any time from now on: on another thread, or as a signal handler.
    Concurrently,
}

/// A set of values.
#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    /// An argument, from 0. One that the call lacks is empty.
    Argument(u32),
    /// Every argument from this one on.
    ArgumentsFrom(u32),
    /// What a `printf` format in argument `format` prints of the arguments after it: the values
    /// that it prints as numbers, and the characters of those that it prints as strings.
    Printed {
        format: u32,
    },
    /// The arguments after a `printf` format that a `%n` in it may write through.
    Counted {
        format: u32,
    },
    Null,
    /// A number that is no address.
    Number,
    /// Data that the library owns, such as a static buffer. It is never code.
    External,
    /// A part of that data, where `separate-owners` tells the parts apart.
    Owned(Owner),
    /// Memory at an address that the program may choose, which may hold code: a mapping.
    Mapped,
    /// Anything that unknown code can reach.
    Unknown,
    /// The start of the model's allocation.
    New,
    /// What the model's `Call`s return.
    CallResult,
    /// All that was kept under this name. Landing pads receive `exception`, and `io` stands
    /// for files, pipes and sockets.
    Kept(String),
    /// The addresses of the module's symbols whose names match this pattern.
    Symbols(String),
    /// The address this many bytes further.
    Offset(Box<Term>, i64),
    /// The address, or any later one in its object.
    Onward(Box<Term>),
    /// The address, or a later one by a multiple of the length: an element of an array.
    Element(Box<Term>, Length),
    /// Any address in the same object, or a number computed from one.
    Anywhere(Box<Term>),
    /// What these bytes hold.
    Contents(Box<Term>, Length),
    /// The value, or under the assumption a number. Its bytes are read either way. As the source of
    /// a `Copy`, it makes the copied bytes numbers.
    Unless(Assumption, Box<Term>),
    Union(Vec<Term>),
}
