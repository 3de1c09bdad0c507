//! What memory holds just before each instruction, where that is less than it ever holds.

use super::Exporter;
use crate::ir::{FunctionId, Op, ValueId};
use crate::points_to::flow::{CellId, Plan, Version};
use crate::points_to::sets::Set;
use crate::points_to::statements::{BodyId, BodyKind};
use crate::points_to::universe::{InstanceId, ObjectId};
use aa_schema::model::{AmlId, MemoryEntry, SetId};
use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;

/// A call that may touch more cells than this lists only those that its arguments point to.
const CELLS_PER_CALL: usize = 16;

/// The version of a cell before a statement of an instance.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct State {
    at: ValueId,
    cell: CellId,
    instance: InstanceId,
    statement: u32,
    version: Version,
}

impl Exporter<'_> {
    /// Sorted, and for each instruction only the state before its first statement.
    pub(super) fn states(&self, plan: &Plan) -> SecondaryMap<BodyId, Vec<State>> {
        let mut states = SecondaryMap::<BodyId, Vec<State>>::new();
        for &((instance, statement), cell, version) in &plan.states {
            let id = self.universe.instance(instance).body;
            let body = self.problem.body(id);
            if body.kind == BodyKind::Defined
                && plan.cells[cell].region.size as u64 == self.problem.program.pointer_bytes
            {
                states[id].push(State {
                    at: body.origins[statement as usize],
                    cell,
                    instance,
                    statement,
                    version,
                });
            }
        }
        for states in states.values_mut() {
            states.sort_unstable();
            states.dedup_by_key(|state| (state.at, state.cell, state.instance));
        }
        states
    }

    pub(super) fn memory_entries(
        &mut self,
        id: FunctionId,
        plan: &Plan,
        states: &[State],
        contents: &[SetId],
    ) -> Vec<MemoryEntry> {
        let (problem, body) = (self.problem, BodyId::of(id));
        let function = &problem.program.functions[id];
        let (instances, contexts) = (self.instances[body].clone(), self.contexts(body));
        let positions: FxHashMap<InstanceId, usize> = instances.iter().copied().zip(0..).collect();
        let mut entries = Vec::new();
        // `held` has the positions of some instances. In the others the location holds all that it ever does.
        let mut add =
            |this: &mut Self, at: ValueId, location: Option<AmlId>, held: Vec<(usize, Set)>| {
                let (Some(instruction), Some(location)) =
                    (function.instruction_index(at), location)
                else {
                    return;
                };
                let ever = contents[location.index()];
                let exported = held.into_iter().map(|(at, set)| (at, this.export(set)));
                let mut given: Vec<_> = exported.filter(|it| it.1 != ever).collect();
                given.sort_unstable();
                if !given.is_empty() {
                    let holds = this.trees.build_sparse(&contexts, &given, ever);
                    entries.push(MemoryEntry {
                        instruction,
                        location,
                        holds,
                    });
                }
            };
        for at_value in states.chunk_by(|a, b| a.at == b.at) {
            let cells: Vec<_> = at_value.chunk_by(|a, b| a.cell == b.cell).collect();
            let near = (cells.len() > CELLS_PER_CALL)
                .then(|| self.argument_objects(id, at_value[0].at))
                .flatten();
            for states in cells {
                let cell = plan.cells[states[0].cell];
                if near.is_some_and(|near| !self.universe.sets.objects.contains(near, cell.object))
                {
                    continue;
                }
                let location = self.locations.partitions[cell.object].at(cell.region.starts.low);
                let held = |state: &State| {
                    Some((
                        *positions.get(&state.instance)?,
                        self.solution.sets[state.version.index()],
                    ))
                };
                let held = states.iter().filter_map(held).collect();
                add(self, states[0].at, location, held);
            }
        }
        // Only a flow-sensitive translation says what a store to a promoted slot overwrites.
        let overwritten = &problem.body(body).overwritten;
        let stores = overwritten
            .iter()
            .map(|(at, source)| (*at, std::slice::from_ref(source)));
        let loads = function.values.iter().filter(|(_, value)| {
            !overwritten.is_empty() && matches!(value.op, Op::SlotLoad { .. })
        });
        for (at, sources) in
            stores.chain(loads.map(|(at, _)| (at, problem.body(body).parts_of(at))))
        {
            let (Op::SlotLoad { slot, .. } | Op::SlotStore { slot, .. }) = function.values[at].op
            else {
                continue;
            };
            let object: ObjectId = self.slot_object(id, slot);
            let location = self.locations.partitions[object].at(0);
            if location
                .is_some_and(|location| contents[location.index()].index() > self.only_null.index())
            {
                let sets = instances.iter().map(|&it| self.value(it, sources));
                let held = sets.enumerate().collect();
                add(self, at, location, held);
            }
        }
        entries.sort_unstable();
        entries
    }

    /// What the arguments of `at` point to, if it is a call.
    fn argument_objects(
        &mut self,
        id: FunctionId,
        at: ValueId,
    ) -> Option<crate::points_to::sets::Objects> {
        let body = self.problem.body(BodyId::of(id));
        let first = body
            .calls
            .values()
            .find(|call| body.origins[call.statement as usize] == at)?;
        let mut given = first
            .arguments
            .iter()
            .map(|&argument| self.over_instances(BodyId::of(id), argument))
            .collect();
        let given = self.universe.sets.union_all(&mut given);
        Some(self.universe.sets.objects_of(given))
    }
}
