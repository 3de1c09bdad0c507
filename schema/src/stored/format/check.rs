//! The rules that annotations keep, checked before they are written and as they are read.

use roaring::RoaringBitmap;
use std::borrow::Borrow;

use super::limits::{MAX_ANALYSES, MAX_DEPTH};
use super::{Error, Result, damaged};
use crate::stored::access_types::AccessTypes;
use crate::stored::model::*;

/// How many of each thing a module has: all that ids in annotations can refer to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Shape {
    pub variables: u32,
    pub aliases: u32,
    pub ifuncs: u32,
    /// Each function's arguments and instructions; both 0 for a declaration.
    pub functions: Vec<(u32, u32)>,
}

impl Shape {
    /// The number of symbols and instructions.
    pub(super) fn values(&self) -> u64 {
        let functions = self.functions.iter().map(|f| 1 + u64::from(f.1));
        let others = [self.variables, self.aliases, self.ifuncs].map(u64::from);
        functions.chain(others).sum()
    }

    pub(crate) fn has_function(&self, function: u32) -> bool {
        (function as usize) < self.functions.len()
    }

    pub(crate) fn has_instruction(&self, at: InstRef) -> bool {
        let function = self.functions.get(at.function as usize);
        function.is_some_and(|function| at.index < function.1)
    }

    fn has_symbol(&self, symbol: Symbol) -> bool {
        match symbol {
            Symbol::Variable(index) => index < self.variables,
            Symbol::Function(index) => self.has_function(index),
            Symbol::Alias(index) => index < self.aliases,
            Symbol::IFunc(index) => index < self.ifuncs,
        }
    }

    fn has_origin(&self, origin: Origin) -> bool {
        match origin {
            Origin::Null | Origin::External => true,
            Origin::Variable(index) => index < self.variables,
            Origin::Function(function) | Origin::Variadic { function } => {
                self.has_function(function)
            }
            Origin::Stack(at) | Origin::Heap(at) | Origin::Pool(at) => self.has_instruction(at),
            Origin::ByValue { function, argument } => {
                let function = self.functions.get(function as usize);
                function.is_some_and(|function| argument < function.0)
            }
        }
    }
}

pub(super) fn require(holds: bool, fault: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(damaged(fault)) }
}

fn rising<T: Ord>(keys: impl IntoIterator<Item = T>) -> bool {
    keys.into_iter().is_sorted_by(|a, b| a < b)
}

pub(crate) fn annotations(annotations: &Annotations, shape: &Shape) -> Result<()> {
    let points_to_names = annotations.points_to.iter().map(|p| &*p.name);
    names(points_to_names.chain(annotations.facts.iter().map(|f| &*f.name)))?;
    for answers in &annotations.points_to {
        points_to(answers, shape)?;
    }
    annotations
        .facts
        .iter()
        .try_for_each(|it| facts(it, shape))?;
    access_types(&annotations.access_types, shape)
}

pub(super) fn facts(facts: &Facts, shape: &Shape) -> Result<()> {
    report(&facts.report, shape)?;
    let functions = || facts.functions.iter().map(|entry| entry.0);
    require(
        rising(functions()) && functions().all(|f| shape.has_function(f)),
        "records are out of order, or name a function that does not exist",
    )
}

pub(super) fn access_types(table: &AccessTypes, shape: &Shape) -> Result<()> {
    let mut depths: Vec<u32> = Vec::new();
    for scalar in &table.scalars {
        let above = (scalar.parent).map_or(Some(&0), |parent| depths.get(parent as usize));
        let above = above.filter(|&&depth| depth < MAX_DEPTH);
        let fault = || damaged("a scalar type comes before its parent, or lies too deep");
        depths.push(above.ok_or_else(fault)? + 1);
    }
    require(
        (table.types.iter()).all(|ty| {
            (ty.scalar as usize) < depths.len() && ty.members.len() <= MAX_DEPTH as usize
        }),
        "an access type has no scalar, or too many members",
    )?;
    let exists =
        |&(at, ty): &(InstRef, u32)| shape.has_instruction(at) && (ty as usize) < table.types.len();
    require(
        rising(table.accesses.iter().map(|it| it.0)) && table.accesses.iter().all(exists),
        "a typed access is out of order, or names something that does not exist",
    )
}

/// Checks the names of a file's analyses, which become parts of attachment names.
pub(crate) fn names<'a>(names: impl Iterator<Item = &'a str>) -> Result<()> {
    let mut names: Vec<&str> = names.collect();
    if names.len() > MAX_ANALYSES {
        return Err(Error::TooLarge(format!("over {MAX_ANALYSES} analyses")));
    }
    let plain = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
    let is_word = |name: &&str| (1..=64).contains(&name.len()) && name.chars().all(plain);
    require(names.iter().all(is_word), "an analysis has a bad name")?;
    names.sort_unstable();
    require(rising(names), "two analyses have one name")
}

pub(crate) fn report(report: &Report, shape: &Shape) -> Result<()> {
    require(
        report.fallbacks.iter().all(|f| shape.has_function(f.0)),
        "a fallback names a function that does not exist",
    )
}

pub(super) fn locations(objects: &[Object], amls: &[Aml], shape: &Shape) -> Result<()> {
    let first_origins = objects.iter().take(2).map(|object| object.origin);
    require(
        first_origins.eq([Origin::Null, Origin::External])
            && amls.iter().take(2).all(|aml| aml.place == Place::Rest),
        "the first two objects are not null and external, with only a rest each",
    )?;
    for object in objects {
        require(
            shape.has_origin(object.origin)
                && object.context.iter().all(|&at| shape.has_instruction(at)),
            "an object comes from code that does not exist",
        )?;
    }
    let mut expected = 0;
    for aml in amls {
        require(
            aml.object.index() == expected,
            "locations are not grouped by object, each group ending in its rest",
        )?;
        match aml.place {
            Place::Rest => expected += 1,
            Place::Folded { stride, .. } => require(stride > 0, "a folded location has stride 0")?,
            Place::Offset(_) => {}
        }
    }
    require(
        expected == objects.len() && amls.last().is_some_and(|aml| aml.place == Place::Rest),
        "an object has no rest, or a location no object",
    )
}

pub(super) fn references(
    symbols: &[(Symbol, SetId)],
    constants: &[(OperandRef, SetId)],
    unmodelled: &[Unmodelled],
    shape: &Shape,
) -> Result<()> {
    require(
        rising(symbols.iter().map(|s| s.0)) && symbols.iter().all(|s| shape.has_symbol(s.0)),
        "a symbol is out of order or does not exist",
    )?;
    let uses = || constants.iter().map(|constant| constant.0);
    require(
        rising(uses()) && uses().all(|at| shape.has_instruction(at.instruction)),
        "a constant's use is out of order or does not exist",
    )?;
    require(
        unmodelled.iter().all(|u| shape.has_function(u.function)),
        "an unmodelled function does not exist",
    )
}

/// How many of each thing one points-to analysis has.
#[derive(Clone, Copy, Debug)]
pub struct Counts {
    pub amls: u32,
    pub sets: u32,
    pub trees: u32,
}

impl Counts {
    pub fn of(answers: &PointsTo) -> Counts {
        Counts {
            amls: answers.amls.len() as u32,
            sets: answers.sets.len() as u32,
            trees: answers.trees.len() as u32,
        }
    }
}

pub(crate) fn points_to(answers: &PointsTo, shape: &Shape) -> Result<()> {
    let counts = Counts::of(answers);
    report(&answers.report, shape)?;
    tables(answers, counts, shape)?;
    (0..)
        .zip(&answers.sets)
        .try_for_each(|(id, one)| set(one, id, counts))?;
    (0..)
        .zip(&answers.trees)
        .try_for_each(|(id, one)| tree(one, id, counts, shape))?;
    require(
        answers.functions.len() == shape.functions.len(),
        "the answers are for another number of functions",
    )?;
    let mut functions = answers.functions.iter().zip(&shape.functions);
    functions.try_for_each(|(one, &locals)| function(one, locals, counts))?;
    sites(&answers.trees, &answers.functions)
}

/// Checks all of `answers` but its report, sets, trees and functions.
pub(crate) fn tables(answers: &PointsTo, counts: Counts, shape: &Shape) -> Result<()> {
    locations(&answers.objects, &answers.amls, shape)?;
    let (symbols, constants) = (&answers.symbols, &answers.constants);
    references(symbols, constants, &answers.unmodelled, shape)?;
    require(
        answers.contents.len() == answers.amls.len() && answers.amls.len() == counts.amls as usize,
        "the global map does not have every location",
    )?;
    let mut table_sets = (answers.contents.iter().copied())
        .chain(answers.objects.iter().map(|object| object.backing))
        .chain(symbols.iter().map(|symbol| symbol.1))
        .chain(constants.iter().map(|constant| constant.1))
        .chain([answers.escaped]);
    require(
        table_sets.all(|set| set.0 < counts.sets),
        "a table names a set that does not exist",
    )
}

pub(crate) fn set(set: &RoaringBitmap, id: u32, counts: Counts) -> Result<()> {
    require(
        id > 0 || set.is_empty(),
        "the first set is not the empty one",
    )?;
    require(
        set.max().is_none_or(|aml| aml < counts.amls),
        "a set holds a location that does not exist",
    )
}

const BAD_TREE: &str = "a context tree has a bad site, set or list of children";

pub(crate) fn tree(tree: &Tree, id: u32, counts: Counts, shape: &Shape) -> Result<()> {
    let below_is_sound = match &tree.below {
        Below::Leaf(set) => set.0 < counts.sets,
        Below::Children(all) => !all.is_empty() && all.iter().all(|child| child.0 < id),
    };
    require(
        below_is_sound && tree.site.is_none_or(|at| shape.has_instruction(at)),
        BAD_TREE,
    )
}

/// Checks that children are in order, and that roots have no site. All ids must be in range.
pub(crate) fn sites(
    trees: &[impl Borrow<Tree>],
    functions: &[impl Borrow<FunctionAnswers>],
) -> Result<()> {
    let site = |tree: &TreeId| trees[tree.index()].borrow().site;
    let is_in_order = |tree: &Tree| match &tree.below {
        Below::Leaf(_) => true,
        Below::Children(children) => rising(children.iter().map(site)),
    };
    require(trees.iter().map(Borrow::borrow).all(is_in_order), BAD_TREE)?;
    let mut roots = functions.iter().map(Borrow::borrow).flat_map(|function| {
        let values = function.arguments.iter().chain(&function.instructions);
        let entries = function.memory.iter().map(|entry| entry.holds);
        values.filter_map(|value| value.by_context).chain(entries)
    });
    require(
        roots.all(|root| site(&root).is_none()),
        "a value or a map entry names a tree that is no root",
    )
}

/// `locals` are the function's numbers of arguments and instructions.
pub(crate) fn function(
    function: &FunctionAnswers,
    locals: (u32, u32),
    counts: Counts,
) -> Result<()> {
    let (arguments, instructions) = locals;
    let is_set = |set: SetId| set.0 < counts.sets;
    let is_tree = |tree: TreeId| tree.0 < counts.trees;
    require(
        function.arguments.len() == arguments as usize
            && function.instructions.len() == instructions as usize,
        "a function's answers are for another number of arguments or instructions",
    )?;
    let mut values = function.arguments.iter().chain(&function.instructions);
    require(
        values.all(|value| is_set(value.set) && value.by_context.is_none_or(is_tree)),
        "a value names a set or a root that does not exist",
    )?;
    let is_entry = |entry: &MemoryEntry| {
        entry.instruction < instructions && entry.location.0 < counts.amls && is_tree(entry.holds)
    };
    require(
        rising(function.memory.iter().map(|e| (e.instruction, e.location)))
            && function.memory.iter().all(is_entry),
        "a map entry is out of order, or names something that does not exist",
    )?;
    let is_call = |call: &CallAnswers| {
        let sets = [call.targets, call.callbacks, call.reads, call.writes];
        call.instruction < instructions && sets.into_iter().all(is_set)
    };
    require(
        rising(function.calls.iter().map(|call| call.instruction))
            && function.calls.iter().all(is_call),
        "a call is out of order, or names something that does not exist",
    )
}
