//! What `aa-annotate` writes, as stock LLVM tools and other readers see it.

#[path = "../common/mod.rs"]
mod common;

mod bad_files;
mod c_reader;
mod example;
mod stock_tools;
mod versions;

use std::path::{Path, PathBuf};

use aa_schema::format::Store;
use aa_schema::model::Annotations;
use common::{Scratch, checkout};

/// The layouts in which sets, trees and maps are nodes.
const NODE_LAYOUTS: [&str; 2] = ["flat", "shared"];
const LAYOUTS: [&str; 3] = ["flat", "shared", "packed"];

fn sample(scratch: &Scratch, level: &str) -> PathBuf {
    scratch.compile(&checkout("tests/stored/sample.c"), &[level, "-g"])
}

/// Everything in an annotated module, which must be well formed and fresh.
fn decoded(module: &Path) -> Annotations {
    let (module, _) = aa_llvm::input::load(module).unwrap();
    let store = Store::from_module(module.module()).unwrap();
    store.verify().unwrap();
    store.decode_all().unwrap()
}
