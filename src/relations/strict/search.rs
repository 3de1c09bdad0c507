//! Upper bounds of a linear form, as shortest paths in a graph of difference constraints.
//!
//! A node is a sum of terms. An edge from `X` to `Y` of weight `w` says `X <= Y + w`, and comes
//! from subtracting one inequality. Only the part of the graph near the form is built. Its
//! strongly connected components are solved in order, each by Bellman-Ford. A lower bound is an
//! upper bound of the negated form.

use super::knowledge::{Fact, Knowledge, Scope};
use super::linear::{Atom, Form, Terms, add_terms, factor_of, for_each_sum};
use aa_schema::relations::strict::Reason;
use smallvec::{SmallVec, smallvec};
use std::cmp::Reverse;

/// At most 32, so that a set of nodes fits a word.
const MAX_NODES: usize = 20;
/// Longer paths could overflow, and bound nothing that fits into an address.
const MAX_WEIGHT: i128 = 1 << 100;
const UNREACHED: i128 = i128::MAX;

pub type Chain = SmallVec<[Reason; 4]>;

/// The form is at most `terms + distance`.
pub struct Node {
    pub terms: Terms,
    pub distance: i128,
    /// The last edge of the shortest path.
    via: Option<(usize, Option<Reason>)>,
}

struct Edge {
    from: usize,
    to: usize,
    weight: i128,
    reason: Option<Reason>,
}

/// The shortest paths from one form, which is the first node.
pub struct Paths {
    pub nodes: SmallVec<[Node; 2]>,
    pub scope: Scope,
    /// Edges built and relaxed.
    pub work: u64,
}

/// The least upper bound that was found for a difference, and the node that gives it.
#[derive(Clone, Copy)]
pub struct Bound {
    pub value: i128,
    node: usize,
}

impl Paths {
    pub fn from(knowledge: &Knowledge, form: &Form, scope: Scope, explore: bool) -> Paths {
        let mut paths = Paths {
            nodes: smallvec![Node {
                terms: Terms::from_slice(&form.terms),
                distance: form.constant,
                via: None,
            }],
            scope,
            work: 1,
        };
        if !explore {
            return paths;
        }
        let mut edges = paths.explore(knowledge);
        if !edges.is_empty() && !paths.relax(&mut edges) {
            // A contradiction proves nothing.
            paths.nodes.truncate(1);
            (paths.nodes[0].distance, paths.nodes[0].via) = (form.constant, None);
        }
        paths
    }

    /// Whether what is known of the atom can be used. A value that overflowed into poison harms
    /// no one, but may fit neither its facts nor its range.
    fn trusts(&self, knowledge: &Knowledge, atom: Atom) -> bool {
        let known = &knowledge[atom];
        let in_use = |atom| {
            factor_of(&self.nodes[0].terms, atom) != 0 || knowledge.is_guarded(atom, self.scope)
        };
        known.facts.is_empty()
            || known.never_poison
            || in_use(atom)
            || known.twin.is_some_and(in_use)
    }

    fn explore(&mut self, knowledge: &Knowledge) -> Vec<Edge> {
        let (mut edges, scope) = (Vec::new(), self.scope);
        let longest = self.nodes[0].terms.len().max(2) + 1;
        let mut from = 0;
        while let Some(node) = self.nodes.get(from) {
            let terms = Terms::from_slice(&node.terms);
            for &(atom, factor) in &terms {
                let known = &knowledge[atom];
                let (own, equality) = match self.trusts(knowledge, atom) {
                    true => (&known.facts[..], twin_equality(knowledge, atom, scope)),
                    false => (&[][..], None),
                };
                let mut step = |form: &Form, times: i64, reason| {
                    self.work += 1;
                    let next = add_terms(&terms, &form.terms, -times)?;
                    let weight = -form.constant.checked_mul(times.into())?;
                    if next.len() > longest || weight.abs() > MAX_WEIGHT {
                        return None;
                    }
                    let to = self.node(next)?;
                    edges.push(Edge {
                        from,
                        to,
                        weight,
                        reason,
                    });
                    Some(())
                };
                let mut apply = |fact: &Fact| {
                    let own = factor_of(&fact.form.terms, atom);
                    if !fact.unequal && own.signum() == factor.signum() && factor % own == 0 {
                        step(&fact.form, factor / own, Some(fact.reason));
                    }
                };
                knowledge.guards(atom, scope).for_each(&mut apply);
                own.iter().for_each(apply);
                if let Some(equality) = equality {
                    step(&equality, factor, None);
                }
            }
            from += 1;
        }
        edges
    }

    fn node(&mut self, terms: Terms) -> Option<usize> {
        let found = self.nodes.iter().position(|node| node.terms == terms);
        if found.is_none() && self.nodes.len() < MAX_NODES {
            self.nodes.push(Node {
                terms,
                distance: UNREACHED,
                via: None,
            });
            return Some(self.nodes.len() - 1);
        }
        found
    }

    /// Says whether the graph is free of negative cycles.
    fn relax(&mut self, edges: &mut [Edge]) -> bool {
        if edges.iter().all(|edge| edge.from < edge.to) {
            self.pass(edges);
            return true;
        }
        // Each node's descendants, as bits. Nodes with the same ones form a component, and a
        // component has more of them than any that it leads to.
        let mut reach: SmallVec<[u32; MAX_NODES]> =
            (0..self.nodes.len()).map(|node| 1 << node).collect();
        edges
            .iter()
            .for_each(|edge| reach[edge.from] |= 1 << edge.to);
        for via in 0..reach.len() {
            let further = reach[via];
            reach
                .iter_mut()
                .filter(|own| **own >> via & 1 == 1)
                .for_each(|own| *own |= further);
        }
        edges.sort_by_key(|edge| (Reverse(reach[edge.from].count_ones()), reach[edge.from]));
        edges
            .chunk_by(|a, b| reach[a.from] == reach[b.from])
            .all(|leaving| {
                let size = reach
                    .iter()
                    .filter(|&&own| own == reach[leaving[0].from])
                    .count();
                (0..=size).any(|_| !self.pass(leaving))
            })
    }

    /// Relaxes each edge once, and says whether a distance fell.
    fn pass(&mut self, edges: &[Edge]) -> bool {
        let mut changed = false;
        for edge in edges {
            self.work += 1;
            let start = self.nodes[edge.from].distance;
            if start != UNREACHED && start + edge.weight < self.nodes[edge.to].distance {
                self.nodes[edge.to].distance = start + edge.weight;
                self.nodes[edge.to].via = Some((edge.from, edge.reason));
                changed = true;
            }
        }
        changed
    }

    /// The least bound on `form - anchor`: a path, then the ranges of the atoms that are left.
    pub fn above(&self, knowledge: &Knowledge, anchor: &[(Atom, i64)]) -> Option<Bound> {
        let bound = |(index, node): (usize, &Node)| {
            let mut value = node.distance;
            for_each_sum(&node.terms, anchor, -1, |atom, factor| {
                if knowledge[atom].is_pointer || !self.trusts(knowledge, atom) {
                    return None;
                }
                let range = knowledge.bounds(atom, self.scope).range;
                value += i128::from(factor.abs()) * range.end(factor);
                Some(())
            })?;
            Some(Bound { value, node: index })
        };
        (self.nodes.iter().enumerate().filter_map(bound)).min_by_key(|bound| bound.value)
    }

    /// The reasons for a bound that [`Paths::above`] gave, from the form outward.
    pub fn why(&self, knowledge: &Knowledge, anchor: &[(Atom, i64)], bound: Bound) -> Chain {
        let mut chain = Chain::new();
        let mut node = &self.nodes[bound.node];
        let left = add_terms(&node.terms, anchor, -1).unwrap_or_default();
        while let Some((from, reason)) = node.via {
            chain.extend(reason);
            node = &self.nodes[from];
        }
        chain.reverse();
        for (atom, factor) in left {
            chain.extend(knowledge.bounds(atom, self.scope).why[usize::from(factor > 0)]);
        }
        chain.dedup();
        chain
    }
}

/// `atom - twin`, where that is 0 and following it may lead somewhere.
fn twin_equality(knowledge: &Knowledge, atom: Atom, scope: Scope) -> Option<Form> {
    let known = &knowledge[atom];
    let twin = known.twin?;
    let useful =
        known.is_unsigned || !knowledge[twin].facts.is_empty() || knowledge.is_guarded(twin, scope);
    let range = useful.then(|| knowledge.bounds(atom, scope).range)?;
    let same = range.low >= 0 && range.high < 1 << (known.bits - 1);
    let sign = if atom < twin { 1 } else { -1 };
    same.then(|| Form::of(smallvec![(atom.min(twin), sign), (atom.max(twin), -sign)]))
}
