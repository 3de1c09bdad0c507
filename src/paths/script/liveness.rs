//! Finds the nodes where paths meet, and what is still used after each.

use super::slice::{Needed, Use, uses};
use super::{End, Home, Live, NodeId, Script};
use crate::ir::cfg::Cfg;
use crate::paths::terms::Terms;
use cranelift_entity::{EntityRef, SecondaryMap};

/// Walks back from each use to its definition. `None` if that takes more than `allowance` steps.
pub fn find(
    script: &mut Script,
    cfg: &Cfg,
    terms: &Terms,
    needed: &Needed,
    mut allowance: u64,
) -> Option<()> {
    let mut ways_in = SecondaryMap::<NodeId, u32>::new();
    let mut used_at = Vec::new();
    for &id in cfg.reverse_postorder() {
        let node = &script.nodes[id];
        let ways = if matches!(&node.end, End::Call(call) if call.forks) {
            2
        } else {
            1
        };
        node.end
            .successors()
            .into_iter()
            .for_each(|next| ways_in[next] += ways);
        let mut pending = Vec::new();
        uses(node, terms, |_, used| pending.push(used));
        while let Some(used) = pending.pop() {
            if let Use::Number(number) = used {
                let definition = &script.numbers[number];
                if !needed.numbers[number] || definition.possible.constant().is_some() {
                    continue;
                }
                pending.extend(
                    definition
                        .formula
                        .operands()
                        .iter()
                        .copied()
                        .map(Use::Number),
                );
            }
            used_at.push((used, id));
        }
    }
    for (id, node) in &mut script.nodes {
        node.live = (ways_in[id] > 1).then(Box::<Live>::default);
    }
    used_at.sort_unstable();

    let mut last_seen = SecondaryMap::<NodeId, Option<Use>>::with_capacity(script.nodes.len());
    let mut pending = Vec::new();
    for run in used_at.chunk_by(|a, b| a.0 == b.0) {
        let used = run[0].0;
        // A formula is at home beside its operands, but nothing is known of it before its first test.
        let is_formula = matches!(used, Use::Number(number) if !script.numbers[number].formula.operands().is_empty());
        if is_formula && run[0] == run[run.len() - 1] && !cfg.in_cycle(run[0].1) {
            continue;
        }
        let home = match used {
            Use::Register(register) => script.registers[register],
            Use::Number(number) => script.numbers[number].home,
            Use::Slot(_) => Home {
                node: NodeId::new(0),
                on_entry: false,
            },
        };
        pending.extend(run.iter().map(|&(_, node)| node));
        while let Some(node) = pending.pop() {
            allowance = allowance.checked_sub(1)?;
            if last_seen[node].replace(used) == Some(used) || (node == home.node && !home.on_entry)
            {
                continue;
            }
            if let Some(live) = &mut script.nodes[node].live {
                match used {
                    Use::Register(register) => live.registers.push(register),
                    Use::Number(number) => live.numbers.push(number),
                    Use::Slot(slot) => live.slots.push(slot),
                }
            }
            if node != home.node {
                pending.extend(cfg.predecessors(node));
            }
        }
    }
    Some(())
}
