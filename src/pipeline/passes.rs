//! The analyses that build on a points-to result: what each needs, and in which order they run.

use crate::ir::Program;
use crate::models::Models;
use crate::options::{Analysis, Config};
use crate::paths;
use crate::points_to::Outcome;
use crate::relations::must;
use crate::relations::strict;
use aa_schema::model::Facts;
use rayon::prelude::*;

/// What an analysis is given. Earlier ones leave here what later ones need.
#[derive(Clone)]
pub struct Given<'a> {
    pub program: &'a Program,
    pub models: &'a Models,
    pub config: &'a Config,
    /// The most precise points-to result.
    pub outcome: Option<&'a Outcome>,
    pub equalities: Vec<must::Equalities>,
}

struct Pass {
    analysis: Analysis,
    /// The pass just before it, or a points-to analysis, for which any other that runs may stand in.
    needs: Analysis,
    run: fn(&mut Given) -> Facts,
}

/// In the order that they are stored in.
const PASSES: &[Pass] = &[
    Pass {
        analysis: Analysis::Must,
        needs: Analysis::Full,
        run: |it| {
            let facts;
            (facts, it.equalities) = must::analyse(it.program, it.models, it.outcome, it.config);
            facts
        },
    },
    Pass {
        analysis: Analysis::Strict,
        needs: Analysis::Must,
        run: |it| strict::analyse(it.program, it.models, it.outcome, &it.equalities, it.config),
    },
    Pass {
        analysis: Analysis::Paths,
        needs: Analysis::Andersen,
        run: |it| paths::analyse(it.program, it.models, it.outcome, it.config),
    },
];

fn with_needs(asked: &[Analysis]) -> Vec<Analysis> {
    let mut all = asked.to_vec();
    for pass in PASSES.iter().rev() {
        if all.contains(&pass.analysis) {
            all.push(pass.needs);
        }
    }
    all
}

/// The points-to analysis to run where none is asked for.
pub fn basis(asked: &[Analysis]) -> Option<Analysis> {
    (with_needs(asked).into_iter().filter(|it| it.is_points_to())).max()
}

/// Runs each pass that is asked for or needed, once. Gives the records of the former.
pub fn run(given: Given, begin: impl Fn(&str) + Sync) -> Vec<Facts> {
    let (asked, needed) = (&given.config.analyses, with_needs(&given.config.analyses));
    let passes: Vec<_> = PASSES
        .iter()
        .filter(|it| needed.contains(&it.analysis))
        .collect();
    let run_chain = |chain: &[&Pass]| {
        let (mut given, mut found) = (given.clone(), Vec::new());
        for pass in chain {
            begin(pass.analysis.name());
            let facts = (pass.run)(&mut given);
            found.extend(asked.contains(&pass.analysis).then_some(facts));
        }
        found
    };
    let chains = passes.par_chunk_by(|_, next| !next.needs.is_points_to());
    chains.flat_map_iter(run_chain).collect()
}
