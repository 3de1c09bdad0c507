//! The lines at which a program breaks a rule, as `aa-audit --exceptions` writes them.

use crate::frontend;
use crate::ir::{FunctionId, ValueId};
use crate::models::assumptions::{Assumption, Assumptions};
use crate::models::decode;
use aa_llvm::Numbering;
use rustc_hash::FxHashMap;
use std::fmt;
use std::path::{Path, PathBuf};

const TYPE_TAGS: &str = "tbaa";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    TypeTags,
    Assumed(Assumption),
}

/// How much code an exception takes a rule from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reach {
    Line,
    /// Each function that has the line, since the rule follows values from one line to the next.
    Function,
    Program,
}

impl Rule {
    fn reach(self) -> Reach {
        use Assumption::*;
        match self {
            Rule::TypeTags | Rule::Assumed(TypedMembers | MatchingCalls | FieldBounds) => {
                Reach::Line
            }
            Rule::Assumed(
                WholePointers | PlainNumbers | NoForgedPointers | TypedObjects | ArrayBounds
                | PlainBytes | TypedPointers,
            ) => Reach::Function,
            // This is sound for a rule that never asks where it is.
            Rule::Assumed(_) => Reach::Program,
        }
    }

    /// The rule that goes with it. An index that leaves its array type leaves the array too, and a
    /// run cannot tell by which of two rules a copy or a parameter has lost an address.
    fn companion(self) -> Option<Assumption> {
        use Assumption::*;
        match self {
            Rule::Assumed(FieldBounds | PlainBytes) => Some(ArrayBounds),
            Rule::Assumed(ArrayBounds) => Some(PlainBytes),
            Rule::Assumed(TypedObjects) => Some(TypedPointers),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Site {
    /// The end of a source file's path, and a line.
    Line(String, u32),
    /// All of the function with this symbol, for code without debug info.
    Function(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Exception {
    rule: Rule,
    place: Site,
}

#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error("{}: {}", .0.display(), .1)]
    Unreadable(PathBuf, std::io::Error),
    #[error("{}:{}: {}", .0.display(), .1, .2)]
    Mistake(PathBuf, usize, String),
}

impl std::str::FromStr for Exception {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let shown = |text: &str| format!("`{:.60}`", text.escape_debug().to_string());
        let misshapen = || {
            let found = shown(text);
            format!("expected `RULE FILE:LINE` or `RULE @FUNCTION`, but found {found}")
        };
        let (name, place) = text.split_once(char::is_whitespace).ok_or_else(misshapen)?;
        let place = place.trim();
        let place = match (place.strip_prefix('@'), place.rsplit_once(':')) {
            (Some(symbol), _) if !symbol.is_empty() => Site::Function(symbol.to_owned()),
            (_, Some((file, line))) if !file.is_empty() => {
                Site::Line(file.to_owned(), line.parse().map_err(|_| misshapen())?)
            }
            _ => return Err(misshapen()),
        };
        let rule = match Assumption::named(name) {
            Some(assumption) => Rule::Assumed(assumption),
            None if name == TYPE_TAGS => Rule::TypeTags,
            None => {
                let name = shown(name);
                return Err(format!(
                    "{name} is no rule; expected `{TYPE_TAGS}` or one that --help lists for --assume"
                ));
            }
        };
        Ok(Exception { rule, place })
    }
}

impl fmt::Display for Exception {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self.rule {
            Rule::TypeTags => out.write_str(TYPE_TAGS)?,
            Rule::Assumed(assumption) => out.write_str(&assumption.name())?,
        }
        match &self.place {
            Site::Line(file, line) => write!(out, " {file}:{line}"),
            Site::Function(symbol) => write!(out, " @{symbol}"),
        }
    }
}

/// A `#` starts a comment unless it is inside a word, as in a path.
fn without_comment(line: &str) -> &str {
    let starts = |&at: &usize| {
        line[..at]
            .chars()
            .next_back()
            .is_none_or(char::is_whitespace)
    };
    let comment = line.match_indices('#').map(|it| it.0).find(starts);
    line[..comment.unwrap_or(line.len())].trim()
}

fn components(path: &str) -> impl DoubleEndedIterator<Item = &str> {
    (path.split(['/', '\\'])).filter(|part| !["", "."].contains(part))
}

fn is_end_of(end: &str, directory: &str, name: &str) -> bool {
    let mut path = components(directory).chain(components(name)).rev();
    components(end).rev().all(|part| path.next() == Some(part))
}

#[derive(Clone, Debug, Default)]
pub struct Exceptions {
    /// Distinct, in the user's order.
    listed: Vec<Exception>,
    /// The rules dropped at an instruction, or with `None` in all of a function.
    dropped: FxHashMap<(FunctionId, Option<ValueId>), Vec<Rule>>,
}

impl Exceptions {
    pub fn add(&mut self, exception: Exception) {
        if !self.listed.contains(&exception) {
            self.listed.push(exception);
        }
    }

    pub fn add_file(&mut self, path: &Path) -> Result<(), FileError> {
        let bytes = std::fs::read(path).map_err(|it| FileError::Unreadable(path.into(), it))?;
        let mistake = |(line, cause)| FileError::Mistake(path.into(), line, cause);
        self.add_text(&decode(&bytes)).map_err(mistake)
    }

    /// Gives the line and the cause of the first mistake.
    pub fn add_text(&mut self, text: &str) -> Result<(), (usize, String)> {
        let text = text.replace('\u{feff}', "").replace("\r\n", "\n");
        for (number, line) in (1..).zip(text.split(['\n', '\r']).map(without_comment)) {
            if !line.is_empty() {
                self.add(line.parse().map_err(|cause| (number, cause))?);
            }
        }
        Ok(())
    }

    pub fn listed(&self) -> &[Exception] {
        &self.listed
    }

    pub fn drops(&self, rule: Rule, function: FunctionId, at: Option<ValueId>) -> bool {
        let lists = |at| (self.dropped.get(&(function, at))).is_some_and(|it| it.contains(&rule));
        !self.dropped.is_empty() && (lists(None) || at.is_some() && lists(at))
    }

    pub fn drops_anywhere(&self, rule: Rule) -> bool {
        self.dropped.values().any(|rules| rules.contains(&rule))
    }

    /// Finds the code that each exception names, takes the rules that cannot be dropped in part
    /// out of `assumptions`, and gives the notes for the user.
    pub fn place(&mut self, code: &Numbering, assumptions: &mut Assumptions) -> Vec<String> {
        if self.listed.is_empty() {
            return Vec::new();
        }
        let mut is_found = vec![false; self.listed.len()];
        let (mut by_line, mut by_symbol) = (FxHashMap::default(), FxHashMap::default());
        for (index, exception) in self.listed.iter().enumerate() {
            let same: &mut Vec<_> = match &exception.place {
                Site::Line(_, line) => by_line.entry(*line).or_default(),
                Site::Function(symbol) => by_symbol.entry(&**symbol).or_default(),
            };
            same.push(index);
        }
        frontend::for_each_line(code, |at| {
            let is_in_file = |index: &&usize| match &self.listed[**index].place {
                Site::Line(end, _) => {
                    (at.file()).is_some_and(|(directory, name)| is_end_of(end, &directory, &name))
                }
                Site::Function(_) => false,
            };
            let on_line = by_line.get(&at.line).into_iter().flatten();
            let in_function = by_symbol.get(at.symbol).into_iter().flatten();
            for &index in on_line.filter(is_in_file).chain(in_function) {
                let rule = self.listed[index].rule;
                let value = (rule.reach() == Reach::Line).then_some(at.value);
                let rules = self.dropped.entry((at.function, value)).or_default();
                if !rules.contains(&rule) {
                    rules.push(rule);
                    rules.extend(rule.companion().map(Rule::Assumed));
                }
                is_found[index] = true;
            }
        });
        let mut notes = Vec::new();
        for (exception, is_found) in self.listed.iter().zip(is_found) {
            let shown = aa_command::printable(exception);
            match exception.rule {
                _ if !is_found => {
                    notes.push(format!("warning: the exception `{shown}` matches no code"));
                }
                rule @ Rule::Assumed(assumption)
                    if rule.reach() == Reach::Program && assumptions.contains(assumption) =>
                {
                    *assumptions = assumptions.iter().filter(|&it| it != assumption).collect();
                    notes.push(format!(
                        "the exception `{shown}` drops its rule from the whole program"
                    ));
                }
                _ => {}
            }
        }
        notes
    }
}
