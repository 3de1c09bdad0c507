//! `aa-audit`: runs an annotated program, and checks the run against the annotations.
//!
//! The program only records what it sees (`instrument`, and the C code in runtime/). All judging
//! happens here afterwards (`judge`), on what `aa-schema` reads from the file.

mod audit;
mod contexts;
mod coverage;
mod describe;
mod error;
mod exceptions;
mod instrument;
mod judge;
mod log;
mod places;
mod plan;
mod program;
mod report;
mod rules;
mod sites;

use aa_command::{self as command, Destination};
use clap::{CommandFactory, Parser};
use error::Error;
use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

aa_command::command!("aa-audit");

const EXAMPLES: &str = "\
Examples:
  aa-audit out.bc                                  run it, and check the best stored answers
  aa-audit out.bc -- input.txt                     pass arguments to the program
  aa-audit out.bc --analysis all                   check every stored analysis, in one run
  aa-audit out.bc --exec -- ./run-tests {}         audit all the runs that a test suite makes
  aa-audit --merge a.json b.json --uncovered       join two reports, and list what neither ran
  aa-audit out.bc --exceptions breaches.txt        list the lines that break a rule, for aa-annotate
  aa-audit out.bc --link -lz --report audit.json   link zlib too, and write the result as JSON

The program keeps its standard input and output. The summary goes to standard error.
Exit code: 0 if the run agrees with the annotations, 1 if it does not or cannot be made, 2 for bad usage.";

/// Runs an annotated program, and checks every pointer that it computes against the annotations.
#[derive(Parser)]
#[command(version, after_help = EXAMPLES)]
struct Options {
    /// A module that aa-annotate wrote, and that defines `main`
    #[arg(required_unless_present_any = ["completions", "merge"])]
    file: Option<PathBuf>,
    /// The analyses to check, or `all`
    /// [default: the most precise one, with `must` and `strict`]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    analysis: Vec<String>,
    /// Take the words after `--` as a command that starts the program, any number of times. It gets
    /// the program's path for each `{}`, and in $AA_AUDIT_PROGRAM
    #[arg(long, requires = "arguments")]
    exec: bool,
    /// Run nothing, and join these reports of one module
    #[arg(long, value_name = "REPORT", num_args = 1..)]
    #[arg(conflicts_with_all = ["file", "analysis", "exec", "link", "cc", "timeout", "keep", "arguments"])]
    merge: Vec<PathBuf>,
    /// List the reached functions that were not entered, and the indirect calls that did not run
    #[arg(long)]
    uncovered: bool,
    /// Write the result to this file, as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Write the lines at which the run breaks a rule, and those that the module was annotated
    /// with, to this file. `aa-annotate --exceptions` reads it
    #[arg(long, value_name = "FILE")]
    exceptions: Option<PathBuf>,
    /// Without --report, print the JSON after the program's own output
    #[arg(long)]
    json: bool,
    /// One more argument for the linker: a library, an object file or a source file
    #[arg(long, value_name = "ARGUMENT", allow_hyphen_values = true)]
    link: Vec<OsString>,
    /// The clang that builds the program [default: clang-N, for this build's LLVM]
    #[arg(long, value_name = "COMMAND")]
    cc: Option<OsString>,
    /// End the run after this long, and check what it has shown by then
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

impl Options {
    /// The files that nothing may overwrite. A merged report may be replaced by the sum.
    fn inputs(&self) -> impl Iterator<Item = &Path> {
        let words = self.link.iter().chain(&self.arguments).map(Path::new);
        self.file.as_deref().into_iter().chain(words)
    }

    /// Fails now if `path` cannot be written, so that no run is wasted.
    fn destination(&self, path: &Path) -> Result<Destination, Error> {
        let destination = Destination::open(path)?;
        match destination.replaces(self.inputs().filter(|&it| !command::is_standard(it))) {
            true => Err(Error::Overwrite(path.to_owned())),
            false => Ok(destination),
        }
    }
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
    Ok(Destination::open(Path::new("-"))?.write(bytes)?)
}

/// Gives whether the annotations passed.
fn run(options: &Options) -> Result<bool, Error> {
    if let Some(shell) = options.completions {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Options::command(), "aa-audit", &mut script);
        return print(&script).map(|()| true);
    }
    let open = |path: Option<&Path>| path.map(|it| options.destination(it)).transpose();
    let destination = open(options.report.as_deref())?;
    let exceptions = open(options.exceptions.as_deref())?;
    if let Some((file, path)) = exceptions.as_ref().zip(options.exceptions.clone()) {
        if file.replaces(&options.merge) {
            return Err(Error::Overwrite(path));
        } else if destination
            .as_ref()
            .is_some_and(|it| it.collides_with(file))
        {
            return Err(Error::SameOutput(path));
        }
    }
    let report = match &options.file {
        Some(file) => audit::audit(file, options)?,
        None => report::Report::merge(&options.merge[0], &options.merge[1..])?,
    };
    if options.uncovered {
        report.coverage.uncovered().for_each(tell);
    }
    tell(&report);
    if let Some(file) = exceptions {
        file.write(report.exceptions_file().as_bytes())?;
    }
    match destination {
        Some(destination) => destination.write(&report.json())?,
        None if options.json => print(&report.json())?,
        None => {}
    }
    Ok(report.violation_count == 0)
}

fn main() -> ExitCode {
    command::start();
    let options = Options::parse();
    match run(&options) {
        Ok(true) => return ExitCode::SUCCESS,
        Ok(false) => {}
        Err(error) => {
            let file = options.file.filter(|_| !error.names_a_file());
            let file = file
                .map(|file| format!("{}: ", file.display()))
                .unwrap_or_default();
            command::warn(format_args!("{file}{error}"));
        }
    }
    ExitCode::FAILURE
}
