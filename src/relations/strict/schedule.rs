//! Starts each function as soon as its callers have said what they pass to it.
//!
//! Meeting entries commutes, so the order in which threads get there changes nothing.

use super::arguments::Entry;
use super::callers::CallGraph;
use crate::ir::{FunctionId, Program};
use cranelift_entity::EntityRef;
use std::sync::{Mutex, OnceLock};

/// Takes what holds at a function's calls. The function must call it once.
pub type Announce<'a> = &'a dyn Fn(Vec<(FunctionId, Entry)>);

#[derive(Default)]
struct Inbox {
    entry: Option<Entry>,
    callers_left: u32,
}

struct Schedule<'a, T, F> {
    graph: &'a CallGraph,
    analyse: F,
    inboxes: Mutex<Vec<Inbox>>,
    results: Vec<OnceLock<T>>,
}

/// Runs `analyse` on each defined function, and gives the results in the module's order.
pub fn callers_first<T, F>(program: &Program, graph: &CallGraph, analyse: F) -> Vec<(FunctionId, T)>
where
    T: Send + Sync,
    F: Fn(FunctionId, Option<Entry>, Announce) -> T + Sync,
{
    let ids = || program.functions.keys();
    let mut inboxes: Vec<Inbox> = ids().map(|_| Inbox::default()).collect();
    for callee in ids().flat_map(|caller| graph.dependants(caller)) {
        inboxes[callee.index()].callers_left += 1;
    }
    let roots: Vec<FunctionId> = ids()
        .filter(|&id| program.functions[id].is_defined() && inboxes[id.index()].callers_left == 0)
        .collect();
    let schedule = Schedule {
        graph,
        analyse,
        inboxes: Mutex::new(inboxes),
        results: ids().map(|_| OnceLock::new()).collect(),
    };
    rayon::scope_fifo(|scope| (roots.into_iter()).for_each(|id| schedule.start(scope, id, None)));
    let results = ids().zip(schedule.results);
    (results.filter_map(|(id, result)| Some((id, result.into_inner()?)))).collect()
}

impl<T, F> Schedule<'_, T, F>
where
    T: Send + Sync,
    F: Fn(FunctionId, Option<Entry>, Announce) -> T + Sync,
{
    fn start<'s>(&'s self, scope: &rayon::ScopeFifo<'s>, id: FunctionId, entry: Option<Entry>) {
        scope.spawn_fifo(move |scope| {
            let announce = |entries| self.deliver(scope, id, entries);
            self.results[id.index()].get_or_init(|| (self.analyse)(id, entry, &announce));
        });
    }

    fn deliver<'s>(
        &'s self,
        scope: &rayon::ScopeFifo<'s>,
        caller: FunctionId,
        entries: Vec<(FunctionId, Entry)>,
    ) {
        let dependants = self.graph.dependants(caller);
        let mut inboxes = self.inboxes.lock().expect("no holder of the lock panics");
        for (callee, entry) in entries {
            match &mut inboxes[callee.index()].entry {
                Some(earlier) => earlier.meet(&entry),
                none => *none = Some(entry),
            }
        }
        for callee in dependants {
            let inbox = &mut inboxes[callee.index()];
            inbox.callers_left -= 1;
            if inbox.callers_left == 0 {
                self.start(scope, callee, inbox.entry.take());
            }
        }
    }
}
