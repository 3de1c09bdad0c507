//! Follows a wrong pointer back through numbers and memory, to the last pointers that were right.

use super::code::{Code, is_call, is_constant_address};
use crate::instrument::library::{self, Effect};
use aa_llvm::Value;
use aa_llvm::codes::opcode::*;
use rustc_hash::FxHashMap;

/// A trail is followed through at most this many values.
const MOST_VALUES: usize = 20_000;

/// The values between a pointer and the pointers and constants that it was made from.
pub struct Trail<'m> {
    /// The pointer itself comes first, and nearer values before further ones.
    values: Vec<Value<'m>>,
    /// For each of `values`, the indices of those that it is an input of.
    users: Vec<Vec<usize>>,
    /// The indices of those that are addresses, at which the trail ends.
    ends: Vec<usize>,
    pub guides: Vec<Value<'m>>,
    pub calls: Vec<Value<'m>>,
}

/// Whether it is a call by which a library delivers text or input, or a number read from them.
pub fn is_input(value: Value) -> bool {
    if !is_call(value) || !value.callee().is_function() || !value.callee().is_declaration() {
        return false;
    }
    let name = value.callee().name();
    let reads_text = ["strto", "ato", "getc"].iter().any(|it| name.contains(it));
    match library::effect(value) {
        Some(Effect::Copies { .. } | Effect::Clears { .. }) => false,
        Some(_) => true,
        None => reads_text && !value.ty().is_plain_pointer(),
    }
}

impl<'m> Trail<'m> {
    pub fn of(code: &Code<'m>, pointer: Value<'m>) -> Trail<'m> {
        let mut trail = Trail {
            values: vec![pointer],
            users: vec![Vec::new()],
            ends: Vec::new(),
            guides: Vec::new(),
            calls: Vec::new(),
        };
        let mut indices = FxHashMap::from_iter([(pointer, 0)]);
        for index in 0..MOST_VALUES {
            let Some(&value) = trail.values.get(index) else {
                break;
            };
            let is_address = match value.is_constant() {
                true => is_constant_address(value),
                false => value.ty().is_plain_pointer() && !is_input(value),
            };
            if is_address && index > 0 {
                trail.ends.push(index);
                continue;
            }
            let inputs = code.inputs(value);
            trail.guides.extend(inputs.guides);
            trail.calls.extend(inputs.calls);
            for input in inputs.data {
                let known = *indices.entry(input).or_insert_with(|| {
                    trail.values.push(input);
                    trail.users.push(Vec::new());
                    trail.values.len() - 1
                });
                trail.users[known].push(index);
            }
        }
        trail
    }

    pub fn values(&self) -> impl Iterator<Item = Value<'m>> {
        self.values.iter().copied()
    }

    pub fn ends(&self) -> impl Iterator<Item = Value<'m>> {
        self.ends.iter().map(|&index| self.values[index])
    }

    /// The values by which the pointer may have come from one of the ends that `is_source` accepts,
    /// nearest first. `None` if it accepts none.
    pub fn route(&self, is_source: impl Fn(Value<'m>) -> bool) -> Option<Vec<Value<'m>>> {
        let mut pending = self.ends.clone();
        pending.retain(|&end| is_source(self.values[end]));
        if pending.is_empty() {
            return None;
        }
        let mut is_on_route = vec![false; self.values.len()];
        while let Some(index) = pending.pop() {
            for &user in &self.users[index] {
                if !std::mem::replace(&mut is_on_route[user], true) {
                    pending.push(user);
                }
            }
        }
        let route = self.values().zip(is_on_route).filter(|it| it.1);
        Some(route.map(|it| it.0).collect())
    }
}

/// `start`, and what its function makes of it: by the users that `passes` accepts, and through
/// variables that are only loaded and stored.
pub fn onward<'m>(
    code: &Code<'m>,
    start: Value<'m>,
    passes: impl Fn(Value<'m>, Value<'m>) -> bool,
) -> Vec<Value<'m>> {
    closure(start, |value| {
        let next = |user: Value<'m>| match user.opcode() {
            STORE if user.operand(0) == value => {
                (code.slot_users(user.operand(1), LOAD)).unwrap_or_default()
            }
            _ => Vec::from_iter(passes(value, user).then_some(user)),
        };
        value.users().flat_map(next).collect()
    })
}

/// `start`, and what its function makes it from: by the operands that `sources` gives, and through
/// variables that are only loaded and stored.
pub fn backward<'m>(
    code: &Code<'m>,
    start: Value<'m>,
    sources: impl Fn(Value<'m>) -> Vec<Value<'m>>,
) -> Vec<Value<'m>> {
    closure(start, |value| match value.opcode() {
        LOAD => {
            let stores = code.slot_users(value.operand(0), STORE);
            stores.iter().flatten().map(|it| it.operand(0)).collect()
        }
        _ => sources(value),
    })
}

fn closure<'m>(start: Value<'m>, next: impl Fn(Value<'m>) -> Vec<Value<'m>>) -> Vec<Value<'m>> {
    let (mut found, mut seen) = (vec![start], rustc_hash::FxHashSet::from_iter([start]));
    for index in 0..MOST_VALUES {
        let Some(&value) = found.get(index) else {
            break;
        };
        found.extend(next(value).into_iter().filter(|&it| seen.insert(it)));
    }
    found
}
