//! `flows`.

mod rules;
mod sarif;

use super::{Outcome, Question, Session};
use crate::failure::Result;
use crate::output::{Output, say};
use crate::show::{InstructionJson, plural};
use aa_schema::{DataFlow, FlowEnd, FlowQuery, Instruction};
use clap::ValueHint;
use rustc_hash::FxHashSet;
use serde::Serialize;
use std::path::PathBuf;

#[derive(clap::Args, Default)]
pub struct Flows {
    /// A source: a function (what it returns or writes), function:%N for one argument, or a value
    /// [default: the usual input of a C program]
    #[arg(long, value_name = "NAME")]
    from: Vec<String>,

    /// A sink: a function (what it is passed), function:%N for one argument, or a value
    /// [default: commands, formats, paths and unbounded copies of the C library]
    #[arg(long, value_name = "NAME")]
    to: Vec<String>,

    /// A function or value that data does not pass, such as a sanitiser
    #[arg(long, value_name = "NAME")]
    except: Vec<String>,

    /// Take more of all three from this file, with lines such as `from read`
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    rules: Vec<PathBuf>,

    /// Take all that is written to a file, pipe or socket to be read back
    #[arg(long)]
    through_files: bool,

    /// Print SARIF 2.1.0
    #[arg(long)]
    sarif: bool,

    /// Exit with 1 if there is a flow
    #[arg(long)]
    exit_code: bool,
}

#[derive(Serialize)]
struct End<'a> {
    name: &'a str,
    value: String,
    function: Option<&'a str>,
    position: Option<String>,
}

impl<'a> From<&'a FlowEnd<'a>> for End<'a> {
    fn from(end: &'a FlowEnd<'a>) -> Self {
        End {
            name: &end.name,
            value: end.value.to_string(),
            function: end.value.function().map(|it| it.name()),
            position: end.position.map(|it| it.to_string()),
        }
    }
}

#[derive(Serialize)]
struct Step<'r> {
    #[serde(flatten)]
    instruction: InstructionJson<'r>,
    text: String,
}

#[derive(Serialize)]
struct Flow<'a> {
    source: End<'a>,
    sink: End<'a>,
    steps: Vec<Step<'a>>,
}

#[derive(Serialize)]
struct Answer<'a> {
    flows: Vec<Flow<'a>>,
    notes: &'a [String],
}

/// The steps that a reader of the source can follow: for each line, its call, store or return.
pub fn told_steps<'r>(flow: &DataFlow<'r>) -> Vec<Instruction<'r>> {
    let line = |it: &Instruction<'r>| it.own_position().map(|it| (it.file(), it.line()));
    let has_source = flow.steps.iter().any(|it| line(it).is_some());
    let steps: Vec<_> = (flow.steps.iter().copied())
        .filter(|it| line(it).is_some() || !has_source)
        .collect();
    let weight = |it: &Instruction| {
        let is_end = [&flow.source, &flow.sink]
            .iter()
            .any(|end| end.value == it.value());
        (
            is_end,
            it.is_call(),
            it.accesses().any(|it| it.writes()),
            it.opcode() == "ret",
        )
    };
    let runs = steps.chunk_by(|a, b| has_source && line(a) == line(b));
    runs.filter_map(|run| run.iter().copied().max_by_key(weight))
        .collect()
}

pub fn describe_step(step: Instruction) -> String {
    let what = match (step.direct_callee(), step.opcode()) {
        (Some(callee), _) if callee.is_intrinsic() => {
            format!(
                "goes through {}",
                aa_schema::known::library_name(callee.name())
            )
        }
        (Some(callee), _) => format!("goes through the call of {callee}"),
        _ if step.is_call() => "goes through an indirect call".into(),
        (_, "ret") => "is returned".into(),
        _ if step.accesses().any(|it| it.writes()) => "is stored".into(),
        _ if step.accesses().any(|it| it.reads()) => "is loaded".into(),
        _ => "is computed with".into(),
    };
    let is_users = |it: &aa_schema::InlinedCall| it.position() == step.own_position();
    let skipped = step
        .inlined_at()
        .position(|it| is_users(&it))
        .map_or(0, |at| at + 1);
    match step.inlined_at().nth(skipped) {
        Some(inlined) => format!("{what} in {}", inlined.callee()),
        None => format!("{what} in {}", step.function()),
    }
}

pub fn describe_end(end: &FlowEnd) -> String {
    match end.position {
        Some(position) => format!("{} at {position}", end.name),
        None => format!("{} at {}", end.name, end.value),
    }
}

/// Without any file, the rules are the usual ones. Also says whether it stopped at more than `enough`.
pub fn by_rules<'r>(
    session: &Session<'r>,
    rules: &[PathBuf],
    enough: usize,
) -> Result<(Vec<DataFlow<'r>>, bool)> {
    let wanted = Flows {
        rules: rules.to_vec(),
        ..Flows::default()
    };
    let mut query = wanted.query(session, &mut Vec::new())?;
    query.enough = Some(enough);
    let flows = session.answers.flows(&query)?;
    let is_cut = flows.len() > enough;
    Ok((once_each(flows), is_cut))
}

/// Inlining and unrolling copy a call, and the source has it once.
fn once_each(mut flows: Vec<DataFlow>) -> Vec<DataFlow> {
    let mut seen = FxHashSet::default();
    flows.retain(|flow| {
        let ends = [&flow.source, &flow.sink];
        seen.insert(ends.map(|it| (it.name.clone(), it.position.ok_or(it.value))))
    });
    flows
}

impl Flows {
    fn query<'r>(&self, session: &Session<'r>, notes: &mut Vec<String>) -> Result<FlowQuery<'r>> {
        let (reader, mut query) = (session.reader, FlowQuery::default());
        let find = |names: &[String]| {
            names
                .iter()
                .map(|it| reader.endpoint(it))
                .collect::<aa_schema::Result<_>>()
        };
        (query.from, query.to, query.except) =
            (find(&self.from)?, find(&self.to)?, find(&self.except)?);
        query.through_files = self.through_files;
        let mut named = [!self.from.is_empty(), !self.to.is_empty()];
        for path in &self.rules {
            rules::add_file(&mut query, reader, path, &mut named, notes)?;
        }
        if !named[0] {
            query.from = rules::usual(reader, "from")?;
        }
        if !named[1] {
            query.to = rules::usual(reader, "to")?;
        }
        Ok(query)
    }
}

impl Question for Flows {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        let mut notes = Vec::new();
        let flows = once_each(session.answers.flows(&self.query(session, &mut notes)?)?);
        if self.sarif {
            out.json(&sarif::log(&flows))?;
            out.notes(&notes)?;
        } else {
            write(&flows, &notes, out)?;
        }
        Ok(if self.exit_code && !flows.is_empty() {
            Outcome::Failed
        } else {
            Outcome::Passed
        })
    }
}

fn write<'r>(flows: &'r [DataFlow<'r>], notes: &[String], out: &mut Output) -> Result<()> {
    let step = |it: Instruction<'r>| Step {
        instruction: it.into(),
        text: describe_step(it),
    };
    let flow = |it: &'r DataFlow<'r>| Flow {
        source: (&it.source).into(),
        sink: (&it.sink).into(),
        steps: told_steps(it).into_iter().map(step).collect(),
    };
    let answer = Answer {
        flows: flows.iter().map(flow).collect(),
        notes,
    };
    out.answer(&answer, |out| {
        for flow in flows {
            say!(
                out,
                "{} may reach {}:",
                describe_end(&flow.source),
                describe_end(&flow.sink)
            )?;
            for step in told_steps(flow) {
                let place = step
                    .own_position()
                    .map_or_else(|| step.to_string(), |it| it.to_string());
                say!(out, "  {place:<20} {}", describe_step(step))?;
            }
        }
        say!(out, "{}", plural(flows.len(), "flow"))?;
        out.notes(notes)
    })
}
