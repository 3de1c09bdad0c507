//! Interned sets of the causes that a fact arose through.

use super::Cause;
use crate::ir::ids;
use cranelift_entity::{EntityRef, entity_impl};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

/// A fact is blamed on at most this many causes: the first on its way.
pub const MOST_CAUSES: usize = 4;

ids!(CauseId, BlameId);

impl BlameId {
    pub const NONE: BlameId = BlameId(0);
}

impl Default for BlameId {
    fn default() -> Self {
        BlameId::NONE
    }
}

pub struct Blames {
    causes: IndexSet<Cause, FxBuildHasher>,
    sets: IndexSet<SmallVec<[CauseId; MOST_CAUSES]>, FxBuildHasher>,
    unions: FxHashMap<(BlameId, BlameId), BlameId>,
}

impl Default for Blames {
    fn default() -> Self {
        Blames {
            causes: IndexSet::default(),
            sets: IndexSet::from_iter([SmallVec::new()]),
            unions: FxHashMap::default(),
        }
    }
}

impl Blames {
    pub fn on(&mut self, cause: Cause) -> BlameId {
        let id = CauseId::new(self.causes.insert_full(cause).0);
        BlameId::new(self.sets.insert_full(SmallVec::from_slice(&[id])).0)
    }

    pub fn cause(&self, id: CauseId) -> Cause {
        self.causes[id.index()]
    }

    pub fn causes_in(&self, blame: BlameId) -> &[CauseId] {
        &self.sets[blame.index()]
    }

    pub fn union(&mut self, first: BlameId, then: BlameId) -> BlameId {
        if first == then || first == BlameId::NONE || then == BlameId::NONE {
            return first.max(then);
        }
        *self.unions.entry((first, then)).or_insert_with(|| {
            let mut both = self.sets[first.index()].clone();
            for &cause in &self.sets[then.index()] {
                if both.len() < MOST_CAUSES && !both.contains(&cause) {
                    both.push(cause);
                }
            }
            both.sort_unstable();
            BlameId::new(self.sets.insert_full(both).0)
        })
    }
}
