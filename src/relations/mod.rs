//! The analyses that relate the pointers of one function: `must` to prove them equal, and `strict`
//! to prove them apart.

pub mod must;
pub mod strict;
