//! Chooses which functions are analysed apart for their callers, and under how many calls.
//!
//! The choice is made once, from the context-insensitive call graph. A call stack therefore always
//! leads to one instance: the one whose context is the stack's longest prefix.

mod wrappers;

use super::binding;
use super::problem::Problem;
use super::sets::Objects;
use super::solution::Solution;
use super::statements::{Base, BodyId, BodyKind, Call, CallId, Entry, Source};
use super::universe::{ContextId, Universe};
use crate::config::Config;
use aa_schema::model::InstRef;
use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};
use wrappers::{DEEPEST_WRAPPER, is_small};

/// At a call with more targets than this, only allocator wrappers are told apart.
const FEW_TARGETS: usize = 8;
/// An argument that may point to more objects than this is too vague to tell callers apart by.
const FEW_OBJECTS: usize = 64;
/// A deeper context pays while all copies of the function have at most this many statements.
const STATEMENTS_PER_FUNCTION: u64 = 1000;
/// The budgets for the statements of all copies: a minimum, and a multiple of the program's size.
const LEAST_BUDGET: u64 = 200_000;
const BUDGET_PER_STATEMENT: u64 = 4;
/// What a heap object costs, in statements. It has slots, widens large sets, and is written out.
const STATEMENTS_PER_OBJECT: u64 = 32;

#[derive(Default)]
pub struct Cloning {
    depth: SecondaryMap<BodyId, usize>,
    /// For each call, the functions that it enters under a context of its own.
    targets: FxHashMap<InstRef, Objects>,
    /// The calls with many targets, whose allocations are not told apart by context.
    crowded: FxHashSet<InstRef>,
    /// The functions that the budget left with a shorter context than would pay.
    pub cut: Vec<BodyId>,
    pub counters: Vec<(&'static str, u64)>,
}

/// A call that could be told apart from its target's other callers.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Edge {
    callee: BodyId,
    caller: BodyId,
    call: CallId,
    site: InstRef,
    has_few_targets: bool,
    /// Whether its arguments are known well enough to be worth keeping apart.
    is_telling: bool,
}

impl Cloning {
    pub fn targets(&self, site: InstRef) -> Objects {
        self.targets.get(&site).copied().unwrap_or(Objects::NONE)
    }

    pub fn cloned(&self) -> impl Iterator<Item = BodyId> + '_ {
        self.depth
            .iter()
            .filter(|(_, depth)| **depth > 0)
            .map(|(body, _)| body)
    }

    /// The context in which `callee` runs when `call` enters it from the context `outer`.
    pub fn context(
        &self,
        problem: &Problem,
        universe: &mut Universe,
        call: &Call,
        outer: ContextId,
        callee: BodyId,
    ) -> ContextId {
        let Entry::Call(site) = call.entry else {
            return ContextId::ROOT;
        };
        let depth = match problem.body(callee).kind {
            // Each allocating call is an object, also when it goes through a pointer.
            BodyKind::Model { allocates: true } if self.crowded.contains(&site) => 1,
            BodyKind::Model { allocates: true } => usize::MAX,
            _ if universe
                .sets
                .objects
                .contains(self.targets(site), problem.object_of(callee)) =>
            {
                self.depth[callee]
            }
            _ => 0,
        };
        universe.enter(site, outer, depth)
    }

    /// Whether an instance of `callee` with a context of its own has one instance of `caller`
    /// above it, because no context of `caller` is cut on the way.
    pub fn has_one_caller(&self, caller: BodyId, callee: BodyId, calls: usize) -> bool {
        calls > 0 && self.depth[callee] > self.depth[caller].min(calls)
    }

    /// `share` is the part of the budget that may be spent.
    pub fn choose(
        problem: &Problem,
        universe: &mut Universe,
        base: &Solution,
        config: &Config,
        share: f64,
    ) -> Cloning {
        let mut cloning = Cloning::default();
        let mut edges = candidate_edges(problem, universe, base, &mut cloning.crowded);
        for _ in 1..config.context_depth.min(DEEPEST_WRAPPER as u32) {
            pass_on_telling(problem, &mut edges);
        }
        let heights = wrappers::heights(problem, &edges);
        edges.retain(|edge| {
            problem.body(edge.callee).kind == BodyKind::Defined
                && (edge.has_few_targets && edge.is_telling || heights[edge.callee] > 0)
        });
        cloning.choose_depths(problem, &edges, &heights, config, share);
        for edge in edges.iter().filter(|edge| cloning.depth[edge.callee] > 0) {
            let (known, objects) = (
                cloning.targets.entry(edge.site).or_insert(Objects::NONE),
                &mut universe.sets.objects,
            );
            let callee = objects.of([problem.object_of(edge.callee)]);
            *known = objects.union(*known, callee);
        }
        cloning
    }

    /// Lengthens contexts one call at a time, wrappers and cheap functions first.
    fn choose_depths(
        &mut self,
        problem: &Problem,
        edges: &[Edge],
        heights: &SecondaryMap<BodyId, usize>,
        config: &Config,
        share: f64,
    ) {
        let size = |body: BodyId| problem.body(body).statements.len() as u64 + 4;
        let objects = |body: BodyId| {
            let statements = problem.body(body).statements.iter();
            statements
                .filter(|statement| statement.allocates_heap())
                .count() as u64
        };
        let weights: Vec<_> = (problem.statements.bodies.keys())
            .map(|body| size(body) + STATEMENTS_PER_OBJECT * objects(body))
            .collect();
        let weight = |body: BodyId| weights[body.index()];
        let total: u64 = weights.iter().sum();
        let budget = config
            .allowance((LEAST_BUDGET.max(BUDGET_PER_STATEMENT * total) as f64 * share) as u64);
        let (mut for_wrappers, mut for_others) = (budget, budget);
        let mut copies = SecondaryMap::<BodyId, u64>::with_default(1);
        let mut growing: Vec<&[Edge]> = edges.chunk_by(|a, b| a.callee == b.callee).collect();
        let mut too_costly = 0;
        for depth in 1.. {
            growing
                .retain(|into| depth <= heights[into[0].callee].max(config.context_depth as usize));
            if growing.is_empty() {
                break;
            }
            let count = |into: &[Edge]| {
                into.iter()
                    .fold(0u64, |sum, edge| sum.saturating_add(copies[edge.caller]))
            };
            let mut offers: Vec<_> = growing.drain(..).map(|into| (count(into), into)).collect();
            offers.sort_by_key(|&(count, into)| count.saturating_mul(weight(into[0].callee)));
            for (count, into) in offers {
                let body = into[0].callee;
                let cost = count
                    .saturating_sub(copies[body])
                    .saturating_mul(weight(body));
                let is_wrapper = depth <= heights[body];
                let left = if is_wrapper {
                    &mut for_wrappers
                } else {
                    &mut for_others
                };
                if !is_wrapper
                    && (count - 1).saturating_mul(size(body))
                        > config
                            .allowance(STATEMENTS_PER_FUNCTION)
                            .max(STATEMENTS_PER_FUNCTION)
                {
                    too_costly += 1;
                } else if cost >= *left {
                    self.cut.push(body);
                } else {
                    *left -= cost;
                    (self.depth[body], copies[body]) = (depth, count);
                    // No stack is longer than the functions that there are, recursion aside.
                    if depth < DEEPEST_WRAPPER.max(problem.statements.bodies.len().min(256)) {
                        growing.push(into);
                    }
                }
            }
        }
        self.counters = vec![
            ("cloned_functions", self.cloned().count() as u64),
            (
                "allocator_wrappers",
                heights.values().filter(|&&height| height > 0).count() as u64,
            ),
            (
                "wrappers_too_deep",
                heights
                    .values()
                    .filter(|&&height| height == DEEPEST_WRAPPER)
                    .count() as u64,
            ),
            ("contexts_too_costly", too_costly),
        ];
    }
}

/// Sorted by callee. A call with many targets has an edge only to those of its own type.
fn candidate_edges(
    problem: &Problem,
    universe: &mut Universe,
    base: &Solution,
    crowded: &mut FxHashSet<InstRef>,
) -> Vec<Edge> {
    let tables = &problem.statements.tables;
    let mut alike = FxHashMap::<_, Vec<BodyId>>::default();
    let mut edges = Vec::new();
    for &instance in &base.live {
        let caller = universe.instance(instance).body;
        for (id, call) in &problem.body(caller).calls {
            let Entry::Call(site) = call.entry else {
                continue;
            };
            let sets = &mut universe.sets;
            let callee = base.value(problem, sets, instance, call.callee);
            let targets = problem.callable(sets, callee);
            let has_few_targets = sets.objects.count(targets) <= FEW_TARGETS;
            crowded.extend((callee.is_unknown() || !has_few_targets).then_some(site));
            // Whatever goes through such a call escapes, in every context.
            if callee.is_unknown() {
                continue;
            }
            let (mut any_sharp, mut any_vague) = (false, false);
            for &argument in &call.arguments {
                let set = base.value(problem, sets, instance, argument);
                let is_vague = set.is_unknown() || sets.has_more_objects_than(set, FEW_OBJECTS);
                any_vague |= is_vague;
                any_sharp |= !is_vague
                    && !sets
                        .addresses(set)
                        .all(|(object, _)| problem.is_text(object));
            }
            let is_telling = any_sharp || !any_vague;
            let callees = alike.entry((targets, call.shape)).or_insert_with(|| {
                let fits = |&callee: &BodyId| {
                    let body = problem.body(callee);
                    if has_few_targets {
                        binding::may_enter(tables, call.shape, call.further != Source::EMPTY, body)
                    } else {
                        tables
                            .shape(body.shape)
                            .agrees_with(tables.shape(call.shape))
                            && is_small(body)
                            && !body.results.is_empty()
                    }
                };
                sets.objects
                    .members(targets)
                    .map(|function| problem.body_of(function))
                    .filter(fits)
                    .collect()
            });
            edges.extend(callees.iter().map(|&callee| Edge {
                callee,
                caller,
                call: id,
                site,
                has_few_targets,
                is_telling,
            }));
        }
    }
    edges.sort_unstable();
    edges.dedup();
    edges
}

/// A call that passes on a parameter is telling if some call of its function is.
fn pass_on_telling(problem: &Problem, edges: &mut [Edge]) {
    let mut told = EntitySet::new();
    told.extend(
        edges
            .iter()
            .filter(|edge| edge.is_telling)
            .map(|edge| edge.callee),
    );
    for edge in edges.iter_mut().filter(|edge| told.contains(edge.caller)) {
        let body = problem.body(edge.caller);
        let is_parameter = |argument: &Source| matches!(argument.base, Base::Var(var) if var.index() < body.parameters.len());
        edge.is_telling |= body.calls[edge.call].arguments.iter().any(is_parameter);
    }
}
