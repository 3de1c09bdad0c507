//! Lists a solution's objects, their locations, and the global map.

use super::Exporter;
use crate::ir::{FunctionId, Op, ValueId, VariableId};
use crate::models::Owner;
use crate::points_to::sets::{Flags, Set};
use crate::points_to::span::{Region, Span};
use crate::points_to::statements::{BodyId, Source, Statement};
use crate::points_to::universe::{Object, ObjectId};
use aa_schema::model::{self, Aml, InstRef, Origin, Place, PointsTo, SetId};
use cranelift_entity::EntityRef;

impl Exporter<'_> {
    /// In order, `external` first.
    pub(super) fn objects(&mut self) -> Vec<ObjectId> {
        let (problem, program) = (self.problem, self.problem.program);
        let mut objects: Vec<_> = (0..1 + program.variables.len() + program.functions.len())
            .map(ObjectId::new)
            .chain(problem.statements.owners.iter().copied())
            .collect();
        for &instance in self.solution.live.iter().chain(&self.solution.dead) {
            let of = self.universe.instance(instance);
            for statement in &problem.body(of.body).statements {
                if let Statement::Allocate { origin, size, .. } = *statement {
                    objects.push(problem.allocated(self.universe, origin, size, of.context));
                }
            }
        }
        for (id, function) in &program.functions {
            let slots = function
                .values
                .iter()
                .filter(|(_, value)| matches!(value.op, Op::Alloca { promoted: true, .. }));
            objects.extend(slots.map(|(slot, _)| self.slot_object(id, slot)));
        }
        objects.sort_unstable();
        objects.dedup();
        objects
    }

    pub(super) fn describe_objects(&mut self, objects: &[ObjectId], answers: &mut PointsTo) {
        let describe = |origin, context: &[InstRef], name, size, backing| model::Object {
            origin,
            context: context.to_vec(),
            name,
            size,
            type_name: None,
            position: None,
            backing,
        };
        answers.objects.push(describe(
            Origin::Null,
            &[],
            "null".to_owned(),
            None,
            SetId::EMPTY,
        ));
        answers.amls.push(Aml {
            object: model::ObjectId::NULL,
            place: Place::Rest,
            single_cell: false,
            field: None,
        });
        answers.contents.push(SetId::EMPTY);
        let word = self.problem.program.pointer_bytes;
        for &id in objects {
            let object = self.universe.object(id);
            let (number, backing) = (
                model::ObjectId(answers.objects.len() as u32),
                self.backing(object),
            );
            answers.objects.push(describe(
                object.origin,
                self.universe.calls(object.context),
                object
                    .owner
                    .map_or_else(|| self.name(object.origin), Owner::object_name),
                object.size,
                backing,
            ));
            let slot = self.promoted_slot(object.origin);
            let is_single = slot.map_or_else(
                || self.activations.is_single(self.problem, self.universe, id),
                |slot| slot.1,
            );
            let has_escaped = self
                .universe
                .sets
                .objects
                .contains(self.solution.escaped, id)
                && !self.problem.is_read_only(object);
            for (place, span) in self.locations.partitions[id].places().collect::<Vec<_>>() {
                answers.amls.push(Aml {
                    object: number,
                    place,
                    single_cell: is_single && span.exact().is_some(),
                    field: None,
                });
                let held = match slot {
                    Some((held, _)) => held,
                    None if has_escaped => Set::UNKNOWN,
                    None => {
                        self.solution
                            .contents(&mut self.universe.sets, id, Region::new(span, word))
                    }
                };
                answers.contents.push(self.export(held));
            }
        }
    }

    fn recorded(
        &mut self,
        site: InstRef,
        list: impl Fn(&crate::points_to::statements::Body) -> &[(ValueId, Source)],
    ) -> Set {
        let id = FunctionId::from_u32(site.function);
        let (value, list) = (
            self.problem.program.functions[id].instruction(site.index),
            list(self.problem.body(BodyId::of(id))),
        );
        match list.binary_search_by_key(&value, |entry| entry.0) {
            Ok(found) => self.over_instances(BodyId::of(id), list[found].1),
            Err(_) => Set::EMPTY,
        }
    }

    /// For a promoted slot: all that it holds, and whether it is a single cell.
    fn promoted_slot(&mut self, origin: Origin) -> Option<(Set, bool)> {
        let Origin::Stack(site) = origin else {
            return None;
        };
        let id = FunctionId::from_u32(site.function);
        let function = &self.problem.program.functions[id];
        if !matches!(
            function.values[function.instruction(site.index)].op,
            Op::Alloca { promoted: true, .. }
        ) {
            return None;
        }
        // Two instances of one function may be active together.
        let is_single = matches!(self.instances[BodyId::of(id)][..], [only] if !self.activations.may_overlap(only));
        Some((self.recorded(site, |body| &body.slot_contents), is_single))
    }

    fn backing(&mut self, object: Object) -> SetId {
        let functions = &self.problem.program.functions;
        let returned = match object.origin {
            Origin::External if object.owner.is_some() => {
                self.universe.sets.of([(ObjectId::EXTERNAL, Span::ANY)])
            }
            Origin::Pool(site) | Origin::Stack(site) => self.recorded(site, |body| &body.backing),
            Origin::ByValue { function, .. }
                if functions[FunctionId::from_u32(function)].is_coroutine =>
            {
                Set::UNKNOWN
            }
            _ => Set::EMPTY,
        };
        if returned == Set::EMPTY {
            return SetId::EMPTY;
        }
        let whole = self.universe.sets.respan(returned, |_| Span::ANY);
        self.export(whole.without(Flags::NULL.with(Flags::NUMBER)))
    }

    /// A name that needs no debug info.
    fn name(&self, origin: Origin) -> String {
        let program = self.problem.program;
        let function = |index| &program.functions[FunctionId::from_u32(index)];
        let slot_name = |index, value: ValueId| {
            let names = &function(index).slot_names;
            names
                .binary_search_by_key(&value, |name| name.0)
                .ok()
                .map(|found| names[found].1.clone())
        };
        match origin {
            Origin::Null => "null".to_owned(),
            Origin::External => "external".to_owned(),
            Origin::Variable(index) => program.variables[VariableId::from_u32(index)].name.clone(),
            Origin::Function(index) => function(index).name.clone(),
            Origin::Stack(site) => slot_name(
                site.function,
                function(site.function).instruction(site.index),
            )
            .unwrap_or_else(|| {
                format!("alloca at {}:#{}", function(site.function).name, site.index)
            }),
            Origin::Heap(site) | Origin::Pool(site) => format!(
                "allocation at {}:#{}",
                function(site.function).name,
                site.index
            ),
            Origin::ByValue {
                function: index,
                argument,
            } => slot_name(index, ValueId::from_u32(argument)).unwrap_or_else(|| {
                format!("argument {} of {}", argument + 1, function(index).name)
            }),
            Origin::Variadic { function: index } => {
                format!("variadic arguments of {}", function(index).name)
            }
        }
    }
}
