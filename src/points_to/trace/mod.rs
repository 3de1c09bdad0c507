//! Explains a solution after the fact, so that a run which asks for no explanation pays nothing.
//!
//! Both explanations go over the statements of the live instances again, and take a step only where
//! the solved sets allow it. A filter that the solver gains therefore needs no counterpart here.

mod causes;
mod chain;
mod route;
#[cfg(test)]
mod tests;

pub use super::span::{BOTTOM, TOP};
pub use causes::{Cause, CauseKind};
pub use chain::{Action, Bytes, Holder, Step, Tracer, Widening};

use super::cloning::Cloning;
use super::flow::Plan;
use super::problem::Problem;
use super::sets::{Objects, Set};
use super::solution::Solution;
use super::statements::{Body, BodyId, BodyKind};
use super::translate::Input;
use super::universe::{InstanceId, ObjectId, Universe};
use crate::ir::{FunctionId, Op, ValueId};
use crate::models::Owner;
use crate::options::Analysis;
use aa_schema::model::{self, InstRef, Origin};
use cranelift_entity::{EntityRef, SecondaryMap};

/// One analysis's solution, with all that it was made from.
pub struct Solved<'a> {
    pub analysis: Analysis,
    pub(super) input: &'a Input<'a>,
    pub(super) problem: &'a Problem<'a>,
    pub(super) universe: &'a mut Universe,
    pub(super) cloning: &'a Cloning,
    pub(super) plan: &'a Plan,
    pub(super) solution: &'a Solution,
    /// The flow-insensitive solution that `plan` was made from, and of which it keeps a part.
    pub(super) earlier: Option<&'a Solution>,
}

/// Where something happens.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ProgramPoint {
    /// In the loader, the C runtime or unknown code.
    Outside,
    Function(FunctionId),
    Value(FunctionId, ValueId),
}

/// An object, by what the stored answers know it by.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ObjectName {
    pub origin: Origin,
    pub context: Vec<InstRef>,
    pub owner: Option<Owner>,
}

impl ObjectName {
    pub fn of(object: &model::Object) -> Self {
        let is_named =
            |it: &Owner| object.origin == Origin::External && it.object_name() == object.name;
        ObjectName {
            origin: object.origin,
            context: object.context.clone(),
            owner: Owner::ALL.into_iter().find(is_named),
        }
    }
}

impl<'a> Solved<'a> {
    /// The sizes and the work of the solver. Two runs that agree on them went the same way.
    pub fn counters(&self) -> &[(&'static str, u64)] {
        &self.solution.counters
    }

    /// Shows `visit` each argument and instruction but the promoted slots, with a number that is
    /// equal for equal answers and a way to list the objects in the answer.
    pub fn for_each_answer(
        &mut self,
        mut visit: impl FnMut(FunctionId, ValueId, usize, &mut dyn FnMut() -> Vec<ObjectName>),
    ) {
        let (problem, solution) = (self.problem, self.solution);
        let instances = self.instances(solution);
        for (id, function) in (problem.program.functions.iter()).filter(|it| it.1.is_defined()) {
            let body = problem.body(BodyId::of(id));
            let count = function.parameters.len() + function.instruction_count as usize;
            for (value, definition) in function.values.iter().take(count) {
                if matches!(definition.op, Op::Alloca { promoted: true, .. }) {
                    continue;
                }
                let mut objects = Objects::NONE;
                for &instance in &instances[BodyId::of(id)] {
                    for &part in body.parts_of(value) {
                        let set = solution.value(problem, &mut self.universe.sets, instance, part);
                        let addressed = self.addressed(solution, set);
                        objects = self.universe.sets.objects.union(objects, addressed);
                    }
                }
                visit(id, value, objects.index(), &mut || {
                    let members = self.universe.sets.objects.members(objects);
                    members.map(|object| self.name(object)).collect()
                });
            }
        }
    }

    /// The objects that `set` lists or implies.
    fn addressed(&mut self, solution: &Solution, set: Set) -> Objects {
        let listed = self.universe.sets.objects_of(set);
        match set.is_unknown() {
            true => {
                let shared = solution.shared(&mut self.universe.sets);
                let objects = &mut self.universe.sets.objects;
                let escaped = objects.union(shared, self.problem.library_memory);
                objects.union(listed, escaped)
            }
            false => listed,
        }
    }

    fn holds(&self, solution: &Solution, set: Set, object: ObjectId) -> bool {
        let sets = &self.universe.sets;
        set.is_unknown() && self.is_implied(solution, object)
            || (sets.groups(set).iter()).any(|group| sets.objects.contains(group.1, object))
    }

    fn is_implied(&self, solution: &Solution, object: ObjectId) -> bool {
        let sets = &self.universe.sets;
        let mut lent = sets.groups(solution.lent()).iter();
        self.has_escaped(solution, object) || lent.any(|it| sets.objects.contains(it.1, object))
    }

    /// An unknown address may be external even in a program that runs no unknown code.
    fn has_escaped(&self, solution: &Solution, object: ObjectId) -> bool {
        object == ObjectId::EXTERNAL
            || self
                .universe
                .sets
                .objects
                .contains(solution.escaped, object)
    }

    fn instances(&self, solution: &Solution) -> SecondaryMap<BodyId, Vec<InstanceId>> {
        let mut instances = SecondaryMap::<BodyId, Vec<InstanceId>>::new();
        for &instance in solution.live.iter().chain(&solution.dead) {
            instances[self.universe.instance(instance).body].push(instance);
        }
        instances
    }

    fn body(&self, instance: InstanceId) -> (BodyId, &'a Body) {
        let id = self.universe.instance(instance).body;
        (id, self.problem.body(id))
    }

    fn place(&self, instance: InstanceId, statement: u32) -> ProgramPoint {
        let (id, body) = self.body(instance);
        match body.kind {
            BodyKind::Defined => {
                ProgramPoint::Value(function_of(id), body.origins[statement as usize])
            }
            BodyKind::Model { .. } => ProgramPoint::Function(function_of(id)),
            BodyKind::Startup => ProgramPoint::Outside,
        }
    }

    fn name(&self, object: ObjectId) -> ObjectName {
        let object = self.universe.object(object);
        ObjectName {
            origin: object.origin,
            owner: object.owner,
            context: self.universe.calls(object.context).to_vec(),
        }
    }

    /// Whether offsets mean nothing in `object`.
    fn is_flat(&self, object: ObjectId) -> bool {
        matches!(
            self.universe.object(object).origin,
            Origin::External | Origin::Function(_) | Origin::Variadic { .. }
        )
    }

    /// The length past which an access to `object` is undefined.
    fn length(&self, object: ObjectId) -> Option<u64> {
        let object = self.universe.object(object);
        (object.size).filter(|_| !matches!(object.origin, Origin::Heap(_)))
    }

    fn is_read_only(&self, object: ObjectId) -> bool {
        (self.problem).is_read_only(self.universe.object(object))
    }
}

fn function_of(body: BodyId) -> FunctionId {
    FunctionId::new(body.index())
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Direction {
    Read,
    Write,
}
