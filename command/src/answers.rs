//! Writes answers as text or JSON.

use super::OneLine;
use serde::Serialize;
use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};
use std::marker::PhantomData;

/// Writes one line of a text answer to an [`Output`](crate::Output).
#[macro_export]
macro_rules! say {
    ($out:expr) => {
        $out.line("")
    };
    ($out:expr, $($format:tt)*) => {
        $out.line(format_args!($($format)*))
    };
}

/// Standard output, whose failures become the command's own `E`.
pub struct Output<E> {
    stdout: BufWriter<StdoutLock<'static>>,
    pub is_json: bool,
    failure: PhantomData<E>,
}

impl<E: From<io::Error>> Output<E> {
    pub fn stdout(is_json: bool) -> Self {
        Output {
            stdout: BufWriter::with_capacity(1 << 16, io::stdout().lock()),
            is_json,
            failure: PhantomData,
        }
    }

    /// Writes `answer` as one line of JSON, or lets `text` write it.
    pub fn answer<T: Serialize>(
        &mut self,
        answer: &T,
        text: impl FnOnce(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        if self.is_json {
            self.json(answer)
        } else {
            text(self)
        }
    }

    pub fn json(&mut self, answer: &impl Serialize) -> Result<(), E> {
        serde_json::to_writer(&mut self.stdout, answer).map_err(io::Error::from)?;
        self.raw(b"\n")
    }

    pub fn line(&mut self, text: impl Display) -> Result<(), E> {
        Ok(writeln!(self.stdout, "{}", printable(text))?)
    }

    pub fn raw(&mut self, bytes: &[u8]) -> Result<(), E> {
        Ok(self.stdout.write_all(bytes)?)
    }

    /// Puts notes on standard error, after the text that they are about.
    pub fn notes(&mut self, notes: &[String]) -> Result<(), E> {
        self.flush()?;
        notes
            .iter()
            .for_each(|note| warn(format_args!("note: {note}")));
        Ok(())
    }

    pub fn flush(&mut self) -> Result<(), E> {
        Ok(self.stdout.flush()?)
    }
}

/// Writes one line to standard error, if that is still there.
pub fn warn(text: impl Display) {
    let line = format!("{}: {}\n", super::name(), printable(text));
    let _ = io::stderr().write_all(line.as_bytes());
}

/// The text with its control characters escaped.
pub fn printable(text: impl Display) -> String {
    let text = text.to_string();
    match text.contains(char::is_control) {
        true => OneLine(&text).to_string(),
        false => text,
    }
}

pub fn plural(count: impl TryInto<u64>, noun: &str) -> String {
    match count.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {noun}"),
        count => format!("{count} {noun}s"),
    }
}
