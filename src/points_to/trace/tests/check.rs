//! Checks a chain against the IR and the stored answers. It sees no statement, set or graph.
//!
//! It follows where the address is: each step must take it from there, by an instruction that can
//! do what the step says, and the last must leave it where the fact has it.

use super::objects;
use crate::ir::{Call, Callee, ConstId, ConstKind, FunctionId, Op, Operand, Program, ValueId};
use crate::points_to::span::Region;
use crate::points_to::trace::{Action, Bytes, ObjectName, ProgramPoint, Step};
use aa_schema::model::{CallAnswers, Origin, PointsTo, SetId, Symbol};
use cranelift_entity::{EntityRef, EntitySet};

#[derive(Clone, Copy, Debug)]
pub enum End {
    Value(FunctionId, ValueId),
    Call(FunctionId, ValueId),
    Escape,
}

/// Where the address is.
#[derive(Clone, Debug, PartialEq)]
enum At {
    /// In the constants that name this symbol.
    Symbol(Symbol),
    /// It is that of external memory, which only the library and `inttoptr` give.
    External,
    Value(FunctionId, ValueId),
    Slot(FunctionId, ValueId),
    /// In a declared function that was called through a pointer.
    Model(FunctionId),
    Result(FunctionId),
    Memory(Bytes),
    Library,
    Unknown,
    Done,
}

pub struct Checker<'a> {
    pub program: &'a Program,
    pub answers: &'a PointsTo,
    /// Those of the flow-insensitive analysis that `answers` refine.
    pub earlier: &'a PointsTo,
}

impl Checker<'_> {
    /// Gives the index of the first step that is wrong, or the length if the end is.
    pub fn check(&self, end: End, object: &ObjectName, steps: &[Step]) -> Result<(), usize> {
        let (mut at, mut object, mut next) = (At::Unknown, object, Some(object.clone()));
        for (index, step) in steps.iter().enumerate() {
            let after = match &step.action {
                // An escape goes on with what unknown code took the address from.
                Action::Create(made) if at == At::Unknown && next.as_ref() == Some(made) => {
                    object = made;
                    Some(self.creation(made, step.place))
                }
                _ if index == 0 => None,
                Action::Inherit => Some(at.clone()),
                _ => {
                    let mut ahead = steps[index..].iter().map(|it| &it.action);
                    let next = ahead.find(|it| matches!(it, Action::Inherit | Action::Create(_)));
                    let answers = if next == Some(&Action::Inherit) {
                        self.earlier
                    } else {
                        self.answers
                    };
                    Checker { answers, ..*self }.step(&at, step, object, end)
                }
            };
            at = after.ok_or(index)?;
            next = match (&step.action, step.place) {
                (Action::ReadByUnknown(container), _) => Some(container.clone()),
                (Action::ReturnToUnknown, ProgramPoint::Function(id)) => Some(code(id)),
                (Action::Inherit, _) => next,
                _ => None,
            };
        }
        let has_arrived = match end {
            End::Escape => at == At::Unknown || at == At::External,
            End::Value(id, value) => {
                at == At::Done || steps.len() == 1 && at == At::Value(id, value)
            }
            End::Call(..) => at == At::Done,
        };
        has_arrived.then_some(()).ok_or(steps.len())
    }

    fn creation(&self, object: &ObjectName, place: ProgramPoint) -> At {
        match (object.origin, place) {
            (Origin::Variable(index), _) => At::Symbol(Symbol::Variable(index)),
            (Origin::Function(index), _) => At::Symbol(Symbol::Function(index)),
            (Origin::External, _) => At::External,
            (Origin::Stack(site) | Origin::Heap(site), ProgramPoint::Value(id, value))
                if (id.as_u32(), Some(site.index))
                    == (
                        site.function,
                        self.program.functions[id].instruction_index(value),
                    ) =>
            {
                At::Value(id, value)
            }
            _ => At::Done,
        }
    }

    /// Where `step` takes the address of `object` from `at`, if it can.
    fn step(&self, at: &At, step: &Step, object: &ObjectName, end: End) -> Option<At> {
        let (place, op) = (step.place, self.op(step.place));
        let here = match place {
            ProgramPoint::Value(id, value) => At::Value(id, value),
            ProgramPoint::Function(id) => At::Model(id),
            ProgramPoint::Outside => At::External,
        };
        let has_escaped = |it: &ObjectName| self.has(self.answers.escaped, it);
        let is_unknown = (has_escaped(object) || *object == external())
            && matches!(at, At::Unknown | At::External);
        let memory = |bytes: &Option<Bytes>| bytes.clone().map_or(At::Unknown, At::Memory);
        let is_in = |bytes: &Option<Bytes>| match (at, bytes) {
            (At::Memory(held), Some(read)) => {
                held.object == read.object && overlap(held.region, read.region)
            }
            (_, bytes) => bytes.is_none() && is_unknown,
        };
        let (holds, after) = match (&step.action, op) {
            (&Action::Assign(to), Some(&Op::SlotStore { slot, value, .. })) => {
                let ProgramPoint::Value(id, _) = place else {
                    return None;
                };
                (to == slot && self.comes(at, id, value), At::Slot(id, slot))
            }
            (
                Action::Compute,
                Some(Op::Offset(_) | Op::Binary { .. } | Op::Phi(_) | Op::Call(_)),
            ) => (self.is_used(at, place), here),
            (Action::Model, _) => (self.is_library(place) && self.is_used(at, place), here),
            (Action::MakePointer, Some(Op::Cast { .. })) => (*at == At::External, here),
            (Action::Store(to, _), op) => {
                let is_stored = match (place, op) {
                    (ProgramPoint::Value(id, _), Some(&Op::Store { value, .. })) => {
                        self.comes(at, id, value)
                    }
                    (ProgramPoint::Outside, _) => self.is_initial(at, to.as_ref()?),
                    _ => self.is_library(place) && self.is_used(at, place),
                };
                (is_stored && self.touches(place, to, true), memory(to))
            }
            (Action::Load(from, _), _) => (is_in(from) && self.touches(place, from, false), here),
            (Action::CopyBytes { from, to }, _) => {
                let touches = self.touches(place, from, false) && self.touches(place, to, true);
                (self.is_library(place) && is_in(from) && touches, memory(to))
            }
            (Action::Fold(bytes), _) => (
                matches!(at, At::Memory(held) if held.object == bytes.object),
                At::Memory(bytes.clone()),
            ),
            (&Action::Pass { callee, parameter }, _) => {
                let is_passed = match (place, self.own_call(place), parameter) {
                    (ProgramPoint::Value(id, _), Some(call), Some(parameter)) => {
                        self.comes(at, id, call.arguments.get(parameter.index())?.value)
                    }
                    _ => self.is_used(at, place),
                };
                let inside = match self.program.functions[callee].is_defined() {
                    true => At::Value(callee, parameter?),
                    false => At::Model(callee),
                };
                (is_passed && self.enters(place, callee), inside)
            }
            (Action::Return, None | Some(Op::Return(_))) => {
                let (ProgramPoint::Value(id, _) | ProgramPoint::Function(id)) = place else {
                    return None;
                };
                (self.is_used(at, place), At::Result(id))
            }
            (&Action::Receive(callee), _) => (
                *at == At::Result(callee) && self.enters(place, callee),
                here,
            ),
            (Action::Throw | Action::Keep, _) => (self.is_used(at, place), At::Library),
            (Action::Recall, Some(Op::Catch(_))) => (*at == At::Library, here),
            (Action::Recall, _) => (*at == At::Library && self.is_library(place), here),
            (Action::Share, _) if *at == At::Library => (true, At::Unknown),
            (Action::Share, _) => (is_unknown, At::Library),
            (Action::HandToUnknown, _) => {
                (self.is_used(at, place) && self.leaves(place), At::Unknown)
            }
            (Action::TakeFromUnknown, _) => (is_unknown && self.leaves(place), here),
            (Action::ReadByUnknown(from), _) => (
                matches!(at, At::Memory(held) if held.object == *from) && has_escaped(from),
                At::Unknown,
            ),
            (Action::WriteByUnknown(to), _) => {
                let (object, region) = (to.clone(), Region::WHOLE);
                (
                    is_unknown && has_escaped(to),
                    At::Memory(Bytes { object, region }),
                )
            }
            (Action::ReturnToUnknown, None) => {
                let ProgramPoint::Function(id) = place else {
                    return None;
                };
                (*at == At::Result(id) && has_escaped(&code(id)), At::Unknown)
            }
            (Action::PassFromUnknown, None) => {
                let ProgramPoint::Function(id) = place else {
                    return None;
                };
                (is_unknown && has_escaped(&code(id)), At::Model(id))
            }
            (Action::Arrive, _) => {
                let End::Value(id, value) = end else {
                    return None;
                };
                let is_there = self.comes(at, id, Operand::Value(value));
                (
                    place == ProgramPoint::Value(id, value) && is_there,
                    At::Done,
                )
            }
            (Action::Call, _) => match (place, self.own_call(place).map(|call| &call.callee)) {
                (ProgramPoint::Value(id, _), Some(&Callee::Pointer(callee))) => {
                    (*at == here || self.comes(at, id, callee), At::Done)
                }
                _ => (self.is_used(at, place), At::Done),
            },
            (Action::CallFromUnknown, _) => (is_unknown && self.leaves(place), At::Done),
            _ => return None,
        };
        holds.then_some(after)
    }

    pub fn op(&self, place: ProgramPoint) -> Option<&Op> {
        let ProgramPoint::Value(id, value) = place else {
            return None;
        };
        Some(&self.program.functions[id].values[value].op)
    }

    /// Whether a declared function acts at `place`.
    fn is_library(&self, place: ProgramPoint) -> bool {
        let function = match (place, self.op(place)) {
            (ProgramPoint::Function(id), _) => Some(id),
            (_, Some(Op::Call(call))) => self.program.direct_callee(call),
            _ => None,
        };
        function.is_some_and(|id| !self.program.functions[id].is_defined())
    }

    /// The call at `place`, unless it names a declared function.
    fn own_call(&self, place: ProgramPoint) -> Option<&Call> {
        match self.op(place) {
            Some(Op::Call(call)) if !self.is_library(place) => Some(call),
            _ => None,
        }
    }

    fn stored_call(&self, place: ProgramPoint) -> Option<&CallAnswers> {
        let ProgramPoint::Value(id, value) = place else {
            return None;
        };
        let index = self.program.functions[id].instruction_index(value)?;
        (self.answers.functions[id.index()].calls.iter()).find(|call| call.instruction == index)
    }

    fn has(&self, set: SetId, object: &ObjectName) -> bool {
        objects(self.answers, set).contains(object)
    }

    /// Whether control may leave the module at `place`.
    fn leaves(&self, place: ProgramPoint) -> bool {
        let targets = self
            .stored_call(place)
            .map(|call| objects(self.answers, call.targets));
        self.is_library(place)
            || targets
                .into_iter()
                .flatten()
                .any(|target| match target.origin {
                    Origin::Function(index) => {
                        self.is_library(ProgramPoint::Function(FunctionId::from_u32(index)))
                    }
                    _ => true,
                })
    }

    fn enters(&self, place: ProgramPoint, callee: FunctionId) -> bool {
        // No answer lists the calls that the library makes later.
        self.is_library(place)
            || place == ProgramPoint::Outside
            || (self.stored_call(place)).is_some_and(|call| self.has(call.targets, &code(callee)))
    }

    /// Whether the answers let the access at `place` reach `bytes`, or escaped memory.
    fn touches(&self, place: ProgramPoint, bytes: &Option<Bytes>, writes: bool) -> bool {
        let ProgramPoint::Value(id, _) = place else {
            return true;
        };
        let object = bytes.as_ref().map_or_else(external, |it| it.object.clone());
        let mut op = self.op(place);
        // A virtual call reads its table again.
        if let Some(&Callee::Pointer(Operand::Value(method))) =
            self.own_call(place).map(|it| &it.callee)
        {
            op = self.op(ProgramPoint::Value(id, method));
        }
        match (op, writes) {
            (Some(&Op::Load { address, .. }), false) | (Some(&Op::Store { address, .. }), true) => {
                self.may_address(id, address, &object)
            }
            (Some(Op::Call(_)), _) => self.stored_call(place).is_some_and(|call| {
                self.has(if writes { call.writes } else { call.reads }, &object)
            }),
            _ => false,
        }
    }

    fn may_address(&self, id: FunctionId, address: Operand, object: &ObjectName) -> bool {
        let (function, found) = (
            &self.program.functions[id],
            &self.answers.functions[id.index()],
        );
        let answer = match address {
            Operand::Const(constant) => {
                return matches!(self.creation(object, ProgramPoint::Outside), At::Symbol(it) if self.names(constant, it));
            }
            Operand::Value(value) => match function.instruction_index(value) {
                Some(index) => found.instructions[index as usize],
                None => found.arguments[value.index()],
            },
        };
        self.has(answer.set, object)
    }

    fn names(&self, constant: ConstId, symbol: Symbol) -> bool {
        match &self.program.constants[constant].kind {
            &ConstKind::Symbol(named) => named == symbol,
            &ConstKind::Offset { base, .. } => self.names(base, symbol),
            ConstKind::Aggregate(elements) => elements.iter().any(|it| self.names(it.1, symbol)),
            _ => false,
        }
    }

    /// Whether the loader puts the address in `bytes`.
    fn is_initial(&self, at: &At, bytes: &Bytes) -> bool {
        let (&At::Symbol(symbol), Origin::Variable(index)) = (at, bytes.object.origin) else {
            return *at == At::External && bytes.object == external();
        };
        let initializer = self.program.variables.values().as_slice()[index as usize].initializer;
        let kind = initializer.map(|it| &self.program.constants[it].kind);
        matches!(kind, Some(ConstKind::Aggregate(elements)) if elements.iter().any(|&(offset, it)| {
            self.names(it, symbol) && bytes.region.starts.exact() == Some(offset as i64)
        }))
    }

    /// Whether whatever acts at `place` has the address.
    fn is_used(&self, at: &At, place: ProgramPoint) -> bool {
        let mut is_used =
            *at == At::External && (self.is_library(place) || place == ProgramPoint::Outside);
        match (place, self.op(place)) {
            (ProgramPoint::Value(id, value), Some(op)) => {
                op.for_each_operand(|operand| is_used |= self.comes(at, id, operand));
                is_used || *at == At::Value(id, value) && self.is_library(place)
            }
            // A declared allocator that is called through a pointer makes its caller's object.
            (ProgramPoint::Function(id), _) => {
                let is_fresh = |caller, call| self.enters(ProgramPoint::Value(caller, call), id);
                is_used || *at == At::Model(id) || matches!(*at, At::Value(a, b) if is_fresh(a, b))
            }
            _ => is_used,
        }
    }

    /// Whether `operand` is computed from where the address is, with no access or call between.
    fn comes(&self, at: &At, id: FunctionId, operand: Operand) -> bool {
        let function = &self.program.functions[id];
        let (mut pending, mut seen) = (vec![operand], EntitySet::new());
        while let Some(operand) = pending.pop() {
            let value = match operand {
                Operand::Const(it) if matches!(*at, At::Symbol(symbol) if self.names(it, symbol)) =>
                {
                    return true;
                }
                Operand::Value(value) if seen.insert(value) => value,
                _ => continue,
            };
            match &function.values[value].op {
                _ if *at == At::Value(id, value) => return true,
                Op::Parameter if *at == At::Model(id) => return true,
                &Op::SlotLoad { slot, .. } if *at == At::Slot(id, slot) => return true,
                Op::Load { .. } | Op::Call(_) => {}
                op => op.for_each_operand(|input| pending.push(input)),
            }
        }
        false
    }
}

fn code(function: FunctionId) -> ObjectName {
    ObjectName {
        origin: Origin::Function(function.as_u32()),
        context: Vec::new(),
        owner: None,
    }
}

fn external() -> ObjectName {
    ObjectName {
        origin: Origin::External,
        context: Vec::new(),
        owner: None,
    }
}

/// By listing bytes, of which generated programs use only the first few.
fn overlap(a: Region, b: Region) -> bool {
    let has = |region: Region, byte: i64| {
        let span = region.starts;
        (byte + 1 - region.size..=byte).any(|start| {
            (span.low..=span.high).contains(&start)
                && (span.stride == 0 || (start - span.residue) % span.stride == 0)
        })
    };
    (0..1024).any(|byte| has(a, byte) && has(b, byte))
}
