//! The whole outline, as an index file holds it.

use super::{Binding, Body, CodeReader, Operand, Outline, Pos, Scopes, Variable};
use crate::stored::format::Shape;
use crate::stored::model::{OperandRef, Symbol};
use std::cell::RefCell;
use std::mem::take;

#[derive(Debug, Default)]
pub(crate) struct StoredCode {
    pub outline: Outline,
    pub scopes: Scopes,
    pub functions: Vec<StoredFunction>,
}

#[derive(Debug, Default)]
pub(crate) struct StoredFunction {
    pub body: Body,
    pub text: Vec<String>,
    pub variables: Vec<Variable>,
}

impl StoredCode {
    #[cfg(feature = "llvm")]
    pub fn copy_of(source: &dyn CodeReader) -> StoredCode {
        source.expect_all_text();
        let outline = source.outline();
        let functions = (0..outline.functions.len() as u32)
            .map(|function| StoredFunction {
                body: source.body(function),
                variables: whole_variables(source, function),
                text: source.text(function),
            })
            .collect();
        StoredCode {
            outline,
            scopes: source.scopes(),
            functions,
        }
    }

    pub fn shape(&self) -> Shape {
        let outline = &self.outline;
        let counts = |it: &super::FunctionOutline| match it.instructions {
            0 => (0, 0),
            instructions => (it.arguments, instructions),
        };
        Shape {
            variables: outline.variables.len() as u32,
            aliases: outline.aliases.len() as u32,
            ifuncs: outline.ifuncs.len() as u32,
            functions: outline.functions.iter().map(counts).collect(),
        }
    }

    /// Whether every number in it indexes something, which the queries then rely on.
    pub fn is_consistent(&self) -> bool {
        let outline = &self.outline;
        let is_function = |&index: &u32| (index as usize) < outline.functions.len();
        self.functions.len() == outline.functions.len()
            && (0..self.functions.len()).all(|index| self.function_is_consistent(index))
            && (self.scopes.subprograms.iter()).all(|scope| {
                scope
                    .definitions
                    .iter()
                    .chain(&scope.hosts)
                    .all(is_function)
            })
            && self.scopes.statics.iter().all(|variable| {
                self.has_symbol(Symbol::Variable(variable.global))
                    && variable.owner.is_none_or(|owner| self.has_scope(owner))
            })
    }

    fn function_is_consistent(&self, index: usize) -> bool {
        let StoredFunction {
            body,
            text,
            variables,
        } = &self.functions[index];
        let outline = &self.outline.functions[index];
        let has_operand = |operand: &Operand| match *operand {
            Operand::Argument(index) => index < outline.arguments,
            Operand::Instruction(index) => index < outline.instructions,
            Operand::Symbol(symbol) => self.has_symbol(symbol),
            Operand::Constant(index) => (index as usize) < body.constants.len(),
            Operand::Other => true,
        };
        let has_file = |file: u32| (file as usize) < body.files.len();
        let has_position = |position: Pos| has_file(position.file);
        let instructions = body.instructions.iter().all(|inst| {
            inst.operands.iter().all(has_operand)
                && inst.arguments as usize <= inst.operands.len()
                && inst.position.is_none_or(has_position)
                && inst.accesses.iter().all(|touch| {
                    (touch.operand as usize) < inst.operands.len()
                        && (touch.ty as usize) < body.types.len()
                })
        });
        let blocks = body.blocks.first().map(|block| block.first)
            == (outline.instructions > 0).then_some(0)
            && body.blocks.is_sorted_by(|a, b| a.first < b.first)
            && body.blocks.iter().all(|block| {
                block.first < outline.instructions
                    && (block.successors.iter()).all(|&next| (next as usize) < body.blocks.len())
            });
        let variables = variables.iter().all(|variable| {
            self.has_scope(variable.owner)
                && variable.bindings.iter().all(|binding| match binding {
                    Binding::Value(operand)
                    | Binding::Derived(operand)
                    | Binding::Address(operand)
                    | Binding::Within(operand) => has_operand(operand),
                    Binding::Null | Binding::Lost => true,
                })
        });
        let inlining = &body.inlining;
        let inlined = (0..).zip(&inlining.calls).all(|(index, call)| {
            (call.callee as usize) < inlining.callees.len()
                && call.position.is_none_or(has_position)
                && call.outer.is_none_or(|outer| outer < index)
        });
        let mut innermost = inlining.runs.iter().filter_map(|run| run.1);
        body.arguments.len() == outline.arguments as usize
            && inlined
            && innermost.all(|call| (call as usize) < inlining.calls.len())
            && body.instructions.len() == outline.instructions as usize
            && text.len() == body.instructions.len()
            && instructions
            && blocks
            && variables
            && (body.constants.iter()).all(|constant| self.has_use(constant.first_use))
            && body.definition.as_ref().is_none_or(|definition| {
                has_position(definition.position) && definition.unit.is_none_or(has_file)
            })
    }

    fn has_scope(&self, index: u32) -> bool {
        (index as usize) < self.scopes.subprograms.len()
    }

    fn has_symbol(&self, symbol: Symbol) -> bool {
        self.outline.symbol_name(symbol).is_some()
    }

    fn has_use(&self, at: OperandRef) -> bool {
        let operand = (self.functions.get(at.instruction.function as usize))
            .and_then(|function| {
                function
                    .body
                    .instructions
                    .get(at.instruction.index as usize)
            })
            .and_then(|inst| inst.operands.get(at.operand as usize));
        matches!(operand, Some(Operand::Constant(_)))
    }
}

#[cfg(feature = "llvm")]
fn whole_variables(source: &dyn CodeReader, function: u32) -> Vec<Variable> {
    let homes = std::cell::OnceCell::new();
    let mut variables = source.variables(function);
    for variable in &mut variables {
        variable.bindings =
            variable.all_bindings(|| homes.get_or_init(|| source.homes(function)).as_slice());
    }
    variables
}

impl CodeReader for RefCell<StoredCode> {
    fn outline(&self) -> Outline {
        take(&mut self.borrow_mut().outline)
    }

    fn body(&self, function: u32) -> Body {
        take(&mut self.borrow_mut().functions[function as usize].body)
    }

    fn text(&self, function: u32) -> Vec<String> {
        take(&mut self.borrow_mut().functions[function as usize].text)
    }

    fn scopes(&self) -> Scopes {
        take(&mut self.borrow_mut().scopes)
    }

    fn variables(&self, function: u32) -> Vec<Variable> {
        take(&mut self.borrow_mut().functions[function as usize].variables)
    }
}

impl Outline {
    pub fn symbol_name(&self, symbol: Symbol) -> Option<&str> {
        Some(match symbol {
            Symbol::Variable(index) => &self.variables.get(index as usize)?.name,
            Symbol::Function(index) => &self.functions.get(index as usize)?.name,
            Symbol::Alias(index) => self.aliases.get(index as usize)?,
            Symbol::IFunc(index) => self.ifuncs.get(index as usize)?,
        })
    }
}
