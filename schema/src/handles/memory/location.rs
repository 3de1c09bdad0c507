//! Abstract memory locations, and sets of them.

use crate::handles::program::identified_by;
use crate::handles::table::Table;
use crate::stored::model::{self, AmlId};
use crate::{Object, Result};
use roaring::RoaringBitmap;
use std::borrow::Cow;
use std::fmt;

/// An abstract memory location: some offsets of one object.
///
/// Within one analysis each byte of live memory has exactly one location, pool objects aside. It
/// displays as the source would name it, such as `malloc at lstring.c:148, field .hash`.
#[derive(Clone, Copy)]
pub struct Location<'r> {
    pub(crate) table: Table<'r>,
    pub(crate) id: u32,
}

identified_by!(Location, |it| (std::ptr::from_ref(it.table.cache), it.id));

/// The offsets of a location, less those that an earlier location of its object holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Place {
    /// One byte offset.
    Offset(u64),
    /// The same offset in each element of an array: `start + k * stride`.
    Folded {
        /// The offset in the first element.
        start: u64,
        /// The distance between elements.
        stride: u64,
        /// How many elements there are, if they end.
        count: Option<u64>,
    },
    /// Any offset, out-of-bounds ones included.
    Rest,
}

impl<'r> Location<'r> {
    /// Its number within its analysis, as the metadata has it.
    pub fn id(self) -> u32 {
        self.id
    }

    /// The object that it is part of.
    pub fn object(self) -> Object<'r> {
        Object {
            table: self.table,
            id: self.table.aml(self.id).object,
        }
    }

    /// The offsets that it stands for.
    pub fn place(self) -> Place {
        match self.table.aml(self.id).place {
            model::Place::Offset(offset) => Place::Offset(offset),
            model::Place::Folded {
                start,
                stride,
                count,
            } => Place::Folded {
                start,
                stride,
                count,
            },
            model::Place::Rest => Place::Rest,
        }
    }

    /// Its first offset, or `None` for the rest.
    pub fn offset(self) -> Option<u64> {
        match self.place() {
            Place::Offset(offset) | Place::Folded { start: offset, .. } => Some(offset),
            Place::Rest => None,
        }
    }

    /// The source's path to it within its object, such as `.hash`.
    pub fn field(self) -> Option<&'r str> {
        self.table.aml(self.id).field.as_deref()
    }

    /// Whether it is what a null pointer addresses.
    pub fn is_null(self) -> bool {
        self.id == AmlId::NULL.0
    }

    /// Whether it stands for a single live address at any time.
    pub fn is_single_cell(self) -> bool {
        self.table.aml(self.id).single_cell
    }

    /// Its place in words, such as `field .hash` or `offset 8`. Empty where naming the object is
    /// enough.
    pub fn describe_place(self) -> String {
        match (self.field().filter(|field| !field.is_empty()), self.place()) {
            (Some(field), _) => format!("field {field}"),
            (None, Place::Offset(0)) => String::new(),
            (None, Place::Offset(offset)) => format!("offset {offset}"),
            (None, Place::Folded { start, stride, .. }) => format!("offsets {start}+{stride}n"),
            (None, Place::Rest) if self.object().locations().len() == 1 => String::new(),
            (None, Place::Rest) => "other offsets".into(),
        }
    }

    /// What it may ever hold: the union over all program points.
    pub fn contents(self) -> Result<Locations<'r>> {
        (self.table).locations(self.table.tables.contents[self.id as usize])
    }
}

impl fmt::Display for Location<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.object().fmt(out)?;
        match self.describe_place() {
            place if place.is_empty() => Ok(()),
            place => write!(out, ", {place}"),
        }
    }
}

/// A set of locations of one analysis.
///
/// As a points-to set, the empty set means "never holds an address". It never means "unknown".
#[derive(Clone)]
pub struct Locations<'r> {
    pub(crate) table: Table<'r>,
    pub(crate) set: Cow<'r, RoaringBitmap>,
}

impl<'r> Locations<'r> {
    /// The name of the analysis that the locations belong to.
    pub fn analysis(&self) -> &'r str {
        self.table.name()
    }

    /// How many locations there are.
    pub fn len(&self) -> usize {
        self.set.len() as usize
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.set.is_empty()
    }

    /// The locations, in order of their ids, and so grouped by object.
    pub fn iter(&self) -> impl Iterator<Item = Location<'r>> {
        let table = self.table;
        self.set.iter().map(move |id| Location { table, id })
    }

    /// The ids of the locations, as maximal runs. Large sets have few.
    pub fn id_ranges(&self) -> impl Iterator<Item = std::ops::Range<u32>> {
        crate::stored::runs::runs(&self.set)
    }

    /// The objects that have a location in the set.
    pub fn objects(&self) -> impl Iterator<Item = Object<'r>> {
        let table = self.table;
        (table.objects_in(&self.set)).map(move |id| Object { table, id })
    }

    /// Whether `location` is in the set.
    pub fn contains(&self, location: Location<'_>) -> bool {
        self.table.is(location.table) && self.set.contains(location.id)
    }

    /// Whether it includes `null`.
    pub fn has_null(&self) -> bool {
        self.set.contains(AmlId::NULL.0)
    }

    /// Whether it includes `external`: memory or code that the module did not create.
    pub fn has_external(&self) -> bool {
        self.set.contains(AmlId::EXTERNAL.0)
    }

    /// The set less `null`, which is not memory.
    pub fn without_null(&self) -> Locations<'r> {
        let mut memory = self.clone();
        if self.has_null() {
            memory.set.to_mut().remove(AmlId::NULL.0);
        }
        memory
    }

    /// The locations that are in either set.
    ///
    /// # Panics
    ///
    /// If the sets belong to different analyses.
    pub fn union(&self, other: &Locations<'_>) -> Locations<'r> {
        assert!(
            self.table.is(other.table),
            "the sets belong to different analyses"
        );
        self.table.owned(&*self.set | &*other.set)
    }

    /// Every location of the objects in the set.
    pub fn whole_objects(&self) -> Locations<'r> {
        self.table.owned(self.table.whole_objects(&self.set))
    }

    /// A number that spares a caller from going through a set twice. While the reader lives, sets
    /// with the same number are equal. A set that was computed for one question has none.
    pub fn identity(&self) -> Option<usize> {
        match self.set {
            Cow::Borrowed(stored) => Some(std::ptr::from_ref(stored) as usize),
            Cow::Owned(_) => None,
        }
    }
}

impl PartialEq for Locations<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.table.is(other.table) && self.set == other.set
    }
}

impl Eq for Locations<'_> {}

impl fmt::Debug for Locations<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_set().entries(self.iter()).finish()
    }
}
