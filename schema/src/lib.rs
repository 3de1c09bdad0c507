//! Reads the points-to and alias answers that `aa-annotate` writes into LLVM bitcode.
//!
//! Open a file with a [`Reader`], name a [`Value`], and put questions to its [`Answers`]. No
//! analysis runs: the answers are in the file. This example asks about the module
//!
//! ```llvm
#![doc = include_str!("../examples/swap.ll")]
//! ```
//!
//! ```
//! use aa_schema::{AliasAnswer, Locations, Reader, Scope};
//!
//! # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap();
//! // Annotated bitcode opens the same way.
//! let reader = Reader::open("swap.index")?;
//! let answers = reader.answers();
//! let names = |set: Locations| -> Vec<String> {
//!     set.without_null().iter().map(|location| location.to_string()).collect()
//! };
//!
//! // What a value points to: in any context, and under one call.
//! let old = reader.value("swap:%old")?;
//! let second_call = reader.call("main:%second")?;
//! assert_eq!(names(answers.points_to(old)?), ["a", "b"]);
//! assert_eq!(names(answers.points_to_in(old, &[second_call])?), ["b"]);
//!
//! // What memory holds just before an instruction.
//! let (slot, load) = (reader.value("@slot")?, reader.instruction("swap:#0")?);
//! assert_eq!(names(answers.contents(slot, load)?), ["a", "b"]);
//!
//! // Whether two accesses of 4 bytes can overlap.
//! let first = reader.value("main:%first")?;
//! let alias = answers.alias(first, Some(4), second_call.value(), Some(4))?;
//! assert_eq!((alias.answer, alias.scope), (AliasAnswer::No, Scope::Always));
//!
//! // Where a call goes.
//! assert_eq!(answers.callees(second_call)?.targets()[0].name(), "swap");
//! # Ok::<(), aa_schema::Error>(())
//! ```
//!
//! # What the answers mean
//!
//! In any run without undefined behaviour, if a pointer holds an address, the [`Location`] of that
//! address is in the pointer's set. The empty set means "never holds an address". Memory that the
//! module did not create is the [`Origin::External`] object. [`Reader::header`] says what else the
//! answers assume.
//!
//! Every handle belongs to the reader that gave it. Passing it to another is a mistake, which may
//! panic.
//!
//! # Features
//!
//! `llvm22` (the default), `llvm21`, `llvm20` and `llvm19` choose the LLVM that reads modules, and
//! add `Reader::from_module` for a caller's own inkwell `Module`. With none of them the crate needs
//! no LLVM, and reads the index that `aa-annotate --index` writes.

#![deny(missing_docs)]

// Each layer uses only those before it.
#[doc(hidden)]
pub mod known;

#[allow(missing_docs, reason = "most of it is no part of the stable interface")]
mod stored;

mod handles;

mod queries;

mod names;

pub use handles::endpoint::Endpoint;
pub use handles::error::{Error, ErrorKind, Result};
pub use handles::header::{Analysis, Header};
pub use handles::memory::{ContextTree, Location, Locations, Object, Origin, Place};
pub use handles::program::{Access, Block, Function, InlinedCall, Instruction, Position, Value};
pub use handles::reader::Reader;
pub use names::Variable;
pub use queries::alias::{Alias, AliasAnswer, AliasCounts, InfeasibleEdge, Reason, Scope};
pub use queries::answers::Answers;
pub use queries::calls::{Callees, TargetClass, Unmodelled};
pub use queries::dependence::{DataFlow, FlowEnd, FlowQuery, Slice, SliceOptions, Sources};
pub use queries::effects::Effects;
pub use queries::precision::Precision;
pub use queries::summary::{Free, OwnCode, Summary};
pub use stored::summary::{AccessPath, Flow, PathStep, Provenance, SummaryPrecision};

/// The version of inkwell that [`Reader::from_module`] takes a module of.
#[cfg(feature = "llvm")]
pub use aa_llvm::inkwell;

// What follows is shared with this project's other crates, and may change in any release.

#[doc(hidden)]
pub use names::IrValue;
#[doc(hidden)]
pub use queries::alias::{AccessPairs, MayShare};
#[doc(hidden)]
pub use queries::relations;
#[cfg(feature = "llvm")]
#[doc(hidden)]
pub use stored::index::IndexedCode;
#[doc(hidden)]
pub use stored::{access_types, format, index, model, runs, summary as stored_summary, transfers};
