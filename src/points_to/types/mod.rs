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
mod verdicts;

pub use accesses::{ANY_BYTE, access_types};
pub use bounds::Indexing;
pub use filters::filtering_types;
pub use fit::Claim;
pub use layout::{Kind, LayoutId, Layouts, Record};
pub use narrowing::Narrowing;
pub use objects::{Distance, FirstUses};

use super::sets::{Group, Groups, Memo, Objects, Set, Word};
use super::universe::{ObjectId, Universe};
use crate::ir::source::Receivers;
use crate::ir::{FunctionId, Operand, Program, ValueId, ids};
use aa_schema::model::InstRef;
use cranelift_entity::{EntityRef, SecondaryMap, entity_impl};
use indexmap::IndexSet;
use objects::ObjectType;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;
use verdicts::Verdicts;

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
    verdicts: Verdicts,
    /// While a group is narrowed, its objects by their verdict's position.
    sorted: Vec<Vec<Word>>,
    /// By the numbers of a group's span and of a narrowing.
    groups: Memo<(Objects, u32, u32), Set>,
    sets: Memo<(Set, u32), Set>,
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
        let key = (set.targets(), by.as_u32());
        let known = (set.has_targets()).then(|| self.sets.get(key));
        let narrowed = known.unwrap_or(Some(Set::EMPTY)).unwrap_or_else(|| {
            let parts = Groups::from_slice(universe.sets.groups(set)).into_iter();
            let parts = parts.map(|group| self.group(program, universe, group, by));
            let parts: SmallVec<[Set; 8]> = parts.collect();
            self.sets
                .insert(key, universe.sets.replace_groups(set, &parts))
        });
        if self.narrowing(by) == Narrowing::ClosedRun {
            return narrowed;
        }
        narrowed.with(set.flags())
    }

    fn group(
        &mut self,
        program: &Program,
        universe: &mut Universe,
        (span, objects): Group,
        by: NarrowingId,
    ) -> Set {
        let key = (objects, span.as_u32(), by.as_u32());
        if let Some(known) = self.groups.get(key) {
            return known;
        }
        let (mut row, offsets) = (self.verdicts.take((span, by)), universe.sets.span(span));
        for word in SmallVec::<[Word; 8]>::from_slice(universe.sets.objects.words(objects)) {
            for object in word.members() {
                let ty = self.type_of(program, universe, object) as usize;
                let position = row.position(ty, || {
                    let narrowing = self.narrowings[by.index()];
                    let spans =
                        narrowing.apply(program, &mut self.layouts, self.distinct[ty], offsets);
                    spans.iter().map(|&it| universe.sets.span_id(it)).collect()
                });
                if self.sorted.len() <= position {
                    self.sorted.resize_with(position + 1, Vec::new);
                }
                Word::push(&mut self.sorted[position], object);
            }
        }
        let mut groups = Groups::new();
        for (verdict, words) in row.distinct.iter().zip(&mut self.sorted) {
            if !verdict.is_empty() && !words.is_empty() {
                let objects = universe.sets.objects.of_words(words);
                groups.extend(verdict.iter().map(|&span| (span, objects)));
            }
            words.clear();
        }
        self.verdicts.put_back((span, by), row);
        self.groups.insert(key, universe.sets.normalise(groups))
    }

    #[inline]
    fn type_of(&mut self, program: &Program, universe: &Universe, object: ObjectId) -> u32 {
        if let Some(known) = self.of_object[object] {
            return known;
        }
        let ty = self.find_type(program, universe, object);
        *self.of_object[object].insert(self.distinct.insert_full(ty).0 as u32)
    }

    pub fn forget_sets(&mut self) {
        (self.groups, self.sets) = Default::default();
    }

    pub fn bytes(&self) -> usize {
        self.groups.bytes() + self.sets.bytes() + self.verdicts.bytes
    }
}
