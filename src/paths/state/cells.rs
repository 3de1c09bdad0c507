//! The places that a path has written, and how their number is kept down.

use super::memo::{Change, Memo};
use crate::paths::terms::{Address, BaseId, Offsets, SetId, Terms};
use rustc_hash::FxBuildHasher;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;

/// The most cells outside the function's own objects, and in any one of those.
const MAX_CELLS: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cell {
    pub base: BaseId,
    pub offsets: Offsets,
    pub size: u32,
    pub value: SetId,
    /// Whether what the bytes held on entry is surely gone.
    pub overwritten: bool,
    /// Whether no other place that may meet it has been written since.
    pub latest: bool,
}

impl Cell {
    pub fn weak(at: Address, size: u32, value: SetId) -> Cell {
        Cell {
            base: at.base,
            offsets: at.offsets,
            size,
            value,
            overwritten: false,
            latest: false,
        }
    }

    pub fn key(&self) -> (BaseId, Offsets, u32) {
        (self.base, self.offsets, self.size)
    }

    /// Whether `size` bytes at `at` meet it under its own name.
    pub fn is_at(&self, at: Address, size: u32) -> bool {
        self.base == at.base && self.offsets.overlaps(self.size, at.offsets, size)
    }

    /// Whether every write to `other` may be counted as one to this cell.
    pub fn absorbs(&self, other: &Cell) -> bool {
        self.base == other.base
            && !self.offsets.is_exact()
            && self.offsets.covers(other.offsets)
            && self.size == other.size
    }
}

/// Sorted cells that never change, so that states share them, and compare and hash them cheaply.
#[derive(Clone, Debug, Default, Eq)]
pub struct Memory {
    hash: u64,
    cells: Arc<[Cell]>,
}

impl PartialEq for Memory {
    fn eq(&self, other: &Memory) -> bool {
        self.hash == other.hash
            && (Arc::ptr_eq(&self.cells, &other.cells) || self.cells == other.cells)
    }
}

impl Hash for Memory {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.hash.hash(state);
    }
}

impl std::ops::Deref for Memory {
    type Target = [Cell];

    fn deref(&self) -> &[Cell] {
        &self.cells
    }
}

impl Memory {
    pub fn new(cells: &[Cell], terms: &mut Terms) -> Memory {
        if cells.is_empty() {
            return Memory::default();
        }
        terms.work += 2 + cells.len() as u64 / 6;
        Memory {
            hash: FxBuildHasher.hash_one(cells),
            cells: cells.into(),
        }
    }

    pub fn changed_to(&self, cells: &[Cell], terms: &mut Terms) -> Memory {
        if **self == *cells {
            self.clone()
        } else {
            Memory::new(cells, terms)
        }
    }

    pub fn at(&self, base: BaseId) -> &[Cell] {
        let rest = &self[self.partition_point(|cell| cell.base < base)..];
        &rest[..rest.iter().take_while(|cell| cell.base == base).count()]
    }

    /// Whether it has each cell of `other`, no more surely overwritten, and only adds to the rest.
    pub fn covers(&self, other: &Memory, terms: &mut Terms) -> bool {
        let mut theirs = other.iter().peekable();
        let mut covers = |ours: &Cell| match theirs.next_if(|cell| cell.key() == ours.key()) {
            Some(cell) => {
                ours.overwritten <= cell.overwritten
                    && ours.latest <= cell.latest
                    && terms.union(ours.value, cell.value) == ours.value
            }
            None => !ours.overwritten && theirs.peek().is_none_or(|cell| cell.key() > ours.key()),
        };
        self == other
            || (self.len() >= other.len()
                && self.iter().all(&mut covers)
                && theirs.next().is_none())
    }

    pub fn folded(&self, terms: &mut Terms, memo: &mut Memo) -> Memory {
        if self.len() <= MAX_CELLS {
            return self.clone();
        }
        let key = (self.clone(), Change::Fold);
        if let Some(known) = memo.changes.get(&key) {
            return known.clone();
        }
        let mut cells = self.to_vec();
        fold(&mut cells, terms);
        memo.note_change(key, self.changed_to(&cells, terms))
    }

    /// With `widen`, sets that have grown are folded early.
    pub fn join(&self, other: &Memory, terms: &mut Terms, memo: &mut Memo, widen: bool) -> Memory {
        if self == other {
            return self.clone();
        }
        let change = Change::Join {
            other: other.clone(),
            widen,
        };
        let key = (self.clone(), change);
        if let Some(known) = memo.changes.get(&key) {
            return known.clone();
        }
        let cells = joined(self, other, terms, widen);
        memo.note_change(key, self.changed_to(&cells, terms))
    }
}

fn joined(mut left: &[Cell], mut right: &[Cell], terms: &mut Terms, widen: bool) -> Vec<Cell> {
    terms.work += (left.len() + right.len()) as u64 / 4;
    let mut cells = Vec::with_capacity(left.len() + right.len());
    let weakened = |cell: &Cell| Cell {
        overwritten: false,
        latest: false,
        ..*cell
    };
    let mut is_ragged = false;
    while let ([a, after_a @ ..], [b, after_b @ ..]) = (left, right) {
        let order = a.key().cmp(&b.key());
        is_ragged |= order.is_ne();
        cells.push(match order {
            std::cmp::Ordering::Less => weakened(a),
            std::cmp::Ordering::Greater => weakened(b),
            std::cmp::Ordering::Equal => Cell {
                value: terms.joined(a.value, b.value, widen),
                overwritten: a.overwritten && b.overwritten,
                latest: a.latest && b.latest,
                ..*a
            },
        });
        left = if order.is_le() { after_a } else { left };
        right = if order.is_ge() { after_b } else { right };
    }
    cells.extend(left.iter().chain(right).map(weakened));
    if is_ragged || !left.is_empty() || !right.is_empty() {
        tidy(&mut cells, terms);
        fold(&mut cells, terms);
    }
    cells
}

/// Sorts the cells, and makes one of those that have the same place or that another absorbs.
pub fn tidy(cells: &mut Vec<Cell>, terms: &mut Terms) {
    terms.work += cells.len() as u64 / 2;
    cells.sort_by_key(Cell::key);
    let mut kept: Vec<Cell> = Vec::with_capacity(cells.len());
    for run in cells.chunk_by(|a, b| a.base == b.base) {
        if let [only] = run {
            kept.push(*only);
            continue;
        }
        let first = kept.len();
        // Those with a stride sort last, and are kept first.
        let exact = run.partition_point(|cell| cell.offsets.is_exact());
        for &cell in run[exact..].iter().chain(&run[..exact]) {
            let takes = |wider: &&mut Cell| {
                wider.key() == cell.key() || (!cell.overwritten && wider.absorbs(&cell))
            };
            let searched = if exact == run.len() {
                kept.len().saturating_sub(1).max(first)
            } else {
                first
            };
            match kept[searched..].iter_mut().find(takes) {
                Some(wider) => {
                    wider.value = terms.union(wider.value, cell.value);
                    wider.overwritten &= cell.overwritten;
                    wider.latest &= cell.latest;
                }
                None => kept.push(cell),
            }
        }
        kept[first..].sort_by_key(Cell::key);
    }
    *cells = kept;
}

/// Brings the number of cells down: first by strides within each base, then by coarser bases.
pub fn fold(cells: &mut Vec<Cell>, terms: &mut Terms) {
    if cells.len() <= MAX_CELLS {
        return;
    }
    let shared = |cells: &[Cell], terms: &Terms| {
        cells
            .iter()
            .filter(|cell| !terms[cell.base].is_own())
            .count()
    };
    for stage in 0..4 {
        let crowded = shared(cells, terms) > MAX_CELLS;
        if stage > 0 && !crowded {
            return;
        }
        terms.foldings += u64::from(crowded);
        for run in cells.chunk_by_mut(|a, b| a.base == b.base) {
            let nature = terms[run[0].base];
            if if nature.is_own() {
                run.len() <= MAX_CELLS
            } else {
                !crowded
            } {
                continue;
            }
            let base = match stage {
                1 => terms.coarsened(run[0].base),
                3 => terms.coarsest(run[0].base),
                _ => run[0].base,
            };
            let word = run
                .iter()
                .map(|cell| cell.size)
                .max()
                .unwrap_or(1)
                .min(terms.word);
            let words = run
                .iter()
                .fold(run[0].offsets, |all, cell| all.join(cell.offsets));
            let moves = base != run[0].base;
            let spreads = run.len() > 1;
            for cell in run {
                let is_piece = cell.size < terms.word;
                let is_plain = cell.value == SetId::EMPTY || cell.value == SetId::NUMBER;
                if moves || (spreads && (stage == 2 || nature.is_own() || (is_piece && is_plain))) {
                    let offsets = if moves {
                        Offsets::ZERO
                    } else if is_piece || cell.size > word {
                        Offsets::ANY
                    } else {
                        words.join(Offsets {
                            start: words.start,
                            stride: word,
                        })
                    };
                    let value = terms.with_numbers_doubted(cell.value);
                    *cell = Cell::weak(
                        Address {
                            offsets,
                            ..Address::of(base)
                        },
                        if is_piece { 1 } else { word },
                        value,
                    );
                }
            }
        }
        tidy(cells, terms);
    }
}
