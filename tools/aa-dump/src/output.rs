//! Writes answers as text or JSON.

use crate::failure::Result;
use serde::Serialize;
use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};

/// Writes one line of a text answer.
macro_rules! say {
    ($out:expr) => {
        $out.line("")
    };
    ($out:expr, $($format:tt)*) => {
        $out.line(format_args!($($format)*))
    };
}
pub(crate) use say;

pub struct Output {
    stdout: BufWriter<StdoutLock<'static>>,
    pub is_json: bool,
}

impl Output {
    pub fn stdout(is_json: bool) -> Output {
        Output {
            stdout: BufWriter::with_capacity(1 << 16, io::stdout().lock()),
            is_json,
        }
    }

    /// Writes `answer` as one line of JSON, or lets `text` write it.
    pub fn answer<T: Serialize>(
        &mut self,
        answer: &T,
        text: impl FnOnce(&mut Output) -> Result<()>,
    ) -> Result<()> {
        if self.is_json {
            self.json(answer)
        } else {
            text(self)
        }
    }

    pub fn json(&mut self, answer: &impl Serialize) -> Result<()> {
        serde_json::to_writer(&mut self.stdout, answer).map_err(io::Error::from)?;
        self.raw(b"\n")
    }

    pub fn line(&mut self, text: impl Display) -> Result<()> {
        Ok(writeln!(self.stdout, "{}", printable(text))?)
    }

    pub fn raw(&mut self, bytes: &[u8]) -> Result<()> {
        Ok(self.stdout.write_all(bytes)?)
    }

    /// Puts notes on standard error, after the text that they are about.
    pub fn notes(&mut self, notes: &[String]) -> Result<()> {
        self.flush()?;
        notes
            .iter()
            .for_each(|note| warn(format_args!("note: {note}")));
        Ok(())
    }

    pub fn flush(&mut self) -> Result<()> {
        Ok(self.stdout.flush()?)
    }
}

/// Writes one line to standard error, if that is still there.
pub fn warn(text: impl Display) {
    let _ = writeln!(io::stderr(), "aa-dump: {}", printable(text));
}

/// Escapes control characters, so that a name can neither break a line nor steer a terminal.
pub fn printable(text: impl Display) -> String {
    let text = text.to_string();
    if !text.contains(char::is_control) {
        return text;
    }
    let mut escaped = String::new();
    for character in text.chars() {
        match character.is_control() {
            true => escaped.extend(character.escape_default()),
            false => escaped.push(character),
        }
    }
    escaped
}
