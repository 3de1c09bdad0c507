//! Whether a struct can lie at some offset of an object.

use super::layout::{Field, Kind, Layout, LayoutId, Layouts};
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
        if layouts[host].is_source || layouts[self.layout].is_source {
            return self.keeps_pointers_apart(program, layouts, &layouts[host], offset);
        }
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
            let Some(element) = layouts.of(program, element) else {
                return true;
            };
            (host, offset) = (element, (offset - field.start) % stride);
        }
    }

    /// Whether neither has a pointer where the other has a narrower number. Debug info spells
    /// bit-fields, unions and bases unlike the code, so no more can be compared.
    fn keeps_pointers_apart(
        self,
        program: &Program,
        layouts: &Layouts,
        host: &Layout,
        offset: i64,
    ) -> bool {
        let is_narrow = |of: &Layout, field: Field| {
            // A tag calls a `char` opaque, and gives no end to its last member.
            let is_number = match of.is_tagged {
                true => field.kind != Kind::Pointer && field.start < of.last_start(),
                false => field.kind == Kind::Number,
            };
            is_number && field.end - field.start < program.pointer_bytes as i64
        };
        // Only pointers are grouped across the elements of their array.
        let last = self.fields(layouts).last().map_or(0, |field| field.start);
        let straddles = |period| offset.rem_euclid(period).saturating_add(last) >= period;
        if host.period.is_some_and(straddles) && host.fields.len() > 1 {
            return false;
        }
        self.fields(layouts).iter().all(|&field| {
            let at = offset.saturating_add(field.start);
            let at = host.period.map_or(at, |period| at.rem_euclid(period));
            match host.field_at(at).map(|index| host.fields[index]) {
                Some(met) if field.kind == Kind::Pointer => !is_narrow(host, met),
                Some(met) if met.kind == Kind::Pointer => !is_narrow(&layouts[self.layout], field),
                _ => true,
            }
        })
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
