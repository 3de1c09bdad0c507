//! Finds the type of an object.

use super::{Claim, LayoutId, Record, Types};
use crate::ir::{FunctionId, Op, Program, TypeId, TypeKind, ValueId, VariableId};
use crate::models::Owner;
use crate::points_to::parameters::Multiple;
use crate::points_to::span::TOP;
use crate::points_to::universe::{ObjectId, Universe};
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
                self.first_used_as(program, &calls)
                    .unwrap_or(ObjectType::Unknown)
            }
            _ => ObjectType::Unknown,
        };
        if let ObjectType::Struct { size, .. } = &mut ty {
            *size = object
                .size
                .and_then(|it| i32::try_from(it).ok())
                .map(i64::from);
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

    /// The one struct that accounts for all that is done with the block on its way out of `calls`.
    fn first_used_as(&mut self, program: &Program, calls: &[InstRef]) -> Option<ObjectType> {
        let (mut structs, mut at) = (Vec::new(), 0i64);
        let (mut passed, mut sizes) = (Vec::new(), Vec::new());
        for (depth, call) in calls.iter().enumerate() {
            let Some(uses) = self.first_uses.get(call) else {
                break;
            };
            let placed = |distance: Distance| {
                let function = FunctionId::from_u32(call.function);
                let more = (distance.plus).map_or(Some(0), |it| {
                    it.under(program, function, &calls[depth + 1..])
                });
                at.checked_add(distance.bytes)?.checked_add(more?)
            };
            for &(distance, layout) in &uses.structs {
                structs.push((placed(distance)?, layout));
            }
            passed.extend(uses.passed.iter().filter(|_| at == 0));
            let function = &program.functions[FunctionId::from_u32(call.function)];
            if let Op::Call(call) = &function.values[function.instruction(call.index)].op {
                sizes.extend(
                    call.arguments
                        .iter()
                        .filter_map(|it| program.integer(it.value)),
                );
            }
            match uses.returned[..] {
                [distance] => at = placed(distance)?,
                _ => break,
            }
        }
        // What a callee does with it counts only if that is a struct of the size that was asked for.
        let further = self.structs_of_parameters(passed);
        let is_asked_for = |it: &(i64, LayoutId)| {
            it.0 == 0
                && sizes
                    .iter()
                    .any(|&size| self.layouts[it.1].may_have_size(size))
        };
        if !structs.iter().any(is_asked_for) && further.iter().any(is_asked_for) {
            structs.extend(further);
        }
        let reach = |&&(start, layout): &&(i64, LayoutId)| {
            let last = start.saturating_add(self.layouts[layout].last_start());
            (self.layouts[layout].fields.len(), last)
        };
        let &(start, layout) = structs.iter().max_by_key(reach)?;
        let is_explained = structs.iter().all(|&(offset, other)| {
            let claim = Claim {
                layout: other,
                through: TOP,
            };
            claim.fits(
                program,
                &mut self.layouts,
                layout,
                offset.saturating_sub(start),
            )
        });
        (is_explained && start >= 0).then_some(ObjectType::Struct {
            layout,
            start,
            stride: 0,
            size: None,
        })
    }
}
