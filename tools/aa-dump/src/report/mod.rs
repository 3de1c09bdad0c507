//! `report`: one self-contained HTML page.
//!
//! The page is fixed markup, style and script around one JSON value, which holds all that comes
//! from the module. The script puts that into the document as text nodes only.

mod causes;
mod data;
mod drawings;
mod losses;
mod sources;
mod words;

use crate::commands::{Outcome, Question, Session};
use crate::failure::{Failure, Result};
use crate::output::Output;
use crate::show::plural;
use aa_command::Destination;
use clap::ValueHint;
use serde_json::json;
use std::io;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Report {
    /// Where to write the page; - is standard output
    #[arg(short, long, value_name = "PAGE", value_hint = ValueHint::FilePath)]
    output: PathBuf,

    /// Also look for source files under this folder, if they have moved since they were compiled
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    source_dir: Vec<PathBuf>,

    /// Show the IR only, and copy no source file into the page
    #[arg(long, conflicts_with = "source_dir")]
    no_source: bool,

    /// Leave out the causes of lost precision, for which aa-why solves the module again
    #[arg(long)]
    no_causes: bool,

    #[command(flatten)]
    drawn: drawings::Wanted,
}

impl Question for Report {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        let to_stdout = self.output == Path::new("-");
        if to_stdout && out.is_json {
            return Err(Failure::BadQuestion(
                "the page and the JSON cannot both go to standard output".into(),
            ));
        }
        let destination = Destination::open(&self.output)?;
        let refusal = |what: &str| {
            let name = self.output.display();
            Failure::BadQuestion(format!("{name}: the page would replace {what}"))
        };
        // Standard input holds the lines of a batch.
        if destination.replaces([session.file, Path::new("-")])
            || destination.replaces(&self.drawn.rules)
        {
            return Err(refusal("its own input"));
        }
        let mut notes = Vec::new();
        let mut data = data::Page::new(session, &self.drawn, &mut notes)?;
        let places = |file| sources::places(file, &self.source_dir);
        if destination.replaces(data.files.iter().flat_map(places)) {
            return Err(refusal("a source file of the module"));
        }
        if !self.no_source {
            let sources = sources::read(&mut data.files, &self.source_dir);
            data.convert_columns(&sources);
            let missing = data.files.iter().filter(|it| it.text.is_none());
            let missing: Vec<_> = missing.map(|it| &it.path).collect();
            if let Some(first) = missing.first() {
                notes.push(format!(
                    "{} not found, such as {first}; that code is shown as IR (see --source-dir)",
                    plural(missing.len(), "source file"),
                ));
            }
        }
        if !self.no_causes {
            let causes = causes::ask(session);
            notes.extend(
                causes
                    .as_ref()
                    .err()
                    .map(|why| format!("the page has no causes of lost precision: {why}")),
            );
            data.causes = causes.ok();
        }
        let page = render(&serde_json::to_string(&data).map_err(io::Error::from)?);
        if to_stdout {
            out.raw(page.as_bytes())?;
        } else {
            destination.write(page.as_bytes())?;
        }
        let answer =
            json!({"output": self.output.to_string_lossy(), "bytes": page.len(), "notes": notes});
        out.answer(&answer, |out| out.notes(&notes))?;
        Ok(Outcome::Passed)
    }
}

fn render(json: &str) -> String {
    // In JSON a `<` occurs only inside strings, and without one nothing can end the element.
    let data = json.replace('<', "\\u003c");
    let script = [
        include_str!("model.js"),
        include_str!("visit.js"),
        include_str!("syntax.js"),
        include_str!("subjects.js"),
        include_str!("code.js"),
        include_str!("chain.js"),
        include_str!("graph.js"),
        include_str!("panel.js"),
        include_str!("overview.js"),
        include_str!("search.js"),
        include_str!("page.js"),
    ];
    (include_str!("page.html"))
        .replacen("/*STYLE*/", include_str!("page.css"), 1)
        .replacen("/*SCRIPT*/", &script.concat(), 1)
        .replacen("/*DATA*/", &data, 1)
}
