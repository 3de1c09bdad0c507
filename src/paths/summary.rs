//! What a function does for its callers: a few cases, each a state at its end.
//!
//! A case's constraints on the inputs say when it can happen, so a caller that passes a constant
//! gets only the cases for that constant.

use super::explore::Findings;
use super::meeting::{Arrival, Level, Meeting, Room};
use super::script::Callee;
use super::state::{ByteRange, Cell, Fact, Input, Key, Memo, Snapshot, Totals};
use super::terms::{Address, Addresses, Base, BaseId, SetId, Terms};
use crate::ir::{FunctionId, ValueId};
use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use std::sync::OnceLock;

/// The most cases that return: with their constraints on the inputs, and by their results alone.
const ROOM: Room = [8, 4];
/// The most written places in a case, and in one that runs unknown code anyway.
const MAX_CELLS: usize = 36;
const MAX_CELLS_BESIDE_UNKNOWN: usize = 10;
/// A function's further new blocks are told apart neither from each other nor over time.
pub const MAX_FRESH_BLOCKS: u8 = 6;

#[derive(Clone, Debug)]
pub struct Summary {
    pub terms: Terms,
    pub returns: Meeting,
    /// The join of `returns`, if there are several.
    pub any_return: Option<Snapshot>,
    pub unwinds: Meeting,
    pub allocates: bool,
    /// The parts of parameters that its terms name.
    pub parameters: Vec<Base>,
    /// Whether it is that of unknown code.
    pub is_unknown: bool,
}

/// The summaries that one function may use.
pub struct Summaries<'a> {
    pub library: &'a FxHashMap<Callee, Summary>,
    pub finished: &'a [OnceLock<Summary>],
    /// Those of the functions that it is mutually recursive with, which may still grow.
    pub growing: FxHashMap<FunctionId, Summary>,
}

impl Summaries<'_> {
    pub fn of(&self, callee: Callee) -> &Summary {
        match callee {
            Callee::Defined(id) => self.finished[id.index()]
                .get()
                .unwrap_or_else(|| &self.growing[&id]),
            _ => &self.library[&callee],
        }
    }

    fn is_growing(&self, callee: Callee) -> bool {
        matches!(callee, Callee::Defined(id) if self.growing.contains_key(&id))
    }

    /// Whether more than one case may come back.
    pub fn forks(&self, callee: Callee) -> bool {
        self.is_growing(callee) || self.of(callee).any_return.is_some()
    }

    /// Whether a case may depend on this part of an argument, or hand it back.
    pub fn asks_about(&self, callee: Callee, index: u32, part: u32) -> bool {
        let input = Input::Argument { index, part };
        let names = |fact: &Fact| match fact.key {
            Key::Input(only) => only == input,
            Key::Equal(first, second) => first == input || second == input,
            _ => false,
        };
        self.is_growing(callee)
            || self
                .of(callee)
                .returns
                .states()
                .any(|case| case.facts.iter().any(names))
    }
}

impl Summary {
    /// Of a function that never ends.
    pub fn empty(word: u32) -> Summary {
        Summary {
            terms: Terms::new(word),
            returns: Meeting::default(),
            any_return: None,
            unwinds: Meeting::default(),
            allocates: false,
            parameters: Vec::new(),
            is_unknown: false,
        }
    }

    /// Whether that changed it.
    pub fn add(&mut self, case: Snapshot, returns: bool, at_least: Level, widen: bool) -> bool {
        let mut arrival = Arrival {
            terms: &mut self.terms,
            memo: &mut Memo::default(),
            room: ROOM,
            at_least: if returns { at_least } else { Level::Joined },
            widen,
            is_live: &|key, _| matches!(key, Key::Result(_)),
        };
        let ends = if returns {
            &mut self.returns
        } else {
            &mut self.unwinds
        };
        ends.admit(case, &mut arrival)
    }

    /// Hands the places of a case that writes too many over to unknown code, which covers any write.
    fn abridged(&mut self, case: Snapshot, beside_unknown: usize) -> Snapshot {
        let terms = &mut self.terms;
        let clobber = Cell::weak(Address::UNKNOWN, terms.word, SetId::UNKNOWN);
        let most = if clobbers(&case, terms) {
            beside_unknown
        } else {
            MAX_CELLS
        };
        if case.cells.len() <= most {
            return case;
        }
        let is_direct = |cell: &Cell| matches!(terms[cell.base].base, Base::Parameter { .. });
        let keeps_direct = case.cells.iter().filter(|cell| is_direct(cell)).count() <= most;
        // A write through a bare number may reach more than unknown code can.
        let (mut kept, dropped): (Vec<Cell>, Vec<Cell>) = (case.cells.iter())
            .partition(|cell| cell.base == BaseId::NUMBER || (keeps_direct && is_direct(cell)));
        kept.push(clobber);
        let (freed, vague): (Vec<Address>, Vec<Address>) = (terms[case.totals.freed].iter())
            .partition(|block| terms[block.base].single && !block.by_overlap);
        let values = dropped
            .iter()
            .map(|cell| cell.value)
            .chain([case.totals.escaped]);
        let bases = values
            .flat_map(|set| &terms[set])
            .map(|address| address.base)
            .chain(dropped.iter().map(|cell| cell.base))
            .chain(vague.iter().map(|block| block.base));
        let roots = bases
            .map(|base| terms[base].root)
            .filter(|&root| terms[root].is_own() || terms.is_from_parameter(root));
        let totals = Totals {
            escaped: terms.set(roots.map(Address::of).collect()),
            freed: terms.set(freed.into()),
            frees_unknown: case.totals.frees_unknown || !vague.is_empty(),
            merged: true,
            ..case.totals
        };
        Snapshot::unconstrained(case.pointers, kept, totals, terms).with_facts(case.facts)
    }

    /// Whether it may run unknown code that writes.
    pub fn clobbers(&self) -> bool {
        self.returns
            .states()
            .any(|case| clobbers(case, &self.terms))
    }

    /// Whether `case` may mix paths that free `block` and drop the pointer to it with paths that
    /// keep both, as a growing buffer has. The caller would then see a freed block still in use.
    pub fn may_keep_or_free(&self, case: &Snapshot, mut block: BaseId) -> bool {
        if !case.totals.merged {
            return false;
        }
        while let Base::Loaded(holder) = self.terms[block].base {
            let mut cells = case.cells.at(holder.base).iter();
            let may_replace =
                |cell: &Cell| !cell.overwritten && cell.is_at(holder, self.terms.word);
            if cells.any(may_replace) || clobbers(case, &self.terms) {
                return true;
            }
            block = holder.base;
        }
        self.terms[block].is_own()
    }

    pub fn finish(&mut self) {
        self.allocates = self.terms.bases().any(|(_, nature)| nature.is_own());
        self.parameters = (self.terms.bases().map(|(_, nature)| nature.base))
            .filter(|base| matches!(base, Base::Parameter { .. }))
            .collect();
        let several = self.returns.states().len() > 1;
        self.any_return = self.returns.joined(&mut self.terms).filter(|_| several);
    }

    /// Adds the ends of a function's paths, which are in `terms`. Whether that changed anything.
    pub fn absorb(
        &mut self,
        findings: &Findings,
        terms: &Terms,
        at_least: Level,
        widen: bool,
    ) -> bool {
        let returns = findings.returns.states().map(|state| (state, true));
        let mut changed = false;
        for (state, returns) in returns.chain(findings.unwinds.states().map(|state| (state, false)))
        {
            let case = Export::new(terms, &mut self.terms, state).case(state);
            let case = self.abridged(
                case,
                if at_least == Level::Joined {
                    0
                } else {
                    MAX_CELLS_BESIDE_UNKNOWN
                },
            );
            changed |= self.add(case, returns, at_least, widen);
        }
        self.finish();
        changed
    }
}

fn clobbers(case: &Snapshot, terms: &Terms) -> bool {
    (case.cells.iter())
        .any(|cell| cell.base == BaseId::UNKNOWN && terms[cell.value].contains(&Address::UNKNOWN))
}

/// Rewrites a state for callers, who cannot name the function's stack slots or allocation sites.
struct Export<'a> {
    from: &'a Terms,
    to: &'a mut Terms,
    /// The new blocks that a caller can reach, nearest first.
    fresh: Vec<BaseId>,
}

impl<'a> Export<'a> {
    fn new(from: &'a Terms, to: &'a mut Terms, state: &Snapshot) -> Export<'a> {
        let shared = state.cells.iter().filter(|cell| !from[cell.base].is_own());
        let mut sets: Vec<SetId> = state
            .pointers
            .iter()
            .copied()
            .chain(shared.map(|cell| cell.value))
            .collect();
        let mut fresh = Vec::new();
        let mut next = 0;
        while let Some(&set) = sets.get(next) {
            next += 1;
            for &Address { base, .. } in &from[set] {
                if matches!(from[base].base, Base::Fresh { .. }) && !fresh.contains(&base) {
                    fresh.push(base);
                    sets.extend(
                        state
                            .cells
                            .iter()
                            .filter(|cell| cell.base == base)
                            .map(|cell| cell.value),
                    );
                }
            }
        }
        Export { from, to, fresh }
    }

    /// `None` for a new block that no caller can reach. Recurses once for each load in the term.
    fn base(&mut self, base: BaseId) -> Option<BaseId> {
        let base = match self.from[base].base {
            Base::Loaded(from) => Base::Loaded(Address {
                base: self.base(from.base)?,
                ..from
            }),
            Base::Deep(from) => Base::Deep(self.base(from)?),
            Base::Local { .. } => Base::Dead,
            Base::Fresh { many, .. } => {
                let index = self
                    .fresh
                    .iter()
                    .position(|&fresh| fresh == base)?
                    .min(MAX_FRESH_BLOCKS.into()) as u8;
                Base::Fresh {
                    site: ValueId::new(0),
                    index,
                    many: many || index == MAX_FRESH_BLOCKS,
                }
            }
            same => same,
        };
        Some(self.to.base(base))
    }

    fn set(&mut self, set: SetId) -> SetId {
        if set <= SetId::FORGED {
            return set;
        }
        let addresses = self.from[set]
            .iter()
            .filter_map(|&it| self.address(it))
            .collect();
        self.to.set(addresses)
    }

    fn address(&mut self, address: Address) -> Option<Address> {
        let start = Address {
            base: self.base(address.base)?,
            offsets: Default::default(),
            ..address
        };
        Some(self.to.moved(start, address.offsets))
    }

    fn place(&mut self, place: ByteRange) -> Option<ByteRange> {
        let base = self.base(place.base).filter(|&base| self.to[base].single)?;
        Some(ByteRange { base, ..place })
    }

    fn input(&mut self, input: Input) -> Option<Input> {
        match input {
            Input::Memory(place) => self.place(place).map(Input::Memory),
            argument => Some(argument),
        }
    }

    fn case(mut self, state: &Snapshot) -> Snapshot {
        let pointers = state.pointers.iter().map(|&set| self.set(set)).collect();
        let cells = (state.cells.iter())
            .filter_map(|cell| {
                let base = self.base(cell.base)?;
                // A new block holds nothing that a write could replace.
                let overwritten = cell.overwritten && !self.to[base].is_own();
                Some(Cell {
                    base,
                    value: self.set(cell.value),
                    overwritten,
                    latest: false,
                    ..*cell
                })
            })
            .collect();
        let facts = (state.facts.iter())
            .filter_map(|fact| {
                let key = match fact.key {
                    Key::Input(input) => Key::Input(self.input(input)?),
                    Key::Equal(first, second) => {
                        Key::Equal(self.input(first)?, self.input(second)?)
                    }
                    Key::Memory(place) if self.from[place.base].depth > 0 => return None,
                    Key::Memory(place) => Key::Memory(self.place(place)?),
                    key => key,
                };
                Some(Fact {
                    key,
                    ..fact.clone()
                })
            })
            .collect();
        // A block that was only one of several choices must not count as freed in the callers.
        let is_choice = |block: &Address| {
            self.from[block.base].single && !state.released.iter().any(|it| it.0 == block.base)
        };
        let freed = self.from[state.totals.freed]
            .iter()
            .map(|it| it.doubted(is_choice(it)));
        let freed = freed
            .collect::<Addresses>()
            .into_iter()
            .filter_map(|it| self.address(it))
            .collect();
        let totals = Totals {
            escaped: self.set(state.totals.escaped),
            freed: self.to.set(freed),
            freeing_calls: 0,
            ..state.totals
        };
        Snapshot::unconstrained(pointers, cells, totals, self.to).with_facts(facts)
    }
}
