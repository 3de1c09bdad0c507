//! The rule for a load of what an earlier store wrote, or an earlier load read.

use super::affine::{Affine, Leaf};
use super::body::{Body, wrap};
use super::classes::Node;
use super::solver::{Solver, Verdict};
use super::writes::Footprint;
use crate::ir::{BlockId, Op, Operand, Ordering, TypeId, ValueId};
use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// How many of the latest accesses to an address are tried.
const MAX_CANDIDATES: usize = 8;
/// How many blocks and writes may lie between two accesses.
const MAX_BETWEEN: usize = 96;

pub struct Accesses {
    /// The plain loads and stores of each class of addresses and type, by rank.
    by_address: FxHashMap<(Node, TypeId), Vec<ValueId>>,
    /// For each block, its values that may write, or let another thread's write be seen.
    barriers: Vec<SmallVec<[ValueId; 4]>>,
}

impl Accesses {
    pub fn new(body: &Body) -> Accesses {
        let mut barriers = vec![SmallVec::new(); body.function.blocks.len()];
        for &value in &body.order {
            let is_barrier = match body.op(value) {
                Op::Load { ordering, .. } => *ordering != Ordering::Plain,
                Op::Call(call) => {
                    let attributes = &call.attributes;
                    attributes.argument_memory.writes()
                        || attributes.other_memory.writes()
                        || attributes.inaccessible_memory.writes() && !attributes.no_sync
                        || attributes.returns_twice
                }
                Op::Store { .. }
                | Op::AtomicUpdate { .. }
                | Op::CompareExchange { .. }
                | Op::Fence
                | Op::VaArg { .. }
                | Op::Catch(_)
                | Op::Unknown(_) => true,
                _ => false,
            };
            if is_barrier {
                barriers[body.block(value).index()].push(value);
            }
        }
        Accesses {
            by_address: FxHashMap::default(),
            barriers,
        }
    }

    /// The barriers on the paths from `from` to `to` that do not pass `from` again.
    fn between(&self, body: &Body, from: ValueId, to: ValueId) -> Option<Vec<ValueId>> {
        let within = |block: BlockId, after: u32, before: u32| {
            let all = &self.barriers[block.index()];
            let start = all.partition_point(|&value| body.rank(value) <= after);
            let end = all.partition_point(|&value| body.rank(value) < before);
            (end - start <= MAX_BETWEEN).then(|| &all[start..end])
        };
        let (first, last) = (body.block(from), body.block(to));
        if first == last {
            return Some(within(first, body.rank(from), body.rank(to))?.to_vec());
        }
        let mut found = within(last, 0, body.rank(to))?.to_vec();
        found.extend(within(first, body.rank(from), u32::MAX)?);
        let mut seen: SmallVec<[BlockId; 16]> = SmallVec::new();
        let mut open: SmallVec<[BlockId; 16]> = SmallVec::from_slice(&[last]);
        while let Some(block) = open.pop() {
            for &earlier in body.cfg.predecessors(block) {
                if earlier != first && !seen.contains(&earlier) {
                    seen.push(earlier);
                    open.push(earlier);
                    found.extend(within(earlier, 0, u32::MAX)?);
                    if seen.len() + found.len() > MAX_BETWEEN {
                        return None;
                    }
                }
            }
        }
        Some(found)
    }
}

/// The address of a plain load or store, and the value that memory holds there afterwards.
fn plain_access(body: &Body, access: ValueId) -> Option<(Operand, Operand)> {
    match *body.op(access) {
        Op::Load {
            address,
            ordering: Ordering::Plain,
            ..
        } => Some((address, access.into())),
        Op::Store {
            address,
            value,
            ordering: Ordering::Plain,
            ..
        } => Some((address, value)),
        _ => None,
    }
}

impl Solver<'_> {
    pub fn note_access(&mut self, access: ValueId) {
        let body = self.body;
        if let Some((address, held)) = plain_access(body, access)
            && (body.bits(held).is_some() || body.is_pointer(held))
            && let Some(class) = self.class(address)
        {
            let key = (class, body.type_of(held));
            let list = self.accesses.by_address.entry(key).or_default();
            if let Err(index) = list.binary_search_by_key(&body.rank(access), |&v| body.rank(v)) {
                list.insert(index, access);
            }
        }
    }
}

pub fn reloaded(solver: &mut Solver, load: ValueId) -> Option<Verdict> {
    let body = solver.body;
    let (address, _) = plain_access(body, load)?;
    let key = (solver.class(address)?, body.type_of(load));
    let list = solver.accesses.by_address.get(&key)?;
    let earlier = &list[..list.partition_point(|&access| body.rank(access) < body.rank(load))];
    let mut candidates = earlier.iter().rev().take(MAX_CANDIDATES);
    let source = *candidates.find(|&&access| body.precedes(access, load))?;

    let barriers = solver.accesses.between(body, source, load)?;
    let read = Read {
        sum: solver.sum(address)?,
        size: body.size_of(load)?,
        objects: solver.writes.footprint(body.id, address),
    };
    solver.work += barriers.len() as u64;
    let kept = !solver.writes.may_race(&read.objects)
        && (barriers.into_iter()).all(|barrier| leaves_alone(solver, barrier, &read));
    kept.then_some(Verdict::Copy(plain_access(body, source)?.1))
}

struct Read {
    sum: Affine,
    size: u64,
    objects: Footprint,
}

fn leaves_alone(solver: &mut Solver, barrier: ValueId, read: &Read) -> bool {
    let (body, writes) = (solver.body, solver.writes);
    match (body.op(barrier), plain_access(body, barrier)) {
        (_, Some((address, stored))) => {
            !writes.footprint(body.id, address).meets(&read.objects)
                || misses(solver, address, stored, read) == Some(true)
        }
        (Op::Call(call), _) => {
            let attributes = &call.attributes;
            let quiet = !attributes.other_memory.writes() && attributes.no_sync;
            let elsewhere = |solver: &mut Solver, argument| {
                let sum = solver.sum(argument);
                sum.is_some_and(|sum| different_objects(solver, &sum, &read.sum))
            };
            !attributes.returns_twice
                && (!writes.of_call(body.id, barrier).meets(&read.objects)
                    || quiet
                        && call.arguments.iter().all(|argument| {
                            body.bits(argument.value).is_some()
                                && (!body.is_pointer(argument.value)
                                    || argument.attributes.no_write
                                    || elsewhere(solver, argument.value))
                        }))
        }
        _ => false,
    }
}

/// Whether a store is at a constant distance that clears the read, or in another named object.
fn misses(solver: &mut Solver, address: Operand, stored: Operand, read: &Read) -> Option<bool> {
    let (sum, bits) = (solver.sum(address)?, solver.body.bits(address)?);
    if sum.terms != read.sum.terms {
        return Some(different_objects(solver, &sum, &read.sum));
    }
    let ahead = i128::from(wrap(sum.constant.wrapping_sub(read.sum.constant), bits));
    Some(ahead >= read.size.into() || -ahead >= solver.body.size_of(stored)?.into())
}

fn different_objects(solver: &Solver, a: &Affine, b: &Affine) -> bool {
    let slot = |sum: &Affine| match sum.base()? {
        Leaf::Class(node) => {
            (solver.value(node)).filter(|&value| matches!(solver.body.op(value), Op::Alloca { .. }))
        }
        _ => None,
    };
    // Nothing that existed when the function was entered is in one of its slots.
    let older = |sum: &Affine| match sum.base() {
        Some(Leaf::Variable(_)) => true,
        Some(Leaf::Class(node)) => solver.value(node).is_some_and(|v| solver.body.rank(v) == 0),
        _ => false,
    };
    match (slot(a), slot(b)) {
        (Some(a), Some(b)) => a != b,
        (Some(_), None) => older(b),
        (None, Some(_)) => older(a),
        (None, None) => false,
    }
}
