//! `aa-audit`: runs an annotated program, and checks the run against the annotations.
//!
//! The program only records what it sees (`instrument`, and the C code in runtime/). All judging
//! happens here afterwards (`judge`), on what `aa-schema` reads from the file.

mod audit;
mod contexts;
mod describe;
mod error;
mod instrument;
mod judge;
mod llvm;
mod log;
mod plan;
mod program;
mod report;
mod sites;

use clap::{CommandFactory, Parser};
use error::Error;
use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

const EXAMPLES: &str = "\
Examples:
  aa-audit out.bc                                  run it, and check the best stored answers
  aa-audit out.bc -- input.txt                     pass arguments to the program
  aa-audit out.bc --analysis full,andersen         one run for each analysis
  aa-audit out.bc --link -lz --report audit.json   link zlib too, and write the result as JSON

The program keeps its standard input and output. The summary goes to standard error.
Exit code: 0 if the run agrees with the annotations, 1 if it does not or cannot be made, 2 for bad usage.";

/// Runs an annotated program, and checks every pointer that it computes against the annotations.
#[derive(Parser)]
#[command(version, after_help = EXAMPLES)]
struct Options {
    /// A module that aa-annotate wrote, and that defines `main`
    #[arg(required_unless_present = "completions")]
    file: Option<PathBuf>,
    /// The analyses to check, or `all`. Each points-to analysis takes a run of its own
    /// [default: the most precise one, with `must` and `strict`]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    analysis: Vec<String>,
    /// Write the result to this file, as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Without --report, print the JSON after the program's own output
    #[arg(long)]
    json: bool,
    /// One more argument for the linker: a library, an object file or a source file
    #[arg(long, value_name = "ARGUMENT", allow_hyphen_values = true)]
    link: Vec<OsString>,
    /// The clang that builds the program [default: clang-N, for this build's LLVM]
    #[arg(long, value_name = "COMMAND")]
    cc: Option<OsString>,
    /// End each run after this long, and check what it has shown by then
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Build in this folder, and leave the instrumented program there
    #[arg(long, value_name = "FOLDER")]
    keep: Option<PathBuf>,
    /// Print a completion script for a shell
    #[arg(long, value_name = "SHELL", exclusive = true)]
    completions: Option<clap_complete::Shell>,
    /// The program's arguments
    #[arg(last = true)]
    arguments: Vec<OsString>,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text
        .parse()
        .ok()
        .and_then(|number| Duration::try_from_secs_f64(number).ok());
    duration
        .filter(|duration| !duration.is_zero())
        .ok_or("expected a positive number of seconds")
}

/// Writes a line to standard error. There is nowhere to report that this failed.
fn tell(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

fn print(bytes: &[u8]) -> Result<(), Error> {
    match std::io::stdout().write_all(bytes) {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::Io("standard output".into(), cause))
        }
        _ => Ok(()),
    }
}

/// Gives whether the annotations passed.
fn run(options: &Options) -> Result<bool, Error> {
    let Some(file) = &options.file else {
        let mut script = Vec::new();
        if let Some(shell) = options.completions {
            clap_complete::generate(shell, &mut Options::command(), "aa-audit", &mut script);
        }
        return print(&script).map(|()| true);
    };
    let destination = options
        .report
        .as_deref()
        .map(|path| report::Destination::open(path, file))
        .transpose()?;
    let report = audit::audit(file, options)?;
    tell(&report);
    match destination {
        Some(destination) => destination.write(&report.json())?,
        None if options.json => print(&report.json())?,
        None => {}
    }
    Ok(report.violation_count == 0)
}

fn main() -> ExitCode {
    aa_schema::input::exit_on_crash("aa-audit");
    let options = Options::parse();
    match run(&options) {
        Ok(true) => return ExitCode::SUCCESS,
        Ok(false) => {}
        Err(error) => {
            let file = options.file.filter(|_| !error.names_a_file());
            let file = file
                .map(|file| format!("{}: ", file.display()))
                .unwrap_or_default();
            tell(report::plain(&format!("aa-audit: {file}{error}")));
        }
    }
    ExitCode::FAILURE
}
