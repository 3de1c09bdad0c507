//! `aa-dump`, as its users run it.

#[path = "../common/mod.rs"]
mod common;

mod dependences;
mod failures;
mod large;
mod library;
mod names;
mod paths;
mod questions;
mod types;

use common::{Scratch, checkout, dump_json, objects};
use std::path::{Path, PathBuf};

/// A file of this folder, compiled and annotated.
fn annotated(scratch: &Scratch, source: &str, flags: &[&str], options: &[&str]) -> PathBuf {
    let module = scratch.compile(&checkout("tests/dump").join(source), flags);
    scratch.annotate(&module, options)
}

/// `list.c` without optimisation, as a whole program.
fn list(scratch: &Scratch) -> PathBuf {
    annotated(scratch, "list.c", &["-O0", "-g"], &["--world", "closed"])
}

fn from_text(scratch: &Scratch, text: &str, options: &[&str]) -> PathBuf {
    scratch.annotate(&scratch.write("module.ll", text), options)
}

/// The objects in the answer to a command, less `null`.
#[track_caller]
fn targets(command: &str, file: &Path, arguments: &[&str]) -> Vec<String> {
    let mut names = objects(&dump_json(command, file, arguments));
    names.retain(|name| name != "null");
    names
}

/// Source variables need LLVM 22's C API.
fn reads_variables() -> bool {
    common::llvm_major() >= 22
}
