//! Gives each integer computation a number, the same for equal ones.

use super::Translator;
use super::{Definition, Formula, Home, Number, Part};
use crate::ir::{BinaryOp, BlockId, CastOp, Flags, Predicate};
use crate::paths::domain::{Domain, greatest};
use cranelift_entity::EntityRef;

/// A computation on a longer chain than this is a leaf.
const MAX_HEIGHT: u8 = 5;

impl Translator<'_> {
    pub(super) fn leaf(&mut self, possible: Domain, home: Home) -> Number {
        self.script.numbers.push(Definition {
            formula: Formula::Leaf,
            possible,
            home,
            height: 0,
            is_tag: true,
        })
    }

    /// A leaf for the part, if it is a number.
    pub(super) fn leaf_for(&mut self, part: Part, home: Home) -> Option<Number> {
        let number = self.leaf(Domain::up_to(greatest(part.bits?)), home);
        self.script.numbers[number].is_tag = !part.is_pointer;
        Some(number)
    }

    pub(super) fn constant(&mut self, value: u64) -> Number {
        if let Some(&known) = self.constants.get(&value) {
            return known;
        }
        let number = self.leaf(
            Domain::exactly(value),
            Home {
                node: BlockId::new(0),
                on_entry: false,
            },
        );
        self.constants.insert(value, number);
        number
    }

    pub(super) fn value_of(&self, number: Number) -> Option<u64> {
        self.script.numbers[number].possible.constant()
    }

    pub(super) fn most(&self, number: Number) -> u64 {
        self.script.numbers[number]
            .possible
            .bounds()
            .map_or(0, |(_, high)| high)
    }

    fn computed(&mut self, formula: Formula, most: u64) -> Number {
        let operands = formula
            .operands()
            .iter()
            .map(|&operand| &self.script.numbers[operand]);
        let height = operands
            .clone()
            .map(|operand| operand.height + 1)
            .max()
            .unwrap_or(0);
        // The operands' homes all dominate this place, so the last made is the innermost.
        let node = operands
            .map(|operand| operand.home.node)
            .max_by_key(|&node| self.made_at[node]);
        let (Some(node), ..=MAX_HEIGHT) = (node, height) else {
            return self.leaf(Domain::up_to(most), self.here());
        };
        *self.formulas.entry(formula).or_insert_with(|| {
            self.script.numbers.push(Definition {
                formula,
                possible: Domain::up_to(most),
                home: Home {
                    node,
                    on_entry: false,
                },
                height,
                is_tag: matches!(
                    formula,
                    Formula::Truncate { .. }
                        | Formula::Binary {
                            op: BinaryOp::And,
                            bits: 2..,
                            ..
                        }
                ),
            })
        })
    }

    fn negation(&mut self, truth: Number) -> Number {
        let one = self.constant(1);
        self.binary(BinaryOp::Xor, Flags::default(), [truth, one], 1)
    }

    /// A comparison of constants and at most one truth value is a constant, that value or its
    /// negation. Spelling it so keeps a chain of such tests within `MAX_HEIGHT`.
    fn simple_comparison(
        &mut self,
        predicate: Predicate,
        operands: [Number; 2],
        bits: u32,
    ) -> Option<Number> {
        let constants = operands.map(|operand| self.value_of(operand));
        let truth = match constants {
            [None, None] => return None,
            [None, _] => Some(operands[0]),
            [_, None] => Some(operands[1]),
            _ => None,
        };
        if truth.is_some_and(|truth| self.most(truth) > 1) {
            return None;
        }
        let given = |value| holds(predicate, constants.map(|it| it.unwrap_or(value)), bits);
        Some(match (truth, given(0), given(1)) {
            (Some(truth), false, true) => truth,
            (Some(truth), true, false) => self.negation(truth),
            (_, always, _) => self.constant(always.into()),
        })
    }

    pub(super) fn comparison(
        &mut self,
        predicate: Predicate,
        [left, right]: [Number; 2],
        bits: u32,
    ) -> Number {
        use Predicate::*;
        if let Some(simple) = self.simple_comparison(predicate, [left, right], bits) {
            return simple;
        }
        let less = |operands| Formula::Less {
            operands,
            signed: matches!(predicate, Slt | Sle | Sgt | Sge),
            bits,
        };
        let formula = match predicate {
            Eq | Ne => Formula::Equal([left.min(right), left.max(right)]),
            Ult | Slt | Uge | Sge => less([left, right]),
            Ugt | Sgt | Ule | Sle => less([right, left]),
        };
        let truth = self.computed(formula, 1);
        if matches!(predicate, Eq | Ult | Slt | Ugt | Sgt) {
            truth
        } else {
            self.negation(truth)
        }
    }

    pub(super) fn binary(
        &mut self,
        op: BinaryOp,
        flags: Flags,
        mut operands: [Number; 2],
        bits: u32,
    ) -> Number {
        use BinaryOp::*;
        if matches!(op, Add | Mul | And | Or | Xor) {
            operands.sort_by_key(|&operand| (self.value_of(operand).is_some(), operand));
        }
        if let Formula::Binary {
            op: Xor,
            operands: [inner, mask],
            ..
        } = self.script.numbers[operands[0]].formula
            && (op, mask) == (Xor, operands[1])
        {
            return inner;
        }
        if let (Xor, [Some(left), Some(right)]) = (op, operands.map(|it| self.value_of(it))) {
            return self.constant(left ^ right);
        }
        let [left, right] = operands.map(|operand| self.most(operand));
        let most = match (op, self.value_of(operands[1])) {
            (Sub, Some(step)) => {
                let negated = self.constant(step.wrapping_neg() & greatest(bits));
                let no_signed_wrap = flags.no_signed_wrap && step <= greatest(bits) / 2;
                return self.binary(
                    Add,
                    Flags {
                        no_signed_wrap,
                        ..flags
                    },
                    [operands[0], negated],
                    bits,
                );
            }
            (And, Some(1)) if left <= 1 => return operands[0],
            (And, _) => left.min(right),
            (Or | Xor, _) if left | right <= 1 => 1,
            (UnsignedRem, Some(divisor @ 1..)) => divisor - 1,
            (LogicalShiftRight, Some(shift @ ..64)) => left >> shift,
            _ => greatest(bits),
        };
        let no_signed_wrap = op == Add && flags.no_signed_wrap;
        self.computed(
            Formula::Binary {
                op,
                operands,
                bits,
                no_signed_wrap,
            },
            most,
        )
    }

    pub(super) fn cast(
        &mut self,
        op: CastOp,
        flags: Flags,
        operand: Number,
        from: u32,
        to: u32,
    ) -> Number {
        if to < from && self.most(operand) > greatest(to) && !flags.no_unsigned_wrap {
            self.computed(Formula::Truncate { operand, to }, greatest(to))
        } else if op == CastOp::SignExtend && self.most(operand) > greatest(from) / 2 {
            self.computed(Formula::SignExtend { operand, from, to }, greatest(to))
        } else if to == 1 && self.most(operand) > 1 {
            // Only 0 and 1 are left, and later code relies on that bound.
            let zero = self.constant(0);
            self.comparison(Predicate::Ne, [operand, zero], from)
        } else {
            operand
        }
    }

    /// The number, fit to be carried into another turn of a loop.
    pub(super) fn settled(&mut self, number: Number, bits: u32) -> Number {
        if self.counts(number) {
            self.computed(
                Formula::Widened {
                    operand: number,
                    bits,
                },
                greatest(bits),
            )
        } else {
            number
        }
    }

    /// Whether repeating the computation could give ever new constants.
    fn counts(&self, number: Number) -> bool {
        use BinaryOp::*;
        let formula = &self.script.numbers[number].formula;
        self.most(number) > 3
            && match formula {
                Formula::Binary {
                    op: Add | Sub | Mul | ShiftLeft | LogicalShiftRight,
                    ..
                } => true,
                Formula::Widened { .. } => false,
                _ => formula
                    .operands()
                    .iter()
                    .any(|&operand| self.counts(operand)),
            }
    }
}

fn holds(predicate: Predicate, operands: [u64; 2], bits: u32) -> bool {
    use Predicate::*;
    let is_signed = matches!(predicate, Slt | Sle | Sgt | Sge);
    let [left, right] = operands.map(|value| value ^ (u64::from(is_signed) << (bits - 1)));
    match predicate {
        Eq => left == right,
        Ne => left != right,
        Ult | Slt => left < right,
        Ule | Sle => left <= right,
        Ugt | Sgt => left > right,
        Uge | Sge => left >= right,
    }
}
