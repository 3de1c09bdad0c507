//! The record of `must`: one function's classes of equal pointers. See `spec/must.md`.

use super::stream::{Malformed, Reader, Result, Subject, Writer, coded, within};
use crate::stored::model::Record;

/// The version of the record that this module reads and writes.
pub const VERSION: u32 = 1;

coded! {
    /// What put a pointer into its class.
    Rule {
        First = 0 => "is the first pointer to hold this address",
        Copy = 1 => "is an unchanged copy of a pointer",
        Affine = 2 => "has the same base and the same offset",
        Choice = 3 => "chooses among equal pointers",
        Cycle = 4 => "is only ever passed around its loop",
        Congruent = 5 => "is the same operation on equal operands",
        Reloaded = 6 => "reads what an earlier access left in memory, with no write between",
        Returned = 7 => "is a call that returns its argument",
        Cell = 8 => "can only point to one run-time cell",
    }
}

/// An address that has the same name in every function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fixed {
    /// This many bytes into a global variable that is not thread-local.
    Variable { variable: u32, offset: i64 },
    /// This many bytes into an object with one live allocation. Its number only tells objects apart.
    Cell { object: u32, offset: i64 },
}

impl Fixed {
    /// How many bytes `other` lies above it, if both are in one object.
    pub fn distance_to(self, other: Fixed) -> Option<i128> {
        let parts = |address| match address {
            Fixed::Variable { variable, offset } => ((true, variable), i128::from(offset)),
            Fixed::Cell { object, offset } => ((false, object), i128::from(offset)),
        };
        let ((object, from), (other, to)) = (parts(self), parts(other));
        (object == other).then_some(to - from)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Member {
    pub subject: Subject,
    /// Classes are numbered in order of their first member.
    pub class: u32,
    pub rule: Rule,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Classes {
    /// Sorted by subject.
    pub members: Vec<Member>,
    /// One for each class.
    pub fixed: Vec<Option<Fixed>>,
}

impl Classes {
    pub fn encode(&self) -> Record {
        let mut out = Writer::default();
        let mut seen = 0;
        out.count(self.members.len());
        for member in &self.members {
            out.subject(member.subject);
            out.recent(member.class, &mut seen);
            out.put(member.rule as i64);
        }
        out.count(self.fixed.len());
        for fixed in &self.fixed {
            match *fixed {
                None => out.put(0),
                Some(Fixed::Variable { variable, offset }) => {
                    out.put(1);
                    out.put(variable);
                    out.put(offset);
                }
                Some(Fixed::Cell { object, offset }) => {
                    out.put(2);
                    out.put(object);
                    out.put(offset);
                }
            }
        }
        out.finish()
    }

    pub fn decode(record: &Record) -> Result<Classes> {
        let mut input = Reader::new(record)?;
        let mut seen = 0;
        let members = input.list(usize::MAX, |input| {
            Ok(Member {
                subject: input.subject()?,
                class: input.recent(&mut seen)?,
                rule: input.get()?,
            })
        })?;
        let fixed = input.list(usize::MAX, |input| match input.get::<i64>()? {
            0 => Ok(None),
            1 => Ok(Some(Fixed::Variable {
                variable: input.get()?,
                offset: input.get()?,
            })),
            2 => Ok(Some(Fixed::Cell {
                object: input.get()?,
                offset: input.get()?,
            })),
            _ => Err(Malformed("a class has an unknown kind of address")),
        })?;
        within(seen, fixed.len() + 1)?;
        input.finish()?;
        Ok(Classes { members, fixed })
    }
}
