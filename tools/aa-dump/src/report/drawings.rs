//! The slices and flows that the page draws on the source.

use super::data::Builder;
use super::words::Variable;
use crate::commands::Session;
use crate::commands::flows::{self, describe_end, describe_step, told_steps};
use crate::failure::Result;
use aa_schema::{SliceOptions, Value};
use clap::ValueHint;
use serde::Serialize;
use std::path::PathBuf;

/// Each pointer variable gets its slice if their number times the module's instructions is below this.
const MOST_SLICING: usize = 3_000_000;
/// Each source or sink takes a walk of the whole module, and a page has no use for many more flows.
const ENOUGH_FLOWS: usize = 1000;

#[derive(clap::Args)]
pub struct Wanted {
    /// Also draw the slice of this value
    #[arg(long, value_name = "VALUE")]
    slice: Vec<String>,

    /// Draw the flows between the sources and sinks of this file [default: the usual ones of C]
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub rules: Vec<PathBuf>,
}

#[derive(Serialize)]
pub struct Drawing {
    /// `flow`, `slice`, or `variable` for a slice that only its variable lists.
    kind: &'static str,
    title: String,
    /// File, line, and for a flow what happens there.
    steps: Vec<(i64, u32, String)>,
}

impl Wanted {
    pub fn draw<'r>(
        &self,
        session: &Session<'r>,
        builder: &mut Builder<'r>,
        variables: &mut [Variable],
        values: &[Vec<Value<'r>>],
        notes: &mut Vec<String>,
    ) -> Result<Vec<Drawing>> {
        let mut drawings = Vec::new();
        let (flows, is_cut) = flows::by_rules(session, &self.rules, ENOUGH_FLOWS)?;
        notes.extend(is_cut.then(|| {
            format!("the search for flows stopped after {ENOUGH_FLOWS}; `aa-dump flows` lists all, and --rules picks others")
        }));
        for flow in flows {
            let steps = told_steps(&flow).into_iter().map(|it| {
                let (file, line, _) = builder.place(it.own_position());
                (file, line, describe_step(it))
            });
            let title = format!(
                "{} may reach {}",
                describe_end(&flow.source),
                describe_end(&flow.sink)
            );
            drawings.push(Drawing {
                kind: "flow",
                title,
                steps: steps.collect(),
            });
        }
        let mut slice =
            |kind, name: &dyn std::fmt::Display, values: &[Value<'r>]| -> Result<Drawing> {
                let lines = session
                    .answers
                    .slice(values, SliceOptions::default())?
                    .lines();
                let steps = lines
                    .into_iter()
                    .map(|it| (builder.place(Some(it)).0, it.line(), String::new()));
                Ok(Drawing {
                    kind,
                    title: format!("What {name} may depend on"),
                    steps: steps.collect(),
                })
            };
        for name in &self.slice {
            drawings.push(slice("slice", name, &session.reader.values(name)?)?);
        }
        let size: usize = session
            .reader
            .functions()
            .map(|it| it.instructions().len())
            .sum();
        if size * values.iter().filter(|it| !it.is_empty()).count() <= MOST_SLICING {
            for (variable, values) in variables
                .iter_mut()
                .zip(values)
                .filter(|it| !it.1.is_empty())
            {
                variable.slice = drawings.len() as i64;
                drawings.push(slice("variable", &values[0], values)?);
            }
        }
        Ok(drawings)
    }
}
