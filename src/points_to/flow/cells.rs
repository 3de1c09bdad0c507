//! Finds the objects that are worth versions, the statements that access them, and their cells.

use super::Point;
use super::privacy::Privacy;
use crate::ir::VariableId;
use crate::points_to::activations::Activations;
use crate::points_to::problem::Problem;
use crate::points_to::sets::{Objects, Set};
use crate::points_to::solution::Solution;
use crate::points_to::span::{Region, Span};
use crate::points_to::statements::{BodyId, Statement};
use crate::points_to::universe::{ObjectId, Universe};
use aa_schema::model::Origin;
use cranelift_entity::{EntitySet, SecondaryMap};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Load,
    Store,
    /// A write whose value is known only flow-insensitively.
    Clobber,
}

#[derive(Clone, Copy)]
pub struct Access {
    pub point: Point,
    pub kind: Kind,
    pub region: Region,
}

pub struct Accesses {
    /// Those with the fewest accesses first.
    pub by_object: Vec<(ObjectId, Vec<Access>)>,
    pub cut: EntitySet<BodyId>,
}

/// Whether addresses are written to an object of several words with nothing known of their offset.
fn is_smeared(problem: &Problem, size: Option<u64>, writes: &[(Region, Set)]) -> bool {
    let all = Region::WHOLE
        .inside(size)
        .filter(|_| size.is_none_or(|size| size > problem.program.pointer_bytes));
    writes.iter().any(|&(region, set)| {
        set.holds_address() && (region == Region::WHOLE || Some(region) == all)
    })
}

/// The contents of the writable objects that have escaped or are smeared.
pub fn settled(
    problem: &Problem,
    universe: &mut Universe,
    base: &Solution,
) -> IndexMap<ObjectId, Vec<(Region, Set)>, FxBuildHasher> {
    let mut settled = IndexMap::default();
    for (object, writes) in base.writes.iter() {
        let described = universe.object(object);
        if problem.is_read_only(described) {
            continue;
        }
        if universe.sets.objects.contains(base.escaped, object) {
            settled.insert(object, vec![(Region::WHOLE, Set::UNKNOWN)]);
        } else if is_smeared(problem, described.size, writes) {
            let whole = |write: &&(Region, Set)| is_smeared(problem, described.size, &[**write]);
            let everywhere = universe
                .sets
                .union_all(&mut writes.iter().filter(whole).map(|write| write.1).collect());
            let further = writes
                .iter()
                .filter(|write| universe.sets.union(everywhere, write.1) != everywhere);
            settled.insert(
                object,
                further
                    .copied()
                    .chain([(Region::WHOLE, everywhere)])
                    .collect(),
            );
        }
    }
    settled
}

fn candidates(
    problem: &Problem,
    universe: &mut Universe,
    base: &Solution,
    activations: &Activations,
    privacy: &Privacy,
) -> Objects {
    let shared = base.shared(&mut universe.sets);
    let is_candidate = |&(object, writes): &(ObjectId, &Vec<(Region, Set)>)| {
        let described = universe.object(object);
        if !writes.iter().any(|write| write.1.holds_address())
            || is_smeared(problem, described.size, writes)
        {
            return false;
        }
        let is_foreign = matches!(described.origin, Origin::Variable(index)
            if problem.program.variables[VariableId::from_u32(index)].initializer.is_none());
        let is_private = universe.sets.objects.contains(privacy.private, object)
            && activations.births[&object].once_per_activation;
        !is_foreign
            && !base.in_parts.contains_key(&object)
            && !problem.is_read_only(described)
            && !universe.sets.objects.contains(shared, object)
            && (is_private || activations.is_single(problem, universe, object))
    };
    let objects: Vec<_> = base
        .writes
        .iter()
        .filter(is_candidate)
        .map(|(object, _)| object)
        .collect();
    universe.sets.objects.of(objects)
}

pub fn accesses(
    problem: &Problem,
    universe: &mut Universe,
    base: &Solution,
    activations: &Activations,
    privacy: &Privacy,
    budget: u64,
) -> Accesses {
    let candidates = candidates(problem, universe, base, activations, privacy);
    let mut by_set = IndexMap::<Set, Vec<(Point, Kind, Option<u64>)>, FxBuildHasher>::default();
    for &instance in base.live.iter().filter(|_| candidates != Objects::NONE) {
        for (index, statement) in
            (0..).zip(&problem.body(universe.instance(instance).body).statements)
        {
            let (address, kind, size) = match *statement {
                Statement::Load {
                    address,
                    size,
                    ordered: true,
                    ..
                } => (address, Kind::Load, Some(size)),
                Statement::Store { address, size, .. } => (address, Kind::Store, Some(size)),
                Statement::CopyBytes { to, length, .. } => (to, Kind::Clobber, length),
                _ => continue,
            };
            let set = base
                .value(problem, &mut universe.sets, instance, address)
                .targets();
            by_set
                .entry(set)
                .or_default()
                .push(((instance, index), kind, size));
        }
    }
    let sets = &mut universe.sets;
    let by_set: Vec<_> = by_set
        .into_iter()
        .map(|(set, uses)| (sets.only(set, candidates), uses))
        .collect();

    let mut counts = SecondaryMap::<ObjectId, u64>::new();
    for (set, uses) in &by_set {
        sets.addresses(*set)
            .for_each(|(object, _)| counts[object] += uses.len() as u64);
    }
    let mut order: Vec<_> = sets.objects.members(candidates).collect();
    order.sort_by_key(|&object| counts[object]);
    let mut left = budget;
    order.retain(|&object| {
        left.checked_sub(counts[object])
            .map(|rest| left = rest)
            .is_some()
    });

    let mut lists = IndexMap::<_, Vec<Access>, FxBuildHasher>::from_iter(
        order.into_iter().map(|object| (object, Vec::new())),
    );
    let mut cut = EntitySet::new();
    for (set, uses) in &by_set {
        let mut is_cut = false;
        for (object, span) in universe.sets.addresses(*set) {
            let Some(list) = lists.get_mut(&object) else {
                is_cut = true;
                continue;
            };
            let region = |size: Option<u64>| {
                size.map_or(Region::new(span.plus(Span::ONWARD), 1), |size| {
                    Region::new(span, size)
                })
            };
            list.extend(uses.iter().map(|&(point, kind, size)| Access {
                point,
                kind,
                region: region(size),
            }));
        }
        cut.extend(
            uses.iter()
                .filter(|_| is_cut)
                .map(|used| universe.instance(used.0.0).body),
        );
    }
    Accesses {
        by_object: lists.into_iter().collect(),
        cut,
    }
}

/// The runs of bytes that are loaded, or stored as a word, and that ever hold an address.
pub fn regions(
    problem: &Problem,
    universe: &Universe,
    base: &Solution,
    object: ObjectId,
    accesses: &[Access],
) -> Vec<Region> {
    let word = problem.program.pointer_bytes as i64;
    let exact = accesses.iter().filter(|access| {
        access.region.starts.exact().is_some()
            && (access.kind == Kind::Load
                || access.kind == Kind::Store && access.region.size == word)
    });
    let regions: IndexSet<_, FxBuildHasher> = exact.map(|access| access.region).collect();
    let holds_address = |region: Region| {
        base.writes[object]
            .iter()
            .any(|write| write.1.holds_address() && write.0.overlaps(region))
    };
    let size = universe.object(object).size;
    regions
        .into_iter()
        .filter(|&region| region.inside(size) == Some(region) && holds_address(region))
        .collect()
}
