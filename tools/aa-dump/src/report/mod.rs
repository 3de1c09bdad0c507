//! `report`: one self-contained HTML page.
//!
//! The page is fixed markup, style and script around one JSON value, which holds all that comes
//! from the module. The script puts that into the document as text nodes only.

mod data;
mod losses;
mod sources;

use crate::commands::{Outcome, Question, Session};
use crate::failure::{Failure, Result};
use crate::output::Output;
use crate::show::plural;
use clap::ValueHint;
use serde_json::json;
use std::io::{self, Write};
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
}

impl Question for Report {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        let to_stdout = self.output == Path::new("-");
        if to_stdout && out.is_json {
            return Err(Failure::BadQuestion(
                "the page and the JSON cannot both go to standard output".into(),
            ));
        }
        let target = self
            .output
            .canonicalize()
            .unwrap_or_else(|_| self.output.clone());
        if !to_stdout
            && session
                .file
                .canonicalize()
                .is_ok_and(|input| input == target)
        {
            let name = self.output.display();
            return Err(Failure::BadQuestion(format!(
                "{name}: the page would replace its own input"
            )));
        }
        let mut data = data::Page::new(session)?;
        let mut notes = Vec::new();
        if !self.no_source {
            let missing = sources::read(&mut data.files, &self.source_dir);
            if let Some(first) = missing.first() {
                notes.push(format!(
                    "{} not found, such as {first}; that code is shown as IR (see --source-dir)",
                    plural(missing.len(), "source file"),
                ));
            }
        }
        let page = render(&serde_json::to_string(&data).map_err(io::Error::from)?);
        if to_stdout {
            out.raw(page.as_bytes())?;
        } else {
            write_whole(&target, page.as_bytes())
                .map_err(|cause| Failure::Write(self.output.clone(), cause))?;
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
        include_str!("code.js"),
        include_str!("panel.js"),
        include_str!("page.js"),
    ];
    (include_str!("page.html"))
        .replacen("/*STYLE*/", include_str!("page.css"), 1)
        .replacen("/*SCRIPT*/", &script.concat(), 1)
        .replacen("/*DATA*/", &data, 1)
}

/// The file appears whole or not at all, unless it is a device or a pipe.
fn write_whole(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let existing = path.metadata().ok();
    if existing.as_ref().is_some_and(|it| !it.is_file()) {
        return std::fs::write(path, bytes);
    }
    let folder = path
        .parent()
        .filter(|it| !it.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let create = |path: &Path| std::fs::File::create_new(path);
    let mut file = tempfile::Builder::new().make_in(folder, create)?;
    if let Some(existing) = existing {
        file.as_file().set_permissions(existing.permissions())?;
    }
    file.as_file_mut().write_all(bytes)?;
    file.persist(path).map(drop).map_err(|error| error.error)
}
