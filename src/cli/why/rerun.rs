//! Repeats the run that annotated a module, and checks that it finds what the module holds.

use super::{Failure, Result};
use crate::frontend;
use crate::ir::Program;
use crate::models::Models;
use crate::models::world;
use crate::options::recorded::{self, Recorded};
use crate::options::{Analysis, Config};
use crate::points_to::trace::{ObjectName, Solved};
use crate::{pipeline, points_to};
use aa_command::{plural, warn};
use aa_llvm::Numbering;
use aa_schema::format::Answers as Stored;
use aa_schema::model::{Origin, SetId, Symbol};
use aa_schema::{Answers, Reader};
use cranelift_entity::EntityRef;
use rustc_hash::{FxHashMap, FxHashSet};
use std::path::PathBuf;

pub struct Rerun<'r> {
    pub reader: &'r Reader<'r>,
    pub answers: Answers<'r>,
    pub stored: &'r dyn Stored,
    pub analysis: Analysis,
    pub program: Program,
    pub code: Numbering<'r>,
    pub config: Config,
    /// The declared symbols that are not the system's.
    pub foreign: Vec<Symbol>,
    models: Models,
}

impl<'r> Rerun<'r> {
    pub fn new(
        reader: &'r Reader<'r>,
        answers: Answers<'r>,
        model_files: &[PathBuf],
    ) -> Result<Self> {
        let code = Numbering::of(reader.module().expect("it is no index"));
        let name = answers.points_to_analysis()?;
        let mut analyses = reader.store().points_to().iter();
        let stored = (analyses.find(|it| it.name() == name)).expect("the answers are from it");
        let mut recorded = recorded::restore(reader.header())?;
        let config = &mut recorded.config;
        config.exceptions.place(&code, &mut config.assumptions);
        let analysis = recorded::analysis(name)?;
        let mut models = models(&recorded, model_files)?;
        let mut program = pipeline::prepare(&code, &models);
        recorded.config.exports.restrict(&mut program)?;
        program.debug = frontend::debug_info(&code);
        let foreign = world::foreign_symbols(&program, &models);
        models.adapt(&program, recorded.config.closed_world);
        Ok(Rerun {
            reader,
            answers,
            stored: &**stored,
            analysis,
            program,
            code,
            config: recorded.config,
            foreign,
            models,
        })
    }

    /// Gives what `inspect` makes of the solution of `analysis`. If that is the stored one and it
    /// comes out otherwise, warns first.
    pub fn solve<T>(&self, analysis: Analysis, inspect: impl FnOnce(Solved) -> T) -> Result<T> {
        let config = Config {
            analyses: vec![analysis],
            ..self.config.clone()
        };
        let (mut inspect, mut result) = (Some(inspect), None);
        points_to::inspect(&self.program, &self.models, &config, &mut |mut solved| {
            let checked = match analysis == self.analysis {
                true => self.check(&mut solved),
                false => Ok(()),
            };
            result = inspect
                .take()
                .map(|inspect| checked.map(|()| inspect(solved)));
        });
        result.expect("the analysis is solved once")
    }

    fn check(&self, solved: &mut Solved) -> Result<()> {
        let stored = &self.stored.report().counters;
        let agrees = |&(name, count): &(&str, u64)| stored.contains(&(name.to_owned(), count));
        // Unification counts too little to tell by.
        if solved.analysis != Analysis::Steensgaard && solved.counters().iter().all(agrees) {
            return Ok(());
        }
        let differing = self.count_differences(solved)?;
        if differing > 0 {
            warn(format_args!(
                "warning: solving again changes the answers for {}, so the file \
                 (from {}) was made by another version or with other models; this explains the \
                 new answers, which annotating again would store",
                plural(differing, "value"),
                self.reader.header().producer()
            ));
        }
        Ok(())
    }

    fn count_differences(&self, solved: &mut Solved) -> Result<usize> {
        let (mut agree, mut differing) = (FxHashMap::default(), Ok(0));
        solved.for_each_answer(|id, value, number, objects| {
            let mut compare = || -> Result<bool> {
                let stored = self.stored.function(id.as_u32())?;
                let answer = match self.program.functions[id].instruction_index(value) {
                    Some(index) => stored.instructions.get(index as usize),
                    None => stored.arguments.get(value.index()),
                };
                let set = answer.map_or(SetId::EMPTY, |answer| answer.set);
                if let Some(&known) = agree.get(&(set, number)) {
                    return Ok(known);
                }
                let is_same = self.objects_in(set)? == FxHashSet::from_iter(objects());
                agree.insert((set, number), is_same);
                Ok(is_same)
            };
            if let Ok(count) = differing {
                differing = compare().map(|is_same| count + usize::from(!is_same));
            }
        });
        differing
    }

    fn objects_in(&self, set: SetId) -> Result<FxHashSet<ObjectName>> {
        let tables = self.stored.tables()?;
        let locations = self.stored.set(set)?.iter();
        let mut ids: Vec<_> = (locations.filter_map(|it| tables.amls.get(it as usize)))
            .map(|location| location.object.index())
            .collect();
        ids.dedup();
        let names = ids.into_iter().map(|id| self.name_of(id));
        names
            .filter(|it| !matches!(it, Ok(name) if name.origin == Origin::Null))
            .collect()
    }

    /// The stored object with this id.
    pub fn name_of(&self, id: usize) -> Result<ObjectName> {
        Ok(ObjectName::of(&self.stored.tables()?.objects[id]))
    }
}

fn models(recorded: &Recorded, given: &[PathBuf]) -> Result<Models> {
    let mut models = Models::builtin();
    for path in given {
        models.add_file(path)?;
    }
    if !given.is_empty() {
        return Ok(models);
    }
    if recorded.model_texts.len() < recorded.model_files.len() {
        return Err(Failure::File(format!(
            "it was annotated with models that it only names; give them again: --models {}",
            recorded.model_files.join(" --models ")
        )));
    }
    for text in &recorded.model_texts {
        models.add(text).map_err(|mistakes| {
            Failure::File(format!(
                "this version cannot read the models that it records: {}",
                mistakes[0]
            ))
        })?;
    }
    Ok(models)
}
