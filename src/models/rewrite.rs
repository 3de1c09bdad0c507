//! Walks over the terms and lengths of effects.
//!
//! These recurse, on a depth that the parser limits.

use super::{Effect, Length, Model, Term};

impl Effect {
    pub(super) fn terms_mut(&mut self) -> Vec<&mut Term> {
        match self {
            Effect::Return(term)
            | Effect::Read { address: term, .. }
            | Effect::Keep { value: term, .. }
            | Effect::Escape(term)
            | Effect::Free(term) => vec![term],
            Effect::Write { address, value, .. } => vec![address, value],
            Effect::Copy { to, from, .. } => vec![to, from],
            Effect::Call {
                callee, arguments, ..
            } => std::iter::once(callee).chain(arguments).collect(),
        }
    }

    pub(super) fn length_mut(&mut self) -> Option<&mut Length> {
        match self {
            Effect::Read { length, .. }
            | Effect::Write { length, .. }
            | Effect::Copy { length, .. } => Some(length),
            _ => None,
        }
    }
}

impl Term {
    pub(super) fn union(mut terms: Vec<Term>) -> Term {
        if terms.len() == 1 {
            return terms.remove(0);
        }
        Term::Union(terms)
    }

    pub fn parts(&self) -> &[Term] {
        match self {
            Term::Offset(part, _)
            | Term::Onward(part)
            | Term::Element(part, _)
            | Term::Anywhere(part)
            | Term::Unless(_, part)
            | Term::Contents(part, _) => std::slice::from_ref(part),
            Term::Union(parts) => parts,
            _ => &[],
        }
    }

    fn parts_mut(&mut self) -> &mut [Term] {
        match self {
            Term::Offset(part, _)
            | Term::Onward(part)
            | Term::Element(part, _)
            | Term::Anywhere(part)
            | Term::Unless(_, part)
            | Term::Contents(part, _) => std::slice::from_mut(part),
            Term::Union(parts) => parts,
            _ => &mut [],
        }
    }

    /// Visits the parts, then the term itself, so that a replacement is not visited.
    pub(super) fn visit(&mut self, visitor: &mut impl FnMut(&mut Term)) {
        for part in self.parts_mut() {
            part.visit(visitor);
        }
        visitor(self);
    }

    /// The number of terms in it, and their deepest nesting.
    pub(super) fn measure(&mut self) -> (usize, usize) {
        let parts = self.parts_mut().iter_mut().map(Term::measure);
        parts.fold((1, 1), |all, part| (all.0 + part.0, all.1.max(part.1 + 1)))
    }
}

impl Model {
    pub(super) fn visit(&mut self, mut visitor: impl FnMut(&mut Term)) {
        for term in self.effects.iter_mut().flat_map(Effect::terms_mut) {
            term.visit(&mut visitor);
        }
    }

    pub(super) fn visit_lengths(&mut self, mut visitor: impl FnMut(&mut Length)) {
        let lengths = self.effects.iter_mut().filter_map(Effect::length_mut);
        let size = self.allocation.as_mut().map(|block| &mut block.size);
        lengths.chain(size).for_each(&mut visitor);
        self.visit(|term| {
            if let Term::Element(_, length) | Term::Contents(_, length) = term {
                visitor(length);
            }
        });
    }

    pub(super) fn mentions(&mut self, wanted: &Term) -> bool {
        let mut found = false;
        self.visit(|term| found |= term == wanted);
        found
    }

    /// Puts `arguments` in place of the parameters, and takes the terms that this makes from
    /// `budget`. The model is of no use after an error.
    pub(super) fn substitute(
        &mut self,
        arguments: &mut [Term],
        budget: &mut usize,
    ) -> Result<(), &'static str> {
        let sizes: Vec<usize> = arguments.iter_mut().map(|term| term.measure().0).collect();
        let parameter = |index: u32| match arguments.get(index as usize) {
            Some(Term::Argument(parameter)) => Some(*parameter),
            _ => None,
        };
        let resolve = |length: &mut Length| {
            *length = match *length {
                Length::Argument(n) => parameter(n).map(Length::Argument),
                Length::Product(n, m) => parameter(n)
                    .zip(parameter(m))
                    .map(|(n, m)| Length::Product(n, m)),
                other => Some(other),
            }
            .unwrap_or(Length::Unknown);
        };
        self.visit_lengths(resolve);

        let mut outcome = Ok(());
        self.visit(|term| {
            let taken = match *term {
                Term::Argument(n) => n as usize..n as usize + 1,
                Term::ArgumentsFrom(n) => n as usize..arguments.len(),
                _ => 0..0,
            };
            let Some(taken_sizes) = sizes.get(taken.clone()) else {
                outcome = Err("it needs more arguments");
                return;
            };
            let Some(left) = budget.checked_sub(1 + taken_sizes.iter().sum::<usize>()) else {
                outcome = Err("the file's definitions expand to too many terms");
                return;
            };
            *budget = left;
            match term {
                Term::Argument(_) | Term::ArgumentsFrom(_) => {
                    *term = Term::union(arguments[taken].to_vec());
                }
                Term::Printed { format } | Term::Counted { format } => match parameter(*format) {
                    Some(parameter) => *format = parameter,
                    None => outcome = Err("its format must be a parameter"),
                },
                _ => {}
            }
        });
        outcome
    }
}
