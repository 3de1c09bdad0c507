//! The listing: the IR, with each answer beside its value.

use super::calls::{describe_targets, is_real_call};
use super::points_to::{describe_path, leaf_paths};
use super::stats::HeaderJson;
use super::{Outcome, Question, Session};
use crate::failure::Result;
use crate::output::{Output, say};
use crate::show::{self, LocationJson};
use aa_schema::{Function, Instruction, Locations, Origin, Value};
use rustc_hash::{FxHashMap, FxHashSet, FxHasher};
use serde::{Serialize, Serializer};
use std::hash::{Hash, Hasher};

const DEFAULT_LIMIT: usize = 6;

#[derive(clap::Args)]
pub struct List {
    /// Only this function
    function: Option<String>,

    /// Show at most this many entries of a set, and contexts of a value; 0 shows all
    #[arg(long, value_name = "N", default_value_t = DEFAULT_LIMIT)]
    limit: usize,

    /// In JSON, also list each instruction with its operands
    #[arg(long)]
    operands: bool,
}

impl Default for List {
    fn default() -> Self {
        List {
            function: None,
            limit: DEFAULT_LIMIT,
            operands: false,
        }
    }
}

impl Question for List {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        let functions = session.functions(self.function.as_deref())?;
        if out.is_json {
            out.json(&Listing::new(session, &functions, self.operands)?)?;
            return Ok(Outcome::Passed);
        }
        let mut text = Text {
            session,
            limit: if self.limit == 0 {
                usize::MAX
            } else {
                self.limit
            },
            shown: FxHashMap::default(),
        };
        let has_sets = session.answers.points_to_analysis();
        if self.function.is_none() {
            text.header(out)?;
            if session.analysis.is_none()
                && !session.reader.analyses().iter().any(|it| it.is_points_to())
            {
                say!(
                    out,
                    "; no points-to sets are stored; ask with alias, check or eval"
                )?;
                return Ok(Outcome::Passed);
            }
            say!(out, "; sets from: {}", has_sets?)?;
            text.globals(out)?;
        }
        functions
            .iter()
            .try_for_each(|&function| text.function(out, function))?;
        Ok(Outcome::Passed)
    }
}

struct Text<'a, 'r> {
    session: &'a Session<'r>,
    limit: usize,
    shown: FxHashMap<usize, String>,
}

impl<'r> Text<'_, 'r> {
    fn set(&mut self, set: &Locations) -> String {
        let brief = || show::brief(set, self.limit);
        match set.identity() {
            Some(identity) => self.shown.entry(identity).or_insert_with(brief).clone(),
            None => brief(),
        }
    }

    fn header(&self, out: &mut Output) -> Result<()> {
        let reader = self.session.reader;
        for line in HeaderJson::from(reader.header()).lines() {
            say!(out, "; {line}")?;
        }
        let names: Vec<_> = reader.analyses().iter().map(|it| it.name()).collect();
        say!(out, "; analyses: {}", names.join(", "))
    }

    fn globals(&mut self, out: &mut Output) -> Result<()> {
        say!(out)?;
        for object in self.session.answers.objects()? {
            let Origin::Global(global) = object.origin() else {
                continue;
            };
            let mut listed = FxHashSet::default();
            for location in object.locations() {
                let held = location.contents()?;
                let place = location.describe_place();
                let separator = if place.is_empty() { "" } else { ", " };
                // The rest holds what a misaligned read of the fields gives, which is seldom of interest.
                let is_notable = listed.insert(held.identity()) || location.offset().is_some();
                if is_notable && !held.without_null().is_empty() {
                    say!(out, "{global}{separator}{place} holds {}", self.set(&held))?;
                }
            }
        }
        Ok(())
    }

    fn function(&mut self, out: &mut Output, function: Function<'r>) -> Result<()> {
        let mut heading = format!("function {function}");
        if function.demangled_name() != function.name() {
            heading += &format!(" ({})", function.value());
        }
        heading.extend(
            function
                .position()
                .map(|position| format!(" at {position}")),
        );
        say!(out)?;
        if !function.is_defined() {
            return say!(out, "{heading}: only declared");
        }
        if self.session.is_unreached(function)? {
            return say!(out, "{heading}: never reached");
        }
        say!(out, "{heading}")?;
        for argument in function.arguments() {
            self.value(
                out,
                &format!("  argument {}", argument.short_name()),
                argument,
            )?;
        }
        for block in function.blocks() {
            say!(out, "  {}:", &block.to_string()[1..])?;
            for instruction in block.instructions() {
                let line = format!(
                    "  {:>5}  {}",
                    format!("#{}", instruction.index()),
                    instruction.text()
                );
                self.value(out, &line, instruction.value())?;
                if is_real_call(&instruction) && instruction.direct_callee().is_none() {
                    say!(
                        out,
                        "{:11}calls {}",
                        "",
                        describe_targets(self.session, &*self.session.callees(instruction, &[])?)
                    )?;
                }
            }
        }
        Ok(())
    }

    fn value(&mut self, out: &mut Output, line: &str, value: Value<'r>) -> Result<()> {
        /// Even `--limit 0` stops somewhere, since shared subtrees can hold 2^N leaves.
        const MOST_CONTEXTS: usize = 10_000;
        let set = self.session.answers.points_to(value)?;
        if set.is_empty() {
            return say!(out, "{line}");
        }
        say!(out, "{line:55}  -> {}", self.set(&set))?;
        let trees = self.session.answers.contexts(value)?;
        let (leaves, is_cut) = leaf_paths(&trees, self.limit.min(MOST_CONTEXTS))?;
        for (path, leaf) in leaves {
            say!(
                out,
                "{:11}from {} -> {}",
                "",
                describe_path(&path),
                self.set(&leaf.locations()?)
            )?;
        }
        if is_cut {
            say!(out, "{:11}... and more contexts", "")?;
        }
        Ok(())
    }
}

/// Values name their sets by index, and sets their locations by id, as many values share a set.
#[derive(Serialize)]
struct Listing<'r> {
    analysis: &'r str,
    #[serde(flatten)]
    header: HeaderJson<'r>,
    functions: Vec<ListedFunction<'r>>,
    locations: Vec<ListedLocation<'r>>,
    sets: Sets<'r>,
}

#[derive(Serialize)]
struct ListedFunction<'r> {
    name: &'r str,
    reached: bool,
    values: Vec<ListedValue>,
    #[serde(skip_serializing_if = "Option::is_none")]
    instructions: Option<Vec<ListedInstruction>>,
}

#[derive(Serialize)]
struct ListedInstruction {
    value: String,
    opcode: &'static str,
    block: u32,
    operands: Vec<String>,
    position: Option<String>,
}

impl From<Instruction<'_>> for ListedInstruction {
    fn from(instruction: Instruction) -> Self {
        ListedInstruction {
            value: instruction.value().short_name(),
            opcode: instruction.opcode(),
            block: instruction.block().index(),
            operands: instruction.operands().map(Value::short_name).collect(),
            position: show::position(instruction),
        }
    }
}

#[derive(Serialize)]
struct ListedValue {
    value: String,
    set: usize,
}

#[derive(Serialize)]
struct ListedLocation<'r> {
    #[serde(flatten)]
    location: LocationJson<'r>,
    holds: usize,
}

/// Numbers distinct sets in order of first use.
#[derive(Default)]
pub struct Sets<'r> {
    pub all: Vec<Locations<'r>>,
    by_identity: FxHashMap<usize, usize>,
    by_hash: FxHashMap<u64, Vec<usize>>,
}

impl<'r> Sets<'r> {
    pub fn number(&mut self, set: Locations<'r>) -> usize {
        let identity = set.identity();
        if let Some(&known) = identity.and_then(|identity| self.by_identity.get(&identity)) {
            return known;
        }
        let mut hasher = FxHasher::default();
        set.id_ranges().for_each(|run| run.hash(&mut hasher));
        let alike = self.by_hash.entry(hasher.finish()).or_default();
        let number = alike
            .iter()
            .copied()
            .find(|&it| self.all[it] == set)
            .unwrap_or_else(|| {
                alike.push(self.all.len());
                self.all.push(set);
                self.all.len() - 1
            });
        self.by_identity
            .extend(identity.map(|identity| (identity, number)));
        number
    }
}

impl Serialize for Sets<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        let ids = |set: &Locations| set.iter().map(|it| it.id()).collect::<Vec<_>>();
        serializer.collect_seq(self.all.iter().map(ids))
    }
}

impl<'r> Listing<'r> {
    fn new(session: &Session<'r>, functions: &[Function<'r>], has_operands: bool) -> Result<Self> {
        let answers = session.answers;
        let mut listing = Listing {
            analysis: answers.points_to_analysis()?,
            header: session.reader.header().into(),
            functions: Vec::new(),
            locations: Vec::new(),
            sets: Sets::default(),
        };
        for &function in functions {
            let mut values = Vec::new();
            for value in function
                .arguments()
                .chain(function.instructions().map(Value::from))
            {
                let set = answers.points_to(value)?;
                if !set.is_empty() {
                    let (value, set) = (value.short_name(), listing.sets.number(set));
                    values.push(ListedValue { value, set });
                }
            }
            listing.functions.push(ListedFunction {
                name: function.name(),
                reached: answers.is_reached(function)?,
                values,
                instructions: has_operands
                    .then(|| function.instructions().map(Into::into).collect()),
            });
        }
        for location in answers.locations()? {
            let holds = listing.sets.number(location.contents()?);
            let location = location.into();
            listing.locations.push(ListedLocation { location, holds });
        }
        Ok(listing)
    }
}
