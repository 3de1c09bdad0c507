//! Loads bitcode or textual IR into a verified module, or says in one line why it cannot.

#[cfg(all(unix, feature = "command"))]
mod crash;
mod llvm;
mod sniff;

use std::path::Path;

use inkwell::context::Context;
use inkwell::module::Module;

pub use llvm::{Loaded, llvm_major};
use sniff::Content;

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
}

/// A verified module, and the warnings that loading it gave.
pub type Parsed<'ctx> = (Module<'ctx>, Vec<String>);

/// Loads the module at `path`.
pub fn load<'ctx>(context: &'ctx Context, path: &Path) -> Result<Parsed<'ctx>, Error> {
    load_bytes(context, &read(path)?, &path.to_string_lossy())
}

/// Reads a whole file, with the error that [`load`] would give.
pub fn read(path: &Path) -> Result<Vec<u8>, Error> {
    std::fs::read(path).map_err(|error| Error {
        file: path.to_string_lossy().into_owned(),
        cause: Cause::Unreadable(error),
    })
}

/// Loads the module in `bytes`, which messages call `name`.
///
/// The module is as the file has it. The one exception is debug info that fails LLVM's verifier:
/// like LLVM's own tools, this drops it with a warning.
pub fn load_bytes<'ctx>(
    context: &'ctx Context,
    bytes: &[u8],
    name: &str,
) -> Result<Parsed<'ctx>, Error> {
    parse_and_verify(context, bytes, name).map_err(|cause| Error {
        file: name.to_owned(),
        cause,
    })
}

fn parse_and_verify<'ctx>(
    context: &'ctx Context,
    bytes: &[u8],
    name: &str,
) -> Result<Parsed<'ctx>, Cause> {
    let content = sniff::classify(bytes, llvm_major())?;
    #[cfg(all(unix, feature = "command"))]
    let _guard = crash::Guard::enter(name, bytes.len());
    let module = match content {
        Content::Bitcode => llvm::parse(context, bytes, name).map_err(|message| {
            let reason = message.split_once("error: ").map_or(&*message, |(_, r)| r);
            Cause::DamagedBitcode(first_line(reason))
        })?,
        Content::Text(text) => llvm::parse(context, &text, name).map_err(|message| {
            sniff::source_code(&text, name).unwrap_or_else(|| syntax_error(&message, name))
        })?,
    };
    let mut warnings = Vec::new();
    if let Err(fault) = llvm::verify(&module) {
        if !module.strip_debug_info() {
            return Err(Cause::Invalid(verifier_fault(&fault)));
        }
        llvm::verify(&module).map_err(|fault| Cause::Invalid(verifier_fault(&fault)))?;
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
