//! The points-to analyses.
//!
//! The program is translated to pointer statements once. `andersen` solves them as they are;
//! `context` solves them again with the instances that `cloning` chooses from that solution; `flow`
//! and `full` solve them once more, with the memory versions that `flow` plans from `andersen`'s
//! and `context`'s solutions.

mod activations;
mod arenas;
mod binding;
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
mod statements;
mod steensgaard;
#[cfg(test)]
mod tests;
pub mod trace;
mod translate;
mod types;
mod universe;

pub use types::access_types;

use crate::ir::{FunctionId, Program, ValueId};
use crate::models::Models;
use crate::options::{Analysis, Config};
use aa_schema::model::{AmlId, PointsTo, Report};
use cloning::Cloning;
use cranelift_entity::SecondaryMap;
use flow::Plan;
use problem::Problem;
use solution::Solution;
use statements::{BodyId, BodyKind};
use trace::Solved;
use translate::{Input, Slots};
use universe::Universe;

/// The budget for solving with contexts: a minimum, and a multiple of the work without them.
const LEAST_WORK: u64 = 20_000_000;
const WORK_PER_BASE_WORK: u64 = 12;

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
    begin: &dyn Fn(&str),
) -> Vec<Outcome> {
    run(program, models, config, begin, None)
}

/// Runs the same analyses, but shows each solution to `inspect` and gathers no answers.
pub fn inspect(
    program: &Program,
    models: &Models,
    config: &Config,
    inspect: &mut dyn FnMut(Solved),
) {
    run(program, models, config, &|_| (), Some(inspect));
}

fn run(
    program: &Program,
    models: &Models,
    config: &Config,
    begin: &dyn Fn(&str),
    inspect: Option<&mut (dyn FnMut(Solved) + '_)>,
) -> Vec<Outcome> {
    let wants = |analysis| config.analyses.contains(&analysis);
    begin("translate");
    let input = Input::new(program, models, config);
    let mut run = Run {
        input: &input,
        universe: Universe::new(program),
        begin,
        inspect: inspect.map(|inspect| inspect as _),
        outcomes: Vec::new(),
    };
    let (none, mut chosen) = (Cloning::default(), Cloning::default());
    if [Analysis::Flow, Analysis::Context, Analysis::Full]
        .into_iter()
        .any(wants)
    {
        let problem = run.translate(Slots::Split);
        let base = run.solve("andersen", &problem, &none, &Plan::default());
        let in_context = (wants(Analysis::Context) || wants(Analysis::Full)).then(|| {
            begin("choose contexts");
            chosen = Cloning::choose(&problem, &mut run.universe, &base, config, 1.0);
            run.solve_in_context(&problem, &mut chosen, &base)
        });
        if let Some(base) = Some(base).filter(|_| wants(Analysis::Flow)) {
            run.refine(Analysis::Flow, &problem, &none, base);
        }
        if let Some(base) = in_context.filter(|_| wants(Analysis::Full)) {
            run.refine(Analysis::Full, &problem, &chosen, base);
        }
    }
    if [Analysis::Steensgaard, Analysis::Andersen, Analysis::Context]
        .into_iter()
        .any(wants)
    {
        let problem = run.translate(Slots::Merged);
        for (analysis, cloning) in [(Analysis::Context, &chosen), (Analysis::Andersen, &none)] {
            if wants(analysis) {
                let solution = run.solve(analysis.name(), &problem, cloning, &Plan::default());
                run.store(
                    analysis,
                    &problem,
                    cloning,
                    &Plan::default(),
                    &solution,
                    None,
                );
            }
        }
        if wants(Analysis::Steensgaard) {
            begin("steensgaard");
            let solution = steensgaard::solve(&problem, &mut run.universe);
            run.store(
                Analysis::Steensgaard,
                &problem,
                &none,
                &Plan::default(),
                &solution,
                None,
            );
        }
    }
    run.outcomes
        .sort_by_key(|(analysis, _)| std::cmp::Reverse(*analysis));
    run.outcomes
        .into_iter()
        .map(|(_, outcome)| outcome)
        .collect()
}

struct Run<'a> {
    input: &'a Input<'a>,
    universe: Universe,
    begin: &'a dyn Fn(&str),
    inspect: Option<&'a mut dyn FnMut(Solved)>,
    outcomes: Vec<(Analysis, Outcome)>,
}

impl<'a> Run<'a> {
    fn translate(&mut self, slots: Slots) -> Problem<'a> {
        Problem::new(
            self.input.program,
            translate::translate(self.input, slots),
            &mut self.universe.sets,
        )
    }

    fn solve(
        &mut self,
        phase: &str,
        problem: &Problem,
        cloning: &Cloning,
        plan: &Plan,
    ) -> Solution {
        (self.begin)(phase);
        solver::solve(problem, &mut self.universe, cloning, plan, u64::MAX)
            .expect("it has no budget to run out of")
    }

    /// Solves with contexts. While that takes too much work, gives up those of the costliest
    /// functions, a part at a time.
    fn solve_in_context(
        &mut self,
        problem: &Problem,
        cloning: &mut Cloning,
        base: &Solution,
    ) -> Solution {
        let budget = self
            .input
            .config
            .allowance(LEAST_WORK.max(WORK_PER_BASE_WORK * base.work));
        let mut share = 1.0;
        while cloning.cloned().next().is_some() {
            (self.begin)("context");
            if let Some(solution) = solver::solve(
                problem,
                &mut self.universe,
                cloning,
                &Plan::default(),
                budget,
            ) {
                return solution;
            }
            share /= 8.0;
            *cloning = Cloning::choose(problem, &mut self.universe, base, self.input.config, share);
        }
        base.clone()
    }

    /// Solves again, flow-sensitively, over the instances of `base`.
    fn refine(&mut self, analysis: Analysis, problem: &Problem, cloning: &Cloning, base: Solution) {
        (self.begin)("memory SSA");
        let plan = Plan::new(self.input, problem, &mut self.universe, &base);
        let base = Some(base).filter(|_| self.inspect.is_some());
        let solution = self.solve(analysis.name(), problem, cloning, &plan);
        self.store(analysis, problem, cloning, &plan, &solution, base.as_ref());
    }

    fn store(
        &mut self,
        analysis: Analysis,
        problem: &Problem,
        cloning: &Cloning,
        plan: &Plan,
        solution: &Solution,
        earlier: Option<&Solution>,
    ) {
        if let Some(inspect) = &mut self.inspect {
            return inspect(Solved {
                analysis,
                input: self.input,
                problem,
                universe: &mut self.universe,
                cloning,
                plan,
                solution,
                earlier,
            });
        }
        (self.begin)("gather answers");
        let cut_contexts = cloning.cut.iter().map(|&body| (body, "contexts"));
        let cut = cut_contexts.chain(plan.cut.iter().map(|body| (body, "memory versions")));
        let is_function = |&(body, _): &(BodyId, _)| problem.body(body).kind == BodyKind::Defined;
        let mut fallbacks: Vec<_> = cut
            .filter(is_function)
            .map(|(body, budget)| (body.as_u32(), budget.to_owned()))
            .collect();
        fallbacks.sort_unstable();
        fallbacks.dedup_by_key(|fallback| fallback.0);
        let versions = [
            ("versioned_cells", plan.cells.len() as u64),
            ("memory_versions", u64::from(plan.version_count)),
        ];
        let versions = versions.iter().filter(|_| plan.version_count > 0);
        let counters = solution
            .counters
            .iter()
            .chain(&cloning.counters)
            .chain(versions);
        let report = Report {
            fallbacks,
            counters: counters
                .map(|&(name, count)| (name.to_owned(), count))
                .collect(),
        };
        let mut outcome = export::export(
            self.input,
            problem,
            &mut self.universe,
            solution,
            plan,
            report,
        );
        outcome.answers.name = analysis.name().to_owned();
        self.outcomes.push((analysis, outcome));
    }
}
