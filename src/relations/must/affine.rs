//! Sums of multiples of unknowns, modulo a power of two. Wrapping cannot break their equality.

use super::body::wrap;
use super::classes::Node;
use smallvec::{SmallVec, smallvec};

/// A longer sum is compared by its operation and operands instead.
const MAX_TERMS: usize = 6;

/// An unknown. A class is named by its leader.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Leaf {
    Class(Node),
    SignExtended(Node),
    ZeroExtended(Node),
    /// The address of a global variable.
    Variable(u32),
    /// The address of a points-to object that has one live allocation.
    Object(u32),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Affine {
    /// Sorted, with no zero factor.
    pub terms: SmallVec<[(Leaf, i64); 2]>,
    pub constant: i64,
}

impl Affine {
    pub fn number(constant: i64) -> Affine {
        Affine {
            terms: SmallVec::new(),
            constant,
        }
    }

    pub fn leaf(leaf: Leaf, constant: i64) -> Affine {
        Affine {
            terms: smallvec![(leaf, 1)],
            constant,
        }
    }

    pub fn as_number(&self) -> Option<i64> {
        self.terms.is_empty().then_some(self.constant)
    }

    /// The leaf, if this is one leaf plus a constant.
    pub fn base(&self) -> Option<Leaf> {
        match self.terms[..] {
            [(leaf, 1)] => Some(leaf),
            _ => None,
        }
    }

    /// `self + factor * other`, in `bits` bits.
    pub fn plus(mut self, other: &Affine, factor: i64, bits: u32) -> Option<Affine> {
        let add = |own: i64, more: i64| wrap(own.wrapping_add(more.wrapping_mul(factor)), bits);
        self.constant = add(self.constant, other.constant);
        for &(leaf, more) in &other.terms {
            match self.terms.binary_search_by_key(&leaf, |term| term.0) {
                Ok(index) => self.terms[index].1 = add(self.terms[index].1, more),
                Err(index) => self.terms.insert(index, (leaf, add(0, more))),
            }
        }
        self.terms.retain(|term| term.1 != 0);
        (self.terms.len() <= MAX_TERMS).then_some(self)
    }
}
