//! The page's data. `model.js` describes the same types from the other side.
//!
//! Rows that occur once for each instruction or location are arrays, to keep the page small.

use super::causes::Cause;
use super::drawings::Drawing;
use super::losses::{self, Section};
use super::words::{self, Variable, Word};
use crate::commands::Session;
use crate::commands::list::Sets;
use crate::commands::stats::{AnalysisStats, HeaderJson};
use crate::failure::Result;
use aa_schema::known::{is_system_file, library_name};
use aa_schema::{ContextTree, Instruction, Locations, Origin, Position, Value};
use rustc_hash::FxHashMap;
use serde::Serialize;
use std::collections::BTreeMap;

/// Stands for no file, tree, set or function.
pub const NONE: i64 = -1;

/// A function's index, and an instruction's index in it, or `-1 - N` for its argument `N`.
pub type ValueId = (u32, i64);

pub fn value_id(value: Value) -> Option<ValueId> {
    let instruction = value.as_instruction().map(|it| i64::from(it.index()));
    let within = instruction.or(value.as_argument().map(|index| -1 - i64::from(index)))?;
    Some((value.function()?.index(), within))
}

/// An operand that is a constant is this, less the number of its set.
const CONSTANT: i64 = -1_000_000;

#[derive(Serialize)]
pub struct Page<'r> {
    title: String,
    analysis: &'r str,
    about: Vec<String>,
    figures: Vec<(&'static str, String)>,
    pub files: Vec<File>,
    functions: Vec<Function<'r>>,
    variables: Vec<Variable<'r>>,
    objects: Vec<Object<'r>>,
    /// For each location: its place in words, and the set that it holds.
    locations: Vec<(String, usize)>,
    /// Each set as runs of location ids: the gap since the last run, then the length.
    sets: Vec<Vec<u32>>,
    trees: Vec<Tree>,
    losses: Vec<Section>,
    /// `None` if aa-why was not asked.
    pub causes: Option<Vec<Cause>>,
    drawings: Vec<Drawing>,
}

#[derive(Serialize)]
pub struct File {
    name: String,
    pub path: String,
    pub text: Option<String>,
    /// Whether it is the system's.
    system: bool,
    /// By line and column.
    pub words: Vec<Word>,
    /// The lines that have code, and whether any of it is reached.
    #[serde(serialize_with = "as_pairs")]
    lines: BTreeMap<u32, bool>,
}

fn as_pairs<S: serde::Serializer>(
    lines: &BTreeMap<u32, bool>,
    serializer: S,
) -> std::result::Result<S::Ok, S::Error> {
    serializer.collect_seq(lines.iter().map(|it| (it.0, u8::from(*it.1))))
}

/// Text, set, tree, file, line, column, 1 for a pointer, and how it moves addresses.
type Row<'r> = (&'r str, usize, i64, i64, u32, u32, u8, Option<Movement>);

/// A kind, what that needs, and the operands that may hold an address: see `chain.js`.
type Movement = (u8, i64, Vec<Option<i64>>);

#[derive(Serialize)]
struct Function<'r> {
    name: String,
    symbol: &'r str,
    file: i64,
    line: u32,
    reached: bool,
    /// Name, set and tree.
    parameters: Vec<(String, usize, i64)>,
    code: Vec<Row<'r>>,
    /// The first instruction of each block, and its label.
    blocks: Vec<(u32, String)>,
    /// For each indirect call: its index, its targets, and whether it may call unknown code.
    calls: Vec<(u32, Vec<u32>, bool)>,
}

#[derive(Serialize)]
struct Object<'r> {
    name: String,
    kind: &'static str,
    #[serde(rename = "type")]
    type_name: Option<&'r str>,
    size: Option<u64>,
    /// Its first location.
    first: u32,
    site: Option<ValueId>,
    function: Option<u32>,
    escaped: bool,
    /// The file and line that declare or allocate it.
    place: Option<(i64, u32)>,
    /// A global variable's name in the source, and whether a function declares it.
    word: Option<(String, bool)>,
}

#[derive(Default, Serialize)]
struct Tree {
    call: Option<ValueId>,
    set: i64,
    children: Vec<i64>,
}

#[derive(Default)]
pub struct Builder<'r> {
    pub sets: Sets<'r>,
    pub files: Vec<File>,
    unions: FxHashMap<Vec<usize>, usize>,
    files_by_path: FxHashMap<std::path::PathBuf, i64>,
    files_by_name: FxHashMap<&'r str, i64>,
    trees: Vec<ContextTree<'r>>,
    tree_numbers: FxHashMap<u64, i64>,
}

impl<'r> Page<'r> {
    pub fn new(
        session: &Session<'r>,
        drawn: &super::drawings::Wanted,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let Session {
            reader, answers, ..
        } = *session;
        let analysis = reader.analysis(answers.points_to_analysis()?)?;
        let mut builder = Builder::default();
        let functions = reader
            .functions()
            .map(|it| builder.function(session, it))
            .collect::<Result<_>>()?;
        let locations = (answers.locations()?)
            .map(|it| Ok((it.describe_place(), builder.sets.number(it.contents()?))))
            .collect::<Result<_>>()?;
        let escaped = answers.escaped()?;
        words::add(session, &mut builder)?;
        let (mut variables, values) = words::variables(session, &mut builder)?;
        let drawings = drawn.draw(session, &mut builder, &mut variables, &values, notes)?;
        let objects = (answers
            .objects()?
            .map(|object| Object::new(object, &escaped, &builder)))
        .collect();
        let trees = builder.trees()?;
        Ok(Page {
            title: session
                .file
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned(),
            analysis: analysis.name(),
            about: [HeaderJson::from(reader.header()).lines(), notes.clone()].concat(),
            figures: AnalysisStats::new(reader, analysis, false)?.rows(),
            files: builder.files,
            functions,
            variables,
            objects,
            locations,
            sets: builder.sets.all.iter().map(runs).collect(),
            trees,
            losses: losses::find(session, analysis)?,
            causes: None,
            drawings,
        })
    }

    /// Debug info counts a column in bytes from 1, and the script in UTF-16 units from 0.
    pub fn convert_columns(&mut self, sources: &[Option<Vec<u8>>]) {
        let lines: Vec<_> = sources
            .iter()
            .map(|it| super::sources::lines(it.as_deref().unwrap_or_default()))
            .collect();
        let convert = |file: usize, line: u32, column: &mut u32| {
            let text = (lines.get(file)).and_then(|it| it.get(line.checked_sub(1)? as usize));
            let before = text.map_or(&[][..], |it| {
                &it[..it.len().min(column.saturating_sub(1) as usize)]
            });
            *column = String::from_utf8_lossy(before).encode_utf16().count() as u32;
        };
        for (index, file) in self.files.iter_mut().enumerate() {
            (file.words.iter_mut()).for_each(|word| convert(index, word.0, &mut word.1));
        }
        for row in self.functions.iter_mut().flat_map(|it| &mut it.code) {
            convert(row.3 as usize, row.4, &mut row.5);
        }
    }
}

impl<'r> Object<'r> {
    fn new(object: aa_schema::Object<'r>, escaped: &Locations, builder: &Builder) -> Self {
        let (site, function) = match object.origin() {
            Origin::Stack(at) | Origin::Heap(at) | Origin::Pool(at) => (value_id(at.value()), None),
            Origin::ByValue(argument) => (value_id(argument), None),
            Origin::Function(function) | Origin::Variadic(function) => {
                (None, Some(function.index()))
            }
            _ => (None, None),
        };
        Object {
            name: object.to_string(),
            kind: object.kind(),
            type_name: object.type_name(),
            size: object.size(),
            first: object.locations().next().map_or(0, |it| it.id()),
            site,
            function,
            escaped: object.locations().any(|it| escaped.contains(it)),
            place: (object.position()).map(|it| (builder.file_named(it.file()), it.line())),
            word: words::global_name(object),
        }
    }
}

fn runs(set: &Locations) -> Vec<u32> {
    let mut end = 0;
    (set.id_ranges())
        .flat_map(|run| {
            [
                run.start - std::mem::replace(&mut end, run.end),
                run.end - run.start,
            ]
        })
        .collect()
}

impl<'r> Builder<'r> {
    fn function(
        &mut self,
        session: &Session<'r>,
        function: aa_schema::Function<'r>,
    ) -> Result<Function<'r>> {
        let answers = session.answers;
        let (file, line, _) = self.place(function.position());
        let mut data = Function {
            name: function.to_string(),
            symbol: function.name(),
            file,
            line,
            reached: answers.is_reached(function)?,
            parameters: Vec::new(),
            code: Vec::new(),
            blocks: Vec::new(),
            calls: Vec::new(),
        };
        if !function.is_defined() {
            return Ok(data);
        }
        for argument in function.arguments() {
            let (set, trees) = self.value(session, argument)?;
            data.parameters
                .push((argument.short_name(), set, *trees.first().unwrap_or(&NONE)));
        }
        for block in function.blocks() {
            let first = block.instructions().next().map_or(0, Instruction::index);
            data.blocks.push((first, block.to_string()));
        }
        for instruction in function.instructions() {
            let (set, trees) = self.value(session, instruction.value())?;
            let (file, line, column) = self.place(instruction.own_position());
            for position in instruction.positions() {
                let file = self.place(Some(position)).0 as usize;
                *self.files[file].lines.entry(position.line()).or_default() |= data.reached;
            }
            let movement = self.movement(session, instruction, set)?;
            let (tree, is_pointer) = (
                *trees.first().unwrap_or(&NONE),
                instruction.value().is_pointer(),
            );
            data.code.push((
                instruction.text(),
                set,
                tree,
                file,
                line,
                column,
                is_pointer.into(),
                movement,
            ));
            if instruction.is_indirect_call() {
                let callees = session.callees(instruction, &[])?;
                let targets = callees.targets().iter().map(|it| it.index()).collect();
                data.calls
                    .push((instruction.index(), targets, callees.has_unknown()));
            }
        }
        Ok(data)
    }

    fn movement(
        &mut self,
        session: &Session<'r>,
        instruction: Instruction<'r>,
        own: usize,
    ) -> Result<Option<Movement>> {
        let mut operands = Vec::new();
        let is_call = instruction.is_call();
        let count = if is_call {
            instruction.arguments().len()
        } else {
            usize::MAX
        };
        let mut sets = Vec::new();
        for operand in instruction.operands().take(count) {
            let set = self.sets.number(session.answers.points_to(operand)?);
            let has_address = self.sets.all[set].len() > usize::from(self.sets.all[set].has_null());
            operands.push(
                has_address.then(|| value_id(operand).map_or(CONSTANT - set as i64, |it| it.1)),
            );
            sets.push(set as i64);
        }
        let callee = instruction.direct_callee();
        let copies =
            callee.is_some_and(|it| matches!(library_name(it.name()), "memcpy" | "memmove"));
        let has_own = !self.sets.all[own].is_empty();
        Ok(match instruction.opcode() {
            _ if operands.iter().all(Option::is_none) && !(is_call && has_own) => None,
            "load" => has_own.then(|| (1, sets[0], Vec::new())),
            "store" => operands[0].map(|value| (2, sets[1], vec![Some(value)])),
            "ret" => Some((4, NONE, operands)),
            _ if copies => Some((5, NONE, operands)),
            _ if is_call => Some((3, callee.map_or(NONE, |it| it.index().into()), operands)),
            _ => has_own.then_some((0, NONE, operands)),
        })
    }

    /// The number of the union of some sets.
    pub fn union(&mut self, mut sets: Vec<usize>) -> usize {
        sets.sort_unstable();
        sets.dedup();
        if let [only] = sets[..] {
            return only;
        }
        *self.unions.entry(sets).or_insert_with_key(|sets| {
            let first = self.sets.all[sets[0]].clone();
            let all = (sets[1..].iter()).fold(first, |all, &it| all.union(&self.sets.all[it]));
            self.sets.number(all)
        })
    }

    /// By the name that the compiler was given.
    pub fn file_named(&self, name: &str) -> i64 {
        *self.files_by_name.get(name).unwrap_or(&NONE)
    }

    /// A value's set, and those of its trees that tell contexts apart.
    pub fn value(&mut self, session: &Session<'r>, value: Value<'r>) -> Result<(usize, Vec<i64>)> {
        let mut trees = Vec::new();
        for tree in session.answers.contexts(value)? {
            if !tree.children()?.is_empty() {
                trees.push(self.tree(tree));
            }
        }
        Ok((self.sets.number(session.answers.points_to(value)?), trees))
    }

    pub fn place(&mut self, position: Option<Position<'r>>) -> (i64, u32, u32) {
        let Some(position) = position else {
            return (NONE, 0, 0);
        };
        let file = *self
            .files_by_path
            .entry(position.path())
            .or_insert_with_key(|path| {
                self.files.push(File {
                    name: position.file_name().to_owned(),
                    path: path.to_string_lossy().into_owned(),
                    text: None,
                    system: is_system_file("", &path.to_string_lossy()),
                    words: Vec::new(),
                    lines: BTreeMap::new(),
                });
                self.files.len() as i64 - 1
            });
        self.files_by_name.insert(position.file(), file);
        (file, position.line(), position.column().unwrap_or(0))
    }

    fn tree(&mut self, tree: ContextTree<'r>) -> i64 {
        *self.tree_numbers.entry(tree.identity()).or_insert_with(|| {
            self.trees.push(tree);
            self.trees.len() as i64 - 1
        })
    }

    /// The nodes that have been numbered, and all below them.
    fn trees(&mut self) -> Result<Vec<Tree>> {
        let mut nodes = Vec::new();
        while let Some(&tree) = self.trees.get(nodes.len()) {
            let children: Vec<_> = tree
                .children()?
                .into_iter()
                .map(|child| self.tree(child))
                .collect();
            nodes.push(Tree {
                call: tree.call()?.and_then(|call| value_id(call.value())),
                set: if children.is_empty() {
                    self.sets.number(tree.locations()?) as i64
                } else {
                    NONE
                },
                children,
            });
        }
        Ok(nodes)
    }
}
