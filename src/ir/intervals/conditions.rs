//! What taking a branch proves about the values that it tests, and about their relatives.

use super::build::Builder;
use super::range::Range;
use super::solve::{Equation, NodeId};
use crate::ir::{BinaryOp, BlockId, CastOp, Flags, Op, Operand, Predicate, ValueId};
use cranelift_entity::EntityRef;
use smallvec::{SmallVec, smallvec};

/// How many parts of one condition are looked at.
const MAX_PARTS: usize = 16;
/// How many casts and constant steps a fact is carried through, in each direction.
const MAX_STEPS: usize = 3;
/// How many of the values computed from a tested one are looked at.
const MAX_DERIVED: usize = 6;

/// Something that is known to have happened.
enum Part {
    Edge(BlockId, BlockId),
    /// The operand is, or is not, other than zero.
    Truth(Operand, bool),
}

type Parts = SmallVec<[Part; 4]>;

impl Builder<'_> {
    pub fn assume_edge(&mut self, from: BlockId, to: BlockId) {
        self.assume_all(smallvec![Part::Edge(from, to)], from);
    }

    pub fn assume(&mut self, condition: Operand, holds: bool) {
        if let Operand::Value(value) = condition {
            let block = self.function.values[value].block;
            self.assume_all(smallvec![Part::Truth(condition, holds)], block);
        }
    }

    /// `here` is a block that dominates the place where the facts hold.
    fn assume_all(&mut self, mut parts: Parts, here: BlockId) {
        for _ in 0..MAX_PARTS {
            match parts.pop() {
                None => return,
                Some(Part::Edge(from, to)) => self.take_edge(from, to, here, &mut parts),
                Some(Part::Truth(operand, holds)) => {
                    if let Operand::Value(value) = self.names.original(operand) {
                        self.take_truth(value, holds, here, &mut parts);
                    }
                }
            }
        }
    }

    fn take_edge(&mut self, from: BlockId, to: BlockId, here: BlockId, parts: &mut Parts) {
        let block = &self.function.blocks[from];
        match block
            .values
            .last()
            .map(|&last| &self.function.values[last].op)
        {
            Some(&Op::Branch { condition }) if block.successors[0] != block.successors[1] => {
                parts.push(Part::Truth(condition, to == block.successors[0]));
            }
            Some(&Op::Switch { value, .. }) => {
                if let (Some(bits), Some(&(low, high))) =
                    (self.bits(value), self.cases.get(&(from, to)))
                {
                    let cases = Range::wrapping(bits, low.into(), high.into());
                    let cases = self.add(bits, Equation::Fixed(cases));
                    self.learn(value, Predicate::Eq, cases, None, here);
                }
            }
            _ => {}
        }
    }

    fn take_truth(&mut self, id: ValueId, holds: bool, here: BlockId, parts: &mut Parts) {
        let Some(bits) = self.bits(Operand::Value(id)) else {
            return;
        };
        let is = |operand, truth: bool| self.constant(operand).is_some_and(|n| (n != 0) == truth);
        match self.function.values[id].op {
            Op::Compare {
                predicate,
                left,
                right,
            } => {
                let predicate = if holds { predicate } else { negated(predicate) };
                if matches!(predicate, Predicate::Eq | Predicate::Ne) && is(right, false) {
                    parts.push(Part::Truth(left, predicate == Predicate::Ne));
                }
                self.compare(predicate, left, right, here);
            }
            Op::Cast {
                op: CastOp::ZeroExtend | CastOp::SignExtend,
                value,
                ..
            } => parts.push(Part::Truth(value, holds)),
            // Unoptimised code keeps a `bool` in a byte.
            Op::Cast {
                op: CastOp::Truncate,
                value,
                ..
            } if holds || self.is_widened_bit(value) => parts.push(Part::Truth(value, holds)),
            Op::Binary {
                op, left, right, ..
            } => match (op, holds) {
                (BinaryOp::And, true) | (BinaryOp::Or, false) => {
                    parts.extend([Part::Truth(right, holds), Part::Truth(left, holds)]);
                }
                (BinaryOp::Xor, _) if bits == 1 && is(right, true) => {
                    parts.push(Part::Truth(left, !holds))
                }
                _ => {}
            },
            Op::Select {
                condition,
                then,
                otherwise,
            } => {
                if is(otherwise, !holds) {
                    parts.extend([Part::Truth(then, holds), Part::Truth(condition, true)]);
                } else if is(then, !holds) {
                    parts.extend([Part::Truth(otherwise, holds), Part::Truth(condition, false)]);
                }
            }
            Op::Phi(ref inputs) if bits == 1 && inputs.len() <= MAX_PARTS => {
                let mut possible = inputs.iter().filter(|&&(_, input)| !is(input, !holds));
                if let (Some(&(from, input)), None) = (possible.next(), possible.next()) {
                    self.retrace(id, from, Part::Truth(input, holds), parts);
                }
            }
            _ => {}
        }
    }

    fn is_widened_bit(&self, operand: Operand) -> bool {
        let Operand::Value(id) = self.names.original(operand) else {
            return false;
        };
        matches!(self.function.values[id].op,
            Op::Cast { op: CastOp::ZeroExtend, value, .. } if self.bits(value) == Some(1))
    }

    /// Unoptimised `a && b` is a phi, which shows by which way control came to it. Adds the edges
    /// of that way, and `input`, which is what the phi took.
    fn retrace(&self, phi: ValueId, from: BlockId, input: Part, parts: &mut Parts) {
        let value = &self.function.values[phi];
        let complete = matches!(&value.op,
            Op::Phi(inputs) if inputs.len() == self.cfg.predecessors(value.block).len());
        // Around a cycle, the way's values may since have been computed again.
        let forward = |&from: &BlockId| self.cfg.order(from) < self.cfg.order(value.block);
        if !complete || !self.cfg.predecessors(value.block).iter().all(forward) {
            return;
        }
        parts.extend([input, Part::Edge(from, value.block)]);
        let mut block = from;
        while parts.len() < MAX_PARTS / 2
            && !self.cfg.dominates(block, value.block)
            && let Some(above) = self.cfg.idom(block)
        {
            if self.cfg.predecessors(block) == [above] {
                parts.push(Part::Edge(above, block));
            } else if self.cfg.depth(block) > self.cfg.depth(value.block) + MAX_PARTS as u32 {
                return;
            }
            block = above;
        }
    }

    fn compare(&mut self, predicate: Predicate, left: Operand, right: Operand, here: BlockId) {
        let Some(bits) = self.bits(left) else {
            return;
        };
        let (left_node, right_node) = (self.node(left, bits), self.node(right, bits));
        let [left_home, right_home] = [left, right].map(|side| match self.names.original(side) {
            Operand::Value(value) => self.function.values[value].block,
            Operand::Const(_) => BlockId::new(0),
        });
        self.learn(left, predicate, right_node, Some(right_home), here);
        self.learn(right, mirrored(predicate), left_node, Some(left_home), here);
    }

    /// Restricts `operand`, the values that it was computed from, and those computed from them.
    fn learn(
        &mut self,
        operand: Operand,
        predicate: Predicate,
        other: NodeId,
        other_block: Option<BlockId>,
        here: BlockId,
    ) -> Option<()> {
        let Operand::Value(mut value) = self.names.original(operand) else {
            return None;
        };
        let mut node = self.restrict(value, predicate, other, other_block)?;
        self.recompute_derived(value, None, here);
        for _ in 0..MAX_STEPS {
            let (source, undone) = self.invert(value, node)?;
            node = self.restrict(source, Predicate::Eq, undone, None)?;
            self.recompute_derived(source, Some(value), here);
            value = source;
        }
        Some(())
    }

    /// The value that `id` was computed from, and what that must be if `id` is `result`.
    fn invert(&mut self, id: ValueId, result: NodeId) -> Option<(ValueId, NodeId)> {
        if let Some((source, step)) = self.stepped(id) {
            return Some((source, self.plus(result, step.wrapping_neg())));
        }
        let Op::Cast { op, value, flags } = self.function.values[id].op else {
            return None;
        };
        let inverse = match op {
            CastOp::ZeroExtend | CastOp::SignExtend => CastOp::Truncate,
            CastOp::Truncate if flags.no_unsigned_wrap => CastOp::ZeroExtend,
            CastOp::Truncate if flags.no_signed_wrap => CastOp::SignExtend,
            _ => return None,
        };
        let equation = Equation::Cast(inverse, Flags::default(), result);
        Some((self.sole_source(id)?, self.add(self.bits(value)?, equation)))
    }

    /// Carries a new fact on to the values that were computed from `source` before it was known.
    fn recompute_derived(&mut self, source: ValueId, except: Option<ValueId>, here: BlockId) {
        let mut pending: SmallVec<[ValueId; 4]> = self.last_derived[source].into_iter().collect();
        for _ in 0..MAX_DERIVED {
            let Some(derived) = pending.pop() else {
                return;
            };
            pending.extend(self.earlier_derived[derived]);
            if Some(derived) != except
                && self
                    .cfg
                    .dominates(self.function.values[derived].block, here)
                && let Some(bits) = self.bits(Operand::Value(derived))
                && let Some(equation) = self.equation(derived, bits)
            {
                let again = self.add(bits, equation);
                self.restrict(derived, Predicate::Eq, again, None);
                pending.extend(self.last_derived[derived]);
            }
        }
    }
}

/// The predicate that holds when this one does not.
fn negated(predicate: Predicate) -> Predicate {
    use Predicate::*;
    match predicate {
        Eq => Ne,
        Ne => Eq,
        Ult => Uge,
        Ule => Ugt,
        Ugt => Ule,
        Uge => Ult,
        Slt => Sge,
        Sle => Sgt,
        Sgt => Sle,
        Sge => Slt,
    }
}

/// The predicate that says the same with its operands exchanged.
fn mirrored(predicate: Predicate) -> Predicate {
    use Predicate::*;
    match predicate {
        Eq | Ne => predicate,
        Ult => Ugt,
        Ule => Uge,
        Ugt => Ult,
        Uge => Ule,
        Slt => Sgt,
        Sle => Sge,
        Sgt => Slt,
        Sge => Sle,
    }
}
