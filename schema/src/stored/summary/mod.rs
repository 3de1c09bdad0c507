//! The record of `paths`, as `spec/paths.md` defines it, with its encoder and its decoder.

mod path;

pub use path::{AccessPath, PathStep, Provenance};

use crate::stored::model::Record;

/// How far a function's paths were told apart. Every level is sound.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum SummaryPrecision {
    /// Paths were merged only where that loses nothing.
    Exact,
    /// Paths were merged where they agree on each truth value, tag and stack slot that a later
    /// branch tests. Other constraints were dropped there.
    Merged,
    /// A budget ran out, and paths were joined whatever their constraints.
    Joined,
    /// The paths were not followed, and the function is taken for unknown code.
    Opaque,
}

/// An address that a place may hold when the function returns.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Flow {
    pub(crate) to: AccessPath,
    pub(crate) from: Provenance,
    pub(crate) by_overlap: bool,
}

impl Flow {
    /// The place, as it is when the function returns.
    pub fn to(&self) -> &AccessPath {
        &self.to
    }

    /// What it may hold.
    pub fn from(&self) -> &Provenance {
        &self.from
    }

    /// Whether it happens only if two places with different names are one, as when two parameters
    /// point to the same object.
    pub fn is_by_overlap(&self) -> bool {
        self.by_overlap
    }
}

pub const NAME: &str = "paths";
pub const VERSION: u32 = 1;

const PRECISIONS: [SummaryPrecision; 4] = [
    SummaryPrecision::Exact,
    SummaryPrecision::Merged,
    SummaryPrecision::Joined,
    SummaryPrecision::Opaque,
];

#[derive(Clone, Debug, PartialEq)]
pub struct Stored {
    pub precision: SummaryPrecision,
    pub has_source_names: bool,
    pub returns: bool,
    pub writes_unknown: bool,
    pub frees_unknown: bool,
    pub flows: Vec<Flow>,
    pub escapes: Vec<AccessPath>,
    pub frees: Vec<StoredFree>,
    /// The points-to analysis whose locations `narrowed` names.
    pub narrowed_analysis: String,
    /// Sorted by instruction.
    pub narrowed: Vec<Narrowed>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct StoredFree {
    pub instruction: u32,
    /// The line in the function's own source, or 0.
    pub line: u32,
    pub reaches_return: bool,
    pub returns_freed: bool,
    /// The [`bit`] of each entry whose call may come earlier on one path.
    pub after: u64,
    /// The instructions that may have freed the same block earlier.
    pub again_after: Vec<u32>,
    pub blocks: Vec<Provenance>,
}

/// A value that has fewer targets than its points-to set says.
#[derive(Clone, Debug, PartialEq)]
pub struct Narrowed {
    pub instruction: u32,
    /// The call whose summary shows it.
    pub call: u32,
    pub locations: Vec<u32>,
}

/// The bit for an entry of [`Stored::frees`]. All from the 64th on share the last.
pub fn bit(index: usize) -> u64 {
    1 << index.min(63)
}

pub fn flow(to: AccessPath, from: Provenance, by_overlap: bool) -> Flow {
    Flow {
        to,
        from,
        by_overlap,
    }
}

fn bits(flags: &[bool]) -> i64 {
    flags
        .iter()
        .rev()
        .fold(0, |bits, &flag| bits << 1 | i64::from(flag))
}

fn flags<const N: usize>(bits: i64) -> [bool; N] {
    std::array::from_fn(|index| bits >> index & 1 == 1)
}

fn encode_name(name: &Provenance) -> Record {
    let text = Record::Text(name.to_string());
    match name {
        Provenance::Path(path) if let Some(label) = path.label() => {
            Record::List(vec![text, Record::Text(label.to_owned())])
        }
        _ => text,
    }
}

fn encode_path(path: &AccessPath) -> Record {
    encode_name(&Provenance::Path(path.clone()))
}

fn decode_name(record: &Record) -> Option<Provenance> {
    match record {
        Record::Text(text) => Provenance::parse(text, ""),
        _ => match list(record)? {
            [Record::Text(text), Record::Text(label), ..] => Provenance::parse(text, label),
            _ => None,
        },
    }
}

fn decode_path(record: &Record) -> Option<AccessPath> {
    match decode_name(record)? {
        Provenance::Path(path) => Some(path),
        _ => None,
    }
}

fn encode_all<T>(items: &[T], encode: impl Fn(&T) -> Record) -> Record {
    Record::List(items.iter().map(encode).collect())
}

fn decode_all<T>(record: &Record, decode: impl Fn(&Record) -> Option<T>) -> Option<Vec<T>> {
    list(record)?.iter().map(decode).collect()
}

fn list(record: &Record) -> Option<&[Record]> {
    match record {
        Record::List(items) => Some(items),
        _ => None,
    }
}

fn indices(numbers: &[i64]) -> Option<Vec<u32>> {
    numbers
        .iter()
        .map(|&number| number.try_into().ok())
        .collect()
}

impl Stored {
    pub fn encode(&self) -> Record {
        let precision = PRECISIONS
            .iter()
            .take_while(|&&other| other != self.precision)
            .count();
        let flags = bits(&[
            self.has_source_names,
            self.returns,
            self.writes_unknown,
            self.frees_unknown,
        ]);
        Record::List(vec![
            Record::Ints(vec![precision as i64, flags]),
            encode_all(&self.flows, |flow| {
                Record::List(vec![
                    encode_path(&flow.to),
                    encode_name(&flow.from),
                    Record::Int(flow.by_overlap.into()),
                ])
            }),
            encode_all(&self.escapes, encode_path),
            encode_all(&self.frees, |free| {
                let head = [
                    free.instruction.into(),
                    bits(&[free.reaches_return, free.returns_freed]),
                    free.after as i64,
                    free.line.into(),
                ];
                let numbers = head
                    .into_iter()
                    .chain(free.again_after.iter().map(|&call| call.into()));
                Record::List(vec![
                    Record::Ints(numbers.collect()),
                    encode_all(&free.blocks, encode_name),
                ])
            }),
            Record::Text(self.narrowed_analysis.clone()),
            encode_all(&self.narrowed, |narrowed| {
                let numbers = [&narrowed.instruction, &narrowed.call]
                    .into_iter()
                    .chain(&narrowed.locations);
                Record::Ints(numbers.map(|&number| number.into()).collect())
            }),
        ])
    }

    /// `None` if the record is malformed.
    pub fn decode(record: &Record) -> Option<Stored> {
        let [
            Record::Ints(head),
            flows,
            escapes,
            frees,
            Record::Text(analysis),
            narrowed,
            ..,
        ] = list(record)?
        else {
            return None;
        };
        let [precision, flag_bits] = *head.first_chunk()?;
        let [has_source_names, returns, writes_unknown, frees_unknown] = flags(flag_bits);
        let narrowed = decode_all(narrowed, Narrowed::decode)?;
        Some(Stored {
            precision: *PRECISIONS.get(usize::try_from(precision).ok()?)?,
            has_source_names,
            returns,
            writes_unknown,
            frees_unknown,
            flows: decode_all(flows, |record| match list(record)? {
                [to, from, Record::Int(bits), ..] => {
                    Some(flow(decode_path(to)?, decode_name(from)?, bits & 1 == 1))
                }
                _ => None,
            })?,
            escapes: decode_all(escapes, decode_path)?,
            frees: decode_all(frees, StoredFree::decode)?,
            narrowed_analysis: analysis.clone(),
            narrowed: narrowed
                .is_sorted_by(|a, b| a.instruction < b.instruction)
                .then_some(narrowed)?,
        })
    }
}

impl StoredFree {
    fn decode(record: &Record) -> Option<StoredFree> {
        let [Record::Ints(numbers), blocks, ..] = list(record)? else {
            return None;
        };
        let (&[instruction, flag_bits, after, line], again_after) = numbers.split_first_chunk()?;
        let [reaches_return, returns_freed] = flags(flag_bits);
        Some(StoredFree {
            instruction: instruction.try_into().ok()?,
            reaches_return,
            returns_freed,
            after: after as u64,
            line: line.try_into().ok()?,
            again_after: indices(again_after)?,
            blocks: decode_all(blocks, decode_name)?,
        })
    }
}

impl Narrowed {
    fn decode(record: &Record) -> Option<Narrowed> {
        let Record::Ints(numbers) = record else {
            return None;
        };
        let numbers = indices(numbers)?;
        let (&[instruction, call], locations) = numbers.split_first_chunk()?;
        Some(Narrowed {
            instruction,
            call,
            locations: locations.to_vec(),
        })
    }

    /// Finds one entry without decoding the rest of a function's record, as each alias query does.
    pub fn find(record: &Record, analysis: &str, instruction: u32) -> Option<Narrowed> {
        let [_, _, _, _, Record::Text(name), Record::List(entries), ..] = list(record)? else {
            return None;
        };
        let first_number = |entry: &Record| match entry {
            Record::Ints(numbers) => numbers.first().copied(),
            _ => None,
        };
        let index = entries
            .binary_search_by_key(&Some(instruction.into()), first_number)
            .ok()?;
        Narrowed::decode(&entries[index]).filter(|_| name == analysis)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_reads_back_and_a_shortened_one_is_refused() {
        let path = |text, label| AccessPath::parse(text, label).unwrap();
        let stored = Stored {
            precision: SummaryPrecision::Joined,
            has_source_names: true,
            returns: false,
            writes_unknown: false,
            frees_unknown: true,
            flows: vec![flow(
                path("0", ""),
                Provenance::Path(path("1.1*", "list.next*")),
                true,
            )],
            escapes: vec![path("2...", "")],
            frees: vec![StoredFree {
                instruction: 7,
                line: 12,
                reaches_return: true,
                returns_freed: false,
                after: bit(100),
                again_after: vec![3],
                blocks: vec![Provenance::Fresh, Provenance::HeldByGlobal("g".into())],
            }],
            narrowed_analysis: "full".into(),
            narrowed: vec![Narrowed {
                instruction: 9,
                call: 8,
                locations: vec![0, 5],
            }],
        };
        let record = stored.encode();
        assert_eq!(
            Narrowed::find(&record, "full", 9).as_ref(),
            stored.narrowed.first()
        );
        assert_eq!(Narrowed::find(&record, "andersen", 9), None);
        assert_eq!(Stored::decode(&record), Some(stored));
        assert_eq!(
            Stored::decode(&Record::List(list(&record).unwrap()[..5].to_vec())),
            None
        );
    }
}
