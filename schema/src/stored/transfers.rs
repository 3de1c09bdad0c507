//! Where a declared function moves data, as `spec/transfers.md` defines its record.

use super::model::Record;

pub const NAME: &str = "transfers";
pub const VERSION: u32 = 1;

/// The channel of unknown code, and of the library's later calls into the program.
pub const OUTSIDE: &str = "";
/// The channel of files, pipes and sockets.
pub const FILES: &str = "io";
pub const EXCEPTIONS: &str = "exception";

/// Some arguments. All from the 64th on share a bit.
pub fn argument_bit(index: u32) -> u64 {
    1 << index.min(63)
}

/// What something is computed from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Inputs {
    pub arguments: u64,
    /// Whether the bytes that the call reads are among them.
    pub bytes: bool,
    pub channels: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Transfer {
    pub result: Inputs,
    /// Those of all that it writes, keeps or hands to a callback.
    pub written: Inputs,
    /// The channels that it keeps something in.
    pub keeps: Vec<String>,
    /// Whether it touches only the library's memory, and the objects of its arguments and result.
    pub is_direct: bool,
    /// Whether each run of bytes that it touches starts where the program has a pointer.
    pub is_aligned: bool,
}

fn names(names: &[String]) -> Record {
    Record::List(names.iter().cloned().map(Record::Text).collect())
}

fn names_in(record: &Record) -> Option<Vec<String>> {
    let name = |it: &Record| match it {
        Record::Text(name) => Some(name.clone()),
        _ => None,
    };
    match record {
        Record::List(names) => names.iter().map(name).collect(),
        _ => None,
    }
}

impl Transfer {
    /// Everything goes everywhere, and with `is_unknown` to and from all unknown code.
    pub fn worst(is_unknown: bool) -> Transfer {
        let channels = [OUTSIDE, FILES, EXCEPTIONS].map(str::to_owned);
        let channels = Vec::from_iter(channels.into_iter().filter(|_| is_unknown));
        let all = Inputs {
            arguments: u64::MAX,
            bytes: true,
            channels: channels.clone(),
        };
        Transfer {
            result: all.clone(),
            written: all,
            keeps: channels,
            ..Transfer::default()
        }
    }

    pub fn encode(&self) -> Record {
        let flags = [
            self.result.bytes,
            self.written.bytes,
            self.is_direct,
            self.is_aligned,
        ];
        let flags = (flags.iter().rev()).fold(0, |all, &flag| all << 1 | i64::from(flag));
        Record::List(vec![
            Record::Ints(vec![
                flags,
                self.result.arguments as i64,
                self.written.arguments as i64,
            ]),
            names(&self.result.channels),
            names(&self.written.channels),
            names(&self.keeps),
        ])
    }

    pub fn decode(record: &Record) -> Option<Transfer> {
        let Record::List(items) = record else {
            return None;
        };
        let [Record::Ints(numbers), for_result, for_written, keeps, ..] = &items[..] else {
            return None;
        };
        let &[flags, to_result, to_written] = numbers.first_chunk()?;
        let inputs = |arguments: i64, flag: i64, channels| {
            Some(Inputs {
                arguments: arguments as u64,
                bytes: flags & flag != 0,
                channels: names_in(channels)?,
            })
        };
        Some(Transfer {
            result: inputs(to_result, 1, for_result)?,
            written: inputs(to_written, 2, for_written)?,
            keeps: names_in(keeps)?,
            is_direct: flags & 4 != 0,
            is_aligned: flags & 8 != 0,
        })
    }
}
