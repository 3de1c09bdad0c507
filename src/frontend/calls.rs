//! `call`, `invoke` and `callbr`.

use super::Lowering;
use crate::ir::{Argument, Call, Callee, FunctionAttributes, Intrinsic, MemoryAccess, Operand};
use aa_llvm as llvm;
use aa_llvm::codes::{opcode, value_kind};

impl<'m> Lowering<'m> {
    /// `operands` are the arguments, the bundles' operands, any successors, and the callee.
    pub(super) fn call(&mut self, call: llvm::Value<'m>, operands: &[Operand]) -> Call {
        let (count, last) = (call.argument_count(), operands.len() - 1);
        let (target, ty) = (call.operand(last as u32), call.called_type());
        let mut bundled = operands[count as usize..last].to_vec();
        bundled.retain(|&operand| operand != Operand::Const(self.placeholder));

        // A callee's attributes say nothing about a call of another type.
        let direct = self.function_id(target);
        let intrinsic = direct.and_then(|direct| self.program.functions[direct].intrinsic);
        let direct = direct.filter(|_| target.value_type() == ty);
        let mut inherited = FunctionAttributes::default();
        if let Some(direct) = direct {
            let direct = &self.program.functions[direct];
            inherited = direct.attributes;
            // Nor do they cover what a bundle makes the call do.
            if !bundled.is_empty() && intrinsic != Some(Intrinsic::Assume) {
                inherited.argument_memory = MemoryAccess::ReadWrite;
                inherited.other_memory = MemoryAccess::ReadWrite;
                inherited.inaccessible_memory = MemoryAccess::ReadWrite;
            }
        }
        let argument = |(position, &value): (u32, &Operand)| {
            let parameters = direct.map(|direct| &self.program.functions[direct].parameters);
            let inherited = parameters.and_then(|all| all.get(position as usize).copied());
            let inherited = inherited.unwrap_or_default();
            let attributes = self.parameter_attributes(call, position, inherited);
            Argument { value, attributes }
        };
        let mut arguments: Vec<_> = (0..count).zip(operands).map(argument).collect();
        let mut attributes = self.function_attributes(call, inherited);
        if let Some(intrinsic) = intrinsic {
            let result = self.ty(call.ty());
            let parameters = arguments.iter_mut().map(|it| &mut it.attributes);
            self.correct_attributes(intrinsic, result, &mut attributes, parameters);
        }
        let callee = if target.kind() == value_kind::INLINE_ASM {
            let [text, constraints] = target
                .assembly()
                .map(|it| String::from_utf8_lossy(it).into());
            Callee::Assembly { text, constraints }
        } else {
            Callee::Pointer(operands[last])
        };
        Call {
            callee,
            arguments,
            fixed_arguments: ty.parameter_count(),
            bundled,
            callee_types: self.callee_types(call),
            attributes,
            catches: call.opcode() == opcode::INVOKE,
            // LLVM demands that such a call is variadic just if its caller is.
            forwards: ty.is_variadic() && call.is_must_tail(),
        }
    }
}
