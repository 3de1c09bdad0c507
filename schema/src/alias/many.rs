//! The alias query for many pairs of one function, without the reasons.

use super::{AliasAnswer, Query, Scope, Side};
use crate::{Answers, Function, Result, Value};
use rustc_hash::FxHashMap;
use std::collections::hash_map::Entry;

impl Answers<'_> {
    /// What [`alias`](Self::alias) answers for each pair of (pointer, size) that `function` uses.
    #[doc(hidden)]
    pub fn alias_many<'v>(
        self,
        function: Function<'_>,
        pairs: impl Iterator<Item = [(Value<'v>, u64); 2]>,
    ) -> Result<Vec<(AliasAnswer, Scope)>> {
        let query = Query::new(self, Some(function.index))?;
        let mut sides: FxHashMap<_, Side> = FxHashMap::default();
        let mut answers = Vec::new();
        for pair in pairs {
            let keys = pair.map(|(pointer, size)| (pointer.key, Some(size)));
            for (key, size) in keys {
                if let Entry::Vacant(entry) = sides.entry((key, size)) {
                    let is_made = self.makes_access(function.index, key, size);
                    entry.insert(query.side(key, size, is_made)?);
                }
            }
            let [first, second] = keys.map(|key| &sides[&key]);
            let verdict = query.decide(first, second, query.sets_apart(first, second, true)?);
            answers.push((verdict.answer, verdict.scope));
        }
        Ok(answers)
    }
}
