//! Finds the stack objects whose addresses stay on the stack.
//!
//! Only the calls that are handed such an object, or one that leads to it, can touch it. Unless its
//! own function is among them, other activations and other threads cannot, so each activation may
//! treat it as a single allocation.

use crate::ir::cfg::strongly_connected;
use crate::models::When;
use crate::points_to::activations::{Activations, is_coroutine};
use crate::points_to::problem::Problem;
use crate::points_to::sets::{ObjectSets, Objects, Set};
use crate::points_to::solution::{CallRef, Solution};
use crate::points_to::statements::{Base, BodyId, Entry, Source};
use crate::points_to::universe::{InstanceId, ObjectId, Universe};
use aa_schema::model::Origin;
use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

/// Where a call goes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Target {
    Instance(InstanceId),
    Dispatcher(usize),
}

/// The code that can touch one object.
pub struct Scope {
    /// The instance in whose frame it lives.
    pub owner: Option<InstanceId>,
    /// For a private object, the only calls that matter, by their target.
    pub calls: Option<FxHashMap<Target, Vec<CallRef>>>,
    /// For a private object, the instances that those calls lead to from its owner.
    below: FxHashSet<InstanceId>,
}

impl Scope {
    pub fn includes(&self, instance: InstanceId) -> bool {
        self.calls.is_none() || self.below.contains(&instance)
    }
}

pub struct Privacy {
    pub private: Objects,
    /// The calls that are handed private objects, each with that bundle of objects.
    calls_from: SecondaryMap<InstanceId, Vec<(Bundle, CallRef, Target)>>,
    dispatchers: Vec<Vec<InstanceId>>,
    bundles: ObjectSets,
    /// The bundles that each object is in, and those with an object that leads to it.
    leading_to: SecondaryMap<ObjectId, [Objects; 2]>,
}

/// The private objects that some call is handed. Bundles are numbered, and kept in sets, as objects are.
type Bundle = ObjectId;

fn is_on_stack(origin: Origin) -> bool {
    matches!(
        origin,
        Origin::Stack(_) | Origin::ByValue { .. } | Origin::Variadic { .. }
    )
}

impl Privacy {
    pub fn new(
        problem: &Problem,
        universe: &mut Universe,
        base: &Solution,
        activations: &Activations,
    ) -> Privacy {
        let in_coroutine =
            |universe: &Universe, instance| is_coroutine(problem, universe.instance(instance).body);
        let on_stack: Vec<_> = (activations.births.iter())
            .filter(|(_, birth)| !in_coroutine(universe, birth.instance))
            .map(|(&object, _)| object)
            .filter(|&object| is_on_stack(universe.object(object).origin))
            .collect();
        let on_stack = universe.sets.objects.of(on_stack);
        let edges = base
            .calls
            .edges
            .iter()
            .map(|&(at, callee)| (at, Target::Instance(callee)));
        let edges: Vec<_> = edges
            .chain(
                base.calls
                    .dispatched
                    .iter()
                    .map(|&(at, dispatcher)| (at, Target::Dispatcher(dispatcher))),
            )
            .collect();
        let arguments = |universe: &mut Universe, at: CallRef| {
            let call = at.get(problem, universe);
            let sources = call.arguments.iter().chain([&call.further]);
            let sets =
                sources.map(|&source| base.value(problem, &mut universe.sets, at.instance, source));
            sets.filter(|set| set.has_targets()).collect::<Vec<_>>()
        };

        let mut published: Vec<Set> = Vec::new();
        for object in (0..universe.object_count())
            .map(ObjectId::new)
            .filter(|&object| !base.writes[object].is_empty())
        {
            if !universe.sets.objects.contains(on_stack, object) {
                published.extend(base.writes[object].iter().map(|write| write.1));
            }
        }
        for channel in problem.statements.tables.channels() {
            published.push(base.value(
                problem,
                &mut universe.sets,
                base.live[0],
                Source::plain(Base::Channel(channel)),
            ));
        }
        for &(at, _) in &edges {
            if matches!(
                at.get(problem, universe).entry,
                Entry::Callback(When::Concurrently | When::AtExit)
            ) {
                published.extend(arguments(universe, at));
            }
        }
        // A coroutine keeps its arguments beyond the call.
        for &instance in &base.live {
            if in_coroutine(universe, instance) {
                let body = problem.body(universe.instance(instance).body);
                for &received in body.parameters.iter().chain(&body.variadic) {
                    published.push(base.value(
                        problem,
                        &mut universe.sets,
                        instance,
                        received.into(),
                    ));
                }
            }
        }
        let shared = base.shared(&mut universe.sets);
        let mut private = universe.sets.objects.difference(on_stack, shared);
        while !published.is_empty() {
            let reached = universe.sets.objects_of_all(&mut published);
            let reached = universe.sets.objects.intersection(reached, private);
            private = universe.sets.objects.difference(private, reached);
            let reached: Vec<_> = universe.sets.objects.members(reached).collect();
            published = reached
                .into_iter()
                .flat_map(|object| &base.writes[object])
                .map(|write| write.1)
                .collect();
        }

        let mut privacy = Privacy {
            private,
            calls_from: SecondaryMap::new(),
            dispatchers: base.calls.dispatchers.clone(),
            bundles: ObjectSets::default(),
            leading_to: SecondaryMap::new(),
        };
        let mut holders = vec![Vec::new(); universe.object_count()];
        let mut passed_in = vec![Vec::new(); universe.object_count()];
        // Many calls pass the same large set, of which few objects are private.
        let mut known = FxHashMap::default();
        let mut private_in = |universe: &mut Universe, given: Vec<Set>| {
            let sets = &mut universe.sets;
            given.into_iter().fold(Objects::NONE, |all, set| {
                let found = *known.entry(set.targets()).or_insert_with(|| {
                    let kept = sets.only(set, private);
                    sets.objects_of(kept)
                });
                sets.objects.union(all, found)
            })
        };
        for holder in universe.sets.objects.members(private).collect::<Vec<_>>() {
            let contents = base.writes[holder].iter().map(|write| write.1);
            let inside = private_in(universe, contents.collect());
            universe
                .sets
                .objects
                .members(inside)
                .for_each(|object| holders[object.index()].push(holder.as_u32()));
        }
        let mut bundle_of = FxHashMap::default();
        for (at, target) in edges {
            let given = arguments(universe, at);
            let given = private_in(universe, given);
            let next = Bundle::new(bundle_of.len());
            let bundle = *bundle_of.entry(given).or_insert_with(|| {
                universe
                    .sets
                    .objects
                    .members(given)
                    .for_each(|object| passed_in[object.index()].push(next));
                next
            });
            if given != Objects::NONE {
                privacy.calls_from[at.instance].push((bundle, at, target));
            }
        }
        privacy.follow_holders(&holders, passed_in);
        privacy
    }

    /// For each object, `holders` are the private ones that hold its address.
    fn follow_holders(&mut self, holders: &[Vec<u32>], passed_in: Vec<Vec<Bundle>>) {
        let (bundles, leading_to) = (&mut self.bundles, &mut self.leading_to);
        for (object, own) in passed_in
            .into_iter()
            .enumerate()
            .filter(|it| !it.1.is_empty())
        {
            leading_to[ObjectId::new(object)][0] = bundles.of(own);
        }
        let cycles =
            strongly_connected(holders.len(), |it| holders[it as usize].iter().copied()).of;
        let mut held: Vec<_> = (0..holders.len())
            .filter(|&it| !holders[it].is_empty())
            .collect();
        held.sort_by_key(|&it| cycles[it]);
        let mut known = FxHashMap::default();
        for cycle in held.chunk_by(|&a, &b| cycles[a] == cycles[b]) {
            let above = cycle.iter().flat_map(|&it| &holders[it]);
            let mut above: Vec<_> = above
                .flat_map(|&it| leading_to[ObjectId::from_u32(it)])
                .collect();
            above.sort_unstable();
            above.dedup();
            let all = *known
                .entry(above)
                .or_insert_with_key(|it| bundles.union_all(it.iter().copied()));
            cycle
                .iter()
                .for_each(|&it| leading_to[ObjectId::new(it)][1] = all);
        }
    }

    /// For each of `objects` that is private and never handed to its own function: the like clones
    /// of its `alloca`, itself included.
    pub fn families(
        &mut self,
        universe: &mut Universe,
        activations: &Activations,
        objects: impl Iterator<Item = ObjectId>,
    ) -> FxHashMap<ObjectId, Objects> {
        let mut received = SecondaryMap::<BodyId, Vec<Bundle>>::new();
        let calls: FxHashSet<_> = self
            .calls_from
            .values()
            .flatten()
            .map(|&(bundle, _, target)| (bundle, target))
            .collect();
        for (bundle, target) in calls {
            for &callee in self.entered(&target) {
                received[universe.instance(callee).body].push(bundle);
            }
        }
        let mut received_by = FxHashMap::default();
        let private =
            objects.filter(|&object| universe.sets.objects.contains(self.private, object));
        let mut clones: Vec<_> = private
            .map(|object| (universe.object(object).origin, object))
            .collect();
        clones.sort_unstable();
        let mut families = FxHashMap::default();
        for clones in clones
            .chunk_by(|a, b| a.0 == b.0)
            .filter(|clones| clones.len() > 1)
        {
            let body = universe
                .instance(activations.births[&clones[0].1].instance)
                .body;
            let handed = *(received_by.entry(body))
                .or_insert_with(|| self.bundles.of(received[body].drain(..)));
            let stays_below = |&object: &ObjectId| {
                let mut leading = self.leading_to[object].into_iter();
                leading.all(|it| self.bundles.intersection(it, handed) == Objects::NONE)
            };
            let members: Vec<_> = clones
                .iter()
                .map(|clone| clone.1)
                .filter(stays_below)
                .collect();
            let family = universe.sets.objects.of(members.iter().copied());
            families.extend(members.into_iter().map(|member| (member, family)));
        }
        families
    }

    fn entered<'a>(&'a self, target: &'a Target) -> &'a [InstanceId] {
        match target {
            Target::Instance(callee) => std::slice::from_ref(callee),
            Target::Dispatcher(dispatcher) => &self.dispatchers[*dispatcher],
        }
    }

    /// `None` if running code can reach several allocations of `object`.
    pub fn scope(
        &self,
        problem: &Problem,
        universe: &Universe,
        activations: &Activations,
        object: ObjectId,
        work: &mut u64,
    ) -> Option<Scope> {
        let birth = activations.births.get(&object);
        let owner = birth
            .filter(|_| is_on_stack(universe.object(object).origin))
            .map(|birth| birth.instance);
        if !universe.sets.objects.contains(self.private, object) {
            return activations
                .is_single(problem, universe, object)
                .then_some(Scope {
                    owner,
                    calls: None,
                    below: FxHashSet::default(),
                });
        }
        let leading = self.leading_to[object];
        let instance = owner?;
        let (mut calls, mut pending) = (FxHashMap::<_, Vec<_>>::default(), vec![instance]);
        let mut below = FxHashSet::from_iter([instance]);
        while let Some(caller) = pending.pop() {
            *work += self.calls_from[caller].len() as u64 / 8;
            for &(bundle, at, target) in &self.calls_from[caller] {
                if !leading.iter().any(|&it| self.bundles.contains(it, bundle)) {
                    continue;
                }
                let known = calls.entry(target).or_default();
                known.push(at);
                let entered = if known.len() == 1 {
                    self.entered(&target)
                } else {
                    &[]
                };
                *work += entered.len() as u64;
                pending.extend(entered.iter().filter(|&&callee| below.insert(callee)));
            }
        }
        let comes_back = calls.contains_key(&Target::Instance(instance))
            || activations.dispatchers_of[instance]
                .iter()
                .any(|&dispatcher| calls.contains_key(&Target::Dispatcher(dispatcher)));
        (!(comes_back && activations.recursive.contains(instance))).then_some(Scope {
            owner,
            calls: Some(calls),
            below,
        })
    }
}
