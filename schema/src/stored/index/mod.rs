//! The index: a module's annotations and the outline of its code, readable without LLVM.
//!
//! `spec/index.md` defines the file.

#[cfg(test)]
mod tests;
#[cfg_attr(
    not(feature = "llvm"),
    allow(dead_code, reason = "only LLVM gives code to write")
)]
mod v1;
mod v2;
mod v3;
mod wire;

use std::rc::Rc;

use xxhash_rust::xxh3::xxh3_64;

use crate::stored::code::StoredCode;
use crate::stored::format::facts::PackedFacts;
use crate::stored::format::limits::Budget;
use crate::stored::format::types::{self, LazyTypes};
use crate::stored::format::{self, Error, Header, Result, Store, check};
use crate::stored::model::{Annotations, Facts, PointsTo};

pub(crate) const MAGIC: &[u8] = b"\x89AAINDEX";
/// The version of the index that this build writes, and the newest that it reads.
pub const VERSION: u32 = 3;

#[derive(Debug)]
struct Payload {
    header: Header,
    points_to: Vec<PointsTo>,
    facts: Vec<StoredFacts>,
    code: StoredCode,
    /// A stream, as in a module.
    access_types: Vec<u8>,
}

/// Records stay packed as they are in a module, and are decoded when they are needed.
#[derive(Debug)]
struct StoredFacts {
    name: String,
    version: u32,
    report: crate::stored::model::Report,
    packed: PackedFacts,
}

/// Whether `bytes` start as an index does, or are a piece of such a start.
pub fn is_index(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC) || (bytes.len() > 1 && MAGIC.starts_with(bytes))
}

/// The bytes of an index.
#[cfg(feature = "llvm")]
pub(crate) fn write(
    header: &Header,
    annotations: &Annotations,
    code: &StoredCode,
) -> Result<Vec<u8>> {
    let stored = |facts: &Facts| {
        Ok(StoredFacts {
            name: facts.name.clone(),
            version: facts.version,
            report: facts.report.clone(),
            packed: PackedFacts::new(facts)?,
        })
    };
    let facts: Vec<_> = annotations
        .facts
        .iter()
        .map(stored)
        .collect::<Result<_>>()?;
    let payload = v1::write(header, &annotations.points_to, &facts, code);
    let access_types = types::pack(&annotations.access_types)?;
    Ok(seal(&v3::extend(v2::extend(payload, &access_types), code)))
}

/// Puts the magic number, version, length and checksum before `payload`.
pub fn seal(payload: &[u8]) -> Vec<u8> {
    let length = (payload.len() as u64).to_le_bytes();
    let checksum = xxh3_64(payload).to_le_bytes();
    [MAGIC, &VERSION.to_le_bytes(), &length, &checksum, payload].concat()
}

/// The payload of an index whose version, length and checksum are right.
pub fn unseal(bytes: &[u8]) -> Result<&[u8]> {
    Ok(version_and_payload(bytes)?.1)
}

fn version_and_payload(bytes: &[u8]) -> Result<(u32, &[u8])> {
    if !is_index(bytes) {
        return Err(damaged("it does not start as an index does"));
    }
    let truncated = || damaged(format!("it is truncated after {} bytes", bytes.len()));
    let rest = bytes.strip_prefix(MAGIC).ok_or_else(truncated)?;
    let (version, rest) = rest.split_first_chunk().ok_or_else(truncated)?;
    let version = u32::from_le_bytes(*version);
    format::check_version("index", version, VERSION).map_err(blame_index)?;
    let (length, rest) = rest.split_first_chunk().ok_or_else(truncated)?;
    let (checksum, payload) = rest.split_first_chunk().ok_or_else(truncated)?;
    match u64::from_le_bytes(*length) {
        length if length > payload.len() as u64 => Err(truncated()),
        length if length < payload.len() as u64 => Err(damaged("it goes on after its end")),
        _ if xxh3_64(payload) != u64::from_le_bytes(*checksum) => {
            Err(damaged("its checksum does not match"))
        }
        _ => Ok((version, payload)),
    }
}

/// Opens an index, and checks every id in it.
pub(crate) fn read(bytes: &[u8]) -> Result<(Store<'static>, StoredCode)> {
    let (version, payload) = version_and_payload(bytes)?;
    open(decode(version, payload)?).map_err(blame_index)
}

fn decode(version: u32, mut bytes: &[u8]) -> Result<Payload> {
    let read = match version {
        1 => v1::read,
        2 => v2::read,
        _ => v3::read,
    };
    match read(&mut bytes) {
        Some(payload) if bytes.is_empty() => Ok(payload),
        Some(_) => Err(damaged("its contents end early")),
        None => Err(damaged("its contents do not decode")),
    }
}

fn open(payload: Payload) -> Result<(Store<'static>, StoredCode)> {
    let Payload {
        header,
        points_to,
        facts,
        code,
        access_types,
    } = payload;
    format::check_version("annotation", header.version, format::VERSION)?;
    if !code.is_consistent() {
        return Err(damaged(
            "its outline of the code refers to things that it lacks",
        ));
    }
    let shape = code.shape();
    let names = points_to.iter().map(|answers| &*answers.name);
    check::names(names.chain(facts.iter().map(|facts| &*facts.name)))?;
    for answers in &points_to {
        check::points_to(answers, &shape)?;
    }
    let mut store = Store::from_annotations(Annotations {
        points_to,
        ..Annotations::default()
    });
    store.header = header;
    let budget = Rc::new(Budget::new(&shape));
    let existing = |function| match shape.has_function(function) {
        true => Ok(Some(function)),
        false => Err(damaged("a record is for a function that does not exist")),
    };
    for stored in facts {
        check::report(&stored.report, &shape)?;
        let about = Facts {
            name: stored.name,
            version: stored.version,
            report: stored.report,
            functions: Vec::new(),
        };
        let facts = stored.packed.open(about, budget.clone(), existing)?;
        store.facts.push(Box::new(facts));
    }
    store.access_types = LazyTypes::new(move || {
        types::unpack(&access_types, &shape, &budget, Ok).map_err(blame_index)
    });
    Ok((store, code))
}

fn damaged(what: impl Into<String>) -> Error {
    Error::DamagedIndex(what.into())
}

fn blame_index(error: Error) -> Error {
    match error {
        Error::Damaged(what) => Error::DamagedIndex(what),
        other => other,
    }
}
