//! The choices that a run depends on.

pub mod exceptions;
pub mod recorded;

use crate::ir::FunctionId;
use crate::models::assumptions::{Assumption, Assumptions};
use crate::models::exports::Exports;
use crate::options::exceptions::{Exceptions, Rule};

/// An analysis. The points-to analyses come first, from the least precise to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Analysis {
    Steensgaard,
    Andersen,
    Flow,
    Context,
    Full,
    Must,
    Strict,
    Paths,
}

impl Analysis {
    pub const ALL: [Analysis; 8] = {
        use Analysis::*;
        [
            Steensgaard,
            Andersen,
            Flow,
            Context,
            Full,
            Must,
            Strict,
            Paths,
        ]
    };

    pub fn name(self) -> &'static str {
        match self {
            Analysis::Steensgaard => "steensgaard",
            Analysis::Andersen => "andersen",
            Analysis::Flow => "flow",
            Analysis::Context => "context",
            Analysis::Full => "full",
            Analysis::Must => "must",
            Analysis::Strict => "strict",
            Analysis::Paths => "paths",
        }
    }

    pub fn is_points_to(self) -> bool {
        self <= Analysis::Full
    }
}

#[derive(Clone, Debug)]
pub struct Config {
    /// Sorted and distinct.
    pub analyses: Vec<Analysis>,
    pub context_depth: u32,
    /// Whether only the C runtime, and no other code, can name the module's symbols.
    pub closed_world: bool,
    pub exports: Exports,
    pub assumptions: Assumptions,
    pub exceptions: Exceptions,
    /// Whether `!tbaa` is not to be trusted.
    pub ignore_types: bool,
    /// Multiplies every work budget.
    pub budget: f64,
    /// The bytes that the points-to solver may hold.
    pub memory_limit: Option<u64>,
}

impl Default for Config {
    fn default() -> Self {
        Config {
            analyses: vec![Analysis::Full, Analysis::Must, Analysis::Strict],
            context_depth: 2,
            closed_world: false,
            exports: Exports::default(),
            assumptions: Assumptions::default(),
            exceptions: Exceptions::default(),
            ignore_types: false,
            budget: 1.0,
            memory_limit: None,
        }
    }
}

impl Config {
    /// Whether the answers may depend on the types in debug info.
    pub fn reads_source_types(&self) -> bool {
        use Assumption::*;
        let rules = [
            PlainBytes,
            TypedObjects,
            ArrayBounds,
            TypedPointers,
            TypedArguments,
        ];
        rules.into_iter().any(|rule| self.assumes(rule))
    }

    pub fn assumes(&self, assumption: Assumption) -> bool {
        self.assumptions.contains(assumption)
    }

    /// The assumptions that no exception takes from all of `function`.
    pub fn assumptions_in(&self, function: FunctionId) -> Assumptions {
        let holds = |&it: &_| !self.exceptions.drops(Rule::Assumed(it), function, None);
        self.assumptions.iter().filter(holds).collect()
    }

    /// The assumptions that have no exception.
    pub fn assumptions_everywhere(&self) -> Assumptions {
        let holds = |&it: &_| !self.exceptions.drops_anywhere(Rule::Assumed(it));
        self.assumptions.iter().filter(holds).collect()
    }

    /// The units of work that a budget of `default` units allows in this run.
    pub fn allowance(&self, default: u64) -> u64 {
        (default as f64 * self.budget) as u64
    }
}
