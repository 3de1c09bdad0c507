//! One function in running order, with the small questions that `must` and `strict` both ask.

use crate::ir::cfg::Cfg;
use crate::ir::{
    BlockId, CastOp, ConstId, ConstKind, Function, FunctionId, Linkage, Op, Operand, Program,
    TypeId, TypeKind, ValueId,
};
use aa_schema::model::Symbol;
use aa_schema::relations::Subject;
use cranelift_entity::EntityRef;
use smallvec::SmallVec;

/// How many offsets and aliases are peeled off a constant.
const CONSTANT_DEPTH: usize = 16;

pub struct Body<'a> {
    pub program: &'a Program,
    pub id: FunctionId,
    pub function: &'a Function,
    pub cfg: Cfg,
    /// The values of the reachable blocks, in reverse postorder.
    pub order: Vec<ValueId>,
    rank: Vec<u32>,
}

/// A constant address, as bytes from a constant that has no offset of its own.
#[derive(Clone, Copy)]
pub struct Displaced {
    pub base: ConstId,
    pub bytes: i64,
    pub inbounds: bool,
}

pub fn displaced(program: &Program, constant: ConstId) -> Displaced {
    let mut found = Displaced {
        base: constant,
        bytes: 0,
        inbounds: true,
    };
    for _ in 0..CONSTANT_DEPTH {
        let (inner, bytes, inbounds) = match program.constants[found.base].kind {
            ConstKind::Offset {
                base,
                bytes,
                inbounds,
            } => (base, bytes, inbounds),
            ConstKind::Cast(CastOp::Bitcast, inner) => (inner, 0, true),
            ConstKind::Symbol(Symbol::Alias(alias)) => {
                let alias = &program.aliases[alias as usize];
                if !is_final(alias.linkage) {
                    break;
                }
                (alias.target, 0, true)
            }
            _ => break,
        };
        if program.constants[inner].ty != program.constants[constant].ty {
            break;
        }
        found = Displaced {
            base: inner,
            bytes: found.bytes.wrapping_add(bytes),
            inbounds: found.inbounds && inbounds,
        };
    }
    found
}

/// Whether the module's definition is the one that runs, or behaves as it does.
pub fn is_final(linkage: Linkage) -> bool {
    matches!(linkage, Linkage::Local | Linkage::Exported)
}

/// The low `bits` of `number`, sign-extended.
pub fn wrap(number: i64, bits: u32) -> i64 {
    number << (64 - bits) >> (64 - bits)
}

impl<'a> Body<'a> {
    pub fn new(program: &'a Program, id: FunctionId) -> Body<'a> {
        let function = &program.functions[id];
        let cfg = Cfg::new(function);
        let blocks = cfg.reverse_postorder().iter();
        let order: Vec<ValueId> = (blocks.flat_map(|&block| &function.blocks[block].values))
            .copied()
            .collect();
        let mut rank = vec![u32::MAX; function.values.len()];
        rank[..function.parameters.len()].fill(0);
        for (position, value) in (1..).zip(&order) {
            rank[value.index()] = position;
        }
        Body {
            program,
            id,
            function,
            cfg,
            order,
            rank,
        }
    }

    /// 0 for a parameter, one more than the place in `order`, or `u32::MAX` if unreachable.
    pub fn rank(&self, value: ValueId) -> u32 {
        self.rank[value.index()]
    }

    pub fn op(&self, value: ValueId) -> &'a Op {
        &self.function.values[value].op
    }

    pub fn block(&self, value: ValueId) -> BlockId {
        self.function.values[value].block
    }

    pub fn parameters(&self) -> impl Iterator<Item = ValueId> + use<> {
        (0..self.function.parameters.len()).map(ValueId::new)
    }

    /// The parameters, then `order`.
    pub fn values(&self) -> impl Iterator<Item = ValueId> {
        self.parameters().chain(self.order.iter().copied())
    }

    /// Whether every path to `later` has passed `earlier`.
    pub fn precedes(&self, earlier: ValueId, later: ValueId) -> bool {
        self.rank(earlier) < self.rank(later)
            && self.cfg.dominates(self.block(earlier), self.block(later))
    }

    pub fn type_of(&self, operand: impl Into<Operand>) -> TypeId {
        self.program.type_of(self.function, operand.into())
    }

    pub fn is_pointer(&self, operand: impl Into<Operand>) -> bool {
        let kind = &self.program.types[self.type_of(operand)].kind;
        matches!(kind, TypeKind::Pointer { .. })
    }

    pub fn address_bits(&self) -> u32 {
        (self.program.pointer_bytes * 8).clamp(8, 64) as u32
    }

    /// The width of a number that we compute with: an integer of at most 64 bits, or a pointer in
    /// address space 0.
    pub fn bits(&self, operand: impl Into<Operand>) -> Option<u32> {
        match self.program.types[self.type_of(operand)].kind {
            TypeKind::Int { bits } if bits <= 64 => Some(bits),
            TypeKind::Pointer { address_space: 0 } if self.program.pointer_bytes <= 8 => {
                Some(self.address_bits())
            }
            _ => None,
        }
    }

    pub fn size_of(&self, operand: impl Into<Operand>) -> Option<u64> {
        self.program.types[self.type_of(operand)].size
    }

    pub fn is_undefined(&self, operand: Operand) -> bool {
        matches!(operand, Operand::Const(constant)
            if matches!(self.program.constants[constant].kind, ConstKind::Undefined))
    }

    pub fn is_poison(&self, operand: Operand) -> bool {
        matches!(operand, Operand::Const(constant) if self.program.constants[constant].is_poison)
    }

    /// The operand that `value` passes on unchanged, whatever memory holds.
    pub fn passes_on(&self, value: ValueId) -> Option<Operand> {
        let operand = match *self.op(value) {
            Op::SlotLoad { value, .. } => value?,
            Op::Cast {
                op: CastOp::Bitcast,
                value,
                ..
            } => value,
            _ => return None,
        };
        (self.type_of(operand) == self.type_of(value)).then_some(operand)
    }

    /// A phi's input from each reachable predecessor, in reverse postorder. `None` if one is
    /// missing or has another type, as can happen for a promoted slot.
    pub fn inputs(&self, phi: ValueId) -> Option<SmallVec<[(BlockId, Operand); 4]>> {
        let Op::Phi(all) = self.op(phi) else {
            return None;
        };
        let mut inputs: SmallVec<[_; 4]> = SmallVec::from_slice(all);
        inputs.retain(|input| self.cfg.is_reachable(input.0));
        inputs.sort_unstable_by_key(|input| self.cfg.order(input.0));
        inputs.dedup_by_key(|input| input.0);
        let complete = inputs.len() == self.cfg.predecessors(self.block(phi)).len();
        let typed = (inputs.iter()).all(|input| self.type_of(input.1) == self.type_of(phi));
        (complete && typed && !inputs.is_empty()).then_some(inputs)
    }

    /// `None` for a phi that promotion added.
    pub fn subject(&self, value: ValueId) -> Option<Subject> {
        match value.index() < self.function.parameters.len() {
            true => Some(Subject::Argument(value.as_u32())),
            false => (self.function.instruction_index(value)).map(Subject::Instruction),
        }
    }

    /// The pointer operands that have facts of their own: the address of a load or store, and the
    /// constant arguments of a call that takes several pointers.
    pub fn pointer_uses(&self, user: ValueId) -> SmallVec<[(Subject, Operand); 2]> {
        let mut uses: SmallVec<[(u32, Operand); 2]> = SmallVec::new();
        match self.op(user) {
            Op::Load { address, .. }
            | Op::AtomicUpdate { address, .. }
            | Op::CompareExchange { address, .. } => uses.push((0, *address)),
            Op::Store { address, .. } => uses.push((1, *address)),
            Op::Call(call) => {
                uses.extend((0..).zip(call.arguments.iter().map(|argument| argument.value)));
                uses.retain(|entry| self.is_pointer(entry.1));
                if uses.len() < 2 {
                    uses.clear();
                }
                uses.retain(|entry| matches!(entry.1, Operand::Const(_)));
            }
            _ => {}
        }
        let Some(instruction) = self.function.instruction_index(user) else {
            return SmallVec::new();
        };
        let subject = |operand| Subject::Operand {
            instruction,
            operand,
        };
        (uses.into_iter().map(|(index, used)| (subject(index), used))).collect()
    }

    /// The global variable that `constant` is the address of, if all threads share it.
    pub fn shared_variable(&self, constant: ConstId) -> Option<u32> {
        let ConstKind::Symbol(Symbol::Variable(index)) = self.program.constants[constant].kind
        else {
            return None;
        };
        let variable = &self.program.variables[EntityRef::new(index as usize)];
        (!variable.thread_local).then_some(index)
    }
}

impl From<ValueId> for Operand {
    fn from(value: ValueId) -> Operand {
        Operand::Value(value)
    }
}
