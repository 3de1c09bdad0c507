//! The command line.

use clap::{Parser, ValueHint};
use std::path::PathBuf;

const AFTER_HELP: &str = "\
Values and calls are named as for aa-dump:
  @global, function:%name, function:#N, function:variable, file.c:LINE[:COLUMN]

Objects:
  'malloc at list.c:12'  as aa-dump prints it; also external, or its id in aa-dump's JSON
  @global                a global variable or a function
  function:&variable     a variable on the stack
  file.c:LINE[:COLUMN]   what is allocated or declared there

Examples:
  aa-why out.bc                             what makes the answers wide?
  aa-why out.bc main:p list.c:12            why may p point to what line 12 allocates?
  aa-why out.bc --call main.c:30 on_close   why may that call enter on_close?
  aa-why out.bc --escapes @table            how does unknown code get at table?

Exit status: 0 on success, 1 if the fact does not hold or for bad input, 2 for bad usage.";

const USAGE: &str = "aa-why [OPTIONS] <FILE>
       aa-why [OPTIONS] <FILE> <VALUE> <OBJECT>
       aa-why [OPTIONS] <FILE> --call <CALL> <FUNCTION>
       aa-why [OPTIONS] <FILE> --escapes <OBJECT>";

/// Explains an answer in a module that aa-annotate wrote, or names what makes its answers wide
#[derive(Parser)]
#[command(name = super::NAME, version, after_help = AFTER_HELP, override_usage = USAGE)]
#[command(arg_required_else_help = true)]
pub struct Arguments {
    /// An annotated module; - is standard input
    #[arg(required_unless_present = "completions", value_hint = ValueHint::FilePath)]
    pub file: Option<PathBuf>,

    /// Explain why this value...
    #[arg(requires = "object", group = "fact")]
    pub value: Option<String>,

    /// ...may point to this object
    pub object: Option<String>,

    /// Explain why this call may enter this function
    #[arg(long, num_args = 2, value_names = ["CALL", "FUNCTION"], group = "fact")]
    #[arg(action = clap::ArgAction::Set)]
    pub call: Option<Vec<String>>,

    /// Explain how this object reaches unknown code
    #[arg(long, value_name = "OBJECT", group = "fact")]
    pub escapes: Option<String>,

    /// List at most this many causes [default: 10, or all in JSON]
    #[arg(long, value_name = "N", conflicts_with = "fact")]
    pub top: Option<usize>,

    /// Print one JSON object instead of text
    #[arg(long)]
    pub json: bool,

    /// Explain this stored analysis [default: the most precise]
    #[arg(long, value_name = "NAME")]
    pub analysis: Option<String>,

    /// The models files of the run, for a module that records only their names. May be repeated
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub models: Vec<PathBuf>,

    /// Print a completion script for this shell
    #[arg(long, value_name = "SHELL", exclusive = true)]
    pub completions: Option<clap_complete::Shell>,
}
