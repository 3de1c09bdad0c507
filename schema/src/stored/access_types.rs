//! The types of loads and stores, and which of them may touch the same bytes.
//!
//! This is plain data like [`model`](crate::stored::model), and no part of the stable interface.

use crate::stored::model::InstRef;

/// What a load or store takes its bytes to be.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct AccessType {
    /// Indexes [`AccessTypes::scalars`].
    pub scalar: u32,
    /// The member that it is of each struct around it, outermost first. Members have one number if
    /// their structs agree up to them. Empty if it may be any member.
    pub members: Vec<u32>,
}

/// A node of a forest, in which a type stands for those below it too.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Scalar {
    /// As the source of the types spells it.
    pub name: String,
    /// An earlier scalar. `None` for a root: types under two roots say nothing about each other.
    pub parent: Option<u32>,
}

/// The types of a module's accesses.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AccessTypes {
    /// Parents come first.
    pub scalars: Vec<Scalar>,
    /// Distinct.
    pub types: Vec<AccessType>,
    /// What to call each of `types`, as far as that is more than its scalar's name.
    pub names: Vec<String>,
    /// The loads and stores that have a type, with its index. Sorted.
    pub accesses: Vec<(InstRef, u32)>,
}

impl AccessTypes {
    /// `None` for an access that may touch bytes of any type.
    pub fn of(&self, access: InstRef) -> Option<u32> {
        let found = self.accesses.binary_search_by_key(&access, |it| it.0);
        Some(self.accesses[found.ok()?].1)
    }

    /// A type, for people.
    pub fn name(&self, ty: u32) -> &str {
        let scalar = || &self.scalars[self.types[ty as usize].scalar as usize].name;
        self.names.get(ty as usize).unwrap_or_else(scalar)
    }

    /// Whether accesses of these two types may touch the same bytes.
    pub fn may_meet(&self, first: u32, second: u32) -> bool {
        let (a, b) = (&self.types[first as usize], &self.types[second as usize]);
        let above =
            |scalar| std::iter::successors(Some(scalar), |&it| self.scalars[it as usize].parent);
        if !above(a.scalar).any(|it| it == b.scalar) && !above(b.scalar).any(|it| it == a.scalar) {
            return above(a.scalar).last() != above(b.scalar).last();
        }
        let lies_in = |inner: &AccessType, outer: &AccessType| {
            (inner.members.first()).is_none_or(|member| outer.members.contains(member))
        };
        lies_in(a, b) || lies_in(b, a)
    }
}
