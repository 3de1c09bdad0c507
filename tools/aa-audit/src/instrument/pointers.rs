//! Finds the pointers inside a value, and gives undefined values a pattern that is no address.

use super::hooks::Hooks;
use aa_llvm::{Editor, Shape, Type, Value};

/// The runtime's `FILL`, in each byte.
pub const PATTERN: u64 = u64::from_ne_bytes([0xAA; 8]);

/// A value with more parts or levels than these is looked into no further. Its pointers are still
/// checked where they are extracted.
const MOST_PARTS: u64 = 32;
const MOST_LEVELS: u32 = 3;

/// The types of a value's direct parts.
fn parts<'m>(ty: Type<'m>) -> Vec<Type<'m>> {
    match ty.shape() {
        Shape::Vector { element, lanes } if u64::from(lanes) <= MOST_PARTS => {
            vec![element; lanes as usize]
        }
        Shape::Array { element, count } if count <= MOST_PARTS => vec![element; count as usize],
        Shape::Struct(fields) if fields.len() as u64 <= MOST_PARTS => fields,
        _ => Vec::new(),
    }
}

fn holds_pointer_within(ty: Type, levels: u32) -> bool {
    ty.is_plain_pointer()
        || levels > 0
            && parts(ty)
                .iter()
                .any(|&part| holds_pointer_within(part, levels - 1))
}

pub fn holds_pointer(ty: Type) -> bool {
    holds_pointer_within(ty, MOST_LEVELS)
}

/// Extracts each pointer in `value`, with its byte offset there.
pub fn extract<'m>(
    module: &Editor<'m>,
    hooks: &Hooks<'m>,
    value: Value<'m>,
) -> Vec<(u64, Value<'m>)> {
    let mut found = Vec::new();
    let mut pending = vec![(0, value, MOST_LEVELS)];
    while let Some((offset, value, levels)) = pending.pop() {
        let ty = value.ty();
        if ty.is_plain_pointer() {
            found.push((offset, value));
            continue;
        }
        if module.size_of(ty).is_none() {
            continue;
        }
        for (index, part) in (0..).zip(parts(ty)) {
            if levels == 0 || !holds_pointer_within(part, levels - 1) {
                continue;
            }
            let repeated = u64::from(index) * module.size_of(part).unwrap_or(0);
            let within = match ty.shape() {
                Shape::Struct(_) => module.layout().field_offset(ty, index),
                _ => repeated,
            };
            pending.push((
                offset + within,
                hooks.builder.part(value, index),
                levels - 1,
            ));
        }
    }
    found
}

/// The constant with the pattern for its undefined parts, if it has any that could pass for an
/// address. Left alone, they would be whatever a register last held.
pub fn with_pattern<'m>(module: &Editor<'m>, constant: Value<'m>) -> Option<Value<'m>> {
    with_pattern_within(module, constant, MOST_LEVELS).filter(|&filled| filled != constant)
}

fn with_pattern_within<'m>(
    module: &Editor<'m>,
    constant: Value<'m>,
    levels: u32,
) -> Option<Value<'m>> {
    if constant.is_undefined() {
        return pattern(module, constant.ty(), levels);
    }
    if levels == 0 || constant.kind() != aa_llvm::codes::value_kind::STRUCT {
        return None;
    }
    let fill = |part| with_pattern_within(module, part, levels - 1).unwrap_or(part);
    let fields: Vec<Value> = constant.operands().map(fill).collect();
    Some(constant.ty().aggregate(&fields))
}

fn pattern<'m>(module: &Editor<'m>, ty: Type<'m>, levels: u32) -> Option<Value<'m>> {
    match ty.shape() {
        Shape::Pointer => Some(module.pointer_to(PATTERN)),
        Shape::Integer {
            bits: bits @ 8..=64,
        } => Some(ty.integer(PATTERN >> (64 - bits))),
        _ if levels == 0 => None,
        _ => {
            let fill = |&part| pattern(module, part, levels - 1).unwrap_or_else(|| part.zero());
            let filled: Vec<Value> = parts(ty).iter().map(fill).collect();
            (!filled.is_empty()).then(|| ty.aggregate(&filled))
        }
    }
}
