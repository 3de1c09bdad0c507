//! Compares what a run showed with what the annotations say.

pub mod pairs;
pub mod pointers;
pub mod sources;
mod stand_ins;

use crate::log::Unjudged;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The kinds of stored answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Check {
    /// A value's set.
    Value,
    /// Its set for the call stack.
    Context,
    /// What a location holds just before a load.
    Memory,
    /// What it ever holds.
    GlobalMap,
    /// An indirect call's targets.
    Call,
    /// That two addresses are equal.
    MustAlias,
    /// That two accesses do not overlap.
    NoAlias,
    /// That no run enters a function.
    Reached,
    /// That a load meets only stores of its own type.
    AccessType,
    /// An assumption, by the wrong answer that it led to.
    Assumption,
    /// That the last writer of what a load reads is among its sources.
    Sources,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    pub checked: u64,
    pub unjudged: u64,
    pub checked_by_kind: BTreeMap<Check, u64>,
    pub unjudged_by_reason: BTreeMap<Unjudged, u64>,
    /// The sizes of the sets of all values that held an address, summed.
    pub targets_stored: u64,
    /// How many of those targets the run showed.
    pub targets_seen: u64,
}

impl Tally {
    pub fn count(&mut self, check: Check, times: u64) {
        self.checked = self.checked.saturating_add(times);
        let count = self.checked_by_kind.entry(check).or_default();
        *count = count.saturating_add(times);
    }

    pub fn leave_unjudged(&mut self, reason: Unjudged, times: u64) {
        self.unjudged = self.unjudged.saturating_add(times);
        let count = self.unjudged_by_reason.entry(reason).or_default();
        *count = count.saturating_add(times);
    }

    pub fn add(&mut self, other: &Tally) {
        other
            .checked_by_kind
            .iter()
            .for_each(|(&check, &times)| self.count(check, times));
        other
            .unjudged_by_reason
            .iter()
            .for_each(|(&reason, &times)| self.leave_unjudged(reason, times));
        self.targets_stored = self.targets_stored.saturating_add(other.targets_stored);
        self.targets_seen = self.targets_seen.saturating_add(other.targets_seen);
    }
}
