//! The `paths` analysis: which parts of a function's result and parameters may alias when it
//! returns, over its feasible paths only.
//!
//! Functions are summarised callees first. Each is cut down to a [`script`], whose paths [`explore`]
//! follows. A [`state`] holds addresses as [`terms`] over the function's entry, and constraints on
//! its numbers. The states at the end become the [`summary`] that callers apply, and the [`record`]
//! that is stored. A path is dropped only if its constraints contradict each other, and every
//! budget joins states or assumes the worst, so none can lose an alias.

mod callees;
mod constants;
mod domain;
mod explore;
mod library;
mod loops;
mod meeting;
mod naming;
mod quiet;
mod record;
mod script;
mod sharpen;
mod state;
mod summary;
mod terms;

use crate::ir::cfg::strongly_connected;
use crate::ir::{FunctionId, Op, Program, ValueId};
use crate::models::Models;
use crate::options::Config;
use crate::points_to::Outcome;
use aa_schema::SummaryPrecision;
use aa_schema::model::{Facts, Report};
use aa_schema::stored_summary as stored;
use callees::{Calls, Resolver};
use cranelift_entity::EntityRef;
use explore::{Budget, Findings};
use meeting::Level;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use script::{Callee, Script};
use state::Memo;
use std::collections::BTreeSet;
use std::sync::OnceLock;
use summary::{Summaries, Summary};
use terms::Terms;

/// Each stage's work: a fixed part, and a part for each instruction.
const EXACT_WORK: (u64, u64) = (12_000, 3);
const MERGED_WORK: (u64, u64) = (260_000, 50);
const JOINED_WORK: (u64, u64) = (800_000, 300);
/// Among more mutually recursive functions than this, each summary has one case, and is found
/// with joined paths. Each function's own paths are then followed once, for its record.
const MAX_GROUP_WITH_CASES: usize = 8;
/// A recursive function's cases are joined once its summary has changed this often.
const MAX_CHANGES_WITH_CASES: u32 = 4;
/// A recursive function whose summary changes more often is taken for unknown code by its callers.
const MAX_CHANGES: u32 = 10;
/// The same in a large group, for a function that runs unknown code anyway.
const MAX_CHANGES_BESIDE_UNKNOWN: u32 = 1;
/// A function of a large group divides its budget for merged paths by this.
const SHARE_IN_LARGE_GROUP: u64 = 3;

/// What the analysis of every function shares.
struct Module<'a> {
    program: &'a Program,
    config: &'a Config,
    calls: Vec<Calls>,
    /// Whether any call has a handler. If none has, unwinding ends all that the module can see.
    catches: bool,
}

/// One function, analysed.
struct Analysed {
    id: FunctionId,
    terms: Terms,
    /// `None` if it was given up.
    findings: Option<Findings>,
    /// Whether its callers take it for unknown code, because its recursion did not settle.
    unsettled: bool,
    memo: Memo,
}

impl Analysed {
    fn explore(
        &mut self,
        module: &Module,
        script: Option<&Script>,
        summaries: &Summaries,
        budget: Budget,
    ) {
        let function = &module.program.functions[self.id];
        self.findings = script.and_then(|script| {
            explore::explore(
                module.program,
                function,
                script,
                summaries,
                &mut self.terms,
                &mut self.memo,
                budget,
            )
        });
    }
}

pub fn analyse(
    program: &Program,
    models: &Models,
    outcome: Option<&Outcome>,
    config: &Config,
) -> Facts {
    let points_to = outcome.map(|outcome| &outcome.answers);
    let resolver = Resolver {
        program,
        models,
        points_to,
        closed_world: config.closed_world,
    };
    let catches = |value: &crate::ir::Value| matches!(&value.op, Op::Call(call) if call.catches);
    let module = Module {
        program,
        config,
        calls: (0..program.functions.len())
            .into_par_iter()
            .map(|id| resolver.calls(FunctionId::new(id)))
            .collect(),
        catches: program
            .functions
            .values()
            .any(|function| function.values.values().any(catches)),
    };
    let sets = points_to.map(|answers| sharpen::Sets::new(program, answers));
    let library = module.library(&resolver);
    let finished: Vec<OnceLock<Summary>> =
        program.functions.keys().map(|_| OnceLock::new()).collect();
    let summaries = || Summaries {
        library: &library,
        finished: &finished,
        growing: FxHashMap::default(),
    };

    let mut functions = Vec::new();
    let mut counts = Counts::default();
    for layer in module.layers() {
        let groups = layer.par_iter().flat_map_iter(|group| {
            let analysed = module.summarise(group, summaries());
            let summaries = summaries();
            let is_recursive = module
                .defined_callees(group[0])
                .any(|callee| group.contains(&callee));
            analysed
                .into_iter()
                .map(|mut analysed| {
                    let mut record = record::describe(&module, &mut analysed);
                    if let Some(sets) = &sets {
                        record.narrowed =
                            sharpen::narrow(&module, &summaries, sets, &analysed, is_recursive);
                        record.narrowed_analysis = sets.answers.name.clone();
                    }
                    (
                        analysed.id.as_u32(),
                        record.precision,
                        record.encode(),
                        Counts::of(&analysed, &record),
                    )
                })
                .collect::<Vec<_>>()
        });
        for (id, precision, record, more) in groups.collect::<Vec<_>>() {
            counts.add(&more);
            functions.push((id, precision, record));
        }
    }
    functions.sort_by_key(|&(id, ..)| id);
    let fallbacks = functions
        .iter()
        .filter_map(|&(id, precision, _)| match precision {
            SummaryPrecision::Joined => Some((id, "paths joined".to_owned())),
            SummaryPrecision::Opaque => Some((id, "paths not followed".to_owned())),
            _ => None,
        });
    let too_wide = module.calls.iter().map(|calls| calls.too_wide).sum();
    let counters = Counts::NAMES
        .into_iter()
        .zip(counts.0)
        .chain([("calls_with_too_many_targets", too_wide)]);
    Facts {
        name: stored::NAME.to_owned(),
        version: stored::VERSION,
        report: Report {
            fallbacks: fallbacks.collect(),
            counters: counters
                .map(|(name, count)| (name.to_owned(), count))
                .collect(),
        },
        functions: functions
            .into_iter()
            .map(|(id, _, record)| (id, record))
            .collect(),
    }
}

#[derive(Default)]
struct Counts([u64; 6]);

impl Counts {
    const NAMES: [&str; 6] = [
        "flows",
        "narrowed_values",
        "merged_functions",
        "unsettled_recursions",
        "foldings",
        "work",
    ];

    fn of(analysed: &Analysed, record: &stored::Stored) -> Counts {
        Counts([
            record.flows.len() as u64,
            record.narrowed.len() as u64,
            (record.precision == SummaryPrecision::Merged).into(),
            analysed.unsettled.into(),
            analysed.terms.foldings,
            analysed.terms.work,
        ])
    }

    fn add(&mut self, more: &Counts) {
        self.0
            .iter_mut()
            .zip(more.0)
            .for_each(|(count, more)| *count += more);
    }
}

impl Module<'_> {
    fn word(&self) -> u32 {
        self.program.pointer_bytes as u32
    }

    fn callees(&self, caller: FunctionId, site: ValueId) -> &[Callee] {
        let calls = &self.calls[caller.index()].callees;
        calls
            .binary_search_by_key(&site, |&(site, _)| site)
            .map_or(&[], |index| &calls[index].1)
    }

    fn defined_callees(&self, caller: FunctionId) -> impl Iterator<Item = FunctionId> {
        let callees = self.calls[caller.index()]
            .callees
            .iter()
            .flat_map(|(_, callees)| callees);
        callees.filter_map(|callee| match callee {
            Callee::Defined(id) => Some(*id),
            _ => None,
        })
    }

    fn library(&self, resolver: &Resolver) -> FxHashMap<Callee, Summary> {
        let mut library = FxHashMap::default();
        for &callee in self
            .calls
            .iter()
            .flat_map(|calls| &calls.callees)
            .flat_map(|(_, callees)| callees)
        {
            let (model, arguments) = match callee {
                _ if library.contains_key(&callee) => continue,
                Callee::Defined(_) => continue,
                Callee::Modelled(id, arguments) => {
                    (resolver.model(id).map(|model| (id, model)), arguments)
                }
                Callee::Unknown(arguments) => (None, arguments),
            };
            let summary = match model {
                Some((id, model)) => {
                    let function = &self.program.functions[id];
                    let is_quiet = quiet::is_quiet(self.program, resolver.models, function);
                    library::modelled(self.word(), &model, arguments, is_quiet)
                }
                None => library::unknown(self.word(), arguments),
            };
            library.insert(callee, summary);
        }
        library
    }

    /// Groups of mutually recursive functions. Each calls only itself and groups of earlier layers.
    fn layers(&self) -> Vec<Vec<Vec<FunctionId>>> {
        let callees = |id| {
            self.defined_callees(FunctionId::from_u32(id))
                .map(FunctionId::as_u32)
        };
        let component = strongly_connected(self.calls.len(), callees).of;
        let mut order: Vec<FunctionId> = (self.program.functions.keys())
            .filter(|&id| self.program.functions[id].is_defined())
            .collect();
        order.sort_by_key(|id| component[id.index()]);
        let mut height = vec![0; self.calls.len()];
        let mut layers: Vec<Vec<Vec<FunctionId>>> = Vec::new();
        for group in order.chunk_by(|a, b| component[a.index()] == component[b.index()]) {
            let below = group
                .iter()
                .flat_map(|&id| self.defined_callees(id))
                .map(|callee| height[callee.index()]);
            let layer = below.max().unwrap_or(0);
            group.iter().for_each(|id| height[id.index()] = layer + 1);
            layers.resize_with(layers.len().max(layer + 1), Vec::new);
            layers[layer].push(self.callees_first(group));
        }
        layers
    }

    /// A postorder of the group's calls among themselves.
    fn callees_first(&self, group: &[FunctionId]) -> Vec<FunctionId> {
        let member = |id: FunctionId| group.binary_search(&id).ok().map(crate::ir::BlockId::new);
        let calls = group
            .iter()
            .map(|&id| self.defined_callees(id).filter_map(member).collect());
        let graph = crate::ir::cfg::Cfg::from_successors(calls.collect());
        graph
            .reverse_postorder()
            .iter()
            .rev()
            .map(|member| group[member.index()])
            .collect()
    }

    fn budget(&self, id: FunctionId) -> Budget {
        let size = u64::from(self.program.functions[id].instruction_count);
        let [exact, merged, joined] =
            [EXACT_WORK, MERGED_WORK, JOINED_WORK].map(|(fixed, each)| fixed + each * size);
        // Joined paths are the fallback, so a smaller budget does not take them away too.
        let joined = joined.max(self.config.allowance(joined));
        Budget {
            exact: self.config.allowance(exact),
            merged: self.config.allowance(merged),
            joined,
        }
    }

    /// Starts every summary of the group from "never ends", and grows them until none changes.
    fn summarise(&self, group: &[FunctionId], mut summaries: Summaries) -> Vec<Analysed> {
        let member: FxHashMap<FunctionId, usize> = group.iter().copied().zip(0..).collect();
        let mut callers = vec![BTreeSet::new(); group.len()];
        for (caller, &id) in group.iter().enumerate() {
            for callee in self
                .defined_callees(id)
                .filter_map(|callee| member.get(&callee))
            {
                callers[*callee].insert(caller);
            }
            summaries.growing.insert(id, Summary::empty(self.word()));
        }
        let is_recursive = !callers[0].is_empty();
        let mut work: Vec<(Analysed, Option<Script>, u32)> = group
            .iter()
            .map(|&id| self.prepare(id, &summaries))
            .collect();
        let mut stale: BTreeSet<usize> = (0..group.len()).collect();
        let mut next = 0;
        let is_large = group.len() > MAX_GROUP_WITH_CASES;
        while let Some(index) = stale.range(next..).next().or(stale.first()).copied() {
            stale.remove(&index);
            next = index + 1;
            let (analysed, script, changes) = &mut work[index];
            let (id, function) = (analysed.id, &self.program.functions[analysed.id]);
            let budget = if is_large {
                Budget {
                    exact: 0,
                    merged: 0,
                    ..self.budget(id)
                }
            } else {
                self.budget(id)
            };
            let was_opaque = analysed.unsettled || (script.is_none() && *changes > 0);
            if was_opaque && is_large {
                continue;
            }
            analysed.explore(self, script.as_ref(), &summaries, budget);
            if analysed.findings.is_none() {
                *script = None;
            }
            let Some(summary) = summaries.growing.get_mut(&id).filter(|_| !was_opaque) else {
                continue;
            };
            let cases = match *changes {
                _ if is_large => Level::Joined,
                ..MAX_CHANGES_WITH_CASES => Level::Exact,
                _ => Level::Joined,
            };
            let changed = (analysed.findings.as_ref()).is_none_or(|findings| {
                summary.absorb(
                    findings,
                    &analysed.terms,
                    cases,
                    is_recursive && *changes > 0,
                )
            });
            if changed {
                *changes += 1;
                analysed.unsettled = *changes
                    > if is_large && summary.clobbers() {
                        MAX_CHANGES_BESIDE_UNKNOWN
                    } else {
                        MAX_CHANGES
                    };
                if analysed.unsettled || script.is_none() {
                    *summary = library::unknown(self.word(), function.parameters.len() as u32);
                }
                stale.extend(&callers[index]);
            }
        }
        if is_large {
            work.par_iter_mut().for_each(|(analysed, script, _)| {
                let whole = self.budget(analysed.id);
                let budget = Budget {
                    merged: whole.merged / SHARE_IN_LARGE_GROUP,
                    ..whole
                };
                analysed.explore(self, script.as_ref(), &summaries, budget);
                analysed.memo = Memo::default();
            });
        }
        for (id, summary) in summaries.growing {
            summaries.finished[id.index()].get_or_init(|| summary);
        }
        work.into_iter().map(|(analysed, ..)| analysed).collect()
    }

    fn prepare(&self, id: FunctionId, summaries: &Summaries) -> (Analysed, Option<Script>, u32) {
        let function = &self.program.functions[id];
        let mut terms = Terms::new(self.word());
        // A second return from `setjmp`, or into a coroutine, takes no edge of the graph.
        let leaves_graph =
            function.attributes.naked || function.is_coroutine || function.calls_returns_twice();
        let script = (!leaves_graph)
            .then(|| script::translate(self, summaries, id, &mut terms, self.budget(id).joined));
        (
            Analysed {
                id,
                terms,
                findings: None,
                unsettled: false,
                memo: Memo::default(),
            },
            script.flatten(),
            0,
        )
    }
}
