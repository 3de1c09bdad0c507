//! The rules. To add one, write a function and put it into [`RULES`].
//!
//! A rule must hold whenever its value is not poison, and may lean only on the flags of
//! instructions that flow into that value: a class also holds look-alikes without them.

use super::affine::{Affine, Leaf};
use super::body::wrap;
use super::classes::Node;
use super::memory::reloaded;
use super::solver::{Signature, Solver, Verdict};
use crate::ir::{BinaryOp, CastOp, Op, Operand, ValueId};
use aa_schema::relations::must::Rule;
use smallvec::{SmallVec, smallvec};

type Fires = fn(&mut Solver, ValueId) -> Option<Verdict>;

/// The first rule that fires on a value decides.
pub const RULES: [(Rule, Fires); 11] = [
    (Rule::Copy, copy),
    (Rule::Copy, round_trip),
    (Rule::Returned, returned_argument),
    (Rule::Reloaded, reloaded),
    (Rule::Cell, single_cell),
    (Rule::Affine, address_sum),
    (Rule::Affine, integer_sum),
    (Rule::Choice, one_choice),
    (Rule::Cycle, closed_cycle),
    (Rule::Congruent, parallel_choice),
    (Rule::Congruent, same_operation),
];

/// How many phis and selects a cycle may have.
const MAX_CYCLE: usize = 32;
/// How many operations an extension is pushed through.
const MAX_EXTENDED: u32 = 4;

/// A load from a promoted slot, a cast that changes nothing, or an all-zero `getelementptr`.
fn copy(solver: &mut Solver, value: ValueId) -> Option<Verdict> {
    let body = solver.body;
    let operand = match body.op(value) {
        Op::Offset(offset) if offset.bytes == 0 && offset.indices.is_empty() => {
            Some(offset.base).filter(|_| !offset.scalable)
        }
        _ => body.passes_on(value),
    };
    operand.map(Verdict::Copy)
}

/// A pointer turned into an integer that is wide enough, and back.
fn round_trip(solver: &mut Solver, value: ValueId) -> Option<Verdict> {
    let body = solver.body;
    let operand_of = |value, wanted| match *body.op(value) {
        Op::Cast { op, value, .. } if op == wanted => Some(value),
        _ => None,
    };
    let Operand::Value(integer) = solver.source(operand_of(value, CastOp::IntToPointer)?) else {
        return None;
    };
    let pointer = operand_of(integer, CastOp::PointerToInt)?;
    let whole = body.bits(integer).unwrap_or(u32::MAX) >= body.bits(value)?;
    (whole && body.type_of(pointer) == body.type_of(value))
        .then(|| solver.node(pointer).map(Verdict::Same))?
}

fn returned_argument(solver: &mut Solver, value: ValueId) -> Option<Verdict> {
    let Op::Call(call) = solver.body.op(value) else {
        return None;
    };
    let argument = call.arguments.get(solver.writes.returned_argument(call)?)?;
    let same_type = solver.body.type_of(argument.value) == solver.body.type_of(value);
    (same_type && argument.attributes.by_value.is_none()).then_some(Verdict::Copy(argument.value))
}

fn single_cell(solver: &mut Solver, value: ValueId) -> Option<Verdict> {
    solver.body.bits(value)?;
    let (leaf, offset) = solver.writes.cell(solver.body.id, value)?;
    (solver.body.is_pointer(value)).then(|| Verdict::Sum(Affine::leaf(leaf, offset)))
}

fn address_sum(solver: &mut Solver, value: ValueId) -> Option<Verdict> {
    let (Op::Offset(offset), Some(bits)) = (solver.body.op(value), solver.body.bits(value)) else {
        return None;
    };
    if offset.scalable {
        return None;
    }
    let mut sum = (solver.sum(offset.base)?).plus(&Affine::number(offset.bytes), 1, bits)?;
    for index in &offset.indices {
        let term = match solver.body.bits(index.value)? {
            narrower if narrower < bits => extended(solver, index.value, true, bits, 0)?,
            equal if equal == bits => solver.sum(index.value)?,
            _ => return None,
        };
        sum = sum.plus(&term, index.scale, bits)?;
    }
    Some(Verdict::Sum(sum))
}

fn integer_sum(solver: &mut Solver, value: ValueId) -> Option<Verdict> {
    let bits = solver.body.bits(value)?;
    let sum = match *solver.body.op(value) {
        Op::Binary {
            op,
            left,
            right,
            flags,
        } => {
            let op = if flags.disjoint { BinaryOp::Add } else { op };
            combine(op, solver.sum(left)?, solver.sum(right)?, bits)?
        }
        Op::Cast { op, value, flags } => match op {
            CastOp::SignExtend => extended(solver, value, true, bits, 0)?,
            CastOp::ZeroExtend => extended(solver, value, flags.non_negative, bits, 0)?,
            CastOp::PointerToInt | CastOp::IntToPointer if solver.body.bits(value)? == bits => {
                solver.sum(value)?
            }
            _ => return None,
        },
        _ => return None,
    };
    Some(Verdict::Sum(sum))
}

fn combine(op: BinaryOp, left: Affine, right: Affine, bits: u32) -> Option<Affine> {
    let times = |sum: &Affine, factor| Affine::default().plus(sum, factor, bits);
    match (op, left.as_number(), right.as_number()) {
        (BinaryOp::Add, ..) => left.plus(&right, 1, bits),
        (BinaryOp::Sub, ..) => left.plus(&right, -1, bits),
        (BinaryOp::Mul, _, Some(factor)) => times(&left, factor),
        (BinaryOp::Mul, Some(factor), _) => times(&right, factor),
        (BinaryOp::ShiftLeft, _, Some(shift)) if (0..bits.into()).contains(&shift) => {
            times(&left, 1 << shift)
        }
        _ => None,
    }
}

/// `operand` extended to `bits`. The extension passes through arithmetic that cannot wrap.
fn extended(
    solver: &mut Solver,
    operand: Operand,
    signed: bool,
    bits: u32,
    depth: u32,
) -> Option<Affine> {
    let width = solver.body.bits(operand)?;
    if let Some(number) = solver.sum(operand)?.as_number() {
        let mask = if signed { -1 } else { !(-1 << width) };
        return Some(Affine::number(wrap(number & mask, bits)));
    }
    if let Operand::Value(value) = solver.source(operand)
        && depth < MAX_EXTENDED
        && let Op::Binary {
            op,
            left,
            right,
            flags,
        } = *solver.body.op(value)
        && (flags.disjoint || [flags.no_unsigned_wrap, flags.no_signed_wrap][usize::from(signed)])
        && let Some(left) = extended(solver, left, signed, bits, depth + 1)
        && let Some(right) = extended(solver, right, signed, bits, depth + 1)
        && let op = if flags.disjoint { BinaryOp::Add } else { op }
        && let Some(sum) = combine(op, left, right, bits)
    {
        return Some(sum);
    }
    let leaf = [Leaf::ZeroExtended, Leaf::SignExtended][usize::from(signed)];
    Some(Affine::leaf(leaf(solver.class(operand)?), 0))
}

/// What a phi or select chooses from.
fn choices(solver: &mut Solver, value: ValueId) -> Option<SmallVec<[Operand; 4]>> {
    match *solver.body.op(value) {
        Op::Select {
            then, otherwise, ..
        } => Some(smallvec![then, otherwise]),
        Op::Phi(ref inputs) => {
            solver.work += inputs.len() as u64;
            Some(solver.body.inputs(value)?.iter().map(|i| i.1).collect())
        }
        _ => None,
    }
}

fn one_choice(solver: &mut Solver, value: ValueId) -> Option<Verdict> {
    let choices = choices(solver, value)?;
    let first = solver.class(choices[0])?;
    (choices[1..].iter())
        .all(|&choice| solver.class(choice) == Some(first))
        .then_some(Verdict::Same(first))
}

/// A phi that, through other phis and selects, is fed only by itself and by one class.
fn closed_cycle(solver: &mut Solver, value: ValueId) -> Option<Verdict> {
    if !solver.body.cfg.in_cycle(solver.body.block(value)) {
        return None;
    }
    let first = *choices(solver, value)?.first()?;
    let source = solver.class(first)?;
    let mut cycle: SmallVec<[Node; 8]> = smallvec![solver.classes.leader(value.as_u32())];
    let mut done = 0;
    while let Some(&member) = cycle.get(done) {
        for choice in choices(solver, solver.value(member)?)? {
            let class = solver.class(choice)?;
            if class != source && !cycle.contains(&class) {
                let op = solver.body.op(solver.value(class)?);
                if cycle.len() == MAX_CYCLE || !matches!(op, Op::Phi(_) | Op::Select { .. }) {
                    return None;
                }
                cycle.push(class);
            }
        }
        done += 1;
    }
    Some(Verdict::Same(source))
}

/// Phis of one block, or selects on one condition, whose inputs differ by one constant. Two
/// induction variables with the same step are the common case.
fn parallel_choice(solver: &mut Solver, value: ValueId) -> Option<Verdict> {
    let (body, node) = (solver.body, value.as_u32());
    let bits = body.bits(value)?;
    let choices = choices(solver, value)?;
    let ty = body.type_of(value).as_u32().into();
    let chooser: Signature = match *body.op(value) {
        Op::Select { condition, .. } => smallvec![ty, 0, solver.class(condition)?.into()],
        _ => smallvec![ty, 1, body.block(value).as_u32().into()],
    };
    let mut inputs: Vec<Affine> =
        (choices.iter().map(|&c| solver.sum(c))).collect::<Option<_>>()?;
    // The shape describes `value - shift`, and calls that `Class(Node::MAX)`.
    let shift = inputs[0].constant;
    let itself = Affine::leaf(Leaf::Class(node), 0);
    let renamed = Affine::leaf(Leaf::Class(Node::MAX), shift).plus(&itself, -1, bits)?;
    for input in &mut inputs {
        let own = input.terms.iter().find(|term| term.0 == Leaf::Class(node));
        let factor = own.map_or(0, |term| term.1);
        let shifted = std::mem::take(input).plus(&Affine::number(shift), -1, bits)?;
        *input = shifted.plus(&renamed, factor, bits)?;
    }
    let first = solver.shapes.entry((chooser, inputs));
    let first = first.or_insert((value, shift));
    let (twin, twin_shift) = *first;
    if body.rank(twin) > body.rank(value) {
        *first = (value, shift);
        solver.classes.woken.push(twin.as_u32());
    }
    if body.rank(twin) >= body.rank(value) {
        return None;
    }
    let distance = Affine::number(shift.wrapping_sub(twin_shift));
    let sum = solver.sum(twin.into())?.plus(&distance, 1, bits)?;
    Some(Verdict::Sum(sum))
}

/// The same pure operation on equal operands.
fn same_operation(solver: &mut Solver, value: ValueId) -> Option<Verdict> {
    let op = solver.body.op(value);
    let mut signature: Signature = match *op {
        Op::Binary { op, .. } => smallvec![0, op as u64],
        Op::Cast { op, .. } if op != CastOp::Numeric => smallvec![1, op as u64],
        Op::Compare { predicate, .. } => smallvec![2, predicate as u64],
        Op::Extract { offset, .. } => smallvec![3, offset],
        Op::Select { .. } => smallvec![4],
        Op::Offset(ref offset) if !offset.scalable => {
            let scales = offset.indices.iter().map(|index| index.scale as u64);
            ([5, offset.bytes as u64].into_iter().chain(scales)).collect()
        }
        _ => return None,
    };
    let mut defined = true;
    op.for_each_operand(|operand| match solver.class(operand) {
        Some(class) => signature.push(class.into()),
        None => defined = false,
    });
    if let Op::Binary {
        op: BinaryOp::Add | BinaryOp::Mul | BinaryOp::And | BinaryOp::Or | BinaryOp::Xor,
        ..
    } = op
    {
        signature[2..].sort_unstable();
    }
    defined.then_some(Verdict::Congruent(signature))
}

impl Solver<'_> {
    /// Where a chain of loads from promoted slots starts.
    fn source(&mut self, mut operand: Operand) -> Operand {
        for _ in 0..MAX_CYCLE {
            let Operand::Value(value) = operand else {
                break;
            };
            let Some(earlier) = self.body.passes_on(value) else {
                break;
            };
            operand = earlier;
        }
        operand
    }
}
