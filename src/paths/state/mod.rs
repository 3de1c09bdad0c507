//! The state of one path: addresses in registers and memory, and constraints on numbers.
//!
//! There is one [`Machine`], which logs each change, so that the search can go back to a branch by
//! undoing. Memory is the exception: it is a shared value, so that operations on it can be
//! remembered. Only where paths meet is the live part of it saved, as a [`Snapshot`].

mod apply;
mod cells;
mod escapes;
mod memo;
mod numbers;
mod overlap;
mod reads;
mod snapshot;
mod trail;
mod writes;

pub use apply::{EVERY_PART, Freed};
pub use cells::Cell;
pub use memo::Memo;
pub use snapshot::{Fact, Snapshot};

use super::domain::Domain;
use super::script::{Live, Number, Pointee, Pointer, Scalar, Script, Step, Target};
use super::terms::{Base, BaseId, Offsets, SetId, Sets, Terms};
use crate::ir::{Program, ValueId};
use cells::Memory;
use cranelift_entity::EntityRef;
use smallvec::SmallVec;
use trail::Trail;

/// Indexes [`Machine::symbols`]. Places that hold one symbol hold the same number.
type Symbol = u32;

/// Bytes at a known offset from one address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ByteRange {
    pub base: BaseId,
    pub offset: i32,
    pub size: u32,
}

/// A number that the caller provides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Input {
    Argument { index: u32, part: u32 },
    Memory(ByteRange),
}

/// What holds a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Key {
    Register(Number),
    Input(Input),
    /// 1 if the inputs are equal, else 0.
    Equal(Input, Input),
    Memory(ByteRange),
    Result(u32),
}

/// What a path has gathered. Only `freed` keeps paths apart; joining the rest loses nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Totals {
    /// The function's own objects, and the caller's, that unknown code can reach.
    pub escaped: SetId,
    pub freed: SetId,
    /// A bit for each freeing call that has run.
    pub freeing_calls: u64,
    pub frees_unknown: bool,
    /// Whether memory was accessed on trust that no number had overwritten the pointer to it.
    pub trusts: bool,
    /// Whether this has lost which of its frees, writes and pointers go together.
    pub merged: bool,
}

impl Default for Totals {
    fn default() -> Totals {
        Totals {
            escaped: SetId::EMPTY,
            freed: SetId::EMPTY,
            freeing_calls: 0,
            frees_unknown: false,
            trusts: false,
            merged: false,
        }
    }
}

pub struct Machine<'a> {
    program: &'a Program,
    script: &'a Script,
    pub terms: &'a mut Terms,
    pub memo: &'a mut Memo,
    registers: Trail<SetId>,
    numbers: Trail<Option<Symbol>>,
    symbols: Trail<Domain>,
    /// The numbers outside registers. Sorted.
    known: Trail<(Key, Symbol)>,
    /// What the function has written.
    memory: Memory,
    /// Each single block that has been freed, with the call that did it. Sorted.
    released: Trail<(BaseId, ValueId)>,
    pub totals: Totals,
    /// Whether there is still time to follow the first turns of counting loops, and how inputs compare.
    pub is_thorough: bool,
}

/// A point to go back to.
#[derive(Clone, Default)]
pub struct Mark {
    logs: [usize; 5],
    memory: Memory,
    totals: Totals,
}

impl<'a> Machine<'a> {
    pub fn new(
        program: &'a Program,
        script: &'a Script,
        terms: &'a mut Terms,
        memo: &'a mut Memo,
    ) -> Machine<'a> {
        Machine {
            program,
            script,
            terms,
            memo,
            registers: Trail::from(vec![SetId::EMPTY; script.registers.len()]),
            numbers: Trail::from(vec![None; script.numbers.len()]),
            symbols: Trail::from(Vec::new()),
            known: Trail::from(Vec::new()),
            memory: Memory::default(),
            released: Trail::from(Vec::new()),
            totals: Totals::default(),
            is_thorough: true,
        }
    }

    pub fn mark(&self) -> Mark {
        Mark {
            logs: [
                self.registers.mark(),
                self.numbers.mark(),
                self.symbols.mark(),
                self.known.mark(),
                self.released.mark(),
            ],
            memory: self.memory.clone(),
            totals: self.totals,
        }
    }

    pub fn undo(&mut self, mark: Mark) {
        self.registers.undo(mark.logs[0]);
        self.numbers.undo(mark.logs[1]);
        self.symbols.undo(mark.logs[2]);
        self.known.undo(mark.logs[3]);
        self.released.undo(mark.logs[4]);
        self.memory = mark.memory;
        self.totals = mark.totals;
    }

    pub fn addresses(&mut self, pointer: Pointer) -> SetId {
        let set = match pointer.source {
            Pointee::Fixed(set) => set,
            Pointee::Register(register) => self.registers[register.index()],
        };
        self.terms.shifted(set, pointer.offsets)
    }

    /// None, if the path has found the value to be null.
    pub fn addresses_in(&mut self, value: Scalar) -> SetId {
        let symbol = value.number.and_then(|number| self.numbers[number.index()]);
        if symbol.is_some_and(|symbol| self.symbols[symbol as usize].constant() == Some(0)) {
            return SetId::EMPTY;
        }
        self.addresses(value.pointer)
    }

    fn assign(&mut self, to: Target, set: SetId, symbol: Option<Symbol>) {
        if let Some(register) = to.register {
            self.registers.set(register.index(), set);
        }
        if let Some(number) = to.number {
            self.numbers.set(number.index(), symbol);
        }
    }

    pub fn make_moves(&mut self, moves: &[(Target, Scalar)]) {
        self.terms.work += moves.len() as u64;
        let values: SmallVec<[_; 4]> = (moves.iter())
            .map(|&(to, from)| {
                let set = to
                    .register
                    .map_or(SetId::EMPTY, |_| self.addresses_in(from));
                (
                    set,
                    to.number.and(from.number).map(|number| self.symbol(number)),
                )
            })
            .collect();
        for (&(to, _), (set, symbol)) in moves.iter().zip(values) {
            self.assign(to, set, symbol);
        }
    }

    pub fn step(&mut self, step: &Step) {
        self.terms.work += 1;
        match *step {
            Step::Load {
                to,
                address,
                size,
                walks,
            } => {
                let from = self.addresses(address);
                let set = to
                    .register
                    .map_or(SetId::EMPTY, |_| self.read(from, size, walks));
                let symbol = to.number.and_then(|_| self.number_at(from, size));
                self.assign(to, set, symbol);
            }
            Step::Store {
                address,
                value,
                size,
                weak,
            } => {
                let (to, set) = (self.addresses(address), self.addresses_in(value));
                self.write(to, size, set, weak);
                if let (Some(number), false) = (value.number, weak) {
                    let symbol = self.symbol(number);
                    self.remember(to, size, symbol);
                }
            }
            Step::Union { to, ref from } => {
                let mut union = SetId::EMPTY;
                for &pointer in from {
                    let set = self.addresses(pointer);
                    union = self.terms.union(union, set);
                }
                self.registers.set(to.index(), union);
            }
            Step::Copy { to, from, size } => {
                let (to, from) = (self.addresses(to), self.addresses(from));
                self.copy(to, from, size);
            }
            Step::Forget(slot) => {
                let slot = self.addresses(slot);
                self.forget(slot);
            }
            Step::Escape(pointer) => {
                let set = self.addresses(pointer);
                self.escape(set);
            }
            Step::Clobber => self.clobber(),
        }
    }

    /// Saves what is live. `with_hints` adds the constraints that nothing is sure to test.
    pub fn capture(&mut self, live: &Live, with_hints: bool) -> Snapshot {
        let mut numbers = SmallVec::<[Number; 16]>::from_slice(&live.numbers);
        if with_hints {
            let arguments = self.script.arguments.iter().map(|&(number, ..)| number);
            numbers.extend(arguments.filter(|number| live.numbers.binary_search(number).is_err()));
        } else {
            numbers.retain(|number| self.script.numbers[*number].is_tag);
        }
        let in_registers = numbers.iter().filter_map(|&number| {
            let possible = &self.script.numbers[number].possible;
            Some(self.fact(
                Key::Register(number),
                self.numbers[number.index()]?,
                Some(possible),
            ))
        });
        let elsewhere = (self.known.iter())
            .filter(|&&(key, _)| with_hints || is_live(key, live, self.script, self.terms));
        let facts = in_registers
            .chain(elsewhere.map(|&(key, symbol)| self.fact(key, symbol, None)))
            .collect();
        let pointers = live
            .registers
            .iter()
            .map(|register| self.registers[register.index()])
            .collect();
        self.terms.work += numbers.len() as u64 / 4;
        self.snapshot(facts, pointers, self.memory.clone())
    }

    /// Saves what the caller can see of the state as the function ends with `results`.
    pub fn capture_exit(&mut self, results: &[Scalar]) -> Snapshot {
        self.publish_own();
        let mut facts = Vec::new();
        for (index, result) in (0..).zip(results) {
            if let Some(number) = result.number {
                let symbol = self.symbol(number);
                facts.push(self.fact(
                    Key::Result(index),
                    symbol,
                    Some(&self.script.numbers[number].possible),
                ));
            }
        }
        for &(number, index, part) in &self.script.arguments {
            let (key, possible) = (
                Key::Input(Input::Argument { index, part }),
                &self.script.numbers[number].possible,
            );
            facts.extend(
                self.numbers[number.index()].map(|symbol| self.fact(key, symbol, Some(possible))),
            );
        }
        let lasts = |base: BaseId| !matches!(self.terms[base].base, Base::Local { .. });
        let lasting = (self.known.iter())
            .filter(|(key, _)| !matches!(key, Key::Memory(place) if !lasts(place.base)));
        facts.extend(lasting.map(|&(key, symbol)| self.fact(key, symbol, None)));
        let cells: Vec<Cell> = (self.memory.iter().filter(|cell| lasts(cell.base)))
            .copied()
            .collect();
        let cells = self.memory.changed_to(&cells, self.terms);
        let pointers = results
            .iter()
            .map(|&result| self.addresses_in(result))
            .collect();
        self.snapshot(facts, pointers, cells)
    }

    fn fact(&self, key: Key, symbol: Symbol, possible: Option<&Domain>) -> Fact {
        let domain = &self.symbols[symbol as usize];
        let says_nothing = possible
            .is_some_and(|possible| possible.constant().is_none() && domain.covers(possible));
        Fact {
            key,
            domain: if says_nothing {
                Domain::any()
            } else {
                domain.clone()
            },
            class: symbol,
        }
    }

    fn snapshot(&mut self, facts: Vec<Fact>, pointers: Sets, cells: Memory) -> Snapshot {
        let cells = cells.folded(self.terms, self.memo);
        let snapshot = Snapshot::new(facts, pointers, cells, self.released.to_vec(), self.totals);
        self.terms.work += snapshot.weight();
        snapshot
    }

    /// Starts again from a saved state.
    pub fn restore(&mut self, snapshot: &Snapshot, live: &Live) {
        self.undo(Mark::default());
        self.terms.work += snapshot.weight();
        for (register, &set) in live.registers.iter().zip(&snapshot.pointers) {
            self.registers.set(register.index(), set);
        }
        // A fact's class is the index of the first fact of that class, and serves as its symbol.
        self.symbols
            .reset(snapshot.facts.iter().map(|fact| fact.domain.clone()));
        let mut known = SmallVec::<[_; 8]>::new();
        for (index, fact) in (0..).zip(&snapshot.facts) {
            if fact.class != index {
                self.constrain(fact.class, &fact.domain);
            }
            match fact.key {
                Key::Register(number) => self.numbers.set(number.index(), Some(fact.class)),
                key => known.push((key, fact.class)),
            }
        }
        self.known.reset(known);
        self.memory = snapshot.cells.clone();
        self.released.reset(snapshot.released.iter().copied());
        self.totals = snapshot.totals;
    }

    /// The calls that have freed a block that `set` surely, or by a choice of path, addresses.
    pub fn releasers(&self, set: SetId) -> impl Iterator<Item = ValueId> {
        let holds = move |base| {
            self.terms[set]
                .iter()
                .any(|address| address.base == base && !address.by_overlap)
        };
        self.released
            .iter()
            .filter(move |&&(base, _)| holds(base))
            .map(|&(_, call)| call)
    }

    /// What the function has written through its hidden result pointer.
    pub fn written_to(&mut self, result: SetId) -> SetId {
        let anywhere = self.terms.shifted(result, Offsets::ANY);
        self.read(anywhere, self.program.pointer_bytes as u32, false)
    }
}

/// Whether a later branch may test `key` as a tag. Any other constraint is only a hint.
pub fn is_live(key: Key, live: &Live, script: &Script, terms: &Terms) -> bool {
    match key {
        Key::Register(number) => {
            script.numbers[number].is_tag && live.numbers.binary_search(&number).is_ok()
        }
        Key::Memory(place) => {
            matches!(terms[place.base].base, Base::Local { slot, .. } if live.slots.binary_search(&slot).is_ok())
        }
        Key::Input(_) | Key::Equal(..) | Key::Result(_) => false,
    }
}
