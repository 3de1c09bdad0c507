//! Reads the points-to and alias answers that `aa-annotate` writes into LLVM bitcode.

#[doc(hidden)]
pub mod format;
#[doc(hidden)]
pub mod index;
#[cfg(feature = "llvm")]
#[doc(hidden)]
pub mod input;
#[doc(hidden)]
pub mod model;

#[cfg(feature = "llvm")]
pub use inkwell;
