//! How much of the program a run entered. An audit says nothing of the rest.

use crate::log::Log;
use crate::sites::Sites;
use aa_schema::format::{Answers, Result};
use aa_schema::model::InstRef;
use aa_schema::{Function, Position, Reader};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

/// A function that was not entered, or a call that did not run.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Uncovered {
    pub function: String,
    pub function_index: u32,
    pub instruction_index: Option<u32>,
    pub file: Option<String>,
    pub line: Option<u32>,
}

#[derive(Serialize, Deserialize)]
pub struct Coverage {
    /// The analysis that says which functions are reached. Without one, all are.
    pub analysis: Option<String>,
    pub functions_reached: usize,
    pub functions_entered: usize,
    /// Of the functions that are reached.
    pub indirect_calls: usize,
    pub indirect_calls_run: usize,
    pub functions_not_entered: Vec<Uncovered>,
    pub indirect_calls_not_run: Vec<Uncovered>,
}

impl Uncovered {
    fn new(function: Function, instruction_index: Option<u32>) -> Self {
        let instruction = instruction_index.and_then(|index| function.instruction(index));
        let position = (instruction.and_then(|it| it.position())).or(function.position());
        Uncovered {
            function: function.to_string(),
            function_index: function.index(),
            instruction_index,
            file: position.map(|position| position.file().to_owned()),
            line: position.map(Position::line),
        }
    }
}

impl Coverage {
    pub fn of(
        reader: &Reader,
        answers: Option<&dyn Answers>,
        sites: &Sites,
        log: &Log,
    ) -> Result<Coverage> {
        let functions: Vec<Function> = reader.functions().collect();
        let mut reached = Vec::new();
        for &index in &sites.functions {
            if answers.map_or(Ok(true), |it| it.function(index).map(|it| it.reached))? {
                reached.push(index);
            }
        }
        let calls: Vec<&(u32, InstRef)> = (sites.indirect_calls.iter())
            .filter(|(_, at)| reached.binary_search(&at.function).is_ok())
            .collect();
        let mut coverage = Coverage {
            analysis: answers.map(|answers| answers.name().to_owned()),
            functions_reached: reached.len(),
            functions_entered: 0,
            indirect_calls: calls.len(),
            indirect_calls_run: 0,
            functions_not_entered: (reached.iter())
                .filter(|index| !log.entered.contains(index))
                .map(|&index| Uncovered::new(functions[index as usize], None))
                .collect(),
            indirect_calls_not_run: (calls.iter())
                .filter(|(site, _)| !log.calls_run.contains(site))
                .map(|(_, at)| Uncovered::new(functions[at.function as usize], Some(at.index)))
                .collect(),
        };
        coverage.recount();
        Ok(coverage)
    }

    /// Adds what another run of the same module covered.
    pub fn add(&mut self, other: &Coverage) {
        let keep_common = |own: &mut Vec<Uncovered>, other: &[Uncovered]| {
            let other: FxHashSet<&Uncovered> = other.iter().collect();
            own.retain(|item| other.contains(item));
        };
        keep_common(
            &mut self.functions_not_entered,
            &other.functions_not_entered,
        );
        keep_common(
            &mut self.indirect_calls_not_run,
            &other.indirect_calls_not_run,
        );
        self.recount();
    }

    fn recount(&mut self) {
        self.functions_entered =
            (self.functions_reached).saturating_sub(self.functions_not_entered.len());
        self.indirect_calls_run =
            (self.indirect_calls).saturating_sub(self.indirect_calls_not_run.len());
    }
}
