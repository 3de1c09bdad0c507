//! Names places, objects and fields as `aa-dump` does.

use super::Result;
use super::rerun::Rerun;
use crate::emit::describe;
use crate::ir::debug::SourceTypeId;
use crate::ir::{FunctionId, Op, ValueId};
use crate::points_to::trace::{BOTTOM, Bytes, ObjectName, ProgramPoint, TOP};
use aa_schema::model::InstRef;
use aa_schema::{Function, Instruction, Object, Position};
use rustc_hash::FxHashMap;
use serde::Serialize;

/// Where a step or a cause is.
#[derive(Serialize)]
pub struct Site<'r> {
    pub position: Option<String>,
    /// As in the IR.
    pub function: Option<&'r str>,
    /// A name for it that `aa-dump` takes.
    pub instruction: Option<String>,
    #[serde(skip)]
    pub readable_function: Option<String>,
}

impl Site<'_> {
    /// Its position, else its name in the IR, and its function.
    pub fn heading(&self) -> String {
        let position = self.position.as_deref();
        match (
            position.map(|it| it.strip_suffix(":0").unwrap_or(it)),
            &self.readable_function,
        ) {
            (Some(position), Some(function)) => format!("{position} in {function}"),
            (Some(only), None) => only.to_owned(),
            (None, function) => (self.instruction.clone().or(function.clone()))
                .unwrap_or_else(|| "outside the module".into()),
        }
    }
}

/// Always with a column, which is 0 where debug info has none.
pub fn show_position(position: Position) -> String {
    let (file, line) = (position.file_name(), position.line());
    format!("{file}:{line}:{}", position.column().unwrap_or(0))
}

impl<'r> Rerun<'r> {
    pub fn function(&self, id: FunctionId) -> Function<'r> {
        let found = self.reader.functions().nth(id.as_u32() as usize);
        found.expect("both number the module's functions")
    }

    pub fn function_name(&self, id: FunctionId) -> String {
        describe::function_name(&self.program, id)
    }

    pub fn instruction(&self, id: FunctionId, value: ValueId) -> Option<Instruction<'r>> {
        let index = self.program.functions[id].instruction_index(value)?;
        self.function(id).instruction(index)
    }

    pub fn site(&self, place: ProgramPoint) -> Site<'r> {
        let (id, instruction) = match place {
            ProgramPoint::Outside => (None, None),
            ProgramPoint::Function(id) => (Some(id), None),
            ProgramPoint::Value(id, value) => (Some(id), self.instruction(id, value)),
        };
        let function = id.map(|id| self.function(id));
        let position = match place {
            ProgramPoint::Value(id, value) => self.position_near(id, value),
            _ => None,
        };
        Site {
            position: position.or_else(|| function?.position().map(show_position)),
            function: function.map(Function::name),
            instruction: instruction.map(|it| it.to_string()),
            readable_function: id.map(|id| self.function_name(id)),
        }
    }

    /// A phi has no position, and nor has some optimised code, so the next in its block stands in.
    fn position_near(&self, id: FunctionId, value: ValueId) -> Option<String> {
        let function = &self.program.functions[id];
        let block = &function.blocks.get(function.values[value].block)?.values;
        let is_slot = matches!(function.values[value].op, Op::Alloca { .. });
        let onward = block.iter().skip_while(|&&it| it != value);
        let (index, innermost) = (onward.take(if is_slot { 1 } else { usize::MAX }))
            .filter_map(|&it| self.instruction(id, it))
            .filter_map(|it| Some((it.index(), it.position()?)))
            .find(|it| it.1.line() > 0)?;
        let function = id.as_u32();
        Some(
            match crate::emit::describe::own_position(&self.code, InstRef { function, index }) {
                Some(own) => {
                    let file = own.file.rsplit(['/', '\\']).next().unwrap_or_default();
                    format!("{file}:{}:{}", own.line, own.column)
                }
                None => show_position(innermost),
            },
        )
    }

    /// `None` for an object that only solving again has made.
    pub fn object(&self, name: &ObjectName) -> Result<Option<Object<'r>>> {
        let mut objects = self.stored.tables()?.objects.iter();
        let index = objects.position(|it| it.origin == name.origin && ObjectName::of(it) == *name);
        let mut objects = self.answers.objects()?;
        Ok(index.and_then(|index| objects.nth(index)))
    }

    /// The type of each object for which the file names one.
    pub fn object_types(&self) -> Result<FxHashMap<ObjectName, SourceTypeId>> {
        let sized = self
            .program
            .debug
            .types
            .iter()
            .filter(|it| it.1.size.is_some());
        let by_name: FxHashMap<_, _> = sized.map(|(id, ty)| (&*ty.name, id)).collect();
        // A heap object's type may end in its number of elements.
        let named = |name: &str| {
            by_name
                .get(name)
                .or_else(|| by_name.get(name.rsplit_once('[')?.0))
                .copied()
        };
        let objects = self.stored.tables()?.objects.iter().enumerate();
        let typed = objects.filter_map(|(id, it)| Some((id, named(it.type_name.as_deref()?)?)));
        typed.map(|(id, ty)| Ok((self.name_of(id)?, ty))).collect()
    }

    pub fn object_name(&self, name: &ObjectName) -> Result<String> {
        let object = self.object(name)?;
        Ok(object.map_or_else(
            || "an object that the file lacks".into(),
            |it| it.to_string(),
        ))
    }

    /// Such as `field .next of malloc at list.c:12`.
    pub fn bytes(&self, Bytes { object, region }: &Bytes) -> Result<String> {
        let (name, span) = (self.object_name(object)?, region.starts);
        let found = self.object(object)?;
        if found.is_some_and(|object| matches!(object.kind(), "external" | "varargs")) {
            return Ok(name);
        }
        let field = |is_here: &dyn Fn(aa_schema::Place) -> bool| {
            let here = found?.locations().find(|it| is_here(it.place()))?;
            here.field().filter(|field| !field.is_empty())
        };
        let first = span.low.max(0);
        let place = match (span.exact(), span.high) {
            (Some(offset), _) => match field(&|it| it == aa_schema::Place::Offset(offset as u64)) {
                Some(field) => format!("field {field}"),
                None if offset == 0 => return Ok(name),
                None => format!("offset {offset}"),
            },
            (_, TOP) if span.stride == 1 && (span.low == BOTTOM || first == 0) => {
                "any offset".into()
            }
            (_, high) => {
                let start = first + (span.residue - first).rem_euclid(span.stride);
                let mut text = match span.stride {
                    1 => format!("offsets from {start}"),
                    stride => format!("offsets {start}+{stride}n"),
                };
                if high != TOP {
                    text += &format!(" up to {high}");
                }
                text
            }
        };
        Ok(format!("{place} of {name}"))
    }
}
