//! Reads the observations that a run left behind. runtime/log.h writes them.

use crate::contexts::State;
use aa_schema::model::AmlId;
use serde::Serialize;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

const HEADER_BYTES: usize = 80;
const ENTRY_BYTES: usize = 40;
/// The file is sparse, so only the entries that a run makes take room.
const MOST_ENTRIES: u64 = 1 << 25;

const AT_END: u32 = 0x2000_0000;
const OR_EXTERNAL: u32 = 0x4000_0000;
pub const UNLISTED: u32 = 0x8000_0000;
const NATIVE_STACK: u32 = 0xFFFF_FFF0;

/// Why an observation says nothing about the annotations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Unjudged {
    Number,
    Uninitialised,
    Dangling,
    OutOfBounds,
    Ambiguous,
}

/// What an address turned out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Seen {
    Location(AmlId),
    /// Something in this location's object, of which no more is promised: its end, or code.
    Object(AmlId),
    /// A block that a library made during an allocating call: of that call's object, or its own.
    ObjectOrExternal(AmlId),
    /// An allocation that has no object in the analysis, by its origin's number.
    Unlisted(u32),
    /// A place on the thread's stack: a library's local, or a variadic argument.
    NativeStack,
    Unjudged(Unjudged),
}

impl Seen {
    fn decode(code: u32) -> Seen {
        use Unjudged::*;
        let location = AmlId(code % AT_END);
        match code.checked_sub(NATIVE_STACK) {
            Some(0) => Seen::NativeStack,
            Some(1) => Seen::Unjudged(Number),
            Some(2) => Seen::Unjudged(Uninitialised),
            Some(3) => Seen::Unjudged(Dangling),
            Some(4) => Seen::Unjudged(OutOfBounds),
            Some(_) => Seen::Unjudged(Ambiguous),
            None if code & UNLISTED != 0 => Seen::Unlisted(code - UNLISTED),
            None if code & OR_EXTERNAL != 0 => Seen::ObjectOrExternal(location),
            None if code & AT_END != 0 => Seen::Object(location),
            None => Seen::Location(location),
        }
    }
}

/// How a pointer came to be seen.
#[derive(Clone, Copy, Debug)]
pub enum Role {
    Value,
    LoadedFrom(Seen),
    Called,
}

/// A pointer at one site, in one state.
#[derive(Clone, Copy, Debug)]
pub struct Pointer {
    pub site: u32,
    pub state: State,
    pub role: Role,
    pub seen: Seen,
    /// Within its object, the first time.
    pub offset: u64,
    pub count: u64,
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

#[derive(Debug, Default)]
pub struct Log {
    /// Whether the program got as far as starting the runtime.
    pub started: bool,
    /// Why the runtime ended the program.
    pub failure: Option<String>,
    pub pointers: Vec<Pointer>,
    pub pairs: Vec<Pair>,
    /// A location of each heap object whose allocator does not use `malloc`.
    pub foreign: Vec<AmlId>,
}

/// Makes an empty log.
pub fn create(path: &Path) -> io::Result<()> {
    File::create(path)?.set_len(HEADER_BYTES as u64 + MOST_ENTRIES * ENTRY_BYTES as u64)
}

fn field<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    std::array::from_fn(|index| bytes[at + index])
}

pub fn read(path: &Path) -> io::Result<Log> {
    let mut file = BufReader::new(File::open(path)?);
    let mut header = [0; HEADER_BYTES];
    file.read_exact(&mut header)?;
    let failure = header[16..]
        .split(|&byte| byte == 0)
        .next()
        .filter(|text| !text.is_empty());
    let mut log = Log {
        started: u64::from_ne_bytes(field(&header, 8)) != 0,
        failure: failure.map(|text| String::from_utf8_lossy(text).into_owned()),
        ..Log::default()
    };
    let mut entry = [0; ENTRY_BYTES];
    for _ in 0..u64::from_ne_bytes(field(&header, 0)).min(MOST_ENTRIES) {
        file.read_exact(&mut entry)?;
        log.add(&entry);
    }
    Ok(log)
}

impl Log {
    fn add(&mut self, entry: &[u8]) {
        let [kind, site, state, seen, other] =
            [0, 4, 8, 12, 16].map(|at| u32::from_ne_bytes(field(entry, at)));
        let [count, offset] = [24, 32].map(|at| u64::from_ne_bytes(field(entry, at)));
        let (state, seen) = (State(state), Seen::decode(seen));
        let pointer = |role| Pointer {
            site,
            state,
            role,
            seen,
            offset,
            count,
        };
        let pair = |relation| Pair {
            earlier: other,
            later: site,
            relation,
            distance: offset as i64,
        };
        // The runtime's `enum kind`.
        match (kind, seen) {
            (1, _) => self.pointers.push(pointer(Role::Value)),
            (2, _) => self
                .pointers
                .push(pointer(Role::LoadedFrom(Seen::decode(other)))),
            (3, _) => self.pointers.push(pointer(Role::Called)),
            (4, Seen::Location(location)) => self.foreign.push(location),
            (5, _) => self.pairs.push(pair(Relation::Same)),
            (6, _) => self.pairs.push(pair(Relation::Overlapping)),
            (7, _) => self.pairs.push(pair(Relation::Apart)),
            (8, _) => self.pairs.push(pair(Relation::EverShared)),
            _ => {}
        }
    }
}
