//! Appends statements to a body.

use super::constants::has_addresses;
use crate::ir::ValueId;
use crate::models::assumptions::Assumption;
use crate::points_to::sets::Flags;
use crate::points_to::span::Span;
use crate::points_to::statements::{
    Base, Body, BodyKind, Call, Change, ChannelId, Copying, Entry, Register, Shape, Source,
    Statement, Tables, Touch, Var,
};
use crate::points_to::types::{Indexing, Narrowing};
use aa_schema::model::Origin;
use cranelift_entity::PrimaryMap;
use smallvec::SmallVec;

/// A length that may be greater than this is no `sizeof`, and says nothing of where a run ends.
const LONGEST_STRUCT: u64 = 1 << 24;

pub type Sources = SmallVec<[Source; 4]>;

pub struct Builder<'a> {
    pub tables: &'a mut Tables,
    pub body: Body,
    /// The value that the next statements come from.
    pub at: ValueId,
    /// Unset in unreachable blocks, whose effects are left out.
    pub reachable: bool,
}

impl<'a> Builder<'a> {
    pub fn new(tables: &'a mut Tables, kind: BodyKind, shape: Shape) -> Self {
        let (inputs, outputs) = (shape.arguments.len() as u32, shape.results.len() as u32);
        let body = Body {
            kind,
            function: None,
            shape: tables.intern_shape(shape),
            var_count: inputs + outputs,
            parameters: (0..inputs).map(Var::from_u32).collect(),
            required: 0,
            returns_twice: false,
            variadic: None,
            results: (inputs..inputs + outputs).map(Var::from_u32).collect(),
            statements: Vec::new(),
            origins: Vec::new(),
            calls: PrimaryMap::new(),
            touches: Vec::new(),
            unmodelled: Vec::new(),
            values: Vec::new(),
            parts: Vec::new(),
            overwritten: Vec::new(),
            slot_contents: Vec::new(),
            backing: Vec::new(),
        };
        Builder {
            tables,
            body,
            at: ValueId::from_u32(0),
            reachable: true,
        }
    }

    pub fn var(&mut self) -> Var {
        self.body.var_count += 1;
        Var::from_u32(self.body.var_count - 1)
    }

    pub fn emit(&mut self, statement: Statement) {
        if self.reachable || statement.is_local() {
            self.body.statements.push(statement);
            self.body.origins.push(self.at);
        }
    }

    /// A new variable, defined by the statement that `make` gives for it.
    pub fn define(&mut self, make: impl FnOnce(Var) -> Statement) -> Source {
        let to = self.var();
        self.emit(make(to));
        to.into()
    }

    pub fn copy(&mut self, to: Var, from: Source) {
        if from != Source::EMPTY && from != to.into() {
            self.emit(Statement::Copy { to, from });
        }
    }

    pub fn keep(&mut self, to: ChannelId, from: Source) {
        if has_addresses(self.tables, from) || to != ChannelId::ESCAPED {
            self.emit(Statement::Keep { to, from });
        }
    }

    pub fn escape(&mut self, value: Source) {
        self.keep(ChannelId::ESCAPED, value);
    }

    /// Hands `arguments` to unknown code, and gives what it returns.
    pub fn run_unknown(&mut self, arguments: impl IntoIterator<Item = Source>) -> Source {
        self.emit(Statement::RunUnknown);
        arguments
            .into_iter()
            .for_each(|argument| self.escape(argument));
        self.touch(Source::UNKNOWN, None, false);
        self.touch(Source::UNKNOWN, None, true);
        Source::UNKNOWN
    }

    pub fn allocate(&mut self, origin: Origin, size: Option<u64>) -> Source {
        let several = matches!(origin, Origin::Pool(_) | Origin::Variadic { .. });
        self.define(|to| Statement::Allocate {
            to,
            origin: Some(origin),
            size,
            several,
        })
    }

    /// One source for all of `sources`, with a new variable only if it takes one.
    pub fn merge(&mut self, sources: impl IntoIterator<Item = Source>) -> Source {
        let mut sources: Sources = sources
            .into_iter()
            .filter(|&source| source != Source::EMPTY)
            .collect();
        sources.sort_unstable();
        sources.dedup();
        if sources.len() <= 1 {
            return sources.pop().unwrap_or(Source::EMPTY);
        }
        let literal = self.tables.join_literals(sources.iter().copied());
        sources.retain(|source| !matches!(source.base, Base::Literal(_)));
        match (&sources[..], literal.base) {
            ([], _) => literal,
            (&[only], Base::Literal(id)) if !has_addresses(self.tables, literal) => {
                let adds = self.tables.literal(id).flags;
                self.tables.changed(
                    only,
                    Change {
                        adds,
                        ..Change::NONE
                    },
                )
            }
            _ => {
                let to = self.var();
                sources
                    .into_iter()
                    .chain([literal])
                    .for_each(|from| self.copy(to, from));
                to.into()
            }
        }
    }

    pub fn blur(&mut self, source: Source) -> Source {
        self.tables.changed(source, Change::BLUR)
    }

    /// The result of unknown arithmetic on `sources`.
    pub fn compute(&mut self, sources: impl IntoIterator<Item = Source>) -> Source {
        let blurred: Sources = sources
            .into_iter()
            .map(|source| self.blur(source))
            .collect();
        self.merge(blurred.into_iter().chain([Source::NUMBER]))
    }

    pub fn with_flags(&mut self, source: Source, adds: Flags) -> Source {
        self.tables.changed(
            source,
            Change {
                adds,
                ..Change::NONE
            },
        )
    }

    /// What `length` bytes at `address` hold, at any time.
    pub fn contents(&mut self, address: Source, length: Option<u64>) -> Source {
        let (address, size) = self.extent(address, length);
        self.define(|to| Statement::Load {
            to,
            address,
            size,
            ordered: false,
        })
    }

    /// Writes `value` somewhere, or nowhere, in `length` bytes at `address`.
    pub fn write(&mut self, address: Source, length: Option<u64>, value: Source) {
        let (address, size) = self.extent(address, length);
        self.emit(Statement::Store {
            address,
            size,
            value,
            certain: false,
        });
    }

    /// Whether so many bytes are assumed to stay in the array that they start in.
    fn is_run(&self, length: Option<u64>) -> bool {
        self.assumes(Assumption::ArrayBounds) && length.is_none_or(|most| most >= LONGEST_STRUCT)
    }

    pub fn assumes(&self, assumption: Assumption) -> bool {
        self.tables.assumptions.contains(assumption)
    }

    pub fn narrow(&mut self, from: Source, by: Narrowing) -> Source {
        if !has_addresses(self.tables, from) || from == Source::UNKNOWN {
            return from;
        }
        let by = self.tables.types.get_mut().intern(by);
        self.define(|to| Statement::Narrow { to, from, by })
    }

    /// Copies at most `length` bytes, each to the same distance from `to` as it had from `from`.
    pub fn copy_bytes(&mut self, to: Source, from: Source, length: Option<u64>) {
        if !self.is_run(length) {
            return self.emit(Statement::CopyBytes {
                to,
                from,
                length,
                kind: Copying::Bytes,
            });
        }
        // A run that ends inside its struct loses its offsets.
        let [open_to, open_from] = [to, from].map(|end| self.narrow(end, Narrowing::OpenRun));
        let [closed_to, closed_from] = [to, from].map(|end| self.narrow(end, Narrowing::ClosedRun));
        self.emit(Statement::CopyBytes {
            to: open_to,
            from: open_from,
            kind: Copying::Bytes,
            length,
        });
        let bytes = self.contents(closed_from, Some(1));
        self.write(to, None, bytes);
        let bytes = self.contents(open_from, None);
        self.write(closed_to, Some(1), bytes);
    }

    /// Each address of a run of unknown length, and the one past it.
    pub fn run_from(&mut self, address: Source) -> Source {
        let past_end = true;
        match self.is_run(None) {
            true => self.narrow(
                address,
                Narrowing::Index(Indexing {
                    past_end,
                    ..Indexing::ONWARD
                }),
            ),
            false => self.tables.moved(address, Span::ONWARD),
        }
    }

    fn extent(&mut self, address: Source, length: Option<u64>) -> (Source, u64) {
        match length {
            _ if self.is_run(length) => {
                (self.narrow(address, Narrowing::Index(Indexing::ONWARD)), 1)
            }
            Some(size) => (address, size),
            None => (self.tables.moved(address, Span::ONWARD), 1),
        }
    }

    pub fn touch(&mut self, address: Source, length: Option<u64>, writes: bool) {
        let address = match self.is_run(length) {
            true => self.extent(address, length).0,
            false => self.tables.moved(address, Span::bytes(length)),
        };
        self.body.touches.push(Touch {
            at: self.at,
            address,
            writes,
        });
    }

    /// Gives the parts of the result.
    pub fn call(
        &mut self,
        entry: Entry,
        callee: Source,
        shape: Shape,
        arguments: Vec<Source>,
        further: Source,
    ) -> Sources {
        let results: Vec<_> = shape.results.iter().map(|_| self.var()).collect();
        let sources = results.iter().map(|&var| var.into()).collect();
        if self.reachable {
            let (statement, shape) = (
                self.body.statements.len() as u32,
                self.tables.intern_shape(shape),
            );
            let call = self.body.calls.push(Call {
                statement,
                entry,
                callee,
                shape,
                arguments,
                further,
                results,
                target: None,
            });
            self.emit(Statement::Call(call));
        }
        sources
    }

    /// A call from the library, which passes words and takes one back.
    pub fn call_back(&mut self, entry: Entry, callee: Source, arguments: Vec<Source>) -> Source {
        let shape = Shape {
            arguments: vec![Register::Integer; arguments.len()],
            results: vec![0],
            ..Shape::default()
        };
        let further = self.with_flags(Source::EXTERNAL, Flags::NUMBER);
        self.call(entry, callee, shape, arguments, further)[0]
    }
}
