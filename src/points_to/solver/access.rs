//! Connects loads and stores to flow-insensitive memory, as their addresses become known.

use super::Solver;
use super::graph::{NodeId, RuleId};
use super::memory::Direction;
use super::rules::Rule;
use super::typed::Plane;
use crate::points_to::bytes::table_bytes;
use crate::points_to::sets::{Flags, Set};
use crate::points_to::statements::{ChangeId, ChannelId};
use cranelift_entity::EntitySet;
use rustc_hash::FxHashMap;

/// An access to more fields than this waits until nothing else is left to do. By then its pointer
/// has often lost its offset, and one slot for each object will do.
const FIELDS_AT_ONCE: usize = 16;

/// A number of bytes, cut down to keep rules small. Spans have no bounds as high as the cut.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Size(u32);

impl Size {
    pub fn new(bytes: u64) -> Size {
        Size(bytes.try_into().unwrap_or(u32::MAX))
    }

    pub fn get(self) -> u64 {
        self.0.into()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Access {
    pub direction: Direction,
    pub plane: Plane,
    pub offset: ChangeId,
    pub size: Size,
    /// The addresses that `ReadCell` rules serve instead.
    pub versioned: Set,
}

/// Where some addresses lead.
#[derive(Clone, Copy)]
struct Route {
    proxy: Option<NodeId>,
    reaches_escaped: bool,
}

#[derive(Default)]
pub struct Accesses {
    /// For an access, its address and its earlier address: where its delta leads, and whether some
    /// of it has to wait. Large sets reach many accesses in the same steps.
    routes: FxHashMap<(Access, Set, Set), (Route, bool)>,
    postponed: Vec<RuleId>,
    is_postponed: EntitySet<RuleId>,
}

impl Accesses {
    pub fn bytes(&self) -> usize {
        table_bytes(&self.routes)
    }
}

impl Solver<'_> {
    pub(super) fn access_delta(
        &mut self,
        rule: RuleId,
        access: Access,
        other: NodeId,
        set: Set,
        seen: Set,
    ) {
        let key = (access, set, seen);
        let known = self.accesses.routes.get(&key).copied();
        let (route, waits) = known.unwrap_or_else(|| {
            let delta = self.delta(set, seen, access.offset);
            let mut delta = self.fold_escaped(delta);
            let waits = self.universe.sets.placed_count(delta) > FIELDS_AT_ONCE;
            if waits {
                delta = self.universe.sets.unplaced(delta);
            }
            let found = (self.unversioned_route(access, delta), waits);
            self.accesses.routes.insert(key, found);
            found
        });
        if waits && self.accesses.is_postponed.insert(rule) {
            self.accesses.postponed.push(rule);
        }
        self.follow(route, access.direction, other);
    }

    /// Makes the cheapest of the postponed accesses. Says whether there were any.
    pub(super) fn resume_accesses(&mut self) -> bool {
        let sets = &mut self.universe.sets;
        let mut counts = FxHashMap::default();
        let mut waiting = Vec::new();
        for rule in self.accesses.postponed.drain(..) {
            if let (Rule::Access { access, other }, seen) = self.rules[rule] {
                let addresses = self.problem.changed(sets, seen, access.offset);
                let count = *counts.entry(addresses).or_insert_with(|| {
                    let listed = sets.except(addresses, self.calls.overwritten);
                    sets.placed_count(listed)
                });
                waiting.push((count, rule, access, other, addresses));
            }
        }
        let Some(least) = waiting.iter().map(|access| access.0).min() else {
            return false;
        };
        let mut routes = FxHashMap::default();
        for (count, rule, access, other, addresses) in waiting {
            if count > 8 * least.max(FIELDS_AT_ONCE) {
                self.accesses.postponed.push(rule);
                continue;
            }
            self.accesses.is_postponed.remove(rule);
            let route = *routes
                .entry((access, addresses))
                .or_insert_with(|| self.unversioned_route(access, addresses));
            self.follow(route, access.direction, other);
        }
        true
    }

    /// What escaped objects hold has escaped too, so one flag says all about those that can change.
    pub(super) fn fold_escaped(&mut self, addresses: Set) -> Set {
        let rest = self.universe.sets.except(addresses, self.calls.overwritten);
        if rest == addresses {
            rest
        } else {
            rest.with(Flags::UNKNOWN)
        }
    }

    /// Loads into `other`, or stores its value.
    pub(super) fn access(
        &mut self,
        addresses: (Set, Plane),
        size: u64,
        direction: Direction,
        other: NodeId,
    ) {
        let route = self.route(addresses, size, direction);
        self.follow(route, direction, other);
    }

    fn unversioned_route(&mut self, access: Access, addresses: Set) -> Route {
        let addresses = self.universe.sets.difference(addresses, access.versioned);
        self.route(
            (addresses, access.plane),
            access.size.get(),
            access.direction,
        )
    }

    fn route(
        &mut self,
        (addresses, plane): (Set, Plane),
        size: u64,
        direction: Direction,
    ) -> Route {
        let addresses = self.fold_escaped(addresses);
        Route {
            proxy: self.proxy((addresses, plane), size, direction),
            reaches_escaped: addresses.is_unknown(),
        }
    }

    fn follow(&mut self, route: Route, direction: Direction, other: NodeId) {
        match (route.reaches_escaped, direction) {
            (true, Direction::Read) => self.graph.deliver(other, Set::UNKNOWN),
            (true, Direction::Write) => {
                self.graph.add_copy(other, self.channel(ChannelId::ESCAPED))
            }
            (false, _) => {}
        }
        match (route.proxy, direction) {
            (Some(proxy), Direction::Read) => self.graph.add_copy(proxy, other),
            (Some(proxy), Direction::Write) => self.graph.add_copy(other, proxy),
            (None, _) => {}
        }
    }
}
