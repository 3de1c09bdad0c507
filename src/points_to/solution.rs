//! What a solver finds: a set for each variable of each instance, memory, and the call graph.

use super::problem::Problem;
use super::sets::{Objects, Set, Sets};
use super::span::Region;
use super::statements::{Base, Call, CallId, ChannelId, Source};
use super::universe::{InstanceId, ObjectId, Universe};
use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;

/// A call statement of one instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CallRef {
    pub instance: InstanceId,
    pub call: CallId,
}

impl CallRef {
    pub fn get<'a>(self, problem: &'a Problem, universe: &Universe) -> &'a Call {
        &problem.body(universe.instance(self.instance).body).calls[self.call]
    }
}

#[derive(Clone, Default)]
pub struct CallGraph {
    pub edges: Vec<(CallRef, InstanceId)>,
    /// Calls with many targets share their edges: a call enters every instance of its dispatcher.
    pub dispatched: Vec<(CallRef, usize)>,
    pub dispatchers: Vec<Vec<InstanceId>>,
    /// The instances that unknown code may call.
    pub escaped: Vec<InstanceId>,
}

#[derive(Clone, Default)]
pub struct Solution {
    /// The instances that may run, the start-up code first.
    pub live: Vec<InstanceId>,
    /// One instance of each function that never runs. It has values but no effects.
    pub dead: Vec<InstanceId>,
    /// Where each instance's variables start in `sets`.
    pub first: SecondaryMap<InstanceId, u32>,
    /// Where the channels start in `sets`.
    pub first_channel: u32,
    pub sets: Vec<Set>,
    /// All that is ever written to each region of each object.
    pub writes: SecondaryMap<ObjectId, Vec<(Region, Set)>>,
    /// For each block of an arena, all that its parts hold.
    pub in_parts: FxHashMap<ObjectId, Set>,
    pub escaped: Objects,
    pub calls: CallGraph,
    pub work: u64,
    pub counters: Vec<(&'static str, u64)>,
}

impl Solution {
    pub fn value(
        &self,
        problem: &Problem,
        sets: &mut Sets,
        instance: InstanceId,
        source: Source,
    ) -> Set {
        let base = match source.base {
            Base::Literal(id) => problem.literal(id),
            Base::Var(var) => self.sets[self.first[instance] as usize + var.index()],
            Base::Channel(channel) => self.sets[self.first_channel as usize + channel.index()],
        };
        problem.changed(sets, base, source.change)
    }

    /// The addresses that unknown code has, in objects that need not have escaped.
    pub fn lent(&self) -> Set {
        self.sets[self.first_channel as usize + ChannelId::LENT.index()].targets()
    }

    /// The objects of which unknown code may write any part.
    pub fn shared(&self, sets: &mut Sets) -> Objects {
        let lent = sets.objects_of(self.lent());
        sets.objects.union(self.escaped, lent)
    }

    /// All that a read of `region` may ever give.
    pub fn contents(&self, sets: &mut Sets, object: ObjectId, region: Region) -> Set {
        let met = self.writes[object]
            .iter()
            .filter(|write| write.0.overlaps(region));
        let in_parts = self.in_parts.get(&object).copied();
        sets.union_all(&mut met.map(|write| write.1).chain(in_parts).collect())
    }
}
