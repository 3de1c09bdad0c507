//! Names for memory that serve several analyses at once, so that one run checks them all.
//!
//! An *allocation* is an origin with a context that some analysis lists for it. A *class* is the
//! offsets of an allocation that no analysis tells apart. The runtime records classes, and each
//! analysis then reads them as its own locations.

use crate::contexts::{Contexts, State};
use crate::log::{Log, Seen, Sighting};
use crate::sites::Sites;
use aa_schema::format::Tables;
use aa_schema::model::{Aml, AmlId, ObjectId, Origin, Place};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::ops::Range;

/// The allocation that stands for all memory of libraries.
pub const LIBRARY: u32 = 0;
pub const NULL_CLASS: u32 = 0;
pub const LIBRARY_CLASS: u32 = 1;

#[derive(Default)]
pub struct Allocation {
    /// Its origin's number.
    pub origin: u32,
    pub state: State,
    /// The class of the offsets that are neither exact nor folded.
    pub rest: u32,
    /// The offsets that some analysis names singly. Their classes follow `rest`, in order.
    pub exact: BTreeSet<u64>,
    /// Each (start, stride, count) that some analysis folds. The runtime makes a class for each
    /// combination of them that it meets.
    pub folded: BTreeSet<[u64; 3]>,
}

pub struct Places<'a> {
    sites: &'a Sites,
    pub allocations: Vec<Allocation>,
    /// The runtime numbers its own classes from here.
    pub class_count: u32,
    /// For each analysis, its tables and its object for each allocation.
    analyses: Vec<(&'a Tables, Vec<Option<ObjectId>>)>,
}

pub fn locations_of(tables: &Tables, object: ObjectId) -> Range<u32> {
    let start = tables.amls.partition_point(|it| it.object < object);
    start as u32..tables.amls.partition_point(|it| it.object <= object) as u32
}

fn listed_locations(tables: &Tables, object: ObjectId) -> impl Iterator<Item = (AmlId, &Aml)> {
    locations_of(tables, object).map(|id| (AmlId(id), &tables.amls[id as usize]))
}

/// What a call allocates is the library's own memory, unless the analysis gives it an object.
pub fn defaults_to_library(origin: Origin) -> bool {
    matches!(origin, Origin::Heap(_) | Origin::External)
}

fn holds(place: Place, offset: u64) -> bool {
    match place {
        Place::Offset(start)
        | Place::Folded {
            start, stride: 0, ..
        } => offset == start,
        Place::Folded {
            start,
            stride,
            count,
        } => offset.checked_sub(start).is_some_and(|distance| {
            distance % stride == 0 && count.is_none_or(|count| distance / stride < count)
        }),
        Place::Rest => true,
    }
}

impl Allocation {
    fn tell_apart(&mut self, place: Place) {
        match place {
            Place::Offset(start)
            | Place::Folded {
                start, stride: 0, ..
            } => self.exact.insert(start),
            Place::Folded {
                start,
                stride,
                count,
            } => (self.folded).insert([start, stride, count.unwrap_or(u64::MAX)]),
            Place::Rest => false,
        };
    }
}

impl<'a> Places<'a> {
    /// `tables` are those of the analyses that `contexts` was made of, in the same order.
    pub fn new(sites: &'a Sites, contexts: &Contexts, tables: &[&'a Tables]) -> Self {
        let mut states: FxHashMap<Origin, BTreeSet<State>> = FxHashMap::default();
        let mut listed = Vec::new();
        for (tables, of_objects) in tables.iter().zip(&contexts.of_objects) {
            let mut objects = FxHashMap::default();
            for ((id, object), &state) in (0..).zip(&tables.objects).zip(of_objects) {
                states.entry(object.origin).or_default().insert(state);
                objects
                    .entry((object.origin, state))
                    .or_insert(ObjectId(id));
            }
            listed.push(objects);
        }
        let library = Allocation {
            rest: LIBRARY_CLASS,
            ..Allocation::default()
        };
        let mut places = Places {
            sites,
            allocations: vec![library],
            class_count: LIBRARY_CLASS + 1,
            analyses: (tables.iter())
                .map(|&tables| (tables, vec![Some(ObjectId::EXTERNAL)]))
                .collect(),
        };
        for (number, &origin) in (0..).zip(&sites.origins) {
            for &state in states.get(&origin).into_iter().flatten() {
                let mut allocation = Allocation {
                    origin: number,
                    state,
                    rest: places.class_count,
                    ..Allocation::default()
                };
                for ((tables, owners), listed) in places.analyses.iter_mut().zip(&listed) {
                    let owner = (contexts.prefixes(state))
                        .find_map(|prefix| listed.get(&(origin, prefix)).copied());
                    owners.push(owner);
                    (owner.into_iter())
                        .flat_map(|object| listed_locations(tables, object))
                        .for_each(|(_, location)| allocation.tell_apart(location.place));
                }
                places.class_count += 1 + allocation.exact.len() as u32;
                places.allocations.push(allocation);
            }
        }
        places
    }

    /// A class's allocation, and one of its offsets unless it is the rest.
    fn member(&self, log: &Log, class: u32) -> Option<(usize, Option<u64>)> {
        if let Some(entry) = class.checked_sub(self.class_count) {
            let &(allocation, offset) = log.classes.get(&entry)?;
            return Some((allocation as usize, Some(offset)));
        }
        let after = self.allocations.partition_point(|it| it.rest <= class);
        let index = after.checked_sub(1)?;
        let allocation = &self.allocations[index];
        let nth = ((class - allocation.rest) as usize).checked_sub(1);
        Some((
            index,
            nth.and_then(|nth| allocation.exact.iter().nth(nth).copied()),
        ))
    }

    /// What an analysis calls something that the run saw. `None` if the program damaged the log.
    pub fn name(&self, analysis: usize, log: &Log, sighting: Sighting) -> Option<Seen> {
        let (class, seen_as) = match sighting.class() {
            Ok(class) => class,
            Err(classless) => return Some(classless),
        };
        if class == NULL_CLASS {
            return Some(seen_as(AmlId::NULL));
        }
        let (tables, owners) = &self.analyses[analysis];
        let (allocation, offset) = self.member(log, class)?;
        let origin = self.allocations.get(allocation)?.origin;
        // No program can tell such a function from the same one in a library's own virtual table.
        let is_unnamed_import = allocation != LIBRARY as usize
            && matches!(self.sites.origins[origin as usize], Origin::Function(index)
                if self.sites.unnamed_imports.binary_search(&index).is_ok());
        let seen_as = if is_unnamed_import {
            Seen::ObjectOrExternal
        } else {
            seen_as
        };
        let Some(object) = owners[allocation] else {
            let is_external = defaults_to_library(self.sites.origins[origin as usize]);
            return Some(match is_external {
                true => Seen::Location(AmlId::EXTERNAL),
                false => Seen::Unlisted(origin),
            });
        };
        let mut found = AmlId::EXTERNAL;
        // An offset belongs to the first location whose place holds it.
        for (id, location) in listed_locations(tables, object) {
            found = id;
            if location.place == Place::Rest || offset.is_some_and(|it| holds(location.place, it)) {
                break;
            }
        }
        Some(seen_as(found))
    }
}
