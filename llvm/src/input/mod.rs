//! Loads bitcode or textual IR into a verified module, or says in one line why it cannot.

mod sniff;

use crate::{Module, Owned};
use sniff::Content;
use std::path::Path;

/// Why a file gave no module.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", one_line(.file))]
#[non_exhaustive]
pub struct Error {
    pub file: String,
    pub cause: Cause,
}

/// What is wrong with an input.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    #[error("cannot read it: {0}")]
    Unreadable(std::io::Error),
    #[error("the file is empty")]
    Empty,
    #[error("this is {what}, not LLVM bitcode or IR{advice}")]
    NotIr {
        what: &'static str,
        advice: &'static str,
    },
    #[error("the bitcode is truncated after {0} bytes")]
    Truncated(usize),
    #[error("the bitcode is from LLVM {producer}, and this build reads LLVM {reader} and older")]
    NewerLlvm { producer: String, reader: u32 },
    #[error("the bitcode is damaged: {0}")]
    DamagedBitcode(String),
    #[error("not LLVM bitcode or valid textual IR: {0}")]
    Syntax(String),
    #[error("invalid IR: {0}")]
    Invalid(String),
    #[error("cannot link it: {0}")]
    Link(String),
}

/// A verified module, and the warnings that loading it gave.
pub type Loaded<'c> = (Owned<'c>, Vec<String>);

/// Loads the module at `path`.
pub fn load(path: &Path) -> Result<Loaded<'static>, Error> {
    load_bytes(&read(path)?, &path.to_string_lossy())
}

/// Reads a whole file, with the error that [`load`] would give.
pub fn read(path: &Path) -> Result<Vec<u8>, Error> {
    std::fs::read(path).map_err(|error| Cause::Unreadable(error).in_file(&path.to_string_lossy()))
}

/// Loads the module in `bytes`, which messages call `name`.
///
/// The module is as the file has it. The one exception is debug info that fails LLVM's verifier:
/// like LLVM's own tools, this drops it with a warning.
pub fn load_bytes(bytes: &[u8], name: &str) -> Result<Loaded<'static>, Error> {
    parse_and_verify(bytes, name, None).map_err(|cause| cause.in_file(name))
}

pub fn is_bitcode(bytes: &[u8]) -> bool {
    matches!(
        sniff::classify(bytes, crate::major_version()),
        Ok(Content::Bitcode)
    )
}

/// Loads another module, lets `prepare` see it, and links it into `whole`. Gives the warnings.
pub fn link(
    whole: &mut Owned,
    bytes: &[u8],
    name: &str,
    prepare: impl FnOnce(Module),
) -> Result<Vec<String>, Error> {
    let mut warnings = Vec::new();
    let linked = whole.link(|beside| {
        let (part, own) = parse_and_verify(bytes, name, Some(beside))?;
        prepare(part.module());
        warnings = own;
        Ok(part)
    });
    let linked = linked.and_then(|linked| linked.map_err(Cause::Link));
    warnings.extend(linked.map_err(|cause| cause.in_file(name))?);
    Ok(warnings)
}

/// Checks a module that was not loaded here.
pub fn verify(module: Module) -> Result<(), Cause> {
    (module.verify()).map_err(|report| Cause::Invalid(verifier_fault(&report)))
}

impl Cause {
    fn in_file(self, name: &str) -> Error {
        Error {
            file: name.to_owned(),
            cause: self,
        }
    }
}

fn parse_and_verify<'c>(
    bytes: &[u8],
    name: &str,
    beside: Option<Module<'c>>,
) -> Result<Loaded<'c>, Cause> {
    let content = sniff::classify(bytes, crate::major_version())?;
    let _guard = (crate::failures::HANDLERS.get()).map(|it| (it.loading)(name, bytes.len()));
    let mut module = match content {
        Content::Bitcode => Owned::parse(bytes, name, beside).map_err(|message| {
            let reason = message.split_once("error: ").map_or(&*message, |(_, r)| r);
            Cause::DamagedBitcode(first_line(reason))
        })?,
        Content::Text(text) => Owned::parse(&text, name, beside).map_err(|message| {
            sniff::source_code(&text, name).unwrap_or_else(|| syntax_error(&message, name))
        })?,
    };
    let mut warnings = Vec::new();
    if let Err(fault) = module.module().verify() {
        if !module.strip_debug_info() {
            return Err(Cause::Invalid(verifier_fault(&fault)));
        }
        verify(module.module())?;
        warnings.push(format!(
            "{}: ignoring invalid debug info: {}",
            one_line(name),
            first_line(&fault)
        ));
    }
    Ok((module, warnings))
}

/// Rewords LLVM's `NAME:LINE:COLUMN: error: REASON`.
fn syntax_error(message: &str, name: &str) -> Cause {
    let message = message.strip_prefix(name).unwrap_or(message);
    let located = message.split_once(": error: ").and_then(|(place, reason)| {
        let (line, column) = place.strip_prefix(':')?.split_once(':')?;
        Some(format!("line {line}, column {column}: {reason}"))
    });
    Cause::Syntax(first_line(located.as_deref().unwrap_or(message)))
}

/// The verifier's first complaint, with the first value that it shows.
fn verifier_fault(report: &str) -> String {
    match report.lines().nth(1).filter(|line| line.starts_with(' ')) {
        Some(value) => format!("{} ({})", first_line(report), first_line(value)),
        None => first_line(report),
    }
}

fn first_line(text: &str) -> String {
    const LONGEST: usize = 300;
    let line = text.lines().next().unwrap_or_default().trim();
    one_line(&line.chars().take(LONGEST).collect::<String>())
}

/// Escapes control characters, so that a name cannot break a message's line or steer a terminal.
fn one_line(text: &str) -> String {
    let mut line = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() {
            line.extend(character.escape_default());
        } else {
            line.push(character);
        }
    }
    line
}
