//! One points-to analysis in a module, decoded a table or a function at a time.

use std::cell::OnceCell;
use std::rc::Rc;

use roaring::RoaringBitmap;
use rustc_hash::FxHashSet;

use super::decoder::{Decoder, Keyed, malformed, number};
use super::nodes::{GlobalMap, Nodes};
use super::tables::TableReader;
use crate::stored::format::check::require;
use crate::stored::format::facts::once;
use crate::stored::format::names::{self, Attachments};
use crate::stored::format::rows::{self, Numbering};
use crate::stored::format::store::entry;
use crate::stored::format::{Answers, Result, Tables, damaged};
use crate::stored::model::*;
use aa_llvm::{Function, Kind, Metadata};

pub struct StoredAnalysis<'m> {
    decoder: Rc<Decoder<'m>>,
    name: String,
    report: Report,
    kinds: Attachments<Kind>,
    records: Keyed<'m>,
    nodes: Nodes<'m>,
    tables: OnceCell<Result<(Tables, GlobalMap<'m>)>>,
    functions: Vec<OnceCell<Result<Box<FunctionAnswers>>>>,
}

impl<'m> StoredAnalysis<'m> {
    pub fn new(
        decoder: Rc<Decoder<'m>>,
        position: usize,
        name: String,
        records: &[Metadata<'m>],
    ) -> Result<Self> {
        let records = decoder.keyed(records)?;
        let suffix = names::suffix(position, &name);
        Ok(StoredAnalysis {
            name,
            report: super::read_report(&records, &decoder)?,
            kinds: Attachments::new(&suffix, |name| decoder.code.kind(&name)),
            records,
            nodes: Nodes::new(decoder.clone()),
            tables: OnceCell::new(),
            functions: vec![OnceCell::new(); decoder.code.functions.len()],
            decoder,
        })
    }

    fn tables_and_global_map(&self) -> Result<&(Tables, GlobalMap<'m>)> {
        let reader = TableReader {
            decoder: &self.decoder,
            records: &self.records,
            nodes: &self.nodes,
        };
        once(&self.tables, || reader.read(self.kinds.def))
    }

    fn global_map(&self) -> Result<&GlobalMap<'m>> {
        Ok(&self.tables_and_global_map()?.1)
    }

    /// The flags and the count of attachments in a function's `!aa_fn`.
    fn about(&self, function: &Function<'m>) -> Result<(i64, u32)> {
        const WHAT: &str = "an !aa_fn";
        match function.value.attachment(self.kinds.function) {
            None if function.instructions.is_empty() => Ok((0, 0)),
            None => Err(damaged("a defined function has no !aa_fn")),
            Some(node) => match self.decoder.operands(node, WHAT)?[..] {
                [flags, count, ..] => Ok((number(flags, WHAT)?.into(), number(count, WHAT)?)),
                _ => Err(malformed(WHAT)),
            },
        }
    }

    fn read_function(&self, number: u32) -> Result<FunctionAnswers> {
        let (code, global) = (&self.decoder.code, self.global_map()?);
        let function = &code.functions[number as usize];
        let (flags, _) = self.about(function)?;
        let mut answers = rows::flagged_function(flags);
        let sets = self.per_argument(function, self.kinds.args)?;
        let trees = self.per_argument(function, self.kinds.args_ctx)?;
        for position in 0..function.arguments.len() {
            let tree = trees.get(position).filter(|tree| !tree.is_null());
            let answer = self.value(sets.get(position).copied(), tree.copied())?;
            answers.arguments.push(answer);
        }
        for (index, &instruction) in (0..).zip(&function.instructions) {
            let attached = |kind| instruction.attachment(kind);
            let answer = self.value(attached(self.kinds.def), attached(self.kinds.ctx))?;
            answers.instructions.push(answer);
            if let Some(map) = attached(self.kinds.uses) {
                let entries = self.nodes.map(map, global)?;
                let cost = entries.len() * size_of::<MemoryEntry>();
                self.decoder.budget.spend(cost)?;
                let entries = entries.iter().map(|&(location, holds)| MemoryEntry {
                    instruction: index,
                    location,
                    holds,
                });
                answers.memory.extend(entries);
            }
            if let Some(call) = attached(self.kinds.call) {
                let function = number;
                answers
                    .calls
                    .push(self.call(call, InstRef { function, index })?);
            }
        }
        Ok(answers)
    }

    /// The operands of an attachment that has one for each argument; none if it is left out.
    fn per_argument(&self, function: &Function<'m>, kind: Kind) -> Result<Vec<Metadata<'m>>> {
        let Some(node) = function.value.attachment(kind) else {
            return Ok(Vec::new());
        };
        let operands = self.decoder.operands(node, "a list of arguments")?;
        let matches = operands.len() == function.arguments.len();
        require(matches, "a list of arguments has the wrong length").map(|()| operands)
    }

    fn value(&self, set: Option<Metadata<'m>>, tree: Option<Metadata<'m>>) -> Result<ValueAnswer> {
        Ok(ValueAnswer {
            set: set.map_or(Ok(SetId::EMPTY), |set| self.nodes.set_id(set))?,
            by_context: tree.map(|tree| self.nodes.root(tree)).transpose()?,
        })
    }

    fn call(&self, node: Metadata<'m>, at: InstRef) -> Result<CallAnswers> {
        const WHAT: &str = "an !aa_call";
        let operands = self.decoder.operands(node, WHAT)?;
        let [id, _, ..] = operands[..] else {
            return Err(malformed(WHAT));
        };
        let is_in_place = self.decoder.call(number(id, WHAT)?)? == at;
        require(is_in_place, "a call site has another one's id")?;
        let set = |position: usize| Ok(self.value(operands.get(position).copied(), None)?.set);
        Ok(CallAnswers {
            instruction: at.index,
            targets: set(1)?,
            callbacks: set(2)?,
            reads: set(3)?,
            writes: set(4)?,
        })
    }

    /// Checks that the tree nodes that a call lists name that call.
    fn verify_call(&self, node: Metadata<'m>, at: InstRef) -> Result<()> {
        const WHAT: &str = "a call's list of trees";
        let operands = self.decoder.operands(node, WHAT)?;
        if let Some(&trees) = operands.get(5).filter(|trees| !trees.is_null()) {
            for tree in self.decoder.operands(trees, WHAT)? {
                let site = self.nodes.tree(self.nodes.subtree(tree)?)?.site;
                require(site == Some(at), "a call lists a tree of another call")?;
            }
        }
        Ok(())
    }
}

impl Answers for StoredAnalysis<'_> {
    fn name(&self) -> &str {
        &self.name
    }

    fn report(&self) -> &Report {
        &self.report
    }

    fn tables(&self) -> Result<&Tables> {
        Ok(&self.tables_and_global_map()?.0)
    }

    fn function_count(&self) -> u32 {
        self.functions.len() as u32
    }

    fn function(&self, function: u32) -> Result<&FunctionAnswers> {
        let cell = entry(&self.functions, function, "function")?;
        once(cell, || self.read_function(function).map(Box::new)).map(|answers| &**answers)
    }

    fn set(&self, id: SetId) -> Result<&RoaringBitmap> {
        self.nodes.set(id, self.global_map()?)
    }

    fn tree(&self, id: TreeId) -> Result<&Tree> {
        self.nodes.tree(id)
    }

    fn verify(&self) -> Result<()> {
        let (code, kinds, global) = (&self.decoder.code, self.kinds, self.global_map()?);
        let mut checked = FxHashSet::default();
        for (number, function) in (0..).zip(&code.functions) {
            let own = function.value.attached_kinds();
            let mut found = own
                .filter(|k| [kinds.args, kinds.args_ctx].contains(k))
                .count();
            for (index, &instruction) in (0..).zip(&function.instructions) {
                let ours = [kinds.def, kinds.ctx, kinds.uses, kinds.call];
                found += instruction
                    .attached_kinds()
                    .filter(|k| ours.contains(k))
                    .count();
                if let Some(map) = instruction.attachment(kinds.uses) {
                    self.nodes.verify_map(map, global, &mut checked, false, 0)?;
                }
                if let Some(call) = instruction.attachment(kinds.call) {
                    let function = number;
                    self.verify_call(call, InstRef { function, index })?;
                }
            }
            let (_, written) = self.about(function)?;
            self.decoder
                .check_attachments(number, &self.name, found, written as usize)?;
        }
        Ok(())
    }
}
