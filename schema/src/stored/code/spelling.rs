//! Names as LLVM's textual IR spells them.

use super::Name;
use std::fmt::{self, Display, Write};

/// Displays a name bare where LLVM would, and else in quotes.
pub(crate) struct Spelled<'a>(pub &'a str);

impl Display for Spelled<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
        if !self.0.is_empty() && self.0.bytes().all(is_plain) {
            return out.write_str(self.0);
        }
        quote(self.0, out)
    }
}

fn quote(name: &str, out: &mut fmt::Formatter) -> fmt::Result {
    out.write_char('"')?;
    for byte in name.bytes() {
        match byte {
            b'\\' => out.write_str("\\\\")?,
            b' '..=b'~' if byte != b'"' => out.write_char(byte.into())?,
            _ => write!(out, "\\{byte:02X}")?,
        }
    }
    out.write_char('"')
}

/// The name that `spelling` stands for, whether or not it is in quotes.
pub(crate) fn unquote(spelling: &str) -> String {
    let Some(quoted) = spelling.strip_prefix('"').and_then(|s| s.strip_suffix('"')) else {
        return spelling.to_owned();
    };
    let mut name = Vec::new();
    let mut rest = quoted.as_bytes();
    while let Some((&byte, after)) = rest.split_first() {
        let hex = |digit: u8| char::from(digit).to_digit(16);
        let (byte, length) = match *after {
            [b'\\', ..] if byte == b'\\' => (byte, 2),
            [high, low, ..] if byte == b'\\' => (hex(high).zip(hex(low)))
                .map_or((byte, 1), |(high, low)| ((high * 16 + low) as u8, 3)),
            _ => (byte, 1),
        };
        name.push(byte);
        rest = &rest[length..];
    }
    String::from_utf8_lossy(&name).into_owned()
}

impl Display for Name {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Name::Void => Ok(()),
            Name::Number(number) => write!(out, "%{number}"),
            Name::Text(text) if text.starts_with(|c: char| c.is_ascii_digit()) => {
                out.write_char('%')?;
                quote(text, out)
            }
            Name::Text(text) => write!(out, "%{}", Spelled(text)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spelling_round_trips() {
        for name in ["plain.1", "a b", "back\\slash", "quo\"te", "é\n", "\\5C"] {
            assert_eq!(unquote(&Spelled(name).to_string()), name);
        }
        assert_eq!(Name::Text("7".into()).to_string(), "%\"7\"");
    }
}
