//! The values that a number may still have on a path, read as unsigned.
//!
//! "Equals 3" and "differs from 3" are both lists of intervals, so that one intersection tests any
//! constraint against all the earlier ones.

use smallvec::{SmallVec, smallvec};

/// A domain with more intervals than this has its last gaps filled.
const MAX_INTERVALS: usize = 32;

/// Inclusive intervals, rising, with a gap between each two.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Domain(SmallVec<[(u64, u64); 2]>);

/// The greatest number of `bits` bits, from 1 to 64.
pub fn greatest(bits: u32) -> u64 {
    u64::MAX >> (64 - bits)
}

impl Domain {
    pub fn empty() -> Domain {
        Domain(SmallVec::new())
    }

    pub fn any() -> Domain {
        Domain::up_to(u64::MAX)
    }

    pub fn up_to(high: u64) -> Domain {
        Domain(smallvec![(0, high)])
    }

    pub fn exactly(value: u64) -> Domain {
        Domain(smallvec![(value, value)])
    }

    pub fn between(low: u64, high: u64) -> Domain {
        Domain((low <= high).then_some((low, high)).into_iter().collect())
    }

    /// The numbers in any of `intervals`, which may overlap and come in any order.
    pub fn covering(intervals: impl IntoIterator<Item = (u64, u64)>) -> Domain {
        let mut all: SmallVec<[(u64, u64); 2]> = intervals.into_iter().collect();
        all.sort_unstable();
        let mut kept = usize::from(!all.is_empty());
        all.dedup_by(|next, last| {
            let absorbed = next.0 <= last.1.saturating_add(1) || kept == MAX_INTERVALS;
            if absorbed {
                last.1 = last.1.max(next.1);
            } else {
                kept += 1;
            }
            absorbed
        });
        Domain(all)
    }

    /// The numbers up to `high` that are not among `values`.
    pub fn without(values: impl IntoIterator<Item = u64>, high: u64) -> Domain {
        let mut values: SmallVec<[u64; 4]> = values.into_iter().collect();
        values.sort_unstable();
        let starts = [Some(0)]
            .into_iter()
            .chain(values.iter().map(|value| value.checked_add(1)));
        let ends = (values.iter().map(|value| value.checked_sub(1))).chain([Some(high)]);
        let gaps = starts.zip(ends).filter_map(|(start, end)| start.zip(end));
        Domain::covering(gaps.filter(|(start, end)| start <= end))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_any(&self) -> bool {
        self.0[..] == [(0, u64::MAX)]
    }

    pub fn constant(&self) -> Option<u64> {
        match self.0[..] {
            [(low, high)] if low == high => Some(low),
            _ => None,
        }
    }

    pub fn bounds(&self) -> Option<(u64, u64)> {
        Some((self.0.first()?.0, self.0.last()?.1))
    }

    pub fn covers(&self, other: &Domain) -> bool {
        (other.0.iter()).all(|inner| {
            self.0
                .iter()
                .any(|outer| outer.0 <= inner.0 && inner.1 <= outer.1)
        })
    }

    pub fn meet(&self, other: &Domain) -> Domain {
        let mut common = SmallVec::new();
        let (mut left, mut right) = (&self.0[..], &other.0[..]);
        while let ([a, after_a @ ..], [b, after_b @ ..]) = (left, right) {
            let (low, high) = (a.0.max(b.0), a.1.min(b.1));
            if low <= high {
                common.push((low, high));
            }
            if a.1 < b.1 {
                left = after_a;
            } else {
                right = after_b;
            }
        }
        Domain(common)
    }

    pub fn join(&self, other: &Domain) -> Domain {
        if self.covers(other) {
            return self.clone();
        }
        Domain::covering(self.0.iter().chain(&other.0).copied())
    }

    /// Each number plus `step`, modulo `2^bits`.
    pub fn shifted(&self, step: u64, bits: u32) -> Domain {
        let all = greatest(bits);
        let mut moved = SmallVec::<[(u64, u64); 4]>::new();
        for &(low, high) in &self.meet(&Domain::up_to(all)).0 {
            let (low, high) = (low.wrapping_add(step) & all, high.wrapping_add(step) & all);
            if low <= high {
                moved.push((low, high));
            } else {
                moved.extend([(low, all), (0, high)]);
            }
        }
        Domain::covering(moved)
    }

    /// Each number of `from` bits, read as signed, in `to` bits. Those that do not fit are left out.
    pub fn resized(&self, from: u32, to: u32) -> Domain {
        let half = 1 << (from.min(to) - 1);
        let fitting = self
            .shifted(half, from)
            .meet(&Domain::up_to(greatest(from.min(to))));
        fitting.shifted(half.wrapping_neg(), to)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn constraints_combine_exactly() {
        let others = Domain::without([0, 3, 3, u64::MAX], u64::MAX);
        assert_eq!(others, Domain::covering([(4, u64::MAX - 1), (1, 2)]));
        assert!(others.meet(&Domain::exactly(3)).is_empty());
        assert_eq!(others.meet(&Domain::up_to(1)).constant(), Some(1));
        assert_eq!(
            Domain::between(254, 255).shifted(1, 8),
            Domain::covering([(0, 0), (255, 255)])
        );
        assert_eq!(
            Domain::exactly(255).resized(8, 64).constant(),
            Some(u64::MAX)
        );
        assert!(Domain::exactly(200).resized(32, 8).is_empty());
    }

    #[test]
    fn too_many_intervals_only_widen() {
        let evens = Domain::covering((0..100).map(|n| (2 * n, 2 * n)));
        let odds = Domain::without((0..100).map(|n| 2 * n), 199);
        for n in 0..200 {
            assert!([&evens, &odds][n % 2].covers(&Domain::exactly(n as u64)));
        }
    }
}
