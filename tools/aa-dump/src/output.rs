//! Writes answers as text or JSON.

pub use aa_schema::command::{printable, warn};
pub use aa_schema::say;

pub type Output = aa_schema::command::Output<crate::failure::Failure>;
