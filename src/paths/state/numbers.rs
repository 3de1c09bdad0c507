//! Works out what a number may be, and carries a branch's constraint down to its operands.
//!
//! The recursion here follows formulas, whose height is bounded.

use super::{ByteRange, Input, Key, Machine, Symbol};
use crate::ir::BinaryOp;
use crate::paths::domain::{Domain, greatest};
use crate::paths::script::{Formula, Number};
use crate::paths::terms::{Address, Base, SetId};
use cranelift_entity::EntityRef;

/// A loop's counter is followed exactly up to this value.
const MAX_COUNTED: u64 = 3;

impl Machine<'_> {
    pub(super) fn new_symbol(&mut self, domain: Domain) -> Symbol {
        self.symbols.insert(self.symbols.len(), domain);
        self.symbols.len() as Symbol - 1
    }

    /// The number's symbol, made or brought up to date from its formula.
    pub(super) fn symbol(&mut self, number: Number) -> Symbol {
        let definition = &self.script.numbers[number];
        let held = self.numbers[number.index()];
        let domain = match (held, definition.formula) {
            (Some(symbol), Formula::Leaf) => return symbol,
            // A truth value keeps its bound, which a wider phi or slot that takes it lacks.
            (None, Formula::Leaf)
                if definition
                    .possible
                    .bounds()
                    .is_some_and(|(low, high)| low == 0 && high > 1) =>
            {
                Domain::any()
            }
            _ => self.domain(number),
        };
        if let Some(symbol) = held {
            self.symbols.set(symbol as usize, domain);
            return symbol;
        }
        let symbol = self.new_symbol(domain);
        self.numbers.set(number.index(), Some(symbol));
        symbol
    }

    /// Whether the symbol can still have a value.
    pub(super) fn constrain(&mut self, symbol: Symbol, allowed: &Domain) -> bool {
        if !allowed.covers(&self.symbols[symbol as usize]) {
            self.symbols
                .set(symbol as usize, self.symbols[symbol as usize].meet(allowed));
        }
        !self.symbols[symbol as usize].is_empty()
    }

    pub fn domain(&self, number: Number) -> Domain {
        let definition = &self.script.numbers[number];
        let stated = match self.numbers[number.index()] {
            Some(symbol) => self.symbols[symbol as usize].meet(&definition.possible),
            None => definition.possible.clone(),
        };
        match self.worked_out(definition.formula) {
            Some(worked_out) => stated.meet(&worked_out),
            None => stated,
        }
    }

    fn worked_out(&self, formula: Formula) -> Option<Domain> {
        let truth = |holds: bool| Domain::exactly(holds.into());
        match formula {
            Formula::Leaf => None,
            Formula::Equal([left, right]) => {
                let (a, b) = (self.domain(left), self.domain(right));
                let held = [left, right].map(|number| self.numbers[number.index()]);
                let same = left == right
                    || (held[0].is_some() && held[0] == held[1])
                    || (a.constant().is_some() && a == b);
                (same || a.meet(&b).is_empty()).then(|| truth(same))
            }
            Formula::Less {
                operands,
                signed,
                bits,
            } => {
                let [a, b] =
                    operands.map(|number| ordered(self.domain(number), signed, bits).bounds());
                let ((low, high), (other_low, other_high)) = (a?, b?);
                (high < other_low || low >= other_high).then(|| truth(high < other_low))
            }
            Formula::Binary {
                op,
                operands,
                bits,
                no_signed_wrap,
            } => {
                let [a, b] = operands.map(|number| self.domain(number));
                binary(op, &a, &b, bits, no_signed_wrap)
            }
            Formula::SignExtend { operand, from, to } => {
                Some(self.domain(operand).resized(from, to))
            }
            Formula::Truncate { operand, to } => {
                let wide = self.domain(operand);
                match wide.constant() {
                    Some(value) => Some(Domain::exactly(value & greatest(to))),
                    None => (wide.bounds()?.1 <= greatest(to)).then_some(wide),
                }
            }
            Formula::Widened { operand, bits } => {
                let (low, high) = self.domain(operand).bounds()?;
                let limits = [greatest(bits) / 2, greatest(bits)];
                Some(match high {
                    ..=MAX_COUNTED if low == high && self.is_thorough => Domain::exactly(low),
                    _ => Domain::between(
                        low.min(if self.is_thorough { MAX_COUNTED + 1 } else { 0 }),
                        limits[usize::from(high > limits[0] || !self.is_thorough)],
                    ),
                })
            }
        }
    }

    /// Adds the constraint that `number` is in `allowed`, unless the path contradicts it.
    pub fn assume(&mut self, number: Number, allowed: &Domain) -> bool {
        self.terms.work += 1;
        let earlier = self.domain(number);
        if allowed.covers(&earlier) {
            return !earlier.is_empty();
        }
        let left = earlier.meet(allowed);
        if left.is_empty() {
            return false;
        }
        let symbol = self.numbers[number.index()].unwrap_or_else(|| self.new_symbol(Domain::any()));
        self.numbers.set(number.index(), Some(symbol));
        self.symbols.set(symbol as usize, left.clone());
        self.infer(self.script.numbers[number].formula, &left)
    }

    /// Constrains the operands of a formula whose value is in `result`.
    fn infer(&mut self, formula: Formula, result: &Domain) -> bool {
        match (formula, result.constant()) {
            (Formula::Equal(operands), Some(truth)) => self.assume_equal(operands, truth == 1),
            (
                Formula::Less {
                    operands: [left, right],
                    signed,
                    bits,
                },
                Some(truth),
            ) => {
                let (lower, upper, gap) = if truth == 1 {
                    (left, right, 1)
                } else {
                    (right, left, 0)
                };
                let [Some((least, _)), Some((_, most))] =
                    [lower, upper].map(|side| ordered(self.domain(side), signed, bits).bounds())
                else {
                    return false;
                };
                let below = most.checked_sub(gap).map_or(Domain::empty(), Domain::up_to);
                let above = least
                    .checked_add(gap)
                    .map_or(Domain::empty(), |low| Domain::between(low, greatest(bits)));
                // Only a constant's bound is kept: the others would rarely meet a second test.
                let is_constant =
                    |side: Number| self.script.numbers[side].possible.constant().is_some();
                let sides = [
                    (lower, below, is_constant(upper)),
                    (upper, above, is_constant(lower)),
                ];
                (sides.into_iter()).all(|(side, allowed, kept)| {
                    !kept || self.assume(side, &ordered(allowed, signed, bits))
                })
            }
            (
                Formula::Binary {
                    op,
                    operands: [left, right],
                    bits,
                    ..
                },
                value,
            ) => {
                let (a, b) = (self.domain(left), self.domain(right));
                let is_logic = Domain::up_to(1).covers(&a.join(&b));
                match (op, value, b.constant()) {
                    (BinaryOp::Add, _, Some(step)) => {
                        self.assume(left, &result.shifted(step.wrapping_neg(), bits))
                    }
                    (BinaryOp::Xor, Some(value), Some(mask)) => {
                        self.assume(left, &Domain::exactly(value ^ mask))
                    }
                    (BinaryOp::Or, Some(0), _) => {
                        self.assume(left, result) && self.assume(right, result)
                    }
                    (BinaryOp::And, Some(1), _) if is_logic => {
                        self.assume(left, result) && self.assume(right, result)
                    }
                    (BinaryOp::And | BinaryOp::Or, Some(value), _) if is_logic => {
                        let other = Some(1 - value.min(1));
                        (a.constant() != other || self.assume(right, result))
                            && (b.constant() != other || self.assume(left, result))
                    }
                    _ => true,
                }
            }
            (Formula::SignExtend { operand, from, to }, _) => {
                self.assume(operand, &result.resized(to, from))
            }
            (Formula::Truncate { operand, to }, _) => self.assume(
                operand,
                &result.join(&Domain::between(greatest(to) + 1, u64::MAX)),
            ),
            _ => true,
        }
    }

    fn assume_equal(&mut self, [left, right]: [Number; 2], equal: bool) -> bool {
        let (a, b) = (self.domain(left), self.domain(right));
        if a.constant().is_none() && b.constant().is_none() && self.is_thorough {
            let symbols = [left, right].map(|number| self.symbol(number));
            if !self.state_equal(symbols, equal) {
                return false;
            }
        }
        self.assume(left, &against(&b, equal)) && self.assume(right, &against(&a, equal))
    }

    /// Keeps how two inputs compare, for callers that know one of them.
    fn state_equal(&mut self, symbols: [Symbol; 2], equal: bool) -> bool {
        let [Some(first), Some(second)] = symbols.map(|symbol| self.input_in(symbol)) else {
            return true;
        };
        let symbol = self.held_by(Key::Equal(first.min(second), first.max(second)));
        self.constrain(symbol, &Domain::exactly(equal.into()))
    }

    pub(super) fn assume_symbols_equal(
        &mut self,
        [first, second]: [Symbol; 2],
        equal: bool,
    ) -> bool {
        let [a, b] = [first, second].map(|symbol| against(&self.symbols[symbol as usize], equal));
        let is_open = [first, second]
            .iter()
            .all(|&symbol| self.symbols[symbol as usize].constant().is_none());
        if is_open && self.is_thorough && !self.state_equal([first, second], equal) {
            return false;
        }
        (equal || first != second) && self.constrain(first, &b) && self.constrain(second, &a)
    }

    fn input_in(&self, symbol: Symbol) -> Option<Input> {
        if let Some(&(_, index, part)) = self
            .script
            .arguments
            .iter()
            .find(|argument| self.numbers[argument.0.index()] == Some(symbol))
        {
            return Some(Input::Argument { index, part });
        }
        self.known.iter().find_map(|&(key, held)| match key {
            Key::Input(input) if held == symbol => Some(input),
            _ => None,
        })
    }

    /// The symbol that `key` holds, which is a new one if it had none.
    fn held_by(&mut self, key: Key) -> Symbol {
        match self.known.binary_search_by_key(&key, |&(key, _)| key) {
            Ok(index) => self.known[index].1,
            Err(index) => {
                let symbol = self.new_symbol(Domain::any());
                self.known.insert(index, (key, symbol));
                symbol
            }
        }
    }

    /// The number in memory, if `at` is one place.
    pub(super) fn number_at(&mut self, at: SetId, size: u32) -> Option<Symbol> {
        let address = self.only_address(at)?;
        if let Some((_, value)) = self.constant_at(address, size) {
            return Some(self.new_symbol(value.map_or(Domain::any(), Domain::exactly)));
        }
        let place = ByteRange::at(address, size);
        let is_input = matches!(self.terms[address.base].base, Base::Parameter { .. })
            && self.is_untouched(place);
        Some(self.held_by(if is_input {
            Key::Input(Input::Memory(place))
        } else {
            Key::Memory(place)
        }))
    }

    /// Notes the number that has just been written to `at`.
    pub(super) fn remember(&mut self, at: SetId, size: u32, symbol: Symbol) {
        if let Some(address) = self.only_address(at) {
            let key = Key::Memory(ByteRange::at(address, size));
            match self.known.binary_search_by_key(&key, |&(key, _)| key) {
                Ok(index) => self.known.set(index, (key, symbol)),
                Err(index) => self.known.insert(index, (key, symbol)),
            }
        }
    }
}

impl ByteRange {
    fn at(address: Address, size: u32) -> ByteRange {
        ByteRange {
            base: address.base,
            offset: address.offsets.start,
            size,
        }
    }
}

/// What a number may be if it equals, or differs from, one in `other`.
fn against(other: &Domain, equal: bool) -> Domain {
    if equal {
        other.clone()
    } else {
        Domain::without(other.constant(), u64::MAX)
    }
}

/// Maps signed order to unsigned order, and back.
fn ordered(domain: Domain, signed: bool, bits: u32) -> Domain {
    if signed {
        domain.shifted(1 << (bits - 1), bits)
    } else {
        domain
    }
}

fn binary(op: BinaryOp, a: &Domain, b: &Domain, bits: u32, no_signed_wrap: bool) -> Option<Domain> {
    use BinaryOp::*;
    let (all, (_, high)) = (greatest(bits), a.bounds()?);
    let value = match (op, a.constant(), b.constant()) {
        (Add, _, Some(step)) => {
            let sum = a.shifted(step, bits);
            let stays_positive =
                no_signed_wrap && high.max(step) <= all / 2 && a.constant().is_none();
            return Some(if stays_positive {
                sum.meet(&Domain::up_to(all / 2))
            } else {
                sum
            });
        }
        (And, Some(0), _) | (And, _, Some(0)) => 0,
        (Or, Some(1), _) | (Or, _, Some(1)) if high.max(b.bounds()?.1) <= 1 => 1,
        (Sub, Some(a), Some(b)) => a.wrapping_sub(b),
        (Mul, Some(a), Some(b)) => a.wrapping_mul(b),
        (And, Some(a), Some(b)) => a & b,
        (Or, Some(a), Some(b)) => a | b,
        (Xor, Some(a), Some(b)) => a ^ b,
        (ShiftLeft, Some(a), Some(b)) if b < bits.into() => a << b,
        (LogicalShiftRight, Some(a), Some(b)) if b < bits.into() => a >> b,
        (UnsignedDiv, Some(a), Some(b)) => a.checked_div(b)?,
        (UnsignedRem, Some(a), Some(b)) => a.checked_rem(b)?,
        (SignedDiv, Some(a), Some(b)) if a.max(b) <= all / 2 => a.checked_div(b)?,
        (SignedRem, Some(a), Some(b)) if a.max(b) <= all / 2 => a.checked_rem(b)?,
        _ => return None,
    };
    Some(Domain::exactly(value & all))
}
