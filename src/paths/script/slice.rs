//! Drops the steps and moves that no write, call, branch or result depends on.
//!
//! Fewer followed values mean more equal states where paths meet.

use super::*;
use crate::paths::terms::{Base, Terms};
use cranelift_entity::SecondaryMap;

/// A value that a script uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Use {
    Register(Register),
    Number(Number),
    /// The numbers in a stack slot.
    Slot(ValueId),
}

#[derive(Default)]
pub struct Needed {
    registers: SecondaryMap<Register, bool>,
    pub numbers: SecondaryMap<Number, bool>,
}

impl Needed {
    fn trim(&self, target: &mut Target) -> bool {
        target
            .register
            .take_if(|register| !self.registers[*register]);
        target.number.take_if(|number| !self.numbers[*number]);
        target.register.is_some() || target.number.is_some()
    }
}

fn fixed_base(terms: &Terms, pointer: Pointer) -> Option<Base> {
    match pointer.source {
        Pointee::Fixed(set) => Some(terms[terms[set].first()?.base].base),
        Pointee::Register(_) => None,
    }
}

pub fn slot_of(terms: &Terms, pointer: Pointer) -> Option<ValueId> {
    match fixed_base(terms, pointer)? {
        Base::Local { slot, .. } => Some(slot),
        _ => None,
    }
}

fn register(pointer: Pointer) -> Option<Use> {
    match pointer.source {
        Pointee::Register(register) => Some(Use::Register(register)),
        Pointee::Fixed(_) => None,
    }
}

/// Calls `visit(result, used)` for each value that `node` uses: to compute `result`, or for its
/// own sake.
pub fn uses(node: &Node, terms: &Terms, mut visit: impl FnMut(Option<Use>, Use)) {
    let mut need = |result: Option<Use>, used: Option<Use>| {
        used.into_iter().for_each(|used| visit(result, used))
    };
    let slot = |pointer| slot_of(terms, pointer).map(Use::Slot);
    for step in &node.steps {
        match *step {
            Step::Load { to, address, .. } => {
                if let Some(loaded) = to.register {
                    need(Some(Use::Register(loaded)), register(address));
                }
                if let Some(loaded) = to.number {
                    need(
                        Some(Use::Number(loaded)),
                        register(address).or(slot(address)),
                    );
                }
            }
            Step::Store { address, value, .. } => {
                need(None, register(address));
                need(None, register(value.pointer));
                need(None, value.number.map(Use::Number));
            }
            Step::Union { to, ref from } => from
                .iter()
                .for_each(|&from| need(Some(Use::Register(to)), register(from))),
            Step::Copy { to, from, .. } => {
                need(None, register(to));
                need(slot(to), slot(from));
                need(None, register(from));
            }
            Step::Forget(pointer) | Step::Escape(pointer) => need(None, register(pointer)),
            Step::Clobber => {}
        }
    }
    let mut whole = |scalar: Scalar| {
        need(None, register(scalar.pointer));
        need(None, scalar.number.map(Use::Number));
    };
    match &node.end {
        End::Unreachable | End::Unwind => {}
        End::Return(results) => results.iter().copied().for_each(whole),
        End::Call(call) => call
            .arguments
            .iter()
            .for_each(|&(.., scalar)| whole(scalar)),
        End::Branch {
            tested,
            edges,
            is_select,
        } => {
            let tested = tested.map(Use::Number);
            need(None, tested.filter(|_| !is_select));
            for &(to, from) in edges.iter().flat_map(|edge| &edge.moves) {
                let sides = [
                    (to.register.map(Use::Register), register(from.pointer)),
                    (to.number.map(Use::Number), from.number.map(Use::Number)),
                ];
                for (result, used) in sides.into_iter().filter(|(result, _)| result.is_some()) {
                    need(result, used);
                    need(result, tested);
                }
            }
        }
    }
}

pub fn slice(script: &mut Script, terms: &Terms) -> Needed {
    // Only a slot or a parameter's memory is likely to be tested later.
    for step in script.nodes.values_mut().flat_map(|node| &mut node.steps) {
        if let Step::Store { address, value, .. } = step
            && !matches!(
                fixed_base(terms, *address),
                Some(Base::Local { .. } | Base::Parameter { .. })
            )
        {
            value
                .number
                .take_if(|number| script.numbers[*number].possible.constant().is_none());
        }
    }
    let needed = needed(script, terms);
    find_tags(script);
    for node in script.nodes.values_mut() {
        node.steps.retain_mut(|step| match step {
            Step::Load { to, .. } => needed.trim(to),
            Step::Union { to, .. } => needed.registers[*to],
            Step::Escape(pointer) | Step::Forget(pointer) => {
                pointer.source != Pointee::Fixed(SetId::EMPTY)
            }
            _ => true,
        });
        match &mut node.end {
            End::Call(call) => {
                for result in &mut call.results {
                    needed.trim(result);
                }
            }
            End::Branch {
                tested,
                edges,
                is_select,
            } => {
                for edge in edges.iter_mut() {
                    edge.moves.retain_mut(|(to, _)| needed.trim(to));
                }
                if *is_select && edges[0].moves.is_empty() {
                    edges.truncate(1);
                    *tested = None;
                }
            }
            _ => {}
        }
    }
    needed
}

fn needed(script: &Script, terms: &Terms) -> Needed {
    let mut pending = Vec::new();
    let mut dependencies = Vec::new();
    for node in script.nodes.values() {
        uses(node, terms, |result, used| match result {
            Some(result) => dependencies.push((result, used)),
            None => pending.push(used),
        });
    }
    dependencies.sort_unstable();
    let mut needed = Needed::default();
    while let Some(used) = pending.pop() {
        let flag = match used {
            Use::Register(register) => &mut needed.registers[register],
            Use::Number(number) => &mut needed.numbers[number],
            Use::Slot(_) => continue,
        };
        if std::mem::replace(flag, true) {
            continue;
        }
        let first = dependencies.partition_point(|&(result, _)| result < used);
        let sources = dependencies[first..]
            .iter()
            .take_while(|&&(result, _)| result == used);
        pending.extend(sources.map(|&(_, source)| source));
        if let Use::Number(number) = used {
            pending.extend(
                deciding_operands(script, number)
                    .iter()
                    .copied()
                    .map(Use::Number),
            );
        }
    }
    needed
}

/// The operands that a constraint on `number` says something about. `i < n` is remembered as a
/// whole, since following every counter and bound would keep many paths apart for nothing.
fn deciding_operands(script: &Script, number: Number) -> &[Number] {
    let definition = &script.numbers[number];
    let operands = definition.formula.operands();
    let is_constant = |&operand: &Number| script.numbers[operand].possible.constant().is_some();
    let is_logic = Domain::up_to(1).covers(&definition.possible);
    match definition.formula {
        Formula::Less { .. } if !operands.iter().any(is_constant) => &[],
        Formula::Binary { .. } if !is_logic && !operands.iter().any(is_constant) => &[],
        _ => operands,
    }
}

/// Clears `is_tag` on the numbers that count, and on those that nothing compares for equality.
fn find_tags(script: &mut Script) {
    let mut is_compared = SecondaryMap::<Number, bool>::new();
    for (number, definition) in &script.numbers {
        let operands = definition.formula.operands();
        let is_constant = |&operand: &Number| script.numbers[operand].possible.constant().is_some();
        let compares = match definition.formula {
            Formula::Equal(_) => operands.iter().any(is_constant),
            Formula::SignExtend { .. } | Formula::Truncate { .. } => true,
            _ => false,
        };
        operands
            .iter()
            .for_each(|&operand| is_compared[operand] |= compares);
        is_compared[number] |= Domain::up_to(1).covers(&definition.possible);
    }
    let mut counters = Vec::new();
    for node in script.nodes.values() {
        let End::Branch { tested, edges, .. } = &node.end else {
            continue;
        };
        tested.iter().for_each(|&tested| is_compared[tested] = true);
        for (to, from) in edges.iter().flat_map(|edge| &edge.moves) {
            if let (Some(to), Some(from)) = (to.number, from.number) {
                // It may be compared under the name of the phi.
                is_compared[from] = true;
                if matches!(script.numbers[from].formula, Formula::Widened { .. }) {
                    counters.push(to);
                }
            }
        }
    }
    counters
        .into_iter()
        .for_each(|counter| is_compared[counter] = false);
    for (number, definition) in &mut script.numbers {
        definition.is_tag &= is_compared[number];
    }
}
