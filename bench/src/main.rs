//! Measures aa-annotate beside LLVM's `opt` and SVF, and prints the tables.
//!
//! A section measures one row of raw figures for each module, with its own floor, so that every
//! ratio is taken within one run. The rows are kept in a file, and the tables come from it alone.

mod measure;
mod peers;
mod questions;
mod report;
mod rows;
mod sections;
mod signatures;
mod table;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::{Parser, ValueEnum};

use measure::Runner;
use rows::Rows;
use sections::Section;

const METHOD: &str = include_str!("method.md");
const PROGRAMS: [&str; 18] = [
    "bzip2",
    "leveldb",
    "lua",
    "zstd",
    "quickjs",
    "sqlite",
    "make",
    "ninja",
    "tiffcp",
    "ripgrep",
    "tidy",
    "glucose",
    "protoc",
    "openssl",
    "cpython",
    "linux-tiny",
    "postgres",
    "linux",
];
/// The large tier, with the one level that each program is built at.
const LARGE: [(&str, &str); 6] = [
    ("protoc", "O0"),
    ("openssl", "O2"),
    ("cpython", "O2"),
    ("linux-tiny", "O2"),
    ("postgres", "O0"),
    ("linux", "O2"),
];
/// The programs that nothing is tuned for.
const HELD_OUT: [&str; 2] = ["tidy", "glucose"];
/// SVF 3.4 cannot read the bitcode of LLVM 22.
const SVF_LLVM: &str = "19";

#[derive(Parser)]
#[command(
    name = "bench/run",
    about = "Measures aa-annotate beside LLVM's opt and SVF"
)]
struct Options {
    /// The sections to measure [default: all]
    #[arg(long, value_delimiter = ',')]
    sections: Vec<Section>,
    /// The programs to measure [default: all]
    #[arg(long, value_delimiter = ',', value_parser = PROGRAMS)]
    programs: Vec<String>,
    /// The optimisation levels to measure
    #[arg(long, value_delimiter = ',', value_parser = ["O0", "O2"], default_value = "O0,O2")]
    levels: Vec<String>,
    /// Where the corpus, SVF and the rows are, unless other options say
    #[arg(long, env = "AA_BENCH_FOLDER", default_value = "target/bench")]
    folder: PathBuf,
    /// The corpus; what is missing is built
    #[arg(long, value_name = "FOLDER")]
    corpus: Option<PathBuf>,
    /// The corpus built with LLVM 19, for the comparison with SVF
    #[arg(long, value_name = "FOLDER")]
    corpus19: Option<PathBuf>,
    /// Where bench/install-svf put SVF; without it, that section is skipped
    #[arg(long, value_name = "FOLDER")]
    svf: Option<PathBuf>,
    /// The raw figures, a JSON line for each section and module; a new run replaces only its own
    #[arg(long, value_name = "FILE")]
    rows: Option<PathBuf>,
    /// Cut a command off after this long
    #[arg(long, value_name = "SECONDS", default_value_t = 600)]
    limit: u32,
    /// Take the best of this many runs of each quick command
    #[arg(long, value_name = "N", default_value_t = 3)]
    runs: u32,
    /// Write the page to this file, and do not print it
    #[arg(long, value_name = "FILE")]
    page: Option<PathBuf>,
    /// Measure nothing, and print the tables from the rows
    #[arg(long)]
    report_only: bool,
}

fn main() -> Result<()> {
    let mut options = Options::parse();
    if options.sections.is_empty() {
        options.sections = Section::value_variants().to_vec();
    }
    if options.programs.is_empty() {
        options.programs = PROGRAMS.map(String::from).to_vec();
    }
    let mut rows = Rows::open(options.place(&options.rows, "rows.jsonl"))?;
    if !options.report_only {
        measure_all(&options, &mut rows)?;
    }
    let tables = report::markdown(&rows);
    match &options.page {
        Some(page) => {
            let text = format!("{METHOD}{}\n", tables.trim());
            std::fs::write(page, text).context(page.display().to_string())?;
        }
        None => print!("{METHOD}{tables}"),
    }
    Ok(())
}

fn measure_all(options: &Options, rows: &mut Rows) -> Result<()> {
    let wpa = options.place(&options.svf, "svf").join("wpa");
    let mut sections = options.sections.clone();
    if sections.contains(&Section::Svf) && !wpa.exists() {
        ensure!(options.svf.is_none(), "{} does not exist", wpa.display());
        let folder = options.place(&None, "svf");
        eprintln!(
            "skipping SVF; to add it: bench/install-svf {}",
            folder.display()
        );
        sections.retain(|&section| section != Section::Svf);
    }
    for program in &options.programs {
        for level in &options.levels {
            // One runner for each module, so that sections share what they both measure.
            let mut runner = Runner::new(options.limit, options.runs)?;
            for &section in sections.iter().filter(|s| s.covers(program, level)) {
                let name = format!("{program}-{level}");
                let module = options.module(section, program, &name)?;
                eprintln!("{name}: {section:?}");
                let figures = section.measure(&mut runner, (program, level), &module, &wpa)?;
                rows.replace(section, name, figures)?;
            }
        }
    }
    Ok(())
}

impl Options {
    fn place(&self, chosen: &Option<PathBuf>, name: &str) -> PathBuf {
        chosen.clone().unwrap_or_else(|| self.folder.join(name))
    }

    /// The module's path, once it is built.
    fn module(&self, section: Section, program: &str, name: &str) -> Result<PathBuf> {
        let mut build = script("corpus/build");
        let folder = if section == Section::Svf {
            build.env("LLVM_VERSION", SVF_LLVM);
            self.place(&self.corpus19, "corpus19")
        } else {
            self.place(&self.corpus, "corpus")
        };
        let module = folder.join(format!("{name}.bc"));
        if !module.exists() {
            eprintln!("building {}", module.display());
            measure::output(build.arg(&folder).arg(program))?;
        }
        module.canonicalize().context(module.display().to_string())
    }
}

fn is_large(program: &str) -> bool {
    LARGE.iter().any(|it| it.0 == program)
}

fn script(path: &str) -> Command {
    Command::new(Path::new(env!("CARGO_MANIFEST_DIR")).join(path))
}
