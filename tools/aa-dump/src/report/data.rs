//! The page's data. `model.js` describes the same types from the other side.
//!
//! Rows that occur once for each instruction or location are arrays, to keep the page small.

use super::losses::{self, Section};
use crate::commands::Session;
use crate::commands::list::Sets;
use crate::commands::stats::{AnalysisStats, HeaderJson};
use crate::failure::Result;
use aa_schema::{ContextTree, Instruction, Locations, Origin, Position, Value};
use rustc_hash::FxHashMap;
use serde::Serialize;

/// Stands for no file, tree, set or function.
const NONE: i64 = -1;

/// A function's index, and an instruction's index in it, or `-1 - N` for its argument `N`.
pub type ValueId = (u32, i64);

pub fn value_id(value: Value) -> Option<ValueId> {
    let instruction = value.as_instruction().map(|it| i64::from(it.index()));
    let within = instruction.or(value.as_argument().map(|index| -1 - i64::from(index)))?;
    Some((value.function()?.index(), within))
}

#[derive(Serialize)]
pub struct Page<'r> {
    title: String,
    analysis: &'r str,
    about: Vec<String>,
    figures: Vec<(&'static str, String)>,
    pub files: Vec<File>,
    functions: Vec<Function<'r>>,
    objects: Vec<Object<'r>>,
    /// For each location: its place in words, and the set that it holds.
    locations: Vec<(String, usize)>,
    /// Each set as runs of location ids: the gap since the last run, then the length.
    sets: Vec<Vec<u32>>,
    trees: Vec<Tree>,
    losses: Vec<Section>,
}

#[derive(Serialize)]
pub struct File {
    name: String,
    pub path: String,
    pub text: Option<String>,
}

#[derive(Serialize)]
struct Function<'r> {
    name: String,
    symbol: &'r str,
    file: i64,
    line: u32,
    reached: bool,
    /// Name, set and tree.
    parameters: Vec<(String, usize, i64)>,
    /// Text, set, tree, file, line, column, and 1 for a pointer.
    code: Vec<(&'r str, usize, i64, i64, u32, u32, u8)>,
    /// The first instruction of each block, and its label.
    blocks: Vec<(u32, String)>,
    /// For each indirect call: its index, its targets, and whether it may call unknown code.
    calls: Vec<(u32, Vec<u32>, bool)>,
    variables: Vec<Variable<'r>>,
}

#[derive(Serialize)]
struct Variable<'r> {
    name: &'r str,
    label: String,
    file: i64,
    /// The line where its source function starts.
    scope: u32,
    line: u32,
    set: usize,
    trees: Vec<i64>,
    inlined: bool,
    partial: bool,
    pointer: bool,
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
}

#[derive(Default, Serialize)]
struct Tree {
    call: Option<ValueId>,
    set: i64,
    children: Vec<i64>,
}

#[derive(Default)]
struct Builder<'r> {
    sets: Sets<'r>,
    files: Vec<File>,
    files_by_path: FxHashMap<std::path::PathBuf, i64>,
    files_by_name: FxHashMap<&'r str, i64>,
    trees: Vec<ContextTree<'r>>,
    tree_numbers: FxHashMap<u64, i64>,
}

impl<'r> Page<'r> {
    pub fn new(session: &Session<'r>) -> Result<Self> {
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
        let trees = builder.trees()?;
        Ok(Page {
            title: session
                .file
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned(),
            analysis: analysis.name(),
            about: HeaderJson::from(reader.header()).lines(),
            figures: AnalysisStats::new(reader, analysis, false)?.rows(),
            files: builder.files,
            functions,
            objects: answers
                .objects()?
                .map(|object| Object::new(object, &escaped))
                .collect(),
            locations,
            sets: builder.sets.all.iter().map(runs).collect(),
            trees,
            losses: losses::find(session, analysis)?,
        })
    }
}

impl<'r> Object<'r> {
    fn new(object: aa_schema::Object<'r>, escaped: &Locations) -> Self {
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
            variables: Vec::new(),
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
            let (file, line, column) = self.place(instruction.position());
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
            ));
            if instruction.is_indirect_call() {
                let callees = answers.callees(instruction)?;
                let targets = callees.targets().iter().map(|it| it.index()).collect();
                data.calls
                    .push((instruction.index(), targets, callees.has_unknown()));
            }
        }
        for variable in function.variables() {
            let value = variable.value();
            let (set, trees) = self.value(session, value)?;
            let targets = &self.sets.all[set];
            let pointer = value.is_pointer();
            if pointer || targets.len() > usize::from(targets.has_null()) {
                data.variables.push(Variable {
                    name: variable.name(),
                    label: variable.to_string(),
                    file: *self.files_by_name.get(variable.file()).unwrap_or(&NONE),
                    scope: variable.function_line(),
                    line: variable.line(),
                    set,
                    trees,
                    inlined: variable.is_inlined(),
                    partial: value.is_partly_optimized_out(),
                    pointer,
                });
            }
        }
        Ok(data)
    }

    /// A value's set, and those of its trees that tell contexts apart.
    fn value(&mut self, session: &Session<'r>, value: Value<'r>) -> Result<(usize, Vec<i64>)> {
        let mut trees = Vec::new();
        for tree in session.answers.contexts(value)? {
            if !tree.children()?.is_empty() {
                trees.push(self.tree(tree));
            }
        }
        Ok((self.sets.number(session.answers.points_to(value)?), trees))
    }

    fn place(&mut self, position: Option<Position<'r>>) -> (i64, u32, u32) {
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
