//! Objects and locations as rows of numbers and text, in both directions.
//!
//! A row is a [`Record`], which is then stored as metadata nodes or packed. The empty list stands
//! for an absent value, and is `null` in a node.

use super::{Error, Result, damaged, names};
use crate::stored::model::*;

/// How many items this version gives the row of an object, and of a location.
pub const OBJECT_ITEMS: usize = 7;
pub const LOCATION_ITEMS: usize = 4;

const ABSENT: Record = Record::List(Vec::new());

pub fn int(value: impl Into<u64>) -> Record {
    Record::Int(value.into() as i64)
}

pub fn text(value: &str) -> Record {
    Record::Text(value.to_owned())
}

fn optional<T>(value: Option<T>, write: impl FnOnce(T) -> Record) -> Record {
    value.map_or(ABSENT, write)
}

/// Reads a row from left to right. Items beyond those asked for belong to later versions.
pub struct Row<'a> {
    items: &'a [Record],
    what: &'static str,
}

impl<'a> Row<'a> {
    pub fn new(items: &'a [Record], what: &'static str) -> Row<'a> {
        Row { items, what }
    }

    pub fn malformed(&self) -> Error {
        damaged(format!("{} is malformed", self.what))
    }

    pub fn u64(&mut self) -> Result<u64> {
        match self.items.split_off_first() {
            Some(&Record::Int(value)) => Ok(value as u64),
            _ => Err(self.malformed()),
        }
    }

    pub fn u32(&mut self) -> Result<u32> {
        u32::try_from(self.u64()?).map_err(|_| self.malformed())
    }

    pub fn text(&mut self) -> Result<String> {
        match self.items.split_off_first() {
            Some(Record::Text(text)) => Ok(text.clone()),
            _ => Err(self.malformed()),
        }
    }

    /// An array of numbers that each fit 32 bits.
    pub fn numbers(&mut self) -> Result<Vec<u32>> {
        self.array(|_, item| Some(item))
    }

    /// Like [`Row::numbers`], for an array that holds each number less the one before it.
    pub fn steps(&mut self) -> Result<Vec<u32>> {
        self.array(i64::checked_add)
    }

    fn array(&mut self, next: impl Fn(i64, i64) -> Option<i64>) -> Result<Vec<u32>> {
        let Some(Record::Ints(items)) = self.items.split_off_first() else {
            return Err(self.malformed());
        };
        let mut number = 0;
        let numbers = items.iter().map(|&item| {
            number = next(number, item)?;
            u32::try_from(number).ok()
        });
        numbers
            .collect::<Option<_>>()
            .ok_or_else(|| self.malformed())
    }

    pub fn list(&mut self) -> Result<Row<'a>> {
        match self.items.split_off_first() {
            Some(Record::List(items)) => Ok(Row::new(items, self.what)),
            _ => Err(self.malformed()),
        }
    }

    fn optional<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        if self.items.first().is_none_or(|item| *item == ABSENT) {
            self.items.split_off_first();
            return Ok(None);
        }
        read(self).map(Some)
    }

    /// Applies `read` until the row is used up.
    pub fn rest<T>(mut self, mut read: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut all = Vec::new();
        while !self.items.is_empty() {
            all.push(read(&mut self)?);
        }
        Ok(all)
    }
}

/// `context` has the ids of the object's calls.
pub fn write_object(object: &Object, context: &[u32]) -> Vec<Record> {
    let (kind, numbers) = match object.origin {
        Origin::Null => ("null", vec![]),
        Origin::External => ("external", vec![]),
        Origin::Variable(index) => ("global", vec![index]),
        Origin::Function(index) => ("function", vec![index]),
        Origin::Stack(at) => ("stack", vec![at.function, at.index]),
        Origin::Heap(at) => ("heap", vec![at.function, at.index]),
        Origin::Pool(at) => ("pool", vec![at.function, at.index]),
        Origin::ByValue { function, argument } => ("byval", vec![function, argument]),
        Origin::Variadic { function } => ("varargs", vec![function]),
    };
    let list = |numbers: &[u32]| Record::List(numbers.iter().map(|&n| int(n)).collect());
    vec![
        text(kind),
        text(&object.name),
        list(&numbers),
        optional(object.size, int),
        optional(object.type_name.as_deref(), text),
        optional(object.position.as_ref(), |at| {
            Record::List(vec![text(&at.file), int(at.line), int(at.column)])
        }),
        list(context),
    ]
}

/// How the numbers in a file name the code as it is loaded.
pub trait Numbering {
    /// `None` for an intrinsic's declaration that LLVM has dropped since.
    fn function(&self, stored: u32) -> Result<Option<u32>>;
    fn call(&self, id: u32) -> Result<InstRef>;

    fn definition(&self, stored: u32) -> Result<u32> {
        let function = self.function(stored)?;
        function.ok_or_else(|| damaged("an intrinsic is named where a definition should be"))
    }
}

/// The object's `backing` is left empty.
pub fn read_object(mut row: Row, code: &impl Numbering) -> Result<Object> {
    let (kind, name, mut numbers) = (row.text()?, row.text()?, row.list()?);
    let mut within_function = || {
        let function = code.definition(numbers.u32()?)?;
        numbers.u32().map(|index| InstRef { function, index })
    };
    let origin = match kind.as_str() {
        "null" => Origin::Null,
        "external" => Origin::External,
        "global" => Origin::Variable(numbers.u32()?),
        "function" => (code.function(numbers.u32()?)?).map_or(Origin::External, Origin::Function),
        "stack" => Origin::Stack(within_function()?),
        "heap" => Origin::Heap(within_function()?),
        "pool" => Origin::Pool(within_function()?),
        "byval" => within_function().map(|at| Origin::ByValue {
            function: at.function,
            argument: at.index,
        })?,
        "varargs" => Origin::Variadic {
            function: code.definition(numbers.u32()?)?,
        },
        _ => return Err(damaged("an object is of an unknown kind")),
    };
    Ok(Object {
        origin,
        name,
        size: row.optional(Row::u64)?,
        type_name: row.optional(Row::text)?,
        position: row.optional(|row| {
            let mut at = row.list()?;
            Ok(Position {
                file: at.text()?,
                line: at.u32()?,
                column: at.u32()?,
            })
        })?,
        context: row.list()?.rest(|ids| code.call(ids.u32()?))?,
        backing: SetId::EMPTY,
    })
}

/// The row leaves out the location's object.
pub fn write_location(aml: &Aml) -> Vec<Record> {
    let (offset, extent) = match aml.place {
        Place::Offset(offset) => (int(offset), ABSENT),
        Place::Folded {
            start,
            stride,
            count,
        } => {
            let extent = vec![int(stride), optional(count, int)];
            (int(start), Record::List(extent))
        }
        Place::Rest => (ABSENT, ABSENT),
    };
    let field = optional(aml.field.as_deref(), text);
    vec![offset, extent, int(aml.single_cell), field]
}

pub fn read_location(mut row: Row, object: ObjectId) -> Result<Aml> {
    let place = match (row.optional(Row::u64)?, row.optional(Row::list)?) {
        (Some(offset), None) => Place::Offset(offset),
        (Some(start), Some(mut extent)) => Place::Folded {
            start,
            stride: extent.u64()?,
            count: extent.optional(Row::u64)?,
        },
        (None, None) => Place::Rest,
        (None, Some(_)) => return Err(row.malformed()),
    };
    Ok(Aml {
        object,
        place,
        single_cell: row.u32()? & 1 != 0,
        field: row.optional(Row::text)?,
    })
}

pub fn function_flags(function: &FunctionAnswers) -> i64 {
    (i64::from(function.reached) * names::REACHED)
        | (i64::from(function.entered_from_outside) * names::ENTERED_FROM_OUTSIDE)
}

/// A function with these flags, and no other answers yet.
pub fn flagged_function(flags: i64) -> FunctionAnswers {
    FunctionAnswers {
        reached: flags & names::REACHED != 0,
        entered_from_outside: flags & names::ENTERED_FROM_OUTSIDE != 0,
        ..FunctionAnswers::default()
    }
}

pub fn write_unmodelled(answers: &PointsTo) -> impl Iterator<Item = Record> {
    let row = |it: &Unmodelled| [it.function, it.calls, it.escaping_objects].map(int);
    answers
        .unmodelled
        .iter()
        .map(move |it| Record::List(row(it).into()))
}
