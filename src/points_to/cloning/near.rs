//! Gives small functions the last few calls of the stack, whatever flows through them.

use super::edges::{Edge, Edges, is_defined};
use super::flows::{Flows, Role};
use super::size;
use crate::options::Config;
use crate::points_to::problem::Problem;
use crate::points_to::statements::{Base, BodyId, Source};
use cranelift_entity::{EntityRef, EntitySet, PrimaryMap, SecondaryMap};

/// A longer context pays while all copies of the function have at most this many statements.
const STATEMENTS_PER_FUNCTION: u64 = 1000;
/// The budget for the statements of all copies: a minimum, and a multiple of the program's size.
const LEAST_BUDGET: u64 = 200_000;
const BUDGET_PER_STATEMENT: u64 = 4;
/// Recursion would allow any length.
const LONGEST: usize = 64;

#[derive(Default)]
pub struct Near {
    /// Whether each edge is told apart.
    pub edges: Vec<bool>,
    pub depth: SecondaryMap<BodyId, usize>,
    pub cut: Vec<BodyId>,
    pub too_costly: u64,
}

/// Whether each edge's arguments are known well enough to be worth keeping apart. A call that
/// passes on a parameter is distinguishing if some call of its function is.
fn distinguishing(problem: &Problem, edges: &[Edge], depth: usize) -> Vec<bool> {
    let mut distinguishing: Vec<bool> = (edges.iter())
        .map(|edge| edge.sharp != 0 || !edge.has_vague_argument)
        .collect();
    for _ in 1..depth {
        let mut distinguished = EntitySet::new();
        let known = edges.iter().zip(&distinguishing).filter(|pair| *pair.1);
        distinguished.extend(known.map(|(edge, _)| edge.callee));
        for (edge, is_distinguishing) in edges.iter().zip(&mut distinguishing) {
            let body = problem.body(edge.caller);
            let is_parameter = |argument: &Source| matches!(argument.base, Base::Var(var) if var.index() < body.parameters.len());
            *is_distinguishing |= distinguished.contains(edge.caller)
                && body.calls[edge.call].arguments.iter().any(is_parameter);
        }
    }
    distinguishing
}

/// Lengthens contexts one call at a time, cheap functions first.
pub fn choose(
    problem: &Problem,
    edges: &Edges,
    flows: &Flows,
    weights: &PrimaryMap<BodyId, u64>,
    config: &Config,
    share: f64,
) -> Near {
    let longest = LONGEST.min(config.context_depth as usize);
    let mut near = Near {
        edges: distinguishing(problem, &edges.all, longest),
        ..Near::default()
    };
    for (edge, is_near) in edges.all.iter().zip(&mut near.edges) {
        // More of an allocator's stack than its block travels would only make equal objects.
        *is_near &= edge.has_few_targets
            && is_defined(problem, edge.callee)
            && flows.roles[edge.callee] != Role::Allocator;
    }
    let total: u64 = weights.values().sum();
    let budget = LEAST_BUDGET.max(BUDGET_PER_STATEMENT * total);
    let mut left = config.allowance((budget as f64 * share) as u64);
    let per_function = (config.allowance(STATEMENTS_PER_FUNCTION)).max(STATEMENTS_PER_FUNCTION);
    let mut copies = SecondaryMap::<BodyId, u64>::with_default(1);
    let mut growing: Vec<BodyId> = weights.keys().collect();
    for depth in 1..=longest {
        let count = |body: BodyId| {
            let into = edges.into[body].iter().filter(|&&edge| near.edges[edge]);
            into.fold(0u64, |sum, &edge| {
                sum.saturating_add(copies[edges.all[edge].caller])
            })
        };
        let mut offers: Vec<_> = growing.drain(..).map(|body| (count(body), body)).collect();
        offers.retain(|&(count, _)| count > 0);
        offers.sort_by_key(|&(count, body)| count.saturating_mul(weights[body]));
        for (count, body) in offers {
            let cost = (count.saturating_sub(copies[body])).saturating_mul(weights[body]);
            if (count - 1).saturating_mul(size(problem.body(body))) > per_function {
                near.too_costly += 1;
            } else if cost >= left {
                near.cut.push(body);
            } else {
                left -= cost;
                (near.depth[body], copies[body]) = (depth, count);
                growing.push(body);
            }
        }
    }
    for (edge, is_near) in edges.all.iter().zip(&mut near.edges) {
        *is_near &= near.depth[edge.callee] > 0;
    }
    near
}
