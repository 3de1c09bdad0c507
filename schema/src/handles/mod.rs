//! An open file, and handles on its code and its abstract memory.

pub(crate) mod demangle;
pub(crate) mod endpoint;
pub(crate) mod error;
pub(crate) mod header;
pub(crate) mod memory;
pub(crate) mod memos;
pub(crate) mod program;
pub(crate) mod reader;
pub(crate) mod slots;
pub(crate) mod source_value;
pub(crate) mod table;
