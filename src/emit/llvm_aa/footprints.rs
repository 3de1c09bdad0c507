//! The locations that an access starts in and reaches into.
//!
//! Two accesses overlap only if one of them starts within the other. Every offset has one location,
//! so they are apart if neither starts in a location that the other reaches.

use crate::ir::{
    ConstId, ConstKind, Function, Linkage, Op, Operand, Ordering, Program, TypeKind, Value,
    VariableId,
};
use aa_schema::model::{AmlId, FunctionAnswers, Origin, Place, PointsTo, SetId};
use aa_schema::runs::{from_runs, plain};
use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::rc::Rc;

/// An access to an object with more locations than this is taken to reach all of them.
const MOST_LOCATIONS: usize = 512;

#[derive(Clone, Default)]
pub struct Footprint {
    starts: RoaringBitmap,
    reaches: RoaringBitmap,
}

impl Footprint {
    pub fn add(&mut self, other: &Footprint) {
        self.starts |= &other.starts;
        self.reaches |= &other.reaches;
    }

    pub fn is_empty(&self) -> bool {
        self.starts.is_empty()
    }

    pub fn is_apart_from(&self, other: &Footprint) -> bool {
        self.starts.is_disjoint(&other.reaches) && other.starts.is_disjoint(&self.reaches)
    }
}

/// By the address's set and the access's size.
pub type Cache = FxHashMap<(SetId, u64), Option<Rc<Footprint>>>;

pub struct Locations<'a> {
    pub program: &'a Program,
    answers: &'a PointsTo,
    /// Each object's locations.
    ranges: Vec<Range<u32>>,
    constants: FxHashMap<ConstId, SetId>,
    /// Splitting a coroutine may give two stack slots one place in its frame, and drops the
    /// lifetime markers that kept their accesses in order. Inlining may bring any slot there.
    slots_may_join: bool,
}

impl<'a> Locations<'a> {
    pub fn new(program: &'a Program, answers: &'a PointsTo) -> Self {
        let mut ranges = vec![0..0; answers.objects.len()];
        for (id, aml) in (0..).zip(&answers.amls) {
            let range: &mut Range<u32> = &mut ranges[aml.object.index()];
            let start = if range.end == 0 { id } else { range.start };
            *range = start..id + 1;
        }
        let by_use: FxHashMap<_, _> = answers.constants.iter().copied().collect();
        let uses = program.constant_uses.iter();
        let constants = uses.filter_map(|(place, constant)| Some((*constant, *by_use.get(place)?)));
        Locations {
            program,
            answers,
            ranges,
            constants: constants.collect(),
            slots_may_join: (program.functions.values()).any(|function| function.is_coroutine),
        }
    }

    /// For a plain load or store that something may be claimed about: its set and size, its
    /// footprint, and whether it writes.
    pub fn access(
        &self,
        cache: &mut Cache,
        function: &Function,
        own: &FunctionAnswers,
        access: &Value,
    ) -> Option<((SetId, u64), Rc<Footprint>, bool)> {
        let (address, ty, writes) = match access.op {
            Op::Load {
                address,
                ordering: Ordering::Plain,
                ..
            } => (address, access.ty, false),
            Op::Store {
                address,
                value,
                ordering: Ordering::Plain,
                ..
            } => (address, self.program.type_of(function, value), true),
            _ => return None,
        };
        let (set, size) = self
            .set_of(function, own, address)
            .zip(self.program.types[ty].size)?;
        (!self.may_access_null(function, address, set)).then_some(())?;
        let footprint = cache
            .entry((set, size))
            .or_insert_with(|| self.footprint(set, size).map(Rc::new));
        Some(((set, size), footprint.clone()?, writes))
    }

    fn set_of(&self, function: &Function, own: &FunctionAnswers, it: Operand) -> Option<SetId> {
        match it {
            Operand::Value(value) => match function.instruction_index(value) {
                Some(index) => own.instructions.get(index as usize),
                None => own.arguments.get(value.as_u32() as usize),
            }
            .map(|answer| answer.set),
            Operand::Const(constant) => match self.program.constants[constant].kind {
                ConstKind::Symbol(symbol) => {
                    let symbols = &self.answers.symbols;
                    let found = symbols.binary_search_by_key(&symbol, |&(it, _)| it);
                    found.ok().map(|index| symbols[index].1)
                }
                _ => self.constants.get(&constant).copied(),
            },
        }
    }

    /// Whether `address` may be null where that is a valid address.
    fn may_access_null(&self, function: &Function, address: Operand, set: SetId) -> bool {
        let kind = &self.program.types[self.program.type_of(function, address)].kind;
        let is_valid =
            function.attributes.null_is_valid || *kind != TypeKind::Pointer { address_space: 0 };
        is_valid && self.answers.sets[set.index()].contains(AmlId::NULL.0)
    }

    /// `None` if nothing may be claimed about the access. Null is left out.
    fn footprint(&self, set: SetId, size: u64) -> Option<Footprint> {
        let mut starts = plain(self.answers.sets[set.index()].clone());
        starts.remove(AmlId::NULL.0);
        let mut reached = Vec::new();
        let (mut locations, mut foreign) = (starts.iter(), false);
        while let Some(id) = locations.next() {
            let aml = &self.answers.amls[id as usize];
            let range = self.ranges[aml.object.index()].clone();
            let object = &self.answers.objects[aml.object.index()];
            match object.origin {
                Origin::Pool(_) => return None,
                _ if object.backing != SetId::EMPTY => return None,
                // The linker may make these one with each other, or with a library's own memory.
                Origin::Variable(index) => {
                    let linkage = self.program.variables[VariableId::from_u32(index)].linkage;
                    foreign |= !matches!(linkage, Linkage::Local | Linkage::Exported);
                }
                Origin::Stack(_) => foreign |= self.slots_may_join,
                _ => {}
            }
            if range.len() > MOST_LOCATIONS || starts.contains(range.end - 1) {
                locations.advance_to(range.end);
                reached.push(range);
            } else {
                let place = |other: u32| self.answers.amls[other as usize].place;
                let others = range.filter(|&other| may_reach(aml.place, size, place(other)));
                reached.extend(others.map(|id| id..id + 1));
            }
        }
        let mut reaches = from_runs(&reached) | &starts;
        if foreign {
            starts.insert(AmlId::EXTERNAL.0);
            reaches.insert(AmlId::EXTERNAL.0);
        }
        (!starts.is_empty()).then_some(Footprint { starts, reaches })
    }
}

/// The first offset of a place, its stride and its last offset. `None` for a rest.
fn progression(place: Place) -> Option<(i128, u64, i128)> {
    match place {
        Place::Offset(offset) => Some((offset.into(), 0, offset.into())),
        Place::Folded {
            start,
            stride,
            count,
        } => {
            let span = count.and_then(|count| count.saturating_sub(1).checked_mul(stride));
            let last = i128::from(start) + i128::from(span.unwrap_or(u64::MAX));
            Some((start.into(), stride, last))
        }
        Place::Rest => None,
    }
}

/// Whether `size` bytes from an offset in `from` may include an offset in `to`.
fn may_reach(from: Place, size: u64, to: Place) -> bool {
    let (Some(from), Some(to)) = (progression(from), progression(to)) else {
        return true;
    };
    let size = i128::from(size);
    let (mut step, mut other) = (from.1, to.1);
    while other != 0 {
        (step, other) = (other, step % other);
    }
    let in_step = step == 0 || (to.0 - from.0).rem_euclid(step.into()) < size;
    to.2 >= from.0 && to.0 < from.2 + size && in_step
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reach_covers_every_overlap_and_is_exact_between_offsets() {
        let mut places: Vec<(Place, Vec<u64>)> = Vec::new();
        for start in 0..12 {
            places.push((Place::Offset(start), vec![start]));
            for (stride, count) in [(4, Some(2)), (6, Some(3)), (8, Some(1)), (8, None)] {
                let offsets = (0..count.unwrap_or(20)).map(|k| start + k * stride);
                let place = Place::Folded {
                    start,
                    stride,
                    count,
                };
                places.push((place, offsets.collect()));
            }
        }
        for (from, starts) in &places {
            for (to, targets) in &places {
                for size in 1..10 {
                    let hits =
                        |start: &u64| targets.iter().any(|t| (*start..start + size).contains(t));
                    let (truth, answer) = (starts.iter().any(hits), may_reach(*from, size, *to));
                    let exact = matches!((from, to), (Place::Offset(_), Place::Offset(_)));
                    assert!(
                        answer == truth || (answer && !exact),
                        "{from:?} {size} {to:?}"
                    );
                }
            }
        }
    }
}
