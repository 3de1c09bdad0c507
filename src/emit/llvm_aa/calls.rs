//! The footprints of functions that only load, store and compute, so that their calls get scopes too.
//!
//! Any other call may free, allocate, jump or synchronise, and so must stay a barrier.

use super::footprints::{Cache, Footprint, Locations};
use super::sharing;
use crate::ir::{Call, Function, FunctionId, Intrinsic, Linkage, Op, Ordering, Program};
use aa_schema::model::{FunctionAnswers, PointsTo};
use cranelift_entity::EntityRef;
use rayon::prelude::*;

/// Chains of calls are followed this deep, which also leaves recursion out.
const DEEPEST: usize = 8;

/// What a function touches, with all that it calls.
#[derive(Clone, Default)]
pub struct Touched {
    pub footprint: Footprint,
    pub writes: bool,
}

/// The function that a call names, unless the call itself does more than enter it.
pub fn plain_callee(program: &Program, call: &Call) -> Option<FunctionId> {
    let is_plain = call.bundled.is_empty()
        && !call.attributes.returns_twice
        && call
            .arguments
            .iter()
            .all(|it| it.attributes.by_value.is_none());
    program.direct_callee(call).filter(|_| is_plain)
}

fn own_accesses(
    locations: &Locations,
    cache: &mut Cache,
    function: &Function,
    own: &FunctionAnswers,
) -> Option<(Touched, Vec<FunctionId>)> {
    let is_this_body = match function.linkage {
        Linkage::Local => true,
        Linkage::Exported => !own.entered_from_outside && !sharing::may_serve_the_library(function),
        _ => false,
    };
    let is_odd = function.is_coroutine || function.attributes.naked || function.variadic;
    (own.reached && function.is_defined() && is_this_body && !is_odd).then_some(())?;
    let (program, mut touched, mut callees) = (locations.program, Touched::default(), Vec::new());
    for index in 0..function.instruction_count {
        let value = &function.values[function.instruction(index)];
        match &value.op {
            Op::Load {
                ordering: Ordering::Plain,
                ..
            }
            | Op::Store {
                ordering: Ordering::Plain,
                ..
            } => {
                let (_, footprint, writes) = locations.access(cache, function, own, value)?;
                touched.footprint.add(&footprint);
                touched.writes |= writes;
            }
            Op::Call(call) => match program.intrinsic(call) {
                None => callees.push(plain_callee(program, call)?),
                Some(
                    Intrinsic::Assume
                    | Intrinsic::StartsLifetime
                    | Intrinsic::EndsLifetime
                    | Intrinsic::Arithmetic
                    | Intrinsic::Minimum { .. }
                    | Intrinsic::Maximum { .. }
                    | Intrinsic::CountsBits
                    | Intrinsic::Absolute,
                ) => {}
                Some(_) => return None,
            },
            Op::Load { .. }
            | Op::Store { .. }
            | Op::AtomicUpdate { .. }
            | Op::CompareExchange { .. }
            | Op::Fence
            | Op::VaArg { .. }
            | Op::Catch(_)
            | Op::Resume(_)
            | Op::Unknown(_) => return None,
            _ => {}
        }
    }
    Some((touched, callees))
}

/// For each function, unless its calls must stay barriers.
pub fn touched(locations: &Locations, answers: &PointsTo) -> Vec<Option<Touched>> {
    let functions = answers.functions.par_iter().enumerate();
    let mut waiting: Vec<_> = functions
        .map_init(Cache::default, |cache, (index, own)| {
            own_accesses(
                locations,
                cache,
                &locations.program.functions[FunctionId::new(index)],
                own,
            )
        })
        .collect();
    let mut done: Vec<Option<Touched>> = vec![None; waiting.len()];
    for index in (0..DEEPEST).flat_map(|_| 0..answers.functions.len()) {
        let ready =
            waiting[index].take_if(|it| it.1.iter().all(|callee| done[callee.index()].is_some()));
        if let Some((mut touched, callees)) = ready {
            for inner in callees.iter().flat_map(|it| &done[it.index()]) {
                touched.footprint.add(&inner.footprint);
                touched.writes |= inner.writes;
            }
            done[index] = Some(touched);
        }
    }
    done
}
