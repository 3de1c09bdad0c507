//! Looks intrinsics up in the table, and corrects the attributes that would mislead an analysis.

use super::Lowering;
use crate::ir::{
    Function, FunctionAttributes, Intrinsic, MemoryAccess, ParameterAttributes, Program, TypeId,
    TypeKind,
};
use aa_llvm as llvm;
use aa_schema::known::{NAMED, by_name};
use rustc_hash::FxHashMap;

/// The named intrinsics, by the numbers that this LLVM gives them.
pub fn by_number() -> FxHashMap<u32, Intrinsic> {
    by_name(NAMED)
        .filter_map(|(name, kind)| Some((llvm::intrinsic_number(&format!("llvm.{name}"))?, kind)))
        .collect()
}

/// The families that mirror instructions on vectors.
const VECTOR_FAMILIES: [&str; 4] = ["vector.", "vp.", "experimental.vector.", "experimental.vp."];

/// The targets whose intrinsics are single instructions on registers and one flat memory. Those of
/// graphics processors also read hidden arguments, buffers and other threads' registers.
const PROCESSORS: [&str; 11] = [
    "aarch64.",
    "arm.",
    "hexagon.",
    "loongarch.",
    "mips.",
    "ppc.",
    "riscv.",
    "s390.",
    "ve.",
    "wasm.",
    "x86.",
];

/// For one that LLVM knows, and that is not in [`NAMED`].
fn by_family(program: &Program, function: &Function) -> Intrinsic {
    use Intrinsic::*;
    let name = function.name.strip_prefix("llvm.").unwrap_or_default();
    let is_in = |families: &[&str]| families.iter().any(|family| name.starts_with(family));
    if is_in(&["experimental.constrained."]) {
        return Arithmetic;
    }
    // A target's may make a pointer from a register or a table that it does not name.
    let follows_attributes = is_in(&VECTOR_FAMILIES)
        || is_in(&PROCESSORS) && !has_scalar_pointer(program, function.result);
    let attributes = &function.attributes;
    if !follows_attributes || attributes.other_memory != MemoryAccess::None {
        return Opaque;
    }
    match (attributes.argument_memory, attributes.inaccessible_memory) {
        (MemoryAccess::None, MemoryAccess::None) => Arithmetic,
        _ => Described,
    }
}

/// An intrinsic's result is a scalar, a vector, or a flat struct of those.
fn has_scalar_pointer(program: &Program, result: TypeId) -> bool {
    let is_pointer = |ty| matches!(program.types[ty].kind, TypeKind::Pointer { .. });
    match &program.types[result].kind {
        TypeKind::Struct { fields } => fields.iter().any(|field| is_pointer(field.1)),
        _ => is_pointer(result),
    }
}

impl<'m> Lowering<'m> {
    pub(super) fn intrinsic(&self, global: llvm::Value<'m>, it: &Function) -> Option<Intrinsic> {
        it.name.starts_with("llvm.").then(|| {
            let number @ 1.. = global.intrinsic_number() else {
                return Intrinsic::Opaque;
            };
            let named = self.intrinsics.get(&number).copied();
            named.unwrap_or_else(|| by_family(&self.program, it))
        })
    }

    /// Corrects the attributes of an intrinsic, or of a call of one.
    pub(super) fn correct_attributes<'a>(
        &self,
        intrinsic: Intrinsic,
        result: TypeId,
        attributes: &mut FunctionAttributes,
        parameters: impl Iterator<Item = &'a mut ParameterAttributes>,
    ) {
        if intrinsic.is_opaque() {
            *attributes = FunctionAttributes {
                returns_twice: attributes.returns_twice
                    || matches!(intrinsic, Intrinsic::ReturnsTwice | Intrinsic::Suspends),
                no_return: attributes.no_return,
                no_unwind: attributes.no_unwind,
                ..FunctionAttributes::default()
            };
        } else if let Intrinsic::LoadsEntry { .. } = intrinsic {
            attributes.argument_memory = MemoryAccess::Read;
        }
        // Some return what they claim not to capture.
        let returns_pointer = matches!(self.program.types[result].kind, TypeKind::Pointer { .. });
        for parameter in parameters {
            if intrinsic.is_opaque() {
                *parameter = ParameterAttributes {
                    by_value: parameter.by_value,
                    ..ParameterAttributes::default()
                };
            } else if returns_pointer {
                (parameter.no_capture, parameter.no_provenance_capture) = (false, false);
            }
        }
    }
}

#[cfg(all(test, feature = "llvm22"))]
mod tests;
