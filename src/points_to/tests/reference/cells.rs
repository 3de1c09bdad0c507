//! The plain solver's versioned cells: a state at every point of every block, with no SSA.

use super::{Key, Reference, Value};
use crate::ir::{BlockId, FunctionId, Op};
use crate::points_to::activations::block_of;
use crate::points_to::flow::CellId;
use crate::points_to::problem::Problem;
use crate::points_to::sets::Flags;
use crate::points_to::solution::{CallRef, Solution};
use crate::points_to::span::{Region, Span};
use crate::points_to::statements::{BodyId, BodyKind, Entry, Statement};
use crate::points_to::universe::{InstanceId, ObjectId};
use aa_schema::model::Origin;
use cranelift_entity::EntityRef;
use std::collections::BTreeSet;

/// The block that a statement of an `invoke` unwinds to.
fn handler(problem: &Problem, id: BodyId, statement: u32) -> Option<BlockId> {
    let body = Some(problem.body(id)).filter(|body| body.kind == BodyKind::Defined)?;
    let function = &problem.program.functions[FunctionId::new(id.index())];
    let value = &function.values[body.origins[statement as usize]];
    let catches = matches!(&value.op, Op::Call(call) if call.catches);
    catches.then(|| function.blocks[value.block].successors[1])
}

impl Reference<'_> {
    /// Carries one cell's state through every block of each instance that has to do with it.
    pub(super) fn follow_cell(&mut self, id: CellId, base: &Solution) {
        let (problem, cell) = (self.problem, self.plan.cells[id]);
        let points: BTreeSet<_> = self
            .plan
            .states
            .iter()
            .filter(|state| state.1 == id)
            .map(|state| state.0)
            .collect();
        let statement = |this: &Self, (instance, index): (InstanceId, u32)| {
            problem
                .body(this.universe.instance(instance).body)
                .statements[index as usize]
        };
        let callees = |at: CallRef| {
            base.calls
                .edges
                .iter()
                .filter(move |edge| edge.0 == at)
                .map(|edge| edge.1)
        };
        let object = self.universe.object(cell.object);
        let owner = match object.origin {
            Origin::Stack(site) => Some(
                self.universe
                    .instance_for(EntityRef::new(site.function as usize), object.context),
            ),
            _ => None,
        };
        let mut writers = BTreeSet::new();
        for &point in points.iter().cycle().take(points.len() * points.len()) {
            let writes = match statement(self, point) {
                Statement::Call(call) => callees(CallRef {
                    instance: point.0,
                    call,
                })
                .any(|callee| writers.contains(&callee)),
                other => !matches!(other, Statement::Load { .. }),
            };
            writers.extend(Some(point.0).filter(|&instance| writes && Some(instance) != owner));
        }
        let (entry, ever) = (BlockId::new(0), self.read(cell.object, cell.region));
        let is_callback = |this: &Self, at: CallRef| {
            matches!(at.get(problem, this.universe).entry, Entry::Callback(_))
        };
        // The library may call back at any time, and any number of times.
        let edges = base.calls.edges.iter();
        let called_back = edges
            .filter(|edge| is_callback(self, edge.0))
            .map(|edge| edge.1);
        let from_outside: Vec<_> = called_back
            .chain(base.calls.escaped.iter().copied())
            .collect();
        for instance in from_outside.into_iter().filter(|&it| Some(it) != owner) {
            self.add(Key::BlockEntry(id, instance, entry), &ever);
        }
        for instance in points.iter().map(|point| point.0).collect::<BTreeSet<_>>() {
            let body = self.universe.instance(instance).body;
            let function = (problem.body(body).kind == BodyKind::Defined)
                .then(|| &problem.program.functions[FunctionId::new(body.index())]);
            for block in (0..function.map_or(1, |function| function.blocks.len())).map(BlockId::new)
            {
                let mut state = self.get(Key::BlockEntry(id, instance, block));
                for &point in points.iter().filter(|point| {
                    point.0 == instance && block_of(problem, body, point.1) == block
                }) {
                    state = match statement(self, point) {
                        Statement::Call(call) => {
                            let at = CallRef { instance, call };
                            let callee = base.value(
                                problem,
                                &mut self.universe.sets,
                                instance,
                                problem.body(body).calls[call].callee,
                            );
                            let may_leave = callee.flags().has_any(Flags::FOREIGN_CODE)
                                || callees(at).any(|callee| !writers.contains(&callee));
                            let mut after = if may_leave {
                                state.clone()
                            } else {
                                Value::default()
                            };
                            for callee in callees(at).filter(|&callee| Some(callee) != owner) {
                                self.add(Key::BlockEntry(id, callee, entry), &state);
                                if writers.contains(&callee) {
                                    after.add(&self.get(Key::Exit(id, callee)));
                                }
                            }
                            // A callee that writes may throw with the cell in any of its states.
                            if callees(at).any(|callee| writers.contains(&callee)) {
                                if let Some(handler) = handler(problem, body, point.1) {
                                    self.add(Key::BlockEntry(id, instance, handler), &ever);
                                }
                                if is_callback(self, at) {
                                    after = ever.clone();
                                }
                            }
                            after
                        }
                        Statement::CopyBytes { .. } => ever.clone(),
                        access => self.access_cell(id, instance, access, state),
                    };
                }
                let block = function.map(|function| (&function.blocks[block], function));
                if block.is_none_or(|(block, function)| {
                    matches!(
                        function.values[*block.values.last().unwrap()].op,
                        Op::Return(_)
                    )
                }) {
                    self.add(Key::Exit(id, instance), &state);
                }
                block
                    .iter()
                    .flat_map(|block| &block.0.successors)
                    .for_each(|&next| self.add(Key::BlockEntry(id, instance, next), &state));
            }
        }
    }

    /// Gives the cell's state after a load or store.
    fn access_cell(
        &mut self,
        id: CellId,
        instance: InstanceId,
        access: Statement,
        state: Value,
    ) -> Value {
        let cell = self.plan.cells[id];
        if !self.live.contains(&instance) {
            return Value::default();
        }
        match access {
            Statement::Load { to, address, .. } => {
                if self
                    .value(instance, address)
                    .addresses
                    .contains(&(cell.object, cell.region.starts))
                {
                    self.add(Key::Var(instance, to), &state);
                }
                state
            }
            Statement::Store {
                address,
                size,
                value,
                certain,
            } => {
                let address = self.value(instance, address);
                let in_sight = |address: &&(ObjectId, Span)| {
                    address.0 == cell.object
                        || !self
                            .universe
                            .sets
                            .objects
                            .contains(cell.siblings, address.0)
                };
                let mut regions =
                    address
                        .addresses
                        .iter()
                        .filter(in_sight)
                        .map(|&(object, span)| {
                            (object == cell.object).then(|| Region::new(span, size))
                        });
                let overwrites = regions
                    .clone()
                    .all(|region| region.is_some_and(|region| region.overwrites(cell.region)));
                let mut after = if certain && overwrites && !address.is_unknown() {
                    Value::default()
                } else {
                    state
                };
                if regions.any(|region| region.is_some_and(|region| region.overlaps(cell.region))) {
                    after.add(&self.value(instance, value));
                }
                after
            }
            _ => unreachable!("only accesses and calls touch a cell"),
        }
    }
}
