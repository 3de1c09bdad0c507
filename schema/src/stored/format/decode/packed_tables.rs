//! Decodes the module-level streams of an analysis in the packed layout.

use std::ops::Range;

use super::decoder::{Decoder, malformed};
use crate::stored::format::check::require;
use crate::stored::format::limits::deeper;
use crate::stored::format::rows::{Numbering, Row};
use crate::stored::format::{Result, Tables, packed};
use crate::stored::model::*;
use aa_llvm::Metadata;

/// A set as stored: another set, and runs of more locations.
pub struct StoredSet {
    pub base: SetId,
    /// Positions in [`PackedTables::runs`].
    pub runs: Range<usize>,
}

/// Every id in here is in range.
#[derive(Default)]
pub struct PackedTables {
    pub tables: Tables,
    pub sets: Vec<StoredSet>,
    pub runs: Vec<Range<u32>>,
    pub trees: Vec<Tree>,
}

const WHAT: &str = "a packed table";

/// The next number of a column that must be long enough.
pub fn take<T>(column: &mut impl Iterator<Item = T>) -> Result<T> {
    column.next().ok_or_else(|| malformed(WHAT))
}

impl PackedTables {
    /// `tables` has its objects and locations already.
    pub fn read(stream: Metadata, tables: Tables, decoder: &Decoder) -> Result<PackedTables> {
        let stream = stream.bytes().ok_or_else(|| malformed(WHAT))?;
        let bytes = packed::expand(stream, &decoder.budget)?;
        let mut bytes = &bytes[..];
        let mut next = || packed::read(&mut bytes, &decoder.budget);
        let records = [next()?, next()?, next()?];
        let mut records = Row::new(&records, WHAT);
        let mut all = PackedTables {
            tables,
            ..PackedTables::default()
        };
        all.read_sets(records.list()?, decoder)?;
        all.read_trees(records.list()?, decoder)?;
        all.read_addresses(records.list()?, decoder)?;
        Ok(all)
    }

    pub fn set(&self, id: u32) -> Result<SetId> {
        let exists = (id as usize) < self.sets.len();
        require(exists, "a packed table names a set that does not exist").map(|()| SetId(id))
    }

    pub fn root(&self, id: u32) -> Result<TreeId> {
        let is_root = self
            .trees
            .get(id as usize)
            .is_some_and(|t| t.site.is_none());
        require(is_root, "a packed table names a root that does not exist").map(|()| TreeId(id))
    }

    fn read_sets(&mut self, mut row: Row, decoder: &Decoder) -> Result<()> {
        let (bases, mut counts) = (row.numbers()?, row.numbers()?.into_iter());
        let mut starts = row.steps()?.into_iter();
        let (mut gaps, mut lengths) = (row.numbers()?.into_iter(), row.numbers()?.into_iter());
        decoder.budget.spend(bases.len() * size_of::<StoredSet>())?;
        let past = |start: u32, step: u32| {
            let end = start.checked_add(step);
            let end = end.filter(|&end| end as usize <= self.tables.amls.len());
            end.ok_or_else(|| malformed("a run of locations"))
        };
        for &base in &bases {
            let (first, mut end) = (self.runs.len(), 0);
            for run in 0..take(&mut counts)? {
                let start = past(end, take(if run == 0 { &mut starts } else { &mut gaps })?)?;
                end = past(start, take(&mut lengths)?)?;
                self.runs.push(start..end);
            }
            require((base as usize) < bases.len(), "a set's base does not exist")?;
            self.sets.push(StoredSet {
                base: SetId(base),
                runs: first..self.runs.len(),
            });
        }
        let is_empty = |set: &StoredSet| set.base == SetId::EMPTY && set.runs.is_empty();
        require(
            self.sets.first().is_some_and(is_empty),
            "the first set is not the empty one",
        )
    }

    fn read_trees(&mut self, mut row: Row, decoder: &Decoder) -> Result<()> {
        let (sites, mut counts) = (row.numbers()?, row.numbers()?.into_iter());
        let (mut sets, mut distances) = (row.steps()?.into_iter(), row.numbers()?.into_iter());
        decoder.budget.spend(sites.len() * size_of::<Tree>())?;
        let mut heights = Vec::new();
        for (position, site) in (0_u32..).zip(sites) {
            let (mut children, mut height) = (Vec::new(), 1);
            for _ in 0..take(&mut counts)? {
                let child = position.checked_sub(take(&mut distances)?);
                let child = child.filter(|&child| child < position);
                let child = TreeId(child.ok_or_else(|| malformed("a context tree"))?);
                height = height.max(deeper(heights[child.index()], "a context tree")?);
                children.push(child);
            }
            let sites = children.iter().map(|child| self.trees[child.index()].site);
            let is_sorted = sites.is_sorted_by(|a, b| a < b);
            require(is_sorted, "a context tree's children are out of order")?;
            heights.push(height);
            self.trees.push(Tree {
                site: (site != 0).then(|| decoder.call(site)).transpose()?,
                below: match children.is_empty() {
                    true => Below::Leaf(self.set(take(&mut sets)?)?),
                    false => Below::Children(children),
                },
            });
        }
        Ok(())
    }

    fn read_addresses(&mut self, mut row: Row, decoder: &Decoder) -> Result<()> {
        let (mut contents, mut backing) = (row.steps()?.into_iter(), row.numbers()?.into_iter());
        for _ in 0..self.tables.amls.len() {
            self.tables.contents.push(self.set(take(&mut contents)?)?);
        }
        for object in 0..self.tables.objects.len() {
            self.tables.objects[object].backing = self.set(take(&mut backing)?)?;
        }
        let kinds = row.numbers()?;
        let (mut indices, mut sets) = (row.steps()?.into_iter(), row.steps()?.into_iter());
        for kind in kinds {
            let (index, set) = (take(&mut indices)?, self.set(take(&mut sets)?)?);
            let symbol = match kind {
                0 => Some(Symbol::Variable(index)),
                1 => decoder.function(index)?.map(Symbol::Function),
                2 => Some(Symbol::Alias(index)),
                3 => Some(Symbol::IFunc(index)),
                _ => return Err(row.malformed()),
            };
            self.tables.symbols.extend(symbol.zip(Some(set)));
        }
        // Intrinsics may have moved.
        self.tables.symbols.sort();
        for &[function, index, operand, set] in row.numbers()?.as_chunks().0 {
            let function = decoder.definition(function)?;
            let first_use = OperandRef {
                instruction: InstRef { function, index },
                operand,
            };
            self.tables.constants.push((first_use, self.set(set)?));
        }
        self.tables.escaped = self.set(row.u32()?)?;
        Ok(())
    }
}
