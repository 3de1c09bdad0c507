//! What a flow may start or end at.

use crate::{Function, Value};

/// A source or a sink of data, or something that stops it. [`Reader::endpoint`](crate::Reader::endpoint)
/// finds one by its name.
#[derive(Clone, Debug)]
pub struct Endpoint<'r> {
    pub(crate) name: String,
    /// Each with the one argument that is meant, if not all are.
    pub(crate) functions: Vec<(Function<'r>, Option<u32>)>,
    /// Whether the inlined calls of a function of this name are meant too.
    pub(crate) has_inlined: bool,
    pub(crate) values: Vec<Value<'r>>,
}

impl<'r> From<Value<'r>> for Endpoint<'r> {
    fn from(value: Value<'r>) -> Self {
        Endpoint {
            name: value.to_string(),
            functions: Vec::new(),
            has_inlined: false,
            values: vec![value],
        }
    }
}

impl<'r> From<Function<'r>> for Endpoint<'r> {
    fn from(function: Function<'r>) -> Self {
        Endpoint {
            name: function.to_string(),
            functions: vec![(function, None)],
            has_inlined: function.is_defined(),
            values: Vec::new(),
        }
    }
}
