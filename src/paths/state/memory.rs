//! Memory along one path: the writes made so far, over what it held on entry.
//!
//! Places reached from different parameters or globals may be one place. So a read also gives,
//! marked `by_overlap`, what was written to any place that it may meet. The function's own objects
//! meet no other place until unknown code can reach them.

use super::cells::{Cell, fold};
use super::{Key, Machine, Place};
use crate::ir::{Linkage, VariableId};
use crate::paths::constants;
use crate::paths::domain::Domain;
use crate::paths::terms::{Address, Addresses, Base, BaseId, Nature, Offsets, SetId};
use aa_schema::model::Symbol;
use smallvec::SmallVec;

/// A run of code without a meeting of paths folds its cells when it has this many more.
const MAX_UNFOLDED_CELLS: usize = 256;
/// A longer copy is not followed word by word.
const MAX_COPIED_WORDS: u64 = 32;

/// Whether `size` bytes at `inner` lie within `outer_size` bytes at `outer`.
fn within(inner: Offsets, size: u32, outer: Offsets, outer_size: u32) -> bool {
    let ahead = i64::from(inner.start) - i64::from(outer.start);
    inner.is_exact()
        && outer.is_exact()
        && ahead >= 0
        && ahead + i64::from(size) <= outer_size.into()
}

impl Machine<'_> {
    fn word(&self) -> u32 {
        self.program.pointer_bytes as u32
    }

    fn has_escaped(&self, base: BaseId) -> bool {
        self.terms[self.totals.escaped]
            .binary_search_by_key(&base, |address| address.base)
            .is_ok()
    }

    /// Whether only a pointer that is derived from `base` reaches its memory.
    fn is_private(&self, base: BaseId) -> bool {
        let nature = &self.terms[base];
        nature.is_own()
            || matches!(
                nature.base,
                Base::Parameter {
                    exclusive: true,
                    ..
                }
            )
    }

    /// Whether accesses through the two may meet, whatever their offsets.
    fn may_overlap(&self, a: BaseId, b: BaseId) -> bool {
        let (a, b) = (a.min(b), a.max(b));
        if a == b {
            return !self.terms[a].single && !self.terms[a].is_own();
        }
        match a {
            BaseId::NUMBER => true,
            BaseId::DEAD => false,
            BaseId::UNKNOWN => !self.is_private(b) || self.has_escaped(b),
            _ => {
                let are_globals = [a, b]
                    .iter()
                    .all(|&base| matches!(self.terms[base].base, Base::Global(_)));
                !are_globals && !self.is_private(a) && !self.is_private(b)
            }
        }
    }

    fn may_meet(&self, place: Place, base: BaseId, offsets: Offsets, size: u32) -> bool {
        (place.base == base
            && Offsets::exactly(place.offset.into()).overlaps(place.size, offsets, size))
            || self.may_overlap(place.base, base)
    }

    pub(super) fn is_untouched(&self, place: Place) -> bool {
        !self
            .cells
            .iter()
            .any(|cell| self.may_meet(place, cell.base, cell.offsets, cell.size))
    }

    /// The one run-time address that the set stands for, if there is one.
    pub(super) fn only_address(&mut self, set: SetId) -> Option<Address> {
        let address = match self.terms[set] {
            [address] => address,
            [Address::FORGED, address] => {
                self.totals.trusts = true;
                address
            }
            _ => return None,
        };
        (self.terms[address.base].single && address.offsets.is_exact() && !address.by_overlap)
            .then_some(address)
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
        let mut found = Addresses::new();
        for at in Addresses::from_slice(&self.terms[from]) {
            self.read_address(at, size, walks, &mut found);
        }
        self.work += found.len() as u64 / 4;
        self.terms.set(found)
    }

    fn read_address(&mut self, at: Address, size: u32, walks: bool, found: &mut Addresses) {
        if at.base == BaseId::NUMBER {
            return found.push(at);
        }
        if let Some((set, _)) = self.constant_at(at, size) {
            return found.extend(
                self.terms[set]
                    .iter()
                    .map(|held| held.doubted(at.by_overlap)),
            );
        }
        self.work += self.cells.len() as u64 / 8;
        let is_here = |cell: &Cell| {
            cell.base == at.base && cell.offsets.overlaps(cell.size, at.offsets, size)
        };
        let covering = (self.cells.iter()).find(|cell| {
            cell.base == at.base
                && cell.overwritten
                && within(at.offsets, size, cell.offsets, cell.size)
        });
        let shielded = covering.is_some_and(|cell| cell.latest);
        for cell in self.cells.iter().filter(|cell| cell.value != SetId::EMPTY) {
            let (here, is_piece) = (is_here(cell), cell.size < self.word());
            if !here && (shielded || !self.may_overlap(cell.base, at.base)) {
                continue;
            }
            if !here && is_piece {
                found.push(Address::FORGED);
                continue;
            }
            // Characters written at an unproven index are far more likely to stay in their array.
            let strays = is_piece && !(cell.offsets.is_exact() && at.offsets.is_exact());
            let doubt = |held: &Address| {
                let is_clobber = (cell.base, held.base) == (BaseId::UNKNOWN, BaseId::UNKNOWN);
                held.doubted(
                    at.by_overlap
                        || !(here || is_clobber)
                        || (strays && held.base == BaseId::NUMBER),
                )
            };
            found.extend(self.terms[cell.value].iter().map(doubt));
        }
        if covering.is_none() && !self.terms[at.base].is_own() && at.base != BaseId::DEAD {
            let at = if size > self.word() {
                self.terms.moved(at, Offsets::ANY)
            } else {
                at
            };
            found.push(self.terms.loaded(at, walks));
        }
    }

    /// All that one or more loads from `set` may give.
    pub(super) fn reachable(&mut self, set: SetId) -> SetId {
        let mut found = Addresses::new();
        let mut visited = SmallVec::<[(BaseId, bool); 8]>::new();
        let mut pending = Addresses::from_slice(&self.terms[set]);
        while let Some(at) = pending.pop() {
            if visited.contains(&(at.base, false)) || visited.contains(&(at.base, at.by_overlap)) {
                continue;
            }
            visited.push((at.base, at.by_overlap));
            let mut held = Addresses::new();
            self.read_address(
                self.terms.moved(at, Offsets::ANY),
                self.word(),
                false,
                &mut held,
            );
            self.work += held.len() as u64 / 4 + 1;
            for mut address in held {
                let is_entry_value = self.terms[address.base].depth > self.terms[at.base].depth
                    && self.terms[address.base].root == self.terms[at.base].root;
                if is_entry_value {
                    address = Address::of(self.terms.deep(at.base)).doubted(address.by_overlap);
                }
                address = self.terms.moved(
                    address.doubted(address.base == BaseId::NUMBER && at.base != BaseId::NUMBER),
                    Offsets::ANY,
                );
                if !found.contains(&address) {
                    found.push(address);
                    pending.push(address);
                }
            }
        }
        self.terms.set(found)
    }

    /// Overwrites the bytes if `to` is one place and the write is not `weak`, and else adds to them.
    pub(super) fn write(&mut self, to: SetId, size: u32, value: SetId, weak: bool) {
        if let (Some(at), false) = (self.only_address(to), weak) {
            self.disturb(at, size);
            self.cells.remove_if(|cell| {
                cell.base == at.base && within(cell.offsets, cell.size, at.offsets, size)
            });
            return self.add(Cell {
                overwritten: true,
                latest: true,
                ..Cell::weak(at, size, value)
            });
        }
        for at in Addresses::from_slice(&self.terms[to]) {
            if at == Address::FORGED {
                self.totals.trusts = true;
            } else if at.base != BaseId::DEAD {
                self.disturb(at, size);
                let value = if at.by_overlap {
                    self.terms.doubted(value)
                } else {
                    value
                };
                self.add(Cell::weak(at, size, value));
            }
        }
    }

    /// Forgets what a write at `at` may make untrue.
    fn disturb(&mut self, at: Address, size: u32) {
        self.work += (self.cells.len() + self.known.len()) as u64 / 8;
        let spoiled: SmallVec<[Key; 4]> = (self.known.iter().map(|&(key, _)| key))
            .filter(|key| matches!(*key, Key::Memory(place) if self.may_meet(place, at.base, at.offsets, size)))
            .collect();
        if !spoiled.is_empty() {
            self.known
                .remove_if(|(key, _)| spoiled.binary_search(key).is_ok());
        }
        for index in 0..self.cells.len() {
            let cell = self.cells[index];
            if cell.latest && self.may_overlap(cell.base, at.base) {
                self.cells.set(
                    index,
                    Cell {
                        latest: false,
                        ..cell
                    },
                );
            }
        }
    }

    fn add(&mut self, mut cell: Cell) {
        // The function's own objects start empty, and no caller needs to know that they changed.
        if cell.value == SetId::EMPTY && self.terms[cell.base].is_own() {
            return;
        }
        // Where small numbers went matters little, and each new place costs a loop another turn.
        let is_small_number =
            cell.size < self.word() && (cell.value == SetId::EMPTY || cell.value == SetId::NUMBER);
        if is_small_number && !self.is_thorough {
            let base = match self.terms[cell.base].base {
                Base::Global(_) => BaseId::UNKNOWN,
                _ => self.terms.coarsened(cell.base),
            };
            cell = Cell::weak(
                self.terms.moved(Address::of(base), Offsets::ANY),
                1,
                SetId::NUMBER,
            );
        }
        let index = match self.cells.binary_search_by_key(&cell.key(), Cell::key) {
            Ok(index) => index,
            Err(index) => match self
                .cells
                .iter()
                .position(|wider| !cell.overwritten && wider.absorbs(&cell))
            {
                Some(index) => index,
                None => {
                    self.cells.insert(index, cell);
                    return self.fold_now_and_then();
                }
            },
        };
        let earlier = self.cells[index];
        let value = self.terms.union(earlier.value, cell.value);
        if value != earlier.value {
            self.cells.set(index, Cell { value, ..earlier });
        }
    }

    fn fold_now_and_then(&mut self) {
        if self.cells.len().is_multiple_of(MAX_UNFOLDED_CELLS) {
            let mut cells = self.cells.to_vec();
            fold(&mut cells, self.terms);
            self.work += self.cells.len() as u64;
            self.cells.replace_all(cells);
        }
    }

    pub(super) fn copy(&mut self, to: SetId, from: SetId, size: Option<u64>) {
        let word = self.word();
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
        let mut words = SmallVec::<[(SetId, u32, SetId); 4]>::new();
        for start in (0..size).step_by(word as usize) {
            let [to, from] =
                [to, from].map(|set| self.terms.shifted(set, Offsets::exactly(start.into())));
            let size = word.min(size - start);
            words.push((to, size, self.read(from, size, false)));
            let source =
                source.map(|source| self.terms.moved(source, Offsets::exactly(start.into())));
            if let Some((_, Some(value))) = source.and_then(|source| self.constant_at(source, size))
            {
                numbers.push((start as i32, size, self.new_symbol(Domain::exactly(value))));
            }
        }
        self.work += words.len() as u64;
        for (to, size, value) in words {
            self.write(to, size, value, false);
        }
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
            self.cells.remove_if(|cell| cell.base == base);
            self.known
                .remove_if(|&(key, _)| matches!(key, Key::Memory(place) if place.base == base));
        }
    }

    /// Lets unknown code reach `set`, and all that the function has stored there.
    pub(super) fn escape(&mut self, set: SetId) {
        let mut pending = SmallVec::<[SetId; 8]>::from_elem(set, 1);
        let mut added = Addresses::new();
        while let Some(set) = pending.pop() {
            for &Address { base, .. } in &self.terms[set] {
                let matters = self.terms[base].is_own() || self.terms.is_from_parameter(base);
                // What escapes takes with it all that it held on entry.
                if matters
                    && !self.has_escaped(self.terms[base].root)
                    && !self.has_escaped(base)
                    && !added.contains(&Address::of(base))
                {
                    added.push(Address::of(base));
                    pending.extend(
                        self.cells
                            .iter()
                            .filter(|cell| cell.base == base)
                            .map(|cell| cell.value),
                    );
                }
            }
        }
        if !added.is_empty() {
            self.work +=
                (added.len() * self.cells.len() + self.terms[self.totals.escaped].len()) as u64 / 8;
            let added = self.terms.set(added);
            self.totals.escaped = self.terms.union(self.totals.escaped, added);
        }
    }

    /// Lets unknown code reach all that the function has stored where such code could look.
    pub(super) fn publish(&mut self) {
        self.publish_from(|_| true);
    }

    /// Callers are not told what the function's escaped objects hold, so that escapes as it ends.
    pub(super) fn publish_own(&mut self) {
        self.publish_from(Nature::is_own);
    }

    fn publish_from(&mut self, is_wanted: fn(&Nature) -> bool) {
        self.work += self.cells.len() as u64 / 4;
        for index in 0..self.cells.len() {
            let cell = self.cells[index];
            if cell.value > SetId::NUMBER
                && is_wanted(&self.terms[cell.base])
                && self.may_overlap(BaseId::UNKNOWN, cell.base)
            {
                self.escape(cell.value);
            }
        }
    }

    pub(super) fn clobber(&mut self) {
        self.publish();
        self.write(SetId::UNKNOWN, self.word(), SetId::UNKNOWN, true);
    }
}
