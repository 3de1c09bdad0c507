//! Brings the records of `must` and `strict` into the alias query.

use super::{Alias, AliasAnswer, Reason, Scope};
use crate::queries::relations::{
    Fixed, MUST_VERSION, Proof, Relations, STRICT_VERSION, Step, Subject,
};
use crate::stored::code::{Key, Operand};
use crate::stored::model::{OperandRef, Symbol};
use crate::{Answers, Block, Error, Function, Instruction, Reader, Result};
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::cmp::Ordering;
use std::rc::Rc;

pub(super) use crate::queries::relations::Handle;

/// A function, and which of the two analyses are asked.
type CacheKey = (u32, [bool; 2]);

#[derive(Default)]
struct RelationsCache(RefCell<FxHashMap<CacheKey, Rc<Decoded>>>);

struct Decoded {
    relations: Relations,
    /// The symbols and other constants that the records know.
    constants: FxHashMap<Key, Handle>,
}

/// What `must` and `strict` know of one function.
pub(super) struct Related<'r> {
    function: Function<'r>,
    decoded: Rc<Decoded>,
}

/// A branch edge that no run takes, because its condition contradicts what holds before it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InfeasibleEdge<'r> {
    /// The branch or switch.
    pub branch: Instruction<'r>,
    /// The block that the edge leads to.
    pub target: Block<'r>,
    /// The conditions that cannot all hold.
    pub why: Vec<Reason<'r>>,
}

fn operand_subject(instruction: u32, operand: u32) -> Subject {
    Subject::Operand {
        instruction,
        operand,
    }
}

impl Decoded {
    fn new(relations: Relations, function: Function) -> Decoded {
        let body = function.body();
        let mut constants = FxHashMap::default();
        for (index, instruction) in (0..).zip(&body.instructions) {
            for (position, &operand) in (0..).zip(&instruction.operands) {
                let used = operand_subject(index, position);
                let handle = match operand {
                    Operand::Symbol(Symbol::Variable(variable)) => {
                        relations.at_use(Subject::Variable(variable), used)
                    }
                    Operand::Symbol(_) | Operand::Constant(_) => relations.pointer(used),
                    _ => continue,
                };
                if handle.is_known() {
                    let known = constants.entry(body.key(function.index, operand));
                    let known: &mut Handle = known.or_insert(handle);
                    *known = known.or(handle);
                }
            }
        }
        Decoded {
            relations,
            constants,
        }
    }
}

impl<'r> Related<'r> {
    pub fn of(answers: Answers<'r>, function: u32) -> Result<Option<Self>> {
        let record = |name, version| match answers.records(name, version) {
            Some(records) => records.function(function),
            None => Ok(None),
        };
        let records = [
            record("must", MUST_VERSION)?,
            record("strict", STRICT_VERSION)?,
        ];
        if records == [None, None] {
            return Ok(None);
        }
        let key = (function, records.map(|record| record.is_some()));
        let function = answers.reader.function_at(function);
        let mut cache = answers.reader.memos.get::<RelationsCache>().0.borrow_mut();
        if let Some(decoded) = cache.get(&key).cloned() {
            return Ok(Some(Related { function, decoded }));
        }
        let relations = Relations::decode(records[0], records[1])
            .map_err(|error| Error::damaged(format!("in {function}, {error}")))?;
        let decoded = Rc::new(Decoded::new(relations, function));
        cache.insert(key, decoded.clone());
        Ok(Some(Related { function, decoded }))
    }

    fn relations(&self) -> &Relations {
        &self.decoded.relations
    }

    pub fn handle(&self, key: Key) -> Option<Handle> {
        let subject = match key {
            Key::Argument { index, .. } => Subject::Argument(index),
            Key::Instruction(at) => Subject::Instruction(at.index),
            _ => return self.decoded.constants.get(&key).copied(),
        };
        (key.function() == Some(self.function.index)).then(|| self.relations().pointer(subject))
    }

    /// The pointer as the instruction that uses it sees it.
    pub fn at_use(&self, value: Option<Handle>, used: OperandRef) -> Handle {
        let subject = operand_subject(used.instruction.index, used.operand);
        let own = self.relations().pointer(subject);
        value.map_or(own, |value| own.or(value))
    }

    /// How many bytes of its object lie before the pointer at least, and how many from it on.
    pub fn margins(&self, handle: Handle) -> (u64, u64) {
        let relations = self.relations();
        (relations.floor(handle), relations.room(handle))
    }

    pub fn compare(
        &self,
        a: Handle,
        a_size: Option<u64>,
        b: Handle,
        b_size: Option<u64>,
    ) -> Option<(AliasAnswer, Scope)> {
        let (answer, always) = match self.relations().compare(a, a_size, b, b_size)? {
            Proof::Same => {
                let fixed = self.relations().fixed(a);
                (
                    AliasAnswer::Must,
                    matches!(fixed, Some(Fixed::Variable { .. })),
                )
            }
            Proof::Apart { always, .. } => (AliasAnswer::No, always),
        };
        Some((
            answer,
            if always {
                Scope::Always
            } else {
                Scope::SameIteration
            },
        ))
    }

    /// `Less` if the first access lies wholly below the second, within one iteration.
    pub fn order(
        &self,
        a: Handle,
        a_size: Option<u64>,
        b: Handle,
        b_size: Option<u64>,
    ) -> Option<Ordering> {
        match self.relations().compare(a, a_size, b, b_size)? {
            Proof::Apart { order, .. } => order,
            Proof::Same => None,
        }
    }

    /// How many bytes the second pointer lies above the first, within one iteration.
    pub fn distance(&self, a: Handle, b: Handle) -> Option<i128> {
        self.relations().distance(a, b)
    }

    pub fn explain(
        &self,
        a: Handle,
        a_size: Option<u64>,
        b: Handle,
        b_size: Option<u64>,
    ) -> Result<Vec<Reason<'r>>> {
        self.reasons(self.relations().explain(a, a_size, b, b_size))
    }

    fn instruction(&self, function: Option<u32>, index: u32) -> Result<Instruction<'r>> {
        let home = match function {
            Some(caller) => self.function.reader.functions().nth(caller as usize),
            None => Some(self.function),
        };
        home.and_then(|home| home.instruction(index))
            .ok_or_else(|| {
                let function = self.function;
                Error::damaged(format!(
                    "a fact of {function} cites an instruction that does not exist"
                ))
            })
    }

    fn reasons(&self, steps: Vec<Step>) -> Result<Vec<Reason<'r>>> {
        let reason = |step: Step| {
            let at = step
                .instruction
                .map(|index| self.instruction(step.function, index));
            Ok(Reason {
                text: step.text,
                instruction: at.transpose()?,
            })
        };
        steps.into_iter().map(reason).collect()
    }

    fn infeasible_edges(&self) -> Result<Vec<InfeasibleEdge<'r>>> {
        let edges = self.relations().infeasible().into_iter();
        edges
            .map(|edge| {
                Ok(InfeasibleEdge {
                    branch: self.instruction(None, edge.branch)?,
                    target: self.instruction(None, edge.target)?.block(),
                    why: self.reasons(edge.why)?,
                })
            })
            .collect()
    }

    /// Says so if every path to one of the values takes an infeasible edge.
    pub fn infeasibility(&self, keys: [Key; 2]) -> Result<Option<Reason<'r>>> {
        let edges = self.infeasible_edges()?;
        if edges.is_empty() {
            return Ok(None);
        }
        let cut: FxHashMap<[u32; 2], Instruction> = (edges.iter())
            .map(|edge| {
                (
                    [edge.branch.block().index(), edge.target.index()],
                    edge.branch,
                )
            })
            .collect();
        // For each block, the infeasible edge that it was reached through, the feasible ones first.
        let blocks = &self.function.body().blocks;
        let mut through = vec![None; blocks.len()];
        let mut open = std::collections::VecDeque::from([(0, None)]);
        while let Some((block, branch)) = open.pop_front() {
            if through[block as usize].is_none() {
                through[block as usize] = Some(branch);
                for &next in &blocks[block as usize].successors {
                    match cut.get(&[block, next]) {
                        Some(&own) => open.push_back((next, branch.or(Some(own)))),
                        None => open.push_front((next, branch)),
                    }
                }
            }
        }
        Ok(keys.into_iter().find_map(|key| {
            let value = self.function.reader.value_at(key);
            let branch = through[value.as_instruction()?.block().index() as usize]??;
            Some(Reason {
                text: format!("{value} lies on an infeasible path, whose conditions are not used"),
                instruction: Some(branch),
            })
        }))
    }
}

impl<'r> Answers<'r> {
    /// The branch edges of `function` that `strict` found no run to take. No answer relies on them.
    pub fn infeasible_edges(self, function: Function<'_>) -> Result<Vec<InfeasibleEdge<'r>>> {
        let related = Related::of(self, function.index)?;
        related.map_or(Ok(Vec::new()), |related| related.infeasible_edges())
    }

    pub(super) fn fixed_address(self, key: Key) -> Result<Option<Fixed>> {
        if let Key::Symbol(Symbol::Variable(variable)) = key {
            let offset = 0;
            return Ok(Some(Fixed::Variable { variable, offset }));
        }
        let home = match key {
            Key::Constant(first_use) => Some(first_use.instruction.function),
            _ => key.function(),
        };
        let related = home.map_or(Ok(None), |function| Related::of(self, function))?;
        Ok(related.and_then(|it| it.relations().fixed(it.handle(key)?)))
    }

    /// "must", if `must` gives both pointers one name that holds in every function.
    pub(super) fn at_one_fixed_address(self, keys: [Key; 2]) -> Result<Option<Alias<'r>>> {
        let fixed = self.fixed_address(keys[0])?;
        if fixed != self.fixed_address(keys[1])? {
            return Ok(None);
        }
        Ok(fixed.map(|fixed| {
            let (scope, text) = match fixed {
                Fixed::Variable { .. } => (Scope::Always, "one offset of one global variable"),
                Fixed::Cell { .. } => (Scope::SameIteration, "one run-time cell, while it lives"),
            };
            let reason = |key| {
                let value = self.reader.value_at(key);
                Reason {
                    text: format!("{value} can only point to {text}"),
                    instruction: value.as_instruction(),
                }
            };
            Alias {
                answer: AliasAnswer::Must,
                scope,
                by_types: false,
                why: keys.map(reason).into(),
            }
        }))
    }
}

/// Checks that the records of `must`, `strict` and `paths` are well formed.
pub(crate) fn verify_records(reader: &Reader) -> Result<()> {
    for function in reader.functions() {
        if let Some(related) = Related::of(reader.answers(), function.index)? {
            related.infeasible_edges()?;
            related.reasons(related.relations().all_reasons().collect())?;
        }
    }
    crate::queries::summary::verify(reader)
}
