//! Counts the answers over all pairs of accesses in a function, as LLVM's `aa-eval` does.
//!
//! Accesses with equal sets and sizes form a class, and the sets of two classes are compared once.

use super::{AliasAnswer, Apart, Ground, Query, Side};
use crate::stored::code::Opcode;
use crate::{Answers, Function, Result};
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::AddAssign;

/// How many pairs of accesses got each answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct AliasCounts {
    /// The pairs that share no byte.
    pub no: u64,
    /// The pairs of which nothing is proven.
    pub may: u64,
    /// The pairs that start at the same address.
    pub must: u64,
    /// Of `no`, those that `strict` proved and no points-to analysis did.
    pub no_by_strict: u64,
    /// Of all pairs, those in functions that are never reached.
    pub unreached: u64,
}

impl AliasCounts {
    /// How many pairs there are.
    pub fn total(&self) -> u64 {
        self.no + self.may + self.must
    }

    /// The share of "may", from 0 to 1. It is 0 if there are no pairs.
    pub fn may_share(&self) -> f64 {
        self.may as f64 / self.total().max(1) as f64
    }
}

impl AddAssign for AliasCounts {
    fn add_assign(&mut self, other: AliasCounts) {
        self.no += other.no;
        self.may += other.may;
        self.must += other.must;
        self.no_by_strict += other.no_by_strict;
        self.unreached += other.unreached;
    }
}

impl Answers<'_> {
    /// The sum of [`eval_function`](Self::eval_function) over the module.
    pub fn eval(self) -> Result<AliasCounts> {
        let mut counts = AliasCounts::default();
        for function in self.reader.functions() {
            counts += self.eval_function(function)?;
        }
        Ok(counts)
    }

    /// Asks [`alias`](Self::alias) about each two distinct (pointer, accessed type) that the
    /// function loads or stores through. These are the pairs of LLVM's `aa-eval`.
    pub fn eval_function(self, function: Function<'_>) -> Result<AliasCounts> {
        let mut counts = AliasCounts::default();
        let mut seen = FxHashSet::default();
        let accesses: Vec<_> = (function.instructions())
            .filter(|it| matches!(it.data().opcode, Opcode::LOAD | Opcode::STORE))
            .flat_map(|instruction| instruction.accesses())
            .filter(|access| seen.insert((access.pointer().key, access.touch.ty)))
            .collect();
        if accesses.len() < 2 {
            return Ok(counts);
        }
        let query = Query::new(self, Some(function.index))?;
        let mut classes: Vec<Vec<Side>> = Vec::new();
        let mut by_views = FxHashMap::default();
        for access in accesses {
            let side = query.side(access.pointer().key, access.size(), access.size().is_some())?;
            let class = *by_views.entry(side.views.clone()).or_insert_with(|| {
                classes.push(Vec::new());
                classes.len() - 1
            });
            classes[class].push(side);
        }
        for (index, class) in classes.iter().enumerate() {
            let apart = query.sets_apart(&class[0], &class[0], true)?;
            for (position, side) in class.iter().enumerate() {
                query.count(side, &class[..position], apart, &mut counts);
            }
            for other in &classes[..index] {
                let apart = query.sets_apart(&class[0], &other[0], true)?;
                for side in class {
                    query.count(side, other, apart, &mut counts);
                }
            }
        }
        if !query.tables.is_empty() && !self.is_reached(function)? {
            counts.unreached = counts.total();
        }
        Ok(counts)
    }
}

impl Query<'_> {
    fn count(&self, side: &Side, others: &[Side], apart: Option<Apart>, counts: &mut AliasCounts) {
        for other in others {
            let verdict = self.decide(side, other, apart);
            match verdict.answer {
                AliasAnswer::May => counts.may += 1,
                AliasAnswer::Must => counts.must += 1,
                AliasAnswer::No => {
                    counts.no += 1;
                    counts.no_by_strict +=
                        u64::from(verdict.ground == Ground::Related && apart.is_none());
                }
            }
        }
    }
}
