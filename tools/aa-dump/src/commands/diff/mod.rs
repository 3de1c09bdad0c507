//! `diff`: what differs between the answers of two files.

mod names;

use super::calls::is_real_call;
use super::{Outcome, Question, Session};
use crate::failure::Result;
use crate::output::{Output, say};
use crate::show::{self, plural};
use aa_schema::runs::from_runs;
use aa_schema::{Function, Locations, Reader};
use clap::ValueHint;
use indexmap::IndexSet;
use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;
use serde::Serialize;
use std::collections::BTreeMap;
use std::collections::hash_map::Entry;
use std::path::PathBuf;
use std::rc::Rc;

const NAMES_SHOWN: usize = 6;

#[derive(clap::Args)]
pub struct Diff {
    /// The annotated module or index to compare FILE with
    #[arg(value_hint = ValueHint::FilePath)]
    new: PathBuf,

    /// Exit with 1 if the two differ
    #[arg(long)]
    exit_code: bool,
}

/// The names of both files. Sets hold their numbers.
#[derive(Default)]
struct Names(IndexSet<String>);

impl Names {
    fn number(&mut self, name: String) -> u32 {
        self.0.insert_full(name).0 as u32
    }

    fn shared(numbers: impl Iterator<Item = u32>) -> Shared {
        // The locations of one object often share a name.
        let mut last = None;
        let runs = numbers
            .filter(|&it| last.replace(it) != Some(it))
            .map(|it| it..it + 1);
        Shared(from_runs(&Vec::from_iter(runs)).into())
    }

    fn sorted(&self, set: RoaringBitmap) -> Vec<&str> {
        let mut names: Vec<_> = set.iter().map(|it| self.0[it as usize].as_str()).collect();
        names.sort_unstable();
        names
    }
}

/// A set of names. Many functions have the same large one.
#[derive(Clone, Default)]
struct Shared(Rc<RoaringBitmap>);

impl Shared {
    fn add(&mut self, other: &Shared) {
        if self.0.is_empty() {
            *self = other.clone();
        } else if !Rc::ptr_eq(&self.0, &other.0) && !other.0.is_subset(&self.0) {
            *Rc::make_mut(&mut self.0) |= &*other.0;
        }
    }
}

#[derive(Default)]
struct FunctionFacts {
    direct: Shared,
    callbacks: Shared,
    /// The targets and position of each indirect call.
    indirect: Vec<(Shared, Option<String>)>,
    reads: Shared,
    writes: Shared,
}

struct Facts {
    /// Those that are reached.
    functions: BTreeMap<String, FunctionFacts>,
    escapes: Shared,
}

impl Facts {
    fn of<'r>(session: &Session<'r>, names: &mut Names) -> Result<Facts> {
        let answers = session.answers;
        let answers = session
            .reader
            .analysis(answers.points_to_analysis()?)?
            .answers();
        let mut objects = names::Objects::new(answers.objects()?);
        let numbers: Vec<_> = answers
            .locations()?
            .map(|it| names.number(objects.location(it)))
            .collect();
        let mut by_identity = FxHashMap::default();
        let mut named = |set: Locations<'r>| {
            let name = || {
                let ids = set.without_null();
                let each = ids
                    .id_ranges()
                    .flat_map(|run| &numbers[run.start as usize..run.end as usize]);
                Names::shared(each.copied())
            };
            match set.identity() {
                Some(identity) => by_identity.entry(identity).or_insert_with(name).clone(),
                None => name(),
            }
        };
        let mut callees_by_key = FxHashMap::default();
        let escaped = answers.escaped()?.without_null();
        let escapes = Names::shared(
            escaped
                .objects()
                .map(|it| names.number(objects.object(it).to_owned())),
        );
        let symbols: Vec<_> = session
            .reader
            .functions()
            .map(|it| names.number(names::function(it)))
            .collect();
        let (unknown, mut functions) = (names.number("unknown code".into()), BTreeMap::new());
        for function in session.functions(None)? {
            if !answers.is_reached(function)? {
                continue;
            }
            let facts: &mut FunctionFacts = functions.entry(names::function(function)).or_default();
            for call in function.instructions().filter(is_real_call) {
                let [targets, callbacks] = match callees_by_key.entry(answers.callees_key(call)?) {
                    Entry::Occupied(known) => &*known.into_mut(),
                    Entry::Vacant(entry) => {
                        let callees = answers.callees(call)?;
                        let symbol = |it: &Function| symbols[it.index() as usize];
                        let targets = callees.targets().iter().map(symbol);
                        entry.insert([
                            Names::shared(targets.chain(callees.has_unknown().then_some(unknown))),
                            Names::shared(callees.callbacks().iter().map(symbol)),
                        ])
                    }
                };
                facts.callbacks.add(callbacks);
                match call.is_indirect_call() {
                    true => facts.indirect.push((targets.clone(), show::position(call))),
                    false => facts.direct.add(targets),
                }
            }
            let effects = answers.function_effects(function)?;
            facts.reads.add(&named(effects.reads));
            facts.writes.add(&named(effects.writes));
        }
        Ok(Facts { functions, escapes })
    }
}

#[derive(Serialize)]
struct Change<'a> {
    kind: &'static str,
    function: Option<&'a str>,
    position: Option<&'a str>,
    added: Vec<&'a str>,
    removed: Vec<&'a str>,
}

fn changes<'a>(old: &'a Facts, new: &'a Facts, names: &'a Names) -> Vec<Change<'a>> {
    let only_in = |a: &'a Facts, b: &Facts| {
        Vec::from_iter(
            (a.functions.keys().map(String::as_str)).filter(|&it| !b.functions.contains_key(it)),
        )
    };
    let (added, removed) = (only_in(new, old), only_in(old, new));
    let mut changes = vec![Change {
        kind: "reached",
        function: None,
        position: None,
        added,
        removed,
    }];
    let mut compare = |kind, function, position, old: &Shared, new: &Shared| {
        let (old, new) = (&*old.0, &*new.0);
        if old == new {
            return;
        }
        let (added, removed) = (names.sorted(new - old), names.sorted(old - new));
        changes.push(Change {
            kind,
            function,
            position,
            added,
            removed,
        });
    };
    compare("escapes", None, None, &old.escapes, &new.escapes);
    for (name, new) in &new.functions {
        let (function, Some(old)) = (Some(name.as_str()), old.functions.get(name)) else {
            continue;
        };
        compare("calls", function, None, &old.direct, &new.direct);
        compare("callbacks", function, None, &old.callbacks, &new.callbacks);
        if old.indirect.len() == new.indirect.len() {
            for (old, new) in old.indirect.iter().zip(&new.indirect) {
                compare("targets", function, new.1.as_deref(), &old.0, &new.0);
            }
        } else {
            let all = |it: &FunctionFacts| {
                let mut all = Shared::default();
                it.indirect.iter().for_each(|it| all.add(&it.0));
                all
            };
            compare("targets", function, None, &all(old), &all(new));
        }
        compare("reads", function, None, &old.reads, &new.reads);
        compare("writes", function, None, &old.writes, &new.writes);
    }
    changes.retain(|it| !(it.added.is_empty() && it.removed.is_empty()));
    changes
}

impl Question for Diff {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        #[derive(Serialize)]
        struct Answer<'a> {
            changes: &'a [Change<'a>],
        }
        let mut names = Names::default();
        let old = Facts::of(session, &mut names)?;
        aa_command::name_input(&self.new.to_string_lossy());
        let reader = Reader::open(&self.new)
            .map_err(|it| crate::failure::Failure::BadQuestion(it.to_string()))?;
        let new = Session::new(&reader, &self.new, session.analysis)
            .and_then(|it| Facts::of(&it, &mut names));
        let new = new.map_err(|it| it.about(&self.new))?;
        if session.is_last {
            // Freeing a module takes nearly as long as reading it.
            std::mem::forget(reader);
        }
        let changes = changes(&old, &new, &names);
        out.answer(&Answer { changes: &changes }, |out| {
            for change in &changes {
                let function = change
                    .function
                    .map(|it| format!("{it}: "))
                    .unwrap_or_default();
                let position = change
                    .position
                    .map(|it| format!(" at {it}"))
                    .unwrap_or_default();
                say!(out, "{function}{}{position}", change.kind)?;
                for (sign, names) in [('+', &change.added), ('-', &change.removed)] {
                    (names.iter().take(NAMES_SHOWN))
                        .try_for_each(|name| say!(out, "  {sign} {name}"))?;
                    if names.len() > NAMES_SHOWN {
                        say!(out, "  {sign} ... {} in all", names.len())?;
                    }
                }
            }
            say!(out, "{}", plural(changes.len(), "change"))
        })?;
        Ok(if self.exit_code && !changes.is_empty() {
            Outcome::Failed
        } else {
            Outcome::Passed
        })
    }
}
