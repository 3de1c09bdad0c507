//! Reads what a `printf` format does with each of its arguments.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conversion {
    /// Its value is printed.
    Number,
    /// What it points to is printed.
    Text,
    /// `%n` writes through it.
    Count,
    /// A `*` width or precision.
    Width,
}

impl Conversion {
    pub const ALL: [Conversion; 3] = [Conversion::Number, Conversion::Text, Conversion::Count];
}

/// `None` for a format with numbered arguments or a conversion that is not standard.
pub fn conversions(format: &[u8]) -> Option<Vec<Conversion>> {
    let mut found = Vec::new();
    let mut bytes = format.iter();
    while bytes.any(|&byte| byte == b'%') {
        loop {
            match bytes.next()? {
                byte if byte.is_ascii_digit() || b"-+ #'.hlLqjztI".contains(byte) => continue,
                b'*' => {
                    found.push(Conversion::Width);
                    continue;
                }
                b'%' | b'm' => {}
                b's' | b'S' => found.push(Conversion::Text),
                b'n' => found.push(Conversion::Count),
                byte if b"diouxXbBeEfFgGaAcCp".contains(byte) => found.push(Conversion::Number),
                _ => return None,
            }
            break;
        }
    }
    Some(found)
}

#[cfg(test)]
mod tests {
    use super::{Conversion::*, conversions};

    #[test]
    fn reads_each_argument_in_order() {
        assert_eq!(
            conversions(b"100%% %-*.3s %llx%n"),
            Some(vec![Width, Text, Number, Count])
        );
        assert_eq!(conversions(b"%2$s"), None);
        assert_eq!(conversions(b"cut %"), None);
    }
}
