//! What is made of the answers before they are stored: names for people, metadata for LLVM, and a note
//! on their width.

pub mod describe;
pub mod llvm_aa;
pub mod width;
