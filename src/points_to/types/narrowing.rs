//! What the type of an object does to an address in it.

use super::objects::ObjectType;
use super::{Claim, Indexing, Kind, Layouts};
use crate::ir::Program;
use crate::points_to::span::{Span, TOP};
use smallvec::{SmallVec, smallvec};

/// A range of offsets is not split into more places than this.
const MOST_PLACES: usize = 8;

pub type Spans = SmallVec<[Span; 2]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Narrowing {
    /// Keeps the addresses at which the claim can hold, `offset` bytes further on.
    Struct {
        claim: Claim,
        offset: i64,
    },
    Index(Indexing),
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
        let closed_run = |layouts| {
            let spans = bounded(layouts, ty, span, Indexing::ONWARD);
            spans.filter(|spans| spans.iter().all(|span| span.high != TOP))
        };
        match self {
            Narrowing::Struct { claim, offset } => {
                claimed(program, layouts, ty, span, claim, offset)
                    .unwrap_or_else(|| smallvec![span])
            }
            Narrowing::Index(indexing) => bounded(layouts, ty, span, indexing)
                .unwrap_or_else(|| smallvec![span.plus(indexing.unbounded())]),
            Narrowing::OpenRun => closed_run(layouts)
                .is_none()
                .then_some(span)
                .into_iter()
                .collect(),
            Narrowing::ClosedRun => closed_run(layouts).unwrap_or_default(),
        }
    }
}

/// The part of `span` that the claim allows. `None` if that is all of it.
fn claimed(
    program: &Program,
    layouts: &mut Layouts,
    ty: ObjectType,
    span: Span,
    claim: Claim,
    offset: i64,
) -> Option<Spans> {
    match ty {
        ObjectType::Unknown => None,
        ObjectType::Text => {
            let mut fields = claim.fields(layouts).iter();
            fields
                .any(|field| field.kind == Kind::Pointer)
                .then(Spans::new)
        }
        ObjectType::Struct {
            layout,
            start,
            stride,
        } => {
            let shift = Span::at(offset.saturating_sub(start));
            let starts = span.plus(shift);
            if let Some(at) = starts.exact() {
                let at = at.checked_rem(stride).unwrap_or(at);
                return (!claim.fits(program, layouts, layout, at)).then(Spans::new);
            }
            if stride != 0
                || shift.exact().is_none()
                || layouts[layout].is_tagged != layouts[claim.layout].is_tagged
            {
                return None;
            }
            let places = claim.places(program, layouts, layout, starts);
            (places.len() <= MOST_PLACES).then(|| places.iter().map(|it| it.minus(shift)).collect())
        }
    }
}

fn bounded(layouts: &Layouts, ty: ObjectType, span: Span, indexing: Indexing) -> Option<Spans> {
    let ObjectType::Struct {
        layout,
        start,
        stride: 0,
    } = ty
    else {
        return None;
    };
    let spans = indexing.bounded(&layouts[layout], span.minus(Span::at(start)))?;
    Some(spans.iter().map(|it| it.plus(Span::at(start))).collect())
}
