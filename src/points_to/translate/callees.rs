//! What the way in which a call gets its callee says about the targets.

use super::function::FunctionTranslator;
use crate::ir::{Call, CastOp, Op, Operand};
use crate::points_to::span::Span;
use crate::points_to::statements::{Source, Statement};

impl<'a> FunctionTranslator<'a, '_> {
    fn op(&self, operand: Operand) -> Option<&'a Op> {
        match operand {
            Operand::Value(value) => Some(&self.function.values[value].op),
            Operand::Const(_) => None,
        }
    }

    /// Whether `callee` is plainly a cast of an integer, which may be the address of foreign code.
    pub fn is_made_from_number(&self, callee: Operand) -> bool {
        let source = match self.op(callee) {
            Some(&Op::SlotLoad {
                value: Some(stored),
                ..
            }) => stored,
            _ => callee,
        };
        matches!(self.op(source), Some(&Op::Cast { op: CastOp::IntToPointer, value, .. }) if !self.is_from_address(value))
    }

    /// If `callee` is read at a fixed offset from a table whose address was just loaded, reads it
    /// again with the rule that objects point to virtual tables only at their address points.
    pub fn virtual_target(&mut self, call: &Call, callee: Operand) -> Option<Source> {
        let &Op::Load { address, .. } = self.op(callee)? else {
            return None;
        };
        let (table, slot, over_pointers) = match self.op(address)? {
            Op::Offset(offset) if offset.indices.is_empty() && !offset.scalable => {
                (offset.base, offset.bytes, offset.over_pointers)
            }
            _ => (address, 0, false),
        };
        let (
            Operand::Value(load),
            &Op::Load {
                address: object, ..
            },
        ) = (table, self.op(table)?)
        else {
            return None;
        };
        if self.translator.address_points.is_empty() {
            return None;
        }
        let is_marked = self
            .function
            .virtual_table_loads
            .binary_search(&load)
            .is_ok();
        // Unoptimised code has no marks. There a table that the source declares is reached through
        // a member or is a struct, and only a virtual call indexes what `this` points straight to.
        let receiver = call
            .arguments
            .iter()
            .find(|argument| !argument.attributes.struct_return);
        let is_on_this = receiver
            .is_some_and(|this| this.value == object && this.attributes.dereferenceable > 0);
        let is_virtual =
            is_marked || self.function.attributes.unoptimised && over_pointers && is_on_this;
        // In an open world another file's table may hold this module's functions.
        let sure = is_virtual && self.translator.input.config.closed_world;

        let from = self.whole(table);
        let table = self
            .builder
            .define(|to| Statement::VirtualTable { to, from, sure });
        let entry = self.builder.tables.moved(table, Span::at(slot));
        let target = self
            .builder
            .contents(entry, Some(self.translator.program.pointer_bytes));
        // A sure table is never code itself, so it adds only its flag.
        Some(
            self.builder
                .merge([target, if sure { table } else { Source::EMPTY }]),
        )
    }
}
