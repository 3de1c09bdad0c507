//! The `aa-annotate` command: reads and links the inputs, runs the pipeline and writes the result.

mod arguments;
mod progress;

use crate::models::{self, Models};
use crate::options::exceptions;
use crate::pipeline::{self, Observer, Stage};
use aa_command::{self as command, Destination, NoThread, Staged, WriteError, is_standard, warn};
use aa_llvm::{Owned, input};
use aa_schema::format;
use arguments::Arguments;
use clap::{CommandFactory, Parser, error::ErrorKind};
use progress::Progress;
use std::io::{self, IsTerminal, Read, Write};
use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

const NAME: &str = "aa-annotate";
const STANDARD_INPUT: &str = "standard input";

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("{0}")]
    Usage(&'static str),
    #[error(transparent)]
    Input(#[from] input::Error),
    #[error("{STANDARD_INPUT}: cannot read it: {0}")]
    StandardInput(io::Error),
    #[error(transparent)]
    Models(#[from] models::FileError),
    #[error(transparent)]
    Exceptions(#[from] exceptions::FileError),
    #[error(transparent)]
    Pipeline(#[from] pipeline::Error),
    #[error(transparent)]
    Write(#[from] WriteError),
    #[error(transparent)]
    Thread(#[from] NoThread),
}

/// Runs `aa-annotate`.
pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    command::heap::favour_speed();
    let result = command::run_on_large_stack(|| run(&arguments));
    match result.unwrap_or_else(|error| Err(error.into())) {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Failure::Usage(message)) => {
            (Arguments::command().error(ErrorKind::ArgumentConflict, message)).exit()
        }
        Err(Failure::Models(mistakes)) => mistakes.to_string().lines().for_each(warn),
        Err(failure) => warn(failure),
    }
    ExitCode::FAILURE
}

fn run(arguments: &Arguments) -> Result<(), Failure> {
    let Some(output) = &arguments.output else {
        return print_completions(arguments);
    };
    arguments.check().map_err(Failure::Usage)?;
    let progress = Progress::new(!arguments.quiet && io::stderr().is_terminal());
    let result = produce(arguments, output, &progress);
    progress.clear();
    // Notes wait for success, so that a failure is the only line.
    for note in result?.iter().filter(|_| !arguments.quiet) {
        warn(note);
    }
    if arguments.timings {
        let _ = io::stderr().write_all(progress.timings().as_bytes());
    }
    Ok(())
}

fn print_completions(arguments: &Arguments) -> Result<(), Failure> {
    let shell = arguments
        .completions
        .ok_or(Failure::Usage("-o is needed"))?;
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), NAME, &mut script);
    Ok(Destination::open(Path::new("-"))?.write(&script)?)
}

/// Writes the output and the index, and gives the notes for the user.
fn produce(
    arguments: &Arguments,
    output: &Path,
    progress: &Progress,
) -> Result<Vec<String>, Failure> {
    progress.begin(Stage::Read, "read");
    let as_text = arguments.text || output.extension().is_some_and(|it| it == "ll");
    let output = Destination::open(output)?;
    let index = arguments.index.as_deref().map(Destination::open);
    let index = index.transpose()?;
    check_destinations(arguments, &output, as_text, index.as_ref())?;
    let mut models = Models::builtin();
    for path in &arguments.models {
        models.add_file(path)?;
    }
    let mut config = arguments.config();
    for path in &arguments.exceptions {
        config.exceptions.add_file(path)?;
    }

    // The process is about to end, and freeing a module takes nearly as long as reading it.
    let mut notes = Vec::new();
    let (module, file_size) = load_all(&arguments.inputs, &mut notes)?;
    let module = ManuallyDrop::new(module);
    let module = module.module();

    let mut index_bytes = None;
    if arguments.strip {
        format::strip(module);
    } else {
        start_threads(arguments.jobs)?;
        let file_name = |path: &PathBuf| Some(path.file_name()?.to_string_lossy().into_owned());
        let options = pipeline::Options {
            config,
            world: arguments.world,
            layout: arguments.layout,
            model_files: arguments.models.iter().filter_map(file_name).collect(),
            index: index.is_some(),
            llvm_aa: arguments.llvm_aa,
            file_size,
        };
        let annotated = pipeline::annotate(module, models, &options, progress)?;
        notes.extend(annotated.notes);
        index_bytes = annotated.index;
    }

    progress.begin(Stage::Write, "write");
    let index = index.as_ref().zip(index_bytes);
    let index = index.map(|(index, bytes)| index.stage(&bytes, false));
    let index = index.transpose()?;
    let durable = output.replaces(&arguments.inputs);
    let staged = module.serialise(as_text, |bytes| {
        if output.file().is_none() {
            progress.clear();
        }
        output.stage(bytes, durable)
    });
    staged?.commit()?;
    index.map_or(Ok(()), Staged::commit)?;
    Ok(notes)
}

fn check_destinations(
    arguments: &Arguments,
    output: &Destination,
    as_text: bool,
    index: Option<&Destination>,
) -> Result<(), Failure> {
    let to_terminal = |it: &Destination| it.is_standard_output() && io::stdout().is_terminal();
    let read = [&arguments.inputs, &arguments.models, &arguments.exceptions];
    let replaces_input = |it: &Destination| read.iter().any(|&files| it.replaces(files));
    let misuse = if to_terminal(output) && !as_text {
        "bitcode is not for a terminal; redirect the output, or add --text"
    } else if output.replaces(&arguments.models) {
        "the output would replace a models file"
    } else if output.replaces(&arguments.exceptions) {
        "the output would replace an exceptions file"
    } else if index.is_some_and(|index| index.collides_with(output)) {
        "--index and --output name the same file"
    } else if index.is_some_and(replaces_input) {
        "the index would replace an input"
    } else if index.is_some_and(to_terminal) {
        "an index is not for a terminal; redirect it, or name a file"
    } else {
        return Ok(());
    };
    Err(Failure::Usage(misuse))
}

/// Makes this thread one of `jobs`, so that it holds the module and the others work meanwhile.
pub(crate) fn start_threads(jobs: Option<u16>) -> Result<(), NoThread> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(jobs.map_or(0, usize::from))
        .use_current_thread()
        .build_global()
        .map_err(NoThread::new)
}

/// Loads the inputs, of which there is at least one, and links them without their annotations.
/// A lone input keeps its own, and if it is bitcode comes with its size.
fn load_all(
    inputs: &[PathBuf],
    notes: &mut Vec<String>,
) -> Result<(Owned<'static>, Option<u64>), Failure> {
    let (bytes, name) = read(&inputs[0])?;
    let (mut whole, mut warnings) = input::load_bytes(&bytes, &name)?;
    let size = (inputs.len() == 1 && input::is_bitcode(&bytes)).then_some(bytes.len() as u64);
    drop(bytes);
    if inputs.len() > 1 {
        format::strip(whole.module());
    }
    for path in &inputs[1..] {
        let (bytes, name) = read(path)?;
        warnings.extend(input::link(&mut whole, &bytes, &name, |part| {
            _ = format::strip(part)
        })?);
    }
    notes.extend(warnings.iter().map(|it| format!("warning: {it}")));
    Ok((whole, size))
}

/// An input's bytes and name.
fn read(path: &Path) -> Result<(Vec<u8>, String), Failure> {
    if !is_standard(path) {
        command::name_input(&path.to_string_lossy());
        return Ok((input::read(path)?, path.to_string_lossy().into()));
    }
    command::name_input(STANDARD_INPUT);
    let mut bytes = Vec::new();
    (io::stdin().read_to_end(&mut bytes)).map_err(Failure::StandardInput)?;
    Ok((bytes, STANDARD_INPUT.into()))
}
