//! The points-to analyses.
//!
//! The program is translated to pointer statements once. `andersen` solves them as they are;
//! `context` solves them again with the instances that `cloning` chooses from that solution; `flow`
//! and `full` solve them once more, with the memory versions that `flow` plans from `andersen`'s
//! and `context`'s solutions.

mod activations;
mod arenas;
mod binding;
mod bytes;
mod cloning;
mod conditions;
mod export;
mod flow;
mod pairs;
mod parameters;
mod problem;
mod receivers;
mod sets;
mod solution;
mod solver;
mod span;
mod stages;
mod statements;
mod steensgaard;
#[cfg(test)]
mod tests;
pub mod trace;
mod translate;
mod types;
mod universe;

pub use stages::MEMORY_LIMIT;
pub use types::access_types;

use crate::ir::{FunctionId, Program, ValueId};
use crate::models::Models;
use crate::options::Config;
use aa_schema::model::{AmlId, PointsTo};
use cranelift_entity::SecondaryMap;
use trace::Solved;
use translate::Input;

/// What one analysis found.
pub struct Outcome {
    pub answers: PointsTo,
    /// The pointers that always hold the address of one run-time cell: never null, another address
    /// or a bare number. Sorted by value.
    pub certain: SecondaryMap<FunctionId, Vec<(ValueId, AmlId)>>,
}

/// Runs the points-to analyses that `config` names, and gives the most precise first.
/// `begin` is told the name of each phase.
pub fn analyse(
    program: &Program,
    models: &Models,
    config: &Config,
    begin: &(dyn Fn(&str) + Sync),
) -> Vec<Outcome> {
    begin("translate");
    stages::analyse(&Input::new(program, models, config), begin)
}

/// Runs the same analyses, but shows each solution to `inspect` and gathers no answers.
pub fn inspect(
    program: &Program,
    models: &Models,
    config: &Config,
    inspect: &mut dyn FnMut(Solved),
) {
    let input = Input::new(program, models, config);
    stages::run(&input, &config.analyses, &|_| (), Some(inspect));
}
