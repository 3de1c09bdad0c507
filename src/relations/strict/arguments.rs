//! Bounds that a call's arguments meet, which its callee's parameters inherit.

use super::linear::Form;
use super::walk::{SIGNED, Walk};
use crate::ir::{Function, Op, ValueId};
use aa_schema::relations::strict::{Reason, Rule};
use cranelift_entity::EntityRef;

/// Later parameters get no bounds.
const MAX_PARAMETERS: usize = 12;
/// Two arguments that may be further apart than this are taken to be unrelated.
const MAX_GAP: i128 = 1 << 24;

/// What is bounded: `sign * parameter`, less another parameter if there is one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Difference {
    parameter: usize,
    sign: i64,
    minus: Option<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    /// Upper bounds, sorted.
    bounds: Vec<(Difference, i128)>,
    /// The first call in the module.
    reason: Reason,
}

impl Entry {
    pub fn of_call(walk: &Walk, call: ValueId, callee: &Function) -> Entry {
        let (body, scope) = (walk.body, walk.scopes[call.index()]);
        let mut forms: Vec<Option<Form>> = Vec::new();
        if let Op::Call(call) = body.op(call) {
            let parameters = callee.parameters.iter().zip(callee.values.values());
            for (argument, (attributes, parameter)) in call.arguments.iter().zip(parameters) {
                let by_value = attributes.by_value.or(argument.attributes.by_value);
                if body.type_of(argument.value) != parameter.ty || forms.len() == MAX_PARAMETERS {
                    break;
                }
                forms.push(
                    walk.reading(argument.value, SIGNED)
                        .filter(|_| by_value.is_none()),
                );
            }
        }
        let mut bounds = Vec::new();
        for (parameter, form) in forms.iter().enumerate() {
            let Some(form) = form else {
                continue;
            };
            for sign in [-1, 1] {
                let paths = walk.paths(&form.signed(sign), scope);
                let difference = |minus| Difference {
                    parameter,
                    sign,
                    minus,
                };
                let number = paths.above(&walk.knowledge, &[]);
                bounds.extend(number.map(|bound| (difference(None), bound.value)));
                for (index, other) in forms.iter().enumerate() {
                    if let Some(other) = other.as_ref().filter(|_| sign > 0 && index != parameter)
                        && let Some(bound) = paths.above(&walk.knowledge, &other.terms)
                        && bound.value - other.constant < MAX_GAP
                    {
                        bounds.push((difference(Some(index)), bound.value - other.constant));
                    }
                }
            }
        }
        let reason = Reason {
            caller: Some(body.id.as_u32()),
            ..walk.reason(Rule::Callers, call)
        };
        Entry { bounds, reason }
    }

    /// Keeps what holds at both calls.
    pub fn meet(&mut self, other: &Entry) {
        let position = |reason: &Reason| (reason.caller, reason.instruction);
        self.reason = std::cmp::min_by_key(self.reason, other.reason, position);
        self.bounds.retain_mut(|(difference, bound)| {
            let found = other.bounds.binary_search_by_key(difference, |b| b.0);
            found
                .map(|index| *bound = other.bounds[index].1.max(*bound))
                .is_ok()
        });
    }

    /// Drops the bounds that `other` does not meet.
    pub fn widen(&mut self, other: &Entry) {
        self.bounds.retain(|(difference, bound)| {
            let found = other.bounds.binary_search_by_key(difference, |b| b.0);
            found.is_ok_and(|index| other.bounds[index].1 <= *bound)
        });
    }

    pub fn assume(&self, walk: &mut Walk) {
        let mut pairs = Vec::new();
        for &(difference, bound) in &self.bounds {
            let atom = walk.atom(ValueId::new(difference.parameter));
            match difference.minus {
                Some(other) => pairs.push(([atom, walk.atom(ValueId::new(other))], bound)),
                None => {
                    (walk.knowledge[atom].bounds).cap(difference.sign, bound, Some(self.reason));
                }
            }
        }
        for (atoms, bound) in pairs {
            let fact = Form::atom(atoms[0]).minus(&Form::atom(atoms[1]));
            let fact = fact.map(|form| form.shifted(-bound));
            let is_new = |fact: &Form| walk.knowledge.range(fact, Default::default()).high > 0;
            if let Some(fact) = fact.filter(is_new) {
                for atom in atoms {
                    walk.add_fact(atom, fact.clone(), self.reason);
                }
            }
        }
    }
}
