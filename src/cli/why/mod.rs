//! The `aa-why` command: solves an annotated module again, and explains what the solver finds.

mod arguments;
mod causes;
mod facts;
mod names;
mod rerun;
mod steps;

use crate::models;
use crate::options::recorded;
use aa_command::{self as command, NoThread, warn};
use aa_llvm::input;
use aa_schema::{ErrorKind, Reader};
use arguments::Arguments;
use clap::{CommandFactory, Parser};
use facts::Fact;
use rerun::Rerun;
use std::io::{self, Read};
use std::mem::ManuallyDrop;
use std::path::Path;
use std::process::ExitCode;

const NAME: &str = "aa-why";

type Output = command::Output<Failure>;
type Result<T> = std::result::Result<T, Failure>;

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error(transparent)]
    Input(#[from] input::Error),
    #[error(transparent)]
    Reader(#[from] aa_schema::Error),
    #[error(transparent)]
    Models(#[from] models::FileError),
    #[error(transparent)]
    Exports(#[from] crate::models::exports::Error),
    #[error("{0}; annotate it again")]
    Unknown(#[from] recorded::Unknown),
    /// Why the file cannot be explained.
    #[error("{0}")]
    File(String),
    /// A bad name, or a fact that does not hold.
    #[error("{0}")]
    Question(String),
    #[error("cannot read standard input: {0}")]
    Stdin(io::Error),
    #[error("cannot write to standard output: {0}")]
    Stdout(#[from] io::Error),
    #[error(transparent)]
    Thread(#[from] NoThread),
}

impl From<aa_schema::format::Error> for Failure {
    fn from(error: aa_schema::format::Error) -> Self {
        Failure::Reader(error.into())
    }
}

impl Failure {
    fn is_about_file(&self) -> bool {
        match self {
            Failure::Reader(error) => {
                !matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Ambiguous)
            }
            other => matches!(other, Failure::Unknown(_) | Failure::File(_)),
        }
    }
}

/// Runs `aa-why`.
pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let result = command::run_on_large_stack(|| run(&arguments));
    let result = result.unwrap_or_else(|error| Err(error.into()));
    match (result, &arguments.file) {
        (Ok(()), _) => return ExitCode::SUCCESS,
        (Err(Failure::Stdout(cause)), _) if cause.kind() == io::ErrorKind::BrokenPipe => {
            return ExitCode::SUCCESS;
        }
        (Err(Failure::Models(mistakes)), _) => mistakes.to_string().lines().for_each(warn),
        (Err(failure), Some(file)) if failure.is_about_file() => {
            warn(format_args!("{}: {failure}", name_of(file)))
        }
        (Err(failure), _) => warn(failure),
    }
    ExitCode::FAILURE
}

fn name_of(file: &Path) -> String {
    match file == "-" {
        true => "<stdin>".to_owned(),
        false => file.display().to_string(),
    }
}

fn run(arguments: &Arguments) -> Result<()> {
    let mut out = Output::stdout(arguments.json);
    if let Some(shell) = arguments.completions {
        // The generator panics if it cannot write.
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Arguments::command(), NAME, &mut script);
        out.raw(&script)?;
    }
    if let Some(file) = &arguments.file {
        explain(arguments, file, &mut out)?;
    }
    out.flush()
}

fn explain(arguments: &Arguments, file: &Path, out: &mut Output) -> Result<()> {
    let mut bytes = Vec::new();
    if file == "-" {
        (io::stdin().read_to_end(&mut bytes)).map_err(Failure::Stdin)?;
    } else {
        bytes = input::read(file)?;
    }
    if aa_schema::index::is_index(&bytes) {
        let cause = "this is an index, which has no code to solve again; give the annotated module";
        return Err(Failure::File(cause.into()));
    }
    // The process is about to end, and freeing a module takes nearly as long as reading it.
    let (module, warnings) = input::load_bytes(&bytes, &name_of(file))?;
    drop(bytes);
    let reader = ManuallyDrop::new(Reader::from_owned(module, None, None)?);
    for warning in warnings.iter().chain(reader.warnings()) {
        warn(format_args!("warning: {warning}"));
    }
    let answers = match &arguments.analysis {
        Some(name) => reader.analysis(name)?.answers(),
        None => reader.answers(),
    };
    // A question with a bad name, or one that the file denies, needs no solver.
    let fact = Fact::asked(arguments, &reader, answers)?;
    crate::cli::annotate::start_threads(None)?;
    let rerun = ManuallyDrop::new(Rerun::new(&reader, answers, &arguments.models)?);
    match fact {
        Some(fact) => steps::explain(&rerun, &fact, out),
        None => causes::rank(&rerun, arguments.top, out),
    }
}
