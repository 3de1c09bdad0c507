//! Finds where two pointers of one function come from together: a callback and its data from one
//! record, or the halves of a fat pointer from one caller.
//!
//! Both are used by one instruction, so a value that both are computed from is the same value for
//! both at run time.

use super::span::Span;
use super::statements::TableKind;
use crate::ir::{Function, Op, Operand, Ordering, Program, TypeKind, ValueId};
use smallvec::SmallVec;

/// A pointer is followed back through at most this many loads and offsets.
const LONGEST_PATH: usize = 8;
/// Two values are compared through at most this many levels of operands.
const DEEPEST_COMPARISON: u32 = 6;
/// Two loads are not compared across more instructions than this.
const FARTHEST_RELOAD: u32 = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Hop {
    Move(Span),
    Load,
    Table(TableKind),
}

/// A pointer that is computed from `start` by `path`, whose last hop comes first.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Trail {
    pub start: Operand,
    pub path: SmallVec<[Hop; 3]>,
}

/// What an indirect call has to pair.
#[derive(Clone, Debug)]
pub struct Target {
    pub trail: Trail,
    /// Each argument that is a pointer: its position, and its place among the parts of all.
    pub pointers: Vec<(usize, usize)>,
}

/// A call's target and one of its arguments.
pub type Pair = [Trail; 2];

pub enum Together {
    /// Both start at one pointer.
    Object(Pair),
    /// Both start at parameters.
    Caller(Pair),
    /// It is one of these.
    Choice(Vec<Pair>),
    Apart(Pair),
}

impl Trail {
    pub fn new(start: Operand) -> Trail {
        let path = SmallVec::new();
        Trail { start, path }
    }

    pub fn restarted(&self, start: Operand) -> Trail {
        let path = self.path.clone();
        Trail { start, path }
    }

    /// The same pointer, from one step further back.
    fn back(&self, program: &Program, function: &Function) -> Option<Trail> {
        let (start, hop) = match op(function, self.start)? {
            _ if self.path.len() >= LONGEST_PATH => return None,
            &Op::Load { address, .. } => (address, Hop::Load),
            Op::Offset(offset) if offset.indices.is_empty() && !offset.scalable => {
                (offset.base, Hop::Move(Span::at(offset.bytes)))
            }
            Op::Offset(offset) => (offset.base, Hop::Move(Span::ANY)),
            _ => return None,
        };
        let mut trail = self.restarted(stored(program, function, start));
        trail.path.push(hop);
        // An offset from null takes its address from the index.
        op(function, trail.start)?;
        is_pointer(program, function, trail.start).then_some(trail)
    }
}

fn op(function: &Function, operand: Operand) -> Option<&Op> {
    match operand {
        Operand::Value(value) => Some(&function.values[value].op),
        Operand::Const(_) => None,
    }
}

pub fn is_pointer(program: &Program, function: &Function, operand: Operand) -> bool {
    let ty = &program.types[program.type_of(function, operand)];
    matches!(ty.kind, TypeKind::Pointer { .. }) && ty.size == Some(program.pointer_bytes)
}

/// What `operand` is a copy of, through promoted slots.
pub fn stored(program: &Program, function: &Function, mut operand: Operand) -> Operand {
    for _ in 0..LONGEST_PATH {
        match op(function, operand) {
            Some(&Op::SlotLoad {
                value: Some(held), ..
            }) if program.type_of(function, held) == program.type_of(function, operand) => {
                operand = held
            }
            _ => break,
        }
    }
    operand
}

pub fn together(program: &Program, function: &Function, pair: &Pair) -> Together {
    let [targets, arguments] = pair.each_ref().map(|trail| {
        let first = trail.restarted(stored(program, function, trail.start));
        std::iter::successors(Some(first), |it| it.back(program, function)).collect::<Vec<_>>()
    });
    for target in targets.iter().filter(|it| op(function, it.start).is_some()) {
        let is_same = |it: &&Trail| are_equal(program, function, [target.start, it.start], 0);
        if let Some(argument) = arguments.iter().find(is_same) {
            return Together::Object([target.clone(), argument.restarted(target.start)]);
        }
    }
    let ends = [&targets, &arguments].map(|trails| trails[trails.len() - 1].clone());
    let (Operand::Value(a), Operand::Value(b)) = (ends[0].start, ends[1].start) else {
        return Together::Apart(ends);
    };
    let from = |a, b| [ends[0].restarted(a), ends[1].restarted(b)];
    let is_passed = |it: ValueId| function.parameters[it.as_u32() as usize].by_value.is_none();
    match (&function.values[a].op, &function.values[b].op) {
        (Op::Parameter, Op::Parameter) if is_passed(a) && is_passed(b) => Together::Caller(ends),
        (Op::Phi(left), Op::Phi(right))
            if function.values[a].block == function.values[b].block
                && left.iter().map(|it| it.0).eq(right.iter().map(|it| it.0)) =>
        {
            let inputs = left.iter().zip(right);
            Together::Choice(inputs.map(|(a, b)| from(a.1, b.1)).collect())
        }
        (
            &Op::Select {
                condition,
                then,
                otherwise,
            },
            &Op::Select {
                condition: same,
                then: other_then,
                otherwise: other_otherwise,
            },
        ) if condition == same && op(function, condition).is_some() => Together::Choice(vec![
            from(then, other_then),
            from(otherwise, other_otherwise),
        ]),
        _ => Together::Apart(ends),
    }
}

/// Unoptimised code computes `table[i]` or `p->handler` again for each mention.
fn are_equal(program: &Program, function: &Function, both: [Operand; 2], depth: u32) -> bool {
    let [a, b] = both.map(|it| stored(program, function, it));
    let (Operand::Value(a), Operand::Value(b)) = (a, b) else {
        return a == b;
    };
    let (first, second) = (&function.values[a], &function.values[b]);
    if a == b || depth == DEEPEST_COMPARISON || first.ty != second.ty {
        return a == b;
    }
    let equal = |a, b| are_equal(program, function, [a, b], depth + 1);
    let read = |op: &Op| match *op {
        Op::Load {
            address,
            ordering: Ordering::Plain,
            ..
        } => Some(address),
        _ => None,
    };
    match (&first.op, &second.op) {
        (Op::Offset(a), Op::Offset(b)) => {
            let mut indices = a.indices.iter().zip(&b.indices);
            (a.bytes, a.indices.len()) == (b.bytes, b.indices.len())
                && !(a.scalable || b.scalable)
                && equal(a.base, b.base)
                && indices.all(|(a, b)| a.scale == b.scale && equal(a.value, b.value))
        }
        (
            &Op::Cast { op, value: a, .. },
            &Op::Cast {
                op: same, value: b, ..
            },
        ) => op == same && equal(a, b),
        (one, other) => read(one).zip(read(other)).is_some_and(|(from, again)| {
            let (start, end) = (a.min(b).as_u32(), a.max(b).as_u32());
            let is_quiet = |value| {
                let op = &function.values[ValueId::from_u32(value)].op;
                matches!(
                    op,
                    Op::SlotLoad { .. } | Op::SlotStore { .. } | Op::Offset(_)
                ) || matches!(op, Op::Cast { .. } | Op::Binary { .. })
                    || read(op).is_some()
            };
            first.block == second.block
                && end - start <= FARTHEST_RELOAD
                && (start..end).all(is_quiet)
                && equal(from, again)
        }),
    }
}
