//! Matches a call's arguments and results with its target's, also where their types differ.

use super::statements::{Body, BodyKind, Register, Shape, ShapeId, Tables, Var};

/// Whether a call of this shape has defined behaviour in `callee`.
pub fn may_enter(tables: &Tables, call: ShapeId, has_further: bool, callee: &Body) -> bool {
    let call = tables.shape(call);
    if call.excluded.is_some() && call.excluded == callee.function {
        return false;
    }
    // A thunk is variadic, and a declaration such as `__cxa_pure_virtual` stands in any slot.
    let is_bound = call.is_binding && callee.kind == BodyKind::Defined && callee.variadic.is_none();
    let signature = &tables.shape(callee.shape).signature;
    let names = &tables.shape(callee.shape).type_names;
    if !names.is_empty()
        && !call.type_names.is_empty()
        && !names.iter().any(|it| call.type_names.contains(it))
    {
        return false;
    }
    let is_alike =
        call.signature.is_empty() || signature.is_empty() || call.signature == *signature;
    has_further
        || is_alike
            && call.arguments.len() >= callee.required
            && (!is_bound || call.agrees_with(tables.shape(callee.shape)))
}

/// Each variable of `callee` with an argument that it may receive. `None` is the call's `further`.
pub fn arguments(call: &Shape, shape: &Shape, callee: &Body) -> Vec<(Option<usize>, Var)> {
    let receiver = |index: usize| callee.parameters.get(index).copied().or(callee.variadic);
    let given = call.arguments.len();
    let mut pairs: Vec<_> = (0..given)
        .filter_map(|index| Some((Some(index), receiver(index)?)))
        .collect();
    pairs.extend(
        callee
            .parameters
            .iter()
            .skip(given)
            .chain(&callee.variadic)
            .map(|&var| (None, var)),
    );
    // Registers are handed out by kind, so with other kinds between, an argument arrives elsewhere.
    if call
        .arguments
        .iter()
        .zip(&shape.arguments)
        .any(|(a, b)| a != b)
    {
        for kind in [Register::Integer, Register::Float] {
            let of_kind = |shape: &'_ Shape| {
                (0..shape.arguments.len())
                    .filter(|&i| shape.arguments[i] == kind)
                    .collect::<Vec<_>>()
            };
            let receivers = of_kind(shape)
                .into_iter()
                .map(|index| callee.parameters[index]);
            let receivers = receivers.chain(callee.variadic.into_iter().cycle());
            pairs.extend(of_kind(call).into_iter().map(Some).zip(receivers));
        }
    }
    pairs
}

/// Each part of the call's result with a variable of `callee` that it may come from. `None` is a
/// bare number: a narrower result cannot fill a pointer.
pub fn results(call: &Shape, shape: &Shape, callee: &Body) -> Vec<(usize, Option<Var>)> {
    if call.results == shape.results {
        return callee
            .results
            .iter()
            .map(|&var| Some(var))
            .enumerate()
            .collect();
    }
    let returned: u64 = shape.results.iter().sum();
    let mut pairs = Vec::new();
    for (index, &size) in call.results.iter().enumerate() {
        if returned < size.min(8) {
            pairs.push((index, None));
        } else {
            pairs.extend(callee.results.iter().map(|&var| (index, Some(var))));
        }
    }
    pairs
}
