//! Turns a model's effects into statements, for one call.

use super::builder::{Builder, Sources};
use super::printf::{Conversion, conversions};
use crate::models::assumptions::Assumption;
use crate::models::{Effect, Length, Model, Term};
use crate::points_to::span::{Span, TOP};
use crate::points_to::statements::{Base, ChannelId, Entry, Source, Statement, Tables, Var};
use aa_schema::model::Origin;

/// The kept name that stands for files, pipes and sockets.
pub const IO: &str = "io";

/// The channel that holds the addresses of the symbols whose names match `pattern`.
pub fn symbol_channel(tables: &mut Tables, pattern: &str) -> ChannelId {
    tables.channel(&format!("the symbols {pattern}"))
}

/// What is known of one argument of a modelled call.
#[derive(Clone, Copy)]
pub struct Given<'a> {
    pub value: Source,
    /// The bounds of its value as a length.
    pub least: u64,
    pub most: Option<u64>,
    /// The constant string that it points to.
    pub text: Option<&'a [u8]>,
}

impl Given<'_> {
    pub fn unbounded(value: Source) -> Self {
        Given {
            value,
            least: 0,
            most: None,
            text: None,
        }
    }
}

pub struct ModelledCall<'a> {
    pub arguments: &'a [Given<'a>],
    /// Stands for every argument beyond `arguments`.
    pub further: Source,
    pub origin: Option<Origin>,
    pub pointer_bytes: u64,
}

struct Application<'a, 'b, 'c> {
    call: &'a ModelledCall<'a>,
    builder: &'b mut Builder<'c>,
    allocation: Source,
    call_result: Option<Var>,
}

impl ModelledCall<'_> {
    /// Emits the effects, and gives the result.
    pub fn apply(&self, model: &Model, builder: &mut Builder) -> Source {
        let allocation = model
            .allocation
            .as_ref()
            .map_or(Source::EMPTY, |allocation| {
                let (size, several) = (
                    self.exactly(allocation.size),
                    allocation.size == Length::Unknown,
                );
                builder.define(|to| Statement::Allocate {
                    to,
                    origin: self.origin,
                    size,
                    several,
                })
            });
        let mut application = Application {
            call: self,
            builder,
            allocation,
            call_result: None,
        };
        let returned: Sources = model
            .effects
            .iter()
            .filter_map(|effect| application.effect(effect))
            .collect();
        if returned.is_empty() {
            Source::NUMBER
        } else {
            builder.merge(returned)
        }
    }

    pub fn evaluate(&self, term: &Term, builder: &mut Builder) -> Source {
        Application {
            call: self,
            builder,
            allocation: Source::EMPTY,
            call_result: None,
        }
        .term(term)
    }

    fn argument(&self, index: u32) -> Given<'_> {
        self.arguments
            .get(index as usize)
            .copied()
            .unwrap_or(Given::unbounded(self.further))
    }

    fn arguments_from(&self, first: u32) -> impl Iterator<Item = Source> + '_ {
        self.arguments
            .iter()
            .skip(first as usize)
            .map(|given| given.value)
            .chain([self.further])
    }

    fn length(&self, length: Length, read: impl Fn(Given) -> Option<u64>) -> Option<u64> {
        match length {
            Length::Bytes(bytes) => Some(bytes),
            Length::Pointer => Some(self.pointer_bytes),
            Length::Argument(index) => read(self.argument(index)),
            Length::Product(a, b) => read(self.argument(a))?.checked_mul(read(self.argument(b))?),
            Length::Buffer(_) | Length::Unknown => None,
        }
    }

    fn at_most(&self, length: Length) -> Option<u64> {
        self.length(length, |given| given.most)
    }

    fn exactly(&self, length: Length) -> Option<u64> {
        self.length(length, |given| {
            given.most.filter(|&most| most == given.least)
        })
    }

    /// Each argument after a `printf` format, with each way in which it may be used.
    fn formatted(&self, format: u32) -> Vec<(Source, Conversion)> {
        let values = self.arguments_from(format + 1);
        match self.argument(format).text.and_then(conversions) {
            Some(known) => values.zip(known).collect(),
            None => values
                .flat_map(|value| Conversion::ALL.map(|conversion| (value, conversion)))
                .collect(),
        }
    }
}

impl Application<'_, '_, '_> {
    /// Gives the value, if the effect is a return.
    fn effect(&mut self, effect: &Effect) -> Option<Source> {
        match effect {
            Effect::Return(value) => return Some(self.term(value)),
            Effect::Read { address, length } => {
                let (address, length) = self.bytes(address, *length);
                self.builder.touch(address, length, false);
            }
            Effect::Write {
                address,
                length,
                value,
            } => {
                let ((address, length), value) = (self.bytes(address, *length), self.term(value));
                if address != Source::EMPTY {
                    self.builder.write(address, length, value);
                    self.builder.touch(address, length, true);
                }
            }
            Effect::Copy {
                to,
                from: Term::Unless(assumption, from),
                length,
            } if self.assumes(*assumption) => {
                let (to, from, length) =
                    (self.term(to), self.term(from), self.call.at_most(*length));
                self.builder.write(to, length, Source::NUMBER);
                self.builder.touch(from, length, false);
                self.builder.touch(to, length, true);
            }
            Effect::Copy { to, from, length } => {
                let (to, from, length) =
                    (self.term(to), self.term(from), self.call.at_most(*length));
                self.builder.copy_bytes(to, from, length);
                self.builder.touch(from, length, false);
                self.builder.touch(to, length, true);
            }
            Effect::Keep { name, value } if name == IO && self.assumes(Assumption::PlainText) => {
                self.read(value);
            }
            Effect::Keep { name, value } => {
                let (channel, value) = (self.builder.tables.channel(name), self.term(value));
                self.builder.keep(channel, value);
            }
            Effect::Escape(value) => {
                let value = self.term(value);
                self.builder.run_unknown([value]);
            }
            Effect::Free(address) => {
                let address = self.term(address);
                self.builder.touch(address, None, true);
            }
            Effect::Call {
                callee,
                arguments,
                when,
            } => {
                let callee = self.term(callee);
                let arguments = arguments
                    .iter()
                    .map(|argument| self.term(argument))
                    .collect();
                let returned = self
                    .builder
                    .call_back(Entry::Callback(*when), callee, arguments);
                let result = self.call_result();
                self.builder.copy(result, returned);
            }
        }
        None
    }

    fn assumes(&self, assumption: Assumption) -> bool {
        self.builder.tables.assumptions.contains(assumption)
    }

    /// Records the bytes that `term` reads, for a value that is taken to be a number.
    fn read(&mut self, term: &Term) -> Source {
        match term {
            Term::Contents(address, length) => {
                let (address, length) = self.bytes(address, *length);
                self.builder.touch(address, length, false);
            }
            Term::Printed { format } => {
                for (value, conversion) in self.call.formatted(*format) {
                    if conversion == Conversion::Text {
                        self.builder.touch(value, None, false);
                    }
                }
            }
            _ => term.parts().iter().for_each(|part| _ = self.read(part)),
        }
        Source::NUMBER
    }

    fn call_result(&mut self) -> Var {
        *self.call_result.get_or_insert_with(|| self.builder.var())
    }

    fn moved(&mut self, term: &Term, by: Span) -> Source {
        let address = self.term(term);
        self.builder.tables.moved(address, by)
    }

    /// An address and a length that together cover the bytes that a model names.
    fn bytes(&mut self, address: &Term, length: Length) -> (Source, Option<u64>) {
        let from = self.term(address);
        match length {
            Length::Buffer(inline) => (
                self.builder
                    .define(|to| Statement::Buffer { to, from, inline }),
                Some(1),
            ),
            _ => (from, self.call.at_most(length)),
        }
    }

    fn contents(&mut self, address: Source, length: Option<u64>) -> Source {
        self.builder.touch(address, length, false);
        self.builder.contents(address, length)
    }

    fn term(&mut self, term: &Term) -> Source {
        let call = self.call;
        match term {
            Term::Argument(index) => call.argument(*index).value,
            Term::ArgumentsFrom(first) => self.builder.merge(call.arguments_from(*first)),
            Term::Unless(assumption, value) if self.assumes(*assumption) => self.read(value),
            Term::Unless(_, value) => self.term(value),
            Term::Kept(name) if name == IO && self.assumes(Assumption::PlainText) => Source::NUMBER,
            Term::Printed { .. } if self.assumes(Assumption::PlainText) => self.read(term),
            Term::Printed { format } => {
                let mut printed = Sources::from_slice(&[Source::NUMBER]);
                for (value, conversion) in call.formatted(*format) {
                    match conversion {
                        Conversion::Number => printed.push(self.builder.blur(value)),
                        Conversion::Text => printed.push(self.contents(value, None)),
                        Conversion::Count | Conversion::Width => {}
                    }
                }
                self.builder.merge(printed)
            }
            Term::Counted { format } => {
                let counted = call
                    .formatted(*format)
                    .into_iter()
                    .filter(|used| used.1 == Conversion::Count);
                self.builder.merge(counted.map(|used| used.0))
            }
            Term::Null => Source::NULL,
            Term::Number => Source::NUMBER,
            Term::External => Source::EXTERNAL,
            Term::Owned(owner) => self.builder.tables.owners[*owner as usize],
            Term::Mapped => {
                self.builder.tables.maps_memory = true;
                Source::FIXED
            }
            Term::Unknown => Source::UNKNOWN,
            Term::New => self.allocation,
            Term::CallResult => self.call_result().into(),
            Term::Kept(name) => Source::plain(Base::Channel(self.builder.tables.channel(name))),
            Term::Symbols(pattern) => {
                Source::plain(Base::Channel(symbol_channel(self.builder.tables, pattern)))
            }
            Term::Offset(address, bytes) => self.moved(address, Span::at(*bytes)),
            Term::Onward(address) => self.moved(address, Span::ONWARD),
            Term::Element(address, length) => {
                let stride = call
                    .exactly(*length)
                    .map_or(1, |stride| stride.min(TOP as u64) as i64);
                self.moved(address, Span::scaled(0, TOP, stride))
            }
            Term::Anywhere(address) => self.moved(address, Span::ANY),
            Term::Contents(address, length) => {
                let (address, length) = self.bytes(address, *length);
                self.contents(address, length)
            }
            Term::Union(terms) => {
                let sources: Sources = terms.iter().map(|term| self.term(term)).collect();
                self.builder.merge(sources)
            }
        }
    }
}
