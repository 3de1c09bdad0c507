//! The two commands.

pub mod annotate;
pub mod why;
