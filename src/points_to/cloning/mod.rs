//! Chooses which functions are analysed apart for their callers, and under how many calls.
//!
//! The choice is made once, from the context-insensitive solution. `near` gives small functions
//! their last few calls, and `deep` follows the chains of calls along which `flows` finds addresses
//! to travel. A stack's context is the longer of the two.
//!
//! Any choice is sound if a call stack leads to the instance whose context is its longest prefix.
//! That holds because each rule that accepts a string of calls accepts every part of it too.

mod deep;
mod edges;
mod flows;
mod near;
mod roots;

use super::problem::Problem;
use super::sets::Objects;
use super::solution::Solution;
use super::statements::{Body, BodyId, BodyKind, Call, Entry, Statement};
use super::universe::{ContextId, Universe};
use crate::options::Config;
use aa_schema::model::InstRef;
use cranelift_entity::{EntitySet, SecondaryMap};
use deep::{Chains, Link};
use edges::Edges;
use flows::Role;
use rustc_hash::{FxHashMap, FxHashSet};

/// What an object costs, in statements. It has slots, widens large sets, and is written out.
const STATEMENTS_PER_HEAP_OBJECT: u64 = 32;
const STATEMENTS_PER_STACK_OBJECT: u64 = 4;

/// How a call is told apart from its target's other callers.
#[derive(Clone, Copy, Default)]
struct Choice {
    is_near: bool,
    link: Link,
}

#[derive(Clone, Default)]
pub struct Cloning {
    choices: FxHashMap<(InstRef, BodyId), Choice>,
    /// How many calls the near contexts of each function have at most.
    depth: SecondaryMap<BodyId, usize>,
    /// The functions that have deep contexts.
    chained: EntitySet<BodyId>,
    /// For each call, the functions that it enters under a context of its own.
    targets: FxHashMap<InstRef, Objects>,
    /// The calls with many targets.
    crowded: FxHashSet<InstRef>,
    /// The functions that the budget left with a shorter context than would pay.
    pub cut: Vec<BodyId>,
    pub counters: Vec<(&'static str, u64)>,
}

fn size(body: &Body) -> u64 {
    body.statements.len() as u64 + 4
}

/// What a copy of `body` costs, in statements.
fn weight(body: &Body) -> u64 {
    let of_object = |statement: &Statement| match statement {
        _ if statement.allocates_heap() => STATEMENTS_PER_HEAP_OBJECT,
        Statement::Allocate { .. } => STATEMENTS_PER_STACK_OBJECT,
        _ => 0,
    };
    size(body) + body.statements.iter().map(of_object).sum::<u64>()
}

impl Cloning {
    pub fn targets(&self, site: InstRef) -> Objects {
        self.targets.get(&site).copied().unwrap_or(Objects::NONE)
    }

    pub fn cloned(&self) -> impl Iterator<Item = BodyId> + '_ {
        let near = self.depth.iter().filter(|(_, depth)| **depth > 0);
        near.map(|(body, _)| body)
            .filter(|&body| !self.chained.contains(body))
            .chain(self.chained.iter())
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
        let stack = std::iter::once(site).chain(universe.calls(outer).iter().copied());
        let length = match problem.body(callee).kind {
            // Each allocating call is an object, also when it goes through a pointer.
            BodyKind::Model { allocates: true } if !self.crowded.contains(&site) => usize::MAX,
            BodyKind::Model { allocates: true } => self.length(callee, stack).max(1),
            _ => self.length(callee, stack),
        };
        universe.enter(site, outer, length)
    }

    /// How many calls of `stack`, which leads to `callee`, are told apart.
    fn length(&self, mut callee: BodyId, stack: impl Iterator<Item = InstRef>) -> usize {
        let (mut length, mut near_left, mut is_chained) = (0, usize::MAX, true);
        for site in stack {
            let choice = self.choices.get(&(site, callee));
            let Choice { is_near, link } = choice.copied().unwrap_or_default();
            near_left = near_left.min(if is_near { self.depth[callee] } else { 0 });
            if near_left == 0 && (!is_chained || link == Link::None) {
                break;
            }
            length += 1;
            near_left = near_left.saturating_sub(1);
            is_chained &= link == Link::Inherits;
            callee = BodyId::from_u32(site.function);
        }
        length
    }

    /// Whether an instance of `callee` whose context has this many calls surely has one instance
    /// of `caller` above it, because no context of `caller` is cut on the way.
    pub fn has_one_caller(&self, caller: BodyId, callee: BodyId, calls: usize) -> bool {
        let (outer, inner) = (self.depth[caller], self.depth[callee]);
        if self.chained.contains(caller) {
            calls > outer.max(inner).max(1)
        } else {
            calls > outer || calls > 1 && inner > calls
        }
    }

    /// `share` is the part of the budget that may be spent.
    pub fn choose(
        problem: &Problem,
        universe: &mut Universe,
        base: &Solution,
        config: &Config,
        share: f64,
    ) -> Cloning {
        let edges = Edges::new(problem, universe, base);
        let weights = problem.statements.bodies.values().map(weight).collect();
        let flows = flows::find(problem, base, &edges);
        let chains = Chains::new(problem, &edges, &flows, &weights);
        let deep = chains.choose(config, share);
        let near = near::choose(problem, &edges, &flows, &weights, config, share);
        let mut cloning = Cloning {
            depth: near.depth,
            cut: [near.cut, deep.cut].concat(),
            ..Cloning::default()
        };
        for ((edge, is_near), link) in edges.all.iter().zip(near.edges).zip(deep.links) {
            if link != Link::None {
                cloning.chained.insert(edge.callee);
            } else if !is_near {
                continue;
            }
            (cloning.choices).insert((edge.site, edge.callee), Choice { is_near, link });
            let known = cloning.targets.entry(edge.site).or_insert(Objects::NONE);
            let objects = &mut universe.sets.objects;
            let callee = objects.of([problem.object_of(edge.callee)]);
            *known = objects.union(*known, callee);
        }
        let wrappers = (flows.roles.iter())
            .filter(|&(id, &role)| role >= Role::Constructor && edges::is_defined(problem, id));
        cloning.counters = vec![
            ("cloned_functions", cloning.cloned().count() as u64),
            ("allocator_wrappers", wrappers.count() as u64),
            ("wrappers_too_deep", deep.too_deep),
            ("contexts_too_costly", near.too_costly + deep.too_costly),
        ];
        cloning.crowded = edges.crowded;
        cloning
    }
}
