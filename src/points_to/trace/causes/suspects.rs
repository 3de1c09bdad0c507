//! Says what in the program lies behind a way to unknown code, and which functions look like
//! allocators.

use super::{Cause, CauseKind};
use crate::ir::{Callee, FunctionId, Op, Operand, VariableId};
use crate::points_to::arenas::{carves, size_parameters};
use crate::points_to::flow::Point;
use crate::points_to::statements::{Base, BodyId, BodyKind, Source, Statement};
use crate::points_to::trace::route::{Cargo, Routes};
use crate::points_to::trace::{ProgramPoint, Solved, function_of};
use aa_schema::model::Origin;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Allocator {
    /// It moves a cursor on by a size that it is given, and returns where the cursor was.
    Carving,
    /// It takes a number, so fresh memory of no fixed size that it returns may serve any purpose.
    Wrapping,
    /// Only the budget keeps its callers from getting an object each.
    Cut,
}

impl Solved<'_> {
    /// The cause of a statement that runs unknown code or hands it something.
    pub(super) fn way_to_unknown(&self, (instance, index): Point) -> Cause {
        let place = self.place(instance, index);
        if place != ProgramPoint::Outside {
            return self.unknown_code_at(place);
        }
        // The loader's `RunUnknown` comes just before what it hands over.
        let mut statements = self.body(instance).1.statements[index as usize..].iter();
        let subject = statements.find_map(|&statement| match statement {
            Statement::RunUnknown => None,
            Statement::Keep { from, .. } => Some(from),
            Statement::Store { address, .. } => Some(address),
            _ => Some(Source::EMPTY),
        });
        let kind = match subject.and_then(|it| self.declared_variable(it)) {
            Some(variable) if self.input.models.shares_variable(variable) => {
                return self.stranger();
            }
            Some(variable) => CauseKind::NoVariableModel(variable),
            None if self.input.config.closed_world => CauseKind::UnknownCode,
            None => CauseKind::OpenWorld,
        };
        Cause { kind, place }
    }

    /// Why unknown code shares the system's variables, although they have models.
    fn stranger(&self) -> Cause {
        let (program, models) = (self.problem.program, self.input.models);
        let declared = || {
            (program.functions.iter()).filter(|(_, it)| !it.is_defined() && it.intrinsic.is_none())
        };
        let loader =
            declared().find(|(_, it)| models.function(it).is_some_and(|model| model.runs_anything));
        let unmodelled = declared().find(|(_, it)| models.function(it).is_none());
        let (kind, place) = match (loader, unmodelled) {
            _ if !self.input.config.closed_world => (CauseKind::OpenWorld, ProgramPoint::Outside),
            (Some((id, _)), _) => (CauseKind::EscapingModel(id), ProgramPoint::Function(id)),
            (_, Some((id, _))) => (CauseKind::NoModel(id), ProgramPoint::Function(id)),
            _ => (CauseKind::Assembly, ProgramPoint::Outside),
        };
        Cause { kind, place }
    }

    /// The cause of a source that is unknown whatever its base holds.
    pub(super) fn source_of_unknown(&self, point: Point, source: Source) -> Cause {
        let ProgramPoint::Value(function, user) = self.place(point.0, point.1) else {
            return self.way_to_unknown(point);
        };
        let route = Routes::within(self.problem, function).to(user, source, Cargo::Unknown);
        self.unknown_code_at(match route.first() {
            Some(&(Operand::Value(start), _)) => ProgramPoint::Value(function, start),
            _ => ProgramPoint::Value(function, user),
        })
    }

    fn declared_variable(&self, source: Source) -> Option<VariableId> {
        let Base::Literal(id) = source.base else {
            return None;
        };
        let [(object, _)] = self.problem.statements.tables.literal(id).addresses[..] else {
            return None;
        };
        let Origin::Variable(index) = self.universe.object(object).origin else {
            return None;
        };
        let variables = &self.problem.program.variables;
        Some(VariableId::from_u32(index)).filter(|&id| variables[id].initializer.is_none())
    }

    fn unknown_code_at(&self, place: ProgramPoint) -> Cause {
        let program = self.problem.program;
        let declared = |id: FunctionId| match &program.functions[id] {
            function if function.is_defined() => CauseKind::UnknownCode,
            // It escapes only where the program brings its own `memcpy`, which no model can mend.
            function if function.name.starts_with("llvm.mem") => CauseKind::UnknownCode,
            function if self.input.models.function(function).is_some() => {
                CauseKind::EscapingModel(id)
            }
            _ => CauseKind::NoModel(id),
        };
        let kind = match place {
            ProgramPoint::Value(function, value) => {
                match &program.functions[function].values[value].op {
                    Op::Call(call) if matches!(call.callee, Callee::Assembly { .. }) => {
                        Some(CauseKind::Assembly)
                    }
                    Op::Call(call) => program.direct_callee(call).map(declared),
                    _ => None,
                }
            }
            ProgramPoint::Function(function) => Some(declared(function)),
            ProgramPoint::Outside => None,
        };
        let kind = kind.unwrap_or(CauseKind::UnknownCode);
        Cause { kind, place }
    }

    pub(super) fn as_allocator(&self, body: BodyId, is_cut: bool) -> Option<Allocator> {
        if self.problem.body(body).kind != BodyKind::Defined {
            return None;
        }
        let program = self.problem.program;
        let function = &program.functions[function_of(body)];
        if self.input.models.function(function).is_some()
            || self.input.arenas.contains(function_of(body))
        {
            None
        } else if carves(program, function) {
            Some(Allocator::Carving)
        } else if is_cut {
            Some(Allocator::Cut)
        } else {
            (!size_parameters(program, function).is_empty()).then_some(Allocator::Wrapping)
        }
    }
}
