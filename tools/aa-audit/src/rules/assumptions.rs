//! Finds the wrong answers that follow from no earlier one, and asks each assumption about them.

use super::Breach;
use super::code::Code;
use super::suspects::{Case, SUSPECTS};
use super::trail::Trail;
use crate::judge::Check;
use crate::judge::pointers::{Miss, answer};
use crate::log::{Log, Role, Seen};
use crate::places::locations_of;
use crate::sites::Sites;
use aa_llvm::codes::opcode::*;
use aa_llvm::{Module, Value};
use aa_schema::format::{Answers, Result};
use aa_schema::model::{AmlId, Origin};
use roaring::RoaringBitmap;
use rustc_hash::{FxHashMap, FxHashSet};

/// One breach can make very many answers wrong, so only the earliest are traced.
const MOST_TRACED: usize = 20_000;

/// `mistyped` are the breaches of access types, which explain what their loads lose.
pub fn blame(
    module: Module,
    answers: &dyn Answers,
    assumptions: &[String],
    sites: &Sites,
    log: &Log,
    misses: &[Miss],
    mistyped: &[Breach],
) -> Result<Vec<Breach>> {
    let code = Code::new(module, sites, log);
    let tables = answers.tables()?;
    let mistyped: FxHashSet<_> = mistyped.iter().map(|it| it.at).collect();
    let mut misses: Vec<&Miss> = misses.iter().collect();
    misses.sort_by_key(|miss| miss.pointer.order);
    // When each value, and the targets of each call, were first wrong.
    let (mut values, mut calls) = (FxHashMap::default(), FxHashMap::default());
    let (mut traced, mut breaches) = (FxHashSet::default(), Vec::new());
    for (rank, miss) in misses.into_iter().enumerate() {
        let Some(value) = code.value(miss.site) else {
            continue;
        };
        let (order, is_call) = (miss.pointer.order, miss.check == Check::Call);
        let wrong = if is_call { &mut calls } else { &mut values };
        wrong.entry(value).or_insert(order);
        let seen = match miss.pointer.seen {
            Seen::Location(seen) | Seen::Object(seen) | Seen::ObjectOrExternal(seen) => seen,
            Seen::Owned(_) => AmlId::EXTERNAL,
            _ => continue,
        };
        let (Some(at), Some(location)) = (code.instruction(value), tables.amls.get(seen.index()))
        else {
            continue;
        };
        if traced.len() >= MOST_TRACED
            || !answers.function(at.function)?.reached
            || !traced.insert((value, is_call))
        {
            continue;
        }
        let trail = Trail::of(&code, value);
        let was_wrong = |known: &FxHashMap<Value, u32>, it: Value| {
            known.get(&it).is_some_and(|&when| when < order)
        };
        let follows = match is_call {
            true => was_wrong(&values, value.callee()),
            false => {
                let mut pointers = trail.ends().chain(trail.guides.iter().copied());
                pointers.any(|it| was_wrong(&values, it))
                    || trail.calls.iter().any(|&it| was_wrong(&calls, it))
            }
        };
        let is_mistyped = |it| {
            code.instruction(it)
                .is_some_and(|at| mistyped.contains(&at))
        };
        let follows = follows || !is_call && trail.values().any(is_mistyped);
        let object = locations_of(tables, location.object);
        let has_object = |set: &RoaringBitmap| set.range_cardinality(object.clone()) > 0;
        let is_source = |end: Value| match code.site(end) {
            Some(site) => {
                (answer(answers, site).and_then(|it| answers.set(it.set))).is_ok_and(has_object)
            }
            None => true,
        };
        let route = trail.route(is_source);
        // An address that comes from nowhere may have passed an earlier fault inside a library.
        if follows || rank > 0 && !is_call && route.is_none() && value.opcode() == 0 {
            continue;
        }
        let has_origin = |set: &RoaringBitmap, wanted: fn(Origin) -> bool| {
            let mut locations = set.iter().filter_map(|it| tables.amls.get(it as usize));
            locations.any(|it| wanted(tables.objects[it.object.index()].origin))
        };
        let has_owner = |set| has_origin(set, |origin| origin == Origin::External);
        let is_part = |pointer: Value| {
            let set = code
                .site(pointer)
                .map(|site| answer(answers, site).and_then(|it| answers.set(it.set)));
            matches!(set, Some(Ok(set)) if has_origin(set, |origin| matches!(origin, Origin::Pool(_))))
        };
        let is_lent = |container: AmlId| {
            let Some(container) = tables.amls.get(container.index()) else {
                return false;
            };
            let locations = locations_of(tables, container.object);
            (answers.set(tables.escaped)).is_ok_and(|it| it.range_cardinality(locations) > 0)
        };
        let is_foreign = !tables.unmodelled.is_empty()
            && match miss.pointer.role {
                Role::LoadedFrom(Seen::Location(it) | Seen::Object(it)) if is_lent(it) => true,
                _ => miss.stored.contains(AmlId::EXTERNAL.0),
            };
        let case = Case {
            is_foreign,
            code: &code,
            value,
            is_call,
            target: match tables.objects[location.object.index()].origin {
                Origin::Function(index) => Some(code.function(index)),
                _ => None,
            },
            is_external: seen == AmlId::EXTERNAL,
            is_of_owner: matches!(miss.pointer.seen, Seen::Owned(_)) && has_owner(&miss.stored)
                || matches!(
                    miss.pointer.role,
                    Role::LoadedFrom(Seen::Owned(_) | Seen::Location(AmlId::EXTERNAL))
                ),
            is_from_part: value.opcode() == LOAD && is_part(value.operand(0)),
            has_object: has_object(&miss.stored),
            trail: &trail,
            route: route.as_deref(),
        };
        breaches.extend(accuse(&case, assumptions));
    }
    Ok(breaches)
}

/// The breaches of the assumed rules that are sure of the case, or else of the first that may be it.
fn accuse(case: &Case, assumptions: &[String]) -> Vec<Breach> {
    let mut breaches = Vec::new();
    for suspect in SUSPECTS {
        let is_assumed = assumptions.iter().any(|it| it == suspect.rule);
        if !is_assumed || !suspect.is_sure && !breaches.is_empty() {
            continue;
        }
        let found = (suspect.find)(case).into_iter();
        let mut found: Vec<_> = found.filter_map(|it| case.code.instruction(it)).collect();
        let mut functions = FxHashSet::default();
        found.retain(|at| functions.insert(at.function));
        breaches.extend(found.into_iter().map(|at| Breach {
            rule: suspect.rule,
            at,
            seen: suspect.seen.to_owned(),
            writer: None,
        }));
    }
    breaches
}
