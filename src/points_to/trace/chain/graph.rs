//! The ways in which one solution lets an address travel.
//!
//! As in the solver, accesses through equal sets share their edges. The step from a written slot to
//! the slots that read or copy it is left to the search, which needs few of them.

use crate::ir::ids;
use crate::options::Analysis;
use crate::points_to::binding;
use crate::points_to::flow::{Cell, Plan, Point};
use crate::points_to::sets::{Flags, Objects, Set, Word};
use crate::points_to::solution::{CallRef, Solution};
use crate::points_to::span::{Region, Span};
use crate::points_to::statements::{Base, BodyKind, ChannelId, Source, Statement, Var};
use crate::points_to::trace::{Direction, Solved, route};
use crate::points_to::universe::{InstanceId, ObjectId};
use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

/// A copy is followed field by field between at most this many addresses on each side.
const ADDRESSES_PER_COPY: usize = 256;

ids!(NodeId, EdgeId, RegionId);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Node {
    /// Where the object's address starts.
    Object(ObjectId),
    Var(InstanceId, Var),
    Channel(ChannelId),
    Slot(ObjectId, RegionId, Direction),
    /// A cell as one store leaves it.
    Version(ObjectId, RegionId),
    /// Only joins edges.
    Proxy,
}

impl Node {
    pub const UNKNOWN: Node = Node::Channel(ChannelId::ESCAPED);
}

/// Why an address goes from one node to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    /// Nothing happens in the program.
    Silent,
    Statement(Point),
    /// A copy of bytes that mixes up their offsets.
    Smear(Point),
    /// `None` is the call's `further`.
    Argument(CallRef, Option<u16>),
    Result(CallRef),
    /// Unknown code acts on an escaped object, an escaped function or the library's state.
    Unknown,
    /// The solver no longer tells an object's fields apart.
    Fold,
    /// The value that was asked about, by its index.
    Goal(u32),
}

pub struct Edge {
    pub to: NodeId,
    pub link: Link,
    /// Set if it runs against the program's direction, as under unification.
    pub backward: bool,
    next: PackedOption<EdgeId>,
}

pub struct ByteCopy {
    pub point: Point,
    pub length: Option<u64>,
    pub to: Set,
}

#[derive(Clone, Default)]
pub struct Memory {
    pub reads: Vec<(Region, NodeId)>,
    /// The copies that read it, each with the offset that it starts at.
    pub copies: Vec<(usize, Span)>,
    pub written: usize,
}

#[derive(PartialEq, Eq, Hash)]
enum Shared {
    Object(ObjectId),
    Word(Word),
    Group(Objects),
}

pub struct Graph<'a> {
    pub solution: &'a Solution,
    plan: Option<&'a Plan>,
    pub unifies: bool,
    /// The first are those of `solution.sets`.
    pub nodes: PrimaryMap<NodeId, Node>,
    first_edge: SecondaryMap<NodeId, PackedOption<EdgeId>>,
    edges: PrimaryMap<EdgeId, Edge>,
    regions: IndexSet<Region, FxBuildHasher>,
    starts: FxHashMap<ObjectId, NodeId>,
    shared: FxHashMap<(Shared, RegionId, Direction), Option<NodeId>>,
    proxies: FxHashMap<(Set, u64, Direction), NodeId>,
    pub memories: SecondaryMap<ObjectId, Memory>,
    pub copies: Vec<ByteCopy>,
}

impl<'a> Graph<'a> {
    pub fn new(solved: &mut Solved<'a>, solution: &'a Solution, plan: Option<&'a Plan>) -> Self {
        let mut graph = Graph {
            solution,
            plan,
            unifies: solved.analysis == Analysis::Steensgaard,
            nodes: solution.sets.iter().map(|_| Node::Proxy).collect(),
            first_edge: SecondaryMap::new(),
            edges: PrimaryMap::new(),
            regions: IndexSet::default(),
            starts: FxHashMap::default(),
            shared: FxHashMap::default(),
            proxies: FxHashMap::default(),
            memories: SecondaryMap::new(),
            copies: Vec::new(),
        };
        for channel in solved.problem.statements.tables.channels() {
            let node = graph.channel(channel);
            graph.nodes[node] = Node::Channel(channel);
        }
        let live = solution.live.iter().map(|&instance| (instance, true));
        for (instance, runs) in live.chain(solution.dead.iter().map(|&it| (it, false))) {
            let (_, body) = solved.body(instance);
            for var in (0..body.var_count).map(Var::from_u32) {
                let node = graph.var(instance, var);
                graph.nodes[node] = Node::Var(instance, var);
            }
            for (index, &statement) in (0..).zip(&body.statements) {
                if runs || statement.is_local() {
                    graph.add_statement(solved, (instance, index), statement);
                }
            }
        }
        graph.add_calls(solved);
        graph.add_unknown_code(solved);
        graph.add_versions(solved);
        graph
    }

    pub fn edges(&self, from: NodeId) -> impl Iterator<Item = &Edge> {
        let edge = |id: PackedOption<EdgeId>| id.expand().map(|id| &self.edges[id]);
        std::iter::successors(edge(self.first_edge[from]), move |it| edge(it.next))
    }

    pub fn region(&self, id: RegionId) -> Region {
        self.regions[id.index()]
    }

    fn region_id(&mut self, region: Region) -> RegionId {
        RegionId::new(self.regions.insert_full(region).0)
    }

    pub fn start(&mut self, object: ObjectId) -> NodeId {
        *(self.starts.entry(object)).or_insert_with(|| self.nodes.push(Node::Object(object)))
    }

    pub fn unknown(&self) -> NodeId {
        self.channel(ChannelId::ESCAPED)
    }

    fn channel(&self, channel: ChannelId) -> NodeId {
        NodeId::from_u32(self.solution.first_channel + channel.as_u32())
    }

    fn var(&self, instance: InstanceId, var: Var) -> NodeId {
        NodeId::from_u32(self.solution.first[instance] + var.as_u32())
    }

    pub fn value(&self, solved: &mut Solved, instance: InstanceId, source: Source) -> Set {
        (self.solution).value(solved.problem, &mut solved.universe.sets, instance, source)
    }

    pub fn connect(&mut self, from: NodeId, to: NodeId, link: Link) {
        let against = self.unifies.then_some((to, from, true));
        for (from, to, backward) in [(from, to, false)].into_iter().chain(against) {
            let next = self.first_edge[from];
            let edge = self.edges.push(Edge {
                to,
                link,
                backward,
                next,
            });
            self.first_edge[from] = edge.into();
        }
    }

    /// Lets all that `source` holds go to `to`.
    pub fn feed(
        &mut self,
        solved: &Solved,
        instance: InstanceId,
        source: Source,
        to: NodeId,
        link: Link,
    ) {
        if route::is_unknown(solved.problem, source) {
            self.connect(self.unknown(), to, link);
        }
        let from = match source.base {
            Base::Var(var) => self.var(instance, var),
            Base::Channel(channel) => self.channel(channel),
            Base::Literal(id) => {
                for &(object, _) in &solved.problem.statements.tables.literal(id).addresses {
                    let start = self.start(object);
                    self.connect(start, to, link);
                }
                return;
            }
        };
        if self.solution.sets[from.index()].holds_address() {
            self.connect(from, to, link);
        }
    }

    fn add_statement(&mut self, solved: &mut Solved, point: Point, statement: Statement) {
        let (instance, link) = (point.0, Link::Statement(point));
        match statement {
            Statement::Allocate {
                to, origin, size, ..
            } => {
                let context = solved.universe.instance(instance).context;
                let object = (solved.problem).allocated(solved.universe, origin, size, context);
                let start = self.start(object);
                self.connect(start, self.var(instance, to), link);
            }
            Statement::Copy { to, from }
            | Statement::VirtualTable { to, from, .. }
            | Statement::Narrow { to, from, .. }
            | Statement::Buffer { to, from, .. } => {
                self.feed(solved, instance, from, self.var(instance, to), link)
            }
            Statement::Step {
                to,
                from,
                by,
                otherwise,
            } => {
                let is_fixed = solved
                    .problem
                    .fixed(solved.universe, instance, by)
                    .is_some();
                let from = if is_fixed { from } else { otherwise };
                self.feed(solved, instance, from, self.var(instance, to), link)
            }
            Statement::ToPointer { to, from } => {
                let (to, number) = (self.var(instance, to), self.value(solved, instance, from));
                self.feed(solved, instance, from, to, link);
                let pointer = (solved.problem).to_pointer(&mut solved.universe.sets, number);
                if self.unifies || pointer != number {
                    let external = self.start(ObjectId::EXTERNAL);
                    self.connect(external, to, link);
                }
            }
            Statement::Keep {
                to: ChannelId::LENT,
                from,
            } => self.feed(solved, instance, from, self.unknown(), link),
            Statement::Keep { to, from } => {
                self.feed(solved, instance, from, self.channel(to), link)
            }
            Statement::Load {
                to, address, size, ..
            } => {
                if self.value(solved, instance, to.into()).holds_address() {
                    let addresses = self.value(solved, instance, address);
                    self.add_load(solved, point, addresses, size, self.var(instance, to));
                }
            }
            Statement::Store { .. } => self.add_store(solved, point, statement),
            Statement::CopyBytes {
                to, from, length, ..
            } => {
                let [to, from] = [to, from].map(|it| self.value(solved, instance, it));
                self.add_copy(solved, ByteCopy { point, length, to }, from);
            }
            Statement::Call(call) => {
                let at = CallRef { instance, call };
                let call = at.get(solved.problem, solved.universe);
                let callee = self.value(solved, instance, call.callee);
                if callee.flags().has_any(Flags::FOREIGN_CODE) {
                    self.add_unknown_call(solved, at);
                }
            }
            Statement::RunUnknown | Statement::ReturnTwice => {}
        }
    }

    fn add_load(&mut self, solved: &mut Solved, point: Point, from: Set, size: u64, to: NodeId) {
        let (sets, link, mut rest) = (&mut solved.universe.sets, Link::Statement(point), from);
        if let Some(plan) = self.plan {
            for &(cell, version) in plan.reads.get(&point).into_iter().flatten() {
                let cell = plan.cells[cell];
                let start = sets.of([(cell.object, cell.region.starts)]);
                if sets.difference(start, from) == Set::EMPTY {
                    rest = sets.difference(rest, start);
                    let version = self.version(version.as_u32(), cell);
                    self.connect(version, to, link);
                }
            }
        }
        self.read(solved, rest, size, to, link);
    }

    /// Lets what `size` bytes at `addresses` ever hold go to `to`.
    pub fn read(&mut self, solved: &Solved, addresses: Set, size: u64, to: NodeId, link: Link) {
        let proxy = self.proxy(solved, addresses, size, Direction::Read);
        self.connect(proxy, to, link);
        if addresses.is_unknown() {
            self.connect(self.unknown(), to, link);
        }
    }

    fn add_store(&mut self, solved: &mut Solved, point: Point, store: Statement) {
        let Statement::Store {
            address,
            size,
            value,
            certain,
        } = store
        else {
            return;
        };
        let (instance, link) = (point.0, Link::Statement(point));
        let addresses = self.value(solved, instance, address);
        if let Some(plan) = self.plan {
            for write in plan.writes.get(&point).into_iter().flatten() {
                let (cell, sets) = (plan.cells[write.cell], &solved.universe.sets);
                let [before, after] =
                    [write.before, write.after].map(|it| self.version(it.as_u32(), cell));
                let touches = |&(span, objects): &(Span, Objects)| {
                    sets.objects.contains(objects, cell.object)
                        && Region::new(span, size).overlaps(cell.region)
                };
                let spares = |(object, span)| match object == cell.object {
                    true => !Region::new(span, size).overwrites(cell.region),
                    false => !sets.objects.contains(cell.siblings, object),
                };
                if sets.views(addresses).iter().any(touches) {
                    self.feed(solved, instance, value, after, link);
                }
                if !certain || addresses.is_unknown() || sets.addresses(addresses).any(spares) {
                    self.connect(before, after, Link::Silent);
                }
            }
        }
        if !self.value(solved, instance, value).holds_address() {
            return;
        }
        if addresses.is_unknown() {
            self.feed(solved, instance, value, self.unknown(), link);
        }
        if solved.body(instance).1.kind != BodyKind::Startup {
            let proxy = self.proxy(solved, addresses, size, Direction::Write);
            return self.feed(solved, instance, value, proxy, link);
        }
        // The loader writes to constants too.
        for (object, span) in solved.universe.sets.addresses(addresses) {
            if let Some(slot) = self.slot(solved, object, Region::new(span, size), Direction::Write)
            {
                self.feed(solved, instance, value, slot, link);
            }
        }
    }

    fn add_copy(&mut self, solved: &mut Solved, copy: ByteCopy, from: Set) {
        let sets = &mut solved.universe.sets;
        let bytes = sets.span_id(Span::bytes(copy.length));
        let [read, written] = [from, copy.to].map(|it| sets.moved(it, bytes));
        let is_few = |set| sets.addresses(set).nth(ADDRESSES_PER_COPY).is_none();
        let is_followed = !self.unifies && is_few(from) && is_few(copy.to);
        let read = self.proxy(solved, read, 1, Direction::Read);
        let written = self.proxy(solved, written, 1, Direction::Write);
        let link = Link::Statement(copy.point);
        let smear = Link::Smear(copy.point);
        self.connect(read, written, if self.unifies { link } else { smear });
        if from.is_unknown() {
            self.connect(self.unknown(), written, link);
        }
        if copy.to.is_unknown() {
            self.connect(read, self.unknown(), link);
        }
        if is_followed {
            for (object, span) in solved.universe.sets.addresses(from) {
                self.memories[object].copies.push((self.copies.len(), span));
            }
            self.copies.push(copy);
        }
    }

    /// Each argument of a call, with the link that passes it.
    fn arguments(solved: &Solved, at: CallRef) -> Vec<(Source, Link)> {
        let call = at.get(solved.problem, solved.universe);
        let given = (0..=u16::MAX).map(Some).zip(call.arguments.iter().copied());
        (given.chain([(None, call.further)]))
            .map(|(index, source)| (source, Link::Argument(at, index)))
            .collect()
    }

    fn add_unknown_call(&mut self, solved: &Solved, at: CallRef) {
        for (source, link) in Graph::arguments(solved, at) {
            self.feed(solved, at.instance, source, self.unknown(), link);
        }
        for &result in &at.get(solved.problem, solved.universe).results {
            let result = self.var(at.instance, result);
            self.connect(self.unknown(), result, Link::Result(at));
        }
    }

    fn add_calls(&mut self, solved: &Solved) {
        let (calls, tables) = (&self.solution.calls, &solved.problem.statements.tables);
        let shapes = |at: CallRef, callee: InstanceId| {
            let (call, body) = (at.get(solved.problem, solved.universe), solved.body(callee));
            (tables.shape(call.shape), tables.shape(body.1.shape), body.1)
        };
        for &(at, callee) in &calls.edges {
            let (given, taken, body) = shapes(at, callee);
            let arguments = Graph::arguments(solved, at);
            for (index, parameter) in binding::arguments(given, taken, body) {
                let last = arguments.len() - 1;
                let (source, link) = arguments[index.unwrap_or(last).min(last)];
                self.feed(
                    solved,
                    at.instance,
                    source,
                    self.var(callee, parameter),
                    link,
                );
            }
            let results = &at.get(solved.problem, solved.universe).results;
            for (index, result) in binding::results(given, taken, body) {
                if let Some(result) = result {
                    let to = self.var(at.instance, results[index]);
                    self.feed(solved, callee, result.into(), to, Link::Result(at));
                }
            }
        }
        // For each dispatcher, a proxy for each argument and then one for each part of the result.
        let mut ports = FxHashMap::<usize, Vec<NodeId>>::default();
        for &(at, dispatcher) in &calls.dispatched {
            let call = at.get(solved.problem, solved.universe);
            let count = call.arguments.len();
            let ports = ports.entry(dispatcher).or_insert_with(|| {
                let ports = (0..count + call.results.len()).map(|_| self.nodes.push(Node::Proxy));
                let ports: Vec<_> = ports.collect();
                for &callee in &calls.dispatchers[dispatcher] {
                    let (given, taken, body) = shapes(at, callee);
                    for (index, parameter) in binding::arguments(given, taken, body) {
                        if let Some(index) = index {
                            self.connect(ports[index], self.var(callee, parameter), Link::Silent);
                        }
                    }
                    for (index, result) in binding::results(given, taken, body) {
                        if let Some(result) = result {
                            let port = ports[count + index];
                            self.connect(self.var(callee, result), port, Link::Silent);
                        }
                    }
                }
                ports
            });
            for ((source, link), &port) in Graph::arguments(solved, at)
                .into_iter()
                .zip(&ports[..count])
            {
                self.feed(solved, at.instance, source, port, link);
            }
            for (&result, &port) in call.results.iter().zip(&ports[count..]) {
                self.connect(port, self.var(at.instance, result), Link::Result(at));
            }
        }
    }

    fn add_unknown_code(&mut self, solved: &Solved) {
        let (unknown, external) = (self.unknown(), self.start(ObjectId::EXTERNAL));
        self.connect(external, unknown, Link::Silent);
        for &channel in &solved.problem.statements.shared_channels {
            self.connect(self.channel(channel), unknown, Link::Unknown);
            self.connect(unknown, self.channel(channel), Link::Unknown);
        }
        for object in solved.universe.sets.objects.members(self.solution.escaped) {
            if let Some(slot) = self.slot(solved, object, Region::WHOLE, Direction::Read) {
                self.connect(slot, unknown, Link::Unknown);
            }
            if !solved.is_read_only(object)
                && let Some(slot) = self.slot(solved, object, Region::WHOLE, Direction::Write)
            {
                self.connect(unknown, slot, Link::Unknown);
            }
        }
        for &instance in &self.solution.calls.escaped {
            let (_, body) = solved.body(instance);
            for &parameter in body.parameters.iter().chain(&body.variadic) {
                self.connect(unknown, self.var(instance, parameter), Link::Unknown);
            }
            for &result in &body.results {
                self.connect(self.var(instance, result), unknown, Link::Unknown);
            }
        }
    }

    /// The solver gives a version the node of its number.
    fn version(&mut self, number: u32, cell: Cell) -> NodeId {
        let (node, region) = (NodeId::from_u32(number), self.region_id(cell.region));
        self.nodes[node] = Node::Version(cell.object, region);
        node
    }

    fn add_versions(&mut self, solved: &Solved) {
        let Some(plan) = self.plan else {
            return;
        };
        for &(from, to) in &plan.copies {
            let [from, to] = [from, to].map(|version| NodeId::from_u32(version.as_u32()));
            self.connect(from, to, Link::Silent);
        }
        for &(cell, version) in &plan.unordered {
            let cell = plan.cells[cell];
            if let Some(slot) = self.slot(solved, cell.object, cell.region, Direction::Read) {
                let version = self.version(version.as_u32(), cell);
                self.connect(slot, version, Link::Silent);
            }
        }
    }

    /// `None` if the access is out of bounds.
    pub fn slot(
        &mut self,
        solved: &Solved,
        object: ObjectId,
        region: Region,
        direction: Direction,
    ) -> Option<NodeId> {
        let region = match self.unifies || solved.is_flat(object) {
            true => Region::WHOLE,
            false => region.inside(solved.length(object))?,
        };
        let direction = match self.unifies {
            true => Direction::Read,
            false => direction,
        };
        let id = self.region_id(region);
        *(self.shared.entry((Shared::Object(object), id, direction))).or_insert_with(|| {
            let node = self.nodes.push(Node::Slot(object, id, direction));
            match direction {
                Direction::Read => self.memories[object].reads.push((region, node)),
                Direction::Write => self.memories[object].written += 1,
            }
            Some(node)
        })
    }

    fn proxy(
        &mut self,
        solved: &Solved,
        addresses: Set,
        size: u64,
        direction: Direction,
    ) -> NodeId {
        let key = (addresses.targets(), size, direction);
        if let Some(&known) = self.proxies.get(&key) {
            return known;
        }
        let views = solved.universe.sets.views(addresses).into_iter();
        let members = views.filter_map(|(span, objects)| {
            let region = self.region_id(Region::new(span, size));
            self.shared_proxy(solved, Shared::Group(objects), region, direction)
        });
        let members = members.collect();
        let proxy = (self.join(members, direction)).unwrap_or_else(|| self.nodes.push(Node::Proxy));
        self.proxies.insert(key, proxy);
        proxy
    }

    fn shared_proxy(
        &mut self,
        solved: &Solved,
        over: Shared,
        region: RegionId,
        direction: Direction,
    ) -> Option<NodeId> {
        let key = (over, region, direction);
        if let Some(&known) = self.shared.get(&key) {
            return known;
        }
        let members = match key.0 {
            Shared::Group(objects) => (solved.universe.sets.objects.words(objects).iter())
                .filter_map(|&word| {
                    self.shared_proxy(solved, Shared::Word(word), region, direction)
                })
                .collect(),
            Shared::Word(word) => {
                let is_free = direction == Direction::Read || self.unifies;
                (word.members())
                    .filter(|&object| is_free || !solved.is_read_only(object))
                    .filter_map(|object| self.slot(solved, object, self.region(region), direction))
                    .collect()
            }
            Shared::Object(_) => unreachable!("slots are made by `slot`"),
        };
        let proxy = self.join(members, direction);
        self.shared.insert(key, proxy);
        proxy
    }

    fn join(&mut self, members: Vec<NodeId>, direction: Direction) -> Option<NodeId> {
        if members.len() <= 1 {
            return members.first().copied();
        }
        let proxy = self.nodes.push(Node::Proxy);
        for member in members {
            match direction {
                Direction::Read => self.connect(member, proxy, Link::Silent),
                Direction::Write => self.connect(proxy, member, Link::Silent),
            }
        }
        Some(proxy)
    }
}
