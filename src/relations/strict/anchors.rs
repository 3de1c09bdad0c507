//! Keeps only the distances that can tell two pointers apart, in the shape of the record.
//!
//! A pointer that may have wrapped is near its anchor only modulo the address space. That is as
//! good as an exact distance if it is small, or is just a stride that is a power of two. So an
//! anchor that such a pointer uses gets a second number, under which only distances of those kinds
//! are stored.

use super::distances::{Distances, Position, Relation};
use super::linear::Terms;
use super::search::Chain;
use aa_schema::relations::strict::{Distance, MAX_LIST, Reason};
use indexmap::IndexSet;
use num_integer::gcd;
use rustc_hash::{FxBuildHasher, FxHashMap};

/// How many distances one pointer keeps.
const MAX_DISTANCES: usize = 10;
/// The largest power of two that a stored modulus can be.
const LARGEST_MODULUS: i128 = 1 << 31;

pub type Chains = IndexSet<Vec<Reason>, FxBuildHasher>;

#[derive(Clone, Copy)]
struct Entry<'a> {
    position: usize,
    relation: &'a Relation,
    is_wrapped: bool,
    /// Whether its distance is small, though it may have no known bound.
    is_near: bool,
    distance: Distance,
}

pub fn intern(chains: &mut Chains, chain: &Chain) -> u32 {
    let kept = &chain[..chain.len().min(MAX_LIST)];
    let found = chains.get_index_of(kept);
    found.unwrap_or_else(|| chains.insert_full(kept.to_vec()).0) as u32
}

/// `None` if nothing is known, or the facts contradict each other.
fn stored(relation: &Relation, shift: i128, address_bits: u32) -> Option<Distance> {
    let small = |n: i128| (n.abs() < 1 << (address_bits - 3)).then_some(n as i64);
    let (mut stride, hole) = (relation.stride, relation.hole.map(|hole| hole + shift));
    stride.residue += shift;
    let tighten = |sign: i128, bound: Option<i128>| {
        let mut stride = stride;
        stride.residue *= sign;
        let equal = (stride.modulus == 0).then_some(stride.residue);
        let bound = stride.round_down(bound.map(|bound| sign * (bound + shift)).or(equal)?);
        small(sign * stride.round_down(bound - i128::from(hole == Some(sign * bound))))
    };
    let (least, most) = (tighten(-1, relation.least), tighten(1, relation.most));
    let is_exact = least.is_some() && least == most;
    let modulus = match stride.modulus {
        _ if is_exact => 1,
        modulus @ 1..=LARGEST_MODULUS => modulus,
        modulus => gcd(modulus, LARGEST_MODULUS),
    };
    let inside = |&hole: &i64| least.is_none_or(|n| n < hole) && most.is_none_or(|n| hole < n);
    let distance = Distance {
        anchor: 0,
        least,
        most,
        modulus: modulus as u32,
        residue: stride.residue.rem_euclid(modulus) as u32,
        hole: hole.and_then(small).filter(inside),
        why: [0; 2],
    };
    let possible = least.zip(most).is_none_or(|(least, most)| least <= most);
    Some(distance).filter(|distance| possible && says_something(distance))
}

fn says_something(distance: &Distance) -> bool {
    distance.least.or(distance.most).or(distance.hole).is_some() || distance.modulus > 1
}

/// What is left of a distance modulo the address space.
fn modular(entry: &Entry, address_bits: u32) -> Distance {
    let distance = entry.distance;
    let is_small = distance.least.is_some() && distance.most.is_some();
    if is_small || entry.is_near {
        return distance;
    }
    let modulus = gcd(i128::from(distance.modulus), 1 << address_bits) as u32;
    Distance {
        least: None,
        most: None,
        hole: None,
        modulus,
        residue: distance.residue % modulus,
        ..distance
    }
}

/// Drops the entries that can be apart from none of the others.
fn keep_useful(entries: &mut Vec<Entry>) {
    entries.dedup_by_key(|entry| entry.position);
    entries.retain(|entry| says_something(&entry.distance));
    let distances = || entries.iter().map(|entry| &entry.distance);
    let lowest_end = distances().filter_map(|d| d.most).min();
    let highest_start = distances().filter_map(|d| d.least).max();
    let any_hole = distances().any(|d| d.hole.is_some());
    let any_exact = distances().any(|d| d.exact().is_some());
    // The coarsest stride that separates nothing: all that have one agree modulo it.
    let phase = |d: &Distance| d.exact().or((d.modulus > 1).then_some(d.residue.into()));
    let first_phase = distances().find_map(phase);
    let phases_differ = distances()
        .filter_map(phase)
        .any(|p| Some(p) != first_phase);
    entries.retain(|Entry { distance, .. }| {
        let before =
            |low: Option<i64>, high: Option<i64>| low.zip(high).is_some_and(|(a, b)| a < b);
        before(distance.most, highest_start)
            || before(lowest_end, distance.least)
            || phases_differ && phase(distance).is_some()
            || any_hole && distance.exact().is_some()
            || any_exact && distance.hole.is_some()
    });
    if entries.len() < 2 {
        entries.clear();
    }
}

/// The distances of each position, sorted, with anchors numbered in order of first use.
pub fn choose(
    distances: &Distances,
    positions: &[Position],
    address_bits: u32,
    chains: &mut Chains,
) -> Vec<Vec<Distance>> {
    let mut numbers: FxHashMap<&Terms, usize> = FxHashMap::default();
    let mut groups: Vec<Vec<Entry>> = Vec::new();
    for (position, own) in positions.iter().enumerate() {
        for (part, is_wrapped) in [(own.wrapped, true), (own.exact, false)] {
            let Some((list, shift)) = part else {
                continue;
            };
            for relation in &distances.lists[list] {
                let Some(distance) = stored(relation, shift, address_bits) else {
                    continue;
                };
                let number = *numbers.entry(&relation.anchor).or_insert(groups.len());
                groups.resize_with(groups.len().max(number + 1), Vec::new);
                groups[number].push(Entry {
                    position,
                    relation,
                    is_wrapped,
                    is_near: relation.is_base && (own.is_near || !is_wrapped),
                    distance,
                });
            }
        }
    }

    let mut kept: Vec<Vec<Entry>> = vec![Vec::new(); positions.len()];
    let mut anchor_count = 0;
    for mut exact in groups.into_iter().filter(|group| group.len() > 1) {
        let mut wrapped = Vec::new();
        if exact.iter().any(|entry| entry.is_wrapped) {
            let weaken = |entry: &Entry<'_>| modular(entry, address_bits);
            wrapped = exact
                .iter()
                .map(|e| Entry {
                    distance: weaken(e),
                    ..*e
                })
                .collect();
            exact.retain(|entry| !entry.is_wrapped);
            if exact.iter().all(|entry| weaken(entry) == entry.distance) {
                exact.clear();
            }
        }
        for mut group in [exact, wrapped] {
            keep_useful(&mut group);
            for mut entry in group {
                entry.distance.anchor = anchor_count;
                kept[entry.position].push(entry);
            }
            anchor_count += 1;
        }
    }

    let mut renumbered: FxHashMap<u32, u32> = FxHashMap::default();
    let finish = |mut entries: Vec<Entry>| {
        // The plainest first: constant offsets, then the pointer's own base, then short proofs.
        entries.sort_by_key(
            |Entry {
                 distance, relation, ..
             }| {
                let steps = relation.why[0].len() + relation.why[1].len();
                (distance.exact().is_none(), !relation.is_base, steps)
            },
        );
        entries.truncate(MAX_DISTANCES);
        let mut list = Vec::new();
        for Entry {
            distance, relation, ..
        } in entries
        {
            let next = renumbered.len() as u32;
            let mut why = [0; 2];
            let has_stride = distance.modulus > 1 || distance.hole.is_some();
            for (side, needed) in [
                distance.least.is_some() || has_stride,
                distance.most.is_some(),
            ]
            .into_iter()
            .enumerate()
            {
                if needed && !relation.why[side].is_empty() {
                    why[side] = intern(chains, &relation.why[side]);
                }
            }
            let anchor = *renumbered.entry(distance.anchor).or_insert(next);
            list.push(Distance {
                anchor,
                why,
                ..distance
            });
        }
        list.sort_by_key(|distance| distance.anchor);
        list
    };
    kept.into_iter().map(finish).collect()
}
