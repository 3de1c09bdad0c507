//! Recovers the instructions that translation folds into a [`Source`]: casts, offsets, promoted
//! slots, and calls whose result needs no variable.

use crate::ir::{Function, FunctionId, Op, Operand, ValueId};
use crate::points_to::problem::Problem;
use crate::points_to::sets::Flags;
use crate::points_to::span::Span;
use crate::points_to::statements::{Base, Body, BodyId, Source};
use crate::points_to::universe::ObjectId;

/// Unreachable code may use its own result, so a route needs an end.
const LONGEST_ROUTE: usize = 1024;

/// What is followed back from a use.
#[derive(Clone, Copy)]
pub enum Cargo {
    /// The address of this object.
    Address(ObjectId),
    /// Whatever unknown code hands over.
    Unknown,
}

/// Whether `source` is unknown whatever its base holds.
pub fn is_unknown(problem: &Problem, source: Source) -> bool {
    let tables = &problem.statements.tables;
    matches!(source.base, Base::Literal(id) if problem.literal(id).is_unknown())
        || tables.change(source.change).adds.has_any(Flags::ESCAPED)
}

/// The offsets that `source` adds to its base, or for a literal those at which it has `object`.
pub fn offset(problem: &Problem, source: Source, object: ObjectId) -> Span {
    let tables = &problem.statements.tables;
    let Base::Literal(id) = source.base else {
        return tables.change(source.change).offset;
    };
    let addresses = &tables.literal(id).addresses;
    let found = addresses.binary_search_by_key(&object, |address| address.0);
    found.map_or(Span::ZERO, |index| addresses[index].1)
}

pub struct Routes<'a> {
    problem: &'a Problem<'a>,
    body: &'a Body,
    pub function: &'a Function,
}

impl<'a> Routes<'a> {
    pub fn within(problem: &'a Problem<'a>, function: FunctionId) -> Self {
        Routes {
            problem,
            body: problem.body(BodyId::of(function)),
            function: &problem.program.functions[function],
        }
    }

    /// The operands by which `source` comes to the instruction `user`, each with the part that
    /// carries it. The first is where it starts, and the last an operand of `user`.
    pub fn to(&self, user: ValueId, source: Source, cargo: Cargo) -> Vec<(Operand, Source)> {
        let (mut route, mut user, mut wanted) = (Vec::new(), user, source);
        while let Some((operand, part)) = self.carrier(user, wanted, cargo) {
            route.push((operand, part));
            match operand {
                Operand::Value(value)
                    if !self.is_start(value, cargo) && route.len() < LONGEST_ROUTE =>
                {
                    (user, wanted) = (value, part)
                }
                _ => break,
            }
        }
        route.reverse();
        route
    }

    /// The same for a part of `value` itself, with which the route ends.
    pub fn ending_with(
        &self,
        value: ValueId,
        part: Source,
        cargo: Cargo,
    ) -> Vec<(Operand, Source)> {
        let mut route = match self.is_start(value, cargo) {
            true => Vec::new(),
            false => self.to(value, part, cargo),
        };
        route.push((Operand::Value(value), part));
        route
    }

    fn is_start(&self, value: ValueId, cargo: Cargo) -> bool {
        matches!(
            (&self.function.values[value].op, cargo),
            (Op::Phi(_), _) | (Op::Call(_) | Op::Unknown(_), Cargo::Unknown)
        )
    }

    fn carrier(&self, user: ValueId, wanted: Source, cargo: Cargo) -> Option<(Operand, Source)> {
        let mut found: Option<(Operand, Source)> = None;
        self.function.values[user].op.for_each_operand(|operand| {
            let parts = match operand {
                Operand::Value(value) => self.body.parts_of(value),
                Operand::Const(id) => {
                    std::slice::from_ref(&self.problem.statements.constants[id.as_u32() as usize])
                }
            };
            for &part in parts {
                let is_better = found.is_none_or(|found| found.1 != wanted && part == wanted);
                if is_better && self.carries(part, wanted, cargo) {
                    found = Some((operand, part));
                }
            }
        });
        found
    }

    fn carries(&self, part: Source, wanted: Source, cargo: Cargo) -> bool {
        match (cargo, part.base, wanted.base) {
            (Cargo::Unknown, ..) => is_unknown(self.problem, part),
            (Cargo::Address(object), Base::Literal(id), Base::Literal(_)) => {
                let literal = self.problem.statements.tables.literal(id);
                literal.addresses.iter().any(|address| address.0 == object)
            }
            _ => part.base == wanted.base,
        }
    }
}
