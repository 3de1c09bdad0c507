//! What a location holds before an instruction that has no entry for it: the walk goes back to the
//! stores and the entries that may come last.

use crate::handles::table::{Held, Table};
use crate::stored::code::Opcode;
use crate::stored::model::{AmlId, InstRef};
use crate::{Answers, Function, Instruction, Location, Locations, Origin, Place, Result};
use roaring::RoaringBitmap;
use rustc_hash::{FxHashMap, FxHashSet};

const MOST_STEPS: usize = 20_000;
/// Finding a function's callers reads the whole program.
const MOST_ASCENTS: usize = 16;

/// How many calls of the context lie behind. `None` in a callee that the walk has gone down into.
type Depth = Option<usize>;

/// What an instruction means for the walk.
enum Outcome {
    Passes,
    Decides,
    Unknown,
}

struct Walk<'a, 'r> {
    answers: Answers<'r>,
    location: Location<'r>,
    alone: Locations<'r>,
    calls: &'a [InstRef],
    /// Whether another thread or a handler may use it, so that any call may stand for a write.
    is_shared: bool,
    held: RoaringBitmap,
    /// Each stands for the moment just before it.
    pending: Vec<(Instruction<'r>, Depth)>,
    seen: FxHashSet<(Instruction<'r>, Depth)>,
    /// For each callee: whether the walk has come to its entry, and the calls to go on from then.
    descents: FxHashMap<Function<'r>, (bool, Vec<(Instruction<'r>, Depth)>)>,
    ascents: usize,
}

impl<'r> Answers<'r> {
    /// `None` if that is not known better than all that it ever holds.
    pub(crate) fn held_before(
        self,
        table: Table<'r>,
        id: u32,
        at: InstRef,
        calls: &[InstRef],
    ) -> Result<Option<RoaringBitmap>> {
        let (location, alone) = (Location { table, id }, table.owned([id].into()));
        // Other memory may come into being anywhere, with bytes that no instruction has stored.
        let is_variable = matches!(
            location.object().origin(),
            Origin::Global(_) | Origin::Stack(_)
        );
        let is_heap = matches!(location.object().origin(), Origin::Heap(_));
        if !matches!(location.place(), Place::Offset(_))
            || !(is_variable || is_heap && location.is_single_cell())
        {
            return Ok(None);
        }
        let answers = Answers {
            only: Some(table.name()),
            ..self
        };
        let mut is_shared = table.set(table.tables.escaped)?.contains(id);
        for function in self
            .reader
            .functions()
            .filter(|it| it.is_defined() && it.name() != "main")
        {
            if !is_shared && table.function(function.index)?.entered_from_outside {
                let effects = answers.function_effects(function)?;
                is_shared = effects.reads.contains(location) || effects.writes.contains(location);
            }
        }
        let start = (
            Instruction {
                reader: self.reader,
                at,
            },
            Some(0),
        );
        let mut walk = Walk {
            answers,
            location,
            alone,
            calls,
            is_shared,
            held: RoaringBitmap::new(),
            pending: vec![start],
            seen: FxHashSet::default(),
            descents: FxHashMap::default(),
            ascents: 0,
        };
        while let Some(point) = walk.pending.pop() {
            if walk.seen.insert(point)
                && (walk.seen.len() > MOST_STEPS || !walk.go_back(point.0, point.1)?)
            {
                return Ok(None);
            }
        }
        Ok(Some(
            walk.held & table.set(table.tables.contents[id as usize])?,
        ))
    }
}

impl<'r> Walk<'_, 'r> {
    /// Whether all that may come just before `at` is known.
    fn go_back(&mut self, at: Instruction<'r>, depth: Depth) -> Result<bool> {
        let (block, function) = (at.block(), at.function());
        let earlier: Vec<_> = match block.instructions().next() == Some(at) {
            false => Vec::from_iter(function.instruction(at.index() - 1)),
            true if block.index() == 0 => return self.leave(function, depth),
            true => block
                .predecessors()
                .filter_map(|it| it.instructions().last())
                .collect(),
        };
        for before in earlier {
            let unwinds =
                before.block() != block && before.block().successors().next() != Some(block);
            match self.undo(before, depth, unwinds)? {
                Outcome::Passes => self.pending.push((before, depth)),
                Outcome::Decides => {}
                Outcome::Unknown => return Ok(false),
            }
        }
        Ok(true)
    }

    fn leave(&mut self, function: Function<'r>, depth: Depth) -> Result<bool> {
        let Some(depth) = depth else {
            let (is_entered, calls) = self.descents.entry(function).or_default();
            *is_entered = true;
            self.pending.append(calls);
            return Ok(true);
        };
        self.ascents += 1;
        let callers = match self.calls.get(depth) {
            Some(&at) => vec![Instruction {
                reader: function.reader,
                at,
            }],
            None if self.ascents > MOST_ASCENTS
                || self.answers.is_entered_from_outside(function)? =>
            {
                return Ok(false);
            }
            None => self.answers.callers(function)?,
        };
        for call in callers {
            let callees = self.answers.callees(call)?;
            if !callees.targets().contains(&function)
                || callees.callbacks().contains(&function)
                || call.accesses().len() > 0
            {
                return Ok(false);
            }
            if self.answers.is_reached(call.function())? {
                self.pending
                    .push((call, Some(self.calls.len().min(depth + 1))));
            }
        }
        Ok(true)
    }

    fn undo(&mut self, it: Instruction<'r>, depth: Depth, unwinds: bool) -> Result<Outcome> {
        let (table, id) = (self.location.table, self.location.id);
        match self.location.object().origin() {
            Origin::Stack(slot) if slot == it && self.location.is_single_cell() => {
                return Ok(Outcome::Decides);
            }
            Origin::Heap(call)
                if call == it
                    || it.is_call()
                        && self.location.object().context().any(|outer| outer == it) =>
            {
                return Ok(Outcome::Unknown);
            }
            _ => {}
        }
        let is_plain = || {
            let text = it.text();
            text.contains(it.opcode()) && !text.contains(" atomic ") && !text.contains(" volatile ")
        };
        let is_access = matches!(it.data().opcode, Opcode::LOAD | Opcode::STORE);
        let may_synchronise =
            it.is_call() || it.opcode() == "fence" || it.accesses().len() > 0 && !is_access;
        let resumes = it
            .direct_callee()
            .is_some_and(|it| it.name().starts_with("llvm.coro"));
        if self.is_shared && (may_synchronise || is_access && !is_plain())
            || resumes
            || it.is_call() && it.function().calls_returns_twice()
        {
            return Ok(Outcome::Unknown);
        } else if !it.is_call() && it.accesses().len() == 0 {
            return Ok(Outcome::Passes);
        }
        let calls = depth.map_or(&[][..], |depth| &self.calls[depth..]);
        if self.answers.effects(it)?.writes.overlaps(&self.alone)? {
            if it.is_call() {
                return if unwinds {
                    Ok(Outcome::Unknown)
                } else {
                    self.descend(it, depth)
                };
            }
            let operands: Vec<_> = it.operands().collect();
            let (Opcode::STORE, &[value, address]) = (it.data().opcode, &operands[..]) else {
                return Ok(Outcome::Unknown);
            };
            let mut targets = table.value_set(address.key, calls)?.into_owned();
            targets.remove(AmlId::NULL.0);
            let is_whole = targets.remove(id);
            let size = it.accesses().next().and_then(|it| it.size());
            if !value.is_pointer()
                || table
                    .owned(table.covered(&targets, size))
                    .overlaps(&self.alone)?
            {
                return Ok(Outcome::Unknown);
            } else if is_whole {
                self.held |= &*table.value_set(value.key, calls)?;
            }
            if is_whole && targets.is_empty() && self.location.is_single_cell() {
                return Ok(Outcome::Decides);
            }
        }
        Ok(match table.held(id, it.at)? {
            Held::Set(_) => Outcome::Passes,
            entry => {
                self.held |= &*table.held_in(entry, calls)?;
                Outcome::Decides
            }
        })
    }

    fn descend(&mut self, call: Instruction<'r>, depth: Depth) -> Result<Outcome> {
        let callees = self.answers.callees(call)?;
        if callees.has_unknown()
            || callees.targets().is_empty()
            || !callees.targets().iter().all(|it| it.is_defined())
        {
            return Ok(Outcome::Unknown);
        }
        for &callee in callees.targets() {
            let returns = callee.instructions().filter(|it| it.opcode() == "ret");
            self.pending.extend(returns.map(|it| (it, None)));
            match self.descents.entry(callee).or_default() {
                (true, _) => self.pending.push((call, depth)),
                (false, calls) => calls.push((call, depth)),
            }
        }
        Ok(Outcome::Decides)
    }
}
