//! The root causes of lost precision, and what each costs.
//!
//! Causes hide one another, so taking one away shows nothing. This works upwards from a floor: it
//! derives the solution's facts again, at first with every widening held back. Then it lets all
//! widenings go at once, and each new fact is blamed on those that it first arose through.
//!
//! The facts are explicit, one for each pointer and address, so a large module has too many. The
//! replay stops at a budget, by when the collapse is well under way, and the weights are scaled up.

mod blame;
mod calls;
mod memory;
mod offsets;
mod replay;
mod rules;
mod suspects;

use super::{ObjectName, ProgramPoint, Solved, function_of};
use crate::ir::debug::SourceTypeId;
use crate::ir::{FunctionId, Op, VariableId};
use crate::points_to::statements::{Base, BodyKind, Statement, Var};
use crate::points_to::universe::InstanceId;
use blame::BlameId;
use cranelift_entity::{EntitySet, SecondaryMap};
use indexmap::IndexMap;
use replay::{Budget, Replay};
use rustc_hash::FxBuildHasher;
use std::hash::Hash;

/// The replay's budget, for each statement of each instance. A small module counts as larger.
const WORK_PER_STATEMENT: u64 = 80;
const SIZE_PER_STATEMENT: u64 = 12;
const LEAST_STATEMENTS: u64 = 50_000;
/// Weights are rounded, so that causes which fall together are in the order of their kinds.
const WEIGHT_STEPS: f64 = 1e4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cause {
    pub kind: CauseKind,
    pub place: ProgramPoint,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum CauseKind {
    /// An index that is not known to stay in its array, whose length the IR may declare.
    Index {
        length: Option<u64>,
    },
    /// A pointer that steps on without a known end.
    Walk,
    /// A call that reads or writes an unknown number of bytes.
    Length,
    /// Arithmetic on an address as a number.
    Arithmetic,
    /// A narrow load, which may take a part of an address.
    Pieces,
    IntegerToPointer,
    NoModel(FunctionId),
    NoVariableModel(VariableId),
    /// The function's model hands its arguments to unknown code.
    EscapingModel(FunctionId),
    Assembly,
    /// Any other way to unknown code.
    UnknownCode,
    OpenWorld,
    /// All of its callers get the same object.
    Allocator(FunctionId),
    MergedContexts(FunctionId),
    /// The budget left the function's callers merged.
    ContextBudget(FunctionId),
    /// The budget left memory flow-insensitive.
    VersionBudget,
}

/// Gives an object's type in the source, if that is known.
type TypeOf<'t> = &'t dyn Fn(&ObjectName) -> Option<SourceTypeId>;

/// A pointer that is dereferenced or called in one instance.
#[derive(Clone, Copy)]
struct Pointer {
    instance: InstanceId,
    var: Var,
    /// The instances of a function together count as one.
    share: f64,
}

impl Solved<'_> {
    /// The causes, worst first, each with the share of all targets of pointers that arise through it.
    /// Those with the same `group` count as one, and the worst of them stands for it.
    pub fn causes<K: Eq + Hash>(
        &mut self,
        type_of: TypeOf,
        mut group: impl FnMut(Cause) -> K,
    ) -> Vec<(Cause, f64)> {
        let (pointers, targets) = (self.pointers(), self.target_count());
        let solution = self.earlier.unwrap_or(self.solution);
        let statements = solution.live.iter();
        let statements: usize = statements.map(|&it| self.body(it).1.statements.len()).sum();
        let mut replay = Replay::new(self, solution, type_of);
        let statements = LEAST_STATEMENTS.max(statements as u64);
        let is_whole = replay.run(Budget {
            work: WORK_PER_STATEMENT * statements,
            size: SIZE_PER_STATEMENT * statements,
        });
        let (mut counts, mut sharing) = replay.count(&pointers);
        replay.count_unversioned(&pointers, &mut counts);

        let floor = std::mem::take(&mut counts[BlameId::NONE]);
        let wide: f64 = counts.values().sum();
        let total = targets.max(floor + wide);
        let scale = match is_whole || wide == 0.0 {
            true => 1.0,
            false => (total - floor) / wide,
        };
        let total = total + sharing.values().sum::<f64>();
        for (blame, count) in counts.iter() {
            sharing[blame] += count * scale;
        }
        let mut groups = IndexMap::<K, (f64, f64, Cause), FxBuildHasher>::default();
        let (mut group_of, mut own) = (SecondaryMap::new(), SecondaryMap::<_, f64>::new());
        for (blame, &count) in sharing.iter().filter(|it| *it.1 > 0.0) {
            let mut credited = Vec::new();
            for &id in replay.blames.causes_in(blame) {
                let cause = replay.blames.cause(id);
                let index: usize = *Option::get_or_insert_with(&mut group_of[id], || {
                    let entry = groups.entry(group(cause));
                    let index = entry.index();
                    entry.or_insert((0.0, 0.0, cause));
                    index
                });
                own[id] += count;
                let (weight, most, worst) = &mut groups[index];
                if own[id] > *most {
                    (*most, *worst) = (own[id], cause);
                }
                if !credited.contains(&index) {
                    credited.push(index);
                    *weight += count;
                }
            }
        }
        let share = |(weight, _, cause): (f64, f64, Cause)| {
            (
                cause,
                ((weight / total).min(1.0) * WEIGHT_STEPS).ceil() / WEIGHT_STEPS,
            )
        };
        let mut causes: Vec<_> = groups.into_values().map(share).collect();
        causes.sort_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        causes
    }

    /// The number of objects that a pointer may address, summed over the pointers that are used.
    pub fn target_count(&mut self) -> f64 {
        let pointers = self.pointers();
        let count = |pointer: Pointer| {
            let (solution, sets) = (self.solution, &mut self.universe.sets);
            let set = solution.value(self.problem, sets, pointer.instance, pointer.var.into());
            let objects = self.addressed(solution, set);
            pointer.share * self.universe.sets.objects.count(objects) as f64
        };
        pointers.into_iter().map(count).sum()
    }

    fn pointers(&self) -> Vec<Pointer> {
        let (mut pointers, instances) = (Vec::new(), self.instances(self.solution));
        for &instance in &self.solution.live {
            let (id, body) = self.body(instance);
            if body.kind != BodyKind::Defined {
                continue;
            }
            let function = &self.problem.program.functions[function_of(id)];
            let (mut seen, share) = (EntitySet::new(), 1.0 / instances[id].len() as f64);
            for (&statement, &origin) in body.statements.iter().zip(&body.origins) {
                let used = match statement {
                    Statement::Allocate { to, .. }
                        if matches!(function.values[origin].op, Op::Alloca { .. }) =>
                    {
                        seen.insert(to);
                        continue;
                    }
                    Statement::Load { address, .. } | Statement::Store { address, .. } => address,
                    Statement::Call(call) => body.calls[call].callee,
                    _ => continue,
                };
                if let Base::Var(var) = used.base
                    && seen.insert(var)
                {
                    pointers.push(Pointer {
                        instance,
                        var,
                        share,
                    });
                }
            }
        }
        pointers
    }
}
