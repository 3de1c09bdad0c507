//! When stack slots are surely dead, by their lifetime markers. A pointer whose object must be
//! alive at such a time does not point into the slot.

use super::walk::Walk;
use crate::ir::{BlockId, Intrinsic, Op, Operand, ValueId};
use crate::relations::must::body::Body;
use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// A slot that is alive in more stretches counts as alive in the shortest gaps between them too.
const MAX_STRETCHES: usize = 4;

#[derive(Default)]
struct Markers {
    starts: Vec<ValueId>,
    /// Their ranks, ascending.
    ends: Vec<u32>,
}

/// Numbers the ranks that are asked about, so that two get one *moment* unless a slot's life
/// starts or ends between them.
#[derive(Default)]
pub struct Lifetimes {
    /// Ascending: the ranks at which a new moment begins.
    turns: Vec<u32>,
    /// For a slot, the ranks at which it in turn dies and comes alive.
    changes: FxHashMap<ValueId, Vec<u32>>,
}

impl Lifetimes {
    /// `asked` are ranks, and `slots` any values whose lives matter.
    pub fn new(walk: &Walk, slots: &[ValueId], mut asked: Vec<u32>) -> Lifetimes {
        let (body, mut found) = (walk.body, Lifetimes::default());
        if slots.is_empty() || asked.is_empty() {
            return found;
        }
        let Some(markers) = markers(body) else {
            return found;
        };
        asked.sort_unstable();
        asked.dedup();
        let mut entered = vec![None; body.cfg.block_count()];
        for &slot in slots {
            // A slot elsewhere may have several allocations.
            let is_single = body.block(slot) == BlockId::new(0);
            let own = markers.get(&slot).filter(|own| !own.starts.is_empty());
            if let Some(own) = own.filter(|_| is_single && !walk.is_exhausted()) {
                let stretches = stretches(body, slot, own, &mut entered);
                walk.spend(stretches.len() as u64);
                found.changes.insert(slot, changes(stretches, &asked));
            }
        }
        found.turns = found.changes.values().flatten().copied().collect();
        found.turns.sort_unstable();
        found.turns.dedup();
        found
    }

    /// `None` if no slot is known to be dead by then.
    pub fn moment(&self, rank: u32) -> Option<u32> {
        let passed = self.turns.partition_point(|&turn| turn <= rank) as u32;
        passed.checked_sub(1)
    }

    /// The moments at which `slot` in turn dies and comes alive.
    pub fn changes(&self, slot: ValueId) -> Vec<u32> {
        let ranks = self.changes.get(&slot).into_iter().flatten();
        ranks.filter_map(|&rank| self.moment(rank)).collect()
    }
}

/// `None` if a life may start unseen: through another pointer, or by a second return of `setjmp`.
fn markers(body: &Body) -> Option<FxHashMap<ValueId, Markers>> {
    let mut found: FxHashMap<ValueId, Markers> = FxHashMap::default();
    for &marker in &body.order {
        if let Op::Call(call) = body.op(marker)
            && let Some(kind) = body
                .program
                .intrinsic(call)
                .filter(|it| it.marks_lifetime())
            && let Operand::Value(slot) = call.arguments.last()?.value
        {
            if !matches!(body.op(slot), Op::Alloca { .. }) {
                return None;
            }
            let own = found.entry(slot).or_default();
            match kind == Intrinsic::StartsLifetime {
                true => own.starts.push(marker),
                false => own.ends.push(body.rank(marker)),
            }
        }
    }
    (!body.function.calls_returns_twice()).then_some(found)
}

/// The ranks at which the slot may be alive. `entered` marks blocks with the last slot to get there.
fn stretches(
    body: &Body,
    slot: ValueId,
    markers: &Markers,
    entered: &mut [Option<ValueId>],
) -> Vec<Range<u32>> {
    let (mut found, mut open) = (Vec::new(), markers.starts.clone());
    while let Some(first) = open.pop() {
        let (block, from) = (body.block(first), body.rank(first));
        let values = &body.function.blocks[block].values;
        let beyond = body.rank(values[0]) + values.len() as u32;
        let ends = &markers.ends[markers.ends.partition_point(|&end| end < from)..];
        let end = ends.first().copied().filter(|&end| end < beyond);
        found.push(from..end.unwrap_or(beyond));
        for &next in body.cfg.successors(block).iter().filter(|_| end.is_none()) {
            if entered[next.index()].replace(slot) != Some(slot) {
                open.push(body.function.blocks[next].values[0]);
            }
        }
    }
    found
}

/// The ranks among `asked` at which a slot in turn dies and comes alive.
fn changes(mut alive: Vec<Range<u32>>, asked: &[u32]) -> Vec<u32> {
    alive.sort_unstable_by_key(|stretch| stretch.start);
    let position = |rank| asked.partition_point(|&other| other < rank);
    let (mut dead, mut from) = (Vec::new(), 0);
    for stretch in alive {
        let (start, end) = (position(stretch.start), position(stretch.end));
        if start < end {
            dead.extend((from < start).then_some(from..start));
            from = from.max(end);
        }
    }
    dead.extend((from < asked.len()).then_some(from..asked.len()));
    dead.sort_by_key(|gap| std::cmp::Reverse(gap.len()));
    dead.truncate(MAX_STRETCHES + 1);
    dead.sort_unstable_by_key(|gap| gap.start);
    let bounds = dead.into_iter().flat_map(|gap| [gap.start, gap.end]);
    bounds.filter_map(|at| asked.get(at).copied()).collect()
}
