//! The call graph.

use crate::handles::table::Table;
use crate::stored::model::{Origin, SetId};
use crate::{Answers, Function, Instruction, Result};
use roaring::RoaringBitmap;
use std::borrow::Cow;

/// Where one call may go.
#[derive(Clone, Debug)]
pub struct Callees<'r> {
    targets: Vec<Function<'r>>,
    callbacks: Vec<Function<'r>>,
    unknown: bool,
}

impl<'r> Callees<'r> {
    /// The defined and declared functions that it may call. A direct call has its callee even if
    /// it never runs.
    pub fn targets(&self) -> &[Function<'r>] {
        &self.targets
    }

    /// Whether it may also call code that the module does not name.
    pub fn has_unknown(&self) -> bool {
        self.unknown
    }

    /// The defined functions that its declared or unknown targets may call before they return.
    pub fn callbacks(&self) -> &[Function<'r>] {
        &self.callbacks
    }
}

/// A declared function that had no model, and so ran as unknown code.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Unmodelled<'r> {
    /// The function.
    pub function: Function<'r>,
    /// How many calls may reach it.
    pub calls: u32,
    /// How many objects those calls are handed, directly or through memory.
    pub escaping_objects: u32,
}

/// Functions that a control-flow-integrity scheme with one label for each function has to let the same
/// indirect calls reach, because the calls' sets of targets overlap.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TargetClass<'r> {
    /// In module order.
    pub targets: Vec<Function<'r>>,
    /// The calls that are checked against it.
    pub calls: Vec<Instruction<'r>>,
    /// Whether one of them may call unknown code, which no label covers.
    pub has_unknown: bool,
}

impl<'r> Answers<'r> {
    /// Like [`callees`](Self::callees), under `calls`, innermost first.
    pub fn callees_in(
        self,
        call: Instruction<'_>,
        calls: &[Instruction<'_>],
    ) -> Result<Callees<'r>> {
        let mut callees = self.callees(call)?;
        if let Some(pointer) = call
            .callee()
            .filter(|_| call.is_indirect_call() && !calls.is_empty())
        {
            let addressed = self.points_to_in(pointer, calls)?;
            // Unknown memory may hold any function that has escaped.
            if !addressed
                .objects()
                .any(|it| it.data().origin == Origin::External)
            {
                let functions = addressed.table.functions_in(&addressed.set);
                callees.targets.retain(|it| functions.contains(it));
                if callees.targets.iter().all(|it| it.is_defined()) {
                    (callees.callbacks, callees.unknown) = (Vec::new(), false);
                }
            }
        }
        Ok(callees)
    }

    /// The classes of the targets of all indirect calls that may run, the largest first.
    pub fn target_classes(self) -> Result<Vec<TargetClass<'r>>> {
        let count = self.reader.functions().len();
        // The last element stands for unknown code.
        let mut classes = petgraph::unionfind::UnionFind::new(count + 1);
        let (mut calls, mut firsts) = (Vec::new(), rustc_hash::FxHashMap::default());
        for call in self.reader.functions().flat_map(Function::instructions) {
            if call.is_indirect_call() && self.is_reached(call.function())? {
                let key = self.callees_key(call)?;
                if let Some(&first) = firsts.get(&key) {
                    calls.push((first, call));
                    continue;
                }
                let callees = self.callees(call)?;
                let targets = callees.targets.iter().map(|it| it.index as usize);
                let targets: Vec<_> = targets.chain(callees.unknown.then_some(count)).collect();
                targets
                    .windows(2)
                    .for_each(|pair| _ = classes.union(pair[0], pair[1]));
                calls.extend(targets.first().map(|&first| (first, call)));
                firsts.extend(targets.first().map(|&first| (key, first)));
            }
        }
        let mut found = std::collections::BTreeMap::new();
        for (first, call) in calls {
            let class = found
                .entry(classes.find_mut(first))
                .or_insert_with(|| TargetClass {
                    targets: Vec::new(),
                    calls: Vec::new(),
                    has_unknown: classes.equiv(first, count),
                });
            class.calls.push(call);
        }
        for function in self.reader.functions() {
            let class = found.get_mut(&classes.find_mut(function.index as usize));
            class
                .into_iter()
                .for_each(|class| class.targets.push(function));
        }
        let mut found: Vec<_> = found.into_values().collect();
        found.sort_by_key(|it| (std::cmp::Reverse(it.targets.len()), it.calls[0]));
        Ok(found)
    }

    /// Where `call` may go. Any other instruction goes nowhere.
    pub fn callees(self, call: Instruction<'_>) -> Result<Callees<'r>> {
        let set = |table: Table<'r>, callbacks: bool| {
            let id = table
                .call(call.at)?
                .map_or(SetId::EMPTY, |answers| match callbacks {
                    true => answers.callbacks,
                    false => answers.targets,
                });
            Ok(Cow::Borrowed(table.set(id)?))
        };
        let targets = self.best(|table| set(table, false))?;
        let callbacks = self.best(|table| set(table, true))?;
        let mut functions = targets.table.functions_in(&targets.set);
        if let Some(named) = call.direct_callee().filter(|it| !functions.contains(it)) {
            functions.insert(0, self.reader.function_at(named.index));
        }
        Ok(Callees {
            targets: functions,
            callbacks: callbacks.table.functions_in(&callbacks.set),
            unknown: targets.has_external(),
        })
    }

    /// Calls with equal keys have equal [`callees`](Self::callees).
    #[doc(hidden)]
    pub fn callees_key(self, call: Instruction<'_>) -> Result<Vec<u32>> {
        let mut key = Vec::from_iter(call.direct_callee().map(|it| it.index));
        for table in self.tables() {
            let answers = table?.call(call.at)?;
            key.extend(answers.map_or([0; 2], |it| [it.targets.0, it.callbacks.0]));
        }
        Ok(key)
    }

    /// The calls that may enter `function`, as a target or as a callback, in module order.
    pub fn callers(self, function: Function<'_>) -> Result<Vec<Instruction<'r>>> {
        let table = self.table()?;
        let code: RoaringBitmap = (self.objects()?)
            .filter(|object| object.data().origin == Origin::Function(function.index))
            .flat_map(|object| table.range(object.id))
            .collect();
        let mut callers = Vec::new();
        for call in self.reader.functions().flat_map(Function::instructions) {
            let mut may_enter = call.direct_callee() == Some(function);
            if let (false, Some(answers)) = (may_enter, table.call(call.at)?)
                && !(table.set(answers.targets)?.is_disjoint(&code)
                    && table.set(answers.callbacks)?.is_disjoint(&code))
            {
                // Only a second analysis can take a function out of those sets.
                may_enter = self.tables().nth(1).is_none() || {
                    let callees = self.callees(call)?;
                    (callees.targets.iter().chain(&callees.callbacks))
                        .any(|it| it.index == function.index)
                };
            }
            callers.extend(may_enter.then_some(call));
        }
        Ok(callers)
    }

    /// The declared functions without a model, those that cost the most precision first.
    pub fn unmodelled(self) -> Result<Vec<Unmodelled<'r>>> {
        (self.table()?.tables.unmodelled.iter())
            .map(|entry| {
                Ok(Unmodelled {
                    function: self.reader.checked_function(entry.function)?,
                    calls: entry.calls,
                    escaping_objects: entry.escaping_objects,
                })
            })
            .collect()
    }
}

impl<'r> Table<'r> {
    pub(crate) fn functions_in(self, set: &RoaringBitmap) -> Vec<Function<'r>> {
        let function = |object| match self.object(object).origin {
            Origin::Function(index) => Some(self.reader.function_at(index)),
            _ => None,
        };
        self.objects_in(set).filter_map(function).collect()
    }
}
