//! Unification: each value points into one class of objects, and each class holds pointers into one
//! class. Offsets are ignored. Near-linear, by union-find.
//!
//! The class of `external` points to itself and stands for all that unknown code can reach.

use super::binding;
use super::cloning::Cloning;
use super::problem::Problem;
use super::sets::{Flags, Set};
use super::solution::{CallRef, Solution};
use super::span::{Region, Span};
use super::statements::{Base, BodyId, BodyKind, ChannelId, Source, Statement, Var};
use super::universe::{ContextId, InstanceId, ObjectId, Universe};
use crate::ir::ids;
use cranelift_entity::{EntityRef, EntitySet, PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;

ids!(ClassId);

#[derive(Default)]
struct Class {
    merged_into: Option<ClassId>,
    size: usize,
    holds: Option<ClassId>,
    functions: Vec<ObjectId>,
    /// The calls through pointers into it. `None` is unknown code.
    callers: Vec<Option<CallRef>>,
}

struct Unifier<'a> {
    problem: &'a Problem<'a>,
    universe: &'a mut Universe,
    /// The first are the classes that channels and variables point into, as in `Solution::sets`.
    classes: PrimaryMap<ClassId, Class>,
    of_object: FxHashMap<ObjectId, ClassId>,
    of_literal: SecondaryMap<super::statements::LiteralId, Option<ClassId>>,
    entered: EntitySet<InstanceId>,
    unconnected: Vec<(Option<CallRef>, ObjectId)>,
    solution: Solution,
}

const ESCAPED: Source = Source::plain(Base::Channel(ChannelId::ESCAPED));

pub fn solve(problem: &Problem, universe: &mut Universe) -> Solution {
    let mut unifier = Unifier {
        problem,
        universe,
        classes: PrimaryMap::new(),
        of_object: FxHashMap::default(),
        of_literal: SecondaryMap::new(),
        entered: EntitySet::new(),
        unconnected: Vec::new(),
        solution: Solution::default(),
    };
    unifier.run();
    unifier.finish()
}

impl Unifier<'_> {
    fn run(&mut self) {
        let statements = &self.problem.statements;
        self.add_classes(statements.tables.channels().len());
        let (escaped, external) = (self.escaped(), self.class_of(ObjectId::EXTERNAL));
        self.classes[escaped].holds = Some(escaped);
        self.classes[escaped].callers.push(None);
        self.unify(escaped, external);
        for channel in &statements.shared_channels {
            self.unify(escaped, ClassId::new(channel.index()));
        }
        self.enter(statements.startup, ContextId::ROOT);
        self.drain(0);
        // A dead function's values may merge live classes, and so bring more functions to life.
        let mut installed = self.solution.live.len();
        for (id, body) in statements
            .bodies
            .iter()
            .filter(|(_, body)| body.kind == BodyKind::Defined)
        {
            let instance = self.universe.instance_for(id, ContextId::ROOT);
            if !self.entered.contains(instance) {
                self.solution.first[instance] = self.add_classes(body.var_count as usize);
                self.solution.dead.push(instance);
                self.install(instance, false);
                installed = self.drain(installed);
            }
        }
        let entered = &self.entered;
        self.solution
            .dead
            .retain(|&instance| !entered.contains(instance));
    }

    /// Works until all is connected. Gives how many instances are installed.
    fn drain(&mut self, mut installed: usize) -> usize {
        loop {
            if let Some(&instance) = self.solution.live.get(installed) {
                installed += 1;
                self.install(instance, true);
            } else if let Some((caller, function)) = self.unconnected.pop() {
                self.connect(caller, function);
            } else {
                return installed;
            }
        }
    }

    fn add_classes(&mut self, count: usize) -> u32 {
        let first = self.classes.len() as u32;
        (0..count).for_each(|_| _ = self.classes.push(Class::default()));
        first
    }

    fn escaped(&mut self) -> ClassId {
        self.find(ClassId::new(ChannelId::ESCAPED.index()))
    }

    fn find(&mut self, mut class: ClassId) -> ClassId {
        while let Some(parent) = self.classes[class].merged_into {
            self.classes[class].merged_into = self.classes[parent].merged_into.or(Some(parent));
            class = parent;
        }
        class
    }

    fn unify(&mut self, a: ClassId, b: ClassId) {
        let mut pending = vec![(a, b)];
        while let Some((a, b)) = pending.pop() {
            let (a, b) = (self.find(a), self.find(b));
            if a == b {
                continue;
            }
            let (small, large) = if self.classes[a].size < self.classes[b].size {
                (a, b)
            } else {
                (b, a)
            };
            let merged = std::mem::replace(
                &mut self.classes[small],
                Class {
                    merged_into: Some(large),
                    ..Class::default()
                },
            );
            let class = &mut self.classes[large];
            for (callers, functions) in [
                (&merged.callers, &class.functions),
                (&class.callers, &merged.functions),
            ] {
                if !callers.is_empty() && !functions.is_empty() {
                    let pairs = functions.iter().flat_map(|&function| {
                        callers.iter().map(move |&caller| (caller, function))
                    });
                    self.unconnected.extend(pairs);
                }
            }
            class.size += merged.size + 1;
            class.functions.extend(merged.functions);
            class.callers.extend(merged.callers);
            pending.extend(class.holds.zip(merged.holds));
            class.holds = class.holds.or(merged.holds);
        }
    }

    fn class_of(&mut self, object: ObjectId) -> ClassId {
        let is_code = object == ObjectId::EXTERNAL || self.universe.function(object).is_some();
        let functions = is_code.then_some(object).into_iter().collect();
        *self.of_object.entry(object).or_insert_with(|| {
            self.classes.push(Class {
                functions,
                ..Class::default()
            })
        })
    }

    /// The class that a value points into. `None` for a constant that holds no address.
    fn target(&mut self, instance: InstanceId, source: Source) -> Option<ClassId> {
        let id = match source.base {
            Base::Var(var) => {
                return Some(ClassId::from_u32(
                    self.solution.first[instance] + var.as_u32(),
                ));
            }
            Base::Channel(channel) => return Some(ClassId::new(channel.index())),
            Base::Literal(id) => id,
        };
        if self.of_literal[id].is_none() {
            let literal = self.problem.statements.tables.literal(id);
            let mut classes: Vec<_> = literal
                .addresses
                .iter()
                .map(|address| self.class_of(address.0))
                .collect();
            classes.extend(
                literal
                    .flags
                    .has_any(Flags::ESCAPED)
                    .then(|| self.escaped()),
            );
            classes
                .windows(2)
                .for_each(|pair| self.unify(pair[0], pair[1]));
            self.of_literal[id] = classes.first().copied();
        }
        self.of_literal[id]
    }

    /// The class that the memory at `address` points into.
    fn held(&mut self, instance: InstanceId, address: Source) -> Option<ClassId> {
        let class = self.target(instance, address)?;
        let class = self.find(class);
        if self.classes[class].holds.is_none() {
            self.classes[class].holds = Some(self.classes.push(Class::default()));
        }
        self.classes[class].holds
    }

    fn equate(&mut self, a: (InstanceId, Source), b: (InstanceId, Source)) {
        if let (Some(a), Some(b)) = (self.target(a.0, a.1), self.target(b.0, b.1)) {
            self.unify(a, b);
        }
    }

    fn enter(&mut self, body: BodyId, context: ContextId) -> InstanceId {
        let instance = self.universe.instance_for(body, context);
        if self.entered.insert(instance) {
            self.solution.first[instance] =
                self.add_classes(self.problem.body(body).var_count as usize);
            self.solution.live.push(instance);
        }
        instance
    }

    fn install(&mut self, instance: InstanceId, runs: bool) {
        let (problem, of) = (self.problem, self.universe.instance(instance));
        let body = problem.body(of.body);
        for &statement in body
            .statements
            .iter()
            .filter(|statement| runs || statement.is_local())
        {
            let value = |this: &mut Self, var: Var| this.target(instance, var.into());
            let pair = match statement {
                Statement::Allocate {
                    to, origin, size, ..
                } => {
                    let object = problem.allocated(self.universe, origin, size, of.context);
                    (value(self, to), Some(self.class_of(object)))
                }
                Statement::Copy { to, from }
                | Statement::VirtualTable { to, from, .. }
                | Statement::Narrow { to, from, .. }
                | Statement::Step {
                    to,
                    otherwise: from,
                    ..
                }
                | Statement::Buffer { to, from, .. } => {
                    (value(self, to), self.target(instance, from))
                }
                Statement::ToPointer { to, from } => {
                    self.equate((instance, to.into()), (instance, ESCAPED));
                    (value(self, to), self.target(instance, from))
                }
                Statement::Keep { to, from } => {
                    (Some(ClassId::new(to.index())), self.target(instance, from))
                }
                Statement::Load { to, address, .. } => {
                    (value(self, to), self.held(instance, address))
                }
                Statement::Store { address, value, .. } => {
                    (self.held(instance, address), self.target(instance, value))
                }
                Statement::CopyBytes { to, from, .. } => {
                    (self.held(instance, to), self.held(instance, from))
                }
                Statement::Call(call) => {
                    self.add_call(CallRef { instance, call }, body.calls[call].callee);
                    continue;
                }
                Statement::RunUnknown | Statement::ReturnTwice => continue,
            };
            if let (Some(a), Some(b)) = pair {
                self.unify(a, b);
            }
        }
    }

    fn add_call(&mut self, at: CallRef, callee: Source) {
        // A named callee is called whatever shares its class.
        if let Base::Literal(id) = callee.base
            && let [(function, _)] = self.problem.statements.tables.literal(id).addresses[..]
            && self.universe.function(function).is_some()
            && !self.problem.literal(id).is_unknown()
        {
            return self.unconnected.push((Some(at), function));
        }
        let Some(class) = self.target(at.instance, callee) else {
            return;
        };
        let class = self.find(class);
        self.classes[class].callers.push(Some(at));
        self.unconnected.extend(
            self.classes[class]
                .functions
                .iter()
                .map(|&function| (Some(at), function)),
        );
    }

    /// `function` may be `external`, which stands for unknown code.
    fn connect(&mut self, caller: Option<CallRef>, function: ObjectId) {
        let problem = self.problem;
        let startup = self.solution.live[0];
        let call = caller.map(|at| (at, at.get(problem, self.universe)));
        if function == ObjectId::EXTERNAL {
            if let Some((at, call)) = call {
                let results = call.results.iter().map(|&var| Source::from(var));
                for source in call
                    .arguments
                    .iter()
                    .copied()
                    .chain([call.further])
                    .chain(results)
                {
                    self.equate((at.instance, source), (startup, ESCAPED));
                }
            }
            return;
        }
        let (id, tables) = (problem.body_of(function), &problem.statements.tables);
        let body = problem.body(id);
        let Some((at, call)) = call else {
            let callee = self.enter(id, ContextId::ROOT);
            for &var in body
                .parameters
                .iter()
                .chain(&body.variadic)
                .chain(&body.results)
            {
                self.equate((callee, var.into()), (startup, ESCAPED));
            }
            return self.solution.calls.escaped.push(callee);
        };
        let (given, taken) = (tables.shape(call.shape), tables.shape(body.shape));
        if !binding::may_enter(tables, call.shape, call.further != Source::EMPTY, body) {
            return;
        }
        let context = Cloning::default().context(problem, self.universe, call, ContextId::ROOT, id);
        let callee = self.enter(id, context);
        for (argument, parameter) in binding::arguments(given, taken, body) {
            let argument = argument.map_or(call.further, |index| call.arguments[index]);
            self.equate((at.instance, argument), (callee, parameter.into()));
        }
        for (index, result) in binding::results(given, taken, body) {
            self.equate(
                (at.instance, call.results[index].into()),
                (callee, result.map_or(Source::NUMBER, Source::from)),
            );
        }
        self.solution.calls.edges.push((at, callee));
    }

    fn finish(mut self) -> Solution {
        let mut members = FxHashMap::<ClassId, Vec<ObjectId>>::default();
        let mut objects: Vec<_> = self
            .of_object
            .iter()
            .map(|(&object, &class)| (object, class))
            .collect();
        objects.sort_unstable();
        for &(object, class) in &objects {
            members.entry(self.find(class)).or_default().push(object);
        }
        let escaped = self.escaped();
        let mut sets = vec![Set::EMPTY.with(Flags::NUMBER); self.classes.len()];
        for (class, members) in members {
            let members = self.universe.sets.objects.of(members);
            if class == escaped {
                self.solution.escaped = members;
                sets[class.index()] = Set::UNKNOWN;
            } else {
                sets[class.index()] = self
                    .universe
                    .sets
                    .at(members, Span::ANY)
                    .with(Flags::NUMBER);
            }
        }
        self.solution.sets = (0..self.classes.len())
            .map(|class| sets[self.find(ClassId::new(class)).index()])
            .collect();
        for (object, class) in objects {
            let class = self.find(class);
            let held = self.classes[class]
                .holds
                .map(|held| self.solution.sets[held.index()]);
            self.solution.writes[object] =
                vec![(Region::WHOLE, held.unwrap_or_default().with(Flags::NUMBER))];
        }
        self.solution.counters = vec![("instances", self.solution.live.len() as u64)];
        self.solution
    }
}
