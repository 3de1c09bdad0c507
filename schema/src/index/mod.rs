//! The index: a module's annotations and the outline of its code, readable without LLVM.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::format::{Header, Result, Store, damaged};
use crate::model::Annotations;

pub(crate) const MAGIC: &[u8] = b"\x89AAINDEX";

/// Whether `bytes` start as an index does.
pub fn is_index(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}

/// The bytes of an index.
pub fn write<O: Serialize>(_: &Header, _: &Annotations, _outline: &O) -> Result<Vec<u8>> {
    Err(damaged("the index is not written yet"))
}

/// Opens an index. `O` must not be a recursive type, and its ids are the caller's to check.
pub fn read<O: DeserializeOwned>(_bytes: &[u8]) -> Result<(Store<'static>, O)> {
    Err(damaged("the index is not written yet"))
}
