//! What is known of each atom: everywhere, and within the scope of each branch condition.
//!
//! A guard on an atom is the σ-copy of it that a branch makes: the live range is split by scope,
//! and no value is renamed. Scopes nest as the dominator tree does, and are numbered in preorder.

use super::linear::{Atom, Form, Range, Terms, add_terms};
use crate::ir::ValueId;
use aa_schema::relations::strict::Reason;
use num_integer::gcd;
use smallvec::SmallVec;
use std::cell::Cell;

/// How many guards are passed over in search of one whose scope is open.
const MAX_CLOSED_GUARDS: usize = 32;
/// How many of an atom's innermost guards are used.
const MAX_GUARDS: usize = 10;
/// How many atoms are replaced by what they are congruent to.
const MAX_LIFTS: usize = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Scope(u32);

/// `form <= 0`, or `form != 0`.
#[derive(Clone, Debug, PartialEq)]
pub struct Fact {
    pub form: Form,
    pub unequal: bool,
    pub reason: Reason,
}

/// A range, with the reasons for its low and its high end.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub range: Range,
    pub why: [Option<Reason>; 2],
}

/// The atom is `like`, modulo `modulus`.
#[derive(Clone, Debug, PartialEq)]
pub struct Congruence {
    pub like: Form,
    pub modulus: i128,
    /// Whether the modulus is only that of wrapping arithmetic.
    pub wraps: bool,
}

/// `residue` modulo `modulus`; a modulus of 0 means equality.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stride {
    pub modulus: i128,
    pub residue: i128,
}

struct Guard {
    scope: Scope,
    /// The innermost guard on the atom that was in force when this one was added.
    outer: Option<u32>,
    /// With all outer guards applied.
    bounds: Bounds,
    /// Boxed, since most guards only narrow a range.
    fact: Option<Box<Fact>>,
}

pub struct Known {
    /// `None` for a constant.
    pub value: Option<ValueId>,
    pub is_pointer: bool,
    /// The same integer, read the other way.
    pub twin: Option<Atom>,
    pub is_unsigned: bool,
    pub bits: u32,
    pub bounds: Bounds,
    /// These hold wherever the value is defined and not poison.
    pub facts: Vec<Fact>,
    pub congruence: Option<Congruence>,
    /// Whether computing it as poison would be undefined behaviour.
    pub never_poison: bool,
    guards: Vec<Guard>,
    /// The scope that was last asked about, and the innermost guard there.
    last_lookup: Cell<Option<(Scope, Option<u32>)>>,
}

pub struct Knowledge {
    atoms: Vec<Known>,
    /// For each scope, the first one after it that it does not hold.
    ends: Vec<u32>,
    /// The scopes whose conditions contradict each other. They get no guards at all.
    infeasible: Vec<bool>,
}

impl Bounds {
    pub fn cap(&mut self, sign: i64, bound: i128, reason: Option<Reason>) -> bool {
        let range = self.range.capped(sign, bound);
        let changed = range != self.range;
        if changed {
            (self.range, self.why[usize::from(sign > 0)]) = (range, reason);
        }
        changed
    }

    pub fn narrow(&mut self, range: Range, why: [Option<Reason>; 2]) {
        self.cap(-1, -range.low, why[0]);
        self.cap(1, range.high, why[1]);
    }
}

impl Stride {
    pub const ANY: Stride = Stride {
        modulus: 1,
        residue: 0,
    };

    /// What both have in common.
    pub fn join(self, other: Stride) -> Stride {
        let modulus = gcd(self.modulus, other.modulus);
        Stride {
            modulus: gcd(modulus, self.residue - other.residue),
            residue: self.residue,
        }
    }

    /// The greatest value of this stride that is at most `bound`.
    pub fn round_down(self, bound: i128) -> i128 {
        match self.modulus {
            0 => bound.min(self.residue),
            1 => bound,
            modulus => bound - (bound - self.residue).rem_euclid(modulus),
        }
    }
}

impl Default for Knowledge {
    fn default() -> Knowledge {
        Knowledge {
            atoms: Vec::new(),
            ends: vec![u32::MAX],
            infeasible: vec![false],
        }
    }
}

impl std::ops::Index<Atom> for Knowledge {
    type Output = Known;

    fn index(&self, atom: Atom) -> &Known {
        &self.atoms[atom.0 as usize]
    }
}

impl std::ops::IndexMut<Atom> for Knowledge {
    fn index_mut(&mut self, atom: Atom) -> &mut Known {
        &mut self.atoms[atom.0 as usize]
    }
}

impl Knowledge {
    pub fn add_atom(&mut self, value: Option<ValueId>, bits: u32, is_unsigned: bool) -> Atom {
        self.atoms.push(Known {
            value,
            is_pointer: false,
            twin: None,
            is_unsigned,
            bits,
            bounds: Bounds {
                range: Range::of_type(bits, !is_unsigned),
                why: [None; 2],
            },
            facts: Vec::new(),
            congruence: None,
            never_poison: false,
            guards: Vec::new(),
            last_lookup: Cell::new(None),
        });
        Atom(self.atoms.len() as u32 - 1)
    }

    pub fn forget_scopes(&mut self) {
        self.ends.truncate(1);
        self.infeasible.truncate(1);
        for atom in &mut self.atoms {
            atom.guards.clear();
            atom.last_lookup.set(None);
        }
    }

    pub fn open_scope(&mut self, outer: Scope) -> Scope {
        self.ends.push(u32::MAX);
        self.infeasible.push(self.is_infeasible(outer));
        Scope(self.ends.len() as u32 - 1)
    }

    pub fn close_scope(&mut self, scope: Scope) {
        self.ends[scope.0 as usize] = self.ends.len() as u32;
    }

    pub fn is_infeasible(&self, scope: Scope) -> bool {
        self.infeasible[scope.0 as usize]
    }

    pub fn mark_infeasible(&mut self, scope: Scope) {
        self.infeasible[scope.0 as usize] = true;
    }

    #[inline]
    fn innermost_guard(&self, atom: Atom, scope: Scope) -> Option<u32> {
        let known = &self[atom];
        match known.last_lookup.get() {
            _ if known.guards.is_empty() || self.is_infeasible(scope) => None,
            Some((asked, found)) if asked == scope => found,
            _ => {
                let found = self.find_guard(&known.guards, scope);
                known.last_lookup.set(Some((scope, found)));
                found
            }
        }
    }

    fn find_guard(&self, guards: &[Guard], scope: Scope) -> Option<u32> {
        let mut index =
            (guards.partition_point(|guard| guard.scope <= scope) as u32).checked_sub(1)?;
        for _ in 0..MAX_CLOSED_GUARDS {
            let guard = &guards[index as usize];
            if scope.0 < self.ends[guard.scope.0 as usize] {
                return Some(index);
            }
            index = guard.outer?;
        }
        None
    }

    /// Whether a condition that holds in `scope` names the atom, which is then not poison.
    pub fn is_guarded(&self, atom: Atom, scope: Scope) -> bool {
        self.innermost_guard(atom, scope).is_some()
    }

    /// `scope` must be the latest one.
    pub fn add_guard(&mut self, atom: Atom, scope: Scope, bounds: Bounds, fact: Option<Fact>) {
        let outer = self.innermost_guard(atom, scope);
        self[atom].last_lookup.set(None);
        self[atom].guards.push(Guard {
            scope,
            outer,
            bounds,
            fact: fact.map(Box::new),
        });
    }

    /// The conditions on the atom that hold in `scope`, innermost first.
    pub fn guards(&self, atom: Atom, scope: Scope) -> impl Iterator<Item = &Fact> {
        let guard = move |index: u32| &self[atom].guards[index as usize];
        let innermost = self.innermost_guard(atom, scope).map(guard);
        std::iter::successors(innermost, move |inner| inner.outer.map(guard))
            .take(MAX_GUARDS)
            .filter_map(|guard| guard.fact.as_deref())
    }

    fn own_bounds(&self, atom: Atom, scope: Scope) -> Bounds {
        let mut bounds = self[atom].bounds;
        if let Some(index) = self.innermost_guard(atom, scope) {
            let guarded = &self[atom].guards[index as usize].bounds;
            bounds.narrow(guarded.range, guarded.why);
        }
        bounds
    }

    pub fn bounds(&self, atom: Atom, scope: Scope) -> Bounds {
        let mut bounds = self.own_bounds(atom, scope);
        if let Some(twin) = self[atom].twin {
            let other = self.own_bounds(twin, scope);
            if other.range.low >= 0 && other.range.high < 1 << (self[atom].bits - 1) {
                bounds.narrow(other.range, other.why);
            }
        }
        bounds
    }

    /// The values of a form whose atoms are not poison.
    pub fn range(&self, form: &Form, scope: Scope) -> Range {
        let mut sum = Range::new(form.constant, form.constant);
        for &(atom, factor) in &form.terms {
            let (range, size) = (self.bounds(atom, scope).range, i128::from(factor.abs()));
            sum.high += size * range.end(factor);
            sum.low -= size * range.end(-factor);
        }
        sum
    }

    /// Replaces atoms by what they are congruent to, latest first, so that common ancestors cancel.
    pub fn stride(&self, terms: &[(Atom, i64)], constant: i128) -> Stride {
        let mut rest = Form {
            terms: Terms::from_slice(terms),
            constant,
        };
        let (mut modulus, mut lifts) = (0, 0);
        while let Some((atom, factor)) = rest.terms.pop() {
            let congruence = self[atom].congruence.as_ref().filter(|_| lifts < MAX_LIFTS);
            let lifted = congruence.and_then(|c| Some((rest.plus(&c.like, factor)?, c.modulus)));
            let mut step = i128::from(factor);
            if let Some((lifted, own)) = lifted {
                (rest, step, lifts) = (lifted, step * own, lifts + 1);
            }
            modulus = gcd(modulus, step);
            if modulus == 1 {
                return Stride::ANY;
            }
        }
        let residue = rest.constant;
        Stride { modulus, residue }
    }

    /// `terms` with each atom that only hides wrapping arithmetic replaced by that arithmetic.
    pub fn unwrapped(&self, terms: &Terms) -> Terms {
        let mut terms = terms.clone();
        for _ in 0..MAX_LIFTS {
            let lifted = terms.iter().rev().find_map(|&(atom, factor)| {
                let congruence = self[atom].congruence.as_ref().filter(|c| c.wraps)?;
                let rest = add_terms(&terms, &[(atom, 1)], -factor)?;
                add_terms(&rest, &congruence.like.terms, factor)
            });
            match lifted {
                Some(lifted) => terms = lifted,
                None => break,
            }
        }
        terms
    }

    /// The values that `form - anchor` is known not to have in `scope`.
    pub fn holes(&self, difference: &Form, scope: Scope) -> SmallVec<[(i128, Reason); 1]> {
        let Some(&(atom, factor)) = difference.terms.last() else {
            return SmallVec::new();
        };
        let unequal = self.guards(atom, scope).filter(|fact| fact.unequal);
        unequal
            .filter_map(|fact| {
                let own = fact.form.terms.last()?.1;
                let rest = difference.plus(&fact.form, -(factor / own))?;
                Some((rest.as_number()?, fact.reason))
            })
            .collect()
    }
}
