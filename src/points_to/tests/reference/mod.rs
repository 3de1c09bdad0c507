//! A plain solver: ordinary sets, and every statement applied over and over until nothing changes.
//!
//! From the tuned solver it takes the instances (`Cloning`), the cells, and which statements may
//! touch each cell (`Plan::states`).

mod cells;

use crate::ir::BlockId;
use crate::points_to::binding;
use crate::points_to::cloning::Cloning;
use crate::points_to::flow::{CellId, Plan};
use crate::points_to::problem::Problem;
use crate::points_to::sets::{Flags, Set, Sets};
use crate::points_to::solution::{CallRef, Solution};
use crate::points_to::span::{Region, Span};
use crate::points_to::statements::{Base, ChannelId, Source, Statement, TableKind, Var};
use crate::points_to::universe::{ContextId, InstanceId, ObjectId, Universe};
use aa_schema::model::Origin;
use std::collections::{BTreeMap, BTreeSet, HashMap};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Value {
    pub flags: Flags,
    pub addresses: BTreeSet<(ObjectId, Span)>,
}

impl Value {
    pub fn of(sets: &Sets, set: Set) -> Value {
        Value {
            flags: set.flags(),
            addresses: sets.addresses(set).collect(),
        }
    }

    fn unknown() -> Value {
        Value {
            flags: Flags::UNKNOWN,
            ..Value::default()
        }
    }

    pub fn is_unknown(&self) -> bool {
        self.flags.has_any(Flags::ESCAPED)
    }

    fn add(&mut self, other: &Value) -> bool {
        let before = (self.flags, self.addresses.len());
        self.flags = self.flags.with(other.flags);
        for &(object, span) in &other.addresses {
            if !self
                .addresses
                .iter()
                .any(|known| known.0 == object && known.1.covers(span))
            {
                self.addresses.insert((object, span));
            }
        }
        before != (self.flags, self.addresses.len())
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Var(InstanceId, Var),
    Channel(ChannelId),
    BlockEntry(CellId, InstanceId, BlockId),
    Exit(CellId, InstanceId),
}

pub struct Reference<'a> {
    problem: &'a Problem<'a>,
    universe: &'a mut Universe,
    cloning: &'a Cloning,
    plan: &'a Plan,
    values: HashMap<Key, Value>,
    memory: BTreeMap<ObjectId, HashMap<Region, Value>>,
    pub live: BTreeSet<InstanceId>,
    pub escaped: BTreeSet<ObjectId>,
    unknown_code_runs: bool,
    changed: bool,
}

/// `base` is the solution that `plan` was made from.
pub fn solve<'a>(
    problem: &'a Problem,
    universe: &'a mut Universe,
    cloning: &'a Cloning,
    plan: &'a Plan,
    base: &Solution,
) -> Reference<'a> {
    let startup = universe.instance_for(problem.statements.startup, ContextId::ROOT);
    let settled = |writes: &Vec<(Region, Set)>| {
        writes
            .iter()
            .map(|&(region, set)| (region, Value::of(&universe.sets, set)))
            .collect()
    };
    let mut this = Reference {
        memory: plan
            .settled
            .iter()
            .map(|(&object, writes)| (object, settled(writes)))
            .collect(),
        escaped: universe.sets.objects.members(plan.escaped).collect(),
        problem,
        universe,
        cloning,
        plan,
        values: HashMap::new(),
        live: BTreeSet::from([startup]),
        unknown_code_runs: false,
        changed: true,
    };
    while std::mem::take(&mut this.changed) {
        for instance in this.live.clone() {
            let body = problem.body(this.universe.instance(instance).body);
            (0..)
                .zip(&body.statements)
                .for_each(|(index, &statement)| this.apply(instance, index, statement));
        }
        this.act_as_unknown_code();
        plan.cells
            .keys()
            .for_each(|cell| this.follow_cell(cell, base));
    }
    this
}

impl Reference<'_> {
    fn get(&self, key: Key) -> Value {
        self.values.get(&key).cloned().unwrap_or_default()
    }

    fn add(&mut self, key: Key, value: &Value) {
        self.changed |= self.values.entry(key).or_default().add(value);
    }

    fn escape(&mut self, value: &Value) {
        self.add(Key::Channel(ChannelId::ESCAPED), value);
    }

    pub fn value(&self, instance: InstanceId, source: Source) -> Value {
        let base = match source.base {
            Base::Literal(id) => Value::of(&self.universe.sets, self.problem.literal(id)),
            Base::Var(var) => self.get(Key::Var(instance, var)),
            Base::Channel(channel) => self.get(Key::Channel(channel)),
        };
        let change = self.problem.statements.tables.change(source.change);
        Value {
            flags: base.flags.without(change.drops).with(change.adds),
            addresses: base
                .addresses
                .iter()
                .map(|&(object, span)| (object, span.plus(change.offset)))
                .collect(),
        }
    }

    fn bytes(&self, object: ObjectId, region: Region) -> Option<Region> {
        let described = self.universe.object(object);
        match described.origin {
            Origin::External | Origin::Function(_) => Some(Region::WHOLE),
            Origin::Heap(_) => region.inside(None),
            _ => region.inside(described.size),
        }
    }

    fn read(&self, object: ObjectId, region: Region) -> Value {
        let (mut all, region) = (Value::default(), self.bytes(object, region));
        for (written, value) in self.memory.get(&object).into_iter().flatten() {
            if region.is_some_and(|region| region.overlaps(*written)) {
                all.add(value);
            }
        }
        // Nothing that runs is in bounds of an escaped object by its type alone.
        if self.escaped.contains(&object) && self.is_writable(object) {
            all.add(&Value::unknown());
        }
        all
    }

    fn is_writable(&self, object: ObjectId) -> bool {
        !self.problem.is_read_only(self.universe.object(object))
    }

    fn write(&mut self, object: ObjectId, region: Region, value: &Value) {
        if self.is_writable(object) {
            self.initialise(object, region, value);
            if self.escaped.contains(&object) {
                self.escape(value);
            }
        }
    }

    /// A write that constants receive too.
    fn initialise(&mut self, object: ObjectId, region: Region, value: &Value) {
        let is_open = !self.plan.settled.contains_key(&object);
        if let Some(region) = self.bytes(object, region).filter(|_| is_open) {
            self.changed |= self
                .memory
                .entry(object)
                .or_default()
                .entry(region)
                .or_default()
                .add(value);
        }
    }

    fn apply(&mut self, instance: InstanceId, index: u32, statement: Statement) {
        let (to, value) = match statement {
            Statement::Allocate {
                to, origin, size, ..
            } => {
                let context = self.universe.instance(instance).context;
                let object = self.problem.allocated(self.universe, origin, size, context);
                (
                    to,
                    Value {
                        addresses: [(object, Span::ZERO)].into(),
                        ..Value::default()
                    },
                )
            }
            Statement::Copy { to, from } => (to, self.value(instance, from)),
            Statement::VirtualTable { to, from, kind } => {
                (to, self.table_starts(&self.value(instance, from), kind))
            }
            Statement::Keep { to, from } => {
                return self.add(Key::Channel(to), &self.value(instance, from));
            }
            Statement::Load {
                to, address, size, ..
            } => {
                let address = self.value(instance, address);
                let mut loaded = if address.is_unknown() {
                    Value::unknown()
                } else {
                    Value::default()
                };
                let versioned = self
                    .plan
                    .reads
                    .get(&(instance, index))
                    .into_iter()
                    .flatten();
                let versioned: Vec<_> = versioned
                    .map(|read| self.plan.cells[read.0])
                    .map(|cell| (cell.object, cell.region.starts))
                    .collect();
                for &(object, span) in address
                    .addresses
                    .iter()
                    .filter(|address| !versioned.contains(address))
                {
                    loaded.add(&self.read(object, Region::new(span, size)));
                }
                (to, loaded)
            }
            Statement::Store {
                address,
                size,
                value,
                ..
            } => {
                let (address, value) = (self.value(instance, address), self.value(instance, value));
                if self.universe.instance(instance).body == self.problem.statements.startup {
                    for &(object, span) in &address.addresses {
                        self.initialise(object, Region::new(span, size), &value);
                    }
                }
                return self.store(&address, Region::new(Span::ZERO, size), &value);
            }
            Statement::CopyBytes {
                to, from, length, ..
            } => {
                return self.copy(
                    &self.value(instance, to),
                    &self.value(instance, from),
                    length,
                );
            }
            Statement::Call(call) => return self.call(CallRef { instance, call }),
            Statement::RunUnknown => return self.run_unknown_code(),
            _ => unreachable!("the generator makes no {statement:?}"),
        };
        self.add(Key::Var(instance, to), &value);
    }

    /// The addresses in `value` that a call may read its method from.
    fn table_starts(&self, value: &Value, kind: TableKind) -> Value {
        let statements = &self.problem.statements;
        let is_sure = kind != TableKind::Unsure;
        let implied = (self
            .escaped
            .iter()
            .filter(|_| is_sure && value.is_unknown()))
        .map(|&object| (object, Span::ANY));
        let mut starts = Value::default();
        if !is_sure {
            starts.flags = value.flags;
        } else if value.is_unknown() || value.addresses.iter().any(|it| it.0 == ObjectId::EXTERNAL)
        {
            starts.flags = Flags::FOREIGN_CODE;
        }
        for (object, span) in value.addresses.iter().copied().chain(implied) {
            let points = match (kind, statements.address_points.get(&object)) {
                (TableKind::Trait, _) if statements.trait_tables.contains(&object) => &[0][..],
                (TableKind::Class | TableKind::Unsure, Some(points)) => points,
                (TableKind::Unsure, None) => {
                    starts.addresses.insert((object, span));
                    continue;
                }
                _ => continue,
            };
            let covered = points
                .iter()
                .map(|&it| Span::at(it))
                .filter(|&it| span.covers(it));
            starts
                .addresses
                .extend(covered.map(|point| (object, point)));
        }
        starts
    }

    fn store(&mut self, address: &Value, region: Region, value: &Value) {
        if address.is_unknown() {
            self.escape(value);
        }
        address
            .addresses
            .iter()
            .for_each(|&(object, span)| self.write(object, region.moved(span), value));
    }

    fn copy(&mut self, to: &Value, from: &Value, length: Option<u64>) {
        let mut pieces =
            Vec::from_iter(from.is_unknown().then(|| (Region::WHOLE, Value::unknown())));
        for &(object, span) in &from.addresses {
            let written = self.memory.get(&object).into_iter().flatten();
            pieces.extend(
                written
                    .map(|(region, value)| (region.moved(Span::ZERO.minus(span)), value.clone())),
            );
        }
        for (region, value) in pieces {
            region
                .inside(length)
                .into_iter()
                .for_each(|region| self.store(to, region, &value));
        }
    }

    fn call(&mut self, at: CallRef) {
        let (problem, caller) = (self.problem, self.universe.instance(at.instance));
        let call = &problem.body(caller.body).calls[at.call];
        let (callee, given) = (
            self.value(at.instance, call.callee),
            problem.statements.tables.shape(call.shape),
        );
        if callee.flags.has_any(Flags::FOREIGN_CODE) {
            self.run_unknown_code();
            (call.arguments.iter().chain([&call.further]))
                .for_each(|&argument| self.escape(&self.value(at.instance, argument)));
            call.results
                .iter()
                .for_each(|&var| self.add(Key::Var(at.instance, var), &Value::unknown()));
        }
        for &(function, _) in &callee.addresses {
            if self.universe.function(function).is_none()
                || callee.is_unknown() && self.escaped.contains(&function)
            {
                continue;
            }
            let id = problem.body_of(function);
            let (tables, has_further) = (&problem.statements.tables, call.further != Source::EMPTY);
            if !binding::may_enter(tables, call.shape, has_further, problem.body(id)) {
                continue;
            }
            let (body, context) = (
                problem.body(id),
                self.cloning
                    .context(problem, self.universe, call, caller.context, id),
            );
            let (target, taken) = (
                self.universe.instance_for(id, context),
                problem.statements.tables.shape(body.shape),
            );
            self.changed |= self.live.insert(target);
            for (argument, parameter) in binding::arguments(given, taken, body) {
                let argument = argument.map_or(call.further, |index| call.arguments[index]);
                self.add(
                    Key::Var(target, parameter),
                    &self.value(at.instance, argument),
                );
            }
            for (index, result) in binding::results(given, taken, body) {
                let result = self.value(target, result.map_or(Source::NUMBER, Source::from));
                self.add(Key::Var(at.instance, call.results[index]), &result);
            }
        }
    }

    fn run_unknown_code(&mut self) {
        self.changed |= !std::mem::replace(&mut self.unknown_code_runs, true);
        self.escaped.insert(ObjectId::EXTERNAL);
    }

    fn act_as_unknown_code(&mut self) {
        for (object, _) in self.get(Key::Channel(ChannelId::ESCAPED)).addresses {
            self.changed |= self.escaped.insert(object);
        }
        if self.unknown_code_runs {
            for &channel in &self.problem.statements.shared_channels {
                self.escape(&self.get(Key::Channel(channel)));
                self.add(Key::Channel(channel), &Value::unknown());
            }
        }
        for object in self.escaped.clone() {
            self.write(object, Region::WHOLE, &Value::unknown());
            self.escape(&self.read(object, Region::WHOLE));
            if self.universe.function(object).is_some() {
                let id = self.problem.body_of(object);
                let (instance, body) = (
                    self.universe.instance_for(id, ContextId::ROOT),
                    self.problem.body(id),
                );
                self.changed |= self.live.insert(instance);
                body.parameters
                    .iter()
                    .for_each(|&var| self.add(Key::Var(instance, var), &Value::unknown()));
                body.results
                    .iter()
                    .for_each(|&var| self.escape(&self.value(instance, var.into())));
            }
        }
    }
}
