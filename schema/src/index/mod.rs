//! The index: a module's annotations and the outline of its code, readable without LLVM.
//!
//! `spec/index.md` defines the file. This is the only module that uses bincode.

use std::borrow::Cow;
use std::rc::Rc;

use bincode::config::standard;
use bincode::error::DecodeError;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::format::facts::PackedFacts;
use crate::format::limits::Budget;
use crate::format::{self, Error, Header, Result, Shape, Store, check};
use crate::model::{Annotations, Facts, PointsTo};

pub(crate) const MAGIC: &[u8] = b"\x89AAINDEX";
/// The version of the index that this build writes, and the newest that it reads. It covers the
/// serialised form of every type in the payload, the outline's included.
pub const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Payload<'a, O> {
    header: Header,
    points_to: Cow<'a, [PointsTo]>,
    facts: Vec<StoredFacts>,
    outline: O,
}

/// Records nest, and serde would recurse on them without limit, so they stay packed.
#[derive(Serialize, Deserialize)]
struct StoredFacts {
    name: String,
    version: u32,
    report: crate::model::Report,
    packed: PackedFacts,
}

/// Whether `bytes` start as an index does, or are a piece of such a start.
pub fn is_index(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC) || (bytes.len() > 1 && MAGIC.starts_with(bytes))
}

/// The bytes of an index.
pub fn write<O: Serialize>(
    header: &Header,
    annotations: &Annotations,
    outline: &O,
) -> Result<Vec<u8>> {
    let stored = |facts: &Facts| {
        Ok(StoredFacts {
            name: facts.name.clone(),
            version: facts.version,
            report: facts.report.clone(),
            packed: PackedFacts::new(facts)?,
        })
    };
    let payload = Payload {
        header: header.clone(),
        points_to: Cow::Borrowed(&annotations.points_to),
        facts: annotations
            .facts
            .iter()
            .map(stored)
            .collect::<Result<_>>()?,
        outline,
    };
    let payload = bincode::serde::encode_to_vec(payload, standard());
    Ok(seal(&payload.map_err(|error| damaged(error.to_string()))?))
}

/// Puts the magic number, version, length and checksum before `payload`.
pub fn seal(payload: &[u8]) -> Vec<u8> {
    let length = (payload.len() as u64).to_le_bytes();
    let checksum = xxh3_64(payload).to_le_bytes();
    [MAGIC, &VERSION.to_le_bytes(), &length, &checksum, payload].concat()
}

/// The payload of an index whose version, length and checksum are right.
pub fn unseal(bytes: &[u8]) -> Result<&[u8]> {
    if !is_index(bytes) {
        return Err(damaged("it does not start as an index does"));
    }
    let truncated = || damaged(format!("it is truncated after {} bytes", bytes.len()));
    let rest = bytes.strip_prefix(MAGIC).ok_or_else(truncated)?;
    let (version, rest) = rest.split_first_chunk().ok_or_else(truncated)?;
    format::check_version("index", u32::from_le_bytes(*version), VERSION).map_err(blame_index)?;
    let (length, rest) = rest.split_first_chunk().ok_or_else(truncated)?;
    let (checksum, payload) = rest.split_first_chunk().ok_or_else(truncated)?;
    match u64::from_le_bytes(*length) {
        length if length > payload.len() as u64 => Err(truncated()),
        length if length < payload.len() as u64 => Err(damaged("it goes on after its end")),
        _ if xxh3_64(payload) != u64::from_le_bytes(*checksum) => {
            Err(damaged("its checksum does not match"))
        }
        _ => Ok(payload),
    }
}

/// Opens an index. `O` must not be a recursive type. Its ids are the caller's to check, and so is
/// that the annotations describe it: see [`check_shape`].
pub fn read<O: DeserializeOwned>(bytes: &[u8]) -> Result<(Store<'static>, O)> {
    let payload: Payload<O> = decode(unseal(bytes)?)?;
    let budget = Rc::new(Budget::for_values(bytes.len() as u64 / 16));
    let (header, points_to) = (payload.header, payload.points_to.into_owned());
    let store = open(header, points_to, payload.facts, budget).map_err(blame_index)?;
    Ok((store, payload.outline))
}

/// Checks that the annotations of an opened index name only code that its outline has.
pub fn check_shape(store: &Store, outline: &Shape) -> Result<()> {
    check::store(store, outline).map_err(blame_index)
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    fn within<T: DeserializeOwned, const LIMIT: usize>(
        bytes: &[u8],
    ) -> std::result::Result<(T, usize), DecodeError> {
        bincode::serde::borrow_decode_from_slice(bytes, standard().with_limit::<LIMIT>())
    }
    // Bincode allocates whatever length a file claims, up to a limit fixed at compile time. It
    // counts a one-byte number as up to eight.
    let decoded = match bytes.len() {
        ..0x0100_0000 => within::<T, { 1 << 27 }>(bytes),
        _ => within::<T, { usize::MAX >> (usize::BITS / 2 - 3) }>(bytes),
    };
    match decoded {
        Ok((value, length)) if length == bytes.len() => Ok(value),
        Ok(_) => Err(damaged("its contents end early")),
        Err(_) => Err(damaged("its contents do not decode")),
    }
}

fn open(
    header: Header,
    points_to: Vec<PointsTo>,
    facts: Vec<StoredFacts>,
    budget: Rc<Budget>,
) -> Result<Store<'static>> {
    format::check_version("annotation", header.version, format::VERSION)?;
    let names = points_to.iter().map(|answers| &*answers.name);
    check::names(names.chain(facts.iter().map(|facts| &*facts.name)))?;
    for answers in &points_to {
        let counts = answers.functions.iter();
        let counts = counts.map(|f| (f.arguments.len() as u32, f.instructions.len() as u32));
        let own_shape = Shape {
            variables: u32::MAX,
            aliases: u32::MAX,
            ifuncs: u32::MAX,
            functions: counts.collect(),
        };
        check::points_to(answers, &own_shape)?;
    }
    let mut store = Store::from_annotations(Annotations {
        points_to,
        ..Annotations::default()
    });
    store.header = header;
    for stored in facts {
        let about = Facts {
            name: stored.name,
            version: stored.version,
            report: stored.report,
            functions: Vec::new(),
        };
        let facts = stored.packed.open(about, budget.clone(), |f| Ok(Some(f)))?;
        store.facts.push(Box::new(facts));
    }
    Ok(store)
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
