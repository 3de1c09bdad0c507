//! Writes answers as text or JSON.

pub use aa_command::say;
pub use aa_command::{printable, warn};

pub type Output = aa_command::Output<crate::failure::Failure>;
