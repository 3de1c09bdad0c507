//! The index: a module's annotations and the outline of its code, readable without LLVM.
//!
//! `spec/index.md` defines the file.

#![cfg_attr(
    not(feature = "llvm"),
    allow(dead_code, reason = "only LLVM gives code to write")
)]

mod container;
mod lazy;
mod parts;
#[cfg(test)]
mod tests;
mod v1;
mod v2;
mod v3;
mod v4;
mod wire;
#[cfg(feature = "llvm")]
mod write;

pub use container::{is_index, seal, unseal};
pub(crate) use parts::Source;
#[cfg(feature = "llvm")]
pub use write::IndexedCode;

use std::cell::RefCell;
use std::rc::Rc;

use crate::stored::code::{CodeReader, StoredCode};
use crate::stored::format::facts::PackedFacts;
use crate::stored::format::limits::Budget;
use crate::stored::format::types::{self, LazyTypes};
use crate::stored::format::{self, Analysis, Error, Header, Result, Shape, Store, check};
use crate::stored::model::{Annotations, Facts, PointsTo};

/// The version of the index that this build writes, and the newest that it reads.
pub const VERSION: u32 = 4;

const INCONSISTENT: &str = "its outline of the code refers to things that it lacks";

/// All that an index without parts holds.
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

/// Opens an index. Every id in it is checked before it is handed out.
pub(crate) fn read(mut source: Box<dyn Source>) -> Result<(Store<'static>, Box<dyn CodeReader>)> {
    let container::Opened {
        version,
        checked,
        rest,
    } = container::open(&mut *source)?;
    if version < container::FIRST_WITH_PARTS {
        let (store, code) = open(decode(version, &checked)?).map_err(blame_index)?;
        return Ok((store, Box::new(RefCell::new(code))));
    }
    let (store, code) = lazy::open(source, checked, rest).map_err(blame_index)?;
    Ok((store, Box::new(code)))
}

fn decode(version: u32, bytes: &[u8]) -> Result<Payload> {
    let read = match version {
        1 => v1::read,
        2 => v2::read,
        _ => v3::read,
    };
    parts::whole(bytes, read)
}

fn open(payload: Payload) -> Result<(Store<'static>, StoredCode)> {
    let Payload {
        header,
        points_to,
        facts,
        code,
        access_types,
    } = payload;
    if !code.is_consistent() {
        return Err(damaged(INCONSISTENT));
    }
    let shape = code.outline.shape();
    points_to
        .iter()
        .try_for_each(|it| check::points_to(it, &shape))?;
    let whole = Store::from_annotations(Annotations {
        points_to,
        ..Annotations::default()
    });
    Ok((
        store_of(header, whole.points_to, facts, access_types, shape)?,
        code,
    ))
}

fn store_of(
    header: Header,
    points_to: Vec<Analysis<'static>>,
    facts: Vec<StoredFacts>,
    access_types: Vec<u8>,
    shape: Shape,
) -> Result<Store<'static>> {
    format::check_version("annotation", header.version, format::VERSION)?;
    let names = points_to.iter().map(|answers| answers.name());
    check::names(names.chain(facts.iter().map(|facts| &*facts.name)))?;
    let mut store = Store::from_annotations(Annotations::default());
    (store.header, store.points_to) = (header, points_to);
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
