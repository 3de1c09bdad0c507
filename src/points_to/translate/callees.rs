//! What the way in which a call gets its callee says about the targets.

use super::dispatch;
use super::function::FunctionTranslator;
use crate::ir::{BlockId, Call, CastOp, ConstKind, Op, Operand, ValueId};
use crate::points_to::pairs::{Hop, Trail};
use crate::points_to::span::Span;
use crate::points_to::statements::{Source, Statement, TableKind};
use cranelift_entity::EntityRef;
use rustc_hash::FxHashSet;

/// A table's address is followed back through at most this many values.
const VALUES_PER_TABLE: usize = 64;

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

    /// If `callee` is read at a fixed offset from what may be a table of methods, reads it again
    /// with what is known of such tables.
    pub fn virtual_target(
        &mut self,
        call: &Call,
        callee: Operand,
    ) -> Option<(Source, TableKind, Trail)> {
        let (Operand::Value(method), &Op::Load { address, .. }) = (callee, self.op(callee)?) else {
            return None;
        };
        let (table, slot, over_pointers) = match self.op(address)? {
            Op::Offset(offset) if offset.indices.is_empty() && !offset.scalable => {
                (offset.base, offset.bytes, offset.over_pointers)
            }
            _ => (address, 0, false),
        };
        let kind = if self.is_trait_method(method, table, slot) {
            TableKind::Trait
        } else {
            self.class_table(call, table, over_pointers)?
        };
        let trail = Trail {
            start: table,
            path: [Hop::Load, Hop::Move(Span::at(slot)), Hop::Table(kind)].into(),
        };
        let from = self.whole(table);
        let table = self
            .builder
            .define(|to| Statement::VirtualTable { to, from, kind });
        let entry = self.builder.tables.moved(table, Span::at(slot));
        let target = self
            .builder
            .contents(entry, Some(self.translator.program.pointer_bytes));
        // A sure table is never code itself, so it adds only its flag.
        let flag = match kind {
            TableKind::Unsure => Source::EMPTY,
            TableKind::Class | TableKind::Trait => table,
        };
        Some((self.builder.merge([target, flag]), kind, trail))
    }

    /// rustc marks as invariant the reads of a trait object's table, and no others.
    fn is_trait_method(&self, method: ValueId, table: Operand, slot: i64) -> bool {
        // In an open world another file's table may hold this module's functions.
        self.translator.input.config.closed_world
            && self.function.invariant_loads.binary_search(&method).is_ok()
            && aa_schema::known::is_rust_name(&self.function.name)
            && self.is_start_of_table(table, slot)
    }

    /// The optimiser may have joined or outlined the addresses of slots, which are not starts.
    fn is_start_of_table(&self, table: Operand, slot: i64) -> bool {
        let (mut pending, mut seen) = (vec![table], FxHashSet::default());
        while let Some(operand) = pending.pop() {
            let id = match operand {
                Operand::Value(id) => id,
                Operand::Const(id) => match self.translator.program.constants[id].kind {
                    ConstKind::Symbol(_) | ConstKind::Undefined | ConstKind::Zero => continue,
                    _ => return false,
                },
            };
            if seen.len() > VALUES_PER_TABLE {
                return false;
            }
            if !seen.insert(id) {
                continue;
            }
            match &self.function.values[id].op {
                Op::Load { .. } | Op::Extract { .. } | Op::Call(_) => {}
                Op::Parameter if slot != 0 => {}
                Op::SlotLoad { value, .. } => pending.extend(*value),
                Op::Select {
                    then, otherwise, ..
                } => pending.extend([*then, *otherwise]),
                phi @ Op::Phi(_) => phi.for_each_operand(|input| pending.push(input)),
                _ => return false,
            }
        }
        true
    }

    /// `None` unless the module has C++ virtual tables, and `table` was just loaded.
    fn class_table(&self, call: &Call, table: Operand, over_pointers: bool) -> Option<TableKind> {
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
        let is_marked = (self.function.tag(load)).is_some_and(|tag| {
            self.translator.program.tag_types[tag.accessed].name == "vtable pointer"
        });
        // Unoptimised code has no marks. There a table that the source declares is reached through
        // a member or is a struct, and only a virtual call indexes what `this` points straight to.
        let receiver = call
            .arguments
            .iter()
            .find(|argument| !argument.attributes.struct_return);
        let is_on_this = receiver
            .is_some_and(|this| this.value == object && this.attributes.dereferenceable > 0);
        let has_shape = self.function.attributes.unoptimised && over_pointers && is_on_this;
        let is_virtual = is_marked || has_shape && !self.may_be_named_twice(object);
        let sure = is_virtual && self.translator.input.config.closed_world;
        Some(if sure {
            TableKind::Class
        } else {
            TableKind::Unsure
        })
    }

    /// Whether unoptimised code may use `object` for both mentions in `u.table[1](u)`, where the
    /// member's address takes no instruction. Any pointer but `this` is loaded again for each.
    fn may_be_named_twice(&self, object: Operand) -> bool {
        let function = self.function;
        let first = (function.parameters.iter()).position(|parameter| !parameter.struct_return);
        let this = first
            .filter(|&at| {
                function.parameters[at].dereferenceable > 0 || function.attributes.null_is_valid
            })
            .map(|at| Operand::Value(ValueId::new(at)));
        // A slot that is not promoted, as beside `setjmp`, is still filled on entry.
        let holds_this = |slot| {
            let entry = &function.blocks[BlockId::new(0)].values;
            entry.iter().any(|&id| {
                matches!(function.values[id].op,
                    Op::Store { address, value, .. } if address == slot && Some(value) == this)
            })
        };
        let may_be_this = match self.op(object) {
            None | Some(Op::Alloca { .. } | Op::Parameter) => return true,
            Some(&Op::SlotLoad { value, .. }) => this.is_some() && value == this,
            Some(&Op::Load { address, .. }) => match self.op(address) {
                Some(Op::Alloca { .. }) => holds_this(address),
                // A lambda reads a captured `this` once.
                _ => dispatch::may_be_lambda(&function.name),
            },
            _ => false,
        };
        may_be_this && dispatch::may_be_plain_method(&function.name, &self.translator.classes)
    }
}
