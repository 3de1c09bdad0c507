//! The packed layout: an analysis as tables in streams, and attachments that point into them.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::input::{Input, symbol_value};
use super::plan::Distinct;
use super::size::Choice;
use super::{keyed, keyed_row, nodes, report_records};
use crate::stored::format::code::Code;
use crate::stored::format::facts::PackedFacts;
use crate::stored::format::names::{self, Attachments, analysis as key};
use crate::stored::format::{Result, packed, rows};
use crate::stored::model::*;
use aa_llvm::{Kind, NewMetadata};

/// The attachments of one instruction that point into its function's record.
#[derive(Clone, Copy, Default)]
struct Handles {
    def: Option<u32>,
    ctx: Option<u32>,
    uses: Option<u32>,
}

/// The position of the map without exact entries, in every function's record.
const PLAIN_MAP: u32 = 0;

pub struct Packing<'a> {
    pub input: &'a Input<'a>,
    locations: &'a [u8],
    tables: Vec<u8>,
    functions: PackedFacts,
    handles: Vec<Vec<Handles>>,
}

fn ints<N: Into<i64>>(numbers: impl IntoIterator<Item = N>) -> Record {
    Record::Ints(numbers.into_iter().map(Into::into).collect())
}

/// Each number less the one before it.
fn steps(numbers: impl IntoIterator<Item = u32>) -> Record {
    let mut previous = 0;
    let step = |number| i64::from(number) - std::mem::replace(&mut previous, i64::from(number));
    ints(numbers.into_iter().map(step))
}

/// One record for each object: its row, then its locations' rows.
pub fn locations(input: &Input) -> Result<Vec<u8>> {
    let (answers, mut bytes) = (input.answers, Vec::new());
    let groups = answers.amls.chunk_by(|a, b| a.object == b.object);
    for (object, locations) in answers.objects.iter().zip(groups) {
        let object = nodes::object_row(object, input.survey);
        let all = [object]
            .into_iter()
            .chain(locations.iter().map(rows::write_location));
        packed::write(&Record::List(all.map(Record::List).collect()), &mut bytes)?;
    }
    Ok(packed::compress(&bytes))
}

impl<'a> Packing<'a> {
    pub fn new(input: &'a Input) -> Result<Packing<'a>> {
        let tables = || -> Result<_> {
            let mut bytes = Vec::new();
            packed::write(&set_table(input), &mut bytes)?;
            packed::write(&tree_table(input), &mut bytes)?;
            packed::write(&address_table(input.answers), &mut bytes)?;
            Ok(packed::compress(&bytes))
        };
        let functions = || -> Result<_> {
            let pack = |(number, function): (usize, &FunctionAnswers)| {
                let ((record, handles), mut bytes) = (function_record(input, number), Vec::new());
                if *function != FunctionAnswers::default() {
                    packed::write(&record, &mut bytes)?;
                }
                Ok((bytes, handles))
            };
            let all = input.answers.functions.par_iter().enumerate().map(pack);
            let (records, handles): (Vec<Vec<u8>>, Vec<_>) = all.collect::<Result<_>>()?;
            let records = (0..).zip(records).filter(|it| !it.1.is_empty());
            Ok((PackedFacts::of_bytes(records)?, handles))
        };
        let (functions, (tables, locations)) =
            rayon::join(functions, || rayon::join(tables, || input.locations()));
        let (functions, handles) = functions?;
        Ok(Packing {
            input,
            locations: locations?,
            tables: tables?,
            functions,
            handles,
        })
    }

    pub fn stream_bytes(&self) -> u64 {
        let PackedFacts { directory, records } = &self.functions;
        let streams = [self.locations, &self.tables, directory, records];
        streams.iter().map(|stream| stream.len() as u64).sum()
    }

    /// For each instruction, how many attachments it gets.
    pub fn attachment_counts(&self, plain_uses: bool) -> impl Iterator<Item = u64> {
        self.handles.iter().flatten().map(move |handles| {
            let uses = handles.uses.filter(|&map| plain_uses || map != PLAIN_MAP);
            [handles.def, handles.ctx, uses].iter().flatten().count() as u64
        })
    }

    /// Attaches the analysis, and gives its record for the root.
    pub fn write<'m>(
        &self,
        code: &Code<'m>,
        kinds: Attachments<Kind>,
        choice: Choice,
    ) -> NewMetadata<'m> {
        let answers = self.input.answers;
        let (tag, mut handle_nodes) = (code.string(names::PACKED), Vec::new());
        let mut handle = |position: u32| {
            let missing = handle_nodes.len() as u32..=position;
            handle_nodes.extend(missing.map(|n| code.node(&[tag, code.int(n)])));
            handle_nodes[position as usize]
        };
        let mut flat_sets = FxHashMap::default();
        let mut locations = vec![None; answers.amls.len()];
        let mut flat = |set: SetId| {
            *flat_sets.entry(set).or_insert_with(|| {
                let new = |id: u32| code.node(&[code.int(id), NewMetadata::NULL]);
                let location = |id: u32| *locations[id as usize].get_or_insert_with(|| new(id));
                code.node(
                    &answers.sets[set.index()]
                        .iter()
                        .map(location)
                        .collect::<Vec<_>>(),
                )
            })
        };
        for ((function, one), handles) in code
            .functions
            .iter()
            .zip(&answers.functions)
            .zip(&self.handles)
        {
            for ((&owner, answer), handles) in function
                .instructions
                .iter()
                .zip(&one.instructions)
                .zip(handles)
            {
                if let Some(set) = handles.def {
                    let node = if choice.flat_defs {
                        flat(answer.set)
                    } else {
                        handle(set)
                    };
                    code.attach(owner, kinds.def, node);
                }
                if let Some(tree) = handles.ctx {
                    code.attach(owner, kinds.ctx, handle(tree));
                }
                if let Some(map) = handles
                    .uses
                    .filter(|&m| choice.plain_uses || m != PLAIN_MAP)
                {
                    code.attach(owner, kinds.uses, handle(map));
                }
            }
            if choice.flat_defs && one.arguments.iter().any(|a| a.set != SetId::EMPTY) {
                let sets: Vec<NewMetadata> = one.arguments.iter().map(|a| flat(a.set)).collect();
                code.attach(function.value, kinds.args, code.node(&sets));
            }
        }
        for &(symbol, set) in answers.symbols.iter().filter(|_| choice.flat_defs) {
            if let Symbol::Variable(_) | Symbol::Function(_) = symbol {
                code.attach(symbol_value(code, symbol), kinds.def, flat(set));
            }
        }

        let mut records = vec![code.string(&answers.name)];
        records.extend(report_records(&answers.report, code));
        records.push(keyed(code, key::LOCATIONS, &[code.string(self.locations)]));
        records.push(keyed(code, key::TABLES, &[code.string(&self.tables)]));
        let streams = [&self.functions.directory, &self.functions.records];
        records.push(keyed(code, key::RECORDS, &streams.map(|s| code.string(s))));
        records.extend(keyed_row(
            code,
            key::UNMODELLED,
            rows::write_unmodelled(answers),
        ));
        keyed(code, names::root::POINTS_TO, &records)
    }
}

/// Each set as its base and runs, with like numbers side by side, where they compress best.
fn set_table(input: &Input) -> Record {
    let splits = &input.sharing.splits;
    let (mut counts, mut starts, mut gaps, mut lengths) = (vec![], vec![], vec![], vec![]);
    for split in splits {
        let (mut count, mut end) = (0_u32, None);
        for run in split.remainder.runs() {
            match end.replace(run.end) {
                None => starts.push(run.start),
                Some(end) => gaps.push(run.start - end),
            }
            lengths.push(run.end - run.start);
            count += 1;
        }
        counts.push(count);
    }
    let bases = splits.iter().map(|split| split.base.unwrap_or(0) as u32);
    Record::List(vec![
        ints(bases),
        ints(counts),
        steps(starts),
        ints(gaps),
        ints(lengths),
    ])
}

fn tree_table(input: &Input) -> Record {
    let (answers, survey) = (input.answers, input.survey);
    let (mut counts, mut sets, mut children) = (Vec::new(), Vec::new(), Vec::new());
    for (position, tree) in (0_u32..).zip(&answers.trees) {
        match &tree.below {
            Below::Leaf(set) => {
                counts.push(0);
                sets.push(set.0);
            }
            Below::Children(own) => {
                counts.push(own.len() as u32);
                children.extend(own.iter().map(|child| position - child.0));
            }
        }
    }
    let site = |tree: &Tree| tree.site.and_then(|at| survey.call_id(at)).unwrap_or(0);
    Record::List(vec![
        ints(answers.trees.iter().map(site)),
        ints(counts),
        steps(sets),
        ints(children),
    ])
}

/// The sets of locations, symbols, constants and pools.
fn address_table(answers: &PointsTo) -> Record {
    let symbols = answers.symbols.iter().map(|&(symbol, _)| match symbol {
        Symbol::Variable(index) => (0_u32, index),
        Symbol::Function(index) => (1, index),
        Symbol::Alias(index) => (2, index),
        Symbol::IFunc(index) => (3, index),
    });
    let constants = answers.constants.iter().flat_map(|&(first_use, set)| {
        let at = first_use.instruction;
        [at.function, at.index, first_use.operand, set.0]
    });
    Record::List(vec![
        steps(answers.contents.iter().map(|set| set.0)),
        ints(answers.objects.iter().map(|object| object.backing.0)),
        ints(symbols.clone().map(|symbol| symbol.0)),
        steps(symbols.map(|symbol| symbol.1)),
        steps(answers.symbols.iter().map(|symbol| symbol.1.0)),
        ints(constants),
        rows::int(answers.escaped.0),
    ])
}

fn function_record(input: &Input, number: usize) -> (Record, Vec<Handles>) {
    let function = &input.answers.functions[number];
    let (mut sets, mut trees, mut maps) = <(Distinct<_>, Distinct<_>, Distinct<_>)>::default();
    let of_value = |value: &ValueAnswer| Handles {
        def: (value.set != SetId::EMPTY).then(|| sets.position(value.set.0)),
        ctx: value.by_context.map(|tree| trees.position(tree.0)),
        uses: None,
    };
    let mut handles: Vec<Handles> = function.instructions.iter().map(of_value).collect();
    maps.position(Vec::new());
    for it in input.uses(number) {
        let map = maps.position(it.exact(input.answers).collect());
        handles[it.instruction as usize].uses = Some(map);
    }
    let is_exact = |handles: &Handles| handles.uses.filter(|&map| map != PLAIN_MAP);
    let needed = handles.iter().flat_map(|h| [h.def, h.ctx, is_exact(h)]);
    let (arguments, calls) = (function.arguments.iter(), function.calls.iter());
    let entries = maps.items.iter().flatten();
    let record = Record::List(vec![
        Record::Int(rows::function_flags(function)),
        rows::int(needed.flatten().count() as u64),
        steps(sets.items),
        steps(trees.items),
        ints(maps.items.iter().map(|map| map.len() as u32)),
        steps(entries.clone().map(|entry| entry.0.0)),
        steps(entries.map(|entry| entry.1.0)),
        ints(arguments.flat_map(|a| [a.set.0, a.by_context.map_or(0, |tree| tree.0 + 1)])),
        steps(calls.clone().map(|call| call.instruction)),
        ints(calls.flat_map(|c| [c.targets.0, c.callbacks.0, c.reads.0, c.writes.0])),
    ]);
    (record, handles)
}
