//! Takes from a call's points-to set the targets that only an infeasible path could return.
//!
//! The callee's summary names its result in terms of the arguments, whose own sets say what those
//! names stand for here. The smaller set is then carried on through the caller's copies.

use super::script::Callee;
use super::summary::{Summaries, Summary};
use super::terms::{Address, Base, BaseId, Offsets};
use super::{Analysed, Module};
use crate::ir::cfg::Cfg;
use crate::ir::{
    Call, CastOp, ConstId, ConstKind, Function, FunctionId, Op, Operand, Program, TypeKind, ValueId,
};
use aa_schema::model::{AmlId, Origin, Place, PointsTo, SetId, Symbol};
use aa_schema::stored_summary::{Narrowed, bit};
use cranelift_entity::EntityRef;
use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;
use std::borrow::Cow;

/// A set with more locations than this is neither followed nor stored.
const MAX_LOCATIONS: u64 = 128;

/// One points-to analysis's answers, by the compact IR's ids.
pub struct Sets<'a> {
    pub answers: &'a PointsTo,
    constants: FxHashMap<ConstId, SetId>,
}

impl<'a> Sets<'a> {
    pub fn new(program: &Program, answers: &'a PointsTo) -> Sets<'a> {
        let constants = program
            .constant_uses
            .iter()
            .filter_map(|&(first_use, constant)| {
                let index = answers
                    .constants
                    .binary_search_by_key(&first_use, |&(first_use, _)| first_use);
                Some((constant, answers.constants[index.ok()?].1))
            });
        Sets {
            answers,
            constants: constants.collect(),
        }
    }

    fn get(&self, set: SetId) -> &'a RoaringBitmap {
        &self.answers.sets[set.index()]
    }

    fn symbol(&self, symbol: Symbol) -> Option<&'a RoaringBitmap> {
        let index = self
            .answers
            .symbols
            .binary_search_by_key(&symbol, |&(symbol, _)| symbol);
        Some(self.get(self.answers.symbols[index.ok()?].1))
    }

    fn origin(&self, location: u32) -> Origin {
        self.answers.objects[self.answers.amls[location as usize].object.index()].origin
    }

    /// The locations that may lie at `offsets` from one in `set`.
    fn shifted(&self, set: &RoaringBitmap, offsets: Offsets) -> Option<RoaringBitmap> {
        if set.len() > MAX_LOCATIONS {
            return None;
        }
        if offsets == Offsets::ZERO {
            return Some(set.clone());
        }
        let amls = &self.answers.amls;
        let mut shifted = RoaringBitmap::new();
        for from in set.iter().map(|location| &amls[location as usize]) {
            let first = amls.partition_point(|aml| aml.object < from.object);
            let object = (first as u32..)
                .zip(&amls[first..])
                .take_while(|(_, aml)| aml.object == from.object);
            let may_be_reached = |place| match (from.place, place) {
                (Place::Offset(from), Place::Offset(to)) => {
                    offsets.covers(Offsets::exactly(to.wrapping_sub(from) as i64))
                        || to.abs_diff(from) > i32::MAX as u64
                }
                _ => true,
            };
            shifted.extend(
                object
                    .filter(|(_, aml)| may_be_reached(aml.place))
                    .map(|(location, _)| location),
            );
        }
        Some(shifted)
    }
}

struct Caller<'a> {
    module: &'a Module<'a>,
    summaries: &'a Summaries<'a>,
    sets: &'a Sets<'a>,
    analysed: &'a Analysed,
    function: &'a Function,
    /// Whether a callee may enter this function again.
    is_recursive: bool,
    /// The sets that are known beyond the stored ones, each with the call that narrowed it, if any.
    better: FxHashMap<ValueId, (RoaringBitmap, Option<ValueId>)>,
}

pub fn narrow(
    module: &Module,
    summaries: &Summaries,
    sets: &Sets,
    analysed: &Analysed,
    is_recursive: bool,
) -> Vec<Narrowed> {
    let function = &module.program.functions[analysed.id];
    let is_reached = sets.answers.functions[analysed.id.index()].reached;
    if !is_reached
        || analysed
            .findings
            .as_ref()
            .is_none_or(|findings| findings.admitted.is_empty())
    {
        return Vec::new();
    }
    let mut caller = Caller {
        module,
        summaries,
        sets,
        analysed,
        function,
        is_recursive,
        better: FxHashMap::default(),
    };
    let mut narrowed = Vec::new();
    let cfg = Cfg::new(function);
    for &id in cfg
        .reverse_postorder()
        .iter()
        .flat_map(|&block| &function.blocks[block].values)
    {
        let is_pointer = matches!(
            module.program.types[function.values[id].ty].kind,
            TypeKind::Pointer { .. }
        );
        let Some((mut set, call)) = is_pointer.then(|| caller.bound(id)).flatten() else {
            continue;
        };
        if let Some(stored) = caller.stored(id) {
            set &= stored;
            let (Some(call), true) = (call, set.len() < stored.len()) else {
                continue;
            };
            let index = |value| function.instruction_index(value);
            let entry = index(id)
                .zip(index(call))
                .filter(|_| set.len() <= MAX_LOCATIONS);
            narrowed.extend(entry.map(|(instruction, call)| Narrowed {
                instruction,
                call,
                locations: set.iter().collect(),
            }));
        }
        caller.better.insert(id, (set, call));
    }
    narrowed.sort_by_key(|entry| entry.instruction);
    narrowed
}

impl<'a> Caller<'a> {
    fn id(&self) -> FunctionId {
        self.analysed.id
    }

    /// `None` for the phi of a promoted slot, which has no stored set.
    fn stored(&self, value: ValueId) -> Option<&'a RoaringBitmap> {
        let answers = &self.sets.answers.functions[self.id().index()];
        let answer = match self.function.instruction_index(value) {
            Some(index) => answers.instructions.get(index as usize),
            None => answers.arguments.get(value.index()),
        };
        Some(self.sets.get(answer?.set))
    }

    fn set_of(&self, operand: Operand) -> Option<Cow<'_, RoaringBitmap>> {
        let set = match operand {
            Operand::Value(value) => self
                .better
                .get(&value)
                .map(|(set, _)| set)
                .or(self.stored(value))?,
            Operand::Const(constant) => match self.module.program.constants[constant].kind {
                ConstKind::Zero | ConstKind::Undefined => {
                    return Some(Cow::Owned([AmlId::NULL.0].into()));
                }
                ConstKind::Symbol(symbol) => self.sets.symbol(symbol)?,
                _ => self.sets.get(*self.sets.constants.get(&constant)?),
            },
        };
        (set.len() <= MAX_LOCATIONS).then_some(Cow::Borrowed(set))
    }

    fn narrowed_by(&self, operand: Operand) -> Option<ValueId> {
        match operand {
            Operand::Value(value) => self.better.get(&value)?.1,
            Operand::Const(_) => None,
        }
    }

    /// A set that holds all of the value's targets, and the call that it rests on.
    fn bound(&self, id: ValueId) -> Option<(RoaringBitmap, Option<ValueId>)> {
        let copied: Vec<Operand> = match &self.function.values[id].op {
            Op::Call(call) => return Some((self.returned(id, call)?, Some(id))),
            Op::Offset(offset) if offset.inbounds => {
                let call = self.narrowed_by(offset.base)?;
                let offsets = if offset.indices.is_empty() && !offset.scalable {
                    Offsets::exactly(offset.bytes)
                } else {
                    Offsets::ANY
                };
                return Some((
                    self.sets.shifted(&*self.set_of(offset.base)?, offsets)?,
                    Some(call),
                ));
            }
            Op::SlotLoad {
                value: Some(value), ..
            }
            | Op::Cast {
                op: CastOp::Bitcast,
                value,
                ..
            } => vec![*value],
            Op::Select {
                then, otherwise, ..
            } => vec![*then, *otherwise],
            Op::Phi(inputs) => inputs.iter().map(|&(_, input)| input).collect(),
            _ => return None,
        };
        let call = copied.iter().find_map(|&operand| self.narrowed_by(operand));
        let is_pointer = |operand| {
            let program = self.module.program;
            matches!(
                program.types[program.type_of(self.function, operand)].kind,
                TypeKind::Pointer { .. }
            )
        };
        if (call.is_none() && self.stored(id).is_some())
            || !copied.iter().all(|&operand| is_pointer(operand))
        {
            return None;
        }
        let mut union = RoaringBitmap::new();
        for operand in copied {
            union |= &*self.set_of(operand)?;
        }
        Some((union, call))
    }

    fn returned(&self, site: ValueId, call: &Call) -> Option<RoaringBitmap> {
        let findings = self.analysed.findings.as_ref()?;
        let stored = self
            .stored(site)
            .filter(|stored| (2..=32 * MAX_LOCATIONS).contains(&stored.len()))?;
        let mut feasible = RoaringBitmap::from([AmlId::NULL.0, AmlId::EXTERNAL.0]);
        let callees =
            Some(self.module.callees(self.id(), site)).filter(|callees| !callees.is_empty())?;
        for &callee in callees {
            let admitted = *findings
                .admitted
                .get(&(site, callee))
                .filter(|_| matches!(callee, Callee::Defined(_)))?;
            let summary = self.summaries.of(callee);
            for (index, case) in summary.returns.states().enumerate() {
                if case.totals.trusts {
                    return None;
                }
                if findings.trusts || admitted & bit(index) != 0 {
                    for &address in &summary.terms[*case.pointers.first()?] {
                        feasible |= self.locations(call, summary, address, stored)?;
                    }
                }
            }
        }
        Some(feasible)
    }

    /// What the callee's `address` may be among the `stored` targets of the call's result.
    fn locations(
        &self,
        call: &Call,
        summary: &Summary,
        address: Address,
        stored: &RoaringBitmap,
    ) -> Option<RoaringBitmap> {
        let made_by = |wanted: &dyn Fn(Origin) -> bool| {
            Some(
                stored
                    .iter()
                    .filter(|&location| wanted(self.sets.origin(location)))
                    .collect(),
            )
        };
        match summary.terms[address.base].base {
            Base::Dead => {
                made_by(&|origin| matches!(origin, Origin::Stack(_) | Origin::ByValue { .. }))
            }
            Base::Fresh { .. } => made_by(&|origin| match origin {
                Origin::Heap(at) | Origin::Pool(at) => {
                    self.is_recursive || at.function != self.id().as_u32()
                }
                _ => false,
            }),
            _ => self.sets.shifted(
                &self.on_entry(call, summary, address.base)?,
                address.offsets,
            ),
        }
    }

    /// Recurses once for each load in the term.
    fn on_entry(&self, call: &Call, summary: &Summary, base: BaseId) -> Option<RoaringBitmap> {
        match summary.terms[base].base {
            Base::Parameter { index, .. } => Some(
                self.set_of(call.arguments.get(index as usize)?.value)?
                    .into_owned(),
            ),
            Base::Global(symbol) => self.sets.symbol(symbol).cloned(),
            Base::Loaded(from) => {
                let holders = self
                    .sets
                    .shifted(&self.on_entry(call, summary, from.base)?, from.offsets)?;
                let mut held = RoaringBitmap::new();
                for holder in holders {
                    held |= self.sets.get(self.sets.answers.contents[holder as usize]);
                    if held.len() > MAX_LOCATIONS {
                        return None;
                    }
                }
                Some(held)
            }
            _ => None,
        }
    }
}
