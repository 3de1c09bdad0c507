//! Plans the flow-sensitive stage: memory SSA over the instances of an earlier solution.
//!
//! A cell is a fixed run of bytes in an object of which running code can reach only one
//! allocation. Each store that may touch a cell gives it a new version, and each load of it reads
//! the version that reaches it, across calls too. The solver then decides which stores really touch
//! the cell, and which surely overwrite it.
//!
//! Every store also writes flow-insensitive memory, so any load may read that instead. Loads do
//! so for all other memory: summaries, which no store can overwrite, objects whose addresses are
//! written at unknown offsets, and what another thread or unknown code can write.

mod cells;
mod privacy;
mod versions;
mod wiring;

use super::activations::Activations;
use super::bytes::{list_bytes, table_bytes};
use super::problem::Problem;
use super::sets::{Objects, Set};
use super::solution::Solution;
use super::span::Region;
use super::statements::BodyId;
use super::translate::Input;
use super::universe::{InstanceId, ObjectId, Universe};
use crate::ir::ids;
use cranelift_entity::{EntitySet, PrimaryMap, entity_impl};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

/// The budget for accesses, calls and versions: a minimum, and a multiple of the statements.
const LEAST_BUDGET: u64 = 2_000_000;
const BUDGET_PER_STATEMENT: u64 = 12;
/// The most that a unit of the budget takes: an access, and a state.
const BYTES_PER_UNIT: u64 = 80;

ids!(CellId, Version);

impl Version {
    /// Uninitialised memory.
    const NOTHING: Version = Version(0);
}

#[derive(Clone, Copy)]
pub struct Cell {
    pub object: ObjectId,
    pub region: Region,
    /// The object's clones that no code can reach together with it. To a store that may go to one
    /// of them instead, the cell is out of sight, so the store may still overwrite it.
    pub siblings: Objects,
}

#[derive(Clone, Copy)]
pub struct Write {
    pub cell: CellId,
    pub before: Version,
    pub after: Version,
}

/// A statement of an instance.
pub type Point = (InstanceId, u32);

#[derive(Default)]
pub struct Plan {
    pub cells: PrimaryMap<CellId, Cell>,
    pub version_count: u32,
    /// What has escaped in the earlier solution, and what the objects hold that have, or that take
    /// addresses at unknown offsets. Solving for these again would take most of the time.
    pub escaped: Objects,
    pub settled: IndexMap<ObjectId, Vec<(Region, Set)>, FxBuildHasher>,
    pub copies: Vec<(Version, Version)>,
    /// The versions that hold all that their cell ever does.
    pub unordered: Vec<(CellId, Version)>,
    pub reads: FxHashMap<Point, SmallVec<[(CellId, Version); 1]>>,
    pub writes: FxHashMap<Point, SmallVec<[Write; 1]>>,
    /// The version of each cell just before each statement that may touch it.
    pub states: Vec<(Point, CellId, Version)>,
    /// The bodies that access memory which the budget left flow-insensitive.
    pub cut: EntitySet<BodyId>,
    /// Whether the memory limit made that budget smaller.
    pub is_short_of_memory: bool,
}

impl Plan {
    pub fn new(input: &Input, problem: &Problem, universe: &mut Universe, base: &Solution) -> Plan {
        let activations = Activations::new(input, problem, universe, base);
        let statements = base.live.iter().map(|&instance| {
            problem
                .body(universe.instance(instance).body)
                .statements
                .len()
        });
        let budget = input
            .config
            .allowance(LEAST_BUDGET.max(BUDGET_PER_STATEMENT * statements.sum::<usize>() as u64));
        let room = (input.config.memory_limit).map(|it| it.saturating_sub(universe.bytes() as u64));
        let affordable = room.map_or(u64::MAX, |bytes| bytes / BYTES_PER_UNIT);
        let (is_short_of_memory, budget) = (affordable < budget, budget.min(affordable));
        let mut privacy = privacy::Privacy::new(problem, universe, base, &activations);
        let found = cells::accesses(problem, universe, base, &activations, &privacy, budget);
        let mut wiring = wiring::Wiring::new(input, problem, &activations, budget);
        wiring.plan.cut = found.cut;
        let families = privacy.families(
            universe,
            &activations,
            found.by_object.iter().map(|found| found.0),
        );
        for (object, mut accesses) in found.by_object {
            if wiring.work > budget {
                let bodies = accesses.iter().map(|it| universe.instance(it.point.0).body);
                wiring.plan.cut.extend(bodies);
                continue;
            }
            let Some(scope) =
                privacy.scope(problem, universe, &activations, object, &mut wiring.work)
            else {
                continue;
            };
            let siblings = families.get(&object).copied().unwrap_or_default();
            accesses.retain(|access| scope.includes(access.point.0));
            for region in cells::regions(problem, universe, base, object, &accesses) {
                wiring.add_cell(
                    universe,
                    Cell {
                        object,
                        region,
                        siblings,
                    },
                    &scope,
                    &accesses,
                );
            }
        }
        Plan {
            escaped: base.escaped,
            is_short_of_memory,
            settled: cells::settled(problem, universe, base),
            ..wiring.plan
        }
    }

    pub fn bytes(&self) -> usize {
        let lists = list_bytes(&self.copies) + list_bytes(&self.states);
        lists + table_bytes(&self.reads) + table_bytes(&self.writes)
    }

    fn new_version(&mut self) -> Version {
        self.version_count += 1;
        Version(self.version_count - 1)
    }
}
