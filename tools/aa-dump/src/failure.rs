//! Why a command gave no answer.

use aa_schema::ErrorKind;
use std::io;
use std::path::{Path, PathBuf};

pub type Result<T> = std::result::Result<T, Failure>;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("{0}")]
    Reader(#[from] aa_schema::Error),
    /// A fault of the file that was found after opening it.
    #[error("{}: {}", .0.display(), .1)]
    InFile(PathBuf, aa_schema::Error),
    #[error("{0}")]
    BadQuestion(String),
    #[error("{}: {}", .0.display(), .1)]
    Read(PathBuf, io::Error),
    #[error("cannot read standard input: {0}")]
    Stdin(io::Error),
    #[error("cannot write to standard output: {0}")]
    Stdout(#[from] io::Error),
    #[error(transparent)]
    Write(#[from] aa_command::WriteError),
}

impl Failure {
    pub fn is_closed_pipe(&self) -> bool {
        matches!(self, Failure::Stdout(cause) if cause.kind() == io::ErrorKind::BrokenPipe)
    }

    /// Names the file, if the fault is the file's.
    pub fn about(self, file: &Path) -> Failure {
        match self {
            Failure::Reader(error)
                if !matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Ambiguous) =>
            {
                Failure::InFile(file.to_owned(), error)
            }
            other => other,
        }
    }
}
