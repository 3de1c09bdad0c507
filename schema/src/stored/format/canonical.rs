//! Copies a stored analysis into a [`PointsTo`] whose numbering depends only on what it means.
//!
//! Sets and trees are numbered in order of first use: the empty set, the tables in the order of
//! their fields, then each function's arguments, instructions, memory and calls. Equal ones get one
//! id, and a memory entry that repeats the global map is dropped.

use std::hash::Hasher;

use roaring::RoaringBitmap;
use rustc_hash::{FxHashMap, FxHasher};

use super::{Answers, Records, Result};
use crate::stored::model::*;

pub fn points_to(source: &dyn Answers) -> Result<PointsTo> {
    let tables = source.tables()?.clone();
    let mut copy = Renumbering {
        source,
        sets: vec![RoaringBitmap::new()],
        trees: Vec::new(),
        new_sets: FxHashMap::default(),
        new_trees: FxHashMap::default(),
        sets_by_digest: FxHashMap::from_iter([(digest(&RoaringBitmap::new()), vec![SetId::EMPTY])]),
        distinct_trees: FxHashMap::default(),
    };
    let mut answers = PointsTo {
        name: source.name().to_owned(),
        report: source.report().clone(),
        objects: tables.objects,
        amls: tables.amls,
        contents: tables.contents,
        symbols: tables.symbols,
        constants: tables.constants,
        escaped: tables.escaped,
        unmodelled: tables.unmodelled,
        ..PointsTo::default()
    };
    let table_sets = (answers.objects.iter_mut().map(|object| &mut object.backing))
        .chain(&mut answers.contents)
        .chain(answers.symbols.iter_mut().map(|symbol| &mut symbol.1))
        .chain(answers.constants.iter_mut().map(|constant| &mut constant.1))
        .chain([&mut answers.escaped]);
    for set in table_sets {
        *set = copy.set(*set)?;
    }
    for function in 0..source.function_count() {
        let function = copy.function(source.function(function)?, &answers.contents)?;
        answers.functions.push(function);
    }
    (answers.sets, answers.trees) = (copy.sets, copy.trees);
    Ok(answers)
}

pub fn facts(source: &dyn Records) -> Result<Facts> {
    let mut functions = Vec::new();
    for &function in source.functions() {
        functions.extend(
            source
                .function(function)?
                .map(|record| (function, record.clone())),
        );
    }
    Ok(Facts {
        name: source.name().to_owned(),
        version: source.version(),
        report: source.report().clone(),
        functions,
    })
}

struct Renumbering<'a> {
    source: &'a dyn Answers,
    sets: Vec<RoaringBitmap>,
    trees: Vec<Tree>,
    new_sets: FxHashMap<SetId, SetId>,
    new_trees: FxHashMap<TreeId, TreeId>,
    sets_by_digest: FxHashMap<u64, Vec<SetId>>,
    distinct_trees: FxHashMap<Tree, TreeId>,
}

/// A hash that does not depend on the kinds of container that hold the set.
fn digest(set: &RoaringBitmap) -> u64 {
    let (mut hasher, mut elements) = (FxHasher::default(), set.iter());
    while let Some(run) = elements.next_range() {
        hasher.write_u64(u64::from(*run.start()) << 32 | u64::from(*run.end()));
    }
    hasher.finish()
}

impl Renumbering<'_> {
    fn set(&mut self, old: SetId) -> Result<SetId> {
        if let Some(&new) = self.new_sets.get(&old) {
            return Ok(new);
        }
        let set = self.source.set(old)?;
        let alike = self.sets_by_digest.entry(digest(set)).or_default();
        let equal = alike.iter().find(|id| self.sets[id.index()] == *set);
        let new = equal.copied().unwrap_or_else(|| {
            alike.push(SetId(self.sets.len() as u32));
            self.sets.push(set.clone());
            alike[alike.len() - 1]
        });
        self.new_sets.insert(old, new);
        Ok(new)
    }

    fn tree(&mut self, root: TreeId) -> Result<TreeId> {
        let mut pending = vec![root];
        while let Some(&old) = pending.last() {
            if self.new_trees.contains_key(&old) {
                pending.pop();
                continue;
            }
            let Tree { site, below } = self.source.tree(old)?;
            let below = match below {
                Below::Leaf(set) => Below::Leaf(self.set(*set)?),
                Below::Children(children) => {
                    let new = children.iter().map(|c| self.new_trees.get(c).copied());
                    let Some(new) = new.collect() else {
                        pending.extend(children.iter().rev());
                        continue;
                    };
                    Below::Children(new)
                }
            };
            let distinct = self.distinct_trees.entry(Tree { site: *site, below });
            let new = *distinct.or_insert_with_key(|tree| {
                self.trees.push(tree.clone());
                TreeId(self.trees.len() as u32 - 1)
            });
            self.new_trees.insert(old, new);
        }
        Ok(self.new_trees[&root])
    }

    fn function(&mut self, old: &FunctionAnswers, contents: &[SetId]) -> Result<FunctionAnswers> {
        let mut new = old.clone();
        for value in new.arguments.iter_mut().chain(&mut new.instructions) {
            value.set = self.set(value.set)?;
            value.by_context = value.by_context.map(|tree| self.tree(tree)).transpose()?;
        }
        new.memory.clear();
        for entry in &old.memory {
            if let Below::Leaf(set) = self.source.tree(entry.holds)?.below
                && self.set(set)? == contents[entry.location.index()]
            {
                continue;
            }
            let holds = self.tree(entry.holds)?;
            new.memory.push(MemoryEntry { holds, ..*entry });
        }
        for call in &mut new.calls {
            call.targets = self.set(call.targets)?;
            call.callbacks = self.set(call.callbacks)?;
            call.reads = self.set(call.reads)?;
            call.writes = self.set(call.writes)?;
        }
        Ok(new)
    }
}
