//! Decides from two places whether accesses there can overlap.

use super::strict::{Distance, Kind, Layout, Object, Origin, Placement};
use num_integer::gcd;
use std::cmp::Ordering;

/// The size of an access that reaches to the end of its object.
pub(super) const TO_THE_END: u64 = u64::MAX;

/// An access of `size` bytes.
#[derive(Clone, Copy)]
pub(super) struct Access<'a> {
    pub place: &'a Placement,
    pub size: u64,
}

/// How two distances from one anchor keep accesses apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Gap {
    /// The first access ends at or before the start of the second (`Less`), or the reverse.
    Ordered(Ordering),
    /// No value that the strides allow makes them overlap.
    Interleaved,
    /// The one value that would make them overlap is excluded.
    Unequal,
}

/// Why two accesses are apart, whether or not they are in one object. Later cases lean on more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Separation {
    /// Different variables or stack slots.
    Declared,
    /// Different objects, of which one is allocated by a call or belongs to an argument.
    Distinct,
    /// One pointer was made before the other's object had its address taken.
    Unexposed,
    /// One pointer is used while the other's stack slot is dead.
    Dead,
    /// One access does not fit into the other's object.
    TooSmall,
    Restricted,
    /// One access ends nearer to the start of its object than the other begins in any.
    Shallower,
}

pub(super) enum Ground<'a> {
    Objects(Separation),
    Distances(Gap, &'a Distance, &'a Distance),
    /// Their addresses differ enough modulo a power of two.
    Phases,
}

impl Distance {
    /// The distance as (residue, modulus), where a modulus of 0 means equality.
    fn congruence(&self) -> (i128, u32) {
        match self.exact() {
            Some(exact) => (exact.into(), 0),
            None => (self.residue.into(), self.modulus),
        }
    }
}

fn gap(a: &Distance, a_size: u64, b: &Distance, b_size: u64) -> Option<Gap> {
    let minus = |x: Option<i64>, y: Option<i64>| Some(i128::from(x?) - i128::from(y?));
    // The accesses overlap if b - a lies within first..=last.
    let (first, last) = (1 - i128::from(b_size), i128::from(a_size) - 1);
    let from = minus(b.least, a.most).map_or(first, |least| least.max(first));
    let to = minus(b.most, a.least).map_or(last, |most| most.min(last));
    if from > last {
        return Some(Gap::Ordered(Ordering::Less));
    }
    if to < first {
        return Some(Gap::Ordered(Ordering::Greater));
    }
    let ((a_residue, a_modulus), (b_residue, b_modulus)) = (a.congruence(), b.congruence());
    let step = i128::from(gcd(a_modulus, b_modulus).max(1));
    let candidate = match step {
        1 => from,
        _ => from + (b_residue - a_residue - from).rem_euclid(step),
    };
    if candidate > to {
        return Some(Gap::Interleaved);
    }
    let hole = minus(b.hole, a.exact()).or(minus(b.exact(), a.hole));
    (hole == Some(candidate) && candidate + step > to).then_some(Gap::Unequal)
}

impl Layout {
    /// Finds an anchor from which the two accesses lie apart; one that orders them if there is one.
    fn gap<'a>(&self, a: Access<'a>, b: Access<'a>) -> Option<(Gap, &'a Distance, &'a Distance)> {
        // Distances may be known only modulo the address space, which is harmless below this size.
        if a.size.max(b.size) >> (self.address_bits - 3) != 0 {
            return None;
        }
        let (mut left, mut right) = (&a.place.distances[..], &b.place.distances[..]);
        let mut found = None;
        while let ([x, left_rest @ ..], [y, right_rest @ ..]) = (left, right) {
            if x.anchor == y.anchor {
                match gap(x, a.size, y, b.size) {
                    Some(gap @ Gap::Ordered(_)) => return Some((gap, x, y)),
                    Some(gap) => found = found.or(Some((gap, x, y))),
                    None => {}
                }
            }
            if x.anchor <= y.anchor {
                left = left_rest;
            }
            if y.anchor <= x.anchor {
                right = right_rest;
            }
        }
        found
    }

    pub(super) fn origin(&self, place: &Placement) -> &Origin {
        &self.origins[place.origin as usize]
    }

    pub(super) fn prove<'a>(&self, a: Access<'a>, b: Access<'a>) -> Option<Ground<'a>> {
        let ends_before = |own: Access, other: Access| {
            own.place
                .ceiling
                .is_some_and(|start| own.size.saturating_add(start.into()) <= other.place.floor)
        };
        let shallower =
            || (ends_before(a, b) || ends_before(b, a)).then_some(Separation::Shallower);
        (self.different_objects(a, b).map(Ground::Objects))
            .or_else(|| {
                self.gap(a, b)
                    .map(|(gap, x, y)| Ground::Distances(gap, x, y))
            })
            .or_else(|| shallower().map(Ground::Objects))
            .or_else(|| {
                let misses = a.place.phase.misses(a.size, b.place.phase, b.size);
                misses.then_some(Ground::Phases)
            })
    }

    /// Shows that every object of one access differs from every object of the other.
    fn different_objects(&self, a: Access, b: Access) -> Option<Separation> {
        let (first, second) = (self.origin(a.place), self.origin(b.place));
        if first.born.is_some() && second.born.is_some() {
            return None;
        }
        // `noalias` says nothing of bytes that are only read.
        let written = [a, b].iter().any(|x| x.size <= x.place.written.into());
        let mut weakest = None;
        for &x in &first.objects {
            for &y in &second.objects {
                if x == y {
                    return None;
                }
                let (x, y) = (&self.objects[x as usize], &self.objects[y as usize]);
                let by_size = || self.too_small(x, a, b).or(self.too_small(y, b, a));
                weakest = weakest.max(Some(distinct(x.kind, y.kind, written).or_else(by_size)?));
            }
        }
        for (own, other) in [(a, b), (b, a)] {
            let Some(born) = self.origin(other.place).born else {
                continue;
            };
            for &object in &self.origin(own.place).objects {
                let object = &self.objects[object as usize];
                let unexposed = match object.kind {
                    _ if born >= object.exposed => None,
                    Kind::Restricted => written.then_some(Separation::Restricted),
                    _ => Some(Separation::Unexposed),
                };
                let is_dead = |moment| object.changes.partition_point(|&at| at <= moment) % 2 == 1;
                let dead =
                    || (other.place.alive_at.is_some_and(is_dead)).then_some(Separation::Dead);
                let by_size = || self.too_small(object, own, other);
                weakest = weakest.max(Some(unexposed.or_else(dead).or_else(by_size)?));
            }
        }
        weakest
    }

    /// Whether `object` can hold the access `own`, but `other` not at all, or only before it.
    fn too_small(&self, object: &Object, own: Access, other: Access) -> Option<Separation> {
        let size = object.size?;
        let known = |access: Access| {
            if access.size == TO_THE_END {
                1
            } else {
                access.size
            }
        };
        let room = known(other).max(other.place.room.into());
        let needed = other.place.floor.saturating_add(room);
        let needed = needed.max(self.origin(other.place).least_size);
        match size.checked_sub(needed) {
            _ if size < known(own) => None,
            None => Some(Separation::TooSmall),
            Some(_) => ((size - room).saturating_add(other.size) <= own.place.floor)
                .then_some(Separation::Shallower),
        }
    }
}

fn distinct(a: Kind, b: Kind, written: bool) -> Option<Separation> {
    match (a.min(b), a.max(b)) {
        (_, Kind::Variable | Kind::Stack) => Some(Separation::Declared),
        (Kind::Variable | Kind::Restricted, Kind::Restricted) => {
            written.then_some(Separation::Restricted)
        }
        _ => Some(Separation::Distinct),
    }
}
