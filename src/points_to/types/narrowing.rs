//! What the type of an object does to an address in it.

use super::objects::ObjectType;
use super::{Claim, Indexing, Kind, Layouts};
use crate::ir::Program;
use crate::points_to::span::{Span, TOP};
use smallvec::{SmallVec, smallvec};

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
        let kept_if = |is_kept: bool| is_kept.then_some(span).into_iter().collect();
        let closed_run = |layouts| {
            let spans = bounded(layouts, ty, span, Indexing::ONWARD);
            spans.filter(|spans| spans.iter().all(|span| span.high != TOP))
        };
        match self {
            Narrowing::Struct { claim, offset } => kept_if(allows(
                program,
                layouts,
                ty,
                span.plus(Span::at(offset)),
                claim,
            )),
            Narrowing::Index(indexing) => bounded(layouts, ty, span, indexing)
                .unwrap_or_else(|| smallvec![span.plus(indexing.unbounded())]),
            Narrowing::OpenRun => kept_if(closed_run(layouts).is_none()),
            Narrowing::ClosedRun => closed_run(layouts).unwrap_or_default(),
        }
    }
}

/// A computed offset is allowed anything: it may lead past a header that is shorter than its type.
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
