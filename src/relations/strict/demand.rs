//! Which values matter to some address or branch, and which cannot be poison.

use crate::ir::{BlockId, Call, Intrinsic, Op, Operand, Ordering, ValueId};
use crate::relations::must::Equalities;
use crate::relations::must::body::Body;
use cranelift_entity::EntityRef;

/// Later levels include earlier ones.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Unused,
    /// It decides a branch.
    Numeric,
    /// It is part of an address, or is compared with such a part.
    Symbolic,
}

pub struct Demand {
    levels: Vec<Level>,
    never_poison: Vec<bool>,
    /// For each block, its only predecessor that it does not dominate.
    pub sole_entries: Vec<Option<BlockId>>,
}

impl Demand {
    /// `passed` are further operands whose bounds are wanted.
    pub fn new(body: &Body, equalities: &Equalities, passed: &[Operand]) -> Demand {
        let sole_entry = |block| {
            let all = body.cfg.predecessors(block).iter();
            let mut entries = all.filter(|&&from| !body.cfg.dominates(block, from));
            entries.next().copied().filter(|_| entries.next().is_none())
        };
        let mut demand = Demand {
            levels: vec![Level::Unused; body.function.values.len()],
            never_poison: never_poison(body),
            sole_entries: body.function.blocks.keys().map(sole_entry).collect(),
        };
        let pointers = body.values().filter(|&value| body.is_pointer(value));
        let wanted = pointers.map(Operand::Value).chain(passed.iter().copied());
        demand.raise(body, equalities, wanted.collect(), Level::Symbolic);
        let (mut partners, mut tested) = (Vec::new(), Vec::new());
        for &value in &body.order {
            match *body.op(value) {
                Op::Compare { left, right, .. } => {
                    tested.extend([left, right]);
                    if [left, right]
                        .iter()
                        .any(|&side| demand.is_near(body, equalities, side))
                    {
                        partners.extend([left, right]);
                    }
                }
                Op::Switch { value, .. } => tested.push(value),
                _ => {}
            }
        }
        demand.raise(body, equalities, partners, Level::Symbolic);
        demand.raise(body, equalities, tested, Level::Numeric);
        demand
    }

    /// Whether the operand is part of an address, or one operation away from such a part.
    fn is_near(&self, body: &Body, equalities: &Equalities, operand: Operand) -> bool {
        let is_part = |operand| matches!(equalities.original(operand), Operand::Value(value) if self.is_symbolic(value));
        is_part(operand)
            || matches!(equalities.original(operand), Operand::Value(value)
                if matches!(*body.op(value),
                    Op::Binary { left, .. } | Op::Cast { value: left, .. } if is_part(left)))
    }

    fn raise(&mut self, body: &Body, equalities: &Equalities, mut open: Vec<Operand>, to: Level) {
        while let Some(operand) = open.pop() {
            let Operand::Value(value) = operand else {
                continue;
            };
            if self.levels[value.index()] >= to || body.bits(value).is_none() {
                continue;
            }
            self.levels[value.index()] = to;
            open.push(equalities.original(operand));
            match body.op(value) {
                Op::Load { .. } | Op::Compare { .. } => {}
                Op::Call(call) if !super::arithmetic::is_bounded(body, call) => {}
                op => op.for_each_operand(|operand| open.push(operand)),
            }
        }
    }

    pub fn needs(&self, value: ValueId) -> bool {
        self.levels[value.index()] > Level::Unused
    }

    /// Whether it is worth bounding the value by other values.
    pub fn is_symbolic(&self, value: ValueId) -> bool {
        self.levels[value.index()] == Level::Symbolic
    }

    pub fn never_poison(&self, value: ValueId) -> bool {
        self.never_poison[value.index()]
    }
}

/// Whether one known instruction always runs next.
pub fn surely_continues(body: &Body, value: ValueId) -> bool {
    match body.op(value) {
        Op::Load { ordering, .. } | Op::Store { ordering, .. } => *ordering != Ordering::Volatile,
        Op::Call(call) => {
            let block = &body.function.blocks[body.block(value)];
            call.attributes.will_return
                && call.attributes.no_unwind
                && block.values.last() != Some(&value)
                && !is_volatile_transfer(body, call)
        }
        Op::Jump => body.cfg.successors(body.block(value)).len() == 1,
        Op::AtomicUpdate { .. }
        | Op::CompareExchange { .. }
        | Op::Branch { .. }
        | Op::Switch { .. }
        | Op::Catch(_)
        | Op::Unknown(_) => false,
        _ => true,
    }
}

/// `llvm.memcpy` and its like are `willreturn`, but a volatile one may trap.
fn is_volatile_transfer(body: &Body, call: &Call) -> bool {
    let program = body.program;
    matches!(
        program.intrinsic(call),
        Some(Intrinsic::Copies | Intrinsic::Fills)
    ) && (call.arguments.last()).is_some_and(|flag| program.integer(flag.value) != Some(0))
}

/// Marks the values that surely reach a branch or an address within their own block, the `noundef`
/// parameters, and the phis of such values.
fn never_poison(body: &Body) -> Vec<bool> {
    // For each instruction, the rank of the last one before it at which the run may stop.
    let mut stops = vec![0; body.function.values.len()];
    let mut stop = 0;
    for &value in &body.order {
        stops[value.index()] = stop;
        if !surely_continues(body, value) {
            stop = body.rank(value);
        }
    }
    let mut marked = vec![false; body.function.values.len()];
    for (mark, parameter) in marked.iter_mut().zip(&body.function.parameters) {
        *mark = parameter.no_undef;
    }
    for &user in body.order.iter().rev() {
        let spreads = marked[user.index()];
        let mut mark = |operand| {
            if let Operand::Value(value) = operand
                && body.block(value) == body.block(user)
                && body.rank(value) >= stops[user.index()]
            {
                marked[value.index()] = true;
            }
        };
        match *body.op(user) {
            Op::Branch { condition: used }
            | Op::Switch { value: used, .. }
            | Op::Load { address: used, .. }
            | Op::Store { address: used, .. } => mark(used),
            Op::Binary { .. }
            | Op::Cast { .. }
            | Op::Compare { .. }
            | Op::Offset(_)
            | Op::SlotLoad { .. }
                if spreads =>
            {
                body.op(user).for_each_operand(mark)
            }
            _ => {}
        }
    }
    for &value in &body.order {
        if let Op::Phi(inputs) = body.op(value) {
            marked[value.index()] |= inputs.iter().all(|input| match input.1 {
                Operand::Value(input) => marked[input.index()],
                constant => !body.is_undefined(constant),
            });
        }
    }
    marked
}
