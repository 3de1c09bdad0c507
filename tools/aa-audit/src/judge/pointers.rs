//! Judges the pointers that a run showed against one points-to analysis.
//!
//! It walks the stored trees and maps by the rules of the format alone.

use super::stand_ins::StandIns;
use super::{Check, Tally};
use crate::contexts::{Contexts, State};
use crate::log::{Log, Pointer, Role, Seen};
use crate::sites::{Site, Sites};
use aa_schema::format::{Answers, Result};
use aa_schema::model::{AmlId, Below, InstRef, SetId, TreeId, ValueAnswer};
use roaring::{MultiOps, RoaringBitmap};
use rustc_hash::{FxHashMap, FxHashSet};

/// A pointer that the stored answer does not allow.
pub struct Miss {
    pub check: Check,
    pub site: Site,
    pub pointer: Pointer,
    pub stored: RoaringBitmap,
}

struct Judge<'a> {
    answers: &'a dyn Answers,
    contexts: &'a Contexts,
    stand_ins: StandIns<'a>,
    tally: &'a mut Tally,
    misses: Vec<Miss>,
    /// Each miss is reported for the first call stack that shows it.
    reported: FxHashSet<(u32, Check, Seen)>,
    /// For each site that ran, its set and those of its locations that the run showed.
    coverage: FxHashMap<u32, (SetId, FxHashSet<u32>)>,
}

pub fn judge(
    answers: &dyn Answers,
    contexts: &Contexts,
    sites: &Sites,
    pointers: impl Iterator<Item = Pointer>,
    foreign: &[AmlId],
    tally: &mut Tally,
) -> Result<Vec<Miss>> {
    let mut judge = Judge {
        answers,
        contexts,
        stand_ins: StandIns::new(answers, foreign)?,
        tally,
        misses: Vec::new(),
        reported: FxHashSet::default(),
        coverage: FxHashMap::default(),
    };
    for pointer in pointers {
        // A program that writes wildly can damage the log.
        if let Some(&site) = sites.sites.get(pointer.site as usize) {
            judge.pointer(site, pointer)?;
        }
    }
    for (set, seen) in judge.coverage.values() {
        judge.tally.targets_stored += answers.set(*set)?.len();
        judge.tally.targets_seen += seen.len() as u64;
    }
    Ok(judge.misses)
}

/// The functions that the run entered, though the analysis says that none does.
pub fn unreached(
    answers: &dyn Answers,
    sites: &Sites,
    log: &Log,
    tally: &mut Tally,
) -> Result<Vec<u32>> {
    let mut unreached = Vec::new();
    for &index in sites.functions.iter().filter(|it| log.entered.contains(it)) {
        tally.count(Check::Reached, 1);
        if !answers.function(index)?.reached {
            unreached.push(index);
        }
    }
    Ok(unreached)
}

fn find<K: Ord + Copy>(table: &[(K, SetId)], key: K) -> ValueAnswer {
    let found = table.binary_search_by_key(&key, |&(key, _)| key);
    ValueAnswer {
        set: found.map_or(SetId::EMPTY, |at| table[at].1),
        by_context: None,
    }
}

pub fn answer(answers: &dyn Answers, site: Site) -> Result<ValueAnswer> {
    let nth = |values: &[ValueAnswer], index: u32| {
        values.get(index as usize).copied().unwrap_or_default()
    };
    Ok(match site {
        Site::Instruction(at) => nth(&answers.function(at.function)?.instructions, at.index),
        Site::Argument { function, index } => nth(&answers.function(function)?.arguments, index),
        Site::Symbol(symbol) => find(&answers.tables()?.symbols, symbol),
        Site::Constant(operand) => find(&answers.tables()?.constants, operand),
    })
}

impl Judge<'_> {
    fn pointer(&mut self, site: Site, pointer: Pointer) -> Result<()> {
        match (pointer.role, site) {
            (Role::Called, Site::Instruction(at)) => {
                let calls = &self.answers.function(at.function)?.calls;
                let call = calls.binary_search_by_key(&at.index, |call| call.instruction);
                let targets = call.map_or(SetId::EMPTY, |found| calls[found].targets);
                self.require(Check::Call, site, pointer, &[targets])?;
            }
            (Role::LoadedFrom(holder), Site::Instruction(at)) => {
                self.value(site, pointer)?;
                self.loaded(at, pointer, holder)?;
            }
            _ => self.value(site, pointer)?,
        }
        Ok(())
    }

    fn value(&mut self, site: Site, pointer: Pointer) -> Result<()> {
        let answer = answer(self.answers, site)?;
        let Some(found) = self.require(Check::Value, site, pointer, &[answer.set])? else {
            return Ok(());
        };
        if matches!(site, Site::Instruction(_) | Site::Argument { .. }) {
            self.coverage
                .entry(pointer.site)
                .or_insert_with(|| (answer.set, FxHashSet::default()))
                .1
                .insert(found);
        }
        if let Some(tree) = answer.by_context {
            let leaves = self.leaves(tree, pointer.state)?;
            self.require(Check::Context, site, pointer, &leaves)?;
        }
        Ok(())
    }

    fn loaded(&mut self, at: InstRef, pointer: Pointer, holder: Seen) -> Result<()> {
        if let Seen::Unjudged(reason) = holder {
            self.tally.leave_unjudged(reason, pointer.count);
            return Ok(());
        }
        let memory = &self.answers.function(at.function)?.memory;
        let contents = &self.answers.tables()?.contents;
        let (mut here, mut anywhere) = (Vec::new(), Vec::new());
        for location in self.stand_ins.of(holder).iter().map(AmlId) {
            let global = contents.get(location.index()).copied().unwrap_or_default();
            anywhere.push(global);
            match memory.binary_search_by_key(&(at.index, location), |entry| {
                (entry.instruction, entry.location)
            }) {
                Ok(found) => here.extend(self.leaves(memory[found].holds, pointer.state)?),
                Err(_) => here.push(global),
            }
        }
        let site = Site::Instruction(at);
        if self.require(Check::Memory, site, pointer, &here)?.is_some() && here != anywhere {
            self.require(Check::GlobalMap, site, pointer, &anywhere)?;
        }
        Ok(())
    }

    /// The sets whose union is a tree's answer for a call stack.
    fn leaves(&self, root: TreeId, state: State) -> Result<Vec<SetId>> {
        let mut calls = self.contexts.calls(state);
        let mut node = root;
        while let Below::Children(children) = &self.answers.tree(node)?.below {
            let call = calls.next();
            let (mut matching, mut others) = (None, None);
            for &child in children {
                match self.answers.tree(child)?.site {
                    None => others = Some(child),
                    site if site == call => matching = Some(child),
                    Some(_) => {}
                }
            }
            let Some(child) = matching else {
                // The state says nothing of the calls beyond one that no tree names.
                node = others
                    .filter(|_| call.is_some() || self.contexts.complete)
                    .unwrap_or(node);
                break;
            };
            node = child;
        }
        let (mut leaves, mut pending, mut seen) = (Vec::new(), vec![node], FxHashSet::default());
        while let Some(node) = pending.pop() {
            match &self.answers.tree(node)?.below {
                Below::Leaf(set) => leaves.push(*set),
                Below::Children(children) => {
                    pending.extend(children.iter().filter(|&&child| seen.insert(child)))
                }
            }
        }
        Ok(leaves)
    }

    /// Checks that one of `sets` lists the pointer, and gives the location that stands for it.
    fn require(
        &mut self,
        check: Check,
        site: Site,
        pointer: Pointer,
        sets: &[SetId],
    ) -> Result<Option<u32>> {
        if let Seen::Unjudged(reason) = pointer.seen {
            self.tally.leave_unjudged(reason, pointer.count);
            return Ok(None);
        }
        self.tally.count(check, pointer.count);
        let stand_ins = self.stand_ins.of(pointer.seen);
        for &set in sets {
            let set = self.answers.set(set)?;
            if let Some(found) = stand_ins.iter().find(|&location| set.contains(location)) {
                return Ok(Some(found));
            }
        }
        if self.reported.insert((pointer.site, check, pointer.seen)) {
            let stored = sets.iter().map(|&set| self.answers.set(set)).union()?;
            self.misses.push(Miss {
                check,
                site,
                pointer,
                stored,
            });
        }
        Ok(None)
    }
}
