//! What comes before an index's payload: its magic number, version, length and checksum.

use super::parts::{Source, read_at, verify};
use super::{VERSION, blame_index, damaged};
use crate::stored::format::{self, Result};
use std::io::SeekFrom;
use std::ops::Range;
use xxhash_rust::xxh3::xxh3_64;

const MAGIC: &[u8] = b"\x89AAINDEX";
/// Where the payload starts.
const PAYLOAD: usize = 28;
/// From this version on the payload starts with the length of a head, and the checksum ends there.
pub(super) const FIRST_WITH_PARTS: u32 = 4;
pub(super) const HEAD_LENGTH: usize = size_of::<u64>();

/// Whether `bytes` start as an index does, or are a piece of such a start.
pub fn is_index(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC) || (bytes.len() > 1 && MAGIC.starts_with(bytes))
}

/// Puts the magic number, version, length and checksum before `payload`.
pub fn seal(payload: &[u8]) -> Vec<u8> {
    join(&[payload])
}

pub(super) fn join(payload: &[&[u8]]) -> Vec<u8> {
    let length = payload.iter().map(|piece| piece.len() as u64).sum::<u64>();
    let start = [
        MAGIC,
        &VERSION.to_le_bytes(),
        &length.to_le_bytes(),
        &[0; 8],
    ];
    let mut bytes = [&start, payload].concat().concat();
    let (start, payload) = bytes.split_at_mut(PAYLOAD);
    let checksum = xxh3_64(&payload[..head_end(payload, length) as usize]);
    start[PAYLOAD - 8..].copy_from_slice(&checksum.to_le_bytes());
    bytes
}

/// How far the checksum reaches into a payload of `length` bytes that starts with `start`.
fn head_end(start: &[u8], length: u64) -> u64 {
    let head = start.first_chunk().map_or(0, |&it| u64::from_le_bytes(it));
    head.saturating_add(HEAD_LENGTH as u64).min(length)
}

/// The payload of an index whose version, length and checksum are right.
pub fn unseal(bytes: &[u8]) -> Result<&[u8]> {
    open(&mut std::io::Cursor::new(bytes)).map(|_| &bytes[PAYLOAD..])
}

pub(super) struct Opened {
    pub version: u32,
    /// The part of the payload that the checksum covers.
    pub checked: Vec<u8>,
    /// Where in the file the rest is.
    pub rest: Range<u64>,
}

pub(super) fn open(source: &mut dyn Source) -> Result<Opened> {
    let size = source.seek(SeekFrom::End(0));
    let size = size.map_err(|cause| damaged(format!("its end cannot be found: {cause}")))?;
    let bytes = read_at(source, 0, size.min((PAYLOAD + HEAD_LENGTH) as u64))?;
    if !is_index(&bytes) {
        return Err(damaged("it does not start as an index does"));
    }
    let truncated = || damaged(format!("it is truncated after {size} bytes"));
    let rest = bytes.strip_prefix(MAGIC).ok_or_else(truncated)?;
    let (version, rest) = rest.split_first_chunk().ok_or_else(truncated)?;
    let version = u32::from_le_bytes(*version);
    format::check_version("index", version, VERSION).map_err(blame_index)?;
    let (length, rest) = rest.split_first_chunk().ok_or_else(truncated)?;
    let (checksum, start) = rest.split_first_chunk().ok_or_else(truncated)?;
    let (length, payload) = (u64::from_le_bytes(*length), PAYLOAD as u64);
    let covered = match length {
        _ if length > size - payload => return Err(truncated()),
        _ if length < size - payload => return Err(damaged("it goes on after its end")),
        _ if version < FIRST_WITH_PARTS => length,
        _ => head_end(start, length),
    };
    let checked = read_at(source, payload, covered)?;
    verify(&checked, u64::from_le_bytes(*checksum))?;
    Ok(Opened {
        version,
        checked,
        rest: payload + covered..size,
    })
}
