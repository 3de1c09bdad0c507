//! The one error type of the public interface.

use crate::stored::format;
use std::fmt::{self, Display};

/// The result of opening a file or asking a question.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a file cannot be read, or a question answered. It displays as one line.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    candidates: Vec<String>,
}

/// The broad cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The file cannot be read, or is neither a valid module nor an index.
    Input,
    /// The module has no annotations.
    NotAnnotated,
    /// The code was changed or linked after it was annotated.
    Stale,
    /// The file is in a newer version of the format.
    NewerVersion,
    /// The annotations or the index break the format's rules.
    Damaged,
    /// Nothing has the given name.
    NotFound,
    /// Several things have the given name.
    Ambiguous,
    /// The file lacks what the question needs: an analysis, or debug info.
    Unavailable,
}

/// A message lists no more candidates than this.
const CANDIDATES_SHOWN: usize = 12;

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Error {
        Error(Box::new(Details {
            kind,
            message: message.into(),
            candidates: Vec::new(),
        }))
    }

    pub(crate) fn damaged(what: impl Into<String>) -> Error {
        format::Error::Damaged(what.into()).into()
    }

    pub(crate) fn with_candidates(mut self, candidates: Vec<String>) -> Error {
        self.0.candidates = candidates;
        self
    }

    pub(crate) fn in_file(mut self, name: &str) -> Error {
        self.0.message = format!("{name}: {}", self.0.message);
        self
    }

    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// For an ambiguous or misspelt name, the names that may have been meant.
    pub fn candidates(&self) -> &[String] {
        &self.0.candidates
    }
}

impl Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut line = self.0.message.clone();
        let candidates = self.candidates();
        if !candidates.is_empty() {
            let shown = &candidates[..candidates.len().min(CANDIDATES_SHOWN)];
            line += &format!("; candidates: {}", shown.join(", "));
            if shown.len() < candidates.len() {
                line += &format!(" and {} more", candidates.len() - shown.len());
            }
        }
        line.chars()
            .try_for_each(|character| match character.is_control() {
                true => character.escape_default().fmt(out),
                false => fmt::Write::write_char(out, character),
            })
    }
}

impl std::error::Error for Error {}

#[doc(hidden)]
impl From<format::Error> for Error {
    fn from(error: format::Error) -> Error {
        let kind = match error {
            format::Error::NotAnnotated => ErrorKind::NotAnnotated,
            format::Error::Stale | format::Error::Linked => ErrorKind::Stale,
            format::Error::NewerVersion { .. } => ErrorKind::NewerVersion,
            _ => ErrorKind::Damaged,
        };
        Error::new(kind, error.to_string())
    }
}
