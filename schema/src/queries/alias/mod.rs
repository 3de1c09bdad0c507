//! The one alias query, which joins all that the asked analyses know.
//!
//! A value is "must" with itself. Otherwise two accesses are apart if any points-to analysis keeps
//! their bytes apart ([`overlap`]), over all contexts or in each ([`sets`]), or if `strict` proves
//! it; `must` may prove them equal ([`related`]). Loads and stores also have
//! [`types`]. [`eval`] runs the same steps over many pairs.

mod accesses;
mod eval;
mod many;
mod overlap;
mod related;
mod sets;
mod shares;
#[cfg(all(test, feature = "llvm"))]
mod tests;
mod types;

pub use accesses::AccessPairs;
pub use eval::AliasCounts;
pub(crate) use overlap::Extent;
pub use related::InfeasibleEdge;
pub(crate) use related::verify_records;
pub use shares::MayShare;

use crate::handles::source_value::Part;
use crate::handles::table::Table;
use crate::stored::code::Key;
use crate::{Answers, Instruction, Result, Value};
use related::{Handle, Related};
use sets::View;
use std::fmt;

/// Two source variables are compared value by value only up to this many pairs.
const MOST_VALUE_PAIRS: usize = 4096;
/// Only this many of the reasons for all those pairs are given.
const MOST_REASONS: usize = 12;

/// Whether two accesses overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AliasAnswer {
    /// They share no byte; but see [`Alias::by_types`].
    No,
    /// Nothing is proven.
    May,
    /// They start at the same address.
    Must,
}

/// When an answer holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scope {
    /// For any two run-time values of the pointers.
    Always,
    /// Only for values from one activation of their function, and one iteration of its loops.
    SameIteration,
}

impl fmt::Display for AliasAnswer {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(match self {
            AliasAnswer::No => "no",
            AliasAnswer::May => "may",
            AliasAnswer::Must => "must",
        })
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(match self {
            Scope::Always => "always",
            Scope::SameIteration => "same-iteration",
        })
    }
}

/// The answer to an alias query, with its reasons.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Alias<'r> {
    /// Whether the accesses overlap.
    pub answer: AliasAnswer,
    /// When that holds.
    pub scope: Scope,
    /// Whether a "no" of [`Answers::alias_accesses`] rests on the types of the accesses. No value
    /// passes between the two then, but memory that is reused under a new type may see both.
    pub by_types: bool,
    /// The chain of reasons. Their wording may change between releases.
    pub why: Vec<Reason<'r>>,
}

/// One step in the reasoning behind an answer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reason<'r> {
    /// The step, in words.
    pub text: String,
    /// The instruction that it rests on.
    pub instruction: Option<Instruction<'r>>,
}

impl<'r> Reason<'r> {
    pub(crate) fn new(text: impl Into<String>) -> Self {
        Reason {
            text: text.into(),
            instruction: None,
        }
    }
}

impl fmt::Display for Reason<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.text)?;
        match self.instruction.map(|at| (at, at.position())) {
            Some((at, Some(position))) => write!(out, " ({at}, {position})"),
            Some((at, None)) => write!(out, " ({at})"),
            None => Ok(()),
        }
    }
}

/// What settled an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Ground {
    Identical,
    /// The points-to analysis at this index of [`Query::tables`].
    Sets(usize),
    Related,
    Nothing,
}

#[derive(Clone, Copy, Debug)]
struct Verdict {
    answer: AliasAnswer,
    scope: Scope,
    ground: Ground,
}

/// What the points-to sets prove of two accesses.
#[derive(Clone, Copy, Debug)]
struct Apart {
    scope: Scope,
    table: usize,
    /// One of the pointers addresses no memory, so they may still be equal.
    vacuous: bool,
}

/// The analyses that a question about one function's values goes to.
struct Query<'r> {
    answers: Answers<'r>,
    tables: Vec<Table<'r>>,
    related: Option<Related<'r>>,
}

/// One access, made ready for comparing.
#[derive(Clone)]
struct Side {
    key: Key,
    size: Option<u64>,
    handle: Option<Handle>,
    /// Only a load or store has a type, and not its pointer.
    typed: Option<types::Typed>,
    /// One for each of [`Query::tables`].
    views: Vec<View>,
}

impl<'r> Answers<'r> {
    /// Whether `first_size` bytes at `first` may overlap `second_size` bytes at `second`.
    ///
    /// A size of `None` reaches to the end of the object, and 0 counts as 1. `null` is not memory,
    /// so two pointers that share only `null` do not alias. A pointer is never "no" with itself.
    pub fn alias(
        self,
        first: Value<'_>,
        first_size: Option<u64>,
        second: Value<'_>,
        second_size: Option<u64>,
    ) -> Result<Alias<'r>> {
        let mut alias = self.alias_of_keys([first.key, second.key], [first_size, second_size])?;
        let lost = [first, second]
            .into_iter()
            .find(|it| it.is_partly_optimized_out());
        if let Some(value) = lost.filter(|_| first != second && alias.answer != AliasAnswer::May) {
            let text = format!(
                "but {value} is optimised out in places, so `{}` is proven only for the values that \
                 debug info records; compile with -O0, or name a value of the IR",
                alias.answer
            );
            alias.why.push(Reason::new(text));
            (alias.answer, alias.scope) = (AliasAnswer::May, Scope::Always);
        }
        Ok(alias)
    }

    fn alias_of_keys(self, keys: [Key; 2], sizes: [Option<u64>; 2]) -> Result<Alias<'r>> {
        let exact = keys.map(|key| {
            let parts = self.reader.source_values.parts(key).into_iter();
            parts.map(Part::exact).collect::<Option<Vec<Key>>>()
        });
        match exact {
            [Some(first), Some(second)] if first.len() == 1 && second.len() == 1 => {
                self.alias_pair([first[0], second[0]], sizes)
            }
            [Some(first), Some(second)]
                if keys[0] != keys[1] && first.len() * second.len() <= MOST_VALUE_PAIRS =>
            {
                let whole = self.alias_pair(keys, sizes)?;
                if whole.answer != AliasAnswer::May {
                    return Ok(whole);
                }
                Ok(self.always_apart(&first, &second, sizes)?.unwrap_or(whole))
            }
            _ => self.alias_pair(keys, sizes),
        }
    }

    /// A variable may still hold a value from an earlier iteration, so of the answers for its
    /// several values only those count that hold always.
    fn always_apart(
        self,
        first: &[Key],
        second: &[Key],
        sizes: [Option<u64>; 2],
    ) -> Result<Option<Alias<'r>>> {
        let (answer, scope) = (AliasAnswer::No, Scope::Always);
        let mut why = Vec::new();
        for pair in (first.iter()).flat_map(|&a| second.iter().map(move |&b| [a, b])) {
            let alias = self.alias_pair(pair, sizes)?;
            if (alias.answer, alias.scope) != (answer, scope) {
                return Ok(None);
            }
            why.extend(alias.why);
        }
        if why.len() > MOST_REASONS {
            why.truncate(MOST_REASONS);
            why.push(Reason::new("and likewise for their other values"));
        }
        Ok(Some(Alias {
            answer,
            scope,
            by_types: false,
            why,
        }))
    }

    fn alias_pair(self, keys: [Key; 2], sizes: [Option<u64>; 2]) -> Result<Alias<'r>> {
        let function = match keys.map(Key::function) {
            [Some(first), Some(second)] => (first == second).then_some(first),
            [first, second] => first.or(second),
        };
        let query = Query::new(self, function)?;
        let side = |key: Key, size| {
            let is_made = function.is_some_and(|function| self.makes_access(function, key, size));
            query.side(key, size, is_made)
        };
        let (first, second) = (side(keys[0], sizes[0])?, side(keys[1], sizes[1])?);
        let one_function = keys[0].function() == keys[1].function();
        let apart = query.sets_apart(&first, &second, one_function)?;
        let verdict = query.decide(&first, &second, apart);
        if verdict.answer == AliasAnswer::May
            && let Some(alias) = self.at_one_fixed_address(keys)?
        {
            return Ok(alias);
        }
        let why = query.explain(&first, &second, verdict)?;
        Ok(Alias {
            answer: verdict.answer,
            scope: verdict.scope,
            by_types: false,
            why,
        })
    }

    /// Whether the function itself accesses at least `size` bytes through `pointer`.
    fn makes_access(self, function: u32, pointer: Key, size: Option<u64>) -> bool {
        (self.reader.function_at(function).instructions())
            .flat_map(Instruction::accesses)
            .any(|access| {
                access.pointer().key == pointer && size.is_some() && access.size() >= size
            })
    }
}

impl<'r> Query<'r> {
    fn new(answers: Answers<'r>, function: Option<u32>) -> Result<Self> {
        Ok(Query {
            answers,
            tables: answers.tables().collect::<Result<_>>()?,
            related: function.map_or(Ok(None), |function| Related::of(answers, function))?,
        })
    }

    /// `is_made` says that the program makes this access, so that it fits its object.
    fn side(&self, key: Key, size: Option<u64>, is_made: bool) -> Result<Side> {
        let size = size.map(|size| size.max(1));
        let handle = self
            .related
            .as_ref()
            .and_then(|related| related.handle(key));
        let known = self.related.as_ref().zip(handle);
        let (floor, room) = known.map_or((0, 0), |(it, handle)| it.margins(handle));
        let extent = Extent {
            size,
            floor,
            room: room.max(if is_made { size.unwrap_or(1) } else { 0 }),
        };
        let view = |&table| View::new(self.answers, table, key, extent);
        Ok(Side {
            key,
            size,
            handle,
            typed: None,
            views: self.tables.iter().map(view).collect::<Result<_>>()?,
        })
    }

    fn sets_apart(&self, a: &Side, b: &Side, one_function: bool) -> Result<Option<Apart>> {
        let mut best = None;
        for (index, &table) in self.tables.iter().enumerate() {
            let (a, b) = (&a.views[index], &b.views[index]);
            let by_context = one_function && best.is_none();
            if let Some(scope) = sets::apart(table, a, b, by_context)? {
                best = Some(Apart {
                    scope,
                    table: index,
                    vacuous: a.is_vacuous || b.is_vacuous,
                });
                if scope == Scope::Always {
                    break;
                }
            }
        }
        Ok(best)
    }

    #[inline]
    fn decide(&self, a: &Side, b: &Side, apart: Option<Apart>) -> Verdict {
        let verdict = |answer, scope, ground| Verdict {
            answer,
            scope,
            ground,
        };
        if a.key == b.key && a.key != Key::Nothing {
            let is_fixed = matches!(a.key, Key::Symbol(_) | Key::Constant(_));
            let scope = if is_fixed {
                Scope::Always
            } else {
                Scope::SameIteration
            };
            return verdict(AliasAnswer::Must, scope, Ground::Identical);
        }
        let by_sets = apart.map(|it| verdict(AliasAnswer::No, it.scope, Ground::Sets(it.table)));
        let is_settled = apart.is_some_and(|it| it.scope == Scope::Always && !it.vacuous);
        if !is_settled
            && let (Some(related), Some(first), Some(second)) = (&self.related, a.handle, b.handle)
            && let Some((answer, scope)) = related.compare(first, a.size, second, b.size)
            && (answer == AliasAnswer::Must || scope == Scope::Always || apart.is_none())
        {
            return verdict(answer, scope, Ground::Related);
        }
        by_sets.unwrap_or_else(|| match self.name_one_cell(a, b) {
            true => verdict(AliasAnswer::Must, Scope::Always, Ground::Identical),
            false => verdict(AliasAnswer::May, Scope::Always, Ground::Nothing),
        })
    }

    /// Whether both are symbols for the same cell, as a global and its alias are.
    #[inline]
    fn name_one_cell(&self, a: &Side, b: &Side) -> bool {
        matches!((a.key, b.key), (Key::Symbol(_), Key::Symbol(_)))
            && (a.views.iter().zip(&b.views)).any(|(a, b)| a.cell.is_some() && a.cell == b.cell)
    }

    fn explain(&self, a: &Side, b: &Side, verdict: Verdict) -> Result<Vec<Reason<'r>>> {
        let mut why = match verdict.ground {
            Ground::Identical => vec![Reason::new("they are the same pointer")],
            Ground::Related => match (&self.related, a.handle, b.handle) {
                (Some(related), Some(first), Some(second)) => {
                    related.explain(first, a.size, second, b.size)?
                }
                _ => Vec::new(),
            },
            Ground::Sets(index) => self.explain_apart(index, a, b, verdict.scope)?,
            Ground::Nothing => vec![self.explain_overlap(a, b)?],
        };
        if let Some(related) = &self.related {
            why.extend(related.infeasibility([a.key, b.key])?);
        }
        let mut functions: Vec<_> = ([a, b].iter())
            .filter_map(|side| self.answers.reader.value_at(side.key).function())
            .collect();
        functions.dedup();
        for function in functions.into_iter().filter(|_| !self.tables.is_empty()) {
            if !self.answers.is_reached(function)? {
                let text = format!("{function} is never reached, so any answer holds vacuously");
                why.push(Reason::new(text));
            }
        }
        Ok(why)
    }
}
