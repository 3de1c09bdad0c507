//! Tells the arithmetic that a function visibly does on addresses from that on plain numbers.

use super::claims::root;
use super::function::FunctionTranslator;
use crate::ir::BinaryOp;
use crate::ir::cfg::Cfg;
use crate::ir::{CastOp, Function, Op, Operand, ValueId};
use crate::models::assumptions::Assumption;
use cranelift_entity::EntitySet;
use rustc_hash::FxHashMap;

/// The low bits that programs keep tags in.
const TAG_BITS: i64 = 7;

/// The integer operations and calls whose result is cast to a pointer, after more arithmetic or
/// none, and the operations on an integer that surely has been cast to one.
pub fn on_addresses(function: &Function, cfg: &Cfg) -> EntitySet<ValueId> {
    let held = |operand| match root(function, operand).0 {
        Operand::Value(value) => Some(value),
        Operand::Const(_) => None,
    };
    let (mut pending, mut cast_in) = (Vec::new(), FxHashMap::<_, Vec<_>>::default());
    for cast in function.values.values() {
        if let Op::Cast {
            op: CastOp::IntToPointer,
            value,
            ..
        } = cast.op
            && let Some(integer) = held(value)
        {
            pending.push(integer);
            cast_in.entry(integer).or_default().push(cast.block);
        }
    }
    let mut found = EntitySet::new();
    while let Some(value) = pending.pop() {
        let op = &function.values[value].op;
        if found.insert(value) && matches!(op, Op::Binary { .. } | Op::Cast { .. } | Op::Freeze(_))
        {
            op.for_each_operand(|operand| pending.extend(held(operand)));
        }
    }
    for (id, value) in function.values.iter().filter(|_| !cast_in.is_empty()) {
        if let Op::Binary { left, .. } = value.op
            && let Some(blocks) = held(left).and_then(|integer| cast_in.get(&integer))
            && cfg.is_reachable(value.block)
            && (blocks.iter())
                .any(|&cast| cfg.is_reachable(cast) && cfg.dominates(cast, value.block))
        {
            found.insert(id);
        }
    }
    found
}

impl FunctionTranslator<'_, '_> {
    /// Whether the result of some arithmetic is assumed to be no address, its operands aside.
    pub fn is_plain_number(&self, id: ValueId) -> bool {
        self.assumes(Assumption::PlainNumbers) && !self.on_addresses.contains(id)
    }

    /// Whether it visibly offsets, aligns or tags an address. A difference or a hash does not.
    pub fn moves_address(
        &mut self,
        id: ValueId,
        op: BinaryOp,
        [left, right]: [Operand; 2],
    ) -> bool {
        let (from_left, from_right) = (self.may_be_address(left), self.may_be_address(right));
        let number = self.translator.program.integer(right);
        // The optimiser reorders `a - b + c`, and spells `a - b - 1` as `a + !b`.
        let is_negated = |it| matches!(it, Operand::Value(it) if self.negated.contains(it));
        let subtracts = match op {
            BinaryOp::Add => is_negated(left) || is_negated(right),
            BinaryOp::Sub => from_right,
            BinaryOp::Xor => from_left && number == Some(-1),
            _ => false,
        };
        if subtracts {
            let cancels = op == BinaryOp::Add && from_right || op != BinaryOp::Xor && from_left;
            self.negated.extend((!cancels).then_some(id));
            return false;
        }
        let moves = match (op, number) {
            (BinaryOp::And, Some(0..=0xffff_ffff)) => false,
            (BinaryOp::And, Some(mask)) if (1..=TAG_BITS).contains(&!mask) => true,
            (BinaryOp::Or | BinaryOp::Xor, Some(1..=TAG_BITS)) => true,
            (BinaryOp::Add | BinaryOp::And | BinaryOp::Or | BinaryOp::Xor, _) => {
                from_left || from_right
            }
            (BinaryOp::Sub, _) => from_left,
            _ => false,
        };
        if moves {
            self.on_addresses.insert(id);
        }
        moves
    }

    fn may_be_address(&self, operand: Operand) -> bool {
        let is_address = |operand| {
            self.is_from_address(operand)
                || matches!(root(self.function, operand).0, Operand::Value(it) if self.on_addresses.contains(it))
        };
        let mut found = is_address(operand);
        if let Operand::Value(value) = root(self.function, operand).0
            && let op @ (Op::Phi(_) | Op::Select { .. }) = &self.function.values[value].op
        {
            op.for_each_operand(|input| found |= is_address(input));
        }
        found
    }
}
