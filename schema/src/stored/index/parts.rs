//! The parts that follow an index's head, each of which is read when it is first needed.

use super::damaged;
use super::wire::Wire;
use crate::stored::format::Result;
use std::cell::RefCell;
use std::io::{Read, Seek, SeekFrom};
use xxhash_rust::xxh3::xxh3_64;

/// A file, or its bytes.
pub(crate) trait Source: Read + Seek {}

impl<T: Read + Seek> Source for T {}

/// `length` has been checked against the size of the file.
pub(super) fn read_at(source: &mut dyn Source, start: u64, length: u64) -> Result<Vec<u8>> {
    let mut bytes = vec![0; length as usize];
    (source
        .seek(SeekFrom::Start(start))
        .and_then(|_| source.read_exact(&mut bytes)))
    .map_err(|cause| damaged(format!("a part of it cannot be read: {cause}")))?;
    Ok(bytes)
}

pub(super) fn verify(bytes: &[u8], checksum: u64) -> Result<()> {
    match xxh3_64(bytes) == checksum {
        true => Ok(()),
        false => Err(damaged("its checksum does not match")),
    }
}

/// The value that all of `bytes` spell.
pub(super) fn whole<T>(mut bytes: &[u8], read: impl FnOnce(&mut &[u8]) -> Option<T>) -> Result<T> {
    match read(&mut bytes) {
        Some(value) if bytes.is_empty() => Ok(value),
        Some(_) => Err(damaged("its contents end early")),
        None => Err(damaged("its contents do not decode")),
    }
}

pub(super) struct Parts {
    source: RefCell<Box<dyn Source>>,
    /// Where each starts in the file, and where the last one ends.
    bounds: Vec<u64>,
    checksums: Vec<u64>,
}

impl Parts {
    /// `directory` has the length and checksum of each. They must fill `range`.
    pub fn new(
        source: Box<dyn Source>,
        directory: &[(u64, u64)],
        range: std::ops::Range<u64>,
    ) -> Result<Parts> {
        let mut bounds = vec![range.start];
        bounds.extend(directory.iter().scan(range.start, |end, &(length, _)| {
            *end = end.saturating_add(length);
            Some(*end)
        }));
        if bounds.last() != Some(&range.end) {
            return Err(damaged("its parts do not fill it"));
        }
        Ok(Parts {
            source: RefCell::new(source),
            bounds,
            checksums: directory.iter().map(|part| part.1).collect(),
        })
    }

    pub fn bytes(&self, number: usize) -> Result<Vec<u8>> {
        let (start, end) = (self.bounds[number], self.bounds[number + 1]);
        let bytes = read_at(&mut **self.source.borrow_mut(), start, end - start)?;
        verify(&bytes, self.checksums[number]).map(|()| bytes)
    }

    pub fn read<T, W: Wire<T>>(&self, number: usize) -> Result<T> {
        whole(&self.bytes(number)?, W::read)
    }
}
