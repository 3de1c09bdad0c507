//! What a file says about the run that annotated it.

use crate::stored::model::Report;
use crate::{Function, Reader, Result};
use std::fmt;

/// How the annotations were made, and what they assume.
#[derive(Clone, Copy, Debug)]
pub struct Header<'r>(pub(crate) &'r crate::stored::format::Header);

impl<'r> Header<'r> {
    /// The version of the metadata format.
    pub fn version(self) -> u32 {
        self.0.version
    }

    /// The program that wrote the annotations, with its version.
    pub fn producer(self) -> &'r str {
        &self.0.run.producer
    }

    /// The major version of the LLVM that wrote them.
    pub fn llvm_major(self) -> u32 {
        self.0.llvm_major
    }

    /// `flat` or `shared`.
    pub fn layout(self) -> &'static str {
        self.0.layout.name()
    }

    /// The options that bear on the answers, as (name, value).
    pub fn options(self) -> impl Iterator<Item = (&'r str, &'r str)> {
        (self.0.run.options.iter()).map(|(name, value)| (&**name, &**value))
    }

    /// What `--assume` let the analyses take for granted. The answers hold only if these do.
    pub fn assumptions(self) -> &'r [String] {
        &self.0.run.assumptions
    }

    /// Whether the module was taken to be the whole program.
    pub fn is_closed_world(self) -> bool {
        self.0.run.closed_world
    }

    /// Why the world is open or closed.
    pub fn world_reason(self) -> &'r str {
        &self.0.run.world_reason
    }
}

/// One stored analysis.
#[derive(Clone, Copy)]
pub struct Analysis<'r> {
    pub(crate) reader: &'r Reader<'r>,
    pub(crate) name: &'r str,
    pub(crate) report: &'r Report,
    pub(crate) is_points_to: bool,
}

impl<'r> Analysis<'r> {
    /// Its name, as `aa-annotate --analysis` takes it.
    pub fn name(self) -> &'r str {
        self.name
    }

    /// Whether it gives points-to sets, and not just facts that sharpen the alias query.
    pub fn is_points_to(self) -> bool {
        self.is_points_to
    }

    /// The functions that a work budget left at a coarser answer, each with the budget's name.
    pub fn fallbacks(self) -> Result<Vec<(Function<'r>, &'r str)>> {
        (self.report.fallbacks.iter())
            .map(|(function, budget)| Ok((self.reader.checked_function(*function)?, &**budget)))
            .collect()
    }

    /// Sizes, and the hits of each cutoff, as (name, count). The names may change between releases.
    pub fn counters(self) -> impl Iterator<Item = (&'r str, u64)> {
        (self.report.counters.iter()).map(|(name, count)| (&**name, *count))
    }
}

impl fmt::Debug for Analysis<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.name)
    }
}
