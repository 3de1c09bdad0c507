//! Rewrites a module so that running it shows every pointer to the runtime.
//!
//! The result depends on the annotations only through the list of allocating calls, so one program
//! serves all the analyses of a file.

mod accesses;
mod edges;
mod function;
mod hooks;
pub mod library;
mod pointers;
mod rules;
mod stack;
mod symbols;

pub use stack::is_slot;

use crate::llvm::{Module, Value};
use crate::sites::Sites;
use aa_schema::inkwell;
use aa_schema::model::{InstRef, OperandRef};
use hooks::Hooks;
use rustc_hash::FxHashSet;
use std::path::Path;

pub struct Request<'a> {
    /// The calls that are the origin of a heap object.
    pub allocating_calls: &'a FxHashSet<InstRef>,
    /// Whether to compare the accesses of each function with each other.
    pub pairs: bool,
    /// Whether to record what shows the breach of a rule.
    pub rules: bool,
    pub plan_path: &'a Path,
    pub log_path: &'a Path,
}

/// What instrumenting one function needs and adds to.
struct Instrumenter<'a> {
    module: &'a Module<'a>,
    hooks: Hooks<'a>,
    request: &'a Request<'a>,
    sites: Sites,
    /// Each constant `getelementptr` that is an operand, with its first use.
    constants: Vec<(Value, OperandRef)>,
    constants_seen: FxHashSet<Value>,
}

/// Whether the runtime's layouts fit the module's.
pub fn has_wide_pointers(module: &inkwell::module::Module) -> bool {
    Module::new(module).pointer_size() == 8
}

pub fn instrument(module: &inkwell::module::Module, request: &Request) -> Sites {
    aa_schema::format::strip(module);
    module.strip_debug_info();
    let module = Module::new(module);
    let symbols = symbols::Symbols::of(&module);
    symbols.make_way_for_runtime();
    let mut instrumenter = Instrumenter {
        module: &module,
        hooks: Hooks::new(&module),
        request,
        sites: Sites::default(),
        constants: Vec::new(),
        constants_seen: FxHashSet::default(),
    };
    for (index, &function) in (0..).zip(&symbols.functions) {
        if !function.is_declaration() && !function.has_attribute("naked") {
            function::instrument(&mut instrumenter, index, function);
        } else if function.is_declaration() && function.has_unnamed_address() {
            instrumenter.sites.unnamed_imports.push(index);
        }
    }
    symbols.describe(&mut instrumenter);
    instrumenter.sites
}

/// Whether a function is one of the markers of alias tests, with C or C++ linkage.
fn is_marker(function: Value) -> bool {
    const MARKERS: [&str; 4] = ["MAYALIAS", "MUSTALIAS", "NOALIAS", "PARTIALALIAS"];
    let name = function.name();
    let name = String::from_utf8_lossy(&name);
    let plain = name.strip_prefix("_Z").map_or(Some(&*name), |mangled| {
        let digits = mangled.find(|c: char| !c.is_ascii_digit())?;
        mangled[digits..].get(..mangled[..digits].parse().ok()?)
    });
    plain.is_some_and(|plain| MARKERS.contains(&plain) || plain.starts_with("EXPECTEDFAIL_"))
}
