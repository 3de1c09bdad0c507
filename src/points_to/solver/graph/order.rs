//! Collapses the graph's cycles of copies, and lays what is left out in topological order.

use super::{Graph, Node, NodeId, Place, Queue, RuleId, offer};
use crate::ir::cfg::strongly_connected;
use crate::points_to::sets::Set;
use cranelift_entity::{EntityList, EntityRef, ListPool, PrimaryMap};
use rayon::prelude::*;

const NODES_PER_TASK: usize = 1 << 13;

/// Each place's successors: its copies, then the nodes that its rules feed.
struct Edges {
    /// For each place, where in `targets` its successors start, and where its copies end.
    bounds: Vec<(u32, u32)>,
    targets: Vec<u32>,
}

impl Edges {
    fn len(&self) -> usize {
        self.bounds.len() - 1
    }

    fn copies(&self, place: u32) -> &[u32] {
        let (start, end) = self.bounds[place as usize];
        &self.targets[start as usize..end as usize]
    }

    fn successors(&self, place: u32) -> &[u32] {
        let start = |place: u32| self.bounds[place as usize].0 as usize;
        &self.targets[start(place)..start(place + 1)]
    }

    /// The old places in their new order, where each moves to, and how many places that leaves.
    fn arrange(&self) -> (Vec<u32>, Vec<Place>, usize) {
        let copies = |place| self.copies(place).iter().copied();
        let (cycles, mut order) = rayon::join(
            || strongly_connected(self.len(), copies),
            || self.postorder(),
        );
        // A cycle takes the turn of its first member.
        let (mut turns, mut count) = (vec![None; cycles.count as usize], 0);
        order.reverse();
        let mut moved = vec![Place::new(0); self.len()];
        for &old in &order {
            let turn = &mut turns[cycles.of[old as usize] as usize];
            moved[old as usize] = *turn.get_or_insert_with(|| {
                count += 1;
                Place::new(count - 1)
            });
        }
        (grouped(&order, &moved, count), moved, count)
    }

    /// Reversed it is topological, and within a cycle few edges go back.
    fn postorder(&self) -> Vec<u32> {
        let (mut seen, mut order) = (vec![false; self.len()], Vec::with_capacity(self.len()));
        let mut path = Vec::new();
        for root in 0..self.len() as u32 {
            let mut visit = |place: u32| !std::mem::replace(&mut seen[place as usize], true);
            if visit(root) {
                path.push((root, self.successors(root).iter()));
            }
            while let Some((place, rest)) = path.last_mut() {
                if let Some(&to) = rest.find(|&&to| visit(to)) {
                    path.push((to, self.successors(to).iter()));
                } else {
                    order.push(*place);
                    path.pop();
                }
            }
        }
        order
    }
}

/// `places`, stably sorted by where they have moved, which is below `count`.
fn grouped(places: &[u32], moved: &[Place], count: usize) -> Vec<u32> {
    let mut starts = vec![0u32; count + 1];
    moved.iter().for_each(|to| starts[to.index() + 1] += 1);
    (0..count).for_each(|to| starts[to + 1] += starts[to]);
    let mut sorted = vec![0; places.len()];
    for &place in places {
        let next = &mut starts[moved[place as usize].index()];
        sorted[*next as usize] = place;
        *next += 1;
    }
    sorted
}

impl Graph {
    fn edges(&self, feeds: impl Fn(RuleId) -> Option<NodeId> + Sync) -> Edges {
        let list = |nodes: &[Node]| {
            let mut edges = Edges {
                bounds: Vec::with_capacity(nodes.len()),
                targets: Vec::new(),
            };
            for node in nodes {
                let (start, targets) = (edges.targets.len() as u32, &mut edges.targets);
                targets.extend(
                    node.copies
                        .as_slice(&self.copies)
                        .iter()
                        .map(|to| to.as_u32()),
                );
                edges.bounds.push((start, targets.len() as u32));
                let rules = node.rules.as_slice(&self.rules).iter();
                let fed = rules.filter_map(|&rule| feeds(rule));
                targets.extend(fed.map(|to| self.places[to].as_u32()));
            }
            edges
        };
        let chunks = self.nodes.values().as_slice().par_chunks(NODES_PER_TASK);
        let parts: Vec<_> = chunks.map(list).collect();
        let mut all = Edges {
            bounds: Vec::with_capacity(self.nodes.len() + 1),
            targets: Vec::with_capacity(parts.iter().map(|it| it.targets.len()).sum()),
        };
        for part in parts {
            let first = all.targets.len() as u32;
            all.bounds
                .extend(part.bounds.iter().map(|it| (first + it.0, first + it.1)));
            all.targets.extend(part.targets);
        }
        all.bounds
            .push((all.targets.len() as u32, all.targets.len() as u32));
        all
    }

    pub(super) fn reorder(&mut self, feeds: impl Fn(RuleId) -> Option<NodeId> + Sync) {
        let edges = self.edges(feeds);
        let (order, moved, count) = edges.arrange();
        let cycles = || order.chunk_by(|&a, &b| moved[a as usize] == moved[b as usize]);
        let mut pool = std::mem::replace(&mut self.copies, ListPool::new());
        let list_copies = || {
            let mut copies = Vec::new();
            pool.clear();
            let list = |members: &[u32]| {
                let targets = members.iter().flat_map(|&it| edges.copies(it));
                let own = moved[members[0] as usize];
                copies.clear();
                copies.extend(
                    targets
                        .map(|&to| moved[to as usize])
                        .filter(|&to| to != own),
                );
                copies.sort_unstable();
                copies.dedup();
                (
                    EntityList::from_slice(&copies, &mut pool),
                    copies.len() as u32,
                )
            };
            cycles().map(list).collect::<Vec<_>>()
        };
        let (copies, ()) = rayon::join(list_copies, || self.move_nodes(cycles(), count));
        self.copies = pool;
        for (node, (list, length)) in self.nodes.values_mut().zip(copies) {
            node.copies = list;
            self.size += u64::from(length);
        }
        self.places
            .values_mut()
            .for_each(|place| *place = moved[place.index()]);
    }

    /// Makes one node of each of the `count` cycles, with all but its copies.
    fn move_nodes<'a>(&mut self, cycles: impl Iterator<Item = &'a [u32]>, count: usize) {
        let mut old_nodes = std::mem::replace(&mut self.nodes, PrimaryMap::with_capacity(count));
        let old_rules = std::mem::replace(&mut self.rules, ListPool::new());
        (self.queue, self.size) = (Queue::default(), 0);
        let mut rules = Vec::new();
        for members in cycles {
            let mut node = old_nodes[Place::from_u32(members[0])];
            rules.clear();
            rules.extend_from_slice(node.rules.as_slice(&old_rules));
            for &member in &members[1..] {
                let merged = &mut old_nodes[Place::from_u32(member)];
                rules.extend_from_slice(merged.rules.as_slice(&old_rules));
                self.absorb(&mut node, merged);
            }
            node.rules = EntityList::from_slice(&rules, &mut self.rules);
            self.size += 1 + rules.len() as u64;
            if node.arrived != Set::EMPTY || members.len() > 1 {
                self.queue.insert(self.nodes.len());
            }
            self.nodes.push(node);
        }
    }

    fn absorb(&mut self, node: &mut Node, merged: &mut Node) {
        self.mail.collect(merged, &mut self.scratch);
        for set in self.scratch.drain(..).chain([merged.set]) {
            offer(node, set, &mut self.mail);
        }
        if node.sent != merged.sent {
            node.sent = Set::EMPTY;
        }
    }
}
