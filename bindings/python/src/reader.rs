//! The reader and its questions.

use crate::answers::{
    Alias, Callees, Effects, Flow, FlowEnd, Slice, Sources, Summary, TargetClass,
};
use crate::kept::{Owner, Raise};
use crate::memory::{Locations, Object};
use crate::program::{Function, Instruction, Position, Value};
use aa_schema::{FlowQuery, SliceOptions};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::collections::BTreeMap;
use std::path::PathBuf;

/// The answers in one file. A name is what `aa-dump` takes, such as `main:p` or `list.c:42`.
#[pyclass(module = "aa_schema", frozen, unsendable)]
pub struct Reader {
    answers: aa_schema::Answers<'static>,
    owner: Owner,
}

/// What a question is about.
#[derive(FromPyObject)]
enum Subject {
    #[pyo3(annotation = "str")]
    Name(String),
    Value(Value),
    Instruction(Instruction),
    Function(Function),
}

/// One subject, or a list.
#[derive(FromPyObject)]
enum Subjects {
    One(Subject),
    Many(Vec<Subject>),
}

impl Subjects {
    const NONE: Subjects = Subjects::Many(Vec::new());

    fn each<T>(self, find: impl Fn(Subject) -> PyResult<T>) -> PyResult<Vec<T>> {
        match self {
            Subjects::One(subject) => Ok(vec![find(subject)?]),
            Subjects::Many(subjects) => subjects.into_iter().map(find).collect(),
        }
    }
}

type Shared = &'static aa_schema::Reader<'static>;

impl Reader {
    fn find<T>(
        &self,
        subject: Subject,
        by_name: fn(Shared, &str) -> aa_schema::Result<T>,
        of_value: fn(aa_schema::Value<'static>) -> Option<T>,
        wanted: &str,
    ) -> PyResult<T> {
        let (value, owner) = match subject {
            Subject::Name(name) => return by_name(self.owner.reader(), &name).raise(),
            Subject::Value(Value { it, owner }) => (it, owner),
            Subject::Instruction(Instruction { it, owner }) => (it.value(), owner),
            Subject::Function(Function { it, owner }) => (it.value(), owner),
        };
        self.owner.check(&owner)?;
        of_value(value).ok_or_else(|| PyValueError::new_err(format!("{value} is no {wanted}")))
    }

    fn a_value(&self, subject: Subject) -> PyResult<aa_schema::Value<'static>> {
        self.find(subject, |reader, name| reader.value(name), Some, "value")
    }

    fn a_function(&self, subject: Subject) -> PyResult<aa_schema::Function<'static>> {
        self.find(
            subject,
            |reader, name| reader.function(name),
            |it| it.as_function(),
            "function",
        )
    }

    fn an_instruction(&self, subject: Subject) -> PyResult<aa_schema::Instruction<'static>> {
        self.find(
            subject,
            |reader, name| reader.instruction(name),
            |it| it.as_instruction(),
            "instruction",
        )
    }

    fn a_call(&self, subject: Subject) -> PyResult<aa_schema::Instruction<'static>> {
        let of_value =
            |it: aa_schema::Value<'static>| it.as_instruction().filter(|it| it.is_call());
        self.find(subject, |reader, name| reader.call(name), of_value, "call")
    }

    fn an_access(&self, subject: Subject) -> PyResult<aa_schema::Access<'static>> {
        let of_value = |it: aa_schema::Value<'static>| it.as_instruction()?.accesses().next();
        self.find(
            subject,
            |reader, name| reader.access(name),
            of_value,
            "load or store",
        )
    }

    fn an_endpoint(&self, subject: Subject) -> PyResult<aa_schema::Endpoint<'static>> {
        let of_value =
            |it: aa_schema::Value<'static>| Some(it.as_function().map_or(it.into(), Into::into));
        self.find(
            subject,
            |reader, name| reader.endpoint(name),
            of_value,
            "value",
        )
    }

    fn both(&self, effects: aa_schema::Result<aa_schema::Effects<'static>>) -> PyResult<Effects> {
        let aa_schema::Effects { reads, writes, .. } = effects.raise()?;
        Ok(Effects {
            reads: self.owner.keep(reads),
            writes: self.owner.keep(writes),
        })
    }

    fn calls(&self, context: Subjects) -> PyResult<Vec<aa_schema::Instruction<'static>>> {
        context.each(|it| self.a_call(it))
    }
}

#[pymethods]
impl Reader {
    /// Opens the index that `aa-annotate --index` wrote.
    #[staticmethod]
    fn open(path: PathBuf) -> PyResult<Reader> {
        let owner = Owner::new(aa_schema::Reader::open(path).raise()?);
        Ok(Reader {
            answers: owner.reader().answers(),
            owner,
        })
    }

    /// All that are defined or declared.
    #[getter]
    fn functions(&self) -> Vec<Function> {
        self.owner.all(self.owner.reader().functions())
    }

    /// The addresses of the global variables, aliases and ifuncs.
    #[getter]
    fn globals(&self) -> Vec<Value> {
        self.owner.all(self.owner.reader().globals())
    }

    /// The names of the stored analyses.
    #[getter]
    fn analyses(&self) -> Vec<&str> {
        self.owner
            .reader()
            .analyses()
            .iter()
            .map(|it| it.name())
            .collect()
    }

    /// What the answers take on trust.
    #[getter]
    fn assumptions(&self) -> Vec<String> {
        self.owner.reader().header().assumptions().to_vec()
    }

    /// Whether no other code was taken to call into the module.
    #[getter]
    fn is_closed_world(&self) -> bool {
        self.owner.reader().header().is_closed_world()
    }

    /// The same file, with the answers of one analysis alone.
    fn analysis(&self, name: &str) -> PyResult<Reader> {
        let answers = self.owner.reader().analysis(name).raise()?.answers();
        Ok(Reader {
            answers,
            owner: self.owner.clone(),
        })
    }

    /// The function of this name.
    fn function(&self, name: &str) -> PyResult<Function> {
        Ok(self.owner.keep(self.owner.reader().function(name).raise()?))
    }

    /// The value of this name.
    fn value(&self, name: &str) -> PyResult<Value> {
        Ok(self.owner.keep(self.owner.reader().value(name).raise()?))
    }

    /// The instruction of this name.
    fn instruction(&self, name: &str) -> PyResult<Instruction> {
        Ok(self
            .owner
            .keep(self.owner.reader().instruction(name).raise()?))
    }

    /// All instructions of a source position or variable.
    fn instructions(&self, name: &str) -> PyResult<Vec<Instruction>> {
        Ok(self
            .owner
            .all(self.owner.reader().instructions(name).raise()?))
    }

    /// All objects.
    fn objects(&self) -> PyResult<Vec<Object>> {
        Ok(self.owner.all(self.answers.objects().raise()?))
    }

    /// Whether any run may enter the function.
    fn is_reached(&self, function: Subject) -> PyResult<bool> {
        self.answers.is_reached(self.a_function(function)?).raise()
    }

    /// What a value may point to, under the calls of `context`, innermost first.
    #[pyo3(signature = (value, context = Subjects::NONE))]
    fn points_to(&self, value: Subject, context: Subjects) -> PyResult<Locations> {
        let set = self
            .answers
            .points_to_in(self.a_value(value)?, &self.calls(context)?);
        Ok(self.owner.keep(set.raise()?))
    }

    /// What a pointer's targets hold just before the instruction `at`, or at any time.
    #[pyo3(signature = (pointer, at = None, context = Subjects::NONE))]
    fn contents(
        &self,
        pointer: Subject,
        at: Option<Subject>,
        context: Subjects,
    ) -> PyResult<Locations> {
        let pointer = self.a_value(pointer)?;
        let set = match at {
            Some(at) => {
                self.answers
                    .contents_in(pointer, self.an_instruction(at)?, &self.calls(context)?)
            }
            None => self.answers.contents_anywhere(pointer),
        };
        Ok(self.owner.keep(set.raise()?))
    }

    /// Whether `size` bytes at two pointers overlap: 1 by default, and any number for `None`.
    #[pyo3(signature = (first, second, size = Some(1), second_size = None))]
    fn alias(
        &self,
        first: Subject,
        second: Subject,
        size: Option<u64>,
        second_size: Option<u64>,
    ) -> PyResult<Alias> {
        let (first, second) = (self.a_value(first)?, self.a_value(second)?);
        Ok(self
            .answers
            .alias(first, size, second, second_size.or(size))
            .raise()?
            .into())
    }

    /// Whether two loads or stores overlap.
    fn alias_accesses(&self, first: Subject, second: Subject) -> PyResult<Alias> {
        let (first, second) = (self.an_access(first)?, self.an_access(second)?);
        Ok(self.answers.alias_accesses(first, second).raise()?.into())
    }

    /// Where a call may go.
    #[pyo3(signature = (call, context = Subjects::NONE))]
    fn callees(&self, call: Subject, context: Subjects) -> PyResult<Callees> {
        let found = self
            .answers
            .callees_in(self.a_call(call)?, &self.calls(context)?)
            .raise()?;
        Ok(Callees {
            targets: self.owner.all(found.targets().to_vec()),
            has_unknown: found.has_unknown(),
            callbacks: self.owner.all(found.callbacks().to_vec()),
        })
    }

    /// The calls that may enter a function.
    fn callers(&self, function: Subject) -> PyResult<Vec<Instruction>> {
        Ok(self
            .owner
            .all(self.answers.callers(self.a_function(function)?).raise()?))
    }

    /// Each caller and callee, with its counts of `direct`, `indirect` and `callback` calls, as
    /// `networkx.DiGraph` takes them.
    fn call_graph<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<Vec<(Function, Function, Bound<'py, PyDict>)>> {
        let mut counts = BTreeMap::<_, BTreeMap<_, u32>>::new();
        for caller in self.owner.reader().functions().filter(|it| it.is_defined()) {
            let is_reached = self.answers.is_reached(caller).raise()?;
            for call in caller
                .instructions()
                .filter(|it| is_reached && it.is_call())
            {
                let found = self.answers.callees(call).raise()?;
                let kind = if call.is_indirect_call() {
                    "indirect"
                } else {
                    "direct"
                };
                let targets = found
                    .targets()
                    .iter()
                    .filter(|it| !it.is_intrinsic())
                    .map(|it| (it, kind));
                for (&callee, kind) in
                    targets.chain(found.callbacks().iter().map(|it| (it, "callback")))
                {
                    *counts
                        .entry((caller, callee))
                        .or_default()
                        .entry(kind)
                        .or_default() += 1;
                }
            }
        }
        let edge = |((caller, callee), kinds): (_, BTreeMap<_, _>)| {
            Ok((
                self.owner.keep(caller),
                self.owner.keep(callee),
                kinds.into_pyobject(py)?,
            ))
        };
        counts.into_iter().map(edge).collect()
    }

    /// The classes of the targets of indirect calls, the largest first.
    fn target_classes(&self) -> PyResult<Vec<TargetClass>> {
        let classes = self.answers.target_classes().raise()?.into_iter();
        Ok(Vec::from_iter(classes.map(|it| TargetClass {
            targets: self.owner.all(it.targets),
            calls: self.owner.all(it.calls),
            has_unknown: it.has_unknown,
        })))
    }

    /// What an instruction, with all that it calls, may read and write.
    #[pyo3(signature = (instruction, context = Subjects::NONE))]
    fn effects(&self, instruction: Subject, context: Subjects) -> PyResult<Effects> {
        let instruction = self.an_instruction(instruction)?;
        self.both(match &self.calls(context)?[..] {
            [] => self.answers.effects(instruction),
            calls => self.answers.effects_in(instruction, calls),
        })
    }

    /// What a function, with all that it calls, may read and write.
    #[pyo3(signature = (function, context = Subjects::NONE))]
    fn function_effects(&self, function: Subject, context: Subjects) -> PyResult<Effects> {
        let function = self.a_function(function)?;
        self.both(match &self.calls(context)?[..] {
            [] => self.answers.function_effects(function),
            calls => self.answers.function_effects_in(function, calls),
        })
    }

    /// What unknown code can reach.
    fn escaped(&self) -> PyResult<Locations> {
        Ok(self.owner.keep(self.answers.escaped().raise()?))
    }

    /// The writers whose bytes a load or a call of the library may read.
    fn sources(&self, instruction: Subject) -> PyResult<Sources> {
        let found = self
            .answers
            .sources(self.an_instruction(instruction)?)
            .raise()?;
        Ok(Sources {
            instructions: self.owner.all(found.instructions()),
            initialisers: self.owner.all(found.initialisers()),
            has_external: found.has_external(),
        })
    }

    /// What a value depends on, or with `forward` what depends on it. `thin` follows data alone.
    #[pyo3(signature = (value, *, forward = false, thin = false, through_files = false))]
    fn slice(
        &self,
        value: Subjects,
        forward: bool,
        thin: bool,
        through_files: bool,
    ) -> PyResult<Slice> {
        let values = value.each(|it| {
            self.find(
                it,
                |reader, name| reader.values(name),
                |it| Some(vec![it]),
                "value",
            )
        })?;
        let mut options = SliceOptions::default();
        (options.forward, options.thin, options.through_files) = (forward, thin, through_files);
        let found = self.answers.slice(&values.concat(), options).raise()?;
        Ok(Slice {
            instructions: self.owner.all(found.instructions().to_vec()),
            lines: found.lines().into_iter().map(Position::from).collect(),
            initialisers: self.owner.all(found.initialisers().to_vec()),
            edges: (found
                .edges()
                .iter()
                .map(|it| (self.owner.keep(it.0), self.owner.keep(it.1))))
            .collect(),
        })
    }

    /// Each way that data may get from a source to a sink without passing `except_`.
    #[pyo3(signature = (sources, sinks, *, except_ = Subjects::NONE, through_files = false))]
    fn flows(
        &self,
        sources: Subjects,
        sinks: Subjects,
        except_: Subjects,
        through_files: bool,
    ) -> PyResult<Vec<Flow>> {
        let (mut query, find) = (FlowQuery::default(), |it| self.an_endpoint(it));
        (query.from, query.to) = (sources.each(find)?, sinks.each(find)?);
        (query.except, query.through_files) = (except_.each(find)?, through_files);
        let end = |it: aa_schema::FlowEnd<'static>| FlowEnd {
            name: it.name,
            value: self.owner.keep(it.value),
            position: it.position.map(Position::from),
        };
        let flows = self.answers.flows(&query).raise()?.into_iter();
        Ok(Vec::from_iter(flows.map(|it| Flow {
            source: end(it.source),
            sink: end(it.sink),
            steps: self.owner.all(it.steps),
        })))
    }

    /// The summary that the analysis `paths` made of a function.
    fn summary(&self, function: Subject) -> PyResult<Summary> {
        let found = self.answers.summary(self.a_function(function)?).raise()?;
        Ok(Summary {
            pairs: found
                .pairs()
                .map(|it| (it.0.to_string(), it.1.to_string()))
                .collect(),
            escapes: found.escapes().iter().map(ToString::to_string).collect(),
            returns: found.returns(),
            writes_unknown: found.writes_unknown(),
            frees_unknown: found.frees_unknown(),
        })
    }
}
