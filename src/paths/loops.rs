//! Orders a graph's nodes by its tree of nested strongly connected components.
//!
//! A component's first node in reverse postorder is its head. Without the edges into the head, the
//! rest falls apart into the components one level down, so irreducible loops need no special care.

use crate::ir::BlockId;
use crate::ir::cfg::{Cfg, strongly_connected};
use cranelift_entity::SecondaryMap;

/// Components nested deeper than this are left in reverse postorder, which only costs speed.
const MAX_NESTING: u32 = 16;

#[derive(Clone, Copy, Debug, Default)]
pub struct Rank {
    /// Each component's nodes have consecutive places, its head's first.
    pub place: u32,
    /// The last place of the component that the node heads, or else its own.
    pub last: u32,
}

pub fn ranks(cfg: &Cfg) -> SecondaryMap<BlockId, Rank> {
    let mut ranks = SecondaryMap::<BlockId, Rank>::with_capacity(cfg.block_count());
    let mut order = cfg.reverse_postorder().to_vec();
    let mut pending = vec![(0..order.len(), 0)];
    for (place, &node) in (0..).zip(&order) {
        ranks[node] = Rank { place, last: place };
    }
    if !order.iter().any(|&node| cfg.in_cycle(node)) {
        return ranks;
    }
    while let Some((span, nesting)) = pending.pop() {
        let (first, members) = (span.start as u32, &mut order[span.clone()]);
        let inner_edges = |member: u32| {
            let places = cfg
                .successors(members[member as usize])
                .iter()
                .map(|&next| ranks[next].place);
            places
                .filter(|&place| span.contains(&(place as usize)))
                .map(move |place| place - first)
        };
        let component = strongly_connected(members.len(), inner_edges).of;
        let mut sorted: Vec<(u32, BlockId)> =
            component.into_iter().zip(members.iter().copied()).collect();
        sorted.sort_by_key(|&(component, _)| std::cmp::Reverse(component));
        let mut place = first;
        for run in sorted.chunk_by(|a, b| a.0 == b.0) {
            let head = place;
            for &(_, node) in run {
                members[(place - first) as usize] = node;
                ranks[node] = Rank { place, last: place };
                place += 1;
            }
            ranks[run[0].1].last = place - 1;
            if run.len() > 1 && nesting < MAX_NESTING {
                pending.push((head as usize + 1..place as usize, nesting + 1));
            }
        }
    }
    ranks
}
