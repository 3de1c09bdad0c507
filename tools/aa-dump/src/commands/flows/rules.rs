//! Sources and sinks from a file, and the usual ones of C.

use crate::failure::{Failure, Result};
use aa_schema::known::library_name;
use aa_schema::{Endpoint, ErrorKind, FlowQuery, Reader};
use rustc_hash::FxHashSet;
use std::path::Path;

const USUAL: &str = include_str!("usual.flows");

/// Each line's number, keyword and name.
fn lines(text: &str) -> impl Iterator<Item = (u32, String, &str)> {
    (1..).zip(text.split(['\n'])).filter_map(|(number, line)| {
        let line = line.trim_start_matches('\u{feff}').trim();
        // A `#` within a name, as in `main:#3`, starts no comment.
        let is_comment =
            |&(at, _): &(usize, &str)| at == 0 || line[..at].ends_with(char::is_whitespace);
        let line = line[..line
            .match_indices('#')
            .find(is_comment)
            .map_or(line.len(), |it| it.0)]
            .trim_end();
        let (keyword, name) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        (!line.is_empty()).then(|| (number, keyword.to_lowercase(), name.trim_start()))
    })
}

/// Which of the sources and the sinks a file has any line for.
pub type Named = [bool; 2];

/// Adds the rules of a file. One file serves many programs, so a name that this one lacks gets a note.
pub fn add_file<'r>(
    query: &mut FlowQuery<'r>,
    reader: &'r Reader,
    path: &Path,
    named: &mut Named,
    notes: &mut Vec<String>,
) -> Result<()> {
    let text =
        std::fs::read_to_string(path).map_err(|cause| Failure::Read(path.to_owned(), cause))?;
    let mut absent = Vec::new();
    for (number, keyword, name) in lines(&text) {
        let refusal =
            |cause: String| Failure::BadQuestion(format!("{}:{number}: {cause}", path.display()));
        let list = match keyword.as_str() {
            _ if name.contains('\r') => return Err(refusal("lines must end in LF or CRLF".into())),
            "from" | "to" | "except" if name.is_empty() => {
                return Err(refusal(format!("`{keyword}` needs a name")));
            }
            "from" => &mut query.from,
            "to" => &mut query.to,
            "except" => &mut query.except,
            _ => {
                return Err(refusal(format!(
                    "expected `from`, `to` or `except`, not `{keyword}`"
                )));
            }
        };
        named[0] |= keyword == "from";
        named[1] |= keyword == "to";
        match reader.endpoint(name) {
            Ok(endpoint) => list.push(endpoint),
            Err(error) if error.kind() == ErrorKind::NotFound => absent.push(name),
            Err(error) => return Err(refusal(error.to_string())),
        }
    }
    if !absent.is_empty() {
        notes.push(format!(
            "{} names what the module lacks: {}",
            path.display(),
            absent.join(", ")
        ));
    }
    Ok(())
}

/// The usual sources (`from`) or sinks (`to`) that the module takes from the C library.
pub fn usual<'r>(reader: &'r Reader, keyword: &str) -> Result<Vec<Endpoint<'r>>> {
    let declared = reader.functions().filter(|it| !it.is_defined());
    let declared: FxHashSet<_> = declared.map(|it| library_name(it.name())).collect();
    let is_declared = |name: &str| {
        name.split(':')
            .next()
            .is_some_and(|it| declared.contains(it))
    };
    let rules = lines(USUAL).filter(|it| it.1 == keyword && is_declared(it.2));
    let mut found = rules
        .map(|it| reader.endpoint(it.2))
        .collect::<aa_schema::Result<Vec<_>>>()?;
    let main = reader
        .functions()
        .filter(|it| keyword == "from" && it.name() == "main");
    found.extend(
        main.flat_map(|it| it.arguments().skip(1))
            .map(Endpoint::from),
    );
    Ok(found)
}
