//! What each section measures on one module.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use crate::measure::{Runner, ask, output};
use crate::peers::{Peers, aa_eval};
use crate::questions::{self, QUESTIONS};
use crate::rows::Figures;

pub const POINTS_TO: [&str; 5] = ["steensgaard", "andersen", "flow", "context", "full"];
/// What `--analysis` is given to measure each addition to `full`.
pub const ADDITIONS: [&str; 5] = [
    "full",
    "full,must",
    "full,strict",
    "full,must,strict",
    "full,must,strict,paths",
];
pub const TIERS: [&str; 2] = ["default", "ordinary"];
/// Modules with more instructions are also annotated on one core.
const MANY_INSTRUCTIONS: f64 = 200_000.0;
/// The programs whose index is asked a first question, each with a function to ask about.
const INDEXED: [(&str, &str); 2] = [("postgres", "main"), ("linux", "start_kernel")];
/// `wpa -ander` is cut off at this many times our own time.
const PEER_PATIENCE: f64 = 20.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Section {
    /// Time, memory, size and fallbacks of each points-to analysis, and a cold query
    Cost,
    /// The precision of each points-to analysis
    Precision,
    /// Time and memory beside SVF (O2)
    Svf,
    /// Time, memory and fallbacks with default options and with `--assume ordinary`, on one core and on two
    Speed,
    /// The precision and cost of the default options, and of `--assume ordinary`
    Assume,
    /// Single answers about Lua and bzip2 with `--assume ordinary`
    Questions,
    /// What must, strict and paths cost
    Additions,
    /// Alias answers beside LLVM's basic-aa (O2)
    BasicAa,
    /// What aa-why takes for a chain and for the ranking, beside annotating
    Why,
}

impl Section {
    pub fn covers(self, program: &str, level: &str) -> bool {
        let is_rust = program == "ripgrep";
        let is_of_tiers = matches!(self, Section::Speed | Section::Assume);
        match self {
            _ if crate::is_large(program) => {
                is_of_tiers && crate::LARGE.contains(&(program, level))
            }
            _ if crate::HELD_OUT.contains(&program) => is_of_tiers,
            Section::Questions => QUESTIONS.iter().any(|it| it.program == program),
            Section::Svf => !is_rust && level == "O2",
            Section::BasicAa => level == "O2",
            _ => !is_rust || level == "O2",
        }
    }

    pub fn measure(
        self,
        runner: &mut Runner,
        (program, level): (&str, &str),
        module: &Path,
        wpa: &Path,
    ) -> Result<Figures> {
        let mut row = Recorder {
            runner,
            module,
            figures: Figures::new(),
        };
        let floor = row.runner.floor(module)?;
        row.add("floor", floor);
        match self {
            Section::Cost => {
                row.analyses(&POINTS_TO, &["stats"])?;
                row.cold_query()?;
            }
            Section::Precision => row.analyses(&POINTS_TO, &["stats", "eval"])?,
            Section::Svf => row.beside_svf(program, wpa)?,
            Section::Speed => row.speed(program)?,
            Section::Assume => {
                let peers = Peers::of(module, level == "O2" && program != "ripgrep")?;
                let share = peers.llvm_local_share;
                (row.figures).extend(share.map(|share| ("llvm.local.may_share".into(), share)));
                for tier in TIERS {
                    if let Some(annotated) = row.tier((tier, "2"), program, &["stats", "eval"])? {
                        row.signatures(tier, &annotated, &peers)?;
                    }
                }
            }
            Section::Questions => {
                if let Some(annotated) = row.tier(("ordinary", "2"), program, &[])? {
                    row.add("ordinary", questions::answers(program, &annotated));
                }
            }
            Section::Additions => {
                let choices = ["full", "full,must,strict", "full,paths", "paths"];
                row.analyses(&choices, &["stats"])?;
            }
            Section::BasicAa => {
                row.add("basic-aa", aa_eval(module, &["-aa-pipeline=basic-aa"])?);
                row.analyses(&ADDITIONS, &["eval"])?;
            }
            Section::Why => row.why()?,
        }
        Ok(row.figures)
    }
}

struct Recorder<'a> {
    runner: &'a mut Runner,
    module: &'a Path,
    figures: Figures,
}

impl Recorder<'_> {
    fn add(&mut self, label: &str, figures: Figures) {
        let labelled = |(key, value)| (format!("{label}.{key}"), value);
        self.figures.extend(figures.into_iter().map(labelled));
    }

    /// Annotates with `options`, and asks `aa-dump` the `questions` about the output.
    fn run(
        &mut self,
        label: &str,
        options: &[&str],
        questions: &[&str],
    ) -> Result<Option<PathBuf>> {
        let (cost, annotated) = self.runner.annotate(self.module, options)?;
        let Some(annotated) = annotated else {
            self.add(label, cost);
            return Ok(None);
        };
        for question in questions {
            let answer = self.runner.dump(question, &annotated)?;
            self.add(label, answer);
        }
        self.add(label, cost);
        Ok(Some(annotated))
    }

    fn analyses(&mut self, choices: &[&str], questions: &[&str]) -> Result<()> {
        for names in choices {
            self.run(names, &["--analysis", names], questions)?;
        }
        Ok(())
    }

    /// The assumptions come with the lines at which the program is known to break them.
    /// On one core, the label is the tier's and ` alone`.
    fn tier(
        &mut self,
        (tier, jobs): (&str, &str),
        program: &str,
        questions: &[&str],
    ) -> Result<Option<PathBuf>> {
        let label = &format!("{tier}{}", if jobs == "1" { " alone" } else { "" });
        if tier == "default" {
            return self.run(label, &["--jobs", jobs], questions);
        }
        let module = self.module.file_stem().unwrap_or_default().display();
        let files = [program.to_owned(), module.to_string()].map(|name| {
            format!(
                "{}/corpus/exceptions/{name}.txt",
                env!("CARGO_MANIFEST_DIR")
            )
        });
        let (mut options, mut lines) = (vec!["--jobs", jobs, "--assume", tier], 0);
        for file in files.iter().filter(|file| Path::new(file).exists()) {
            options.extend(["--exceptions", file]);
            let is_rule = |line: &&str| !line.is_empty() && !line.starts_with('#');
            let text = std::fs::read_to_string(file)?;
            lines += text.lines().map(str::trim).filter(is_rule).count();
        }
        self.add(tier, [("exceptions".into(), lines as f64)].into());
        self.run(label, &options, questions)
    }

    /// What matching signatures gives the same calls that the tier's own mean is over.
    fn signatures(&mut self, tier: &str, annotated: &Path, peers: &Peers) -> Result<()> {
        let answer = self.runner.answer("stats", annotated)?;
        let unreached = answer["analyses"][0]["unreached"].as_array();
        let unreached = unreached.context("aa-dump stats lists no unreached functions")?;
        let targets =
            peers.targets_per_call(&unreached.iter().filter_map(|it| it.as_str()).collect());
        self.add(tier, [("targets_by_signature".into(), targets)].into());
        Ok(())
    }

    /// One question about the output of a default run.
    fn cold_query(&mut self) -> Result<()> {
        if let Some(annotated) = self.run("default", &["--analysis", "full,must,strict"], &[])? {
            let mut query = Command::new("aa-dump");
            query.arg("points-to").arg(annotated);
            let cost = self
                .runner
                .time(query.arg(pointer_in("main", self.module)?))?;
            self.add("query", cost);
        }
        Ok(())
    }

    /// The ranking and one chain, for the output of a default run.
    fn why(&mut self) -> Result<()> {
        let Some(annotated) = self.run("default", &[], &[])? else {
            return Ok(());
        };
        let chain = widest_call(&annotated)?;
        for (label, question) in [("ranking", &[][..]), ("chain", &chain)] {
            let mut why = Command::new("aa-why");
            let cost = self.runner.time(why.arg(&annotated).args(question))?;
            self.add(label, cost);
        }
        Ok(())
    }

    fn speed(&mut self, program: &str) -> Result<()> {
        for tier in TIERS {
            let Some(on_two) = self.tier((tier, "2"), program, &["stats"])? else {
                continue;
            };
            if self.figures[&format!("{tier}.instructions")] > MANY_INSTRUCTIONS
                && let Some(on_one) = self.tier((tier, "1"), program, &[])?
            {
                let is_same = std::fs::read(on_one)? == std::fs::read(on_two)?;
                ensure!(is_same, "{program}: the output depends on --jobs");
            }
        }
        if let Some((_, function)) = INDEXED.iter().find(|it| it.0 == program) {
            let index = self.runner.scratch("index");
            let options = ["--jobs", "2", "--index", &index.to_string_lossy()];
            if self.run("indexed", &options, &[])?.is_some() {
                let mut query = Command::new("aa-dump");
                query
                    .arg("points-to")
                    .arg(&index)
                    .arg(pointer_in(function, self.module)?);
                let mut cost = self.runner.time(&query)?;
                cost.insert("index_mb".into(), (index.metadata()?.len() >> 20) as f64);
                self.add("query", cost);
            }
        }
        Ok(())
    }

    fn beside_svf(&mut self, program: &str, wpa: &Path) -> Result<()> {
        self.analyses(&["andersen"], &[])?;
        for tier in TIERS {
            self.tier((tier, "2"), program, &[])?;
        }
        let ours = TIERS.map(|tier| self.figures.get(&format!("{tier}.seconds")).copied());
        let patience = PEER_PATIENCE * ours.into_iter().flatten().fold(0.1, f64::max);
        let peer = |analysis| {
            let mut command = Command::new(wpa);
            command.arg(analysis).arg(self.module);
            command
        };
        let (inclusion, with_flow) = (peer("-ander"), peer("-vfspta"));
        let cost = self.runner.time_within(&inclusion, patience)?;
        self.add("wpa -ander", cost);
        let cost = self.runner.time(&with_flow)?;
        self.add("wpa -vfspta", cost);
        Ok(())
    }
}

/// The arguments that ask `aa-why` about the last target of the indirect call that has the most.
fn widest_call(annotated: &Path) -> Result<Vec<String>> {
    let answer = ask(annotated, &["callees", "--indirect"])?;
    let calls = answer["calls"].as_array().into_iter().flatten();
    let named = calls.filter_map(|call| {
        let targets = call["targets"].as_array()?;
        let names = ["--call", call["call"].as_str()?, targets.last()?.as_str()?];
        Some((targets.len(), names.map(str::to_owned)))
    });
    Ok(named
        .max()
        .context("no indirect call has a target")?
        .1
        .into())
}

/// The first pointer that `function` loads or gets from a call.
fn pointer_in(function: &str, module: &Path) -> Result<String> {
    let mut extract = Command::new("llvm-extract-22");
    let text = output(extract.args(["-S", "--func", function]).arg(module))?.0;
    let pointer = text.lines().find_map(|line| {
        let (value, instruction) = line.trim().split_once(" = ")?;
        let head = instruction.split('@').next()?;
        let gives_pointer = instruction.starts_with("load ptr,")
            || head.contains("call ") && head.ends_with(" ptr ");
        (value.starts_with('%') && gives_pointer).then(|| format!("{function}:{value}"))
    });
    Ok(pointer.unwrap_or_else(|| format!("@{function}")))
}
