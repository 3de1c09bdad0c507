//! The result of an audit, as text and as JSON.

use crate::error::Error;
use crate::judge::{Check, Tally};
use crate::log::Unjudged;
use crate::program::Ending;
use serde::Serialize;
use std::fmt::{self, Display};
use std::io::Write;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

/// One fault in an analysis can show at very many instructions, and describing each takes time.
const MOST_VIOLATIONS: usize = 1000;
const MOST_VIOLATIONS_AS_TEXT: usize = 20;
const MOST_LOCATIONS_AS_TEXT: usize = 8;

#[derive(Serialize)]
pub struct Violation {
    pub check: Check,
    pub analysis: String,
    /// As `aa-dump` takes it.
    pub instruction: String,
    pub text: Option<String>,
    pub file: Option<String>,
    pub line: Option<u32>,
    pub column: Option<u32>,
    /// What the run showed.
    pub seen: String,
    /// For a load, the location that it read.
    pub read_from: Option<String>,
    /// The calls that led here, innermost first, as far as the analysis tells them apart.
    pub context: Vec<String>,
    /// The first locations of the stored set, or the reasons for the stored fact.
    pub stored: Vec<String>,
    pub stored_count: u64,
}

#[derive(Serialize)]
pub struct Run {
    pub analyses: Vec<String>,
    pub program: Ending,
    #[serde(flatten)]
    pub tally: Tally,
}

#[derive(Default, Serialize)]
pub struct Report {
    #[serde(flatten)]
    tally: Tally,
    pub violation_count: usize,
    violations: Vec<Violation>,
    runs: Vec<Run>,
}

impl Report {
    pub fn add_violations<T>(
        &mut self,
        found: &[T],
        describe: impl Fn(&T) -> Result<Violation, Error>,
    ) -> Result<(), Error> {
        self.violation_count += found.len();
        for item in found.iter().take(MOST_VIOLATIONS - self.violations.len()) {
            self.violations.push(describe(item)?);
        }
        Ok(())
    }

    pub fn add_run(&mut self, run: Run) {
        self.tally.add(&run.tally);
        self.runs.push(run);
    }

    pub fn json(&self) -> Vec<u8> {
        let mut json = serde_json::to_vec(self).expect("every key is a string");
        json.push(b'\n');
        json
    }
}

/// Escapes control characters, so that a name cannot break a line or steer a terminal.
pub fn plain(text: &str) -> String {
    let escape = |c: char| {
        if c.is_control() {
            c.escape_default().to_string()
        } else {
            c.to_string()
        }
    };
    text.chars().map(escape).collect()
}

impl Check {
    fn words(self) -> &'static str {
        match self {
            Check::Value => "!aa_def",
            Check::Context => "!aa_ctx",
            Check::Memory => "!aa_use",
            Check::GlobalMap => "the global map",
            Check::Call => "call targets",
            Check::MustAlias => "\"must\"",
            Check::NoAlias => "\"no\"",
        }
    }
}

impl Unjudged {
    fn words(self) -> &'static str {
        match self {
            Unjudged::Number => "bare numbers",
            Unjudged::Uninitialised => "uninitialised",
            Unjudged::Dangling => "dangling",
            Unjudged::OutOfBounds => "out of bounds",
            Unjudged::Ambiguous => "ambiguous",
        }
    }
}

impl Display for Violation {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let place = self
            .file
            .as_ref()
            .zip(self.line)
            .map(|(file, line)| format!(" at {file}:{line}"));
        let title = format!(
            "{} ({}): {}{}",
            self.check.words(),
            self.analysis,
            self.instruction,
            place.unwrap_or_default()
        );
        writeln!(out, "violation of {}", plain(&title))?;
        let mut shown: Vec<String> = self
            .stored
            .iter()
            .take(MOST_LOCATIONS_AS_TEXT)
            .cloned()
            .collect();
        match self.stored_count - shown.len() as u64 {
            0 if shown.is_empty() => shown.push("the empty set".into()),
            0 => {}
            more => shown.push(format!("and {more} more")),
        }
        let details = [
            ("code", self.text.clone()),
            (
                "called from",
                Some(self.context.join(", ")).filter(|calls| !calls.is_empty()),
            ),
            ("read from", self.read_from.clone()),
            ("seen", Some(self.seen.clone())),
            ("stored", Some(shown.join("; "))),
        ];
        for (label, text) in details {
            if let Some(text) = text {
                writeln!(out, "  {label:<12}{}", plain(&text))?;
            }
        }
        Ok(())
    }
}

fn percent(part: u64, whole: u64) -> f64 {
    100.0 * part as f64 / whole.max(1) as f64
}

fn breakdown<'a>(counts: impl Iterator<Item = (&'a str, &'a u64)>) -> String {
    let parts: Vec<String> = counts
        .map(|(words, count)| format!("{words} {count}"))
        .collect();
    if parts.is_empty() {
        String::new()
    } else {
        format!(": {}", parts.join(", "))
    }
}

impl Display for Run {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Tally {
            checked,
            unjudged,
            targets_seen,
            targets_stored,
            ..
        } = self.tally;
        let ending = match self.program {
            Ending {
                timed_out: true, ..
            } => "was stopped at the time limit".to_owned(),
            Ending {
                signal: Some(signal),
                ..
            } => format!("was ended by signal {signal}"),
            Ending { exit_code, .. } => format!("exited with code {}", exit_code.unwrap_or(0)),
        };
        writeln!(
            out,
            "aa-audit: {}: the program {ending}",
            plain(&self.analyses.join(", "))
        )?;
        let kinds = self
            .tally
            .checked_by_kind
            .iter()
            .map(|(check, count)| (check.words(), count));
        writeln!(out, "  checked     {checked}{}", breakdown(kinds))?;
        let reasons = self
            .tally
            .unjudged_by_reason
            .iter()
            .map(|(reason, count)| (reason.words(), count));
        let share = percent(unjudged, checked.saturating_add(unjudged));
        writeln!(
            out,
            "  unjudged    {unjudged} ({share:.2}%){}",
            breakdown(reasons)
        )?;
        if targets_stored > 0 {
            let share = percent(targets_seen, targets_stored);
            writeln!(
                out,
                "  seen        {targets_seen} of {targets_stored} stored targets ({share:.1}%)"
            )?;
        }
        Ok(())
    }
}

impl Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.violations
            .iter()
            .take(MOST_VIOLATIONS_AS_TEXT)
            .try_for_each(|violation| violation.fmt(out))?;
        self.runs.iter().try_for_each(|run| run.fmt(out))?;
        match self.violation_count {
            0 => write!(out, "aa-audit: no violation"),
            1 => write!(out, "aa-audit: 1 violation"),
            count @ ..=MOST_VIOLATIONS_AS_TEXT => write!(out, "aa-audit: {count} violations"),
            count => write!(
                out,
                "aa-audit: {count} violations; --report FILE lists up to {MOST_VIOLATIONS}"
            ),
        }
    }
}

/// Where the JSON goes. It is opened before the run, so that a wrong path wastes none.
pub struct Destination {
    path: PathBuf,
    /// A regular file appears whole or not at all. A pipe, a device or a link is written through.
    draft: Option<tempfile::NamedTempFile>,
}

impl Destination {
    pub fn open(path: &Path, input: &Path) -> Result<Destination, Error> {
        let refuse = |cause| Err(Error::Io(path.to_owned(), std::io::Error::other(cause)));
        let identity = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
        if identity(path).is_some() && identity(path) == identity(input) {
            return refuse("the report would overwrite the module");
        } else if path.is_dir() {
            return refuse("this is a folder");
        }
        let mut draft = None;
        if path
            .symlink_metadata()
            .ok()
            .is_none_or(|file| file.is_file())
        {
            let folder = path
                .parent()
                .filter(|folder| !folder.as_os_str().is_empty())
                .unwrap_or(Path::new("."));
            folder.metadata().map_err(Error::io(path))?;
            let made = tempfile::Builder::new()
                .permissions(PermissionsExt::from_mode(0o666))
                .tempfile_in(folder);
            draft = Some(made.map_err(Error::io(path))?);
        }
        Ok(Destination {
            path: path.to_owned(),
            draft,
        })
    }

    pub fn write(self, json: &[u8]) -> Result<(), Error> {
        let written = match self.draft {
            Some(mut draft) => draft
                .write_all(json)
                .and_then(|()| Ok(draft.persist(&self.path).map(drop)?)),
            None => std::fs::write(&self.path, json),
        };
        written.map_err(Error::io(&self.path))
    }
}
