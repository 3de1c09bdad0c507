//! Intervals on the circle of an integer type's values, and arithmetic on them.
//!
//! LLVM's integers have no sign, so an interval may run through either wrap-around point. Where an
//! operation gives `None`, it has no result but poison or undefined behaviour.

use crate::ir::{BinaryOp, CastOp, Flags, Predicate};

/// The `span + 1` values from `first` upwards, modulo `2^bits`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    first: u64,
    span: u64,
    bits: u32,
}

/// A way to read an integer's bits as a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    Signed,
    Unsigned,
}

use Reading::{Signed, Unsigned};

impl Reading {
    fn limits(self, bits: u32) -> (i128, i128) {
        match self {
            Signed => (-(1 << (bits - 1)), (1 << (bits - 1)) - 1),
            Unsigned => (0, (1 << bits) - 1),
        }
    }
}

fn mask(bits: u32) -> u64 {
    u64::MAX >> (64 - bits)
}

impl Range {
    /// `bits` is from 1 to 64.
    pub fn full(bits: u32) -> Range {
        Range {
            first: 0,
            span: mask(bits),
            bits,
        }
    }

    pub fn exactly(bits: u32, value: i64) -> Range {
        Range::wrapping(bits, value.into(), value.into())
    }

    /// The numbers from `low` to `high`, each taken modulo `2^bits`.
    pub fn wrapping(bits: u32, low: i128, high: i128) -> Range {
        match u64::try_from(high.saturating_sub(low)) {
            Ok(span) if span < mask(bits) => Range {
                first: low as u64 & mask(bits),
                span,
                bits,
            },
            _ => Range::full(bits),
        }
    }

    /// Those numbers from `low` to `high` that the type can hold.
    pub fn clamped(bits: u32, reading: Reading, low: i128, high: i128) -> Option<Range> {
        let (least, greatest) = reading.limits(bits);
        let (low, high) = (low.max(least), high.min(greatest));
        (low <= high).then(|| Range::wrapping(bits, low, high))
    }

    pub fn bits(self) -> u32 {
        self.bits
    }

    /// The least and the greatest value.
    pub fn bounds(self, reading: Reading) -> (i128, i128) {
        let (least, greatest) = reading.limits(self.bits);
        let first = i128::from(self.first);
        let low = first - (i128::from(first > greatest) << self.bits);
        let high = low + i128::from(self.span);
        if high > greatest {
            (least, greatest)
        } else {
            (low, high)
        }
    }

    /// The two ends, which are the bounds in some reading.
    pub fn ends(self) -> [u64; 2] {
        [
            self.first,
            self.first.wrapping_add(self.span) & mask(self.bits),
        ]
    }

    /// How far up the circle `value` lies from the first value.
    fn distance_to(self, value: u64) -> u64 {
        value.wrapping_sub(self.first) & mask(self.bits)
    }

    fn is_full(self) -> bool {
        self.span == mask(self.bits)
    }

    /// The interval from this one's first value that covers both.
    fn extended_over(self, other: Range) -> Range {
        let reach = i128::from(self.distance_to(other.first)) + i128::from(other.span);
        let first = i128::from(self.first);
        Range::wrapping(self.bits, first, first + reach.max(self.span.into()))
    }

    pub fn join(self, other: Range) -> Range {
        self.extended_over(other).smaller(other.extended_over(self))
    }

    fn smaller(self, other: Range) -> Range {
        if other.span < self.span { other } else { self }
    }

    /// The common values that run on from `other`'s first.
    fn common_from(self, other: Range) -> Option<Range> {
        let room = self.span.checked_sub(self.distance_to(other.first))?;
        Some(Range {
            span: other.span.min(room),
            ..other
        })
    }

    pub fn meet(self, other: Range) -> Option<Range> {
        if self.is_full() || other.is_full() {
            return Some(self.smaller(other));
        }
        match (self.common_from(other), other.common_from(self)) {
            (Some(_), Some(_)) => Some(self.smaller(other)),
            (one, another) => one.or(another),
        }
    }

    /// Moves each end that differs from `earlier`'s out to the nearest of `stops` or of the
    /// type's limits.
    pub fn widened_from(self, earlier: Range, stops: &[u64]) -> Range {
        let all = mask(self.bits);
        let [first, last] = self.ends();
        let nearest = |limits: [u64; 2], distance: &dyn Fn(u64) -> u64| {
            let distances = stops.iter().chain(&limits).map(|&to| distance(to) & all);
            i128::from(distances.min().unwrap_or(all))
        };
        let mut low = i128::from(first);
        let mut high = low + i128::from(self.span);
        if first != earlier.ends()[0] {
            low -= nearest([0, all / 2 + 1], &|stop| first.wrapping_sub(stop));
        }
        if last != earlier.ends()[1] {
            high += nearest([all / 2, all], &|stop| stop.wrapping_sub(last));
        }
        Range::wrapping(self.bits, low, high)
    }

    /// The values for which `predicate` holds against some value of `other`.
    pub fn satisfying(self, predicate: Predicate, other: Range) -> Option<Range> {
        use Predicate::*;
        let reading = match predicate {
            Eq => return self.meet(other),
            Ne if other.span == 0 => {
                let after = i128::from(other.first) + 1;
                let last = after + i128::from(mask(self.bits)) - 1;
                return self.meet(Range::wrapping(self.bits, after, last));
            }
            Ne => return Some(self),
            Ult | Ule | Ugt | Uge => Unsigned,
            Slt | Sle | Sgt | Sge => Signed,
        };
        let (low, high) = other.bounds(reading);
        let (low, high) = match predicate {
            Ult | Slt => (i128::MIN, high - 1),
            Ule | Sle => (i128::MIN, high),
            Ugt | Sgt => (low + 1, i128::MAX),
            _ => (low, i128::MAX),
        };
        self.meet(Range::clamped(self.bits, reading, low, high)?)
    }

    pub fn cast(self, op: CastOp, flags: Flags, bits: u32) -> Option<Range> {
        let kept = |reading| {
            let (low, high) = self.bounds(reading);
            Range::clamped(bits, reading, low, high)
        };
        match op {
            CastOp::ZeroExtend if flags.non_negative => {
                let zero = Range::exactly(self.bits, 0);
                (self.satisfying(Predicate::Sge, zero)?).cast(op, Flags::default(), bits)
            }
            CastOp::ZeroExtend => kept(Unsigned),
            CastOp::SignExtend => kept(Signed),
            CastOp::Truncate => {
                let first = i128::from(self.first);
                Range::wrapping(bits, first, first + i128::from(self.span))
                    .unless_wrapped(flags, kept)
            }
            _ => Some(Range::full(bits)),
        }
    }

    /// Narrows a wrapping result to what `exact` gives in each reading that may not overflow.
    fn unless_wrapped(
        mut self,
        flags: Flags,
        exact: impl Fn(Reading) -> Option<Range>,
    ) -> Option<Range> {
        if flags.no_signed_wrap {
            self = self.meet(exact(Signed)?)?;
        }
        if flags.no_unsigned_wrap {
            self = self.meet(exact(Unsigned)?)?;
        }
        Some(self)
    }

    pub fn binary(self, op: BinaryOp, flags: Flags, other: Range) -> Option<Range> {
        use BinaryOp::*;
        let bits = self.bits;
        let operands = |reading| (self.bounds(reading), other.bounds(reading));
        let ((low, high), (other_low, other_high)) = operands(Unsigned);
        let unsigned = |low, high| Range::clamped(bits, Unsigned, low, high);
        let signed = |(low, high)| Range::clamped(bits, Signed, low, high);
        let shifts =
            (other_low < bits.into()).then(|| (other_low, other_high.min((bits - 1).into())));
        match op {
            Add | Sub => {
                let combine = |(a, b): (i128, i128), (c, d): (i128, i128)| match op {
                    Add => (a + c, b + d),
                    _ => (a - d, b - c),
                };
                let unrolled =
                    |r: Range| (r.first.into(), i128::from(r.first) + i128::from(r.span));
                let (low, high) = combine(unrolled(self), unrolled(other));
                Range::wrapping(bits, low, high).unless_wrapped(flags, |reading| {
                    let (low, high) = combine(self.bounds(reading), other.bounds(reading));
                    Range::clamped(bits, reading, low, high)
                })
            }
            Mul => self.scaled(flags, |reading| other.bounds(reading)),
            ShiftLeft => {
                shifts.and_then(|(few, many)| self.scaled(flags, |_| (1 << few, 1 << many)))
            }
            LogicalShiftRight => shifts.and_then(|(few, many)| unsigned(low >> many, high >> few)),
            ArithmeticShiftRight => signed(corners(self.bounds(Signed), shifts?, |a, b| a >> b)),
            UnsignedDiv => unsigned(low.checked_div(other_high)?, high / other_low.max(1)),
            UnsignedRem if high < other_low => Some(self),
            UnsignedRem => unsigned(0, high.min(other_high - 1)),
            SignedDiv => match operands(Signed) {
                (dividend, (low, high)) if low >= 0 && high > 0 => {
                    signed(corners(dividend, (low.max(1), high), |a, b| a / b))
                }
                ((low, high), _) => signed((low.min(-high), high.max(-low))),
            },
            SignedRem => {
                let ((low, high), (other_low, other_high)) = operands(Signed);
                let most = other_low.abs().max(other_high.abs()) - 1;
                signed((low.min(0).max(-most), high.max(0).min(most)))
            }
            And => unsigned(0, high.min(other_high)),
            Or if flags.disjoint => {
                let neither_wraps = Flags {
                    no_signed_wrap: true,
                    no_unsigned_wrap: true,
                    ..Flags::default()
                };
                (self.binary(Add, neither_wraps, other)?).meet(self.binary(
                    Or,
                    Flags::default(),
                    other,
                )?)
            }
            Or => unsigned(
                low.max(other_low),
                filled(high | other_high).min(high + other_high),
            ),
            Xor if other == Range::exactly(bits, -1) => other.binary(Sub, Flags::default(), self),
            Xor => unsigned(0, filled(high | other_high)),
        }
    }

    fn scaled(self, flags: Flags, factor: impl Fn(Reading) -> (i128, i128)) -> Option<Range> {
        let product =
            |reading| corners(self.bounds(reading), factor(reading), i128::saturating_mul);
        let wrapped = |(low, high)| match high {
            i128::MAX => Range::full(self.bits),
            _ => Range::wrapping(self.bits, low, high),
        };
        let either = wrapped(product(Signed)).smaller(wrapped(product(Unsigned)));
        either.unless_wrapped(flags, |reading| {
            let (low, high) = product(reading);
            Range::clamped(self.bits, reading, low, high)
        })
    }

    /// The bounds of `pick`, which is `min` or `max`.
    pub fn extreme(self, other: Range, reading: Reading, pick: fn(i128, i128) -> i128) -> Range {
        let ((low, high), (other_low, other_high)) = (self.bounds(reading), other.bounds(reading));
        let picked = Range::wrapping(self.bits, pick(low, other_low), pick(high, other_high));
        picked.meet(self.join(other)).unwrap_or(picked)
    }
}

/// The bounds of a function that is monotone in each argument.
fn corners(a: (i128, i128), b: (i128, i128), f: impl Fn(i128, i128) -> i128) -> (i128, i128) {
    let results = [f(a.0, b.0), f(a.0, b.1), f(a.1, b.0), f(a.1, b.1)];
    let widen = |(low, high): (i128, i128), result: i128| (low.min(result), high.max(result));
    results.into_iter().fold((i128::MAX, i128::MIN), widen)
}

/// `number` with every bit below its highest set.
fn filled(number: i128) -> i128 {
    (1 << (128 - number.leading_zeros())) - 1
}
