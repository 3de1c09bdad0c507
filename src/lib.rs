//! Sound points-to and alias analyses for LLVM bitcode, whose answers are stored in the bitcode.

pub mod cfg;
pub mod config;
pub mod intervals;
pub mod ir;
mod llvm;
pub mod lower;
pub mod models;
pub mod must;
pub mod paths;
pub mod points_to;
pub mod promote;
pub mod strict;
pub mod world;
