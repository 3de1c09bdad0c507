//! Where precision is lost: the lists on the page's overview.

use super::data::{ValueId, value_id};
use crate::commands::Session;
use crate::commands::list::Sets;
use crate::failure::Result;
use crate::show::{self, plural};
use aa_schema::{Analysis, Function, Instruction, Locations};
use serde::Serialize;
use std::cmp::Reverse;
use std::collections::BTreeMap;

const ROWS: usize = 1000;

#[derive(Serialize)]
pub struct Section {
    title: &'static str,
    advice: &'static str,
    total: usize,
    rows: Vec<Row>,
}

#[derive(Default, Serialize)]
struct Row {
    text: String,
    figure: String,
    weight: usize,
    value: Option<ValueId>,
    /// The access or call to show the source of.
    at: Option<ValueId>,
    object: Option<u32>,
    function: Option<u32>,
}

impl Section {
    fn new(title: &'static str, advice: &'static str, mut rows: Vec<Row>) -> Section {
        rows.sort_by_key(|row| Reverse(row.weight));
        let total = rows.len();
        rows.truncate(ROWS);
        Section {
            title,
            advice,
            total,
            rows,
        }
    }
}

fn object_count(set: &Locations) -> usize {
    set.objects().count() - usize::from(set.has_null())
}

pub fn find<'r>(session: &Session<'r>, analysis: Analysis<'r>) -> Result<Vec<Section>> {
    let (wide, external) = accesses(session)?;
    let unmodelled = session.answers.unmodelled()?.into_iter().map(|it| Row {
        text: it.function.to_string(),
        figure: format!(
            "{}, handed {}",
            plural(it.calls, "call"),
            plural(it.escaping_objects, "object")
        ),
        weight: it.escaping_objects as usize,
        ..Row::default()
    });
    let fallbacks = analysis
        .fallbacks()?
        .into_iter()
        .map(|(function, budget)| Row {
            text: function.to_string(),
            figure: budget.to_owned(),
            weight: function.instructions().len(),
            function: Some(function.index()),
            ..Row::default()
        });
    Ok(vec![
        Section::new(
            "Functions without a model",
            "They run as unknown code, which may keep and change all that it is handed. Describe them with aa-annotate --models.",
            unmodelled.collect(),
        ),
        Section::new(
            "Functions that ran out of budget",
            "They keep the answer of an earlier, coarser stage. Raise aa-annotate --budget.",
            fallbacks.collect(),
        ),
        Section::new(
            "The widest pointers",
            "Accesses through a pointer with many targets, one row for each distinct set.",
            wide,
        ),
        Section::new(
            "Memory that mixes the most objects",
            "Whatever is loaded from here may be any of them. Containers, unions and pools are the usual causes.",
            mixing_memory(session)?,
        ),
        Section::new(
            "Accesses that may reach external memory",
            "Their pointers may have come from code outside the module.",
            external,
        ),
        Section::new(
            "The widest indirect calls",
            "Every target is analysed as if it were called here.",
            indirect_calls(session)?,
        ),
    ])
}

fn access_row(at: Instruction, pointer: Option<ValueId>, weight: usize, figure: String) -> Row {
    Row {
        text: show::site(at),
        figure,
        weight,
        value: pointer,
        at: value_id(at.value()),
        ..Row::default()
    }
}

/// The rows for wide pointers, and for functions that access external memory.
fn accesses(session: &Session) -> Result<(Vec<Row>, Vec<Row>)> {
    let mut sets = Sets::default();
    let mut by_set = BTreeMap::new();
    let mut external = Vec::new();
    for function in session.reader.functions() {
        let mut outside = Vec::new();
        for instruction in function.instructions() {
            for pointer in instruction.accesses().map(|access| access.pointer()) {
                let set = session.answers.points_to(pointer)?;
                let example = (instruction, value_id(pointer));
                outside.extend(set.has_external().then_some(example));
                by_set.entry(sets.number(set)).or_insert((example, 0)).1 += 1;
            }
        }
        if let Some(&(first, pointer)) = outside.first() {
            let figure = format!("{} in the function", accesses_in_words(outside.len()));
            external.push(access_row(first, pointer, outside.len(), figure));
        }
    }
    let wide = by_set
        .into_iter()
        .filter_map(|(set, ((first, pointer), count))| {
            let objects = object_count(&sets.all[set]);
            let figure = format!(
                "{}, {}",
                plural(objects, "object"),
                accesses_in_words(count)
            );
            (objects > 1).then(|| access_row(first, pointer, objects * count, figure))
        });
    Ok((wide.collect(), external))
}

fn accesses_in_words(count: usize) -> String {
    format!("{count} access{}", if count == 1 { "" } else { "es" })
}

fn mixing_memory(session: &Session) -> Result<Vec<Row>> {
    let (mut sets, mut counts) = (Sets::default(), Vec::new());
    let mut rows = Vec::new();
    // The stack mostly passes on what was mixed elsewhere.
    let objects = session.answers.objects()?;
    for object in objects.filter(|it| matches!(it.kind(), "global" | "heap" | "pool")) {
        let mut widest = None;
        for location in object.locations() {
            let set = sets.number(location.contents()?);
            if set == counts.len() {
                counts.push(object_count(&sets.all[set]));
            }
            widest = widest.max(Some((counts[set], Reverse(location))));
        }
        if let Some((weight @ 2.., Reverse(location))) = widest {
            rows.push(Row {
                text: location.to_string(),
                figure: format!("holds {weight} objects"),
                weight,
                object: Some(object.id()),
                ..Row::default()
            });
        }
    }
    Ok(rows)
}

fn indirect_calls(session: &Session) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    let instructions = session.reader.functions().flat_map(Function::instructions);
    for call in instructions.filter(|it| it.is_indirect_call()) {
        let callees = session.callees(call, &[])?;
        let unknown = if callees.has_unknown() {
            " and unknown code"
        } else {
            ""
        };
        let count = callees.targets().len();
        if count > 1 || callees.has_unknown() {
            rows.push(access_row(
                call,
                value_id(call.value()),
                count,
                plural(count, "target") + unknown,
            ));
        }
    }
    Ok(rows)
}
