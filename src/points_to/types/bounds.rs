//! Keeps a variable offset inside the arrays of a struct.

use super::layout::{Field, Layout};
use crate::points_to::span::{Fence, Span, TOP};
use smallvec::{SmallVec, smallvec};

/// An index that may reach more arrays than this is not bounded.
const MOST_ARRAYS: usize = 8;

/// Pointer arithmetic with a variable part.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Indexing {
    /// What the variable part adds.
    pub steps: Span,
    /// The size of the elements that it counts, which `steps` may know to be taken several at a time.
    pub unit: i64,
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
        unit: 1,
        then: 0,
        is_anchored: true,
        past_end: false,
    };

    pub fn unbounded(self) -> Span {
        self.steps.plus(Span::at(self.then))
    }

    /// Where it leads from `from`, in a struct that starts at offset 0. `None` if anywhere.
    pub fn bounded(self, layout: &Layout, from: Span) -> Option<SmallVec<[Span; 2]>> {
        let stride = self.unit;
        // Whole structs may be the elements, and any struct may be read as bytes.
        let is_bytewise = stride == 1 && from.exact().is_some_and(|at| layout.starts_struct(at));
        let end = layout.end_of_struct(from.low);
        let starts_with_array = || arrays(layout).any(|array| array.0 == from.low);
        // From another inner struct, such as a list's node, an `offsetof` may lead back out.
        if is_bytewise && end != TOP && (self.steps.low >= 0 || starts_with_array()) {
            let inside = self.kept_in(from.plus(self.unbounded()), Fence::new(from.low, end));
            return inside.map(|it| smallvec![it]);
        }
        if stride > layout.last_start() || is_bytewise || from.low < 0 {
            return None;
        }
        let is_anchored = self.is_anchored && self.then == 0;
        let start = from.plus(Span::at(self.then));
        let holds = |(low, high): (i64, i64), span: Span| {
            let backwards = self.steps.low < 0 && span.high == high;
            low <= span.low && (span.high < high || high == TOP || backwards)
        };
        let is_named = |&array: &(i64, i64)| holds(array, from) || holds(array, start);
        let mut reached: SmallVec<[_; 4]> = arrays(layout).filter(is_named).collect();
        // A constant in the index, as in `a[i - 1]`, hides which array the optimiser meant.
        let is_inside = from.low > 0
            && reached
                .iter()
                .any(|&array| holds(array, from) && holds(array, start));
        if !is_anchored && stride > 1 && !is_inside {
            let all: SmallVec<_> = arrays(layout).collect();
            if all.len() <= MOST_ARRAYS || self.then < 0 || reached.is_empty() {
                reached = all;
            }
        }
        let is_placed = from.exact().is_some() || reached.iter().any(|&array| holds(array, from));
        if !is_placed || reached.len() > MOST_ARRAYS || !is_anchored && reached.is_empty() {
            return None;
        }
        // Any member can serve as an array of one element.
        let mut spans = smallvec![];
        let is_alone = !reached.iter().any(|&array| holds(array, start));
        spans.extend((is_alone && (0..stride).contains(&self.then)).then_some(start));
        let all = from.plus(self.unbounded());
        let member = (start.exact().and_then(|at| layout.field_at(at))).map(|it| layout.fields[it]);
        let is_walked = |it: &Field| is_alone && (stride < it.end - it.start || self.past_end);
        reached.extend(member.filter(is_walked).map(|it| (it.start, it.end)));
        spans.extend(
            reached
                .into_iter()
                .filter_map(|(low, high)| self.kept_in(all, Fence::new(low, high))),
        );
        Some(spans)
    }

    fn kept_in(self, all: Span, fence: Fence) -> Option<Span> {
        let (low, high) = fence.bounds();
        let inside = all.clamped(low, high - i64::from(!self.past_end && high != TOP))?;
        Some(inside.fenced(Some(fence)))
    }

    /// Where it leads from offsets that are already known to be in an array.
    pub fn within_fence(self, from: Span) -> Option<Span> {
        let (fence, all) = (from.fence?, from.plus(self.unbounded()));
        let (start, end) = fence.bounds();
        let kept = if self.past_end {
            all.near(fence)
        } else {
            self.kept_in(all, fence)
        };
        kept.filter(|_| self.then.saturating_abs() <= end.saturating_sub(start))
    }
}

/// All that a cursor at `from` becomes by steps of `step` bytes, if it starts in an array.
pub fn stepped(layout: &Layout, from: i64, step: i64) -> Option<Span> {
    let to = from.checked_add(step)?;
    let holds = |&(low, high): &(i64, i64)| {
        low <= from.min(to) && from.max(to) <= high && from.min(to) < high
    };
    let (low, high) = arrays(layout).find(holds)?;
    let steps = Span::at(to).plus(Span::at(step).repeated());
    Some(
        steps
            .clamped(low, high)?
            .fenced(Some(Fence::new(low, high))),
    )
}

/// The start and end of each run of bytes that may be an array, those after the struct included.
fn arrays(layout: &Layout) -> impl Iterator<Item = (i64, i64)> + '_ {
    let inner = layout.fields.iter().filter(|field| !field.is_scalar());
    let after = (layout.end() != TOP).then_some((layout.end(), TOP));
    inner.map(|field| (field.start, field.end)).chain(after)
}
