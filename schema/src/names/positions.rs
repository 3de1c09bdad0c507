//! Finds the instructions and the pointer at `file.c:LINE[:COLUMN]`.

use super::{Part, ambiguous, no_debug_info, not_found, similar};
use crate::handles::slots::is_lifetime_marker;
use crate::stored::code::Opcode;
use crate::{Function, Instruction, Position, Reader, Result, Value};
use rustc_hash::FxHashSet;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::{Component, Path, PathBuf};

/// A position that a user asks for.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    file: &'a str,
    pub line: u32,
    column: Option<u32>,
}

impl<'a> Wanted<'a> {
    pub fn parse(name: &'a str) -> Option<Self> {
        let split = |text: &'a str| {
            let (before, number) = text.rsplit_once(':')?;
            Some((before, number.parse().ok()?))
        };
        let (before, last) = split(name)?;
        let (file, line, column) = split(before).map_or((before, last, None), |(file, line)| {
            (file, line, Some(last))
        });
        (!file.is_empty()).then_some(Wanted { file, line, column })
    }

    /// For the file of a function of the source, which debug info gives without its folder.
    pub fn may_be_file(self, file: &str) -> bool {
        self.is_file(Path::new(file)) || Path::new(self.file).ends_with(file)
    }

    /// Whether the asked path is the end of `path`.
    fn is_file(self, path: &Path) -> bool {
        normalized(path).ends_with(normalized(Path::new(self.file)))
    }
}

impl fmt::Display for Wanted<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}:{}", self.file, self.line)?;
        self.column
            .map_or(Ok(()), |column| write!(out, ":{column}"))
    }
}

/// Resolves `.` and `..` without looking at the disk, which may not hold the sources.
fn normalized(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir => drop(normal.pop()),
            other => normal.push(other),
        }
    }
    normal
}

/// An instruction as a candidate: its name, and what and where it is.
pub(super) fn describe(instruction: Instruction) -> String {
    let what = match instruction.direct_callee() {
        Some(callee) => format!("call of {callee}"),
        None => instruction.opcode().to_owned(),
    };
    match instruction.own_position() {
        Some(position) => format!("{instruction} ({what} at {position})"),
        None => format!("{instruction} ({what})"),
    }
}

/// An instruction, and one of its positions.
#[derive(Clone, Copy)]
struct Hit<'r> {
    instruction: Instruction<'r>,
    line: u32,
    column: u32,
    is_inlined: bool,
}

fn instructions_of<'a, 'r: 'a>(hits: impl Iterator<Item = &'a Hit<'r>>) -> Vec<Instruction<'r>> {
    Vec::from_iter(BTreeSet::from_iter(hits.map(|it| it.instruction)))
}

impl Reader<'_> {
    /// The instructions from the asked file or inlined there, by its full path.
    fn instructions_in_file(&self, wanted: Wanted) -> BTreeMap<PathBuf, Vec<Hit<'_>>> {
        let mut found: BTreeMap<_, Vec<_>> = BTreeMap::new();
        let file_name = wanted.file.rsplit('/').next().unwrap_or(wanted.file);
        for function in self.functions() {
            let files = function.body().files.iter().zip(0..);
            for (file, index) in files.filter(|(file, _)| file.name.ends_with(file_name)) {
                let path = Path::new(&file.directory).join(&file.name);
                if !wanted.is_file(&path) {
                    continue;
                }
                let hits = found.entry(normalized(&path)).or_default();
                for instruction in function.instructions() {
                    let outer = instruction
                        .inlined_at()
                        .map(|it| (it.data().position, true));
                    let all = [(instruction.data().position, false)]
                        .into_iter()
                        .chain(outer);
                    hits.extend(all.filter_map(|(at, is_inlined)| {
                        let at = at.filter(|at| at.file == index && at.line > 0)?;
                        Some(Hit {
                            instruction,
                            line: at.line,
                            column: at.column,
                            is_inlined,
                        })
                    }));
                }
            }
        }
        found
    }

    /// All of them, in module order.
    pub(super) fn instructions_at_position(&self, wanted: Wanted) -> Result<Vec<Instruction<'_>>> {
        Ok(instructions_of(self.hits(wanted)?.iter()))
    }

    /// Those that the source has there, and then all, with the code of the calls that were inlined there.
    pub(super) fn own_then_inlined(&self, wanted: Wanted) -> Result<[Vec<Instruction<'_>>; 2]> {
        let hits = self.hits(wanted)?;
        Ok([
            instructions_of(hits.iter().filter(|it| !it.is_inlined)),
            instructions_of(hits.iter()),
        ])
    }

    fn hits(&self, wanted: Wanted) -> Result<Vec<Hit<'_>>> {
        if !self.has_debug_info() {
            return Err(no_debug_info(&wanted.to_string()));
        }
        let files = self.instructions_in_file(wanted);
        if files.is_empty() {
            let known: BTreeSet<_> = (self.functions().filter_map(Function::position))
                .map(|position| position.file_name().to_owned())
                .collect();
            let name = wanted.file.rsplit('/').next().unwrap_or(wanted.file);
            let message = format!("no code comes from a file `{}`", wanted.file);
            return Err(not_found(message, similar(name, known.into_iter())));
        }
        let on_line = |it: &Hit| it.line == wanted.line;
        let hits: Vec<_> = files
            .iter()
            .filter(|(_, all)| all.iter().any(on_line))
            .collect();
        let all = match hits[..] {
            [(_, all)] => all,
            [] => {
                let lines = files.values().flatten().map(|it| it.line);
                let before = lines.clone().filter(|&line| line < wanted.line).max();
                let near = before
                    .into_iter()
                    .chain(lines.filter(|&line| line > wanted.line).min());
                let candidates = near.map(|line| format!("{}:{line}", wanted.file)).collect();
                return Err(not_found(
                    format!("no code comes from `{wanted}`"),
                    candidates,
                ));
            }
            _ => {
                let paths = hits.iter().map(|(path, _)| {
                    Wanted {
                        file: &path.to_string_lossy(),
                        ..wanted
                    }
                    .to_string()
                });
                return Err(ambiguous(&wanted.to_string(), paths.collect()));
            }
        };
        let mut line: Vec<Hit> = all.iter().copied().filter(on_line).collect();
        let column = |it: &Hit| (it.column > 0).then_some(it.column);
        if wanted.column.is_none() {
            return Ok(line);
        }
        let columns: BTreeSet<u32> = line.iter().filter_map(column).collect();
        line.retain(|it| column(it) == wanted.column);
        if line.is_empty() {
            let others = columns.into_iter().map(|it| {
                Wanted {
                    column: Some(it),
                    ..wanted
                }
                .to_string()
            });
            return Err(not_found(
                format!("no code comes from `{wanted}`"),
                others.collect(),
            ));
        }
        Ok(line)
    }

    pub(super) fn value_at_position(&self, wanted: Wanted) -> Result<Value<'_>> {
        let found = self.own_then_inlined(wanted);
        let mut pointers = (found.as_ref().map(|it| pointers_in(&it[0]))).unwrap_or_default();
        if let (true, Ok([_, all])) = (pointers.is_empty(), &found)
            && matches!(self.pointer_declared_at(wanted), Ok(None))
        {
            pointers = results_of(all);
        }
        let Some(&(first, _)) = pointers.first() else {
            if let Some(variable) = self.pointer_declared_at(wanted)? {
                return Ok(variable);
            }
            let [_, all] = found?;
            let candidates = all.into_iter().filter(|it| it.has_result()).map(describe);
            return Err(not_found(
                format!("`{wanted}` computes no pointer"),
                candidates.collect(),
            ));
        };
        // Inlining and unrolling copy one expression; the copies share its column.
        let column = |at: Instruction| {
            let is_asked = |it: &Position| it.line == wanted.line && wanted.is_file(&it.path());
            at.positions().find(is_asked).and_then(Position::column)
        };
        if pointers.iter().any(|it| column(it.0) != column(first)) {
            let mut candidates: Vec<_> = (pointers.iter())
                .map(|&(at, _)| (column(at), at.opcode()))
                .collect();
            candidates.sort();
            candidates.dedup_by_key(|(column, _)| *column);
            let name = |(column, opcode)| format!("{} ({opcode})", Wanted { column, ..wanted });
            return Err(ambiguous(
                &wanted.to_string(),
                candidates.into_iter().map(name).collect(),
            ));
        }
        let parts = pointers
            .iter()
            .map(|(_, value)| Part::Is(value.key))
            .collect();
        let functions = pointers.iter().map(|(at, _)| at.function().index).collect();
        Ok(self.source_value(&wanted.to_string(), parts, functions))
    }

    /// Optimised code has no instruction for `int *q = p;`, but the variable is still there.
    fn pointer_declared_at(&self, wanted: Wanted) -> Result<Option<Value<'_>>> {
        let mut variables = self.variables_on_line(wanted, None);
        variables.retain(|variable| variable.is_pointer() && wanted.column.is_none());
        match variables[..] {
            [] => Ok(None),
            [only] => Ok(Some(only)),
            _ => Err(ambiguous(
                &wanted.to_string(),
                variables.iter().map(Value::to_string).collect(),
            )),
        }
    }
}

/// The pointers that some source text is about, each with the instruction that shows it. That is
/// what it assigns, else the outermost of those that it computes, else what it accesses or passes.
fn pointers_in<'r>(instructions: &[Instruction<'r>]) -> Vec<(Instruction<'r>, Value<'r>)> {
    let code = || {
        instructions
            .iter()
            .copied()
            .filter(|&it| !is_lifetime_marker(it))
    };
    let stores = code().filter(|it| it.data().opcode == Opcode::STORE);
    let assigned = stores.filter_map(|store| Some((store, store.operands().next()?)));

    let results = code().filter(|it| it.value().is_pointer());
    let inner: FxHashSet<_> = results
        .clone()
        .flat_map(Instruction::operands)
        .map(|it| it.key)
        .collect();
    let outermost = results
        .clone()
        .filter(|it| !inner.contains(&it.value().key));

    let accessed = code().flat_map(|it| it.accesses().map(move |access| (it, access.pointer())));
    let passed = code().flat_map(|it| {
        let count = if it.is_call() {
            it.arguments().len()
        } else {
            usize::MAX
        };
        it.operands().take(count).map(move |operand| (it, operand))
    });
    let choices: [Vec<_>; 5] = [
        assigned.filter(|(_, value)| value.is_pointer()).collect(),
        outermost.map(|it| (it, it.value())).collect(),
        results.map(|it| (it, it.value())).collect(),
        accessed.collect(),
        passed.filter(|(_, value)| value.is_pointer()).collect(),
    ];
    choices
        .into_iter()
        .find(|choice| !choice.is_empty())
        .unwrap_or_default()
}

/// The pointers that inlined code computes for the code around it.
fn results_of<'r>(inlined: &[Instruction<'r>]) -> Vec<(Instruction<'r>, Value<'r>)> {
    let is_result = |it: &Instruction<'r>| {
        it.value().is_pointer()
            && it
                .value()
                .users()
                .iter()
                .any(|user| inlined.binary_search(user).is_err())
    };
    inlined
        .iter()
        .copied()
        .filter(is_result)
        .map(|it| (it, it.value()))
        .collect()
}
