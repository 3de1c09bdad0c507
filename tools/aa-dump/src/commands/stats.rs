//! `stats`.

use super::{Outcome, Question, Session};
use crate::failure::Result;
use crate::output::{Output, say};
use crate::show::plural;
use aa_schema::{Analysis, Header, Reader};
use serde::Serialize;
use std::collections::BTreeMap;

/// The text lists this many fallbacks and unmodelled functions; the JSON has them all.
const ROWS_SHOWN: usize = 10;

#[derive(clap::Args)]
pub struct Stats {
    /// Also give each analysis's share of "may", which takes as long as `eval`
    #[arg(long)]
    eval: bool,

    /// Also list the solvers' own counters, which the JSON always has
    #[arg(long)]
    counters: bool,
}

#[derive(Serialize)]
struct Answer<'r> {
    analyses: Vec<AnalysisStats<'r>>,
    #[serde(flatten)]
    header: HeaderJson<'r>,
    instructions: usize,
}

#[derive(Serialize)]
pub struct HeaderJson<'r> {
    version: u32,
    producer: &'r str,
    llvm: u32,
    layout: &'static str,
    options: BTreeMap<&'r str, &'r str>,
    assumptions: &'r [String],
    world: &'static str,
    world_reason: &'r str,
}

impl<'r> From<Header<'r>> for HeaderJson<'r> {
    fn from(header: Header<'r>) -> Self {
        HeaderJson {
            version: header.version(),
            producer: header.producer(),
            llvm: header.llvm_major(),
            layout: header.layout(),
            options: header.options().collect(),
            assumptions: header.assumptions(),
            world: if header.is_closed_world() {
                "closed"
            } else {
                "open"
            },
            world_reason: header.world_reason(),
        }
    }
}

impl HeaderJson<'_> {
    pub fn lines(&self) -> Vec<String> {
        let HeaderJson {
            producer,
            version,
            layout,
            llvm,
            ..
        } = self;
        let mut lines = vec![
            format!("written by {producer} with LLVM {llvm}; format {version}, {layout} layout"),
            format!("{} world: {}", self.world, self.world_reason),
        ];
        if !self.options.is_empty() {
            let options: Vec<_> = self
                .options
                .iter()
                .filter(|(name, _)| **name != "models-text")
                .map(|(name, value)| format!("{name}={value}"))
                .collect();
            lines.push(format!("options: {}", options.join(" ")));
        }
        if !self.assumptions.is_empty() {
            lines.push(format!("assumes: {}", self.assumptions.join(", ")));
        }
        lines
    }
}

#[derive(Serialize)]
pub struct AnalysisStats<'r> {
    name: &'r str,
    functions: usize,
    fallback_functions: usize,
    fallbacks: Vec<Fallback<'r>>,
    #[serde(flatten)]
    points_to: Option<PointsToStats<'r>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    may_share: Option<f64>,
    counters: BTreeMap<&'r str, u64>,
}

#[derive(Serialize)]
struct Fallback<'r> {
    function: &'r str,
    budget: &'r str,
    #[serde(skip)]
    readable: String,
}

#[derive(Serialize)]
struct PointsToStats<'r> {
    reached_functions: u64,
    unreached: Vec<&'r str>,
    objects: usize,
    locations: usize,
    escaped_objects: usize,
    dereferenced_pointers: u64,
    objects_per_pointer: f64,
    sites_per_pointer: f64,
    external_share: f64,
    indirect_calls: u64,
    targets_per_indirect_call: f64,
    unmodelled: Vec<Unmodelled<'r>>,
}

#[derive(Serialize)]
struct Unmodelled<'r> {
    function: &'r str,
    calls: u32,
    escaping_objects: u32,
    #[serde(skip)]
    readable: String,
}

impl<'r> AnalysisStats<'r> {
    pub fn new(reader: &'r Reader, analysis: Analysis<'r>, eval: bool) -> Result<Self> {
        let fallbacks = analysis.fallbacks()?;
        let mut fallen: Vec<_> = fallbacks
            .iter()
            .map(|(function, _)| function.index())
            .collect();
        fallen.sort_unstable();
        fallen.dedup();
        Ok(AnalysisStats {
            name: analysis.name(),
            functions: reader.functions().filter(|it| it.is_defined()).count(),
            fallback_functions: fallen.len(),
            fallbacks: (fallbacks.into_iter())
                .map(|(function, budget)| Fallback {
                    function: function.name(),
                    budget,
                    readable: function.to_string(),
                })
                .collect(),
            points_to: (analysis
                .is_points_to()
                .then(|| PointsToStats::new(reader, analysis)))
            .transpose()?,
            may_share: (eval.then(|| analysis.answers().eval()).transpose()?)
                .map(|it| it.may_share()),
            counters: analysis.counters().collect(),
        })
    }

    /// The figures in words, as (name, value).
    pub fn rows(&self) -> Vec<(&'static str, String)> {
        let percent = |share: f64| format!("{:.1}%", 100.0 * share);
        let mut functions = format!("{} defined", self.functions);
        if let Some(it) = &self.points_to {
            functions += &format!(", {} reached", it.reached_functions);
        }
        let mut rows = vec![(
            "functions",
            format!("{functions}, {} fell back", self.fallback_functions),
        )];
        if let Some(it) = &self.points_to {
            let sites = it.sites_per_pointer;
            rows.extend([
                (
                    "objects",
                    format!(
                        "{} with {}; {} escaped",
                        it.objects,
                        plural(it.locations, "location"),
                        it.escaped_objects
                    ),
                ),
                (
                    "dereferenced pointers",
                    it.dereferenced_pointers.to_string(),
                ),
                (
                    "objects per pointer",
                    format!(
                        "{:.2} ({sites:.2} allocation sites)",
                        it.objects_per_pointer
                    ),
                ),
                ("pointers to external", percent(it.external_share)),
                ("indirect calls", it.indirect_calls.to_string()),
                (
                    "targets per indirect call",
                    format!("{:.2}", it.targets_per_indirect_call),
                ),
            ]);
        }
        rows.extend(
            self.may_share
                .map(|share| ("share of \"may\"", percent(share))),
        );
        rows
    }

    fn write(&self, out: &mut Output, counters: bool) -> Result<()> {
        say!(out, "{}", self.name)?;
        for (name, value) in self.rows() {
            say!(out, "  {name:26} {value}")?;
        }
        for (name, count) in self.counters.iter().filter(|_| counters) {
            say!(out, "  {name:26} {count}")?;
        }
        let fallbacks = self
            .fallbacks
            .iter()
            .map(|it| format!("{} ({})", it.readable, it.budget));
        top_rows(out, "  fell back:", fallbacks.collect())
    }
}

impl<'r> PointsToStats<'r> {
    fn new(reader: &'r Reader, analysis: Analysis<'r>) -> Result<Self> {
        let answers = analysis.answers();
        let precision = answers.precision()?;
        let is_own = |object: &aa_schema::Object| !matches!(object.kind(), "null" | "external");
        let mut unreached = Vec::new();
        for function in reader.functions().filter(|it| it.is_defined()) {
            if !answers.is_reached(function)? {
                unreached.push(function.name());
            }
        }
        Ok(PointsToStats {
            reached_functions: precision.reached_functions,
            unreached,
            objects: answers.objects()?.len(),
            locations: answers.locations()?.len(),
            escaped_objects: answers.escaped()?.objects().filter(is_own).count(),
            dereferenced_pointers: precision.dereferenced_pointers,
            objects_per_pointer: precision.mean_objects,
            sites_per_pointer: precision.mean_sites,
            external_share: precision.external_share,
            indirect_calls: precision.indirect_calls,
            targets_per_indirect_call: precision.mean_indirect_targets,
            unmodelled: (answers.unmodelled()?.iter())
                .map(|it| Unmodelled {
                    function: it.function.name(),
                    calls: it.calls,
                    escaping_objects: it.escaping_objects,
                    readable: it.function.to_string(),
                })
                .collect(),
        })
    }
}

fn top_rows(out: &mut Output, heading: &str, rows: Vec<String>) -> Result<()> {
    if !rows.is_empty() {
        say!(out, "{heading}")?;
    }
    rows.iter()
        .take(ROWS_SHOWN)
        .try_for_each(|row| say!(out, "    {row}"))?;
    match rows.len().saturating_sub(ROWS_SHOWN) {
        0 => Ok(()),
        more => say!(out, "    and {more} more, which --json lists"),
    }
}

impl Question for Stats {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        let reader = session.reader;
        let answer = Answer {
            analyses: (reader.analyses().into_iter())
                .filter(|analysis| session.analysis.is_none_or(|name| name == analysis.name()))
                .map(|analysis| AnalysisStats::new(reader, analysis, self.eval))
                .collect::<Result<_>>()?,
            header: reader.header().into(),
            instructions: reader.functions().map(|it| it.instructions().len()).sum(),
        };
        out.answer(&answer, |out| {
            answer
                .header
                .lines()
                .iter()
                .try_for_each(|line| out.line(line))?;
            say!(out, "{}", plural(answer.instructions, "instruction"))?;
            for analysis in &answer.analyses {
                say!(out)?;
                analysis.write(out, self.counters)?;
            }
            let best = answer.analyses.iter().find_map(|it| it.points_to.as_ref());
            let rows: Vec<_> = (best.iter().flat_map(|it| &it.unmodelled))
                .map(|it| {
                    let objects = plural(it.escaping_objects, "object");
                    format!(
                        "{}: {}, handed {objects}",
                        it.readable,
                        plural(it.calls, "call")
                    )
                })
                .collect();
            if !rows.is_empty() {
                say!(out)?;
            }
            top_rows(
                out,
                "unmodelled functions, costliest first (see aa-annotate --models):",
                rows,
            )
        })?;
        Ok(Outcome::Passed)
    }
}
