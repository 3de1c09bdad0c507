//! Reads the points-to and alias answers that `aa-annotate` writes into LLVM bitcode.

#![deny(missing_docs)]

mod alias;
mod answers;
mod calls;
mod code;
mod effects;
mod error;
mod header;
mod memory;
mod names;
mod precision;
mod program;
mod reader;
mod slots;
mod table;

pub use alias::{Alias, AliasAnswer, AliasCounts, InfeasibleEdge, Reason, Scope};
pub use answers::Answers;
pub use calls::{Callees, Unmodelled};
pub use effects::Effects;
pub use error::{Error, ErrorKind, Result};
pub use header::{Analysis, Header};
pub use memory::{ContextTree, Location, Locations, Object, Origin, Place};
pub use names::Variable;
pub use precision::Precision;
pub use program::{Access, Block, Function, Instruction, Position, Value};
pub use reader::Reader;

/// The version of inkwell that [`Reader::from_module`] takes a module of.
#[cfg(feature = "llvm")]
pub use inkwell;

// What follows is shared with this project's other crates, and may change in any release.

#[doc(hidden)]
pub mod format;
#[doc(hidden)]
pub mod index;
#[cfg(feature = "llvm")]
#[doc(hidden)]
pub mod input;
#[doc(hidden)]
pub mod model;
#[doc(hidden)]
pub mod relations;
#[doc(hidden)]
pub use alias::AccessPairs;

#[cfg(feature = "llvm")]
#[doc(hidden)]
pub use reader::index_bytes;
