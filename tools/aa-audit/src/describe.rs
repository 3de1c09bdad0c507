//! Puts violations into the reader's names for instructions and locations.

use crate::contexts::Contexts;
use crate::judge::Check;
use crate::judge::pairs::FalseFact;
use crate::judge::pointers::Miss;
use crate::judge::sources::MissingSource;
use crate::log::{Relation, Role, Seen};
use crate::report::Violation;
use crate::rules::Breach;
use crate::sites::{Site, Sites};
use aa_schema::model::{InstRef, Origin, Symbol};
use aa_schema::{Answers, Instruction, Location, Position, Reader, Result, Value};

const MOST_LOCATIONS: usize = 50;

pub struct Describer<'r> {
    pub reader: &'r Reader<'r>,
    pub sites: &'r Sites,
}

fn instruction<'r>(reader: &'r Reader, at: InstRef) -> Option<Instruction<'r>> {
    reader
        .functions()
        .nth(at.function as usize)?
        .instruction(at.index)
}

fn with_position(instruction: Instruction) -> String {
    match instruction.position() {
        Some(position) => format!("{instruction} ({position})"),
        None => instruction.to_string(),
    }
}

/// The line of an exceptions file that drops `rule` at an instruction.
fn exception(rule: &str, at: Instruction) -> String {
    match at.position().or(at.function().position()) {
        Some(position) => format!("{rule} {}:{}", position.file(), position.line()),
        None => format!("{rule} @{}", at.function().name()),
    }
}

impl Violation {
    fn new(
        check: Check,
        analysis: &str,
        name: String,
        at: Option<Instruction>,
        position: Option<Position>,
    ) -> Self {
        Violation {
            check,
            analysis: analysis.to_owned(),
            instruction: name,
            text: at.map(|at| at.text().trim().to_owned()),
            file: position.map(|position| position.file().to_owned()),
            line: position.map(Position::line),
            column: position.and_then(Position::column),
            seen: String::new(),
            read_from: None,
            context: Vec::new(),
            stored: Vec::new(),
            stored_count: 0,
            rule: None,
            written_by: None,
            exceptions: Vec::new(),
        }
    }
}

impl<'r> Describer<'r> {
    fn symbol(&self, symbol: Symbol) -> Option<Value<'r>> {
        // The reader lists the variables, then the aliases, then the ifuncs.
        let [variables, aliases] = self.sites.symbol_counts;
        let position = match symbol {
            Symbol::Function(index) => {
                return Some(self.reader.functions().nth(index as usize)?.value());
            }
            Symbol::Variable(index) => index as usize,
            Symbol::Alias(index) => variables + index as usize,
            Symbol::IFunc(index) => variables + aliases + index as usize,
        };
        self.reader.globals().nth(position)
    }

    /// A site's value, and the instruction that computes or uses it.
    fn site(&self, site: Site) -> Option<(Value<'r>, Option<Instruction<'r>>)> {
        Some(match site {
            Site::Instruction(at) => {
                instruction(self.reader, at).map(|at| (at.value(), Some(at)))?
            }
            Site::Argument { function, index } => (
                self.reader
                    .functions()
                    .nth(function as usize)?
                    .arguments()
                    .nth(index as usize)?,
                None,
            ),
            Site::Symbol(symbol) => (self.symbol(symbol)?, None),
            Site::Constant(used) => {
                let user = instruction(self.reader, used.instruction)?;
                (user.operands().nth(used.operand as usize)?, Some(user))
            }
        })
    }

    fn site_name(&self, site: Site) -> String {
        self.site(site)
            .map_or_else(|| "?".to_owned(), |(value, _)| value.to_string())
    }

    fn origin(&self, number: u32) -> String {
        let site = match self.sites.origins.get(number as usize) {
            Some(&(Origin::Stack(at) | Origin::Heap(at))) => Site::Instruction(at),
            Some(&Origin::Variable(index)) => Site::Symbol(Symbol::Variable(index)),
            Some(&Origin::Function(index)) => Site::Symbol(Symbol::Function(index)),
            Some(&Origin::ByValue { function, argument }) => Site::Argument {
                function,
                index: argument,
            },
            _ => return "?".to_owned(),
        };
        self.site_name(site)
    }

    fn seen(&self, locations: &[Location], seen: Seen) -> String {
        let named = |id: aa_schema::model::AmlId, name: fn(Location) -> String| {
            locations
                .get(id.index())
                .map_or_else(|| "?".to_owned(), |&location| name(location))
        };
        match seen {
            Seen::Location(id) => named(id, |location| location.to_string()),
            Seen::Object(id) => named(id, |location| location.object().to_string()),
            Seen::ObjectOrExternal(id) => named(id, |location| {
                format!("library memory from {}", location.object())
            }),
            Seen::Unlisted(origin) => format!("{}, which has no object here", self.origin(origin)),
            Seen::NativeStack => "a library's local or a variadic argument".to_owned(),
            Seen::Owned(name) => name.to_owned(),
            Seen::Unjudged(_) => "no address".to_owned(),
        }
    }

    pub fn unreached(&self, analysis: &str, function: u32) -> Violation {
        let name = self.site_name(Site::Symbol(Symbol::Function(function)));
        let function = self.reader.functions().nth(function as usize);
        let position = function.and_then(|function| function.position());
        Violation {
            seen: "the function was entered".to_owned(),
            stored: vec!["never reached".to_owned()],
            stored_count: 1,
            ..Violation::new(Check::Reached, analysis, name, None, position)
        }
    }

    pub fn breach(&self, check: Check, analysis: &str, breach: &Breach) -> Option<Violation> {
        let at = instruction(self.reader, breach.at)?;
        let writer = breach.writer.and_then(|it| instruction(self.reader, it));
        let mut ends = Vec::from_iter([at].into_iter().chain(writer));
        // A line of its own says more than its function's.
        ends.sort_by_key(|it| it.position().is_none());
        let mut exceptions: Vec<_> = ends.iter().map(|&it| exception(breach.rule, it)).collect();
        exceptions.dedup();
        let position = at.position().or(at.function().position());
        Some(Violation {
            seen: breach.seen.clone(),
            rule: Some(breach.rule.to_owned()),
            written_by: writer.map(with_position),
            exceptions,
            ..Violation::new(check, analysis, at.to_string(), Some(at), position)
        })
    }

    pub fn miss(
        &self,
        analysis: &str,
        locations: &[Location],
        contexts: &Contexts,
        miss: &Miss,
    ) -> Violation {
        let (value, at) = self.site(miss.site).unzip();
        let at = at.flatten();
        let position = at
            .and_then(Instruction::position)
            .or_else(|| value?.function()?.position());
        let mut violation = Violation::new(
            miss.check,
            analysis,
            self.site_name(miss.site),
            at,
            position,
        );
        violation.seen = self.seen(locations, miss.pointer.seen);
        if miss.pointer.offset != 0 {
            violation.seen += &format!(" (byte {})", miss.pointer.offset);
        }
        if let Role::LoadedFrom(holder) = miss.pointer.role {
            violation.read_from = Some(self.seen(locations, holder));
        }
        let calls = contexts
            .calls(miss.pointer.state)
            .filter_map(|call| instruction(self.reader, call));
        violation.context = calls.map(with_position).collect();
        let stored = miss
            .stored
            .iter()
            .filter_map(|id| locations.get(id as usize));
        violation.stored = stored
            .take(MOST_LOCATIONS)
            .map(Location::to_string)
            .collect();
        violation.stored_count = miss.stored.len();
        violation
    }
}

pub fn missing_source(
    analysis: &str,
    asked: Answers,
    missing: &MissingSource,
) -> Result<Violation> {
    let (at, sources) = (missing.load, asked.sources(missing.load)?.instructions());
    Ok(Violation {
        seen: format!("it read what {} wrote", with_position(missing.writer)),
        stored: sources
            .iter()
            .take(MOST_LOCATIONS)
            .map(|&it| with_position(it))
            .collect(),
        stored_count: sources.len() as u64,
        ..Violation::new(
            Check::Sources,
            analysis,
            at.to_string(),
            Some(at),
            at.position(),
        )
    })
}

pub fn false_fact(analysis: &str, asked: Answers, fact: &FalseFact) -> Result<Violation> {
    let FalseFact {
        earlier,
        later,
        pair,
        ..
    } = fact;
    let at = later.instruction;
    let mut violation = Violation::new(
        fact.check,
        analysis,
        at.to_string(),
        Some(at),
        at.position(),
    );
    let when = match pair.relation {
        Relation::EverShared => "at some earlier time",
        _ => "in the same iteration",
    };
    violation.seen = format!(
        "its {} bytes at {} start {} bytes after the {} bytes at {}, which {} used {when}",
        later.size,
        later.pointer.short_name(),
        pair.distance,
        earlier.size,
        earlier.pointer.short_name(),
        with_position(earlier.instruction),
    );
    let alias = asked.alias(
        earlier.pointer,
        Some(earlier.size),
        later.pointer,
        Some(later.size),
    )?;
    violation.stored = vec![format!("{}, {}", alias.answer, alias.scope)];
    violation
        .stored
        .extend(alias.why.iter().map(ToString::to_string));
    violation.stored_count = violation.stored.len() as u64;
    Ok(violation)
}
