//! The result of an audit, as text and as JSON.

use crate::coverage::{Coverage, Uncovered};
use crate::error::Error;
use crate::judge::{Check, Tally};
use crate::log::Unjudged;
use crate::program::Ending;
use aa_command::printable;
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::fmt::{self, Display};
use std::io::BufRead;
use std::path::{Path, PathBuf};

/// One fault in an analysis can show at very many instructions, and describing each takes time.
const MOST_VIOLATIONS: usize = 1000;
const MOST_VIOLATIONS_AS_TEXT: usize = 20;
const MOST_LOCATIONS_AS_TEXT: usize = 8;

#[derive(Serialize, Deserialize)]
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
    /// For a breach, the rule that it breaks.
    pub rule: Option<String>,
    /// For a load that breaks one, the store that it read from.
    pub written_by: Option<String>,
    /// Lines of an exceptions file, any one of which mends the breach.
    #[serde(default)]
    pub exceptions: Vec<String>,
}

/// What a run showed of one points-to analysis, or of the pairs of accesses, or both.
#[derive(Serialize, Deserialize)]
pub struct Run {
    pub analyses: Vec<String>,
    pub program: Ending,
    #[serde(flatten)]
    pub tally: Tally,
}

#[derive(Serialize, Deserialize)]
pub struct Report {
    #[serde(flatten)]
    tally: Tally,
    pub violation_count: usize,
    violations: Vec<Violation>,
    runs: Vec<Run>,
    /// A hash of the annotated file.
    module: String,
    /// How many times the program was started.
    starts: u64,
    pub coverage: Coverage,
    /// Those that the module was annotated with.
    #[serde(default)]
    exceptions: Vec<String>,
}

impl Violation {
    /// What is the same when two runs show one fault.
    fn fault(&self) -> (Check, &str, &str, &str, &[String]) {
        let location = self.seen.split(" (byte ").next().unwrap_or_default();
        (
            self.check,
            &self.analysis,
            &self.instruction,
            location,
            &self.exceptions,
        )
    }
}

impl Report {
    pub fn new(module: String, starts: u64, coverage: Coverage, exceptions: Vec<String>) -> Report {
        Report {
            tally: Tally::default(),
            violation_count: 0,
            violations: Vec::new(),
            runs: Vec::new(),
            module,
            starts,
            coverage,
            exceptions,
        }
    }

    fn read(path: &Path) -> Result<Report, Error> {
        let file = std::fs::File::open(path).map_err(Error::io(path))?;
        let mut file = std::io::BufReader::new(file);
        const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
        let start = file.fill_buf().map_err(Error::io(path))?;
        if start.starts_with(BYTE_ORDER_MARK) {
            file.consume(BYTE_ORDER_MARK.len());
        }
        serde_json::from_reader(file).map_err(|cause| {
            let cause = format!("it is no report of this version of aa-audit ({cause})");
            Error::Merge(path.to_owned(), cause)
        })
    }

    /// The report of all these reports' runs together.
    pub fn merge(first: &Path, others: &[PathBuf]) -> Result<Report, Error> {
        let mut merged = Report::read(first)?;
        for path in others {
            let report = Report::read(path)?;
            let refuse = |cause| Err(Error::Merge(path.clone(), cause));
            let first = first.display();
            if report.module != merged.module {
                return refuse(format!("it is of another module than {first}"));
            } else if report.coverage.analysis != merged.coverage.analysis {
                return refuse(format!(
                    "its coverage is that of another analysis than in {first}; \
                     audit with the same --analysis"
                ));
            }
            merged.add(report);
        }
        Ok(merged)
    }

    fn add(&mut self, other: Report) {
        self.starts = self.starts.saturating_add(other.starts);
        self.coverage.add(&other.coverage);
        other.runs.into_iter().for_each(|run| self.add_run(run));
        let (mut count, known) = (other.violation_count, self.violations.len());
        for violation in other.violations {
            let is_same = |own: &Violation| own.fault() == violation.fault();
            if self.violations[..known].iter().any(is_same) {
                count = count.saturating_sub(1);
            } else {
                self.violations.push(violation);
            }
        }
        self.keep_first_violations();
        self.violation_count = self.violation_count.saturating_add(count);
    }

    /// Breaches come first, since the wrong answers follow from them.
    fn keep_first_violations(&mut self) {
        self.violations.sort_by_key(|it| it.rule.is_none());
        self.violations.truncate(MOST_VIOLATIONS);
    }

    /// Adds one breach for each rule and pair of lines.
    pub fn add_breaches(&mut self, breaches: impl Iterator<Item = Violation>) {
        let known = self.violations.iter().map(|it| it.exceptions.clone());
        let mut known: FxHashSet<_> = known.collect();
        for breach in breaches.filter(|it| known.insert(it.exceptions.clone())) {
            self.violations.push(breach);
            self.violation_count += 1;
        }
        self.keep_first_violations();
    }

    pub fn exceptions_file(&self) -> String {
        crate::exceptions::file(&self.exceptions, &self.violations)
    }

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
            Check::Reached => "\"reached\"",
            Check::AccessType => "access types",
            Check::Assumption => "an assumption",
            Check::Sources => "sources",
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
        let what = match &self.rule {
            Some(rule) => format!("breach of {rule}"),
            None => format!("violation of {} ({})", self.check.words(), self.analysis),
        };
        let title = format!("{what}: {}{}", self.instruction, place.unwrap_or_default());
        writeln!(out, "{}", printable(&title))?;
        let mut shown: Vec<String> = self
            .stored
            .iter()
            .take(MOST_LOCATIONS_AS_TEXT)
            .cloned()
            .collect();
        match self.stored_count.saturating_sub(shown.len() as u64) {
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
            ("written by", self.written_by.clone()),
            ("stored", self.rule.is_none().then(|| shown.join("; "))),
        ];
        for (label, text) in details {
            if let Some(text) = text {
                writeln!(out, "  {label:<12}{}", printable(&text))?;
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
            printable(self.analyses.join(", "))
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

impl Coverage {
    /// A line for each function that was not entered, and each indirect call that did not run.
    pub fn uncovered(&self) -> impl Iterator<Item = String> {
        let line = |what: &str, item: &Uncovered| {
            let place = (item.file.as_ref().zip(item.line))
                .map(|(file, line)| format!(" at {file}:{line}"))
                .unwrap_or_default();
            printable(format_args!("{what} {}{place}", item.function))
        };
        let functions = self.functions_not_entered.iter();
        let calls = self.indirect_calls_not_run.iter();
        (functions.map(move |item| line("not entered:", item)))
            .chain(calls.map(move |item| line("not run: an indirect call in", item)))
    }
}

impl Display for Coverage {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let functions = (self.functions_entered, self.functions_reached);
        let calls = (self.indirect_calls_run, self.indirect_calls);
        for (verb, (part, whole), what) in [
            ("entered", functions, "reached functions"),
            ("ran", calls, "indirect calls"),
        ] {
            if whole > 0 {
                let share = percent(part as u64, whole as u64);
                writeln!(out, "  {verb:<12}{part} of {whole} {what} ({share:.1}%)")?;
            }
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
        match self.starts {
            1 => writeln!(out, "aa-audit: coverage")?,
            starts => writeln!(out, "aa-audit: coverage of {starts} starts of the program")?,
        }
        self.coverage.fmt(out)?;
        let rules = self.violations.iter().filter_map(|it| it.rule.as_deref());
        let rules = Vec::from_iter(BTreeSet::from_iter(rules)).join(", ");
        if !rules.is_empty() {
            writeln!(
                out,
                "aa-audit: the run breaks {}; --exceptions FILE writes the lines for aa-annotate",
                printable(rules)
            )?;
        }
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
