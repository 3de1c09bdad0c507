//! One function's memory dependence graph.
//!
//! Two accesses of which one writes get an edge in each order in which they can run. An answer of
//! "no" removes it; but if that holds only within one iteration, the loop-carried edge stays.
//! Types remove only flow edges, since memory may be reused under a new type.

use crate::failure::Result;
use aa_schema::{Access, AliasAnswer, Answers, Effects, ErrorKind, Function, Instruction, Scope};
use std::cmp::Ordering;

/// A load, store or the like, or a call.
pub struct Node<'r> {
    pub instruction: Instruction<'r>,
    pub access: Option<Access<'r>>,
    pub reads: bool,
    pub writes: bool,
    /// `None` without a points-to analysis.
    effects: Option<Effects<'r>>,
}

pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub kind: &'static str,
    pub loop_carried: bool,
    pub answer: AliasAnswer,
    pub scope: Scope,
    pub by_types: bool,
    /// How `from` lies to `to` within one iteration.
    pub order: Option<Ordering>,
}

pub struct Graph<'r> {
    pub nodes: Vec<Node<'r>>,
    pub edges: Vec<Edge>,
    pub removed: Vec<Edge>,
    /// How many nodes the limit left out.
    pub left_out: usize,
}

impl<'r> Graph<'r> {
    pub fn new(answers: Answers<'r>, function: Function<'r>, limit: usize) -> Result<Graph<'r>> {
        let mut nodes = nodes(answers, function)?;
        let left_out = nodes.len().saturating_sub(limit);
        nodes.truncate(limit);
        let accesses: Vec<Access> = nodes.iter().filter_map(|node| node.access).collect();
        let pairs = answers.access_pairs(function, &accesses)?;
        let mut numbers = 0..;
        let numbers: Vec<Option<usize>> = (nodes.iter())
            .map(|node| node.access.and_then(|_| numbers.next()))
            .collect();
        let flow = Flow::new(function);
        let (mut edges, mut removed) = (Vec::new(), Vec::new());
        for (from, first) in nodes.iter().enumerate() {
            let after = flow.after(first.instruction);
            for (to, second) in nodes.iter().enumerate() {
                let (directly, at_all) = after.reaches(second.instruction);
                if !at_all || !(first.writes || second.writes) {
                    continue;
                }
                let (answer, scope, order) = match numbers[from].zip(numbers[to]) {
                    Some((a, b)) => pairs.compare(a, b)?,
                    None => (by_effects(first, second)?, Scope::Always, None),
                };
                let by_types = match numbers[from].zip(numbers[to]) {
                    Some((a, b)) if first.writes && second.reads => pairs.types_part(a, b)?,
                    _ => false,
                };
                let edge = |loop_carried, answer, scope| Edge {
                    from,
                    to,
                    kind: match (first.writes, second.reads) {
                        (true, true) => "flow",
                        (true, false) => "output",
                        (false, _) => "anti",
                    },
                    loop_carried,
                    answer,
                    scope,
                    by_types: false,
                    order: order.filter(|_| !loop_carried),
                };
                let mut add = |edge: Edge| match edge.answer {
                    AliasAnswer::No => removed.push(edge),
                    AliasAnswer::May if by_types => removed.push(Edge {
                        answer: AliasAnswer::No,
                        by_types,
                        ..edge
                    }),
                    _ => edges.push(edge),
                };
                if directly {
                    add(edge(false, answer, scope));
                }
                // Past the loop, an edge of its own says more only if the direct one is gone.
                let is_lost =
                    !directly || (answer, scope) == (AliasAnswer::No, Scope::SameIteration);
                if after.repeats && (is_lost || after.is_in_loop(second.instruction)) {
                    let answer = if scope == Scope::Always {
                        answer
                    } else {
                        AliasAnswer::May
                    };
                    add(edge(true, answer, Scope::Always));
                }
            }
        }
        Ok(Graph {
            nodes,
            edges,
            removed,
            left_out,
        })
    }
}

fn nodes<'r>(answers: Answers<'r>, function: Function<'r>) -> Result<Vec<Node<'r>>> {
    let mut nodes = Vec::new();
    for instruction in function.instructions() {
        let access = instruction
            .accesses()
            .next()
            .filter(|_| !instruction.is_call());
        if access.is_none() && !instruction.is_call() {
            continue;
        }
        let effects = match answers.effects(instruction) {
            Ok(effects) => Some(effects),
            Err(error) if error.kind() == ErrorKind::Unavailable => None,
            Err(error) => return Err(error.into()),
        };
        let (reads, writes) = match (access, &effects) {
            (Some(access), _) => (access.reads(), access.writes()),
            (None, Some(effects)) => (!effects.reads.is_empty(), !effects.writes.is_empty()),
            (None, None) => (true, true),
        };
        nodes.extend((reads || writes).then_some(Node {
            instruction,
            access,
            reads,
            writes,
            effects,
        }));
    }
    Ok(nodes)
}

fn by_effects(first: &Node, second: &Node) -> Result<AliasAnswer> {
    let (Some(a), Some(b)) = (&first.effects, &second.effects) else {
        return Ok(AliasAnswer::May);
    };
    let conflict = a.writes.overlaps(&b.writes)?
        || a.writes.overlaps(&b.reads)?
        || a.reads.overlaps(&b.writes)?;
    Ok(if conflict {
        AliasAnswer::May
    } else {
        AliasAnswer::No
    })
}

/// The control-flow graph.
struct Flow {
    successors: Vec<Vec<usize>>,
    predecessors: Vec<Vec<usize>>,
    /// Each block's number in a postorder; an edge that does not lower it closes a loop.
    finished: Vec<usize>,
    /// Whether `longjmp` can lead from anywhere back into the function.
    jumps_back: bool,
}

/// Where control can go after one instruction.
struct After<'r> {
    start: Instruction<'r>,
    /// By block: without closing a loop, at all, and with a way back.
    directly: Vec<bool>,
    at_all: Vec<bool>,
    returns: Vec<bool>,
    repeats: bool,
}

impl Flow {
    fn new(function: Function) -> Flow {
        let successors: Vec<Vec<usize>> = (function.blocks())
            .map(|block| {
                block
                    .successors()
                    .map(|next| next.index() as usize)
                    .collect()
            })
            .collect();
        let mut predecessors = vec![Vec::new(); successors.len()];
        for (block, own) in successors.iter().enumerate() {
            own.iter().for_each(|&next| predecessors[next].push(block));
        }
        let (mut finished, mut count) = (vec![usize::MAX; successors.len()], 0);
        let mut seen = vec![false; successors.len()];
        let mut path = Vec::from_iter(successors.first().map(|own| (0, own.iter())));
        while let Some((block, rest)) = path.last_mut() {
            seen[*block] = true;
            match rest.find(|&&next| !seen[next]) {
                Some(&next) => path.push((next, successors[next].iter())),
                None => {
                    (finished[*block], count) = (count, count + 1);
                    path.pop();
                }
            }
        }
        Flow {
            jumps_back: function.calls_returns_twice(),
            successors,
            predecessors,
            finished,
        }
    }

    fn after<'r>(&self, start: Instruction<'r>) -> After<'r> {
        let home = start.block().index() as usize;
        let search = |edges: &[Vec<usize>], forward_only: bool| {
            let mut reached = vec![self.jumps_back && !forward_only; edges.len()];
            let mut open = vec![home];
            while let Some(block) = open.pop() {
                for &next in &edges[block] {
                    let allowed = !forward_only || self.finished[next] < self.finished[block];
                    if allowed && !std::mem::replace(&mut reached[next], true) {
                        open.push(next);
                    }
                }
            }
            reached
        };
        let at_all = search(&self.successors, false);
        let repeats = at_all[home];
        After {
            start,
            directly: search(&self.successors, repeats),
            returns: search(&self.predecessors, false),
            at_all,
            repeats,
        }
    }
}

impl After<'_> {
    /// Whether `other` can follow within the same iteration, and whether it can at all.
    fn reaches(&self, other: Instruction) -> (bool, bool) {
        let block = other.block().index() as usize;
        let further_down =
            other.block() == self.start.block() && other.index() > self.start.index();
        (
            further_down || self.directly[block],
            further_down || self.at_all[block],
        )
    }

    fn is_in_loop(&self, other: Instruction) -> bool {
        self.returns[other.block().index() as usize]
    }
}
