//! A translated program together with its constants as sets: what a solver is given, and the
//! meaning of the statements that only change a value.

use super::parameters::Fixed;
use super::sets::{Flags, Objects, Set, Sets, SpanId};
use super::span::Span;
use super::statements::{Body, BodyId, BodyKind, ChangeId, LiteralId, Statements, TableKind};
use super::translate::LABEL;
use super::types::NarrowingId;
use super::universe::InstanceId;
use super::universe::{ContextId, Object, ObjectId, Universe};
use crate::ir::{FunctionId, Intrinsic, Op, Program, VariableId};
use crate::models::Owner;
use aa_schema::model::{InstRef, Origin};
use cranelift_entity::EntityRef;

pub struct Problem<'a> {
    pub program: &'a Program,
    pub statements: Statements,
    literals: Vec<Set>,
    offsets: Vec<SpanId>,
    functions: Objects,
    /// The declared functions that allocate.
    pub allocators: Objects,
    virtual_tables: Objects,
    trait_tables: Objects,
    /// `external` and the declared variables.
    pub library_memory: Objects,
    /// Those of them that may be tables of unknown methods.
    foreign_tables: Objects,
}

impl<'a> Problem<'a> {
    pub fn new(program: &'a Program, statements: Statements, sets: &mut Sets) -> Self {
        let tables = &statements.tables;
        let literals = tables.literals().map(|literal| {
            sets.of(literal.addresses.iter().copied())
                .with(literal.flags)
        });
        let literals = literals.collect();
        let offsets = tables
            .changes()
            .map(|change| sets.span_id(change.offset))
            .collect();
        let object = |function| ObjectId::of_function(program, function);
        let allocates = |&id: &FunctionId| {
            statements.bodies[BodyId::of(id)].kind == BodyKind::Model { allocates: true }
        };
        let declared = program
            .variables
            .iter()
            .filter(|(_, variable)| variable.initializer.is_none());
        let foreign = declared
            .map(|(id, _)| ObjectId::of_variable(id))
            .chain([ObjectId::EXTERNAL]);
        let library_memory = sets.objects.of(foreign);
        let library_data = sets.objects.of(statements.library_data.iter().copied());
        Problem {
            library_memory,
            foreign_tables: sets.objects.difference(library_memory, library_data),
            program,
            literals,
            offsets,
            functions: sets.objects.of(program.functions.keys().map(object)),
            allocators: sets
                .objects
                .of(program.functions.keys().filter(allocates).map(object)),
            virtual_tables: sets.objects.of(statements.address_points.keys().copied()),
            trait_tables: sets.objects.of(statements.trait_tables.iter().copied()),
            statements,
        }
    }

    pub fn body(&self, id: BodyId) -> &Body {
        &self.statements.bodies[id]
    }

    pub fn body_of(&self, function: ObjectId) -> BodyId {
        BodyId::new(function.index() - 1 - self.program.variables.len())
    }

    pub fn object_of(&self, body: BodyId) -> ObjectId {
        ObjectId::of_function(self.program, FunctionId::new(body.index()))
    }

    pub fn literal(&self, id: LiteralId) -> Set {
        self.literals[id.index()]
    }

    pub fn literal_count(&self) -> usize {
        self.literals.len()
    }

    pub fn changed(&self, sets: &mut Sets, set: Set, id: ChangeId) -> Set {
        if id == ChangeId::NONE {
            return set;
        }
        let change = self.statements.tables.change(id);
        sets.moved(set, self.offsets[id.index()])
            .without(change.drops)
            .with(change.adds)
    }

    pub fn to_pointer(&self, sets: &mut Sets, set: Set) -> Set {
        if !(set.flags().has_any(Flags::NUMBER) && set.flags().has_any(Flags::LARGE)) {
            return set;
        }
        let code = if self.statements.tables.maps_memory {
            Flags::FOREIGN_CODE
        } else {
            Flags::NONE
        };
        let fixed = sets.of([(ObjectId::EXTERNAL, Span::ANY)]);
        sets.union(set, fixed.with(code))
    }

    /// Those of `objects` that are tables of methods.
    pub fn method_tables(&self, sets: &mut Sets, objects: Objects) -> Objects {
        let tables = sets.objects.union(self.virtual_tables, self.trait_tables);
        sets.objects.intersection(objects, tables)
    }

    /// Unless `kind` is unsure, it leaves out the escaped tables that `set` only implies.
    pub fn at_address_points(&self, sets: &mut Sets, set: Set, kind: TableKind) -> Set {
        let others = if kind == TableKind::Unsure {
            sets.except(set, self.virtual_tables)
        } else if kind == TableKind::Trait && self.statements.receivers.has_every_table {
            Set::EMPTY
        } else if set.is_unknown() || sets.only(set, self.foreign_tables).has_targets() {
            Set::EMPTY.with(Flags::FOREIGN_CODE)
        } else {
            Set::EMPTY
        };
        if kind == TableKind::Trait {
            let mut started = Objects::NONE;
            for (span, objects) in sets.views(set) {
                if span.covers(Span::ZERO) {
                    let tables = sets.objects.intersection(objects, self.trait_tables);
                    started = sets.objects.union(started, tables);
                }
            }
            return sets.at(started, Span::ZERO).with(others.flags());
        }
        let tables = sets.only(set, self.virtual_tables);
        let mut points = Vec::new();
        for (table, span) in sets.addresses(tables) {
            let named = &self.statements.address_points[&table];
            let covered = named
                .iter()
                .map(|&offset| Span::at(offset))
                .filter(|&point| span.covers(point));
            points.extend(
                covered
                    .chain(named.is_empty().then_some(span))
                    .map(|point| (table, point)),
            );
        }
        let points = sets.of(points);
        sets.union(points, others)
    }

    pub fn buffer(&self, sets: &mut Sets, set: Set, inline: u64) -> Set {
        sets.respan(set, |span| {
            span.plus(Span::bytes((!span.covers(Span::ZERO)).then_some(inline)))
        })
    }

    /// The value of `number` in `instance`, if its context fixes one.
    pub fn fixed(&self, universe: &Universe, instance: InstanceId, number: Fixed) -> Option<i64> {
        let instance = universe.instance(instance);
        let function = FunctionId::new(instance.body.index());
        number.under(self.program, function, universe.calls(instance.context))
    }

    /// The instruction that a statement comes from.
    pub fn site(&self, body: &Body, statement: u32) -> Option<InstRef> {
        let function = body.function?;
        let index =
            self.program.functions[function].instruction_index(body.origins[statement as usize])?;
        let function = function.as_u32();
        Some(InstRef { function, index })
    }

    /// The type of the load or store that a statement comes from.
    pub fn access_type(
        &self,
        universe: &Universe,
        (instance, statement): (InstanceId, u32),
    ) -> Option<u32> {
        let body = self.body(universe.instance(instance).body);
        self.statements.access_types.of(self.site(body, statement)?)
    }

    /// Whether a statement comes from a `memcpy` or `memmove`.
    pub fn is_copy(&self, universe: &Universe, (instance, statement): (InstanceId, u32)) -> bool {
        let body = self.body(universe.instance(instance).body);
        body.function.is_some_and(|function| {
            let origin = &self.program.functions[function].values[body.origins[statement as usize]];
            matches!(&origin.op, Op::Call(call) if self.program.intrinsic(call) == Some(Intrinsic::Copies))
        })
    }

    pub fn narrowed(&self, universe: &mut Universe, set: Set, by: NarrowingId) -> Set {
        let mut types = self.statements.tables.types.borrow_mut();
        types.narrowed(self.program, universe, set, by)
    }

    /// The listed functions that a call through `set` may enter.
    pub fn callable(&self, sets: &mut Sets, set: Set) -> Objects {
        let views = sets.views(set).into_iter().filter(|view| view.0 != LABEL);
        views.fold(Objects::NONE, |all, (_, objects)| {
            let functions = sets.objects.intersection(objects, self.functions);
            sets.objects.union(all, functions)
        })
    }

    /// The object that an `Allocate` statement makes in `context`.
    pub fn allocated(
        &self,
        universe: &mut Universe,
        origin: Option<Origin>,
        size: Option<u64>,
        context: ContextId,
    ) -> ObjectId {
        match (origin, universe.calls(context)) {
            (Some(origin), _) => universe.object_for(origin, context, size),
            (None, []) => ObjectId::EXTERNAL,
            (None, &[call, ref outer @ ..]) => {
                let outer = universe.context_of(outer.into());
                universe.object_for(Origin::Heap(call), outer, size)
            }
        }
    }

    /// Whether it is a constant string.
    pub fn is_text(&self, object: ObjectId) -> bool {
        let variable = object
            .index()
            .checked_sub(1)
            .and_then(|index| self.program.variables.get(VariableId::new(index)));
        variable.is_some_and(|variable| variable.text.is_some())
    }

    /// Whether no write can put an address in it: writing is undefined, or it is the library's text.
    pub fn is_read_only(&self, object: Object) -> bool {
        match object.origin {
            Origin::External => object.owner.is_some_and(Owner::is_plain),
            Origin::Variable(index) => self.program.variables[VariableId::from_u32(index)].constant,
            Origin::Function(_) => true,
            _ => false,
        }
    }
}
