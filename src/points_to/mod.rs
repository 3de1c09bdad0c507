//! The points-to analyses.

use crate::ir::{FunctionId, ValueId};
use aa_schema::model::{AmlId, PointsTo};
use cranelift_entity::SecondaryMap;

/// What one analysis found.
pub struct Outcome {
    pub answers: PointsTo,
    /// The pointers that always hold the address of one run-time cell: never null, another address
    /// or a bare number. Sorted by value.
    pub certain: SecondaryMap<FunctionId, Vec<(ValueId, AmlId)>>,
}
