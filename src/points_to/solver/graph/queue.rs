//! A set of small numbers that is emptied in ascending sweeps.

/// Two levels of bits, so that a sweep with little to do skips 4,096 numbers at a time.
#[derive(Default)]
pub struct Queue {
    words: Vec<u64>,
    /// Which of `words` are not zero.
    summary: Vec<u64>,
    /// The least number that this sweep has yet to pass.
    position: usize,
    len: usize,
}

impl Queue {
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// A number that the sweep has passed waits for the next.
    pub fn insert(&mut self, number: usize) {
        let (word, bit) = (number / 64, 1 << (number % 64));
        if word >= self.words.len() {
            self.words.resize(word + 1, 0);
            self.summary.resize(word / 64 + 1, 0);
        }
        self.len += usize::from(self.words[word] & bit == 0);
        self.words[word] |= bit;
        self.summary[word / 64] |= 1 << (word % 64);
    }

    pub fn restart(&mut self) {
        self.position = 0;
    }

    /// Takes out the next number of this sweep.
    pub fn pop(&mut self) -> Option<usize> {
        let mut word = self.position / 64;
        let mut ahead = self.words.get(word)? & !0 << (self.position % 64);
        if ahead == 0 {
            word = next_bit(&self.summary, word + 1)?;
            ahead = self.words[word];
        }
        let bit = ahead.trailing_zeros() as usize;
        self.words[word] &= !(1 << bit);
        if self.words[word] == 0 {
            self.summary[word / 64] &= !(1 << (word % 64));
        }
        self.len -= 1;
        self.position = word * 64 + bit + 1;
        Some(self.position - 1)
    }
}

fn next_bit(words: &[u64], from: usize) -> Option<usize> {
    let first = words.get(from / 64)? & !0 << (from % 64);
    let rest = words[from / 64 + 1..].iter().copied();
    let (index, bits) = (from / 64..)
        .zip(std::iter::once(first).chain(rest))
        .find(|&(_, bits)| bits != 0)?;
    Some(index * 64 + bits.trailing_zeros() as usize)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    #[test]
    fn sweeps_like_a_sorted_set() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut queue, mut expected, mut position) = (Queue::default(), BTreeSet::new(), 0);
        for _ in 0..20_000 {
            if rng.bool() {
                let number = rng.usize(..20_000) >> rng.usize(..10);
                queue.insert(number);
                expected.insert(number);
                continue;
            }
            let next = expected.range(position..).next().copied();
            assert_eq!(queue.pop(), next);
            match next {
                Some(number) => _ = expected.remove(&number),
                None => queue.restart(),
            }
            position = next.map_or(0, |number| number + 1);
            assert_eq!(queue.is_empty(), expected.is_empty());
        }
    }
}
