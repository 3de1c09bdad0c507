//! Collapses the graph's cycles of copies, and lays what is left out in topological order.

use super::{Graph, Node, NodeId, Place, Queue, RuleId, offer};
use crate::ir::cfg::strongly_connected;
use crate::points_to::sets::Set;
use cranelift_entity::{EntityList, EntityRef, ListPool, PrimaryMap};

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
    fn edges(&self, feeds: impl Fn(RuleId) -> Option<NodeId>) -> Edges {
        let mut bounds = Vec::with_capacity(self.nodes.len() + 1);
        let mut targets = Vec::new();
        for node in self.nodes.values() {
            let start = targets.len() as u32;
            let copies = node.copies.as_slice(&self.copies);
            targets.extend(copies.iter().map(|to| to.as_u32()));
            bounds.push((start, targets.len() as u32));
            let rules = node.rules.as_slice(&self.rules).iter();
            let fed = rules.filter_map(|&rule| feeds(rule));
            targets.extend(fed.map(|to| self.places[to].as_u32()));
        }
        bounds.push((targets.len() as u32, targets.len() as u32));
        Edges { bounds, targets }
    }

    pub(super) fn reorder(&mut self, feeds: impl Fn(RuleId) -> Option<NodeId>) {
        let edges = self.edges(feeds);
        let copies = |place| edges.copies(place).iter().copied();
        let (cycles, mut order) = rayon::join(
            || strongly_connected(edges.len(), copies),
            || edges.postorder(),
        );
        // A cycle takes the turn of its first member.
        let (mut turns, mut count) = (vec![None; cycles.count as usize], 0);
        order.reverse();
        let mut moved = vec![Place::new(0); edges.len()];
        for &old in &order {
            let turn = &mut turns[cycles.of[old as usize] as usize];
            moved[old as usize] = *turn.get_or_insert_with(|| {
                count += 1;
                Place::new(count - 1)
            });
        }
        let order = grouped(&order, &moved, count);

        let mut old_nodes = std::mem::replace(
            &mut self.nodes,
            PrimaryMap::with_capacity(cycles.count as usize),
        );
        let old_rules = std::mem::replace(&mut self.rules, ListPool::new());
        self.copies.clear();
        self.queue = Queue::default();
        self.size = 0;
        let (mut copies, mut rules) = (Vec::new(), Vec::new());
        for members in order.chunk_by(|&a, &b| moved[a as usize] == moved[b as usize]) {
            let place = self.nodes.next_key();
            let mut node = old_nodes[Place::from_u32(members[0])];
            for (index, &member) in members.iter().enumerate() {
                let merged = &mut old_nodes[Place::from_u32(member)];
                let targets = edges.copies(member).iter().map(|&to| moved[to as usize]);
                copies.extend(targets.filter(|&to| to != place));
                rules.extend_from_slice(merged.rules.as_slice(&old_rules));
                if index > 0 {
                    self.absorb(&mut node, merged);
                }
            }
            copies.sort_unstable();
            copies.dedup();
            node.copies = EntityList::from_slice(&copies, &mut self.copies);
            node.rules = EntityList::from_slice(&rules, &mut self.rules);
            self.size += (1 + copies.len() + rules.len()) as u64;
            copies.clear();
            rules.clear();
            if node.arrived != Set::EMPTY || members.len() > 1 {
                self.queue.insert(place.index());
            }
            self.nodes.push(node);
        }
        for place in self.places.values_mut() {
            *place = moved[place.index()];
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
