//! Cuts a models file into entries, and reads the words and signs of one.

use super::Mistake;

pub type Parsed<T> = Result<T, Mistake>;

/// A line that starts in the first column, with the indented lines after it. Comments are gone.
#[derive(Debug)]
pub struct Entry {
    line: usize,
    text: String,
}

pub fn entries(text: &str) -> Vec<Entry> {
    let text = text.replace("\r\n", "\n");
    let mut entries: Vec<Entry> = Vec::new();
    for (index, line) in text.split(['\n', '\r']).enumerate() {
        // Files that were joined have a byte-order mark in the middle.
        let line = without_comment(line.trim_start_matches('\u{feff}'));
        let continues = line.is_empty() || line.starts_with(char::is_whitespace);
        match entries.last_mut() {
            Some(entry) if continues => {
                entry.text.push('\n');
                entry.text.push_str(line);
            }
            _ if line.is_empty() => {}
            _ => entries.push(Entry {
                line: index + 1,
                text: line.to_owned(),
            }),
        }
    }
    entries
}

fn without_comment(line: &str) -> &str {
    let mut quoted = false;
    let comment = line.find(|c| {
        quoted ^= c == '"';
        c == '#' && !quoted
    });
    line[..comment.unwrap_or(line.len())].trim_end()
}

/// Line breaks end effects, so only [`Cursor::skip_lines`] passes them.
#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    rest: &'a str,
    line: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(entry: &'a Entry) -> Self {
        Cursor {
            rest: entry.text.trim(),
            line: entry.line,
        }
    }

    /// What is left, as an entry of its own.
    pub fn rest(&self) -> Entry {
        Entry {
            line: self.line,
            text: self.rest.to_owned(),
        }
    }

    pub fn line(&self) -> usize {
        self.line
    }

    fn advance(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        self.rest = rest.trim_start_matches(|c: char| c != '\n' && c.is_whitespace());
        taken
    }

    pub fn skip_lines(&mut self) {
        while self.eat("\n") {}
    }

    pub fn at_end(&self) -> bool {
        self.rest.is_empty()
    }

    pub fn at(&self, sign: &str) -> bool {
        self.rest.starts_with(sign)
    }

    pub fn eat(&mut self, sign: &str) -> bool {
        let found = self.at(sign);
        if found {
            self.advance(sign.len());
            self.line += usize::from(sign == "\n");
        }
        found
    }

    pub fn expect(&mut self, sign: &str) -> Parsed<()> {
        if self.eat(sign) {
            return Ok(());
        }
        self.expected(&format!("`{sign}`"))
    }

    fn run(&mut self, belongs: impl Fn(char) -> bool) -> Option<&'a str> {
        let length = self.rest.find(|c| !belongs(c)).unwrap_or(self.rest.len());
        (length > 0).then(|| self.advance(length))
    }

    pub fn word(&mut self) -> Option<&'a str> {
        if self.rest.starts_with(|c: char| c.is_ascii_digit()) {
            return None;
        }
        self.run(|c| c.is_alphanumeric() || c == '_')
    }

    /// Words that hyphens may join.
    pub fn hyphenated(&mut self) -> Option<&'a str> {
        self.run(|c| c.is_alphanumeric() || c == '-')
    }

    pub fn expect_word(&mut self, what: &str) -> Parsed<&'a str> {
        self.word().map_or_else(|| self.expected(what), Ok)
    }

    pub fn eat_word(&mut self, word: &str) -> bool {
        let mut ahead = *self;
        let found = ahead.word() == Some(word);
        if found {
            *self = ahead;
        }
        found
    }

    /// A number of bytes. It fits 32 bits, so that sums of them cannot overflow.
    pub fn number(&mut self) -> Parsed<Option<u32>> {
        let digits = self.run(|c| c.is_ascii_digit());
        let number = digits.map(str::parse).transpose();
        number.or_else(|_| self.mistake(format!("a number may be at most {}", u32::MAX)))
    }

    /// A symbol's name or pattern, bare or in quotes.
    pub fn symbol(&mut self) -> Parsed<&'a str> {
        if let Some(quoted) = self.rest.strip_prefix('"') {
            return match quoted.find(['"', '\n']) {
                Some(end) if end > 0 && quoted[end..].starts_with('"') => {
                    self.advance(end + 2);
                    Ok(&quoted[..end])
                }
                _ => self.mistake("a quoted name is empty, or has no closing `\"`".into()),
            };
        }
        self.run(|c| c.is_alphanumeric() || "_.$*{}".contains(c))
            .map_or_else(|| self.expected("a symbol's name"), Ok)
    }

    pub fn mistake<T>(&self, cause: String) -> Parsed<T> {
        Err(Mistake {
            line: self.line,
            cause,
        })
    }

    pub fn expected<T>(&self, what: &str) -> Parsed<T> {
        const SHOWN: usize = 24;
        let next = self.rest.chars().take_while(|c| !c.is_whitespace());
        let next: String = next.take(SHOWN).collect();
        self.mistake(if next.is_empty() {
            format!("expected {what}, but the line ends")
        } else {
            format!("expected {what}, but found `{}`", next.escape_debug())
        })
    }
}
