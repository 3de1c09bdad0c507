//! Handles that keep their reader alive, as Python has no lifetimes.

use pyo3::exceptions::{PyException, PyValueError};
use pyo3::prelude::*;
use std::rc::Rc;

pyo3::create_exception!(
    aa_schema,
    Error,
    PyException,
    "A file or a name that cannot be used. `kind` says why, and `candidates` what may have been meant."
);

pub trait Raise<T> {
    fn raise(self) -> PyResult<T>;
}

impl<T> Raise<T> for aa_schema::Result<T> {
    fn raise(self) -> PyResult<T> {
        self.or_else(|cause| {
            Python::attach(|py| {
                let error = Error::new_err(cause.to_string());
                error
                    .value(py)
                    .setattr("kind", format!("{:?}", cause.kind()))?;
                error.value(py).setattr("candidates", cause.candidates())?;
                Err(error)
            })
        })
    }
}

#[derive(Clone)]
pub struct Owner(Rc<aa_schema::Reader<'static>>);

impl Owner {
    pub fn new(reader: aa_schema::Reader<'static>) -> Owner {
        Owner(Rc::new(reader))
    }

    /// What borrows from this must be converted, or go into a class beside a clone of the owner.
    pub fn reader(&self) -> &'static aa_schema::Reader<'static> {
        // SAFETY: the reader does not move, and every class that holds a handle holds an `Owner` in a
        // later field, which is dropped after it.
        unsafe { &*Rc::as_ptr(&self.0) }
    }

    pub fn check(&self, other: &Owner) -> PyResult<()> {
        match Rc::ptr_eq(&self.0, &other.0) {
            true => Ok(()),
            false => Err(PyValueError::new_err("that belongs to another Reader")),
        }
    }

    pub fn keep<T: Keep>(&self, handle: T) -> T::Class {
        handle.keep(self.clone())
    }

    pub fn all<T: Keep>(&self, handles: impl IntoIterator<Item = T>) -> Vec<T::Class> {
        handles.into_iter().map(|it| self.keep(it)).collect()
    }

    pub fn any<T: Keep>(&self, handle: Option<T>) -> Option<T::Class> {
        handle.map(|it| self.keep(it))
    }
}

impl PartialEq for Owner {
    fn eq(&self, other: &Owner) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

pub trait Keep {
    type Class;
    fn keep(self, owner: Owner) -> Self::Class;
}

/// Declares the class for the reader's type of the same name.
macro_rules! kept {
    ($(#[$attribute:meta])* $name:ident) => {
        $(#[$attribute])*
        #[derive(Clone)]
        pub struct $name {
            pub it: aa_schema::$name<'static>,
            pub owner: crate::kept::Owner,
        }

        impl crate::kept::Keep for aa_schema::$name<'static> {
            type Class = $name;
            fn keep(self, owner: crate::kept::Owner) -> $name {
                $name { it: self, owner }
            }
        }
    };
}
pub(crate) use kept;

/// Declares a class that compares, sorts, hashes and prints as the reader's handle does.
macro_rules! handle {
    ($(#[doc = $doc:literal])* $name:ident { $($methods:tt)* }) => {
        crate::kept::kept!($(#[doc = $doc])* #[pyclass(module = "aa_schema", frozen, unsendable)] $name);

        #[pymethods]
        impl $name {
            fn __repr__(&self) -> String {
                self.it.to_string()
            }

            fn __richcmp__(&self, other: &Self, comparison: pyo3::basic::CompareOp) -> bool {
                let key = |it: &Self| (std::ptr::from_ref(it.owner.reader()), it.it);
                comparison.matches(key(self).cmp(&key(other)))
            }

            fn __hash__(&self) -> u64 {
                use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
                BuildHasherDefault::<DefaultHasher>::default().hash_one(self.it)
            }

            $($methods)*
        }
    };
}
pub(crate) use handle;
