//! Finds the type of an object.

use super::sizes::Size;
use super::{Claim, LayoutId, Record, Types, source};
use crate::ir::debug::{SourceTypeId, SourceTypeKind};
use crate::ir::source::is_open_ended;
use crate::ir::{FunctionId, Op, Program, TypeId, TypeKind, ValueId, VariableId};
use crate::models::Owner;
use crate::points_to::parameters::Multiple;
use crate::points_to::span::TOP;
use crate::points_to::universe::{ObjectId, Universe};
use aa_schema::known::is_rust_name;
use aa_schema::model::{InstRef, Origin};

/// A new block is followed into at most this many parameters.
const MOST_PARAMETERS: usize = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Distance {
    pub bytes: i64,
    pub plus: Option<Multiple>,
}

/// What a function does with the result of one of its calls, or with a parameter.
#[derive(Default)]
pub struct FirstUses {
    /// The structs that it takes to lie at these offsets from the result.
    pub structs: Vec<(Distance, LayoutId)>,
    /// The offsets at which it returns the result.
    pub returned: Vec<Distance>,
    /// The parameters that it passes it to, unmoved.
    pub passed: Vec<(FunctionId, ValueId)>,
}

/// The same for a new block, over all the wrappers that it leaves. Offsets are from its start.
#[derive(Default)]
struct BlockUses {
    structs: Vec<(i64, LayoutId)>,
    /// The types that the variables and members which receive it are declared to address.
    declared: Vec<(i64, SourceTypeId)>,
    passed: Vec<(FunctionId, ValueId)>,
    /// The arguments that may be its size.
    constants: Vec<i64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ObjectType {
    Unknown,
    /// Code or a constant string.
    Text,
    Struct {
        layout: LayoutId,
        start: i64,
        /// The distance between the structs of an array of them, or 0.
        stride: i64,
        /// That of the whole object.
        size: Option<i64>,
    },
}

impl Types {
    pub(super) fn find_type(
        &mut self,
        program: &Program,
        universe: &Universe,
        id: ObjectId,
    ) -> ObjectType {
        let object = universe.object(id);
        let mut bytes = (object.size).and_then(|it| i32::try_from(it).ok().map(i64::from));
        let mut ty = match object.origin {
            Origin::Function(_) => ObjectType::Text,
            Origin::External if object.owner.is_some_and(Owner::is_plain) => ObjectType::Text,
            Origin::Variable(index) => match &program.variables[VariableId::from_u32(index)] {
                variable
                    if variable
                        .text
                        .as_ref()
                        .is_some_and(|text| variable.size == Some(text.len() as u64 + 1)) =>
                {
                    ObjectType::Text
                }
                variable if variable.is_record && object.size.is_some() => {
                    self.declared(program, variable.ty)
                }
                // Its type in the IR only mimics its initialiser.
                variable if !is_rust_name(&variable.name) => {
                    let source = program.debug.variables[VariableId::from_u32(index)].as_ref();
                    (source.and_then(|it| it.ty))
                        .filter(|&ty| bytes.is_some() && source::size(program, ty) == bytes)
                        .map_or(ObjectType::Unknown, |ty| self.of_source(program, ty))
                }
                _ => ObjectType::Unknown,
            },
            Origin::Stack(site) => {
                let function = &program.functions[FunctionId::from_u32(site.function)];
                match function.values[function.instruction(site.index)].op {
                    Op::Alloca { allocated, .. } => self.declared(program, allocated),
                    _ => ObjectType::Unknown,
                }
            }
            Origin::Heap(site) | Origin::Pool(site) => {
                let calls = [&[site], universe.calls(object.context)].concat();
                let factors = self.sizes.get(&site).map_or(&[][..], Vec::as_slice);
                let asked = Size::of(program, &calls, factors);
                bytes = bytes.or(asked.exact());
                self.of_block(program, &calls, asked)
                    .unwrap_or(ObjectType::Unknown)
            }
            _ => ObjectType::Unknown,
        };
        if let ObjectType::Struct { size, .. } = &mut ty {
            *size = bytes;
        }
        ty
    }

    fn declared(&mut self, program: &Program, ty: TypeId) -> ObjectType {
        let (element, stride) = match program.types[ty].kind {
            TypeKind::Array {
                element, stride, ..
            } => (element, stride as i64),
            _ => (ty, 0),
        };
        match self.layouts.of(program, Record::Declared(element)) {
            Some(layout) => ObjectType::Struct {
                layout,
                start: 0,
                stride,
                size: None,
            },
            None => ObjectType::Unknown,
        }
    }

    fn of_source(&mut self, program: &Program, ty: SourceTypeId) -> ObjectType {
        let (record, stride) = match program.debug.types[ty].kind {
            SourceTypeKind::Array(element) => {
                (Record::Element(element), source::size(program, element))
            }
            SourceTypeKind::Union(_) => (Record::Element(ty), source::size(program, ty)),
            _ => (Record::Source(ty), Some(0)),
        };
        match self.layouts.of(program, record).zip(stride) {
            Some((layout, stride)) => ObjectType::Struct {
                layout,
                start: 0,
                stride,
                size: None,
            },
            None => ObjectType::Unknown,
        }
    }

    fn structs_of_parameters(
        &self,
        mut parameters: Vec<(FunctionId, ValueId)>,
    ) -> Vec<(i64, LayoutId)> {
        let mut structs = Vec::new();
        for index in 0..MOST_PARAMETERS {
            let Some(uses) = parameters
                .get(index)
                .and_then(|it| self.parameter_uses.get(it))
            else {
                continue;
            };
            let placed = uses.structs.iter().filter(|it| it.0.plus.is_none());
            structs.extend(placed.map(|it| (it.0.bytes, it.1)));
            parameters.extend(&uses.passed);
        }
        structs
    }

    /// All that is done with the block on its way out of `calls`.
    fn uses_of_block(&mut self, program: &Program, calls: &[InstRef]) -> Option<BlockUses> {
        let (mut found, mut at) = (BlockUses::default(), 0i64);
        for (depth, call) in calls.iter().enumerate() {
            let id = FunctionId::from_u32(call.function);
            let function = &program.functions[id];
            let result = function.instruction(call.index);
            if !is_rust_name(&function.name) {
                let received = self.receivers.of(program, id, result);
                let sure = received.guesses.iter().filter(|it| it.is_sure);
                found.declared.extend(sure.map(|it| (at, it.ty)));
            }
            let Some(uses) = self.first_uses.get(call) else {
                break;
            };
            let placed = |distance: Distance| {
                let more = (distance.plus)
                    .map_or(Some(0), |it| it.under(program, id, &calls[depth + 1..]));
                at.checked_add(distance.bytes)?.checked_add(more?)
            };
            for &(distance, layout) in &uses.structs {
                found.structs.push((placed(distance)?, layout));
            }
            found.passed.extend(uses.passed.iter().filter(|_| at == 0));
            if let Op::Call(call) = &function.values[result].op {
                let arguments = call.arguments.iter();
                (found.constants).extend(arguments.filter_map(|it| program.integer(it.value)));
            }
            match uses.returned[..] {
                [distance] => at = placed(distance)?,
                _ => break,
            }
        }
        Some(found)
    }

    fn of_block(
        &mut self,
        program: &Program,
        calls: &[InstRef],
        asked: Size,
    ) -> Option<ObjectType> {
        let uses = self.uses_of_block(program, calls)?;
        if let Some(array) = self.array(program, &uses, asked) {
            return Some(array);
        }
        // What a callee does with it counts only if that is a struct of the size that was asked for.
        let (mut structs, further) = (uses.structs, self.structs_of_parameters(uses.passed));
        let is_asked_for = |it: &(i64, LayoutId)| {
            it.0 == 0 && (uses.constants.iter()).any(|&size| self.layouts[it.1].may_have_size(size))
        };
        let has_size = structs.iter().any(is_asked_for);
        if !has_size && further.iter().any(is_asked_for) {
            structs.extend(further);
        } else if !has_size {
            let is_whole = |it: &&(i64, SourceTypeId)| {
                structs.is_empty() || it.0 == 0 && source::size(program, it.1) == asked.exact()
            };
            let declared = uses.declared.iter().filter(is_whole);
            let layout =
                |it: &(i64, _)| Some((it.0, self.layouts.of(program, Record::Source(it.1))?));
            let declared: Vec<_> = declared.filter_map(layout).collect();
            structs.extend(declared);
        }
        let reach = |&&(start, layout): &&(i64, LayoutId)| {
            let last = start.saturating_add(self.layouts[layout].last_start());
            (self.layouts[layout].fields.len(), last)
        };
        let &(start, layout) = structs.iter().max_by_key(reach)?;
        (start >= 0 && self.explains(program, (start, layout), &structs)).then_some(
            ObjectType::Struct {
                layout,
                start,
                stride: 0,
                size: None,
            },
        )
    }

    /// The block as an array, if it is declared as one type and its size counts that type.
    fn array(&mut self, program: &Program, uses: &BlockUses, asked: Size) -> Option<ObjectType> {
        let types = &program.debug.types;
        let is_byte = |ty: SourceTypeId| types[ty].size.is_none_or(|size| size <= 1);
        let mut declared = uses.declared.iter().filter(|it| !is_byte(it.1));
        let &(0, ty) = declared.next()? else {
            return None;
        };
        let stride = source::size(program, ty)?;
        let is_same = |it: &(i64, SourceTypeId)| it.0 == 0 && types[it.1].name == types[ty].name;
        // A struct may be a header, with a fixed or a counted tail of something else.
        let is_header = matches!(types[ty].kind, SourceTypeKind::Struct(_))
            && (asked.step == 0 || asked.base == stride || is_open_ended(program, ty));
        if !asked.is_multiple_of(stride)
            || asked.exact() == Some(stride)
            || is_header
            || !declared.all(is_same)
        {
            return None;
        }
        let layout = self.layouts.of(program, Record::Element(ty))?;
        (self.explains(program, (0, layout), &uses.structs)).then_some(ObjectType::Struct {
            layout,
            start: 0,
            stride,
            size: None,
        })
    }

    fn explains(
        &mut self,
        program: &Program,
        (start, host): (i64, LayoutId),
        structs: &[(i64, LayoutId)],
    ) -> bool {
        structs.iter().all(|&(offset, layout)| {
            let claim = Claim {
                layout,
                through: TOP,
            };
            claim.fits(
                program,
                &mut self.layouts,
                host,
                offset.saturating_sub(start),
            )
        })
    }
}
