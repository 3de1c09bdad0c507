//! The array of the source that an offset of an object lies in.

use crate::ir::debug::{DebugInfo, SourceTypeId, SourceTypeKind};

/// Damaged debug info can make a type contain itself.
const DEEPEST_TYPE: usize = 32;

/// What a type says of the bytes that an index may be meant for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// `end` is `None` for an array that takes up the rest of the object.
    Array {
        start: u64,
        end: Option<u64>,
    },
    NoArray,
}

/// The array with steps of `stride` bytes that holds `offset`, in an object of one or more `ty`.
/// `None` if the type does not tell.
pub fn array_around(
    debug: &DebugInfo,
    mut ty: SourceTypeId,
    offset: u64,
    stride: u64,
) -> Option<Extent> {
    let size = |ty: SourceTypeId| debug.types[ty].size.filter(|&size| size > 0);
    let mut start = 0;
    if stride.is_multiple_of(size(ty)?) {
        return Some(Extent::Array { start, end: None });
    }
    for _ in 0..DEEPEST_TYPE {
        let within = offset - start;
        match &debug.types[ty].kind {
            &SourceTypeKind::Array(element) => {
                // An array of one element, or of none, is how C declares a flexible one.
                let each = size(element)?;
                let end = size(ty).filter(|&all| all > each).map(|all| start + all);
                if end.is_some_and(|end| offset >= end) {
                    return None;
                }
                if stride.is_multiple_of(each)
                    || matches!(
                        debug.types[element].kind,
                        SourceTypeKind::Scalar | SourceTypeKind::Pointer(_)
                    )
                {
                    return Some(Extent::Array { start, end });
                }
                (ty, start) = (element, offset - within % each);
            }
            SourceTypeKind::Struct(fields) => {
                let before = fields.iter().filter(|field| field.offset <= within);
                let field = before.max_by_key(|field| (field.offset, size(field.ty)))?;
                (ty, start) = (field.ty, start + field.offset);
            }
            SourceTypeKind::Union(_) => return None,
            _ => return (within < size(ty)?).then_some(Extent::NoArray),
        }
    }
    None
}
