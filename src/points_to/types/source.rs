//! Layouts from debug info, which has the arrays and the heap's types that optimised code has lost.

use super::layout::{Field, Kind, Layout, Member, Record, flatten};
use crate::ir::Program;
use crate::ir::debug::{SourceField, SourceTypeId, SourceTypeKind};

pub fn size(program: &Program, ty: SourceTypeId) -> Option<i64> {
    let size = program.debug.types[ty].size?;
    i32::try_from(size).ok().filter(|&it| it > 0).map(i64::from)
}

pub fn is_struct(program: &Program, ty: SourceTypeId) -> bool {
    matches!(&program.debug.types[ty].kind, SourceTypeKind::Struct(fields) if !fields.is_empty())
}

pub fn member(program: &Program, ty: SourceTypeId) -> Member {
    let types = &program.debug.types;
    let kind = match &types[ty].kind {
        SourceTypeKind::Pointer(_) => {
            return Member::Field(Kind::Pointer, Some(program.pointer_bytes));
        }
        // A pointer to a method is a scalar of two words.
        SourceTypeKind::Scalar if types[ty].size.is_some_and(|it| it <= program.pointer_bytes) => {
            Kind::Number
        }
        &SourceTypeKind::Array(element) if is_struct(program, element) => size(program, element)
            .map_or(Kind::Opaque, |stride| Kind::Structs {
                element: Record::Source(element),
                stride,
            }),
        SourceTypeKind::Struct(fields) if !fields.is_empty() => {
            let is_empty_base =
                |it: &&SourceField| it.name.is_empty() && types[it.ty].size == Some(1);
            let placed =
                |it: &SourceField| Some((it.offset.try_into().ok()?, Record::Source(it.ty)));
            let kept = fields.iter().filter(|it| !is_empty_base(it));
            let mut members: Vec<(i64, _)> = kept.filter_map(placed).collect();
            members.sort_by_key(|member| member.0);
            return Member::Struct(members);
        }
        _ => Kind::Opaque,
    };
    Member::Field(kind, types[ty].size.filter(|&it| it > 0))
}

/// What is too wide for padding may be a virtual base, which debug info does not place.
pub fn fill_gaps(program: &Program, fields: &mut Vec<Field>, size: Option<i64>) {
    let next_starts = fields.iter().skip(1).map(|it| it.start).chain(size);
    let gaps = (fields.iter().zip(next_starts)).map(|(before, end)| Field {
        start: before.end,
        end,
        kind: Kind::Opaque,
    });
    let wide = gaps.filter(|it| it.end.saturating_sub(it.start) >= program.pointer_bytes as i64);
    fields.extend(wide.collect::<Vec<_>>());
    fields.sort_by_key(|field| field.start);
}

/// `None` for the elements that programs use as plain storage: bytes, words and `void *`.
pub fn element(program: &Program, ty: SourceTypeId) -> Option<Layout> {
    let each = size(program, ty)?;
    let mut layout = flatten(program, Record::Source(ty));
    match &program.debug.types[ty].kind {
        SourceTypeKind::Struct(_) | SourceTypeKind::Pointer(Some(_)) => {}
        SourceTypeKind::Scalar if (2..program.pointer_bytes as i64).contains(&each) => {}
        SourceTypeKind::Union(members) if members.iter().all(|it| is_struct(program, it.ty)) => {
            let variants = members
                .iter()
                .map(|it| flatten(program, Record::Source(it.ty)));
            layout.fields.clear();
            for variant in variants {
                layout.struct_starts.extend(variant.struct_starts);
                layout.fields.extend(variant.fields);
            }
            overlay(&mut layout.fields);
        }
        _ => return None,
    }
    layout.struct_starts.push(0);
    layout.struct_starts.sort_unstable();
    layout.struct_starts.dedup();
    layout.fields.retain(|field| field.start < each);
    let last = layout.fields.last_mut()?;
    last.end = last.end.min(each);
    layout.period = Some(each);
    (layout.fields.iter().any(|it| it.is_scalar())).then_some(layout)
}

/// Makes one field of those that overlap. It is opaque unless they are the same scalar.
fn overlay(fields: &mut Vec<Field>) {
    fields.sort_by_key(|field| field.start);
    fields.dedup_by(|next, kept| {
        let overlaps = next.start < kept.end;
        let is_same = next.is_scalar()
            && (next.start, next.end, next.kind) == (kept.start, kept.end, kept.kind);
        if overlaps && !is_same {
            (kept.kind, kept.end) = (Kind::Opaque, kept.end.max(next.end));
        }
        overlaps
    });
}
