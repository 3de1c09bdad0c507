//! Handles on abstract memory: objects, their locations, sets of those, and context trees.

mod context;
mod location;
mod object;

pub use context::ContextTree;
pub use location::{Location, Locations, Place};
pub use object::{Object, Origin};
