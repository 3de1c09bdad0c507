//! Reads memory along one path: the writes made so far, over what it held on entry.
//!
//! A read also gives, marked `by_overlap`, what was written to any place that it may meet.

use super::Machine;
use super::cells::Cell;
use super::memo::Question;
use super::overlap::within;
use crate::ir::{Linkage, VariableId};
use crate::paths::constants;
use crate::paths::terms::{Address, Addresses, Base, BaseId, Offsets, SetId, Sets};
use aa_schema::model::Symbol;
use rustc_hash::FxHashSet;

impl Machine<'_> {
    /// The answer for the present memory, which is worked out only once.
    pub(super) fn answer(
        &mut self,
        question: Question,
        work_out: impl FnOnce(&mut Self) -> SetId,
    ) -> SetId {
        let key = ((self.memory.clone(), self.totals.escaped), question);
        if let Some(&known) = self.memo.answers.get(&key) {
            return known;
        }
        let answer = work_out(self);
        self.terms.work += 2;
        self.memo.answers.insert(key, answer);
        answer
    }

    /// What the bytes hold, if they belong to a constant.
    pub(super) fn constant_at(&mut self, at: Address, size: u32) -> Option<(SetId, Option<u64>)> {
        let Base::Global(Symbol::Variable(index)) = self.terms[at.base].base else {
            return None;
        };
        let variable = &self.program.variables[VariableId::from_u32(index)];
        if !variable.constant
            || variable.externally_initialized
            || variable.linkage == Linkage::Replaceable
        {
            return None;
        }
        Some(
            match (variable.initializer, u64::try_from(at.offsets.start)) {
                (Some(initializer), Ok(offset)) if at.offsets.is_exact() => {
                    constants::read(self.program, self.terms, initializer, offset, size)
                }
                _ => {
                    let loaded = self.terms.loaded(at.undoubted(), false);
                    (self.terms.set(Addresses::from_elem(loaded, 1)), None)
                }
            },
        )
    }

    pub(super) fn read(&mut self, from: SetId, size: u32, walks: bool) -> SetId {
        if from == SetId::EMPTY {
            return from;
        }
        self.answer(Question::Read { from, size, walks }, |machine| {
            let from = Addresses::from_slice(&machine.terms[from]);
            let (mut held, mut unwritten) = machine.gather(&from, size);
            for at in &mut unwritten {
                if size > machine.terms.word {
                    *at = machine.terms.moved(*at, Offsets::ANY);
                }
                *at = machine.terms.loaded(*at, walks);
            }
            held.push(machine.terms.set(unwritten));
            let all = machine.terms.union_of(held);
            machine.terms.abridged(all, machine.totals.escaped)
        })
    }

    /// The sets that writes and constants have put at `from`, and those of its addresses that may
    /// still hold what they did on entry.
    fn gather(&mut self, from: &[Address], size: u32) -> (Sets, Addresses) {
        let memory = self.memory.clone();
        let (mut held, mut unwritten, mut exposed) =
            (Sets::new(), Addresses::new(), Addresses::new());
        self.terms.work += from.len() as u64;
        for &at in from {
            if at.base == BaseId::NUMBER {
                unwritten.push(at);
                continue;
            }
            if let Some((set, _)) = self.constant_at(at, size) {
                held.push(self.terms.doubted_if(set, at.by_overlap));
                continue;
            }
            let cells = memory.at(at.base);
            for cell in cells.iter().filter(|cell| cell.is_at(at, size)) {
                // Characters written at an unproven index are far more likely to stay in their array.
                let strays = cell.size < self.terms.word
                    && !(cell.offsets.is_exact() && at.offsets.is_exact());
                held.push(match strays && !at.by_overlap {
                    true => self.terms.with_numbers_doubted(cell.value),
                    false => self.terms.doubted_if(cell.value, at.by_overlap),
                });
            }
            let covering = (cells.iter())
                .find(|cell| cell.overwritten && within(at.offsets, size, cell.offsets, cell.size));
            if !covering.is_some_and(|cell| cell.latest) {
                exposed.push(at);
            }
            if covering.is_none() && !self.terms[at.base].is_own() && at.base != BaseId::DEAD {
                unwritten.push(at);
            }
        }
        self.gather_by_overlap(&memory, &exposed, size, &mut held);
        (held, unwritten)
    }

    fn gather_by_overlap(&mut self, cells: &[Cell], from: &[Address], size: u32, held: &mut Sets) {
        let is_private = |base: BaseId| self.terms[base].is_private;
        let cells = match from.iter().all(|at| is_private(at.base)) {
            true => &cells[..cells.partition_point(|cell| cell.base <= BaseId::NUMBER)],
            false => cells,
        };
        self.terms.work += cells.len() as u64 / 4;
        for cell in cells.iter().filter(|cell| cell.value != SetId::EMPTY) {
            // Only the first addresses, which have no shape, can meet a private object.
            let from = match self.terms[cell.base].is_private {
                true => &from[..from.partition_point(|at| at.base <= BaseId::NUMBER)],
                false => from,
            };
            let meets =
                |at: &Address| self.may_overlap(cell.base, at.base) && !cell.is_at(*at, size);
            if !from.iter().any(meets) {
                continue;
            }
            if cell.size < self.terms.word {
                held.push(SetId::FORGED);
                continue;
            }
            // Unknown code needs no overlap to write what it can reach.
            if cell.base == BaseId::UNKNOWN
                && self.terms[cell.value].first() == Some(&Address::UNKNOWN)
                && from.iter().any(|at| !at.by_overlap && meets(at))
            {
                held.push(SetId::UNKNOWN);
            }
            let doubted = self.terms.doubted(cell.value);
            if held.last() != Some(&doubted) {
                held.push(doubted);
            }
        }
    }

    /// All that one or more loads from `set` may give.
    pub(super) fn reachable(&mut self, set: SetId) -> SetId {
        self.answer(Question::Reachable(set), |machine| machine.search_from(set))
    }

    fn search_from(&mut self, set: SetId) -> SetId {
        let mut from: Addresses = (self.terms[set].iter())
            .map(|&at| self.terms.anywhere_in(at))
            .collect();
        let (mut found, mut seen_sets) = (Addresses::new(), FxHashSet::default());
        // For each base: 1 once it is found by overlap, and 2 once it is found without.
        let mut seen = Vec::new();
        while !from.is_empty() {
            from.sort_unstable_by_key(|at| at.base);
            let (mut held, mut loaded) = self.gather(&from, self.terms.word);
            for at in &mut loaded {
                *at = Address::of(self.terms.deep(at.base)).doubted(at.by_overlap);
            }
            held.retain(|set| seen_sets.insert(*set));
            let stored = held.iter().flat_map(|&set| &self.terms[set]);
            loaded.extend(stored.map(|at| at.doubted(at.base == BaseId::NUMBER)));
            seen.resize(self.terms.bases().len(), 0u8);
            self.terms.work += (loaded.len() / 4 + seen.len() / 256) as u64 + 2;
            from.clear();
            for at in loaded {
                let (seen, certainty) = (
                    &mut seen[at.base.as_u32() as usize],
                    2 - u8::from(at.by_overlap),
                );
                if *seen < certainty {
                    *seen = certainty;
                    from.push(self.terms.anywhere_in(at));
                }
            }
            found.extend_from_slice(&from);
        }
        let all = self.terms.set(found);
        self.terms.abridged(all, self.totals.escaped)
    }
}
