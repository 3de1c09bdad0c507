//! Constant bounds on a function's integers.
//!
//! [`build`] gives each integer an equation, and a further one wherever a branch says more about it.
//! [`solve`] finds ranges that satisfy them, by widening and then narrowing.
//!
//! The bounds hold for every value but poison. An uninitialised or frozen value may be anything.

mod build;
mod conditions;
mod range;
mod solve;
#[cfg(test)]
mod tests;

use crate::ir::cfg::Cfg;
use crate::ir::{BlockId, Function, Operand, Program, TypeId, TypeKind, ValueId};
use cranelift_entity::SecondaryMap;
use range::{Range, Reading};
use solve::NodeId;

pub struct Intervals<'a> {
    program: &'a Program,
    function: &'a Function,
    cfg: &'a Cfg,
    names: Names,
    /// By node. `None` where no run computes a value.
    ranges: Vec<Option<Range>>,
}

/// Which node stands for a value in each block.
#[derive(Default)]
struct Names {
    /// For a load from a promoted slot, what it copies.
    copy_of: SecondaryMap<ValueId, Option<Operand>>,
    defined: SecondaryMap<ValueId, Option<NodeId>>,
    /// The value's node from this number in the dominator tree's preorder on. Sorted.
    changes: Vec<(ValueId, u32, NodeId)>,
}

impl Names {
    fn original(&self, operand: Operand) -> Operand {
        match operand {
            Operand::Value(value) => self.copy_of[value].unwrap_or(operand),
            Operand::Const(_) => operand,
        }
    }

    fn node(&self, value: ValueId, number: u32) -> Option<NodeId> {
        let after = (self.changes).partition_point(|&(v, from, _)| (v, from) <= (value, number));
        match self.changes[..after].last() {
            Some(&(changed, _, node)) if changed == value => Some(node),
            _ => self.defined[value],
        }
    }
}

impl<'a> Intervals<'a> {
    pub fn new(program: &'a Program, function: &'a Function, cfg: &'a Cfg) -> Intervals<'a> {
        let (equations, names) = build::equations(program, function, cfg);
        Intervals {
            program,
            function,
            cfg,
            names,
            ranges: equations.solve(),
        }
    }

    /// Inclusive signed bounds of `operand` where `block` uses it. They are `i64::MIN` and
    /// `i64::MAX` for anything but an integer of at most 64 bits.
    pub fn at(&self, operand: Operand, block: BlockId) -> (i64, i64) {
        let Some(bits) = width(self.program, self.program.type_of(self.function, operand)) else {
            return (i64::MIN, i64::MAX);
        };
        let range = match self.names.original(operand) {
            Operand::Value(value) => {
                let range_of = |node: Option<NodeId>| self.ranges[node?.as_u32() as usize];
                // No run reaches a block that leaves a value no range, so any answer holds there.
                range_of(self.names.node(value, self.cfg.dominated(block).start))
                    .or_else(|| range_of(self.names.defined[value]))
            }
            constant => (self.program.integer(constant)).map(|number| Range::exactly(bits, number)),
        };
        let (low, high) = range.unwrap_or(Range::full(bits)).bounds(Reading::Signed);
        (low as i64, high as i64)
    }
}

/// The bits of an integer type that has at most 64.
pub(crate) fn width(program: &Program, ty: TypeId) -> Option<u32> {
    match program.types[ty].kind {
        TypeKind::Int {
            bits: bits @ 1..=64,
        } => Some(bits),
        _ => None,
    }
}
