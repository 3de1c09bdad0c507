//! Keeps code with hints from running in place of other code.
//!
//! A hint is true of the calls that reach its own function. `mergefunc` and the IR outliner keep one
//! of two equal bodies without comparing such metadata, and the linker keeps one copy of a template.

use crate::ir::{Function, Linkage, Op, Program};
use aa_llvm as llvm;
use aa_schema::format::{LLVM_AA_DOMAIN, LLVM_AA_IDENTITY};

/// Whether inlining may bring another function's hints into this one.
pub fn may_inherit_hints(program: &Program, function: &Function) -> bool {
    function.values.values().any(|value| match &value.op {
        Op::Call(call) => {
            (program.direct_callee(call)).is_none_or(|it| program.functions[it].is_defined())
        }
        _ => false,
    })
}

/// Makes `function` unequal to all others, since `mergefunc` does compare attributes.
pub fn set_apart<'m>(module: llvm::Module<'m>, function: llvm::Value<'m>, identity: &str) {
    for (key, value) in [(LLVM_AA_IDENTITY, identity), ("nooutline", LLVM_AA_DOMAIN)] {
        if function.string_attribute(key).is_none() {
            module.set_attribute(function, key, Some(value));
        }
    }
}

/// Whether the C++ library may have this instance of a template too, and then call the module's.
pub fn may_serve_the_library(function: &Function) -> bool {
    let scope = function.name.strip_prefix("_Z").unwrap_or_default();
    let scope = scope.trim_start_matches(['Z', 'N', 'V', 'K', 'R', 'O']);
    // `S` begins `std::` and its abbreviations.
    let is_standard = scope.starts_with('S') || scope.starts_with("9__gnu_cxx");
    is_standard && function.linkage != Linkage::Local && !names_own_type(&function.name)
}

/// Whether a mangled name has a namespace or a capitalised type that the library cannot know.
fn names_own_type(name: &str) -> bool {
    let symbol = cpp_demangle::Symbol::new(name).ok();
    let text = symbol.and_then(|it| it.demangle().ok()).unwrap_or_default();
    let mut paths = text.split(|c: char| !c.is_alphanumeric() && c != '_' && c != ':');
    paths.any(|path| match path.split_once("::") {
        Some((outer, _)) => outer != "std" && outer.starts_with(char::is_alphabetic),
        None => path.starts_with(char::is_uppercase),
    })
}
