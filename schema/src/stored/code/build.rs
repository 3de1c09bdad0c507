//! Builds the outline from an LLVM module, a function at a time.

use super::debug::DebugReader;
use super::mirror::Mirror;
use super::text::Printer;
use super::*;
use aa_llvm::codes::value_kind;
use aa_llvm::inkwell::values::AnyValueEnum;
use aa_llvm::{
    Foreign, Location, Metadata, Module, Numbering, Owned, READS_DEBUG_RECORDS, Type, Value,
};
use rustc_hash::FxHashMap;
use std::cell::{OnceCell, RefCell};
use std::collections::hash_map::Entry;

pub(crate) struct LlvmCode<'m> {
    pub(super) code: Numbering<'m>,
    symbols: FxHashMap<Value<'m>, Symbol>,
    first_uses: OnceCell<FxHashMap<Value<'m>, OperandRef>>,
    type_names: RefCell<FxHashMap<Type<'m>, String>>,
    pub(super) printer: Printer,
    pub(super) debug: DebugReader<'m>,
    /// The module that this one is a copy of. Without one, a further copy is made to hand out.
    original: Option<&'m Foreign<'m>>,
    handed_out: OnceCell<Foreign<'m>>,
    mirror: OnceCell<Mirror>,
}

/// A body, with what the LLVM values in it became.
pub(super) struct Built<'m> {
    pub body: Body,
    pub operands: FxHashMap<Value<'m>, Operand>,
}

pub(super) fn symbols<'m>(code: &Numbering<'m>) -> impl Iterator<Item = (Value<'m>, Symbol)> {
    let functions = code.functions.iter().map(|it| it.value);
    (functions.zip((0..).map(Symbol::Function)))
        .chain(
            code.variables
                .iter()
                .copied()
                .zip((0..).map(Symbol::Variable)),
        )
        .chain(code.aliases.iter().copied().zip((0..).map(Symbol::Alias)))
        .chain(code.ifuncs.iter().copied().zip((0..).map(Symbol::IFunc)))
}

/// Where each constant is first an operand, which is its name in the annotations.
pub(super) fn first_uses<'m>(code: &Numbering<'m>) -> FxHashMap<Value<'m>, OperandRef> {
    let mut found = FxHashMap::default();
    for (function, body) in (0..).zip(&code.functions) {
        for (index, user) in (0..).zip(&body.instructions) {
            let instruction = InstRef { function, index };
            for (operand, constant) in (0..).zip(user.operands()).filter(|it| it.1.is_constant()) {
                found.entry(constant).or_insert(OperandRef {
                    instruction,
                    operand,
                });
            }
        }
    }
    found
}

impl<'m> LlvmCode<'m> {
    pub fn new(module: Module<'m>, original: Option<&'m Foreign<'m>>) -> Self {
        let code = Numbering::of(module);
        LlvmCode {
            symbols: symbols(&code).collect(),
            code,
            first_uses: OnceCell::new(),
            type_names: RefCell::default(),
            printer: Printer::default(),
            debug: DebugReader::default(),
            original,
            handed_out: OnceCell::new(),
            mirror: original.map_or_else(OnceCell::new, |it| Mirror::of(it).into()),
        }
    }

    pub fn symbol(&self, value: Value<'m>) -> Option<Symbol> {
        self.symbols.get(&value).copied()
    }

    pub fn function(&self, index: u32) -> &aa_llvm::Function<'m> {
        &self.code.functions[index as usize]
    }

    fn first_use(&self, constant: Value<'m>) -> Option<OperandRef> {
        let all = self.first_uses.get_or_init(|| first_uses(&self.code));
        all.get(&constant).copied()
    }

    pub(super) fn build(&self, index: u32) -> Built<'m> {
        let function = self.function(index);
        let mut builder = BodyBuilder {
            source: self,
            body: Body::default(),
            operands: FxHashMap::default(),
            types: FxHashMap::default(),
            files: FxHashMap::default(),
            inlined: FxHashMap::default(),
            callees: FxHashMap::default(),
            next_number: 0,
        };
        builder.add(function);
        Built {
            body: builder.body,
            operands: builder.operands,
        }
    }
}

impl CodeReader for LlvmCode<'_> {
    fn outline(&self) -> Outline {
        // LLVM numbers unnamed symbols in this order.
        let mut unnamed = 0u32..;
        let mut name = |value: Value| match value.name() {
            name if name.is_empty() => unnamed.next().unwrap_or_default().to_string(),
            name => name,
        };
        let code = &self.code;
        let variables = (code.variables.iter())
            .map(|&variable| GlobalOutline {
                name: name(variable),
                size: code.store_size_of(variable.value_type()),
            })
            .collect();
        let aliases = code.aliases.iter().map(|&it| name(it)).collect();
        let ifuncs = code.ifuncs.iter().map(|&it| name(it)).collect();
        let functions = (code.functions.iter())
            .map(|function| FunctionOutline {
                name: name(function.value),
                arguments: function.value.parameter_count(),
                instructions: function.instructions.len() as u32,
            })
            .collect();
        Outline {
            source_name: code.source_name(),
            pointer_bytes: code.pointer_bytes(),
            functions,
            variables,
            aliases,
            ifuncs,
            has_debug_info: !code.named("llvm.dbg.cu").is_empty(),
            has_debug_records: READS_DEBUG_RECORDS,
        }
    }

    fn body(&self, function: u32) -> Body {
        self.build(function).body
    }

    fn text(&self, function: u32) -> Vec<String> {
        let mut text = self.printer.print(self, function).instructions.clone();
        text.resize(self.function(function).instructions.len(), String::new());
        text
    }

    fn expect_all_text(&self) {
        self.printer.print_all(self);
    }

    fn scopes(&self) -> Scopes {
        self.debug.scopes(self)
    }

    fn variables(&self, function: u32) -> Vec<Variable> {
        self.debug.variables(self, function)
    }

    fn homes(&self, function: u32) -> Vec<Option<Binding>> {
        debug::assigned_homes(self, function)
    }

    fn key_of(&self, address: usize) -> Option<Key> {
        self.mirror.get()?.key(address)
    }

    fn llvm_value(&self, key: Key) -> Option<AnyValueEnum<'_>> {
        let copy = || Foreign::Copied(Owned::copy_of(self.code.module));
        let module = (self.original).unwrap_or_else(|| self.handed_out.get_or_init(copy));
        let mirror = self.mirror.get_or_init(|| Mirror::of(module));
        mirror.value(module, key, |index| self.function(index).value.name())
    }
}

struct BodyBuilder<'s, 'm> {
    source: &'s LlvmCode<'m>,
    body: Body,
    operands: FxHashMap<Value<'m>, Operand>,
    types: FxHashMap<Type<'m>, u32>,
    files: FxHashMap<Metadata<'m>, u32>,
    /// By the location of the call.
    inlined: FxHashMap<Location<'m>, u32>,
    callees: FxHashMap<Option<Metadata<'m>>, u32>,
    next_number: u32,
}

impl<'m> BodyBuilder<'_, 'm> {
    fn add(&mut self, numbered: &aa_llvm::Function<'m>) {
        let function = numbered.value;
        for (argument, index) in function.parameters().zip(0..) {
            self.operands.insert(argument, Operand::Argument(index));
            let name = self.name(argument);
            let is_pointer = argument.ty().is_pointer();
            self.body.arguments.push(Argument { name, is_pointer });
        }
        let instructions = numbered.instructions.iter().copied();
        (self.operands).extend(instructions.zip((0..).map(Operand::Instruction)));
        let blocks: FxHashMap<_, u32> = function.blocks().zip(0..).collect();
        for block in function.blocks() {
            let name = self.name(block.as_value());
            let first = self.body.instructions.len() as u32;
            for instruction in block.instructions() {
                let inst = self.instruction(instruction);
                self.body.instructions.push(inst);
            }
            let successors = block.successors().map(|next| blocks[&next]).collect();
            self.body.blocks.push(Block {
                name,
                first,
                successors,
            });
        }
        self.body.definition = self.definition(function);
    }

    fn definition(&mut self, function: Value<'m>) -> Option<Definition> {
        const UNIT_OPERAND: u32 = 5;
        let subprogram = function.subprogram()?;
        let position = Pos {
            file: self.file(subprogram.file()?),
            line: subprogram.line(),
            column: 0,
        };
        let unit = subprogram.child(UNIT_OPERAND).and_then(Metadata::file);
        let unit = unit.map(|file| self.file(file));
        Some(Definition { position, unit })
    }

    fn name(&mut self, value: Value<'m>) -> Name {
        let name = value.name();
        if !name.is_empty() {
            Name::Text(name.into())
        } else if value.ty().is_void() {
            Name::Void
        } else {
            self.next_number += 1;
            Name::Number(self.next_number - 1)
        }
    }

    fn instruction(&mut self, instruction: Value<'m>) -> Inst {
        let opcode = Opcode(instruction.opcode() as u8);
        let arguments = if opcode.is_call() {
            instruction.argument_count()
        } else {
            0
        };
        let location = instruction.location();
        let call = location.and_then(|it| self.inlined_call(it));
        let (runs, index) = (
            &mut self.body.inlining.runs,
            self.body.instructions.len() as u32,
        );
        runs.extend((runs.last().and_then(|run| run.1) != call).then_some((index, call)));
        Inst {
            opcode,
            name: self.name(instruction),
            is_pointer: instruction.ty().is_pointer(),
            operands: instruction.operands().map(|it| self.operand(it)).collect(),
            arguments,
            accesses: self.accesses(instruction, opcode, arguments),
            position: location.and_then(|it| self.position(it)),
        }
    }

    fn position(&mut self, location: Location<'m>) -> Option<Pos> {
        Some(Pos {
            file: self.file(location.file().filter(|_| location.line() != 0)?),
            line: location.line(),
            column: location.column(),
        })
    }

    /// The innermost inlined call that `location` lies in.
    fn inlined_call(&mut self, mut inner: Location<'m>) -> Option<u32> {
        // Damaged debug info can make inlined calls a cycle.
        const DEEPEST_INLINING: usize = 256;
        let (mut new, mut outer) = (Vec::new(), None);
        while let Some(call) = inner.inlined_at().filter(|_| new.len() < DEEPEST_INLINING) {
            outer = self.inlined.get(&call).copied();
            if outer.is_some() {
                break;
            }
            new.push((call, inner.scope().and_then(debug::subprogram_of)));
            inner = call;
        }
        for (call, callee) in new.into_iter().rev() {
            let (position, inlining) = (self.position(call), &mut self.body.inlining);
            let callee = *self.callees.entry(callee).or_insert_with(|| {
                inlining
                    .callees
                    .push(callee.map(debug::names_of).unwrap_or_default());
                inlining.callees.len() as u32 - 1
            });
            inlining.calls.push(InlinedCall {
                callee,
                position,
                outer,
            });
            outer = Some(inlining.calls.len() as u32 - 1);
            self.inlined.insert(call, inlining.calls.len() as u32 - 1);
        }
        outer
    }

    fn accesses(&mut self, it: Value<'m>, opcode: Opcode, arguments: u32) -> Box<[Touch]> {
        Box::new([match opcode.mnemonic() {
            "load" => self.touch(0, it.ty(), true, false),
            "store" => self.touch(1, it.operand(0).ty(), false, true),
            "cmpxchg" | "atomicrmw" => self.touch(0, it.operand(1).ty(), true, true),
            // The size of a `va_list` is the target's affair.
            "va_arg" => Touch {
                size: None,
                ..self.touch(0, it.ty(), true, true)
            },
            _ => {
                let by_value = |index| {
                    let mut owners = [it, it.callee()]
                        .into_iter()
                        .filter(|&owner| owner == it || owner.is_function());
                    Some((
                        index,
                        owners.find_map(|it| it.attribute(index + 1, "byval"))?.ty(),
                    ))
                };
                let copied = (0..arguments).filter_map(by_value);
                return copied
                    .map(|(index, ty)| self.touch(index, ty, true, false))
                    .collect();
            }
        }])
    }

    fn touch(&mut self, operand: u32, ty: Type<'m>, reads: bool, writes: bool) -> Touch {
        let size = self.source.code.store_size_of(ty);
        let ty = *self.types.entry(ty).or_insert_with(|| {
            let mut names = self.source.type_names.borrow_mut();
            (self.body.types).push(names.entry(ty).or_insert_with(|| ty.print()).clone());
            self.body.types.len() as u32 - 1
        });
        Touch {
            operand,
            ty,
            size,
            reads,
            writes,
        }
    }

    fn operand(&mut self, value: Value<'m>) -> Operand {
        let vacant = match self.operands.entry(value) {
            Entry::Occupied(known) => return *known.get(),
            Entry::Vacant(vacant) => vacant,
        };
        if !value.is_constant() {
            return Operand::Other;
        }
        if let Some(symbol) = self.source.symbol(value) {
            return *vacant.insert(Operand::Symbol(symbol));
        }
        let Some(first_use) = self.source.first_use(value) else {
            return Operand::Other;
        };
        let literal = match value.signed() {
            Some(number) => Literal::Int(number),
            None if value.kind() == value_kind::NULL => Literal::Null,
            None if value.is_undefined() => Literal::Undefined,
            None => Literal::Other,
        };
        self.body.constants.push(Constant {
            first_use,
            literal,
            is_pointer: value.ty().is_pointer(),
        });
        *vacant.insert(Operand::Constant(self.body.constants.len() as u32 - 1))
    }

    fn file(&mut self, file: Metadata<'m>) -> u32 {
        *self.files.entry(file).or_insert_with(|| {
            let (directory, name) = file.file_path();
            self.body.files.push(SourceFile { directory, name });
            self.body.files.len() as u32 - 1
        })
    }
}
