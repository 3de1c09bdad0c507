//! Bounds on phis and selects: what all inputs have in common, and, in a loop, what induction shows.
//!
//! A bound on a loop's phi is tried at its value on entry, then at each limit that a back edge
//! tests. If none is kept by every iteration, the bound is widened away.

use super::guards::Condition;
use super::knowledge::{Congruence, Scope, Stride};
use super::linear::{Atom, Form, Terms, add_terms, factor_of};
use super::search::Paths;
use super::walk::{Readings, SIGNED, UNSIGNED, Walk};
use crate::ir::{Op, Operand, ValueId};
use aa_schema::relations::strict::{Reason, Rule};
use smallvec::{SmallVec, smallvec};

/// How many expressions one phi is compared with, in each direction.
const MAX_ANCHORS: usize = 6;
/// How many phis of one loop are compared in pairs.
const MAX_SIBLINGS: usize = 8;
/// Two integers that may be further apart than this are taken to be unrelated.
const MAX_INTEGER_GAP: i128 = 1 << 24;
const MAX_POINTER_GAP: i128 = 1 << 60;
const MAX_ANCESTORS: usize = 4;

#[derive(Clone, PartialEq)]
struct Input {
    form: Form,
    scope: Scope,
    /// Whether it may have been computed from the phi's last value.
    is_back: bool,
}

type Inputs = SmallVec<[Input; 4]>;

/// An input of an expression whose bound is sought, with the paths from it.
struct Searched {
    input: Input,
    paths: Paths,
}

impl Walk<'_> {
    /// The form that all inputs have, or else `None`, with bounds put on the value's atoms.
    pub fn join(&mut self, value: ValueId, scope: Scope) -> Option<Readings> {
        let choices: SmallVec<[(Operand, Scope, bool); 4]> = match *self.body.op(value) {
            Op::Select {
                condition,
                then,
                otherwise,
            } => [(then, true), (otherwise, false)]
                .map(|(operand, truth)| {
                    let inner = self.enter(Condition::Is(condition, truth), Rule::Branch, scope);
                    let inner = inner.map(|inner| inner.0);
                    inner.inspect(|&inner| self.knowledge.close_scope(inner));
                    (operand, inner.unwrap_or(scope), false)
                })
                .into_iter()
                .collect(),
            _ => self.choices(value)?,
        };
        if let Some(first) = self.readings(choices[0].0)
            && (choices[1..].iter()).all(|choice| self.readings(choice.0).as_ref() == Some(&first))
        {
            return Some(first);
        }
        self.bound_choice(value, &choices, Rule::Join);
        None
    }

    fn choices(&self, phi: ValueId) -> Option<SmallVec<[(Operand, Scope, bool); 4]>> {
        let (cfg, block) = (&self.body.cfg, self.body.block(phi));
        let choice = |(from, operand)| {
            let is_back = cfg.order(from) >= cfg.order(block);
            Some((operand, *self.edge_scopes.get(&(from, block))?, is_back))
        };
        self.body.inputs(phi)?.into_iter().map(choice).collect()
    }

    fn inputs(&self, choices: &[(Operand, Scope, bool)], reading: usize) -> Option<Inputs> {
        let input = |&(operand, scope, is_back)| {
            Some(Input {
                form: self.reading(operand, reading)?,
                scope,
                is_back,
            })
        };
        self.spend(choices.len() as u64);
        choices.iter().map(input).collect()
    }

    /// Proves bounds on the phis of all loops, inner ones first. Says whether any is new.
    pub fn prove_loops(&mut self) -> bool {
        let mut learned = false;
        for block in self.headers.clone().into_iter().rev() {
            let values = self.body.function.blocks[block].values.iter().copied();
            let phis = values.take_while(|&value| matches!(self.body.op(value), Op::Phi(_)));
            let phis: Vec<ValueId> = phis.filter(|&phi| self.demand.needs(phi)).collect();
            let mut siblings = Vec::new();
            for phi in phis {
                let Some(choices) = self.choices(phi) else {
                    continue;
                };
                learned |= self.bound_choice(phi, &choices, Rule::Induction);
                if self.demand.is_symbolic(phi) && siblings.len() < MAX_SIBLINGS {
                    siblings.extend(self.inputs(&choices, SIGNED).map(|inputs| (phi, inputs)));
                }
            }
            for (index, first) in siblings.iter().enumerate() {
                for second in &siblings[..index] {
                    learned |= self.relate_siblings(first, second) == Some(true);
                }
            }
        }
        learned
    }

    fn bound_choice(
        &mut self,
        value: ValueId,
        choices: &[(Operand, Scope, bool)],
        rule: Rule,
    ) -> bool {
        // Poison can stand for any number in a range. Tying it to other values as well could ask
        // more of that number than any can meet.
        let count = choices.len();
        let mut choices: SmallVec<[_; 4]> = SmallVec::from_slice(choices);
        choices.retain(|choice| !self.body.is_poison(choice.0));
        let may_relate = choices.len() == count;
        if choices.first().is_none_or(|&(_, _, is_back)| is_back) {
            return false;
        }
        let reason = self.reason(rule, value);
        let mut learned = false;
        for reading in [SIGNED, UNSIGNED] {
            let signed = self.atom(value);
            let known = &self.knowledge[signed];
            if reading == UNSIGNED && (known.is_pointer || known.bounds.range.low >= 0) {
                break;
            }
            let Some(inputs) = self.inputs(&choices, reading) else {
                continue;
            };
            let atom = self.atom_for(value, reading);
            if reading == SIGNED && may_relate {
                learned |= self.find_stride(value, atom, &inputs);
            }
            for sign in [1, -1] {
                learned |= self.bound_side(value, atom, &inputs, sign, reason, may_relate);
            }
        }
        learned
    }

    /// Whether a bound on `value` may name these terms.
    fn may_name(&self, value: ValueId, terms: &[(Atom, i64)]) -> bool {
        let earlier = |term: &(Atom, i64)| {
            (self.knowledge[term.0].value).is_none_or(|other| self.body.precedes(other, value))
        };
        match self.body.op(value) {
            Op::Phi(_) => self.is_fixed_before(terms, self.body.block(value)),
            _ => terms.iter().all(earlier),
        }
    }

    /// Finds the nearest ancestor of the first input from which all inputs have a common stride.
    fn find_stride(&mut self, value: ValueId, atom: Atom, inputs: &Inputs) -> bool {
        let mut like = inputs[0].form.terms.clone();
        for _ in 0..MAX_ANCESTORS {
            let stride = |input: &Input, from: &[(Atom, i64)]| {
                let terms = add_terms(&input.form.terms, from, -1);
                terms.map_or(Stride::ANY, |t| {
                    self.knowledge.stride(&t, input.form.constant)
                })
            };
            let mut common = stride(&inputs[0], &like);
            for input in &inputs[1..] {
                if common.modulus == 1 {
                    break;
                }
                let mut joined = common.join(stride(input, &like));
                if input.is_back {
                    let mut step = stride(input, &[(atom, 1)]);
                    step.residue += common.residue;
                    joined = std::cmp::max_by_key(joined, common.join(step), |stride| {
                        (stride.modulus == 0, stride.modulus)
                    });
                }
                common = joined;
            }
            if common.modulus != 1 && common.modulus <= 1 << 64 && self.may_name(value, &like) {
                let congruence = Some(Congruence {
                    like: Form::of(like).shifted(
                        common
                            .residue
                            .checked_rem(common.modulus)
                            .unwrap_or(common.residue),
                    ),
                    modulus: common.modulus,
                    wraps: false,
                });
                return std::mem::replace(&mut self.knowledge[atom].congruence, congruence)
                    .is_none();
            }
            let Some((last, factor)) = like.pop() else {
                break;
            };
            let above = self.knowledge[last].congruence.as_ref();
            match above.and_then(|above| add_terms(&like, &above.like.terms, factor)) {
                Some(lifted) => like = lifted,
                None if self.knowledge[last].is_pointer => break,
                None => {}
            }
        }
        false
    }

    fn search(&self, inputs: impl Iterator<Item = Input>) -> Vec<Searched> {
        let search = |input: Input| Searched {
            paths: self.paths(&input.form, input.scope),
            input,
        };
        inputs.map(search).collect()
    }

    /// Puts upper bounds on `sign * atom`: a number and, if it `may_relate`, expressions that the
    /// inputs lead to.
    fn bound_side(
        &mut self,
        value: ValueId,
        atom: Atom,
        inputs: &Inputs,
        sign: i64,
        reason: Reason,
        may_relate: bool,
    ) -> bool {
        let searched = self.search(inputs.iter().map(|input| Input {
            form: input.form.signed(sign),
            ..*input
        }));
        let (own, is_pointer) = ([(atom, sign)], self.knowledge[atom].is_pointer);
        let mut learned = false;
        if !is_pointer && let Some(bound) = self.invariant(&searched, &own, &[], 1 << 64) {
            learned |= self.knowledge[atom].bounds.cap(sign, bound, Some(reason));
        }
        if !may_relate || !self.demand.is_symbolic(value) || self.is_exhausted() {
            return learned;
        }
        let gap = if is_pointer {
            MAX_POINTER_GAP
        } else {
            MAX_INTEGER_GAP
        };
        for anchor in self.anchors(value, &own, &searched) {
            if let Some(bound) = self.invariant(&searched, &own, &anchor, gap)
                && let Some(terms) = add_terms(&own, &anchor, -1)
            {
                let fact = Form::of(terms).shifted(-bound);
                if self.knowledge.range(&fact, Scope::default()).high > 0 {
                    learned |= self.add_fact(atom, fact, reason);
                }
            }
        }
        learned
    }

    /// The expressions worth comparing a phi with.
    fn anchors(&self, value: ValueId, own: &[(Atom, i64)], searched: &[Searched]) -> Vec<Terms> {
        let (atom, sign) = own[0];
        let ends = [&searched[0], &searched[searched.len() - 1]];
        let mut found: Vec<Terms> = Vec::new();
        for Searched { input, .. } in ends.into_iter().filter(|end| end.input.is_back) {
            for fact in self.knowledge.guards(atom, input.scope) {
                let factor = factor_of(&fact.form.terms, atom);
                if fact.unequal && factor.abs() == 1 {
                    found.extend(add_terms(own, &fact.form.terms, -sign * factor));
                }
            }
        }
        for depth in 0..MAX_ANCHORS {
            for node in ends.iter().filter_map(|end| end.paths.nodes.get(depth)) {
                let mut pointer = node.terms.clone();
                pointer.retain(|term| self.knowledge[term.0].is_pointer);
                found.extend([node.terms.clone(), pointer]);
            }
        }
        let mut anchors = Vec::new();
        for terms in found {
            let usable = !terms.is_empty() && self.may_name(value, &terms);
            if usable && anchors.len() < MAX_ANCHORS && !anchors.contains(&terms) {
                anchors.push(terms);
            }
        }
        anchors
    }

    /// A bound below `limit` on `own - anchor`, where `own` is made of phis and each of `searched`
    /// is `own` with their inputs from one edge put in.
    fn invariant(
        &self,
        searched: &[Searched],
        own: &[(Atom, i64)],
        anchor: &[(Atom, i64)],
        limit: i128,
    ) -> Option<i128> {
        let knowledge = &self.knowledge;
        let bound = |edge: &Searched, from: &[(Atom, i64)]| {
            self.spend(edge.paths.nodes.len() as u64);
            edge.paths.above(knowledge, from).map(|bound| bound.value)
        };
        let mut entry = i128::MIN;
        for edge in searched.iter().filter(|edge| !edge.input.is_back) {
            entry = entry.max(bound(edge, anchor).filter(|&bound| bound < limit)?);
        }
        let stride = knowledge.stride(&add_terms(own, anchor, -1)?, 0);
        let mut tries: SmallVec<[i128; 4]> = smallvec![entry];
        let mut steps = Vec::new();
        for edge in searched.iter().filter(|edge| edge.input.is_back) {
            let next = edge.input.form.minus(&Form::of(anchor.into()))?;
            let holes = knowledge.holes(&next, edge.input.scope);
            let (direct, growth) = (bound(edge, anchor), bound(edge, own));
            direct.or(growth)?;
            tries.extend(
                direct
                    .into_iter()
                    .chain(holes.iter().map(|hole| hole.0 - 1)),
            );
            steps.push((direct, growth, holes));
        }
        tries
            .iter_mut()
            .for_each(|bound| *bound = stride.round_down(*bound));
        let entry = tries[0];
        tries.retain(|bound| (entry..limit).contains(bound));
        tries.sort_unstable();
        tries.dedup();
        let excess = tries.len().saturating_sub(MAX_ANCHORS);
        tries.drain(1.min(excess)..1.min(excess) + excess);
        tries.into_iter().find(|&assumed| {
            steps.iter().all(|(direct, growth, holes)| {
                let next = direct.iter().copied().chain(growth.map(|by| assumed + by));
                let next = stride.round_down(next.min().unwrap_or(limit));
                let excluded = holes.iter().any(|hole| hole.0 == next);
                stride.round_down(next - i128::from(excluded)) <= assumed
            })
        })
    }

    /// Bounds the difference of two phis of one loop.
    fn relate_siblings(&mut self, a: &(ValueId, Inputs), b: &(ValueId, Inputs)) -> Option<bool> {
        if self.body.is_pointer(a.0) != self.body.is_pointer(b.0) || self.is_exhausted() {
            return None;
        }
        let (atoms, reason) = (
            [self.atom(a.0), self.atom(b.0)],
            self.reason(Rule::Induction, a.0),
        );
        let difference = Form::atom(atoms[0]).minus(&Form::atom(atoms[1]))?;
        let mut learned = false;
        for sign in [1, -1] {
            let inputs = a.1.iter().zip(&b.1).map(|(a, b)| {
                let form = a.form.minus(&b.form)?.signed(sign);
                Some(Input { form, ..*a })
            });
            let inputs: Inputs = inputs.collect::<Option<_>>()?;
            // Most pairs are unrelated already on entry.
            let entry = self
                .paths(&inputs[0].form, inputs[0].scope)
                .above(&self.knowledge, &[]);
            if entry.is_none_or(|entry| entry.value >= MAX_INTEGER_GAP) {
                continue;
            }
            let (own, searched) = (difference.signed(sign), self.search(inputs.into_iter()));
            if let Some(bound) = self.invariant(&searched, &own.terms, &[], MAX_INTEGER_GAP) {
                for atom in atoms {
                    learned |= self.add_fact(atom, own.clone().shifted(-bound), reason);
                }
            }
        }
        Some(learned)
    }
}
