//! How locations, sets and instructions appear in text and in JSON.

use crate::commands::Session;
use crate::failure::Result;
use crate::output::{Output, say};
pub use aa_command::plural;
use aa_schema::{Function, Instruction, Location, Locations, Object, Origin, Place};
use rustc_hash::FxHashSet;
use serde::{Serialize, Serializer};
use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// A list of this many objects ends with their number.
const MANY_OBJECTS: usize = 10;
/// A set with more entries is grouped.
const LONGEST_LIST: usize = 40;
const TYPES_SHOWN: usize = 15;
const SITES_SHOWN: usize = 3;

/// The locations that the output has described so far, by analysis and id.
pub type Described<'r> = RefCell<FxHashSet<(&'r str, u32)>>;

/// A set, as a JSON array of locations.
pub struct LocationList<'a, 'r> {
    pub set: &'a Locations<'r>,
    /// Set by `--compact`.
    pub described: Option<&'a Described<'r>>,
}

impl Serialize for LocationList<'_, '_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        #[serde(untagged)]
        enum Entry<'r> {
            New(Box<LocationJson<'r>>),
            Known { id: u32 },
        }
        let is_new = |id| {
            (self.described).is_none_or(|it| it.borrow_mut().insert((self.set.analysis(), id)))
        };
        serializer.collect_seq(self.set.iter().map(|it| match is_new(it.id()) {
            true => Entry::New(Box::new(it.into())),
            false => Entry::Known { id: it.id() },
        }))
    }
}

#[derive(Serialize)]
pub struct LocationJson<'r> {
    id: u32,
    object: &'r str,
    kind: &'static str,
    offset: Option<u64>,
    object_id: u32,
    description: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    stride: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    count: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<&'r str>,
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    type_name: Option<&'r str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    size: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    position: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    context: Vec<String>,
}

impl<'r> From<Location<'r>> for LocationJson<'r> {
    fn from(location: Location<'r>) -> Self {
        let object = location.object();
        let (stride, count) = match location.place() {
            Place::Folded { stride, count, .. } => (Some(stride), count),
            _ => (None, None),
        };
        LocationJson {
            id: location.id(),
            object: object.name(),
            kind: object.kind(),
            offset: location.offset(),
            object_id: object.id(),
            description: location.to_string(),
            stride,
            count,
            field: location.field(),
            type_name: object.type_name(),
            size: object.size(),
            position: object.position().map(|position| position.to_string()),
            context: object.context().map(|call| call.to_string()).collect(),
        }
    }
}

#[derive(Serialize)]
pub struct InstructionJson<'r> {
    instruction: String,
    function: &'r str,
    opcode: &'static str,
    position: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    inlined_from: Option<String>,
}

impl<'r> From<Instruction<'r>> for InstructionJson<'r> {
    fn from(instruction: Instruction<'r>) -> Self {
        InstructionJson {
            instruction: instruction.to_string(),
            function: instruction.function().name(),
            opcode: instruction.opcode(),
            position: position(instruction),
            inlined_from: inlined_from(instruction),
        }
    }
}

pub fn position(instruction: Instruction) -> Option<String> {
    instruction
        .own_position()
        .map(|position| position.to_string())
}

/// The instruction's position in the system's code, if [`position`] is that of the user's call of it.
pub fn inlined_from(instruction: Instruction) -> Option<String> {
    let inner = instruction
        .position()
        .filter(|&it| Some(it) != instruction.own_position());
    inner.map(|position| position.to_string())
}

/// An instruction by its demangled function and its position, for reading.
pub fn site(instruction: Instruction) -> String {
    let name = format!(
        "{}:{}",
        instruction.function(),
        instruction.value().short_name()
    );
    match (position(instruction), inlined_from(instruction)) {
        (Some(own), Some(inner)) => format!("{name} at {own} (inlined from {inner})"),
        (Some(own), None) => format!("{name} at {own}"),
        (None, _) => name,
    }
}

/// A [`site`], and what the instruction does.
pub fn action(instruction: Instruction) -> String {
    match instruction.direct_callee() {
        Some(callee) => format!("{}  (call of {callee})", site(instruction)),
        None => format!("{}  ({})", site(instruction), instruction.opcode()),
    }
}

/// The names on one line, cut after `limit`.
pub fn function_list(functions: &[Function], limit: usize) -> String {
    let mut names: Vec<_> = functions
        .iter()
        .take(limit)
        .map(Function::to_string)
        .collect();
    names.extend((functions.len() > limit).then(|| format!("... {} in all", functions.len())));
    names.join(", ")
}

const LAST_RANK: u8 = 5;

/// Large sets are mostly constants and code, so what a reader looks for comes before those.
pub fn rank(object: Object) -> u8 {
    match object.origin() {
        Origin::External => 0,
        Origin::Heap(_) | Origin::Pool(_) => 1,
        Origin::Global(_) => 3,
        Origin::Function(_) => 4,
        Origin::Null => LAST_RANK,
        _ => 2,
    }
}

/// One entry for each location, or for a whole object if the set has all of its locations.
fn entries<'r>(set: &Locations<'r>) -> impl Iterator<Item = (Object<'r>, String)> {
    // Most callers want only the first few of a wide set.
    let of_rank = move |wanted| set.objects().filter(move |&it| rank(it) == wanted);
    (0..=LAST_RANK).flat_map(of_rank).flat_map(|object| {
        let present: Vec<_> = object.locations().filter(|&it| set.contains(it)).collect();
        match present.len() > 1 && present.len() == object.locations().len() {
            true => vec![(object, format!("{object}, any offset"))],
            false => {
                let mut texts: Vec<_> = present.iter().map(|it| (object, it.to_string())).collect();
                texts.dedup();
                texts
            }
        }
    })
}

/// What kind of object it is, with what its name does not say.
fn details(object: Object) -> String {
    let mut details = vec![object.kind().to_owned()];
    details.extend(object.type_name().map(str::to_owned));
    details.extend(
        object
            .size()
            .filter(|_| object.kind() != "function")
            .map(|size| plural(size, "byte")),
    );
    let position = object
        .position()
        .filter(|_| !object.name().contains(" at "));
    details.extend(position.map(|it| format!("{}:{}", it.file_name(), it.line())));
    details.join(", ")
}

/// Writes a large set by type, and within each type by allocation site.
fn groups(out: &mut Output, indent: usize, set: &Locations) -> Result<()> {
    let mut types = BTreeMap::<_, BTreeMap<_, Vec<_>>>::new();
    for object in set.without_null().objects() {
        let is_made = matches!(object.origin(), Origin::Heap(_) | Origin::Pool(_));
        let site = (object.origin(), object.position().filter(|_| is_made));
        let sites = types
            .entry((rank(object), object.kind(), object.type_name()))
            .or_default();
        sites.entry(site).or_default().push(object);
    }
    let count = |sites: &BTreeMap<_, Vec<Object>>| sites.values().map(Vec::len).sum::<usize>();
    let mut types: Vec<_> = types.into_iter().collect();
    let total: usize = types.iter().map(|it| count(&it.1)).sum();
    types.sort_by_key(|it| (it.0.0, Reverse(count(&it.1))));
    for ((_, kind, type_name), sites) in types.iter().take(TYPES_SHOWN) {
        let title = type_name.map_or(kind.to_string(), |name| format!("{name}, {kind}"));
        say!(
            out,
            "{:indent$}{title}: {} from {}",
            "",
            plural(count(sites), "object"),
            plural(sites.len(), "site")
        )?;
        let mut largest: Vec<_> = sites.values().collect();
        largest.sort_by_key(|it| Reverse(it.len()));
        for clones in largest.iter().take(SITES_SHOWN) {
            match clones.len() - 1 {
                0 => say!(out, "{:indent$}  {}", "", clones[0])?,
                more => say!(
                    out,
                    "{:indent$}  {}  (and {} of its site)",
                    "",
                    clones[0],
                    plural(more, "clone")
                )?,
            }
        }
        if sites.len() > SITES_SHOWN {
            say!(out, "{:indent$}  ...", "")?;
        }
    }
    if types.len() > TYPES_SHOWN {
        say!(
            out,
            "{:indent$}... {} in all",
            "",
            plural(types.len(), "type")
        )?;
    }
    let null = if set.has_null() { " and null" } else { "" };
    say!(
        out,
        "{:indent$}({total} objects{null}; --all lists each)",
        ""
    )
}

/// Writes a set, a line for each entry unless it is large.
pub fn locations(
    session: &Session,
    out: &mut Output,
    indent: usize,
    set: &Locations,
) -> Result<()> {
    if !session.lists_all && entries(set).nth(LONGEST_LIST).is_some() {
        return groups(out, indent, set);
    }
    if set.is_empty() {
        return say!(out, "{:indent$}nothing", "");
    }
    for (object, text) in entries(set) {
        match object.kind() {
            "null" | "external" => say!(out, "{:indent$}{text}", "")?,
            _ => say!(out, "{:indent$}{text}  ({})", "", details(object))?,
        }
    }
    match set.objects().count() - usize::from(set.has_null()) {
        count @ MANY_OBJECTS.. => say!(out, "{:indent$}({count} objects)", ""),
        _ => Ok(()),
    }
}

/// A set on one line, cut after `limit` entries.
pub fn brief(set: &Locations, limit: usize) -> String {
    let mut entries = entries(set);
    let mut shown: Vec<String> = entries.by_ref().take(limit).map(|(_, text)| text).collect();
    if entries.next().is_some() {
        shown.push(format!("... {} in all", plural(set.len(), "location")));
    }
    format!("{{{}}}", shown.join("; "))
}
