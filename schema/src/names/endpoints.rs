//! Finds what a slice starts from, and the ends of flows.

use super::Form;
use crate::handles::program::is_callee_named;
use crate::known::{library_name, shifted_argument};
use crate::{Endpoint, Instruction, Reader, Result, Value};

impl Reader<'_> {
    /// What a slice of this name starts from: the [`value`](Self::value), or for a source position
    /// all of its [`instructions`](Self::instructions).
    pub fn values(&self, name: &str) -> Result<Vec<Value<'_>>> {
        match Form::of(name) {
            Some(Form::Position(wanted)) => match self.instructions_at_position(wanted) {
                Ok(code) => Ok(code.into_iter().map(Instruction::value).collect()),
                Err(error) => self.value(name).map(|it| vec![it]).map_err(|_| error),
            },
            _ => Ok(vec![self.value(name)?]),
        }
    }

    /// The source or sink of this name.
    ///
    /// | name | stands for |
    /// |---|---|
    /// | `function` | its calls, inlined ones too. That takes in overloads, and the forms that the compiler and the C library's headers give a name, such as `__printf_chk` |
    /// | `function:%N`, where it is only declared | argument `N` of those calls, from 0 |
    /// | anything that [`values`](Self::values) takes | those values |
    pub fn endpoint(&self, name: &str) -> Result<Endpoint<'_>> {
        let numbered = name
            .rsplit_once(":%")
            .and_then(|it| Some((it.0, it.1.parse().ok()?)));
        let (function, argument) = numbered.map_or((name, None), |it| (it.0, Some(it.1)));
        let mut functions = self.functions_named(function);
        functions.extend(
            self.functions()
                .filter(|it| !it.is_defined() && library_name(it.name()) == function),
        );
        functions.sort();
        functions.dedup();
        if argument.is_some() && functions.iter().any(|it| it.is_defined()) {
            functions.clear();
        }
        let mut callees = self.functions().flat_map(|it| &it.body().inlining.callees);
        let has_inlined = argument.is_none() && callees.any(|it| is_callee_named(it, name));
        let values = match Form::of(name) {
            _ if has_inlined || !functions.is_empty() => Vec::new(),
            None => return Err(self.no_function(name)),
            Some(_) => self.values(name)?,
        };
        let shifted = |symbol: &str| match symbol == function {
            true => argument,
            false => argument.map(|index| shifted_argument(symbol, index)),
        };
        Ok(Endpoint {
            name: name.to_owned(),
            functions: functions
                .into_iter()
                .map(|it| (it, shifted(it.name())))
                .collect(),
            has_inlined,
            values,
        })
    }
}
