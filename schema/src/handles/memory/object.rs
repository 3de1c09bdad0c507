//! Abstract objects.

use crate::handles::demangle::demangle;
use crate::handles::program::identified_by;
use crate::handles::table::Table;
use crate::stored::code::Key;
use crate::stored::model::{self, ObjectId, Symbol};
use crate::{Function, Instruction, Location, Locations, Position, Result, Value};
use std::fmt;

/// The run-time allocations that one analysis does not tell apart.
///
/// It displays as the source would name it, such as `malloc at lstring.c:148`.
#[derive(Clone, Copy)]
pub struct Object<'r> {
    pub(crate) table: Table<'r>,
    pub(crate) id: ObjectId,
}

identified_by!(Object, |it| (std::ptr::from_ref(it.table.cache), it.id));

/// What creates an object. The clones of one allocation site share their origin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Origin<'r> {
    /// What a null pointer addresses. It is not memory.
    Null,
    /// Memory that the module did not create.
    External,
    /// A global variable, by its address.
    Global(Value<'r>),
    /// A function's code.
    Function(Function<'r>),
    /// An `alloca`.
    Stack(Instruction<'r>),
    /// A call of an allocator.
    Heap(Instruction<'r>),
    /// A call of a defined function that a models file declares to be an allocator.
    Pool(Instruction<'r>),
    /// A function's own copy of this `byval` argument.
    ByValue(Value<'r>),
    /// Where a function finds its variadic arguments.
    Variadic(Function<'r>),
}

impl<'r> Origin<'r> {
    /// The global, function, argument or instruction that makes the object, as the bindings give it.
    #[doc(hidden)]
    pub fn value(self) -> Option<Value<'r>> {
        match self {
            Origin::Global(value) | Origin::ByValue(value) => Some(value),
            Origin::Function(function) | Origin::Variadic(function) => Some(function.value()),
            Origin::Stack(site) | Origin::Heap(site) | Origin::Pool(site) => Some(site.value()),
            Origin::Null | Origin::External => None,
        }
    }
}

impl<'r> Object<'r> {
    pub(crate) fn data(self) -> &'r model::Object {
        self.table.object(self.id)
    }

    /// Its number within its analysis.
    pub fn id(self) -> u32 {
        self.id.0
    }

    /// A global's or a named `alloca`'s bare name, else a readable description.
    pub fn name(self) -> &'r str {
        &self.data().name
    }

    /// `null`, `external`, `global`, `function`, `stack`, `heap`, `pool`, `byval` or `varargs`.
    pub fn kind(self) -> &'static str {
        match self.data().origin {
            model::Origin::Null => "null",
            model::Origin::External => "external",
            model::Origin::Variable(_) => "global",
            model::Origin::Function(_) => "function",
            model::Origin::Stack(_) => "stack",
            model::Origin::Heap(_) => "heap",
            model::Origin::Pool(_) => "pool",
            model::Origin::ByValue { .. } => "byval",
            model::Origin::Variadic { .. } => "varargs",
        }
    }

    /// What creates it.
    pub fn origin(self) -> Origin<'r> {
        let reader = self.table.reader;
        let instruction = |at| Instruction { reader, at };
        match self.data().origin {
            model::Origin::Null => Origin::Null,
            model::Origin::External => Origin::External,
            model::Origin::Variable(index) => {
                Origin::Global(reader.value_at(Key::Symbol(Symbol::Variable(index))))
            }
            model::Origin::Function(index) => Origin::Function(reader.function_at(index)),
            model::Origin::Stack(at) => Origin::Stack(instruction(at)),
            model::Origin::Heap(at) => Origin::Heap(instruction(at)),
            model::Origin::Pool(at) => Origin::Pool(instruction(at)),
            model::Origin::ByValue { function, argument } => {
                Origin::ByValue(reader.value_at(Key::Argument {
                    function,
                    index: argument,
                }))
            }
            model::Origin::Variadic { function } => Origin::Variadic(reader.function_at(function)),
        }
    }

    /// For a clone, the calls that lead to the function of its origin, innermost first.
    ///
    /// An allocation belongs to the object of its origin whose context is the longest prefix of
    /// the call stack. A frame entered from outside the module ends the stack.
    pub fn context(self) -> impl ExactSizeIterator<Item = Instruction<'r>> {
        let reader = self.table.reader;
        (self.data().context.iter()).map(move |&at| Instruction { reader, at })
    }

    /// Its size in bytes, if that is fixed.
    pub fn size(self) -> Option<u64> {
        self.data().size
    }

    /// Its type in the source.
    pub fn type_name(self) -> Option<&'r str> {
        self.data().type_name.as_deref()
    }

    /// Where the source declares or allocates it.
    pub fn position(self) -> Option<Position<'r>> {
        self.data().position.as_ref().map(|position| Position {
            directory: "",
            file: &position.file,
            line: position.line,
            column: position.column,
        })
    }

    /// Its locations. An offset belongs to the first whose [`Place`](crate::Place) holds it; the
    /// last is the rest.
    pub fn locations(self) -> impl ExactSizeIterator<Item = Location<'r>> {
        let table = self.table;
        (table.range(self.id)).map(move |id| Location { table, id })
    }

    /// For an object of a pool, the locations of the backing store that it overlaps.
    pub fn backing(self) -> Result<Locations<'r>> {
        self.table.locations(self.data().backing)
    }
}

impl fmt::Display for Object<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let name = match (self.origin(), self.name().split_once("._Z")) {
            (Origin::Function(function), _) if function.name() == self.name() => {
                function.label().into()
            }
            // Such as `switch.table._ZN...`, which the compiler names after its function.
            (_, Some((what, _))) => {
                format!("{what} of {}", demangle(&self.name()[what.len() + 1..])).into()
            }
            _ => demangle(self.name()),
        };
        let owner = match self.origin() {
            Origin::Stack(slot) => Some(slot.function()),
            Origin::ByValue(argument) => argument.function(),
            _ => None,
        };
        out.write_str(&name)?;
        // A description says where the object is; a bare name does not.
        if let Some(function) = owner.filter(|_| !name.contains(' ')) {
            write!(out, " in {function}")?;
        }
        // A heap clone's name tells its context already.
        if matches!(self.origin(), Origin::Heap(_) | Origin::Pool(_)) {
            return Ok(());
        }
        for call in self.context() {
            out.write_str(" from ")?;
            match call.position() {
                Some(position) => write!(out, "{}:{}", position.file_name(), position.line())?,
                None => call.fmt(out)?,
            }
        }
        Ok(())
    }
}
