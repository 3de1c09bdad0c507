//! Sets of byte offsets, as strided intervals, and the bytes that accesses at them cover.
//!
//! Every operation over-approximates and is monotone.

use num_integer::gcd;
use std::cmp::Ordering;

/// Stands for "no lower bound".
pub const BOTTOM: i64 = i64::MIN;
/// Stands for "no upper bound".
pub const TOP: i64 = i64::MAX;

/// A range's bound beyond this says nothing useful, and dropping it lets more spans coincide.
const LARGEST_BOUND: i64 = 1 << 26;
/// Offsets and strides stay below this, so that no sum of two can wrap, even in 32 bits.
const LARGEST_OFFSET: i64 = 1 << 30;
/// Programs form addresses a little outside an array, such as `end - 8`, which they only compare.
const FENCE_SLACK: i64 = 32;

/// The offsets from `low` to `high` that are congruent to `residue` modulo `stride`.
/// A single offset has stride 0. Finite bounds are members.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub low: i64,
    pub high: i64,
    pub stride: i64,
    pub residue: i64,
    /// The array that arithmetic is assumed to keep these offsets in. A single offset has none.
    pub fence: Option<Fence>,
}

/// The first offset of an array and the one past its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fence(i32, i32);

impl Fence {
    pub fn new(start: i64, end: i64) -> Fence {
        let narrow = |offset: i64| offset.clamp(-LARGEST_OFFSET, LARGEST_OFFSET) as i32;
        Fence(narrow(start), narrow(end))
    }

    pub fn bounds(self) -> (i64, i64) {
        let end = i64::from(self.1);
        (self.0.into(), if end > LARGEST_BOUND { TOP } else { end })
    }
}

impl Span {
    pub const ZERO: Span = Span {
        low: 0,
        high: 0,
        stride: 0,
        residue: 0,
        fence: None,
    };
    pub const ANY: Span = Span {
        low: BOTTOM,
        high: TOP,
        stride: 1,
        residue: 0,
        fence: None,
    };
    pub const ONWARD: Span = Span {
        low: 0,
        ..Span::ANY
    };

    pub fn at(offset: i64) -> Span {
        if offset.saturating_abs() >= LARGEST_OFFSET {
            return Span::ANY;
        }
        Span {
            low: offset,
            high: offset,
            stride: 0,
            residue: offset,
            fence: None,
        }
    }

    /// The members of `low..=high` that are congruent to `residue`, if there are any.
    fn within(low: i64, high: i64, stride: i64, residue: i64) -> Option<Span> {
        if stride == 0 {
            return (low <= residue && residue <= high).then(|| Span::at(residue));
        }
        if low > high {
            return None;
        }
        if low >= LARGEST_OFFSET || high <= -LARGEST_OFFSET {
            return Some(Span::ANY);
        }
        let remainder = |number: i64| {
            if stride == 1 {
                0
            } else {
                number.rem_euclid(stride)
            }
        };
        let residue = remainder(residue);
        let low = if low < -LARGEST_BOUND {
            BOTTOM
        } else {
            low + remainder(residue - low)
        };
        let high = if high > LARGEST_BOUND {
            TOP
        } else {
            high - remainder(high - residue)
        };
        match low.cmp(&high) {
            Ordering::Less => Some(Span {
                low,
                high,
                stride,
                residue,
                fence: None,
            }),
            Ordering::Equal => Some(Span::at(low)),
            Ordering::Greater => None,
        }
    }

    /// `index * scale` for each index in `low..=high`, where the product does not wrap.
    pub fn scaled(low: i64, high: i64, scale: i64) -> Span {
        if scale == 0 {
            return Span::ZERO;
        }
        if scale.saturating_abs() >= LARGEST_OFFSET {
            return Span::ANY;
        }
        let (a, b) = (low.saturating_mul(scale), high.saturating_mul(scale));
        Span::within(a.min(b), a.max(b), scale.abs(), 0).unwrap_or(Span::ANY)
    }

    /// Every offset below `length`, or from 0 on.
    pub fn bytes(length: Option<u64>) -> Span {
        let high = length.map_or(TOP, |length| length.clamp(1, TOP as u64) as i64 - 1);
        Span::scaled(0, high, 1)
    }

    pub fn exact(self) -> Option<i64> {
        (self.stride == 0).then_some(self.low)
    }

    pub fn plus(self, other: Span) -> Span {
        if (self.stride | other.stride) == 0 {
            return Span::at(self.low + other.low);
        }
        let add = |a: i64, b: i64, infinite| {
            if a == infinite || b == infinite {
                infinite
            } else {
                a + b
            }
        };
        let (low, high) = (
            add(self.low, other.low, BOTTOM),
            add(self.high, other.high, TOP),
        );
        Span::within(
            low,
            high,
            gcd(self.stride, other.stride),
            self.residue + other.residue,
        )
        .unwrap_or(Span::ANY)
    }

    /// Pointer arithmetic. Masking may lead from the tail of an object back to its header.
    pub fn stepped(self, by: Span) -> Span {
        let moved = self.plus(by);
        let stays = |fence: &Fence| match (by.exact(), fence.bounds()) {
            (Some(bytes), (start, end)) => bytes.abs() <= end.saturating_sub(start),
            (None, (_, end)) => end != TOP || by != Span::ANY,
        };
        (self.fence.filter(stays))
            .and_then(|fence| moved.near(fence))
            .unwrap_or(moved)
    }

    /// The members in the fence or just outside it.
    pub fn near(self, fence: Fence) -> Option<Span> {
        let ((start, end), slack) = (fence.bounds(), FENCE_SLACK.max(self.stride));
        let near = self.clamped(start - slack, end.saturating_add(slack))?;
        Some(near.fenced(Some(fence)))
    }

    pub fn fenced(self, fence: Option<Fence>) -> Span {
        let fence = fence.filter(|_| self.exact().is_none());
        Span { fence, ..self }
    }

    /// Covers the offsets that are in both.
    pub fn common(self, other: Span) -> Option<Span> {
        let is_coarser = self.stride == 0 || other.stride != 0 && self.stride >= other.stride;
        let (coarse, fine) = if is_coarser {
            (self, other)
        } else {
            (other, self)
        };
        let both = coarse
            .clamped(fine.low, fine.high)
            .filter(|_| self.meets(other))?;
        Some(both.fenced(self.fence.or(other.fence)))
    }

    /// Whether it is just `other`, `bytes` further on, and neither has a fence.
    pub fn is_shifted(self, other: Span, bytes: i64) -> bool {
        let shifted = |bound: i64| {
            if matches!(bound, BOTTOM | TOP) {
                bound
            } else {
                bound + bytes
            }
        };
        (self.low, self.high, self.stride)
            == (shifted(other.low), shifted(other.high), other.stride)
            && self.fence.or(other.fence).is_none()
    }

    /// Whether it covers `other`, and all that arithmetic can make of that.
    pub fn subsumes(self, other: Span) -> bool {
        self.covers(other) && (self.fence.is_none() || self.fence == other.fence)
    }

    pub fn minus(self, other: Span) -> Span {
        self.plus(Span {
            low: if other.high == TOP {
                BOTTOM
            } else {
                -other.high
            },
            high: if other.low == BOTTOM { TOP } else { -other.low },
            stride: other.stride,
            residue: -other.residue,
            fence: None,
        })
    }

    /// The members in `low..=high`, if there are any.
    pub fn clamped(self, low: i64, high: i64) -> Option<Span> {
        Span::within(
            self.low.max(low),
            self.high.min(high),
            self.stride,
            self.residue,
        )
    }

    pub fn covers(self, other: Span) -> bool {
        self.low <= other.low
            && other.high <= self.high
            && (self.stride <= 1
                || other.stride % self.stride == 0
                    && (other.residue - self.residue) % self.stride == 0)
    }

    pub fn meets(self, other: Span) -> bool {
        Region::new(self, 1).overlaps(Region::new(other, 1))
    }

    /// The least span that covers both.
    pub fn hull(self, other: Span) -> Span {
        let stride = gcd(gcd(self.stride, other.stride), self.residue - other.residue);
        Span::within(
            self.low.min(other.low),
            self.high.max(other.high),
            stride,
            self.residue,
        )
        .unwrap_or(Span::ANY)
    }

    /// The sum of any number of steps of this size, none included.
    pub fn repeated(self) -> Span {
        let low = if self.low < 0 { BOTTOM } else { 0 };
        let high = if self.high > 0 { TOP } else { 0 };
        Span::within(low, high, gcd(self.stride, self.residue), 0).unwrap_or(Span::ANY)
    }

    /// Drops the upper bound, and a negative lower one, so that a growing span settles.
    pub fn widened(self) -> Span {
        let low = if self.low < 0 { BOTTOM } else { self.low };
        Span::within(low, TOP, self.stride.max(1), self.residue).unwrap_or(Span::ANY)
    }

    /// Drops each bound that lies beyond that of `earlier`.
    pub fn beyond(self, earlier: Span) -> Span {
        let low = if self.low < earlier.low {
            BOTTOM
        } else {
            self.low
        };
        let high = if self.high > earlier.high {
            TOP
        } else {
            self.high
        };
        let open = Span { low, high, ..self };
        self.fence
            .and_then(|fence| open.near(fence))
            .unwrap_or(open)
    }

    /// All offsets that agree with a member modulo `period`.
    pub fn modulo(self, period: i64) -> Span {
        Span::within(BOTTOM, TOP, gcd(self.stride, period), self.residue).unwrap_or(Span::ANY)
    }
}

/// The bytes of an object that accesses of `size` bytes at `starts` cover.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Region {
    pub starts: Span,
    pub size: i64,
}

impl Region {
    pub const WHOLE: Region = Region {
        starts: Span::ONWARD,
        size: 1,
    };

    pub fn new(starts: Span, size: u64) -> Region {
        if size > LARGEST_BOUND as u64 {
            return Region::new(starts.plus(Span::ONWARD), 1);
        }
        let size = size.max(1) as i64;
        let bounds = starts.fence.map(Fence::bounds);
        let last = |end: i64| if end == TOP { TOP } else { end - size };
        let inside = bounds.and_then(|(start, end)| starts.clamped(start, last(end)));
        let starts = inside.unwrap_or(starts.fenced(None));
        // Accesses that leave no gaps have one spelling, whatever their size.
        if starts.stride != 0 && starts.stride <= size && size > 1 {
            return Region {
                starts: starts.plus(Span::bytes(Some(size as u64))),
                size: 1,
            };
        }
        Region { starts, size }
    }

    pub fn moved(self, by: Span) -> Region {
        Region::new(self.starts.plus(by), self.size as u64)
    }

    pub fn overlaps(self, other: Region) -> bool {
        let (a, b) = (self.starts, other.starts);
        if a.low >= b.high.saturating_add(other.size) || b.low >= a.high.saturating_add(self.size) {
            return false;
        }
        (a.stride | b.stride) <= 1 || a.minus(b).clamped(1 - self.size, other.size - 1).is_some()
    }

    /// The part that touches the first `length` bytes of an object, if any does.
    pub fn inside(self, length: Option<u64>) -> Option<Region> {
        let last = length.map_or(TOP, |length| length.min(TOP as u64) as i64 - 1);
        let starts = self.starts.clamped(1 - self.size, last)?;
        let Some(start) = starts.exact() else {
            return Some(Region { starts, ..self });
        };
        let (first, end) = (start.max(0), (start + self.size - 1).min(last) + 1);
        (first < end).then(|| Region {
            starts: Span::at(first),
            size: end - first,
        })
    }

    /// Whether this is one access that writes every byte of `other`.
    pub fn overwrites(self, other: Region) -> bool {
        match (self.starts.exact(), other.starts.exact()) {
            (Some(start), Some(inner)) => start <= inner && inner + other.size <= start + self.size,
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random(rng: &mut fastrand::Rng) -> Span {
        let low = rng.i64(-6..6);
        let span =
            Span::scaled(low, low + rng.i64(0..4), rng.i64(-9..9)).plus(Span::at(rng.i64(-9..9)));
        match rng.u8(0..6) {
            0 => span.widened(),
            1 => span.modulo(8),
            _ => span,
        }
    }

    fn members(span: Span) -> impl Iterator<Item = i64> {
        (-70..70).filter(move |&offset| {
            (span.low..=span.high).contains(&offset)
                && (span.stride == 0 || (offset - span.residue) % span.stride == 0)
        })
    }

    #[test]
    fn operations_cover_their_members() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let (a, b) = (random(&mut rng), random(&mut rng));
            let (size_a, size_b) = (rng.i64(1..9), rng.i64(1..9));
            let overlap = Region::new(a, size_a as u64).overlaps(Region::new(b, size_b as u64));
            for (x, y) in members(a).flat_map(|x| members(b).map(move |y| (x, y))) {
                assert!(a.plus(b).covers(Span::at(x + y)), "{a:?} + {b:?}");
                assert!(a.minus(b).covers(Span::at(x - y)), "{a:?} - {b:?}");
                assert!(a.hull(b).covers(Span::at(y)) && a.repeated().covers(Span::at(3 * x)));
                assert!(
                    overlap || x + size_a <= y || y + size_b <= x,
                    "{a:?} and {b:?}"
                );
            }
        }
    }

    #[test]
    fn fields_of_array_elements_stay_apart() {
        let elements = Span::scaled(BOTTOM, TOP, 16);
        let (keys, values) = (
            Region::new(elements, 8),
            Region::new(elements.plus(Span::at(8)), 8),
        );
        assert!(!keys.overlaps(values));
        assert!(Region::new(elements, 9).overlaps(values));
    }
}
