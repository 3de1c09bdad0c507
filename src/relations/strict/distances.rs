//! Describes a pointer by its distances from anchors: expressions that other pointers may share.

use super::knowledge::{Scope, Stride};
use super::linear::{Form, Terms, add_terms, factor_of, negated};
use super::search::Chain;
use super::walk::{EXACT, UNSIGNED, WRAPPED, Walk};
use crate::ir::{Op, Operand};
use aa_schema::relations::strict::{Reason, Rule};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// Up to this many indices, every subset of them makes an anchor.
const MAX_SUBSET_TERMS: usize = 3;
const MAX_ANCESTORS: usize = 4;
const MAX_ANCHORS: usize = 32;

/// What is known of `pointer - anchor`, before the pointer's own constant is added.
#[derive(Clone, PartialEq)]
pub struct Relation {
    pub anchor: Terms,
    pub least: Option<i128>,
    pub most: Option<i128>,
    pub stride: Stride,
    pub hole: Option<i128>,
    pub why: [Chain; 2],
    /// Whether the anchor is the pointer that the form is based on, so is in the same object.
    pub is_base: bool,
}

/// Some relations, by their index in [`Distances::lists`], and the constant to add to them.
pub type Shifted = (usize, i128);

/// A pointer's relations as an integer, and those that hold only modulo the address space.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Position {
    pub exact: Option<Shifted>,
    pub wrapped: Option<Shifted>,
    /// Whether even the wrapped form stays too near its base to go around the address space.
    pub is_near: bool,
}

/// Caches the paths from each sum of terms.
#[derive(Default)]
pub struct Distances {
    pub lists: Vec<Vec<Relation>>,
    by_scope: FxHashMap<(Terms, Scope), usize>,
    latest: FxHashMap<Terms, usize>,
}

impl Distances {
    pub fn position(&mut self, walk: &Walk, pointer: Operand, scope: Scope) -> Position {
        let [exact, wrapped] = [EXACT, WRAPPED].map(|reading| walk.reading(pointer, reading));
        let wrapped = wrapped.filter(|wrapped| Some(wrapped) != exact.as_ref());
        let [exact, wrapped] = [exact, wrapped]
            .map(|form| form.map(|form| (self.list(walk, form.terms, scope), form.constant)));
        let is_near = wrapped.is_some() && walk.drift(pointer).is_some();
        Position {
            exact,
            wrapped,
            is_near,
        }
    }

    fn list(&mut self, walk: &Walk, terms: Terms, scope: Scope) -> usize {
        let key = (terms, scope);
        if let Some(&index) = self.by_scope.get(&key) {
            return index;
        }
        let list = relations(walk, &key.0, scope);
        let latest = self.latest.entry(key.0.clone()).or_insert(usize::MAX);
        if self.lists.get(*latest) != Some(&list) {
            *latest = self.lists.len();
            self.lists.push(list);
        }
        self.by_scope.insert(key, *latest);
        *latest
    }
}

fn relations(walk: &Walk, terms: &Terms, scope: Scope) -> Vec<Relation> {
    let knowledge = &walk.knowledge;
    let form = Form::of(terms.clone());
    let [down, up] = [-1, 1].map(|sign| walk.paths(&form.signed(sign), scope));
    let base_of = |terms: &Terms| -> Terms {
        let pointers = terms.iter().filter(|term| knowledge[term.0].is_pointer);
        pointers.copied().collect()
    };
    let base = base_of(terms);

    let mut anchors: SmallVec<[Terms; 4]> = SmallVec::new();
    let mut add = |anchor: Terms| {
        let is_address = matches!(base_of(&anchor)[..], [(_, 1)]);
        if is_address && anchors.len() < MAX_ANCHORS && !anchors.contains(&anchor) {
            anchors.push(anchor);
        }
    };
    let unwrapped = knowledge.unwrapped(terms);
    [terms, &base, &unwrapped]
        .into_iter()
        .cloned()
        .for_each(&mut add);
    let holes = holes(walk, terms, scope);
    holes.iter().for_each(|hole| add(hole.0.clone()));
    partial_sums(walk, terms, &mut add);
    if unwrapped != *terms {
        partial_sums(walk, &unwrapped, &mut add);
    }
    let mut ancestor = base.clone();
    for _ in 0..MAX_ANCESTORS {
        let Some(above) = ancestor
            .first()
            .and_then(|t| knowledge[t.0].congruence.as_ref())
        else {
            break;
        };
        ancestor = base_of(&above.like.terms);
        add(ancestor.clone());
    }
    for depth in 1..up.nodes.len().max(down.nodes.len()) {
        let below = down.nodes.get(depth).map(|node| negated(&node.terms));
        for node in below
            .into_iter()
            .chain(up.nodes.get(depth).map(|n| n.terms.clone()))
        {
            add(base_of(&node));
            add(node);
        }
    }

    walk.spend((anchors.len() * (up.nodes.len() + down.nodes.len())) as u64);
    let relate = |anchor: Terms| {
        let opposite = negated(&anchor);
        let (below, above) = (
            down.above(knowledge, &opposite),
            up.above(knowledge, &anchor),
        );
        let difference = add_terms(terms, &anchor, -1)?;
        let mut why = [
            below.map(|bound| down.why(knowledge, &opposite, bound)),
            above.map(|bound| up.why(knowledge, &anchor, bound)),
        ]
        .map(Option::unwrap_or_default);
        let hole = holes.iter().find(|hole| hole.0 == anchor);
        why[0].extend(hole.iter().flat_map(|hole| hole.2.iter().copied()));
        let stride = knowledge.stride(&difference, 0);
        if stride.modulus != 1 && why.iter().all(Chain::is_empty) {
            why[0].extend(stride_reasons(walk, &difference));
        }
        Some(Relation {
            least: below.map(|bound| -bound.value),
            most: above.map(|bound| bound.value),
            stride,
            hole: hole.map(|hole| hole.1),
            why,
            is_base: anchor == base,
            anchor,
        })
    };
    anchors.into_iter().filter_map(relate).collect()
}

/// The phis and operations whose strides a difference leans on.
fn stride_reasons<'a>(walk: &'a Walk, terms: &'a Terms) -> impl Iterator<Item = Reason> + 'a {
    terms.iter().filter_map(|term| {
        let known = &walk.knowledge[term.0];
        known.congruence.as_ref().filter(|c| !c.wraps)?;
        let value = known.value?;
        let is_phi = matches!(walk.body.op(value), Op::Phi(_));
        Some(walk.reason(if is_phi { Rule::Join } else { Rule::Operation }, value))
    })
}

/// The sums that leave out some of the indices.
fn partial_sums(walk: &Walk, terms: &Terms, add: &mut impl FnMut(Terms)) {
    let count = terms.len();
    let is_index = |position: usize| !walk.knowledge[terms[position].0].is_pointer;
    for left_out in 1u32..1 << count {
        let is_out = |position: usize| left_out >> position & 1 == 1;
        let affordable = count <= MAX_SUBSET_TERMS + 1 || left_out.is_power_of_two();
        if affordable && (0..count).all(|position| !is_out(position) || is_index(position)) {
            add((0..count)
                .filter(|&p| !is_out(p))
                .map(|p| terms[p])
                .collect());
        }
    }
}

/// The anchors from which the form is known not to have some distance.
fn holes(walk: &Walk, terms: &Terms, scope: Scope) -> Vec<(Terms, i128, Chain)> {
    let knowledge = &walk.knowledge;
    let mut found = Vec::new();
    let mut form = Form::of(terms.clone());
    for &(atom, factor) in terms {
        let equal = knowledge[atom]
            .congruence
            .as_ref()
            .filter(|c| c.modulus == 0);
        let replaced = equal.and_then(|c| form.plus(&c.like.minus(&Form::atom(atom))?, factor));
        form = replaced.unwrap_or(form);
    }
    for &(atom, factor) in &form.terms {
        let mut add = |nonzero: &Form, why: Chain| {
            let own = factor_of(&nonzero.terms, atom);
            let rest = (own != 0 && factor % own == 0).then(|| form.plus(nonzero, -(factor / own)));
            found.extend(rest.flatten().map(|rest| (rest.terms, rest.constant, why)));
        };
        for fact in knowledge.guards(atom, scope).filter(|fact| fact.unequal) {
            add(&fact.form, Chain::from_slice(&[fact.reason]));
        }
        // An index is signed, so an unsigned order shows only that two indices differ.
        let known = &knowledge[atom];
        let index = known
            .value
            .filter(|_| known.twin.is_some() && !known.is_unsigned);
        let unsigned = index.and_then(|value| walk.reading(value.into(), UNSIGNED));
        let Some(unsigned) = unsigned.filter(|form| *form != Form::atom(atom)) else {
            continue;
        };
        for sign in [1, -1] {
            let paths = walk.paths(&unsigned.signed(sign), scope);
            for node in &paths.nodes {
                if let [(other, own)] = node.terms[..]
                    && own == sign
                    && knowledge[other].is_unsigned
                    && knowledge[other].bits == known.bits
                    && let Some(bound) = paths.above(knowledge, &node.terms)
                    && bound.value < 0
                    && let Some(signed) = knowledge[other].twin
                    && let Some(nonzero) = Form::atom(atom).minus(&Form::atom(signed))
                {
                    add(&nonzero, paths.why(knowledge, &node.terms, bound));
                }
            }
        }
    }
    found
}
