//! What a file holds, and how: the annotations as plain data, their metadata, the index, and the
//! outline of the code. `spec/` defines them, and a reader in another language needs no more.

pub mod access_types;
pub(crate) mod code;
pub mod format;
pub mod index;
pub mod model;
pub mod relations;
pub mod runs;
pub mod summary;
pub mod transfers;
