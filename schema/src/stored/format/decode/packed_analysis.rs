//! One points-to analysis in the packed layout, decoded a table or a function at a time.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use elsa::FrozenVec;
use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;

use super::decoder::{Decoder, Keyed, malformed, number};
use super::packed_tables::{PackedTables, take};
use super::tables::{packed_locations, unmodelled};
use crate::stored::format::check::{self, require};
use crate::stored::format::facts::{LazyFacts, once};
use crate::stored::format::limits::deeper;
use crate::stored::format::names::{self, Attachments, analysis as key};
use crate::stored::format::rows::{self, Row};
use crate::stored::format::store::entry;
use crate::stored::format::{Answers, Records, Result, Tables, damaged};
use crate::stored::model::*;
use aa_llvm::{Kind, Metadata};

pub struct PackedAnalysis<'m> {
    decoder: Rc<Decoder<'m>>,
    kinds: Attachments<Kind>,
    records: Keyed<'m>,
    /// The name, the report and each function's record.
    stored: LazyFacts,
    tables: OnceCell<Result<Expanded>>,
    /// The sets of flat `!aa_def` nodes, whose ids follow those of the table.
    flat_sets: FrozenVec<Box<RoaringBitmap>>,
    flat_ids: RefCell<FxHashMap<Metadata<'m>, SetId>>,
    functions: Vec<OnceCell<Result<Box<Decoded>>>>,
}

struct Expanded {
    packed: PackedTables,
    sets: Vec<OnceCell<RoaringBitmap>>,
}

struct Decoded {
    answers: FunctionAnswers,
    /// How many attachments with answers were found, and how many were written.
    attachments: (usize, usize),
}

/// What a function's attachments point to.
struct Palette {
    sets: Vec<u32>,
    trees: Vec<u32>,
    maps: Vec<Vec<(AmlId, TreeId)>>,
}

impl<'m> PackedAnalysis<'m> {
    pub fn new(
        decoder: Rc<Decoder<'m>>,
        position: usize,
        name: String,
        records: &[Metadata<'m>],
    ) -> Result<Self> {
        let (records, suffix) = (decoder.keyed(records)?, names::suffix(position, &name));
        let functions = decoder.code.functions.iter().map(|_| OnceCell::new());
        Ok(PackedAnalysis {
            kinds: Attachments::new(&suffix, |name| decoder.code.kind(&name)),
            stored: super::open_records(name, 0, &records, &decoder)?,
            records,
            tables: OnceCell::new(),
            flat_sets: FrozenVec::new(),
            flat_ids: RefCell::default(),
            functions: functions.collect(),
            decoder,
        })
    }

    fn expanded(&self) -> Result<&Expanded> {
        once(&self.tables, || {
            let (decoder, mut tables) = (&*self.decoder, Tables::default());
            let [locations] = self.records.required(key::LOCATIONS)?;
            packed_locations(locations, decoder, &mut tables)?;
            check::locations(&tables.objects, &tables.amls, &decoder.shape)?;
            tables.unmodelled = unmodelled(&self.records, decoder)?;
            let [stream] = self.records.required(key::TABLES)?;
            let packed = PackedTables::read(stream, tables, decoder)?;
            let (symbols, constants) = (&packed.tables.symbols, &packed.tables.constants);
            check::references(
                symbols,
                constants,
                &packed.tables.unmodelled,
                &decoder.shape,
            )?;
            let sets = vec![OnceCell::new(); packed.sets.len()];
            Ok(Expanded { packed, sets })
        })
    }

    fn nested_set(&self, id: SetId, depth: u32) -> Result<&RoaringBitmap> {
        let Expanded { packed, sets } = self.expanded()?;
        let Some(cell) = sets.get(id.index()) else {
            let flat = self.flat_sets.get(id.index() - sets.len());
            return flat.ok_or_else(|| damaged(format!("there is no set {}", id.0)));
        };
        if let Some(known) = cell.get() {
            return Ok(known);
        }
        let (stored, mut set) = (&packed.sets[id.index()], RoaringBitmap::new());
        for run in &packed.runs[stored.runs.clone()] {
            self.decoder.budget.spend(1 + run.len() / 8)?;
            set.insert_range(run.clone());
        }
        if stored.base != SetId::EMPTY {
            set |= self.nested_set(stored.base, deeper(depth, "a set")?)?;
        }
        self.decoder.budget.spend(set.serialized_size())?;
        Ok(cell.get_or_init(|| set))
    }

    /// The position that an attachment points to, or `None` if it is another kind of node.
    fn handle(&self, node: Metadata<'m>) -> Result<Option<u32>> {
        if node.operand_count() != Some(2) {
            return Ok(None);
        }
        match self.decoder.operands(node, "an attachment")?[..] {
            [tag, position] if tag.bytes() == Some(names::PACKED.as_bytes()) => {
                number(position, "an attachment").map(Some)
            }
            _ => Ok(None),
        }
    }

    fn pointed_to<'a, T>(&self, node: Metadata<'m>, all: &'a [T], what: &str) -> Result<&'a T> {
        let position = self.handle(node)?;
        entry(
            all,
            position.ok_or_else(|| malformed("an attachment"))?,
            what,
        )
    }

    fn flat_set(&self, node: Metadata<'m>, packed: &PackedTables) -> Result<SetId> {
        if let Some(&known) = self.flat_ids.borrow().get(&node) {
            return Ok(known);
        }
        let mut ids = Vec::new();
        for location in self.decoder.operands(node, "a set")? {
            let operands = self.decoder.operands(location, "a location")?;
            let id = number(take(&mut operands.into_iter())?, "a location")?;
            ids.push(entry(&packed.tables.amls, id, "location").map(|_| id)?);
        }
        ids.sort_unstable();
        let id = SetId((packed.sets.len() + self.flat_sets.len()) as u32);
        self.flat_sets.push(Box::new(ids.into_iter().collect()));
        self.flat_ids.borrow_mut().insert(node, id);
        Ok(id)
    }

    fn decoded(&self, function: u32) -> Result<&Decoded> {
        let cell = entry(&self.functions, function, "function")?;
        once(cell, || self.read_function(function).map(Box::new)).map(|decoded| &**decoded)
    }

    fn read_function(&self, number: u32) -> Result<Decoded> {
        const WHAT: &str = "a function's packed record";
        let (code, packed) = (&self.decoder.code, &self.expanded()?.packed);
        let function = &code.functions[number as usize];
        let mut row = match self.stored.function(number)? {
            Some(Record::List(items)) => Row::new(items, WHAT),
            None if function.instructions.is_empty() => {
                let (answers, attachments) = Default::default();
                return Ok(Decoded {
                    answers,
                    attachments,
                });
            }
            _ => return Err(malformed(WHAT)),
        };
        let mut answers = rows::flagged_function(row.u32()?.into());
        let written = row.u32()? as usize;
        let palette = Palette::read(&mut row, packed)?;
        let mut arguments = row.numbers()?.into_iter();
        for _ in &function.arguments {
            let (set, tree) = (take(&mut arguments)?, take(&mut arguments)?.checked_sub(1));
            answers.arguments.push(ValueAnswer {
                set: packed.set(set)?,
                by_context: tree.map(|tree| packed.root(tree)).transpose()?,
            });
        }
        let (calls, mut sets) = (row.steps()?, row.numbers()?.into_iter());
        require(calls.is_sorted_by(|a, b| a < b), "calls are out of order")?;
        for index in calls {
            let id = code.call_id(InstRef {
                function: number,
                index,
            });
            require(id.is_some(), "a call site is not a call")?;
            let mut set = || packed.set(take(&mut sets)?);
            answers.calls.push(CallAnswers {
                instruction: index,
                targets: set()?,
                callbacks: set()?,
                reads: set()?,
                writes: set()?,
            });
        }
        let found = self.read_attachments(number, &palette, &mut answers)?;
        Ok(Decoded {
            answers,
            attachments: (found, written),
        })
    }

    /// Fills in the instructions and memory, and counts the attachments that had answers.
    fn read_attachments(
        &self,
        number: u32,
        palette: &Palette,
        answers: &mut FunctionAnswers,
    ) -> Result<usize> {
        let (code, packed) = (&self.decoder.code, &self.expanded()?.packed);
        let mut found = 0;
        for (index, &instruction) in (0..).zip(&code.functions[number as usize].instructions) {
            let mut value = ValueAnswer::default();
            if let Some(node) = instruction.attachment(self.kinds.def) {
                value.set = match self.handle(node)? {
                    Some(position) => packed.set(*entry(&palette.sets, position, "set")?)?,
                    None => self.flat_set(node, packed)?,
                };
                found += 1;
            }
            if let Some(node) = instruction.attachment(self.kinds.ctx) {
                let tree = *self.pointed_to(node, &palette.trees, "tree")?;
                value.by_context = Some(packed.root(tree)?);
                found += 1;
            }
            answers.instructions.push(value);
            if let Some(node) = instruction.attachment(self.kinds.uses) {
                let map = self.pointed_to(node, &palette.maps, "map")?;
                self.decoder
                    .budget
                    .spend(map.len() * size_of::<MemoryEntry>())?;
                answers
                    .memory
                    .extend(map.iter().map(|&(location, holds)| MemoryEntry {
                        instruction: index,
                        location,
                        holds,
                    }));
                found += usize::from(!map.is_empty());
            }
        }
        Ok(found)
    }
}

impl Palette {
    fn read(row: &mut Row, packed: &PackedTables) -> Result<Palette> {
        let (sets, trees, lengths) = (row.steps()?, row.steps()?, row.numbers()?);
        let (mut locations, mut roots) = (row.steps()?.into_iter(), row.steps()?.into_iter());
        let mut maps = Vec::new();
        for length in lengths {
            let mut map = Vec::new();
            for _ in 0..length {
                let location = take(&mut locations)?;
                entry(&packed.tables.amls, location, "location")?;
                map.push((AmlId(location), packed.root(take(&mut roots)?)?));
            }
            require(map.is_sorted_by(|a, b| a.0 < b.0), "a map is out of order")?;
            maps.push(map);
        }
        Ok(Palette { sets, trees, maps })
    }
}

impl Answers for PackedAnalysis<'_> {
    fn name(&self) -> &str {
        self.stored.name()
    }

    fn report(&self) -> &Report {
        self.stored.report()
    }

    fn tables(&self) -> Result<&Tables> {
        Ok(&self.expanded()?.packed.tables)
    }

    fn function_count(&self) -> u32 {
        self.functions.len() as u32
    }

    fn function(&self, function: u32) -> Result<&FunctionAnswers> {
        Ok(&self.decoded(function)?.answers)
    }

    fn set(&self, id: SetId) -> Result<&RoaringBitmap> {
        self.nested_set(id, 0)
    }

    fn tree(&self, id: TreeId) -> Result<&Tree> {
        entry(&self.expanded()?.packed.trees, id.0, "tree")
    }

    fn verify(&self) -> Result<()> {
        (0..self.function_count()).try_for_each(|function| {
            let (found, written) = self.decoded(function)?.attachments;
            self.decoder
                .check_attachments(function, self.name(), found, written)
        })
    }
}
