//! Translates the addresses of array elements, where they are assumed to stay in their arrays.

use super::claims::root;
use super::function::FunctionTranslator;
use super::indices::subtracted_pointers;
use crate::ir::{Function, Op, Operand, ValueId};
use crate::models::assumptions::Assumption;
use crate::options::Config;
use crate::points_to::span::{BOTTOM, Span, TOP};
use crate::points_to::statements::Source;
use crate::points_to::types::{Indexing, Narrowing};
use cranelift_entity::EntitySet;
use num_integer::gcd;
use rustc_hash::FxHashSet;

/// A chain of offsets is followed back through at most this many.
const LONGEST_CHAIN: usize = 32;

/// How a function uses its offsets. It is empty unless bounds are assumed.
#[derive(Default)]
pub struct Elements {
    /// Those that are surely accessed once they are computed, and so are not one past an array.
    pub dereferenced: EntitySet<ValueId>,
    /// Those that are used other than as the base of a further offset.
    chain_ends: EntitySet<ValueId>,
    /// Those that move a pointer on and are stored where it came from, as in `s->at++`.
    pub cursors: EntitySet<ValueId>,
}

impl Elements {
    pub fn of(function: &Function, config: &Config) -> Elements {
        let mut found = Elements::default();
        let by_type = config.assumes(Assumption::ArrayBounds);
        if !by_type && !config.assumes(Assumption::FieldBounds) {
            return found;
        }
        let mut recent = FxHashSet::default();
        for block in function.blocks.values() {
            recent.clear();
            for &value in &block.values {
                let op = &function.values[value].op;
                match *op {
                    Op::Offset(_) => {
                        recent.insert(Operand::Value(value));
                        continue;
                    }
                    Op::Call(_) => recent.clear(),
                    Op::Load {
                        address: at @ Operand::Value(address),
                        ..
                    }
                    | Op::Store {
                        address: at @ Operand::Value(address),
                        ..
                    } if recent.contains(&at) => {
                        found.dereferenced.insert(address);
                    }
                    _ => {}
                }
                if let (
                    &Op::Store {
                        address,
                        value: stored @ Operand::Value(moved),
                        ..
                    },
                    true,
                ) = (op, by_type)
                    && let (Operand::Value(old), step) = root(function, stored)
                    && step != 0
                    && let Op::Load { address: from, .. } = function.values[old].op
                    && root(function, from) == root(function, address)
                {
                    found.cursors.insert(moved);
                }
                op.for_each_operand(|operand| {
                    if let (Operand::Value(used), true) = (operand, by_type) {
                        found.chain_ends.insert(used);
                    }
                });
            }
        }
        found
    }
}

impl FunctionTranslator<'_, '_> {
    /// The end of a chain of offsets with a variable among them, bounded by the arrays of its object.
    /// The optimiser reorders such a chain, so that only its end need lie in the array.
    pub fn element(&mut self, end: ValueId) -> Option<Source> {
        if !self.elements.chain_ends.contains(end) || !self.assumes(Assumption::ArrayBounds) {
            return None;
        }
        let (function, unoptimised) = (self.function, self.function.attributes.unoptimised);
        let mut indexing = Indexing {
            steps: Span::ZERO,
            unit: 0,
            then: 0,
            is_anchored: true,
            past_end: !self.elements.dereferenced.contains(end),
        };
        let (mut operand, mut anchor, mut skipped) = (Operand::Value(end), None, 0i64);
        for _ in 0..LONGEST_CHAIN {
            let Operand::Value(value) = operand else {
                break;
            };
            let is_bounded =
                unoptimised && value != end && self.elements.chain_ends.contains(value);
            let offset = match &function.values[value].op {
                // This one knows its stride better than its indices do.
                Op::Offset(offset)
                    if value != end && subtracted_pointers(function, offset).is_some() =>
                {
                    break;
                }
                Op::Offset(offset) if !offset.scalable && !is_bounded => offset,
                _ => break,
            };
            (operand, skipped) = (offset.base, skipped.wrapping_add(offset.bytes));
            if offset.indices.is_empty() {
                continue;
            }
            self.builder.at = value;
            let held_back = i64::from(value == end && !indexing.past_end);
            for index in &offset.indices {
                let step = self.step(offset, index, held_back);
                indexing.steps = indexing.steps.plus(step);
                if step.exact().is_none() {
                    indexing.unit = gcd(indexing.unit, gcd(step.stride, index.scale % step.stride));
                }
            }
            indexing.then = indexing.then.wrapping_add(std::mem::take(&mut skipped));
            indexing.is_anchored &= offset.inbounds || unoptimised;
            anchor = Some(operand);
        }
        self.builder.at = end;
        // The optimiser turns a choice between members into a choice between their offsets.
        let may_be_choice =
            !unoptimised && indexing.steps.low != BOTTOM && indexing.steps.high != TOP;
        let anchor = anchor.filter(|_| indexing.steps.exact().is_none() && !may_be_choice)?;
        let from = self.whole(anchor);
        Some(self.builder.narrow(from, Narrowing::Index(indexing)))
    }

    /// All the values of a pointer that a loop moves by `step` bytes each time.
    pub fn walk(&mut self, pointer: Source, step: i64) -> Source {
        let indexing = Indexing {
            steps: Span::at(step).repeated(),
            unit: step.saturating_abs(),
            then: 0,
            is_anchored: true,
            past_end: true,
        };
        self.builder.narrow(pointer, Narrowing::Index(indexing))
    }
}
