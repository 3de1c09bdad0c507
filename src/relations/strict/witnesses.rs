//! What other accesses show about a pointer. A *witness* of a pointer is an access at an offset
//! from it or from one of its bases, which every run that computes the pointer also makes: it
//! dominates the pointer, or follows it with nothing between that could stop the run.

use super::demand::{Demand, surely_continues};
use crate::ir::{BlockId, Op, Operand, Ordering, ValueId};
use crate::relations::must::Equalities;
use crate::relations::must::body::Body;
use aa_schema::relations::strict::Phase;
use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

/// How many `getelementptr`s may lie between a pointer and the base that it shares with a witness.
const MAX_STEPS: usize = 6;

/// What a pointer's witnesses show.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Shown {
    pub phase: Phase,
    /// The bytes from the first of these offsets up to the second lie within its object.
    pub span: Option<(i64, i64)>,
    /// The rank of an access that needs its object to be alive.
    pub alive_at: Option<u32>,
}

/// What is known of the distance between two pointers, of which one is an offset from the other.
#[derive(Clone, Copy)]
struct Gap {
    bytes: i64,
    /// The bits of all the indices' scales.
    scales: i64,
    inbounds: bool,
}

impl Shown {
    /// What follows for a pointer that lies `sign` times `gap` further on.
    fn moved(self, gap: Gap, sign: i64) -> Shown {
        let bytes = gap.bytes.wrapping_mul(sign);
        let span = self.span.filter(|_| gap.inbounds && gap.scales == 0);
        Shown {
            phase: self.phase.plus(bytes, gap.scales),
            span: span.and_then(|(low, end)| low.checked_sub(bytes).zip(end.checked_sub(bytes))),
            alive_at: self.alive_at.filter(|_| gap.inbounds),
        }
    }

    fn and(self, other: Shown) -> Shown {
        let hull = (self.span.zip(other.span)).map(|(a, b)| (a.0.min(b.0), a.1.max(b.1)));
        Shown {
            phase: self.phase.max(other.phase),
            span: hull.or(self.span).or(other.span),
            alive_at: self.alive_at.max(other.alive_at),
        }
    }
}

struct Search<'a> {
    body: &'a Body<'a>,
    equalities: &'a Equalities,
    demand: &'a Demand,
    /// By value: what the accesses on the way to the current instruction show.
    so_far: Vec<Shown>,
    /// The earlier contents of `so_far`, with the depth of the block that changed them.
    trail: Vec<(u32, ValueId, Shown)>,
    found: Vec<Shown>,
}

/// For each value, what its witnesses show.
pub fn witnessed(body: &Body, equalities: &Equalities, demand: &Demand) -> Vec<Shown> {
    let nothing = vec![Shown::default(); body.function.values.len()];
    let mut search = Search {
        body,
        equalities,
        demand,
        so_far: nothing.clone(),
        trail: Vec::new(),
        found: nothing,
    };
    // For a block, the earlier pointers after which it surely starts.
    let mut carried: FxHashMap<BlockId, Vec<ValueId>> = FxHashMap::default();
    carried.insert(BlockId::new(0), body.parameters().collect());
    for block in body.cfg.dominator_preorder() {
        let mut waiting = carried.remove(&block).unwrap_or_default();
        search.visit(block, &mut waiting);
        // What still waits precedes a plain jump, or is the terminator's own result.
        let last = body.function.blocks[block].values.last();
        let is_callbr =
            last.is_some_and(|&last| matches!(body.op(last), Op::Call(call) if !call.catches));
        let next = body.cfg.successors(block).first().filter(|_| !is_callbr);
        match next {
            Some(&next) if body.cfg.idom(next) == Some(block) && !waiting.is_empty() => {
                carried.insert(next, waiting);
            }
            _ => search.settle(&mut waiting),
        }
    }
    search.found
}

impl Search<'_> {
    fn visit(&mut self, block: BlockId, waiting: &mut Vec<ValueId>) {
        let (body, depth) = (self.body, self.body.cfg.depth(block));
        while let Some((_, value, earlier)) = self.trail.pop_if(|entry| entry.0 >= depth) {
            self.so_far[value.index()] = earlier;
        }
        for &value in &body.function.blocks[block].values {
            self.note_accesses(value, depth);
            if !surely_continues(body, value) {
                self.settle(waiting);
            }
            waiting.extend(body.is_pointer(value).then_some(value));
        }
    }

    fn note_accesses(&mut self, user: ValueId, depth: u32) {
        let body = self.body;
        let span = |size: Option<u64>| Some((0, i64::try_from(size?).ok().filter(|&n| n > 0)?));
        let promise = |bytes| Shown {
            span: span(Some(bytes)),
            ..Shown::default()
        };
        let access = |held: Operand, alignment, needs_life: bool| {
            let span = span(body.size_of(held));
            span.map_or(Shown::default(), |_| Shown {
                phase: Phase::aligned(alignment),
                span,
                alive_at: needs_life.then_some(body.rank(user)),
            })
        };
        if body.rank(user) == 1 {
            for (value, parameter) in body.parameters().zip(&body.function.parameters) {
                self.note(value.into(), promise(parameter.dereferenceable), depth);
            }
        }
        match *body.op(user) {
            Op::Load {
                address,
                ordering: Ordering::Plain | Ordering::Atomic,
                alignment,
                no_undef,
                ..
            } => {
                // A load from a dead stack slot only gives poison.
                let needs_life = no_undef || self.demand.never_poison(user);
                self.note(address, access(user.into(), alignment, needs_life), depth);
            }
            Op::Store {
                address,
                value,
                ordering: Ordering::Plain | Ordering::Atomic,
                alignment,
            } => self.note(address, access(value, alignment, true), depth),
            Op::Call(ref call) => {
                for argument in &call.arguments {
                    let shown = promise(argument.attributes.dereferenceable);
                    self.note(argument.value, shown, depth);
                }
            }
            _ => {}
        }
    }

    fn note(&mut self, address: Operand, shown: Shown, depth: u32) {
        if shown == Shown::default() {
            return;
        }
        for (base, gap) in bases(self.body, self.equalities, address) {
            let known = &mut self.so_far[base.index()];
            self.trail.push((depth, base, *known));
            *known = known.and(shown.moved(gap, -1));
        }
    }

    fn settle(&mut self, waiting: &mut Vec<ValueId>) {
        for pointer in waiting.drain(..) {
            self.found[pointer.index()] = bases(self.body, self.equalities, pointer.into())
                .map(|(base, gap)| self.so_far[base.index()].moved(gap, 1))
                .fold(Shown::default(), Shown::and);
        }
    }
}

/// The pointer itself and the values that it is an offset from, each with its distance from them.
fn bases<'a>(
    body: &'a Body,
    equalities: &'a Equalities,
    pointer: Operand,
) -> impl Iterator<Item = (ValueId, Gap)> + 'a {
    let at = |operand, gap| match equalities.original(operand) {
        Operand::Value(value) if body.is_pointer(value) => body.bits(value).map(|_| (value, gap)),
        _ => None,
    };
    let none = Gap {
        bytes: 0,
        scales: 0,
        inbounds: true,
    };
    let above = move |&(value, gap): &(ValueId, Gap)| match body.op(value) {
        Op::Offset(offset) if !offset.scalable => at(
            offset.base,
            Gap {
                bytes: gap.bytes.checked_add(offset.bytes)?,
                scales: (offset.indices.iter()).fold(gap.scales, |all, index| all | index.scale),
                inbounds: gap.inbounds && offset.inbounds,
            },
        ),
        _ => None,
    };
    std::iter::successors(at(pointer, none), above).take(MAX_STEPS + 1)
}
