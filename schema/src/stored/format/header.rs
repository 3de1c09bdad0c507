//! What a file says about itself.

use std::fmt;
use std::str::FromStr;

use crate::stored::model::Run;

/// The version of the metadata format that this build writes, and the newest that it reads.
pub const VERSION: u32 = 1;

/// How sets and maps are laid out. All layouts mean the same.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Layout {
    /// Keep flat what does not about double the file. A header never says this.
    #[default]
    Auto,
    Flat,
    Shared,
    /// Tables in compressed strings, which the attachments point into.
    Packed,
}

impl Layout {
    /// The spelling on the command line and in the header.
    pub fn name(self) -> &'static str {
        match self {
            Layout::Auto => "auto",
            Layout::Flat => "flat",
            Layout::Shared => "shared",
            Layout::Packed => "packed",
        }
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(self.name())
    }
}

impl FromStr for Layout {
    type Err = String;

    fn from_str(name: &str) -> Result<Layout, String> {
        [Layout::Auto, Layout::Flat, Layout::Shared, Layout::Packed]
            .into_iter()
            .find(|layout| layout.name() == name)
            .ok_or_else(|| "expected auto, flat, shared or packed".to_owned())
    }
}

/// The header of an annotated module.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Header {
    pub version: u32,
    pub run: Run,
    /// `Flat` if nothing in the file is shared.
    pub layout: Layout,
    /// Whether every `!aa_def` is a flat list, which `auto` tries to keep in any file.
    pub flat_defs: bool,
    /// The major version of the LLVM that wrote the file.
    pub llvm_major: u32,
    pub fingerprint: u64,
}

impl Header {
    /// The header of annotations that no module carries.
    pub fn detached(run: Run) -> Header {
        Header {
            version: VERSION,
            run,
            layout: Layout::Flat,
            flat_defs: true,
            llvm_major: 0,
            fingerprint: 0,
        }
    }
}
