//! Writes memory along one path, and forgets the numbers that a write may change.

use super::cells::{Cell, Memory, fold};
use super::memo::Change;
use super::overlap::within;
use super::{Key, Machine};
use crate::paths::domain::Domain;
use crate::paths::terms::{Address, Addresses, BaseId, Offsets, SetId};
use smallvec::{SmallVec, smallvec};

/// A run of code without a meeting of paths folds its cells when it has this many more.
const MAX_UNFOLDED_CELLS: usize = 256;
/// A longer copy is not followed word by word.
const MAX_COPIED_WORDS: u64 = 32;

/// It overwrites the bytes if `to` is one place and it is not `weak`, and else adds to them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Write {
    pub to: SetId,
    pub size: u32,
    pub value: SetId,
    pub weak: bool,
}

pub type Writes = SmallVec<[Write; 1]>;

/// A number that may have overwritten a pointer is not followed, and a dead slot is never read.
fn is_followed(at: &&Address) -> bool {
    **at != Address::FORGED && at.base != BaseId::DEAD
}

impl Machine<'_> {
    pub(super) fn write(&mut self, to: SetId, size: u32, value: SetId, weak: bool) {
        self.write_all(smallvec![Write {
            to,
            size,
            value,
            weak
        }]);
    }

    fn write_all(&mut self, writes: Writes) {
        self.totals.trusts |= self.go_through_forged(&writes);
        self.forget_numbers(&writes);
        let change = Change::Write {
            escaped: self.totals.escaped,
            writes: writes.clone(),
            is_thorough: self.is_thorough,
        };
        let key = (self.memory.clone(), change);
        self.memory = match self.memo.changes.get(&key) {
            Some(known) => known.clone(),
            None => {
                let written = self.written(&writes);
                self.memo.note_change(key, written)
            }
        };
    }

    pub(super) fn go_through_forged(&self, writes: &[Write]) -> bool {
        (writes.iter()).any(|write| self.terms[write.to].contains(&Address::FORGED))
    }

    pub(super) fn forget_numbers(&mut self, writes: &[Write]) {
        self.terms.work += (self.known.len() * writes.len()) as u64 / 8;
        let is_spoiled = |key: &Key| {
            let &Key::Memory(place) = key else {
                return false;
            };
            writes.iter().any(|write| {
                (self.terms[write.to].iter().filter(is_followed))
                    .any(|at| self.may_meet(place, at.base, at.offsets, write.size))
            })
        };
        let spoiled: SmallVec<[Key; 4]> = (self.known.iter().map(|&(key, _)| key))
            .filter(is_spoiled)
            .collect();
        if !spoiled.is_empty() {
            self.known
                .remove_if(|(key, _)| spoiled.binary_search(key).is_ok());
        }
    }

    /// The memory after the writes.
    pub(super) fn written(&mut self, writes: &[Write]) -> Memory {
        let mut cells = Vec::with_capacity(self.memory.len() + 8);
        cells.extend_from_slice(&self.memory);
        for write in writes {
            let to: Addresses = self.terms[write.to]
                .iter()
                .filter(is_followed)
                .copied()
                .collect();
            self.terms.work += (to.len() + cells.len() / 32) as u64;
            for cell in cells.iter_mut().filter(|cell| cell.latest) {
                cell.latest = !to.iter().any(|at| self.may_overlap(cell.base, at.base));
            }
            if let (Some(at), false) = (self.only_address(write.to), write.weak) {
                cells.retain(|cell| {
                    cell.base != at.base || !within(cell.offsets, cell.size, at.offsets, write.size)
                });
                let cell = Cell {
                    overwritten: true,
                    latest: true,
                    ..Cell::weak(at, write.size, write.value)
                };
                self.add(&mut cells, cell);
                continue;
            }
            for at in to {
                let value = self.terms.doubted_if(write.value, at.by_overlap);
                self.add(&mut cells, Cell::weak(at, write.size, value));
            }
        }
        self.memory.changed_to(&cells, self.terms)
    }

    fn add(&mut self, cells: &mut Vec<Cell>, mut cell: Cell) {
        // The function's own objects start empty, and no caller needs to know that they changed.
        if cell.value == SetId::EMPTY && self.terms[cell.base].is_own() {
            return;
        }
        // Where small numbers went matters little, and each new place costs a loop another turn.
        let is_small_number = cell.size < self.terms.word
            && (cell.value == SetId::EMPTY || cell.value == SetId::NUMBER);
        if is_small_number && !self.is_thorough {
            let base = self.terms.coarsest(cell.base);
            cell = Cell::weak(
                self.terms.moved(Address::of(base), Offsets::ANY),
                1,
                SetId::NUMBER,
            );
        }
        let first = cells.partition_point(|other| other.base < cell.base);
        let run = || {
            cells[first..]
                .iter()
                .take_while(|other| other.base == cell.base)
        };
        let taker = (run().position(|same| same.key() == cell.key()))
            .or_else(|| run().position(|wider| !cell.overwritten && wider.absorbs(&cell)));
        if let Some(index) = taker {
            let earlier = &mut cells[first + index].value;
            let both = self.terms.union(*earlier, cell.value);
            *earlier = self.terms.abridged(both, self.totals.escaped);
            return;
        }
        let before = run().take_while(|other| other.key() < cell.key()).count();
        cells.insert(first + before, cell);
        if cells.len().is_multiple_of(MAX_UNFOLDED_CELLS) {
            fold(cells, self.terms);
        }
    }

    pub(super) fn copy(&mut self, to: SetId, from: SetId, size: Option<u64>) {
        let word = self.terms.word;
        let Some(size) = size.filter(|&size| size <= MAX_COPIED_WORDS * u64::from(word)) else {
            let [to, from] = [to, from].map(|set| self.terms.shifted(set, Offsets::ANY));
            let value = self.read(from, word, false);
            let value = self.terms.with_numbers_doubted(value);
            return self.write(to, word, value, true);
        };
        let size = size as u32;
        let mut numbers = SmallVec::<[(i32, u32, u32); 4]>::new();
        let source = self.only_address(from);
        for &(key, symbol) in self.known.iter() {
            if let (Key::Memory(place), Some(source)) = (key, source)
                && place.base == source.base
                && within(
                    Offsets::exactly(place.offset.into()),
                    place.size,
                    source.offsets,
                    size,
                )
            {
                numbers.push((place.offset - source.offsets.start, place.size, symbol));
            }
        }
        let mut words = Writes::new();
        for start in (0..size).step_by(word as usize) {
            let [to, from] =
                [to, from].map(|set| self.terms.shifted(set, Offsets::exactly(start.into())));
            let size = word.min(size - start);
            let value = self.read(from, size, false);
            words.push(Write {
                to,
                size,
                value,
                weak: false,
            });
            let source =
                source.map(|source| self.terms.moved(source, Offsets::exactly(start.into())));
            if let Some((_, Some(value))) = source.and_then(|source| self.constant_at(source, size))
            {
                numbers.push((start as i32, size, self.new_symbol(Domain::exactly(value))));
            }
        }
        self.terms.work += words.len() as u64;
        self.write_all(words);
        for (start, size, symbol) in numbers {
            let to = self.terms.shifted(to, Offsets::exactly(start.into()));
            self.remember(to, size, symbol);
        }
    }

    pub(super) fn forget(&mut self, slot: SetId) {
        if let Some(Address { base, .. }) = self
            .only_address(slot)
            .filter(|slot| self.terms[slot.base].is_own())
        {
            if !self.memory.at(base).is_empty() {
                let mut cells = self.memory.to_vec();
                cells.retain(|cell| cell.base != base);
                self.memory = Memory::new(&cells, self.terms);
                self.memo.make_room_for(&self.memory);
            }
            self.known
                .remove_if(|&(key, _)| matches!(key, Key::Memory(place) if place.base == base));
        }
    }
}
