//! Gives loads and stores their types, from `!tbaa` or from the member that they select.
//!
//! The rule is more lenient than LLVM's. Structs are compared by their layouts up to the member, so
//! a common header may be read under any of its structs, and a first member stands for its scalar.
//! Pointers to the nodes of any lists are one type, and a pointer to a header stands for those to
//! the structs that start with it. An unaligned access has no type. Nor has a plain copy of
//! integers, which is how generic code moves anything, or a vector of which only a part is used.

use super::{Kind, LayoutId, Layouts, Record};
use crate::ir::{Function, Op, Operand, Program, Tag, TagType, TagTypeId, TypeKind, ValueId};
use crate::models::assumptions::Assumption;
use crate::options::Config;
use crate::options::exceptions::Rule;
use crate::points_to::translate::root;
use aa_schema::access_types::{AccessType, AccessTypes, Scalar};
use aa_schema::model::InstRef;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

/// A tag that nests deeper than this gives no type.
const DEEPEST_TAG: usize = 64;
/// Of the types that a function uses at one address, this many are compared.
const TYPES_PER_ADDRESS: usize = 16;

pub const ANY_BYTE: &str = "omnipotent char";

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum ScalarKey {
    Tagged(TagTypeId),
    /// A `char` member under this root. Unlike a plain `char`, it is not any byte.
    CharMember(TagTypeId),
    /// A pointer to the node of a list, below this type of any pointer.
    Link(TagTypeId),
    DeclaredRoot,
    DeclaredPointer,
    DeclaredNumber,
}

struct Classifier<'a> {
    program: &'a Program,
    found: AccessTypes,
    layouts: Layouts,
    scalars: FxHashMap<ScalarKey, u32>,
    types: IndexSet<AccessType, FxBuildHasher>,
    /// A member is the one before it, its offset, and whether it is a pointer or a number.
    members: IndexSet<(Option<u32>, i64, Option<bool>), FxBuildHasher>,
    members_of: FxHashMap<LayoutId, Vec<u32>>,
    of_tag: FxHashMap<(TagTypeId, TagTypeId, i64), Option<u32>>,
    list_nodes: FxHashSet<&'a str>,
    header_pointers: FxHashMap<TagTypeId, TagTypeId>,
    follows_copies: bool,
}

pub fn access_types(program: &Program, config: &Config) -> AccessTypes {
    let mut classifier = Classifier {
        program,
        found: AccessTypes::default(),
        layouts: Layouts::default(),
        scalars: FxHashMap::default(),
        types: IndexSet::default(),
        members: IndexSet::default(),
        members_of: FxHashMap::default(),
        of_tag: FxHashMap::default(),
        list_nodes: list_nodes(program),
        header_pointers: header_pointers(program),
        follows_copies: config.assumes(Assumption::TypedCopies),
    };
    for (id, function) in &program.functions {
        let by_member = function.attributes.unoptimised && config.assumes(Assumption::TypedMembers);
        let (mut typed, mut untyped) = (Vec::new(), integer_copies(program, function));
        untyped.extend(partly_used_vectors(program, function));
        for value in function.values.keys() {
            let ty = match function.tag(value) {
                Some(_) if untyped.contains(&value) || is_unaligned(program, function, value) => {
                    None
                }
                Some(tag) if !config.ignore_types => classifier.tagged(tag),
                _ if by_member => classifier.selected(function, value),
                _ => None,
            };
            typed.extend(ty.map(|ty| (value, ty)));
        }
        classifier.drop_punned(function, &mut typed);
        let is_excepted = |value| {
            let rules = [Rule::TypeTags, Rule::Assumed(Assumption::TypedMembers)];
            (rules.iter()).any(|&rule| config.exceptions.drops(rule, id, Some(value)))
        };
        typed.retain(|&(value, _)| !is_excepted(value));
        let site = |(value, ty)| {
            let (function, index) = (id.as_u32(), function.instruction_index(value)?);
            Some((InstRef { function, index }, ty))
        };
        (classifier.found.accesses).extend(typed.into_iter().filter_map(site));
    }
    classifier.found
}

fn address_of(function: &Function, access: ValueId) -> Option<Operand> {
    match function.values[access].op {
        Op::Load { address, .. } | Op::Store { address, .. } => Some(address),
        _ => None,
    }
}

/// The loads of integers that name no struct, and the like stores that write their values unchanged.
fn integer_copies(program: &Program, function: &Function) -> FxHashSet<ValueId> {
    let is_plain = |access| {
        function
            .tag(access)
            .is_some_and(|it| it.base == it.accessed)
    };
    let is_integer = |ty| {
        let lane = match program.types[ty].kind {
            TypeKind::Vector { element, .. } => element,
            _ => ty,
        };
        matches!(program.types[lane].kind, TypeKind::Int { .. })
    };
    let mut copies = FxHashSet::default();
    for &(store, _) in &function.tags {
        let Op::Store { mut value, .. } = function.values[store].op else {
            continue;
        };
        // A vectorised loop that reverses an array turns its lanes round.
        for _ in 0..2 {
            if let Operand::Value(turned) = value
                && let Op::Shuffle { left, .. } = function.values[turned].op
            {
                value = left;
            }
        }
        if let Operand::Value(load) = value
            && matches!(function.values[load].op, Op::Load { .. })
            && is_integer(function.values[load].ty)
            && is_plain(load)
            && is_plain(store)
        {
            copies.extend([load, store]);
        }
    }
    copies
}

/// A vectorised loop loads whole structs under one member's tag, and then picks that member's lanes.
fn partly_used_vectors(program: &Program, function: &Function) -> impl Iterator<Item = ValueId> {
    function.values.values().filter_map(|picked| {
        let Op::Shuffle {
            left: Operand::Value(whole),
            ..
        } = picked.op
        else {
            return None;
        };
        let size = |ty| program.types[ty].size;
        (size(picked.ty) < size(function.values[whole].ty)).then_some(whole)
    })
}

/// Programs read and write several bytes of a buffer at once through a type without alignment.
fn is_unaligned(program: &Program, function: &Function, access: ValueId) -> bool {
    let ty = match function.values[access].op {
        Op::Load { alignment: 1, .. } => function.values[access].ty,
        Op::Store {
            alignment: 1,
            value,
            ..
        } => program.type_of(function, value),
        _ => return false,
    };
    program.types[ty].size != Some(1)
}

/// The mangled name of what a type such as `p1 _ZTS4node` leads to.
fn pointee(ty: &TagType) -> Option<&str> {
    Some(ty.name.split_once(" _ZTS").filter(|_| ty.is_pointer())?.1)
}

/// The C structs that start with a pointer to their own kind. One routine often links them all.
fn list_nodes(program: &Program) -> FxHashSet<&str> {
    let link = |ty: &TagType| {
        let target = pointee(&program.tag_types[ty.members.first()?.1])?;
        (target.strip_prefix(&ty.name.len().to_string()) == Some(&ty.name)).then_some(target)
    };
    program.tag_types.values().filter_map(link).collect()
}

/// For the type of a pointer to a C struct, that of a pointer to the struct that it starts with.
fn header_pointers(program: &Program) -> FxHashMap<TagTypeId, TagTypeId> {
    let types = &program.tag_types;
    let pointers = types.iter().filter(|it| it.1.name.starts_with("p1 "));
    let pointers: FxHashMap<_, _> = pointers
        .filter_map(|(id, ty)| Some((pointee(ty)?, id)))
        .collect();
    let pointer_to = |ty: &TagType| {
        pointers
            .get(&*format!("{}{}", ty.name.len(), ty.name))
            .copied()
    };
    let first_member = |ty: &&TagType| ty.members.first().map(|member| &types[member.1]);
    let link = |ty| {
        let own = pointer_to(ty)?;
        let inside = std::iter::successors(first_member(&ty), first_member).take(DEEPEST_TAG);
        Some((own, inside.filter_map(pointer_to).find(|&it| it != own)?))
    };
    types.values().filter_map(link).collect()
}

impl Classifier<'_> {
    /// Accesses that visibly read one address under two types have none.
    fn drop_punned(&self, function: &Function, typed: &mut Vec<(ValueId, u32)>) {
        let place = |value| address_of(function, value).map(|address| root(function, address));
        let mut used_as = FxHashMap::<_, Vec<u32>>::default();
        for &(value, ty) in typed.iter() {
            let types = used_as.entry(place(value)).or_default();
            if types.len() <= TYPES_PER_ADDRESS && !types.contains(&ty) {
                types.push(ty);
            }
        }
        typed.retain(|&(value, ty)| {
            let (place, types) = (place(value), &used_as[&place(value)]);
            place.is_some()
                && types.len() <= TYPES_PER_ADDRESS
                && types.iter().all(|&other| self.found.may_meet(ty, other))
        });
    }

    fn tagged(&mut self, tag: Tag) -> Option<u32> {
        let key = (tag.base, tag.accessed, tag.offset);
        if let Some(&known) = self.of_tag.get(&key) {
            return known;
        }
        let base = &self.program.tag_types[tag.base].name;
        let ty = (self.read_tag(tag)).map(|ty| self.intern(ty, base, tag.offset));
        self.of_tag.insert(key, ty);
        ty
    }

    fn read_tag(&mut self, tag: Tag) -> Option<AccessType> {
        let tag_types = &self.program.tag_types;
        let parent = |&ty: &TagTypeId| tag_types[ty].members.first().map(|member| member.1);
        let wider = |ty: &TagTypeId| self.header_pointers.get(ty).copied().or(parent(ty));
        let above: Vec<_> = std::iter::successors(Some(tag.accessed), wider)
            .take(DEEPEST_TAG + 1)
            .collect();
        let is_byte = tag_types[tag.accessed].name == ANY_BYTE;
        let is_scalar = above.iter().all(|&ty| tag_types[ty].members.len() <= 1);
        if above.len() > DEEPEST_TAG || !is_scalar || is_byte && tag.base == tag.accessed {
            return None;
        }
        let (mut around, mut offset, mut members) = (tag.base, tag.offset, Vec::new());
        for depth in 0.. {
            if around == tag.accessed {
                break;
            }
            if let Some(layout) = self.layouts.of(self.program, Record::Tagged(around)) {
                let member = self.member(layout, offset)?;
                // A copy takes an inner struct from one outer struct to another.
                if member.is_none() && self.follows_copies && tag_types[tag.accessed].is_pointer() {
                    members.clear();
                }
                members.extend(member);
            }
            let inner = &tag_types[around].members;
            let &(start, member) = inner.iter().rfind(|member| member.0 <= offset)?;
            (around, offset) = (
                member,
                offset.checked_sub(start).filter(|_| depth < DEEPEST_TAG)?,
            );
        }
        let mut scalar = None;
        for &ty in above.iter().rev() {
            scalar = Some(match parent(&ty) {
                Some(root) if is_byte && ty == tag.accessed => {
                    self.scalar(ScalarKey::CharMember(root), "char", scalar)
                }
                Some(any)
                    if pointee(&tag_types[ty]).is_some_and(|it| self.list_nodes.contains(it)) =>
                {
                    self.scalar(ScalarKey::Link(any), "pointer to a list's node", scalar)
                }
                _ => self.scalar(ScalarKey::Tagged(ty), &tag_types[ty].name, scalar),
            });
        }
        scalar.map(|scalar| AccessType { scalar, members })
    }

    /// The type of an access in unoptimised code, where each member has its `getelementptr`.
    fn selected(&mut self, function: &Function, access: ValueId) -> Option<u32> {
        let program = self.program;
        let (address, accessed) = match function.values[access].op {
            Op::Load { address, .. } => (address, function.values[access].ty),
            Op::Store { address, value, .. } => (address, program.type_of(function, value)),
            _ => return None,
        };
        let is_pointer = matches!(program.types[accessed].kind, TypeKind::Pointer { .. });
        let selection = |operand| match operand {
            Operand::Value(value) => match &function.values[value].op {
                Op::Offset(offset) => Some((offset.record?, offset.bytes, offset.base)),
                _ => None,
            },
            Operand::Const(_) => None,
        };
        let mut members = Vec::new();
        let mut next = selection(address);
        // Calling conventions read any struct as plain numbers.
        if next.is_none() && !is_pointer {
            return None;
        }
        for depth in 0..DEEPEST_TAG {
            let Some((record, offset, base)) = next else {
                break;
            };
            let layout = self.layouts.of(program, Record::Declared(record))?;
            let field = self.layouts[layout].fields[self.layouts[layout].field_at(offset)?];
            let is_whole = (field.kind == Kind::Pointer) == is_pointer
                && field.start == offset
                && program.types[accessed].size == Some((field.end - offset) as u64);
            // What lies in a union may be read as any of its members.
            if field.kind == Kind::Opaque || depth == 0 && !(field.is_scalar() && is_whole) {
                return None;
            }
            if depth == 0 {
                members.extend(self.member(layout, offset)?);
            }
            next = selection(base);
        }
        let root = Some(self.scalar(ScalarKey::DeclaredRoot, "member", None));
        let scalar = match is_pointer {
            true => self.scalar(ScalarKey::DeclaredPointer, "pointer", root),
            false => self.scalar(ScalarKey::DeclaredNumber, "number", root),
        };
        let offset = selection(address).map_or(0, |it| it.1);
        Some(self.intern(AccessType { scalar, members }, "a struct", offset))
    }

    /// The member at `offset`. The inner `None` is the first member, which is any member.
    fn member(&mut self, id: LayoutId, offset: i64) -> Option<Option<u32>> {
        let layout = &self.layouts[id];
        let members = self.members_of.entry(id).or_insert_with(|| {
            let mut last = None;
            let number = |field: &super::layout::Field| {
                let kind = field.is_scalar().then_some(field.kind == Kind::Pointer);
                let member = self.members.insert_full((last, field.start, kind)).0 as u32;
                *last.insert(member)
            };
            layout.fields.iter().map(number).collect()
        });
        let index = layout.field_at(offset)?;
        Some((index > 0).then(|| members[index]))
    }

    fn scalar(&mut self, key: ScalarKey, name: &str, parent: Option<u32>) -> u32 {
        *self.scalars.entry(key).or_insert_with(|| {
            let name = name.to_owned();
            self.found.scalars.push(Scalar { name, parent });
            self.found.scalars.len() as u32 - 1
        })
    }

    /// `around` and `offset` only name the type, which structs that agree have in common.
    fn intern(&mut self, ty: AccessType, around: &str, offset: i64) -> u32 {
        const SHARED: &str = " or its like";
        let mut name = self.found.scalars[ty.scalar as usize].name.clone();
        if !ty.members.is_empty() {
            name += &format!(" at offset {offset} of {around}");
        }
        let (index, is_new) = self.types.insert_full(ty.clone());
        self.found.types.extend(is_new.then_some(ty));
        match self.found.names.get_mut(index) {
            None => self.found.names.push(name),
            Some(first) if *first != name && !first.ends_with(SHARED) => *first += SHARED,
            Some(_) => {}
        }
        index as u32
    }
}
