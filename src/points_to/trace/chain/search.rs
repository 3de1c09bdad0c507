//! Finds the cheapest ways for one object's address through a [`Graph`], by Dijkstra's algorithm.

use super::graph::{Graph, Link, Node, NodeId};
use crate::points_to::sets::Set;
use crate::points_to::span::{Region, Span};
use crate::points_to::statements::Statement;
use crate::points_to::trace::{Direction, Solved};
use crate::points_to::universe::ObjectId;
use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A step costs 1. A way through unknown code, or against the program's direction, is taken only if
/// there is no other, and one through a cutoff only after those.
const DETOUR: u64 = 1 << 20;
pub const CUTOFF: u64 = 1 << 40;
/// A cycle of copies can shift a region without end.
const COPIED_SLOTS_PER_OBJECT: usize = 512;

#[derive(Clone, Copy, Debug)]
pub struct Hop {
    pub from: NodeId,
    pub to: NodeId,
    pub link: Link,
    pub backward: bool,
}

/// The cheapest known way to a node. It has no last hop where it starts.
#[derive(Clone, Copy)]
struct Way {
    cost: u64,
    last: Option<Hop>,
}

pub struct Search<'s> {
    object: ObjectId,
    /// What it costs to escape from inside an object or a function. `None` forbids it.
    exit: &'s dyn Fn(ObjectId) -> Option<u64>,
    ways: SecondaryMap<NodeId, Option<Way>>,
    queue: BinaryHeap<Reverse<(u64, NodeId)>>,
    holds: FxHashMap<Set, bool>,
    /// The read slots of each written object that no written slot has met so far.
    unmet: FxHashMap<ObjectId, Vec<(Region, NodeId)>>,
}

impl<'s> Search<'s> {
    pub fn new(object: ObjectId, exit: &'s dyn Fn(ObjectId) -> Option<u64>) -> Self {
        Search {
            object,
            exit,
            ways: SecondaryMap::new(),
            queue: BinaryHeap::new(),
            holds: FxHashMap::default(),
            unmet: FxHashMap::default(),
        }
    }

    pub fn start_at(&mut self, node: NodeId, cost: u64) {
        self.reach(node, Way { cost, last: None });
    }

    pub fn cost(&self, node: NodeId) -> Option<u64> {
        self.ways[node].map(|way| way.cost)
    }

    /// Goes on until `goal` has its cheapest way, or every node has.
    pub fn run(&mut self, solved: &Solved, graph: &mut Graph, goal: Option<NodeId>) {
        while let Some(Reverse((cost, from))) = self.queue.pop() {
            if Some(from) == goal {
                return;
            }
            if self.cost(from) != Some(cost) {
                continue;
            }
            for edge in graph.edges(from) {
                let hop = Hop {
                    from,
                    to: edge.to,
                    link: edge.link,
                    backward: edge.backward,
                };
                self.take(solved, graph, hop, cost);
            }
            if let Node::Slot(object, region, Direction::Write) = graph.nodes[from] {
                let region = graph.region(region);
                self.meet_reads(solved, graph, (object, region), from, cost);
                self.follow_copies(solved, graph, (object, region), from, cost);
            }
        }
    }

    /// The hops that lead to `node`, and the node that they start from.
    pub fn way_to(&self, mut node: NodeId) -> (NodeId, Vec<Hop>) {
        let mut hops = Vec::new();
        while let Some(hop) = self.ways[node].and_then(|way| way.last) {
            hops.push(hop);
            node = hop.from;
        }
        hops.reverse();
        (node, hops)
    }

    fn reach(&mut self, node: NodeId, way: Way) {
        if self.cost(node).is_none_or(|known| way.cost < known) {
            self.ways[node] = Some(way);
            self.queue.push(Reverse((way.cost, node)));
        }
    }

    fn take(&mut self, solved: &Solved, graph: &Graph, hop: Hop, so_far: u64) {
        let known = self.cost(hop.to);
        if known.is_some_and(|known| known <= so_far) {
            return;
        }
        if let Some(cost) = self.price(solved, graph, hop)
            && (known.is_some() || self.may_hold(solved, graph, hop.to))
        {
            let (cost, last) = (so_far.saturating_add(cost), Some(hop));
            self.reach(hop.to, Way { cost, last });
        }
    }

    fn price(&self, solved: &Solved, graph: &Graph, hop: Hop) -> Option<u64> {
        let statement = |(instance, index): (_, u32)| {
            (solved.body(instance).1.statements[index as usize], instance)
        };
        let step = match hop.link {
            Link::Silent | Link::Goal(_) => 0,
            Link::Smear(_) | Link::Fold => CUTOFF,
            Link::Statement(point) => match statement(point) {
                (Statement::Copy { to, .. }, instance) => {
                    u64::from(solved.body(instance).1.results.contains(&to))
                }
                _ => 1,
            },
            _ => 1,
        };
        let escape = match (graph.nodes[hop.from], hop.link, graph.nodes[hop.to]) {
            (.., to) if to != Node::UNKNOWN => 0,
            _ if hop.backward => DETOUR,
            (Node::Slot(object, ..), Link::Unknown, _) => DETOUR + (self.exit)(object)?,
            (Node::Var(instance, _), Link::Unknown, _) => {
                DETOUR + (self.exit)(solved.problem.object_of(solved.body(instance).0))?
            }
            (_, Link::Statement(point), _)
                if matches!(statement(point).0, Statement::Keep { .. }) =>
            {
                DETOUR
            }
            // What goes through an unknown pointer escapes only because something else has.
            _ => 2 * DETOUR,
        };
        Some(step + escape + u64::from(hop.backward && hop.link != Link::Silent) * DETOUR)
    }

    /// Whether the solution has the address at `node`.
    fn may_hold(&mut self, solved: &Solved, graph: &Graph, node: NodeId) -> bool {
        let (solution, object) = (graph.solution, self.object);
        let has_escaped = |it| solved.has_escaped(solution, it);
        let mut holds =
            |set| *(self.holds.entry(set)).or_insert_with(|| solved.holds(solution, set, object));
        match graph.nodes[node] {
            Node::UNKNOWN => solved.is_implied(solution, object),
            Node::Slot(within, region, Direction::Write) if !has_escaped(within) => {
                let region = graph.region(region);
                (solution.writes[within].iter()).any(|it| it.0.overlaps(region) && holds(it.1))
            }
            _ => solution
                .sets
                .get(node.index())
                .is_none_or(|&set| holds(set)),
        }
    }

    fn meet_reads(
        &mut self,
        solved: &Solved,
        graph: &Graph,
        (object, written): (ObjectId, Region),
        from: NodeId,
        cost: u64,
    ) {
        let known = self.unmet.remove(&object);
        let is_first = known.is_none();
        let mut unmet = known.unwrap_or_else(|| graph.memories[object].reads.clone());
        unmet.retain(|&(read, to)| {
            let meets = read.overlaps(written);
            if meets || is_first {
                let link = if meets { Link::Silent } else { Link::Fold };
                self.take(solved, graph, forward(from, to, link), cost);
            }
            !meets
        });
        self.unmet.insert(object, unmet);
    }

    fn follow_copies(
        &mut self,
        solved: &Solved,
        graph: &mut Graph,
        (object, written): (ObjectId, Region),
        from: NodeId,
        cost: u64,
    ) {
        for index in 0..graph.memories[object].copies.len() {
            let (copy, start) = graph.memories[object].copies[index];
            let copy = &graph.copies[copy];
            let (link, addresses) = (Link::Statement(copy.point), copy.to);
            let back = match solved.is_flat(object) {
                true => Span::ANY,
                false => Span::ZERO.minus(start),
            };
            let Some(in_flight) = written.moved(back).inside(copy.length) else {
                continue;
            };
            for (target, span) in solved.universe.sets.addresses(addresses) {
                if !solved.is_read_only(target)
                    && graph.memories[target].written < COPIED_SLOTS_PER_OBJECT
                    && let Some(to) =
                        graph.slot(solved, target, in_flight.moved(span), Direction::Write)
                {
                    self.take(solved, graph, forward(from, to, link), cost);
                }
            }
        }
    }
}

fn forward(from: NodeId, to: NodeId, link: Link) -> Hop {
    Hop {
        from,
        to,
        link,
        backward: false,
    }
}
