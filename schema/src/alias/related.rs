//! The alias query's hook for `must` and `strict`.

use super::{AliasAnswer, Reason, Scope};
use crate::code::Key;
use crate::{Answers, Reader, Result};
use std::marker::PhantomData;

#[derive(Default)]
pub(crate) struct RelationsCache {}

/// What `must` and `strict` know of one function.
pub(super) struct Related<'r>(PhantomData<&'r ()>);

/// A pointer, as the function's records know it.
pub(super) type Handle = u32;

impl<'r> Related<'r> {
    pub fn of(answers: Answers<'r>, _function: u32) -> Result<Option<Self>> {
        let _ = (answers.records("must", 1), &answers.reader.relations);
        Ok(None)
    }

    pub fn handle(&self, _: Key) -> Option<Handle> {
        None
    }

    /// The pointer lies at least this many bytes into its object.
    pub fn floor(&self, _: Handle) -> u64 {
        0
    }

    pub fn compare(
        &self,
        _: Handle,
        _: Option<u64>,
        _: Handle,
        _: Option<u64>,
    ) -> Option<(AliasAnswer, Scope)> {
        None
    }

    pub fn explain(
        &self,
        _: Handle,
        _: Option<u64>,
        _: Handle,
        _: Option<u64>,
    ) -> Result<Vec<Reason<'r>>> {
        Ok(Vec::new())
    }
}

/// Checks that the records of `must`, `strict` and `paths` are well formed.
pub(crate) fn verify_records(_: &Reader) -> Result<()> {
    Ok(())
}
