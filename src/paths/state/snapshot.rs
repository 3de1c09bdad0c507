//! Saved states, and how two of them compare and join.

use super::cells::{self, Cell, Memory};
use super::memo::Memo;
use super::{Key, Totals};
use crate::ir::ValueId;
use crate::paths::domain::Domain;
use crate::paths::terms::{Base, BaseId, SetId, Sets, Terms};
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;
use std::hash::BuildHasher;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Fact {
    pub key: Key,
    pub domain: Domain,
    /// The index of the first fact whose number is known to be the same.
    pub class: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Snapshot {
    /// A hash of `facts`, and one of the addresses held and freed.
    facts_hash: u64,
    shape_hash: u64,
    pub totals: Totals,
    /// Sorted by key. Each says something.
    pub facts: Vec<Fact>,
    /// For the live registers, or for the parts of the result.
    pub pointers: Sets,
    pub cells: Memory,
    pub released: Vec<(BaseId, ValueId)>,
}

/// Sorts the facts and drops those that say nothing. Their classes may come as any numbers.
fn canonical(mut facts: Vec<Fact>) -> Vec<Fact> {
    facts.sort_unstable_by_key(|fact| fact.key);
    let mut classes: SmallVec<[u32; 16]> = facts.iter().map(|fact| fact.class).collect();
    classes.sort_unstable();
    let is_shared = |class: u32| {
        classes.get(classes.partition_point(|&other| other < class) + 1) == Some(&class)
    };
    facts.retain(|fact| !fact.domain.is_any() || is_shared(fact.class));
    let mut firsts = SmallVec::<[(u32, u32); 8]>::new();
    for (index, fact) in (0..).zip(&mut facts) {
        let class = std::mem::replace(&mut fact.class, index);
        if fact.domain.constant().is_none() && is_shared(class) {
            match firsts.iter().find(|&&(earlier, _)| earlier == class) {
                Some(&(_, first)) => fact.class = first,
                None => firsts.push((class, index)),
            }
        }
    }
    facts
}

impl Snapshot {
    /// `released` is sorted.
    pub fn new(
        facts: Vec<Fact>,
        pointers: Sets,
        cells: Memory,
        released: Vec<(BaseId, ValueId)>,
        totals: Totals,
    ) -> Snapshot {
        let facts = canonical(facts);
        Snapshot {
            facts_hash: FxBuildHasher.hash_one(&facts),
            shape_hash: FxBuildHasher.hash_one((&pointers, &cells, &released, totals.freed)),
            totals,
            facts,
            pointers,
            cells,
            released,
        }
    }

    /// A state that has `cells` in any order, and no constraints.
    pub fn unconstrained(
        pointers: Sets,
        mut cells: Vec<Cell>,
        totals: Totals,
        terms: &mut Terms,
    ) -> Snapshot {
        cells::tidy(&mut cells, terms);
        Snapshot::new(
            Vec::new(),
            pointers,
            Memory::new(&cells, terms),
            Vec::new(),
            totals,
        )
    }

    /// The work of copying it.
    pub fn weight(&self) -> u64 {
        (2 + self.facts.len() + self.pointers.len() / 4) as u64
    }

    pub fn with_facts(mut self, facts: Vec<Fact>) -> Snapshot {
        self.facts = canonical(facts);
        self.facts_hash = FxBuildHasher.hash_one(&self.facts);
        self
    }

    pub fn keeping_facts(mut self, wanted: impl Fn(Key) -> bool) -> Snapshot {
        if self.facts.iter().all(|fact| wanted(fact.key)) {
            return self;
        }
        let mut facts = std::mem::take(&mut self.facts);
        facts.retain(|fact| wanted(fact.key));
        self.with_facts(facts)
    }

    /// These two go by hashes. They only choose what to join, so a collision is harmless.
    pub fn has_constraints_of(&self, other: &Snapshot) -> bool {
        self.facts_hash == other.facts_hash
    }

    /// Whether the join stands for no path that neither stands for.
    pub fn joins_exactly(&self, other: &Snapshot) -> bool {
        self.shape_hash == other.shape_hash
            && (self.has_constraints_of(other)
                || self.allows(other)
                || other.allows(self)
                || self.differs_in_one_number(other))
    }

    /// Whether it stands for every path that `other` stands for, and differs only in what it may
    /// have written and in weaker constraints.
    pub fn covers(&self, other: &Snapshot, terms: &mut Terms) -> bool {
        let fits = self.cells.len() >= other.cells.len()
            && self.totals.freed == other.totals.freed
            && self.pointers == other.pointers
            && self.released == other.released
            && (self.has_constraints_of(other) || self.allows(other));
        terms.work += u64::from(fits) * (1 + other.cells.len() as u64 / 8);
        fits && self.cells.covers(&other.cells, terms)
    }

    /// Whether every path that `other`'s constraints allow is allowed here.
    pub fn allows(&self, other: &Snapshot) -> bool {
        self.facts.len() <= other.facts.len()
            && self.facts.iter().enumerate().all(|(index, fact)| {
                other.fact(fact.key).is_some_and(|theirs| {
                    let same = |first: &Fact| {
                        first.class == theirs.class
                            || (first.domain.constant().is_some() && first.domain == theirs.domain)
                    };
                    fact.domain.covers(&theirs.domain)
                        && (fact.class as usize == index
                            || other
                                .fact(self.facts[fact.class as usize].key)
                                .is_some_and(same))
                })
            })
    }

    fn fact(&self, key: Key) -> Option<&Fact> {
        Some(
            &self.facts[self
                .facts
                .binary_search_by_key(&key, |fact| fact.key)
                .ok()?],
        )
    }

    fn differs_in_one_number(&self, other: &Snapshot) -> bool {
        let mut differing = self.facts.iter().zip(&other.facts).filter(|(a, b)| a != b);
        self.facts.len() == other.facts.len()
            && differing.next().is_some_and(|(first, _)| {
                let mut all = self.facts.iter().zip(&other.facts);
                all.all(|(a, b)| {
                    a.key == b.key
                        && a.class == b.class
                        && (a.domain == b.domain || a.class == first.class)
                })
            })
    }

    /// With `widen`, sets that have grown are folded early.
    pub fn join(
        &self,
        other: &Snapshot,
        terms: &mut Terms,
        memo: &mut Memo,
        widen: bool,
    ) -> Snapshot {
        let pointers = (self.pointers.iter().zip(&other.pointers))
            .map(|(&a, &b)| terms.joined(a, b, widen))
            .collect();
        let cells = self.cells.join(&other.cells, terms, memo, widen);
        let mut released: Vec<_> = self
            .released_despite(other, terms)
            .chain(other.released_despite(self, terms))
            .collect();
        released.sort_unstable();
        released.dedup();
        let (a, b) = (self.totals, other.totals);
        let totals = Totals {
            escaped: terms.union(a.escaped, b.escaped),
            freed: terms.joined(a.freed, b.freed, widen),
            freeing_calls: a.freeing_calls | b.freeing_calls,
            frees_unknown: a.frees_unknown || b.frees_unknown,
            trusts: a.trusts || b.trusts,
            merged: a.merged || b.merged,
        };
        let mut joined = Snapshot::new(self.common_facts(other), pointers, cells, released, totals);
        // A state that only takes in one that it covers still stands for its own path.
        joined.totals.merged |=
            a.freed != b.freed || ![self.shape_hash, other.shape_hash].contains(&joined.shape_hash);
        joined
    }

    /// Its freed blocks, less those that `other` has not freed and holds in some place where this
    /// state does not. The join would show a freed block there, which neither path has.
    fn released_despite<'a>(
        &'a self,
        other: &'a Snapshot,
        terms: &'a Terms,
    ) -> impl Iterator<Item = (BaseId, ValueId)> {
        self.released.iter().copied().filter(move |&(block, _)| {
            let holds = |set: SetId| {
                terms[set]
                    .iter()
                    .any(|it| it.base == block && !it.by_overlap)
            };
            let in_registers = || {
                (other.pointers.iter().zip(&self.pointers)).any(|it| holds(*it.0) && !holds(*it.1))
            };
            let is_shared = |theirs: &Cell| {
                (self.cells.at(theirs.base).iter())
                    .any(|ours| ours.offsets == theirs.offsets && holds(ours.value))
            };
            let in_cells = || {
                other
                    .cells
                    .iter()
                    .any(|it| holds(it.value) && !is_shared(it))
            };
            let where_it_was = || match terms[block].base {
                Base::Loaded(holder) => {
                    let is_replaced = |it: &Cell| {
                        it.overwritten && it.is_at(holder, terms.word) && !holds(it.value)
                    };
                    let has_replaced =
                        |state: &Snapshot| state.cells.at(holder.base).iter().any(is_replaced);
                    has_replaced(self) && !has_replaced(other)
                }
                _ => false,
            };
            other.released.iter().any(|it| it.0 == block)
                || !(in_registers() || in_cells() || where_it_was())
        })
    }

    fn common_facts(&self, other: &Snapshot) -> Vec<Fact> {
        // Two numbers stay equal if each side has them in one class, or as one constant.
        let identity = |fact: &Fact| fact.domain.constant().ok_or(fact.class);
        let mut pairs = SmallVec::<[_; 16]>::new();
        (self.facts.iter())
            .filter_map(|ours| {
                let theirs = other.fact(ours.key)?;
                let pair = (identity(ours), identity(theirs));
                let class = pairs
                    .iter()
                    .position(|&earlier| earlier == pair)
                    .unwrap_or_else(|| {
                        pairs.push(pair);
                        pairs.len() - 1
                    });
                Some(Fact {
                    key: ours.key,
                    domain: ours.domain.join(&theirs.domain),
                    class: class as u32,
                })
            })
            .collect()
    }
}
