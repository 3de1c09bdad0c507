//! A compact copy of the graph's edges, which a depth-first search can walk within the cache.

use super::graph::NodeId;
use crate::cfg::{Components, strongly_connected};

#[derive(Default)]
pub struct Edges {
    /// For each node, where in `targets` its copies start, where they end, and where the nodes
    /// that its rules feed end.
    bounds: Vec<[u32; 3]>,
    targets: Vec<u32>,
}

impl Edges {
    pub fn add_node(&mut self, copies: &[NodeId], fed: impl Iterator<Item = NodeId>) {
        let start = self.targets.len() as u32;
        self.targets.extend(copies.iter().map(|to| to.as_u32()));
        let middle = self.targets.len() as u32;
        self.targets.extend(fed.map(NodeId::as_u32));
        self.bounds.push([start, middle, self.targets.len() as u32]);
    }

    pub fn cycles_of_copies(&self) -> Components {
        strongly_connected(self.bounds.len(), |node| {
            let [start, end, _] = self.bounds[node as usize];
            self.targets[start as usize..end as usize].iter().copied()
        })
    }

    /// Reverse postorder, from 1. It is topological, and within a cycle few edges go back.
    pub fn ranks(&self) -> Vec<u32> {
        let successors = |node: usize| (node, self.bounds[node][0]..self.bounds[node][2]);
        let mut ranks = vec![0; self.bounds.len()];
        let mut next = self.bounds.len() as u32;
        let mut path = Vec::new();
        for root in 0..self.bounds.len() {
            if ranks[root] == 0 {
                ranks[root] = u32::MAX;
                path.push(successors(root));
            }
            while let Some((node, rest)) = path.last_mut() {
                let mut targets = rest.map(|edge| self.targets[edge as usize] as usize);
                if let Some(to) = targets.find(|&to| ranks[to] == 0) {
                    ranks[to] = u32::MAX;
                    path.push(successors(to));
                } else {
                    ranks[*node] = next;
                    next -= 1;
                    path.pop();
                }
            }
        }
        ranks
    }
}
