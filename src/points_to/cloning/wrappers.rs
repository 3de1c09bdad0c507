//! Finds allocator wrappers: small functions that hand on fresh memory.

use super::Edge;
use crate::cfg::strongly_connected;
use crate::ir::{FunctionId, Op, TypeKind};
use crate::points_to::problem::Problem;
use crate::points_to::statements::{Base, Body, BodyId, Source, Statement, Var};
use aa_schema::model::Origin;
use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};

/// A wrapper has at most this many statements.
const WRAPPER_STATEMENTS: usize = 128;
/// Wrappers are followed through at most this many calls.
pub const DEEPEST_WRAPPER: usize = 32;

pub fn is_small(body: &Body) -> bool {
    body.statements.len() <= WRAPPER_STATEMENTS
}

fn var(source: Source) -> Option<Var> {
    match source.base {
        Base::Var(var) => Some(var),
        _ => None,
    }
}

/// The variables whose value `body` returns, or stores straight through a parameter. The address of
/// a local stands for what the local holds. A result that it finds in other memory does not count:
/// telling its callers apart would not keep their objects apart.
fn handed_on(body: &Body) -> EntitySet<Var> {
    let mut locals = EntitySet::new();
    let (mut copies, mut stored, mut found_in_memory) = (Vec::new(), Vec::new(), Vec::new());
    for &statement in &body.statements {
        let local = |address| var(address).filter(|&base| locals.contains(base));
        match statement {
            Statement::Allocate {
                to,
                origin: Some(Origin::Stack(_)),
                ..
            } => _ = locals.insert(to),
            Statement::Copy { to, from }
            | Statement::ToPointer { to, from }
            | Statement::Narrow { to, from, .. }
            | Statement::Step { to, from, .. } => copies.extend(var(from).map(|from| (to, from))),
            Statement::Load { to, address, .. } => match local(address) {
                Some(from) => copies.push((to, from)),
                None => found_in_memory.push(to),
            },
            Statement::Store {
                address: to,
                value: from,
                ..
            }
            | Statement::CopyBytes { to, from, .. } => {
                copies.extend(local(to).zip(var(from)));
                stored.extend(
                    var(from).filter(|_| var(to).is_some_and(|to| body.parameters.contains(&to))),
                );
            }
            _ => {}
        }
    }
    let close = |found: &mut EntitySet<Var>| {
        while copies
            .iter()
            .rev()
            .filter(|&&(to, from)| found.contains(to) && found.insert(from))
            .count()
            > 0
        {}
    };
    let mut found = EntitySet::new();
    found.extend(body.results.first().copied());
    close(&mut found);
    if found_in_memory.iter().any(|&loaded| found.contains(loaded)) {
        found.clear();
    }
    found.extend(stored);
    close(&mut found);
    found
}

/// Whether the caller hands on a pointer that this call returns, in a register or through `sret`.
fn hands_on_result(problem: &Problem, edge: &Edge, handed: &EntitySet<Var>) -> bool {
    let (program, body) = (problem.program, problem.body(edge.caller));
    let (call, function) = (
        &body.calls[edge.call],
        &program.functions[FunctionId::from_u32(edge.site.function)],
    );
    let value = &function.values[function.instruction(edge.site.index)];
    if matches!(
        program.types[value.ty].kind,
        TypeKind::Pointer { .. } | TypeKind::Struct { .. }
    ) {
        return call.results.iter().any(|&result| handed.contains(result));
    }
    let returns_in_memory = matches!(&value.op, Op::Call(call)
        if call.arguments.first().is_some_and(|first| first.attributes.struct_return));
    let place = call
        .arguments
        .first()
        .and_then(|&first| var(first))
        .filter(|_| returns_in_memory && is_small(body));
    place.is_some_and(|place| handed.contains(place) || body.parameters.first() == Some(&place))
}

/// For each wrapper, how many calls it takes to leave the wrappers above it. 0 for other functions.
pub fn heights(problem: &Problem, edges: &[Edge]) -> SecondaryMap<BodyId, usize> {
    let bodies = &problem.statements.bodies;
    let handed: Vec<_> = bodies
        .values()
        .map(|body| {
            if is_small(body) {
                handed_on(body)
            } else {
                EntitySet::new()
            }
        })
        .collect();
    let allocates = |&id: &BodyId| {
        let statements = bodies[id].statements.iter();
        statements.filter(|statement| statement.allocates_heap()).any(|statement| {
            matches!(*statement, Statement::Allocate { to, .. } if handed[id.index()].contains(to))
        })
    };
    let mut wrapped_by = SecondaryMap::<BodyId, Vec<u32>>::new();
    for edge in edges {
        if hands_on_result(problem, edge, &handed[edge.caller.index()]) {
            wrapped_by[edge.callee].push(edge.caller.as_u32());
        }
    }
    let mut wrappers: Vec<_> = bodies.keys().filter(allocates).collect();
    let mut heights = SecondaryMap::new();
    wrappers.iter().for_each(|&wrapper| heights[wrapper] = 1);
    let mut next = 0;
    while let Some(&wrapper) = wrappers.get(next) {
        next += 1;
        let above = wrapped_by[wrapper]
            .iter()
            .map(|&caller| BodyId::from_u32(caller));
        wrappers.extend(above.filter(|&caller| std::mem::replace(&mut heights[caller], 1) == 0));
    }
    let components = strongly_connected(bodies.len(), |body| {
        wrapped_by[BodyId::from_u32(body)].iter().copied()
    });
    let component = |body: BodyId| components.of[body.index()];
    wrappers.sort_by_key(|&wrapper| component(wrapper));
    for wrapper in wrappers {
        let above = wrapped_by[wrapper]
            .iter()
            .map(|&caller| BodyId::from_u32(caller));
        let height = |caller| {
            if component(caller) == component(wrapper) {
                1
            } else {
                heights[caller]
            }
        };
        heights[wrapper] = DEEPEST_WRAPPER.min(1 + above.map(height).max().unwrap_or(0));
    }
    heights
}
