//! Finds the stack slots whose address goes nowhere: those that hold most variables at `-O0`.

use crate::Function;
use crate::code::{Opcode, Operand};
use rustc_hash::FxHashMap;

/// For each `alloca` that is only loaded from and stored to, the operands stored in it.
pub(crate) type PrivateSlots = FxHashMap<u32, Vec<Operand>>;

impl<'r> Function<'r> {
    pub(crate) fn private_slots(self) -> &'r PrivateSlots {
        let cache = &self.reader.functions[self.index as usize];
        cache.private_slots.get_or_init(|| find(self))
    }
}

fn find(function: Function) -> PrivateSlots {
    let mut slots: PrivateSlots = (function.instructions())
        .filter(|instruction| instruction.data().opcode == Opcode::ALLOCA)
        .map(|instruction| (instruction.index(), Vec::new()))
        .collect();
    for instruction in function.instructions() {
        let inst = instruction.data();
        let callee = instruction.direct_callee();
        if inst.opcode == Opcode::LOAD
            || callee.is_some_and(|callee| callee.name().starts_with("llvm.lifetime."))
        {
            continue;
        }
        for (position, operand) in inst.operands.iter().enumerate() {
            let Operand::Instruction(slot) = operand else {
                continue;
            };
            match slots.get_mut(slot) {
                Some(stored) if inst.opcode == Opcode::STORE && position == 1 => {
                    stored.push(inst.operands[0]);
                }
                Some(_) => drop(slots.remove(slot)),
                None => {}
            }
        }
    }
    slots
}
