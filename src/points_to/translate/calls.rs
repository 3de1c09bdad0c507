//! Translates calls: of defined functions, through pointers, of models and of assembly.

use super::assembly::{is_on_registers, without_comments};
use super::builder::Sources;
use super::constants::has_addresses;
use super::function::FunctionTranslator;
use super::guards::excluded_target;
use super::model::{Given, ModelledCall};
use crate::ir::source::{plain_member, surely_addressed};
use crate::ir::{
    Argument, Call, Callee, ConstKind, FunctionId, Intrinsic, Op, Operand, TypeKind, ValueId,
    VariableId,
};
use crate::models::assumptions::Assumption;
use crate::models::{self, Length, Model};
use crate::points_to::pairs::{Target, Trail, is_pointer};
use crate::points_to::sets::Flags;
use crate::points_to::span::Span;
use crate::points_to::statements::{ChannelId, Copying, Entry, Source, Statement, TableKind};
use crate::points_to::types::Narrowing;
use aa_schema::known::is_rust_name;
use aa_schema::model::{Origin, Symbol};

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
        if program.intrinsic(call) != Some(Intrinsic::Assume) {
            self.hand_over_bundles(call);
        }
        let result = match (&call.callee, direct) {
            (Callee::Assembly { text, constraints }, _) => {
                self.assembly(id, call, text, constraints)
            }
            (_, Some(callee)) if !program.functions[callee].is_defined() => {
                self.call_declared(id, call, callee, model)
            }
            (&Callee::Pointer(callee), _) => {
                let mut parts = self.call_through(id, call, callee);
                self.pass_through_arithmetic(id, call, &mut parts);
                let is_declared = model.is_some_and(|model| model.pool);
                if is_declared || direct.is_some_and(|it| self.translator.input.arenas.contains(it))
                {
                    self.take_from_pool(id, parts, !is_declared)
                } else {
                    parts
                }
            }
        };
        if call.attributes.returns_twice {
            self.builder.body.returns_twice = true;
            self.builder.emit(Statement::ReturnTwice);
        }
        result
    }

    /// A function that is given an address as an integer, and whose result is cast back, may
    /// compute the one from the other.
    fn pass_through_arithmetic(&mut self, id: ValueId, call: &Call, parts: &mut Sources) {
        if let ([result], true) = (&mut parts[..], self.on_addresses.contains(id)) {
            let given = call.arguments.iter().map(|argument| argument.value);
            let given: Vec<_> = given.filter(|&it| self.is_from_address(it)).collect();
            for address in self.wholes(&given) {
                let computed = self.builder.blur(address);
                *result = self.builder.merge([*result, computed]);
            }
        }
    }

    /// The runtime that a bundle is meant for may do anything with its operands.
    fn hand_over_bundles(&mut self, call: &Call) {
        let mut bundled = self.wholes(&call.bundled);
        bundled.retain(|operand| has_addresses(self.builder.tables, *operand));
        if !bundled.is_empty() {
            self.builder.run_unknown(bundled);
        }
    }

    pub fn argument(&mut self, call: &Call, index: usize) -> Source {
        call.arguments
            .get(index)
            .map_or(Source::EMPTY, |argument| self.whole(argument.value))
    }

    pub fn all_arguments(&mut self, call: &Call) -> Sources {
        (0..call.arguments.len())
            .map(|index| self.argument(call, index))
            .collect()
    }

    /// A call through a member pointer adds a number to its `this`, and names the size of the class.
    fn argument_parts(&mut self, argument: &Argument, is_this: bool) -> Sources {
        let mut parts = self.parts(argument.value);
        if let ([address], Operand::Value(value)) = (&mut parts[..], argument.value)
            && matches!(&self.function.values[value].op, Op::Offset(it) if it.indices.iter().any(|it| it.scale == 1))
            && let Ok(bytes @ 1..) = i64::try_from(argument.attributes.dereferenceable)
            && self.assumes(Assumption::TypedObjects)
            && is_this
        {
            *address = self.builder.narrow(*address, Narrowing::Base(bytes));
        }
        parts
    }

    fn call_through(&mut self, id: ValueId, call: &Call, callee: Operand) -> Sources {
        let (mut arguments, mut pointers) = (Vec::new(), Vec::new());
        // Such a call chooses between a table's entry and a plain address.
        let is_through_member = matches!(callee, Operand::Value(it) if matches!(self.function.values[it].op, Op::Phi(_)));
        for (index, argument) in (0..).zip(&call.arguments) {
            if argument.attributes.by_value.is_none()
                && is_pointer(self.translator.program, self.function, argument.value)
            {
                pointers.push((index as usize, arguments.len()));
            }
            let parts = self.argument_parts(argument, is_through_member && index < 2);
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
        let (program, cfg) = (self.translator.program, self.translator.input.cfg(self.id));
        shape.excluded =
            cfg.and_then(|cfg| excluded_target(program, self.function, cfg, id, callee));
        if matches!(callee, Operand::Const(_)) || !self.assumes(Assumption::MatchingCalls) {
            shape.signature.clear();
        }
        if self.assumes(Assumption::TypedPointers) {
            shape.type_names.clone_from(&call.callee_types);
        }
        let (further, is_made) = (
            self.forwarded(call),
            self.is_made_from_number(callee) && !self.assumes(Assumption::NoForgedPointers),
        );
        let is_paired = matches!(callee, Operand::Value(_)) && !pointers.is_empty();
        let (callee, table, trail) = self
            .virtual_target(call, callee)
            .unwrap_or_else(|| (self.whole(callee), TableKind::Unsure, Trail::new(callee)));
        shape.is_binding = table != TableKind::Unsure;
        let callee = self.builder.merge([
            callee,
            if is_made {
                Source::FIXED
            } else {
                Source::EMPTY
            },
        ]);
        let entry = Entry::Call(self.site(id));
        if !call.forwards {
            let emitted = self.builder.body.calls.next_key();
            let results = self.builder.call(entry, callee, shape, arguments, further);
            if let Some(emitted) = self.builder.body.calls.get_mut(emitted) {
                emitted.target = (is_paired && !is_made).then(|| Target { trail, pointers }.into());
            }
            return results;
        }
        // A part without a size takes all that the target returns.
        (shape.results, shape.is_binding) = (vec![0], false);
        let result = self.builder.call(entry, callee, shape, arguments, further)[0];
        self.result_of(id, call, result)
    }

    /// The parts of a call's value. A thunk returns it even if its type has none.
    fn result_of(&mut self, id: ValueId, call: &Call, result: Source) -> Sources {
        if call.forwards {
            self.give_back(&[result]);
        }
        self.spread(result, self.function.values[id].ty)
    }

    /// A thunk's tail call passes on the variadic arguments without naming them.
    fn forwarded(&self, call: &Call) -> Source {
        let variadic = self.builder.body.variadic.filter(|_| call.forwards);
        variadic.map_or(Source::EMPTY, Source::from)
    }

    /// A pool that no model vouches for stays linked to its blocks.
    fn take_from_pool(&mut self, id: ValueId, returned: Sources, is_linked: bool) -> Sources {
        let backing = self.builder.merge(returned);
        self.builder.body.backing.push((id, backing));
        let object = self.builder.allocate(Origin::Pool(self.site(id)), None);
        self.builder.write(object, None, Source::NUMBER);
        if is_linked {
            let [part, blocks] =
                [object, backing].map(|it| self.builder.tables.moved(it, Span::ANY));
            for (to, from, kind) in [
                (part, blocks, Copying::IntoPart),
                (blocks, part, Copying::OutOfPart),
            ] {
                self.builder.emit(Statement::CopyBytes {
                    to,
                    from,
                    length: None,
                    kind,
                });
            }
        }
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
        let declared = &self.translator.program.functions[callee];
        if let Some(result) = (declared.intrinsic).and_then(|it| self.intrinsic(id, call, it)) {
            return result;
        }
        let result = if let Some(model) = model {
            self.apply(id, call, model)
        } else if let Some(model) = models::from_attributes(declared) {
            self.apply(id, call, &model)
        } else {
            let mut arguments = self.all_arguments(call);
            for (argument, passed) in arguments.iter_mut().zip(&call.arguments) {
                *argument = self.lend(passed, *argument).unwrap_or(*argument);
            }
            arguments.push(self.forwarded(call));
            let given = arguments.iter().copied();
            self.builder
                .body
                .unmodelled
                .extend(given.map(|argument| (callee, id, argument)));
            self.builder.run_unknown(arguments)
        };
        self.result_of(id, call, result)
    }

    /// Lets unknown code have just the numbers or the one pointer that `argument` is declared to
    /// address, and gives what escapes with them.
    fn lend(&mut self, argument: &Argument, address: Source) -> Option<Source> {
        let program = self.translator.program;
        if !self.assumes(Assumption::TypedArguments)
            || is_rust_name(&self.function.name)
            || !is_pointer(program, self.function, argument.value)
        {
            return None;
        }
        let (ty, offset) = surely_addressed(program, self.id, argument.value)?;
        let (length, holds_pointer) = plain_member(program, ty, offset)?;
        // A pointer to the next may be handed back.
        let bytes = match length {
            Some(length) => (self.builder.tables).moved(address, Span::bytes(Some(length + 1))),
            None => self.builder.run_from(address),
        };
        self.builder.keep(ChannelId::LENT, bytes);
        if !holds_pointer {
            self.builder.write(address, length, Source::NUMBER);
            return Some(Source::EMPTY);
        }
        self.builder.write(address, length, Source::UNKNOWN);
        Some(self.builder.contents(address, length))
    }

    /// The result of a pure operation, which may be a pointer made from numbers.
    pub fn compute_result(&mut self, id: ValueId, inputs: Sources) -> Source {
        let types = &self.translator.program.types;
        let lane = match types[self.function.values[id].ty].kind {
            TypeKind::Vector { element, .. } => element,
            _ => self.function.values[id].ty,
        };
        match types[lane].kind {
            TypeKind::Pointer { .. } => {
                let computed = self.builder.compute(inputs);
                self.make_pointer(computed)
            }
            _ if lane == self.function.values[id].ty && self.is_plain_number(id) => Source::NUMBER,
            _ => self.builder.compute(inputs),
        }
    }

    pub fn given(&mut self, operand: Operand) -> Given<'a> {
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
        let factors = match model.allocation.as_ref().map(|it| it.size) {
            Some(Length::Argument(size)) => vec![size],
            Some(Length::Product(count, size)) => vec![count, size],
            _ => Vec::new(),
        };
        let operand = |index: u32| Some(call.arguments.get(index as usize)?.value);
        if let Some(factors @ [_, ..]) = (factors.into_iter().map(operand))
            .collect::<Option<Vec<_>>>()
            .as_deref()
        {
            let site = self.site(id);
            self.builder
                .tables
                .types
                .get_mut()
                .sizes
                .insert(site, factors.to_vec());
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
            further: self.forwarded(call),
            origin,
            pointer_bytes,
        }
        .apply(model, &mut self.builder)
    }

    /// Assembly is unknown code, unless it plainly works on its register operands alone.
    fn assembly(&mut self, id: ValueId, call: &Call, text: &str, constraints: &str) -> Sources {
        let (mut arguments, text) = (self.all_arguments(call), &without_comments(text));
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
            || !is_empty && named != Source::EMPTY
            || !is_empty && (reaches_out || uses_memory) && !is_on_registers(text, constraints)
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
