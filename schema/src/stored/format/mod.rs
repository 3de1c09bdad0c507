//! The annotations' stored form, as `spec/format.md` defines it: encoder, lazy decoder and `strip`.

// Without LLVM, only what an index needs is in use.
#![cfg_attr(not(feature = "llvm"), allow(dead_code))]

mod canonical;
pub(crate) mod check;
#[cfg(feature = "llvm")]
mod code;
#[cfg(feature = "llvm")]
mod decode;
#[cfg(feature = "llvm")]
mod encode;
pub(crate) mod facts;
#[cfg(feature = "llvm")]
mod fingerprint;
mod header;
pub(crate) mod limits;
mod names;
mod packed;
mod rows;
mod store;
#[cfg(feature = "llvm")]
mod strip;
pub(crate) mod types;

pub use check::Shape;
#[cfg(feature = "llvm")]
pub use encode::{Encoded, Encoder, Rest, encode};
pub use header::{Header, Layout, VERSION};
pub(crate) use store::entry;
pub use store::{Analysis, Answers, FactsTable, Records, Store, Tables};
#[cfg(feature = "llvm")]
pub use strip::strip;

/// The name of the alias-scope domain that `--llvm-aa` adds. Further ones add `.` and a suffix.
pub const LLVM_AA_DOMAIN: &str = "aa-annotate";
/// The attachment that marks a call's `!callees` as added by `--llvm-aa`.
pub const LLVM_AA_CALLEES_TAG: &str = "aa_callees";
/// The function attribute by which `--llvm-aa` keeps LLVM from merging functions.
pub const LLVM_AA_IDENTITY: &str = "aa-annotate.identity";

/// Why annotations cannot be read or written.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("the module has no annotations; run aa-annotate on it first")]
    NotAnnotated,
    #[error("the annotations are stale: the code changed after they were written; annotate again")]
    Stale,
    #[error(
        "the annotations are stale: the module was linked from annotated parts; annotate again"
    )]
    Linked,
    #[error(
        "version {found} of the {what} format is newer than this build, which reads up to {known}"
    )]
    NewerVersion {
        what: &'static str,
        found: u32,
        known: u32,
    },
    #[error("the annotations are damaged: {0}")]
    Damaged(String),
    #[error("the index is damaged: {0}")]
    DamagedIndex(String),
    #[error("the annotations exceed a limit of the format: {0}")]
    TooLarge(String),
}

/// The result of reading or writing annotations.
pub type Result<T> = std::result::Result<T, Error>;

pub(crate) fn damaged(what: impl Into<String>) -> Error {
    Error::Damaged(what.into())
}

pub(crate) fn check_version(what: &'static str, found: u32, known: u32) -> Result<()> {
    match found {
        0 => Err(damaged("the format version is 0")),
        _ if found > known => Err(Error::NewerVersion { what, found, known }),
        _ => Ok(()),
    }
}
