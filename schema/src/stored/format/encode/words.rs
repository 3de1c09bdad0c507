//! Sets as 64-bit words, for comparing one with many.
//!
//! Points-to sets have thousands of short runs, on which roaring's own operations are slow.

use roaring::RoaringBitmap;
use std::ops::Range;

/// The words that are not zero, each with its index, rising.
#[derive(Clone, Default)]
pub struct Words {
    words: Vec<(u32, u64)>,
    len: u64,
}

impl FromIterator<(u32, u64)> for Words {
    fn from_iter<I: IntoIterator<Item = (u32, u64)>>(words: I) -> Words {
        let words: Vec<_> = words.into_iter().filter(|word| word.1 != 0).collect();
        let len = words
            .iter()
            .map(|word| u64::from(word.1.count_ones()))
            .sum();
        Words { words, len }
    }
}

impl Words {
    pub fn of(set: &RoaringBitmap) -> Words {
        let (mut words, mut elements) = (Vec::<(u32, u64)>::new(), set.iter());
        while let Some(run) = elements.next_range() {
            let (first, last) = run.into_inner();
            for index in first / 64..=last / 64 {
                let low = first.saturating_sub(index * 64);
                let high = (last - index * 64).min(63);
                let bits = u64::MAX << low & u64::MAX >> (63 - high);
                match words.last_mut() {
                    Some(word) if word.0 == index => word.1 |= bits,
                    _ => words.push((index, bits)),
                }
            }
        }
        let len = set.len();
        Words { words, len }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// `subset` must be one.
    pub fn without(&self, subset: &Words) -> Words {
        let mut theirs = subset.words.iter().peekable();
        let rest = self.words.iter().map(|&(index, bits)| {
            let taken = theirs.next_if(|word| word.0 == index);
            (index, bits & !taken.map_or(0, |word| word.1))
        });
        rest.collect()
    }

    pub fn iter(&self) -> impl Iterator<Item = u32> {
        self.runs().flatten()
    }

    /// The maximal runs, in order.
    pub fn runs(&self) -> impl Iterator<Item = Range<u32>> {
        let in_word = |&(index, mut bits): &(u32, u64)| {
            std::iter::from_fn(move || {
                let start = (bits != 0).then(|| bits.trailing_zeros())?;
                let end = start + (bits >> start).trailing_ones();
                bits &= u64::MAX.unbounded_shl(end);
                Some(index * 64 + start..index * 64 + end)
            })
        };
        let mut pieces = self.words.iter().flat_map(in_word).peekable();
        std::iter::from_fn(move || {
            let mut run = pieces.next()?;
            while let Some(next) = pieces.next_if(|it| it.start == run.end) {
                run.end = next.end;
            }
            Some(run)
        })
    }

    /// Sets its bits in `words`.
    pub fn add_to(&self, words: &mut [u64]) {
        (self.words.iter()).for_each(|&(index, bits)| words[index as usize] |= bits);
    }
}

/// One set, with every word at its index.
#[derive(Default)]
pub struct Dense {
    words: Vec<u64>,
    filled: Vec<u32>,
}

impl Dense {
    pub fn fill(&mut self, set: &Words) {
        for index in self.filled.drain(..) {
            self.words[index as usize] = 0;
        }
        let needed = set.words.last().map_or(0, |word| word.0 as usize + 1);
        self.words.resize(self.words.len().max(needed), 0);
        for &(index, bits) in &set.words {
            self.words[index as usize] = bits;
            self.filled.push(index);
        }
    }

    fn word(&self, index: u32) -> u64 {
        self.words.get(index as usize).copied().unwrap_or(0)
    }

    pub fn holds(&self, set: &Words) -> bool {
        (set.words.iter()).all(|&(index, bits)| bits & !self.word(index) == 0)
    }

    pub fn count_common(&self, set: &Words) -> u64 {
        // Few words differ, and counting bits is dear without a special instruction.
        let missing = set
            .words
            .iter()
            .map(|&(index, bits)| bits & !self.word(index));
        let missing = missing.filter(|&bits| bits != 0);
        set.len
            - missing
                .map(|bits| u64::from(bits.count_ones()))
                .sum::<u64>()
    }

    pub fn common(&self, set: &Words) -> Words {
        (set.words.iter())
            .map(|&(index, bits)| (index, bits & self.word(index)))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn operations_agree_with_roaring() {
        let runs = [0..1, 3..64, 70..72, 127..400, 65_530..65_600];
        let large: RoaringBitmap = runs.iter().cloned().flatten().collect();
        let other: RoaringBitmap = (0..70_000).step_by(7).collect();
        let mut dense = Dense::default();
        dense.fill(&Words::of(&other));
        dense.fill(&Words::of(&large));
        let common = dense.common(&Words::of(&other));
        assert!(common.iter().eq(&large & &other));
        assert!(Words::of(&large).runs().eq(runs));
        assert_eq!(dense.count_common(&Words::of(&other)), common.len());
        assert!(dense.holds(&common) && !dense.holds(&Words::of(&other)));
        assert!(
            Words::of(&large)
                .without(&common)
                .iter()
                .eq(&large - &other)
        );
    }
}
