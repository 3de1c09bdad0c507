//! The locations of a path such as `p->out.len`, by the names that objects have for their fields.
//!
//! Where an object has no such name, the path stands for all of it.

use crate::handles::demangle::is_named;
use crate::handles::source_value::{Expression, Root, Step};
use crate::handles::table::Table;
use crate::stored::model::{AmlId, InstRef, ObjectId};
use crate::{Object, Result};
use roaring::RoaringBitmap;
use std::collections::{BTreeMap, BTreeSet};

/// An object with more locations is taken whole.
const MOST_LOCATIONS: usize = 512;

/// Members and indices, as `.out` and `[2]`. The index `[]` is any.
type Path = Vec<String>;

/// Some memory: for each object, the paths that it may have there, or none for all of the object.
#[derive(Default)]
struct Memory {
    paths: BTreeMap<ObjectId, BTreeSet<Path>>,
    locations: RoaringBitmap,
}

pub(crate) struct Evaluated {
    pub locations: RoaringBitmap,
    /// A member that none of the objects has, and those that they do have.
    pub missing: Option<(String, Vec<String>)>,
}

fn segments(field: &str) -> Vec<&str> {
    let field = field.split('+').next().unwrap_or_default();
    let starts: Vec<_> = field
        .match_indices(['.', '['])
        .map(|it| it.0)
        .chain([field.len()])
        .collect();
    starts.windows(2).map(|it| &field[it[0]..it[1]]).collect()
}

fn leads_to(path: &[String], field: &[&str]) -> bool {
    let fits = |(a, b): (&String, &&str)| {
        a == b || a.starts_with('[') && b.starts_with('[') && (a == "[]" || *b == "[]")
    };
    path.len() <= field.len() && path.iter().zip(field).all(fits)
}

impl<'r> Table<'r> {
    pub(crate) fn expression_set(
        self,
        expression: &Expression,
        calls: &[InstRef],
    ) -> Result<RoaringBitmap> {
        let locations = self.evaluate(expression, calls)?.locations;
        match expression.is_address {
            true => Ok(locations),
            false => self.ever_held(&locations),
        }
    }

    pub(crate) fn evaluate(self, expression: &Expression, calls: &[InstRef]) -> Result<Evaluated> {
        let set = |key| Ok::<_, crate::Error>(self.value_set(key, calls)?.into_owned());
        // A variable's own value is sharper than all that its memory ever holds.
        let (mut memory, mut value) = match &expression.root {
            &Root::Variable { value, address } => {
                let home = address.map(set).transpose()?.unwrap_or_default();
                (self.memory_at(home), value.map(set).transpose()?)
            }
            Root::Type(name) => (self.objects_of_type(name), None),
            Root::Described(text) => (
                Memory {
                    locations: self.described(text),
                    ..Memory::default()
                },
                None,
            ),
        };
        let mut missing = None;
        for step in &expression.steps {
            let value = value.take();
            let pointed_at = |memory: &Memory| -> Result<Memory> {
                Ok(self.memory_at(
                    value
                        .clone()
                        .map_or_else(|| self.ever_held(&memory.locations), Ok)?,
                ))
            };
            memory = match step {
                Step::Dereference => pointed_at(&memory)?,
                Step::Index(index) => {
                    let segment = index.map_or("[]".to_owned(), |it| format!("[{it}]"));
                    match self.select(&memory, "[]") {
                        (_, true) => self.select(&memory, &segment).0,
                        _ if *index == Some(0) => pointed_at(&memory)?,
                        _ => self.other_elements(pointed_at(&memory)?),
                    }
                }
                Step::Member(name) => {
                    let segment = format!(".{name}");
                    let (own, is_own) = self.select(&memory, &segment);
                    // Rust follows a reference by itself.
                    let behind = pointed_at(&memory)?;
                    let (through, is_behind) = self.select(&behind, &segment);
                    if !is_own && !is_behind {
                        let known = self.members(if memory.paths.is_empty() {
                            &behind
                        } else {
                            &memory
                        });
                        missing = missing.or((!known.is_empty()).then(|| (name.clone(), known)));
                    }
                    let is_reference =
                        value.is_some() && !is_own && (is_behind || memory.paths.is_empty());
                    if is_reference { through } else { own }
                }
            };
        }
        Ok(Evaluated {
            locations: memory.locations,
            missing,
        })
    }

    /// Each location of an object that has a field's name, with its offset.
    fn fields(self, object: ObjectId) -> Vec<(u32, u64, Vec<&'r str>)> {
        let locations = Object {
            table: self,
            id: object,
        }
        .locations();
        let named = locations.filter_map(|it| Some((it.id, it.offset()?, segments(it.field()?))));
        named.collect()
    }

    /// A pointer to a field may be one to any struct that starts with it.
    fn memory_at(self, mut locations: RoaringBitmap) -> Memory {
        locations.remove(AmlId::NULL.0);
        let mut paths = BTreeMap::new();
        for object in self.objects_in(&locations) {
            let (range, own) = (
                self.range(object),
                paths.entry(object).or_insert_with(BTreeSet::new),
            );
            let fields = if range.len() <= MOST_LOCATIONS {
                self.fields(object)
            } else {
                Vec::new()
            };
            let pointed: Vec<_> = fields
                .iter()
                .filter(|it| locations.contains(it.0))
                .collect();
            if (pointed.len() as u64) < locations.range_cardinality(range) {
                continue;
            }
            for (_, offset, field) in pointed {
                let starts_here = |&length: &usize| {
                    !fields
                        .iter()
                        .any(|it| it.1 < *offset && it.2.starts_with(&field[..length]))
                };
                let lengths = (0..=field.len())
                    .rev()
                    .take_while(|it| *it == field.len() || starts_here(it));
                own.extend(
                    lengths.map(|length| field[..length].iter().map(|&it| it.to_owned()).collect()),
                );
            }
        }
        Memory { paths, locations }
    }

    /// The member or element of some memory, and whether any object has one.
    fn select(self, memory: &Memory, segment: &str) -> (Memory, bool) {
        let longer = |path: &Path| [&path[..], &[segment.to_owned()]].concat();
        let selected = self.memory_of(
            memory
                .paths
                .iter()
                .map(|it| (*it.0, it.1.iter().map(longer).collect())),
        );
        let is_found = selected.paths.values().any(|it| !it.is_empty());
        (selected, is_found)
    }

    /// Of these paths, those that lead to some location.
    fn memory_of(self, paths: impl Iterator<Item = (ObjectId, BTreeSet<Path>)>) -> Memory {
        let mut memory = Memory::default();
        for (object, mut paths) in paths {
            let fields = if paths.is_empty() {
                Vec::new()
            } else {
                self.fields(object)
            };
            paths.retain(|path| fields.iter().any(|it| leads_to(path, &it.2)));
            // An element that has a location of its own is not in that of the others.
            let is_own = |path: &Path| {
                !path.iter().any(|it| it == "[]") && fields.iter().any(|it| it.2 == *path)
            };
            let is_inside = |field: &[&str]| {
                (paths.iter()).any(|path| {
                    leads_to(path, field)
                        && (field == &path[..] || !field.contains(&"[]") || !is_own(path))
                })
            };
            memory
                .locations
                .extend(fields.iter().filter(|it| is_inside(&it.2)).map(|it| it.0));
            if paths.is_empty() {
                memory.locations.insert_range(self.range(object));
            }
            memory.paths.insert(object, paths);
        }
        memory
    }

    fn other_elements(self, memory: Memory) -> Memory {
        let any_index = |path: &Path| {
            let (_, array) = path.split_last().filter(|it| it.0.starts_with('['))?;
            Some([array, &["[]".to_owned()]].concat())
        };
        self.memory_of(
            memory
                .paths
                .iter()
                .map(|it| (*it.0, it.1.iter().filter_map(any_index).collect())),
        )
    }

    fn members(self, memory: &Memory) -> Vec<String> {
        let mut names = BTreeSet::new();
        for (&object, paths) in memory.paths.iter().filter(|it| !it.1.is_empty()) {
            for (_, _, field) in self.fields(object) {
                let next = paths
                    .iter()
                    .filter(|it| leads_to(it, &field))
                    .filter_map(|it| field.get(it.len()));
                names.extend(next.filter_map(|it| Some(it.strip_prefix('.')?.to_owned())));
            }
        }
        names.into_iter().collect()
    }

    fn all_objects(self) -> impl Iterator<Item = Object<'r>> {
        (0..self.tables.objects.len() as u32).map(move |id| Object {
            table: self,
            id: ObjectId(id),
        })
    }

    fn objects_of_type(self, wanted: &str) -> Memory {
        fn bare(name: &str) -> &str {
            let name = ["struct ", "class ", "union ", "const "]
                .iter()
                .fold(name, |name, it| name.trim_start_matches(it));
            name.strip_suffix(']')
                .and_then(|it| it.rsplit_once('['))
                .map_or(name, |it| it.0)
        }
        let wanted = bare(wanted);
        let is_of_type = |name: &str| is_named(bare(name), wanted) || is_named(wanted, bare(name));
        let objects = self
            .all_objects()
            .filter(|it| it.type_name().is_some_and(is_of_type));
        let paths = BTreeSet::from([Vec::new(), vec!["[]".to_owned()]]);
        self.memory_of(objects.map(|it| (it.id, paths.clone())))
    }

    /// An object alone stands for its start. What a listing adds in parentheses may follow.
    fn described(self, text: &str) -> RoaringBitmap {
        let (text, mut found) = (
            text.split("  (").next().unwrap_or_default().trim(),
            RoaringBitmap::new(),
        );
        for object in self.all_objects() {
            let shown = object.to_string();
            let place = text
                .strip_prefix(&shown)
                .and_then(|it| it.strip_prefix(", "));
            if text == shown || text == object.name() {
                let start = object.locations().find(|it| it.offset() == Some(0));
                found.extend(start.or(object.locations().last()).map(|it| it.id));
            } else if let Some(place) = place {
                let locations = object
                    .locations()
                    .filter(|it| place == "any offset" || place == it.describe_place());
                found.extend(locations.map(|it| it.id));
            }
        }
        found
    }
}
