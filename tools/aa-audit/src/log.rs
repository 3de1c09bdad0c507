//! Reads the observations that a run left behind. runtime/log.h writes them.

use crate::contexts::State;
use aa_schema::model::AmlId;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::path::Path;

const HEADER_BYTES: usize = 88;
const ENTRY_BYTES: usize = 40;
/// The file is sparse, so only the entries that a run makes take room.
const MOST_ENTRIES: u64 = 1 << 25;

const AT_END: u32 = 0x2000_0000;
const OR_EXTERNAL: u32 = 0x4000_0000;
pub const UNLISTED: u32 = 0x8000_0000;
const NATIVE_STACK: u32 = 0xFFFF_FFF0;
/// The objects that stand for the parts in runtime/owners.h, where an analysis has them.
const OWNERS: [&str; 5] = [
    "external.argv",
    "external.argv_strings",
    "external.environment",
    "external.environment_strings",
    "external.errno",
];

/// Why an observation says nothing about the annotations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Unjudged {
    Number,
    Uninitialised,
    Dangling,
    OutOfBounds,
    Ambiguous,
}

/// What an address turned out to be, in the terms of one analysis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Seen {
    Location(AmlId),
    /// Something in this location's object, of which no more is promised: its end, or code.
    Object(AmlId),
    /// A block that a library made during an allocating call: of that call's object, or its own.
    /// Likewise a library's function whose address means nothing.
    ObjectOrExternal(AmlId),
    /// An allocation that has no object in the analysis, by its origin's number.
    Unlisted(u32),
    /// A place on the thread's stack: a library's local, or a variadic argument.
    NativeStack,
    /// A part of the library's memory, by its object's name.
    Owned(&'static str),
    Unjudged(Unjudged),
}

/// What an address turned out to be, as the runtime writes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Sighting(u32);

/// How the location of a class was seen.
type SeenAs = fn(AmlId) -> Seen;

impl Sighting {
    /// Its class, or else what it is to every analysis.
    pub fn class(self) -> Result<(u32, SeenAs), Seen> {
        use Unjudged::*;
        let Sighting(code) = self;
        let class = code % AT_END;
        match code.checked_sub(NATIVE_STACK) {
            Some(0) => Err(Seen::NativeStack),
            Some(1) => Err(Seen::Unjudged(Number)),
            Some(2) => Err(Seen::Unjudged(Uninitialised)),
            Some(3) => Err(Seen::Unjudged(Dangling)),
            Some(4) => Err(Seen::Unjudged(OutOfBounds)),
            Some(part @ 6..=10) => Err(Seen::Owned(OWNERS[part as usize - 6])),
            Some(_) => Err(Seen::Unjudged(Ambiguous)),
            None if code & UNLISTED != 0 => Err(Seen::Unlisted(code - UNLISTED)),
            None if code & OR_EXTERNAL != 0 => Ok((class, Seen::ObjectOrExternal)),
            None if code & AT_END != 0 => Ok((class, Seen::Object)),
            None => Ok((class, Seen::Location)),
        }
    }
}

/// How a pointer came to be seen.
#[derive(Clone, Copy, Debug)]
pub enum Role<S = Seen> {
    Value,
    LoadedFrom(S),
    Called,
}

/// A pointer at one site, in one state.
#[derive(Clone, Copy, Debug)]
pub struct Pointer<S = Seen> {
    pub site: u32,
    pub state: State,
    pub role: Role<S>,
    pub seen: S,
    /// Within its object, the first time.
    pub offset: u64,
    pub count: u64,
    /// Lower for a pointer that was first seen earlier.
    pub order: u32,
}

impl Pointer<Sighting> {
    pub fn named(self, mut name: impl FnMut(Sighting) -> Option<Seen>) -> Option<Pointer> {
        Some(Pointer {
            site: self.site,
            state: self.state,
            role: match self.role {
                Role::Value => Role::Value,
                Role::LoadedFrom(holder) => Role::LoadedFrom(name(holder)?),
                Role::Called => Role::Called,
            },
            seen: name(self.seen)?,
            offset: self.offset,
            count: self.count,
            order: self.order,
        })
    }
}

/// How two accesses lay to each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Same,
    Overlapping,
    Apart,
    /// They shared a byte, though maybe in different iterations or activations.
    EverShared,
}

#[derive(Clone, Copy, Debug)]
pub struct Pair {
    pub earlier: u32,
    pub later: u32,
    pub relation: Relation,
    /// From the earlier address to the later one, the first time.
    pub distance: i64,
}

/// A load that read what an instruction wrote. All these numbers are of watched instructions.
#[derive(Clone, Copy, Debug)]
pub struct Transfer {
    pub reader: u32,
    pub writer: u32,
    pub copy: Option<Copied>,
}

/// The last copy of some bytes, between their store and their load.
#[derive(Clone, Copy, Debug)]
pub struct Copied {
    pub by: u32,
    /// Whether the load gave whole words, with an address among them.
    pub is_address: bool,
}

#[derive(Debug, Default)]
pub struct Log {
    /// How many times the program got as far as starting the runtime.
    pub starts: u64,
    /// Why the runtime ended the program.
    pub failure: Option<String>,
    pub pointers: Vec<Pointer<Sighting>>,
    pub pairs: Vec<Pair>,
    /// A location of each heap object whose allocator does not use `malloc`.
    pub foreign: Vec<Sighting>,
    /// The classes that the runtime made, by their entry: an allocation and one of their offsets.
    pub classes: FxHashMap<u32, (u32, u64)>,
    /// The indices of the functions that were entered.
    pub entered: FxHashSet<u32>,
    /// The sites of the calls that went through a pointer.
    pub calls_run: FxHashSet<u32>,
    pub reads: Vec<Transfer>,
    /// The watched `getelementptr`s that had an index outside its array type.
    pub overran: Vec<u32>,
    /// Each watched call with the number of a target's origin.
    pub targets: Vec<(u32, u32)>,
    /// The watched calls of code that no loaded file holds.
    pub ran_generated: Vec<u32>,
}

/// Makes an empty log, for a program with this many sites and accesses.
pub fn create(path: &Path, sites: usize) -> io::Result<()> {
    let buckets = (8 * sites).max(1 << 14).next_power_of_two() as u64;
    let mut file = File::create(path)?;
    file.write_all([0, 0, buckets].map(u64::to_ne_bytes).as_flattened())?;
    file.set_len(HEADER_BYTES as u64 + 4 * buckets + MOST_ENTRIES * ENTRY_BYTES as u64)
}

fn field<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    std::array::from_fn(|index| bytes[at + index])
}

pub fn read(path: &Path) -> io::Result<Log> {
    let mut file = BufReader::new(File::open(path)?);
    let mut header = [0; HEADER_BYTES];
    file.read_exact(&mut header)?;
    let failure = header[24..]
        .split(|&byte| byte == 0)
        .next()
        .filter(|text| !text.is_empty());
    let mut log = Log {
        starts: u64::from_ne_bytes(field(&header, 8)),
        failure: failure.map(|text| String::from_utf8_lossy(text).into_owned()),
        ..Log::default()
    };
    file.seek_relative(i64::from_ne_bytes(field(&header, 16)).saturating_mul(4))?;
    let mut entry = [0; ENTRY_BYTES];
    for index in 0..u64::from_ne_bytes(field(&header, 0)).min(MOST_ENTRIES) {
        file.read_exact(&mut entry)?;
        log.add(index as u32, &entry);
    }
    // Judging one site after another keeps its answers in the cache.
    log.pointers.sort_by_key(|pointer| pointer.site);
    Ok(log)
}

impl Log {
    fn add(&mut self, index: u32, entry: &[u8]) {
        let [kind, site, state, seen, other] =
            [0, 4, 8, 12, 16].map(|at| u32::from_ne_bytes(field(entry, at)));
        let [count, offset] = [24, 32].map(|at| u64::from_ne_bytes(field(entry, at)));
        let (state, seen) = (State(state), Sighting(seen));
        let pointer = |role| Pointer {
            site,
            state,
            role,
            seen,
            offset,
            count,
            order: index,
        };
        let pair = |relation| Pair {
            earlier: other,
            later: site,
            relation,
            distance: offset as i64,
        };
        // The runtime's `enum kind`.
        match kind {
            1 => self.pointers.push(pointer(Role::Value)),
            2 => (self.pointers).push(pointer(Role::LoadedFrom(Sighting(other)))),
            3 => {
                self.pointers.push(pointer(Role::Called));
                self.calls_run.insert(site);
            }
            4 => self.foreign.push(seen),
            5 => self.pairs.push(pair(Relation::Same)),
            6 => self.pairs.push(pair(Relation::Overlapping)),
            7 => self.pairs.push(pair(Relation::Apart)),
            8 => self.pairs.push(pair(Relation::EverShared)),
            9 => _ = self.entered.insert(site),
            10 => _ = self.classes.insert(index, (site, offset)),
            11 | 12 => self.reads.push(Transfer {
                reader: site,
                writer: seen.0,
                copy: (kind == 12).then_some(Copied {
                    by: other,
                    is_address: state.0 != 0,
                }),
            }),
            13 => self.overran.push(site),
            14 => self.targets.push((site, seen.0)),
            15 => self.ran_generated.push(site),
            _ => {}
        }
    }
}
