//! Finds the target that a comparison rules out for a call, as in the hook of an allocator:
//! `if (hook != allocate) return hook(size)`. Without it the allocator would seem recursive, and no
//! call string could tell its blocks apart.

use crate::ir::cfg::Cfg;
use crate::ir::{
    ConstKind, Function, FunctionId, Linkage, Op, Operand, Ordering, Predicate, Program, ValueId,
};
use aa_schema::model::Symbol;

/// How many blocks before the call are searched.
const BLOCKS: usize = 4;

/// The function that `callee` is known to differ from when `call` runs.
pub fn excluded_target(
    program: &Program,
    function: &Function,
    cfg: &Cfg,
    call: ValueId,
    callee: Operand,
) -> Option<FunctionId> {
    let op = |operand| match operand {
        Operand::Value(value) => Some(&function.values[value].op),
        Operand::Const(_) => None,
    };
    op(callee)?;
    let named = |operand| match operand {
        Operand::Const(id) => match program.constants[id].kind {
            ConstKind::Symbol(Symbol::Function(index)) => Some(FunctionId::from_u32(index)),
            _ => None,
        },
        Operand::Value(_) => None,
    };
    let mut block = function.values[call].block;
    // The blocks that lead straight to the call, last first.
    let mut before = Vec::new();
    for _ in 0..BLOCKS {
        let &[previous] = cfg.predecessors(block) else {
            return None;
        };
        let (last, taken) = (&function.blocks[previous], block);
        before.push(block);
        block = previous;
        let Op::Branch { condition } = function.values[*last.values.last()?].op else {
            continue;
        };
        let Some(&Op::Compare {
            predicate,
            left,
            right,
        }) = op(condition)
        else {
            continue;
        };
        let (if_unequal, if_equal) = match (predicate, &last.successors[..]) {
            (Predicate::Ne, &[yes, no]) => (yes, no),
            (Predicate::Eq, &[yes, no]) => (no, yes),
            _ => continue,
        };
        for (compared, other) in [(left, right), (right, left)] {
            let blocks = before.iter().chain([&previous]);
            let path = blocks.flat_map(|&block| function.blocks[block].values.iter().rev());
            // The name of a weak function may belong to another definition.
            if let Some(target) = named(other)
                && program.functions[target].linkage != Linkage::Replaceable
                && taken == if_unequal
                && taken != if_equal
                && are_equal(function, callee, compared, path.copied())
            {
                return Some(target);
            }
        }
    }
    None
}

/// Whether they are one value, or two loads of one global with no write between them on `path`,
/// which lists what runs, last first.
fn are_equal(
    function: &Function,
    later: Operand,
    earlier: Operand,
    path: impl Iterator<Item = ValueId>,
) -> bool {
    let stored = |operand| match operand {
        Operand::Value(id) => match function.values[id].op {
            Op::SlotLoad { value, .. } => value.unwrap_or(operand),
            _ => operand,
        },
        Operand::Const(_) => operand,
    };
    let (Operand::Value(later), Operand::Value(earlier)) = (stored(later), stored(earlier)) else {
        return false;
    };
    let global = |load: ValueId| match function.values[load].op {
        Op::Load {
            address: Operand::Const(global),
            ordering: Ordering::Plain,
            ..
        } => Some((global, function.values[load].ty)),
        _ => None,
    };
    let is_quiet = |&value: &ValueId| {
        matches!(
            function.values[value].op,
            Op::Load {
                ordering: Ordering::Plain,
                ..
            } | Op::SlotLoad { .. }
                | Op::Compare { .. }
                | Op::Branch { .. }
        )
    };
    let mut between = path
        .skip_while(|&value| value != later)
        .take_while(is_quiet);
    later == earlier
        || global(later).is_some()
            && global(later) == global(earlier)
            && between.any(|value| value == earlier)
}
