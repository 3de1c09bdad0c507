//! Tells the copies of characters from those that may move pointers.

use super::claims::root;
use super::function::FunctionTranslator;
use crate::ir::source::addresses_characters;
use crate::ir::{Argument, BinaryOp, Call, Op, Operand};
use crate::models::assumptions::Assumption;
use aa_schema::known::is_rust_name;
use rustc_hash::FxHashSet;

/// A length or an address is followed back through at most this many values.
const MOST_VALUES: usize = 32;

impl FunctionTranslator<'_, '_> {
    /// Whether a `memcpy` or `memmove` of no fixed length is assumed to move no pointer.
    pub fn copies_characters(&self, call: &Call) -> bool {
        let [to, from, length, ..] = &call.arguments[..] else {
            return false;
        };
        let program = self.translator.program;
        let is_aligned = |end: &Argument| end.attributes.alignment >= program.pointer_bytes;
        if !self.assumes(Assumption::PlainBytes)
            || program.integer(length.value).is_some()
            || [to, from, length]
                .iter()
                .any(|it| self.counts_elements(it.value))
        {
            return false;
        }
        let is_text = |end: &Argument| addresses_characters(program, self.id, end.value);
        let is_bytewise =
            !(is_aligned(to) && is_aligned(from)) || self.adds_terminator(length.value);
        is_text(to) && is_text(from) || self.is_cpp() && is_bytewise
    }

    /// A short string is moved between aligned buffers, with the zero that ends it.
    fn adds_terminator(&self, length: Operand) -> bool {
        let Operand::Value(length) = length else {
            return false;
        };
        matches!(self.function.values[length].op, Op::Binary { op: BinaryOp::Add, right, .. }
            if self.translator.program.integer(right) == Some(1))
    }

    fn is_cpp(&self) -> bool {
        self.function.name.starts_with("_Z") && !is_rust_name(&self.function.name)
    }

    /// Whether it is computed from a number of elements and their size, as in a generic container.
    fn counts_elements(&self, operand: Operand) -> bool {
        let program = self.translator.program;
        let word = program.pointer_bytes.max(1) as i64;
        let (mut pending, mut seen) = (vec![operand], FxHashSet::default());
        while let Some(operand) = pending.pop() {
            let Operand::Value(value) = root(self.function, operand).0 else {
                continue;
            };
            if !seen.insert(value) {
                continue;
            }
            let op = &self.function.values[value].op;
            let is_scaled = match *op {
                Op::Binary {
                    op, left, right, ..
                } => match (op, program.integer(right).or(program.integer(left))) {
                    (BinaryOp::Mul, size) => size.is_none_or(|size| size % word == 0),
                    (BinaryOp::ShiftLeft, bits) => {
                        bits.is_none_or(|bits| bits >= word.ilog2().into())
                    }
                    _ => false,
                },
                _ => false,
            };
            if is_scaled || seen.len() > MOST_VALUES {
                return true;
            }
            if matches!(
                op,
                Op::Binary { .. } | Op::Cast { .. } | Op::Offset(_) | Op::Phi(_) | Op::Freeze(_)
            ) {
                op.for_each_operand(|operand| pending.push(operand));
            } else if let Op::Select {
                then, otherwise, ..
            } = *op
            {
                pending.extend([then, otherwise]);
            }
        }
        false
    }
}
