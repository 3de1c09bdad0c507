//! Equations over ranges, and their solution.
//!
//! Each strongly connected component is solved after those that it depends on. Its loop phis grow,
//! with widening, until a pass changes nothing. The ranges are then sound, so further passes can
//! only tighten them soundly, even though the operations on wrapped intervals are not monotone.

use super::range::{Range, Reading};
use crate::ir::cfg::strongly_connected;
use crate::ir::{BinaryOp, BlockId, CastOp, Flags, Predicate, ids};
use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};

ids!(NodeId);

/// How often a phi may widen to a constant that its loop compares with, and not a type's limit.
const GENTLE_WIDENINGS: u8 = 5;
/// How many such constants a component keeps.
const MAX_STOPS: usize = 48;
/// After this many passes over a component, its loop phis get their whole type.
const MAX_WIDENING_PASSES: u32 = 32;
const MAX_NARROWING_PASSES: u32 = 3;

#[derive(Clone, Debug)]
pub enum Equation {
    Fixed(Range),
    Cast(CastOp, Flags, NodeId),
    Binary(BinaryOp, Flags, [NodeId; 2]),
    Least(Reading, [NodeId; 2]),
    Greatest(Reading, [NodeId; 2]),
    Either([NodeId; 2]),
    /// The first, where the predicate holds between it and the second.
    Given {
        predicate: Predicate,
        operands: [NodeId; 2],
        /// The block that defines the second, if it is a value of the program.
        other_block: Option<BlockId>,
    },
    Phi(Vec<NodeId>, Option<Box<Counter>>),
}

/// A phi that moves by `step` in each turn of its loop, which ends when it equals `limit`.
#[derive(Clone, Debug)]
pub struct Counter {
    pub start: NodeId,
    pub limit: NodeId,
    pub step: i64,
    /// Whether the loop compares the phi's next value, so that the phi never reaches the limit.
    pub tests_next: bool,
}

#[derive(Clone, Debug)]
pub struct Node {
    pub bits: u32,
    pub equation: Equation,
}

/// Only a phi names a node after itself.
#[derive(Default)]
pub struct Equations(pub PrimaryMap<NodeId, Node>);

impl Equation {
    fn inputs(&self) -> impl Iterator<Item = NodeId> {
        let (inputs, limit): (&[NodeId], _) = match self {
            Equation::Fixed(_) => (&[], None),
            Equation::Cast(.., input) => (std::slice::from_ref(input), None),
            Equation::Binary(.., operands)
            | Equation::Least(_, operands)
            | Equation::Greatest(_, operands)
            | Equation::Either(operands)
            | Equation::Given { operands, .. } => (operands, None),
            Equation::Phi(inputs, counter) => (inputs, counter.as_ref().map(|c| c.limit)),
        };
        inputs.iter().copied().chain(limit)
    }
}

impl Equations {
    pub fn solve(&self) -> Vec<Option<Range>> {
        let inputs = |node| self.0[NodeId(node)].equation.inputs().map(NodeId::as_u32);
        let component = strongly_connected(self.0.len(), inputs).of;
        let mut order: Vec<NodeId> = self.0.keys().collect();
        order.sort_by_key(|node| component[node.index()]);
        let mut ranges = vec![None; self.0.len()];
        for nodes in order.chunk_by(|a, b| component[a.index()] == component[b.index()]) {
            match *nodes {
                // A phi that is its own input gains nothing by it.
                [node] => ranges[node.index()] = self.evaluate(node, &ranges),
                _ => {
                    self.widen(nodes, &mut ranges);
                    self.narrow(nodes, &mut ranges);
                }
            }
        }
        ranges
    }

    fn closes_loop(&self, node: NodeId) -> bool {
        self.0[node].equation.inputs().any(|input| input >= node)
    }

    fn widen(&self, nodes: &[NodeId], ranges: &mut [Option<Range>]) {
        let mut growths: Vec<Option<u8>> = (nodes.iter())
            .map(|&node| self.closes_loop(node).then_some(0))
            .collect();
        let mut stops = Vec::new();
        for pass in 0..=MAX_WIDENING_PASSES {
            let mut changed = false;
            for (&node, growths) in nodes.iter().zip(&mut growths) {
                let earlier = ranges[node.index()];
                let mut range = self.evaluate(node, ranges);
                if let Some(growths) = growths {
                    range = join(earlier, range);
                    if pass == MAX_WIDENING_PASSES {
                        range = Some(Range::full(self.0[node].bits));
                    } else if let (Some(earlier), Some(grown)) = (earlier, range)
                        && earlier != grown
                    {
                        *growths += 1;
                        let gentle = *growths <= GENTLE_WIDENINGS;
                        range =
                            Some(grown.widened_from(earlier, if gentle { &stops } else { &[] }));
                    }
                }
                changed |= range != earlier;
                ranges[node.index()] = range;
            }
            if !changed {
                return;
            }
            if pass == 0 {
                stops = self.stops(nodes, ranges);
            }
        }
    }

    /// The numbers around those that the component compares with.
    fn stops(&self, nodes: &[NodeId], ranges: &[Option<Range>]) -> Vec<u64> {
        let mut stops = Vec::new();
        for &node in nodes {
            if let Equation::Given {
                operands: [_, other],
                other_block: Some(_),
                ..
            } = self.0[node].equation
            {
                let ends = ranges[other.index()].into_iter().flat_map(Range::ends);
                for stop in ends.flat_map(|end| [end.wrapping_sub(1), end, end.wrapping_add(1)]) {
                    if stops.len() < MAX_STOPS && !stops.contains(&stop) {
                        stops.push(stop);
                    }
                }
            }
        }
        stops
    }

    fn narrow(&self, nodes: &[NodeId], ranges: &mut [Option<Range>]) {
        for _ in 0..MAX_NARROWING_PASSES {
            let mut changed = false;
            for &node in nodes {
                let earlier = ranges[node.index()];
                let range = (self.evaluate(node, ranges).zip(earlier)).and_then(|(a, b)| a.meet(b));
                changed |= range != earlier;
                ranges[node.index()] = range;
            }
            if !changed {
                return;
            }
        }
    }

    fn evaluate(&self, node: NodeId, ranges: &[Option<Range>]) -> Option<Range> {
        let of = |node: NodeId| ranges[node.index()];
        let Node { bits, equation } = &self.0[node];
        match *equation {
            Equation::Fixed(range) => Some(range),
            Equation::Cast(op, flags, input) => of(input)?.cast(op, flags, *bits),
            Equation::Binary(op, flags, [a, b]) => of(a)?.binary(op, flags, of(b)?),
            Equation::Least(reading, [a, b]) => Some(of(a)?.extreme(of(b)?, reading, i128::min)),
            Equation::Greatest(reading, [a, b]) => Some(of(a)?.extreme(of(b)?, reading, i128::max)),
            Equation::Either([a, b]) => join(of(a), of(b)),
            Equation::Given {
                predicate,
                operands: [a, b],
                ..
            } => of(a)?.satisfying(predicate, of(b)?),
            Equation::Phi(ref inputs, ref counter) => {
                let joined = inputs.iter().map(|&input| of(input)).fold(None, join)?;
                match counter.as_ref().and_then(|counter| counter.range(ranges)) {
                    Some(counted) => joined.meet(counted),
                    None => Some(joined),
                }
            }
        }
    }
}

impl Counter {
    /// The values on the way from the start to the limit, if the counter cannot miss the limit.
    fn range(&self, ranges: &[Option<Range>]) -> Option<Range> {
        let (start, limit) = (ranges[self.start.index()]?, ranges[self.limit.index()]?);
        let step = i128::from(self.step);
        let short = if self.tests_next { step } else { 0 };
        [Reading::Signed, Reading::Unsigned]
            .into_iter()
            .find_map(|reading| {
                let ((first_low, first_high), (low, high)) =
                    (start.bounds(reading), limit.bounds(reading));
                let (last_low, last_high) = (low - short, high - short);
                let exact = first_low == first_high && low == high && (low - first_low) % step == 0;
                if step.abs() != 1 && !exact {
                    None
                } else if step > 0 {
                    (first_high <= last_low)
                        .then(|| Range::wrapping(start.bits(), first_low, last_high))
                } else {
                    (first_low >= last_high)
                        .then(|| Range::wrapping(start.bits(), last_low, first_high))
                }
            })
    }
}

fn join(a: Option<Range>, b: Option<Range>) -> Option<Range> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.join(b)),
        _ => a.or(b),
    }
}
