//! Source variables, and the values of the IR that they stand for.

use super::{Part, SourceValue, Wanted, ambiguous, demangle, no_debug_info, not_found, similar};
use crate::stored::code::{self, Binding, Key, Name, Opcode, Operand, Static, Subprogram};
use crate::stored::model::Symbol;
use crate::{Error, ErrorKind, Function, Reader, Result, Value};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

/// A local variable of the source, as one function holds it. It displays as `function:name`.
#[derive(Clone, Copy)]
pub struct Variable<'r> {
    host: Function<'r>,
    data: &'r code::Variable,
}

impl<'r> Variable<'r> {
    fn owner(self) -> &'r Subprogram {
        &self.host.reader.scopes().subprograms[self.data.owner as usize]
    }

    /// Its name in the source.
    pub fn name(self) -> &'r str {
        &self.data.name
    }

    /// The line that declares it. For one such as `this`, that is its function's.
    pub fn line(self) -> u32 {
        match self.data.line {
            0 => self.function_line(),
            line => line,
        }
    }

    /// The file of the source function that declares it.
    pub fn file(self) -> &'r str {
        &self.owner().file
    }

    /// The line where that source function starts.
    pub fn function_line(self) -> u32 {
        self.owner().line
    }

    /// Whether that source function was inlined into the one that holds the variable.
    pub fn is_inlined(self) -> bool {
        !self.owner().definitions.contains(&self.host.index)
    }

    /// All values that it takes in the function that holds it.
    pub fn value(self) -> Value<'r> {
        self.host
            .reader
            .value_of_variables(self.to_string(), &[self])
    }

    fn bindings(self) -> Vec<Binding> {
        self.data
            .all_bindings(|| self.host.reader.homes(self.host.index))
    }

    fn add_to(self, value: &mut SourceValue) {
        let key = |operand| self.host.body().key(self.host.index, operand);
        value.functions.push(self.host.index);
        for binding in self.bindings() {
            let part = match binding {
                Binding::Value(operand) => Part::Is(key(operand)),
                Binding::Derived(operand) => Part::Near(key(operand)),
                Binding::Address(operand) => Part::At(key(operand)),
                Binding::Within(operand) => Part::Inside(key(operand)),
                Binding::Null => Part::Null,
                Binding::Lost => {
                    value.incomplete = true;
                    continue;
                }
            };
            value.declared.push(part);
            match binding {
                Binding::Address(operand) => value.parts.extend(self.host.held_at(operand)),
                _ => value.parts.push(part),
            }
        }
    }

    fn addresses(self) -> impl Iterator<Item = Part> {
        let key = move |operand| self.host.body().key(self.host.index, operand);
        self.bindings()
            .into_iter()
            .filter_map(move |binding| match binding {
                Binding::Address(operand) => Some(Part::Is(key(operand))),
                Binding::Within(operand) => Some(Part::Near(key(operand))),
                _ => None,
            })
    }
}

impl fmt::Display for Variable<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}:{}", self.owner().readable_name(), self.name())
    }
}

impl fmt::Debug for Variable<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl Subprogram {
    fn readable_name(&self) -> String {
        match &*self.linkage_name {
            "" => self.name.clone(),
            symbol => demangle(symbol).into_owned(),
        }
    }
}

impl<'r> Function<'r> {
    /// The source variables that debug info places in it, those of inlined functions included.
    ///
    /// There are none in a build for an LLVM before 22, whose C API cannot read debug records.
    pub fn variables(self) -> impl ExactSizeIterator<Item = Variable<'r>> {
        (self.reader.variables(self.index).iter()).map(move |data| Variable { host: self, data })
    }

    /// The values of a variable that lies at `address`. Those stored in a private slot are known
    /// one by one, which keeps their contexts and relations.
    fn held_at(self, address: Operand) -> Vec<Part> {
        let key = |operand| self.body().key(self.index, operand);
        let stored = match address {
            Operand::Instruction(slot) => self.private_slots().get(&slot),
            _ => None,
        };
        match stored {
            Some(stored) => stored
                .iter()
                .map(|&operand| Part::Is(key(operand)))
                .collect(),
            None => vec![Part::At(key(address))],
        }
    }
}

/// `[&]name[@LINE]`.
#[derive(Clone, Copy)]
struct Asked<'a> {
    name: &'a str,
    address: bool,
    line: Option<u32>,
}

impl<'a> Asked<'a> {
    fn parse(text: &'a str) -> Self {
        let name = text.strip_prefix('&').unwrap_or(text);
        let with_line =
            (name.rsplit_once('@')).and_then(|(name, line)| Some((name, line.parse().ok()?)));
        Asked {
            name: with_line.map_or(name, |(name, _)| name),
            address: name.len() < text.len(),
            line: with_line.map(|(_, line)| line),
        }
    }

    fn matches(self, name: &str, line: u32) -> bool {
        name == self.name && self.line.is_none_or(|asked| asked == line)
    }
}

impl Reader<'_> {
    pub(super) fn variable(&self, function: &str, variable: &str) -> Result<Value<'_>> {
        let label = format!("{function}:{variable}");
        let asked = Asked::parse(variable);
        let scopes = self.scopes();
        let compiled = self.functions_named(function);
        let is_compiled = |scope: &Subprogram| {
            compiled
                .iter()
                .any(|it| scope.definitions.contains(&it.index))
        };
        // Rust's `main` is a stub that hides the source's, so wider matches are tried too.
        let tests: [&dyn Fn(&Subprogram) -> bool; 2] =
            [&is_compiled, &|scope| scope.is_named(function)];
        let mut known = Vec::new();
        let mut has_scope = false;
        for test in tests {
            let owners: Vec<u32> = (scopes.subprograms.iter().zip(0..))
                .filter_map(|(scope, index)| test(scope).then_some(index))
                .collect();
            has_scope |= !owners.is_empty();
            let locals = self.variables_of(&owners);
            known.extend(locals.iter().map(|it| it.name().to_owned()));
            if let Some(value) = self.pick(&label, asked, locals)? {
                return Ok(value);
            }
            let is_own = |it: &Static| it.owner.is_some_and(|owner| owners.contains(&owner));
            if let Some(value) = self.pick_static(&label, asked, is_own)? {
                return Ok(value);
            }
        }
        if compiled.is_empty() && !has_scope {
            return Err(self.no_function(function));
        }
        if has_scope && self.outline.has_debug_records {
            if let Some(value) = self.pick_static(&label, asked, |it| it.owner.is_none())? {
                return Ok(value);
            }
            if known.is_empty() {
                let message = format!(
                    "debug info has no variables for `{function}`; compile with -g, and not with line tables alone"
                );
                return Err(Error::new(ErrorKind::NotFound, message));
            }
            known.sort();
            known.dedup();
            let close = similar(asked.name, known.iter().cloned());
            let names = if close.is_empty() { known } else { close };
            let candidates = names
                .iter()
                .map(|name| format!("{function}:{name}"))
                .collect();
            let message =
                format!("`{function}` has no variable `{variable}`, or it is optimised out");
            return Err(not_found(message, candidates));
        }
        if let Some(value) = self.variable_by_ir_name(&label, self.function(function)?, asked) {
            return Ok(value);
        }
        if !has_scope {
            return Err(no_debug_info(&label));
        }
        let message = format!(
            "`{label}` needs debug records, which the C API of LLVM before 22 cannot read; \
             use a build for LLVM 22, or name the value as function:%name or file.c:LINE"
        );
        Err(Error::new(ErrorKind::Unavailable, message))
    }

    fn variables_of(&self, owners: &[u32]) -> Vec<Variable<'_>> {
        let subprograms = &self.scopes().subprograms;
        let mut hosts: Vec<u32> = (owners.iter())
            .flat_map(|&owner| subprograms[owner as usize].hosts.iter().copied())
            .collect();
        hosts.sort_unstable();
        hosts.dedup();
        (hosts
            .into_iter()
            .flat_map(|host| self.function_at(host).variables()))
        .filter(|variable| owners.binary_search(&variable.data.owner).is_ok())
        .collect()
    }

    /// The variables that one line of a file declares, or the one of them with a name.
    pub(super) fn variables_on_line(&self, wanted: Wanted, name: Option<&str>) -> Vec<Value<'_>> {
        /// A function's closures start between it and its later lines.
        const MOST_STARTS: usize = 64;
        let subprograms = self.scopes().subprograms.iter().zip(0..);
        let earlier =
            subprograms.filter(|it| it.0.line <= wanted.line && wanted.may_be_file(&it.0.file));
        let earlier: Vec<_> = earlier.collect();
        let starts = BTreeSet::from_iter(earlier.iter().map(|it| it.0.line));
        let first = starts.into_iter().nth_back(MOST_STARTS);
        let owners: Vec<u32> = (earlier
            .iter()
            .filter(|it| Some(it.0.line) > first)
            .map(|it| it.1))
        .collect();
        let mut by_name: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for variable in self.variables_of(&owners) {
            if variable.line() == wanted.line && name.is_none_or(|it| it == variable.name()) {
                by_name.entry(variable.name()).or_default().push(variable);
            }
        }
        (by_name
            .values()
            .map(|copies| self.value_of_variables(copies[0].to_string(), copies)))
        .collect()
    }

    /// `file.c:LINE:name`
    pub(super) fn variable_declared_at(&self, wanted: Wanted, name: &str) -> Result<Value<'_>> {
        self.variables_on_line(wanted, Some(name))
            .pop()
            .ok_or_else(|| {
                let all = self.variables_on_line(wanted, None);
                let message =
                    format!("`{wanted}` declares no variable `{name}`, or it is optimised out");
                not_found(message, all.iter().map(Value::to_string).collect())
            })
    }

    /// The copies of one declaration, inlined or instantiated, are one variable.
    fn pick<'r>(
        &'r self,
        label: &str,
        asked: Asked,
        variables: Vec<Variable<'r>>,
    ) -> Result<Option<Value<'r>>> {
        let mut declarations: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for variable in variables
            .into_iter()
            .filter(|it| asked.matches(it.name(), it.line()))
        {
            let place = (variable.file(), variable.owner().line, variable.line());
            declarations.entry(place).or_default().push(variable);
        }
        if declarations.len() > 1 {
            let candidates = declarations
                .values()
                .map(|it| format!("{}@{}", it[0], it[0].line()));
            return Err(ambiguous(label, candidates.collect()));
        }
        let Some((_, copies)) = declarations.pop_first() else {
            return Ok(None);
        };
        let unavailable = |why| Error::new(ErrorKind::Unavailable, format!("`{label}`: {why}"));
        if asked.address {
            let parts: Vec<_> = copies.iter().flat_map(|it| it.addresses()).collect();
            if parts.is_empty() {
                return Err(unavailable("the variable does not live in memory"));
            }
            let functions = copies.iter().map(|it| it.host.index).collect();
            return Ok(Some(self.source_value(label, parts, functions)));
        }
        if (copies.iter().flat_map(|it| it.bindings())).all(|it| it == Binding::Lost) {
            return Err(unavailable(
                "the variable is optimised out; compile with -O0",
            ));
        }
        Ok(Some(self.value_of_variables(label.to_owned(), &copies)))
    }

    fn pick_static(
        &self,
        label: &str,
        asked: Asked,
        is_visible: impl Fn(&Static) -> bool,
    ) -> Result<Option<Value<'_>>> {
        let statics = self.scopes().statics.iter();
        let found: Vec<_> = statics
            .filter(|it| asked.matches(&it.name, it.line) && is_visible(it))
            .collect();
        let address = |it: &Static| Key::Symbol(Symbol::Variable(it.global));
        let Some(first) = found.first() else {
            return Ok(None);
        };
        if found.iter().any(|other| other.line != first.line) {
            let function = label
                .rsplit_once(':')
                .map_or(label, |(function, _)| function);
            let candidates = found
                .iter()
                .map(|it| format!("{function}:{}@{}", it.name, it.line));
            return Err(ambiguous(label, candidates.collect()));
        }
        let part = if asked.address { Part::Is } else { Part::At };
        let parts = found.iter().map(|it| part(address(it))).collect();
        Ok(Some(self.source_value(label, parts, Vec::new())))
    }

    /// Without debug info, the names that a compiler or a person gave to the IR's values will do.
    fn variable_by_ir_name(
        &self,
        label: &str,
        function: Function,
        asked: Asked,
    ) -> Option<Value<'_>> {
        let names = [format!("{}.addr", asked.name), asked.name.to_owned()];
        let value = names
            .into_iter()
            .find_map(|name| function.local(&Name::Text(name.into())))?;
        let slot = value
            .as_instruction()
            .filter(|it| it.data().opcode == Opcode::ALLOCA);
        let parts = match (slot, asked.address) {
            (Some(slot), false) => function.held_at(Operand::Instruction(slot.index())),
            (None, true) => return None,
            _ => vec![Part::Is(value.key)],
        };
        Some(self.source_value(label, parts, vec![function.index]))
    }

    fn value_of_variables(&self, label: String, variables: &[Variable]) -> Value<'_> {
        let mut value = SourceValue {
            label,
            parts: Vec::new(),
            declared: Vec::new(),
            incomplete: false,
            functions: Vec::new(),
        };
        for variable in variables {
            variable.add_to(&mut value);
        }
        self.value_at(self.source_values.intern(value))
    }

    pub(super) fn source_value(
        &self,
        label: &str,
        parts: Vec<Part>,
        functions: Vec<u32>,
    ) -> Value<'_> {
        self.value_at(self.source_values.intern(SourceValue {
            label: label.to_owned(),
            parts,
            declared: Vec::new(),
            incomplete: false,
            functions,
        }))
    }
}
