//! Finds a function by its symbol or its source name.

use super::demangle::{is_named, signature};
use super::{ambiguous, demangle, not_found, similar};
use crate::stored::code::{Subprogram, unquote};
use crate::{Function, Reader, Result};

impl Reader<'_> {
    /// The function of this name: its symbol, or its demangled C++ or Rust name.
    ///
    /// A demangled name may leave out leading path segments and generic arguments. To pick a C++
    /// overload, add its parameters as `c++filt` prints them. What a function displays as names it.
    pub fn function(&self, name: &str) -> Result<Function<'_>> {
        let name = &unquote(name.strip_prefix('@').unwrap_or(name));
        let mut matches = self.functions_named(name);
        if matches.iter().any(|function| function.is_defined()) {
            matches.retain(|function| function.is_defined());
        }
        match matches[..] {
            [only] => Ok(only),
            [] => Err(self.no_function(name)),
            _ => Err(ambiguous(name, distinct_names(&matches))),
        }
    }

    pub(super) fn no_function(&self, name: &str) -> crate::Error {
        let subprograms = &self.scopes().subprograms;
        let inlined = subprograms.iter().filter(|scope| scope.is_named(name));
        let hosts: Vec<_> = (inlined.flat_map(|scope| &scope.hosts))
            .map(|&host| self.function_at(host))
            .collect();
        if !hosts.is_empty() {
            let message = format!("`{name}` exists only inlined into other functions");
            return not_found(message, distinct_names(&hosts));
        }
        let names = self.demangled_names().iter().cloned();
        not_found(
            format!("there is no function `{name}`"),
            similar(name, names),
        )
    }

    pub(super) fn function_with_symbol(&self, symbol: &str) -> Option<Function<'_>> {
        self.value_at(*self.symbols().get(symbol)?).as_function()
    }

    /// The closest kind of match that there is.
    pub(super) fn functions_named(&self, name: &str) -> Vec<Function<'_>> {
        if let Some(function) =
            (self.function_with_symbol(name)).or_else(|| self.function_labelled(name))
        {
            return vec![function];
        }
        let readable = self.demangled_names();
        let spaceless = name.replace(' ', "");
        let tests: [&dyn Fn(Function) -> bool; 3] = [
            &|function| readable[function.index as usize] == name,
            &|function| is_named(&readable[function.index as usize], name),
            &|function| {
                name.contains('(')
                    && is_named(&signature(function.name()).replace(' ', ""), &spaceless)
            },
        ];
        for test in tests {
            let matches: Vec<_> = self
                .functions()
                .filter(|&function| test(function))
                .collect();
            if !matches.is_empty() {
                return matches;
            }
        }
        // Linking and optimising rename functions, and debug info keeps the old name.
        (self.scopes().subprograms.iter())
            .filter(|scope| scope.name == name)
            .flat_map(|scope| &scope.definitions)
            .map(|&index| self.function_at(index))
            .collect()
    }
}

impl Subprogram {
    pub(super) fn is_named(&self, name: &str) -> bool {
        // Demangling is slow, and the last segment of a name is in its mangled form.
        let last = name.rsplit("::").next().unwrap_or(name);
        let word = last
            .split(|c: char| !c.is_alphanumeric() && c != '_')
            .next()
            .unwrap_or(last);
        self.linkage_name == name
            || is_named(&self.name, name)
            || (self.linkage_name.contains(word) && is_named(&demangle(&self.linkage_name), name))
    }
}

fn distinct_names(functions: &[Function]) -> Vec<String> {
    let mut functions = functions.to_vec();
    functions.sort();
    functions.dedup();
    functions.iter().map(Function::to_string).collect()
}
