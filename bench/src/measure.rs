//! Runs commands under a time limit, and reads the figures that they print.

use std::collections::hash_map::{Entry, HashMap};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use tempfile::TempDir;

use crate::rows::Figures;

/// A command that takes longer runs once, since noise matters less to it.
const QUICK_SECONDS: f64 = 5.0;
/// How `timeout` ends when the time is up.
const TIMED_OUT: i32 = 124;

pub struct Runner {
    limit: u32,
    runs: u32,
    folder: TempDir,
    /// What each command gave, by its text.
    seen: HashMap<String, Figures>,
    answers: HashMap<String, Value>,
}

/// The output of a command that must succeed: stdout, then stderr.
pub fn output(command: &mut Command) -> Result<(String, String)> {
    let ended = command
        .output()
        .with_context(|| format!("cannot run {command:?}"))?;
    let [stdout, stderr] = [ended.stdout, ended.stderr].map(|b| String::from_utf8_lossy(&b).into());
    ensure!(
        ended.status.success(),
        "{command:?}: {}\n{stderr}",
        ended.status
    );
    Ok((stdout, stderr))
}

/// The answer of `aa-dump` to a command and its arguments.
pub fn ask(annotated: &Path, arguments: &[&str]) -> Result<Value> {
    let mut dump = Command::new("aa-dump");
    dump.arg(arguments[0]).arg(annotated).args(&arguments[1..]);
    Ok(serde_json::from_str(&output(dump.arg("--json"))?.0)?)
}

impl Runner {
    pub fn new(limit: u32, runs: u32) -> Result<Runner> {
        Ok(Runner {
            limit,
            runs,
            folder: tempfile::tempdir()?,
            seen: HashMap::new(),
            answers: HashMap::new(),
        })
    }

    pub fn scratch(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// `seconds`, `cpu_seconds` and `peak_mb` of the best run. A run that is cut off has `cut_off`
    /// and counts as the limit; one that fails has only `failed`.
    pub fn time(&mut self, command: &Command) -> Result<Figures> {
        self.time_within(command, self.limit.into())
    }

    /// Like `time`, with a limit of its own in seconds.
    pub fn time_within(&mut self, command: &Command, limit: f64) -> Result<Figures> {
        let key = format!("{command:?}");
        if let Some(figures) = self.seen.get(&key) {
            return Ok(figures.clone());
        }
        let mut best = self.time_once(command, limit)?;
        for _ in 1..self.runs {
            if !finished(&best) || best["seconds"] > QUICK_SECONDS {
                break;
            }
            let next = self.time_once(command, limit)?;
            if !finished(&next) || next["seconds"] < best["seconds"] {
                best = next;
            }
        }
        self.seen.insert(key, best.clone());
        Ok(best)
    }

    fn time_once(&self, command: &Command, limit: f64) -> Result<Figures> {
        let usage = self.scratch("usage");
        let start = Instant::now();
        let ended = Command::new("/usr/bin/time")
            .args(["--quiet", "--format=%U %S %M", "--output"])
            .arg(&usage)
            .args(["timeout", "--foreground", &limit.to_string()])
            .arg(command.get_program())
            .args(command.get_args())
            .stdout(Stdio::null())
            .output()
            .context("cannot run /usr/bin/time")?;
        let mut seconds = start.elapsed().as_secs_f64();
        let mut figures = Figures::new();
        if ended.status.code() == Some(TIMED_OUT) {
            seconds = limit;
            figures.insert("cut_off".into(), 1.0);
        } else if !ended.status.success() {
            let stderr = String::from_utf8_lossy(&ended.stderr);
            eprintln!("{command:?}: {}\n{stderr}", ended.status);
            return Ok(Figures::from([("failed".into(), 1.0)]));
        }
        let usage = std::fs::read_to_string(usage)?;
        let usage: Vec<f64> = usage
            .split_whitespace()
            .map(str::parse)
            .collect::<Result<_, _>>()?;
        let [user, system, kibibytes] = usage[..].try_into()?;
        figures.insert("seconds".into(), seconds);
        figures.insert("cpu_seconds".into(), user + system);
        figures.insert("peak_mb".into(), kibibytes / 1024.0);
        Ok(figures)
    }

    /// The cost of reading, verifying and writing the module, with its size in `bytes`.
    pub fn floor(&mut self, module: &Path) -> Result<Figures> {
        let mut figures =
            self.time(Command::new("opt-22").arg(module).args(["-o", "/dev/null"]))?;
        figures.insert("bytes".into(), module.metadata()?.len() as f64);
        Ok(figures)
    }

    /// The cost of annotating with `options`, the output's size in `bytes`, and the output.
    pub fn annotate(
        &mut self,
        module: &Path,
        options: &[&str],
    ) -> Result<(Figures, Option<PathBuf>)> {
        let mut name = DefaultHasher::new();
        (module, options).hash(&mut name);
        let annotated = self.scratch(&format!("{:x}.bc", name.finish()));
        let mut command = Command::new("aa-annotate");
        command.arg(module).arg("-o").arg(&annotated);
        let mut figures = self.time(command.args(options))?;
        if !finished(&figures) {
            return Ok((figures, None));
        }
        figures.insert("bytes".into(), annotated.metadata()?.len() as f64);
        Ok((figures, Some(annotated)))
    }

    /// The numbers in an answer of `aa-dump`. Those of one analysis have its name before them.
    pub fn dump(&mut self, question: &str, annotated: &Path) -> Result<Figures> {
        let answer = self.answer(question, annotated)?;
        let mut figures = numbers(answer, "");
        for part in ["interference", "local"] {
            figures.extend(numbers(&answer[part], &format!("{part}.")));
        }
        for analysis in answer["analyses"].as_array().into_iter().flatten() {
            let name = analysis["name"].as_str().unwrap_or_default();
            figures.extend(numbers(analysis, &format!("{name}.")));
        }
        Ok(figures)
    }

    /// The JSON of `aa-dump`, which is asked once.
    pub fn answer(&mut self, question: &str, annotated: &Path) -> Result<&Value> {
        let key = format!("{question} {}", annotated.display());
        Ok(match self.answers.entry(key) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(ask(annotated, &[question])?),
        })
    }
}

fn finished(figures: &Figures) -> bool {
    !figures.contains_key("failed") && !figures.contains_key("cut_off")
}

fn numbers(object: &Value, prefix: &str) -> Figures {
    let members = object.as_object().into_iter().flatten();
    members
        .filter_map(|(key, value)| Some((format!("{prefix}{key}"), value.as_f64()?)))
        .collect()
}
