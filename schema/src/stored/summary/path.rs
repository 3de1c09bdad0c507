//! The names that a summary gives to values.

use std::fmt;

/// A value that is named from a function's result or from one of its parameters.
///
/// It prints as its slot and then its steps: `1.1` is the address of field 1 of what parameter 1
/// points to, and `1.1*` the pointer stored there.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AccessPath {
    slot: u32,
    steps: Vec<PathStep>,
    label: String,
}

/// One step of an [`AccessPath`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum PathStep {
    /// `.N`: a field or an enum's variant, counted from 0 in the source's order. After a pointer it
    /// gives the field's address, and after an aggregate the field.
    Field(u32),
    /// `[N]`: an element, likewise.
    Element(i64),
    /// `[?]`: any element, in bounds or not.
    AnyElement,
    /// `+N` or `-N`: the address this many bytes away.
    Bytes(i64),
    /// `+?`: any address in the same object.
    AnyBytes,
    /// `{N}`: the part of an aggregate that starts at this byte.
    Part(u64),
    /// `*`: the pointer stored at the address.
    Load,
    /// `...`: any address that one or more loads lead to.
    Reachable,
}

impl AccessPath {
    #[doc(hidden)]
    pub fn new(slot: u32, steps: Vec<PathStep>, label: String) -> AccessPath {
        AccessPath { slot, steps, label }
    }

    /// 0 for the result, and else the parameter's number from 1.
    pub fn slot(&self) -> u32 {
        self.slot
    }

    /// The steps from the slot on.
    pub fn steps(&self) -> &[PathStep] {
        &self.steps
    }

    /// The same with the source's names, such as `span.end`, if debug info gives them.
    pub fn label(&self) -> Option<&str> {
        Some(self.label.as_str()).filter(|label| !label.is_empty())
    }

    pub(crate) fn parse(mut text: &str, label: &str) -> Option<AccessPath> {
        fn number<T: std::str::FromStr>(text: &mut &str) -> Option<T> {
            let sign = usize::from(text.starts_with(['+', '-']));
            let digits = text[sign..].bytes().take_while(u8::is_ascii_digit).count();
            let (number, rest) = text.split_at(sign + digits);
            *text = rest;
            number.parse().ok()
        }
        fn eat(text: &mut &str, sign: &str) -> bool {
            text.strip_prefix(sign).map(|rest| *text = rest).is_some()
        }
        let text = &mut text;
        let mut path = AccessPath::new(number(text)?, Vec::new(), label.to_owned());
        while !text.is_empty() {
            let fixed = [
                PathStep::Reachable,
                PathStep::AnyElement,
                PathStep::AnyBytes,
                PathStep::Load,
            ];
            let step =
                if let Some(step) = fixed.into_iter().find(|step| eat(text, &step.to_string())) {
                    step
                } else if eat(text, ".") {
                    PathStep::Field(number(text)?)
                } else if eat(text, "[") {
                    PathStep::Element(number(text).filter(|_| eat(text, "]"))?)
                } else if eat(text, "{") {
                    PathStep::Part(number(text).filter(|_| eat(text, "}"))?)
                } else {
                    text.starts_with(['+', '-']).then_some(())?;
                    PathStep::Bytes(number(text)?)
                };
            path.steps.push(step);
        }
        Some(path)
    }
}

impl fmt::Display for AccessPath {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}", self.slot)?;
        self.steps.iter().try_for_each(|step| write!(out, "{step}"))
    }
}

impl fmt::Display for PathStep {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            PathStep::Field(index) => write!(out, ".{index}"),
            PathStep::Element(index) => write!(out, "[{index}]"),
            PathStep::AnyElement => out.write_str("[?]"),
            PathStep::Bytes(bytes) => write!(out, "{bytes:+}"),
            PathStep::AnyBytes => out.write_str("+?"),
            PathStep::Part(offset) => write!(out, "{{{offset}}}"),
            PathStep::Load => out.write_str("*"),
            PathStep::Reachable => out.write_str("..."),
        }
    }
}

/// Where an address comes from.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Provenance {
    /// What this path held when the function was entered. From slot 0, or where that place has a
    /// [`Provenance::Fresh`] flow, the block that it holds at the return.
    Path(AccessPath),
    /// A block that was allocated during the call.
    Fresh,
    /// An address within this global variable or function.
    Global(String),
    /// An address that was loaded from this global variable, directly or not.
    HeldByGlobal(String),
    /// A stack slot that no longer exists.
    Stack,
    /// A computed number. Were it used as an address, it could be any.
    Number,
    /// Anything that unknown code can reach.
    Unknown,
}

impl Provenance {
    pub(crate) fn parse(text: &str, label: &str) -> Option<Provenance> {
        if let Some(name) = text.strip_prefix('@') {
            return Some(Provenance::Global(name.to_owned()));
        }
        if let Some(name) = text.strip_prefix("*@") {
            return Some(Provenance::HeldByGlobal(name.to_owned()));
        }
        Some(match text {
            "fresh" => Provenance::Fresh,
            "stack" => Provenance::Stack,
            "number" => Provenance::Number,
            // A later version may add words.
            _ if text.starts_with(|first: char| first.is_ascii_lowercase()) => Provenance::Unknown,
            _ => Provenance::Path(AccessPath::parse(text, label)?),
        })
    }
}

impl fmt::Display for Provenance {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Provenance::Path(path) => path.fmt(out),
            Provenance::Fresh => out.write_str("fresh"),
            Provenance::Global(name) => write!(out, "@{name}"),
            Provenance::HeldByGlobal(name) => write!(out, "*@{name}"),
            Provenance::Stack => out.write_str("stack"),
            Provenance::Number => out.write_str("number"),
            Provenance::Unknown => out.write_str("unknown"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_read_back_and_mistakes_are_refused() {
        for text in [
            "0",
            "12.3[-4][?]*+8-8+?{16}*...",
            "1....0",
            "@a.b",
            "*@é",
            "fresh",
            "unknown",
        ] {
            assert_eq!(Provenance::parse(text, "").unwrap().to_string(), text);
        }
        for text in [
            "",
            ".1",
            "1.",
            "1[2",
            "1{}",
            "1é",
            "1*2",
            "1.-1",
            "99999999999",
        ] {
            assert_eq!(Provenance::parse(text, ""), None, "{text}");
        }
    }
}
