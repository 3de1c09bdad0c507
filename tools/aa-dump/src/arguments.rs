//! The command line.

use crate::commands::*;
use clap::error::ErrorKind;
use clap::{Args, CommandFactory, Parser, Subcommand, ValueHint};
use std::path::{Path, PathBuf};

const AFTER_HELP: &str = "\
Values and instructions:
  @global                the address of a global or function
  function:%name         an argument or result in the IR; also function:%7
  function:#N            the function's instruction N, from 0
  function:variable      a source variable's value; function:&variable is its address
  function:p->next       what that memory holds; also function:*p, function:p[i], Type.field
  file.c:LINE[:COLUMN]   the pointer, call or instruction there
  'malloc at list.c:12'  the address of an object, as it is printed

Examples:
  aa-dump out.bc                                list every answer
  aa-dump points-to out.bc main:p               what may p point to?
  aa-dump alias out.bc sort:p sort:q --size 4   can *p and *q overlap?
  aa-dump callees out.bc --indirect --json      where do indirect calls go?
  aa-dump report out.bc -o report.html          browse the answers over the source

Exit status: 0 on success, 1 for a failed check or bad input, 2 for bad usage.";

/// Answers points-to and alias questions from a module that aa-annotate wrote, or from its index
#[derive(Parser)]
#[command(name = "aa-dump", version, after_help = AFTER_HELP, arg_required_else_help = true)]
#[command(
    override_usage = "aa-dump [OPTIONS] <FILE>\n       aa-dump <COMMAND> <FILE> [ARGUMENTS] [OPTIONS]"
)]
#[command(subcommand_negates_reqs = true)]
pub struct Cli {
    #[command(subcommand)]
    command: Option<Command>,

    /// List the answers in this annotated module or index
    #[arg(required_unless_present = "completions", value_hint = ValueHint::FilePath)]
    file: Option<PathBuf>,

    /// Print one JSON object instead of text
    #[arg(long, global = true, display_order = 100)]
    pub json: bool,

    /// In text, list each member of a large set, and not its groups
    #[arg(long, global = true, display_order = 100)]
    pub all: bool,

    /// In JSON, describe each location once, and give only its id after that
    #[arg(long, global = true, display_order = 100)]
    pub compact: bool,

    /// Ask this stored analysis alone [default: the best answer of all of them]
    #[arg(long, global = true, value_name = "NAME", display_order = 100)]
    pub analysis: Option<String>,

    /// Print a completion script for this shell
    #[arg(long, value_name = "SHELL", exclusive = true)]
    pub completions: Option<clap_complete::Shell>,
}

/// A question, and the file that it is put to.
#[derive(Args)]
pub struct On<Q: Args> {
    /// An annotated module or an index; - is standard input
    #[arg(value_hint = ValueHint::FilePath)]
    file: PathBuf,

    #[command(flatten)]
    question: Q,
}

macro_rules! commands {
    ($($(#[$attribute:meta])* $name:ident($question:ty) => [$($example:literal),+];)*) => {
        #[derive(Subcommand)]
        pub enum Command {$(
            $(#[$attribute])*
            #[command(after_help = concat!("Examples:" $(, "\n  ", $example)+))]
            $name(On<$question>),
        )*}

        impl Command {
            pub fn parts(&self) -> (&Path, &dyn Question) {
                match self {
                    $(Command::$name(on) => (&on.file, &on.question),)*
                }
            }
        }
    };
}

commands! {
    /// List the IR with its answers, as `aa-dump FILE` does
    List(list::List) => ["aa-dump list out.bc main --limit 20"];
    /// What a value may point to
    PointsTo(points_to::PointsTo) => [
        "aa-dump points-to out.bc main:p",
        "aa-dump points-to out.bc list.c:42:9 --json",
        "aa-dump points-to out.bc swap:%old --context main:%first"
    ];
    /// What a value's targets hold just before an instruction
    Contents(contents::Contents) => [
        "aa-dump contents out.bc @head --at main:#12",
        "aa-dump contents out.bc push:node --at list.c:42"
    ];
    /// Whether two pointers alias: no, may or must, and why
    Alias(alias::Alias) => [
        "aa-dump alias out.bc main:p main:q",
        "aa-dump alias out.bc reverse:%p reverse:%q --size 4",
        "aa-dump alias out.bc list.c:15 main:#12 --accesses"
    ];
    /// A function's memory dependences, and those that the analyses rule out
    Deps(deps::Deps) => ["aa-dump deps out.bc reverse", "aa-dump deps out.bc reverse --dot | dot -Tsvg -o deps.svg"];
    /// Where each call may go
    Callees(calls::Callees) => ["aa-dump callees out.bc --indirect", "aa-dump callees out.bc luaD_precall"];
    /// The calls that may enter a function
    Callers(calls::Callers) => ["aa-dump callers out.bc DBImpl::Get"];
    /// What a function, call or other instruction may read and write
    Effects(effects::Effects) => ["aa-dump effects out.bc push", "aa-dump effects out.bc main.c:17"];
    /// The values and memory that may point to an object
    PointersTo(users::PointersTo) => [
        "aa-dump pointers-to out.bc @table",
        "aa-dump pointers-to out.bc 'main:&count'"
    ];
    /// The instructions that may write an object
    Writers(users::Writers) => ["aa-dump writers out.bc @table", "aa-dump writers out.bc list.c:12"];
    /// The instructions that may read an object
    Readers(users::Readers) => ["aa-dump readers out.bc @table"];
    /// The objects that unknown code can reach
    Escapes(users::Escapes) => ["aa-dump escapes out.bc"];
    /// The stores, calls and initialisers whose bytes a load may read
    Sources(slice::Sources) => ["aa-dump sources out.bc list.c:42", "aa-dump sources out.bc pop:#7 --json"];
    /// The source lines that a value depends on, or that depend on it
    Slice(slice::Slice) => ["aa-dump slice out.bc main:total", "aa-dump slice out.bc parse:size --forward --thin"];
    /// Each way that data gets from a source to a sink
    Flows(flows::Flows) => [
        "aa-dump flows out.bc --from getenv --from read --to system",
        "aa-dump flows out.bc --from recv --to printf:%0 --except escape",
        "aa-dump flows out.bc --rules project.flows --sarif > flows.sarif"
    ];
    /// What a change of code or options did to call targets, escapes and effects
    Diff(diff::Diff) => ["aa-dump diff old.bc new.bc", "aa-dump diff old.index new.index --exit-code"];
    /// Export the call graph, with the classes of targets for control-flow integrity
    CallGraph(call_graph::CallGraph) => [
        "aa-dump call-graph out.bc",
        "aa-dump call-graph out.bc --graphml > calls.graphml"
    ];
    /// Draw the points-to graph around a value, or the call graph, for Graphviz
    Graph(graph::Graph) => [
        "aa-dump graph out.bc main:list | dot -Tsvg -o list.svg",
        "aa-dump graph out.bc --calls main --depth 2"
    ];
    /// Write one self-contained HTML page that shows the answers over the source
    Report(crate::report::Report) => ["aa-dump report out.bc -o report.html"];
    /// Answer each call of MAYALIAS, NOALIAS and the other markers; exit 1 if one fails
    Check(check::Check) => ["aa-dump check out.bc --analysis andersen"];
    /// What may alias when a function returns, over its feasible paths, and what it may free
    Summary(summary::Summary) => ["aa-dump summary out.bc end_of", "aa-dump summary out.bc --own --json"];
    /// How the file was made, how precise each analysis is, and what costs precision
    Stats(stats::Stats) => ["aa-dump stats out.bc", "aa-dump stats out.bc --eval --json"];
    /// Count the alias answers over all pairs of accesses in each function
    Eval(eval::Eval) => ["aa-dump eval out.bc", "aa-dump eval out.bc luaV_execute --analysis andersen"];
    /// Check that the annotations are well formed and fresh
    Verify(verify::Verify) => ["aa-dump verify out.bc"];
    /// Answer a command on each line of standard input, FILE left out, with a line of JSON
    Batch(crate::batch::Batch) => ["printf 'points-to main:p\\nalias main:p main:q\\n' | aa-dump batch out.bc"];
}

impl Cli {
    /// Exits with status 2 on bad usage.
    pub fn from_command_line() -> Cli {
        let cli =
            Cli::try_parse().unwrap_or_else(|error| misspelt_command().unwrap_or(error).exit());
        let complaint = match (&cli.file, &cli.command) {
            (Some(_), Some(_)) => "the command comes before the file",
            (_, Some(Command::Batch(on))) if on.file == Path::new("-") => {
                "batch reads its commands from standard input, so FILE cannot be -"
            }
            _ => return cli,
        };
        Cli::command()
            .error(ErrorKind::ArgumentConflict, complaint)
            .exit()
    }

    pub fn into_command(self) -> Command {
        self.command.unwrap_or_else(|| {
            Command::List(On {
                file: self.file.unwrap_or_default(),
                question: list::List::default(),
            })
        })
    }
}

/// A first word that is no command is taken for a file, which hides clap's suggestions.
fn misspelt_command() -> Option<clap::Error> {
    let first = std::env::args_os()
        .nth(1)
        .filter(|word| !Path::new(word).exists())?;
    let commands = Command::augment_subcommands(clap::Command::new("aa-dump"));
    let error = commands
        .try_get_matches_from(["aa-dump".into(), first])
        .err()?;
    (error.kind() == ErrorKind::InvalidSubcommand).then_some(error)
}
