//! Types as evidence: the struct that each object is, and what that rules out.
//!
//! A variable is what it is declared as. A heap object is the struct that the code which allocates
//! it first uses it as, or else what debug info declares it as. An object of no known type passes every test.

mod accesses;
mod bounds;
mod filters;
mod fit;
mod layout;
mod narrowing;
mod objects;
mod sizes;
mod source;

pub use accesses::{ANY_BYTE, access_types};
pub use bounds::Indexing;
pub use filters::filtering_types;
pub use fit::Claim;
pub use layout::{Kind, LayoutId, Layouts, Record};
pub use narrowing::Narrowing;
pub use objects::{Distance, FirstUses};

use super::sets::{Objects, Set};
use super::span::Span;
use super::universe::{ObjectId, Universe};
use crate::ir::source::Receivers;
use crate::ir::{FunctionId, Operand, Program, ValueId, ids};
use aa_schema::model::InstRef;
use cranelift_entity::{EntityRef, SecondaryMap, entity_impl};
use indexmap::IndexSet;
use narrowing::Spans;
use objects::ObjectType;
use rustc_hash::{FxBuildHasher, FxHashMap};

ids!(NarrowingId);

#[derive(Default)]
pub struct Types {
    pub layouts: Layouts,
    pub first_uses: FxHashMap<InstRef, FirstUses>,
    pub parameter_uses: FxHashMap<(FunctionId, ValueId), FirstUses>,
    /// For each call of a modelled allocator, the factors of the size that it asks for.
    pub sizes: FxHashMap<InstRef, Vec<Operand>>,
    receivers: Receivers,
    narrowings: IndexSet<Narrowing, FxBuildHasher>,
    distinct: IndexSet<ObjectType, FxBuildHasher>,
    /// Indices into `distinct`.
    of_object: SecondaryMap<ObjectId, Option<u32>>,
    spans: FxHashMap<(u32, Span, NarrowingId), Spans>,
    groups: FxHashMap<(Objects, Span, NarrowingId), Set>,
}

impl Types {
    pub fn intern(&mut self, narrowing: Narrowing) -> NarrowingId {
        NarrowingId::new(self.narrowings.insert_full(narrowing).0)
    }

    pub fn narrowing(&self, id: NarrowingId) -> Narrowing {
        self.narrowings[id.index()]
    }

    pub fn narrowed(
        &mut self,
        program: &Program,
        universe: &mut Universe,
        set: Set,
        by: NarrowingId,
    ) -> Set {
        let mut parts = Vec::new();
        for (span, objects) in universe.sets.views(set) {
            let known = self.groups.get(&(objects, span, by)).copied();
            parts.push(known.unwrap_or_else(|| self.group(program, universe, objects, span, by)));
        }
        let narrowed = universe.sets.union_all(&mut parts);
        if self.narrowing(by) == Narrowing::ClosedRun {
            return narrowed;
        }
        narrowed.with(set.flags())
    }

    fn group(
        &mut self,
        program: &Program,
        universe: &mut Universe,
        objects: Objects,
        span: Span,
        by: NarrowingId,
    ) -> Set {
        let mut addresses = Vec::new();
        for object in universe.sets.objects.members(objects) {
            let ty = self.of_object[object].unwrap_or_else(|| {
                let ty = self.find_type(program, universe, object);
                self.distinct.insert_full(ty).0 as u32
            });
            self.of_object[object] = Some(ty);
            let (narrowing, layouts) = (self.narrowings[by.index()], &mut self.layouts);
            let spans = (self.spans.entry((ty, span, by))).or_insert_with(|| {
                narrowing.apply(program, layouts, self.distinct[ty as usize], span)
            });
            addresses.extend(spans.iter().map(|&span| (object, span)));
        }
        let set = universe.sets.of(addresses);
        self.groups.insert((objects, span, by), set);
        set
    }
}
