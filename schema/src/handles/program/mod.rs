//! Handles on the annotated program: its functions, instructions and values.

pub(crate) mod control;
mod function;
mod inlining;
mod instruction;
mod labels;
pub(crate) mod users;
mod value;

pub use function::{Block, Function};
pub use inlining::InlinedCall;
pub(crate) use inlining::is_callee_named;
pub use instruction::{Access, Instruction};
pub use value::Value;

use crate::stored::code::{Body, Pos};
use std::fmt;
use std::path::{Path, PathBuf};

/// Makes a handle compare, order and hash by the given key, and debug-print as it displays.
macro_rules! identified_by {
    ($handle:ident, |$it:ident| $key:expr) => {
        impl PartialEq for $handle<'_> {
            fn eq(&self, other: &Self) -> bool {
                self.cmp(other).is_eq()
            }
        }

        impl Eq for $handle<'_> {}

        impl PartialOrd for $handle<'_> {
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                Some(self.cmp(other))
            }
        }

        impl Ord for $handle<'_> {
            fn cmp(&self, other: &Self) -> std::cmp::Ordering {
                let key = |$it: &Self| $key;
                key(self).cmp(&key(other))
            }
        }

        impl std::hash::Hash for $handle<'_> {
            fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
                let $it = self;
                $key.hash(state);
            }
        }

        impl std::fmt::Debug for $handle<'_> {
            fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
                std::fmt::Display::fmt(self, out)
            }
        }
    };
}
pub(crate) use identified_by;

/// A place in the source. It displays as `file.c:LINE:COLUMN`, without the file's directories.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position<'r> {
    pub(crate) directory: &'r str,
    pub(crate) file: &'r str,
    pub(crate) line: u32,
    pub(crate) column: u32,
}

impl<'r> Position<'r> {
    pub(crate) fn new(body: &'r Body, position: Pos) -> Self {
        let file = &body.files[position.file as usize];
        Position {
            directory: &file.directory,
            file: &file.name,
            line: position.line,
            column: position.column,
        }
    }

    /// The file, as the compiler was given it.
    pub fn file(self) -> &'r str {
        self.file
    }

    /// The file's name without its directories.
    pub fn file_name(self) -> &'r str {
        self.file.rsplit(['/', '\\']).next().unwrap_or(self.file)
    }

    /// The file, joined to the compiler's working directory where that is known.
    pub fn path(self) -> PathBuf {
        Path::new(self.directory).join(self.file)
    }

    /// The line, from 1.
    pub fn line(self) -> u32 {
        self.line
    }

    /// The column in bytes, from 1.
    pub fn column(self) -> Option<u32> {
        (self.column != 0).then_some(self.column)
    }
}

impl fmt::Display for Position<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}:{}", self.file_name(), self.line)?;
        self.column()
            .map_or(Ok(()), |column| write!(out, ":{column}"))
    }
}
