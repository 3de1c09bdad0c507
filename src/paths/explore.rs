//! Follows a function's feasible paths.
//!
//! From a node where paths meet, the search runs depth first up to the next such nodes, and backs
//! out of each branch by undoing. Those nodes wait in the order of the loop tree: a loop is entered
//! with all that is known outside it, and gets a further turn whenever a new state comes round to
//! its head, until none does.

use super::meeting::{Arrival, Level, Meeting, Room};
use super::script::{Call, Callee, End, Live, NodeId, Script};
use super::state::{Freed, Key, Machine, Mark, Memo, Snapshot, is_live};
use super::summary::Summaries;
use super::terms::{Base, SetId, Terms};
use crate::ir::{Function, Program, ValueId};
use aa_schema::stored_summary::bit;
use cranelift_entity::{EntityRef, SecondaryMap};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::cmp::Reverse;
use std::collections::BTreeSet;

const ROOM_AT_NODES: Room = [32, 64];
const ROOM_AT_RETURN: Room = [24, 8];

/// The work after which a function's states are merged, then joined, and after which it is given up.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    pub exact: u64,
    pub merged: u64,
    pub joined: u64,
}

/// What a call that frees was seen to do.
#[derive(Clone, Debug)]
pub struct Freeing {
    pub blocks: SetId,
    /// The bits of the freeing calls that come before it on some path.
    pub after: u64,
    /// The earlier calls that free one of the same blocks.
    pub again_after: BTreeSet<ValueId>,
    /// Whether the function may go on to return one of the blocks.
    pub dangles: bool,
}

#[derive(Debug, Default)]
pub struct Findings {
    /// The coarsest that any node became.
    pub level: Level,
    pub returns: Meeting,
    pub unwinds: Meeting,
    /// A call's bit is [`bit`] of its index here.
    pub frees: IndexMap<ValueId, Freeing, FxBuildHasher>,
    /// For each call and callee, a bit for each returning case that some path admits.
    pub admitted: FxHashMap<(ValueId, Callee), u64>,
    /// Whether any path relied on no number having overwritten a pointer.
    pub trusts: bool,
}

/// A way out of a node that is yet to be tried.
#[derive(Clone, Copy)]
enum Choice<'a> {
    Edge(usize),
    /// `cases` has the bits of the callee's returning cases that this one stands for.
    Case {
        callee: Callee,
        case: &'a Snapshot,
        cases: u64,
        to: NodeId,
    },
}

struct Explorer<'a> {
    script: &'a Script,
    summaries: &'a Summaries<'a>,
    machine: Machine<'a>,
    budget: Budget,
    /// What the hidden result pointer addresses.
    hidden_result: SetId,
    meetings: SecondaryMap<NodeId, Meeting>,
    /// A loop's head waits behind its body, and behind the heads of inner loops.
    waiting: BTreeSet<(u32, Reverse<u32>, NodeId)>,
    choices: Vec<(NodeId, Mark, Choice<'a>)>,
    findings: Findings,
}

/// `budget` counts from the work that `terms` has seen so far. `None` if it does not allow even one state for each node.
pub fn explore(
    program: &Program,
    function: &Function,
    script: &Script,
    summaries: &Summaries,
    terms: &mut Terms,
    memo: &mut Memo,
    budget: Budget,
) -> Option<Findings> {
    let hidden = function
        .parameters
        .iter()
        .position(|parameter| parameter.struct_return);
    let hidden = hidden.map(|index| Base::Parameter {
        index: index as u32,
        part: 0,
        exclusive: true,
    });
    let mut explorer = Explorer {
        script,
        summaries,
        hidden_result: hidden.map_or(SetId::EMPTY, |base| terms.only(base)),
        budget: Budget {
            exact: budget.exact.saturating_add(terms.work),
            merged: budget.merged.saturating_add(terms.work),
            joined: budget.joined.saturating_add(terms.work),
        },
        machine: Machine::new(program, script, terms, memo),
        meetings: SecondaryMap::new(),
        waiting: BTreeSet::new(),
        choices: Vec::new(),
        findings: Findings::default(),
    };
    explorer.search(NodeId::new(0))?;
    while let Some((.., node)) = explorer.waiting.pop_first() {
        let live = script.nodes[node].live.as_deref()?;
        // What comes round a loop meanwhile is left for the next turn.
        let count = explorer.meetings[node].states().len();
        for _ in 0..count {
            let Some(state) = explorer.meetings[node].take_changed() else {
                break;
            };
            explorer.machine.restore(state, live);
            explorer.search(node)?;
        }
    }
    Some(explorer.findings)
}

impl<'a> Explorer<'a> {
    fn forced_level(&self) -> Level {
        match self.machine.terms.work {
            work if work < self.budget.exact => Level::Exact,
            work if work < self.budget.merged => Level::Merged,
            _ => Level::Joined,
        }
    }

    fn search(&mut self, start: NodeId) -> Option<()> {
        self.machine.is_thorough = self.forced_level() == Level::Exact;
        if !self.machine.is_thorough {
            self.findings.level = self.findings.level.max(Level::Merged);
        }
        self.run(start);
        while let Some((node, mark, choice)) = self.choices.pop() {
            if self.machine.terms.work > self.budget.joined {
                return None;
            }
            self.findings.trusts |= self.machine.totals.trusts;
            self.machine.undo(mark);
            let Some(next) = self.take(node, choice) else {
                continue;
            };
            match self.script.nodes[next].live.as_deref() {
                Some(live) => self.meet(node, next, live),
                None => self.run(next),
            }
        }
        Some(())
    }

    /// Runs a node's steps, and lists its ways out.
    fn run(&mut self, id: NodeId) {
        let node = &self.script.nodes[id];
        self.machine.terms.work += 1;
        for step in &node.steps {
            if self.machine.terms.work > self.budget.joined {
                return self
                    .choices
                    .push((id, self.machine.mark(), Choice::Edge(0)));
            }
            self.machine.step(step);
        }
        let mark = self.machine.mark();
        match &node.end {
            End::Unreachable => {}
            End::Branch { edges, .. } => {
                self.choices.extend(
                    (0..edges.len())
                        .rev()
                        .map(|edge| (id, mark.clone(), Choice::Edge(edge))),
                );
            }
            End::Call(call) => self.list_cases(id, call, mark),
            End::Return(results) => {
                let state = self.machine.capture_exit(results);
                self.note_dangling(&state);
                self.leave(state, true);
            }
            End::Unwind => {
                let state = self.machine.capture_exit(&[]);
                self.leave(state, false);
            }
        }
    }

    fn list_cases(&mut self, id: NodeId, call: &'a Call, mark: Mark) {
        let wants_cases =
            self.machine.is_thorough || call.results.iter().any(|result| result.number.is_some());
        for &callee in &call.callees {
            let summary = self.summaries.of(callee);
            let mut list = |case, cases, to| {
                self.choices.push((
                    id,
                    mark.clone(),
                    Choice::Case {
                        callee,
                        case,
                        cases,
                        to,
                    },
                ))
            };
            if let Some(to) = call.unwind {
                summary.unwinds.states().for_each(|case| list(case, 0, to));
            }
            match &summary.any_return {
                Some(case) if !wants_cases => list(case, u64::MAX, call.normal),
                _ => (summary.returns.states().enumerate())
                    .for_each(|(index, case)| list(case, bit(index), call.normal)),
            }
        }
    }

    /// Where the choice leads, unless the path contradicts it.
    fn take(&mut self, node: NodeId, choice: Choice) -> Option<NodeId> {
        match (&self.script.nodes[node].end, choice) {
            (End::Branch { tested, edges, .. }, Choice::Edge(index)) => {
                let edge = &edges[index];
                tested
                    .is_none_or(|tested| self.machine.assume(tested, &edge.when))
                    .then_some(())?;
                self.machine.make_moves(&edge.moves);
                Some(edge.to)
            }
            (
                End::Call(call),
                Choice::Case {
                    callee,
                    case,
                    cases,
                    to,
                },
            ) => {
                let freed = self
                    .machine
                    .apply(call, callee, self.summaries.of(callee), case)?;
                self.note_freed(call.site, freed);
                if matches!(callee, Callee::Defined(_)) && !call.results.is_empty() {
                    *self
                        .findings
                        .admitted
                        .entry((call.site, callee))
                        .or_default() |= cases;
                }
                Some(to)
            }
            _ => None,
        }
    }

    fn note_freed(&mut self, site: ValueId, freed: Freed) {
        if freed.blocks == SetId::EMPTY {
            return;
        }
        let entry = self.findings.frees.entry(site);
        let own_bit = bit(entry.index());
        let freeing = entry.or_insert(Freeing {
            blocks: SetId::EMPTY,
            after: 0,
            again_after: BTreeSet::new(),
            dangles: false,
        });
        freeing.blocks = self.machine.terms.union(freeing.blocks, freed.blocks);
        freeing.after |= self.machine.totals.freeing_calls;
        freeing.again_after.extend(freed.again_after);
        self.machine.totals.freeing_calls |= own_bit;
    }

    fn note_dangling(&mut self, state: &Snapshot) {
        if state.released.is_empty() {
            return;
        }
        let hidden = self.machine.written_to(self.hidden_result);
        for &set in state.pointers.iter().chain([&hidden]) {
            for call in self.machine.releasers(set) {
                self.findings.frees[&call].dangles = true;
            }
        }
    }

    fn leave(&mut self, state: Snapshot, returns: bool) {
        let (exit, at_least) = match returns {
            true => (&mut self.findings.returns, Level::Exact),
            false => (&mut self.findings.unwinds, Level::Joined),
        };
        let mut arrival = Arrival {
            terms: self.machine.terms,
            memo: self.machine.memo,
            room: ROOM_AT_RETURN,
            at_least,
            widen: false,
            is_live: &|key, _| matches!(key, Key::Result(_)),
        };
        exit.admit(state, &mut arrival);
    }

    fn meet(&mut self, from: NodeId, node: NodeId, live: &Live) {
        let (rank, at_least) = (self.script.ranks[node], self.forced_level());
        let comes_round = rank.place <= self.script.ranks[from].place;
        let meeting = &mut self.meetings[node];
        let state = self
            .machine
            .capture(live, meeting.level.max(at_least) == Level::Exact);
        let mut arrival = Arrival {
            terms: self.machine.terms,
            memo: self.machine.memo,
            room: ROOM_AT_NODES,
            at_least,
            widen: comes_round,
            is_live: &|key, terms| is_live(key, live, self.script, terms),
        };
        if meeting.admit(state, &mut arrival) {
            let turn = if comes_round {
                2 * rank.last + 1
            } else {
                2 * rank.place
            };
            self.waiting.insert((turn, Reverse(rank.place), node));
        }
        self.findings.level = self.findings.level.max(meeting.level);
    }
}
