//! The questions that can be put to the stored answers.

pub(crate) mod alias;
pub(crate) mod answers;
pub(crate) mod calls;
pub(crate) mod dependence;
pub(crate) mod effects;
mod expressions;
mod history;
pub(crate) mod precision;
#[allow(missing_docs, reason = "no part of the stable interface")]
pub mod relations;
pub(crate) mod summary;
