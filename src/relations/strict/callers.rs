//! Which functions have only known callers.

use crate::ir::cfg::strongly_connected;
use crate::ir::{ConstKind, FunctionId, Linkage, Op, Program, ValueId};
use crate::points_to::Outcome;
use crate::relations::must::body::is_final;
use aa_schema::model::{Origin, SetId, Symbol};
use cranelift_entity::EntityRef;
use rustc_hash::FxHashSet;

/// The targets of an indirect call with more of them get no facts from their callers.
const MAX_TARGETS: u64 = 16;

pub struct CallGraph {
    /// For each function, its calls of functions whose callers are all known. They form no cycle
    /// of more than one function.
    pub calls: Vec<Vec<(ValueId, FunctionId)>>,
}

impl CallGraph {
    pub fn new(program: &Program, outcome: Option<&Outcome>) -> CallGraph {
        let mut calls = vec![Vec::new(); program.functions.len()];
        for (id, function) in &program.functions {
            for (value, instruction) in &function.values {
                if let Op::Call(call) = &instruction.op {
                    calls[id.index()].extend(program.direct_callee(call).map(|to| (value, to)));
                }
            }
        }
        let mut known = only_called_by_name(program);
        if let Some(outcome) = outcome {
            add_indirect_calls(program, outcome, &mut calls, &mut known);
        }
        let callees = |id: u32| calls[id as usize].iter().map(|call| call.1.as_u32());
        let components = strongly_connected(calls.len(), callees);
        for (caller, calls) in calls.iter().enumerate() {
            for callee in calls.iter().map(|call| call.1.index()) {
                known[callee] &= callee == caller || components.of[callee] != components.of[caller];
            }
        }
        for calls in &mut calls {
            calls.retain(|call| known[call.1.index()]);
        }
        CallGraph { calls }
    }

    /// The other functions that wait for what `caller` passes them, each once.
    pub fn dependants(&self, caller: FunctionId) -> Vec<FunctionId> {
        let callees = self.calls[caller.index()].iter().map(|call| call.1);
        let mut callees: Vec<_> = callees.filter(|&callee| callee != caller).collect();
        callees.sort_unstable();
        callees.dedup();
        callees
    }
}

/// For each function, whether it is local and its address is used only to call it.
fn only_called_by_name(program: &Program) -> Vec<bool> {
    let functions = program.functions.values();
    let mut known: Vec<bool> = functions
        .map(|function| {
            function.is_defined()
                && function.linkage == Linkage::Local
                && !program.module_assembly.contains(&function.name)
        })
        .collect();
    let mut leak = |symbol| {
        if let Symbol::Function(index) = symbol {
            known[index as usize] = false;
        }
    };
    program.retained.iter().copied().for_each(&mut leak);
    program.for_each_use_but_calls(|constant| {
        if let ConstKind::Symbol(symbol) = program.constants[constant].kind {
            leak(symbol);
        }
    });
    known
}

/// Adds the calls that the points-to analysis resolved, and the functions that it saw all calls of.
fn add_indirect_calls(
    program: &Program,
    Outcome { answers, .. }: &Outcome,
    calls: &mut [Vec<(ValueId, FunctionId)>],
    known: &mut [bool],
) {
    let functions_in = |set: SetId| {
        answers.sets[set.index()].iter().filter_map(|location| {
            match answers.objects[answers.amls[location as usize].object.index()].origin {
                Origin::Function(index) => Some(FunctionId::from_u32(index)),
                _ => None,
            }
        })
    };
    let mut unlisted: FxHashSet<SetId> = FxHashSet::default();
    for ((id, function), own) in program.functions.iter().zip(&answers.functions) {
        let seen = own.reached && !own.entered_from_outside;
        known[id.index()] |= seen && function.is_defined() && is_final(function.linkage);
        for call in &own.calls {
            unlisted.insert(call.callbacks);
            let value = function.instruction(call.instruction);
            match &function.values[value].op {
                Op::Call(op) if program.direct_callee(op).is_some() => {}
                _ if answers.sets[call.targets.index()].len() > MAX_TARGETS => {
                    unlisted.insert(call.targets);
                }
                _ => calls[id.index()].extend(functions_in(call.targets).map(|to| (value, to))),
            }
        }
    }
    for id in unlisted.into_iter().flat_map(functions_in) {
        known[id.index()] = false;
    }
}
