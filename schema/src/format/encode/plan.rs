//! One analysis's sets and maps as shared lists, before any of it becomes metadata.

use rustc_hash::FxHashMap;

use super::lists::{ListId, Lists};
use super::reach::Reach;
use crate::format::llvm::{Code, Value};
use crate::format::{Result, damaged};
use crate::model::*;

/// An `!aa_use`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Map {
    /// The entries that differ from the global map, as a list in [`Plan::exact`].
    pub exact: ListId,
    /// The locations that the operands reach, as a list in [`Plan::reach`].
    pub reach: ListId,
}

pub struct Plan<'a> {
    pub answers: &'a PointsTo,
    pub sets: Lists,
    pub list_of_set: Vec<ListId>,
    pub reach: Reach,
    /// Lists of positions in `exact_entries`.
    pub exact: Lists,
    pub exact_entries: Vec<(AmlId, TreeId)>,
    /// Distinct maps.
    pub maps: Vec<Map>,
    /// For each function, each instruction that has a map, with the map's position.
    pub uses: Vec<Vec<(u32, u32)>>,
}

impl<'a> Plan<'a> {
    /// `answers` has been checked against the shape of `code`.
    pub fn new(answers: &'a PointsTo, code: &Code) -> Result<Plan<'a>> {
        let contexts = answers
            .objects
            .iter()
            .flat_map(|o| o.context.iter().copied());
        let calls = (0..)
            .zip(&answers.functions)
            .flat_map(|(function, answers)| {
                let indices = answers.calls.iter().map(|call| call.instruction);
                indices.map(move |index| InstRef { function, index })
            });
        let mut sites = (answers
            .trees
            .iter()
            .filter_map(|tree| tree.site)
            .chain(contexts))
        .chain(calls);
        if sites.any(|site| code.call_id(site).is_none()) {
            return Err(damaged("a call site is not a call"));
        }
        let (sets, list_of_set) = super::sets::share(&answers.sets);
        let mut plan = Plan {
            answers,
            reach: Reach::new(answers, &sets, &list_of_set),
            sets,
            list_of_set,
            exact: Lists::new(),
            exact_entries: Vec::new(),
            maps: Vec::new(),
            uses: Vec::new(),
        };
        plan.find_maps(code, &constant_sets(answers, code)?);
        Ok(plan)
    }

    fn find_maps<'m>(&mut self, code: &Code<'m>, constants: &FxHashMap<Value<'m>, SetId>) {
        let (mut entry_ids, mut map_ids) = (FxHashMap::default(), FxHashMap::default());
        let (mut operand_sets, mut entries) = (Vec::new(), Vec::new());
        for (function, answers) in code.functions.iter().zip(&self.answers.functions) {
            let values = function.arguments.iter().chain(&function.instructions);
            let locals: FxHashMap<Value, SetId> = values
                .zip(answers.arguments.iter().chain(&answers.instructions))
                .filter(|(_, answer)| answer.set != SetId::EMPTY)
                .map(|(&value, answer)| (value, answer.set))
                .collect();
            let groups = answers
                .memory
                .chunk_by(|a, b| a.instruction == b.instruction);
            let (mut memory, mut uses) = (groups.peekable(), Vec::new());
            for (index, instruction) in (0..).zip(&function.instructions) {
                let set_of = |value| locals.get(&value).or_else(|| constants.get(&value));
                operand_sets.clear();
                operand_sets.extend(instruction.data_operands().filter_map(set_of));
                let here = memory.next_if(|group| group[0].instruction == index);
                if operand_sets.is_empty() && here.is_none() {
                    continue;
                }
                entries.clear();
                for entry in here.unwrap_or_default() {
                    let global = Below::Leaf(self.answers.contents[entry.location.index()]);
                    if self.answers.trees[entry.holds.index()].below != global {
                        let entry = (entry.location, entry.holds);
                        entries.push(position(entry, &mut entry_ids, &mut self.exact_entries));
                    }
                }
                entries.sort_unstable();
                let exact = self.exact.trie(&entries);
                let map = Map {
                    exact: self.exact.intern(exact),
                    reach: self.reach.of(&operand_sets),
                };
                if (map.exact, map.reach) != (ListId::EMPTY, ListId::EMPTY) {
                    uses.push((index, position(map, &mut map_ids, &mut self.maps)));
                }
            }
            self.uses.push(uses);
        }
    }

    /// For each set, whether it is some value's `!aa_def`.
    pub fn def_sets(&self) -> Vec<bool> {
        let mut is_def = vec![false; self.answers.sets.len()];
        let functions = self.answers.functions.iter();
        let values = functions.flat_map(|f| f.arguments.iter().chain(&f.instructions));
        let symbols = self.answers.symbols.iter().map(|symbol| symbol.1);
        for set in values.map(|value| value.set).chain(symbols) {
            is_def[set.index()] = true;
        }
        is_def
    }
}

/// Where `item` is in `all`, which gains it if it is new.
fn position<T: Copy + Eq + std::hash::Hash>(
    item: T,
    positions: &mut FxHashMap<T, u32>,
    all: &mut Vec<T>,
) -> u32 {
    *positions.entry(item).or_insert_with(|| {
        all.push(item);
        all.len() as u32 - 1
    })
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
        let constant = instruction.operand(first_use.operand);
        let constant = constant.ok_or_else(|| damaged("a constant's operand does not exist"))?;
        sets.insert(constant, set);
    }
    sets.retain(|_, set| *set != SetId::EMPTY);
    Ok(sets)
}
