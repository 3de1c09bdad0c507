//! Runs the solvers in order, each from the last one's solution, and falls back where one gives up.

use super::cloning::Cloning;
use super::flow::{Plan, Point};
use super::problem::Problem;
use super::solution::Solution;
use super::solver::{self, Exceeded, Limits};
use super::statements::{BodyId, BodyKind};
use super::trace::Solved;
use super::translate::{self, Input, Slots};
use super::universe::Universe;
use super::{Outcome, export, steensgaard};
use crate::ir::discard;
use crate::options::Analysis;
use aa_schema::model::Report;
use std::collections::BTreeMap;

/// The budget for solving with contexts: a minimum, and a multiple of the work without them.
const LEAST_WORK: u64 = 20_000_000;
const WORK_PER_BASE_WORK: u64 = 12;

/// What a fallback names as its cause if the solver had no memory left.
pub const MEMORY_LIMIT: &str = "memory limit";

/// A solution, and what it was solved with.
#[derive(Clone, Default)]
struct Stage {
    solution: Solution,
    cloning: Cloning,
    is_unified: bool,
    /// The bodies whose answers are coarser than was asked for, each with the first cause.
    fallbacks: BTreeMap<BodyId, &'static str>,
}

impl Stage {
    fn fall_back(&mut self, bodies: impl IntoIterator<Item = BodyId>, cause: &'static str) {
        for body in bodies {
            self.fallbacks.entry(body).or_insert(cause);
        }
    }
}

/// Gives the most precise first.
pub fn analyse(input: &Input, begin: &(dyn Fn(&str) + Sync)) -> Vec<Outcome> {
    let config = input.config;
    // These two build on nothing. Two solvers at once would pass a limit that each keeps.
    let (plain, refined): (Vec<_>, Vec<_>) = (config.analyses.iter())
        .filter(|it| it.is_points_to())
        .partition(|&&it| it <= Analysis::Andersen && config.memory_limit.is_none());
    let begin_plain = |phase: &str| _ = refined.is_empty().then(|| begin(phase));
    let (mut outcomes, more) = rayon::join(
        || run(input, &refined, begin, None),
        || run(input, &plain, &begin_plain, None),
    );
    outcomes.extend(more);
    outcomes
}

/// Shows each solution to `inspect`, or without it gives their answers, the most precise first.
pub fn run(
    input: &Input,
    wanted: &[Analysis],
    begin: &dyn Fn(&str),
    inspect: Option<&mut (dyn FnMut(Solved) + '_)>,
) -> Vec<Outcome> {
    use Analysis::*;
    if wanted.is_empty() {
        return Vec::new();
    }
    let wants = |analyses: &[Analysis]| analyses.iter().any(|it| wanted.contains(it));
    let mut run = Run {
        input,
        universe: Universe::new(input.program),
        begin,
        inspect: inspect.map(|inspect| inspect as _),
        outcomes: Vec::new(),
    };
    let mut in_context = Stage::default();
    if wants(&[Flow, Context, Full]) {
        let problem = run.translate(Slots::Split);
        let base = run.solve_plainly(&problem);
        if wants(&[Context, Full]) {
            in_context = run.solve_in_context(&problem, &base);
        }
        if let Some(base) = Some(base).filter(|_| wants(&[Flow])) {
            run.refine(Flow, &problem, base);
        }
        let solution = std::mem::take(&mut in_context.solution);
        if wants(&[Full]) {
            let stage = Stage {
                solution,
                ..in_context.clone()
            };
            run.refine(Full, &problem, stage);
        }
        discard(problem.statements);
    }
    if wants(&[Steensgaard, Andersen, Context]) {
        let (problem, no_plan) = (run.translate(Slots::Merged), Plan::default());
        if wants(&[Context]) {
            let stage = run.solve_again(&problem, in_context);
            run.store(Context, &problem, &stage, &no_plan, None);
        }
        if wants(&[Andersen]) {
            let stage = run.solve_plainly(&problem);
            run.store(Andersen, &problem, &stage, &no_plan, None);
        }
        if wants(&[Steensgaard]) {
            let stage = run.unify(&problem);
            run.store(Steensgaard, &problem, &stage, &no_plan, None);
        }
    }
    discard(run.universe);
    run.outcomes.sort_by_key(|it| std::cmp::Reverse(it.0));
    run.outcomes.into_iter().map(|it| it.1).collect()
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
        let statements = translate::translate(self.input, slots);
        Problem::new(self.input.program, statements, &mut self.universe.sets)
    }

    fn solve(
        &mut self,
        analysis: Analysis,
        problem: &Problem,
        (cloning, plan): (&Cloning, &Plan),
        work: u64,
    ) -> Result<Solution, Exceeded> {
        (self.begin)(analysis.name());
        let bytes = self.input.config.memory_limit.unwrap_or(u64::MAX);
        let limits = Limits { work, bytes };
        solver::solve(problem, &mut self.universe, cloning, plan, limits)
    }

    fn unify(&mut self, problem: &Problem) -> Stage {
        (self.begin)(Analysis::Steensgaard.name());
        Stage {
            solution: steensgaard::solve(problem, &mut self.universe),
            is_unified: true,
            ..Stage::default()
        }
    }

    /// Solves with neither contexts nor versions, or else by unification, whose memory is linear.
    fn solve_plainly(&mut self, problem: &Problem) -> Stage {
        let plain = (&Cloning::default(), &Plan::default());
        if let Ok(solution) = self.solve(Analysis::Andersen, problem, plain, u64::MAX) {
            return Stage {
                solution,
                ..Stage::default()
            };
        }
        let mut stage = self.unify(problem);
        stage.fall_back(problem.statements.bodies.keys(), MEMORY_LIMIT);
        stage
    }

    /// Solves with contexts. While that takes too much, gives up those of the costliest functions,
    /// a part at a time.
    fn solve_in_context(&mut self, problem: &Problem, base: &Stage) -> Stage {
        if base.is_unified {
            return base.clone();
        }
        let config = self.input.config;
        let work = config.allowance(LEAST_WORK.max(WORK_PER_BASE_WORK * base.solution.work));
        let (mut share, mut cause) = (1.0, "contexts");
        loop {
            (self.begin)("choose contexts");
            let cloning =
                Cloning::choose(problem, &mut self.universe, &base.solution, config, share);
            let solved = match cloning.cloned().next() {
                Some(_) => self.solve(
                    Analysis::Context,
                    problem,
                    (&cloning, &Plan::default()),
                    work,
                ),
                None => Ok(base.solution.clone()),
            };
            match solved {
                Ok(solution) => {
                    let mut stage = Stage {
                        solution,
                        ..Stage::default()
                    };
                    stage.fall_back(cloning.cut.iter().copied(), cause);
                    return Stage { cloning, ..stage };
                }
                Err(Exceeded::Memory) => cause = MEMORY_LIMIT,
                Err(Exceeded::Work) => {}
            }
            share /= 8.0;
        }
    }

    /// Solves another translation with the contexts of `earlier`.
    fn solve_again(&mut self, problem: &Problem, earlier: Stage) -> Stage {
        let given = (&earlier.cloning, &Plan::default());
        if !earlier.is_unified
            && let Ok(solution) = self.solve(Analysis::Context, problem, given, u64::MAX)
        {
            return Stage {
                solution,
                ..earlier
            };
        }
        let mut stage = self.solve_plainly(problem);
        stage.fall_back(earlier.cloning.cloned(), MEMORY_LIMIT);
        stage.fall_back(earlier.fallbacks.into_keys(), MEMORY_LIMIT);
        stage
    }

    /// Solves again, flow-sensitively, over the instances of `stage`.
    fn refine(&mut self, analysis: Analysis, problem: &Problem, mut stage: Stage) {
        if stage.is_unified {
            return self.store(analysis, problem, &stage, &Plan::default(), None);
        }
        (self.begin)("memory SSA");
        let plan = Plan::new(self.input, problem, &mut self.universe, &stage.solution);
        let cause = match plan.is_short_of_memory {
            true => MEMORY_LIMIT,
            false => "memory versions",
        };
        stage.fall_back(plan.cut.iter(), cause);
        if self.inspect.is_none() && self.input.config.memory_limit.is_none() {
            drop(std::mem::take(&mut stage.solution));
        }
        match self.solve(analysis, problem, (&stage.cloning, &plan), u64::MAX) {
            Ok(solution) => {
                let earlier = std::mem::replace(&mut stage.solution, solution);
                self.store(analysis, problem, &stage, &plan, Some(&earlier));
            }
            Err(_) => {
                let body = |it: &(Point, _, _)| self.universe.instance(it.0.0).body;
                stage.fall_back(plan.states.iter().map(body), MEMORY_LIMIT);
                self.store(analysis, problem, &stage, &Plan::default(), None);
            }
        }
        discard((plan, stage));
    }

    fn store(
        &mut self,
        analysis: Analysis,
        problem: &Problem,
        stage: &Stage,
        plan: &Plan,
        earlier: Option<&Solution>,
    ) {
        let (input, universe, solution) = (self.input, &mut self.universe, &stage.solution);
        if let Some(inspect) = &mut self.inspect {
            return inspect(Solved {
                analysis: if stage.is_unified {
                    Analysis::Steensgaard
                } else {
                    analysis
                },
                input,
                problem,
                universe,
                cloning: &stage.cloning,
                plan,
                solution,
                earlier,
            });
        }
        (self.begin)("gather answers");
        let fallbacks = (stage.fallbacks.iter())
            .filter(|(body, _)| problem.body(**body).kind == BodyKind::Defined)
            .map(|(body, &cause)| (body.as_u32(), cause.to_owned()));
        let versions = [
            ("versioned_cells", plan.cells.len() as u64),
            ("memory_versions", u64::from(plan.version_count)),
        ];
        let versions = versions.iter().filter(|_| plan.version_count > 0);
        let counters = (solution
            .counters
            .iter()
            .chain(&stage.cloning.counters)
            .chain(versions))
        .map(|&(name, count)| (name.to_owned(), count));
        let report = Report {
            fallbacks: fallbacks.collect(),
            counters: counters.collect(),
        };
        let mut outcome = export::export(input, problem, universe, solution, plan, report);
        outcome.answers.name = analysis.name().to_owned();
        self.outcomes.push((analysis, outcome));
    }
}
