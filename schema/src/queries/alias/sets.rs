//! What one points-to analysis proves of two accesses, and how to say so.

use super::{Extent, Query, Reason, Scope, Side};
use crate::handles::table::{Held, NO_CALL, Table};
use crate::queries::summary::narrowed;
use crate::stored::code::Key;
use crate::stored::model::{AmlId, Below, InstRef, ObjectId, SetId, TreeId};
use crate::{Answers, Location, Result};
use roaring::RoaringBitmap;
use rustc_hash::FxHashSet;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

/// A walk of two context trees gives up, with "may", after this many pairs of nodes.
const MOST_NODE_PAIRS: usize = 1 << 16;

/// A reason lists no more targets of a pointer than this.
const TARGETS_SHOWN: usize = 4;

/// An access, as one analysis sees it. Equal views get equal answers.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct View {
    targets: Targets,
    tree: Option<TreeId>,
    extent: Extent,
    /// Whether it addresses no memory at all.
    pub is_vacuous: bool,
    /// Its only target, if that is a single cell.
    pub cell: Option<u32>,
    has_external: bool,
    /// Its first and last object other than `null`.
    span: (ObjectId, ObjectId),
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Targets {
    Stored(SetId),
    Computed(Rc<Computed>),
}

/// A source variable's set, or one that summaries have narrowed.
struct Computed {
    set: RoaringBitmap,
    why: Option<(String, Option<InstRef>)>,
}

impl PartialEq for Computed {
    fn eq(&self, other: &Self) -> bool {
        self.set == other.set
    }
}

impl Eq for Computed {}

impl Hash for Computed {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.set.len(), self.set.max()).hash(state);
    }
}

impl View {
    pub fn new<'r>(
        answers: Answers<'r>,
        table: Table<'r>,
        key: Key,
        extent: Extent,
    ) -> Result<View> {
        let answer = table.answer(key)?;
        let set = table.value_set(key, &[])?;
        let computed = |set, why| Targets::Computed(Rc::new(Computed { set, why }));
        let targets = match narrowed(answers, table, key, &set)? {
            Some((set, why)) => computed(set, Some((why.text, why.instruction.map(|it| it.at)))),
            None if matches!(key, Key::Source(_)) => computed(set.into_owned(), None),
            None => Targets::Stored(answer.set),
        };
        let set = targets.set(table)?;
        let object = |id: Option<u32>| id.map_or(ObjectId::NULL, |id| table.aml(id).object);
        Ok(View {
            has_external: set.contains(AmlId::EXTERNAL.0),
            span: (
                object(set.range(AmlId::EXTERNAL.0..).next()),
                object(set.max()),
            ),
            is_vacuous: set.max().is_none_or(|last| last == AmlId::NULL.0),
            cell: (set.min()).filter(|&id| set.max() == Some(id) && table.aml(id).single_cell),
            tree: answer.by_context,
            extent,
            targets,
        })
    }
}

impl Targets {
    fn set<'a>(&'a self, table: Table<'a>) -> Result<&'a RoaringBitmap> {
        match self {
            Targets::Stored(id) => table.set(*id),
            Targets::Computed(computed) => Ok(&computed.set),
        }
    }
}

/// In which scope, if any, the accesses share no byte. `by_context` says that they belong to one
/// function, and so share their call stack within an activation.
pub(super) fn apart(table: Table, a: &View, b: &View, by_context: bool) -> Result<Option<Scope>> {
    let spans_meet = a.span.0 <= b.span.1 && b.span.0 <= a.span.1;
    let overlaps = match (&a.targets, &b.targets) {
        // These two settle most pairs, and are much quicker than the memo.
        _ if a.has_external && b.has_external => true,
        _ if !spans_meet && table.cache.pooled.is_empty() => false,
        (&Targets::Stored(first), &Targets::Stored(second)) => {
            table.stored_sets_overlap(first, a.extent, second, b.extent)?
        }
        (first, second) => {
            (table.overlap(first.set(table)?, a.extent, second.set(table)?, b.extent)?).is_some()
        }
    };
    if !overlaps {
        return Ok(Some(Scope::Always));
    }
    Ok(match (a.tree, b.tree) {
        (Some(first), Some(second)) if by_context => {
            trees_apart(table, first, a.extent, second, b.extent)?.then_some(Scope::SameIteration)
        }
        _ => None,
    })
}

/// Walks both trees as a query with any one call stack would.
fn trees_apart(table: Table, a: TreeId, of_a: Extent, b: TreeId, of_b: Extent) -> Result<bool> {
    /// A node, and whether a query goes no further down from it.
    type Cursor = (TreeId, bool);
    let children = |(node, stopped): Cursor| -> Result<&[TreeId]> {
        Ok(match &table.tree(node)?.below {
            Below::Children(children) if !stopped => children,
            _ => &[],
        })
    };
    let step = |cursor: Cursor, site: Option<InstRef>| -> Result<Cursor> {
        let next = match children(cursor)? {
            [] => cursor.0,
            _ => table.descend(cursor.0, &[site.unwrap_or(NO_CALL)])?,
        };
        Ok((next, next == cursor.0))
    };
    let mut seen = FxHashSet::default();
    let mut pending = vec![((a, false), (b, false))];
    while let Some((first, second)) = pending.pop() {
        let (below_first, below_second) = (children(first)?, children(second)?);
        if below_first.is_empty() || below_second.is_empty() {
            if table.held_overlap(Held::Tree(first.0), of_a, Held::Tree(second.0), of_b)? {
                return Ok(false);
            }
            continue;
        }
        for &child in below_first.iter().chain(below_second) {
            let site = table.tree(child)?.site;
            let pair = (step(first, site)?, step(second, site)?);
            if seen.insert(pair) {
                pending.push(pair);
            }
        }
        if seen.len() > MOST_NODE_PAIRS {
            return Ok(false);
        }
    }
    Ok(true)
}

impl<'r> Query<'r> {
    pub(super) fn explain_apart(
        &self,
        index: usize,
        a: &Side,
        b: &Side,
        scope: Scope,
    ) -> Result<Vec<Reason<'r>>> {
        let (table, reader) = (self.tables[index], self.answers.reader);
        let mut why = Vec::new();
        for side in [a, b] {
            let view = &side.views[index];
            let value = reader.value_at(side.key);
            let mut text = format!(
                "{} {}",
                value.short_name(),
                listed(table, view.targets.set(table)?)
            );
            if view.extent.floor > 0 {
                text += &format!(", at least {} bytes into its object", view.extent.floor);
            }
            if view.extent.room > view.extent.size.unwrap_or(1) {
                text += &format!(", at least {} bytes before its end", view.extent.room);
            }
            why.push(Reason {
                text,
                instruction: value.as_instruction(),
            });
            if let Targets::Computed(computed) = &view.targets
                && let Some((text, at)) = computed.why.clone()
            {
                let instruction = at.map(|at| reader.checked_instruction(at)).transpose()?;
                why.push(Reason { text, instruction });
            }
        }
        let when = match scope {
            Scope::Always => "",
            Scope::SameIteration => " in any one calling context",
        };
        why.push(Reason::new(format!(
            "by `{}`, the accesses share no byte{when}",
            table.name()
        )));
        Ok(why)
    }

    pub(super) fn explain_overlap(&self, a: &Side, b: &Side) -> Result<Reason<'r>> {
        let (Some(&table), [a, ..], [b, ..]) = (self.tables.first(), &*a.views, &*b.views) else {
            return Ok(Reason::new("nothing proves them equal or apart"));
        };
        let shared = table.overlap(
            a.targets.set(table)?,
            a.extent,
            b.targets.set(table)?,
            b.extent,
        )?;
        let location = |id| Location { table, id };
        Ok(Reason::new(
            match shared.map(|(a, b)| (location(a), location(b))) {
                Some((a, b)) if a == b => format!("both may point to {a}"),
                Some((a, b)) => format!("an access to {a} may overlap one to {b}"),
                None => "nothing proves them equal or apart".into(),
            },
        ))
    }
}

fn listed(table: Table, set: &RoaringBitmap) -> String {
    if set.is_empty() {
        return "never holds an address".into();
    }
    let shown = set
        .iter()
        .take(TARGETS_SHOWN)
        .map(|id| Location { table, id }.to_string());
    let mut text = format!("points to {{{}", shown.collect::<Vec<_>>().join("; "));
    if set.len() > TARGETS_SHOWN as u64 {
        text += &format!("; {} more", set.len() - TARGETS_SHOWN as u64);
    }
    text + "}"
}
