//! The flat and shared layouts: attaches one analysis as nodes, and makes its tables.

use rustc_hash::FxHashMap;

use super::input::symbol_value;
use super::nodes::{self, MapNodes, SetNodes};
use super::plan::Plan;
use super::size::Choice;
use super::{keyed, keyed_row, report_records};
use crate::stored::format::code::Code;
use crate::stored::format::names::{self, Attachments, analysis as key};
use crate::stored::format::{Layout, Result, rows};
use crate::stored::model::*;
use aa_llvm::{Kind, NewMetadata};

/// Attaches the analysis, and gives its record for the root.
pub fn write<'m>(
    plan: &Plan,
    code: &Code<'m>,
    kinds: Attachments<Kind>,
    choice: Choice,
) -> Result<NewMetadata<'m>> {
    let answers = plan.answers;
    let is_flat = choice.layout == Layout::Flat;
    let mut sets = SetNodes::new(plan, code, choice);
    let trees = nodes::trees(plan, code, &mut sets);
    let mut maps = MapNodes::new(plan, code, &mut sets, &trees);
    let mut records = vec![code.string(&answers.name)];
    records.extend(report_records(&answers.report, code));
    records.push(keyed(code, key::CONTENTS, &[maps.global_map()]));
    if !is_flat {
        let table = code.string(plan.input.locations()?);
        records.push(keyed(code, key::LOCATIONS, &[table]));
    }
    let mut trees_by_site: FxHashMap<InstRef, Vec<NewMetadata>> = FxHashMap::default();
    for (tree, &node) in answers.trees.iter().zip(&trees).filter(|_| is_flat) {
        if let Some(site) = tree.site {
            trees_by_site.entry(site).or_default().push(node);
        }
    }
    let mut writer = Writer {
        plan,
        code,
        kinds,
        sets,
        trees,
        trees_by_site,
        maps: (plan.maps.iter())
            .map(|&map| {
                if is_flat {
                    maps.flat(map)
                } else {
                    maps.shared(map)
                }
            })
            .collect(),
    };
    for function in 0..code.functions.len() {
        writer.function(function);
    }
    writer.tables(&mut records);
    Ok(keyed(code, names::root::POINTS_TO, &records))
}

struct Writer<'a, 'm> {
    plan: &'a Plan<'a>,
    code: &'a Code<'m>,
    kinds: Attachments<Kind>,
    sets: SetNodes<'a, 'm>,
    trees: Vec<NewMetadata<'m>>,
    trees_by_site: FxHashMap<InstRef, Vec<NewMetadata<'m>>>,
    maps: Vec<NewMetadata<'m>>,
}

impl<'m> Writer<'_, 'm> {
    fn function(&mut self, number: usize) {
        let (code, kinds) = (self.code, self.kinds);
        let (function, answers) = (
            &code.functions[number],
            &self.plan.answers.functions[number],
        );
        let mut attached = 0_i64;
        let mut attach = |owner, kind, node| {
            code.attach(owner, kind, node);
            attached += 1;
        };
        let arguments = || answers.arguments.iter();
        if arguments().any(|argument| argument.set != SetId::EMPTY) {
            let sets: Vec<NewMetadata> = arguments().map(|a| self.sets.get(a.set)).collect();
            attach(function.value, kinds.args, code.node(&sets));
        }
        if arguments().any(|argument| argument.by_context.is_some()) {
            let tree = |a: &ValueAnswer| {
                a.by_context
                    .map_or(NewMetadata::NULL, |t| self.trees[t.index()])
            };
            let trees: Vec<NewMetadata> = arguments().map(tree).collect();
            attach(function.value, kinds.args_ctx, code.node(&trees));
        }
        for (&instruction, answer) in function.instructions.iter().zip(&answers.instructions) {
            if answer.set != SetId::EMPTY {
                attach(instruction, kinds.def, self.sets.get(answer.set));
            }
            if let Some(tree) = answer.by_context {
                attach(instruction, kinds.ctx, self.trees[tree.index()]);
            }
        }
        for &(index, map) in &self.plan.uses[number] {
            let instruction = function.instructions[index as usize];
            attach(instruction, kinds.uses, self.maps[map as usize]);
        }
        for call in &answers.calls {
            let instruction = function.instructions[call.instruction as usize];
            attach(instruction, kinds.call, self.call(number as u32, call));
        }
        let flags = rows::function_flags(answers);
        if flags != 0 || !function.instructions.is_empty() {
            let node = code.node(&[code.int(flags), code.int(attached)]);
            code.attach(function.value, kinds.function, node);
        }
    }

    fn call(&mut self, function: u32, call: &CallAnswers) -> NewMetadata<'m> {
        let index = call.instruction;
        let site = InstRef { function, index };
        let trees = self.trees_by_site.get(&site);
        let mut sets = vec![call.targets, call.callbacks, call.reads, call.writes];
        while trees.is_none() && sets.len() > 1 && sets.last() == Some(&SetId::EMPTY) {
            sets.pop();
        }
        let mut operands = vec![
            self.code
                .int(self.plan.input.survey.call_id(site).unwrap_or(0)),
        ];
        operands.extend(sets.into_iter().map(|set| self.sets.get(set)));
        operands.extend(trees.map(|trees| self.code.node(trees)));
        self.code.node(&operands)
    }

    /// Attaches the symbols' sets, and adds a record for each table that has rows.
    fn tables(&mut self, records: &mut Vec<NewMetadata<'m>>) {
        let (code, answers) = (self.code, self.plan.answers);
        let (mut aliases, mut ifuncs) = (Vec::new(), Vec::new());
        for &(symbol, set) in &answers.symbols {
            match symbol {
                Symbol::Alias(index) => aliases.push(self.row(&[index], set)),
                Symbol::IFunc(index) => ifuncs.push(self.row(&[index], set)),
                _ => code.attach(
                    symbol_value(code, symbol),
                    self.kinds.def,
                    self.sets.get(set),
                ),
            }
        }
        let constants = answers.constants.iter().map(|&(first_use, set)| {
            let at = first_use.instruction;
            self.row(&[at.function, at.index, first_use.operand], set)
        });
        let constants = constants.collect();
        let backing = ((0..).zip(&answers.objects))
            .filter(|(_, object)| object.backing != SetId::EMPTY)
            .map(|(id, object)| self.row(&[id], object.backing))
            .collect();
        let tables = [
            (key::ESCAPED, vec![self.sets.get(answers.escaped)]),
            (key::ALIASES, aliases),
            (key::IFUNCS, ifuncs),
            (key::CONSTANTS, constants),
            (key::BACKING, backing),
        ];
        let with_rows = tables.iter().filter(|(_, rows)| !rows.is_empty());
        records.extend(with_rows.map(|(key, rows)| keyed(code, key, rows)));
        let unmodelled = rows::write_unmodelled(answers);
        records.extend(keyed_row(code, key::UNMODELLED, unmodelled));
    }

    fn row(&mut self, numbers: &[u32], set: SetId) -> NewMetadata<'m> {
        let mut operands: Vec<NewMetadata> = numbers.iter().map(|&n| self.code.int(n)).collect();
        operands.push(self.sets.get(set));
        self.code.node(&operands)
    }
}
