//! Finds the C++ virtual tables that no virtual call can go through.
//!
//! An object has the table of each base class for a moment, while it is built and destroyed. If that
//! is the table's only use, and nothing reads memory before the next table replaces it, then no call
//! sees it. Under `finished-objects` it is enough that `this` is shown to nothing meanwhile.

use super::Input;
use super::claims::root;
use crate::ir::cfg::Cfg;
use crate::ir::{
    Call, Callee, ConstId, ConstKind, Function, FunctionId, Intrinsic, Op, Operand, Ordering,
    Program, ValueId, VariableId,
};
use crate::models::assumptions::Assumption;
use crate::points_to::universe::ObjectId;
use aa_schema::known::is_cxx_allocator;
use aa_schema::model::Symbol;
use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;

/// Constructors are followed through at most this many calls, up and down.
const DEEPEST: u32 = 16;
/// The store that replaces a table comes within this many instructions.
const FARTHEST: usize = 256;
/// The search visits each instruction this often on average.
const VISITS_PER_VALUE: usize = 8;

/// Where an object keeps its table's address, in one function.
#[derive(Clone, Copy)]
struct Slot {
    function: FunctionId,
    pointer: ValueId,
    offset: i64,
}

struct Search<'a> {
    input: &'a Input<'a>,
    program: &'a Program,
    points: &'a FxHashMap<ObjectId, Vec<i64>>,
    /// How often each function and variable is named, other than by a call or an alias.
    uses: FxHashMap<Symbol, i64>,
    callers: SecondaryMap<FunctionId, Vec<(FunctionId, ValueId)>>,
    visits_left: usize,
}

pub fn drop_tables(input: &Input, points: &mut FxHashMap<ObjectId, Vec<i64>>) {
    let (program, config) = (input.program, input.config);
    if points.is_empty() || !config.closed_world {
        return;
    }
    let mut search = Search::new(input, points);
    let mut stores = std::collections::BTreeMap::<Symbol, Vec<_>>::new();
    for (id, function) in &program.functions {
        for (value, definition) in &function.values {
            if let Some((table, address)) = search.stored_table(&definition.op) {
                stores.entry(table).or_default().push((id, value, address));
            } else if let Op::Call(call) = &definition.op
                && let Some(callee) = callee(program, call)
            {
                search.callers[callee].push((id, value));
            }
        }
    }
    stores.retain(|table, stores| {
        search.uses.get(table) == Some(&(stores.len() as i64))
            && (stores.iter()).all(|&(id, at, address)| search.is_unseen(id, at, address, 0, 0))
    });
    for table in stores.into_keys().filter_map(object) {
        points.remove(&table);
    }
}

fn object(symbol: Symbol) -> Option<ObjectId> {
    match symbol {
        Symbol::Variable(index) => Some(ObjectId::of_variable(VariableId::from_u32(index))),
        _ => None,
    }
}

/// The symbol that `constant` points into, through one offset or alias.
fn named(program: &Program, constant: ConstId) -> Option<Symbol> {
    let inner = match program.constants[constant].kind {
        ConstKind::Offset { base, .. } => base,
        ConstKind::Symbol(Symbol::Alias(index)) => program.aliases[index as usize].target,
        _ => constant,
    };
    match program.constants[inner].kind {
        ConstKind::Symbol(symbol @ (Symbol::Function(_) | Symbol::Variable(_))) => Some(symbol),
        _ => None,
    }
}

fn callee(program: &Program, call: &Call) -> Option<FunctionId> {
    let Callee::Pointer(Operand::Const(constant)) = call.callee else {
        return None;
    };
    match named(program, constant)? {
        Symbol::Function(index) => Some(FunctionId::from_u32(index)),
        _ => None,
    }
}

fn is_destructor(function: &Function) -> bool {
    let options = cpp_demangle::DemangleOptions::new().no_params();
    let symbol = cpp_demangle::Symbol::new(&function.name).ok();
    let name = symbol.and_then(|it| it.demangle_with_options(&options).ok());
    name.is_some_and(|name| {
        name.rsplit("::")
            .next()
            .is_some_and(|it| it.starts_with('~'))
    })
}

impl<'a> Search<'a> {
    fn new(input: &'a Input<'a>, points: &'a FxHashMap<ObjectId, Vec<i64>>) -> Self {
        let (program, mut uses) = (input.program, FxHashMap::default());
        let mut count = |symbol: Option<Symbol>, by| {
            if let Some(symbol) = symbol {
                *uses.entry(symbol).or_default() += by;
            }
        };
        program.for_each_use_but_calls(|constant| count(named(program, constant), 1));
        // Where `named` sees through an offset or alias, its uses count and it does not.
        for (id, constant) in &program.constants {
            if matches!(constant.kind, ConstKind::Offset { .. }) {
                count(named(program, id), -1);
            }
        }
        for alias in &program.aliases {
            if let ConstKind::Symbol(target @ Symbol::Function(_)) =
                program.constants[alias.target].kind
            {
                count(Some(target), -1);
            }
        }
        for &symbol in (input.models.interposed().symbols.iter()).chain(&program.retained) {
            let aliased = match symbol {
                Symbol::Alias(index) => named(program, program.aliases[index as usize].target),
                _ => Some(symbol),
            };
            count(aliased, 1);
        }
        let values: usize = program.functions.values().map(|it| it.values.len()).sum();
        Search {
            input,
            program,
            points,
            uses,
            callers: SecondaryMap::new(),
            visits_left: VISITS_PER_VALUE * values.max(1 << 14),
        }
    }

    /// The table that `op` stores, and where.
    fn stored_table(&self, op: &Op) -> Option<(Symbol, Operand)> {
        let &Op::Store {
            address,
            value: Operand::Const(value),
            ..
        } = op
        else {
            return None;
        };
        let table = named(self.program, value)?;
        (self.points.contains_key(&object(table)?)).then_some((table, address))
    }

    /// Whether nothing sees the table that `at` leaves `distance` bytes from `address`.
    fn is_unseen(
        &mut self,
        id: FunctionId,
        at: ValueId,
        address: Operand,
        distance: i64,
        depth: u32,
    ) -> bool {
        let function = &self.program.functions[id];
        let (Operand::Value(pointer), offset) = root(function, address) else {
            return false;
        };
        let slot = Slot {
            function: id,
            pointer,
            offset: offset.wrapping_add(distance),
        };
        let (replaced, is_quiet) = self.replacement(slot, at);
        let is_hidden = |this: &mut Self| {
            this.input.config.assumes(Assumption::FinishedObjects)
                && !this.shows(slot, replaced, depth)
        };
        let is_this = pointer.index() == 0 && !function.parameters.is_empty();
        if replaced.is_none() && is_this && is_destructor(function) {
            return is_hidden(self);
        }
        self.visits_left = self.visits_left.saturating_sub(FARTHEST);
        if depth == DEEPEST || self.visits_left == 0 || !(is_quiet || is_hidden(self)) {
            return false;
        }
        if replaced.is_some() {
            return true;
        }
        let is_named = self.uses.get(&Symbol::Function(id.as_u32())) > Some(&0);
        let is_only_called = is_this && !is_named && function.name.starts_with("_Z");
        is_only_called
            && self.callers[id].clone().into_iter().all(|(caller, call)| {
                let Op::Call(instruction) = &self.program.functions[caller].values[call].op else {
                    return false;
                };
                (instruction.arguments.first()).is_some_and(|it| {
                    self.is_unseen(caller, call, it.value, slot.offset, depth + 1)
                })
            })
    }

    /// The store of a table to `slot` that follows `at`, unless an exception ends the object first.
    /// Also whether nothing can read memory until then, or else until the function returns.
    fn replacement(&self, slot: Slot, at: ValueId) -> (Option<ValueId>, bool) {
        let function = &self.program.functions[slot.function];
        let after = |&value: &ValueId| {
            let (definition, block) = (&function.values[value], function.values[value].block);
            let block = &function.blocks[block];
            match (&definition.op, &block.successors[..]) {
                _ if block.values.last() != Some(&value) => Some(ValueId::new(value.index() + 1)),
                (Op::Jump, &[next]) => function.blocks[next].values.iter().min().copied(),
                (Op::Call(call), &[next, _]) if call.catches => {
                    function.blocks[next].values.iter().min().copied()
                }
                _ => None,
            }
        };
        let replaces = |&value: &ValueId| {
            let place = (Operand::Value(slot.pointer), slot.offset);
            (self.stored_table(&function.values[value].op))
                .is_some_and(|(_, address)| root(function, address) == place)
        };
        let is_later = |&found: &ValueId| {
            let [from, to] = [at, found].map(|it| function.values[it].block);
            let dominates = |cfg: &Cfg| cfg.is_reachable(from) && cfg.dominates(from, to);
            self.input.cfg(slot.function).is_some_and(dominates) && (from != to || at < found)
        };
        let mut is_quiet = true;
        let following = std::iter::successors(after(&at), after).take(FARTHEST);
        for value in following.take_while(|&it| it != slot.pointer) {
            if replaces(&value) && is_later(&value) {
                return (Some(value), is_quiet);
            }
            match &function.values[value].op {
                Op::Return(_) => return (None, is_quiet),
                Op::Store { ordering, .. } => is_quiet &= *ordering == Ordering::Plain,
                Op::SlotLoad { .. } | Op::SlotStore { .. } | Op::Offset(_) | Op::Cast { .. } => {}
                Op::Binary { .. } | Op::Phi(_) | Op::Jump => {}
                Op::Call(call) if self.is_blind(call) => {}
                _ => is_quiet = false,
            }
        }
        (None, false)
    }

    /// Whether `call` reads no memory, and surely returns.
    fn is_blind(&self, call: &Call) -> bool {
        use Intrinsic::{EndsLifetime, Fills, StartsLifetime};
        matches!(
            self.program.intrinsic(call),
            Some(Fills | StartsLifetime | EndsLifetime)
        )
    }

    /// Whether its function may read `slot` or let its object be seen, other than after `until`.
    fn shows(&mut self, slot: Slot, until: Option<ValueId>, depth: u32) -> bool {
        let (program, function) = (self.program, &self.program.functions[slot.function]);
        let visits_left = self.visits_left.checked_sub(function.values.len());
        let (Some(cfg), Some(left), true) =
            (self.input.cfg(slot.function), visits_left, depth < DEEPEST)
        else {
            return true;
        };
        self.visits_left = left;
        // A pointer to a later member does not lead back to the table.
        let distance = |operand| {
            let (pointer, offset) = root(function, operand);
            let distance = slot.offset.checked_sub(offset).filter(|&it| it >= 0);
            distance.filter(|_| pointer == Operand::Value(slot.pointer))
        };
        function.values.iter().any(|(id, value)| {
            let is_after = until.is_some_and(|end| match function.values[end].block {
                block if block == value.block => id > end && !matches!(value.op, Op::Phi(_)),
                block => cfg.is_reachable(value.block) && cfg.dominates(block, value.block),
            });
            match &value.op {
                _ if is_after => false,
                Op::SlotStore { .. } | Op::Compare { .. } => false,
                Op::Offset(_) | Op::SlotLoad { .. }
                    if root(function, Operand::Value(id)).0 == Operand::Value(slot.pointer) =>
                {
                    false
                }
                &Op::Store { value, .. } => distance(value).is_some(),
                &Op::Load { address, .. } => distance(address).is_some_and(|it| {
                    program.types[value.ty]
                        .size
                        .is_none_or(|size| size > it as u64)
                }),
                Op::Call(call) if call.bundled.is_empty() => {
                    let mut given = call.arguments.iter().enumerate();
                    given.any(|(index, argument)| {
                        distance(argument.value)
                            .is_some_and(|offset| self.callee_shows(call, index, offset, depth))
                    })
                }
                op => {
                    let mut is_used = false;
                    op.for_each_operand(|operand| is_used |= distance(operand).is_some());
                    is_used
                }
            }
        })
    }

    fn callee_shows(&mut self, call: &Call, index: usize, offset: i64, depth: u32) -> bool {
        let Some(id) = callee(self.program, call) else {
            return true;
        };
        let function = &self.program.functions[id];
        let slot = Slot {
            function: id,
            pointer: ValueId::new(index),
            offset,
        };
        !self.is_blind(call)
            && !is_cxx_allocator(&function.name)
            && (index >= function.parameters.len() || self.shows(slot, None, depth + 1))
    }
}
