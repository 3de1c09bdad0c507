//! Finds values, instructions and functions by the names that users give them.

mod endpoints;
mod expressions;
mod functions;
mod parts;
mod positions;
mod variables;

use crate::handles::demangle::{self, demangle};
use crate::handles::source_value::{Part, SourceValue};
pub use parts::IrValue;
pub use variables::Variable;

use crate::stored::code::{Key, Name, Operand, unquote};
use crate::{Access, Error, ErrorKind, Function, Instruction, Reader, Result, Value};
use positions::Wanted;
use rustc_hash::FxHashMap;
use std::cell::OnceCell;

/// A misspelt name gets at most this many suggestions.
const SUGGESTIONS: usize = 5;

const FORMS: &str =
    "@global, function:%name, function:#N, function:variable or file.c:LINE[:COLUMN]";

#[derive(Default)]
struct Names {
    symbols: OnceCell<FxHashMap<String, Key>>,
}

/// The forms of a name.
enum Form<'a> {
    Global(&'a str),
    Local {
        function: &'a str,
        local: &'a str,
    },
    Position(Wanted<'a>),
    Variable {
        function: &'a str,
        variable: &'a str,
    },
}

impl<'a> Form<'a> {
    fn of(name: &'a str) -> Option<Form<'a>> {
        let local = [":%", ":#"].iter().filter_map(|mark| name.find(mark)).min();
        if let Some(colon) = local.filter(|_| !name.starts_with("@\"") || !name.ends_with('"')) {
            let (function, local) = (&name[..colon], &name[colon + 1..]);
            return Some(Form::Local { function, local });
        }
        if let Some(global) = name.strip_prefix('@') {
            return Some(Form::Global(global));
        }
        Wanted::parse(name).map(Form::Position).or_else(|| {
            let (function, variable) = name.rsplit_once(':')?;
            let is_whole = !function.is_empty() && !function.ends_with(':') && !variable.is_empty();
            is_whole.then_some(Form::Variable { function, variable })
        })
    }
}

impl Reader<'_> {
    /// The value of this name.
    ///
    /// | name | value |
    /// |---|---|
    /// | `@global` | the address of a global variable, function or alias |
    /// | `function:%name`, `function:%7` | an argument or an instruction's result |
    /// | `function:#N` | the result of the function's instruction `N`, from 0 |
    /// | `function:#N/K` | operand `K` of that instruction, from 0 |
    /// | `function:variable` | all values of a source variable; add `@LINE` if it is declared twice |
    /// | `function:&variable` | the address of a source variable that lives in memory |
    /// | `file.c:LINE:variable` | all values of the variable that the line declares |
    /// | `file.c:LINE[:COLUMN]` | the pointer that the source computes there |
    /// | `function:p->next`, `function:*p`, `function:p[i]`, `@global.field` | what that memory holds; `&` gives its address |
    /// | `Type.field` | what that field holds in all objects of the type |
    /// | what an object or a location displays as | its address |
    ///
    /// A function is named as [`function`](Self::function) says. If the name is ambiguous or
    /// misspelt, the error has [`candidates`](Error::candidates).
    pub fn value(&self, name: &str) -> Result<Value<'_>> {
        self.plain_value(name)
            .or_else(|error| self.expression(name, false)?.ok_or(error))
    }

    /// If the name is that of some memory, as `p->next` or a location's is, the address of that.
    #[doc(hidden)]
    pub fn memory_named(&self, name: &str) -> Result<Option<Value<'_>>> {
        match self.plain_value(name) {
            Ok(_) => Ok(None),
            Err(_) => self.expression(name, true),
        }
    }

    fn plain_value(&self, name: &str) -> Result<Value<'_>> {
        match Form::of(name).ok_or_else(|| self.malformed(name))? {
            Form::Global(global) => self.global(global),
            Form::Local { function, local } => self.local(self.function(function)?, local),
            Form::Position(wanted) => self.value_at_position(wanted),
            Form::Variable { function, variable } => match Wanted::parse(function) {
                Some(wanted) => self.variable_declared_at(wanted, variable),
                None => self.variable(function, variable),
            },
        }
    }

    /// The instructions of this name: `function:%name` and `function:#N` name one, and
    /// `file.c:LINE[:COLUMN]` all that are compiled from there or inlined there, in module order.
    pub fn instructions(&self, name: &str) -> Result<Vec<Instruction<'_>>> {
        if let Some(Form::Position(wanted)) = Form::of(name) {
            return self.instructions_at_position(wanted);
        }
        let parts = self.source_values.parts(self.value(name)?.key);
        let instruction = |part: Part| self.value_at(part.exact()?).as_instruction();
        let instructions: Option<Vec<_>> = parts.into_iter().map(instruction).collect();
        instructions.filter(|all| !all.is_empty()).ok_or_else(|| {
            let forms = "function:%name, function:#N or file.c:LINE[:COLUMN]";
            Error::new(
                ErrorKind::NotFound,
                format!("`{name}` is not an instruction; write {forms}"),
            )
        })
    }

    /// The first of the [`instructions`](Self::instructions) of this name.
    pub fn instruction(&self, name: &str) -> Result<Instruction<'_>> {
        Ok(self.own_instructions(name, |_| true)?[0])
    }

    /// The wanted ones. Code that was inlined at a position counts only if that has none of its own.
    fn own_instructions(
        &self,
        name: &str,
        is_wanted: fn(&Instruction) -> bool,
    ) -> Result<Vec<Instruction<'_>>> {
        let choices = match Form::of(name) {
            Some(Form::Position(wanted)) => self.own_then_inlined(wanted)?.into(),
            _ => vec![self.instructions(name)?],
        };
        let mut wanted = choices
            .into_iter()
            .map(|it| Vec::from_iter(it.into_iter().filter(is_wanted)));
        Ok(wanted.find(|it| !it.is_empty()).unwrap_or_default())
    }

    /// The one call among the [`instructions`](Self::instructions) of this name.
    pub fn call(&self, name: &str) -> Result<Instruction<'_>> {
        let is_real: fn(&Instruction) -> bool =
            |it| it.is_call() && !it.direct_callee().is_some_and(Function::is_intrinsic);
        let mut calls = self.own_instructions(name, is_real)?;
        if calls.is_empty() {
            calls = self.own_instructions(name, |it| it.is_call())?;
        }
        // A line often calls a library too, and only a defined function has contexts.
        let keeps = |call: &Instruction| call.direct_callee().is_none_or(Function::is_defined);
        if calls.iter().any(keeps) {
            calls.retain(keeps);
        }
        match calls[..] {
            [] => Err(Error::new(
                ErrorKind::NotFound,
                format!("`{name}` is not a call"),
            )),
            [call] => Ok(call),
            _ => Err(ambiguous(
                name,
                calls.into_iter().map(positions::describe).collect(),
            )),
        }
    }

    /// The one load, store or other access among the [`instructions`](Self::instructions) of this
    /// name. Those straight to a stack slot or a global count only if there is no other.
    pub fn access(&self, name: &str) -> Result<Access<'_>> {
        let instructions = self
            .own_instructions(name, |it| it.accesses().len() > 0)?
            .into_iter();
        let mut accesses: Vec<_> = instructions.flat_map(Instruction::accesses).collect();
        // Unoptimised code loads `p` to get at `*p`.
        if accesses.iter().any(|it| it.is_through_pointer()) {
            accesses.retain(|it| it.is_through_pointer());
        }
        match accesses[..] {
            [] => Err(Error::new(
                ErrorKind::NotFound,
                format!("`{name}` is no load or store"),
            )),
            [access] => Ok(access),
            [first, .., last] if first.instruction == last.instruction => Err(Error::new(
                ErrorKind::Ambiguous,
                format!("`{name}` copies several arguments; ask about their pointers"),
            )),
            _ => {
                let described = accesses
                    .iter()
                    .map(|it| positions::describe(it.instruction));
                Err(ambiguous(name, described.collect()))
            }
        }
    }

    /// The accesses at a source position that go through its [`value`](Self::value). It is empty
    /// for any other name, and unless each copy of that pointer has one.
    #[doc(hidden)]
    pub fn accesses_through(&self, name: &str) -> Result<Vec<Access<'_>>> {
        let Some(Form::Position(wanted)) = Form::of(name) else {
            return Ok(Vec::new());
        };
        let copies = self.source_values.parts(self.value(name)?.key);
        // A position may name a variable, and have no code.
        let code = self.instructions_at_position(wanted).unwrap_or_default();
        let mut found = Vec::new();
        for copy in copies {
            let before = found.len();
            let accesses = code.iter().flat_map(|it| it.accesses());
            found.extend(accesses.filter(|it| Some(it.pointer().key) == copy.exact()));
            if found.len() == before {
                return Ok(Vec::new());
            }
        }
        Ok(found)
    }

    fn malformed(&self, name: &str) -> Error {
        let message = format!("`{name}` is not the name of a value; write {FORMS}");
        let global = self.global(name).ok().map(|global| global.to_string());
        Error::new(ErrorKind::NotFound, message).with_candidates(global.into_iter().collect())
    }

    fn symbols(&self) -> &FxHashMap<String, Key> {
        self.memos.get::<Names>().symbols.get_or_init(|| {
            (self.globals().chain(self.functions().map(Function::value)))
                .map(|value| (value.symbol().unwrap_or_default().to_owned(), value.key))
                .collect()
        })
    }

    fn global(&self, name: &str) -> Result<Value<'_>> {
        let name = unquote(name);
        if let Some(&key) = self.symbols().get(&name) {
            return Ok(self.value_at(key));
        }
        let readable =
            |value: &Value<'_>| demangle(value.symbol().unwrap_or_default()).into_owned();
        let all = || self.globals().chain(self.functions().map(Function::value));
        let matches: Vec<_> = all()
            .filter(|it| demangle::is_named(&readable(it), &name))
            .collect();
        match matches[..] {
            [only] => Ok(only),
            [] => {
                let similar = similar(&name, all().map(|it| readable(&it)));
                let candidates = similar.iter().map(|name| format!("@{name}")).collect();
                Err(not_found(
                    format!("there is no global `@{name}`"),
                    candidates,
                ))
            }
            _ => Err(ambiguous(
                &format!("@{name}"),
                matches.iter().map(Value::to_string).collect(),
            )),
        }
    }

    fn local<'r>(&'r self, function: Function<'r>, local: &str) -> Result<Value<'r>> {
        if !function.is_defined() {
            let message = format!("`{function}` is only declared, so it has no `{local}`");
            return Err(Error::new(ErrorKind::NotFound, message));
        }
        if let Some(number) = local.strip_prefix('#') {
            return numbered(function, number).ok_or_else(|| {
                let last = function.instructions().len() - 1;
                let message =
                    format!("`{function}` has no `{local}`; its instructions are #0 to #{last}");
                Error::new(ErrorKind::NotFound, message)
            });
        }
        let spelling = &local[1..];
        let name = spelling
            .parse()
            .map_or_else(|_| Name::Text(unquote(spelling).into()), Name::Number);
        function.local(&name).ok_or_else(|| {
            let names = function.locals().filter_map(|(name, _)| match name {
                Name::Text(text) => Some(text.to_string()),
                _ => None,
            });
            let similar = similar(spelling, names).into_iter();
            let mut candidates: Vec<_> = similar
                .map(|name| format!("{}:%{name}", function.name()))
                .collect();
            if self.variable(function.name(), spelling).is_ok() {
                candidates.insert(0, format!("{}:{spelling}", function.name()));
            }
            not_found(format!("`{function}` has no value `{local}`"), candidates)
        })
    }
}

impl<'r> Function<'r> {
    fn locals(self) -> impl Iterator<Item = (&'r Name, Operand)> {
        let body = self.body();
        let arguments = body.arguments.iter().map(|argument| &argument.name);
        let results = body.instructions.iter().map(|inst| &inst.name);
        (arguments.zip((0..).map(Operand::Argument)))
            .chain(results.zip((0..).map(Operand::Instruction)))
    }

    fn local(self, name: &Name) -> Option<Value<'r>> {
        let (_, operand) = self.locals().find(|(known, _)| *known == name)?;
        Some(self.reader.value_at(self.body().key(self.index, operand)))
    }
}

/// The value of `N` or `N/K`.
fn numbered<'r>(function: Function<'r>, number: &str) -> Option<Value<'r>> {
    let instruction = |number: &str| function.instruction(number.parse().ok()?);
    match number.split_once('/') {
        Some((number, operand)) => instruction(number)?.operands().nth(operand.parse().ok()?),
        None => Some(instruction(number)?.value()),
    }
}

fn not_found(message: String, candidates: Vec<String>) -> Error {
    Error::new(ErrorKind::NotFound, message).with_candidates(candidates)
}

fn ambiguous(name: &str, candidates: Vec<String>) -> Error {
    Error::new(ErrorKind::Ambiguous, format!("`{name}` is ambiguous")).with_candidates(candidates)
}

fn no_debug_info(name: &str) -> Error {
    let message = format!("`{name}` needs debug info, which this code lacks; compile with -g");
    Error::new(ErrorKind::Unavailable, message)
}

/// The names that are most like `wanted`, if any is close.
fn similar(wanted: &str, names: impl Iterator<Item = String>) -> Vec<String> {
    const LONGEST_COMPARED: usize = 200;
    let wanted = wanted.to_lowercase();
    let allowed = 1 + wanted.len() / 4;
    let segments = wanted.matches("::").count();
    let distance = |name: &str| {
        let name = name.to_lowercase();
        let start = name
            .rmatch_indices("::")
            .nth(segments)
            .map_or(0, |(at, _)| at + 2);
        let tail = &name[start..];
        let is_comparable =
            tail.len() <= LONGEST_COMPARED && tail.len().abs_diff(wanted.len()) <= allowed;
        let edits = is_comparable.then(|| strsim::osa_distance(tail, &wanted));
        let is_part = wanted.len() > 2 && tail.contains(&wanted);
        (edits.filter(|&edits| edits <= allowed)).or(is_part.then_some(allowed + tail.len()))
    };
    let mut close: Vec<_> = names
        .filter_map(|name| Some((distance(&name)?, name)))
        .collect();
    close.sort();
    close.dedup();
    close
        .into_iter()
        .take(SUGGESTIONS)
        .map(|(_, name)| name)
        .collect()
}
