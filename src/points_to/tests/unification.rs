//! Checks union-find against merging by relabelling, on the calls that the solver found.

use super::{config, program, seeds};
use crate::models::Models;
use crate::points_to::problem::Problem;
use crate::points_to::solution::Solution;
use crate::points_to::statements::{Base, ChannelId, Source, Statement, Var};
use crate::points_to::translate::{Input, Slots, translate};
use crate::points_to::universe::{InstanceId, ObjectId, Universe};
use crate::points_to::{binding, steensgaard};
use std::collections::{BTreeMap, BTreeSet};

/// Something that names a class of objects.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Name {
    Object(ObjectId),
    Target(InstanceId, Var),
    Channel(ChannelId),
}

/// A class, or with `true` the class that its members point into.
type Term = (Name, bool);

fn names(problem: &Problem, instance: InstanceId, source: Source) -> Vec<Name> {
    match source.base {
        Base::Var(var) => vec![Name::Target(instance, var)],
        Base::Channel(channel) => vec![Name::Channel(channel)],
        Base::Literal(id) => {
            let unknown = problem
                .literal(id)
                .is_unknown()
                .then_some(ObjectId::EXTERNAL);
            let objects = problem
                .statements
                .tables
                .literal(id)
                .addresses
                .iter()
                .map(|address| address.0);
            objects.chain(unknown).map(Name::Object).collect()
        }
    }
}

/// A function that the call names is entered whatever shares its class.
fn calls_unknown_code(
    problem: &Problem,
    universe: &mut Universe,
    solution: &Solution,
    instance: InstanceId,
    callee: Source,
) -> bool {
    let has_escaped = |name: &Name| matches!(*name, Name::Object(object) if universe.sets.objects.contains(solution.escaped, object));
    match &names(problem, instance, callee)[..] {
        [Name::Object(object)] if universe.function(*object).is_some() => false,
        names if names.iter().any(has_escaped) => true,
        _ => (solution.value(problem, &mut universe.sets, instance, callee)).is_unknown(),
    }
}

fn classes(equations: &[Vec<Term>]) -> BTreeMap<Term, usize> {
    let terms = equations
        .iter()
        .flatten()
        .flat_map(|&(name, _)| [(name, false), (name, true)]);
    let mut labels: BTreeMap<Term, usize> = terms.zip(0..).collect();
    loop {
        let stated = equations
            .iter()
            .flat_map(|terms| terms.windows(2))
            .map(|pair| (pair[0], pair[1]));
        let mut first = BTreeMap::new();
        let plain = labels.iter().filter(|(term, _)| !term.1);
        let congruent: Vec<_> = plain
            .map(|(term, label)| {
                (
                    (*first.entry(label).or_insert(term.0), true),
                    (term.0, true),
                )
            })
            .collect();
        let mut merged = false;
        for (a, b) in stated.chain(congruent) {
            let (old, new) = (labels[&a], labels[&b]);
            if old != new {
                labels
                    .values_mut()
                    .filter(|label| **label == old)
                    .for_each(|label| *label = new);
                merged = true;
            }
        }
        if !merged {
            return labels;
        }
    }
}

#[test]
fn the_unifier_equals_a_plain_one() {
    let (models, config) = (Models::builtin(), config());
    let external = Name::Object(ObjectId::EXTERNAL);
    let mut compared = 0;
    for seed in 0..seeds() {
        let program = program(seed);
        let (input, mut universe) = (
            Input::new(&program, &models, &config),
            Universe::new(&program),
        );
        let problem = Problem::new(
            &program,
            translate(&input, Slots::Merged),
            &mut universe.sets,
        );
        let solution = steensgaard::solve(&problem, &mut universe);
        let side = |instance, source, held| {
            names(&problem, instance, source)
                .into_iter()
                .map(move |name| (name, held))
        };
        let mut equations = vec![vec![(external, false), (external, true)]];
        let shared = problem
            .statements
            .shared_channels
            .iter()
            .chain([&ChannelId::ESCAPED]);
        equations[0].extend(shared.map(|&channel| (Name::Channel(channel), false)));
        for &instance in &solution.calls.escaped {
            let body = problem.body(universe.instance(instance).body);
            let ports = body
                .parameters
                .iter()
                .chain(&body.variadic)
                .chain(&body.results);
            equations[0].extend(ports.map(|&var| (Name::Target(instance, var), false)));
        }
        for &instance in solution.live.iter().chain(&solution.dead) {
            let of = universe.instance(instance);
            let runs =
                |statement: &&Statement| statement.is_local() || solution.live.contains(&instance);
            for &statement in problem.body(of.body).statements.iter().filter(runs) {
                let (a, b) = match statement {
                    Statement::Allocate {
                        to, origin, size, ..
                    } => {
                        let object = Name::Object(problem.allocated(
                            &mut universe,
                            origin,
                            size,
                            of.context,
                        ));
                        equations.push(vec![(Name::Target(instance, to), false), (object, false)]);
                        continue;
                    }
                    Statement::Copy { to, from } | Statement::VirtualTable { to, from, .. } => {
                        ((to.into(), false), (from, false))
                    }
                    Statement::Keep { to, from } => {
                        ((Source::plain(Base::Channel(to)), false), (from, false))
                    }
                    Statement::Load { to, address, .. } => ((to.into(), false), (address, true)),
                    Statement::Store { address, value, .. } => ((address, true), (value, false)),
                    Statement::CopyBytes { to, from, .. } => ((to, true), (from, true)),
                    Statement::Call(call) => {
                        let call = &problem.body(of.body).calls[call];
                        if calls_unknown_code(
                            &problem,
                            &mut universe,
                            &solution,
                            instance,
                            call.callee,
                        ) {
                            let results = call.results.iter().map(|&var| var.into());
                            let ports = call.arguments.iter().copied().chain([call.further]);
                            equations[0].extend(
                                ports
                                    .chain(results)
                                    .flat_map(|it| side(instance, it, false)),
                            );
                        }
                        continue;
                    }
                    _ => continue,
                };
                // The objects of one constant share a class.
                equations.extend([a.0, b.0].map(|it| side(instance, it, false).collect()));
                equations.push(
                    side(instance, a.0, a.1)
                        .chain(side(instance, b.0, b.1))
                        .collect(),
                );
            }
        }
        for &(at, callee) in &solution.calls.edges {
            let (call, body) = (
                &problem.body(universe.instance(at.instance).body).calls[at.call],
                problem.body(universe.instance(callee).body),
            );
            let (given, taken) = (
                problem.statements.tables.shape(call.shape),
                problem.statements.tables.shape(body.shape),
            );
            let arguments =
                binding::arguments(given, taken, body)
                    .into_iter()
                    .map(|(index, var)| {
                        (
                            index.map_or(call.further, |index| call.arguments[index]),
                            var,
                        )
                    });
            let results = binding::results(given, taken, body)
                .into_iter()
                .filter_map(|(index, var)| Some((call.results[index].into(), var?)));
            equations.extend(arguments.chain(results).map(|(outer, inner)| {
                side(at.instance, outer, false)
                    .chain(side(callee, inner.into(), false))
                    .collect()
            }));
        }
        let labels = classes(&equations);
        for (&(name, _), label) in labels.iter().filter(|(term, _)| !term.1) {
            let Name::Target(instance, var) = name else {
                continue;
            };
            let member = |(term, other): (&Term, &usize)| match *term {
                (Name::Object(object), false) if other == label => Some(object),
                _ => None,
            };
            let expected: BTreeSet<_> = labels.iter().filter_map(member).collect();
            let set = solution.value(&problem, &mut universe.sets, instance, var.into());
            let objects = if set.is_unknown() {
                solution.escaped
            } else {
                universe.sets.objects_of(set)
            };
            assert_eq!(
                universe
                    .sets
                    .objects
                    .members(objects)
                    .collect::<BTreeSet<_>>(),
                expected,
                "seed {seed}"
            );
            compared += 1;
        }
    }
    assert!(compared > 1000, "{compared}");
}
