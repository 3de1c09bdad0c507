//! What unknown code can reach, and what it does there.

use super::Machine;
use super::memo::Question;
use crate::paths::terms::{Address, Addresses, BaseId, SetId, Sets};

impl Machine<'_> {
    /// Lets unknown code reach `set`, and all that the function has stored there.
    pub(super) fn escape(&mut self, set: SetId) {
        self.totals.escaped = self.escaped_with(Sets::from_elem(set, 1));
    }

    fn escaped_with(&mut self, mut pending: Sets) -> SetId {
        let mut added = Addresses::new();
        while let Some(set) = pending.pop() {
            self.terms.work += self.terms[set].len() as u64 / 4;
            for &Address { base, .. } in &self.terms[set] {
                let matters = self.terms[base].is_own() || self.terms.is_from_parameter(base);
                // What escapes takes with it all that it held on entry.
                if matters
                    && !self.has_escaped(self.terms[base].root)
                    && !self.has_escaped(base)
                    && !added.contains(&Address::of(base))
                {
                    added.push(Address::of(base));
                    pending.extend(self.memory.at(base).iter().map(|cell| cell.value));
                }
            }
        }
        let added = self.terms.set(added);
        self.terms.union(self.totals.escaped, added)
    }

    /// Lets unknown code reach all that the function has stored where such code could look.
    pub(super) fn publish(&mut self) {
        self.publish_from(false);
    }

    /// Callers are not told what the function's escaped objects hold, so that escapes as it ends.
    pub(super) fn publish_own(&mut self) {
        self.publish_from(true);
    }

    fn publish_from(&mut self, only_own: bool) {
        self.totals.escaped = self.answer(Question::Published { only_own }, |machine| {
            machine.terms.work += machine.memory.len() as u64 / 4;
            let visible = machine.memory.iter().filter(|cell| {
                (!only_own || machine.terms[cell.base].is_own())
                    && machine.may_overlap(BaseId::UNKNOWN, cell.base)
            });
            let mut values: Sets = visible.map(|cell| cell.value).collect();
            values.sort_unstable();
            values.dedup();
            machine.escaped_with(values)
        });
    }

    pub(super) fn clobber(&mut self) {
        self.publish();
        self.write(SetId::UNKNOWN, self.terms.word, SetId::UNKNOWN, true);
    }
}
