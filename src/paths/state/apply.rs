//! Applies one case of a callee's summary at a call.
//!
//! The case speaks of the callee's entry, which is the caller's present. So every term is looked up
//! before anything is written.

use super::cells::{self, Cell, Memory};
use super::memo::{Change, View};
use super::writes::Write;
use super::{ByteRange, Input, Key, Machine, Snapshot, Symbol};
use crate::ir::ValueId;
use crate::paths::script::{Call, Callee, Scalar};
use crate::paths::summary::{MAX_FRESH_BLOCKS, Summary};
use crate::paths::terms::{Address, Base, BaseId, Offsets, SetId, Sets};
use cranelift_entity::EntityRef;
use smallvec::{SmallVec, smallvec};
use std::sync::Arc;

/// As a parameter's part: all of them.
pub const EVERY_PART: u32 = u32::MAX;

/// What a call has freed.
pub struct Freed {
    pub blocks: SetId,
    /// The calls that had freed one of the blocks before, this one included.
    pub again_after: SmallVec<[ValueId; 2]>,
}

/// All that a case's [`Effect`] depends on. Neither side's constraints are part of it.
#[derive(PartialEq, Eq, Hash)]
pub struct Application {
    /// `None` for unknown code, whose summary may replace a recursive function's.
    callee: Option<Callee>,
    /// It names the new blocks, if there are any.
    site: Option<ValueId>,
    arguments: Sets,
    view: View,
    is_thorough: bool,
    their_cells: Memory,
    their_results: Sets,
    their_escaped: SetId,
    their_freed: SetId,
    is_merged: bool,
}

/// What a case does to addresses.
pub struct Effect {
    after: View,
    results: Sets,
    /// One write for each set of places.
    written: Vec<Write>,
    trusts: bool,
    freed: SetId,
    /// The freed blocks that are one object each, as often as they are freed.
    freed_singly: SmallVec<[BaseId; 4]>,
}

/// The callee's terms in the caller's.
struct Binding<'a> {
    call: &'a Call,
    summary: &'a Summary,
    bases: SmallVec<[Option<SetId>; 32]>,
    sets: SmallVec<[(SetId, SetId); 16]>,
}

impl Machine<'_> {
    /// `None` if the path contradicts the case.
    pub fn apply(
        &mut self,
        call: &Call,
        callee: Callee,
        summary: &Summary,
        case: &Snapshot,
    ) -> Option<Freed> {
        self.terms.work += 1 + case.facts.len() as u64;
        if call.repeats && summary.allocates {
            self.age(call.site);
        }
        let symbols = self.admit(call, summary, case)?;
        let effect = self.effect(call, callee, summary, case);
        let freed = self.free(call.site, &effect, case);
        (self.memory, self.totals.escaped) = effect.after.clone();
        self.forget_numbers(&effect.written);
        for (fact, &symbol) in case.facts.iter().zip(&symbols) {
            if let Key::Memory(place) = fact.key {
                let to = self.resolve_place(call, summary, place);
                self.remember(to, place.size, symbol);
            }
        }
        for (index, &to) in call.results.iter().enumerate() {
            let set = (effect.results.get(index))
                .or(effect.results.first())
                .copied()
                .unwrap_or(SetId::EMPTY);
            let fact = case
                .facts
                .iter()
                .position(|fact| fact.key == Key::Result(index as u32));
            self.assign(to, set, fact.map(|fact| symbols[fact]));
        }
        self.totals.frees_unknown |= case.totals.frees_unknown;
        self.totals.trusts |= case.totals.trusts || effect.trusts;
        self.totals.merged |= case.totals.merged;
        Some(freed)
    }

    fn effect(
        &mut self,
        call: &Call,
        callee: Callee,
        summary: &Summary,
        case: &Snapshot,
    ) -> Arc<Effect> {
        self.terms.work += 3;
        let application = Application {
            callee: (!summary.is_unknown).then_some(callee),
            site: summary.allocates.then_some(call.site),
            arguments: (summary.parameters.iter())
                .map(|&parameter| self.resolve_root(call, parameter))
                .collect(),
            view: (self.memory.clone(), self.totals.escaped),
            is_thorough: self.is_thorough,
            their_cells: case.cells.clone(),
            their_results: case.pointers.clone(),
            their_escaped: case.totals.escaped,
            their_freed: case.totals.freed,
            is_merged: case.totals.merged,
        };
        if let Some(known) = self.memo.effects.get(&application) {
            return known.clone();
        }
        let mut binding = Binding {
            call,
            summary,
            bases: smallvec![None; summary.terms.bases().len()],
            sets: SmallVec::new(),
        };
        let effect = Arc::new(self.work_out_effect(&mut binding, case));
        self.memo.make_room_for(&effect.after.0);
        self.memo.effects.insert(application, effect.clone());
        effect
    }

    fn work_out_effect(&mut self, binding: &mut Binding, case: &Snapshot) -> Effect {
        self.terms.work += 6 + 2 * case.cells.len() as u64;
        let results = (case.pointers.iter())
            .map(|&set| self.resolve(binding, set))
            .collect();
        // Two of the callee's places may be one here, and it is not known which was written last.
        let is_one_write = case.cells.len() == 1;
        let (mut erasures, mut writes) = (Vec::new(), Vec::with_capacity(case.cells.len()));
        for cell in case.cells.iter() {
            let write = Write {
                to: self.resolve_at(binding, cell.base, cell.offsets),
                size: cell.size,
                value: self.resolve(binding, cell.value),
                weak: !(is_one_write && cell.overwritten),
            };
            if cell.overwritten && !is_one_write {
                erasures.push(Write {
                    value: SetId::EMPTY,
                    weak: false,
                    ..write
                });
            }
            writes.push(write);
        }
        writes.sort_unstable();
        writes.dedup_by(|next, kept| {
            let same_places = (next.to, next.size) == (kept.to, kept.size);
            if same_places {
                kept.value = self.terms.union(kept.value, next.value);
            }
            same_places
        });
        let (freed, freed_singly) = self.resolve_freed(binding, case);
        let escaped = self.resolve(binding, case.totals.escaped);
        self.escape(escaped);
        if binding.bases[BaseId::UNKNOWN.index()].is_some() {
            self.publish();
        }
        erasures.extend(&writes);
        Effect {
            after: (self.written(&erasures), self.totals.escaped),
            results,
            trusts: self.go_through_forged(&writes),
            written: writes,
            freed,
            freed_singly,
        }
    }

    /// Adds the case's constraints on its inputs, and gives the symbol of each of its facts.
    fn admit(
        &mut self,
        call: &Call,
        summary: &Summary,
        case: &Snapshot,
    ) -> Option<SmallVec<[Symbol; 8]>> {
        let mut symbols = SmallVec::<[Symbol; 8]>::new();
        // Inputs sort first, so an output that equals one takes its symbol.
        for fact in &case.facts {
            let mut symbol = symbols.get(fact.class as usize).copied();
            match fact.key {
                Key::Input(input) => {
                    if let Input::Argument { index, part } = input
                        && let Some(number) =
                            argument(call, index, part).and_then(|value| value.number)
                    {
                        self.assume(number, &fact.domain).then_some(())?;
                    }
                    symbol = self.input(call, summary, input).or(symbol);
                }
                Key::Equal(first, second) => {
                    if let (Some(first), Some(second), Some(truth)) = (
                        self.input(call, summary, first),
                        self.input(call, summary, second),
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

    fn input(&mut self, call: &Call, summary: &Summary, input: Input) -> Option<Symbol> {
        match input {
            Input::Argument { index, part } => {
                Some(self.symbol(argument(call, index, part)?.number?))
            }
            Input::Memory(place) => {
                let at = self.resolve_place(call, summary, place);
                self.number_at(at, place.size)
            }
        }
    }

    fn resolve_freed(
        &mut self,
        binding: &mut Binding,
        case: &Snapshot,
    ) -> (SetId, SmallVec<[BaseId; 4]>) {
        let freed = case.totals.freed;
        let mut single = SmallVec::new();
        for &theirs in &binding.summary.terms[freed] {
            if theirs.by_overlap
                || !binding.summary.terms[theirs.base].single
                || binding.summary.may_keep_or_free(case, theirs.base)
            {
                continue;
            }
            // Where either side names several blocks, the call may well free only some.
            let ours = self.resolve_at(binding, theirs.base, theirs.offsets);
            let mut sure = self.terms[ours]
                .iter()
                .filter(|block| !block.by_overlap && block.base != BaseId::UNKNOWN);
            if let (Some(block), None) = (sure.next(), sure.next())
                && self.terms[block.base].single
                && self.may_start_block(*block)
            {
                single.push(block.base);
            }
        }
        single.sort_unstable();
        (self.resolve(binding, freed), single)
    }

    /// A small string's own buffer seems freed too, as the test that spares it is not followed. At an
    /// offset that is not known, it may be that, or another element's each time.
    fn may_start_block(&self, at: Address) -> bool {
        let is_inside = !at.offsets.is_exact() || at.offsets.start > 0;
        !is_inside
            && !matches!(
                self.terms[at.base].base,
                Base::Local { .. } | Base::Global(_)
            )
    }

    fn free(&mut self, site: ValueId, effect: &Effect, case: &Snapshot) -> Freed {
        let single = &effect.freed_singly;
        let earlier = (self.released.iter()).filter(|(base, _)| single.contains(base));
        let mut again_after: SmallVec<_> = earlier.map(|&(_, call)| call).collect();
        // A merged case may free the two on different paths.
        if !case.totals.merged && single.windows(2).any(|pair| pair[0] == pair[1]) {
            again_after.push(site);
        }
        for &base in single {
            if let Err(index) = self.released.binary_search(&(base, site)) {
                self.released.insert(index, (base, site));
            }
        }
        // Callers must not take each block of a choice for freed.
        self.totals.merged |= self.terms[effect.freed].iter().any(|block| {
            !block.by_overlap && self.terms[block.base].single && !single.contains(&block.base)
        });
        self.totals.freed = self.terms.union(self.totals.freed, effect.freed);
        Freed {
            blocks: effect.freed,
            again_after,
        }
    }

    fn resolve(&mut self, binding: &mut Binding, set: SetId) -> SetId {
        if [SetId::EMPTY, SetId::NUMBER, SetId::FORGED].contains(&set) {
            return set;
        }
        if let Some(&(_, known)) = binding.sets.iter().find(|pair| pair.0 == set) {
            return known;
        }
        let ours = (binding.summary.terms[set].iter())
            .map(|address| {
                let ours = self.resolve_at(binding, address.base, address.offsets);
                self.terms.doubted_if(ours, address.by_overlap)
            })
            .collect();
        let ours = self.terms.union_of(ours);
        let ours = self.terms.abridged(ours, self.totals.escaped);
        binding.sets.push((set, ours));
        ours
    }

    /// A case's numbers lie in places that are named without a load.
    fn resolve_place(&mut self, call: &Call, summary: &Summary, place: ByteRange) -> SetId {
        let set = self.resolve_root(call, summary.terms[place.base].base);
        self.terms
            .shifted(set, Offsets::exactly(place.offset.into()))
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
        self.terms.work += 1;
        let set = match binding.summary.terms[base].base {
            Base::Loaded(from) => {
                let from = self.resolve_at(binding, from.base, from.offsets);
                self.read(from, self.terms.word, false)
            }
            Base::Deep(from) => {
                let from = self.resolve_base(binding, from);
                self.reachable(from)
            }
            root => self.resolve_root(binding.call, root),
        };
        binding.bases[base.index()] = Some(set);
        set
    }

    fn resolve_root(&mut self, call: &Call, root: Base) -> SetId {
        match root {
            Base::Parameter { index, part, .. } => {
                let mut union = SetId::EMPTY;
                for &(_, _, value) in (call.arguments.iter()).filter(|argument| {
                    argument.0 == index && (argument.1 == part || part == EVERY_PART)
                }) {
                    let set = self.addresses_in(value);
                    union = self.terms.union(union, set);
                }
                union
            }
            Base::Fresh { index, many, .. } => self.terms.only(Base::Fresh {
                site: call.site,
                index,
                many,
            }),
            Base::Loaded(_) | Base::Deep(_) => unreachable!("a root has no loads"),
            same => self.terms.only(same),
        }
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
            machine.terms.work += 1;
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
        let key = (self.memory.clone(), Change::Age(site));
        self.memory = match self.memo.changes.get(&key) {
            Some(known) => known.clone(),
            None => {
                let mut cells = self.memory.to_vec();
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
                if cells[..] != self.memory[..] {
                    cells::tidy(&mut cells, self.terms);
                }
                let aged = self.memory.changed_to(&cells, self.terms);
                self.memo.note_change(key, aged)
            }
        };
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
