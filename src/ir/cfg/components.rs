//! Tarjan's strongly connected components, on an explicit stack.

use super::NONE;

#[derive(Clone, Debug, Default)]
pub struct Components {
    /// Each node's component. Every edge leads to an equal or lower number.
    pub of: Vec<u32>,
    pub count: u32,
}

/// Calls `successors` once for each node.
pub fn strongly_connected<I: Iterator<Item = u32>>(
    node_count: usize,
    successors: impl Fn(u32) -> I,
) -> Components {
    let mut of = vec![NONE; node_count];
    let mut count = 0;
    // The visited nodes that have no component yet, and the lowest place in that list that each is
    // known to reach. A finished node gets `FINISHED`, which no minimum picks.
    const FINISHED: u32 = NONE - 1;
    let mut open = Vec::new();
    let mut low = vec![NONE; node_count];
    let mut path: Vec<(u32, u32, I)> = Vec::new();
    for root in 0..node_count as u32 {
        let mut unvisited = (low[root as usize] == NONE).then_some(root);
        loop {
            if let Some(node) = unvisited.take() {
                low[node as usize] = open.len() as u32;
                path.push((node, open.len() as u32, successors(node)));
                open.push(node);
            }
            let Some((node, place, rest)) = path.last_mut() else {
                break;
            };
            let (node, place) = (*node as usize, *place);
            for next in rest {
                if low[next as usize] == NONE {
                    unvisited = Some(next);
                    break;
                }
                low[node] = low[node].min(low[next as usize]);
            }
            if unvisited.is_some() {
                continue;
            }
            path.pop();
            if low[node] == place {
                for member in open.drain(place as usize..) {
                    of[member as usize] = count;
                    low[member as usize] = FINISHED;
                }
                count += 1;
            } else if let Some(&(parent, ..)) = path.last() {
                low[parent as usize] = low[parent as usize].min(low[node]);
            }
        }
    }
    Components { of, count }
}
