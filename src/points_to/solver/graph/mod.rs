//! The inclusion graph and its worklist.
//!
//! Nodes are visited in sweeps, in topological order, so that a node hears from all its
//! predecessors before it speaks. They are stored in that order too, since a large graph is slow
//! mostly through cache misses. Cycles are collapsed, and the order renewed, whenever the work
//! since the last time would have paid for it.

mod order;
mod queue;

use crate::ir::ids;
use crate::points_to::sets::{Set, Sets};
use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{EntityList, EntityRef, ListPool, PrimaryMap, entity_impl};
use queue::Queue;

// A `Place` is where a node is stored for now. The nodes of a collapsed cycle share one.
ids!(NodeId, RuleId, Place, LetterId);

/// A node's ranges may stretch this often before the bounds that move are dropped.
const STRETCHES: u8 = 3;
/// The work between two reorderings, as a multiple of the graph's size.
const WORK_PER_REORDER: u64 = 2;

#[derive(Clone, Copy, Default)]
struct Node {
    set: Set,
    /// What `copies` have been told.
    sent: Set,
    /// The last set that arrived since its visit, and the ones before that.
    arrived: Set,
    earlier: PackedOption<LetterId>,
    copies: EntityList<Place>,
    rules: EntityList<RuleId>,
    /// A constant never changes, so nothing need be attached to it.
    constant: bool,
    stretches: u8,
}

/// Lists of the sets that wait for a node's visit.
#[derive(Default)]
struct Mail {
    letters: PrimaryMap<LetterId, (Set, PackedOption<LetterId>)>,
    free: PackedOption<LetterId>,
}

impl Mail {
    fn post(&mut self, node: &mut Node, set: Set) {
        let previous = std::mem::replace(&mut node.arrived, set);
        if previous == Set::EMPTY {
            return;
        }
        let letter = (previous, node.earlier);
        node.earlier = match self.free.expand() {
            Some(id) => {
                self.free = std::mem::replace(&mut self.letters[id], letter).1;
                id.into()
            }
            None => self.letters.push(letter).into(),
        };
    }

    fn collect(&mut self, node: &mut Node, into: &mut Vec<Set>) {
        into.push(std::mem::take(&mut node.arrived));
        while let Some(id) = node.earlier.expand() {
            into.push(self.letters[id].0);
            node.earlier = std::mem::replace(&mut self.letters[id].1, self.free);
            self.free = id.into();
        }
    }
}

#[derive(Default)]
pub struct Graph {
    places: PrimaryMap<NodeId, Place>,
    nodes: PrimaryMap<Place, Node>,
    copies: ListPool<Place>,
    rules: ListPool<RuleId>,
    mail: Mail,
    queue: Queue,
    size: u64,
    pub work: u64,
    next_reorder: u64,
    scratch: Vec<Set>,
}

impl Graph {
    pub fn len(&self) -> usize {
        self.places.len()
    }

    /// With what a reordering takes, which copies the nodes and lists the edges.
    pub fn bytes(&self) -> usize {
        let places = self.places.len() * size_of::<Place>();
        let nodes = self.nodes.len() * 2 * size_of::<Node>();
        let letters = self.mail.letters.len() * size_of::<(Set, LetterId)>();
        places + nodes + letters + self.size as usize * 4 * size_of::<Place>()
    }

    pub fn add_node(&mut self) -> NodeId {
        self.size += 1;
        self.places.push(self.nodes.push(Node::default()))
    }

    /// Gives the first of `count` consecutive nodes.
    pub fn add_nodes(&mut self, count: usize) -> u32 {
        let first = self.len() as u32;
        (0..count).for_each(|_| _ = self.add_node());
        first
    }

    /// Another name for `node`, to which nothing may be delivered.
    pub fn add_alias(&mut self, node: NodeId) -> NodeId {
        self.places.push(self.places[node])
    }

    pub fn add_constant(&mut self, set: Set) -> NodeId {
        let id = self.add_node();
        let node = &mut self.nodes[self.places[id]];
        (node.set, node.constant) = (set, true);
        id
    }

    pub fn are_merged(&self, a: NodeId, b: NodeId) -> bool {
        self.places[a] == self.places[b]
    }

    pub fn set(&self, node: NodeId) -> Set {
        self.nodes[self.places[node]].set
    }

    pub fn add_copy(&mut self, from: NodeId, to: NodeId) {
        let (from, to) = (self.places[from], self.places[to]);
        let source = &mut self.nodes[from];
        if from == to || source.copies.as_slice(&self.copies).last() == Some(&to) {
            return;
        }
        if !source.constant {
            source.copies.push(to, &mut self.copies);
            self.size += 1;
        }
        let set = source.set;
        self.deliver_at(to, set);
    }

    pub fn attach(&mut self, node: NodeId, rule: RuleId) {
        let node = &mut self.nodes[self.places[node]];
        if !node.constant {
            node.rules.push(rule, &mut self.rules);
            self.size += 1;
        }
    }

    pub fn deliver(&mut self, to: NodeId, set: Set) {
        self.deliver_at(self.places[to], set);
    }

    fn deliver_at(&mut self, to: Place, set: Set) {
        self.work += 1;
        if set != Set::EMPTY && offer(&mut self.nodes[to], set, &mut self.mail) {
            self.queue.insert(to.index());
        }
    }

    /// Updates the next node of this sweep that has a delta, and tells its copies. The node's rules
    /// are left in `rules`, for the caller to apply to the set returned.
    pub fn advance(&mut self, sets: &mut Sets, rules: &mut Vec<RuleId>) -> Option<Set> {
        loop {
            let node = &mut self.nodes[Place::new(self.queue.pop()?)];
            self.mail.collect(node, &mut self.scratch);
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
            rules.extend_from_slice(node.rules.as_slice(&self.rules));
            let copies = node.copies.as_slice(&self.copies);
            self.work += (1 + rules.len() + copies.len()) as u64;
            for &to in copies {
                if offer(&mut self.nodes[to], set, &mut self.mail) {
                    self.queue.insert(to.index());
                }
            }
            return Some(set);
        }
    }

    /// Starts the next sweep, if there is work for one. `feeds` gives the node that a rule fills.
    pub fn begin_sweep(&mut self, feeds: impl Fn(RuleId) -> Option<NodeId> + Sync) -> bool {
        if self.queue.is_empty() {
            return false;
        }
        if self.work >= self.next_reorder {
            self.reorder(feeds);
            self.next_reorder = self.work + WORK_PER_REORDER * self.size;
        }
        self.queue.restart();
        true
    }

    pub fn into_sets(self) -> Vec<Set> {
        self.places.keys().map(|id| self.set(id)).collect()
    }
}

/// Posts `set` to `node` unless it is plainly there already. Says whether it did.
fn offer(node: &mut Node, set: Set, mail: &mut Mail) -> bool {
    let same_targets = !set.has_targets() || set.targets() == node.set.targets();
    let is_known = same_targets && node.set.with(set.flags()) == node.set || node.arrived == set;
    if !is_known {
        mail.post(node, set);
    }
    !is_known
}
