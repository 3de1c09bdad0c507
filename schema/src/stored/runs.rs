//! Sets of locations as runs of consecutive ids.
//!
//! Roaring combines its own lists of runs a run at a time, and tests them against bits a bit at a time.
//! So a wide set that is to be combined often is kept as plain bits.

use roaring::RoaringBitmap;
use std::ops::Range;

/// The maximal runs of `set`, in order.
pub fn runs(set: &RoaringBitmap) -> impl Iterator<Item = Range<u32>> {
    let mut ids = set.iter();
    std::iter::from_fn(move || ids.next_range().map(|run| *run.start()..run.end() + 1))
}

/// The union of `runs`, which may overlap and have any order. It has no lists of runs.
pub fn from_runs(runs: &[Range<u32>]) -> RoaringBitmap {
    let first = runs.iter().map(|run| run.start / 64).min().unwrap_or(0);
    let words = (runs.iter().map(|run| run.end.div_ceil(64) - first).max()).unwrap_or(0) as usize;
    if runs.iter().map(ExactSizeIterator::len).sum::<usize>() <= words {
        return runs.iter().cloned().flatten().collect();
    }
    let mut bits = vec![0u64; words];
    for run in runs.iter().filter(|run| !run.is_empty()) {
        let [start, last] = [run.start, run.end - 1].map(|id| (id / 64 - first) as usize);
        let (from, up_to) = (!0 << (run.start % 64), !0 >> (63 - (run.end - 1) % 64));
        if start == last {
            bits[start] |= from & up_to;
        } else {
            bits[start] |= from;
            bits[start + 1..last].fill(!0);
            bits[last] |= up_to;
        }
    }
    let bytes = Vec::from_iter(bits.into_iter().map(u64::to_le_bytes));
    RoaringBitmap::from_lsb0_bytes(first * 64, bytes.as_flattened())
}

/// The same set without lists of runs.
pub fn plain(mut set: RoaringBitmap) -> RoaringBitmap {
    set.remove_run_compression();
    set
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_make_the_set_that_their_ids_do() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let (least, spread, longest) =
                (rng.u32(..100_000), 1 << rng.u8(..18), 1 << rng.u8(..13));
            let run = |_| {
                let start = least + rng.u32(..spread);
                start..start + rng.u32(..longest)
            };
            let given = Vec::from_iter((0..spread % 23).map(run));
            let set = from_runs(&given);
            assert!(
                set.iter()
                    .eq(RoaringBitmap::from_iter(given.into_iter().flatten()))
            );
            assert_eq!(set.statistics().n_run_containers, 0);
            assert_eq!(from_runs(&Vec::from_iter(runs(&set))), set);
        }
    }
}
