//! Summaries of code that the module does not hold: from a model, or else the worst.

use super::domain::Domain;
use super::meeting::Level;
use super::state::{Cell, EVERY_PART, Fact, Key, Snapshot, Totals};
use super::summary::Summary;
use super::terms::{Address, Addresses, Base, Offsets, SetId, Sets, Terms};
use crate::ir::ValueId;
use crate::models::{Effect, Length, Model, Term};
use cranelift_entity::EntityRef;
use smallvec::smallvec;

/// A model's effects come in any order, so what one writes another may read. No model chains more.
const ROUNDS: usize = 3;

/// Unknown code that is given `arguments`. It may write and return all that it can reach.
pub fn unknown(word: u32, arguments: u32) -> Summary {
    let model = Model {
        effects: vec![
            Effect::Escape(Term::ArgumentsFrom(0)),
            Effect::Return(Term::Unknown),
        ],
        ..Model::default()
    };
    summarise(word, &model, arguments, true, true)
}

/// Unless the call `is_quiet`, other code may write meanwhile all that it can reach.
pub fn modelled(word: u32, model: &Model, arguments: u32, is_quiet: bool) -> Summary {
    summarise(word, model, arguments, !is_quiet, false)
}

fn summarise(
    word: u32,
    model: &Model,
    arguments: u32,
    clobbers: bool,
    is_unknown: bool,
) -> Summary {
    let mut summary = Summary::empty(word);
    summary.is_unknown = is_unknown;
    let mut reading = Reading {
        terms: &mut summary.terms,
        arguments,
        cells: Vec::new(),
        result: SetId::EMPTY,
        totals: Totals {
            frees_unknown: is_unknown,
            ..Totals::default()
        },
    };
    if clobbers {
        reading.clobber();
    }
    for _ in 0..ROUNDS {
        model
            .effects
            .iter()
            .for_each(|effect| reading.effect(effect));
    }
    let Reading {
        cells,
        result,
        totals,
        ..
    } = reading;
    // A model that frees what its argument holds, as a growing string's does, stands for the calls that
    // replace the block and for those that keep it.
    let is_held =
        |block: &Address| !matches!(summary.terms[block.base].base, Base::Parameter { .. });
    let merged = !cells.is_empty() && summary.terms[totals.freed].iter().any(is_held);
    let totals = Totals { merged, ..totals };
    let thrown = Snapshot::unconstrained(Sets::new(), cells.clone(), totals, &mut summary.terms);
    summary.add(thrown, false, Level::Exact, false);
    let mut case = Snapshot::unconstrained(smallvec![result], cells, totals, &mut summary.terms);
    // `realloc` frees the old block only when it returns a new one.
    let returns_new = summary.terms[result]
        .iter()
        .any(|address| summary.terms[address.base].is_own());
    if returns_new && totals.freed != SetId::EMPTY {
        let returning = |domain| {
            vec![Fact {
                key: Key::Result(0),
                domain,
                class: 0,
            }]
        };
        let totals = Totals {
            freed: SetId::EMPTY,
            ..totals
        };
        let kept = case
            .cells
            .iter()
            .filter(|cell| !summary.terms[cell.base].is_own())
            .copied()
            .collect();
        let failed =
            Snapshot::unconstrained(smallvec![SetId::EMPTY], kept, totals, &mut summary.terms);
        summary.add(
            failed.with_facts(returning(Domain::exactly(0))),
            true,
            Level::Exact,
            false,
        );
        case = case.with_facts(returning(Domain::between(1, u64::MAX)));
    }
    summary.add(case, true, Level::Exact, false);
    summary.finish();
    summary
}

/// A model, as far as it has been read.
struct Reading<'a> {
    terms: &'a mut Terms,
    arguments: u32,
    cells: Vec<Cell>,
    result: SetId,
    totals: Totals,
}

impl Reading<'_> {
    fn effect(&mut self, effect: &Effect) {
        match effect {
            Effect::Read { .. } => {}
            Effect::Return(term) => {
                let set = self.term(term);
                self.result = self.terms.union(self.result, set);
            }
            Effect::Write {
                address,
                length,
                value,
            } => {
                let (to, value) = (self.term(address), self.term(value));
                self.write(to, *length, value);
            }
            Effect::Copy { to, from, length } => {
                let (to, from) = (self.term(to), self.term(from));
                let value = self.read(from, *length);
                self.write(to, *length, value);
            }
            Effect::Keep { value, .. } | Effect::Escape(value) => self.escape(value),
            Effect::Free(term) => {
                let set = self.term(term);
                self.totals.freed = self.terms.union(self.totals.freed, set);
            }
            Effect::Call {
                callee, arguments, ..
            } => {
                arguments
                    .iter()
                    .chain([callee])
                    .for_each(|term| self.escape(term));
                self.totals.frees_unknown = true;
                self.clobber();
            }
        }
    }

    fn escape(&mut self, term: &Term) {
        let set = self.term(term);
        self.totals.escaped = self.terms.union(self.totals.escaped, set);
    }

    fn clobber(&mut self) {
        self.cells.push(Cell::weak(
            Address::UNKNOWN,
            self.terms.word,
            SetId::UNKNOWN,
        ));
    }

    /// The offsets at which words of the bytes may start, and their size.
    fn extent(&self, length: Length) -> (Offsets, u32) {
        match length {
            Length::Pointer => (Offsets::ZERO, self.terms.word),
            Length::Bytes(bytes) => (Offsets::ZERO, bytes.min(1 << 30) as u32),
            _ => (Offsets::ANY, self.terms.word),
        }
    }

    fn write(&mut self, to: SetId, length: Length, value: SetId) {
        let (offsets, size) = self.extent(length);
        for &address in &self.terms[to] {
            self.cells
                .push(Cell::weak(self.terms.moved(address, offsets), size, value));
        }
    }

    fn read(&mut self, from: SetId, length: Length) -> SetId {
        let (offsets, size) = self.extent(length);
        let offsets = if size > self.terms.word {
            Offsets::ANY
        } else {
            offsets
        };
        let mut found = Addresses::new();
        for address in Addresses::from_slice(&self.terms[from]) {
            for cell in self.cells.iter().filter(|cell| cell.base == address.base) {
                found.extend_from_slice(&self.terms[cell.value]);
            }
            if !self.terms[address.base].is_own() {
                found.push(self.terms.loaded(self.terms.moved(address, offsets), false));
            }
        }
        self.terms.set(found)
    }

    fn arguments(&mut self, wanted: std::ops::Range<u32>) -> SetId {
        let parameter = |index| Base::Parameter {
            index,
            part: EVERY_PART,
            exclusive: false,
        };
        let present = wanted.start..wanted.end.min(self.arguments);
        let addresses = present
            .map(|index| Address::of(self.terms.base(parameter(index))))
            .collect();
        self.terms.set(addresses)
    }

    /// Recurses on the term, whose nesting the models' parser limits.
    fn term(&mut self, term: &Term) -> SetId {
        let mut moved = |inner: &Term, by| {
            let set = self.term(inner);
            self.terms.shifted(set, by)
        };
        match *term {
            Term::Offset(ref inner, bytes) => moved(inner, Offsets::exactly(bytes)),
            Term::Onward(ref inner) | Term::Element(ref inner, _) | Term::Anywhere(ref inner) => {
                moved(inner, Offsets::ANY)
            }
            Term::Unless(_, ref inner) => self.term(inner),
            Term::Argument(index) => self.arguments(index..index.saturating_add(1)),
            Term::ArgumentsFrom(first) => self.arguments(first..u32::MAX),
            Term::Counted { format } => self.arguments(format.saturating_add(1)..u32::MAX),
            Term::Null | Term::Number => SetId::EMPTY,
            Term::Printed { .. } => SetId::FORGED,
            Term::Kept(ref name) if name == "io" => SetId::FORGED,
            Term::External
            | Term::Owned(_)
            | Term::Symbols(_)
            | Term::Mapped
            | Term::Unknown
            | Term::CallResult
            | Term::Kept(_) => SetId::UNKNOWN,
            Term::New => self.terms.only(Base::Fresh {
                site: ValueId::new(0),
                index: 0,
                many: false,
            }),
            Term::Contents(ref inner, length) => {
                let from = self.term(inner);
                self.read(from, length)
            }
            Term::Union(ref terms) => terms.iter().fold(SetId::EMPTY, |all, term| {
                let set = self.term(term);
                self.terms.union(all, set)
            }),
        }
    }
}
