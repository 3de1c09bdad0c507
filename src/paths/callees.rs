//! Decides what each call may run.

use super::quiet::is_quiet_by_attributes;
use super::script::Callee;
use crate::ir::{
    self, Call, ConstKind, FunctionId, Intrinsic, Linkage, Op, Operand, Program, ValueId,
};
use crate::models::{Model, Models, from_attributes};
use aa_schema::known::Property;
use aa_schema::model::{Origin, PointsTo, Symbol};
use cranelift_entity::EntityRef;
use std::borrow::Cow;

/// An indirect call with more targets than this is taken for a call of unknown code.
const MAX_TARGETS: u64 = 16;
/// How many aliases are followed from a call to its function.
const MAX_ALIASES: usize = 8;

/// A function whose calls are followed without a summary.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Builtin {
    Nothing,
    /// It only lets other threads' writes be seen.
    Fence,
    /// It returns its first argument.
    Identity,
    /// It returns an address in its first argument's object.
    Masks,
    /// It returns a number, and touches no memory.
    Computes,
    EndsLifetime,
    Copies,
    Fills,
    StartsVariadic,
}

pub fn builtin(program: &Program, call: &Call) -> Option<Builtin> {
    let callee = &program.functions[program.direct_callee(call)?];
    let has_no_pointer = |ty| {
        super::script::parts(program, ty)
            .iter()
            .all(|part| !part.is_pointer)
    };
    let intrinsic = match callee.name.as_str() {
        _ if callee.is_defined() => return None,
        name if Property::Copies.holds_of(name) => Intrinsic::Copies,
        name if Property::Fills.holds_of(name) => Intrinsic::Fills,
        _ => callee.intrinsic?,
    };
    let (builtin, arguments) = match intrinsic {
        Intrinsic::Copies => (Builtin::Copies, 3),
        Intrinsic::Fills => (Builtin::Fills, 3),
        Intrinsic::EndsLifetime => (Builtin::EndsLifetime, 1),
        Intrinsic::Inert if !is_quiet_by_attributes(callee) => (Builtin::Fence, 0),
        Intrinsic::Inert | Intrinsic::Assume | Intrinsic::StartsLifetime => (Builtin::Nothing, 0),
        Intrinsic::Identity => (Builtin::Identity, 1),
        Intrinsic::MovesPointer => (Builtin::Masks, 1),
        Intrinsic::StartsVariadic | Intrinsic::CopiesVariadic => (Builtin::StartsVariadic, 1),
        _ if intrinsic.is_arithmetic()
            && has_no_pointer(callee.result)
            && callee
                .values
                .values()
                .all(|parameter| has_no_pointer(parameter.ty)) =>
        {
            (Builtin::Computes, 0)
        }
        _ => return None,
    };
    (call.arguments.len() >= arguments).then_some(builtin)
}

pub struct Resolver<'a> {
    pub program: &'a Program,
    pub models: &'a Models,
    pub points_to: Option<&'a PointsTo>,
    pub closed_world: bool,
}

/// The calls of one function that need a summary.
#[derive(Default)]
pub struct Calls {
    /// Sorted by call.
    pub callees: Vec<(ValueId, Vec<Callee>)>,
    /// How many had too many targets.
    pub too_wide: u64,
}

impl Resolver<'_> {
    pub fn model(&self, id: FunctionId) -> Option<Cow<'_, Model>> {
        let function = &self.program.functions[id];
        (self.models.function(function).map(Cow::Borrowed))
            .or_else(|| from_attributes(function).map(Cow::Owned))
    }

    pub fn calls(&self, caller: FunctionId) -> Calls {
        let mut calls = Calls::default();
        for (site, value) in &self.program.functions[caller].values {
            let Op::Call(call) = &value.op else {
                continue;
            };
            if builtin(self.program, call).is_some() {
                continue;
            }
            let unknown = Callee::Unknown(call.arguments.len() as u32);
            let mut targets = match self.named(call) {
                Some(only) => vec![Some(only)],
                None => self.pointed_to(caller, site),
            };
            if targets.len() as u64 > MAX_TARGETS {
                calls.too_wide += 1;
                targets.clear();
            }
            let mut callees: Vec<Callee> = (targets.into_iter())
                .map(|target| {
                    target
                        .and_then(|target| self.callee(caller, call, site, target))
                        .unwrap_or(unknown)
                })
                .collect();
            if callees.is_empty() {
                callees.push(unknown);
            }
            callees.sort_unstable();
            callees.dedup();
            calls.callees.push((site, callees));
        }
        calls
    }

    fn may_be_replaced(&self, linkage: Linkage) -> bool {
        linkage == Linkage::Replaceable && !self.closed_world
    }

    fn named(&self, call: &Call) -> Option<FunctionId> {
        let ir::Callee::Pointer(Operand::Const(mut constant)) = call.callee else {
            return None;
        };
        for _ in 0..MAX_ALIASES {
            match self.program.constants[constant].kind {
                ConstKind::Symbol(Symbol::Function(index)) => {
                    return Some(FunctionId::from_u32(index));
                }
                ConstKind::Symbol(Symbol::Alias(index)) => {
                    let alias = &self.program.aliases[index as usize];
                    constant =
                        Some(alias.target).filter(|_| !self.may_be_replaced(alias.linkage))?;
                }
                _ => break,
            }
        }
        None
    }

    /// `None` stands for unknown code. Empty where the points-to analysis has nothing to say, as in
    /// a function that it found no run to reach.
    fn pointed_to(&self, caller: FunctionId, site: ValueId) -> Vec<Option<FunctionId>> {
        let targets = self.points_to.and_then(|answers| {
            let instruction = self.program.functions[caller].instruction_index(site)?;
            let calls = &answers
                .functions
                .get(caller.index())
                .filter(|function| function.reached)?
                .calls;
            let call = &calls[calls
                .binary_search_by_key(&instruction, |call| call.instruction)
                .ok()?];
            let locations = answers.sets[call.targets.index()]
                .iter()
                .take(MAX_TARGETS as usize + 1);
            Some(locations.map(|location| {
                match answers.objects[answers.amls[location as usize].object.index()].origin {
                    Origin::Function(index) => Some(FunctionId::from_u32(index)),
                    _ => None,
                }
            }))
        });
        targets.into_iter().flatten().collect()
    }

    fn callee(
        &self,
        caller: FunctionId,
        call: &Call,
        site: ValueId,
        target: FunctionId,
    ) -> Option<Callee> {
        if call.forwards {
            return None;
        }
        if self.model(target).is_some() {
            return Some(Callee::Modelled(target, call.arguments.len() as u32));
        }
        let (caller, callee) = (
            &self.program.functions[caller],
            &self.program.functions[target],
        );
        let given = call
            .arguments
            .iter()
            .map(|argument| self.program.type_of(caller, argument.value));
        let taken = callee
            .values
            .values()
            .take(callee.parameters.len())
            .map(|parameter| parameter.ty);
        let fits = call.fixed_arguments as usize == callee.parameters.len()
            && given.zip(taken).all(|(given, taken)| given == taken)
            && caller.values[site].ty == callee.result;
        (fits && callee.is_defined() && !self.may_be_replaced(callee.linkage))
            .then_some(Callee::Defined(target))
    }
}
