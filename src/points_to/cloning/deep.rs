//! Gives functions the whole chain of calls along which addresses travel to or from them.
//!
//! It works as an inliner does. A function's load is its own weight and the loads of the callees
//! that inherit its context. Calls are told apart while their target's load is under a limit, and
//! the limits are the highest at which all copies fit the budget.

use super::edges::{Edges, is_defined};
use super::flows::{Flows, Role};
use super::roots::{Parameters, parameter_bit};
use crate::ir::cfg::strongly_connected;
use crate::options::Config;
use crate::points_to::problem::Problem;
use crate::points_to::statements::{Base, BodyId, BodyKind};
use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};

/// No chain has more calls than this.
const LONGEST: u32 = 64;
const HIGHEST_LOAD: u64 = 50_000;
/// The budgets for the statements of all copies: a minimum, and a percentage of the program's size.
const FOR_ALLOCATORS: (u64, u64) = (200_000, 400);
const FOR_DISTINGUISHING_CALLS: (u64, u64) = (60_000, 100);
const FOR_OTHER_CALLS: (u64, u64) = (10_000, 0);

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Link {
    #[default]
    None,
    /// The callee's context is this call alone.
    Ends,
    /// It is this call, followed by the caller's chain.
    Inherits,
}

/// The highest load of a target that is told apart.
#[derive(Clone, Copy, Default)]
struct Limits {
    allocator: u64,
    /// For constructors, and for carriers that are passed distinguishing keys.
    distinguishing: u64,
    /// For carriers, whatever they are passed.
    other: u64,
}

type Limit = fn(&mut Limits) -> &mut u64;

#[derive(Default)]
pub struct Deep {
    /// For each edge.
    pub links: Vec<Link>,
    pub cut: Vec<BodyId>,
    pub too_deep: u64,
    pub too_costly: u64,
    cost: u64,
    is_chosen: SecondaryMap<BodyId, bool>,
}

/// What copying a function for one more call costs.
#[derive(Clone, Copy, Default)]
struct Load {
    /// With only the allocators that its block comes from.
    bare: u64,
    /// With all the calls that handle its block.
    lean: u64,
    full: u64,
    height: u32,
}

pub struct Chains<'a> {
    problem: &'a Problem<'a>,
    edges: &'a Edges,
    flows: &'a Flows,
    weights: &'a PrimaryMap<BodyId, u64>,
    /// The edges that may inherit. They form no cycle.
    inherits: Vec<bool>,
    /// Along those edges.
    callees_first: Vec<BodyId>,
}

impl<'a> Chains<'a> {
    pub fn new(
        problem: &'a Problem<'a>,
        edges: &'a Edges,
        flows: &'a Flows,
        weights: &'a PrimaryMap<BodyId, u64>,
    ) -> Self {
        let mut chains = Chains {
            problem,
            edges,
            flows,
            weights,
            inherits: Vec::new(),
            callees_first: weights.keys().collect(),
        };
        chains.inherits = (0..edges.all.len())
            .map(|edge| chains.role(edge) != Role::None && flows.traffic[edge].goes_on)
            .collect();
        // Cycles are broken at the edges that matter least.
        for rank in 0..=3 {
            let components = chains.components();
            for (index, edge) in edges.all.iter().enumerate() {
                if components[edge.caller.index()] == components[edge.callee.index()] {
                    chains.inherits[index] &= chains.rank(index) > rank;
                }
            }
        }
        let components = chains.components();
        (chains.callees_first).sort_by_key(|body| components[body.index()]);
        chains
    }

    fn components(&self) -> Vec<u32> {
        let callees = |body| {
            let from = self.edges.from[BodyId::from_u32(body)].clone();
            from.filter(|&edge| self.inherits[edge])
                .map(|edge| self.edges.all[edge].callee.as_u32())
        };
        strongly_connected(self.weights.len(), callees).of
    }

    fn rank(&self, index: usize) -> u32 {
        let edge = &self.edges.all[index];
        let callee = self.problem.body(edge.caller).calls[edge.call].callee;
        match (self.role(index), callee.base) {
            _ if !self.flows.traffic[index].has_block => 0,
            (Role::Allocator, Base::Literal(_)) => 3,
            (Role::Allocator, _) => 2,
            _ => 1,
        }
    }

    /// The role of an edge's target, if the edge may be told apart for it.
    fn role(&self, edge: usize) -> Role {
        let edge = &self.edges.all[edge];
        match self.flows.roles[edge.callee] {
            _ if self.problem.body(edge.callee).kind == (BodyKind::Model { allocates: false }) => {
                Role::None
            }
            role if edge.has_few_targets || role == Role::Allocator => role,
            _ => Role::None,
        }
    }

    /// `share` is the part of the budget that may be spent.
    pub fn choose(&self, config: &Config, share: f64) -> Deep {
        let mut deep = self.fit(config, share);
        let in_full = (share < 1.0).then(|| self.fit(config, 1.0));
        for (body, &role) in self.flows.roles.iter() {
            let is_wanted = role == Role::Allocator && self.edges.into[body].len() > 1
                || in_full.as_ref().is_some_and(|it| it.is_chosen[body]);
            if is_wanted && !deep.is_chosen[body] && is_defined(self.problem, body) {
                deep.cut.push(body);
            }
        }
        deep
    }

    /// Raises one limit after the other as far as its budget allows.
    fn fit(&self, config: &Config, share: f64) -> Deep {
        let total: u64 = self.weights.values().sum();
        let carriers = config.context_depth > 0;
        let mut limits = Limits::default();
        let mut best = self.select(limits, carriers);
        let stages: [(_, Limit); 3] = [
            (FOR_ALLOCATORS, |limits| &mut limits.allocator),
            (FOR_DISTINGUISHING_CALLS, |limits| {
                &mut limits.distinguishing
            }),
            (FOR_OTHER_CALLS, |limits| &mut limits.other),
        ];
        for ((least, percent), limit) in stages {
            let budget = least.max(total * percent / 100) as f64 * share;
            let allowed = best.cost.saturating_add(config.allowance(budget as u64));
            *limit(&mut limits) = config.allowance(HIGHEST_LOAD).min(u32::MAX.into());
            while *limit(&mut limits) > 0 {
                let tried = self.select(limits, carriers);
                if tried.cost < allowed {
                    best = tried;
                    break;
                }
                *limit(&mut limits) = *limit(&mut limits) * 2 / 3;
            }
        }
        best
    }

    /// The load that an edge's target has under `limits`, if that is light enough for some call.
    fn fitting(&self, role: Role, load: Load, limits: Limits, carriers: bool) -> Option<u64> {
        let fits = load.height <= LONGEST
            && match role {
                Role::Allocator => load.bare <= limits.allocator,
                Role::Constructor => load.lean <= limits.distinguishing,
                Role::Carrier | Role::Copier => carriers && load.full <= limits.distinguishing,
                Role::None => false,
            };
        let is_whole = load.full <= limits.distinguishing;
        fits.then_some(if is_whole { load.full } else { load.lean })
    }

    fn loads(&self, limits: Limits, carriers: bool) -> SecondaryMap<BodyId, Load> {
        let mut loads = SecondaryMap::<BodyId, Load>::new();
        for &body in &self.callees_first {
            let own = self.weights[body];
            let mut load = Load {
                bare: own,
                lean: own,
                full: own,
                height: 1,
            };
            for edge in self.edges.from[body].clone() {
                let (role, traffic) = (self.role(edge), &self.flows.traffic[edge]);
                if role == Role::None || !traffic.goes_on {
                    continue;
                }
                let below = loads[self.edges.all[edge].callee];
                let fitting = self.fitting(role, below, limits, carriers);
                let Some(added) = fitting.filter(|_| self.inherits[edge]) else {
                    // The copies would meet again in this callee, so they are worth less.
                    load.full = load.full.saturating_add(limits.distinguishing / 4);
                    continue;
                };
                load.full = load.full.saturating_add(added);
                load.height = load.height.max(below.height + 1);
                if traffic.has_block {
                    load.lean = load.lean.saturating_add(added);
                    if role == Role::Allocator {
                        load.bare = load.bare.saturating_add(below.bare);
                    }
                }
            }
            loads[body] = load;
        }
        loads
    }

    fn select(&self, limits: Limits, carriers: bool) -> Deep {
        let loads = self.loads(limits, carriers);
        let mut deep = Deep {
            links: vec![Link::None; self.edges.all.len()],
            ..Deep::default()
        };
        let mut copies = SecondaryMap::<BodyId, u64>::with_default(1);
        // The parameters in which a function's copies likely differ.
        let mut distinguished = SecondaryMap::<BodyId, Parameters>::new();
        for &body in self.callees_first.iter().rev() {
            let (role, load) = (self.flows.roles[body], loads[body]);
            let into = &self.edges.into[body];
            if self.fitting(role, load, limits, carriers).is_none() {
                deep.too_deep += u64::from(load.height > LONGEST);
                deep.too_costly += u64::from(role != Role::None && into.len() > 1 && carriers);
                continue;
            }
            deep.is_chosen[body] = true;
            let mut count = 0u64;
            let mut has_shared = self.edges.entered_otherwise.contains(body);
            for &edge in into {
                let (caller, traffic) = (self.edges.all[edge].caller, &self.flows.traffic[edge]);
                let inherits = self.inherits[edge]
                    && (traffic.has_block || loads[caller].full <= limits.distinguishing);
                let mut distinguishing = traffic.distinguishing;
                for (index, sources) in traffic.sources.iter().enumerate() {
                    if inherits && sources & distinguished[caller] != 0 {
                        distinguishing |= parameter_bit(index);
                    }
                }
                let pays = role > Role::Carrier
                    || distinguishing & self.flows.keys[body] != 0
                    || load.full <= limits.other;
                if !pays || self.role(edge) == Role::None {
                    has_shared = true;
                    continue;
                }
                distinguished[body] |= distinguishing;
                let (link, above) = if inherits {
                    (Link::Inherits, copies[caller])
                } else {
                    (Link::Ends, 1)
                };
                deep.links[edge] = link;
                count = count.saturating_add(above);
            }
            copies[body] = count.saturating_add(has_shared.into()).max(1);
            if copies[body] == 1 {
                into.iter().for_each(|&edge| deep.links[edge] = Link::None);
            }
            let cost = (copies[body] - 1).saturating_mul(self.weights[body]);
            deep.cost = deep.cost.saturating_add(cost);
        }
        deep
    }
}
