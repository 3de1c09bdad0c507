//! Follows a call's result through its function, to the variables and fields that receive it.

use super::{bindings, fields, lookup, slot_binding};
use crate::ir::debug::{SourcePosition, SourceTypeId, SourceTypeKind};
use crate::ir::{ConstKind, FunctionId, Op, Operand, Program, ValueId, VariableId};
use aa_schema::model::Symbol;
use rustc_hash::FxHashMap;
use std::cell::Cell;

/// How many copies of a result are followed.
const MOST_COPIES: usize = 32;
/// How many loads and offsets may lie between a store's address and a variable.
const LONGEST_ADDRESS: u32 = 6;

/// What becomes of a call's result.
#[derive(Clone, Default)]
pub struct Received {
    pub guesses: Vec<Guess>,
    /// Whether the function may return it, or an address within it.
    pub returned: bool,
}

/// A type that the result is taken to point to.
#[derive(Clone, Copy)]
pub struct Guess {
    pub ty: SourceTypeId,
    /// Where it is received, if that may be in an inlined function.
    pub inlined_at: Option<SourcePosition>,
    /// Unset if it rests on a choice among the members of a union, or the type may lie further in.
    pub is_sure: bool,
}

#[derive(Default)]
pub struct Receivers {
    /// For each function met so far, its (value, user) pairs that can pass a pointer on. Sorted.
    users: FxHashMap<FunctionId, Vec<(ValueId, ValueId)>>,
    results: FxHashMap<(FunctionId, ValueId), Received>,
}

impl Receivers {
    pub fn of(&mut self, program: &Program, function: FunctionId, call: ValueId) -> &Received {
        self.results.entry((function, call)).or_insert_with(|| {
            let users = self.users.entry(function);
            let users = users.or_insert_with(|| passing_users(program, function));
            Types::new(program, function).follow(call, users)
        })
    }
}

/// Whether the source declares `address` to point to characters, or other single bytes.
pub fn addresses_characters(program: &Program, function: FunctionId, address: Operand) -> bool {
    let is_literal = matches!(address, Operand::Const(id)
        if matches!(program.constants[id].kind, ConstKind::Symbol(Symbol::Variable(index))
            if program.variables[VariableId::from_u32(index)].text.is_some()));
    let addressed = surely_addressed(program, function, address);
    is_literal
        || addressed.is_some_and(|(ty, offset)| fields::is_in_characters(program, ty, offset))
}

/// The type that the source declares `address` to point into, and the offset within it.
pub fn surely_addressed(
    program: &Program,
    function: FunctionId,
    address: Operand,
) -> Option<(SourceTypeId, u64)> {
    let types = Types::new(program, function);
    types
        .addressed(address, 0)
        .filter(|_| !types.has_chosen.get())
}

fn passing_users(program: &Program, function: FunctionId) -> Vec<(ValueId, ValueId)> {
    let mut users = Vec::new();
    for (user, value) in program.functions[function].values.iter() {
        let mut note = |operand| {
            if let Operand::Value(used) = operand {
                users.push((used, user));
            }
        };
        match &value.op {
            Op::Store { value, .. } => note(*value),
            Op::Offset(offset) => note(offset.base),
            Op::SlotStore { .. }
            | Op::SlotLoad { .. }
            | Op::Phi(_)
            | Op::Select { .. }
            | Op::Cast { .. }
            | Op::Freeze(_)
            | Op::Insert { .. }
            | Op::Extract { .. }
            | Op::Return(_) => value.op.for_each_operand(note),
            _ => {}
        }
    }
    users.sort_unstable();
    users
}

/// The source types of one function's values.
struct Types<'p> {
    program: &'p Program,
    function: FunctionId,
    /// Set once a type has come from one of several members of a union.
    has_chosen: Cell<bool>,
}

impl<'p> Types<'p> {
    fn new(program: &'p Program, function: FunctionId) -> Self {
        Types {
            program,
            function,
            has_chosen: Cell::new(false),
        }
    }

    fn op(&self, value: ValueId) -> &Op {
        &self.program.functions[self.function].values[value].op
    }

    /// What the pointer at the start of a `holder`, which may be a wrapper such as `Box`, points to.
    fn pointee(&self, holder: SourceTypeId, offset: u64) -> Option<SourceTypeId> {
        let (pointer, is_chosen) = fields::pointer_at(self.program, holder, offset)?;
        self.has_chosen.set(self.has_chosen.get() || is_chosen);
        match self.program.debug.types[pointer].kind {
            SourceTypeKind::Pointer(target) => target,
            _ => None,
        }
    }

    fn follow(&self, call: ValueId, users: &[(ValueId, ValueId)]) -> Received {
        let source = self.program.debug.functions[self.function].as_ref();
        let mut received = Received::default();
        let mut guess = |ty: Option<SourceTypeId>, inlined_at| {
            let is_sure = !self.has_chosen.take();
            let guess = |ty| Guess {
                ty,
                inlined_at,
                is_sure,
            };
            received.guesses.extend(ty.map(guess));
        };
        let allocated = source.and_then(|source| lookup(&source.allocated_types, call));
        let here = source.and_then(|source| lookup(&source.positions, call));
        // `new T[n]` may put the count before its elements.
        let function = &self.program.functions[self.function];
        let is_array_new = |name: &str| name.starts_with("_Zna") || name.contains("naE");
        self.has_chosen
            .set(matches!(&function.values[call].op, Op::Call(call)
            if (self.program.direct_callee(call))
                .is_some_and(|callee| is_array_new(&self.program.functions[callee].name))));
        guess(allocated.copied(), here.copied());
        for binding in bindings(self.program, self.function, call) {
            let ty = match binding.is_address {
                true => binding.variable.ty,
                false => (binding.variable.ty)
                    .and_then(|ty| self.pointee(ty, binding.fragment.unwrap_or(0))),
            };
            guess(ty, binding.variable.position.filter(|_| binding.inlined));
        }

        // Each copy, with whether it still points to the start of the allocation.
        let mut copies = vec![(call, true)];
        let mut returned = false;
        for next in 0..MOST_COPIES {
            let Some(&(value, at_start)) = copies.get(next) else {
                break;
            };
            let first = users.partition_point(|&(used, _)| used < value);
            let own = users[first..].iter().take_while(|&&(it, _)| it == value);
            for &(_, user) in own.take(MOST_COPIES) {
                let holder = match self.op(user) {
                    &Op::SlotStore { slot, .. } => self.addressed(Operand::Value(slot), 0),
                    &Op::Store { address, .. } => self.addressed(address, 0),
                    Op::Return(_) => {
                        returned = true;
                        source.and_then(|source| Some((source.result?, 0)))
                    }
                    op => {
                        let moves =
                            matches!(op, Op::Offset(by) if by.bytes != 0 || !by.indices.is_empty());
                        if copies.iter().all(|&(copy, _)| copy != user) {
                            copies.push((user, at_start && !moves));
                        }
                        None
                    }
                };
                let holder = holder.filter(|_| at_start);
                guess(holder.and_then(|(ty, at)| self.pointee(ty, at)), None);
            }
        }
        received.returned = returned;
        received
    }

    /// The type of what `address` points into, and the offset within it.
    fn addressed(&self, address: Operand, depth: u32) -> Option<(SourceTypeId, u64)> {
        let program = self.program;
        let inner = |base| (depth < LONGEST_ADDRESS).then(|| self.addressed(base, depth + 1))?;
        let moved = |base, bytes| {
            let (ty, offset) = inner(base)?;
            Some((ty, offset.checked_add_signed(bytes)?))
        };
        let loaded = |from| {
            let (ty, offset) = inner(from)?;
            Some((self.pointee(ty, offset)?, 0))
        };
        let value = match address {
            Operand::Value(value) => value,
            Operand::Const(constant) => {
                return match program.constants[constant].kind {
                    ConstKind::Symbol(Symbol::Variable(index)) => {
                        let variable = &program.debug.variables[VariableId::from_u32(index)];
                        Some((variable.as_ref()?.ty?, 0))
                    }
                    ConstKind::Offset { base, bytes, .. } => moved(Operand::Const(base), bytes),
                    _ => None,
                };
            }
        };
        match self.op(value) {
            Op::Alloca { .. } => {
                let binding = slot_binding(program, self.function, value)?;
                Some((binding.variable.ty?, binding.fragment.unwrap_or(0)))
            }
            // Any element of an array will do.
            Op::Offset(offset) => moved(offset.base, offset.bytes),
            &Op::Load { address, .. } => loaded(address),
            &Op::SlotLoad { slot, .. } => loaded(Operand::Value(slot)),
            _ => {
                let all = bindings(program, self.function, value).iter();
                let mut pointers = all.filter(|it| !it.is_address && it.fragment.is_none());
                let bound = pointers.find_map(|it| Some((self.pointee(it.variable.ty?, 0)?, 0)));
                bound.or_else(|| match self.op(value) {
                    Op::Call(call) => {
                        let callee =
                            program.debug.functions[program.direct_callee(call)?].as_ref()?;
                        Some((self.pointee(callee.result?, 0)?, 0))
                    }
                    Op::Phi(inputs) => inputs.iter().take(2).find_map(|input| inner(input.1)),
                    &Op::Select {
                        then, otherwise, ..
                    } => inner(then).or_else(|| inner(otherwise)),
                    _ => None,
                })
            }
        }
    }
}
