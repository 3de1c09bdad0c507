use super::*;
use std::collections::BTreeSet;

type Graph = Vec<Vec<usize>>;

fn cfg_of(graph: &Graph) -> Cfg {
    let ids = |list: &Vec<usize>| list.iter().map(|&block| BlockId::new(block)).collect();
    Cfg::from_successors(graph.iter().map(ids).collect())
}

fn random_graph(rng: &mut fastrand::Rng) -> Graph {
    let count = rng.usize(1..14);
    (0..count)
        .map(|_| (0..rng.usize(0..4)).map(|_| rng.usize(..count)).collect())
        .collect()
}

fn reached(graph: &Graph, from: &[usize], avoiding: Option<usize>) -> BTreeSet<usize> {
    let (mut seen, mut stack) = (BTreeSet::new(), from.to_vec());
    while let Some(node) = stack.pop() {
        if Some(node) != avoiding && seen.insert(node) {
            stack.extend(&graph[node]);
        }
    }
    seen
}

#[test]
fn dominators_cycles_and_components_match_their_definitions() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..500 {
        let graph = random_graph(&mut rng);
        let cfg = cfg_of(&graph);
        let live = reached(&graph, &[0], None);
        let of =
            strongly_connected(graph.len(), |n| graph[n as usize].iter().map(|&n| n as u32)).of;
        for a in 0..graph.len() {
            let block = BlockId::new(a);
            assert_eq!(cfg.is_reachable(block), live.contains(&a));
            let after = reached(&graph, &graph[a], None);
            assert_eq!(cfg.in_cycle(block), after.contains(&a));
            let without = reached(&graph, &[0], Some(a));
            for b in 0..graph.len() {
                let dominates = live.contains(&b) && !without.contains(&b);
                assert_eq!(
                    cfg.dominates(block, BlockId::new(b)),
                    dominates,
                    "{graph:?}"
                );
                let mutual = after.contains(&b) && reached(&graph, &[b], None).contains(&a);
                assert_eq!(of[a] == of[b], a == b || mutual);
                assert!(!after.contains(&b) || of[b] <= of[a]);
                let edge = live.contains(&b) && graph[b].contains(&a);
                assert_eq!(cfg.predecessors(block).contains(&BlockId::new(b)), edge);
            }
        }
    }
}

/// The definitions that reach the start of `block`, by searching backwards.
fn reaching_by_search(cfg: &Cfg, events: &[Event], block: BlockId) -> BTreeSet<Version> {
    let (mut found, mut seen, mut stack) = (BTreeSet::new(), BTreeSet::new(), vec![block]);
    while let Some(block) = stack.pop() {
        if block.index() == 0 {
            found.insert(Version::Entry);
        }
        for &from in cfg.predecessors(block) {
            match last_definition(events, from, u32::MAX) {
                Some(version) => drop(found.insert(version)),
                None => stack.extend(seen.insert(from).then_some(from)),
            }
        }
    }
    found
}

fn last_definition(events: &[Event], block: BlockId, before: u32) -> Option<Version> {
    (0..)
        .zip(events)
        .filter(|(_, event)| event.defines && event.block == block && event.position < before)
        .max_by_key(|(_, event)| event.position)
        .map(|(index, _)| Version::Event(index))
}

#[test]
fn ssa_gives_the_reaching_definitions_with_no_unused_phi() {
    let mut rng = fastrand::Rng::with_seed(2);
    for _ in 0..500 {
        let graph = random_graph(&mut rng);
        let cfg = cfg_of(&graph);
        let mut builder = SsaBuilder::new(&cfg);
        for _ in 0..4 {
            let mut events: Vec<Event> = (0..rng.u32(0..8))
                .map(|position| Event {
                    block: BlockId::new(rng.usize(..graph.len())),
                    position,
                    defines: rng.bool(),
                })
                .collect();
            rng.shuffle(&mut events);
            let ssa = builder.build(&events);
            let mut used = BTreeSet::new();
            for (event, &version) in events.iter().zip(&ssa.reaching) {
                let (mut found, mut stack) = (BTreeSet::new(), vec![version]);
                while let Some(version) = stack.pop() {
                    if let (true, Version::Phi(phi)) = (found.insert(version), version) {
                        used.insert(phi);
                        stack.extend(ssa.phis[phi as usize].inputs.iter().map(|input| input.1));
                    }
                }
                found.retain(|version| !matches!(version, Version::Phi(_)));
                let expected = match last_definition(&events, event.block, event.position) {
                    _ if !cfg.is_reachable(event.block) => [Version::Entry].into(),
                    Some(version) => [version].into(),
                    None => reaching_by_search(&cfg, &events, event.block),
                };
                assert_eq!(found, expected, "{graph:?} {events:?}");
            }
            assert_eq!(used.len(), ssa.phis.len());
        }
    }
}

/// Loops nested this deep have quadratic dominance frontiers, and overflow a recursive search.
#[test]
fn deeply_nested_loops_get_one_phi_each() {
    const LOOPS: usize = 50_000;
    let mut graph: Graph = (0..=2 * LOOPS).map(|block| vec![block + 1]).collect();
    graph.push(Vec::new());
    for header in 1..=LOOPS {
        graph[2 * LOOPS + 1 - header].push(header);
    }
    let cfg = cfg_of(&graph);
    let innermost = Event {
        block: BlockId::new(LOOPS),
        position: 0,
        defines: true,
    };
    assert_eq!(SsaBuilder::new(&cfg).build(&[innermost]).phis.len(), LOOPS);
}
