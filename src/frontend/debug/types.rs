//! Source types. Each gets its id when it is first met, and is filled in from a worklist.

use super::Reader;
use crate::ir::debug::{SourceField, SourceType, SourceTypeId, SourceTypeKind};
use aa_llvm::Metadata;
use aa_llvm::codes::node_kind;
use rustc_hash::FxHashMap;

/// A derived or composite type's base, and a function type's list. LLVM 21 put two operands first.
fn base_operand() -> u32 {
    if aa_llvm::major_version() >= 21 { 5 } else { 3 }
}

const RANGE_COUNT: u32 = 0;

const TAG_ARRAY: u16 = 0x01;
const TAG_ENUMERATION: u16 = 0x04;
const TAG_MEMBER: u16 = 0x0d;
const TAG_POINTER: u16 = 0x0f;
const TAG_REFERENCE: u16 = 0x10;
const TAG_TYPEDEF: u16 = 0x16;
const TAG_UNION: u16 = 0x17;
const TAG_INHERITANCE: u16 = 0x1c;
const TAG_POINTER_TO_MEMBER: u16 = 0x1f;
const TAG_VARIANT_PART: u16 = 0x33;
const TAG_RVALUE_REFERENCE: u16 = 0x42;

const FLAG_DECLARATION: i32 = 1 << 2;
const FLAG_VIRTUAL: i32 = 1 << 5;
const FLAG_STATIC: i32 = 1 << 12;

/// How many typedefs and qualifiers, or pointers and arrays in a name, are followed. The verifier
/// lets such a chain be a cycle.
const LONGEST_CHAIN: usize = 64;

#[derive(Default)]
pub struct Types<'m> {
    ids: FxHashMap<Metadata<'m>, Option<SourceTypeId>>,
    unfilled: Vec<(SourceTypeId, Metadata<'m>)>,
    declarations: Vec<SourceTypeId>,
}

/// The operands of a list that is an operand of `node`.
fn list(node: Metadata, index: u32) -> Vec<Metadata> {
    node.operand(index).operands().unwrap_or_default()
}

fn elements(composite: Metadata) -> Vec<Metadata> {
    let mut elements = list(composite, base_operand() + 1);
    elements.retain(|it| it.is_type());
    elements
}

/// Whether a type is only another name for its base.
fn is_transparent(node: Metadata) -> bool {
    let pointers = [
        TAG_POINTER,
        TAG_REFERENCE,
        TAG_RVALUE_REFERENCE,
        TAG_POINTER_TO_MEMBER,
    ];
    node.kind() == node_kind::DERIVED_TYPE && !pointers.contains(&node.tag())
}

impl<'m> Reader<'m> {
    /// `None` for `void`, and for a kind of type that is not read.
    pub(super) fn ty(&mut self, written: Option<Metadata<'m>>) -> Option<SourceTypeId> {
        let written = written?;
        if let Some(&id) = self.types.ids.get(&written) {
            return id;
        }
        let id = self.underlying(written).map(|(node, typedef)| {
            let known = self.types.ids.get(&node).copied().flatten();
            let id = known.unwrap_or_else(|| self.add_type(node));
            let name = &mut self.info.types[id].name;
            if name.is_empty()
                && node.kind() == node_kind::COMPOSITE_TYPE
                && node.tag() != TAG_ARRAY
            {
                *name = typedef.map(Metadata::type_name).unwrap_or_default();
            }
            id
        });
        self.types.ids.insert(written, id);
        id
    }

    /// The type behind typedefs and qualifiers, and the typedef that is nearest to it.
    fn underlying(&self, mut node: Metadata<'m>) -> Option<(Metadata<'m>, Option<Metadata<'m>>)> {
        let mut typedef = None;
        for _ in 0..LONGEST_CHAIN {
            if !is_transparent(node) {
                return node.is_type().then_some((node, typedef));
            }
            if node.tag() == TAG_TYPEDEF {
                typedef = Some(node);
            }
            node = node.child(base_operand())?;
        }
        None
    }

    fn add_type(&mut self, node: Metadata<'m>) -> SourceTypeId {
        let declared = node.type_flags() & FLAG_DECLARATION != 0;
        let bytes = node.type_bits().div_ceil(8);
        let sized = bytes > 0 || (node.kind() == node_kind::COMPOSITE_TYPE && !declared);
        let id = self.info.types.push(SourceType {
            name: node.type_name(),
            size: sized.then_some(bytes),
            kind: SourceTypeKind::Scalar,
        });
        self.types.ids.insert(node, Some(id));
        self.types.unfilled.push((id, node));
        if declared {
            self.types.declarations.push(id);
        }
        id
    }

    /// A function type's result, then its parameters.
    pub(super) fn signature(&mut self, node: Option<Metadata<'m>>) -> Vec<Option<SourceTypeId>> {
        let mut list = node.map_or(Vec::new(), |node| list(node, base_operand()));
        // A last null stands for `...`.
        list.pop_if(|last| last.is_null());
        let mut types: Vec<_> = list.into_iter().map(|it| self.ty(it.node())).collect();
        types.resize(types.len().max(1), None);
        types
    }

    pub(super) fn finish_types(&mut self) {
        while let Some((id, node)) = self.types.unfilled.pop() {
            self.info.types[id].kind = self.type_kind(node);
            if node.kind() == node_kind::SUBROUTINE_TYPE {
                self.info.types[id].name = "function".into();
            }
        }
        self.complete_declarations();
        let unnamed = self.info.types.iter().filter(|(_, ty)| ty.name.is_empty());
        let names: Vec<_> = unnamed.map(|(id, _)| (id, self.derived_name(id))).collect();
        for (id, name) in names {
            self.info.types[id].name = name;
        }
    }

    fn type_kind(&mut self, node: Metadata<'m>) -> SourceTypeKind {
        match (node.kind(), node.tag()) {
            (_, TAG_POINTER_TO_MEMBER | TAG_ENUMERATION) => SourceTypeKind::Scalar,
            (node_kind::DERIVED_TYPE, _) => {
                SourceTypeKind::Pointer(self.ty(node.child(base_operand())))
            }
            (node_kind::COMPOSITE_TYPE, TAG_ARRAY) => {
                let element = self.ty(node.child(base_operand()));
                let element = element.map(|element| self.row(node, element));
                element.map_or(SourceTypeKind::Scalar, SourceTypeKind::Array)
            }
            (node_kind::COMPOSITE_TYPE, tag) => {
                let parts = elements(node);
                match parts.iter().find(|part| part.tag() == TAG_VARIANT_PART) {
                    Some(&variants) => SourceTypeKind::Union(self.fields(&elements(variants))),
                    None if tag == TAG_UNION => SourceTypeKind::Union(self.fields(&parts)),
                    None => SourceTypeKind::Struct(self.fields(&parts)),
                }
            }
            _ => SourceTypeKind::Scalar,
        }
    }

    /// What the first index of an array selects: `element`, or an array of one dimension less.
    fn row(&mut self, array: Metadata<'m>, mut element: SourceTypeId) -> SourceTypeId {
        let ranges = list(array, base_operand() + 1).into_iter().skip(1);
        for range in ranges.rev().filter_map(Metadata::node) {
            let count = range.operand(RANGE_COUNT).int();
            let sizes = count
                .and_then(|n| u64::try_from(n).ok())
                .zip(self.info.types[element].size);
            element = self.info.types.push(SourceType {
                name: String::new(),
                size: sizes.and_then(|(count, each)| count.checked_mul(each)),
                kind: SourceTypeKind::Array(element),
            });
        }
        element
    }

    fn fields(&mut self, elements: &[Metadata<'m>]) -> Vec<SourceField> {
        // Neither a static member nor a virtual base has a fixed place in the object.
        let placed = elements.iter().filter(|element| {
            matches!(element.tag(), TAG_MEMBER | TAG_INHERITANCE)
                && element.type_flags() & (FLAG_STATIC | FLAG_VIRTUAL) == 0
        });
        let field = |&member: &Metadata<'m>| {
            let name = member.type_name();
            // rustc calls the fields of a tuple `__0`, `__1` and so on.
            let number = name.strip_prefix("__").filter(|n| n.parse::<u32>().is_ok());
            Some(SourceField {
                name: number.map(str::to_owned).unwrap_or(name),
                offset: member.type_offset_bits() / 8,
                ty: self.ty(member.child(base_operand()))?,
            })
        };
        placed.filter_map(field).collect()
    }

    /// Gives a struct that one unit only declares the fields that another defines, unless the
    /// definitions of that name differ in size.
    fn complete_declarations(&mut self) {
        let types = &mut self.info.types;
        let mut definitions: FxHashMap<&str, Option<SourceTypeId>> = FxHashMap::default();
        for (id, ty) in types.iter() {
            if let SourceTypeKind::Struct(fields) | SourceTypeKind::Union(fields) = &ty.kind
                && !(fields.is_empty() || ty.name.is_empty())
            {
                let first = definitions.entry(&ty.name).or_insert(Some(id));
                *first = first.filter(|&first| types[first].size == ty.size);
            }
        }
        let definition = |&id: &SourceTypeId| Some((id, (*definitions.get(&*types[id].name)?)?));
        let pairs: Vec<_> = (self.types.declarations.iter().filter_map(definition)).collect();
        for (declaration, definition) in pairs {
            types[declaration] = types[definition].clone();
        }
    }

    /// A name for a type that has none, in the manner of C.
    fn derived_name(&self, id: SourceTypeId) -> String {
        let mut ty = &self.info.types[id];
        let mut suffix = String::new();
        for _ in 0..LONGEST_CHAIN {
            let inner = match ty.kind {
                _ if !ty.name.is_empty() => break,
                SourceTypeKind::Pointer(None) => return format!("void *{suffix}"),
                SourceTypeKind::Pointer(Some(target)) => {
                    suffix.insert(0, '*');
                    target
                }
                SourceTypeKind::Array(element) => {
                    let sizes = ty.size.zip(self.info.types[element].size);
                    let count = sizes.and_then(|(all, each)| all.checked_div(each));
                    let count = count.filter(|&count| count > 0).map(|n| n.to_string());
                    let after_rows = suffix.find('*').unwrap_or(suffix.len());
                    suffix.insert_str(after_rows, &format!("[{}]", count.unwrap_or_default()));
                    element
                }
                _ => break,
            };
            ty = &self.info.types[inner];
        }
        let name = match (&*ty.name, &ty.kind) {
            ("", SourceTypeKind::Struct(_)) => "anonymous struct",
            ("", SourceTypeKind::Union(_)) => "anonymous union",
            ("", _) => "unnamed type",
            (name, _) => name,
        };
        let space = if suffix.starts_with('*') { " " } else { "" };
        format!("{name}{space}{suffix}")
    }
}
