//! Finds the stack slots whose address goes nowhere: those that hold most variables at `-O0`.

use crate::known::Intrinsic;
use crate::stored::code::{Opcode, Operand};
use crate::{Function, Instruction};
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
        if inst.opcode == Opcode::LOAD || is_lifetime_marker(instruction) {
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

/// For each instruction, whether it is an address in a slot that no other code can reach: one that
/// is only loaded from and stored to, at any offset.
pub(crate) fn hidden_addresses(function: Function) -> Vec<bool> {
    let instructions = &function.body().instructions;
    let mut slot_of: Vec<Option<u32>> = Vec::with_capacity(instructions.len());
    for (inst, index) in instructions.iter().zip(0..) {
        slot_of.push(match (inst.opcode, inst.operands.first()) {
            (Opcode::ALLOCA, _) => Some(index),
            (Opcode::OFFSET, Some(&Operand::Instruction(base))) => {
                slot_of.get(base as usize).copied().flatten()
            }
            _ => None,
        });
    }
    let mut is_taken = vec![false; instructions.len()];
    for instruction in function
        .instructions()
        .filter(|&it| !is_lifetime_marker(it))
    {
        let inst = instruction.data();
        let is_followed = slot_of[instruction.index() as usize].is_some();
        for (position, operand) in inst.operands.iter().enumerate() {
            let is_address = match inst.opcode {
                Opcode::LOAD => true,
                Opcode::STORE => position == 1,
                Opcode::OFFSET => position == 0 && is_followed,
                _ => false,
            };
            if let (&Operand::Instruction(used), false) = (operand, is_address)
                && let Some(slot) = slot_of[used as usize]
            {
                is_taken[slot as usize] = true;
            }
        }
    }
    slot_of
        .iter()
        .map(|slot| slot.is_some_and(|slot| !is_taken[slot as usize]))
        .collect()
}

pub(crate) fn is_lifetime_marker(instruction: Instruction) -> bool {
    let callee = instruction.direct_callee();
    (callee.and_then(|it| Intrinsic::of_symbol(it.name()))).is_some_and(Intrinsic::marks_lifetime)
}
