//! Why an audit cannot be made. Each displays as one line.

use std::path::{Path, PathBuf};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A file that holds no usable annotated module. The message names it.
    #[error("{0}")]
    Input(String),
    #[error("{}: {}", .0.display(), .1)]
    Io(PathBuf, std::io::Error),
    #[error(transparent)]
    Write(#[from] aa_command::WriteError),
    #[error("{}: writing it would overwrite an input", .0.display())]
    Overwrite(PathBuf),
    #[error("{}: --report and --exceptions name the same file", .0.display())]
    SameOutput(PathBuf),
    #[error(transparent)]
    Reader(#[from] aa_schema::Error),
    #[error(transparent)]
    Format(#[from] aa_schema::format::Error),
    #[error("a run cannot check `{0}`; name a points-to analysis, `must` or `strict`")]
    Uncheckable(String),
    #[error("it holds no points-to analysis, `must` or `strict`, so there is nothing to check")]
    NothingStored,
    #[error("it is for the target {0}, which this machine does not run")]
    OtherTarget(String),
    #[error("cannot run {0} to build the program: {1}; install it, or name another with --cc")]
    NoCompiler(String, std::io::Error),
    #[error("cannot build the program: {0}")]
    Link(String),
    #[error("the program ended before any of its code ran")]
    NotStarted,
    #[error("the command never started the program; give it the path as {{}} or $AA_AUDIT_PROGRAM")]
    NotDriven,
    #[error("{}: cannot be merged: {}", .0.display(), .1)]
    Merge(PathBuf, String),
    #[error("the audit's runtime ended the program: {0}")]
    Runtime(String),
}

impl Error {
    pub fn io(path: &Path) -> impl FnOnce(std::io::Error) -> Error {
        let path = path.to_owned();
        |cause| Error::Io(path, cause)
    }

    pub fn input(cause: impl ToString) -> Error {
        Error::Input(cause.to_string())
    }

    /// Whether the message names the file that it is about.
    pub fn names_a_file(&self) -> bool {
        use Error::*;
        matches!(
            self,
            Input(_) | Io(..) | Write(_) | Overwrite(_) | SameOutput(_) | Merge(..)
        )
    }
}
