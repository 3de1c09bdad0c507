//! Walks an instruction's operands, and a module's uses of constants.

use super::{Callee, ConstId, ConstKind, Op, Operand, Program};

impl Op {
    /// Visits each operand. A promoted slot is not one, and neither is what it held before a store.
    pub fn for_each_operand(&self, mut visit: impl FnMut(Operand)) {
        match self {
            Op::Parameter
            | Op::Alloca { .. }
            | Op::Fence
            | Op::FloatCompare
            | Op::Jump
            | Op::Unreachable => {}
            Op::SlotLoad { value, .. } | Op::Return(value) => value.iter().copied().for_each(visit),
            Op::Load { address: only, .. }
            | Op::SlotStore { value: only, .. }
            | Op::Cast { value: only, .. }
            | Op::Freeze(only)
            | Op::Extract {
                aggregate: only, ..
            }
            | Op::VaArg { list: only }
            | Op::Resume(only)
            | Op::Branch { condition: only }
            | Op::Switch { value: only, .. } => visit(*only),
            Op::Store { address, value, .. } | Op::AtomicUpdate { address, value, .. } => {
                [*address, *value].into_iter().for_each(visit)
            }
            Op::CompareExchange {
                address,
                expected,
                value,
            } => [*address, *expected, *value].into_iter().for_each(visit),
            Op::Offset(offset) => {
                visit(offset.base);
                offset.indices.iter().for_each(|index| visit(index.value));
            }
            Op::Binary { left, right, .. }
            | Op::Compare { left, right, .. }
            | Op::Shuffle { left, right, .. } => [*left, *right].into_iter().for_each(visit),
            Op::Select {
                condition,
                then,
                otherwise,
            } => [*condition, *then, *otherwise].into_iter().for_each(visit),
            Op::Phi(inputs) => inputs.iter().for_each(|&(_, input)| visit(input)),
            Op::Insert {
                aggregate, value, ..
            } => [*aggregate, *value].into_iter().for_each(visit),
            Op::Lanes(all) | Op::Computed(all) | Op::Catch(all) | Op::Unknown(all) => {
                all.iter().copied().for_each(visit)
            }
            Op::Call(call) => {
                if let Callee::Pointer(callee) = call.callee {
                    visit(callee);
                }
                let arguments = call.arguments.iter().map(|argument| argument.value);
                arguments
                    .chain(call.bundled.iter().copied())
                    .for_each(visit);
            }
        }
    }
}

impl Program {
    /// Visits each use of a constant, other than as the callee of a call.
    pub fn for_each_use_but_calls(&self, mut used: impl FnMut(ConstId)) {
        for constant in self.constants.values() {
            match &constant.kind {
                ConstKind::Aggregate(parts) => parts.iter().for_each(|part| used(part.1)),
                ConstKind::Computed(parts) => parts.iter().copied().for_each(&mut used),
                ConstKind::Offset { base, .. } | ConstKind::Cast(_, base) => used(*base),
                _ => {}
            }
        }
        (self.variables.values().filter_map(|v| v.initializer))
            .chain(self.aliases.iter().chain(&self.ifuncs).map(|i| i.target))
            .chain(self.constructors.iter().chain(&self.destructors).copied())
            .chain(self.function_data.iter().map(|data| data.1))
            .chain(self.functions.values().filter_map(|f| f.personality))
            .for_each(&mut used);
        let mut operand = |operand| {
            if let Operand::Const(constant) = operand {
                used(constant);
            }
        };
        for instruction in self.functions.values().flat_map(|f| f.values.values()) {
            match &instruction.op {
                Op::Call(call) if matches!(call.callee, Callee::Pointer(_)) => {
                    let arguments = call.arguments.iter().map(|argument| argument.value);
                    arguments
                        .chain(call.bundled.iter().copied())
                        .for_each(&mut operand);
                }
                op => op.for_each_operand(&mut operand),
            }
        }
    }
}
