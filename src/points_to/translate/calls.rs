//! Translates calls: of defined functions, through pointers, of models, intrinsics and assembly.

use super::builder::Sources;
use super::function::FunctionTranslator;
use super::model::{Given, ModelledCall};
use crate::ir::{
    Call, Callee, ConstKind, FunctionId, MemoryAccess, Op, Operand, TypeKind, ValueId, VariableId,
};
use crate::models::{self, Model};
use crate::points_to::sets::Flags;
use crate::points_to::span::Span;
use crate::points_to::statements::{Entry, Source, Statement, TableKind};
use aa_schema::model::{Origin, Symbol};

/// A copy of at most this many words becomes loads and stores, which are flow-sensitive.
const WORDS_COPIED_APART: u64 = 16;

impl<'a> FunctionTranslator<'a, '_> {
    pub fn call(&mut self, id: ValueId, call: &Call) -> Sources {
        let program = self.translator.program;
        let direct = program.direct_callee(call);
        let model = direct.and_then(|callee| {
            self.translator
                .input
                .models
                .function(&program.functions[callee])
        });
        let result = match (&call.callee, direct) {
            (Callee::Assembly { text, constraints }, _) => {
                self.assembly(id, call, text, constraints)
            }
            (_, Some(callee)) if !program.functions[callee].is_defined() => {
                self.call_declared(id, call, callee, model)
            }
            (&Callee::Pointer(callee), _) => {
                let parts = self.call_through(id, call, callee);
                if model.is_some_and(|model| model.pool) {
                    self.take_from_pool(id, parts)
                } else {
                    parts
                }
            }
        };
        if call.attributes.returns_twice || model.is_some_and(|model| model.returns_twice) {
            self.builder.emit(Statement::ReturnTwice);
        }
        result
    }

    fn argument(&mut self, call: &Call, index: usize) -> Source {
        call.arguments
            .get(index)
            .map_or(Source::EMPTY, |argument| self.whole(argument.value))
    }

    fn all_arguments(&mut self, call: &Call) -> Sources {
        (0..call.arguments.len())
            .map(|index| self.argument(call, index))
            .collect()
    }

    fn call_through(&mut self, id: ValueId, call: &Call, callee: Operand) -> Sources {
        let mut arguments = Vec::new();
        for (index, argument) in (0..).zip(&call.arguments) {
            let parts = self.parts(argument.value);
            match (argument.attributes.by_value, &parts[..]) {
                // The callee finds the bytes themselves among its variadic arguments.
                (Some(size), &[address]) if index >= call.fixed_arguments => {
                    let bytes = self.builder.contents(address, Some(size));
                    arguments.push(self.builder.merge([address, bytes]));
                }
                _ => arguments.extend(parts),
            }
        }
        let types = call
            .arguments
            .iter()
            .map(|argument| self.type_of(argument.value));
        let mut shape = self.translator.shape(types, self.function.values[id].ty);
        let (further, is_made) = (self.forwarded(id), self.is_made_from_number(callee));
        let (callee, table) = self
            .virtual_target(call, callee)
            .unwrap_or_else(|| (self.whole(callee), TableKind::Unsure));
        shape.is_binding = table != TableKind::Unsure;
        let callee = self.builder.merge([
            callee,
            if is_made {
                Source::FIXED
            } else {
                Source::EMPTY
            },
        ]);
        self.builder.call(
            Entry::Call(self.site(id)),
            callee,
            shape,
            arguments,
            further,
        )
    }

    /// A thunk's tail call passes on the variadic arguments without naming them.
    fn forwarded(&self, call: ValueId) -> Source {
        let next = self
            .function
            .values
            .get(ValueId::from_u32(call.as_u32() + 1));
        match self.builder.body.variadic {
            Some(variadic)
                if self.variadic_area.is_none()
                    && next.is_some_and(|next| matches!(next.op, Op::Return(_))) =>
            {
                variadic.into()
            }
            _ => Source::EMPTY,
        }
    }

    fn take_from_pool(&mut self, id: ValueId, returned: Sources) -> Sources {
        let backing = self.builder.merge(returned);
        self.builder.body.backing.push((id, backing));
        let object = self.builder.allocate(Origin::Pool(self.site(id)), None);
        self.builder.write(object, None, Source::NUMBER);
        let result = self.builder.with_flags(object, Flags::NULL);
        self.spread(result, self.function.values[id].ty)
    }

    fn call_declared(
        &mut self,
        id: ValueId,
        call: &Call,
        callee: FunctionId,
        model: Option<&Model>,
    ) -> Sources {
        let ty = self.function.values[id].ty;
        let intrinsic = self.translator.program.functions[callee]
            .name
            .strip_prefix("llvm.");
        if let Some(result) = intrinsic.and_then(|name| self.intrinsic(id, call, name)) {
            return result;
        }
        let touches_memory = [
            call.attributes.argument_memory,
            call.attributes.other_memory,
            call.attributes.inaccessible_memory,
        ]
        .iter()
        .any(|&access| access != MemoryAccess::None);
        let result = if let Some(model) = model {
            self.apply(id, call, model)
        } else if intrinsic.is_some() && !touches_memory {
            let arguments = self.all_arguments(call);
            self.compute_result(id, arguments)
        } else if let Some(model) =
            models::from_attributes(&self.translator.program.functions[callee])
        {
            self.apply(id, call, &model)
        } else {
            let mut arguments = self.all_arguments(call);
            arguments.extend(self.wholes(&call.bundled));
            let given = arguments.iter().copied().chain([Source::EMPTY]);
            self.builder
                .body
                .unmodelled
                .extend(given.map(|argument| (callee, id, argument)));
            self.builder.run_unknown(arguments)
        };
        self.spread(result, ty)
    }

    /// The result of a pure operation, which may be a pointer made from numbers.
    fn compute_result(&mut self, id: ValueId, inputs: Sources) -> Source {
        let computed = self.builder.compute(inputs);
        match self.translator.program.types[self.function.values[id].ty].kind {
            TypeKind::Pointer { .. } => self.make_pointer(computed),
            _ => computed,
        }
    }

    fn given(&mut self, operand: Operand) -> Given<'a> {
        let program = self.translator.program;
        let text = match operand {
            Operand::Const(id) => match program.constants[id].kind {
                ConstKind::Symbol(Symbol::Variable(index)) => program.variables
                    [VariableId::from_u32(index)]
                .text
                .as_deref(),
                _ => None,
            },
            Operand::Value(_) => None,
        };
        let (low, high) = self.bounds_of(operand);
        let most = (low >= 0 && high < i64::from(i32::MAX)).then_some(high as u64);
        Given {
            value: self.whole(operand),
            least: low.max(0) as u64,
            most,
            text,
        }
    }

    fn apply(&mut self, id: ValueId, call: &Call, model: &Model) -> Source {
        if model.effects.is_empty() {
            return Source::NUMBER;
        }
        let arguments: Vec<_> = call
            .arguments
            .iter()
            .map(|argument| self.given(argument.value))
            .collect();
        let (origin, pointer_bytes) = (
            Some(Origin::Heap(self.site(id))),
            self.translator.program.pointer_bytes,
        );
        ModelledCall {
            arguments: &arguments,
            further: Source::EMPTY,
            origin,
            pointer_bytes,
        }
        .apply(model, &mut self.builder)
    }

    /// The intrinsics that a model cannot express exactly.
    fn intrinsic(&mut self, id: ValueId, call: &Call, name: &str) -> Option<Sources> {
        let is = |family: &str| {
            name.strip_prefix(family)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        let va_list_bytes = self.translator.program.va_list_bytes;
        let first = call.arguments.first()?.value;
        let result = if is("memcpy") || is("memmove") {
            let length = self.given(call.arguments.get(2)?.value);
            self.copy_memory(call, length)
        } else if is("memset") {
            let length = self.given(call.arguments.get(2)?.value);
            self.fill_memory(call, length)
        } else if is("va_start") {
            self.start_variadic(call)
        } else if is("va_copy") {
            let length = Given {
                least: va_list_bytes,
                most: Some(va_list_bytes),
                ..Given::unbounded(Source::EMPTY)
            };
            self.copy_memory(call, length)
        } else if [
            "threadlocal.address",
            "launder.invariant.group",
            "strip.invariant.group",
            "expect",
            "ssa.copy",
            "ptr.annotation",
            "annotation",
            "arithmetic.fence",
        ]
        .into_iter()
        .any(is)
        {
            return Some(self.parts(first));
        } else if is("ptrmask") {
            let address = self.whole(first);
            self.builder.blur(address)
        } else if ["umin", "umax", "smin", "smax"].into_iter().any(is) {
            let arguments = self.all_arguments(call);
            self.builder.merge(arguments)
        } else if is("load.relative") {
            let table = self.whole(first);
            let table = self.builder.tables.moved(table, Span::ANY);
            self.builder.touch(table, None, false);
            let entries = self.builder.contents(table, None);
            self.builder.compute([entries, table])
        } else {
            return None;
        };
        Some(self.spread(result, self.function.values[id].ty))
    }

    fn copy_memory(&mut self, call: &Call, length: Given) -> Source {
        let (to, from) = (self.argument(call, 0), self.argument(call, 1));
        let word = self.translator.program.pointer_bytes.max(1);
        self.builder.touch(from, length.most, false);
        self.builder.touch(to, length.most, true);
        // With a ragged length the words may start anywhere, and splitting would mix neighbours.
        let splits = |&bytes: &u64| {
            bytes == length.least
                && (bytes < word || bytes % word == 0 && bytes <= WORDS_COPIED_APART * word)
        };
        let Some(bytes) = length.most.filter(splits) else {
            self.builder.emit(Statement::CopyBytes {
                to,
                from,
                length: length.most,
            });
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
        let (list, length) = (
            self.argument(call, 0),
            Some(self.translator.program.va_list_bytes),
        );
        self.builder.write(list, length, area);
        self.builder.touch(list, length, true);
        Source::EMPTY
    }

    /// Assembly is unknown code, unless it plainly works on its register operands alone.
    fn assembly(&mut self, id: ValueId, call: &Call, text: &str, constraints: &str) -> Sources {
        let mut arguments = self.all_arguments(call);
        let named = self.translator.named_in(text, self.builder.tables);
        let reaches_out = text.contains(['(', '[', '%', ':', '*'])
            || ["call", "sys", "svc", "int", "bl"]
                .iter()
                .any(|word| text.contains(word));
        let uses_memory = constraints.contains("memory")
            || constraints.contains('m') && constraints.contains('*');
        let has_indirect_output = constraints
            .split(',')
            .any(|one| one.starts_with(['=', '+']) && one.contains('*'));
        let is_empty = text.trim().is_empty();
        let result = if has_indirect_output
            || !is_empty && (reaches_out || uses_memory || named != Source::EMPTY)
        {
            arguments.push(named);
            self.builder.run_unknown(arguments)
        } else if is_empty {
            self.builder
                .merge(arguments.into_iter().chain([Source::NUMBER]))
        } else {
            self.compute_result(id, arguments)
        };
        self.spread(result, self.function.values[id].ty)
    }
}
