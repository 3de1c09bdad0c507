//! One analysis beside the code that it describes: what every layout starts from.

use std::sync::OnceLock;

use super::sets::Sharing;
use super::survey::Survey;
use crate::stored::format::code::Code;
use crate::stored::format::{Result, damaged};
use crate::stored::model::*;
use aa_llvm::Value;

pub struct Input<'a> {
    pub answers: &'a PointsTo,
    pub sharing: Sharing,
    pub survey: &'a Survey,
    /// By the survey's numbers.
    constant_sets: Vec<SetId>,
    locations: OnceLock<Result<Vec<u8>>>,
    /// For each set, whether it is some value's `!aa_def`.
    pub is_def: Vec<bool>,
}

/// An instruction with an operand that points somewhere, or with exact entries.
pub struct Use<'a> {
    pub instruction: u32,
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
    /// Checks what the survey's shape does not tell, and gives the sets of the constants.
    pub fn check(answers: &PointsTo, survey: &Survey) -> Result<Vec<SetId>> {
        let in_trees = answers.trees.iter().filter_map(|tree| tree.site);
        let in_contexts = answers
            .objects
            .iter()
            .flat_map(|o| o.context.iter().copied());
        let calls = (0..).zip(&answers.functions).flat_map(|(function, one)| {
            let indices = one.calls.iter().map(|call| call.instruction);
            indices.map(move |index| InstRef { function, index })
        });
        let mut sites = in_trees.chain(in_contexts).chain(calls);
        if sites.any(|site| survey.call_id(site).is_none()) {
            return Err(damaged("a call site is not a call"));
        }
        survey.constant_sets(answers)
    }

    /// `answers` has been checked against the survey's shape.
    pub fn new(answers: &'a PointsTo, survey: &'a Survey) -> Result<Input<'a>> {
        let constant_sets = Input::check(answers, survey)?;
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
            survey,
            constant_sets,
            locations: OnceLock::new(),
            is_def,
        })
    }

    /// The stream of objects and locations, which all layouts but the flat one have.
    pub fn locations(&self) -> Result<&[u8]> {
        let stream = self
            .locations
            .get_or_init(|| super::packing::locations(self));
        stream.as_deref().map_err(Clone::clone)
    }

    /// The sets of an instruction's operands, less the empty ones.
    pub fn operand_sets(&self, function: usize, instruction: u32) -> impl Iterator<Item = SetId> {
        let (operands, own) = (
            self.survey.operands(function),
            &self.answers.functions[function],
        );
        let set = move |number: u32| match number.checked_sub(operands.locals) {
            Some(constant) => self.constant_sets[constant as usize],
            None => match (number as usize).checked_sub(own.arguments.len()) {
                Some(index) => own.instructions[index].set,
                None => own.arguments[number as usize].set,
            },
        };
        (operands.of(instruction).map(set)).filter(|&set| set != SetId::EMPTY)
    }

    /// The instructions of a function that get an `!aa_use`.
    pub fn uses(&self, function: usize) -> impl Iterator<Item = Use<'a>> {
        let own = &self.answers.functions[function];
        let mut memory = own
            .memory
            .chunk_by(|a, b| a.instruction == b.instruction)
            .peekable();
        let all = (0..own.instructions.len() as u32).map(move |instruction| Use {
            instruction,
            memory: (memory.next_if(|group| group[0].instruction == instruction))
                .unwrap_or_default(),
        });
        all.filter(move |it| {
            self.operand_sets(function, it.instruction).next().is_some()
                || it.exact(self.answers).next().is_some()
        })
    }
}

pub fn symbol_value<'m>(code: &Code<'m>, symbol: Symbol) -> Value<'m> {
    match symbol {
        Symbol::Variable(index) => code.variables[index as usize],
        Symbol::Function(index) => code.functions[index as usize].value,
        Symbol::Alias(index) => code.aliases[index as usize],
        Symbol::IFunc(index) => code.ifuncs[index as usize],
    }
}
