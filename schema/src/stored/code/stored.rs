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
    /// Whether every number in it indexes something, which the queries then rely on.
    pub fn is_consistent(&self) -> bool {
        let outline = &self.outline;
        let fits = |(index, it): (usize, &StoredFunction)| {
            outline.fits_body(index, &it.body)
                && outline.fits_variables(
                    index,
                    &it.body,
                    &it.variables,
                    self.scopes.subprograms.len(),
                )
                && it.text.len() == it.body.instructions.len()
        };
        self.functions.len() == outline.functions.len()
            && self.functions.iter().enumerate().all(fits)
            && outline.fits_scopes(&self.scopes)
    }
}

impl Outline {
    pub fn shape(&self) -> Shape {
        let counts = |it: &super::FunctionOutline| match it.instructions {
            0 => (0, 0),
            instructions => (it.arguments, instructions),
        };
        Shape {
            variables: self.variables.len() as u32,
            aliases: self.aliases.len() as u32,
            ifuncs: self.ifuncs.len() as u32,
            functions: self.functions.iter().map(counts).collect(),
        }
    }

    pub fn fits_scopes(&self, scopes: &Scopes) -> bool {
        let mut functions =
            (scopes.subprograms.iter()).flat_map(|it| it.definitions.iter().chain(&it.hosts));
        functions.all(|&index| (index as usize) < self.functions.len())
            && scopes.statics.iter().all(|variable| {
                (variable.global as usize) < self.variables.len()
                    && variable
                        .owner
                        .is_none_or(|it| (it as usize) < scopes.subprograms.len())
            })
    }

    fn has_operand(&self, function: usize, body: &Body, operand: Operand) -> bool {
        match operand {
            Operand::Argument(index) => index < self.functions[function].arguments,
            Operand::Instruction(index) => index < self.functions[function].instructions,
            Operand::Symbol(symbol) => self.symbol_name(symbol).is_some(),
            Operand::Constant(index) => (index as usize) < body.constants.len(),
            Operand::Other => true,
        }
    }

    pub fn fits_variables(
        &self,
        function: usize,
        body: &Body,
        variables: &[Variable],
        subprograms: usize,
    ) -> bool {
        variables.iter().all(|variable| {
            (variable.owner as usize) < subprograms
                && variable.bindings.iter().all(|binding| match *binding {
                    Binding::Value(operand)
                    | Binding::Derived(operand)
                    | Binding::Address(operand)
                    | Binding::Within(operand) => self.has_operand(function, body, operand),
                    Binding::Null | Binding::Lost => true,
                })
        })
    }

    pub fn fits_body(&self, function: usize, body: &Body) -> bool {
        let outline = &self.functions[function];
        let has_operand = |&operand: &Operand| self.has_operand(function, body, operand);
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
            && instructions
            && blocks
            && (body.constants.iter()).all(|constant| self.has_use(constant.first_use))
            && body.definition.as_ref().is_none_or(|definition| {
                has_position(definition.position) && definition.unit.is_none_or(has_file)
            })
    }

    fn has_use(&self, OperandRef { instruction, .. }: OperandRef) -> bool {
        let function = self.functions.get(instruction.function as usize);
        function.is_some_and(|it| instruction.index < it.instructions)
    }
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
