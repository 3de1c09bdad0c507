//! Builds the outline from an LLVM module, a function at a time.

use super::debug::DebugReader;
use super::llvm::{Node, READS_DEBUG_RECORDS, Ty, Unit, Val};
use super::text::Printer;
use super::*;
use crate::input::Loaded;
use rustc_hash::FxHashMap;
use std::cell::{OnceCell, RefCell};
use std::collections::hash_map::Entry;
use std::rc::Rc;

pub(crate) struct LlvmSource<'m> {
    pub(super) unit: Unit<'m>,
    pub(super) functions: Vec<Val<'m>>,
    symbols: FxHashMap<usize, (Symbol, Val<'m>)>,
    symbol_values: OnceCell<FxHashMap<Symbol, Val<'m>>>,
    locals: Vec<OnceCell<Locals<'m>>>,
    scan: OnceCell<Scan>,
    type_names: RefCell<FxHashMap<Ty<'m>, String>>,
    pub(super) printer: Printer,
    pub(super) debug: DebugReader<'m>,
    /// Keeps a module alive that no caller owns.
    _owner: Option<Rc<Loaded>>,
}

/// A function's instructions, for a caller who asks in LLVM's terms.
struct Locals<'m> {
    instructions: Vec<Val<'m>>,
    indices: FxHashMap<usize, u32>,
}

/// What one pass over all instructions finds.
struct Scan {
    lengths: Vec<u32>,
    first_uses: FxHashMap<usize, OperandRef>,
}

/// A body, with what the LLVM values in it became.
pub(super) struct Built<'m> {
    pub body: Body,
    pub operands: FxHashMap<Val<'m>, Operand>,
}

impl<'m> LlvmSource<'m> {
    pub fn new(unit: Unit<'m>) -> Self {
        let functions: Vec<_> = unit.functions().collect();
        let mut symbols = FxHashMap::default();
        let mut add = |values: &mut dyn Iterator<Item = Val<'m>>, symbol: fn(u32) -> Symbol| {
            symbols.extend(
                (values.zip(0..)).map(|(value, index)| (value.address(), (symbol(index), value))),
            );
        };
        add(&mut functions.iter().copied(), Symbol::Function);
        add(&mut unit.variables(), Symbol::Variable);
        add(&mut unit.aliases(), Symbol::Alias);
        add(&mut unit.ifuncs(), Symbol::IFunc);
        LlvmSource {
            unit,
            locals: functions.iter().map(|_| OnceCell::new()).collect(),
            functions,
            symbols,
            symbol_values: OnceCell::new(),
            _owner: None,
            scan: OnceCell::new(),
            type_names: RefCell::default(),
            printer: Printer::default(),
            debug: DebugReader::default(),
        }
    }

    pub fn owning(loaded: Rc<Loaded>) -> Self {
        let mut source = LlvmSource::new(Unit::kept_by_caller(&loaded));
        source._owner = Some(loaded);
        source
    }

    pub fn symbol(&self, value: Val<'_>) -> Option<Symbol> {
        self.symbols.get(&value.address()).map(|entry| entry.0)
    }

    fn locals(&self, function: u32) -> &Locals<'m> {
        self.locals[function as usize].get_or_init(|| {
            let instructions: Vec<_> = self.function(function).instructions().collect();
            let indices = instructions
                .iter()
                .map(|it| it.address())
                .zip(0..)
                .collect();
            Locals {
                instructions,
                indices,
            }
        })
    }

    pub fn function(&self, index: u32) -> Val<'m> {
        self.functions[index as usize]
    }

    pub fn first_use(&self, constant: Val<'_>) -> Option<OperandRef> {
        self.scan().first_uses.get(&constant.address()).copied()
    }

    fn scan(&self) -> &Scan {
        self.scan.get_or_init(|| {
            let mut first_uses = FxHashMap::default();
            let mut lengths = Vec::with_capacity(self.functions.len());
            for (value, function) in self.functions.iter().zip(0..) {
                let mut index = 0;
                for inst in value.instructions() {
                    let instruction = InstRef { function, index };
                    for (value, operand) in inst.operands().zip(0..) {
                        if let Some(constant) = value.filter(|value| value.is_constant()) {
                            first_uses.entry(constant.address()).or_insert(OperandRef {
                                instruction,
                                operand,
                            });
                        }
                    }
                    index += 1;
                }
                lengths.push(index);
            }
            Scan {
                lengths,
                first_uses,
            }
        })
    }

    pub(super) fn build(&self, index: u32) -> Built<'m> {
        let function = self.function(index);
        let mut builder = BodyBuilder {
            source: self,
            body: Body::default(),
            operands: FxHashMap::default(),
            types: FxHashMap::default(),
            files: FxHashMap::default(),
            next_number: 0,
        };
        builder.add(function);
        Built {
            body: builder.body,
            operands: builder.operands,
        }
    }
}

impl Source for LlvmSource<'_> {
    fn outline(&self) -> Outline {
        // LLVM numbers unnamed symbols in this order.
        let mut unnamed = 0u32..;
        let mut name = |value: Val| match value.name() {
            name if name.is_empty() => unnamed.next().unwrap_or_default().to_string(),
            name => name,
        };
        let unit = self.unit;
        let variables = (unit.variables())
            .map(|variable| GlobalOutline {
                name: name(variable),
                size: variable.content_type().and_then(|ty| unit.store_size(ty)),
            })
            .collect();
        let aliases = unit.aliases().map(&mut name).collect();
        let ifuncs = unit.ifuncs().map(&mut name).collect();
        let functions = (self.functions.iter().zip(&self.scan().lengths))
            .map(|(&function, &instructions)| FunctionOutline {
                name: name(function),
                arguments: function.arguments().count() as u32,
                instructions,
            })
            .collect();
        Outline {
            source_name: unit.source_name(),
            pointer_bytes: unit.pointer_bytes(),
            functions,
            variables,
            aliases,
            ifuncs,
            has_debug_info: unit.has_debug_info(),
            has_debug_records: READS_DEBUG_RECORDS,
        }
    }

    fn body(&self, function: u32) -> Body {
        self.build(function).body
    }

    fn text(&self, function: u32) -> Vec<String> {
        let mut text = self.printer.print(self, function).instructions.clone();
        text.resize(
            self.scan().lengths[function as usize] as usize,
            String::new(),
        );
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

    fn key_of(&self, value: Val<'_>) -> Option<Key> {
        if value.is_global() {
            return self.symbol(value).map(Key::Symbol);
        }
        if value.is_constant() {
            return self.first_use(value).map(Key::Constant);
        }
        let parent = value.parent()?;
        let Symbol::Function(function) = self.symbol(parent)? else {
            return None;
        };
        if let Some(&index) = self.locals(function).indices.get(&value.address()) {
            return Some(Key::Instruction(InstRef { function, index }));
        }
        let index = parent.arguments().position(|argument| argument == value)? as u32;
        Some(Key::Argument { function, index })
    }

    fn llvm_value(&self, key: Key) -> Option<Val<'_>> {
        let instruction =
            |at: InstRef| self.locals(at.function).instructions.get(at.index as usize);
        match key {
            Key::Argument { function, index } => {
                self.function(function).arguments().nth(index as usize)
            }
            Key::Instruction(at) => instruction(at).copied(),
            Key::Symbol(symbol) => (self.symbol_values)
                .get_or_init(|| self.symbols.values().copied().collect())
                .get(&symbol)
                .copied(),
            Key::Constant(at) => instruction(at.instruction)?
                .operands()
                .nth(at.operand as usize)?,
            Key::Source(_) | Key::Nothing => None,
        }
    }
}

struct BodyBuilder<'s, 'm> {
    source: &'s LlvmSource<'m>,
    body: Body,
    operands: FxHashMap<Val<'m>, Operand>,
    types: FxHashMap<Ty<'m>, u32>,
    files: FxHashMap<Node<'m>, u32>,
    next_number: u32,
}

impl<'m> BodyBuilder<'_, 'm> {
    fn add(&mut self, function: Val<'m>) {
        for (argument, index) in function.arguments().zip(0..) {
            self.operands.insert(argument, Operand::Argument(index));
            let name = self.name(argument);
            let is_pointer = argument.ty().is_pointer();
            self.body.arguments.push(Argument { name, is_pointer });
        }
        let instructions = function.instructions().zip(0..);
        (self.operands)
            .extend(instructions.map(|(inst, index)| (inst, Operand::Instruction(index))));
        let blocks: FxHashMap<Val, u32> = function.blocks().zip(0..).collect();
        for block in function.blocks() {
            let name = self.name(block);
            let first = self.body.instructions.len() as u32;
            let mut last = None;
            for instruction in block.block_instructions() {
                let inst = self.instruction(instruction);
                self.body.instructions.push(inst);
                last = Some(instruction);
            }
            let successors = (last.into_iter().flat_map(Val::successors))
                .filter_map(|next| blocks.get(&next).copied())
                .collect();
            self.body.blocks.push(Block {
                name,
                first,
                successors,
            });
        }
        self.body.definition = self.definition(function);
    }

    fn definition(&mut self, function: Val<'m>) -> Option<Definition> {
        const UNIT_OPERAND: u32 = 5;
        let subprogram = self.source.unit.subprogram(function)?;
        let position = Pos {
            file: self.file(subprogram.file()?),
            line: subprogram.line(),
            column: 0,
        };
        let unit = subprogram.child(UNIT_OPERAND).and_then(Node::file);
        let unit = unit.map(|file| self.file(file));
        Some(Definition { position, unit })
    }

    fn name(&mut self, value: Val<'m>) -> Name {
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

    fn instruction(&mut self, instruction: Val<'m>) -> Inst {
        let opcode = Opcode(instruction.opcode());
        let location = self.source.unit.location(instruction);
        Inst {
            opcode,
            name: self.name(instruction),
            is_pointer: instruction.ty().is_pointer(),
            operands: (instruction.operands())
                .map(|value| value.map_or(Operand::Other, |value| self.operand(value)))
                .collect(),
            arguments: instruction.argument_count(),
            accesses: self.accesses(instruction, opcode),
            position: (location.filter(|&(_, line, _)| line != 0)).map(|(file, line, column)| {
                Pos {
                    file: self.file(file),
                    line,
                    column,
                }
            }),
        }
    }

    fn accesses(&mut self, instruction: Val<'m>, opcode: Opcode) -> Box<[Touch]> {
        let operand_type = |index| instruction.operands().nth(index).flatten().map(Val::ty);
        let (operand, ty, reads, writes) = match opcode.mnemonic() {
            "load" => (0, Some(instruction.ty()), true, false),
            "store" => (1, operand_type(0), false, true),
            "cmpxchg" | "atomicrmw" => (0, operand_type(1), true, true),
            "va_arg" => {
                // The size of a `va_list` is the target's affair.
                let touch = self.touch(0, instruction.ty(), true, true);
                return Box::new([Touch {
                    size: None,
                    ..touch
                }]);
            }
            _ => {
                return (0..instruction.argument_count())
                    .filter_map(|index| Some((index, instruction.by_value_type(index)?)))
                    .map(|(index, ty)| self.touch(index, ty, true, false))
                    .collect();
            }
        };
        (ty.into_iter()
            .map(|ty| self.touch(operand, ty, reads, writes)))
        .collect()
    }

    fn touch(&mut self, operand: u32, ty: Ty<'m>, reads: bool, writes: bool) -> Touch {
        let size = self.source.unit.store_size(ty);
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

    fn operand(&mut self, value: Val<'m>) -> Operand {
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
        let literal = match value.integer() {
            Some(number) => Literal::Int(number),
            None if value.is_null_pointer() => Literal::Null,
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

    fn file(&mut self, file: Node<'m>) -> u32 {
        *self.files.entry(file).or_insert_with(|| {
            self.body.files.push(SourceFile {
                name: file.string(0),
                directory: file.string(1),
            });
            self.body.files.len() as u32 - 1
        })
    }
}
