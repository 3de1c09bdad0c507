//! On generated programs, every stored fact has a chain, and a check of its own accepts each step.

mod check;

use super::{Action, Holder, ObjectName, Step, Tracer};
use crate::ir::{FunctionId, Program};
use crate::models::Models;
use crate::models::assumptions::{Assumption, Assumptions};
use crate::models::world::{self, World};
use crate::options::{Analysis, Config};
use crate::pipeline;
use crate::points_to::tests::{program, seeds};
use crate::points_to::{analyse, inspect};
use aa_schema::model::{Origin, PointsTo, SetId};
use check::{Checker, End};
use clap::ValueEnum;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// Of a module with more facts than this, an even sample is taken.
const FACTS_PER_MODULE: usize = 400;

fn ordinary() -> Assumptions {
    Assumption::value_variants().iter().copied().collect()
}

fn objects(answers: &PointsTo, set: SetId) -> Vec<ObjectName> {
    let locations = answers.sets[set.index()].iter();
    let ids: BTreeSet<_> = locations
        .map(|it| answers.amls[it as usize].object)
        .collect();
    let objects = ids.into_iter().map(|id| &answers.objects[id.index()]);
    (objects.filter(|object| object.origin != Origin::Null))
        .map(ObjectName::of)
        .collect()
}

/// Each thing that `answers` say of a value, a call or an escape.
fn facts(program: &Program, answers: &PointsTo) -> Vec<(End, ObjectName)> {
    let mut facts = Vec::new();
    let mut add = |end, set| facts.extend(objects(answers, set).into_iter().map(|it| (end, it)));
    add(End::Escape, answers.escaped);
    for ((id, function), found) in program.functions.iter().zip(&answers.functions) {
        let values = found.arguments.iter().chain(&found.instructions);
        for (value, answer) in function.values.keys().zip(values) {
            add(End::Value(id, value), answer.set);
        }
        for call in &found.calls {
            let end = End::Call(id, function.instruction(call.instruction));
            add(end, call.targets);
            add(end, call.callbacks);
        }
    }
    facts.retain(|fact| !matches!(fact.0, End::Call(..)) || fact.1.origin != Origin::External);
    facts
}

fn chain(tracer: &mut Tracer, end: End, object: &ObjectName) -> Option<Vec<Step>> {
    match (end, object.origin) {
        (End::Value(id, value), _) => tracer.points_to(&[Holder::Value(id, value)], &[], object),
        (End::Call(id, call), Origin::Function(index)) => {
            tracer.call(id, call, Some(FunctionId::from_u32(index)))
        }
        (End::Call(..), _) => None,
        (End::Escape, _) => tracer.escape(object),
    }
}

/// Shows `visit` every fact of a generated program with its chain.
fn for_each_chain(
    seed: u64,
    analysis: Analysis,
    assumptions: Assumptions,
    models: &Models,
    mut visit: impl FnMut(&Checker, End, &ObjectName, Vec<Step>),
) {
    let config = Config {
        analyses: vec![analysis],
        assumptions,
        closed_world: true,
        ..Config::default()
    };
    let program = program(seed);
    let answers = analyse(&program, models, &config, &|_| ())
        .remove(0)
        .answers;
    let analyses = vec![match analysis {
        Analysis::Full => Analysis::Context,
        _ => Analysis::Andersen,
    }];
    let earlier = analyse(
        &program,
        models,
        &Config {
            analyses,
            ..config.clone()
        },
        &|_| (),
    );
    let checker = Checker {
        program: &program,
        answers: &answers,
        earlier: &earlier[0].answers,
    };
    inspect(&program, models, &config, &mut |solved| {
        let mut tracer = Tracer::new(solved);
        for (end, object) in facts(&program, &answers) {
            let Some(steps) = chain(&mut tracer, end, &object) else {
                panic!("seed {seed}, {analysis:?}: no chain for {end:?} and {object:?}");
            };
            visit(&checker, end, &object, steps);
        }
    });
}

#[test]
fn every_fact_has_a_chain_whose_steps_are_right() {
    use Analysis::*;
    let (models, mut chains, mut kinds) = (Models::builtin(), 0, Vec::new());
    let analyses = [Full, Andersen, Full, Flow, Full, Context, Steensgaard];
    // Shifted, so that no analysis keeps meeting one of the generator's features.
    let analysis = |seed: u64| analyses[(seed + seed / 7) as usize % analyses.len()];
    for (seed, analysis) in (0..seeds()).map(|seed| (seed, analysis(seed))) {
        let assumptions = if seed % 2 == 1 {
            ordinary()
        } else {
            Assumptions::default()
        };
        for_each_chain(
            seed,
            analysis,
            assumptions,
            &models,
            |checker, end, object, steps| {
                chains += 1;
                for kind in steps.iter().map(|it| std::mem::discriminant(&it.action)) {
                    kinds.extend((!kinds.contains(&kind)).then_some(kind));
                }
                // Unification follows no run, so there is nothing to check its steps against.
                if analysis != Steensgaard
                    && let Err(index) = checker.check(end, object, &steps)
                {
                    let op = steps.get(index).and_then(|step| checker.op(step.place));
                    panic!(
                        "seed {seed}, {analysis:?}, {end:?}: step {index}, at {op:?}, of {steps:#?}"
                    );
                }
            },
        );
    }
    assert!(chains > 100 * seeds(), "{chains} chains");
    assert!(kinds.len() >= 18, "{} kinds of steps", kinds.len());
}

#[test]
fn the_check_rejects_a_chain_that_lacks_a_step() {
    let (models, mut tried, mut accepted) = (Models::builtin(), 0, 0);
    for seed in 0..12 {
        for_each_chain(
            seed,
            Analysis::Full,
            Assumptions::default(),
            &models,
            |checker, end, object, steps| {
                for (index, step) in steps.iter().enumerate() {
                    if matches!(
                        step.action,
                        Action::Store(..) | Action::Load(..) | Action::Return
                    ) {
                        let shorter = [&steps[..index], &steps[index + 1..]].concat();
                        tried += 1;
                        accepted += usize::from(checker.check(end, object, &shorter).is_ok());
                    }
                }
            },
        );
    }
    assert!(tried > 100 && accepted == 0, "{accepted} of {tried}");
}

#[test]
fn weights_are_shares_in_falling_order() {
    let (models, mut found) = (Models::builtin(), 0);
    let config = Config {
        analyses: vec![Analysis::Full],
        closed_world: true,
        ..Config::default()
    };
    for seed in 0..seeds() {
        inspect(&program(seed), &models, &config, &mut |mut solved| {
            let weights: Vec<f64> = solved
                .causes(&|_| None, |it| it)
                .iter()
                .map(|it| it.1)
                .collect();
            assert!(weights.is_sorted_by(|a, b| a >= b), "seed {seed}");
            assert!(
                weights.iter().all(|&it| 0.0 < it && it <= 1.0),
                "seed {seed}"
            );
            found += weights.len() as u64;
        });
    }
    assert!(found > seeds() / 10, "{found} causes");
}

/// These have the instructions, intrinsics and models that generated programs lack.
#[test]
fn every_fact_of_the_written_modules_has_a_chain() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/answers");
    let paths = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let (builtin, mut chains, mut missing) = (Models::builtin(), 0, Vec::new());
    let paths = paths.filter(|path| path.extension().is_some_and(|it| it == "ll"));
    let tiers = |path: PathBuf| [(path.clone(), Assumptions::default()), (path, ordinary())];
    for (path, assumptions) in paths.flat_map(tiers) {
        // Some need a newer LLVM.
        let Ok((module, _)) = aa_llvm::input::load(&path) else {
            continue;
        };
        let mut models = builtin.clone();
        let program = pipeline::prepare(&aa_llvm::Numbering::of(module.module()), &models);
        let config = Config {
            analyses: vec![Analysis::Full],
            assumptions,
            closed_world: world::decide(&program, &models, World::Auto).0,
            ..Config::default()
        };
        models.adapt(&program, config.closed_world);
        let answers = analyse(&program, &models, &config, &|_| ())
            .remove(0)
            .answers;
        inspect(&program, &models, &config, &mut |mut solved| {
            solved.causes(&|_| None, |it| it);
            let mut tracer = Tracer::new(solved);
            let facts = facts(&program, &answers);
            for (end, object) in facts.iter().step_by(1 + facts.len() / FACTS_PER_MODULE) {
                match chain(&mut tracer, *end, object) {
                    Some(_) => chains += 1,
                    None => missing.push(format!("{}: {end:?} {object:?}", path.display())),
                }
            }
        });
    }
    assert!(chains > 1000, "{chains} chains");
    assert!(missing.is_empty(), "{missing:#?}");
}
