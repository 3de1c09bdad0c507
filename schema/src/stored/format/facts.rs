//! The records of a [`Facts`] as one packed table, which modules and indexes both hold.

use std::cell::OnceCell;
use std::ops::Range;
use std::rc::Rc;

use super::limits::Budget;
use super::{Records, Result, damaged, packed};
use crate::stored::model::{Facts, Record, Report};

/// Two zlib streams.
#[derive(Debug)]
pub struct PackedFacts {
    /// One `Ints`: for each record, its function less the one before, then its length in bytes.
    pub directory: Vec<u8>,
    /// The records, end to end.
    pub records: Vec<u8>,
}

impl PackedFacts {
    pub fn new(facts: &Facts) -> Result<PackedFacts> {
        let pack = |(function, record): &(u32, Record)| {
            let mut bytes = Vec::new();
            packed::write(record, &mut bytes).map(|()| (*function, bytes))
        };
        PackedFacts::of_bytes(
            facts
                .functions
                .iter()
                .map(pack)
                .collect::<Result<Vec<_>>>()?,
        )
    }

    /// From each function's record as bytes.
    pub(super) fn of_bytes(
        functions: impl IntoIterator<Item = (u32, Vec<u8>)>,
    ) -> Result<PackedFacts> {
        let (mut numbers, mut records, mut previous) = (Vec::new(), Vec::new(), 0);
        for (function, record) in functions {
            numbers.extend([i64::from(function) - previous, record.len() as i64]);
            records.extend(record);
            previous = i64::from(function);
        }
        let mut directory = Vec::new();
        packed::write(&Record::Ints(numbers), &mut directory)?;
        Ok(PackedFacts {
            directory: packed::compress(&directory),
            records: packed::compress(&records),
        })
    }

    /// Reads the directory. `about` has no records of its own, and `renumber` gives each stored
    /// function's number today, if it still exists.
    pub fn open(
        self,
        about: Facts,
        budget: Rc<Budget>,
        renumber: impl Fn(u32) -> Result<Option<u32>>,
    ) -> Result<LazyFacts> {
        let bad = || damaged(format!("the directory of {:?} is malformed", about.name));
        let directory = packed::expand(&self.directory, &budget)?;
        let Record::Ints(numbers) = packed::read(&mut &directory[..], &budget)? else {
            return Err(bad());
        };
        let (pairs, []) = numbers.as_chunks() else {
            return Err(bad());
        };
        let (mut entries, mut function, mut end) = (Vec::new(), 0_u32, 0_usize);
        for (position, &[step, length]) in pairs.iter().enumerate() {
            let step = u32::try_from(step).ok().filter(|&s| s > 0 || position == 0);
            function = step.and_then(|s| function.checked_add(s)).ok_or_else(bad)?;
            let (start, length) = (end, usize::try_from(length).ok());
            end = length.and_then(|l| start.checked_add(l)).ok_or_else(bad)?;
            entries.extend(renumber(function)?.map(|today| (today, start..end)));
        }
        entries.sort_by_key(|entry| entry.0);
        entries.dedup_by_key(|entry| entry.0);
        let with_cells = entries
            .into_iter()
            .map(|(f, at)| (f, (at, OnceCell::new())));
        let (functions, records) = with_cells.unzip();
        Ok(LazyFacts {
            about,
            functions,
            records,
            stream: self.records,
            bytes: OnceCell::new(),
            budget,
        })
    }
}

/// Expands its table on first use, and decodes each record on first use.
pub struct LazyFacts {
    about: Facts,
    functions: Vec<u32>,
    records: Vec<(Range<usize>, OnceCell<Result<Record>>)>,
    stream: Vec<u8>,
    bytes: OnceCell<Result<Vec<u8>>>,
    budget: Rc<Budget>,
}

/// The value in `cell`, which `make` fills on first use. A failure is remembered too.
pub fn once<T>(cell: &OnceCell<Result<T>>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    cell.get_or_init(make).as_ref().map_err(Clone::clone)
}

impl Records for LazyFacts {
    fn name(&self) -> &str {
        &self.about.name
    }

    fn version(&self) -> u32 {
        self.about.version
    }

    fn report(&self) -> &Report {
        &self.about.report
    }

    fn functions(&self) -> &[u32] {
        &self.functions
    }

    fn function(&self, function: u32) -> Result<Option<&Record>> {
        let Ok(position) = self.functions.binary_search(&function) else {
            return Ok(None);
        };
        let (range, cell) = &self.records[position];
        let decode = || {
            let misplaced = || damaged("a record is not where its directory says");
            let all = once(&self.bytes, || packed::expand(&self.stream, &self.budget))?;
            let mut bytes = all.get(range.clone()).ok_or_else(misplaced)?;
            let record = packed::read(&mut bytes, &self.budget)?;
            bytes.is_empty().then_some(record).ok_or_else(misplaced)
        };
        once(cell, decode).map(Some)
    }
}
