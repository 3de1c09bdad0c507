//! Judges the reader's "must" and "no" for the pairs of accesses that a run compared.

use super::{Check, Tally};
use crate::log::{Log, Pair, Relation, Unjudged};
use crate::sites::{Access, Sites};
use aa_schema::model::AmlId;
use aa_schema::{AliasAnswer, Answers, Function, Instruction, Reader, Result, Scope, Value};

/// An access, as the reader knows it.
#[derive(Clone, Copy)]
pub struct Side<'r> {
    pub instruction: Instruction<'r>,
    pub pointer: Value<'r>,
    pub size: u64,
    operand: aa_schema::model::OperandRef,
}

/// An answer that the run contradicts.
pub struct FalseFact<'r> {
    pub check: Check,
    pub pair: Pair,
    pub earlier: Side<'r>,
    pub later: Side<'r>,
}

fn side(function: Function<'_>, access: Access) -> Option<Side<'_>> {
    let instruction = function.instruction(access.address.instruction.index)?;
    let pointer = instruction
        .operands()
        .nth(access.address.operand as usize)?;
    Some(Side {
        instruction,
        pointer,
        size: access.size.into(),
        operand: access.address,
    })
}

/// Whether the pointer may address an object whose memory the run uses again after it is freed.
fn may_be_reused(reader: &Reader, foreign: &[AmlId], pointer: Value) -> Result<bool> {
    let Ok(targets) = reader.answers().points_to(pointer) else {
        return Ok(false);
    };
    for object in targets.objects() {
        let is_foreign = |id| foreign.iter().any(|foreign| foreign.0 == id);
        if !object.backing()?.is_empty()
            || object.locations().any(|location| is_foreign(location.id()))
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// `foreign` has a location of each object whose allocator does not use `malloc`.
pub fn judge<'r>(
    reader: &'r Reader,
    asked: Answers<'r>,
    sites: &Sites,
    log: &Log,
    foreign: &[AmlId],
    tally: &mut Tally,
) -> Result<Vec<FalseFact<'r>>> {
    let functions: Vec<Function> = reader.functions().collect();
    let mut pairs: Vec<(Pair, [Access; 2])> = (log.pairs.iter())
        .filter_map(|&pair| {
            let access = |number: u32| sites.accesses.get(number as usize).copied();
            Some((pair, [access(pair.earlier)?, access(pair.later)?]))
        })
        .collect();
    let function_of = |access: Access| access.address.instruction.function;
    pairs.retain(|&(_, [earlier, later])| function_of(earlier) == function_of(later));
    pairs.sort_by_key(|(pair, _)| (pair.later, pair.earlier));

    let mut false_facts = Vec::new();
    for pairs in pairs.chunk_by(|a, b| function_of(a.1[0]) == function_of(b.1[0])) {
        let function = functions[function_of(pairs[0].1[0]) as usize];
        let compared: Vec<(Pair, Side, Side)> = (pairs.iter())
            .filter_map(|&(pair, [a, b])| Some((pair, side(function, a)?, side(function, b)?)))
            .filter(|(_, earlier, later)| earlier.pointer != later.pointer)
            .collect();
        let questions = compared
            .iter()
            .map(|(_, a, b)| [a, b].map(|it| (it.pointer, it.size, it.operand)));
        let answers = asked.alias_many(function, questions)?;
        for (&(pair, earlier, later), (answer, scope)) in compared.iter().zip(answers) {
            let (check, holds) = match (answer, pair.relation) {
                (AliasAnswer::No, Relation::EverShared) if scope == Scope::Always => {
                    (Check::NoAlias, false)
                }
                (_, Relation::EverShared) => continue,
                (AliasAnswer::No, relation) => (Check::NoAlias, relation == Relation::Apart),
                (AliasAnswer::Must, relation) => (Check::MustAlias, relation == Relation::Same),
                _ => continue,
            };
            let is_excused = |side: Side| may_be_reused(reader, foreign, side.pointer);
            if !holds && check == Check::NoAlias && is_excused(earlier)? && is_excused(later)? {
                tally.leave_unjudged(Unjudged::Ambiguous, 1);
                continue;
            }
            tally.count(check, 1);
            if !holds {
                false_facts.push(FalseFact {
                    check,
                    pair,
                    earlier,
                    later,
                });
            }
        }
    }
    // One fact may be contradicted in several ways, and by several accesses.
    let pointers = |fact: &FalseFact<'r>| {
        let (earlier, later) = (fact.earlier.pointer, fact.later.pointer);
        (
            fact.later.instruction.function(),
            earlier.min(later),
            earlier.max(later),
        )
    };
    false_facts.sort_by_key(|fact| (pointers(fact), fact.pair.relation == Relation::EverShared));
    false_facts.dedup_by_key(|fact| pointers(fact));
    Ok(false_facts)
}
