//! Derives facts one at a time, those that need the fewest causes first.

use super::blame::{BlameId, Blames, MOST_CAUSES};
use super::calls::{Calls, PartId};
use super::memory::Memories;
use super::offsets::Shift;
use super::rules::Rule;
use super::{Cause, CauseKind, Pointer, TypeOf};
use crate::ir::debug::SourceTypeId;
use crate::ir::ids;
use crate::points_to::sets::{Objects, Set, SpanId};
use crate::points_to::solution::Solution;
use crate::points_to::span::Span;
use crate::points_to::statements::{BodyKind, ChannelId, LiteralId, Statement, Var};
use crate::points_to::trace::Solved;
use crate::points_to::universe::{InstanceId, ObjectId};
use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{EntityRef, EntitySet, PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// A pointer with more offsets in one object gets their widened hull: in the floor, as in the
/// solver, and past it.
const SPANS_PER_OBJECT: [usize; 2] = [16, 6];
/// The percentage of the budget that may be spent before facts with 1, 2, ... causes are let in.
const SPENT_BEFORE: [u64; MOST_CAUSES] = [40, 65, 80, 90];

ids!(NodeId, FactId, EdgeId, RuleId, ShiftId);

/// A bit for each caller of an instance. Beyond 64 they share bits.
pub type Callers = u64;
pub const ALL_CALLERS: Callers = Callers::MAX;

#[derive(Clone, Copy)]
pub struct Budget {
    /// How many facts may be offered, which bounds the time.
    pub work: u64,
    /// How many facts and edges may be kept.
    pub size: u64,
}

/// What an address points into.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Target {
    /// `None` is all that has escaped.
    pub object: PackedOption<ObjectId>,
    /// The part of it that one call of an allocator got.
    pub part: PackedOption<PartId>,
}

#[derive(Clone, Copy)]
pub struct Address {
    pub target: Target,
    pub span: SpanId,
    /// The offsets that the program seems to mean. `lost` is why `span` has more.
    pub meant: SpanId,
    pub lost: BlameId,
    /// The last arithmetic on it.
    pub shift: PackedOption<ShiftId>,
    /// Whether it comes straight from an allocation, by copies and returns.
    pub is_fresh: bool,
    /// Whether it has been loaded in pieces.
    pub is_split: bool,
}

/// That a node holds an address.
#[derive(Clone, Copy)]
pub struct Fact {
    pub node: NodeId,
    pub address: Address,
    /// The calls of the node's instance under which it does.
    pub callers: Callers,
    pub blame: BlameId,
}

struct Known {
    fact: Fact,
    /// The callers for which it has been passed on.
    taken: Callers,
    next_of_node: PackedOption<FactId>,
    next_of_target: PackedOption<FactId>,
}

#[derive(Clone, Copy)]
pub struct Edge {
    pub to: NodeId,
    pub shift: PackedOption<ShiftId>,
    pub blame: BlameId,
    /// A fact for none of these callers passes only because of `merged`.
    pub needs: Callers,
    pub merged: BlameId,
    /// The callers of the facts that have passed, or 0 if they keep theirs.
    pub gives: Callers,
    pub crossing: Crossing,
}

#[derive(Clone, Copy)]
pub enum Crossing {
    /// Within a function.
    None,
    /// Into memory or a callee.
    Away,
    /// A return, from what may be an allocator of this part.
    Back(PartId),
    /// A load that is narrower than an address, with the blame for that.
    Narrow(BlameId),
}

impl Edge {
    pub fn to(to: NodeId) -> Edge {
        Edge {
            to,
            shift: None.into(),
            blame: BlameId::NONE,
            needs: ALL_CALLERS,
            merged: BlameId::NONE,
            gives: 0,
            crossing: Crossing::None,
        }
    }

    /// To where callers are not told apart.
    pub fn away(to: NodeId, blame: BlameId) -> Edge {
        Edge {
            blame,
            gives: ALL_CALLERS,
            crossing: Crossing::Away,
            ..Edge::to(to)
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Node {
    facts: PackedOption<FactId>,
    edges: PackedOption<EdgeId>,
    rules: PackedOption<RuleId>,
    is_unknown: bool,
}

pub struct Replay<'r, 'a> {
    pub solved: &'r mut Solved<'a>,
    /// Only its facts are derived.
    pub solution: &'a Solution,
    pub type_of: TypeOf<'r>,
    pub types: FxHashMap<ObjectId, Option<SourceTypeId>>,
    pub blames: Blames,
    pub shifts: PrimaryMap<ShiftId, Shift>,
    pub memory: Memories,
    pub calls: Calls,
    pub literals: FxHashMap<LiteralId, NodeId>,
    /// Why each object has escaped.
    pub escaped: SecondaryMap<ObjectId, Option<BlameId>>,
    /// The first are those of `solution.sets`.
    nodes: PrimaryMap<NodeId, Node>,
    listed: FxHashMap<Set, Objects>,
    facts: PrimaryMap<FactId, Known>,
    of_target: FxHashMap<(NodeId, Target), FactId>,
    edges: PrimaryMap<EdgeId, (Edge, PackedOption<EdgeId>)>,
    rules: PrimaryMap<RuleId, (Rule, PackedOption<RuleId>)>,
    /// Facts that are yet to be taken, by their number of causes.
    waiting: [VecDeque<FactId>; MOST_CAUSES + 1],
    ever_taken: EntitySet<FactId>,
    work: u64,
}

impl<'r, 'a> Replay<'r, 'a> {
    pub fn new(solved: &'r mut Solved<'a>, solution: &'a Solution, type_of: TypeOf<'r>) -> Self {
        Replay {
            calls: Calls::new(solution, solved.cloning),
            solved,
            solution,
            type_of,
            types: FxHashMap::default(),
            blames: Blames::default(),
            shifts: PrimaryMap::new(),
            memory: Memories::default(),
            literals: FxHashMap::default(),
            escaped: SecondaryMap::new(),
            nodes: solution.sets.iter().map(|_| Node::default()).collect(),
            listed: FxHashMap::default(),
            facts: PrimaryMap::new(),
            of_target: FxHashMap::default(),
            edges: PrimaryMap::new(),
            rules: PrimaryMap::new(),
            waiting: Default::default(),
            ever_taken: EntitySet::new(),
            work: 0,
        }
    }

    /// Says whether it derived all that there is.
    pub fn run(&mut self, budget: Budget) -> bool {
        self.attach(self.channel(ChannelId::ESCAPED), Rule::Escape);
        self.enter(self.solution.live[0]);
        for turn in 0.. {
            self.install_entered();
            self.reflect_slots();
            let size = (self.facts.len() + self.edges.len()) as u64;
            let spent = (100 * self.work / budget.work).max(100 * size / budget.size);
            if spent >= 100 {
                break;
            }
            // Once a level has had its share it takes turns with the next, lest that never start.
            let due = 1 + SPENT_BEFORE.iter().filter(|&&share| spent >= share).count();
            let mut levels = [turn % due].into_iter().chain(0..=MOST_CAUSES);
            match levels.find_map(|level| self.waiting[level].pop_front()) {
                Some(fact) => self.take(fact),
                None => return true,
            }
        }
        false
    }

    pub fn new_node(&mut self) -> NodeId {
        self.nodes.push(Node::default())
    }

    pub fn var(&self, instance: InstanceId, var: Var) -> NodeId {
        NodeId::from_u32(self.solution.first[instance] + var.as_u32())
    }

    pub fn channel(&self, channel: ChannelId) -> NodeId {
        NodeId::from_u32(self.solution.first_channel + channel.as_u32())
    }

    pub fn span(&self, id: SpanId) -> Span {
        self.solved.universe.sets.span(id)
    }

    pub fn span_id(&mut self, span: Span) -> SpanId {
        self.solved.universe.sets.span_id(span)
    }

    /// `None` is the unknown address.
    pub fn address(&mut self, object: Option<ObjectId>, span: Span) -> Address {
        let span = self.span_id(span);
        Address {
            target: Target {
                object: object.into(),
                part: None.into(),
            },
            span,
            meant: span,
            lost: BlameId::NONE,
            shift: None.into(),
            is_fresh: false,
            is_split: false,
        }
    }

    /// Offers a fact that holds under every caller.
    pub fn give(&mut self, node: NodeId, address: Address, blame: BlameId) {
        self.offer(Fact {
            node,
            address,
            callers: ALL_CALLERS,
            blame,
        });
    }

    pub fn give_unknown(&mut self, node: NodeId, blame: BlameId) {
        let unknown = self.address(None, Span::ANY);
        self.give(node, unknown, blame);
    }

    fn level(&self, fact: &Fact) -> usize {
        self.blames.causes_in(fact.blame).len()
    }

    fn offer(&mut self, mut fact: Fact) {
        self.work += 1;
        let (level, object) = (self.level(&fact), fact.address.target.object.expand());
        let is_implied = object.is_some_and(|object| self.escaped[object].is_some());
        if is_implied && self.nodes[fact.node].is_unknown {
            return;
        }
        // Past the floor, it is enough to know that the fact holds.
        if level > 0 {
            fact.callers = ALL_CALLERS;
        }
        let (span, meant) = (self.span(fact.address.span), self.span(fact.address.meant));
        let mut count = 0;
        for known in self.like(fact).map(|id| &self.facts[id].fact) {
            if self.level(known) > level || known.address.span == fact.address.span {
                continue;
            }
            let other = self.span(known.address.span);
            let is_as_sharp = || {
                self.span(known.address.meant).covers(meant) && fact.callers & !known.callers == 0
            };
            if other.stride != 0 && other.covers(span) && (level > 0 || is_as_sharp()) {
                return;
            }
            count += 1;
        }
        if count >= SPANS_PER_OBJECT[level.min(1)] && self.same(fact).is_none() {
            let others = self.like(fact).map(|id| self.facts[id].fact.address.span);
            let hull = others.fold(span, |hull, other| hull.hull(self.span(other)));
            fact.address = self.widen(fact, hull.widened());
        }
        match self.same(fact) {
            Some(id) => self.improve(id, fact),
            None if self.is_solved(fact) => {
                let id = self.facts.next_key();
                let like = self.of_target.insert((fact.node, fact.address.target), id);
                self.facts.push(Known {
                    fact,
                    taken: 0,
                    next_of_node: None.into(),
                    next_of_target: like.into(),
                });
                self.waiting[level].push_back(id);
            }
            None => {}
        }
    }

    /// Takes a second reason for a fact, if it has fewer causes or holds for more callers.
    fn improve(&mut self, id: FactId, fact: Fact) {
        let (level, before) = (self.level(&fact), self.level(&self.facts[id].fact));
        let known = &mut self.facts[id];
        if level < before {
            // What it has passed on so far passes again, with less blame.
            known.fact = fact;
            known.taken = 0;
            self.waiting[level].push_back(id);
        } else if level == 0 && fact.callers & !known.fact.callers != 0 {
            if known.taken == known.fact.callers {
                self.waiting[0].push_back(id);
            }
            known.fact.callers |= fact.callers;
        }
    }

    /// The known facts with the same node and target.
    fn like(&self, fact: Fact) -> impl Iterator<Item = FactId> {
        let first = self.of_target.get(&(fact.node, fact.address.target));
        std::iter::successors(first.copied(), |&id| self.facts[id].next_of_target.expand())
    }

    fn same(&self, fact: Fact) -> Option<FactId> {
        let mut like = self.like(fact);
        like.find(|&id| self.facts[id].fact.address.span == fact.address.span)
    }

    /// Those that have been passed on, or are about to be again.
    fn facts_of(&self, node: NodeId) -> impl Iterator<Item = Fact> {
        let next = |&id: &FactId| self.facts[id].next_of_node.expand();
        std::iter::successors(self.nodes[node].facts.expand(), next).map(|id| self.facts[id].fact)
    }

    fn is_solved(&mut self, fact: Fact) -> bool {
        let (object, solution) = (fact.address.target.object.expand(), self.solution);
        (solution.sets.get(fact.node.index())).is_none_or(|&set| self.holds(solution, set, object))
            || fact.node == self.channel(ChannelId::ESCAPED) && object.is_none()
    }

    fn holds(&mut self, solution: &Solution, set: Set, object: Option<ObjectId>) -> bool {
        let (Some(object), sets) = (object, &mut self.solved.universe.sets) else {
            return set.is_unknown();
        };
        let listed = *(self.listed.entry(set)).or_insert_with(|| sets.objects_of(set));
        sets.objects.contains(listed, object)
            || set.is_unknown() && sets.objects.contains(solution.escaped, object)
    }

    fn take(&mut self, id: FactId) {
        let known = &mut self.facts[id];
        let mut fact = known.fact;
        fact.callers &= !std::mem::replace(&mut known.taken, known.fact.callers);
        if fact.callers == 0 {
            return;
        }
        if self.ever_taken.insert(id) {
            let node = &mut self.nodes[fact.node];
            node.is_unknown |= fact.address.target.object.is_none();
            known.next_of_node = std::mem::replace(&mut node.facts, id.into());
        }
        let Node { edges, rules, .. } = self.nodes[fact.node];
        let (mut edge, mut rule) = (edges.expand(), rules.expand());
        while let Some((this, next)) = edge.map(|id| self.edges[id]) {
            self.pass(fact, this);
            edge = next.expand();
        }
        while let Some((this, next)) = rule.map(|id| self.rules[id]) {
            self.apply(this, fact);
            rule = next.expand();
        }
    }

    pub fn pass(&mut self, fact: Fact, edge: Edge) {
        let mut blame = self.blames.union(fact.blame, edge.blame);
        if fact.callers & edge.needs == 0 {
            blame = self.blames.union(blame, edge.merged);
        }
        let mut address = fact.address;
        if let Some(shift) = edge.shift.expand() {
            address = self.shifted(address, shift);
        }
        match edge.crossing {
            Crossing::None => {}
            Crossing::Away => address.is_fresh = false,
            Crossing::Back(part) => address = self.returned(address, part),
            Crossing::Narrow(_) if address.is_split => {}
            Crossing::Narrow(narrow) => {
                blame = self.blames.union(blame, narrow);
                let target = address.target;
                address = self.address(target.object.expand(), Span::ANY);
                (address.target, address.is_split) = (target, true);
            }
        }
        self.offer(Fact {
            node: edge.to,
            address,
            callers: if edge.gives == 0 {
                fact.callers
            } else {
                edge.gives
            },
            blame,
        });
    }

    pub fn connect(&mut self, from: NodeId, edge: Edge) {
        self.work += 1;
        self.nodes[from].edges = self.edges.push((edge, self.nodes[from].edges)).into();
        let mut next = self.nodes[from].facts.expand();
        while let Some(known) = next.map(|id| &self.facts[id]) {
            next = known.next_of_node.expand();
            self.pass(known.fact, edge);
        }
    }

    pub fn attach(&mut self, node: NodeId, rule: Rule) {
        self.nodes[node].rules = self.rules.push((rule, self.nodes[node].rules)).into();
        for fact in self.facts_of(node).collect::<Vec<_>>() {
            self.apply(rule, fact);
        }
    }

    /// For each blame, the targets that it gives `pointers` in the last solution; and the other
    /// parts of an allocator's object that they may overlap.
    pub fn count(&mut self, pointers: &[Pointer]) -> (Counts, Counts) {
        let (mut counts, mut sharing, mut unknown) = (Counts::new(), Counts::new(), Counts::new());
        let (last, mut seen) = (self.solved.solution, FxHashMap::default());
        for pointer in pointers {
            let set = last.sets[last.first[pointer.instance] as usize + pointer.var.index()];
            if !self.calls.is_entered(pointer.instance) {
                continue;
            }
            // Of the facts about a target the one with the fewest causes counts, or the earliest.
            for fact in self.facts_of(self.var(pointer.instance, pointer.var)) {
                let best = seen.entry(fact.address.target).or_insert(fact);
                if self.level(&fact) <= self.level(best) {
                    *best = fact;
                }
            }
            // The parts of an object together count as one target, as they do in the answers.
            let mut parts = FxHashMap::<_, f64>::default();
            (seen.keys()).for_each(|it: &Target| *parts.entry(it.object).or_default() += 1.0);
            for (target, Fact { blame, .. }) in seen.drain() {
                if !self.holds(last, set, target.object.expand()) {
                    continue;
                }
                match target.object.is_some() {
                    true => counts[blame] += pointer.share / parts[&target.object],
                    false => unknown[blame] += pointer.share,
                }
                if blame == BlameId::NONE
                    && let Some((allocator, others)) = self.calls.sharers(target)
                {
                    sharing[allocator] += pointer.share * others as f64;
                }
            }
        }
        // An unknown pointer addresses each escaped object, for the causes of both.
        let mut escaped = Counts::new();
        (self.escaped.values().flatten()).for_each(|&blame| escaped[blame] += 1.0);
        let (escaped, unknown) = (largest(&escaped), largest(&unknown));
        for &(why_escaped, objects) in &escaped {
            for &(why_unknown, pointers) in &unknown {
                counts[self.blames.union(why_escaped, why_unknown)] += objects * pointers;
            }
        }
        (counts, sharing)
    }

    /// Where the budget left loads without versions, all but one of a loaded pointer's targets may
    /// have been overwritten.
    pub fn count_unversioned(&mut self, pointers: &[Pointer], counts: &mut Counts) {
        for pointers in pointers.chunk_by(|a, b| a.instance == b.instance) {
            let instance = pointers[0].instance;
            let (id, body) = self.solved.body(instance);
            if !self.solved.plan.cut.contains(id) || body.kind != BodyKind::Defined {
                continue;
            }
            let mut used = EntitySet::new();
            used.extend(pointers.iter().map(|pointer| pointer.var));
            for (index, &statement) in (0..).zip(&body.statements) {
                if let Statement::Load { to, .. } = statement
                    && used.contains(to)
                    && !self.solved.plan.reads.contains_key(&(instance, index))
                {
                    let facts = self.facts_of(self.var(instance, to));
                    let sharp = facts.filter(|fact| fact.blame == BlameId::NONE).count();
                    let place = self.solved.place(instance, index);
                    let kind = CauseKind::VersionBudget;
                    let count = pointers[0].share * sharp.saturating_sub(1) as f64;
                    counts[self.blames.on(Cause { kind, place })] += count;
                    counts[BlameId::NONE] = (counts[BlameId::NONE] - count).max(0.0);
                }
            }
        }
    }
}

pub type Counts = SecondaryMap<BlameId, f64>;

/// The largest counts, scaled up so that they stand for the rest too.
fn largest(counts: &Counts) -> Vec<(BlameId, f64)> {
    const KEPT: usize = 256;
    let mut kept: Vec<_> = (counts.iter().map(|(blame, &count)| (blame, count)))
        .filter(|it| it.1 > 0.0)
        .collect();
    kept.sort_by(|a, b| b.1.total_cmp(&a.1));
    kept.truncate(KEPT);
    let scale = counts.values().sum::<f64>() / kept.iter().map(|it| it.1).sum::<f64>();
    kept.iter_mut().for_each(|it| it.1 *= scale);
    kept
}
