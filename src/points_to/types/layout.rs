//! Where a struct keeps its pointers, its numbers and its arrays.
//!
//! Layouts are compared by structure. Names would not do: linking merges and renames LLVM's struct
//! types, and C programs read one header under several types.

use super::source;
use crate::ir::debug::SourceTypeId;
use crate::ir::{Program, TagTypeId, TypeId, TypeKind, ids};
use crate::points_to::span::TOP;
use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

/// The members of a struct beyond this many count as one opaque tail.
const MOST_FIELDS: usize = 1024;

ids!(LayoutId);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Pointer,
    Number,
    /// A union, or an array that is not known to hold structs. Anything may lie in it.
    Opaque,
    Structs {
        element: Record,
        stride: i64,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Field {
    pub start: i64,
    pub end: i64,
    pub kind: Kind,
}

impl Field {
    pub fn is_scalar(self) -> bool {
        matches!(self.kind, Kind::Pointer | Kind::Number)
    }
}

/// Where a layout was read. `!tbaa` gives no sizes, and calls every array and union `char`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Record {
    Declared(TypeId),
    Tagged(TagTypeId),
    Source(SourceTypeId),
    /// One element of an array of this source type, which need not be a struct.
    Element(SourceTypeId),
}

/// A struct with its nested structs flattened.
pub struct Layout {
    /// In order. An array at the end is flexible, and reaches to `TOP`.
    pub fields: Vec<Field>,
    /// The offsets at which it, or a struct in it, starts. Sorted.
    pub struct_starts: Vec<i64>,
    /// Where the outermost struct at each of those offsets ends.
    struct_ends: FxHashMap<i64, i64>,
    /// The offset of its first own pointer or number, before which the bases of a class lie.
    first_scalar: i64,
    pub is_tagged: bool,
    /// Whether it comes from debug info.
    pub is_source: bool,
    /// Set for an element: the distance after which its fields repeat.
    pub period: Option<i64>,
    size: Option<i64>,
}

impl Layout {
    /// The index of the field that holds `offset`.
    pub fn field_at(&self, offset: i64) -> Option<usize> {
        let index = self.fields.partition_point(|field| field.start <= offset);
        (index.checked_sub(1)).filter(|&index| offset < self.fields[index].end)
    }

    /// Where the bytes that it describes end.
    pub fn end(&self) -> i64 {
        self.fields.last().map_or(0, |field| field.end)
    }

    pub fn last_start(&self) -> i64 {
        self.fields.last().map_or(0, |field| field.start)
    }

    /// A tag gives no size, so its last member is taken to be at most half of it.
    pub fn may_have_size(&self, size: i64) -> bool {
        let last = self.last_start();
        (self.size).map_or(last < size && size / 2 <= last, |known| known == size)
    }

    /// The offsets at which it or a base may start.
    pub fn bases(&self) -> impl Iterator<Item = i64> + '_ {
        (self.struct_starts.iter().copied())
            .take_while(|&start| start == 0 || start < self.first_scalar)
    }

    pub fn end_of_struct(&self, start: i64) -> i64 {
        self.struct_ends.get(&start).copied().unwrap_or(TOP)
    }

    pub fn starts_struct(&self, offset: i64) -> bool {
        self.struct_starts.binary_search(&offset).is_ok()
    }
}

#[derive(Default)]
pub struct Layouts {
    all: PrimaryMap<LayoutId, Layout>,
    known: FxHashMap<Record, Option<LayoutId>>,
}

impl std::ops::Index<LayoutId> for Layouts {
    type Output = Layout;

    fn index(&self, id: LayoutId) -> &Layout {
        &self.all[id]
    }
}

impl Layouts {
    /// `None` unless it is surely a struct of several fields, or an element that rules something out.
    pub fn of(&mut self, program: &Program, record: Record) -> Option<LayoutId> {
        *self.known.entry(record).or_insert_with(|| {
            let layout = match record {
                Record::Element(ty) => source::element(program, ty),
                _ => Some(flatten(program, record)).filter(|it| it.fields.len() > 1),
            };
            layout.map(|it| self.all.push(it))
        })
    }
}

/// What one member is: a field of its own, or more members.
pub(super) enum Member {
    Field(Kind, Option<u64>),
    Struct(Vec<(i64, Record)>),
}

pub(super) fn flatten(program: &Program, root: Record) -> Layout {
    let mut layout = Layout {
        fields: Vec::new(),
        struct_starts: Vec::new(),
        struct_ends: FxHashMap::default(),
        first_scalar: first_scalar(program, root),
        is_tagged: matches!(root, Record::Tagged(_)),
        is_source: matches!(root, Record::Source(_)),
        period: None,
        size: match root {
            Record::Source(ty) | Record::Element(ty) => source::size(program, ty),
            Record::Declared(ty) => program.types[ty].size.and_then(|it| it.try_into().ok()),
            Record::Tagged(_) => None,
        },
    };
    let mut pending = vec![(0i64, root)];
    while let Some((start, record)) = pending.pop() {
        let next = pending.last().map_or(TOP, |it| it.0);
        let is_full = layout.fields.len() + layout.struct_starts.len() >= MOST_FIELDS;
        let (kind, size) = match member(program, record) {
            _ if is_full => {
                pending.clear();
                (Kind::Opaque, None)
            }
            Member::Field(kind, size) => {
                // What looks like a union may be a class that has only its pointer to a table.
                let is_class =
                    matches!(record, Record::Declared(ty) if is_lone_pointer(program, ty));
                layout.struct_starts.extend(is_class.then_some(start));
                (kind, size)
            }
            Member::Struct(members) => {
                layout.struct_starts.push(start);
                layout
                    .struct_ends
                    .entry(start)
                    .or_insert(if next > start { next } else { TOP });
                let place = |&(offset, member): &(i64, _)| (start.saturating_add(offset), member);
                pending.extend(members.iter().rev().map(place));
                // A tag leaves out the pointer to a class's virtual table.
                if members.first().is_some_and(|first| first.0 == 0) {
                    continue;
                }
                (Kind::Opaque, None)
            }
        };
        let end = size.map_or(TOP, |size| start.saturating_add_unsigned(size));
        let mut field = Field { start, end, kind };
        // Bit-fields and empty members share an offset with their neighbour.
        while let Some(shared) = layout.fields.pop_if(|last| last.start >= start) {
            if shared.kind != field.kind && shared.end > shared.start {
                (field.kind, field.end) = (Kind::Opaque, field.end.max(shared.end));
            }
        }
        if let Some(last) = layout.fields.last_mut() {
            last.end = last.end.min(start);
        }
        layout.fields.push(field);
    }
    if layout.is_source {
        source::fill_gaps(program, &mut layout.fields, layout.size);
    }
    match layout.fields.last_mut() {
        Some(last) if !last.is_scalar() => last.end = TOP,
        Some(last) if last.end == TOP => last.end = last.start.saturating_add(1),
        _ => {}
    }
    layout.struct_starts.sort_unstable();
    layout.struct_starts.dedup();
    layout
}

/// A pointer at the start may be that to the class's table, which comes before the bases.
fn first_scalar(program: &Program, record: Record) -> i64 {
    let Member::Struct(members) = member(program, record) else {
        return 0;
    };
    let is_scalar = |it: &&(i64, Record)| {
        it.0 > 0
            && matches!(
                member(program, it.1),
                Member::Field(Kind::Pointer | Kind::Number, _)
            )
    };
    members.iter().find(is_scalar).map_or(TOP, |it| it.0)
}

/// Whether it is a struct with nothing in it but one pointer.
fn is_lone_pointer(program: &Program, mut ty: TypeId) -> bool {
    let outer = ty;
    while let TypeKind::Struct { ref fields } = program.types[ty].kind
        && let [(_, only)] = fields[..]
    {
        ty = only;
    }
    ty != outer && matches!(program.types[ty].kind, TypeKind::Pointer { .. })
}

fn member(program: &Program, record: Record) -> Member {
    match record {
        Record::Declared(ty) => declared_member(program, ty),
        Record::Tagged(ty) => tagged_member(program, ty),
        Record::Source(ty) | Record::Element(ty) => source::member(program, ty),
    }
}

fn declared_member(program: &Program, ty: TypeId) -> Member {
    let (types, size) = (&program.types, program.types[ty].size);
    let is_padding = |ty: TypeId| matches!(types[ty].kind, TypeKind::Array { stride: 1, .. });
    let kind = match types[ty].kind {
        TypeKind::Pointer { .. } => Kind::Pointer,
        TypeKind::Int { .. } | TypeKind::Float => Kind::Number,
        TypeKind::Array {
            element, stride, ..
        } if stride > 0 && matches!(types[element].kind, TypeKind::Struct { .. }) => {
            Kind::Structs {
                element: Record::Declared(element),
                stride: stride.min(TOP as u64) as i64,
            }
        }
        TypeKind::Struct { ref fields } => match fields[..] {
            // This is how a union is spelled: its most aligned member, and the remaining bytes.
            [] | [_] => Kind::Opaque,
            [_, (_, rest)] if is_padding(rest) => Kind::Opaque,
            _ => {
                let member = |&(offset, ty): &(u64, _)| (offset as i64, Record::Declared(ty));
                return Member::Struct(fields.iter().map(member).collect());
            }
        },
        _ => Kind::Opaque,
    };
    Member::Field(kind, size)
}

fn tagged_member(program: &Program, ty: TagTypeId) -> Member {
    const NUMBERS: [&str; 9] = [
        "short",
        "int",
        "long",
        "long long",
        "__int128",
        "float",
        "double",
        "long double",
        "bool",
    ];
    let ty = &program.tag_types[ty];
    if ty.is_pointer() {
        Member::Field(Kind::Pointer, Some(program.pointer_bytes))
    } else if NUMBERS.contains(&&*ty.name) || ty.name == "_Bool" {
        Member::Field(Kind::Number, None)
    } else if ty.name == super::ANY_BYTE || ty.members.is_empty() {
        Member::Field(Kind::Opaque, None)
    } else {
        let member = |&(offset, ty): &(i64, _)| (offset, Record::Tagged(ty));
        Member::Struct(ty.members.iter().map(member).collect())
    }
}
