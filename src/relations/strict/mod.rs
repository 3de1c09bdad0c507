//! The `strict` analysis: proofs that two accesses cannot overlap, from inequalities between their
//! addresses and from the objects that they are visibly based on. `spec/strict.md` says what the
//! stored facts mean.

mod anchors;
mod arguments;
mod arithmetic;
mod callers;
mod demand;
mod distances;
mod guards;
mod joins;
mod knowledge;
mod lifetimes;
mod linear;
mod origins;
mod record;
mod schedule;
mod search;
#[cfg(test)]
mod tests;
mod walk;
mod witnesses;
mod written;

use crate::ir::{FunctionId, Op, Operand, Program, ValueId};
use crate::models::Models;
use crate::options::{Analysis, Config};
use crate::points_to::Outcome;
use crate::relations::must::Equalities;
use crate::relations::must::body::Body;
use aa_schema::model::{Facts, Record, Report};
use aa_schema::relations::strict::VERSION;
use arguments::Entry;
use callers::CallGraph;
use cranelift_entity::EntityRef;
use demand::Demand;
use origins::Origins;
use schedule::{Announce, callers_first};
use walk::Walk;

/// The edges and comparisons that a function may spend, for each of its values, and besides.
const WORK_PER_VALUE: u64 = 400;
const WORK_PER_FUNCTION: u64 = 100_000;
/// Values past this many add less, so that a generated giant still ends in seconds.
const FULLY_PAID_VALUES: u64 = 25_000;
const WORK_PER_FURTHER_VALUE: u64 = 20;
/// How often a function that calls itself is tried with what its other callers promise.
const MAX_RECURSIVE_TRIES: usize = 3;

const COUNTERS: [&str; 3] = ["pointers", "distances", "infeasible_edges"];

struct Finished {
    record: Option<Record>,
    exhausted: bool,
    counts: [usize; 3],
}

struct Run<'a> {
    program: &'a Program,
    models: &'a Models,
    equalities: &'a [Equalities],
    config: &'a Config,
}

/// Analyses every defined function, callers first. Without `outcome`, fewer loads and callers are
/// known.
pub fn analyse(
    program: &Program,
    models: &Models,
    outcome: Option<&Outcome>,
    equalities: &[Equalities],
    config: &Config,
) -> Facts {
    let graph = CallGraph::new(program, outcome);
    let run = Run {
        program,
        models,
        equalities,
        config,
    };
    let analyse = |id: FunctionId, entry, announce: Announce| {
        run.function(id, entry, &graph.calls[id.index()], announce)
    };
    let (mut functions, mut fallbacks, mut counts) = (Vec::new(), Vec::new(), [0; 3]);
    for (id, finished) in callers_first(program, &graph, analyse) {
        functions.extend(finished.record.map(|record| (id.as_u32(), record)));
        if finished.exhausted {
            fallbacks.push((id.as_u32(), "inequalities".to_owned()));
        }
        (counts.iter_mut().zip(finished.counts)).for_each(|(sum, own)| *sum += own as u64);
    }
    let counters = COUNTERS
        .map(str::to_owned)
        .into_iter()
        .zip(counts)
        .collect();
    Facts {
        name: Analysis::Strict.name().to_owned(),
        version: VERSION,
        report: Report {
            fallbacks,
            counters,
        },
        functions,
    }
}

impl Run<'_> {
    fn function(
        &self,
        id: FunctionId,
        mut entry: Option<Entry>,
        calls: &[(ValueId, FunctionId)],
        announce: Announce,
    ) -> Finished {
        let body = Body::new(self.program, id);
        let calls = calls.iter().filter(|call| body.rank(call.0) != u32::MAX);
        let passed: Vec<Operand> = (calls.clone())
            .flat_map(|call| match body.op(call.0) {
                Op::Call(call) => &call.arguments[..],
                _ => &[],
            })
            .map(|argument| argument.value)
            .collect();
        let equalities = &self.equalities[id.index()];
        let demand = Demand::new(&body, equalities, &passed);
        let size = body.order.len() as u64;
        let work = WORK_PER_FUNCTION
            + WORK_PER_VALUE * size.min(FULLY_PAID_VALUES)
            + WORK_PER_FURTHER_VALUE * size.saturating_sub(FULLY_PAID_VALUES);
        let mut tries = 0;
        loop {
            let mut walk = Walk::new(&body, equalities, &demand, self.config.allowance(work));
            entry.iter().for_each(|entry| entry.assume(&mut walk));
            walk.run();
            let of_call = |&(call, callee): &(ValueId, FunctionId)| {
                (
                    callee,
                    Entry::of_call(&walk, call, &self.program.functions[callee]),
                )
            };
            let (own, entries): (Vec<_>, Vec<_>) =
                calls.clone().map(of_call).partition(|call| call.0 == id);
            let mut kept = entry.clone();
            if let Some(kept) = &mut kept {
                own.iter().for_each(|call| kept.widen(&call.1));
            }
            if kept == entry {
                announce(entries);
                let layout = record::layout(&walk, &Origins::new(&body, equalities, self.models));
                let distances = layout.places.iter().map(|place| place.distances.len());
                let is_empty = layout.subjects.len() < 2 && layout.infeasible.is_empty();
                return Finished {
                    record: (!is_empty).then(|| layout.encode()),
                    exhausted: walk.is_exhausted(),
                    counts: [
                        layout.subjects.len(),
                        distances.sum(),
                        layout.infeasible.len(),
                    ],
                };
            }
            tries += 1;
            entry = kept.filter(|_| tries < MAX_RECURSIVE_TRIES);
        }
    }
}
