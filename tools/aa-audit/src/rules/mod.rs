//! Names the rules that a run breaks, each with the instructions at which an exception mends it.
//!
//! The types of accesses are checked directly. An assumption is broken only where an answer is
//! wrong, so each wrong answer that follows from no earlier one is traced to the rule behind it.

pub mod assumptions;
mod code;
mod suspects;
mod trail;
pub mod types;

use aa_schema::model::InstRef;

pub struct Breach {
    pub rule: &'static str,
    pub at: InstRef,
    /// What the instruction did, as a clause.
    pub seen: String,
    /// The store whose bytes it read. An exception there would serve as well.
    pub writer: Option<InstRef>,
}
