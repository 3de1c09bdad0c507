//! Opens an index that has parts, and decodes and checks each piece of it on first use.

use super::container::HEAD_LENGTH;
use super::parts::{Parts, Source, whole};
use super::v4::{self, Head, Listed, PackedCode, TREES_PER_PART};
use super::wire::{Bytes, List, Str, Wire};
use super::{INCONSISTENT, blame_index, damaged, store_of, v1};
use crate::stored::code::{self, Body, CodeReader, Name, Opcode, Outline, Scopes, Variable};
use crate::stored::format::facts::once;
use crate::stored::format::{Analysis, Answers, Result, Shape, Store, Tables, check, entry};
use crate::stored::model::{FunctionAnswers, Report, SetId, Tree, TreeId};
use roaring::RoaringBitmap;
use std::cell::OnceCell;
use std::ops::Range;
use std::rc::Rc;

/// What stands for an instruction's text if its part is damaged.
const LOST_TEXT: &str = "; the index is damaged here";

pub(super) fn open(
    source: Box<dyn Source>,
    head: Vec<u8>,
    rest: Range<u64>,
) -> Result<(Store<'static>, LazyCode)> {
    let bytes = head.get(HEAD_LENGTH..).unwrap_or_default();
    let (start, code) = whole(bytes, <(v4::Start, v4::Code)>::read)?;
    drop(head);
    let Head {
        header,
        analyses,
        facts,
        access_types,
        directory,
    } = start;
    let (outline, shape) = (&code.outline, Rc::new(code.outline.shape()));
    // A count is only a claim: each argument and instruction takes a byte of its body at least.
    let is_paid_for = |(it, packed): (&code::FunctionOutline, &(Vec<u8>, Vec<u8>))| {
        u64::from(it.arguments) + u64::from(it.instructions) <= packed.0.len() as u64
    };
    if outline.functions.len() != code.functions.len()
        || !outline
            .functions
            .iter()
            .zip(&code.functions)
            .all(is_paid_for)
    {
        return Err(damaged(INCONSISTENT));
    }
    let functions = code.functions.len();
    let part_count = |it: &Listed| 1 + it.counts.sets as usize + it.tree_parts() + functions;
    if functions + analyses.iter().map(part_count).sum::<usize>() != directory.len() {
        return Err(damaged("it has another number of parts than it lists"));
    }
    let (parts, mut first) = (Rc::new(Parts::new(source, &directory, rest)?), functions);
    let mut points_to: Vec<Analysis> = Vec::new();
    for listed in analyses {
        check::report(&listed.report, &shape)?;
        let next = first + part_count(&listed);
        points_to.push(Box::new(LazyAnalysis {
            parts: parts.clone(),
            shape: shape.clone(),
            first: std::mem::replace(&mut first, next),
            tables: OnceCell::new(),
            sets: cells(listed.counts.sets as usize),
            trees: cells(listed.tree_parts()),
            functions: cells(functions),
            listed,
        }));
    }
    let store = store_of(header, points_to, facts, access_types, Shape::clone(&shape))?;
    Ok((
        store,
        LazyCode {
            code,
            parts,
            subprograms: OnceCell::new(),
        },
    ))
}

type Cells<T> = Vec<OnceCell<Result<T>>>;

fn cells<T>(count: usize) -> Cells<T> {
    std::iter::repeat_with(OnceCell::new).take(count).collect()
}

struct LazyAnalysis {
    listed: Listed,
    parts: Rc<Parts>,
    shape: Rc<Shape>,
    /// The number of its first part.
    first: usize,
    tables: OnceCell<Result<Tables>>,
    sets: Cells<RoaringBitmap>,
    trees: Cells<Vec<Tree>>,
    functions: Cells<FunctionAnswers>,
}

impl LazyAnalysis {
    fn checked<T, W: Wire<T>>(
        &self,
        part: usize,
        check: impl FnOnce(&T) -> Result<()>,
    ) -> Result<T> {
        let value = self.parts.read::<T, W>(self.first + part)?;
        check(&value).map_err(blame_index).map(|()| value)
    }
}

impl Answers for LazyAnalysis {
    fn name(&self) -> &str {
        &self.listed.name
    }

    fn report(&self) -> &Report {
        &self.listed.report
    }

    fn tables(&self) -> Result<&Tables> {
        let check = |it: &_| check::tables(it, self.listed.counts, &self.shape);
        once(&self.tables, || {
            self.checked::<_, v4::Tables>(0, check).map(Tables::from)
        })
    }

    fn function_count(&self) -> u32 {
        self.functions.len() as u32
    }

    fn function(&self, function: u32) -> Result<&FunctionAnswers> {
        once(entry(&self.functions, function, "function")?, || {
            let part = 1 + self.sets.len() + self.trees.len() + function as usize;
            let locals = self.shape.functions[function as usize];
            self.checked::<_, v1::Answers>(part, |it| {
                check::function(it, locals, self.listed.counts)
            })
        })
    }

    fn set(&self, id: SetId) -> Result<&RoaringBitmap> {
        once(entry(&self.sets, id.0, "set")?, || {
            self.checked::<_, Bytes>(1 + id.index(), |it| {
                check::set(it, id.0, self.listed.counts)
            })
        })
    }

    fn tree(&self, id: TreeId) -> Result<&Tree> {
        let (chunk, position) = (id.index() / TREES_PER_PART, id.0 % TREES_PER_PART as u32);
        let check = |trees: &Vec<Tree>| {
            let mut numbered = (id.0 - position..=u32::MAX).zip(trees);
            numbered.try_for_each(|(id, it)| check::tree(it, id, self.listed.counts, &self.shape))
        };
        let trees = once(entry(&self.trees, chunk as u32, "run of trees")?, || {
            self.checked::<_, List<v1::Tree>>(1 + self.sets.len() + chunk, check)
        })?;
        entry(trees, position, "tree")
    }

    fn verify(&self) -> Result<()> {
        let counts = self.listed.counts;
        (0..counts.sets).try_for_each(|id| self.set(SetId(id)).map(drop))?;
        let trees = (0..counts.trees).map(|id| self.tree(TreeId(id)));
        let functions = (0..self.function_count()).map(|index| self.function(index));
        check::sites(
            &trees.collect::<Result<Vec<_>>>()?,
            &functions.collect::<Result<Vec<_>>>()?,
        )
        .map_err(blame_index)
    }
}

/// The head's checksum has vouched for all but the text. What is inconsistent nonetheless was
/// written so, and reads as empty until `verify` names it.
pub(super) struct LazyCode {
    code: PackedCode,
    parts: Rc<Parts>,
    /// How many the scopes have.
    subprograms: OnceCell<usize>,
}

fn fitting<T, W: Wire<T>>(bytes: &[u8], fits: impl FnOnce(&T) -> bool) -> Result<T> {
    (Some(whole(bytes, W::read)?).filter(fits)).ok_or_else(|| damaged(INCONSISTENT))
}

impl LazyCode {
    fn try_body(&self, function: usize) -> Result<Body> {
        let fits = |it: &Body| self.code.outline.fits_body(function, it);
        fitting::<_, v4::WholeBody>(&self.code.functions[function].0, fits)
    }

    fn try_text(&self, function: usize) -> Result<Vec<String>> {
        let count = self.code.outline.functions[function].instructions as usize;
        fitting::<_, List<Str>>(&self.parts.bytes(function)?, |it: &Vec<String>| {
            it.len() == count
        })
    }

    fn try_scopes(&self) -> Result<Scopes> {
        fitting::<_, v1::Scopes>(&self.code.scopes, |it| self.code.outline.fits_scopes(it))
    }

    fn try_variables(&self, function: usize, subprograms: usize) -> Result<Vec<Variable>> {
        let body = self.try_body(function)?;
        let fits = |it: &Vec<Variable>| {
            self.code
                .outline
                .fits_variables(function, &body, it, subprograms)
        };
        fitting::<_, List<v1::Variable>>(&self.code.functions[function].1, fits)
    }
}

fn blank_body(outline: &code::FunctionOutline) -> Body {
    let argument = code::Argument {
        name: Name::Void,
        is_pointer: false,
    };
    let instruction = code::Inst {
        opcode: Opcode(0),
        name: Name::Void,
        is_pointer: false,
        operands: Box::default(),
        arguments: 0,
        accesses: Box::default(),
        position: None,
    };
    let block = code::Block {
        name: Name::Void,
        first: 0,
        successors: Vec::new(),
    };
    Body {
        arguments: vec![argument; outline.arguments as usize],
        instructions: vec![instruction; outline.instructions as usize],
        blocks: vec![block; outline.instructions.min(1) as usize],
        ..Body::default()
    }
}

impl CodeReader for LazyCode {
    fn outline(&self) -> Outline {
        self.code.outline.clone()
    }

    fn body(&self, function: u32) -> Body {
        let function = function as usize;
        (self.try_body(function))
            .unwrap_or_else(|_| blank_body(&self.code.outline.functions[function]))
    }

    fn text(&self, function: u32) -> Vec<String> {
        let count = self.code.outline.functions[function as usize].instructions as usize;
        (self.try_text(function as usize)).unwrap_or_else(|_| vec![LOST_TEXT.into(); count])
    }

    fn scopes(&self) -> Scopes {
        let scopes = self.try_scopes().unwrap_or_default();
        self.subprograms.get_or_init(|| scopes.subprograms.len());
        scopes
    }

    fn variables(&self, function: u32) -> Vec<Variable> {
        let known = self.subprograms.get().copied();
        let subprograms = known.unwrap_or_else(|| self.scopes().subprograms.len());
        self.try_variables(function as usize, subprograms)
            .unwrap_or_default()
    }

    fn verify(&self) -> Result<()> {
        let subprograms = self.try_scopes()?.subprograms.len();
        (0..self.code.functions.len()).try_for_each(|function| {
            self.try_variables(function, subprograms)?;
            self.try_text(function).map(drop)
        })
    }
}
