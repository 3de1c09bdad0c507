//! The places that a path has written, and how their number is kept down.

use crate::paths::terms::{Address, Base, BaseId, Offsets, SetId, Terms};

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

    /// Whether every write to `other` may be counted as one to this cell.
    pub fn absorbs(&self, other: &Cell) -> bool {
        self.base == other.base
            && !self.offsets.is_exact()
            && self.offsets.covers(other.offsets)
            && self.size == other.size
    }
}

/// Sorts the cells, and makes one of those that have the same place or that another absorbs.
pub fn tidy(cells: &mut Vec<Cell>, terms: &mut Terms) {
    cells.sort_by_key(Cell::key);
    let mut kept: Vec<Cell> = Vec::with_capacity(cells.len());
    for run in cells.chunk_by(|a, b| a.base == b.base) {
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
            let base = match (stage, nature.base) {
                (3, Base::Global(_)) => BaseId::UNKNOWN,
                (1 | 3, _) => terms.coarsened(run[0].base),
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
