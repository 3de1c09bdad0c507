//! The record of `strict`: where one function's pointers lie. See `spec/strict.md`.

pub use super::phase::Phase;
use super::stream::{Malformed, Reader, Result, Subject, Writer, coded, within};
use crate::stored::model::Record;

/// The version of the record that this module reads and writes.
pub const VERSION: u32 = 1;

/// The most entries in any list that one query walks.
pub const MAX_LIST: usize = 64;

coded! {
    /// Why an inequality holds.
    Rule {
        Branch = 0 => "this condition holds on the way here",
        Assumed = 1 => "this assumption holds",
        Operation = 2 => "the result of this operation is bounded",
        Join = 3 => "every value that meets here is bounded",
        Induction = 4 => "a bound holds on entry to this loop, and each iteration keeps it",
        Callers = 5 => "a bound on the arguments holds at every call, such as this one",
    }
}

coded! {
    /// A kind of object that a pointer visibly comes from.
    Kind {
        Variable = 0 => "a global variable",
        Stack = 1 => "a stack slot",
        Fresh = 2 => "a fresh allocation",
        Private = 3 => "a by-value or result argument",
        Restricted = 4 => "a noalias argument",
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Reason {
    pub rule: Rule,
    /// The function of `instruction`, where it is a caller.
    pub caller: Option<u32>,
    pub instruction: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Object {
    pub kind: Kind,
    /// The number of the variable, instruction or argument.
    pub site: u32,
    pub size: Option<u64>,
    /// Pointers born before this time cannot point into it.
    pub exposed: u32,
    /// Ascending: the moments at which it in turn dies and comes alive.
    pub changes: Vec<u32>,
}

/// The objects that a pointer may be based on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Origin {
    pub objects: Vec<u32>,
    /// If it may also come from an argument, a load or the like: the latest time at which it does.
    pub born: Option<u32>,
    /// Its object has at least this many bytes.
    pub least_size: u64,
}

/// What is known of a pointer's distance in bytes from an anchor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Distance {
    pub anchor: u32,
    pub least: Option<i64>,
    pub most: Option<i64>,
    /// The distance is `residue` modulo `modulus`, which is at least 1.
    pub modulus: u32,
    pub residue: u32,
    /// A value that it never has.
    pub hole: Option<i64>,
    /// The chains of reasons for `least` (and `hole`) and for `most`.
    pub why: [u32; 2],
}

/// All that is known of a pointer.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Placement {
    pub origin: u32,
    /// It is at least this many bytes into its object.
    pub floor: u64,
    /// It is at most this many bytes into its object.
    pub ceiling: Option<u32>,
    /// Its object ends at least this many bytes after it.
    pub room: u32,
    pub phase: Phase,
    /// A moment at which its object is alive.
    pub alive_at: Option<u32>,
    /// This many bytes at it are written whenever the function accesses any through it.
    pub written: u32,
    /// Sorted by anchor. Anchors are numbered in order of first use.
    pub distances: Vec<Distance>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Layout {
    pub address_bits: u8,
    pub objects: Vec<Object>,
    pub origins: Vec<Origin>,
    /// The first is empty.
    pub chains: Vec<Vec<Reason>>,
    pub places: Vec<Placement>,
    /// Sorted. Places are numbered in order of first use.
    pub subjects: Vec<(Subject, u32)>,
    /// Branch edges that no run takes: the branch, and the chain that its condition contradicts.
    pub infeasible: Vec<Infeasible>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Infeasible {
    pub branch: u32,
    /// The first instruction of the block that the edge leads to.
    pub target: u32,
    pub why: u32,
}

/// Which parts of a [`Distance`] are stored.
mod has {
    pub const LEAST: u8 = 1;
    pub const MOST: u8 = 2;
    pub const MODULUS: u8 = 4;
    pub const WHY: u8 = 8;
    pub const HOLE: u8 = 16;
    /// `most` is `least`.
    pub const EXACT: u8 = 32;
}

/// Which parts of a [`Placement`] are stored.
mod place_has {
    pub const FLOOR: u8 = 1;
    /// `floor` is the `least` of the last distance.
    pub const IMPLIED_FLOOR: u8 = 2;
    pub const WRITTEN: u8 = 4;
    pub const CEILING: u8 = 8;
    pub const ROOM: u8 = 16;
    pub const PHASE: u8 = 32;
    pub const ALIVE_AT: u8 = 64;
}

fn flag(bit: u8, set: bool) -> u8 {
    if set { bit } else { 0 }
}

fn optional<T: TryFrom<i64>>(input: &mut Reader, present: u8) -> Result<Option<T>> {
    (present != 0).then(|| input.get()).transpose()
}

/// Reads a number that is stored plus one, with 0 for none.
fn shifted<T: TryFrom<u64>>(input: &mut Reader) -> Result<Option<T>> {
    let number = input.get::<u64>()?.checked_sub(1);
    (number.map(T::try_from).transpose()).map_err(|_| Malformed("a number is out of range"))
}

impl Distance {
    /// The distance, if it has one value.
    pub fn exact(&self) -> Option<i64> {
        self.least.filter(|_| self.least == self.most)
    }

    fn write(&self, out: &mut Writer, anchors: &mut u32) {
        let exact = self.exact().is_some();
        let most = self.most.filter(|_| !exact);
        out.recent(self.anchor, anchors);
        out.put(
            flag(has::LEAST, self.least.is_some())
                | flag(has::MOST, most.is_some())
                | flag(has::MODULUS, self.modulus > 1)
                | flag(has::WHY, self.why != [0, 0])
                | flag(has::HOLE, self.hole.is_some())
                | flag(has::EXACT, exact),
        );
        for number in [self.least, most, self.hole].into_iter().flatten() {
            out.put(number);
        }
        if self.modulus > 1 {
            out.put(self.modulus);
            out.put(self.residue);
        }
        if self.why != [0, 0] {
            self.why.into_iter().for_each(|chain| out.put(chain));
        }
    }

    fn read(input: &mut Reader, anchors: &mut u32, chains: usize) -> Result<Distance> {
        let anchor = input.recent(anchors)?;
        let parts: u8 = input.get()?;
        let least = optional(input, parts & has::LEAST)?;
        let most = optional(input, parts & has::MOST)?;
        let hole = optional(input, parts & has::HOLE)?;
        let modulus = optional(input, parts & has::MODULUS)?.unwrap_or(1);
        let residue = optional(input, parts & has::MODULUS)?.unwrap_or(0);
        if residue >= modulus || least.zip(most).is_some_and(|(least, most)| least > most) {
            return Err(Malformed("a distance has no possible value"));
        }
        Ok(Distance {
            anchor,
            least,
            most: if parts & has::EXACT != 0 { least } else { most },
            modulus,
            residue,
            hole,
            why: match parts & has::WHY {
                0 => [0, 0],
                _ => [input.index(chains)?, input.index(chains)?],
            },
        })
    }
}

impl Placement {
    fn implied_floor(distances: &[Distance]) -> Option<u64> {
        u64::try_from(distances.last()?.least?).ok()
    }

    fn write(&self, out: &mut Writer, anchors: &mut u32) {
        let implied = Placement::implied_floor(&self.distances) == Some(self.floor);
        let explicit = !implied && self.floor != 0;
        out.put(self.origin);
        out.put(
            flag(place_has::FLOOR, explicit)
                | flag(place_has::IMPLIED_FLOOR, implied)
                | flag(place_has::WRITTEN, self.written != 0)
                | flag(place_has::CEILING, self.ceiling.is_some())
                | flag(place_has::ROOM, self.room != 0)
                | flag(place_has::PHASE, self.phase != Phase::default())
                | flag(place_has::ALIVE_AT, self.alive_at.is_some()),
        );
        if explicit {
            out.put(self.floor as i64);
        }
        if self.written != 0 {
            out.put(self.written);
        }
        if let Some(ceiling) = self.ceiling {
            out.put(ceiling);
        }
        if self.room != 0 {
            out.put(self.room);
        }
        if self.phase != Phase::default() {
            out.put(self.phase);
        }
        if let Some(moment) = self.alive_at {
            out.put(moment);
        }
        out.count(self.distances.len());
        for distance in &self.distances {
            distance.write(out, anchors);
        }
    }

    fn read(input: &mut Reader, anchors: &mut u32, layout: &Layout) -> Result<Placement> {
        let origin = input.index(layout.origins.len())?;
        let parts: u8 = input.get()?;
        let floor = optional(input, parts & place_has::FLOOR)?;
        let written = optional(input, parts & place_has::WRITTEN)?.unwrap_or(0);
        let ceiling = optional(input, parts & place_has::CEILING)?;
        let room = optional(input, parts & place_has::ROOM)?.unwrap_or(0);
        let phase = optional(input, parts & place_has::PHASE)?.unwrap_or_default();
        let alive_at = optional(input, parts & place_has::ALIVE_AT)?;
        let chains = layout.chains.len();
        let distances = input.list(MAX_LIST, |input| Distance::read(input, anchors, chains))?;
        if !distances.is_sorted_by(|a, b| a.anchor < b.anchor) {
            return Err(Malformed("a pointer's anchors are out of order"));
        }
        let implied = Placement::implied_floor(&distances);
        let implied = implied.filter(|_| parts & place_has::IMPLIED_FLOOR != 0);
        Ok(Placement {
            origin,
            floor: floor.or(implied).unwrap_or(0),
            ceiling,
            room,
            phase,
            alive_at,
            written,
            distances,
        })
    }
}

impl Layout {
    pub fn encode(&self) -> Record {
        let mut out = Writer::default();
        out.put(self.address_bits);
        out.count(self.objects.len());
        for object in &self.objects {
            out.put(object.kind as i64);
            out.put(object.site);
            let size = object.size.and_then(|size| i64::try_from(size).ok());
            out.put(size.and_then(|size| size.checked_add(1)).unwrap_or(0));
            out.put(object.exposed);
            out.count(object.changes.len());
            object.changes.iter().for_each(|&moment| out.put(moment));
        }
        out.count(self.origins.len());
        for origin in &self.origins {
            out.count(origin.objects.len());
            origin.objects.iter().for_each(|&object| out.put(object));
            out.put(origin.born.map_or(0, |born| i64::from(born) + 1));
            out.put(i64::try_from(origin.least_size).unwrap_or(0));
        }
        out.count(self.chains.len().saturating_sub(1));
        for chain in self.chains.iter().skip(1) {
            out.count(chain.len());
            for reason in chain {
                out.put(reason.rule as i64);
                if reason.rule == Rule::Callers {
                    out.put(reason.caller.unwrap_or(0));
                }
                out.put(reason.instruction);
            }
        }
        let (mut anchors, mut places) = (0, 0);
        out.count(self.places.len());
        for place in &self.places {
            place.write(&mut out, &mut anchors);
        }
        out.count(self.subjects.len());
        for &(subject, place) in &self.subjects {
            out.subject(subject);
            out.recent(place, &mut places);
        }
        out.count(self.infeasible.len());
        for edge in &self.infeasible {
            out.put(edge.branch);
            out.put(edge.target);
            out.put(edge.why);
        }
        out.finish()
    }

    pub fn decode(record: &Record) -> Result<Layout> {
        let mut input = Reader::new(record)?;
        let mut layout = Layout {
            address_bits: input.get()?,
            ..Layout::default()
        };
        if !(8..=64).contains(&layout.address_bits) {
            return Err(Malformed("its address width is out of range"));
        }
        layout.objects = input.list(usize::MAX, |input| {
            Ok(Object {
                kind: input.get()?,
                site: input.get()?,
                size: shifted(input)?,
                exposed: input.get()?,
                changes: read_changes(input)?,
            })
        })?;
        layout.origins = input.list(usize::MAX, |input| {
            Ok(Origin {
                objects: input.list(MAX_LIST, |input| input.index(layout.objects.len()))?,
                born: shifted(input)?,
                least_size: input.get()?,
            })
        })?;
        layout.chains = input.list(usize::MAX, |input| input.list(MAX_LIST, read_reason))?;
        layout.chains.insert(0, Vec::new());
        let (mut anchors, mut places) = (0, 0);
        layout.places = input.list(usize::MAX, |input| {
            Placement::read(input, &mut anchors, &layout)
        })?;
        layout.subjects = input.list(usize::MAX, |input| {
            let subject = input.subject()?;
            let place = input.recent(&mut places)?;
            Ok((subject, within(place, layout.places.len())?))
        })?;
        layout.infeasible = input.list(usize::MAX, |input| {
            Ok(Infeasible {
                branch: input.get()?,
                target: input.get()?,
                why: input.index(layout.chains.len())?,
            })
        })?;
        input.finish()?;
        Ok(layout)
    }
}

fn read_changes(input: &mut Reader) -> Result<Vec<u32>> {
    let changes: Vec<u32> = input.list(MAX_LIST, Reader::get)?;
    match changes.is_sorted_by(|a, b| a < b) {
        true => Ok(changes),
        false => Err(Malformed("an object's moments are out of order")),
    }
}

fn read_reason(input: &mut Reader) -> Result<Reason> {
    let rule = input.get()?;
    Ok(Reason {
        rule,
        caller: (rule == Rule::Callers).then(|| input.get()).transpose()?,
        instruction: input.get()?,
    })
}
