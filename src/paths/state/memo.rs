//! Remembers what operations on memory gave.
//!
//! Paths mostly differ in their constraints and not in what they have written, and each turn of a
//! loop or a recursion repeats most of the last. So the same operation meets the same memory often.

use super::apply::{Application, Effect};
use super::cells::Memory;
use super::writes::Writes;
use crate::ir::ValueId;
use crate::paths::terms::SetId;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// All is forgotten once the remembered memories have this many cells.
const MAX_KEPT_CELLS: usize = 1 << 19;

/// A memory, and the objects that have escaped, which decide what overlaps in it.
pub type View = (Memory, SetId);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Question {
    Read { from: SetId, size: u32, walks: bool },
    Reachable(SetId),
    Published { only_own: bool },
}

#[derive(PartialEq, Eq, Hash)]
pub enum Change {
    Write {
        escaped: SetId,
        writes: Writes,
        is_thorough: bool,
    },
    Join {
        other: Memory,
        widen: bool,
    },
    Fold,
    Age(ValueId),
}

/// Its sets are those of one function's terms.
#[derive(Default)]
pub struct Memo {
    pub answers: FxHashMap<(View, Question), SetId>,
    pub changes: FxHashMap<(Memory, Change), Memory>,
    pub effects: FxHashMap<Application, Arc<Effect>>,
    kept_cells: usize,
}

impl Memo {
    /// To be called before `memory` is remembered.
    pub fn make_room_for(&mut self, memory: &Memory) {
        if self.kept_cells > MAX_KEPT_CELLS {
            *self = Memo::default();
        }
        self.kept_cells += memory.len();
    }

    pub fn note_change(&mut self, key: (Memory, Change), result: Memory) -> Memory {
        self.make_room_for(&result);
        self.changes.insert(key, result.clone());
        result
    }
}
