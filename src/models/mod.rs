//! Models of the functions and variables that a module declares but does not define.

mod effects;

pub use effects::{Allocation, Effect, Length, Model, Term, When};
