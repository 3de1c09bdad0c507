//! The inclusion graph and its worklist.
//!
//! Nodes are visited in sweeps, in topological order, so that a node hears from all its
//! predecessors before it speaks. Cycles are collapsed, and the order renewed, whenever the work
//! since the last time would have paid for it.

use super::edges::Edges;
use crate::ir::ids;
use crate::points_to::sets::{Set, Sets};
use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use smallvec::SmallVec;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

ids!(NodeId, RuleId);

/// A node's ranges may stretch this often before the bounds that move are dropped.
const STRETCHES: u8 = 3;

#[derive(Default)]
struct Node {
    set: Set,
    /// What `copies` have been told.
    sent: Set,
    rank: u32,
    queued: bool,
    /// A constant never changes, so nothing need be attached to it.
    constant: bool,
    stretches: u8,
    inbox: SmallVec<[Set; 4]>,
    copies: SmallVec<[NodeId; 4]>,
    rules: SmallVec<[RuleId; 4]>,
}

#[derive(Default)]
pub struct Graph {
    nodes: PrimaryMap<NodeId, Node>,
    parents: Vec<NodeId>,
    this_sweep: BinaryHeap<Reverse<(u32, NodeId)>>,
    next_sweep: Vec<NodeId>,
    position: u32,
    pub size: u64,
    pub work: u64,
    next_reorder: u64,
    scratch: Vec<Set>,
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn add_node(&mut self) -> NodeId {
        self.size += 1;
        self.parents.push(self.nodes.next_key());
        self.nodes.push(Node {
            rank: self.nodes.len() as u32 + 1,
            ..Node::default()
        })
    }

    /// Gives the first of `count` consecutive nodes.
    pub fn add_nodes(&mut self, count: usize) -> u32 {
        let first = self.nodes.len() as u32;
        (0..count).for_each(|_| _ = self.add_node());
        first
    }

    pub fn add_constant(&mut self, set: Set) -> NodeId {
        let id = self.add_node();
        (self.nodes[id].set, self.nodes[id].constant) = (set, true);
        id
    }

    fn find(&mut self, mut node: NodeId) -> NodeId {
        while self.parents[node.index()] != node {
            self.parents[node.index()] = self.parents[self.parents[node.index()].index()];
            node = self.parents[node.index()];
        }
        node
    }

    pub fn are_merged(&mut self, a: NodeId, b: NodeId) -> bool {
        self.find(a) == self.find(b)
    }

    pub fn set(&mut self, node: NodeId) -> Set {
        let node = self.find(node);
        self.nodes[node].set
    }

    pub fn add_copy(&mut self, from: NodeId, to: NodeId) {
        let (from, to) = (self.find(from), self.find(to));
        let source = &mut self.nodes[from];
        if from == to || source.copies.last() == Some(&to) {
            return;
        }
        if !source.constant {
            source.copies.push(to);
            self.size += 1;
        }
        let set = source.set;
        self.deliver(to, set);
    }

    pub fn attach(&mut self, node: NodeId, rule: RuleId) {
        let node = self.find(node);
        if !self.nodes[node].constant {
            self.nodes[node].rules.push(rule);
            self.size += 1;
        }
    }

    pub fn deliver(&mut self, to: NodeId, set: Set) {
        self.work += 1;
        let to = self.find(to);
        let node = &mut self.nodes[to];
        let same_targets = !set.has_targets() || set.targets() == node.set.targets();
        if same_targets && node.set.with(set.flags()) == node.set || node.inbox.last() == Some(&set)
        {
            return;
        }
        node.inbox.push(set);
        self.enqueue(to);
    }

    fn enqueue(&mut self, id: NodeId) {
        let node = &mut self.nodes[id];
        if std::mem::replace(&mut node.queued, true) {
            return;
        }
        if node.rank > self.position {
            self.this_sweep.push(Reverse((node.rank, id)));
        } else {
            self.next_sweep.push(id);
        }
    }

    /// Updates the next node of this sweep that has news, and tells its copies. The node's rules
    /// are left in `rules`, for the caller to apply to the set returned.
    pub fn advance(&mut self, sets: &mut Sets, rules: &mut Vec<RuleId>) -> Option<Set> {
        loop {
            let Reverse((rank, id)) = self.this_sweep.pop()?;
            self.position = rank;
            let node = &mut self.nodes[id];
            node.queued = false;
            self.scratch.extend(std::mem::take(&mut node.inbox));
            let arrived = sets.union_all(&mut self.scratch);
            let mut set = sets.union(node.set, arrived);
            if set.targets() != node.set.targets()
                && node.set.has_targets()
                && let Some(opened) = sets.extrapolate(node.set, set)
            {
                node.stretches = node.stretches.saturating_add(1);
                if node.stretches > STRETCHES {
                    set = opened;
                    sets.widenings += 1;
                }
            }
            node.set = set;
            if std::mem::replace(&mut node.sent, set) == set {
                continue;
            }
            rules.clear();
            rules.extend_from_slice(&node.rules);
            self.work += 1 + rules.len() as u64;
            for index in 0..self.nodes[id].copies.len() {
                self.deliver(self.nodes[id].copies[index], set);
            }
            return Some(set);
        }
    }

    /// Starts the next sweep, if there is work for one. `feeds` gives the node that a rule fills.
    pub fn begin_sweep(&mut self, feeds: impl Fn(RuleId) -> Option<NodeId>) -> bool {
        self.next_sweep
            .extend(self.this_sweep.drain().map(|Reverse((_, id))| id));
        if self.next_sweep.is_empty() {
            return false;
        }
        if self.work >= self.next_reorder {
            self.reorder(feeds);
            self.next_reorder = self.work + self.size / 2;
        }
        self.position = 0;
        for id in self.next_sweep.drain(..) {
            if self.parents[id.index()] == id {
                self.this_sweep.push(Reverse((self.nodes[id].rank, id)));
            }
        }
        true
    }

    /// Collapses the cycles of copies, and ranks what is left.
    fn reorder(&mut self, feeds: impl Fn(RuleId) -> Option<NodeId>) {
        self.flatten();
        let mut edges = Edges::default();
        self.size = self.nodes.len() as u64;
        for (id, node) in &mut self.nodes {
            node.copies
                .iter_mut()
                .for_each(|to| *to = self.parents[to.index()]);
            if node.copies.len() > 1 {
                node.copies.sort_unstable();
                node.copies.dedup();
            }
            node.copies.retain(|to| *to != id);
            self.size += (node.copies.len() + node.rules.len()) as u64;
            let fed = node.rules.iter().filter_map(|&rule| feeds(rule));
            edges.add_node(&node.copies, fed.map(|to| self.parents[to.index()]));
        }
        for (node, rank) in self.nodes.values_mut().zip(edges.ranks()) {
            node.rank = rank;
        }
        let components = edges.cycles_of_copies();
        let mut leaders = vec![None; components.count as usize];
        for id in self.nodes.keys() {
            let leader = *leaders[components.of[id.index()] as usize].get_or_insert(id);
            if leader != id {
                self.merge(id, leader, |other| {
                    components.of[other.index()] == components.of[id.index()]
                });
            }
        }
    }

    fn flatten(&mut self) {
        for id in self.nodes.keys() {
            self.parents[id.index()] = self.find(id);
        }
    }

    fn merge(&mut self, id: NodeId, leader: NodeId, is_inside: impl Fn(NodeId) -> bool) {
        let merged = std::mem::take(&mut self.nodes[id]);
        self.parents[id.index()] = leader;
        let node = &mut self.nodes[leader];
        node.rank = node.rank.min(merged.rank);
        node.inbox.extend(merged.inbox);
        node.inbox.push(merged.set);
        // Most of a large cycle's edges lead back into it.
        node.copies
            .extend(merged.copies.into_iter().filter(|&to| !is_inside(to)));
        node.rules.extend(merged.rules);
        if node.sent != merged.sent {
            node.sent = Set::EMPTY;
        }
        if !std::mem::replace(&mut node.queued, true) {
            self.next_sweep.push(leader);
        }
    }

    pub fn into_sets(mut self) -> Vec<Set> {
        self.nodes.keys().map(|id| self.set(id)).collect()
    }
}
