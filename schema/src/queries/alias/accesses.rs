//! The alias query for accesses, whose addresses are seen with the branches that guard them.

use super::{Alias, AliasAnswer, Query, Scope, Side};
use crate::stored::model::OperandRef;
use crate::{Access, Answers, Function, Result};
use std::cmp::Ordering;

/// Some accesses of one function, made ready for comparing in pairs.
#[doc(hidden)]
pub struct AccessPairs<'r> {
    query: Query<'r>,
    pub(super) sides: Vec<Side>,
}

impl Query<'_> {
    pub(super) fn see_at(&self, mut side: Side, used: OperandRef) -> Side {
        side.handle = (self.related.as_ref()).map(|related| related.at_use(side.handle, used));
        side
    }

    pub(super) fn side_of(&self, access: Access) -> Result<Side> {
        let mut side = self.side(access.pointer().key, access.size(), access.size().is_some())?;
        side.typed = self.typed(access)?;
        let used = OperandRef {
            instruction: access.instruction.at,
            operand: access.touch.operand,
        };
        Ok(self.see_at(side, used))
    }
}

impl<'r> Answers<'r> {
    /// Whether two accesses may overlap, in one function or in two. This knows more than
    /// [`alias`](Self::alias) of their pointers: each access fits its object, and the branches
    /// that lie between a pointer and its access were taken. Where the addresses leave "may", the
    /// types of the accesses decide, as in LLVM: see [`Alias::by_types`].
    pub fn alias_accesses(self, first: Access<'_>, second: Access<'_>) -> Result<Alias<'r>> {
        let alias = self.alias_by_addresses(first, second)?;
        Ok(match alias.answer {
            AliasAnswer::May => self.alias_by_types(first, second)?.unwrap_or(alias),
            _ => alias,
        })
    }

    fn alias_by_addresses(self, first: Access<'_>, second: Access<'_>) -> Result<Alias<'r>> {
        let function = first.instruction.at.function;
        if function != second.instruction.at.function {
            return self.alias_across_functions(first, second);
        }
        let query = Query::new(self, Some(function))?;
        let (first, second) = (query.side_of(first)?, query.side_of(second)?);
        let verdict = query.decide(&first, &second, query.sets_apart(&first, &second, true)?);
        Ok(Alias {
            answer: verdict.answer,
            scope: verdict.scope,
            by_types: false,
            why: query.explain(&first, &second, verdict)?,
        })
    }

    fn alias_across_functions(self, first: Access<'_>, second: Access<'_>) -> Result<Alias<'r>> {
        let (a, b) = (first.pointer(), second.pointer());
        let of_pointers = self.alias(a, first.size(), b, second.size())?;
        if of_pointers.answer != AliasAnswer::May {
            return Ok(of_pointers);
        }
        let side = |it: Access| Query::new(self, Some(it.instruction.at.function))?.side_of(it);
        let (query, a, b) = (Query::new(self, None)?, side(first)?, side(second)?);
        let verdict = query.decide(&a, &b, query.sets_apart(&a, &b, false)?);
        Ok(Alias {
            answer: verdict.answer,
            scope: verdict.scope,
            by_types: false,
            why: query.explain(&a, &b, verdict)?,
        })
    }

    /// Prepares [`alias_accesses`](Self::alias_accesses) for all pairs of `accesses`.
    #[doc(hidden)]
    pub fn access_pairs(
        self,
        function: Function<'_>,
        accesses: &[Access<'_>],
    ) -> Result<AccessPairs<'r>> {
        let query = Query::new(self, Some(function.index))?;
        let sides = accesses.iter().map(|&access| query.side_of(access));
        let sides = sides.collect::<Result<_>>()?;
        Ok(AccessPairs { query, sides })
    }
}

impl AccessPairs<'_> {
    /// Whether the types of the accesses at two indices keep them apart.
    pub fn types_part(&self, first: usize, second: usize) -> Result<bool> {
        (self.query).types_part(&self.sides[first], &self.sides[second])
    }

    pub(super) fn is_may(&self, first: usize, second: usize) -> Result<bool> {
        Ok(!self.types_part(first, second)? && self.compare(first, second)?.0 == AliasAnswer::May)
    }

    /// The answer for the accesses at two indices, from their addresses alone. `Less` says that
    /// the first lies wholly below the second, within one iteration.
    pub fn compare(
        &self,
        first: usize,
        second: usize,
    ) -> Result<(AliasAnswer, Scope, Option<Ordering>)> {
        let (query, a, b) = (&self.query, &self.sides[first], &self.sides[second]);
        let verdict = query.decide(a, b, query.sets_apart(a, b, true)?);
        let related = query.related.as_ref();
        let order = related.and_then(|it| it.order(a.handle?, a.size, b.handle?, b.size));
        Ok((verdict.answer, verdict.scope, order))
    }
}
