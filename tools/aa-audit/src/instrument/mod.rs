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

pub use rules::tagged_member;
pub use stack::is_slot;

use crate::sites::Sites;
use aa_llvm::{Editor, Numbering, Owned, Value, codes};
use aa_schema::model::{InstRef, OperandRef};
use hooks::Hooks;
use rustc_hash::FxHashSet;
use std::path::PathBuf;

pub struct Request {
    /// The calls that are the origin of a heap object.
    pub allocating_calls: FxHashSet<InstRef>,
    /// Whether to compare the accesses of each function with each other.
    pub pairs: bool,
    /// Whether to record what shows the breach of a rule.
    pub rules: bool,
    pub plan_path: PathBuf,
    pub log_path: PathBuf,
}

/// What instrumenting one function needs and adds to.
struct Instrumenter<'m> {
    module: &'m Editor<'m>,
    hooks: Hooks<'m>,
    request: Request,
    sites: Sites,
    /// Each constant `getelementptr` that is an operand, with its first use.
    constants: Vec<(Value<'m>, OperandRef)>,
    constants_seen: FxHashSet<Value<'m>>,
}

pub fn instrument(module: &mut Owned, request: Request) -> Sites {
    aa_schema::format::strip(module.module());
    module.strip_debug_info();
    module.edit(|module| edit(module, request))
}

fn edit<'m>(module: &'m Editor<'m>, request: Request) -> Sites {
    let symbols = symbols::Symbols(Numbering::of(**module));
    symbols.make_way_for_runtime(module);
    let mut instrumenter = Instrumenter {
        module,
        hooks: Hooks::new(module),
        request,
        sites: Sites::default(),
        constants: Vec::new(),
        constants_seen: FxHashSet::default(),
    };
    for (index, body) in (0..).zip(&symbols.0.functions) {
        let function = body.value;
        if !function.is_declaration()
            && function
                .attribute(aa_llvm::FUNCTION_INDEX, "naked")
                .is_none()
        {
            function::instrument(&mut instrumenter, index, body);
        } else if function.is_declaration()
            && function.unnamed_address() == codes::GLOBAL_UNNAMED_ADDRESS
        {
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
    let plain = name.strip_prefix("_Z").map_or(Some(&*name), |mangled| {
        let digits = mangled.find(|c: char| !c.is_ascii_digit())?;
        mangled[digits..].get(..mangled[..digits].parse().ok()?)
    });
    plain.is_some_and(|plain| MARKERS.contains(&plain) || plain.starts_with("EXPECTEDFAIL_"))
}
