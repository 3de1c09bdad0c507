//! Lets a method of a Rust trait object receive only the data that its tables were made for.
//!
//! Only objects of known size are held back. The library moves a trait object to a block whose size
//! it reads from the table, and the optimiser separates a global from its table.

use super::graph::NodeId;
use super::rules::Rule;
use super::{Input, Solver};
use crate::ir::{FunctionId, VariableId};
use crate::points_to::pairs::Hop;
use crate::points_to::receivers::Data;
use crate::points_to::sets::{Objects, Set};
use crate::points_to::span::Span;
use crate::points_to::statements::BodyId;
use crate::points_to::universe::{InstanceId, ObjectId};
use aa_schema::model::Origin;
use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Methods {
    /// All that each table is made for.
    of_table: FxHashMap<VariableId, NodeId>,
    of_method: FxHashMap<FunctionId, NodeId>,
    /// The stack and heap objects of known size, among the first `sorted`.
    sized: Objects,
    sorted: usize,
}

impl Solver<'_> {
    fn data_of(&mut self, table: VariableId) -> NodeId {
        *(self.methods.of_table.entry(table)).or_insert_with(|| self.graph.add_node())
    }

    pub(super) fn install_trait_objects(&mut self, instance: InstanceId) {
        let function = FunctionId::new(self.universe.instance(instance).body.index());
        for &(table, data) in &self.problem.statements.receivers.made[function] {
            let (Data::Value(operand) | Data::Before(operand)) = data;
            for &part in self.parts(instance, operand) {
                let mut node = self.materialise(self.input(instance, part));
                if let Data::Before(_) = data {
                    let back = Span::at(-(self.problem.program.pointer_bytes as i64));
                    node = self.hop(node, Hop::Move(back));
                    node = self.hop(node, Hop::Load);
                }
                // A method may get another offset, as past the counts of an `Arc`.
                let (anywhere, to) = (self.hop(node, Hop::Move(Span::ANY)), self.data_of(table));
                self.graph.add_copy(anywhere, to);
            }
        }
    }

    /// If `callee` is such a method, replaces its receiver among `arguments`.
    pub(super) fn pass_receiver(&mut self, callee: BodyId, arguments: &mut [Input]) {
        let (id, program) = (FunctionId::new(callee.index()), self.problem.program);
        let tables = &self.problem.statements.receivers.tables[id];
        if tables.is_empty() {
            return;
        }
        let parameters = &program.functions[id].parameters;
        let index = usize::from(parameters.first().is_some_and(|it| it.struct_return));
        let Some(receiver) = arguments.get_mut(index) else {
            return;
        };
        let allowed = self.methods.of_method.get(&id).copied().unwrap_or_else(|| {
            let all = self.graph.add_node();
            for &table in tables {
                let data = self.data_of(table);
                self.graph.add_copy(data, all);
            }
            all
        });
        self.methods.of_method.insert(id, allowed);
        let given = self.materialise(*receiver);
        let (to, sized) = (self.graph.add_node(), self.graph.add_node());
        self.attach(given, Rule::Receiver { to, sized });
        self.install_meet(to, sized, allowed);
        *receiver = to.into();
    }

    pub(super) fn sort_receivers(&mut self, set: Set, to: NodeId, sized: NodeId) {
        let (universe, methods) = (&mut *self.universe, &mut self.methods);
        let count = universe.object_count();
        let is_sized = |&id: &ObjectId| {
            let object = universe.object(id);
            object.size.is_some() && matches!(object.origin, Origin::Stack(_) | Origin::Heap(_))
        };
        let new = (std::mem::replace(&mut methods.sorted, count)..count).map(ObjectId::new);
        let new: Vec<_> = new.filter(is_sized).collect();
        let sets = &mut universe.sets;
        if !new.is_empty() {
            let new = sets.objects.of(new);
            methods.sized = sets.objects.union(methods.sized, new);
        }
        self.graph.deliver(to, sets.except(set, methods.sized));
        self.graph
            .deliver(sized, sets.only(set.targets(), methods.sized));
    }
}
