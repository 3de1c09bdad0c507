//! Which bytes a function is sure to write if it uses them at all. Only for those does `noalias`
//! rule out an overlap: two `noalias` arguments that are only read may be equal.

use crate::ir::{Op, Operand, ValueId};
use crate::relations::must::Equalities;
use crate::relations::must::body::Body;
use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

/// How many stores to one address are considered.
const MAX_STORES: usize = 16;

/// For each class of equal pointers, how many bytes there are written before each other use of
/// it, or later in the same block.
pub fn written_bytes(body: &Body, equalities: &Equalities) -> FxHashMap<u32, u32> {
    if !body.function.parameters.iter().any(|p| p.no_alias) {
        return FxHashMap::default();
    }
    let class = |operand| match operand {
        Operand::Value(value) => Some(equalities.classes[value.index()]),
        Operand::Const(_) => None,
    };
    let mut stores: FxHashMap<u32, Vec<ValueId>> = FxHashMap::default();
    let mut written: FxHashMap<u32, u32> = FxHashMap::default();
    for &store in &body.order {
        if let Op::Store { address, value, .. } = *body.op(store)
            && let Some(class) = class(address)
        {
            let size = body.size_of(value).and_then(|size| size.try_into().ok());
            let least = written.entry(class).or_insert(u32::MAX);
            *least = size.unwrap_or(0).min(*least);
            stores.entry(class).or_default().push(store);
        }
    }
    for &user in &body.order {
        if !matches!(
            body.op(user),
            Op::Load { .. } | Op::Call(_) | Op::CompareExchange { .. } | Op::VaArg { .. }
        ) {
            continue;
        }
        body.op(user).for_each_operand(|operand| {
            let covers = |&store: &ValueId| body.cfg.dominates(body.block(store), body.block(user));
            if let Some(class) = class(operand)
                && let Some(stores) = stores.get(&class)
                && !stores.iter().take(MAX_STORES).any(covers)
            {
                written.remove(&class);
            }
        });
    }
    written
}
