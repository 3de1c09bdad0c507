//! Keeps two accesses apart by their types.
//!
//! That is a weaker claim than the other grounds make: memory may be reused under a new type, so
//! the two may touch one byte at different times. No value passes between them, though.

use super::{Alias, AliasAnswer, Query, Reason, Scope, Side};
use crate::queries::relations::Fixed;
use crate::stored::code::Opcode;
use crate::{Access, Answers, Result};

/// What types need to know of one access.
#[derive(Clone, Copy)]
pub(super) struct Typed {
    ty: u32,
    address: Option<Fixed>,
}

impl Query<'_> {
    pub(super) fn typed(&self, access: Access) -> Result<Option<Typed>> {
        // `must` or `strict`, asked alone, answers without them.
        let is_asked = self.answers.only.is_none() || !self.tables.is_empty();
        if !is_asked || ![Opcode::LOAD, Opcode::STORE].contains(&access.instruction.data().opcode) {
            return Ok(None);
        }
        let ty = self
            .answers
            .reader
            .access_types()?
            .of(access.instruction.at);
        let typed = |ty| {
            let address = self.answers.fixed_address(access.pointer().key)?;
            Ok(Typed { ty, address })
        };
        ty.map(typed).transpose()
    }

    /// As in LLVM, accesses that surely overlap do so whatever their types.
    pub(super) fn types_part(&self, a: &Side, b: &Side) -> Result<bool> {
        let (Some(first), Some(second)) = (a.typed, b.typed) else {
            return Ok(false);
        };
        if (self.answers.reader.access_types()?).may_meet(first.ty, second.ty) {
            return Ok(false);
        }
        let by_name = || first.address?.distance_to(second.address?);
        let by_records = || self.related.as_ref()?.distance(a.handle?, b.handle?);
        let overlaps = |distance: i128| {
            let lower = if distance < 0 { b } else { a };
            (lower.size).is_none_or(|size| distance.unsigned_abs() < size.into())
        };
        Ok(a.key != b.key && !by_name().or_else(by_records).is_some_and(overlaps))
    }
}

impl<'r> Answers<'r> {
    /// The answer "no", if the types of two accesses give it.
    #[doc(hidden)]
    pub fn alias_by_types(
        self,
        first: Access<'_>,
        second: Access<'_>,
    ) -> Result<Option<Alias<'r>>> {
        let [home, other] = [first, second].map(|it| it.instruction.at.function);
        let side = |access, home| Query::new(self, Some(home))?.side_of(access);
        let (a, b) = (side(first, home)?, side(second, other)?);
        if !Query::new(self, (home == other).then_some(home))?.types_part(&a, &b)? {
            return Ok(None);
        }
        let table = self.reader.access_types()?;
        let mut why = Vec::new();
        for (access, typed) in [(first, a.typed), (second, b.typed)] {
            let name =
                crate::handles::demangle::access_type(typed.map_or("", |it| table.name(it.ty)));
            why.push(Reason {
                text: format!("the {} has the type {name}", access.instruction.opcode()),
                instruction: Some(self.reader.checked_instruction(access.instruction.at)?),
            });
        }
        why.push(Reason::new(
            "no object has both types, so no value passes between them",
        ));
        Ok(Some(Alias {
            answer: AliasAnswer::No,
            scope: Scope::Always,
            by_types: true,
            why,
        }))
    }
}
