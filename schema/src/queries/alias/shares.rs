//! Two measures of precision that do not depend on how an analysis names memory: the share of "may"
//! among pairs of accesses in the whole program, and in one function.

use super::{AccessPairs, Query};
use crate::stored::code::Opcode;
use crate::{Access, Answers, Function, Result};
use xxhash_rust::xxh3::xxh3_64;

/// More pairs than this are sampled, with a standard error of at most 0.2 percentage points.
const MOST_PAIRS_ASKED: u64 = 1 << 16;

/// How many of some pairs of accesses get "may".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MayShare {
    /// How many pairs there are.
    pub pairs: u64,
    /// How many were asked about.
    pub asked: u64,
    /// How many of those got "may".
    pub may: u64,
}

impl MayShare {
    /// From 0 to 1. It is 0 if there are no pairs.
    pub fn share(self) -> f64 {
        self.may as f64 / self.asked.max(1) as f64
    }

    /// Asks `is_may` about the numbers below `pairs`, or about one from each of equal stretches of
    /// them, in rising order.
    fn measure(pairs: u64, mut is_may: impl FnMut(u64) -> Result<bool>) -> Result<MayShare> {
        let asked = pairs.min(MOST_PAIRS_ASKED);
        let start = |stretch| (u128::from(stretch) * u128::from(pairs) / u128::from(asked)) as u64;
        let mut may = 0;
        for stretch in 0..asked {
            let (start, end) = (start(stretch), start(stretch + 1));
            let pair = start + xxh3_64(&stretch.to_le_bytes()) % (end - start);
            may += u64::from(is_may(pair)?);
        }
        Ok(MayShare { pairs, asked, may })
    }
}

fn accesses_by<'r>(function: Function<'r>, opcode: Opcode) -> impl Iterator<Item = Access<'r>> {
    (function.instructions())
        .filter(move |instruction| instruction.data().opcode == opcode)
        .flat_map(|instruction| instruction.accesses())
}

/// The pairs of a store and another load or store in one function.
struct LocalPairs<'r> {
    prepared: AccessPairs<'r>,
    stores: u64,
    loads: u64,
}

impl LocalPairs<'_> {
    fn len(&self) -> u64 {
        self.stores * self.loads + self.stores * self.stores.saturating_sub(1) / 2
    }

    fn is_may(&self, pair: u64) -> Result<bool> {
        let (store, other) = match pair.checked_sub(self.stores * self.loads) {
            None => (pair / self.loads, self.stores + pair % self.loads),
            Some(pair) => {
                let later = (8 * pair + 1).isqrt().div_ceil(2);
                (later, pair - later * (later - 1) / 2)
            }
        };
        self.prepared.is_may(store as usize, other as usize)
    }
}

impl Answers<'_> {
    /// Pairs each load with each store of the reached functions, other than those straight to an
    /// `alloca` or a global, and asks [`alias_accesses`](Self::alias_accesses).
    #[doc(hidden)]
    pub fn interference(self) -> Result<MayShare> {
        let (mut prepared, mut loads, mut stores) = (Vec::new(), Vec::new(), Vec::new());
        let across = Query::new(self, None)?;
        for function in self.reader.functions().filter(|it| it.is_defined()) {
            if !across.tables.is_empty() && !self.is_reached(function)? {
                continue;
            }
            let mut accesses = Vec::new();
            for (opcode, all) in [(Opcode::LOAD, &mut loads), (Opcode::STORE, &mut stores)] {
                for access in accesses_by(function, opcode).filter(|it| it.is_through_pointer()) {
                    all.push((prepared.len(), accesses.len()));
                    accesses.push(access);
                }
            }
            prepared.push(self.access_pairs(function, &accesses)?);
        }
        let width = stores.len() as u64;
        MayShare::measure(loads.len() as u64 * width, |pair| {
            let (load_home, load) = loads[(pair / width) as usize];
            let (store_home, store) = stores[(pair % width) as usize];
            if load_home == store_home {
                return prepared[load_home].is_may(load, store);
            }
            let load = &prepared[load_home].sides[load];
            let store = &prepared[store_home].sides[store];
            Ok(!across.types_part(load, store)?
                && across.sets_apart(load, store, false)?.is_none()
                && self.at_one_fixed_address([load.key, store.key])?.is_none())
        })
    }

    /// Pairs each store with each other load or store of its function, as LLVM's
    /// `aa-eval -evaluate-aa-metadata` does, and asks [`alias_accesses`](Self::alias_accesses).
    #[doc(hidden)]
    pub fn local_share(self, functions: &[Function<'_>]) -> Result<MayShare> {
        let (mut each, mut total) = (Vec::new(), 0);
        for &function in functions {
            let mut accesses: Vec<_> = accesses_by(function, Opcode::STORE).collect();
            let stores = accesses.len() as u64;
            accesses.extend(accesses_by(function, Opcode::LOAD));
            let pairs = LocalPairs {
                prepared: self.access_pairs(function, &accesses)?,
                loads: accesses.len() as u64 - stores,
                stores,
            };
            let first = total;
            total += pairs.len();
            each.push((first, pairs));
        }
        MayShare::measure(total, |pair| {
            let (first, pairs) = &each[each.partition_point(|&(first, _)| first <= pair) - 1];
            pairs.is_may(pair - first)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_is_not_misled_by_a_period() {
        let pairs = MOST_PAIRS_ASKED * 1000;
        let found = MayShare::measure(pairs, |pair| Ok(pair % 1000 < 250)).unwrap();
        assert_eq!((found.pairs, found.asked), (pairs, MOST_PAIRS_ASKED));
        assert!((found.share() - 0.25).abs() < 0.01, "{found:?}");
    }
}
