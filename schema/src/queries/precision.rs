//! Figures that say how precise an analysis is on a module.

use crate::handles::table::Table;
use crate::stored::model::{AmlId, ObjectId, Origin, SetId};
use crate::{Answers, Result};
use rustc_hash::{FxHashMap, FxHashSet};

/// How precise the points-to sets are, over the functions that are reached.
///
/// A dereferenced pointer is a distinct value that a function accesses memory through, other than
/// an `alloca` or a global itself, whose one target needs no analysis. `null` is not counted as an
/// object. A mean or share over nothing is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Precision {
    /// How many defined functions are reached.
    pub reached_functions: u64,
    /// How many dereferenced pointers there are.
    pub dereferenced_pointers: u64,
    /// The mean number of objects that one may point to. Clones count apart.
    pub mean_objects: f64,
    /// The mean number of allocation sites, which compares across analyses that clone differently.
    pub mean_sites: f64,
    /// The share of them, from 0 to 1, that may point to `external`.
    pub external_share: f64,
    /// How many calls go through a pointer.
    pub indirect_calls: u64,
    /// The mean number of targets of those calls. Unknown code counts as one.
    pub mean_indirect_targets: f64,
}

impl Answers<'_> {
    /// The precision of the most precise points-to analysis that is asked. For the share of "may",
    /// see [`eval`](Self::eval).
    pub fn precision(self) -> Result<Precision> {
        let table = self.table()?;
        let mut figures = Precision::default();
        let mut uses: FxHashMap<SetId, u64> = FxHashMap::default();
        let mut calls = FxHashMap::default();
        for function in self.reader.functions().filter(|it| it.is_defined()) {
            if !self.is_reached(function)? {
                continue;
            }
            figures.reached_functions += 1;
            let mut seen = FxHashSet::default();
            for instruction in function.instructions() {
                for pointer in instruction.accesses().map(|access| access.pointer()) {
                    let is_slot = pointer
                        .as_instruction()
                        .is_some_and(|it| it.opcode() == "alloca");
                    if !is_slot && pointer.symbol().is_none() && seen.insert(pointer.key) {
                        *uses.entry(table.answer(pointer.key)?.set).or_default() += 1;
                    }
                }
                if instruction.is_indirect_call() {
                    let alike = calls.entry(self.callees_key(instruction)?);
                    alike.or_insert((instruction, 0)).1 += 1;
                }
            }
        }
        let mut targets = 0;
        for (call, count) in calls.into_values() {
            let callees = self.callees(call)?;
            figures.indirect_calls += count;
            targets += count * (callees.targets().len() as u64 + u64::from(callees.has_unknown()));
        }
        let sites = site_numbers(table);
        let mut last_seen_in = vec![SetId::EMPTY; sites.len()];
        let (mut objects, mut distinct_sites, mut external) = (0, 0, 0);
        for (id, count) in uses {
            let set = table.set(id)?;
            for object in table
                .objects_in(set)
                .filter(|&object| object != ObjectId::NULL)
            {
                objects += count;
                if std::mem::replace(&mut last_seen_in[sites[object.index()]], id) != id {
                    distinct_sites += count;
                }
            }
            external += count * u64::from(set.contains(AmlId::EXTERNAL.0));
            figures.dereferenced_pointers += count;
        }
        let per_pointer = |sum: u64| sum as f64 / figures.dereferenced_pointers.max(1) as f64;
        Ok(Precision {
            mean_objects: per_pointer(objects),
            mean_sites: per_pointer(distinct_sites),
            external_share: per_pointer(external),
            mean_indirect_targets: targets as f64 / figures.indirect_calls.max(1) as f64,
            ..figures
        })
    }
}

/// For each object, the index of the first that has its origin.
fn site_numbers(table: Table) -> Vec<usize> {
    let mut first: FxHashMap<Origin, usize> = FxHashMap::default();
    (table.tables.objects.iter().enumerate())
        .map(|(index, object)| *first.entry(object.origin).or_insert(index))
        .collect()
}
