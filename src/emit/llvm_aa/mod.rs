//! `--llvm-aa`: the answers as `!alias.scope`, `!noalias` and `!callees`, for stock LLVM.
//!
//! LLVM takes a scope without a declaration to hold between any two runs of the instructions in one
//! activation, and tail-call elimination can make one activation of many. So scopes rest only on
//! the sets over all contexts: each allocation has one object for good, whichever iteration or
//! activation meets it. `must` and `strict` promise less, and are not used.
//!
//! Disjoint objects can share an address one after the other. Only plain loads and stores, and calls
//! of functions that do nothing else, get scopes. So
//! LLVM still keeps each of them on its side of the `free`, `realloc` or lifetime marker
//! that lies between. A pool hands memory over with no such call, so its objects get none.
//!
//! Each function has its own anonymous domain, which the inliner clones: an optimisation that makes
//! a callee's argument another object cannot turn the caller's scopes against the callee's.

mod calls;
mod footprints;
mod scopes;
mod sharing;

use crate::ir::{Callee, Function, FunctionId, Linkage, Op, Operand, Program};
use aa_llvm::{Kind, Module, NewMetadata, Numbering, Value};
use aa_schema::format::{LLVM_AA_CALLEES_TAG, LLVM_AA_DOMAIN};
use aa_schema::model::{FunctionAnswers, Origin, PointsTo, SetId};
use cranelift_entity::EntityRef;
use footprints::Locations;
use rayon::prelude::*;
use scopes::Scope;

/// A longer list of callees helps no optimisation.
const MOST_CALLEES: u64 = 64;

/// What to attach, for each function of the module.
pub struct Hints(Vec<FunctionHints>);

#[derive(Default)]
struct FunctionHints {
    scopes: Vec<Scope>,
    /// Indirect calls, each with all the functions that it can call.
    callees: Vec<(u32, Vec<u32>)>,
    may_inherit: bool,
}

impl FunctionHints {
    fn is_empty(&self) -> bool {
        self.scopes.is_empty() && self.callees.is_empty()
    }
}

impl Hints {
    pub fn choose(program: &Program, answers: &PointsTo) -> Hints {
        let locations = Locations::new(program, answers);
        let touched = calls::touched(&locations, answers);
        let functions = answers.functions.par_iter().enumerate();
        let hints = functions.map_init(footprints::Cache::default, |cache, (index, own)| {
            let function = &program.functions[FunctionId::new(index)];
            let mut hints = FunctionHints {
                may_inherit: sharing::may_inherit_hints(program, function),
                ..FunctionHints::default()
            };
            if own.reached
                && function.is_defined()
                && (own.entered_from_outside || !sharing::may_serve_the_library(function))
            {
                hints.scopes = scopes::choose(&locations, &touched, cache, function, own);
                hints.callees = callees(program, answers, function, own);
            }
            hints
        });
        Hints(hints.collect())
    }

    /// Adds the metadata, and keeps what the module has of the same kinds. `fingerprint` tells
    /// this module from those that it may be linked with.
    pub fn attach(&self, code: &Numbering, fingerprint: u64) {
        if self.0.iter().all(FunctionHints::is_empty) {
            return;
        }
        let (module, functions) = (code.module, &code.functions);
        let kinds = ["alias.scope", "noalias", "callees", LLVM_AA_CALLEES_TAG];
        let [in_scope, no_alias, callees, tag] = kinds.map(|name| module.kind(name));
        for (index, (function, hints)) in functions.iter().zip(&self.0).enumerate() {
            if hints.may_inherit || !hints.is_empty() {
                sharing::set_apart(module, function.value, &format!("{fingerprint:x}.{index}"));
            }
            if hints.is_empty() {
                continue;
            }
            let instructions = &function.instructions;
            let domain = module.anonymous_node(module.string(LLVM_AA_DOMAIN));
            let nodes: Vec<_> =
                (hints.scopes.iter().map(|_| module.anonymous_node(domain))).collect();
            for (scope, &node) in hints.scopes.iter().zip(&nodes) {
                let apart: Vec<_> = scope.apart_from.iter().map(|&it| nodes[it]).collect();
                for &access in &scope.accesses {
                    let access = instructions[access as usize];
                    if scope.is_named {
                        extend(module, access, in_scope, &[node]);
                    }
                    if !apart.is_empty() {
                        extend(module, access, no_alias, &apart);
                    }
                }
            }
            for (call, targets) in &hints.callees {
                let call = instructions[*call as usize];
                if call.attachment(callees).is_none() {
                    let targets = targets
                        .iter()
                        .map(|&it| functions[it as usize].value.as_metadata());
                    extend(module, call, callees, &targets.collect::<Vec<_>>());
                    extend(module, call, tag, &[]);
                }
            }
        }
    }
}

/// Appends to the list of nodes that is attached to an instruction, or attaches a new list.
fn extend<'m>(module: Module<'m>, instruction: Value<'m>, kind: Kind, more: &[NewMetadata<'m>]) {
    let present = instruction
        .attachment(kind)
        .and_then(|list| list.operands());
    let present = present.into_iter().flatten().filter(|it| !it.is_null());
    let all: Vec<_> = (present.map(|it| it.reuse()).chain(more.iter().copied())).collect();
    module.attach(instruction, kind, module.node(&all));
}

fn callees(
    program: &Program,
    answers: &PointsTo,
    function: &Function,
    own: &FunctionAnswers,
) -> Vec<(u32, Vec<u32>)> {
    // LLVM tests a pointer against the listed functions, and an ifunc's address is none of them.
    if !program.ifuncs.is_empty() {
        return Vec::new();
    }
    let is_indirect = |index| match &function.values[function.instruction(index)].op {
        Op::Call(call) => matches!(call.callee, Callee::Pointer(Operand::Value(_))),
        _ => false,
    };
    (own.calls
        .iter()
        .filter(|call| is_indirect(call.instruction)))
    .filter_map(|call| Some((call.instruction, listable(program, answers, call.targets)?)))
    .collect()
}

/// The functions in `targets`, unless unknown code may stand in for one of them.
fn listable(program: &Program, answers: &PointsTo, targets: SetId) -> Option<Vec<u32>> {
    let mut functions = Vec::new();
    for aml in &answers.sets[targets.index()] {
        match answers.objects[answers.amls[aml as usize].object.index()].origin {
            Origin::Null => {}
            Origin::Function(index) if functions.last() == Some(&index) => {}
            Origin::Function(index) if (functions.len() as u64) < MOST_CALLEES => {
                if program.functions[FunctionId::from_u32(index)].linkage == Linkage::Replaceable {
                    return None;
                }
                functions.push(index);
            }
            _ => return None,
        }
    }
    (!functions.is_empty()).then_some(functions)
}
