//! Tells the offsets that arithmetic seems to mean from those that it cannot be shown to avoid.
//!
//! An index means the elements of its array. Where the IR declares no length, the object's type in
//! the source may, and else it is a guess. It bears only on the weights.

use super::blame::BlameId;
use super::replay::{Address, Fact, Replay, ShiftId};
use super::{Cause, CauseKind};
use crate::ir::source::{Extent, array_around};
use crate::ir::{Offset, Op, Operand};
use crate::points_to::flow::Point;
use crate::points_to::span::{BOTTOM, Span, TOP};
use crate::points_to::statements::Source;
use crate::points_to::trace::ProgramPoint;
use crate::points_to::trace::route::{self, Cargo, Routes};
use crate::points_to::types::NarrowingId;
use crate::points_to::universe::ObjectId;
use smallvec::{SmallVec, smallvec};

/// The arithmetic between a variable and one use of it.
#[derive(Clone, Copy)]
pub struct Shift {
    by: Span,
    meant: Span,
    /// Set if it indexes an array of unknown length, so that `meant` is only the first element.
    is_open: bool,
    lost: BlameId,
    place: ProgramPoint,
}

/// The offsets in the declared arrays, and whether one has no declaration.
fn declared(offset: &Offset) -> (Span, bool) {
    let start = (Span::at(offset.bytes), false);
    (offset.indices.iter()).fold(start, |(span, is_open), index| {
        // An array of one element, or of none, is how C declares a flexible one.
        let last = match index.declared_count {
            Some(count @ 2..) => count.min(TOP as u64) as i64 - 1,
            Some(_) => TOP,
            None => return (span, true),
        };
        (span.plus(Span::scaled(0, last, index.scale)), is_open)
    })
}

/// The constant that takes `from` to `to`, as far as their shapes tell.
fn distance(from: Span, to: Span) -> Span {
    Span::at(match from.stride {
        _ if from.low != BOTTOM && to.low != BOTTOM => to.low - from.low,
        stride @ 1.. if stride == to.stride => (to.residue - from.residue).rem_euclid(stride),
        _ => 0,
    })
}

impl Replay<'_, '_> {
    /// What `source` does at `point` to the offset of `object`, or of any if it is no literal.
    pub fn shift(&mut self, point: Point, source: Source, object: ObjectId) -> ShiftId {
        let (problem, place) = (self.solved.problem, self.solved.place(point.0, point.1));
        let by = route::offset(problem, source, object);
        let mut shift = Shift {
            by,
            meant: by,
            is_open: false,
            lost: BlameId::NONE,
            place,
        };
        if let (None, ProgramPoint::Value(id, user)) = (by.exact(), place) {
            let routes = Routes::within(problem, id);
            let route = routes.to(user, source, Cargo::Address(object));
            let (mut before, mut cause) = (Span::ZERO, None);
            shift.meant = Span::ZERO;
            for (operand, part) in route.into_iter().chain([(Operand::Value(user), source)]) {
                let after = route::offset(problem, part, object);
                let before = std::mem::replace(&mut before, after);
                let mut step = distance(before, after);
                if let Operand::Value(value) = operand
                    && before.plus(step) != after
                {
                    let (kind, is_open) = match &routes.function.values[value].op {
                        Op::Offset(offset) => {
                            let length = offset.indices.iter().find_map(|it| it.declared_count);
                            let (span, is_open) = declared(offset);
                            step = span;
                            let length = length.filter(|&length| length > 1);
                            (CauseKind::Index { length }, is_open)
                        }
                        Op::Phi(_) => (CauseKind::Walk, true),
                        Op::Call(_) => (CauseKind::Length, true),
                        Op::Load { .. } | Op::Store { .. } if cause.is_some() => continue,
                        _ => (CauseKind::Arithmetic, false),
                    };
                    shift.is_open |= is_open;
                    let place = ProgramPoint::Value(id, value);
                    cause = cause.or(Some(Cause { kind, place }));
                }
                shift.meant = shift.meant.plus(step);
            }
            let is_proven = shift.is_open && by.low != BOTTOM && by.high != TOP;
            match cause.filter(|_| !is_proven && !shift.meant.covers(by)) {
                Some(cause) => shift.lost = self.blames.on(cause),
                None => shift.meant = by,
            }
        }
        self.shifts.push(shift)
    }

    pub fn exact_shift(&mut self, place: ProgramPoint, bytes: i64) -> ShiftId {
        self.shifts.push(Shift {
            by: Span::at(bytes),
            meant: Span::at(bytes),
            is_open: false,
            lost: BlameId::NONE,
            place,
        })
    }

    /// What the type of its object leaves of a fact, or makes of it by indexing.
    pub fn narrowed(
        &mut self,
        fact: Fact,
        by: NarrowingId,
        place: ProgramPoint,
    ) -> SmallVec<[Fact; 2]> {
        let object = fact.address.target.object.expand();
        let Some(object) = object.filter(|&object| !self.solved.is_flat(object)) else {
            return smallvec![fact];
        };
        let [span, meant] = [fact.address.span, fact.address.meant].map(|id| self.span(id));
        let [spans, meants] = [span, meant].map(|span| {
            let (problem, universe) = (self.solved.problem, &mut *self.solved.universe);
            let set = universe.sets.of([(object, span)]);
            let set = problem.narrowed(universe, set, by);
            SmallVec::<[Span; 2]>::from_iter(universe.sets.addresses(set).map(|it| it.1))
        });
        let narrow = |after: Span| {
            let mut fact = fact;
            let mut kept = meants
                .iter()
                .copied()
                .find(|&it| after.covers(it))
                .unwrap_or_else(|| {
                    // Only offsets that were not meant have the type.
                    fact.blame = self.blames.union(fact.blame, fact.address.lost);
                    after
                });
            if !meant.covers(kept) && (kept.low == BOTTOM || kept.high == TOP) {
                let first = if kept.low == BOTTOM {
                    meant
                } else {
                    Span::at(kept.low)
                };
                let all = kept;
                kept = self.in_array(object, first, all);
                if kept != all && fact.address.lost == BlameId::NONE {
                    let kind = CauseKind::Index { length: None };
                    fact.address.lost = self.blames.on(Cause { kind, place });
                }
            }
            (fact.address.span, fact.address.meant) = (self.span_id(after), self.span_id(kept));
            fact
        };
        spans.into_iter().map(narrow).collect()
    }

    pub fn shifted(&mut self, address: Address, id: ShiftId) -> Address {
        let object = address.target.object.expand();
        let Some(object) = object.filter(|&object| !self.solved.is_flat(object)) else {
            return address;
        };
        let (shift, meant) = (self.shifts[id], self.span(address.meant));
        let span = self.span(address.span).plus(shift.by);
        let (moved, first) = (meant.plus(shift.by), meant.plus(shift.meant));
        let meant = match shift.lost {
            BlameId::NONE => moved,
            _ if shift.is_open => self.in_array(object, first, moved),
            _ => first,
        };
        let lost = match address.lost {
            BlameId::NONE if meant != moved => shift.lost,
            lost => lost,
        };
        Address {
            span: self.span_id(span),
            meant: self.span_id(meant),
            lost,
            shift: id.into(),
            ..address
        }
    }

    /// Those of `all` offsets that lie in the same array of `object` as the `first`.
    fn in_array(&mut self, object: ObjectId, first: Span, all: Span) -> Span {
        let program = self.solved.problem.program;
        let known = self.types.entry(object);
        let ty = *known.or_insert_with(|| (self.type_of)(&self.solved.name(object)));
        let (start, word) = (first.low.max(0), program.pointer_bytes as i64);
        let extent =
            ty.and_then(|ty| array_around(&program.debug, ty, start as u64, all.stride as u64));
        match extent {
            Some(Extent::Array {
                start: 0,
                end: None,
            }) => all,
            Some(Extent::Array { start, end }) => {
                let last = end.map_or(TOP, |end| end.min(TOP as u64) as i64 - 1);
                all.clamped(start as i64, last).unwrap_or(first)
            }
            Some(Extent::NoArray) => first,
            // Words that start with their object, or larger elements, seem to fill it.
            None if all.stride > word => all,
            None if all.stride == word && (start < word || first.exact().is_none()) => all,
            None => first,
        }
    }

    /// For an address that has had too many offsets, of which `hull` covers all.
    pub fn widen(
        &mut self,
        Fact {
            mut address, blame, ..
        }: Fact,
        hull: Span,
    ) -> Address {
        address.span = self.span_id(hull);
        // Past the floor the hull is the replay's own doing, and no cause.
        if blame != BlameId::NONE {
            address.meant = address.span;
            return address;
        }
        if address.lost != BlameId::NONE {
            return address;
        }
        let (Some(object), Some(shift)) = (address.target.object.expand(), address.shift.expand())
        else {
            return Address {
                meant: address.span,
                ..address
            };
        };
        let meant = self.in_array(object, Span::at(hull.low.max(0)), hull);
        address.meant = self.span_id(meant);
        if meant != hull {
            let (kind, place) = (CauseKind::Walk, self.shifts[shift].place);
            address.lost = self.blames.on(Cause { kind, place });
        }
        address
    }
}
