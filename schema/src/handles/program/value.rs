//! Values: whatever can hold an address.

use super::{Function, Instruction, identified_by};
use crate::Reader;
use crate::stored::code::{Constant, Key, Literal, Name, Operand, Spelled};
use crate::stored::model::{OperandRef, Symbol};
use std::fmt;

/// An argument, an instruction's result, a global's address, a constant operand, a source variable
/// or a source position.
///
/// It displays as a name that [`Reader::value`] takes.
#[derive(Clone, Copy)]
pub struct Value<'r> {
    pub(crate) reader: &'r Reader<'r>,
    pub(crate) key: Key,
}

identified_by!(Value, |it| it.key);

impl<'r> Value<'r> {
    /// The function that it belongs to. Globals and constants have none.
    pub fn function(self) -> Option<Function<'r>> {
        let index = match self.key {
            Key::Source(index) => self.reader.source_values.get(index).function(),
            key => key.function(),
        };
        Some(self.reader.function_at(index?))
    }

    /// The instruction whose result it is.
    pub fn as_instruction(self) -> Option<Instruction<'r>> {
        match self.key {
            Key::Instruction(at) => Some(Instruction {
                reader: self.reader,
                at,
            }),
            _ => None,
        }
    }

    /// Its position among its function's arguments, if it is one.
    pub fn as_argument(self) -> Option<u32> {
        match self.key {
            Key::Argument { index, .. } => Some(index),
            _ => None,
        }
    }

    /// The function whose address it is.
    pub fn as_function(self) -> Option<Function<'r>> {
        match self.key {
            Key::Symbol(Symbol::Function(index)) => Some(self.reader.function_at(index)),
            _ => None,
        }
    }

    /// The symbol of a global variable, function, alias or ifunc.
    pub fn symbol(self) -> Option<&'r str> {
        match self.key {
            Key::Symbol(symbol) => self.reader.outline.symbol_name(symbol),
            _ => None,
        }
    }

    /// Whether its type is `ptr`. Values of other types can hold addresses too.
    pub fn is_pointer(self) -> bool {
        match self.key {
            Key::Argument { function, index } => {
                self.reader.body(function).arguments[index as usize].is_pointer
            }
            Key::Instruction(_) => self.as_instruction().is_some_and(|it| it.data().is_pointer),
            Key::Symbol(_) => true,
            Key::Constant(at) => self.constant(at).is_some_and(|it| it.is_pointer),
            Key::Source(index) => self.reader.source_values.get(index).is_pointer(self.reader),
            Key::Nothing => false,
        }
    }

    /// Whether it is a source variable that the optimiser lost track of somewhere. Its sets then
    /// cover only the values that debug info still records, and its alias answers are "may".
    pub fn is_partly_optimized_out(self) -> bool {
        matches!(self.key, Key::Source(index) if self.reader.source_values.get(index).incomplete)
    }

    /// Its name within its function, such as `%p` or `#3`, or a constant's text.
    pub fn short_name(self) -> String {
        match self.key {
            Key::Argument { function, index } => {
                (self.reader.body(function).arguments[index as usize].name).to_string()
            }
            Key::Instruction(at) => {
                match &self.reader.body(at.function).instructions[at.index as usize].name {
                    Name::Void => format!("#{}", at.index),
                    name => name.to_string(),
                }
            }
            Key::Constant(at) => match self.constant(at).map(|it| it.literal) {
                Some(Literal::Null) => "null".into(),
                Some(Literal::Undefined) => "undef".into(),
                Some(Literal::Int(number)) => number.to_string(),
                _ => self.to_string(),
            },
            _ => self.to_string(),
        }
    }

    /// The LLVM value, in the module that was given to [`Reader::from_module`] and if that still has
    /// it. A reader that opened a file hands out a copy. A source variable has none, nor has anything
    /// in an index.
    ///
    /// This takes time linear in the value's function.
    #[cfg(feature = "llvm")]
    pub fn to_llvm(self) -> Option<crate::inkwell::values::AnyValueEnum<'r>> {
        self.reader.source().llvm_value(self.key)
    }

    /// The number, if it is an integer constant of at most 64 bits. It is sign-extended.
    pub fn integer(self) -> Option<i64> {
        match self.key {
            Key::Constant(at) if let Literal::Int(number) = self.constant(at)?.literal => {
                Some(number)
            }
            _ => None,
        }
    }

    fn constant(self, at: OperandRef) -> Option<&'r Constant> {
        let body = self.reader.body(at.instruction.function);
        match *body.instructions[at.instruction.index as usize]
            .operands
            .get(at.operand as usize)?
        {
            Operand::Constant(index) => body.constants.get(index as usize),
            _ => None,
        }
    }
}

impl<'r> From<Instruction<'r>> for Value<'r> {
    fn from(instruction: Instruction<'r>) -> Self {
        instruction.value()
    }
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let function = |index| self.reader.function_at(index).name();
        out.pad(&match self.key {
            Key::Argument {
                function: index, ..
            } => {
                format!("{}:{}", function(index), self.short_name())
            }
            Key::Instruction(at) => format!("{}:{}", function(at.function), self.short_name()),
            Key::Symbol(_) => format!("@{}", Spelled(self.symbol().unwrap_or_default())),
            Key::Constant(OperandRef {
                instruction: at,
                operand,
            }) => format!("{}:#{}/{operand}", function(at.function), at.index),
            Key::Source(index) => self.reader.source_values.get(index).label.clone(),
            Key::Nothing => "nothing".into(),
        })
    }
}
