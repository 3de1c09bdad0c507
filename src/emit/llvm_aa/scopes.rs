//! Groups a function's loads, stores and plain calls into a few scopes.
//!
//! Accesses with one set and size, or calls of one function, form a class. Classes that are apart from
//! the same classes form a scope.
//! LLVM looks both ways, so of two scopes that are apart only the later one says so.

use super::calls::{Touched, plain_callee};
use super::footprints::{Cache, Footprint, Locations};
use crate::ir::{Function, Op};
use aa_schema::model::FunctionAnswers;
use cranelift_entity::EntityRef;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use std::cmp::Reverse;
use std::rc::Rc;

/// Comparing classes and listing scopes are both quadratic. The rarest ones beyond these get none.
const MOST_CLASSES: usize = 256;
const MOST_SCOPES: usize = 64;

pub struct Scope {
    /// Instruction indices.
    pub accesses: Vec<u32>,
    /// Earlier scopes.
    pub apart_from: Vec<usize>,
    /// Whether a later scope is apart from this one.
    pub is_named: bool,
}

struct Class {
    footprint: Rc<Footprint>,
    accesses: Vec<u32>,
    writes: bool,
}

pub fn choose(
    locations: &Locations,
    touched: &[Option<Touched>],
    cache: &mut Cache,
    function: &Function,
    own: &FunctionAnswers,
) -> Vec<Scope> {
    let mut classes = classify(locations, touched, cache, function, own);
    keep_commonest(&mut classes, MOST_CLASSES);
    let mut rows = vec![vec![false; classes.len()]; classes.len()];
    for (later, class) in classes.iter().enumerate() {
        for (earlier, other) in classes[..later].iter().enumerate() {
            let apart = class.footprint.is_apart_from(&other.footprint);
            (rows[later][earlier], rows[earlier][later]) = (apart, apart);
        }
    }
    // Any member of a group stands for it, since the members' rows are equal.
    let mut groups: IndexMap<Vec<bool>, Class, FxBuildHasher> = IndexMap::default();
    for (row, class) in rows.into_iter().zip(classes) {
        if let Some(group) = groups.get_mut(&row) {
            group.accesses.extend(class.accesses);
            group.writes |= class.writes;
        } else if row.contains(&true) {
            groups.insert(row, class);
        }
    }
    let mut groups: Vec<Class> = groups.into_values().collect();
    keep_commonest(&mut groups, MOST_SCOPES);

    let mut scopes: Vec<Scope> = Vec::new();
    for (later, group) in groups.iter().enumerate() {
        // The order of two loads never matters.
        let is_apart = |other: &Class| {
            (group.writes || other.writes) && group.footprint.is_apart_from(&other.footprint)
        };
        let apart_from: Vec<_> = (0..later).filter(|&it| is_apart(&groups[it])).collect();
        for &earlier in &apart_from {
            scopes[earlier].is_named = true;
        }
        scopes.push(Scope {
            accesses: group.accesses.clone(),
            apart_from,
            is_named: false,
        });
    }
    scopes
}

fn keep_commonest(classes: &mut Vec<Class>, count: usize) {
    classes.sort_by_key(|class| Reverse(class.accesses.len()));
    classes.truncate(count);
}

fn classify(
    locations: &Locations,
    touched: &[Option<Touched>],
    cache: &mut Cache,
    function: &Function,
    own: &FunctionAnswers,
) -> Vec<Class> {
    let mut classes: IndexMap<_, Class, FxBuildHasher> = IndexMap::default();
    for index in 0..function.instruction_count {
        let value = &function.values[function.instruction(index)];
        if let Some((key, footprint, writes)) = locations.access(cache, function, own, value) {
            let class = classes.entry(Ok(key)).or_insert_with(|| Class {
                footprint,
                accesses: Vec::new(),
                writes,
            });
            class.accesses.push(index);
            class.writes |= writes;
        } else if let Op::Call(call) = &value.op
            && let Some(callee) = plain_callee(locations.program, call)
            && let Some(inner) = touched[callee.index()]
                .as_ref()
                .filter(|it| !it.footprint.is_empty())
        {
            let class = classes.entry(Err(callee)).or_insert_with(|| Class {
                footprint: Rc::new(inner.footprint.clone()),
                accesses: Vec::new(),
                writes: inner.writes,
            });
            class.accesses.push(index);
        }
    }
    classes.into_values().collect()
}
