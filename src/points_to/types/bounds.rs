//! Keeps a variable offset inside the arrays of a struct.

use super::layout::Layout;
use crate::points_to::span::{Span, TOP};
use smallvec::{SmallVec, smallvec};

/// An index that may reach more arrays than this is not bounded.
const MOST_ARRAYS: usize = 8;

/// Pointer arithmetic with a variable part.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Indexing {
    /// What the variable part adds.
    pub steps: Span,
    /// What is added after it. The optimiser moves an array's own offset here.
    pub then: i64,
    /// Whether the address that it starts from is still the one that the source names.
    pub is_anchored: bool,
    /// Whether the result may be one past its array.
    pub past_end: bool,
}

impl Indexing {
    /// The bytes of a run of unknown length.
    pub const ONWARD: Indexing = Indexing {
        steps: Span::ONWARD,
        then: 0,
        is_anchored: true,
        past_end: false,
    };

    pub fn unbounded(self) -> Span {
        self.steps.plus(Span::at(self.then))
    }

    /// Where it leads from `from`, in a struct that starts at offset 0. `None` if anywhere.
    pub fn bounded(self, layout: &Layout, from: Span) -> Option<SmallVec<[Span; 2]>> {
        let stride = self.steps.stride;
        // Whole structs may be the elements, and any struct may be read as bytes.
        let is_bytewise = stride == 1 && from.exact().is_some_and(|at| layout.starts_struct(at));
        if stride > layout.last_start() || is_bytewise || from.low < 0 {
            return None;
        }
        let is_anchored = self.is_anchored && self.then == 0;
        let start = from.plus(Span::at(self.then));
        let holds = |(low, high): (i64, i64), span: Span| {
            let backwards = self.steps.low < 0 && span.high == high;
            low <= span.low && (span.high < high || high == TOP || backwards)
        };
        let arrays = arrays(layout);
        let reached: SmallVec<[_; 4]> = arrays
            .filter(|&array| {
                holds(array, from) || holds(array, start) || !is_anchored && stride > 1
            })
            .collect();
        let is_placed = from.exact().is_some() || reached.iter().any(|&array| holds(array, from));
        if !is_placed || reached.len() > MOST_ARRAYS || !is_anchored && reached.is_empty() {
            return None;
        }
        // Any member can serve as an array of one element.
        let mut spans = smallvec![];
        spans.extend((0..stride).contains(&self.then).then_some(start));
        let all = from.plus(self.unbounded());
        spans.extend(reached.into_iter().filter_map(|(low, high)| {
            all.clamped(low, high - i64::from(!self.past_end && high != TOP))
        }));
        Some(spans)
    }
}

/// The start and end of each run of bytes that may be an array, those after the struct included.
fn arrays(layout: &Layout) -> impl Iterator<Item = (i64, i64)> + '_ {
    let inner = layout.fields.iter().filter(|field| !field.is_scalar());
    let after = (layout.end() != TOP).then_some((layout.end(), TOP));
    inner.map(|field| (field.start, field.end)).chain(after)
}
