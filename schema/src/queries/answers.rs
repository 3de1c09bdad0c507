//! The points-to questions: what a value addresses, and what memory holds.

use crate::handles::source_value::Part;
use crate::handles::table::{Held, NO_CALL, Table};
use crate::stored::code::Key;
use crate::stored::format::Records;
use crate::stored::model::{AmlId, InstRef};
use crate::{ContextTree, Error, ErrorKind, Function, Instruction, Location, Locations, Object};
use crate::{Reader, Result, Value};
use roaring::RoaringBitmap;
use rustc_hash::FxHashSet;
use std::borrow::Cow;

/// The past of at most this many targets is traced.
const MOST_TRACED: u64 = 16;

/// Asks one stored analysis, or all of them together.
///
/// [`Reader::answers`] and [`Analysis::answers`](crate::Analysis::answers) make one. Locations and
/// objects are those of the most precise points-to analysis that it asks.
#[derive(Clone, Copy, Debug)]
pub struct Answers<'r> {
    pub(crate) reader: &'r Reader<'r>,
    pub(crate) only: Option<&'r str>,
}

impl Reader<'_> {
    /// The best answers that the stored analyses give together.
    pub fn answers(&self) -> Answers<'_> {
        Answers {
            reader: self,
            only: None,
        }
    }

    /// Decodes all of the annotations and checks that they are well formed. Opening the file
    /// checked that they are fresh.
    pub fn verify(&self) -> Result<()> {
        self.source().verify()?;
        self.store().verify()?;
        for table in self.answers().tables() {
            table?.verify()?;
        }
        crate::queries::alias::verify_records(self)
    }
}

impl<'r> crate::Analysis<'r> {
    /// The answers of this analysis alone.
    pub fn answers(self) -> Answers<'r> {
        Answers {
            reader: self.reader,
            only: Some(self.name),
        }
    }
}

impl<'r> Answers<'r> {
    fn asks(self, name: &str) -> bool {
        self.only.is_none_or(|only| only == name)
    }

    /// The points-to analyses that are asked, most precise first.
    pub(crate) fn tables(self) -> impl Iterator<Item = Result<Table<'r>>> {
        (self.reader.store().points_to().iter().enumerate())
            .filter(move |(_, stored)| self.asks(stored.name()))
            .map(move |(index, _)| Table::open(self.reader, index))
    }

    pub(crate) fn table(self) -> Result<Table<'r>> {
        self.tables().next().unwrap_or_else(|| {
            let message = match self.only {
                Some(name) => format!("`{name}` is not a points-to analysis"),
                None => "the file holds no points-to analysis; annotate with `full`".into(),
            };
            Err(Error::new(ErrorKind::Unavailable, message))
        })
    }

    /// The records of `must`, `strict` or `paths`, if they are stored, asked and in `version`.
    pub(crate) fn records(self, name: &str, version: u32) -> Option<&'r dyn Records> {
        (self.reader.store().facts().iter().map(|facts| &**facts))
            .find(|facts| facts.name() == name && facts.version() == version && self.asks(name))
    }

    /// The name of the points-to analysis whose locations are given.
    pub fn points_to_analysis(self) -> Result<&'r str> {
        Ok(self.table()?.name())
    }

    /// Every object, in order of their ids.
    pub fn objects(self) -> Result<impl ExactSizeIterator<Item = Object<'r>>> {
        let table = self.table()?;
        let ids = (0..table.tables.objects.len() as u32).map(crate::stored::model::ObjectId);
        Ok(ids.map(move |id| Object { table, id }))
    }

    /// Every location, in order of their ids.
    pub fn locations(self) -> Result<impl ExactSizeIterator<Item = Location<'r>>> {
        let table = self.table()?;
        Ok((0..table.tables.amls.len() as u32).map(move |id| Location { table, id }))
    }

    /// Whether a run may enter the function. If none does, its values point nowhere, and any
    /// answer about them holds vacuously.
    pub fn is_reached(self, function: Function<'_>) -> Result<bool> {
        Ok(self.table()?.function(function.index)?.reached)
    }

    /// Whether the function may be entered other than by a call in the module: as `main`, an
    /// export, a callback, a thread, a signal handler or a constructor.
    pub fn is_entered_from_outside(self, function: Function<'_>) -> Result<bool> {
        Ok(self.table()?.function(function.index)?.entered_from_outside)
    }

    /// The locations that `value` may address, in any context.
    pub fn points_to(self, value: Value<'_>) -> Result<Locations<'r>> {
        self.points_to_in(value, &[])
    }

    /// The locations that `value` may address under `calls`, innermost first.
    pub fn points_to_in(
        self,
        value: Value<'_>,
        calls: &[Instruction<'_>],
    ) -> Result<Locations<'r>> {
        let calls = sites(calls);
        self.best(|table| table.value_set(value.key, &calls))
    }

    /// Like [`points_to_in`](Self::points_to_in), for a path in a [`ContextTree`]: `None` stands for
    /// a caller that the tree does not name, or for entry from outside the module.
    pub fn points_to_along(
        self,
        value: Value<'_>,
        path: &[Option<Instruction<'_>>],
    ) -> Result<Locations<'r>> {
        let calls: Vec<_> = path
            .iter()
            .map(|call| call.map_or(NO_CALL, |it| it.at))
            .collect();
        self.best(|table| table.value_set(value.key, &calls))
    }

    /// How the answer for `value` depends on the context. It is a single leaf if it does not.
    ///
    /// A source variable that stands for several values of the IR has one tree for each.
    pub fn contexts(self, value: Value<'_>) -> Result<Vec<ContextTree<'r>>> {
        let table = self.table()?;
        let keys = self.reader.source_values.parts(value.key).into_iter();
        keys.filter_map(Part::exact)
            .map(|key| table.answer(key))
            .map(|answer| {
                Ok(ContextTree {
                    table,
                    held: answer?.into(),
                })
            })
            .collect()
    }

    /// What the targets of `pointer` hold just before `at` runs.
    ///
    /// This is as exact as the analysis for the memory that `at` may read or write. For other
    /// memory it is a superset, at worst all that the locations ever hold.
    pub fn contents(self, pointer: Value<'_>, at: Instruction<'_>) -> Result<Locations<'r>> {
        self.contents_in(pointer, at, &[])
    }

    /// Like [`contents`](Self::contents), when the function of `at` runs under `calls`.
    pub fn contents_in(
        self,
        pointer: Value<'_>,
        at: Instruction<'_>,
        calls: &[Instruction<'_>],
    ) -> Result<Locations<'r>> {
        let calls = sites(calls);
        // The context is that of `at`, and says nothing of another function's values.
        let is_local = pointer.function() == Some(at.function());
        self.best(|table| {
            let targets = table.value_set(pointer.key, if is_local { &calls } else { &[] })?;
            let mut seen = FxHashSet::default();
            let mut union = RoaringBitmap::new();
            for location in targets.iter().filter(|&id| id != AmlId::NULL.0) {
                let held = table.held(location, at.at)?;
                if matches!(held, Held::Set(_))
                    && matches!(table.name(), "full" | "flow")
                    && targets.len() <= MOST_TRACED
                    && let Some(traced) = self.held_before(table, location, at.at, &calls)?
                {
                    union |= traced;
                } else if seen.insert(held) {
                    union |= &*table.held_in(held, &calls)?;
                }
            }
            Ok(Cow::Owned(union))
        })
    }

    /// What the targets of `pointer` may ever hold.
    pub fn contents_anywhere(self, pointer: Value<'_>) -> Result<Locations<'r>> {
        self.best(|table| {
            Ok(Cow::Owned(
                table.ever_held(&*table.value_set(pointer.key, &[])?)?,
            ))
        })
    }

    /// The locations that unknown code can reach.
    pub fn escaped(self) -> Result<Locations<'r>> {
        self.best(|table| Ok(Cow::Borrowed(table.set(table.tables.escaped)?)))
    }

    /// The first analysis's answer, less the allocation sites that another rules out.
    pub(crate) fn best(
        self,
        answer: impl Fn(Table<'r>) -> Result<Cow<'r, RoaringBitmap>>,
    ) -> Result<Locations<'r>> {
        let table = self.table()?;
        let mut set = answer(table)?;
        for (index, stored) in self.reader.store().points_to().iter().enumerate() {
            if !self.asks(stored.name()) || refines(table.name(), stored.name()) {
                continue;
            }
            let other = Table::open(self.reader, index)?;
            let allowed: FxHashSet<_> = (other.objects_in(&*answer(other)?))
                .map(|object| other.object(object).origin)
                .collect();
            let origin = |id| table.object(table.aml(id).object).origin;
            set = Cow::Owned(
                set.iter()
                    .filter(|&id| allowed.contains(&origin(id)))
                    .collect(),
            );
        }
        Ok(Locations { table, set })
    }
}

/// Whether each answer of `finer` is known to lie within that of `coarser`, which comes later in
/// the file.
fn refines(finer: &str, coarser: &str) -> bool {
    !matches!((finer, coarser), ("context", "flow") | ("flow", "context"))
}

fn sites(calls: &[Instruction]) -> Vec<InstRef> {
    calls.iter().map(|call| call.at).collect()
}

impl<'r> Location<'r> {
    /// What it holds just before `at` runs, by context. See [`Answers::contents`].
    pub fn contents_at(self, at: Instruction<'_>) -> Result<ContextTree<'r>> {
        Ok(ContextTree {
            table: self.table,
            held: self.table.held(self.id, at.at)?,
        })
    }
}

impl<'r> Answers<'r> {
    /// The locations for which more is known just before `at` than [`Location::contents`] says.
    pub fn refined_at(self, at: Instruction<'_>) -> Result<Vec<(Location<'r>, ContextTree<'r>)>> {
        let table = self.table()?;
        let memory = &table.function(at.at.function)?.memory;
        let first = memory.partition_point(|entry| entry.instruction < at.at.index);
        let entries = (memory[first..].iter()).take_while(|entry| entry.instruction == at.at.index);
        Ok(entries
            .map(|entry| {
                let (id, held) = (entry.location.0, Held::Tree(entry.holds));
                (Location { table, id }, ContextTree { table, held })
            })
            .collect())
    }
}

impl<'r> Table<'r> {
    /// The set of any value, source variables included.
    pub(crate) fn value_set(self, key: Key, calls: &[InstRef]) -> Result<Cow<'r, RoaringBitmap>> {
        let Key::Source(index) = key else {
            let answer = self.answer(key)?;
            let held = if calls.is_empty() {
                Held::Set(answer.set)
            } else {
                answer.into()
            };
            return self.held_in(held, calls);
        };
        let value = self.reader.source_values.get(index);
        // Inlined copies lie in several functions, and a context fits only one.
        let calls = if value.function().is_some() {
            calls
        } else {
            &[]
        };
        let mut union = RoaringBitmap::new();
        for &part in &value.parts {
            union |= self.part_set(part, calls)?;
        }
        Ok(Cow::Owned(union))
    }

    pub(crate) fn part_set(self, part: Part, calls: &[InstRef]) -> Result<RoaringBitmap> {
        Ok(match part {
            Part::Is(key) => self.value_set(key, calls)?.into_owned(),
            Part::Near(key) => self.whole_objects(&*self.value_set(key, calls)?),
            Part::Null => [AmlId::NULL.0].into(),
            Part::Expression(index) => {
                self.expression_set(&self.reader.source_values.expression(index), calls)?
            }
            Part::Inside(key) => {
                self.ever_held(&self.whole_objects(&*self.value_set(key, calls)?))?
            }
            Part::At(key) => {
                let mut home = self.value_set(key, calls)?.into_owned();
                let word = self.reader.outline.pointer_bytes;
                for object in self.objects_in(&home.clone()) {
                    if self.object(object).size.is_none_or(|size| size > word) {
                        home.insert_range(self.range(object));
                    }
                }
                self.ever_held(&home)?
            }
        })
    }

    /// The union of the global map over `locations`.
    pub(crate) fn ever_held(self, locations: &RoaringBitmap) -> Result<RoaringBitmap> {
        let mut seen = FxHashSet::default();
        let held =
            (locations.range(AmlId::EXTERNAL.0..)).map(|id| self.tables.contents[id as usize]);
        self.union(held.filter(|&set| seen.insert(set)))
    }
}
