//! What code may read and write, and who may point to or write a piece of memory.
//!
//! A function's effects are those of its own accesses, of the declared code that it calls, and of
//! all that it reaches in the call graph. They are found once for each strongly connected component.

use crate::handles::table::{Held, Table};
use crate::queries::alias::Extent;
use crate::stored::code::{Key, Opcode};
use crate::stored::model::{InstRef, SetId, ValueAnswer};
use crate::stored::runs::plain;
use crate::{Access, Answers, Function, Instruction, Locations, Result, Value};
use petgraph::graphmap::DiGraphMap;
use roaring::RoaringBitmap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

/// The locations with a byte that some code may read, and may write.
///
/// An access to an object of a pool also touches the pool's backing store.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Effects<'r> {
    /// What it may read.
    pub reads: Locations<'r>,
    /// What it may write.
    pub writes: Locations<'r>,
}

/// The reads, then the writes.
type Touched = [RoaringBitmap; 2];

/// A node of the call graph. A large set of targets is one, so that many calls share its edges.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Callee {
    Function(u32),
    AnyOf(SetId),
}

/// A set with more locations is large.
const FEW_TARGETS: u64 = 16;

/// The functions of a component share one answer, which lives as long as the reader.
#[derive(Default)]
struct EffectsMemo {
    numbers: RefCell<FxHashMap<Callee, usize>>,
    answers: elsa::FrozenVec<Box<Touched>>,
}

/// Where accesses of one kind and size start: in stored sets, and in others.
type Starts = (BTreeSet<SetId>, RoaringBitmap);

/// Gathers accesses, so that each set is merged once and each size widened once.
struct Gathered<'r> {
    table: Table<'r>,
    starts: BTreeMap<(usize, Option<u64>), Starts>,
    callees: Vec<Callee>,
    seen_targets: FxHashSet<SetId>,
}

impl<'r> Gathered<'r> {
    fn new(table: Table<'r>) -> Self {
        Gathered {
            table,
            starts: Default::default(),
            callees: Vec::new(),
            seen_targets: Default::default(),
        }
    }

    fn starts(&mut self, kind: usize, size: Option<u64>) -> &mut Starts {
        self.starts.entry((kind, size)).or_default()
    }

    fn absorb(&mut self, other: Gathered) {
        for ((kind, size), (stored, others)) in other.starts {
            let starts = self.starts(kind, size);
            starts.0.extend(stored);
            starts.1 |= others;
        }
        self.callees.extend(other.callees);
    }

    /// What the instruction itself, or the library at it, does under `calls`.
    fn add_own(
        &mut self,
        instruction: Instruction,
        calls: &[InstRef],
        counts: impl Fn(Access) -> bool,
    ) -> Result<()> {
        let table = self.table;
        for access in instruction.accesses().filter(|&access| counts(access)) {
            let ValueAnswer { set, by_context } = table.answer(access.pointer().key)?;
            for (kind, happens) in [access.reads(), access.writes()].into_iter().enumerate() {
                if let Some(root) = by_context.filter(|_| happens && !calls.is_empty()) {
                    let own = table.held_in(Held::Tree(root), calls)?;
                    self.starts(kind, access.size()).1 |= &*own;
                } else if happens {
                    self.starts(kind, access.size()).0.insert(set);
                }
            }
            if instruction.data().opcode == Opcode::VA_ARG {
                let arguments = table.ever_held(&table.whole_objects(table.set(set)?))?;
                self.starts(0, None).1 |= arguments;
            }
        }
        if instruction.is_call()
            && let Some(call) = table.call(instruction.at)?
        {
            self.starts(0, Some(1)).0.insert(call.reads);
            self.starts(1, Some(1)).0.insert(call.writes);
        }
        Ok(())
    }

    fn add(&mut self, instruction: Instruction, counts: impl Fn(Access) -> bool) -> Result<()> {
        let table = self.table;
        self.add_own(instruction, &[], counts)?;
        if instruction.is_call()
            && let Some(call) = table.call(instruction.at)?
        {
            for set in [call.targets, call.callbacks] {
                match table.set(set)?.len() {
                    _ if !self.seen_targets.insert(set) => {}
                    ..=FEW_TARGETS => self.callees.extend(table.defined_in(set)?),
                    _ => self.callees.push(Callee::AnyOf(set)),
                }
            }
        }
        Ok(())
    }

    /// Adds all that the callees do, in any context.
    fn with_callees(self) -> Result<Effects<'r>> {
        let table = self.table;
        let below = self.callees.iter().map(|&it| table.function_effects(it));
        let below = below.collect::<Result<_>>()?;
        Ok(table.effects(self.finish(below)?))
    }

    /// What was gathered, and what is `below` it.
    fn finish(self, mut below: Vec<&Touched>) -> Result<Touched> {
        let (table, mut touched) = (self.table, Touched::default());
        for ((kind, size), (stored, others)) in self.starts {
            let starts = table.union(stored)? | others;
            touched[kind] |= table.covered(&starts, size) | plain(table.backing(&starts)?);
        }
        below.sort_unstable_by_key(|&it| std::ptr::from_ref(it));
        below.dedup_by_key(|it| std::ptr::from_ref(*it));
        for [reads, writes] in below {
            touched[0] |= reads;
            touched[1] |= writes;
        }
        Ok(touched)
    }
}

impl<'r> Table<'r> {
    fn defined_in(self, set: SetId) -> Result<Vec<Callee>> {
        let defined = self
            .functions_in(self.set(set)?)
            .into_iter()
            .filter(|it| it.is_defined());
        Ok(defined.map(|it| Callee::Function(it.index)).collect())
    }

    fn own_effects(self, function: Function) -> Result<Gathered<'r>> {
        let hidden = crate::handles::slots::hidden_addresses(function);
        let is_visible = |access: Access| !matches!(access.pointer().key, Key::Instruction(at) if hidden[at.index as usize]);
        let mut gathered = Gathered::new(self);
        for instruction in function.instructions() {
            gathered.add(instruction, is_visible)?;
        }
        Ok(gathered)
    }

    fn function_effects(self, root: Callee) -> Result<&'r Touched> {
        let EffectsMemo { numbers, answers } = self.cache.memos.get();
        let mut known = numbers.borrow_mut();
        let mut own = FxHashMap::default();
        let mut graph = DiGraphMap::<Callee, (), FxBuildHasher>::default();
        let mut pending = vec![root];
        while let Some(function) = pending.pop() {
            if known.contains_key(&function) || own.contains_key(&function) {
                continue;
            }
            let gathered = match function {
                Callee::Function(index) => self.own_effects(self.reader.function_at(index))?,
                Callee::AnyOf(set) => Gathered {
                    callees: self.defined_in(set)?,
                    ..Gathered::new(self)
                },
            };
            graph.add_node(function);
            for &callee in (gathered.callees.iter()).filter(|callee| !known.contains_key(callee)) {
                graph.add_edge(function, callee, ());
                pending.push(callee);
            }
            own.insert(function, gathered);
        }
        // Callees come first.
        for component in petgraph::algo::kosaraju_scc(&graph) {
            let mut all = Gathered::new(self);
            (component.iter().filter_map(|it| own.remove(it))).for_each(|it| all.absorb(it));
            let below = Vec::from_iter(all.callees.iter().filter_map(|it| known.get(it).copied()));
            let touched = all.finish(below.iter().map(|&it| &answers[it]).collect())?;
            // A caller often adds nothing to its widest callee.
            let same = below.into_iter().find(|&it| {
                (answers[it].iter().map(RoaringBitmap::len)).eq(touched.iter().map(|it| it.len()))
            });
            let number = same.unwrap_or_else(|| {
                answers.push(Box::new(touched));
                answers.len() - 1
            });
            known.extend(component.into_iter().map(|function| (function, number)));
        }
        Ok(&answers[known[&root]])
    }

    fn effects(self, [reads, writes]: Touched) -> Effects<'r> {
        Effects {
            reads: self.owned(reads),
            writes: self.owned(writes),
        }
    }
}

impl<'r> Answers<'r> {
    /// What `instruction` may read and write. For a call, that includes all that its targets do,
    /// in any of their contexts.
    pub fn effects(self, instruction: Instruction<'_>) -> Result<Effects<'r>> {
        let table = self.table()?;
        let mut gathered = Gathered::new(table);
        gathered.add(instruction, |_| true)?;
        gathered.with_callees()
    }

    /// Like [`effects`](Self::effects), under `calls`, innermost first.
    ///
    /// Callees are followed in their own contexts, a few calls deep. What the library touches is the
    /// same in every context.
    pub fn effects_in(
        self,
        instruction: Instruction<'_>,
        calls: &[Instruction<'_>],
    ) -> Result<Effects<'r>> {
        self.effects_under(vec![instruction.at], false, calls)
    }

    /// Like [`function_effects`](Self::function_effects), under `calls`, innermost first.
    pub fn function_effects_in(
        self,
        function: Function<'_>,
        calls: &[Instruction<'_>],
    ) -> Result<Effects<'r>> {
        match function.is_defined() {
            true => self.effects_under(
                function.instructions().map(|it| it.at).collect(),
                true,
                calls,
            ),
            false => self.function_effects(function),
        }
    }

    /// `code` lies in one function. If it `is_whole`, that function's hidden slots are left out.
    fn effects_under(
        self,
        code: Vec<InstRef>,
        is_whole: bool,
        calls: &[Instruction<'_>],
    ) -> Result<Effects<'r>> {
        const MOST_INSTRUCTIONS: usize = 20_000;
        const DEEPEST: usize = 4;
        let (table, reader) = (self.table()?, self.reader);
        let instruction = |at| Instruction { reader, at };
        let calls: Vec<_> = calls.iter().map(|it| instruction(it.at)).collect();
        let (mut gathered, mut left) = (Gathered::new(table), MOST_INSTRUCTIONS);
        let mut pending = std::collections::VecDeque::from([(code, is_whole, calls, 0)]);
        while let Some((code, is_whole, calls, depth)) = pending.pop_front() {
            let hidden =
                crate::handles::slots::hidden_addresses(reader.function_at(code[0].function));
            let sites: Vec<_> = calls.iter().map(|it| it.at).collect();
            for it in code.into_iter().map(instruction) {
                let is_visible = |access: Access| !matches!(access.pointer().key, Key::Instruction(at) if is_whole && hidden[at.index as usize]);
                gathered.add_own(it, &sites, is_visible)?;
                let Some(callees) = it
                    .is_call()
                    .then(|| self.callees_in(it, &calls))
                    .transpose()?
                else {
                    continue;
                };
                gathered.callees.extend(
                    callees
                        .callbacks()
                        .iter()
                        .map(|it| Callee::Function(it.index)),
                );
                for callee in callees.targets().iter().filter(|it| it.is_defined()) {
                    match left
                        .checked_sub(callee.instructions().len())
                        .filter(|_| depth < DEEPEST)
                    {
                        Some(rest) => {
                            let code = callee.instructions().map(|it| it.at).collect();
                            pending.push_back((
                                code,
                                true,
                                [&[it], &calls[..]].concat(),
                                depth + 1,
                            ));
                            left = rest;
                        }
                        None => gathered.callees.push(Callee::Function(callee.index)),
                    }
                }
            }
        }
        gathered.with_callees()
    }

    /// What `function` and all that it calls may read and write. Stack slots whose address is
    /// never taken are left out, as no other code can see them.
    ///
    /// For a declared function this is the union of the [`effects`](Self::effects) of its calls.
    pub fn function_effects(self, function: Function<'_>) -> Result<Effects<'r>> {
        let table = self.table()?;
        if function.is_defined() {
            let touched = table.function_effects(Callee::Function(function.index))?;
            let [reads, writes] = touched.each_ref().map(|set| Locations {
                table,
                set: Cow::Borrowed(set),
            });
            return Ok(Effects { reads, writes });
        }
        let mut touched = Touched::default();
        for call in self.callers(function)? {
            let Effects { reads, writes } = self.effects(call)?;
            touched[0] |= &*reads.set;
            touched[1] |= &*writes.set;
        }
        Ok(table.effects(touched))
    }
}

impl<'r> Locations<'r> {
    /// Whether both sets have a byte in common, where each location stands for its own bytes, as
    /// in [`Effects`]. Sets of different analyses are taken to.
    pub fn overlaps(&self, other: &Locations<'_>) -> Result<bool> {
        let byte = Extent::of(Some(1));
        Ok(!self.table.is(other.table)
            || self
                .table
                .overlap(&self.set, byte, &other.set, byte)?
                .is_some())
    }

    /// The arguments, instruction results and globals that may address one of the locations other
    /// than `null`, in module order.
    pub fn pointed_to_by(&self) -> Result<Vec<Value<'r>>> {
        let (table, wanted) = (self.table, self.without_null().set);
        let reader = table.reader;
        let values = reader.functions().flat_map(|function| {
            let results = function.instructions().map(Instruction::value);
            [function.value()]
                .into_iter()
                .chain(function.arguments())
                .chain(results)
        });
        let mut hits = FxHashMap::default();
        let mut found = Vec::new();
        for value in reader.globals().chain(values) {
            let set = table.answer(value.key)?.set;
            let targets = table.set(set)?;
            if *hits
                .entry(set)
                .or_insert_with(|| !targets.is_disjoint(&wanted))
            {
                found.push(value);
            }
        }
        Ok(found)
    }

    /// The locations that may ever hold the address of one of these, other than `null`.
    pub fn held_in(&self) -> Result<Locations<'r>> {
        let (table, wanted) = (self.table, self.without_null().set);
        let mut hits = FxHashMap::default();
        let mut holders = RoaringBitmap::new();
        for (&set, location) in table.tables.contents.iter().zip(0..) {
            let targets = table.set(set)?;
            if *hits
                .entry(set)
                .or_insert_with(|| !targets.is_disjoint(&wanted))
            {
                holders.insert(location);
            }
        }
        Ok(table.owned(holders))
    }

    /// The instructions that may write a byte of the locations themselves: stores, atomics, and
    /// calls of declared or unknown code. A call is not listed for what a defined target does.
    pub fn written_by(&self) -> Result<Vec<Instruction<'r>>> {
        self.accessed_by(true)
    }

    /// Like [`written_by`](Self::written_by), for reads.
    pub fn read_by(&self) -> Result<Vec<Instruction<'r>>> {
        self.accessed_by(false)
    }

    fn accessed_by(&self, writes: bool) -> Result<Vec<Instruction<'r>>> {
        let (table, byte) = (self.table, Extent::of(Some(1)));
        let mut hits = FxHashMap::default();
        let mut touches = |set: SetId, size: Option<u64>| -> Result<bool> {
            if let Some(&known) = hits.get(&(set, size)) {
                return Ok(known);
            }
            let hit = table
                .overlap(table.set(set)?, Extent::of(size), &self.set, byte)?
                .is_some();
            hits.insert((set, size), hit);
            Ok(hit)
        };
        let mut found = Vec::new();
        for instruction in table.reader.functions().flat_map(Function::instructions) {
            let mut hit = false;
            for access in instruction.accesses() {
                if if writes {
                    access.writes()
                } else {
                    access.reads()
                } {
                    hit |= touches(table.answer(access.pointer().key)?.set, access.size())?;
                }
            }
            if let Some(call) = table.call(instruction.at)? {
                hit |= touches(if writes { call.writes } else { call.reads }, Some(1))?;
            }
            if !writes && instruction.data().opcode == Opcode::VA_ARG {
                let mut gathered = Gathered::new(table);
                gathered.add(instruction, |_| true)?;
                hit |= !gathered.finish(Vec::new())?[0].is_disjoint(&self.set);
            }
            found.extend(hit.then_some(instruction));
        }
        Ok(found)
    }
}
