//! Seeded property tests of the solvers, on generated programs.

mod generate;
mod reference;
mod unification;

use super::cloning::Cloning;
use super::flow::Plan;
use super::problem::Problem;
use super::sets::Flags;
use super::solution::Solution;
use super::span::Span;
use super::statements::{Source, Var};
use super::translate::{Input, Slots, translate};
use super::universe::{ObjectId, Universe};
use super::{analyse, solver};
use crate::ir::Program;
use crate::models::Models;
use crate::options::{Analysis, Config};
use aa_schema::model::{Origin, PointsTo, SetId};
use reference::Value;
use std::collections::BTreeSet;

/// `AA_SOLVER_SEEDS=N` tries more programs.
pub fn seeds() -> u64 {
    std::env::var("AA_SOLVER_SEEDS").map_or(60, |seeds| seeds.parse().unwrap())
}

pub fn program(seed: u64) -> Program {
    let mut program = crate::frontend::from_text(&generate::program(seed));
    crate::ir::promote::promote(&mut program);
    program
}

fn config() -> Config {
    let analyses = vec![
        Analysis::Steensgaard,
        Analysis::Andersen,
        Analysis::Flow,
        Analysis::Context,
        Analysis::Full,
    ];
    Config {
        analyses,
        closed_world: true,
        ..Config::default()
    }
}

/// What a value stands for, whichever way it is spelled.
fn meaning(value: &Value, escaped: &BTreeSet<ObjectId>) -> (Flags, BTreeSet<(ObjectId, i64)>) {
    let implied = escaped
        .iter()
        .filter(|_| value.is_unknown())
        .map(|&object| (object, Span::ANY));
    let offsets = |(object, span): (ObjectId, Span)| {
        (-8..40)
            .filter(move |&offset| span.covers(Span::at(offset)))
            .map(move |offset| (object, offset))
    };
    (
        value.flags,
        value
            .addresses
            .iter()
            .copied()
            .chain(implied)
            .flat_map(offsets)
            .collect(),
    )
}

/// Solves with both solvers, and compares unless the tuned one reached a cutoff.
fn solve_both(
    seed: u64,
    problem: &Problem,
    universe: &mut Universe,
    stage: (&Cloning, &Plan),
    base: &Solution,
) -> (Solution, bool) {
    let tuned = solver::solve(problem, universe, stage.0, stage.1, solver::Limits::NONE).unwrap();
    let is_cutoff = |name| ["offset_widenings", "folded_regions", "smeared_copies"].contains(&name);
    if tuned
        .counters
        .iter()
        .any(|&(name, count)| is_cutoff(name) && count > 0)
    {
        return (tuned, false);
    }
    let mut values = Vec::new();
    for &instance in &tuned.live {
        for source in (0..problem.body(universe.instance(instance).body).var_count)
            .map(|var| Source::from(Var::from_u32(var)))
        {
            let set = tuned.value(problem, &mut universe.sets, instance, source);
            values.push((instance, source, Value::of(&universe.sets, set)));
        }
    }
    let escaped = universe.sets.objects.members(tuned.escaped).collect();
    let plain = reference::solve(problem, universe, stage.0, stage.1, base);
    assert_eq!(escaped, plain.escaped, "seed {seed}");
    // Before a pointer turns out to be unknown, a call may enter a function that needed no clone.
    assert!(
        plain
            .live
            .iter()
            .all(|instance| tuned.live.contains(instance)),
        "seed {seed}"
    );
    for (instance, source, value) in values {
        let expected = plain.value(instance, source);
        assert!(
            meaning(&value, &escaped) == meaning(&expected, &escaped),
            "seed {seed}: {source:?} of {instance}: {value:?}, expected {expected:?}"
        );
    }
    (tuned, true)
}

#[test]
fn the_inclusion_solver_equals_a_plain_one() {
    let (models, config) = (Models::builtin(), config());
    let (mut compared, mut cells) = (0, 0);
    for seed in 0..seeds() {
        let program = program(seed);
        let (input, mut universe) = (
            Input::new(&program, &models, &config),
            Universe::new(&program),
        );
        let mut statements = translate(&input, Slots::Split);
        // The plain solver passes every argument to every target.
        let bodies = statements.bodies.values_mut();
        (bodies.flat_map(|body| body.calls.values_mut())).for_each(|call| call.target = None);
        let mut problem = Problem::new(&program, statements, &mut universe.sets);
        let mut cloning = Cloning::default();
        // No store has a type, so those of the loads change nothing. Under a plan they may gain,
        // since a typed load sees a settled object anew.
        let unplanned = (&cloning, &Plan::default());
        solve_both(
            seed,
            &problem,
            &mut universe,
            unplanned,
            &Solution::default(),
        );
        problem.statements.access_types = Default::default();
        for _ in ["andersen and flow", "context and full"] {
            let (base, first) = solve_both(
                seed,
                &problem,
                &mut universe,
                (&cloning, &Plan::default()),
                &Solution::default(),
            );
            let plan = Plan::new(&input, &problem, &mut universe, &base);
            let (_, second) = solve_both(seed, &problem, &mut universe, (&cloning, &plan), &base);
            compared += u64::from(first) + u64::from(second);
            cells += plan.cells.len() as u64;
            cloning = Cloning::choose(&problem, &mut universe, &base, &config, 1.0);
        }
    }
    assert!(
        compared > 3 * seeds() && cells > 4 * seeds(),
        "{compared} comparisons over {cells} cells"
    );
}

fn sites(answers: &PointsTo, set: SetId) -> BTreeSet<Origin> {
    answers.sets[set.index()]
        .iter()
        .map(|aml| answers.objects[answers.amls[aml as usize].object.index()].origin)
        .collect()
}

#[test]
fn each_refinement_lies_within_what_it_refines() {
    let (models, config) = (Models::builtin(), config());
    let pairs = [
        ("andersen", "steensgaard"),
        ("flow", "andersen"),
        ("context", "andersen"),
        ("full", "context"),
    ];
    let mut sharper = [0; 4];
    for seed in 0..3 * seeds() {
        let outcomes = analyse(&program(seed), &models, &config, &|_| ());
        let named = |name| {
            &outcomes
                .iter()
                .find(|outcome| outcome.answers.name == name)
                .unwrap()
                .answers
        };
        for ((fine, coarse), sharper) in pairs
            .map(|(fine, coarse)| (named(fine), named(coarse)))
            .into_iter()
            .zip(&mut sharper)
        {
            let values = |answers: &PointsTo| -> Vec<_> {
                let values = answers
                    .functions
                    .iter()
                    .flat_map(|function| function.arguments.iter().chain(&function.instructions));
                values.map(|value| sites(answers, value.set)).collect()
            };
            for (index, (small, large)) in values(fine).into_iter().zip(values(coarse)).enumerate()
            {
                assert!(
                    small.is_subset(&large),
                    "seed {seed}, value {index}: {} {small:?}, {} {large:?}\n{}",
                    fine.name,
                    coarse.name,
                    generate::program(seed)
                );
                *sharper += usize::from(small != large);
            }
        }
    }
    assert!(sharper.iter().all(|&count| count > 100), "{sharper:?}");
}
