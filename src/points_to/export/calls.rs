//! Works out each call's targets, and what the code outside the module does there.

use super::Exporter;
use crate::ir::{FunctionId, Op, ValueId};
use crate::models::When;
use crate::points_to::binding;
use crate::points_to::sets::{Flags, Objects, Set};
use crate::points_to::span::{Region, Span};
use crate::points_to::statements::{BodyId, BodyKind, Call, Entry, ShapeId, Source};
use crate::points_to::universe::ObjectId;
use aa_schema::model::{CallAnswers, Unmodelled};
use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Default)]
pub struct Effects {
    targets: Set,
    callbacks: Set,
    reads: Set,
    writes: Set,
    runs_unknown_code: bool,
}

#[derive(Default)]
pub struct CallMemo {
    /// For a callee's value and a call's shape: the targets, and what the declared ones do.
    resolved: FxHashMap<(Set, ShapeId, bool), Effects>,
    /// What each declared function does when it is called through a pointer.
    of_model: FxHashMap<BodyId, Effects>,
}

impl Exporter<'_> {
    fn join_effects(&mut self, a: Effects, b: Effects) -> Effects {
        let sets = &mut self.universe.sets;
        Effects {
            targets: sets.union(a.targets, b.targets),
            callbacks: sets.union(a.callbacks, b.callbacks),
            reads: sets.union(a.reads, b.reads),
            writes: sets.union(a.writes, b.writes),
            runs_unknown_code: a.runs_unknown_code || b.runs_unknown_code,
        }
    }

    /// The functions that `call` may enter through `callee`.
    fn entered(&mut self, call: &Call, callee: Set) -> Vec<BodyId> {
        let (problem, sets) = (self.problem, &mut self.universe.sets);
        let escaped = sets.at(
            if callee.is_unknown() {
                self.solution.escaped
            } else {
                Objects::NONE
            },
            Span::ZERO,
        );
        let (listed, escaped) = (
            problem.callable(sets, callee),
            problem.callable(sets, escaped),
        );
        let functions = sets.objects.union(listed, escaped);
        let (tables, has_further) = (&problem.statements.tables, call.further != Source::EMPTY);
        let bodies = sets
            .objects
            .members(functions)
            .map(|function| problem.body_of(function));
        bodies
            .filter(|&body| binding::may_enter(tables, call.shape, has_further, problem.body(body)))
            .collect()
    }

    fn starts_of(&mut self, bodies: impl Iterator<Item = BodyId>) -> Set {
        self.universe
            .sets
            .of(bodies.map(|body| (self.problem.object_of(body), Span::ZERO)))
    }

    fn resolve(&mut self, call: &Call, callee: Set) -> Effects {
        let key = (callee, call.shape, call.further != Source::EMPTY);
        if let Some(&known) = self.calls.resolved.get(&key) {
            return known;
        }
        let entered = self.entered(call, callee);
        let mut effects = Effects {
            targets: self.starts_of(entered.iter().copied()),
            ..Effects::default()
        };
        if callee.flags().has_any(Flags::FOREIGN_CODE) {
            let targets = self.universe.sets.of([(ObjectId::EXTERNAL, Span::ANY)]);
            effects = self.join_effects(
                effects,
                Effects {
                    targets,
                    reads: Set::UNKNOWN,
                    writes: Set::UNKNOWN,
                    runs_unknown_code: true,
                    ..effects
                },
            );
        }
        for model in entered {
            if let Some(&inside) = self.calls.of_model.get(&model) {
                effects = self.join_effects(effects, inside);
            }
        }
        self.calls.resolved.insert(key, effects);
        effects
    }

    /// What the statements of `id` do, by the value that they come from.
    fn effects(&mut self, id: BodyId) -> BTreeMap<ValueId, Effects> {
        let (problem, mut found) = (self.problem, BTreeMap::<ValueId, Effects>::new());
        let body = problem.body(id);
        for call in body.calls.values() {
            let callee = self.over_instances(id, call.callee);
            let effects = match call.entry {
                Entry::Call(_) => self.resolve(call, callee),
                Entry::Callback(When::Now) => {
                    let inside = self.resolve(call, callee);
                    let defined = self
                        .entered(call, callee)
                        .into_iter()
                        .filter(|&body| problem.body(body).kind == BodyKind::Defined);
                    let callbacks = self.starts_of(defined);
                    Effects {
                        targets: Set::EMPTY,
                        callbacks: self.universe.sets.union(callbacks, inside.callbacks),
                        ..inside
                    }
                }
                _ => continue,
            };
            let all = found
                .entry(body.origins[call.statement as usize])
                .or_default();
            *all = self.join_effects(*all, effects);
        }
        for touch in &body.touches {
            let bytes = self.over_instances(id, touch.address);
            let all = found.entry(touch.at).or_default();
            let side = if touch.writes {
                &mut all.writes
            } else {
                &mut all.reads
            };
            *side = self.universe.sets.union(*side, bytes);
            all.runs_unknown_code |= touch.address == Source::UNKNOWN;
        }
        found
    }

    pub(super) fn summarise_models(&mut self) {
        let models = self
            .problem
            .statements
            .bodies
            .iter()
            .filter(|(_, body)| matches!(body.kind, BodyKind::Model { .. }));
        let models: Vec<_> = models
            .map(|(id, _)| id)
            .filter(|&id| !self.instances[id].is_empty())
            .collect();
        // The second round sees what a model does through the models that it calls back.
        for id in models.iter().chain(&models).copied() {
            let effects = self
                .effects(id)
                .into_values()
                .fold(Effects::default(), |all, one| self.join_effects(all, one));
            self.calls.of_model.insert(id, effects);
            self.calls.resolved.clear();
        }
    }

    pub(super) fn call_answers(&mut self, id: FunctionId) -> Vec<CallAnswers> {
        let program = self.problem.program;
        let (function, effects) = (&program.functions[id], self.effects(BodyId::of(id)));
        let mut answers = Vec::new();
        for (value, definition) in &function.values {
            let (Op::Call(call), Some(instruction)) =
                (&definition.op, function.instruction_index(value))
            else {
                continue;
            };
            let (direct, found) = (program.direct_callee(call), effects.get(&value).copied());
            if found.is_none()
                && direct.is_some_and(|callee| program.functions[callee].name.starts_with("llvm."))
            {
                continue;
            }
            let mut effects = found.unwrap_or_default();
            let runs_unknown_code = effects.runs_unknown_code;
            let sets = &mut self.universe.sets;
            let named = direct.map(|callee| (ObjectId::of_function(program, callee), Span::ZERO));
            let unnamed =
                (direct.is_none() && runs_unknown_code).then_some((ObjectId::EXTERNAL, Span::ANY));
            let named = sets.of(named.into_iter().chain(unnamed));
            effects.targets = sets.union(effects.targets, named);
            if runs_unknown_code {
                effects.callbacks = sets.union(effects.callbacks, self.escaped_functions);
            }
            answers.push(CallAnswers {
                instruction,
                targets: self.export(effects.targets),
                callbacks: self.export(effects.callbacks),
                reads: self.export_bytes(effects.reads),
                writes: self.export_bytes(effects.writes),
            });
        }
        answers
    }

    /// The library's own memory includes the variables that it defines.
    fn export_bytes(&mut self, bytes: Set) -> aa_schema::model::SetId {
        let sets = &mut self.universe.sets;
        let is_external = sets
            .groups(bytes)
            .iter()
            .any(|group| sets.objects.contains(group.1, ObjectId::EXTERNAL));
        let bytes = if is_external || bytes.is_unknown() {
            sets.union(bytes, self.library_variables)
        } else {
            bytes
        };
        self.export(bytes.without(Flags::NULL.with(Flags::NUMBER)))
    }

    pub(super) fn unmodelled(&mut self) -> Vec<Unmodelled> {
        let mut given = BTreeMap::<FunctionId, (Vec<(BodyId, ValueId)>, Objects)>::new();
        for (id, body) in self
            .problem
            .statements
            .bodies
            .iter()
            .filter(|(id, _)| self.reached.contains(*id))
            .collect::<Vec<_>>()
        {
            for &(callee, call, argument) in &body.unmodelled {
                let set = self.over_instances(id, argument);
                let (sets, (calls, objects)) = (
                    &mut self.universe.sets,
                    given.entry(callee).or_insert((Vec::new(), Objects::NONE)),
                );
                let listed = sets.objects_of(set);
                *objects = sets.objects.union(*objects, listed);
                calls.push((id, call));
                calls.dedup();
            }
        }
        let cost = |(function, (calls, objects)): (FunctionId, (Vec<_>, Objects))| Unmodelled {
            function: function.index() as u32,
            calls: calls.len() as u32,
            escaping_objects: self.count_reachable(objects),
        };
        let mut costs: Vec<_> = given.into_iter().map(cost).collect();
        costs.sort_by_key(|cost| std::cmp::Reverse((cost.escaping_objects, cost.calls)));
        costs
    }

    fn count_reachable(&mut self, from: Objects) -> u32 {
        let (sets, mut reached, mut frontier) = (&mut self.universe.sets, from, from);
        while frontier != Objects::NONE {
            let members: Vec<_> = sets.objects.members(frontier).collect();
            let mut held = members
                .into_iter()
                .map(|object| {
                    self.solution
                        .contents(sets, object, Region::WHOLE)
                        .targets()
                })
                .collect();
            let held = sets.union_all(&mut held);
            let held = sets.objects_of(held);
            frontier = sets.objects.difference(held, reached);
            reached = sets.objects.union(reached, frontier);
        }
        sets.objects.count(reached) as u32
    }
}
