//! One analysis beside the code that it describes: what every layout starts from.

use rustc_hash::FxHashMap;

use super::sets::Sharing;
use crate::stored::format::code::Code;
use crate::stored::format::{Result, damaged};
use crate::stored::model::*;
use aa_llvm::Value;

pub struct Input<'a> {
    pub answers: &'a PointsTo,
    pub sharing: Sharing,
    /// For each function, the instructions that get an `!aa_use`.
    pub uses: Vec<Vec<Use<'a>>>,
    /// For each set, whether it is some value's `!aa_def`.
    pub is_def: Vec<bool>,
}

/// An instruction with an operand that points somewhere, or with exact entries.
pub struct Use<'a> {
    pub instruction: u32,
    /// Its operands' sets, less the empty ones.
    pub operands: Vec<SetId>,
    memory: &'a [MemoryEntry],
}

impl Use<'_> {
    /// The entries that differ from the global map.
    pub fn exact(&self, answers: &PointsTo) -> impl Iterator<Item = (AmlId, TreeId)> {
        let entries = self.memory.iter().map(|e| (e.location, e.holds));
        entries.filter(|&(location, holds)| {
            answers.trees[holds.index()].below != Below::Leaf(answers.contents[location.index()])
        })
    }
}

impl<'a> Input<'a> {
    /// `answers` has been checked against the shape of `code`.
    pub fn new(answers: &'a PointsTo, code: &Code) -> Result<Input<'a>> {
        let in_trees = answers.trees.iter().filter_map(|tree| tree.site);
        let in_contexts = answers.objects.iter().flat_map(|o| o.context.clone());
        let calls = (0..).zip(&answers.functions).flat_map(|(function, one)| {
            let indices = one.calls.iter().map(|call| call.instruction);
            indices.map(move |index| InstRef { function, index })
        });
        let mut sites = in_trees.chain(in_contexts).chain(calls);
        if sites.any(|site| code.call_id(site).is_none()) {
            return Err(damaged("a call site is not a call"));
        }

        let mut is_def = vec![false; answers.sets.len()];
        let functions = answers.functions.iter();
        let values = functions.flat_map(|f| f.arguments.iter().chain(&f.instructions));
        let symbols = answers.symbols.iter().map(|symbol| symbol.1);
        for set in values.map(|value| value.set).chain(symbols) {
            is_def[set.index()] = true;
        }
        Ok(Input {
            answers,
            sharing: Sharing::new(&answers.sets),
            uses: uses(answers, code)?,
            is_def,
        })
    }
}

/// An instruction's operands, less the function that a direct call names.
fn data_operands(instruction: Value) -> impl Iterator<Item = Value> {
    let is_direct_call = instruction.is_call() && instruction.callee().is_function();
    let operands = instruction.operands();
    let count = operands.len() - usize::from(is_direct_call);
    operands.take(count)
}

fn uses<'a>(answers: &'a PointsTo, code: &Code) -> Result<Vec<Vec<Use<'a>>>> {
    let (constants, mut all) = (constant_sets(answers, code)?, Vec::new());
    for (function, one) in code.functions.iter().zip(&answers.functions) {
        let values = function.locals();
        let locals: FxHashMap<Value, SetId> = values
            .zip(one.arguments.iter().chain(&one.instructions))
            .filter(|(_, answer)| answer.set != SetId::EMPTY)
            .map(|(value, answer)| (value, answer.set))
            .collect();
        let set_of = |value| locals.get(&value).or(constants.get(&value)).copied();
        let groups = one.memory.chunk_by(|a, b| a.instruction == b.instruction);
        let mut memory = groups.peekable();
        let uses = (0..).zip(&function.instructions).map(|(index, value)| Use {
            instruction: index,
            operands: data_operands(*value).filter_map(set_of).collect(),
            memory: (memory.next_if(|group| group[0].instruction == index)).unwrap_or_default(),
        });
        let is_needed = |it: &Use| !it.operands.is_empty() || it.exact(answers).next().is_some();
        all.push(uses.filter(is_needed).collect());
    }
    Ok(all)
}

pub fn symbol_value<'m>(code: &Code<'m>, symbol: Symbol) -> Value<'m> {
    match symbol {
        Symbol::Variable(index) => code.variables[index as usize],
        Symbol::Function(index) => code.functions[index as usize].value,
        Symbol::Alias(index) => code.aliases[index as usize],
        Symbol::IFunc(index) => code.ifuncs[index as usize],
    }
}

/// The set of each symbol and constant that points somewhere.
fn constant_sets<'m>(answers: &PointsTo, code: &Code<'m>) -> Result<FxHashMap<Value<'m>, SetId>> {
    let mut sets = FxHashMap::default();
    for &(symbol, set) in &answers.symbols {
        sets.insert(symbol_value(code, symbol), set);
    }
    for &(first_use, set) in &answers.constants {
        let at = first_use.instruction;
        let instruction = code.functions[at.function as usize].instructions[at.index as usize];
        let constant = instruction.operands().nth(first_use.operand as usize);
        let constant = constant.ok_or_else(|| damaged("a constant's operand does not exist"))?;
        sets.insert(constant, set);
    }
    sets.retain(|_, set| *set != SetId::EMPTY);
    Ok(sets)
}
