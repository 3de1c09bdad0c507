//! The records of `must` and `strict`.

pub mod must;
pub(crate) mod phase;
pub(crate) mod stream;
pub mod strict;
