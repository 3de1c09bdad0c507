//! The memory that a walk reaches in one round, and which step first reached a given part of it.

use super::footprint::Footprint;
use std::rc::Rc;

/// So many footprints share a union, by which a search skips them.
const FOOTPRINTS_PER_BATCH: usize = 32;

/// Indexes a search's steps. `None` is the start.
pub(super) type Step = Option<u32>;

#[derive(Default)]
struct Batch {
    all: Footprint,
    each: Vec<(Step, Rc<Footprint>)>,
}

/// The footprints of one type.
#[derive(Default)]
pub(super) struct Frontier {
    batches: Vec<Batch>,
}

impl Frontier {
    pub fn push(&mut self, step: Step, footprint: Rc<Footprint>) {
        let is_full = |it: &Batch| it.each.len() == FOOTPRINTS_PER_BATCH;
        if self.batches.last().is_none_or(is_full) {
            self.batches.push(Batch::default());
        }
        let last = self.batches.last_mut().expect("there is one with room");
        last.all.add(&footprint);
        last.each.push((step, footprint));
    }

    pub fn all(&self) -> Footprint {
        let mut all = Footprint::default();
        self.batches.iter().for_each(|it| all.add(&it.all));
        all
    }

    pub fn first_to_meet(&self, footprint: &Footprint) -> Option<Step> {
        let batch = self.batches.iter().find(|it| it.all.meets(footprint))?;
        Some(batch.each.iter().find(|it| it.1.meets(footprint))?.0)
    }
}
