//! The values of the IR that a name stands for, as `aa-why` needs them.

use super::Part;
use crate::Value;
use crate::stored::code::Key;
use crate::stored::model::{InstRef, OperandRef, Symbol};

/// A value of the IR, as the annotations number it.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub enum IrValue {
    Argument { function: u32, index: u32 },
    Instruction(InstRef),
    Symbol(Symbol),
    Constant(OperandRef),
}

impl Value<'_> {
    /// Whether it stands for memory that a path or a description names, and for no value of the IR.
    #[doc(hidden)]
    pub fn is_expression(self) -> bool {
        matches!(
            self.reader.source_values.parts(self.key)[..],
            [Part::Expression(_)]
        )
    }

    /// The values whose objects this one addresses, and the addresses of the memory that it lives in.
    #[doc(hidden)]
    pub fn ir_values(self) -> (Vec<IrValue>, Vec<IrValue>) {
        let (mut values, mut homes) = (Vec::new(), Vec::new());
        for part in self.reader.source_values.parts(self.key) {
            let (list, key) = match part {
                Part::Is(key) | Part::Near(key) => (&mut values, key),
                Part::At(key) | Part::Inside(key) => (&mut homes, key),
                Part::Null | Part::Expression(_) => continue,
            };
            list.push(match key {
                Key::Argument { function, index } => IrValue::Argument { function, index },
                Key::Instruction(at) => IrValue::Instruction(at),
                Key::Symbol(symbol) => IrValue::Symbol(symbol),
                Key::Constant(operand) => IrValue::Constant(operand),
                Key::Source(_) | Key::Nothing => continue,
            });
        }
        (values, homes)
    }
}
