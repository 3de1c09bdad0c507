//! Shows the runtime who writes and reads each byte, the indices of arrays and the targets of
//! calls. runtime/rules.h has the hooks.

use super::function::Body;
use super::library::{self, Effect, Operand};
use crate::sites::{Cell, Watched};
use aa_llvm::codes::opcode::*;
use aa_llvm::{Editor, Module, Shape, Value};
use aa_schema::model::InstRef;

/// A mark in the runtime has room for so many numbers.
const MOST_WATCHED: usize = (1 << 23) - 1;

/// Whether a load only serves a store to a bit-field, which puts the other bits back.
fn sets_bits<'m>(load: Value<'m>, address: Value) -> bool {
    let only_user = |value: &Value<'m>| {
        let mut users = value.users();
        users.next().filter(|_| users.next().is_none())
    };
    let is_mask = |it: &Value| matches!(it.opcode(), AND | OR);
    // Optimised code sets several fields at once.
    const MOST_MASKS: usize = 16;
    let mut users = std::iter::successors(only_user(&load), only_user).take(MOST_MASKS);
    let last = users.find(|it| !is_mask(it));
    last.is_some_and(|it| it.opcode() == STORE && it.operand(1) == address)
}

/// The offset in the struct that an instruction's `!tbaa` names around the accessed type.
pub fn tagged_member(module: Module, access: Value) -> Option<u64> {
    let tag = access.attachment(module.kind("tbaa"))?;
    (tag.operand(0) != tag.operand(1)).then_some(tag.operand(2).int()? as u64)
}

fn member_offset<'m>(module: &Editor<'m>, access: Value<'m>, address: Value<'m>) -> Option<u64> {
    let is_selected = address.opcode() == GEP;
    tagged_member(**module, access).or_else(|| {
        let ty = is_selected.then(|| address.gep_source_type())?;
        let is_struct = matches!(ty.shape(), Shape::Struct(_)) && module.size_of(ty).is_some();
        let field = address
            .operands()
            .nth(2)?
            .unsigned()
            .filter(|_| is_struct)?;
        Some(module.layout().field_offset(ty, field as u32))
    })
}

impl<'m> Body<'_, 'm> {
    pub(super) fn watch(&mut self, at: InstRef, instruction: Value<'m>) {
        if self.shared.sites.watched.len() >= MOST_WATCHED {
            return;
        }
        let operand = |index| instruction.operand(index);
        let (hook, address, value) = match instruction.opcode() {
            LOAD => ("read", operand(0), instruction),
            STORE => ("stored", operand(1), operand(0)),
            ATOMIC_RMW | CMPXCHG => ("stored", operand(0), operand(1)),
            GEP => return self.watch_indices(at, instruction),
            CALL | INVOKE => return self.watch_call(at, instruction),
            _ => return,
        };
        let size = self.shared.module.store_size_of(value.ty());
        let is_memory = address.ty().is_plain_pointer() && !self.slots.contains_key(&address);
        let Some(size) = size.filter(|_| is_memory) else {
            return;
        };
        let is_copy = |user: Value| {
            let to = (user.opcode() == STORE).then(|| user.operand(1));
            to.is_some_and(|to| to != instruction && !self.slots.contains_key(&to))
        };
        let watched = Watched {
            at,
            cell: Cell {
                is_pointer: value.ty().is_plain_pointer(),
                size,
                offset: member_offset(self.shared.module, instruction, address).unwrap_or(0),
            },
            only_copies: instruction.users().all(is_copy),
            sets_bits: sets_bits(instruction, address),
        };
        let number = self.shared.sites.add_watched(watched);
        let arguments = [
            self.shared.hooks.u32(number),
            address,
            self.shared.hooks.u64(size),
        ];
        self.move_after(instruction);
        self.shared.hooks.call(hook, &arguments);
    }

    fn watched(&mut self, at: InstRef) -> Value<'m> {
        self.shared
            .hooks
            .u32(self.shared.sites.add_watched(Watched {
                at,
                cell: Cell::default(),
                only_copies: false,
                sets_bits: false,
            }))
    }

    fn watch_indices(&mut self, at: InstRef, offset: Value<'m>) {
        let (mut ty, mut number) = (offset.gep_source_type(), None);
        for index in offset.operands().skip(2) {
            ty = match (ty.shape(), index.unsigned()) {
                (Shape::Struct(fields), Some(field)) => fields[field as usize],
                (Shape::Array { element, .. }, Some(_)) => element,
                (Shape::Array { element, count }, None)
                    if matches!(index.ty().shape(), Shape::Integer { .. }) =>
                {
                    let number = *number.get_or_insert_with(|| self.watched(at));
                    let hooks = &self.shared.hooks;
                    // An array of one element, or of none, is flexible.
                    let last = if count > 1 { count - 1 } else { u64::MAX / 2 };
                    hooks.builder.before(offset);
                    let index = hooks.builder.or_signed(hooks.u64(0), index);
                    hooks.call("indexed", &[number, index, hooks.u64(last)]);
                    element
                }
                _ => return,
            };
        }
    }

    fn watch_call(&mut self, at: InstRef, call: Value<'m>) {
        let callee = call.callee();
        if !callee.is_constant() && !callee.is_assembly() && callee.ty().is_plain_pointer() {
            let number = self.watched(at);
            self.shared.hooks.builder.before(call);
            self.shared.hooks.call("target", &[number, callee]);
        } else if let Some(effect) = library::effect(call).filter(|_| !call.is_must_tail()) {
            let number = self.watched(at);
            self.move_after(call);
            self.show_effect(number, call, effect);
        }
    }

    /// `None` if the module declares the function with other types than the library's.
    fn show_effect(&self, number: Value<'m>, call: Value<'m>, effect: Effect) -> Option<()> {
        let hooks = &self.shared.hooks;
        let value = |operand| match operand {
            Operand::Argument(index) => call.arguments().nth(index),
            Operand::Result => Some(call),
            Operand::Constant(number) => Some(hooks.u64(number)),
        };
        let pointer = |operand| value(operand).filter(|it| it.ty().is_plain_pointer());
        let size = |operand| {
            let size = value(operand).filter(|it| matches!(it.ty().shape(), Shape::Integer { .. }));
            size.map(|size| hooks.builder.or_signed(hooks.u64(0), size))
        };
        match effect {
            Effect::Copies { to, from, length } => hooks.call(
                "copied",
                &[number, pointer(to)?, pointer(from)?, size(length)?],
            ),
            Effect::Clears { to, length } => hooks.call("cleared", &[pointer(to)?, size(length)?]),
            Effect::Receives {
                to,
                count,
                each,
                limit,
            } => hooks.call(
                "received",
                &[
                    number,
                    pointer(to)?,
                    size(count)?,
                    size(each)?,
                    size(limit)?,
                ],
            ),
            Effect::GivesString => {
                hooks.call("received_string", &[number, pointer(Operand::Result)?]);
            }
            // The sizes are in the format, so only the first byte of each is marked.
            Effect::Scans { first } => {
                let (count, one) = (size(Operand::Result)?, hooks.u64(1));
                let outputs = call.arguments().skip(first);
                for output in outputs.filter(|it| it.ty().is_plain_pointer()) {
                    hooks.call("cleared", &[output, hooks.u64(8)]);
                    hooks.call("received", &[number, output, count, one, one]);
                }
            }
        }
        Some(())
    }
}
