//! What is known of a function by its name: the one table that every analysis and query asks.
//!
//! What a library function does with addresses is its model's to say.

mod files;
mod intrinsics;
mod library;

pub use files::is_system_file;
pub use intrinsics::{Intrinsic, NAMED};
pub use library::*;

/// Each name in a table, with its entry.
pub fn by_name<T: Copy>(table: &[(T, &'static str)]) -> impl Iterator<Item = (&'static str, T)> {
    (table.iter()).flat_map(|&(entry, names)| names.split_whitespace().map(move |it| (it, entry)))
}
