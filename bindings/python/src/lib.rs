//! The Python package `aa_schema`. `aa_schema.pyi` has its types.

mod answers;
mod kept;
mod memory;
mod program;
mod reader;

use pyo3::prelude::*;

/// Reads the points-to answers that aa-annotate writes. Start with `Reader.open`.
#[pymodule(name = "aa_schema")]
mod module {
    #[pymodule_export]
    use crate::answers::{
        Alias, Callees, Effects, Flow, FlowEnd, Slice, Sources, Summary, TargetClass,
    };
    #[pymodule_export]
    use crate::kept::Error;
    #[pymodule_export]
    use crate::memory::{Location, Locations, Object};
    #[pymodule_export]
    use crate::program::{Access, Block, Function, Instruction, Position, Value};
    #[pymodule_export]
    use crate::reader::Reader;
}
