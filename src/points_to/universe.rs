//! The names that all stages of a run share: objects, call strings, instances and sets.

use super::sets::Sets;
use super::statements::BodyId;
use crate::ir::{FunctionId, Linkage, Program, VariableId, ids};
use crate::models::Owner;
use aa_schema::model::{InstRef, Origin};
use cranelift_entity::{EntityRef, entity_impl};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;

ids!(ObjectId, ContextId, InstanceId);

impl ObjectId {
    pub const EXTERNAL: ObjectId = ObjectId(0);

    pub fn of_variable(variable: VariableId) -> ObjectId {
        ObjectId::new(1 + variable.index())
    }

    pub fn of_function(program: &Program, function: FunctionId) -> ObjectId {
        ObjectId::new(1 + program.variables.len() + function.index())
    }

    pub fn of_owner(program: &Program, owner: Owner) -> ObjectId {
        ObjectId::new(1 + program.variables.len() + program.functions.len() + owner as usize)
    }
}

impl ContextId {
    /// The empty call string: entry from outside, or from any call that is not told apart.
    pub const ROOT: ContextId = ContextId(0);
}

/// A copy of a body, analysed apart for the calls that match its context.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Instance {
    pub body: BodyId,
    pub context: ContextId,
}

#[derive(Clone, Copy)]
pub struct Object {
    pub origin: Origin,
    pub context: ContextId,
    pub size: Option<u64>,
    /// Set for a part of the library's memory.
    pub owner: Option<Owner>,
}

pub struct Universe {
    pub sets: Sets,
    objects: IndexMap<(Origin, ContextId), Option<u64>, FxBuildHasher>,
    /// Call strings, innermost call first.
    contexts: IndexSet<Box<[InstRef]>, FxBuildHasher>,
    instances: IndexSet<Instance, FxBuildHasher>,
}

impl Universe {
    pub fn new(program: &Program) -> Universe {
        let mut universe = Universe {
            sets: Sets::default(),
            objects: IndexMap::default(),
            contexts: IndexSet::from_iter([Box::default()]),
            instances: IndexSet::default(),
        };
        universe.object_for(Origin::External, ContextId::ROOT, None);
        for (id, variable) in &program.variables {
            // A declaration's type may be incomplete, as in `extern int table[]`, and a larger
            // definition may replace a weak one.
            let size = variable.size.filter(|_| {
                variable.initializer.is_some() && variable.linkage != Linkage::Replaceable
            });
            universe.object_for(Origin::Variable(id.as_u32()), ContextId::ROOT, size);
        }
        for id in program.functions.keys() {
            universe.object_for(Origin::Function(id.as_u32()), ContextId::ROOT, None);
        }
        // They share their origin with `external`, so the key's context numbers them.
        for number in 1..=Owner::ALL.len() {
            universe.object_for(Origin::External, ContextId::new(number), None);
        }
        universe
    }

    pub fn object_for(
        &mut self,
        origin: Origin,
        context: ContextId,
        size: Option<u64>,
    ) -> ObjectId {
        let entry = self.objects.entry((origin, context));
        let id = ObjectId::new(entry.index());
        entry.or_insert(size);
        id
    }

    pub fn object(&self, id: ObjectId) -> Object {
        let (&(origin, context), &size) = self
            .objects
            .get_index(id.index())
            .expect("ids come from this table");
        let is_owned = origin == Origin::External && context != ContextId::ROOT;
        Object {
            origin,
            context: if is_owned { ContextId::ROOT } else { context },
            owner: is_owned.then(|| Owner::ALL[context.index() - 1]),
            size,
        }
    }

    pub fn bytes(&self) -> usize {
        /// With its hash, its place in the table and what it points to.
        const ENTRY: usize = 64;
        self.sets.bytes()
            + ENTRY * (self.objects.len() + self.contexts.len() + self.instances.len())
    }

    pub fn object_count(&self) -> usize {
        self.objects.len()
    }

    /// The function that `object` is, if it is one.
    pub fn function(&self, object: ObjectId) -> Option<FunctionId> {
        match self.object(object).origin {
            Origin::Function(index) => Some(FunctionId::from_u32(index)),
            _ => None,
        }
    }

    pub fn calls(&self, context: ContextId) -> &[InstRef] {
        &self.contexts[context.index()]
    }

    pub fn context_of(&mut self, calls: Box<[InstRef]>) -> ContextId {
        ContextId::new(self.contexts.insert_full(calls).0)
    }

    /// The innermost `depth` calls of `site` followed by `outer`.
    pub fn enter(&mut self, site: InstRef, outer: ContextId, depth: usize) -> ContextId {
        if depth == 0 {
            return ContextId::ROOT;
        }
        let calls = std::iter::once(site)
            .chain(self.calls(outer).iter().copied())
            .take(depth)
            .collect();
        self.context_of(calls)
    }

    pub fn instance_for(&mut self, body: BodyId, context: ContextId) -> InstanceId {
        InstanceId::new(self.instances.insert_full(Instance { body, context }).0)
    }

    pub fn instance(&self, id: InstanceId) -> Instance {
        self.instances[id.index()]
    }

    pub fn instance_count(&self) -> usize {
        self.instances.len()
    }
}
