//! Linear expressions over the integers, which never wrap.

use num_integer::gcd;
use smallvec::{SmallVec, smallvec};

/// These limits keep every sum of products of factors and 64-bit values within an `i128`.
const MAX_TERMS: usize = 6;
const MAX_FACTOR: u64 = 1 << 32;
const MAX_CONSTANT: i128 = 1 << 96;

/// An unknown: an address, or an integer value read as signed or as unsigned. Atoms are numbered
/// as they are met, so one that dominates another usually comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Atom(pub u32);

/// Sorted, with no zero factor.
pub type Terms = SmallVec<[(Atom, i64); 3]>;

#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub struct Form {
    pub terms: Terms,
    pub constant: i128,
}

// `SmallVec` clones item by item.
impl Clone for Form {
    fn clone(&self) -> Form {
        Form {
            terms: Terms::from_slice(&self.terms),
            constant: self.constant,
        }
    }
}

/// Inclusive bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub low: i128,
    pub high: i128,
}

/// `a + factor * b`.
pub fn add_terms(a: &[(Atom, i64)], b: &[(Atom, i64)], factor: i64) -> Option<Terms> {
    let mut sum = Terms::new();
    for_each_sum(a, b, factor, |atom, total| {
        (sum.len() < MAX_TERMS).then(|| sum.push((atom, total)))
    })?;
    Some(sum)
}

/// Visits the terms of `a + factor * b` in order, until one is too large or `visit` gives `None`.
#[inline]
pub fn for_each_sum(
    mut a: &[(Atom, i64)],
    mut b: &[(Atom, i64)],
    factor: i64,
    mut visit: impl FnMut(Atom, i64) -> Option<()>,
) -> Option<()> {
    loop {
        let atom = match (a.first(), b.first()) {
            (Some(x), Some(y)) => x.0.min(y.0),
            (Some(only), None) | (None, Some(only)) => only.0,
            (None, None) => return Some(()),
        };
        let take = |terms: &mut &[(Atom, i64)]| match **terms {
            [(first, own), ..] if first == atom => {
                *terms = &terms[1..];
                own
            }
            _ => 0,
        };
        match take(&mut b)
            .checked_mul(factor)?
            .checked_add(take(&mut a))?
        {
            0 => {}
            total if total.unsigned_abs() <= MAX_FACTOR => visit(atom, total)?,
            _ => return None,
        }
    }
}

pub fn factor_of(terms: &[(Atom, i64)], atom: Atom) -> i64 {
    terms.iter().find(|t| t.0 == atom).map_or(0, |t| t.1)
}

pub fn negated(terms: &[(Atom, i64)]) -> Terms {
    let mut terms = Terms::from_slice(terms);
    terms.iter_mut().for_each(|term| term.1 = -term.1);
    terms
}

impl Form {
    pub fn number(constant: i128) -> Form {
        Form {
            terms: Terms::new(),
            constant,
        }
    }

    pub fn atom(atom: Atom) -> Form {
        Form::of(smallvec![(atom, 1)])
    }

    pub fn of(terms: Terms) -> Form {
        Form { terms, constant: 0 }
    }

    pub fn as_number(&self) -> Option<i128> {
        self.terms.is_empty().then_some(self.constant)
    }

    /// `self + factor * other`, unless it grows past the limits.
    pub fn plus(&self, other: &Form, factor: i64) -> Option<Form> {
        let constant = (other.constant.checked_mul(factor.into())?).checked_add(self.constant)?;
        let terms = add_terms(&self.terms, &other.terms, factor)?;
        (constant.abs() <= MAX_CONSTANT).then_some(Form { terms, constant })
    }

    pub fn minus(&self, other: &Form) -> Option<Form> {
        self.plus(other, -1)
    }

    pub fn times(&self, factor: i128) -> Option<Form> {
        Form::default().plus(self, factor.try_into().ok()?)
    }

    /// `sign` is 1 or -1.
    pub fn signed(&self, sign: i64) -> Form {
        let mut form = self.clone();
        form.terms.iter_mut().for_each(|term| term.1 *= sign);
        form.constant *= i128::from(sign);
        form
    }

    pub fn shifted(mut self, by: i128) -> Form {
        self.constant += by;
        self
    }

    /// The inequality `self <= 0` with coprime factors.
    pub fn normalised(mut self) -> Form {
        let divisor = (self.terms.iter()).fold(0, |divisor, term| gcd(divisor, term.1.into()));
        if divisor > 1 {
            (self.terms.iter_mut()).for_each(|term| term.1 /= divisor as i64);
            self.constant = -(-self.constant).div_euclid(divisor);
        }
        self
    }
}

impl Range {
    pub fn new(low: i128, high: i128) -> Range {
        Range { low, high }
    }

    /// The values of an integer type.
    pub fn of_type(bits: u32, signed: bool) -> Range {
        let low = if signed { -(1 << (bits - 1)) } else { 0 };
        Range::new(low, low + (1 << bits) - 1)
    }

    pub fn contains(self, other: Range) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    /// The common part. If there is none, the value is poison or never computed, and `self` stays.
    pub fn within(self, other: Range) -> Range {
        let common = Range::new(self.low.max(other.low), self.high.min(other.high));
        if common.low <= common.high {
            common
        } else {
            self
        }
    }

    /// The greatest value of `sign * self`.
    pub fn end(self, sign: i64) -> i128 {
        if sign > 0 { self.high } else { -self.low }
    }

    /// Cut down to where `sign * self <= bound`.
    pub fn capped(self, sign: i64, bound: i128) -> Range {
        self.within(match sign > 0 {
            true => Range::new(self.low, bound),
            false => Range::new(-bound, self.high),
        })
    }
}
