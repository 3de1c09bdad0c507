//! The alias query for many pairs of one function, without the reasons.

use super::{AliasAnswer, Query, Scope, Side};
use crate::stored::model::OperandRef;
use crate::{Answers, Function, Result, Value};
use rustc_hash::FxHashMap;
use std::collections::hash_map::Entry;

impl Answers<'_> {
    /// What [`alias`](Self::alias) answers for each pair of (pointer, size) that `function` uses,
    /// or where that is "may", what is known of the pointers as the given operands.
    #[doc(hidden)]
    pub fn alias_many<'v>(
        self,
        function: Function<'_>,
        pairs: impl Iterator<Item = [(Value<'v>, u64, OperandRef); 2]>,
    ) -> Result<Vec<(AliasAnswer, Scope)>> {
        let query = Query::new(self, Some(function.index))?;
        let mut sides: FxHashMap<_, Side> = FxHashMap::default();
        let mut answers = Vec::new();
        for pair in pairs {
            let keys = pair.map(|(pointer, size, _)| (pointer.key, Some(size)));
            for (key, size) in keys {
                if let Entry::Vacant(entry) = sides.entry((key, size)) {
                    let is_made = self.makes_access(function.index, key, size);
                    entry.insert(query.side(key, size, is_made)?);
                }
            }
            let [first, second] = keys.map(|key| &sides[&key]);
            let mut verdict = query.decide(first, second, query.sets_apart(first, second, true)?);
            if verdict.answer == AliasAnswer::May {
                let first = query.see_at(first.clone(), pair[0].2);
                verdict = query.decide(&first, &query.see_at(second.clone(), pair[1].2), None);
            }
            answers.push((verdict.answer, verdict.scope));
        }
        Ok(answers)
    }
}
