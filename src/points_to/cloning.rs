//! Chooses which functions are analysed apart for their callers, and under how many calls.
//!
//! The choice is made once, from the context-insensitive call graph. A call stack therefore always
//! leads to one instance: the one whose context is the stack's longest prefix.

use super::binding;
use super::problem::Problem;
use super::sets::Objects;
use super::solution::{CallRef, Solution};
use super::statements::{
    Base, Body, BodyId, BodyKind, Call, CallId, Entry, Source, Statement, Var,
};
use super::universe::{ContextId, Universe};
use crate::cfg::strongly_connected;
use crate::config::Config;
use aa_schema::model::InstRef;
use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use rustc_hash::FxHashMap;

/// At a call with more targets than this, only allocator wrappers are told apart.
const FEW_TARGETS: usize = 8;
/// A function that hands on fresh memory and has at most this many statements is a wrapper.
const WRAPPER_STATEMENTS: usize = 64;
/// Wrappers are followed through at most this many calls.
const DEEPEST_WRAPPER: usize = 32;
/// A deeper context pays while all copies of the function have at most this many statements.
const STATEMENTS_PER_FUNCTION: u64 = 4000;
/// The budgets for the statements of all copies: a minimum, and a multiple of the program's size.
const LEAST_BUDGET: u64 = 200_000;
const BUDGET_PER_STATEMENT: u64 = 4;

#[derive(Default)]
pub struct Cloning {
    depth: SecondaryMap<BodyId, usize>,
    /// For each call, the functions that it enters under a context of its own.
    targets: FxHashMap<InstRef, Objects>,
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

    pub fn choose(
        problem: &Problem,
        universe: &mut Universe,
        base: &Solution,
        config: &Config,
    ) -> Cloning {
        let mut edges = candidate_edges(problem, universe, base);
        let heights = wrapper_heights(problem, &edges);
        edges.retain(|edge| {
            problem.body(edge.callee).kind == BodyKind::Defined
                && (edge.has_few_targets || heights[edge.callee] > 0)
        });
        let mut cloning = Cloning::default();
        cloning.choose_depths(problem, &edges, &heights, config);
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
    ) {
        let size = |body: BodyId| problem.body(body).statements.len() as u64 + 4;
        let total: u64 = problem.statements.bodies.keys().map(size).sum();
        let budget = config.allowance(LEAST_BUDGET.max(BUDGET_PER_STATEMENT * total));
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
            offers.sort_by_key(|&(count, into)| count.saturating_mul(size(into[0].callee)));
            for (count, into) in offers {
                let body = into[0].callee;
                let cost = count
                    .saturating_sub(copies[body])
                    .saturating_mul(size(body));
                let is_wrapper = depth <= heights[body];
                let left = if is_wrapper {
                    &mut for_wrappers
                } else {
                    &mut for_others
                };
                if !is_wrapper
                    && (count - 1).saturating_mul(size(body))
                        > config.allowance(STATEMENTS_PER_FUNCTION)
                {
                    too_costly += 1;
                } else if cost > *left {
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
fn candidate_edges(problem: &Problem, universe: &mut Universe, base: &Solution) -> Vec<Edge> {
    let tables = &problem.statements.tables;
    let escaped = universe.sets.at(base.escaped(), super::span::Span::ANY);
    let escaped = problem.callable(&mut universe.sets, escaped);
    let mut alike = FxHashMap::<_, Vec<BodyId>>::default();
    let mut edges = Vec::new();
    for &instance in &base.live {
        let caller = universe.instance(instance).body;
        for (id, call) in &problem.body(caller).calls {
            let (Entry::Call(site), at) = (call.entry, CallRef { instance, call: id }) else {
                continue;
            };
            let sets = &mut universe.sets;
            let callee = base.value(problem, sets, at.instance, call.callee);
            let mut targets = problem.callable(sets, callee);
            if callee.is_unknown() {
                targets = sets.objects.union(targets, escaped);
            }
            let has_few_targets = sets.objects.count(targets) <= FEW_TARGETS;
            let callees = alike.entry((targets, call.shape)).or_insert_with(|| {
                let fits = |&callee: &BodyId| {
                    let body = problem.body(callee);
                    if has_few_targets {
                        binding::may_enter(
                            tables.shape(call.shape),
                            call.further != Source::EMPTY,
                            body,
                        )
                    } else {
                        body.shape == call.shape && is_small(body) && !body.results.is_empty()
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
            }));
        }
    }
    edges.sort_unstable();
    edges.dedup();
    edges
}

fn is_small(body: &Body) -> bool {
    body.statements.len() <= WRAPPER_STATEMENTS
}

/// The variables whose value `body` returns, or stores straight through a parameter.
fn handed_on(body: &Body) -> EntitySet<Var> {
    let var = |source: Source| match source.base {
        Base::Var(var) => Some(var),
        _ => None,
    };
    let mut found = EntitySet::new();
    found.extend(body.results.iter().copied());
    loop {
        let mut grew = false;
        for statement in body.statements.iter().rev() {
            let from = match *statement {
                Statement::Copy { to, from } | Statement::ToPointer { to, from }
                    if found.contains(to) =>
                {
                    from
                }
                Statement::Store { address, value, .. }
                    if var(address).is_some_and(|var| body.parameters.contains(&var)) =>
                {
                    value
                }
                _ => continue,
            };
            grew |= var(from).is_some_and(|var| found.insert(var));
        }
        if !grew {
            return found;
        }
    }
}

/// For each wrapper, how many calls it takes to leave the wrappers above it. 0 for other functions.
fn wrapper_heights(problem: &Problem, edges: &[Edge]) -> SecondaryMap<BodyId, usize> {
    let bodies = &problem.statements.bodies;
    let handed: Vec<_> = bodies
        .values()
        .map(|body| {
            if is_small(body) {
                handed_on(body)
            } else {
                EntitySet::new()
            }
        })
        .collect();
    let allocates = |&id: &BodyId| {
        bodies[id].statements.iter().any(|statement| {
            use aa_schema::model::Origin::{Heap, Pool};
            matches!(*statement, Statement::Allocate { to, origin: None | Some(Heap(_) | Pool(_)), .. } if handed[id.index()].contains(to))
        })
    };
    let mut wrapped_by = SecondaryMap::<BodyId, Vec<u32>>::new();
    for edge in edges {
        if bodies[edge.caller].calls[edge.call]
            .results
            .iter()
            .any(|&var| handed[edge.caller.index()].contains(var))
        {
            wrapped_by[edge.callee].push(edge.caller.as_u32());
        }
    }
    let mut wrappers: Vec<_> = bodies.keys().filter(allocates).collect();
    let mut heights = SecondaryMap::new();
    wrappers.iter().for_each(|&wrapper| heights[wrapper] = 1);
    let mut next = 0;
    while let Some(&wrapper) = wrappers.get(next) {
        next += 1;
        let above = wrapped_by[wrapper]
            .iter()
            .map(|&caller| BodyId::from_u32(caller));
        wrappers.extend(above.filter(|&caller| std::mem::replace(&mut heights[caller], 1) == 0));
    }
    let components = strongly_connected(bodies.len(), |body| {
        wrapped_by[BodyId::from_u32(body)].iter().copied()
    });
    let component = |body: BodyId| components.of[body.index()];
    wrappers.sort_by_key(|&wrapper| component(wrapper));
    for wrapper in wrappers {
        let above = wrapped_by[wrapper]
            .iter()
            .map(|&caller| BodyId::from_u32(caller));
        let height = |caller| {
            if component(caller) == component(wrapper) {
                1
            } else {
                heights[caller]
            }
        };
        heights[wrapper] = DEEPEST_WRAPPER.min(1 + above.map(height).max().unwrap_or(0));
    }
    heights
}
