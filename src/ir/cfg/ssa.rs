//! Pruned SSA form for one variable at a time, at a cost that follows the variable's events and
//! phis and not the function's size.
//!
//! Dominance frontiers can be quadratic, so they are never stored. The frontier of a block is the
//! targets of the edges that leave its dominator subtree for a block no deeper than itself. With
//! the edges sorted by source in preorder that is a range query, which a tree of minima answers.

use super::{Cfg, NONE};
use crate::ir::BlockId;
use cranelift_entity::EntityRef;

/// A use of the variable, or a definition of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event {
    pub block: BlockId,
    /// Orders a block's events. At one position, uses come before definitions.
    pub position: u32,
    pub defines: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Version {
    /// What the variable holds when the function is entered.
    Entry,
    /// What the event with this index defines.
    Event(u32),
    /// Indexes [`Ssa::phis`].
    Phi(u32),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Phi {
    pub block: BlockId,
    /// One for each of [`Cfg::predecessors`]. A phi in the entry block also has `(block, Entry)`.
    pub inputs: Vec<(BlockId, Version)>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Ssa {
    /// For each event, the version just before it. `Entry` in an unreachable block.
    pub reaching: Vec<Version>,
    /// Only those that some event needs.
    pub phis: Vec<Phi>,
}

pub struct SsaBuilder<'a> {
    cfg: &'a Cfg,
    edges: JoinEdges,
    /// For each block, its index in `sites`.
    site_of: Vec<u32>,
    sites: Vec<Site>,
    /// From each preorder number on, the site that most closely dominates it. Sorted.
    regions: Vec<(u32, u32)>,
}

/// A block that defines the variable or may need a phi for it.
struct Site {
    block: BlockId,
    last_definition: Option<u32>,
    merges: bool,
    phi: Option<u32>,
}

impl<'a> SsaBuilder<'a> {
    pub fn new(cfg: &'a Cfg) -> SsaBuilder<'a> {
        SsaBuilder {
            cfg,
            edges: JoinEdges::new(cfg),
            site_of: vec![NONE; cfg.block_count()],
            sites: Vec::new(),
            regions: Vec::new(),
        }
    }

    /// `events` may come in any order.
    pub fn build(&mut self, events: &[Event]) -> Ssa {
        let mut ssa = Ssa {
            reaching: vec![Version::Entry; events.len()],
            phis: Vec::new(),
        };
        if !events.iter().any(|event| event.defines) {
            return ssa;
        }
        let event = |index: u32| &events[index as usize];
        let mut sorted: Vec<u32> = (0..events.len() as u32)
            .filter(|&index| self.cfg.is_reachable(event(index).block))
            .collect();
        sorted.sort_by_key(|&i| (event(i).block, event(i).position, event(i).defines));
        for &index in sorted.iter().filter(|&&index| event(index).defines) {
            self.site(event(index).block).last_definition = Some(index);
        }
        self.find_merges();
        self.find_regions();

        for run in sorted.chunk_by(|&a, &b| event(a).block == event(b).block) {
            let mut version = self.at_start(event(run[0]).block, &mut ssa.phis);
            for &index in run {
                ssa.reaching[index as usize] = version;
                if event(index).defines {
                    version = Version::Event(index);
                }
            }
        }
        let mut filled = 0;
        while let Some(&Phi { block, .. }) = ssa.phis.get(filled) {
            let mut inputs: Vec<_> = (self.cfg.predecessors(block).iter())
                .map(|&from| (from, self.at_end(from, &mut ssa.phis)))
                .collect();
            if block.index() == 0 {
                inputs.push((block, Version::Entry));
            }
            ssa.phis[filled].inputs = inputs;
            filled += 1;
        }

        for site in self.sites.drain(..) {
            self.site_of[site.block.index()] = NONE;
        }
        ssa
    }

    fn site(&mut self, block: BlockId) -> &mut Site {
        let index = &mut self.site_of[block.index()];
        if *index == NONE {
            *index = self.sites.len() as u32;
            self.sites.push(Site {
                block,
                last_definition: None,
                merges: false,
                phi: None,
            });
        }
        &mut self.sites[*index as usize]
    }

    /// Adds the iterated dominance frontier of the sites.
    fn find_merges(&mut self) {
        let (mut searched, mut marked) = (0, 0);
        while let Some(site) = self.sites.get(searched) {
            self.edges.take_frontier(self.cfg, site.block);
            searched += 1;
            while let Some(&edge) = self.edges.taken.get(marked) {
                self.site(self.edges.targets[edge]).merges = true;
                marked += 1;
            }
        }
        self.edges.put_back(self.cfg);
    }

    fn find_regions(&mut self) {
        let mut spans: Vec<_> = (0..)
            .zip(&self.sites)
            .map(|(index, site)| (self.cfg.dominated(site.block), index))
            .collect();
        spans.sort_unstable_by_key(|(span, _)| span.start);
        // A last span past every block closes all the others.
        spans.push((NONE..NONE, NONE));
        self.regions.clear();
        self.regions.push((0, NONE));
        let mut open: Vec<(u32, u32)> = Vec::new();
        for (span, index) in spans {
            while let Some((end, _)) = open.pop_if(|(end, _)| *end <= span.start) {
                let outer = open.last().map_or(NONE, |&(_, outer)| outer);
                self.regions.push((end, outer));
            }
            self.regions.push((span.start, index));
            open.push((span.end, index));
        }
    }

    fn at_start(&mut self, block: BlockId, phis: &mut Vec<Phi>) -> Version {
        match self.sites.get_mut(self.site_of[block.index()] as usize) {
            Some(site) if site.merges => site.phi(phis),
            _ => (self.cfg.idom(block)).map_or(Version::Entry, |above| self.at_end(above, phis)),
        }
    }

    fn at_end(&mut self, block: BlockId, phis: &mut Vec<Phi>) -> Version {
        let number = self.cfg.dominated(block).start;
        let region = self.regions.partition_point(|&(start, _)| start <= number) - 1;
        match self.sites.get_mut(self.regions[region].1 as usize) {
            None => Version::Entry,
            Some(site) => match site.last_definition {
                Some(event) => Version::Event(event),
                None => site.phi(phis),
            },
        }
    }
}

impl Site {
    /// The site's phi, which is made, without inputs, when it is first asked for.
    fn phi(&mut self, phis: &mut Vec<Phi>) -> Version {
        Version::Phi(*self.phi.get_or_insert_with(|| {
            phis.push(Phi {
                block: self.block,
                inputs: Vec::new(),
            });
            phis.len() as u32 - 1
        }))
    }
}

/// The edges that are not in the dominator tree, sorted by source in its preorder.
struct JoinEdges {
    targets: Vec<BlockId>,
    /// For each preorder number, the first edge from that block or a later one.
    starts: Vec<u32>,
    /// A binary tree of the least depth of a target. Node 1 is the root; the leaves fill the second
    /// half.
    least_depth: Vec<u32>,
    /// The edges found for this variable. They are out of the tree, so that none is found twice.
    taken: Vec<usize>,
    pending: Vec<usize>,
}

impl JoinEdges {
    fn new(cfg: &Cfg) -> JoinEdges {
        let mut targets = Vec::new();
        let mut starts = vec![0];
        for source in cfg.dominator_preorder() {
            let joins = |target: &&BlockId| cfg.idom(**target) != Some(source);
            targets.extend(cfg.successors(source).iter().filter(joins));
            starts.push(targets.len() as u32);
        }
        let mut least_depth = vec![NONE; targets.len()];
        least_depth.extend(targets.iter().map(|&target| cfg.depth(target)));
        for node in (1..targets.len()).rev() {
            least_depth[node] = least_depth[2 * node].min(least_depth[2 * node + 1]);
        }
        JoinEdges {
            targets,
            starts,
            least_depth,
            taken: Vec::new(),
            pending: Vec::new(),
        }
    }

    /// Moves the remaining edges from what `block` dominates into its frontier to `taken`.
    fn take_frontier(&mut self, cfg: &Cfg, block: BlockId) {
        let (span, leaves) = (cfg.dominated(block), self.targets.len());
        let mut left = leaves + self.starts[span.start as usize] as usize;
        let mut right = leaves + self.starts[span.end as usize] as usize;
        while left < right {
            if left % 2 == 1 {
                self.pending.push(left);
            }
            if right % 2 == 1 {
                self.pending.push(right - 1);
            }
            (left, right) = (left.div_ceil(2), right / 2);
        }
        while let Some(node) = self.pending.pop() {
            if self.least_depth[node] > cfg.depth(block) {
                continue;
            }
            if node < leaves {
                self.pending.extend([2 * node, 2 * node + 1]);
            } else {
                self.taken.push(node - leaves);
                self.set_depth(node - leaves, NONE);
            }
        }
    }

    fn put_back(&mut self, cfg: &Cfg) {
        while let Some(edge) = self.taken.pop() {
            self.set_depth(edge, cfg.depth(self.targets[edge]));
        }
    }

    fn set_depth(&mut self, edge: usize, mut depth: u32) {
        let mut node = self.targets.len() + edge;
        while node >= 1 && self.least_depth[node] != depth {
            self.least_depth[node] = depth;
            depth = depth.min(self.least_depth[node ^ 1]);
            node /= 2;
        }
    }
}
