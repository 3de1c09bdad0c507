//! What follows from a function's graph: predecessors, post-dominators and control dependence.

use super::{Block, Function};
use crate::stored::code::Body;
use petgraph::algo::dominators::simple_fast;
use petgraph::graph::{DiGraph, NodeIndex};

/// Each list is indexed by block.
pub(crate) struct Control {
    pub predecessors: Vec<Vec<u32>>,
    post_dominators: Vec<Option<u32>>,
    /// The blocks whose branch decides whether it runs.
    pub deciders: Vec<Vec<u32>>,
}

impl Control {
    fn of(body: &Body) -> Control {
        let exit = body.blocks.len() as u32;
        let mut predecessors = vec![Vec::new(); body.blocks.len()];
        for (block, data) in (0..).zip(&body.blocks) {
            for &next in &data.successors {
                let known: &mut Vec<u32> = &mut predecessors[next as usize];
                known.extend((known.last() != Some(&block)).then_some(block));
            }
        }
        // A loop without a way out counts as left at its last block.
        let ends = (0..exit).filter(|&it| body.blocks[it as usize].successors.is_empty());
        let (mut edges, mut leads_out) = (Vec::new(), vec![false; body.blocks.len()]);
        for end in ends.chain((0..exit).rev()) {
            edges.extend((!leads_out[end as usize]).then_some((exit, end)));
            let mut pending = vec![end];
            while let Some(block) = pending.pop() {
                if !std::mem::replace(&mut leads_out[block as usize], true) {
                    pending.extend(&predecessors[block as usize]);
                    edges.extend(predecessors[block as usize].iter().map(|&it| (block, it)));
                }
            }
        }
        let tree = simple_fast(
            &DiGraph::<(), ()>::from_edges(&edges),
            NodeIndex::from(exit),
        );
        let above = |block| Some(tree.immediate_dominator(NodeIndex::from(block))?.index() as u32);
        let post_dominators: Vec<_> = (0..exit)
            .map(|it| above(it).filter(|&it| it != exit))
            .collect();
        let mut deciders = vec![Vec::new(); body.blocks.len()];
        let branches = (0..)
            .zip(&body.blocks)
            .filter(|it| it.1.successors.len() > 1);
        for (block, data) in branches {
            for &next in &data.successors {
                let onward = std::iter::successors(Some(next), |&it| post_dominators[it as usize]);
                for decided in onward.take_while(|&it| Some(it) != post_dominators[block as usize])
                {
                    let known: &mut Vec<u32> = &mut deciders[decided as usize];
                    if known.last() == Some(&block) {
                        break;
                    }
                    known.push(block);
                }
            }
        }
        Control {
            predecessors,
            post_dominators,
            deciders,
        }
    }
}

impl<'r> Function<'r> {
    /// It must be defined.
    pub(crate) fn control(self) -> &'r Control {
        let cache = &self.reader.functions[self.index as usize];
        cache.control.get_or_init(|| Control::of(self.body()))
    }
}

impl<'r> Block<'r> {
    fn listed(self, lists: &'r [Vec<u32>]) -> impl ExactSizeIterator<Item = Block<'r>> {
        (lists[self.index as usize].iter()).map(move |&index| Block { index, ..self })
    }

    /// The blocks that may go on to it, each once.
    pub fn predecessors(self) -> impl ExactSizeIterator<Item = Block<'r>> {
        self.listed(&self.function.control().predecessors)
    }

    /// The nearest other block that every path from it to the function's end goes through.
    ///
    /// Any block without successors is an end, and so is the last block of a loop with no way out.
    pub fn post_dominator(self) -> Option<Block<'r>> {
        let index = self.function.control().post_dominators[self.index as usize]?;
        Some(Block { index, ..self })
    }

    /// The blocks whose last instruction decides whether this one runs.
    pub fn control_dependences(self) -> impl ExactSizeIterator<Item = Block<'r>> {
        self.listed(&self.function.control().deciders)
    }
}
