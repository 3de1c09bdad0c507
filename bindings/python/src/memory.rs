//! The classes of memory: objects, locations and sets of them.

use crate::kept::{Raise, handle, kept};
use crate::program::{Instruction, Position, Value};
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use pyo3::types::{PyIterator, PyList, PyString};

kept! {
    /// A variable, a function, or what one site allocates. It prints as its name, and equals that too.
    #[pyclass(module = "aa_schema", frozen, unsendable)]
    Object
}

#[pymethods]
impl Object {
    /// A variable's name, or a description such as `malloc at list.c:12`.
    #[getter]
    fn name(&self) -> &str {
        self.it.name()
    }

    /// Its number in the analysis.
    #[getter]
    fn id(&self) -> u32 {
        self.it.id()
    }

    /// `null`, `external`, `global`, `function`, `stack`, `heap`, `pool`, `byval` or `varargs`.
    #[getter]
    fn kind(&self) -> &str {
        self.it.kind()
    }

    /// The global, function, argument or instruction that makes it.
    #[getter]
    fn origin(&self) -> Option<Value> {
        self.owner.any(self.it.origin().value())
    }

    /// The calls that tell it from other clones of its site, innermost first.
    #[getter]
    fn context(&self) -> Vec<Instruction> {
        self.owner.all(self.it.context())
    }

    /// In bytes, where known.
    #[getter]
    fn size(&self) -> Option<u64> {
        self.it.size()
    }

    /// Its type in the source, where known.
    #[getter]
    fn type_name(&self) -> Option<&str> {
        self.it.type_name()
    }

    /// Where the source has it.
    #[getter]
    fn position(&self) -> Option<Position> {
        self.it.position().map(Position::from)
    }

    /// Its parts.
    #[getter]
    fn locations(&self) -> Vec<Location> {
        self.owner.all(self.it.locations())
    }

    fn __repr__(&self) -> &str {
        self.it.name()
    }

    fn __eq__(&self, other: &Bound<PyAny>) -> bool {
        match other.extract::<PyRef<Object>>() {
            Ok(other) => self.owner == other.owner && self.it == other.it,
            Err(_) => other
                .extract::<String>()
                .is_ok_and(|name| name == self.it.name()),
        }
    }

    fn __lt__(&self, other: &Object) -> bool {
        (self.it.name(), self.it.id()) < (other.it.name(), other.it.id())
    }

    fn __hash__(&self, py: Python) -> PyResult<isize> {
        PyString::new(py, self.it.name()).hash()
    }
}

handle! {
    /// Some offsets of one object.
    Location {
        /// What it is a part of.
        #[getter]
        fn object(&self) -> Object {
            self.owner.keep(self.it.object())
        }

        /// Its number in the analysis.
        #[getter]
        fn id(&self) -> u32 {
            self.it.id()
        }

        /// In bytes; `None` for all offsets that have no location of their own.
        #[getter]
        fn offset(&self) -> Option<u64> {
            self.it.offset()
        }

        /// The member there, where known.
        #[getter]
        fn field(&self) -> Option<&str> {
            self.it.field()
        }

        /// Whether it stands for the null pointer.
        #[getter]
        fn is_null(&self) -> bool {
            self.it.is_null()
        }

        /// All that it ever holds.
        fn contents(&self, ) -> PyResult<Locations> {
            Ok(self.owner.keep(self.it.contents().raise()?))
        }
    }
}

kept! {
    /// A set of locations. An empty one means "never holds an address", and never "unknown".
    #[pyclass(module = "aa_schema", frozen, unsendable)]
    Locations
}

#[pymethods]
impl Locations {
    /// The objects that it has a part of.
    #[getter]
    fn objects(&self) -> Vec<Object> {
        self.owner.all(self.it.objects())
    }

    /// Whether the null pointer is in it.
    #[getter]
    fn has_null(&self) -> bool {
        self.it.has_null()
    }

    /// Whether it has memory that the module did not create.
    #[getter]
    fn has_external(&self) -> bool {
        self.it.has_external()
    }

    /// The analysis that gave it.
    #[getter]
    fn analysis(&self) -> &str {
        self.it.analysis()
    }

    /// The same, less the null pointer.
    fn without_null(&self) -> Locations {
        self.owner.keep(self.it.without_null())
    }

    /// All locations of its objects.
    fn whole_objects(&self) -> Locations {
        self.owner.keep(self.it.whole_objects())
    }

    /// Whether the two may share a byte.
    fn overlaps(&self, other: &Locations) -> PyResult<bool> {
        self.owner.check(&other.owner)?;
        self.it.overlaps(&other.it).raise()
    }

    /// The instructions that may write it.
    fn written_by(&self) -> PyResult<Vec<Instruction>> {
        Ok(self.owner.all(self.it.written_by().raise()?))
    }

    /// The instructions that may read it.
    fn read_by(&self) -> PyResult<Vec<Instruction>> {
        Ok(self.owner.all(self.it.read_by().raise()?))
    }

    /// The values that may point to it.
    fn pointed_to_by(&self) -> PyResult<Vec<Value>> {
        Ok(self.owner.all(self.it.pointed_to_by().raise()?))
    }

    /// The memory that may point to it.
    fn held_in(&self) -> PyResult<Locations> {
        Ok(self.owner.keep(self.it.held_in().raise()?))
    }

    fn __len__(&self) -> usize {
        self.it.len()
    }

    fn __iter__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyIterator>> {
        PyList::new(py, self.owner.all(self.it.iter()))?.try_iter()
    }

    fn __getitem__(&self, index: isize) -> PyResult<Location> {
        let index = usize::try_from(index)
            .ok()
            .or(self.it.len().checked_add_signed(index));
        let found = self
            .owner
            .any(index.and_then(|index| self.it.iter().nth(index)));
        found.ok_or_else(|| PyIndexError::new_err("the set has no such location"))
    }

    fn __contains__(&self, location: &Location) -> bool {
        self.owner == location.owner && self.it.contains(location.it)
    }

    fn __repr__(&self) -> String {
        let names: Vec<_> = self.it.iter().map(|it| it.to_string()).collect();
        format!("{{{}}}", names.join("; "))
    }
}
