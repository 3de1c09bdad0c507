//! The types of accesses as one stream, which modules and indexes both hold.

use std::cell::OnceCell;

use super::facts::once;
use super::limits::Budget;
use super::rows::{Row, int, text};
use super::{Result, Shape, check, damaged, packed};
use crate::stored::access_types::{AccessType, AccessTypes, Scalar};
use crate::stored::model::{InstRef, Record};

/// The stream, which is empty if no access has a type.
pub fn pack(table: &AccessTypes) -> Result<Vec<u8>> {
    if table.accesses.is_empty() {
        return Ok(Vec::new());
    }
    let scalar = |it: &Scalar| {
        let parent = it.parent.map_or(0, |parent| parent + 1);
        Record::List(vec![text(&it.name), int(parent)])
    };
    let ty = |(id, it): (u32, &AccessType)| {
        let members = Record::Ints(it.members.iter().map(|&it| it.into()).collect());
        Record::List(vec![text(table.name(id)), int(it.scalar), members])
    };
    let steps = |part: fn(InstRef) -> u32| {
        let mut last = 0;
        let step = |it: &(InstRef, u32)| {
            let number = i64::from(part(it.0));
            number - std::mem::replace(&mut last, number)
        };
        Record::Ints(table.accesses.iter().map(step).collect())
    };
    let record = Record::List(vec![
        Record::List(table.scalars.iter().map(scalar).collect()),
        Record::List((0..).zip(&table.types).map(ty).collect()),
        steps(|at| at.function),
        steps(|at| at.index),
        Record::Ints(table.accesses.iter().map(|it| it.1.into()).collect()),
    ]);
    let mut bytes = Vec::new();
    packed::write(&record, &mut bytes)?;
    Ok(packed::compress(&bytes))
}

/// `renumber` gives each stored function's number today.
pub fn unpack(
    stream: &[u8],
    shape: &Shape,
    budget: &Budget,
    renumber: impl Fn(u32) -> Result<u32>,
) -> Result<AccessTypes> {
    let mut table = AccessTypes::default();
    if stream.is_empty() {
        return Ok(table);
    }
    let record = [packed::read(
        &mut &*packed::expand(stream, budget)?,
        budget,
    )?];
    let mut row = Row::new(&record, "the table of access types").list()?;
    table.scalars = row.list()?.rest(|rows| {
        let mut row = rows.list()?;
        let (name, parent) = (row.text()?, row.u32()?.checked_sub(1));
        Ok(Scalar { name, parent })
    })?;
    table.types = row.list()?.rest(|rows| {
        let mut row = rows.list()?;
        table.names.push(row.text()?);
        let (scalar, members) = (row.u32()?, row.numbers()?);
        Ok(AccessType { scalar, members })
    })?;
    let (functions, indices, types) = (row.steps()?, row.steps()?, row.numbers()?);
    if functions.len() != types.len() || indices.len() != types.len() {
        return Err(damaged("the arrays of typed accesses differ in length"));
    }
    for ((function, index), ty) in functions.into_iter().zip(indices).zip(types) {
        let function = renumber(function)?;
        table.accesses.push((InstRef { function, index }, ty));
    }
    check::access_types(&table, shape)?;
    Ok(table)
}

/// A table that is decoded on first use.
pub struct LazyTypes<'m> {
    decode: Box<dyn Fn() -> Result<AccessTypes> + 'm>,
    table: OnceCell<Result<AccessTypes>>,
}

impl<'m> LazyTypes<'m> {
    pub fn new(decode: impl Fn() -> Result<AccessTypes> + 'm) -> Self {
        LazyTypes {
            decode: Box::new(decode),
            table: OnceCell::new(),
        }
    }

    pub fn get(&self) -> Result<&AccessTypes> {
        once(&self.table, &self.decode)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table() -> AccessTypes {
        let scalar = |name: &str, parent| Scalar {
            name: name.into(),
            parent,
        };
        AccessTypes {
            scalars: vec![scalar("root", None), scalar("int", Some(0))],
            types: vec![AccessType {
                scalar: 1,
                members: vec![7],
            }],
            names: vec!["int in S".into()],
            accesses: [0, 2]
                .map(|index| (InstRef { function: 0, index }, 0))
                .into(),
        }
    }

    fn read(stream: &[u8]) -> Result<AccessTypes> {
        let shape = Shape {
            functions: vec![(0, 3)],
            ..Shape::default()
        };
        unpack(stream, &shape, &Budget::new(&shape), Ok)
    }

    #[test]
    fn a_table_that_breaks_a_rule_is_refused() {
        assert_eq!(read(&pack(&table()).unwrap()), Ok(table()));
        let faults: [fn(&mut AccessTypes); 8] = [
            |it| it.scalars[1].parent = Some(1),
            |it| {
                it.scalars.extend((1..300).map(|parent| Scalar {
                    name: String::new(),
                    parent: Some(parent),
                }))
            },
            |it| it.scalars.truncate(1),
            |it| it.types[0].members = vec![0; 300],
            |it| it.accesses.reverse(),
            |it| it.accesses[1].0.index = 3,
            |it| it.accesses[1].0.function = 1,
            |it| it.accesses[1].1 = 1,
        ];
        for (number, fault) in faults.into_iter().enumerate() {
            let mut table = table();
            fault(&mut table);
            assert!(read(&pack(&table).unwrap()).is_err(), "fault {number}");
        }
    }

    #[test]
    fn changed_bytes_give_an_error_or_a_table_that_can_be_asked() {
        let stream = pack(&table()).unwrap();
        assert!((1..stream.len()).all(|length| read(&stream[..length]).is_err()));
        let bytes = packed::expand(&stream, &Budget::new(&Shape::default())).unwrap();
        for (position, bit) in (0..bytes.len()).flat_map(|at| (0..8).map(move |bit| (at, bit))) {
            let mut changed = bytes.clone();
            changed[position] ^= 1 << bit;
            let table = read(&packed::compress(&changed)).unwrap_or_default();
            assert!(table.accesses.iter().all(|it| table.may_meet(it.1, it.1)));
        }
    }
}
