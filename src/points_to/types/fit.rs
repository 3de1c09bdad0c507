//! Whether a struct can lie at some offset of an object.

use super::layout::{Field, Kind, Layout, LayoutId, Layouts, Record};
use crate::ir::Program;

/// What an access says of its address: that a struct starts there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Claim {
    pub layout: LayoutId,
    /// The fields that start after this offset are no part of the claim.
    pub through: i64,
}

impl Claim {
    pub fn fields(self, layouts: &Layouts) -> &[Field] {
        let fields = &layouts[self.layout].fields;
        &fields[..fields.partition_point(|field| field.start <= self.through)]
    }

    /// Whether it can hold at `offset` of an object that starts with `host`.
    pub fn fits(
        self,
        program: &Program,
        layouts: &mut Layouts,
        mut host: LayoutId,
        mut offset: i64,
    ) -> bool {
        if layouts[host].is_tagged != layouts[self.layout].is_tagged {
            return has_room_for_pointers(program, &layouts[host], offset, self.fields(layouts));
        }
        loop {
            let layout = &layouts[host];
            if offset < 0 || agrees(layout, offset, self.fields(layouts)) {
                return true;
            }
            let Some(field) = layout.field_at(offset).map(|index| layout.fields[index]) else {
                return false;
            };
            let Kind::Structs { element, stride } = field.kind else {
                return false;
            };
            let Some(element) = layouts.of(program, Record::Declared(element)) else {
                return true;
            };
            (host, offset) = (element, (offset - field.start) % stride);
        }
    }
}

/// Whether the fields match one by one, until either struct ends or the rest of one lies in an
/// opaque field of the other.
fn agrees(host: &Layout, offset: i64, claimed: &[Field]) -> bool {
    let Some(last) = claimed.last() else {
        return true;
    };
    let Some(first) = host.field_at(offset) else {
        return offset >= host.end();
    };
    for (index, (field, met)) in (first..).zip(claimed.iter().zip(&host.fields[first..])) {
        let start = offset.saturating_add(field.start);
        // Arrays that follow each other may be one piece of storage. A tag cannot tell them from `char`s.
        let arrays = host.fields[index..]
            .iter()
            .take_while(|it| it.kind == Kind::Opaque && !host.is_tagged);
        let end = arrays.last().unwrap_or(met).end;
        let holds_rest = met.start <= start && offset.saturating_add(last.start) < end;
        if met.kind == Kind::Opaque && holds_rest
            || !field.is_scalar() && field.start == last.start && start <= met.start
        {
            return true;
        }
        let is_as_wide = host.is_tagged || met.end - met.start == field.end - field.start;
        let is_alike =
            field.kind == met.kind && is_as_wide || !field.is_scalar() && !met.is_scalar();
        if met.start != start || !is_alike {
            return false;
        }
    }
    // The host may be the header of a longer struct, but none of its members can.
    offset == 0 || first + claimed.len() <= host.fields.len()
}

/// All that a declared type and a tag can be compared by, since they spell bit-fields, arrays and
/// bases differently.
fn has_room_for_pointers(program: &Program, host: &Layout, offset: i64, claimed: &[Field]) -> bool {
    let is_narrow_number = |met: Field| {
        met.kind == Kind::Number
            && !host.is_tagged
            && met.end - met.start < program.pointer_bytes as i64
    };
    let mut pointers = claimed.iter().filter(|field| field.kind == Kind::Pointer);
    !pointers.any(|field| {
        (host.field_at(offset.saturating_add(field.start)))
            .is_some_and(|met| is_narrow_number(host.fields[met]))
    })
}
