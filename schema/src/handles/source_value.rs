//! Source variables and positions, each of which stands for several values of the IR.

use crate::stored::code::Key;
use crate::{Instruction, Reader};
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::rc::Rc;

/// Those that have been named so far.
#[derive(Default)]
pub(crate) struct SourceValues {
    source_values: RefCell<Vec<Rc<SourceValue>>>,
    expressions: RefCell<Vec<Expression>>,
    numbers: RefCell<FxHashMap<Rc<SourceValue>, u32>>,
}

/// A source variable or position: the union of some values of the IR.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct SourceValue {
    pub label: String,
    pub parts: Vec<Part>,
    /// Like `parts`, where a variable in a private slot is that slot. Empty for what is no variable.
    pub declared: Vec<Part>,
    /// Whether the variable has further values, which debug info has lost.
    pub incomplete: bool,
    /// The functions that it lies in.
    pub functions: Vec<u32>,
}

/// One way in which a source value gets its targets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Part {
    Is(Key),
    /// It is somewhere in the objects of this value.
    Near(Key),
    /// It is what memory holds from this address on.
    At(Key),
    /// It is what memory holds somewhere in the objects of this address.
    Inside(Key),
    Null,
    /// It indexes [`SourceValues::expression`].
    Expression(u32),
}

/// Some memory, by the way to it. It has other locations in each analysis.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Expression {
    pub root: Root,
    pub steps: Vec<Step>,
    /// Whether the value is the memory's address, and not what it holds.
    pub is_address: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Root {
    Variable {
        value: Option<Key>,
        address: Option<Key>,
    },
    /// Each object of this type.
    Type(String),
    /// The objects or locations that display so.
    Described(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Dereference,
    Member(String),
    /// `None` is any.
    Index(Option<u64>),
}

impl Part {
    pub fn exact(self) -> Option<Key> {
        match self {
            Part::Is(key) => Some(key),
            _ => None,
        }
    }
}

impl SourceValue {
    pub fn function(&self) -> Option<u32> {
        match self.functions[..] {
            [only] => Some(only),
            _ => None,
        }
    }

    pub fn is_pointer(&self, reader: &Reader) -> bool {
        self.parts.iter().any(|&part| match part {
            Part::Is(key) | Part::Near(key) => reader.value_at(key).is_pointer(),
            Part::Null | Part::Expression(_) => true,
            Part::At(home) => self.functions.iter().any(|&function| {
                (reader
                    .function_at(function)
                    .instructions()
                    .flat_map(Instruction::accesses))
                .any(|access| access.pointer().key == home && access.type_name() == "ptr")
            }),
            Part::Inside(_) => false,
        })
    }
}

impl SourceValues {
    pub fn expression(&self, index: u32) -> Expression {
        self.expressions.borrow()[index as usize].clone()
    }

    pub fn part_for(&self, expression: Expression) -> Part {
        let mut all = self.expressions.borrow_mut();
        Part::Expression(
            all.iter()
                .position(|it| *it == expression)
                .unwrap_or_else(|| {
                    all.push(expression);
                    all.len() - 1
                }) as u32,
        )
    }

    pub fn get(&self, index: u32) -> Rc<SourceValue> {
        self.source_values.borrow()[index as usize].clone()
    }

    pub fn parts(&self, key: Key) -> Vec<Part> {
        match key {
            Key::Source(index) => self.get(index).parts.clone(),
            key => vec![Part::Is(key)],
        }
    }

    pub fn declared_parts(&self, key: Key) -> Vec<Part> {
        match key {
            Key::Source(index) if !self.get(index).declared.is_empty() => {
                self.get(index).declared.clone()
            }
            key => self.parts(key),
        }
    }

    pub fn intern(&self, mut value: SourceValue) -> Key {
        value.parts.sort_unstable();
        value.parts.dedup();
        value.functions.sort_unstable();
        value.functions.dedup();
        let value = Rc::new(value);
        let mut values = self.source_values.borrow_mut();
        let mut numbers = self.numbers.borrow_mut();
        Key::Source(*numbers.entry(value.clone()).or_insert_with(|| {
            values.push(value);
            values.len() as u32 - 1
        }))
    }
}
