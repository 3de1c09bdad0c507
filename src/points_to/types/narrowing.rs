//! What the type of an object does to an address in it.

use super::bounds::stepped;
use super::layout::Field;
use super::objects::ObjectType;
use super::{Claim, Indexing, Kind, Layouts};
use crate::ir::Program;
use crate::points_to::span::{BOTTOM, Fence, Span, TOP};
use smallvec::{SmallVec, smallvec};

/// A struct that may lie at more places of an object than this may lie anywhere in it.
const MOST_PLACES: usize = 12;

pub type Spans = SmallVec<[Span; 2]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Narrowing {
    /// Keeps the addresses at which the claim can hold, `offset` bytes further on.
    Struct {
        claim: Claim,
        offset: i64,
    },
    /// Drops the objects whose start is not the struct that the source declares a pointer to address.
    Declared(Claim),
    Index(Indexing),
    /// Takes a computed offset in an object of just this size to lead to the object or a base of it.
    Base(i64),
    /// Moves a cursor that is kept in memory by so many bytes.
    Step(i64),
    /// Keeps the addresses from which a run of unknown length may reach the end of the object.
    OpenRun,
    /// For the other addresses, gives the bytes of the array that they lie in.
    ClosedRun,
}

impl Narrowing {
    pub fn apply(
        self,
        program: &Program,
        layouts: &mut Layouts,
        ty: ObjectType,
        span: Span,
    ) -> Spans {
        let kept_if = |is_kept: bool| is_kept.then_some(span).into_iter().collect();
        let closed_run = |layouts| {
            let spans = bounded(layouts, ty, span, Indexing::ONWARD);
            spans.filter(|spans| spans.iter().all(|span| span.high != TOP))
        };
        match self {
            Narrowing::Struct { claim, offset } => {
                let at = span.plus(Span::at(offset));
                let places = match span.fence {
                    None => places(program, layouts, ty, at, claim),
                    Some(_) => None,
                };
                match places {
                    Some(places) => places
                        .iter()
                        .map(|it| {
                            it.minus(Span::at(offset))
                                .fenced(it.fence.filter(|_| offset == 0))
                        })
                        .collect(),
                    None => kept_if(allows(program, layouts, ty, at, claim)),
                }
            }
            // Any other address may be one past an array of such structs.
            Narrowing::Declared(claim) => {
                let is_judged = span == Span::ZERO || ty == ObjectType::Text;
                kept_if(!is_judged || allows(program, layouts, ty, span, claim))
            }
            Narrowing::Index(indexing) => bounded(layouts, ty, span, indexing)
                .unwrap_or_else(|| smallvec![span.plus(indexing.unbounded())]),
            Narrowing::Base(bytes) => match (ty, span.exact()) {
                (
                    ObjectType::Struct {
                        layout,
                        start: 0,
                        stride: 0,
                        size: Some(size),
                    },
                    None,
                ) if (0..program.pointer_bytes as i64).contains(&(size - bytes)) => {
                    let bases = layouts[layout].bases().map(Span::at);
                    bases.filter(|&base| span.covers(base)).collect()
                }
                _ => smallvec![span],
            },
            Narrowing::Step(bytes) => {
                let walked = match (ty, span.exact()) {
                    (
                        ObjectType::Struct {
                            layout,
                            start,
                            stride: 0,
                            ..
                        },
                        Some(from),
                    ) => stepped(&layouts[layout], from - start, bytes)
                        .map(|it| in_object(it, start)),
                    _ => None,
                };
                smallvec![walked.unwrap_or_else(|| span.stepped(Span::at(bytes)))]
            }
            Narrowing::OpenRun => kept_if(closed_run(layouts).is_none()),
            Narrowing::ClosedRun => closed_run(layouts).unwrap_or_default(),
        }
    }
}

/// The same offsets and fence, in an object whose struct lies at `start`.
fn in_object(span: Span, start: i64) -> Span {
    let moved = |(low, high): (i64, i64)| Fence::new(low + start, high.saturating_add(start));
    span.plus(Span::at(start))
        .fenced(span.fence.map(|it| moved(it.bounds())))
}

/// Where a struct can lie that a computed offset leads to. `None` if that says nothing new.
fn places(
    program: &Program,
    layouts: &mut Layouts,
    ty: ObjectType,
    at: Span,
    claim: Claim,
) -> Option<Spans> {
    let (
        ObjectType::Struct {
            layout,
            start,
            stride,
            size,
        },
        None,
    ) = (ty, at.exact())
    else {
        return None;
    };
    let (at, host) = (at.minus(Span::at(start)), &layouts[layout]);
    // A flexible struct may be allocated as a shorter header, with other data after it.
    if host.end() == TOP && size.is_none() {
        let starts = at.covers(Span::ZERO) && claim.fits(program, layouts, layout, 0);
        let others = [(-start, -1), (1, TOP)]
            .into_iter()
            .filter_map(|it| at.clamped(it.0, it.1));
        let places = others.chain(starts.then_some(Span::ZERO));
        return Some(places.map(|it| in_object(it, start)).collect());
    }
    let word = program.pointer_bytes as i64;
    let is_aligned = |fields: &[Field]| {
        let mut pointers = fields
            .iter()
            .filter(|field| field.kind == Kind::Pointer)
            .peekable();
        pointers.peek().is_some() && pointers.all(|field| field.start % word == 0)
    };
    let claimed = &layouts[claim.layout].fields;
    let at = match is_aligned(claimed) && is_aligned(&host.fields) && start % word == 0 {
        true => Span::scaled(BOTTOM, TOP, word).common(at)?,
        false => at,
    };
    let room = claim.fields(layouts).last().map_or(0, |field| field.start);
    let before = |end: i64| if end == TOP { TOP } else { end - 1 - room };
    let end = size.map_or(TOP, |size| size - start);
    let mut places = Spans::new();
    // The bytes around the struct may hold anything.
    if stride == 0 {
        let around = [(-start, 0), (host.end(), end)]
            .into_iter()
            .filter(|it| it.0 < it.1);
        places.extend(around.filter_map(|(low, high)| at.clamped(low, before(high))));
    }
    let elements = Span::scaled(0, before(end) / stride.max(1), stride);
    let mut pending = vec![(layout, 0i64, elements)];
    while let Some((id, origin, repeats)) = pending.pop() {
        for offset in layouts[id].struct_starts.clone() {
            let place = repeats.plus(Span::at(origin + offset)).common(at);
            places.extend(place.filter(|_| claim.fits(program, layouts, id, offset)));
        }
        let arrays: Vec<_> = layouts[id]
            .fields
            .iter()
            .copied()
            .filter(|it| !it.is_scalar())
            .collect();
        for field in arrays {
            let limit = if id == layout && stride == 0 {
                end
            } else {
                TOP
            };
            let (low, high) = (
                origin + field.start,
                field.end.saturating_add(origin).min(limit),
            );
            let element = match field.kind {
                Kind::Structs { element, stride } => layouts.of(program, element).zip(Some(stride)),
                _ => None,
            };
            match element {
                Some((element, stride)) => {
                    let count = if high == TOP {
                        TOP
                    } else {
                        (high - low - 1).max(0) / stride
                    };
                    pending.push((element, low, repeats.plus(Span::scaled(0, count, stride))));
                }
                None => {
                    let bytes = Span::ANY
                        .clamped(low, before(high))
                        .map(|it| it.plus(repeats));
                    let fence =
                        (repeats == Span::ZERO && high != TOP).then(|| Fence::new(low, high));
                    places.extend(
                        bytes
                            .and_then(|it| it.common(at))
                            .map(|it| it.fenced(fence)),
                    );
                }
            }
        }
        if places.len() + pending.len() > MOST_PLACES {
            return None;
        }
    }
    Some(places.iter().map(|&it| in_object(it, start)).collect())
}

/// A computed offset that `places` could not narrow is allowed anything.
fn allows(
    program: &Program,
    layouts: &mut Layouts,
    ty: ObjectType,
    at: Span,
    claim: Claim,
) -> bool {
    match (ty, at.exact()) {
        (ObjectType::Text, _) => {
            (claim.fields(layouts).iter()).all(|field| field.kind != Kind::Pointer)
        }
        (
            ObjectType::Struct {
                layout,
                start,
                stride,
                ..
            },
            Some(at),
        ) => {
            let at = at.saturating_sub(start);
            claim.fits(
                program,
                layouts,
                layout,
                at.checked_rem(stride).unwrap_or(at),
            )
        }
        _ => true,
    }
}

fn bounded(layouts: &Layouts, ty: ObjectType, span: Span, indexing: Indexing) -> Option<Spans> {
    if let Some(kept) = indexing.within_fence(span) {
        return Some(smallvec![kept]);
    }
    let ObjectType::Struct {
        layout,
        start,
        stride: 0,
        ..
    } = ty
    else {
        return None;
    };
    let spans = indexing.bounded(&layouts[layout], span.minus(Span::at(start)))?;
    Some(spans.iter().map(|&it| in_object(it, start)).collect())
}
