//! Moves a pointer by the difference of two others, which keeps the stride that those have.

use super::Solver;
use super::graph::NodeId;
use super::rules::Rule;
use crate::points_to::sets::{Set, Sets};
use crate::points_to::span::{BOTTOM, Span, TOP};

/// `base + (ends[0] - ends[1])`, which is known to be in `within`.
#[derive(Clone, Copy)]
pub struct Rebase {
    base: NodeId,
    ends: [NodeId; 2],
    within: NodeId,
}

/// A pointer that addresses nothing is null, and so is the one that it is compared with.
fn offsets(sets: &Sets, set: Set) -> Span {
    let spans = sets.groups(set).iter().map(|group| sets.span(group.0));
    match set.is_unknown() {
        true => Span::ANY,
        false => spans.reduce(Span::hull).unwrap_or(Span::ZERO),
    }
}

impl Solver<'_> {
    pub(super) fn install_rebase(&mut self, to: NodeId, nodes: [NodeId; 4]) {
        let ([base, p, q, within], index) = (nodes, self.rebases.len() as u32);
        self.rebases.push(Rebase {
            base,
            ends: [p, q],
            within,
        });
        for node in nodes {
            self.attach(node, Rule::Rebase { to, index });
        }
    }

    pub(super) fn rebase(&mut self, to: NodeId, index: u32) {
        let rebase = self.rebases[index as usize];
        let sets = &mut self.universe.sets;
        let [p, q] = rebase.ends.map(|end| offsets(sets, self.graph.set(end)));
        let stride = p.minus(q).hull(Span::ZERO).stride;
        let by = sets.span_id(Span::scaled(BOTTOM, TOP, stride));
        let (moved, within) = (
            sets.moved(self.graph.set(rebase.base), by),
            self.graph.set(rebase.within),
        );
        let result = match within.is_unknown() {
            true => within,
            false => sets.intersection(within, moved).with(within.flags()),
        };
        self.graph.deliver(to, result);
    }
}
