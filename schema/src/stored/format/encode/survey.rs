//! What encoding needs to know of the code, as plain data that other threads can read.

use rustc_hash::FxHashMap;

use crate::stored::format::code::{Code, call_id};
use crate::stored::format::{Result, Shape, damaged};
use crate::stored::model::{InstRef, OperandRef, PointsTo, SetId, Symbol};
use aa_llvm::Value;

/// An operand that has no set: a block, metadata, or the function that a direct call names.
const NO_VALUE: u32 = u32::MAX;

pub struct Survey {
    pub shape: Shape,
    /// A call site's id is its position here plus 1.
    calls: Vec<InstRef>,
    functions: Vec<Operands>,
    /// How many symbols and other constants there are. The symbols have the first numbers.
    constants: usize,
}

/// The operands of one function's instructions. Its arguments and instructions are numbered from 0,
/// and the module's constants follow.
pub struct Operands {
    pub locals: u32,
    numbers: Vec<u32>,
    /// Where each instruction's start, and where the last one's end.
    bounds: Vec<u32>,
}

impl Operands {
    fn all(&self, instruction: u32) -> &[u32] {
        let bound = |at: u32| self.bounds[at as usize] as usize;
        &self.numbers[bound(instruction)..bound(instruction + 1)]
    }

    pub fn of(&self, instruction: u32) -> impl Iterator<Item = u32> + Clone {
        (self.all(instruction).iter().copied()).filter(|&it| it != NO_VALUE)
    }
}

impl Survey {
    pub fn new(code: &Code) -> Survey {
        let symbols = (code.variables.iter().copied())
            .chain(code.functions.iter().map(|it| it.value))
            .chain(code.aliases.iter().chain(&code.ifuncs).copied());
        let mut constants: FxHashMap<Value, u32> = symbols.zip(0..).collect();
        let functions = code
            .functions
            .iter()
            .map(|it| operands(it, &mut constants))
            .collect();
        Survey {
            shape: code.shape(),
            calls: code.calls.clone(),
            functions,
            constants: constants.len(),
        }
    }

    /// The id of a call site, or `None` for any other instruction.
    pub fn call_id(&self, at: InstRef) -> Option<u32> {
        call_id(&self.calls, at)
    }

    pub fn operands(&self, function: usize) -> &Operands {
        &self.functions[function]
    }

    /// The set of each constant, by its number. `answers` has been checked against the shape.
    pub fn constant_sets(&self, answers: &PointsTo) -> Result<Vec<SetId>> {
        let (mut sets, shape) = (vec![SetId::EMPTY; self.constants], &self.shape);
        let first_alias = shape.variables + shape.functions.len() as u32;
        for &(symbol, set) in &answers.symbols {
            let number = match symbol {
                Symbol::Variable(index) => index,
                Symbol::Function(index) => shape.variables + index,
                Symbol::Alias(index) => first_alias + index,
                Symbol::IFunc(index) => first_alias + shape.aliases + index,
            };
            sets[number as usize] = set;
        }
        for &(
            OperandRef {
                instruction,
                operand,
            },
            set,
        ) in &answers.constants
        {
            let function = &self.functions[instruction.function as usize];
            let number = function.all(instruction.index).get(operand as usize);
            let number = number.ok_or_else(|| damaged("a constant's operand does not exist"))?;
            if let Some(number) = number
                .checked_sub(function.locals)
                .filter(|_| *number != NO_VALUE)
            {
                sets[number as usize] = set;
            }
        }
        Ok(sets)
    }
}

fn operands<'m>(
    function: &aa_llvm::Function<'m>,
    constants: &mut FxHashMap<Value<'m>, u32>,
) -> Operands {
    let locals: FxHashMap<Value, u32> = function.locals().zip(0..).collect();
    let (mut numbers, mut bounds) = (Vec::new(), vec![0]);
    for &instruction in &function.instructions {
        numbers.extend(
            instruction
                .operands()
                .map(|operand| match operand.is_constant() {
                    true => {
                        let next = constants.len() as u32;
                        locals.len() as u32 + *constants.entry(operand).or_insert(next)
                    }
                    false => locals.get(&operand).copied().unwrap_or(NO_VALUE),
                }),
        );
        if instruction.is_call() && instruction.callee().is_function() {
            *numbers.last_mut().expect("a call has a callee") = NO_VALUE;
        }
        bounds.push(numbers.len() as u32);
    }
    Operands {
        locals: locals.len() as u32,
        numbers,
        bounds,
    }
}
