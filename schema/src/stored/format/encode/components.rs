//! Strongly connected components, by Tarjan's algorithm with an explicit stack.

/// The component of each node, and how many there are. No edge leads to a higher component.
pub fn components(successors: &[Vec<u32>]) -> (Vec<u32>, usize) {
    const NONE: u32 = u32::MAX;
    let mut component = vec![NONE; successors.len()];
    let mut lowest = vec![NONE; successors.len()];
    let (mut open, mut count) = (Vec::new(), 0);
    // Each frame is a node, its position in `open`, and its next edge.
    let mut frames: Vec<(usize, usize, usize)> = Vec::new();
    for start in 0..successors.len() {
        if lowest[start] == NONE {
            frames.push((start, open.len(), 0));
        }
        while let Some(&mut (node, position, ref mut edge)) = frames.last_mut() {
            if lowest[node] == NONE {
                lowest[node] = position as u32;
                open.push(node);
            }
            match successors[node].get(*edge).map(|&next| next as usize) {
                Some(next) if lowest[next] == NONE => frames.push((next, open.len(), 0)),
                Some(next) => {
                    if component[next] == NONE {
                        lowest[node] = lowest[node].min(lowest[next]);
                    }
                    *edge += 1;
                }
                None => {
                    frames.pop();
                    if lowest[node] as usize == position {
                        open.drain(position..).for_each(|n| component[n] = count);
                        count += 1;
                    }
                }
            }
        }
    }
    (component, count as usize)
}
