//! The library behind the `aa-annotate` command, which runs sound points-to and alias analyses on
//! LLVM bitcode and stores the answers in it.
//!
//! It has no stable interface: run the command, and read its output with the `aa-schema` crate.
#![doc(hidden)]

pub mod assumptions;
pub mod cfg;
pub mod cli;
#[cfg(test)]
#[path = "../tests/common/mod.rs"]
mod common;
pub mod config;
pub mod describe;
pub mod exceptions;
pub mod exports;
pub mod intervals;
pub mod ir;
mod llvm_aa;
pub mod lower;
pub mod models;
pub mod must;
pub mod paths;
pub mod pipeline;
pub mod points_to;
pub mod promote;
mod recorded;
pub mod strict;
pub mod why;
mod width;
pub mod world;
