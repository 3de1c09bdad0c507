//! The versions of one cell, and which of them are sure to hold the same.
//!
//! Most versions only pass a state through a call or a join. Giving equal ones one number spares
//! the solver most of its nodes.

use super::{CellId, Plan, Point, Version, Write};
use crate::ir::cfg::strongly_connected;
use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// One cell's part of a [`Plan`], with versions numbered from [`Version::NOTHING`] on.
#[derive(Default)]
pub struct Draft {
    last: u32,
    /// Each is the receiving version, then the giving one.
    copies: Vec<(Version, Version)>,
    /// The versions that hold all that the cell ever does.
    pub unordered: Vec<Version>,
    pub reads: Vec<(Point, Version)>,
    /// The versions before and after each store. No copy leads to the one after.
    pub writes: Vec<(Point, Version, Version)>,
    pub states: Vec<(Point, Version)>,
}

impl Draft {
    /// Gives the first of `count` consecutive versions.
    pub fn new_versions(&mut self, count: u32) -> Version {
        self.last += count;
        Version(self.last + 1 - count)
    }

    pub fn copy(&mut self, from: Version, to: Version) {
        if from != Version::NOTHING && from != to {
            self.copies.push((to, from));
        }
    }

    pub fn add_to(mut self, plan: &mut Plan, cell: CellId) {
        let (numbers, ever) = self.number(plan, cell);
        let number = |version: Version| numbers[version.index()];
        for (point, version) in self.reads {
            // Flow-insensitive memory gives the same.
            if Some(number(version)) != ever {
                let reads = plan.reads.entry(point).or_default();
                reads.push((cell, number(version)));
            }
        }
        for (point, before, after) in self.writes {
            plan.writes.entry(point).or_default().push(Write {
                cell,
                before: number(before),
                after: number(after),
            });
        }
        let states = self.states.into_iter();
        plan.states
            .extend(states.map(|(point, version)| (point, cell, number(version))));
    }

    /// Adds a version to `plan` for each class of equal ones, with the copies between them. Gives
    /// each version's class, and the class that holds all that the cell ever does.
    fn number(&mut self, plan: &mut Plan, cell: CellId) -> (Vec<Version>, Option<Version>) {
        let count = self.last as usize + 1;
        self.copies.sort_unstable();
        let mut starts = vec![0; count + 1];
        for &(to, _) in &self.copies {
            starts[to.index() + 1] += 1;
        }
        (0..count).for_each(|version| starts[version + 1] += starts[version]);
        let inputs = |version: u32| {
            let copies = &self.copies[starts[version as usize]..starts[version as usize + 1]];
            copies.iter().map(|copy| copy.1.as_u32())
        };
        let cycles = strongly_connected(count, inputs);
        let cycle = |version: u32| cycles.of[version as usize] as usize;

        let mut classes = vec![Version::NOTHING; cycles.count as usize];
        let ever = (!self.unordered.is_empty()).then(|| plan.new_version());
        if let Some(ever) = ever {
            plan.unordered.push((cell, ever));
            for version in &self.unordered {
                classes[cycle(version.as_u32())] = ever;
            }
        }
        for &(_, _, after) in &self.writes {
            classes[cycle(after.as_u32())] = plan.new_version();
        }
        let mut order: Vec<u32> = (0..count as u32).collect();
        order.sort_unstable_by_key(|&version| cycle(version));
        let mut joins = FxHashMap::default();
        for members in order.chunk_by(|&a, &b| cycle(a) == cycle(b)) {
            let own = cycle(members[0]);
            if classes[own] != Version::NOTHING {
                continue;
            }
            let given = members.iter().flat_map(|&member| inputs(member));
            let mut given: SmallVec<[Version; 4]> = given
                .map(|input| classes[cycle(input)])
                .filter(|&class| class != Version::NOTHING)
                .collect();
            given.sort_unstable();
            given.dedup();
            classes[own] = match (&given[..], ever) {
                ([], _) => Version::NOTHING,
                (&[only], _) => only,
                (_, Some(ever)) if given.contains(&ever) => ever,
                _ => *joins.entry(given).or_insert_with_key(|given| {
                    let joined = plan.new_version();
                    plan.copies.extend(given.iter().map(|&from| (from, joined)));
                    joined
                }),
            };
        }
        let numbers = (0..count as u32).map(|version| classes[cycle(version)]);
        (numbers.collect(), ever)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::points_to::universe::InstanceId;

    /// Lets bits flow along `copies` until they rest.
    fn spread(mut held: Vec<u64>, copies: &[(Version, Version)]) -> Vec<u64> {
        for _ in 0..held.len() {
            for &(from, to) in copies {
                held[to.index()] |= held[from.index()];
            }
        }
        held
    }

    #[test]
    fn merged_versions_hold_what_each_held() {
        const VERSIONS: u32 = 24;
        const STORES: u32 = 5;
        let mut saved = 0;
        for seed in 0..200 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (mut draft, mut copies) = (Draft::default(), Vec::new());
            draft.new_versions(VERSIONS);
            let mut held = vec![0; VERSIONS as usize + 1];
            for store in 1..=STORES {
                let point = (InstanceId::new(0), store);
                draft.writes.push((point, Version::NOTHING, Version(store)));
                held[store as usize] = 1 << store;
            }
            for _ in 0..rng.u32(..40) {
                let from = Version(rng.u32(..=VERSIONS));
                let to = Version(rng.u32(STORES + 1..=VERSIONS));
                draft.copy(from, to);
                copies.push((from, to));
            }
            for _ in 0..rng.u32(..3) {
                let version = Version(rng.u32(STORES + 1..=VERSIONS));
                draft.unordered.push(version);
                held[version.index()] = u64::MAX;
            }
            let mut plan = Plan::default();
            plan.new_version();
            let (numbers, ever) = draft.number(&mut plan, CellId::new(0));

            let mut merged = vec![0; plan.version_count as usize];
            (1..=STORES).for_each(|store| merged[numbers[store as usize].index()] = 1 << store);
            ever.iter().for_each(|ever| merged[ever.index()] = u64::MAX);
            let merged = spread(merged, &plan.copies);
            let found: Vec<_> = numbers.iter().map(|class| merged[class.index()]).collect();
            assert_eq!(found, spread(held, &copies), "seed {seed}");
            saved += VERSIONS + 1 - plan.version_count;
        }
        assert!(saved > 200 * VERSIONS / 2, "{saved}");
    }
}
