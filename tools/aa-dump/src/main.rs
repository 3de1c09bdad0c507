//! `aa-dump`: the reader's questions on the command line.

mod arguments;
mod batch;
mod commands;
mod dependences;
mod dot;
mod failure;
mod output;
mod report;
mod show;

use aa_command as command;
use aa_schema::Reader;
use arguments::{Cli, Command};
use clap::CommandFactory;
use commands::{Outcome, Session};
use failure::{Failure, Result};
use output::{Output, warn};
use std::io::Read;
use std::path::Path;
use std::process::ExitCode;

aa_command::command!("aa-dump");

fn main() -> ExitCode {
    command::start();
    let cli = Cli::from_command_line();
    let mut out = Output::stdout(cli.json);
    let outcome = run(cli, &mut out);
    match outcome.and_then(|outcome| out.flush().map(|()| outcome)) {
        Ok(Outcome::Passed) => ExitCode::SUCCESS,
        Ok(Outcome::Failed) => ExitCode::FAILURE,
        Err(failure) if failure.is_closed_pipe() => ExitCode::SUCCESS,
        Err(failure) => {
            warn(&failure);
            ExitCode::FAILURE
        }
    }
}

fn run(cli: Cli, out: &mut Output) -> Result<Outcome> {
    if let Some(shell) = cli.completions {
        // The generator panics if it cannot write.
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Cli::command(), "aa-dump", &mut script);
        out.raw(&script)?;
        return Ok(Outcome::Passed);
    }
    let (analysis, is_compact, lists_all) = (cli.analysis.clone(), cli.compact, cli.all);
    let command = cli.into_command();
    let (file, question) = command.parts();
    // Freeing a large module takes longer than most questions.
    let reader = Box::leak(Box::new(open(file)?));
    for warning in reader.warnings() {
        warn(format_args!("warning: {warning}"));
    }
    let session = Session::new(reader, file, analysis.as_deref());
    let outcome = session.and_then(|mut session| {
        session.lists_all = lists_all;
        session.is_last = !matches!(command, Command::Batch(_));
        session.described = is_compact.then(Default::default);
        match command {
            Command::Batch(_) => batch::run(&session, out),
            _ => question.answer(&session, out),
        }
    });
    outcome.map_err(|failure| failure.about(file))
}

fn open(file: &Path) -> Result<Reader<'static>> {
    const STANDARD_INPUT: &str = "<stdin>";
    if file != "-" {
        command::name_input(&file.to_string_lossy());
        return Ok(Reader::open(file)?);
    }
    command::name_input(STANDARD_INPUT);
    let mut bytes = Vec::new();
    std::io::stdin()
        .read_to_end(&mut bytes)
        .map_err(Failure::Stdin)?;
    Ok(Reader::from_bytes(&bytes, STANDARD_INPUT)?)
}
