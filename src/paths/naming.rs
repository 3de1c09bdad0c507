//! Names addresses as the source does: by parameter and field, where debug info allows it.

use super::script::parts;
use super::terms::{Address, Base, BaseId, Offsets, Terms};
use crate::ir::debug::{
    Binding, DebugInfo, SourceField, SourceFunction, SourceTypeId, SourceTypeKind,
};
use crate::ir::{Function, FunctionId, Op, Operand, Program, ValueId};
use aa_schema::{AccessPath, PathStep};
use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

/// Types are entered no deeper than this, since damaged debug info may nest one in itself.
const MAX_NESTING: usize = 24;
/// How many casts and copies are followed from a parameter to its variable.
const MAX_COPIES: usize = 4;

/// A new block that lies more steps away is named together with all that lies beyond it.
const MAX_STEPS: usize = 32;

/// A named value.
#[derive(Clone, Debug)]
pub struct Name {
    slot: u32,
    steps: Vec<PathStep>,
    /// Empty without source names.
    label: String,
    /// The type of what it points to, or else its own if it is `by_value`.
    pub pointee: Option<SourceTypeId>,
    pub kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Pointer,
    /// The source says that it is no pointer.
    Scalar,
    /// A character, which may be a piece of anything.
    Byte,
    Untyped,
    /// LLVM passes its address, but to the source it is the value itself.
    ByValue,
}

impl Name {
    pub fn path(&self) -> AccessPath {
        AccessPath::new(self.slot, self.steps.clone(), self.label.clone())
    }

    /// A name that covers this one, and that does not grow along a list.
    pub fn abridged(mut self) -> Name {
        if self.steps.len() > MAX_STEPS && self.steps.pop_if(|it| *it == PathStep::Load).is_some() {
            self.label.pop();
            if self.steps.last() != Some(&PathStep::Reachable) {
                self.push(PathStep::Reachable, "");
            }
            (self.pointee, self.kind) = (None, Kind::Untyped);
        }
        self
    }

    fn push(&mut self, step: PathStep, field: &str) {
        self.steps.push(step);
        match step {
            _ if self.label.is_empty() => {}
            PathStep::Field(_) if field.is_empty() => {}
            PathStep::Field(_) => self.label += &format!(".{field}"),
            _ => self.label += &step.to_string(),
        }
    }

    fn push_bytes(&mut self, offsets: Offsets) {
        match offsets {
            Offsets::ZERO => {}
            _ if offsets.is_exact() => self.push(PathStep::Bytes(offsets.start.into()), ""),
            _ => self.push(PathStep::AnyBytes, ""),
        }
    }
}

/// Where an LLVM parameter lies in the source's parameters.
#[derive(Clone)]
struct Origin {
    slot: u32,
    label: String,
    ty: Option<SourceTypeId>,
    /// Its byte offset there; `None` if it is the source parameter's address.
    offset: Option<u64>,
}

pub struct Namer<'a> {
    debug: &'a DebugInfo,
    word: u64,
    /// One for each LLVM parameter.
    origins: Vec<Origin>,
    result: Origin,
    pub has_source_names: bool,
}

/// A way into a type that ends exactly at the wanted offset.
struct Way<'a> {
    steps: Vec<(PathStep, &'a str)>,
    ty: SourceTypeId,
}

impl<'a> Namer<'a> {
    /// `is_used` says which LLVM parameters need a name.
    pub fn new(program: &'a Program, id: FunctionId, is_used: impl Fn(usize) -> bool) -> Namer<'a> {
        let function = &program.functions[id];
        let source = program.debug.functions[id].as_ref();
        let mut slots = 1..;
        let mut origins: Vec<Origin> = (function.parameters.iter())
            .map(|parameter| Origin {
                slot: if parameter.struct_return {
                    0
                } else {
                    slots.next().unwrap_or(0)
                },
                label: String::new(),
                ty: None,
                offset: (!parameter.struct_return && parameter.by_value.is_none()).then_some(0),
            })
            .collect();
        let mut result = Origin {
            slot: 0,
            label: String::new(),
            ty: None,
            offset: Some(0),
        };
        let found =
            source.map(|source| (source, source_origins(program, function, source, &origins)));
        let is_named = |found: &[Option<Origin>]| {
            (0..found.len()).all(|index| found[index].is_some() || !is_used(index))
        };
        let found = found.filter(|(_, found)| is_named(found));
        let has_source_names = found.is_some();
        if let Some((source, found)) = found {
            result = Origin {
                label: "result".to_owned(),
                ty: source.result,
                ..result
            };
            for (origin, found) in origins.iter_mut().zip(found) {
                *origin = found.unwrap_or_else(|| origin.clone());
            }
        }
        Namer {
            debug: &program.debug,
            word: program.pointer_bytes,
            origins,
            result,
            has_source_names,
        }
    }

    pub fn result(&self, part: u32, is_whole: bool) -> Name {
        self.part_of(&self.result, part, is_whole)
    }

    fn part_of(&self, origin: &Origin, part: u32, is_whole: bool) -> Name {
        let whole = Name {
            slot: origin.slot,
            steps: Vec::new(),
            label: origin.label.clone(),
            pointee: origin.ty,
            kind: Kind::ByValue,
        };
        match origin.offset {
            Some(0) if is_whole && origin.ty.is_none() => Name {
                kind: Kind::Untyped,
                ..whole
            },
            Some(offset) => self.load(whole, Offsets::exactly((offset + u64::from(part)) as i64)),
            None => whole,
        }
    }

    /// The name of a base that is reached from a parameter. Recurses once for each load in it.
    pub fn base(
        &self,
        function: &Function,
        program: &Program,
        terms: &Terms,
        base: BaseId,
    ) -> Option<Name> {
        match terms[base].base {
            Base::Parameter { index, part, .. } => {
                let is_whole =
                    parts(program, function.values[ValueId::from_u32(index)].ty).len() == 1;
                Some(self.part_of(&self.origins[index as usize], part, is_whole))
            }
            Base::Loaded(Address { base, offsets, .. }) => {
                Some(self.load(self.base(function, program, terms, base)?, offsets))
            }
            Base::Deep(base) => {
                let mut name = self.base(function, program, terms, base)?;
                name.push(PathStep::Reachable, "");
                Some(Name {
                    pointee: None,
                    kind: Kind::Untyped,
                    ..name
                })
            }
            _ => None,
        }
    }

    /// The address at `offsets` from `name`. A struct and its first field share an address, so
    /// `wanted`, the type that the address is taken for, chooses between them.
    pub fn moved(&self, mut name: Name, offsets: Offsets, wanted: Option<SourceTypeId>) -> Name {
        let ways = self.ways(name.pointee, offsets);
        let is_wanted = |way: &&Way| {
            wanted.is_some_and(|wanted| {
                let [a, b] = [wanted, way.ty].map(|ty| &self.debug.types[ty]);
                wanted == way.ty || (a.name == b.name && a.size == b.size && !a.name.is_empty())
            })
        };
        match ways.iter().find(is_wanted).or(ways.first()) {
            Some(way) => way
                .steps
                .iter()
                .for_each(|&(step, field)| name.push(step, field)),
            None => name.push_bytes(offsets),
        }
        name
    }

    /// What is stored at `offsets` from `name`.
    pub fn load(&self, mut name: Name, offsets: Offsets) -> Name {
        if name.steps.last() == Some(&PathStep::Reachable) {
            name.push(PathStep::Load, "");
            return name;
        }
        let ways = self.ways(name.pointee, offsets);
        let way = ways
            .iter()
            .find(|way| self.pointer(way.ty).is_some())
            .or(ways.last());
        let by_value = name.kind == Kind::ByValue;
        match way {
            Some(way) => way
                .steps
                .iter()
                .for_each(|&(step, field)| name.push(step, field)),
            None if by_value && offsets.is_exact() => {
                name.push(PathStep::Part(offsets.start.unsigned_abs().into()), "")
            }
            None => name.push_bytes(offsets),
        }
        if !by_value {
            name.push(PathStep::Load, "");
        }
        let pointer = way.and_then(|way| self.pointer(way.ty));
        name.kind = match way.map(|way| &self.debug.types[way.ty]) {
            _ if pointer.is_some() => Kind::Pointer,
            Some(ty) if matches!(ty.kind, SourceTypeKind::Scalar) && ty.size == Some(1) => {
                Kind::Byte
            }
            Some(ty) if matches!(ty.kind, SourceTypeKind::Scalar) => Kind::Scalar,
            _ => Kind::Untyped,
        };
        Name {
            pointee: pointer.flatten(),
            ..name
        }
    }

    /// What the type points to, if the source takes it for one pointer: so Rust's slices, trait
    /// objects and nullable references too.
    fn pointer(&self, mut ty: SourceTypeId) -> Option<Option<SourceTypeId>> {
        let outer = &self.debug.types[ty];
        let is_fat = ["&", "*const ", "*mut "]
            .iter()
            .any(|sign| outer.name.starts_with(sign));
        let wraps = is_fat || (outer.name.starts_with("Option<") && outer.size == Some(self.word));
        for _ in 0..MAX_NESTING {
            ty = match &self.debug.types[ty].kind {
                SourceTypeKind::Pointer(pointee) => return Some(*pointee),
                SourceTypeKind::Struct(fields) | SourceTypeKind::Union(fields) if wraps => {
                    self.field_at(fields, 0)?.1.ty
                }
                _ => break,
            };
        }
        None
    }

    /// The field that holds the offset. Of a union's, one that has a pointer there, or else any.
    fn field_at(&self, fields: &'a [SourceField], offset: u64) -> Option<(usize, &'a SourceField)> {
        let holds = |fields: &[SourceField], index: usize, offset: u64| {
            let (field, ty) = (&fields[index], &self.debug.types[fields[index].ty]);
            let is_open = matches!(ty.kind, SourceTypeKind::Array(_))
                && (index + 1 == fields.len() || ty.size.is_none());
            offset
                .checked_sub(field.offset)
                .is_some_and(|inside| is_open || inside < ty.size.unwrap_or(1))
        };
        let likelihood = |field: &SourceField| {
            let (mut ty, mut inside) = (field.ty, offset - field.offset);
            for depth in 0..MAX_NESTING {
                match &self.debug.types[ty].kind {
                    SourceTypeKind::Pointer(_) => return 2,
                    SourceTypeKind::Struct(fields) | SourceTypeKind::Union(fields) => {
                        let Some(index) =
                            (0..fields.len()).rfind(|&index| holds(fields, index, inside))
                        else {
                            return u8::from(depth > 0);
                        };
                        (ty, inside) = (fields[index].ty, inside - fields[index].offset);
                    }
                    _ => break,
                }
            }
            1
        };
        let mut holders = fields
            .iter()
            .enumerate()
            .filter(|&(index, _)| holds(fields, index, offset))
            .peekable();
        let first = holders.next()?;
        if holders.peek().is_none() {
            return Some(first);
        }
        [first]
            .into_iter()
            .chain(holders)
            .min_by_key(|&(_, field)| std::cmp::Reverse(likelihood(field)))
    }

    /// The ways to `offsets` in an array of `ty`, outermost first.
    fn ways(&self, ty: Option<SourceTypeId>, offsets: Offsets) -> Vec<Way<'a>> {
        let (mut ways, mut steps) = (Vec::new(), Vec::new());
        let Some(mut ty) = ty else {
            return ways;
        };
        let (mut offset, mut stride) = (i64::from(offsets.start), i64::from(offsets.stride));
        let mut is_element = false;
        for depth in 0..MAX_NESTING {
            let source = &self.debug.types[ty];
            let field_at = |offset: i64| match &source.kind {
                SourceTypeKind::Struct(fields) | SourceTypeKind::Union(fields) => {
                    self.field_at(fields, offset.try_into().ok()?)
                }
                _ => None,
            };
            if let Some(size @ 1..) = source
                .size
                .map(|size| size as i64)
                .filter(|_| is_element || depth == 0)
            {
                if stride != 0
                    && stride % size == 0
                    && (is_element || offset < size || field_at(offset).is_none())
                {
                    steps.push((PathStep::AnyElement, ""));
                    (offset, stride) = (offset.rem_euclid(size), 0);
                } else if is_element || (!(0..size).contains(&offset) && field_at(offset).is_none())
                {
                    steps.push((PathStep::Element(offset.div_euclid(size)), ""));
                    offset = offset.rem_euclid(size);
                }
            }
            if (offset, stride) == (0, 0) {
                ways.push(Way {
                    steps: steps.clone(),
                    ty,
                });
            }
            is_element = false;
            if let SourceTypeKind::Array(element) = source.kind {
                (ty, is_element) = (element, true);
            } else if let Some((index, field)) = field_at(offset) {
                steps.push((PathStep::Field(index as u32), field.name.as_str()));
                (ty, offset) = (field.ty, offset - field.offset as i64);
            } else {
                break;
            }
        }
        ways
    }
}

/// Finds the LLVM parameters among the source's: by the variables that debug records bind them to,
/// and failing that by position. `plain` has their places without debug info.
fn source_origins(
    program: &Program,
    function: &Function,
    source: &SourceFunction,
    plain: &[Origin],
) -> Vec<Option<Origin>> {
    let mut found: Vec<Option<Origin>> = vec![None; plain.len()];
    let mut note = |value: ValueId, binding: &Binding, offset: Option<u64>| {
        if let (Some(origin @ None), Some(slot)) =
            (found.get_mut(value.index()), binding.variable.parameter)
        {
            let label = Some(binding.variable.name.clone()).filter(|name| !name.is_empty());
            let offset = offset.map(|offset| offset + binding.fragment.unwrap_or(0));
            *origin = Some(Origin {
                slot,
                label: label.unwrap_or(slot.to_string()),
                ty: binding.variable.ty,
                offset,
            });
        }
    };
    let parameters = source
        .bindings
        .iter()
        .filter(|binding| binding.variable.parameter.is_some());
    let mut homes: FxHashMap<ValueId, &Binding> = FxHashMap::default();
    for binding in parameters {
        note(binding.value, binding, (!binding.is_address).then_some(0));
        if binding.is_address {
            homes.insert(binding.value, binding);
        }
    }
    // Unoptimised code stores each parameter to its variable, perhaps by way of a temporary.
    let entry = function
        .blocks
        .values()
        .next()
        .map_or(&[][..], |entry| &entry.values);
    let traced = |operand| origin_of(function, operand);
    for &id in entry {
        if let Op::Call(call) = &function.values[id].op
            && super::callees::builtin(program, call) == Some(super::callees::Builtin::Copies)
            && let (Some((to, 0)), Some((from, 0))) = (
                traced(call.arguments[0].value),
                traced(call.arguments[1].value),
            )
            && let Some(&binding) = homes.get(&to)
        {
            homes.entry(from).or_insert(binding);
            note(from, binding, None);
        }
    }
    for &id in entry {
        let (address, value) = match function.values[id].op {
            Op::SlotStore { slot, value, .. } => (Some((slot, 0)), value),
            Op::Store { address, value, .. } => (traced(address), value),
            _ => continue,
        };
        if let (Some((home, offset)), Some((parameter, 0))) = (address, traced(value))
            && let Some(binding) = homes.get(&home).filter(|_| home.index() >= plain.len())
        {
            note(parameter, binding, Some(offset));
        }
    }
    let matches_by_position = plain.iter().filter(|origin| origin.slot != 0).count()
        == source.parameters.len()
        && found
            .iter()
            .zip(plain)
            .all(|(found, plain)| found.as_ref().is_none_or(|found| found.slot == plain.slot));
    for (index, (found, plain)) in found.iter_mut().zip(plain).enumerate() {
        if plain.slot == 0 {
            *found = Some(Origin {
                label: "result".to_owned(),
                ty: source.result,
                ..plain.clone()
            });
        } else if found.is_none() && matches_by_position {
            let ty = source.parameters[plain.slot as usize - 1];
            let size = ty.and_then(|ty| program.debug.types[ty].size);
            let is_indirect = size > program.types[function.values[ValueId::new(index)].ty].size;
            let offset = plain.offset.filter(|_| !is_indirect);
            *found = Some(Origin {
                slot: plain.slot,
                label: plain.slot.to_string(),
                ty,
                offset,
            });
        }
    }
    found
}

/// The value that `operand` is a cast of, or a constant offset from.
fn origin_of(function: &Function, mut operand: Operand) -> Option<(ValueId, u64)> {
    let mut bytes = 0u64;
    for _ in 0..MAX_COPIES {
        let Operand::Value(id) = operand else {
            break;
        };
        operand = match &function.values[id].op {
            Op::Cast { value, .. }
            | Op::SlotLoad {
                value: Some(value), ..
            } => *value,
            Op::Offset(offset) if offset.indices.is_empty() => {
                bytes += u64::from(u32::try_from(offset.bytes).ok()?);
                offset.base
            }
            _ => return Some((id, bytes)),
        };
    }
    None
}
