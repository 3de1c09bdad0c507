//! The source's path to an offset of an object, such as `.nodes[].next`.

use crate::ir::Program;
use crate::ir::debug::{SourceField, SourceTypeId, SourceTypeKind};
use aa_schema::model::Place;
use std::fmt::Write;

/// How many types a path may pass through. Damaged debug info can make a type contain itself.
const DEEPEST_PATH: u32 = 32;
/// A type with more members than this may hold a pointer.
const MOST_MEMBERS: usize = 256;

/// The path to `place` in an object of `size` bytes that holds a `ty`, or an array of them.
pub fn path(
    program: &Program,
    ty: SourceTypeId,
    size: Option<u64>,
    place: Place,
) -> Option<String> {
    let (offset, stride) = match place {
        Place::Offset(offset) => (offset, None),
        Place::Folded { start, stride, .. } => (start, Some(stride)),
        Place::Rest => return None,
    };
    let mut walk = Walk::new(program, ty, offset, stride);
    let each = program.debug.types[ty].size.filter(|&each| each > 0);
    if let Some(each) = each.filter(|_| !is_open_ended(program, ty)) {
        let steps_over = stride.is_some_and(|stride| stride % each == 0);
        if steps_over || element_count(program, ty, size).is_some() {
            walk.index(each, None);
        }
    }
    while walk.step(false) {}
    walk.finish()
}

/// How many of `ty` an object of `size` bytes is, if that is two or more.
pub fn element_count(program: &Program, ty: SourceTypeId, size: Option<u64>) -> Option<u64> {
    let (size, each) = (size?, program.debug.types[ty].size?);
    let whole = size.checked_rem(each)? == 0 && size > each && !is_open_ended(program, ty);
    whole.then(|| size / each)
}

/// The type of the pointer that lies at `offset` in a `ty`, and whether a union has others there.
pub fn pointer_at(
    program: &Program,
    ty: SourceTypeId,
    offset: u64,
) -> Option<(SourceTypeId, bool)> {
    let mut walk = Walk::new(program, ty, offset, None);
    while walk.step(true) {}
    walk.is_at_pointer().then_some((walk.ty, walk.has_chosen))
}

/// Whether `offset` in an array of `ty` lies among single bytes. The start of a struct never does.
pub fn is_in_characters(program: &Program, ty: SourceTypeId, offset: u64) -> bool {
    let types = &program.debug.types;
    let is_byte = |ty: SourceTypeId| {
        matches!(types[ty].kind, SourceTypeKind::Scalar) && types[ty].size == Some(1)
    };
    let is_array =
        |ty: SourceTypeId| matches!(types[ty].kind, SourceTypeKind::Array(it) if is_byte(it));
    let mut walk = Walk::new(program, ty, offset, None);
    while offset > 0 && !is_array(walk.ty) && walk.step(true) {}
    is_byte(ty) || is_array(walk.ty) && !walk.is_in_union
}

/// The bytes of the member at `offset` in a `ty`, counted from that offset, and whether it is a
/// pointer. `None` unless it is a pointer or holds none, and for the start of a struct.
pub fn plain_member(
    program: &Program,
    ty: SourceTypeId,
    offset: u64,
) -> Option<(Option<u64>, bool)> {
    let types = &program.debug.types;
    if matches!(types[ty].kind, SourceTypeKind::Scalar) {
        // Any pointer to numbers may be to an array of them. One to words may be to any storage.
        return (types[ty].size < Some(program.pointer_bytes) && types[ty].size.is_some())
            .then_some((None, false));
    }
    let mut walk = Walk::new(program, ty, offset, None);
    let is_array = |ty: SourceTypeId| matches!(types[ty].kind, SourceTypeKind::Array(_));
    while walk.offset > 0 && !is_array(walk.ty) && walk.step(true) {}
    if walk.is_in_union || offset == 0 && !is_array(ty) {
        return None;
    }
    let size = types[walk.ty].size?;
    let is_flexible =
        matches!(types[walk.ty].kind, SourceTypeKind::Array(it) if Some(size) <= types[it].size);
    let rest = size.checked_sub(walk.offset).filter(|_| !is_flexible);
    match walk.is_at_pointer() {
        true => Some((Some(program.pointer_bytes), true)),
        false => holds_only_numbers(program, walk.ty).then_some((rest, false)),
    }
}

fn holds_only_numbers(program: &Program, ty: SourceTypeId) -> bool {
    let mut pending = vec![ty];
    for _ in 0..MOST_MEMBERS {
        let Some(ty) = pending.pop() else {
            return true;
        };
        match &program.debug.types[ty].kind {
            SourceTypeKind::Scalar => {}
            &SourceTypeKind::Array(element) => pending.push(element),
            SourceTypeKind::Struct(fields) | SourceTypeKind::Union(fields)
                if !fields.is_empty() =>
            {
                pending.extend(fields.iter().map(|field| field.ty));
            }
            _ => return false,
        }
    }
    false
}

/// Whether a struct ends in an array that is declared with at most one element, to be outgrown.
pub fn is_open_ended(program: &Program, ty: SourceTypeId) -> bool {
    let types = &program.debug.types;
    let SourceTypeKind::Struct(fields) = &types[ty].kind else {
        return false;
    };
    let last = fields.last().map(|field| &types[field.ty]);
    last.is_some_and(|last| match last.kind {
        SourceTypeKind::Array(element) => last.size <= types[element].size,
        _ => false,
    })
}

/// A descent from a type towards the part that holds an offset.
#[derive(Clone)]
struct Walk<'p> {
    program: &'p Program,
    ty: SourceTypeId,
    /// Within `ty`.
    offset: u64,
    /// The place repeats at this distance.
    stride: Option<u64>,
    path: String,
    depth: u32,
    is_in_union: bool,
    /// Whether it entered a union in which several members may have a pointer at the offset.
    has_chosen: bool,
}

impl<'p> Walk<'p> {
    fn new(program: &'p Program, ty: SourceTypeId, offset: u64, stride: Option<u64>) -> Self {
        let (path, depth) = (String::new(), 0);
        Walk {
            program,
            ty,
            offset,
            stride,
            path,
            depth,
            is_in_union: false,
            has_chosen: false,
        }
    }

    fn size(&self, ty: SourceTypeId) -> u64 {
        self.program.debug.types[ty].size.unwrap_or(0)
    }

    fn is_at_pointer(&self) -> bool {
        let kind = &self.program.debug.types[self.ty].kind;
        self.offset == 0 && matches!(kind, SourceTypeKind::Pointer(_))
    }

    /// Enters an element of `each` bytes, in an array of `all` bytes if that is known.
    fn index(&mut self, each: u64, all: Option<u64>) {
        if self.stride.is_some_and(|by| all.is_none_or(|all| by < all)) {
            self.path.push_str("[]");
        } else {
            let _ = write!(self.path, "[{}]", self.offset / each);
        }
        self.offset %= each;
    }

    fn enter(&mut self, field: &SourceField) {
        if !field.name.is_empty() {
            let _ = write!(self.path, ".{}", field.name);
        }
        (self.ty, self.offset) = (field.ty, self.offset - field.offset);
    }

    fn holds_offset(&self, field: &SourceField) -> bool {
        (self.offset.checked_sub(field.offset)).is_some_and(|inside| inside < self.size(field.ty))
    }

    /// Goes down one level, if it can. Unless `to_the_end`, it stays at a field whose inside adds
    /// nothing: the start of a union, or a wrapper around one word.
    fn step(&mut self, to_the_end: bool) -> bool {
        self.depth += 1;
        let may_stay = !to_the_end && self.offset == 0 && !self.path.is_empty();
        match &self.program.debug.types[self.ty].kind {
            _ if self.depth > DEEPEST_PATH => return false,
            &SourceTypeKind::Array(element) if self.size(element) > 0 => {
                let all = Some(self.size(self.ty)).filter(|&all| all > self.size(element));
                self.index(self.size(element), all);
                self.ty = element;
            }
            SourceTypeKind::Struct(fields) => {
                let open_end = fields.last().filter(|last| {
                    self.offset >= last.offset && is_open_ended(self.program, self.ty)
                });
                let Some(field) = fields.iter().find(|it| self.holds_offset(it)).or(open_end)
                else {
                    return false;
                };
                let size = self.size(self.ty);
                if may_stay && size <= self.program.pointer_bytes && self.size(field.ty) == size {
                    return false;
                }
                self.enter(field);
            }
            SourceTypeKind::Union(members) if !may_stay => match self.likeliest(members) {
                Some(member) => {
                    let types = &self.program.debug.types;
                    let rivals = members.iter().filter(|it| {
                        self.holds_offset(it)
                            && !matches!(types[it.ty].kind, SourceTypeKind::Scalar)
                    });
                    self.has_chosen |= rivals.count() > 1;
                    self.is_in_union = true;
                    self.enter(member)
                }
                None => return false,
            },
            _ => return false,
        }
        true
    }

    /// The first member of a union with a pointer at the offset, else the first that holds it.
    fn likeliest(&self, members: &'p [SourceField]) -> Option<&'p SourceField> {
        let holding = || members.iter().filter(|member| self.holds_offset(member));
        let has_pointer = |member: &&SourceField| {
            let mut trial = self.clone();
            trial.enter(member);
            let types = &self.program.debug.types;
            // An inner union is taken at its first member, which keeps the search linear.
            while match &types[trial.ty].kind {
                SourceTypeKind::Union(inner) => {
                    trial.depth += 1;
                    let first = inner.iter().find(|member| trial.holds_offset(member));
                    first.map(|it| trial.enter(it)).is_some() && trial.depth < DEEPEST_PATH
                }
                _ => trial.step(true),
            } {}
            trial.is_at_pointer()
        };
        holding().find(has_pointer).or_else(|| holding().next())
    }

    fn finish(mut self) -> Option<String> {
        if self.path.is_empty() {
            return None;
        }
        if self.offset > 0 {
            let _ = write!(self.path, "+{}", self.offset);
        }
        Some(self.path)
    }
}
