//! The annotations' stored form, as `spec/format.md` defines it: encoder, lazy decoder and `strip`.

mod header;
mod store;

pub use header::{Header, Layout, VERSION};
pub use store::{Analysis, Answers, FactsTable, Records, Store, Tables};

/// The name of the alias-scope domain that `--llvm-aa` adds. Further ones add `.` and a suffix.
pub const LLVM_AA_DOMAIN: &str = "aa-annotate";
/// The attachment that marks a call's `!callees` as added by `--llvm-aa`.
pub const LLVM_AA_CALLEES_TAG: &str = "aa_callees";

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
    #[error("the {what} has format version {found}, and this build reads versions up to {known}")]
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

/// What [`encode`] wrote.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Encoded {
    pub header: Header,
    /// Choices that the user should hear of, a line each.
    pub notes: Vec<String>,
}

/// Writes `annotations` into `module`, replacing any that it had.
#[cfg(feature = "llvm")]
pub fn encode(
    _module: &inkwell::module::Module,
    _annotations: &crate::model::Annotations,
    _layout: Layout,
) -> Result<Encoded> {
    Err(damaged("the encoder is not written yet"))
}

/// Removes all that `aa-annotate` added to `module`, and tells whether there was any.
#[cfg(feature = "llvm")]
pub fn strip(_module: &inkwell::module::Module) -> bool {
    false
}

#[cfg(feature = "llvm")]
impl<'m> Store<'m> {
    /// Opens the annotations of a borrowed module, and checks that they are fresh.
    pub fn from_module(_module: &'m inkwell::module::Module) -> Result<Store<'m>> {
        Err(Error::NotAnnotated)
    }

    /// Like [`Store::from_module`], but keeps the module alive itself.
    pub fn from_loaded(_loaded: std::rc::Rc<crate::input::Loaded>) -> Result<Store<'static>> {
        Err(Error::NotAnnotated)
    }
}
