//! The forms of arithmetic, casts and `getelementptr`, and the bounds on what is not linear.

use super::knowledge::{Congruence, Scope};
use super::linear::{Atom, Form, Range};
use super::walk::{EXACT, Readings, SIGNED, UNSIGNED, WRAPPED, Walk};
use crate::ir::{BinaryOp, Call, CastOp, Flags, Intrinsic, Offset, Op, Operand, ValueId};
use crate::relations::must::body::Body;
use aa_schema::relations::strict::Rule;
use cranelift_entity::EntityRef;

/// No processor addresses more bytes.
const MAX_OBJECT_SIZE: i128 = 1 << 57;

/// Whether the result of `call` is bounded by its arguments or its type.
pub fn is_bounded(body: &Body, call: &Call) -> bool {
    use Intrinsic::{CountsBits, Maximum, Minimum};
    let intrinsic = body.program.intrinsic(call);
    matches!(
        intrinsic,
        Some(Minimum { .. } | Maximum { .. } | CountsBits)
    )
}

/// The least number of the form `2^k - 1` that is at least `number`.
fn all_ones(number: i128) -> i128 {
    (number as u128 + 1).next_power_of_two() as i128 - 1
}

impl Walk<'_> {
    pub fn address(&mut self, value: ValueId, scope: Scope) -> Option<Readings> {
        let Op::Offset(offset) = self.body.op(value) else {
            return None;
        };
        let distance = self.distance(value, offset, scope)?;
        let own = Form::atom(self.atom(value));
        let from = |reading, distance| self.reading(offset.base, reading)?.plus(distance, 1);
        let exact = from(EXACT, &distance).filter(|_| offset.inbounds);
        let wrapped = from(WRAPPED, &distance);
        let range = self.knowledge.range(&distance, scope);
        let mut step = range.high.max(-range.low);
        if offset.inbounds {
            step = step.min(MAX_OBJECT_SIZE);
        }
        self.drifts[value.index()] = self.drift(offset.base).map(|before| before + step);
        if exact.is_none() {
            let (modulus, atom) = (1 << self.body.address_bits(), self.atom(value));
            self.knowledge[atom].congruence = wrapped.clone().map(|like| Congruence {
                like,
                modulus,
                wraps: false,
            });
        }
        Some([exact, wrapped].map(|form| form.unwrap_or_else(|| own.clone())))
    }

    /// A bound on how far a pointer's wrapped form is from its base, if that is a small part of the
    /// address space.
    pub fn drift(&self, pointer: Operand) -> Option<i128> {
        let form = self.reading(pointer, WRAPPED)?;
        let drift = match self.equalities.original(pointer) {
            Operand::Value(value) if form.terms.len() > 1 => self.drifts[value.index()]?,
            _ if form.terms.len() == 1 => form.constant.abs(),
            _ => return None,
        };
        (drift < 1 << (self.body.address_bits() - 3)).then_some(drift)
    }

    /// The offset of a `getelementptr`. An index that only `nuw` shows to be at least 0 becomes an
    /// atom that says so.
    fn distance(&mut self, value: ValueId, offset: &Offset, scope: Scope) -> Option<Form> {
        let bytes = Form::number(offset.bytes.into());
        let mut sum = Some(bytes.clone()).filter(|_| !offset.scalable)?;
        for index in &offset.indices {
            if self.body.bits(index.value)? > self.body.address_bits() {
                return None;
            }
            sum = sum.plus(&self.reading(index.value, SIGNED)?, index.scale)?;
        }
        if let [index] = offset.indices[..]
            && offset.inbounds
            && offset.no_unsigned_wrap
            && index.scale > 0
            && let form = self.reading(index.value, SIGNED)?
            && self.knowledge.range(&form, scope).low < 0
        {
            let atom = self.atom_for(value, 1);
            self.equate_non_negative(value, atom, form, scope);
            let unsigned = self.reading(index.value, UNSIGNED)?;
            for sign in [1, -1] {
                self.compare(value, atom, sign, &unsigned, 0);
            }
            sum = bytes.plus(&Form::atom(atom), index.scale)?;
        }
        Some(sum)
    }

    /// Makes `atom` a copy of `form` that is at least 0. The form itself may be negative, which
    /// only makes `value` poison.
    fn equate_non_negative(&mut self, value: ValueId, atom: Atom, form: Form, scope: Scope) {
        let high = self.knowledge.range(&form, scope).high;
        self.limit(value, atom, Range::new(0, high));
        self.compare(value, atom, 1, &form, 0);
        self.compare(value, atom, -1, &form, 0);
        self.knowledge[atom].congruence = Some(Congruence {
            like: form,
            modulus: 0,
            wraps: true,
        });
    }

    /// `None` leaves the value as its atoms, with whatever bounds were put on them.
    pub fn integer(&mut self, value: ValueId, scope: Scope) -> Option<Readings> {
        match *self.body.op(value) {
            Op::Binary {
                op,
                left,
                right,
                flags,
            } => self.binary(value, op, [left, right], flags, scope),
            Op::Cast {
                op,
                value: operand,
                flags,
            } => self.cast(value, op, operand, flags, scope),
            Op::Load {
                range: Some((low, high)),
                ..
            } => {
                let atom = self.atom(value);
                self.limit(value, atom, Range::new(low.into(), high.into()));
                None
            }
            Op::Call(ref call) => {
                self.bound_intrinsic(value, call, scope);
                None
            }
            _ => None,
        }
    }

    fn cast(
        &mut self,
        value: ValueId,
        op: CastOp,
        operand: Operand,
        flags: Flags,
        scope: Scope,
    ) -> Option<Readings> {
        let from = self.body.bits(operand)?;
        let forms = self
            .readings(operand)
            .filter(|_| !self.body.is_pointer(operand));
        let (own, signed) = (self.atom(value), op == CastOp::SignExtend);
        match (op, forms) {
            (CastOp::Truncate, Some(forms)) => {
                let exact = [flags.no_signed_wrap, flags.no_unsigned_wrap];
                self.unless_wrapping(value, forms.map(Some), exact, scope)
            }
            (CastOp::SignExtend, Some([form, _])) => {
                Some([form, Form::atom(self.atom_for(value, UNSIGNED))])
            }
            (CastOp::ZeroExtend, Some([form, _])) if flags.non_negative => {
                if self.knowledge.range(&form, scope).low >= 0 {
                    return Some([form.clone(), form]);
                }
                self.equate_non_negative(value, own, form, scope);
                self.limit(value, own, Range::of_type(from, true));
                None
            }
            (CastOp::ZeroExtend, Some([_, form])) => Some([form.clone(), form]),
            (CastOp::ZeroExtend | CastOp::SignExtend, None) => {
                self.limit(value, own, Range::of_type(from, signed));
                None
            }
            _ => None,
        }
    }

    /// Takes each reading's form if it is `exact` by a flag, or fits the type. Otherwise the value
    /// is only congruent to it.
    fn unless_wrapping(
        &mut self,
        value: ValueId,
        forms: [Option<Form>; 2],
        exact: [bool; 2],
        scope: Scope,
    ) -> Option<Readings> {
        let bits = self.body.bits(value)?;
        Some([SIGNED, UNSIGNED].map(|reading| {
            let valid = Range::of_type(bits, reading == SIGNED);
            let fits = |form: &&Form| valid.contains(self.knowledge.range(form, scope));
            let flagged = forms[reading].as_ref().filter(|_| exact[reading]);
            let mut candidates = [reading, 1 - reading].into_iter().flat_map(|r| &forms[r]);
            if let Some(form) = flagged.or_else(|| candidates.find(fits)) {
                return form.clone();
            }
            let atom = self.atom_for(value, reading);
            if let Some(form) = &forms[reading] {
                // Wrapping at one end only moves the result towards the other.
                let range = self.knowledge.range(form, scope);
                for sign in [1, -1] {
                    if range.end(-sign) <= valid.end(-sign) && self.demand.is_symbolic(value) {
                        self.compare(value, atom, sign, form, 0);
                    }
                }
                if reading == SIGNED {
                    self.knowledge[atom].congruence = Some(Congruence {
                        like: form.clone(),
                        modulus: 1 << bits,
                        wraps: true,
                    });
                }
            }
            Form::atom(atom)
        }))
    }

    fn binary(
        &mut self,
        value: ValueId,
        op: BinaryOp,
        operands: [Operand; 2],
        flags: Flags,
        scope: Scope,
    ) -> Option<Readings> {
        let bits = self.body.bits(value)?;
        let [left, right] = [self.readings(operands[0])?, self.readings(operands[1])?];
        let op = if flags.disjoint { BinaryOp::Add } else { op };
        let exact = [flags.no_signed_wrap, flags.no_unsigned_wrap].map(|f| f || flags.disjoint);
        let forms = [SIGNED, UNSIGNED].map(|reading| {
            let (left, right) = (&left[reading], &right[reading]);
            match (op, left.as_number(), right.as_number()) {
                // Without `nuw`, adding a large number is how LLVM subtracts.
                (BinaryOp::Add, _, Some(number))
                    if !exact[reading] && number >> (bits - 1) == 1 =>
                {
                    Some(left.clone().shifted(number - (1 << bits)))
                }
                (BinaryOp::Add, ..) => left.plus(right, 1),
                (BinaryOp::Sub, ..) => left.minus(right),
                (BinaryOp::Mul, _, Some(factor)) => left.times(factor),
                (BinaryOp::Mul, Some(factor), _) => right.times(factor),
                (BinaryOp::ShiftLeft, _, Some(shift)) if (0..bits.into()).contains(&shift) => {
                    left.times(1 << shift)
                }
                (BinaryOp::Xor, _, Some(ones)) if ones == [-1, (1 << bits) - 1][reading] => {
                    Form::number(ones).minus(left)
                }
                _ => None,
            }
        });
        if forms.iter().any(Option::is_some) {
            return self.unless_wrapping(value, forms, exact, scope);
        }
        let variant = bits << 3 | u32::from(exact[0]) << 2 | u32::from(exact[1]) << 1;
        let key = (op, [left, right], variant | u32::from(flags.exact));
        if let Some(&earlier) = self.computed.get(&key)
            && self.body.precedes(earlier, value)
        {
            return self.readings(earlier.into());
        }
        self.bound_binary(value, op, &key.1, exact, scope);
        self.computed.insert(key, value);
        None
    }

    fn bound_binary(
        &mut self,
        value: ValueId,
        op: BinaryOp,
        operands: &[Readings; 2],
        exact: [bool; 2],
        scope: Scope,
    ) -> Option<()> {
        let bits = self.body.bits(value)?;
        let reading = match op {
            BinaryOp::SignedDiv | BinaryOp::SignedRem | BinaryOp::ArithmeticShiftRight => SIGNED,
            BinaryOp::Mul if exact[SIGNED] => SIGNED,
            _ => UNSIGNED,
        };
        let valid = Range::of_type(bits, reading == SIGNED);
        let (left, right) = (&operands[0][reading], &operands[1][reading]);
        let [a, b] = [left, right].map(|form| valid.within(self.knowledge.range(form, scope)));
        let shifts = Range::new(0, (bits - 1).into()).within(b);
        let powers = Range::new(1 << shifts.low, 1 << shifts.high);
        let product = |b: Range| {
            let ends = [
                (a.low, b.low),
                (a.low, b.high),
                (a.high, b.low),
                (a.high, b.high),
            ];
            let ends = ends.map(|(x, y)| x.saturating_mul(y));
            let range = Range::new(*ends.iter().min()?, *ends.iter().max()?);
            Some(range).filter(|&range| exact[reading] || valid.contains(range))
        };
        let range = match op {
            BinaryOp::Mul => product(b)?,
            BinaryOp::ShiftLeft => product(powers)?,
            BinaryOp::And => Range::new(0, a.high.min(b.high)),
            BinaryOp::Or => Range::new(a.low.max(b.low), all_ones(a.high | b.high)),
            BinaryOp::Xor => Range::new(0, all_ones(a.high | b.high)),
            BinaryOp::UnsignedDiv => Range::new(a.low / b.high.max(1), a.high / b.low.max(1)),
            BinaryOp::SignedDiv if b.low >= 0 => {
                let by = b.low.max(1);
                Range::new(a.low.min(0) / by, a.high.max(0) / by)
            }
            BinaryOp::LogicalShiftRight | BinaryOp::ArithmeticShiftRight => Range::new(
                (a.low >> shifts.low).min(a.low >> shifts.high),
                (a.high >> shifts.low).max(a.high >> shifts.high),
            ),
            BinaryOp::UnsignedRem | BinaryOp::SignedRem => {
                let most = (b.high.max(-b.low) - 1).max(0);
                Range::new(a.low.clamp(-most, 0), a.high.clamp(0, most))
            }
            _ => return None,
        };
        let own = self.atom_for(value, reading);
        self.limit(value, own, range);
        // Facts go to the atom that `unify` will keep.
        let top_bit_clear = range.low >= 0 && range.high < 1 << (bits - 1);
        let atom = if top_bit_clear { self.atom(value) } else { own };
        self.limit(value, atom, range);
        if op == BinaryOp::And
            && let Some(mask @ 1..) = right.as_number()
        {
            let signed = self.atom(value);
            self.knowledge[signed].congruence = Some(Congruence {
                like: Form::number(0),
                modulus: 1 << mask.trailing_zeros(),
                wraps: false,
            });
        }
        if a.low < 0 || !self.demand.is_symbolic(value) {
            return None;
        }
        let divisor = match op {
            BinaryOp::UnsignedDiv | BinaryOp::SignedDiv => b,
            BinaryOp::LogicalShiftRight | BinaryOp::ArithmeticShiftRight => powers,
            BinaryOp::And | BinaryOp::UnsignedRem | BinaryOp::SignedRem if b.low >= 0 => {
                self.compare(value, atom, 1, right, -i128::from(op != BinaryOp::And));
                Range::new(0, 0)
            }
            _ => return None,
        };
        self.compare(value, atom, 1, left, 0);
        if divisor.low == divisor.high && (2..=8).contains(&divisor.low) {
            let rest = left.minus(&Form::atom(atom).times(divisor.low)?)?;
            let reason = self.reason(Rule::Operation, value);
            self.add_fact(atom, rest.signed(-1), reason);
            self.add_fact(atom, rest.shifted(1 - divisor.low), reason);
        }
        Some(())
    }

    fn bound_intrinsic(&mut self, value: ValueId, call: &Call, scope: Scope) -> Option<()> {
        let bits = self.body.bits(value)?;
        match self.body.program.intrinsic(call)? {
            kind @ (Intrinsic::Minimum { signed } | Intrinsic::Maximum { signed }) => {
                let reading = if signed { SIGNED } else { UNSIGNED };
                let is_least = matches!(kind, Intrinsic::Minimum { .. });
                let sign = if is_least { 1 } else { -1 };
                let operand =
                    |index: usize| self.reading(call.arguments.get(index)?.value, reading);
                let forms = [operand(0)?, operand(1)?];
                let [a, b] = [0, 1].map(|index| self.knowledge.range(&forms[index], scope));
                let pick = if sign > 0 { i128::min } else { i128::max };
                let range = Range::new(pick(a.low, b.low), pick(a.high, b.high));
                let mut atom = self.atom_for(value, reading);
                if range.low >= 0 && range.high < 1 << (bits - 1) {
                    atom = self.atom(value);
                }
                self.limit(value, atom, range);
                for form in &forms {
                    self.compare(value, atom, sign, form, 0);
                }
            }
            Intrinsic::CountsBits => {
                let atom = self.atom_for(value, UNSIGNED);
                self.limit(value, atom, Range::new(0, bits.into()));
            }
            _ => return None,
        }
        Some(())
    }

    fn limit(&mut self, value: ValueId, atom: Atom, range: Range) {
        let reason = Some(self.reason(Rule::Operation, value));
        // The ends of a saturated product must not overflow when they are negated.
        let range = Range::new(range.low.max(-1 << 65), range.high.min(1 << 65));
        self.knowledge[atom].bounds.narrow(range, [reason; 2]);
    }

    /// Records `sign * atom <= sign * form + slack`.
    fn compare(&mut self, value: ValueId, atom: Atom, sign: i64, form: &Form, slack: i128) {
        if let Some(difference) = Form::atom(atom)
            .minus(form)
            .filter(|_| !form.terms.is_empty())
        {
            let reason = self.reason(Rule::Operation, value);
            self.add_fact(atom, difference.signed(sign).shifted(-slack), reason);
        }
    }
}
