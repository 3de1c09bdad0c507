//! Translates the intrinsics that need no model, or that a model cannot express exactly.

use super::builder::Sources;
use super::function::FunctionTranslator;
use super::model::Given;
use crate::ir::{Call, Intrinsic, ValueId};
use crate::points_to::sets::Flags;
use crate::points_to::span::Span;
use crate::points_to::statements::{Source, Statement};
use aa_schema::model::Origin;

/// A copy of at most this many words becomes loads and stores, which are flow-sensitive.
const WORDS_COPIED_APART: u64 = 16;

impl FunctionTranslator<'_, '_> {
    /// `None` leaves the call to a model, or to unknown code.
    pub fn intrinsic(&mut self, id: ValueId, call: &Call, kind: Intrinsic) -> Option<Sources> {
        use Intrinsic::*;
        let result = match kind {
            Described | Opaque | ReturnsTwice | BeginsCoroutine | Suspends => return None,
            Inert | Assume | StartsLifetime | EndsLifetime => Source::NUMBER,
            Identity => return Some(self.parts(call.arguments.first()?.value)),
            MovesPointer => {
                let address = self.argument(call, 0);
                self.builder.blur(address)
            }
            Minimum { .. } | Maximum { .. } => {
                let arguments = self.all_arguments(call);
                self.builder.merge(arguments)
            }
            Arithmetic | CountsBits | Absolute => {
                let arguments = self.all_arguments(call);
                self.compute_result(id, arguments)
            }
            Copies => {
                let length = self.given(call.arguments.get(2)?.value);
                self.copy_memory(call, length)
            }
            Fills => {
                let length = self.given(call.arguments.get(2)?.value);
                self.fill_memory(call, length)
            }
            StartsVariadic => self.start_variadic(call),
            CopiesVariadic => {
                let length = Given {
                    least: self.function.va_list_bytes.unwrap_or(0),
                    most: self.function.va_list_bytes,
                    ..Given::unbounded(Source::EMPTY)
                };
                self.copy_memory(call, length)
            }
            LoadsEntry { relative } => {
                let entry = self.load_entry(call, relative)?;
                // A checked load also gives the outcome of its check.
                let mut parts = self.spread(Source::NUMBER, self.function.values[id].ty);
                *parts.first_mut()? = entry;
                return Some(parts);
            }
        };
        Some(self.spread(result, self.function.values[id].ty))
    }

    fn load_entry(&mut self, call: &Call, relative: bool) -> Option<Source> {
        let program = self.translator.program;
        let offset = program.integer(call.arguments.get(1)?.value);
        let table = self.argument(call, 0);
        let address = (self.builder.tables).moved(table, offset.map_or(Span::ANY, Span::at));
        let size = Some(if relative { 4 } else { program.pointer_bytes });
        self.builder.touch(address, size, false);
        let entry = self.builder.contents(address, size);
        Some(match relative {
            true => self.builder.compute([entry, table]),
            false => entry,
        })
    }

    fn copy_memory(&mut self, call: &Call, length: Given) -> Source {
        let (to, from) = (self.argument(call, 0), self.argument(call, 1));
        let word = self.translator.program.pointer_bytes.max(1);
        self.builder.touch(from, length.most, false);
        self.builder.touch(to, length.most, true);
        if self.copies_characters(call) {
            self.builder.write(to, length.most, Source::NUMBER);
            return Source::EMPTY;
        }
        // With a ragged length the words may start anywhere, and splitting would mix neighbours.
        let splits = |&bytes: &u64| {
            bytes == length.least
                && (bytes < word || bytes % word == 0 && bytes <= WORDS_COPIED_APART * word)
        };
        let Some(bytes) = length.most.filter(splits) else {
            self.builder.copy_bytes(to, from, length.most);
            return Source::EMPTY;
        };
        let (offsets, size) = ((0..bytes).step_by(word as usize), bytes.min(word));
        let words: Vec<_> = offsets
            .map(|offset| (offset, self.load_part(from, offset, size)))
            .collect();
        for (offset, value) in words {
            let address = self.builder.tables.moved(to, Span::at(offset as i64));
            self.builder.emit(Statement::Store {
                address,
                size,
                value,
                certain: !self.function.attributes.null_is_valid,
            });
        }
        Source::EMPTY
    }

    fn fill_memory(&mut self, call: &Call, length: Given) -> Source {
        let (address, byte) = (self.argument(call, 0), self.argument(call, 1));
        let value = self.builder.with_flags(byte, Flags::NUMBER);
        self.builder.touch(address, length.most, true);
        match length.most {
            Some(0) => {}
            Some(size) if size == length.least && !self.function.attributes.null_is_valid => {
                self.builder.emit(Statement::Store {
                    address,
                    size,
                    value,
                    certain: true,
                });
            }
            most => self.builder.write(address, most, value),
        }
        Source::EMPTY
    }

    fn start_variadic(&mut self, call: &Call) -> Source {
        let area = self.variadic_area.unwrap_or_else(|| {
            let start = self.builder.allocate(
                Origin::Variadic {
                    function: self.id.as_u32(),
                },
                None,
            );
            let area = self.builder.tables.moved(start, Span::ANY);
            let received = self
                .builder
                .body
                .variadic
                .map_or(Source::EMPTY, Source::from);
            self.builder.write(area, None, received);
            self.builder.with_flags(area, Flags::NUMBER)
        });
        self.variadic_area = Some(area);
        let (list, length) = (self.argument(call, 0), self.function.va_list_bytes);
        self.builder.write(list, length, area);
        self.builder.touch(list, length, true);
        Source::EMPTY
    }
}
