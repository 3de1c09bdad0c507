//! Tests of `aa-annotate` from its input to its output: lowering, the command line and what it
//! adds for people and for stock LLVM.

#[path = "../common/mod.rs"]
mod common;

mod endings;
mod exports;
mod files;
mod llvm_aa;
mod lowering;
mod names;
mod options;
