//! Applies one case of a callee's summary at a call.
//!
//! The case speaks of the callee's entry, which is the caller's present. So every term is looked up
//! before anything is written.

use super::cells::{self, Cell};
use super::{Input, Key, Machine, Place, Snapshot, Symbol};
use crate::ir::ValueId;
use crate::paths::script::{Call, Scalar};
use crate::paths::summary::{MAX_FRESH_BLOCKS, Summary};
use crate::paths::terms::{Address, Addresses, Base, BaseId, Offsets, SetId};
use cranelift_entity::EntityRef;
use smallvec::{SmallVec, smallvec};

/// As a parameter's part: all of them.
pub const EVERY_PART: u32 = u32::MAX;

/// What a call has freed.
pub struct Freed {
    pub blocks: SetId,
    /// The calls that had freed one of the blocks before, this one included.
    pub again_after: SmallVec<[ValueId; 2]>,
}

/// The callee's terms in the caller's.
struct Binding<'a> {
    call: &'a Call,
    summary: &'a Summary,
    bases: SmallVec<[Option<SetId>; 32]>,
}

impl Machine<'_> {
    /// `None` if the path contradicts the case.
    pub fn apply(&mut self, call: &Call, summary: &Summary, case: &Snapshot) -> Option<Freed> {
        self.work += 1 + 2 * case.weight();
        if call.repeats && summary.allocates {
            self.age(call.site);
        }
        let mut binding = Binding {
            call,
            summary,
            bases: smallvec![None; summary.terms.bases().len()],
        };
        let symbols = self.admit(&mut binding, case)?;

        let results: SmallVec<[SetId; 2]> = case
            .pointers
            .iter()
            .map(|&set| self.resolve(&mut binding, set))
            .collect();
        let writes: SmallVec<[(SetId, SetId); 8]> = (case.cells.iter())
            .map(|cell| {
                (
                    self.resolve_at(&mut binding, cell.base, cell.offsets),
                    self.resolve(&mut binding, cell.value),
                )
            })
            .collect();
        let numbers: SmallVec<[_; 2]> = (case.facts.iter().zip(&symbols))
            .filter_map(|(fact, &symbol)| match fact.key {
                Key::Memory(place) => {
                    Some((self.resolve_place(&mut binding, place), place.size, symbol))
                }
                _ => None,
            })
            .collect();
        let freed = self.free(&mut binding, case);
        let escaped = self.resolve(&mut binding, case.totals.escaped);
        self.escape(escaped);
        if binding.bases[BaseId::UNKNOWN.index()].is_some() {
            self.publish();
        }

        // Two of the callee's places may be one here, and it is not known which was written last.
        let is_one_write = case.cells.len() == 1;
        for (cell, &(to, _)) in case
            .cells
            .iter()
            .zip(&writes)
            .filter(|(cell, _)| cell.overwritten && !is_one_write)
        {
            self.write(to, cell.size, SetId::EMPTY, false);
        }
        for (cell, &(to, value)) in case.cells.iter().zip(&writes) {
            self.write(to, cell.size, value, !(is_one_write && cell.overwritten));
        }
        for (to, size, symbol) in numbers {
            self.remember(to, size, symbol);
        }
        for (index, &to) in call.results.iter().enumerate() {
            let set = results
                .get(index)
                .or(results.first())
                .copied()
                .unwrap_or(SetId::EMPTY);
            let fact = case
                .facts
                .iter()
                .position(|fact| fact.key == Key::Result(index as u32));
            self.assign(to, set, fact.map(|fact| symbols[fact]));
        }
        self.totals.frees_unknown |= case.totals.frees_unknown;
        self.totals.trusts |= case.totals.trusts;
        self.totals.merged |= case.totals.merged;
        Some(freed)
    }

    /// Adds the case's constraints on its inputs, and gives the symbol of each of its facts.
    fn admit(&mut self, binding: &mut Binding, case: &Snapshot) -> Option<SmallVec<[Symbol; 8]>> {
        let mut symbols = SmallVec::<[Symbol; 8]>::new();
        // Inputs sort first, so an output that equals one takes its symbol.
        for fact in &case.facts {
            let mut symbol = symbols.get(fact.class as usize).copied();
            match fact.key {
                Key::Input(input) => {
                    if let Input::Argument { index, part } = input
                        && let Some(number) =
                            argument(binding.call, index, part).and_then(|value| value.number)
                    {
                        self.assume(number, &fact.domain).then_some(())?;
                    }
                    symbol = self.input(binding, input).or(symbol);
                }
                Key::Equal(first, second) => {
                    if let (Some(first), Some(second), Some(truth)) = (
                        self.input(binding, first),
                        self.input(binding, second),
                        fact.domain.constant(),
                    ) {
                        self.assume_symbols_equal([first, second], truth == 1)
                            .then_some(())?;
                    }
                }
                _ => {}
            }
            let symbol = symbol.unwrap_or_else(|| self.new_symbol(fact.domain.clone()));
            self.constrain(symbol, &fact.domain).then_some(())?;
            symbols.push(symbol);
        }
        Some(symbols)
    }

    fn input(&mut self, binding: &mut Binding, input: Input) -> Option<Symbol> {
        match input {
            Input::Argument { index, part } => {
                Some(self.symbol(argument(binding.call, index, part)?.number?))
            }
            Input::Memory(place) => {
                let at = self.resolve_place(binding, place);
                self.number_at(at, place.size)
            }
        }
    }

    fn free(&mut self, binding: &mut Binding, case: &Snapshot) -> Freed {
        let site = binding.call.site;
        let mut freed = Freed {
            blocks: SetId::EMPTY,
            again_after: SmallVec::new(),
        };
        let mut single = SmallVec::<[BaseId; 4]>::new();
        for &theirs in &binding.summary.terms[case.totals.freed] {
            let mut ours = self.resolve_at(binding, theirs.base, theirs.offsets);
            if theirs.by_overlap {
                ours = self.terms.doubted(ours);
            }
            freed.blocks = self.terms.union(freed.blocks, ours);
            // Where either side names several blocks, the call may well free only some.
            let mut sure = self.terms[ours]
                .iter()
                .filter(|block| !block.by_overlap && block.base != BaseId::UNKNOWN);
            if let (Some(block), None) = (sure.next(), sure.next())
                && self.terms[block.base].single
                && binding.summary.terms[theirs.base].single
            {
                // A merged case may free the two on different paths.
                if !case.totals.merged && single.contains(&block.base) {
                    freed.again_after.push(site);
                }
                single.push(block.base);
            }
        }
        let earlier = self
            .released
            .iter()
            .filter(|(base, _)| single.contains(base));
        freed.again_after.extend(earlier.map(|&(_, call)| call));
        for base in single {
            if let Err(index) = self.released.binary_search(&(base, site)) {
                self.released.insert(index, (base, site));
            }
        }
        self.totals.freed = self.terms.union(self.totals.freed, freed.blocks);
        freed
    }

    fn resolve(&mut self, binding: &mut Binding, set: SetId) -> SetId {
        if set == SetId::EMPTY || set == SetId::NUMBER {
            return set;
        }
        let theirs = &binding.summary.terms[set];
        if let [
            Address {
                base,
                offsets,
                by_overlap: false,
            },
        ] = *theirs
        {
            return self.resolve_at(binding, base, offsets);
        }
        let mut ours = Addresses::new();
        for address in theirs {
            let base = self.resolve_base(binding, address.base);
            let moved = self.terms[base]
                .iter()
                .map(|&found| self.terms.moved(found, address.offsets));
            ours.extend(moved.map(|found| found.doubted(address.by_overlap)));
        }
        self.work += ours.len() as u64 / 2;
        self.terms.set(ours)
    }

    fn resolve_place(&mut self, binding: &mut Binding, place: Place) -> SetId {
        self.resolve_at(binding, place.base, Offsets::exactly(place.offset.into()))
    }

    fn resolve_at(&mut self, binding: &mut Binding, base: BaseId, offsets: Offsets) -> SetId {
        let set = self.resolve_base(binding, base);
        self.terms.shifted(set, offsets)
    }

    /// Recurses once for each load in the term, and those are few.
    fn resolve_base(&mut self, binding: &mut Binding, base: BaseId) -> SetId {
        if let Some(known) = binding.bases[base.index()] {
            return known;
        }
        self.work += 1;
        let set = match binding.summary.terms[base].base {
            Base::Parameter { index, part, .. } => {
                let mut union = SetId::EMPTY;
                for &(_, _, value) in (binding.call.arguments.iter()).filter(|argument| {
                    argument.0 == index && (argument.1 == part || part == EVERY_PART)
                }) {
                    let set = self.addresses_in(value);
                    union = self.terms.union(union, set);
                }
                union
            }
            Base::Loaded(from) => {
                let from = self.resolve_at(binding, from.base, from.offsets);
                self.read(from, self.terms.word, false)
            }
            Base::Deep(from) => {
                let from = self.resolve_base(binding, from);
                self.reachable(from)
            }
            Base::Fresh { index, many, .. } => self.terms.only(Base::Fresh {
                site: binding.call.site,
                index,
                many,
            }),
            same => self.terms.only(same),
        };
        binding.bases[base.index()] = Some(set);
        set
    }

    /// Before `site` allocates again, moves its latest blocks among its earlier ones.
    fn age(&mut self, site: ValueId) {
        let renamed: SmallVec<[(BaseId, BaseId); 4]> = (0..=MAX_FRESH_BLOCKS)
            .filter_map(|index| {
                let latest = self.terms.find(Base::Fresh {
                    site,
                    index,
                    many: false,
                })?;
                Some((
                    latest,
                    self.terms.base(Base::Fresh {
                        site,
                        index,
                        many: true,
                    }),
                ))
            })
            .collect();
        if renamed.is_empty() {
            return;
        }
        let rename = |base: BaseId| {
            renamed
                .iter()
                .find(|pair| pair.0 == base)
                .map(|pair| pair.1)
        };
        let aged = |machine: &mut Machine, set: SetId| {
            machine.work += 1;
            let addresses = machine.terms[set].iter();
            if addresses
                .clone()
                .all(|address| rename(address.base).is_none())
            {
                return set;
            }
            let addresses = addresses.map(|&address| Address {
                base: rename(address.base).unwrap_or(address.base),
                ..address
            });
            machine.terms.set(addresses.collect())
        };
        for register in self.registers.touched().collect::<Vec<_>>() {
            let set = aged(self, self.registers[register]);
            if set != self.registers[register] {
                self.registers.set(register, set);
            }
        }
        let mut cells = self.cells.to_vec();
        for cell in &mut cells {
            cell.value = aged(self, cell.value);
            if let Some(base) = rename(cell.base) {
                *cell = Cell {
                    base,
                    overwritten: false,
                    latest: false,
                    ..*cell
                };
            }
        }
        if cells[..] != self.cells[..] {
            cells::tidy(&mut cells, self.terms);
            self.cells.replace_all(cells);
        }
        self.known.remove_if(
            |&(key, _)| matches!(key, Key::Memory(place) if rename(place.base).is_some()),
        );
        self.released.remove_if(|&(base, _)| rename(base).is_some());
        self.totals.escaped = aged(self, self.totals.escaped);
        self.totals.freed = aged(self, self.totals.freed);
    }
}

fn argument(call: &Call, index: u32, part: u32) -> Option<Scalar> {
    let found = call
        .arguments
        .binary_search_by_key(&(index, part), |&(index, part, _)| (index, part));
    Some(call.arguments[found.ok()?].2)
}
