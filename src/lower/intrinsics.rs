//! Looks intrinsics up in the table, and corrects the attributes that would mislead an analysis.

use super::Lowering;
use crate::ir::intrinsics::NAMED;
use crate::ir::{
    Function, FunctionAttributes, Intrinsic, MemoryAccess, ParameterAttributes, TypeId, TypeKind,
};
use aa_llvm as llvm;
use rustc_hash::FxHashMap;

/// The named intrinsics, by the numbers that this LLVM gives them.
pub fn by_number() -> FxHashMap<u32, Intrinsic> {
    let names = NAMED
        .iter()
        .flat_map(|&(kind, names)| names.split_whitespace().map(move |name| (name, kind)));
    names
        .filter_map(|(name, kind)| Some((llvm::intrinsic_number(&format!("llvm.{name}"))?, kind)))
        .collect()
}

impl<'m> Lowering<'m> {
    pub(super) fn intrinsic(&self, global: llvm::Value<'m>, it: &Function) -> Option<Intrinsic> {
        it.name.starts_with("llvm.").then(|| {
            let number @ 1.. = global.intrinsic_number() else {
                return Intrinsic::Opaque;
            };
            let named = self.intrinsics.get(&number).copied();
            named.unwrap_or_else(|| Intrinsic::by_family(&self.program, it))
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
