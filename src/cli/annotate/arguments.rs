//! The command line.

use crate::models::assumptions::Assumption;
use crate::models::exports::{self, Exports};
use crate::models::world::World;
use crate::options::{Analysis, Config};
use aa_command::is_standard;
use aa_schema::format::Layout;
use clap::builder::{
    NonEmptyStringValueParser, PossibleValue, PossibleValuesParser, TypedValueParser,
};
use clap::{Parser, ValueEnum, ValueHint, value_parser};
use std::path::PathBuf;
use std::sync::LazyLock;

const EXAMPLES: &str = "\
Examples:
  Annotate a C file, then ask what `p` in `main` points to:
    clang-22 -g -c -emit-llvm main.c
    aa-annotate main.bc -o out.bc
    aa-dump points-to out.bc main:p

  Link a program's parts, store every analysis, and read the result as text:
    aa-annotate main.bc list.bc --analysis all -o out.ll

  Let stock LLVM optimise with the answers:
    aa-annotate program.bc --llvm-aa -o - | opt-22 -O2 -o faster.bc

  Remove the annotations again, in place:
    aa-annotate --strip out.bc -o out.bc

Exit codes: 0 on success, 1 for bad input or a failed write, 2 for bad usage.";

const ANALYSIS: &str = "Analysis";
const OUTPUT: &str = "Output";
const RUNNING: &str = "Running";

/// Analyses the pointers of an LLVM module, and stores the answers in it as metadata.
#[derive(Parser)]
#[command(name = "aa-annotate", version = version(), after_help = EXAMPLES)]
#[command(arg_required_else_help = true, args_override_self = true)]
#[command(override_usage = "aa-annotate [OPTIONS] <IN>... -o <OUT>")]
pub struct Arguments {
    /// Bitcode or textual IR, or `-` for standard input. Several are linked first
    #[arg(value_name = "IN", required = true, value_hint = ValueHint::FilePath)]
    pub inputs: Vec<PathBuf>,

    /// Where to write the module, or `-` for standard output. It may be an input. A name that ends
    /// in .ll gets textual IR
    #[arg(short, long, value_name = "OUT", required = true, value_hint = ValueHint::FilePath)]
    pub output: Option<PathBuf>,

    /// The analyses to store [default: full,must,strict]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', help_heading = ANALYSIS)]
    analysis: Vec<Selection>,

    /// How many calls of the stack tell contexts apart. Calls that pass addresses on do not count
    #[arg(long, value_name = "K", help_heading = ANALYSIS)]
    #[arg(default_value_t = Config::default().context_depth)]
    context_depth: u32,

    /// Whether code outside the module may use its exports
    #[arg(long, default_value = "auto", help_heading = ANALYSIS)]
    pub world: World,

    /// The functions that outside code calls. It uses no other symbol, but those of --exports
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', help_heading = ANALYSIS)]
    #[arg(value_parser = NonEmptyStringValueParser::new())]
    entry: Vec<String>,

    /// The only symbols that outside code uses: names, patterns with `*`, or a file that lists them
    #[arg(long, value_name = "NAME,...|FILE", help_heading = ANALYSIS)]
    #[arg(value_parser = exports::parse)]
    exports: Vec<exports::List>,

    /// What to take on trust about the program, for sharper answers
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', help_heading = ANALYSIS)]
    assume: Vec<Trust>,

    /// A file of `RULE FILE:LINE` lines at which the program breaks a rule, as aa-audit writes it.
    /// May be repeated
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = ANALYSIS)]
    pub exceptions: Vec<PathBuf>,

    /// Rely on no !tbaa, for a program that breaks the rules of strict aliasing
    #[arg(long, help_heading = ANALYSIS)]
    ignore_types: bool,

    /// A file of models for library functions and pool allocators. May be repeated
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = ANALYSIS)]
    pub models: Vec<PathBuf>,

    /// Multiplies every work budget, so that fewer functions fall back to a coarser answer
    #[arg(long, value_name = "FACTOR", default_value = "1", help_heading = ANALYSIS)]
    #[arg(value_parser = budget, allow_negative_numbers = true)]
    budget: f64,

    /// The most memory that the points-to solver may hold, such as 4G or 512M. It falls back to stay within it
    #[arg(long, value_name = "SIZE", help_heading = ANALYSIS)]
    #[arg(value_parser = size, allow_hyphen_values = true)]
    memory_limit: Option<u64>,

    /// How sets and maps are stored. `shared` is smaller, `packed` smallest; `auto` keeps flat what it can
    #[arg(long, default_value = "auto", value_parser = layout(), help_heading = OUTPUT)]
    pub layout: Layout,

    /// Also write the answers to a file that aa-dump and aa-schema read without LLVM
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = OUTPUT)]
    pub index: Option<PathBuf>,

    /// Also write !alias.scope, !noalias and !callees, which stock LLVM optimises with
    #[arg(long, help_heading = OUTPUT)]
    pub llvm_aa: bool,

    /// Remove all that aa-annotate added, and analyse nothing
    #[arg(long, help_heading = OUTPUT)]
    #[arg(conflicts_with_all = ["analysis", "context_depth", "world", "assume", "models"])]
    #[arg(conflicts_with_all = ["entry", "exports", "budget", "layout", "index", "llvm_aa"])]
    #[arg(conflicts_with_all = ["ignore_types", "exceptions", "memory_limit"])]
    pub strip: bool,

    /// Write textual IR, whatever the output is called
    #[arg(short = 'S', long, help_heading = OUTPUT)]
    pub text: bool,

    /// How many threads to use. The output is the same for any number [default: one per core]
    #[arg(short, long, value_name = "N", help_heading = RUNNING)]
    #[arg(value_parser = value_parser!(u16).range(1..=1024))]
    pub jobs: Option<u16>,

    /// Print the time that each phase took
    #[arg(long, help_heading = RUNNING)]
    pub timings: bool,

    /// Print no progress, notes or warnings
    #[arg(short, long, help_heading = RUNNING)]
    pub quiet: bool,

    /// Print a completion script for a shell, and exit
    #[arg(long, value_name = "SHELL", exclusive = true)]
    pub completions: Option<clap_complete::Shell>,
}

fn version() -> &'static str {
    let llvm = aa_llvm::major_version();
    format!("{} (LLVM {llvm})", env!("CARGO_PKG_VERSION")).leak()
}

fn budget(text: &str) -> Result<f64, &'static str> {
    let factor = text.parse().ok().filter(|&factor: &f64| factor >= 0.0);
    factor.ok_or("expected a number that is not negative, such as 4 or 0.5")
}

fn size(text: &str) -> Result<u64, &'static str> {
    let bytes = parse_size::Config::new()
        .with_binary()
        .parse_size(text.trim());
    (bytes.ok().filter(|&it| it > 0)).ok_or("expected a size above zero, such as 4G or 512M")
}

fn layout() -> impl TypedValueParser<Value = Layout> {
    let names = [Layout::Auto, Layout::Flat, Layout::Shared, Layout::Packed].map(Layout::name);
    PossibleValuesParser::new(names).try_map(|name| name.parse())
}

/// One word of `--analysis`.
#[derive(Clone, Copy)]
enum Selection {
    One(Analysis, &'static str),
    All,
}

impl ValueEnum for Selection {
    fn value_variants<'a>() -> &'a [Self] {
        use Analysis::*;
        use Selection::One;
        &[
            One(Steensgaard, "Points-to sets by unification"),
            One(Andersen, "Points-to sets by inclusion, with fields"),
            One(Flow, "andersen, flow-sensitive"),
            One(Context, "andersen, with call strings and heap cloning"),
            One(Full, "Flow- and context-sensitive at once"),
            One(Must, "Pointers that are surely equal"),
            One(Strict, "Accesses to one object that cannot overlap"),
            One(Paths, "Each function's aliases over its feasible paths"),
            Selection::All,
        ]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(match *self {
            Selection::One(analysis, help) => PossibleValue::new(analysis.name()).help(help),
            Selection::All => PossibleValue::new("all").help("All of the above"),
        })
    }
}

/// One word of `--assume`.
#[derive(Clone, Copy)]
enum Trust {
    One(Assumption),
    Ordinary,
}

impl Trust {
    fn assumptions(&self) -> &[Assumption] {
        match self {
            Trust::One(assumption) => std::slice::from_ref(assumption),
            Trust::Ordinary => Assumption::value_variants(),
        }
    }
}

impl ValueEnum for Trust {
    fn value_variants<'a>() -> &'a [Self] {
        static ALL: LazyLock<Vec<Trust>> = LazyLock::new(|| {
            let each = Assumption::value_variants().iter().copied().map(Trust::One);
            [Trust::Ordinary].into_iter().chain(each).collect()
        });
        &ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        match self {
            Trust::One(assumption) => assumption.to_possible_value(),
            Trust::Ordinary => Some(PossibleValue::new("ordinary").help("All of the following")),
        }
    }
}

impl ValueEnum for World {
    fn value_variants<'a>() -> &'a [Self] {
        &[World::Auto, World::Open, World::Closed]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let (name, help) = match self {
            World::Auto => (
                "auto",
                "Closed if it has main and needs only system symbols",
            ),
            World::Open => ("open", "A library or part of a program: its exports escape"),
            World::Closed => ("closed", "A whole program"),
        };
        Some(PossibleValue::new(name).help(help))
    }
}

impl Arguments {
    /// The choices for the analyses. The world is decided later, from the module.
    pub fn config(&self) -> Config {
        let all = self.analysis.iter().any(|it| matches!(it, Selection::All));
        let selected = match all {
            true => Selection::value_variants(),
            false => &self.analysis,
        };
        let mut analyses: Vec<Analysis> = (selected.iter())
            .filter_map(|selection| match *selection {
                Selection::One(analysis, _) => Some(analysis),
                Selection::All => None,
            })
            .collect();
        analyses.sort();
        analyses.dedup();
        let mut config = Config {
            context_depth: self.context_depth,
            assumptions: self
                .assume
                .iter()
                .flat_map(Trust::assumptions)
                .copied()
                .collect(),
            exports: Exports {
                entries: self.entry.clone(),
                symbols: self.exports.concat(),
            },
            ignore_types: self.ignore_types,
            budget: self.budget,
            memory_limit: self.memory_limit,
            ..Config::default()
        };
        if !analyses.is_empty() {
            config.analyses = analyses;
        }
        config
    }

    /// The misuses that clap's rules cannot express.
    pub fn check(&self) -> Result<(), &'static str> {
        match self.inputs.iter().filter(|path| is_standard(path)).count() {
            0 | 1 => Ok(()),
            _ => Err("standard input ('-') can be read only once"),
        }
    }
}
