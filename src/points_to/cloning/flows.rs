//! Finds what each function passes between its parameters, its result and fresh memory, and so
//! which calls lose something by sharing an instance.
//!
//! It only steers the choice of contexts, so it may be wrong either way. It ignores offsets and
//! order, and stops iterating early.

use super::edges::{Edge, Edges, is_defined};
use super::roots::{Parameters, ROOTS, Roots, parameter_bit};
use crate::ir::FunctionId;
use crate::ir::cfg::strongly_connected;
use crate::points_to::problem::Problem;
use crate::points_to::solution::Solution;
use crate::points_to::statements::{
    Base, Body, BodyId, Call, CallId, Entry, Source, Statement, Var,
};
use aa_schema::model::InstRef;
use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use rustc_hash::FxHashSet;

/// A function with more statements than this is never copied for what flows through it.
const LARGEST: usize = 2000;
const PASSES_OVER_BODY: usize = 6;
const ROUNDS_OVER_PROGRAM: usize = 12;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// Its callers learn nothing of each other from it.
    #[default]
    None,
    /// It returns or stores what depends on its parameters, or fresh memory that others see too.
    Carrier,
    /// It copies bytes of any type from one parameter to another, as `memcpy` does.
    Copier,
    /// It hands on fresh memory that nothing else has seen.
    Constructor,
    /// It hands on fresh memory whose size, and so whose type, its caller decides.
    Allocator,
}

/// What travels along an edge.
#[derive(Clone, Default)]
pub struct Traffic {
    /// Whether the caller passes on to its own callers, or has from them, what the callee handles.
    pub goes_on: bool,
    /// Whether it makes or carries the block that the caller hands on.
    pub has_block: bool,
    /// The arguments that likely differ from those of other calls.
    pub distinguishing: Parameters,
    /// For each argument, the caller's parameters that it comes from.
    pub sources: Vec<Parameters>,
}

#[derive(Default)]
pub struct Flows {
    pub roles: SecondaryMap<BodyId, Role>,
    /// The parameters that a function returns from, stores into or calls through. Where its callers
    /// agree in these, nothing is lost by merging the rest.
    pub keys: SecondaryMap<BodyId, Parameters>,
    /// For each edge.
    pub traffic: Vec<Traffic>,
}

/// A function's effects. It has two heap roots: the block that it hands on, and all other fresh
/// memory.
#[derive(Clone, Default, PartialEq)]
struct Summary {
    role: Role,
    result: Roots,
    /// Each root with what is stored there.
    stores: Vec<(Roots, Roots)>,
    marks: Marks,
    keys: Parameters,
    /// The keys, and the parameters that flow into them.
    involved: Parameters,
}

/// What is known of a function's roots besides their contents.
#[derive(Clone, Copy, Default, PartialEq)]
struct Marks {
    read: Roots,
    /// Those that are written to as to a struct.
    shaped: Roots,
    /// Those that hold the target of a call.
    called: Roots,
    /// Those that any number of bytes are copied to.
    copied: Roots,
    /// The blocks whose size comes from the caller.
    open: Roots,
    /// The blocks that may come from, or be put in, memory that outlives the call.
    shared: Roots,
    /// The shared blocks that have been given a header. The next fields are those of their type.
    headed: Roots,
}

pub fn find(problem: &Problem, base: &Solution, edges: &Edges) -> Flows {
    let bodies = &problem.statements.bodies;
    let components = strongly_connected(bodies.len(), |body| {
        let from = &edges.all[edges.from[BodyId::from_u32(body)].clone()];
        from.iter().map(|edge| edge.callee.as_u32())
    });
    let mut order: Vec<_> = (bodies.keys())
        .filter(|&id| edges.instances[id].is_some())
        .collect();
    order.sort_by_key(|id| components.of[id.index()]);
    let mut summaries = SecondaryMap::<BodyId, Summary>::new();
    let mut flows = Flows::default();
    flows.traffic.resize(edges.all.len(), Traffic::default());
    let mut settled = EntitySet::new();
    for cycle in order.chunk_by(|a, b| components.of[a.index()] == components.of[b.index()]) {
        for round in 1..=ROUNDS_OVER_PROGRAM {
            for &id in cycle {
                let is_large = bodies[id].statements.len() > LARGEST;
                if is_large && round < ROUNDS_OVER_PROGRAM || !settled.insert(id) {
                    continue;
                }
                let mut frame = Frame::new(problem, base, edges, &summaries, id);
                frame.solve();
                let summary = frame.finish(&mut flows.traffic[edges.from[id].clone()]);
                if !is_large && returns(problem, id) && summary != summaries[id] {
                    (flows.roles[id], flows.keys[id]) = (summary.role, summary.keys);
                    summaries[id] = summary;
                    for &edge in &edges.into[id] {
                        settled.remove(edges.all[edge].caller);
                    }
                }
            }
        }
    }
    flows
}

fn returns(problem: &Problem, id: BodyId) -> bool {
    let function = problem.program.functions.get(FunctionId::new(id.index()));
    function.is_some_and(|function| !function.attributes.no_return)
}

/// One function, being analysed.
struct Frame<'a> {
    problem: &'a Problem<'a>,
    body: &'a Body,
    edges: &'a [Edge],
    crowded: &'a FxHashSet<InstRef>,
    summaries: &'a SecondaryMap<BodyId, Summary>,
    /// `None` for a variable that never holds an address.
    vars: Vec<Option<Roots>>,
    held: [Roots; ROOTS],
    marks: Marks,
    /// For each call that allocates, the number of the first of its two heap roots.
    fresh: SecondaryMap<CallId, Option<usize>>,
    heap_roots: usize,
    has_grown: bool,
}

impl<'a> Frame<'a> {
    fn new(
        problem: &'a Problem<'a>,
        base: &Solution,
        edges: &'a Edges,
        summaries: &'a SecondaryMap<BodyId, Summary>,
        id: BodyId,
    ) -> Self {
        let body = problem.body(id);
        let first = base.first[edges.instances[id].expect("it runs")] as usize;
        let sets = &base.sets[first..][..body.var_count as usize];
        let mut frame = Frame {
            problem,
            body,
            edges: &edges.all[edges.from[id].clone()],
            crowded: &edges.crowded,
            summaries,
            vars: (sets.iter())
                .map(|set| set.holds_address().then_some(Roots::NONE))
                .collect(),
            held: [Roots::NONE; ROOTS],
            marks: Marks::default(),
            fresh: SecondaryMap::new(),
            heap_roots: 0,
            has_grown: true,
        };
        for (index, &parameter) in body.parameters.iter().enumerate() {
            frame.assign(parameter, Roots::parameter(index));
        }
        let mut stack_roots = 0;
        for (&statement, &at) in body.statements.iter().zip(&body.origins) {
            let Statement::Allocate { to, size, .. } = statement else {
                continue;
            };
            if statement.allocates_heap() {
                let block = Roots::heap(frame.heap_roots);
                frame.heap_roots += 1;
                let is_told = !is_defined(problem, id) || edges.passing_numbers[id].contains(at);
                frame.marks.open |= block.when(size.is_none() && is_told);
                frame.assign(to, block);
            } else {
                frame.assign(to, Roots::stack(stack_roots));
                stack_roots += 1;
            }
        }
        frame
    }

    fn value(&self, source: Source) -> Roots {
        match source.base {
            Base::Var(var) => self.vars[var.index()].unwrap_or_default(),
            Base::Channel(_) => Roots::BEHIND_GLOBAL,
            Base::Literal(id) => Roots::GLOBAL.when(self.problem.literal(id).holds_address()),
        }
    }

    fn assign(&mut self, to: Var, value: Roots) {
        if let Some(known) = &mut self.vars[to.index()] {
            self.has_grown |= (value - *known).any();
            *known |= value;
        }
    }

    /// What a load through `address` gives. What the function puts among the globals is lost there.
    fn contents(&self, address: Roots) -> Roots {
        let known = address & (Roots::GIVEN | Roots::OWN);
        (known.indices()).fold(address.behind(), |all, root| all | self.held[root])
    }

    /// All that one load or more give.
    fn behind(&self, address: Roots) -> Roots {
        let (mut all, mut new) = (Roots::NONE, address);
        while new.any() {
            new = self.contents(new) - all;
            all |= new;
        }
        all
    }

    fn reach(&self, address: Roots) -> Roots {
        address | self.behind(address)
    }

    fn load(&mut self, address: Source) -> Roots {
        self.marks.read |= self.value(address);
        self.contents(self.value(address))
    }

    fn store(&mut self, address: Roots, value: Roots) {
        for root in address.indices() {
            self.has_grown |= (value - self.held[root]).any();
            self.held[root] |= value;
        }
    }

    fn solve(&mut self) {
        for _ in 0..PASSES_OVER_BODY {
            if std::mem::take(&mut self.has_grown) {
                (self.body.statements.iter()).for_each(|&statement| self.run(statement));
            }
        }
    }

    fn run(&mut self, statement: Statement) {
        match statement {
            Statement::Copy { to, from }
            | Statement::ToPointer { to, from }
            | Statement::VirtualTable { to, from, .. }
            | Statement::Narrow { to, from, .. }
            | Statement::Step {
                to,
                otherwise: from,
                ..
            }
            | Statement::Buffer { to, from, .. } => self.assign(to, self.value(from)),
            Statement::Keep { from, .. } => self.store(Roots::BEHIND_GLOBAL, self.value(from)),
            Statement::Load { to, address, .. } => {
                let value = self.load(address);
                self.assign(to, value);
            }
            Statement::Store {
                address,
                size,
                value,
                ..
            } => {
                let change = self.problem.statements.tables.change(address.change);
                let is_field = change.offset.exact().is_some() && (2..=16).contains(&size);
                self.marks.shaped |= self.value(address).when(is_field);
                self.store(self.value(address), self.value(value));
            }
            Statement::CopyBytes {
                to, from, length, ..
            } => {
                let is_generic = length.is_none() && self.value(from).meets(Roots::PASSED);
                self.marks.copied |= self.value(to).when(is_generic);
                let value = self.load(from);
                self.store(self.value(to), value);
            }
            Statement::Call(id) => self.call(id),
            Statement::Allocate { .. } | Statement::RunUnknown | Statement::ReturnTwice => {}
        }
    }

    fn call(&mut self, id: CallId) {
        let call = &self.body.calls[id];
        let first = self.edges.partition_point(|edge| edge.call < id);
        let mut edges = self.edges[first..].iter().take_while(|it| it.call == id);
        let mut result = Roots::BEHIND_GLOBAL.when(edges.clone().next().is_none());
        for edge in edges.clone() {
            let summary = &self.summaries[edge.callee];
            if edge.has_few_targets || summary.role == Role::Allocator {
                result |= self.apply(edge, summary);
            }
        }
        let callee = self.value(call.callee) - Roots::GLOBAL;
        // The target decides the result, unless it is a hook for allocating.
        if !edges.any(|edge| self.summaries[edge.callee].role == Role::Allocator) {
            // Many targets share their instances, whoever calls them.
            let is_crowded =
                matches!(call.entry, Entry::Call(site) if self.crowded.contains(&site));
            self.marks.called |= callee.when(!is_crowded);
            result |= callee;
        }
        (call.results.iter()).for_each(|&to| self.assign(to, result));
    }

    /// What a callee's roots are to this function.
    fn translate(&mut self, id: CallId, roots: Roots) -> Roots {
        let mut own = roots & (Roots::OUTSIDE - Roots::GIVEN);
        if roots.meets(Roots::GIVEN) {
            for (index, &argument) in self.body.calls[id].arguments.iter().enumerate() {
                let (parameter, argument) = (Roots::parameter(index), self.value(argument));
                own |= argument.when(roots.meets(parameter));
                if roots.meets(parameter.behind()) {
                    own |= self.behind(argument);
                }
            }
        }
        if roots.meets(Roots::HEAP) {
            let first = *self.fresh[id].get_or_insert_with(|| {
                self.heap_roots += 2;
                self.heap_roots - 2
            });
            own |= Roots::heap(first).when(roots.meets(Roots::heap(0)));
            own |= Roots::heap(first + 1).when(roots.meets(Roots::heap(1)));
        }
        own
    }

    fn apply(&mut self, edge: &Edge, summary: &Summary) -> Roots {
        for &(address, value) in &summary.stores {
            let [address, value] = [address, value].map(|it| self.translate(edge.call, it));
            self.store(address, value);
        }
        let (theirs, mut marks) = (summary.marks, self.marks);
        for (own, theirs) in [
            (&mut marks.read, theirs.read),
            (&mut marks.shaped, theirs.shaped),
            (&mut marks.called, theirs.called),
            (&mut marks.copied, theirs.copied.when(edge.passes_number)),
            (&mut marks.open, theirs.open.when(edge.passes_number)),
            (&mut marks.shared, theirs.shared),
            (&mut marks.headed, theirs.headed),
        ] {
            *own |= self.translate(edge.call, theirs);
        }
        self.marks = marks;
        self.translate(edge.call, summary.result)
    }

    /// Sums the function up, and says what travels along each of its edges.
    fn finish(&self, traffic: &mut [Traffic]) -> Summary {
        let results = self.body.results.iter().map(|&var| self.value(var.into()));
        let result = results.fold(Roots::NONE, |all, part| all | part);
        // A parameter that is only written through is a place for a result.
        let (mut handed, mut kept, mut written) = (result, Roots::NONE, Roots::NONE);
        for root in Roots::OUTSIDE.indices() {
            let (place, held) = (Roots::single(root), self.held[root]);
            if place.meets(Roots::PASSED - self.marks.read) {
                handed |= held;
            } else {
                kept |= held;
            }
            written |= (place & Roots::GIVEN).when(held.meets(Roots::GIVEN | Roots::HEAP));
        }
        let block = handed & Roots::HEAP;
        let marks = self.marks;
        let shared =
            block & (marks.shared | self.reach(kept) | block.when(result.meets(Roots::BEHIND)));
        let open = (block & marks.open) - (marks.headed & marks.shaped);
        let keys = (result | written | marks.called).parameters();
        let role = if open.any() {
            Role::Allocator
        } else if (block - shared).any() {
            Role::Constructor
        } else if (marks.copied & written).meets(Roots::PASSED) {
            Role::Copier
        } else if keys != 0 || block.any() {
            Role::Carrier
        } else {
            Role::None
        };
        let exposed = self.reach(result | written | marks.called) & (Roots::GIVEN | Roots::OWN);
        for (edge, traffic) in self.edges.iter().zip(traffic) {
            *traffic = self.traffic(edge, &self.body.calls[edge.call], exposed, block);
        }
        let public = |roots: Roots| {
            (roots & Roots::OUTSIDE)
                | Roots::heap(0).when(roots.meets(block))
                | Roots::heap(1).when(roots.meets(Roots::HEAP - block))
        };
        let mut stores = Vec::<(Roots, Roots)>::new();
        for root in (Roots::OUTSIDE | (exposed & Roots::HEAP)).indices() {
            let (place, held) = (public(Roots::single(root)), public(self.held[root]));
            match stores.iter_mut().find(|store| store.0 == place) {
                Some(store) => store.1 |= held,
                None => stores.extend(held.any().then_some((place, held))),
            }
        }
        let of_block = |roots: Roots| public(roots & block);
        Summary {
            role,
            result: public(result),
            stores,
            marks: Marks {
                read: marks.read & Roots::PASSED,
                shaped: marks.shaped & Roots::PASSED,
                called: marks.called & Roots::GIVEN,
                copied: marks.copied & Roots::PASSED,
                open: of_block(open),
                shared: of_block(shared),
                headed: of_block(marks.headed | (shared & marks.shaped)),
            },
            keys,
            involved: exposed.parameters(),
        }
    }

    fn traffic(&self, edge: &Edge, call: &Call, exposed: Roots, block: Roots) -> Traffic {
        let summary = &self.summaries[edge.callee];
        let fresh = self.fresh[edge.call].map_or(Roots::NONE, |first| {
            Roots::heap(first) | Roots::heap(first + 1)
        });
        let (mut traffic, mut handled) = (Traffic::default(), fresh);
        for (index, &argument) in call.arguments.iter().enumerate() {
            let (bit, value) = (parameter_bit(index), self.value(argument));
            let reach = self.reach(value);
            handled |= reach.when(summary.involved & bit != 0);
            traffic.sources.push(reach.parameters());
            // Objects from one allocator look alike so far, so equal sets prove little, unless the
            // argument is merely passed on.
            let is_unlike = edge.distinct & bit != 0 || value.meets(Roots::BEHIND);
            if value.meets(Roots::OWN) || edge.sharp & bit != 0 && is_unlike {
                traffic.distinguishing |= bit;
            }
            traffic.has_block |= summary.keys & bit != 0
                && (value | self.contents(value - Roots::OUTSIDE)).meets(block);
        }
        traffic.has_block |= fresh.meets(block);
        traffic.goes_on = handled.meets(exposed);
        traffic
    }
}
