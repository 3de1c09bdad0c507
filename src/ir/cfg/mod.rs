//! A function's control-flow graph: predecessors, block order, dominators and cycles.
//!
//! Block 0 is the entry. Everything here takes near-linear time, and nothing recurses.

mod components;
mod dominators;
mod ssa;
#[cfg(test)]
mod tests;

pub use components::strongly_connected;
pub use ssa::{Event, Ssa, SsaBuilder, Version};

use crate::ir::{BlockId, Function};
use cranelift_entity::EntityRef;
use dominators::DominatorTree;
use std::ops::Range;

/// Marks a missing number in the tables of this module.
const NONE: u32 = u32::MAX;

#[derive(Debug)]
pub struct Cfg {
    successors: Lists,
    predecessors: Lists,
    reverse_postorder: Vec<BlockId>,
    /// Each block's place in `reverse_postorder`.
    order: Vec<u32>,
    tree: DominatorTree,
    in_cycle: Vec<bool>,
}

impl Cfg {
    pub fn new(function: &Function) -> Cfg {
        Cfg::from_lists(function.blocks.values().map(|block| &block.successors[..]))
    }

    pub fn from_successors(successors: Vec<Vec<BlockId>>) -> Cfg {
        Cfg::from_lists(successors.iter().map(Vec::as_slice))
    }

    fn from_lists<'a>(lists: impl ExactSizeIterator<Item = &'a [BlockId]>) -> Cfg {
        let successors = Lists::without_repeats(lists);
        let count = successors.len();
        let search = DepthFirst::new(&successors);
        let reverse_postorder: Vec<BlockId> = search.postorder.iter().rev().copied().collect();
        let mut order = vec![NONE; count];
        for (place, block) in reverse_postorder.iter().enumerate() {
            order[block.index()] = place as u32;
        }
        let predecessors = successors.reversed(&reverse_postorder);
        Cfg {
            tree: DominatorTree::new(&search, &predecessors),
            in_cycle: blocks_in_cycles(&successors),
            successors,
            predecessors,
            reverse_postorder,
            order,
        }
    }

    pub fn block_count(&self) -> usize {
        self.order.len()
    }

    /// Each successor once, however many edges lead to it.
    pub fn successors(&self, block: BlockId) -> &[BlockId] {
        self.successors.of(block)
    }

    /// Each reachable predecessor once, however many edges lead from it, in reverse postorder.
    pub fn predecessors(&self, block: BlockId) -> &[BlockId] {
        self.predecessors.of(block)
    }

    /// The reachable blocks.
    pub fn reverse_postorder(&self) -> &[BlockId] {
        &self.reverse_postorder
    }

    /// The block's place in [`Cfg::reverse_postorder`]; `u32::MAX` if it is unreachable.
    pub fn order(&self, block: BlockId) -> u32 {
        self.order[block.index()]
    }

    pub fn is_reachable(&self, block: BlockId) -> bool {
        self.order(block) != NONE
    }

    /// `None` for the entry and for unreachable blocks.
    pub fn idom(&self, block: BlockId) -> Option<BlockId> {
        let parent = self.tree.parent[block.index()];
        (parent != NONE).then(|| BlockId::from_u32(parent))
    }

    /// Whether both are reachable and every path to `b` passes `a`. A block dominates itself.
    pub fn dominates(&self, a: BlockId, b: BlockId) -> bool {
        self.dominated(a).contains(&self.tree.first[b.index()])
    }

    /// The blocks that `block` dominates, as numbers in a preorder of the dominator tree. The first
    /// is its own. Empty for an unreachable block.
    pub fn dominated(&self, block: BlockId) -> Range<u32> {
        let first = self.tree.first[block.index()];
        first..first + self.tree.size[block.index()]
    }

    /// The reachable blocks, in the order of their numbers in [`Cfg::dominated`].
    pub fn dominator_preorder(&self) -> Vec<BlockId> {
        let mut blocks = self.reverse_postorder.clone();
        for &block in &self.reverse_postorder {
            blocks[self.tree.first[block.index()] as usize] = block;
        }
        blocks
    }

    /// How many other blocks dominate `block`.
    pub fn depth(&self, block: BlockId) -> u32 {
        self.tree.depth[block.index()]
    }

    /// Whether some path leads from the block back to it.
    pub fn in_cycle(&self, block: BlockId) -> bool {
        self.in_cycle[block.index()]
    }
}

fn blocks_in_cycles(successors: &Lists) -> Vec<bool> {
    let targets = |block| {
        let list = successors.of(BlockId::from_u32(block));
        list.iter().map(|target| target.as_u32())
    };
    let of = strongly_connected(successors.len(), targets).of;
    (0..successors.len())
        .map(|block| targets(block as u32).any(|target| of[target as usize] == of[block]))
        .collect()
}

/// A list of blocks for each block, in one allocation.
#[derive(Debug)]
struct Lists {
    starts: Vec<u32>,
    items: Vec<BlockId>,
}

impl Lists {
    fn without_repeats<'a>(lists: impl ExactSizeIterator<Item = &'a [BlockId]>) -> Lists {
        let mut last_source = vec![NONE; lists.len()];
        let mut starts = Vec::with_capacity(lists.len() + 1);
        let mut items = Vec::with_capacity(lists.len() * 2);
        starts.push(0);
        for (source, list) in (0..).zip(lists) {
            for &target in list {
                if std::mem::replace(&mut last_source[target.index()], source) != source {
                    items.push(target);
                }
            }
            starts.push(items.len() as u32);
        }
        Lists { starts, items }
    }

    /// The edges that leave `sources`, turned round.
    fn reversed(&self, sources: &[BlockId]) -> Lists {
        let mut starts = vec![0; self.starts.len()];
        for target in sources.iter().flat_map(|&source| self.of(source)) {
            starts[target.index()] += 1;
        }
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        let mut items = vec![BlockId::new(0); total as usize];
        for &source in sources.iter().rev() {
            for target in self.of(source) {
                starts[target.index()] -= 1;
                items[starts[target.index()] as usize] = source;
            }
        }
        Lists { starts, items }
    }

    fn len(&self) -> usize {
        self.starts.len() - 1
    }

    fn of(&self, block: BlockId) -> &[BlockId] {
        &self.items[self.starts[block.index()] as usize..self.starts[block.index() + 1] as usize]
    }
}

/// A depth-first search from the entry.
struct DepthFirst {
    preorder: Vec<BlockId>,
    postorder: Vec<BlockId>,
    /// Each block's place in `preorder`.
    number: Vec<u32>,
    /// For each place in `preorder`, the place of its parent in the search tree.
    parent: Vec<u32>,
}

impl DepthFirst {
    fn new(successors: &Lists) -> DepthFirst {
        let count = successors.len();
        let mut search = DepthFirst {
            preorder: Vec::with_capacity(count),
            postorder: Vec::with_capacity(count),
            number: vec![NONE; count],
            parent: Vec::with_capacity(count),
        };
        let mut stack = Vec::new();
        if count > 0 {
            let entry = BlockId::new(0);
            search.enter(entry, 0);
            stack.push((entry, successors.of(entry).iter()));
        }
        while let Some((block, rest)) = stack.last_mut() {
            let block = *block;
            if let Some(&next) = rest.find(|next| search.number[next.index()] == NONE) {
                search.enter(next, search.number[block.index()]);
                stack.push((next, successors.of(next).iter()));
            } else {
                search.postorder.push(block);
                stack.pop();
            }
        }
        search
    }

    fn enter(&mut self, block: BlockId, parent: u32) {
        self.number[block.index()] = self.preorder.len() as u32;
        self.preorder.push(block);
        self.parent.push(parent);
    }
}
