//! Turns the conditions of branches, switches and assumptions into guards.

use super::knowledge::{Fact, Scope};
use super::linear::{Form, Range};
use super::search::Chain;
use super::walk::{Contradiction, EXACT, SIGNED, UNSIGNED, Walk};
use crate::ir::{BinaryOp, BlockId, CastOp, Intrinsic, Op, Operand, Predicate, ValueId};
use aa_schema::relations::strict::{Reason, Rule};
use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

/// How many parts of one condition are read.
const MAX_PARTS: usize = 24;

#[derive(Clone, Copy)]
pub enum Condition {
    Is(Operand, bool),
    /// The operand, read as signed, is within the range, as this `switch` shows.
    Within(Operand, Range, ValueId),
}

/// A part of a condition. One that was tested before the paths met in a block speaks only of the
/// values that are fixed before it.
#[derive(Clone, Copy)]
struct Part {
    condition: Condition,
    before: Option<BlockId>,
}

type Facts = SmallVec<[Fact; 4]>;

impl Walk<'_> {
    /// Notes what holds on each edge out of `block`.
    pub fn note_conditions(&mut self, block: BlockId) {
        let own = &self.body.function.blocks[block];
        let Some(&last) = own.values.last() else {
            return;
        };
        match (self.body.op(last), &own.successors[..]) {
            (&Op::Branch { condition }, &[taken, other]) if taken != other => {
                (self.conditions).insert((block, taken), Condition::Is(condition, true));
                (self.conditions).insert((block, other), Condition::Is(condition, false));
            }
            (Op::Switch { value, cases }, [default, targets @ ..]) if !cases.contains(&None) => {
                let mut ranges: FxHashMap<BlockId, Range> = FxHashMap::default();
                for (case, &target) in cases.iter().flatten().zip(targets) {
                    let case = i128::from(*case);
                    let range = ranges.entry(target).or_insert(Range::new(case, case));
                    *range = Range::new(range.low.min(case), range.high.max(case));
                }
                ranges.remove(default);
                for (target, range) in ranges {
                    (self.conditions)
                        .insert((block, target), Condition::Within(*value, range, last));
                }
            }
            _ => {}
        }
    }

    /// Opens the scope of an edge, if its condition says anything.
    pub fn follow_edge(&mut self, edge: (BlockId, BlockId), outer: Scope) -> Option<Scope> {
        let condition = self.conditions.get(&edge).copied();
        let entered = condition.and_then(|c| self.enter(c, Rule::Branch, outer));
        let scope = entered.as_ref().map(|entered| entered.0);
        if let Some((_, Some(why))) = entered {
            self.contradictions.push(Contradiction { edge, why });
        }
        let first = self.body.function.blocks[edge.1].values.first();
        if first.is_some_and(|&value| matches!(self.body.op(value), Op::Phi(_))) {
            self.edge_scopes.insert(edge, scope.unwrap_or(outer));
        }
        scope
    }

    pub fn follow_assumption(&mut self, value: ValueId, outer: Scope) -> Option<Scope> {
        let Op::Call(call) = self.body.op(value) else {
            return None;
        };
        let Intrinsic::Assume = self.body.program.intrinsic(call)? else {
            return None;
        };
        let condition = Condition::Is(call.arguments.first()?.value, true);
        Some(self.enter(condition, Rule::Assumed, outer)?.0)
    }

    /// Opens a scope in which the condition holds. If it cannot, also gives the chain of reasons.
    pub fn enter(
        &mut self,
        condition: Condition,
        rule: Rule,
        outer: Scope,
    ) -> Option<(Scope, Option<Chain>)> {
        if self.knowledge.is_infeasible(outer) {
            return None;
        }
        let facts = self.facts_of(condition, rule, outer);
        if facts.is_empty() {
            return None;
        }
        let scope = self.knowledge.open_scope(outer);
        let contradiction = facts.into_iter().find_map(|fact| self.assume(fact, scope));
        if contradiction.is_some() {
            self.knowledge.mark_infeasible(scope);
        }
        Some((scope, contradiction))
    }

    fn facts_of(&self, condition: Condition, rule: Rule, scope: Scope) -> Facts {
        let before = None;
        let mut parts: SmallVec<[Part; 4]> = smallvec![Part { condition, before }];
        let mut facts = Facts::new();
        let mut done = 0;
        while let Some(&Part { condition, before }) = parts.get(done).filter(|_| done < MAX_PARTS) {
            done += 1;
            let mut found = Facts::new();
            match condition {
                Condition::Within(operand, range, switch) => {
                    if let Some(form) = self.reading(operand, SIGNED) {
                        let reason = self.reason(rule, switch);
                        found.push(at_most(form.signed(-1).shifted(range.low), reason));
                        found.push(at_most(form.shifted(-range.high), reason));
                    }
                }
                Condition::Is(operand, truth) => {
                    if let Operand::Value(value) = self.equalities.original(operand) {
                        self.split(value, truth, before, &mut parts);
                        self.read_comparison(value, truth, rule, scope, &mut found);
                    }
                }
            }
            found.retain(|fact| before.is_none_or(|b| self.is_fixed_before(&fact.form.terms, b)));
            facts.extend(found);
        }
        facts
    }

    /// Adds what follows from a boolean that is made of other booleans.
    fn split(
        &self,
        value: ValueId,
        truth: bool,
        before: Option<BlockId>,
        parts: &mut SmallVec<[Part; 4]>,
    ) -> Option<()> {
        let body = self.body;
        let constant = |operand| Some(body.program.integer(operand)? != 0);
        let mut add = |condition, before| parts.push(Part { condition, before });
        let mut holds = |operand, truth| add(Condition::Is(operand, truth), before);
        match *body.op(value) {
            Op::Binary {
                op, left, right, ..
            } => match (op, truth) {
                (BinaryOp::And, true) | (BinaryOp::Or, false) => {
                    holds(left, truth);
                    holds(right, truth);
                }
                (BinaryOp::Xor, _) => holds(left, truth != constant(right)?),
                _ => {}
            },
            Op::Select {
                condition,
                then,
                otherwise,
            } => {
                let picks_then = constant(otherwise) == Some(!truth);
                if picks_then || constant(then) == Some(!truth) {
                    holds(condition, picks_then);
                    holds(if picks_then { then } else { otherwise }, truth);
                }
            }
            // A boolean that went through a variable or an `int`.
            Op::Cast {
                op: CastOp::Truncate,
                value,
                ..
            } => holds(self.widened_boolean(value)?, truth),
            Op::Compare {
                predicate: predicate @ (Predicate::Eq | Predicate::Ne),
                left,
                right,
            } if constant(right) == Some(false) => {
                holds(
                    self.widened_boolean(left)?,
                    truth == (predicate == Predicate::Ne),
                );
            }
            // `a && b` without optimisation: only one edge can give this truth.
            Op::Phi(_) if before.is_none() && !self.is_header(body.block(value)) => {
                let block = body.block(value);
                let mut inputs = body.inputs(value)?;
                inputs.retain(|input| constant(input.1) != Some(!truth));
                let [(mut from, input)] = inputs[..] else {
                    return None;
                };
                add(Condition::Is(input, truth), Some(block));
                let mut to = block;
                for _ in 0..MAX_PARTS {
                    if let Some(&condition) = self.conditions.get(&(from, to)) {
                        add(condition, Some(block));
                    }
                    if body.cfg.dominates(from, block) {
                        break;
                    }
                    (from, to) = (self.sole_entry(from)?, from);
                }
            }
            _ => {}
        }
        Some(())
    }

    fn is_header(&self, block: BlockId) -> bool {
        let cfg = &self.body.cfg;
        let last = cfg.predecessors(block).last();
        last.is_some_and(|&from| cfg.order(from) >= cfg.order(block) || !self.visited[from.index()])
    }

    fn widened_boolean(&self, operand: Operand) -> Option<Operand> {
        let Operand::Value(value) = self.equalities.original(operand) else {
            return None;
        };
        match *self.body.op(value) {
            Op::Cast {
                op: CastOp::ZeroExtend,
                value,
                ..
            } if self.body.bits(value) == Some(1) => Some(value),
            _ => None,
        }
    }

    fn read_comparison(
        &self,
        value: ValueId,
        truth: bool,
        rule: Rule,
        scope: Scope,
        facts: &mut Facts,
    ) -> Option<()> {
        use Predicate::*;
        let Op::Compare {
            predicate,
            left,
            right,
        } = *self.body.op(value)
        else {
            return None;
        };
        let (is_pointer, reason) = (self.body.is_pointer(left), self.reason(rule, value));
        let swapped = matches!(predicate, Ugt | Uge | Sgt | Sge) == truth;
        let (low, high) = if swapped {
            (right, left)
        } else {
            (left, right)
        };
        let (low, high) = (self.readings(low)?, self.readings(high)?);
        let difference = |reading: usize| low[reading].minus(&high[reading]);
        let mut add = |form: Option<Form>, unequal| {
            let fact = form.map(|form| Fact {
                form,
                unequal,
                reason,
            });
            facts.extend(fact.filter(|fact| !facts.contains(fact)));
        };
        if let Eq | Ne = predicate {
            let unequal = (predicate == Ne) == truth;
            let is_null = |side| matches!(side, Operand::Const(_)) && is_pointer;
            for reading in [SIGNED, UNSIGNED] {
                if (reading == EXACT || !is_pointer) && !is_null(left) && !is_null(right) {
                    add(difference(reading), unequal);
                    add(
                        difference(reading)
                            .filter(|_| !unequal)
                            .map(|d| d.signed(-1)),
                        false,
                    );
                }
            }
            return Some(());
        }
        let gap = i128::from(matches!(predicate, Ult | Ugt | Slt | Sgt) == truth);
        let ordered = |reading| Some(difference(reading)?.shifted(gap));
        let at_least_zero = |form| self.knowledge.range(form, scope).low >= 0;
        match (matches!(predicate, Ult | Ule | Ugt | Uge), is_pointer) {
            (true, true) => add(ordered(EXACT), false),
            (false, true) => {}
            (true, false) => {
                add(ordered(UNSIGNED), false);
                if at_least_zero(&high[SIGNED]) {
                    add(Some(low[SIGNED].signed(-1)), false);
                    add(ordered(SIGNED), false);
                }
            }
            (false, false) => {
                add(ordered(SIGNED), false);
                if at_least_zero(&low[SIGNED]) {
                    add(ordered(UNSIGNED), false);
                }
            }
        }
        Some(())
    }

    /// Adds a guard to the latest scope, or gives the reasons that it contradicts: a negative
    /// cycle through the new edge.
    fn assume(&mut self, mut fact: Fact, scope: Scope) -> Option<Chain> {
        if fact.unequal {
            for sign in [1, -1] {
                let form = fact.form.signed(sign);
                let bound = self.paths(&form, scope).above(&self.knowledge, &[]);
                if bound.is_some_and(|bound| bound.value == 0) {
                    return self.assume(at_most(form.shifted(1), fact.reason), scope);
                }
            }
        } else {
            fact.form = fact.form.normalised();
            let opposite = self.paths(&fact.form.signed(-1), scope);
            let bound = opposite.above(&self.knowledge, &[]);
            if let Some(bound) = bound.filter(|bound| bound.value < 0) {
                let mut why = opposite.why(&self.knowledge, &[], bound);
                why.push(fact.reason);
                return Some(why);
            }
        }
        let least = self.knowledge.range(&fact.form, scope).low;
        for &(atom, factor) in &fact.form.terms {
            let mut bounds = self.knowledge.bounds(atom, scope);
            if !fact.unequal && !self.knowledge[atom].is_pointer {
                // The other terms leave this one `-least` above its own least value.
                let room = (-least).div_euclid(factor.abs().into());
                bounds.cap(factor, room - bounds.range.end(-factor), Some(fact.reason));
            }
            let kept = fact.unequal || fact.form.terms.len() > 1;
            (self.knowledge).add_guard(atom, scope, bounds, kept.then(|| fact.clone()));
        }
        None
    }
}

fn at_most(form: Form, reason: Reason) -> Fact {
    Fact {
        form,
        unequal: false,
        reason,
    }
}
