//! Shows the runtime a function's accesses and loop headers; runtime/pairs.h says why.

use super::function::Body;
use super::{edges, is_marker};
use crate::sites::{Access, Sites};
use aa_llvm::codes::opcode::*;
use aa_llvm::{Block, Editor, Value};
use aa_schema::model::{InstRef, OperandRef};
use rustc_hash::{FxHashMap, FxHashSet};

/// The accesses of one function, numbered.
#[derive(Default)]
pub struct Accesses<'m> {
    /// Each access with its instruction and its number.
    pub numbered: Vec<(Value<'m>, u32)>,
    /// Each block that a loop returns to, with the first number at or after it.
    headers: Vec<(Block<'m>, u32)>,
}

fn reverse_postorder<'m>(entry: Block<'m>) -> Vec<Block<'m>> {
    let mut order = Vec::new();
    let mut seen = FxHashSet::from_iter([entry]);
    let mut path = vec![(entry, entry.successors())];
    while let Some((block, successors)) = path.last_mut() {
        match successors.find(|&next| seen.insert(next)) {
            Some(next) => path.push((next, next.successors())),
            None => {
                order.push(*block);
                path.pop();
            }
        }
    }
    order.reverse();
    order
}

/// The operands through which an instruction accesses memory, each with its size.
fn touched<'m>(module: &Editor<'m>, instruction: Value<'m>) -> Vec<(u32, u64)> {
    let (address, value) = match instruction.opcode() {
        LOAD => (0, instruction),
        STORE => (1, instruction.operand(0)),
        ATOMIC_RMW | CMPXCHG => (0, instruction.operand(1)),
        CALL | INVOKE if is_marker(instruction.callee()) => {
            return (0..2)
                .zip(instruction.arguments())
                .map(|(operand, _)| (operand, 1))
                .collect();
        }
        _ => return Vec::new(),
    };
    module
        .store_size_of(value.ty())
        .map(|size| (address, size))
        .into_iter()
        .collect()
}

impl<'m> Accesses<'m> {
    /// Leaves out the accesses of `slots`, whose address no other pointer can hold.
    pub fn number(
        module: &Editor<'m>,
        sites: &mut Sites,
        entry: Block<'m>,
        instructions: &[(InstRef, Value<'m>)],
        slots: &FxHashMap<Value<'m>, u32>,
    ) -> Self {
        let names: FxHashMap<Value, InstRef> = instructions
            .iter()
            .map(|&(at, value)| (value, at))
            .collect();
        let mut accesses = Accesses::default();
        let mut first_numbers = FxHashMap::default();
        let mut headers = FxHashSet::default();
        for block in reverse_postorder(entry) {
            first_numbers.insert(block, sites.accesses.len() as u32);
            for value in block.instructions() {
                for (operand, size) in touched(module, value) {
                    let pointer = value.operand(operand);
                    let Ok(size @ 1..) = u32::try_from(size) else {
                        continue;
                    };
                    if pointer.ty().is_plain_pointer() && !slots.contains_key(&pointer) {
                        let address = OperandRef {
                            instruction: names[&value],
                            operand,
                        };
                        accesses
                            .numbered
                            .push((value, sites.add_access(Access { address, size })));
                    }
                }
            }
            for next in block.successors() {
                if let Some(&first) = first_numbers.get(&next).filter(|_| headers.insert(next)) {
                    accesses.headers.push((next, first));
                }
            }
        }
        if accesses.numbered.len() < 2 {
            return Accesses::default();
        }
        accesses
    }
}

impl<'m> Body<'_, 'm> {
    pub(super) fn show_accesses(&self, accesses: &Accesses<'m>) {
        let Some(&(_, first)) = accesses.numbered.first() else {
            return;
        };
        let hooks = &self.shared.hooks;
        for &(instruction, number) in &accesses.numbered {
            let Access { address, size } = self.shared.sites.accesses[number as usize];
            let pointer = instruction.operand(address.operand);
            hooks.builder.before(instruction);
            hooks.call(
                "access",
                &[
                    self.frame,
                    hooks.u32(number),
                    hooks.u32(first),
                    pointer,
                    hooks.u32(size),
                ],
            );
        }
        for &(header, first_inside) in &accesses.headers {
            hooks.builder.before(edges::start_of(header));
            hooks.call("next_iteration", &[self.frame, hooks.u32(first_inside)]);
        }
    }
}
