//! The dominator tree, by Lengauer and Tarjan's algorithm with path compression.
//!
//! The simpler iterative and semi-NCA algorithms are quadratic on some generated code.

use super::{DepthFirst, Lists, NONE};
use cranelift_entity::EntityRef;

/// Each table is indexed by block.
#[derive(Debug)]
pub(super) struct DominatorTree {
    pub parent: Vec<u32>,
    pub depth: Vec<u32>,
    /// The block's number in a preorder of the tree that takes children in reverse postorder.
    pub first: Vec<u32>,
    /// The size of its subtree; 0 if it is unreachable.
    pub size: Vec<u32>,
}

impl DominatorTree {
    pub fn new(search: &DepthFirst, predecessors: &Lists) -> DominatorTree {
        let idom = immediate_dominators(search, predecessors);
        let count = predecessors.len();
        let mut tree = DominatorTree {
            parent: vec![NONE; count],
            depth: vec![0; count],
            first: vec![NONE; count],
            size: vec![0; count],
        };
        // A dominator comes before what it dominates in the search's preorder.
        let block = |place: usize| search.preorder[place].index();
        for place in (0..idom.len()).rev() {
            tree.size[block(place)] += 1;
            if place > 0 {
                tree.size[block(idom[place] as usize)] += tree.size[block(place)];
            }
        }
        let mut next_free = vec![1; count];
        for visited in search.postorder.iter().rev() {
            let place = search.number[visited.index()] as usize;
            let (child, parent) = (visited.index(), block(idom[place] as usize));
            if place == 0 {
                tree.first[child] = 0;
                continue;
            }
            tree.parent[child] = parent as u32;
            tree.depth[child] = tree.depth[parent] + 1;
            tree.first[child] = next_free[parent];
            next_free[parent] += tree.size[child];
            next_free[child] = tree.first[child] + 1;
        }
        tree
    }
}

/// Both the index and the result are places in the search's preorder.
fn immediate_dominators(search: &DepthFirst, predecessors: &Lists) -> Vec<u32> {
    let count = search.preorder.len();
    let mut forest = Forest {
        ancestor: vec![NONE; count],
        best: (0..count as u32).collect(),
        semi: (0..count as u32).collect(),
        path: Vec::new(),
    };
    let mut idom = vec![0; count];
    // For each node, a linked list of the nodes that it semidominates.
    let mut bucket = vec![NONE; count];
    let mut next_in_bucket = vec![NONE; count];
    for node in (1..count).rev() {
        for predecessor in predecessors.of(search.preorder[node]) {
            let best = forest.evaluate(search.number[predecessor.index()]);
            forest.semi[node] = forest.semi[node].min(forest.semi[best as usize]);
        }
        next_in_bucket[node] =
            std::mem::replace(&mut bucket[forest.semi[node] as usize], node as u32);
        let parent = search.parent[node];
        forest.ancestor[node] = parent;
        let mut waiting = std::mem::replace(&mut bucket[parent as usize], NONE);
        while waiting != NONE {
            let best = forest.evaluate(waiting);
            let lower = forest.semi[best as usize] < forest.semi[waiting as usize];
            idom[waiting as usize] = if lower { best } else { parent };
            waiting = next_in_bucket[waiting as usize];
        }
    }
    for node in 1..count {
        if idom[node] != forest.semi[node] {
            idom[node] = idom[idom[node] as usize];
        }
    }
    idom
}

/// The part of the search tree that has been linked so far.
struct Forest {
    ancestor: Vec<u32>,
    best: Vec<u32>,
    semi: Vec<u32>,
    path: Vec<usize>,
}

impl Forest {
    /// The node with the lowest semidominator on the way from `node` to its root, less the root.
    fn evaluate(&mut self, node: u32) -> u32 {
        let mut at = node as usize;
        while self.ancestor[at] != NONE && self.ancestor[self.ancestor[at] as usize] != NONE {
            self.path.push(at);
            at = self.ancestor[at] as usize;
        }
        while let Some(at) = self.path.pop() {
            let above = self.ancestor[at] as usize;
            if self.semi[self.best[above] as usize] < self.semi[self.best[at] as usize] {
                self.best[at] = self.best[above];
            }
            self.ancestor[at] = self.ancestor[above];
        }
        self.best[node as usize]
    }
}
