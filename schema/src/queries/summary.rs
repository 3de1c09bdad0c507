//! The summaries of the `paths` analysis.

use crate::handles::source_value::Part;
use crate::handles::table::Table;
use crate::stored::code::Key;
use crate::stored::format::Records;
use crate::stored::model::InstRef;
use crate::stored::summary::{self as stored, AccessPath, Flow, Provenance, SummaryPrecision};
use crate::{Answers, Error, ErrorKind, Function, Instruction, Reader, Reason, Result};
use roaring::RoaringBitmap;
use std::path::{Component, Path, PathBuf};
use stored::{Narrowed, Stored, StoredFree};

/// What may alias when one function returns, over its feasible paths, and what it may free.
///
/// ```no_run
/// let reader = aa_schema::Reader::open("annotated.bc")?;
/// let summary = reader.answers().summary(reader.function("end_of")?)?;
/// for (place, source) in summary.pairs() {
///     println!("({place},{source})"); // (0,1.1)
/// }
/// # Ok::<(), aa_schema::Error>(())
/// ```
///
/// The example `freed_memory` is a whole client: it warns of double frees and dangling results.
#[derive(Clone, Debug)]
pub struct Summary<'r> {
    function: Function<'r>,
    stored: Stored,
}

/// A call that may free memory, itself or in its callees.
#[derive(Clone, Copy, Debug)]
pub struct Free<'s, 'r> {
    summary: &'s Summary<'r>,
    index: usize,
}

/// Which functions count as the user's own. All three need debug info.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum OwnCode<'a> {
    /// Those whose source lies under the folder of their compile unit's main file, or the folder
    /// that it was compiled in. That leaves out the headers and generic code of libraries.
    Local,
    /// Those of the compile units whose main file ends with this path.
    Unit(&'a Path),
    /// Those whose source file has this file or folder in its path.
    Under(&'a Path),
}

impl<'r> Answers<'r> {
    fn summary_records(self) -> Result<&'r dyn Records> {
        self.records(stored::NAME, stored::VERSION).ok_or_else(|| {
            let is_stored = self
                .reader
                .answers()
                .records(stored::NAME, stored::VERSION)
                .is_some();
            let message = match is_stored {
                true => "only the analysis `paths` has summaries",
                false => "no summaries are stored: annotate again with `paths` in --analysis",
            };
            Error::new(ErrorKind::Unavailable, message)
        })
    }

    /// The summary of a function that the module defines.
    pub fn summary(self, function: Function<'_>) -> Result<Summary<'r>> {
        let function = self.reader.checked_function(function.index())?;
        let Some(record) = self.summary_records()?.function(function.index())? else {
            let message = format!("{function} has no summary: the module does not define it");
            return Err(Error::new(ErrorKind::Unavailable, message));
        };
        let stored = Stored::decode(record)
            .ok_or_else(|| Error::damaged(format!("the summary of {function} is malformed")))?;
        let frees = stored
            .frees
            .iter()
            .flat_map(|free| free.again_after.iter().chain([&free.instruction]));
        for &index in frees.chain(
            stored
                .narrowed
                .iter()
                .flat_map(|entry| [&entry.instruction, &entry.call]),
        ) {
            self.reader.checked_instruction(InstRef {
                function: function.index(),
                index,
            })?;
        }
        Ok(Summary { function, stored })
    }

    /// The summary of each function that the module defines, in the module's order.
    pub fn summaries(self) -> Result<Vec<Summary<'r>>> {
        self.summaries_where(|_| true)
    }

    /// The summaries of the user's own functions.
    pub fn summaries_of(self, code: OwnCode) -> Result<Vec<Summary<'r>>> {
        if !self.reader.has_debug_info() {
            let message = "choosing functions by their source needs debug info: compile with -g";
            return Err(Error::new(ErrorKind::Unavailable, message));
        }
        self.summaries_where(|function| code.includes(function))
    }

    fn summaries_where(self, wanted: impl Fn(Function) -> bool) -> Result<Vec<Summary<'r>>> {
        let mut summaries = Vec::new();
        for &index in self.summary_records()?.functions() {
            let function = self.reader.checked_function(index)?;
            if wanted(function) {
                summaries.push(self.summary(function)?);
            }
        }
        Ok(summaries)
    }
}

impl OwnCode<'_> {
    fn includes(self, function: Function) -> bool {
        let Some(position) = function.position() else {
            return false;
        };
        // rustc names a unit `main.rs/@/` and then the name of the codegen unit.
        let unit = function.compile_unit().map(|unit| {
            tidy(
                &unit
                    .iter()
                    .take_while(|&part| part != "@")
                    .collect::<PathBuf>(),
            )
        });
        let file = tidy(&position.path());
        match self {
            OwnCode::Local => {
                let is_relative = Path::new(position.file()).is_relative()
                    && !position.directory.starts_with("/rustc/");
                let is_beside = unit
                    .as_deref()
                    .and_then(Path::parent)
                    .is_some_and(|folder| file.starts_with(folder));
                (is_relative || is_beside)
                    && !file.starts_with("/usr/include")
                    && !file.iter().any(|part| part == ".cargo")
            }
            OwnCode::Unit(path) => unit.is_some_and(|unit| unit.ends_with(tidy(path))),
            OwnCode::Under(path) => file.ancestors().any(|above| above.ends_with(tidy(path))),
        }
    }
}

/// The path without `.` and `..`, as far as its text allows.
fn tidy(path: &Path) -> PathBuf {
    let mut tidied = PathBuf::new();
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir => drop(tidied.pop()),
            part => tidied.push(part),
        }
    }
    tidied
}

impl<'r> Summary<'r> {
    /// The function that it describes.
    pub fn function(&self) -> Function<'r> {
        self.function
    }

    /// How far the function's paths were told apart.
    pub fn precision(&self) -> SummaryPrecision {
        self.stored.precision
    }

    /// Whether the summary may hold what only an infeasible path does, because a limit was reached.
    pub fn is_marked(&self) -> bool {
        self.precision() >= SummaryPrecision::Joined
    }

    /// Whether slots are the source's parameters. If not, they are LLVM's, and steps are in bytes.
    pub fn has_source_names(&self) -> bool {
        self.stored.has_source_names
    }

    /// Whether any feasible path returns.
    pub fn returns(&self) -> bool {
        self.stored.returns
    }

    /// Each place in the result or behind a parameter, with a parameter's value that it may hold.
    ///
    /// No pairs does not mean no address: [`Summary::flows`] has the other provenances too.
    pub fn pairs(&self) -> impl Iterator<Item = (&AccessPath, &AccessPath)> {
        self.flows().iter().filter_map(|flow| match &flow.from {
            Provenance::Path(from) => Some((&flow.to, from)),
            _ => None,
        })
    }

    /// All that the result, and the memory that the function writes behind its parameters, may hold.
    pub fn flows(&self) -> &[Flow] {
        &self.stored.flows
    }

    /// The parameters' values that may be stored in a global or handed to unknown code.
    pub fn escapes(&self) -> &[AccessPath] {
        &self.stored.escapes
    }

    /// Whether it may store addresses in places that [`Summary::flows`] does not list: anywhere that
    /// unknown code can reach.
    pub fn writes_unknown(&self) -> bool {
        self.stored.writes_unknown
    }

    /// Whether it runs unknown code, which may free whatever it can reach.
    pub fn frees_unknown(&self) -> bool {
        self.stored.frees_unknown
    }

    /// Its calls that may free memory, in the order of its instructions.
    pub fn frees(&self) -> Vec<Free<'_, 'r>> {
        let mut frees: Vec<_> = (0..self.stored.frees.len())
            .map(|index| Free {
                summary: self,
                index,
            })
            .collect();
        frees.sort_by_key(|free| free.stored().instruction);
        frees
    }
}

impl<'s, 'r> Free<'s, 'r> {
    fn stored(self) -> &'s StoredFree {
        &self.summary.stored.frees[self.index]
    }

    /// The call.
    pub fn call(self) -> Instruction<'r> {
        self.summary
            .function
            .instruction_at(self.stored().instruction)
    }

    /// The line of the function's own source that makes the call, also if that is by way of inlined
    /// code.
    pub fn line(self) -> Option<u32> {
        Some(self.stored().line).filter(|&line| line != 0)
    }

    /// What it may free.
    pub fn blocks(self) -> &'s [Provenance] {
        &self.stored().blocks
    }

    /// Whether a feasible path runs `earlier`, a call of the same summary, and later this one. A
    /// call in a loop may follow itself.
    pub fn may_follow(self, earlier: Free) -> bool {
        self.stored().after & stored::bit(earlier.index) != 0
    }

    /// The calls that, on such a path, free the very block that this one does. It is among them if
    /// it frees one block twice.
    ///
    /// This needs a block that the analysis can name singly, so it finds bugs and proves no absence.
    pub fn frees_again_after(self) -> impl Iterator<Item = Free<'s, 'r>> {
        let all = (0..self.summary.stored.frees.len()).map(move |index| Free { index, ..self });
        let earlier = &self.stored().again_after;
        all.take(if earlier.is_empty() { 0 } else { usize::MAX })
            .filter(move |free| earlier.binary_search(&free.stored().instruction).is_ok())
    }

    /// Whether a feasible path runs it and then returns.
    pub fn reaches_return(self) -> bool {
        self.stored().reaches_return
    }

    /// Whether such a path returns the address of the very block that it frees.
    pub fn returns_freed_block(self) -> bool {
        self.stored().returns_freed
    }
}

/// A proper subset of `set` that holds all targets of `key`, and why.
pub(crate) fn narrowed<'r>(
    answers: Answers<'r>,
    table: Table<'r>,
    key: Key,
    set: &RoaringBitmap,
) -> Result<Option<(RoaringBitmap, Reason<'r>)>> {
    let Some(records) = answers.records(stored::NAME, stored::VERSION) else {
        return Ok(None);
    };
    let parts = match key {
        Key::Source(index) => answers.reader.source_values.get(index).parts.to_vec(),
        key => vec![Part::Is(key)],
    };
    let (mut kept, mut call, mut others) = (RoaringBitmap::new(), None, Vec::new());
    for part in parts {
        if let Part::Is(Key::Instruction(at)) = part
            && let Some(record) = records.function(at.function)?
            && let Some(entry) = Narrowed::find(record, table.name(), at.index)
        {
            kept.extend(entry.locations);
            call = Some(InstRef {
                index: entry.call,
                ..at
            });
        } else {
            others.push(part);
        }
    }
    let Some(call) = call else {
        return Ok(None);
    };
    for part in others {
        kept |= table.part_set(part, &[])?;
    }
    kept &= set;
    let reason = Reason {
        text: "by `paths`, no feasible path through the callee returns its other targets"
            .to_owned(),
        instruction: Some(answers.reader.checked_instruction(call)?),
    };
    Ok((kept.len() < set.len()).then_some((kept, reason)))
}

/// Checks that every summary is well formed.
pub(crate) fn verify(reader: &Reader) -> Result<()> {
    match reader.answers().summary_records() {
        Ok(_) => reader.answers().summaries().map(drop),
        Err(_) => Ok(()),
    }
}
