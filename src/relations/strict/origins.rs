//! Which objects each pointer is visibly based on, and from when other pointers can be.
//!
//! Times are ranks in reverse postorder. A pointer that comes from a load, a call or an integer is
//! born at that instruction. A local object is exposed at the earliest time that can follow a use
//! which lets its address out of sight.

use crate::ir::cfg::strongly_connected;
use crate::ir::{BlockId, Call, ConstId, ConstKind, Op, Operand, Ordering, ValueId, VariableId};
use crate::models::{Length, Models};
use crate::relations::must::Equalities;
use crate::relations::must::body::{Body, displaced, is_final};
use aa_schema::model::Symbol;
use aa_schema::relations::strict::Kind;
use cranelift_entity::EntityRef;
use smallvec::{SmallVec, smallvec};

/// A phi of more objects counts as a load of them.
const MAX_OBJECTS: usize = 8;
/// After this many sweeps, so does every phi of a loop.
const MAX_SWEEPS: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum BaseObject {
    Variable(VariableId),
    /// All variables that are defined elsewhere, since two names may be one variable there.
    Foreign,
    Local(ValueId),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Sources {
    /// Sorted.
    pub objects: SmallVec<[BaseObject; 2]>,
    pub born: Option<u32>,
    /// The least size that the arguments among them promise; `u64::MAX` without any.
    pub least_size: u64,
}

pub struct Origins<'a> {
    body: &'a Body<'a>,
    equalities: &'a Equalities,
    models: &'a Models,
    sources: Vec<Sources>,
    /// The phis and selects that pass on no object.
    opaque: Vec<bool>,
    exposed: Vec<u32>,
}

impl Sources {
    fn none() -> Sources {
        Sources {
            objects: SmallVec::new(),
            born: None,
            least_size: u64::MAX,
        }
    }

    fn unknown(born: u32) -> Sources {
        Sources {
            born: Some(born),
            least_size: 0,
            ..Sources::none()
        }
    }

    fn object(source: BaseObject) -> Sources {
        Sources {
            objects: smallvec![source],
            ..Sources::none()
        }
    }

    fn add(&mut self, other: &Sources) {
        for &object in &other.objects {
            if let Err(index) = self.objects.binary_search(&object) {
                self.objects.insert(index, object);
            }
        }
        self.born = self.born.max(other.born);
        self.least_size = self.least_size.min(other.least_size);
    }
}

impl<'a> Origins<'a> {
    pub fn new(body: &'a Body<'a>, equalities: &'a Equalities, models: &'a Models) -> Origins<'a> {
        let count = body.function.values.len();
        let mut origins = Origins {
            body,
            equalities,
            models,
            sources: vec![Sources::none(); count],
            opaque: vec![false; count],
            exposed: vec![u32::MAX; count],
        };
        let pointers: Vec<ValueId> = body.values().filter(|&v| body.is_pointer(v)).collect();
        if (0..MAX_SWEEPS).all(|_| origins.sweep(&pointers)) {
            for &value in &pointers {
                let in_loop = body.cfg.in_cycle(body.block(value));
                origins.opaque[value.index()] |= in_loop && matches!(body.op(value), Op::Phi(_));
            }
            origins.sources.fill(Sources::none());
            origins.sweep(&pointers);
        }
        origins.find_exposures();
        origins
    }

    fn sweep(&mut self, pointers: &[ValueId]) -> bool {
        let mut changed = false;
        for &value in pointers {
            let sources = self.compute(value);
            changed |= sources != self.sources[value.index()];
            self.sources[value.index()] = sources;
        }
        changed
    }

    /// Visits the operands whose objects `value` takes over. False if it takes none.
    fn passed(&self, value: ValueId, mut visit: impl FnMut(Operand)) -> bool {
        let original = self.equalities.original(value.into());
        match self.body.op(value) {
            _ if !self.body.is_pointer(value) => return false,
            Op::Offset(offset) => visit(offset.base),
            Op::Phi(inputs) => (inputs.iter())
                .filter(|input| self.body.cfg.is_reachable(input.0))
                .for_each(|input| visit(input.1)),
            &Op::Select {
                then, otherwise, ..
            } => [then, otherwise].into_iter().for_each(visit),
            _ if original != value.into() => visit(original),
            _ => return false,
        }
        true
    }

    fn compute(&mut self, value: ValueId) -> Sources {
        let (body, rank) = (self.body, self.body.rank(value));
        if self.opaque[value.index()] {
            return Sources::unknown(rank);
        }
        let mut sources = Sources::none();
        let passes = self.passed(value, |operand| match body.is_pointer(operand) {
            true if sources.objects.len() > MAX_OBJECTS => {}
            true => sources.add(&self.of(operand)),
            false => sources.add(&Sources::unknown(rank)),
        });
        if !passes {
            let is_local = self.describe(BaseObject::Local(value)).is_some();
            sources = match is_local {
                true => Sources::object(BaseObject::Local(value)),
                false => Sources::unknown(rank),
            };
            if let Some(parameter) = body.function.parameters.get(value.index()) {
                sources.least_size = parameter.dereferenceable;
            }
            return sources;
        }
        if sources.objects.len() > MAX_OBJECTS {
            self.opaque[value.index()] = true;
            return Sources::unknown(rank);
        }
        // An allocation that comes around a loop is not the one that its instruction now stands
        // for. An offset from what may be null is an address made from a number.
        let count = sources.objects.len();
        (sources.objects)
            .retain(|object| !matches!(*object, BaseObject::Local(v) if body.rank(v) > rank));
        let from_null = matches!(body.op(value), Op::Offset(offset) if !offset.inbounds
            && matches!(self.equalities.original(offset.base), Operand::Const(_))
            && sources == Sources::none());
        if sources.objects.len() < count || from_null {
            sources.add(&Sources::unknown(rank));
        }
        sources.born = sources.born.map(|born| born.min(rank));
        sources
    }

    pub fn of(&self, operand: Operand) -> Sources {
        match operand {
            Operand::Value(value) => self.sources[value.index()].clone(),
            Operand::Const(constant) => self.of_constant(constant),
        }
    }

    fn of_constant(&self, constant: ConstId) -> Sources {
        let (program, function) = (self.body.program, self.body.function);
        let place = displaced(program, constant);
        let is_invalid = place.bytes == 0
            && !function.attributes.null_is_valid
            && self.body.bits(Operand::Const(constant)).is_some();
        match program.constants[place.base].kind {
            ConstKind::Zero if is_invalid => Sources::none(),
            ConstKind::Undefined => Sources::none(),
            ConstKind::Symbol(Symbol::Variable(index))
                if is_final(program.variables[VariableId::from_u32(index)].linkage) =>
            {
                Sources::object(BaseObject::Variable(VariableId::from_u32(index)))
            }
            ConstKind::Symbol(Symbol::Variable(_)) => Sources::object(BaseObject::Foreign),
            _ => Sources::unknown(0),
        }
    }

    /// The kind and size of an object. `None` if the value does not create one.
    pub fn describe(&self, source: BaseObject) -> Option<(Kind, Option<u64>)> {
        let (program, function) = (self.body.program, self.body.function);
        let value = match source {
            BaseObject::Variable(id) => return Some((Kind::Variable, program.variables[id].size)),
            BaseObject::Foreign => return Some((Kind::Variable, None)),
            // Its slots lie in an allocation, and its arguments' promises end when it first returns.
            BaseObject::Local(_) if function.is_coroutine => return None,
            BaseObject::Local(value) => value,
        };
        match self.body.op(value) {
            Op::Alloca { size, .. } => Some((Kind::Stack, *size)),
            Op::Call(call) => self.allocation(call).map(|size| (Kind::Fresh, size)),
            Op::Parameter => match function.parameters[value.index()] {
                own if own.by_value.is_some() => Some((Kind::Private, own.by_value)),
                own if own.no_alias && own.struct_return => Some((Kind::Private, None)),
                own => own.no_alias.then_some((Kind::Restricted, None)),
            },
            _ => None,
        }
    }

    /// The size of what a call allocates. `realloc` may hand back its argument, and a pool's
    /// objects lie in other objects.
    fn allocation(&self, call: &Call) -> Option<Option<u64>> {
        let program = self.body.program;
        let callee = program.direct_callee(call).map(|id| &program.functions[id]);
        let model = callee.and_then(|callee| self.models.function(callee));
        if !call.attributes.fresh_result || call.attributes.frees || model.is_some_and(|m| m.pool) {
            return None;
        }
        let argument = |index: u32| {
            u64::try_from(program.integer(call.arguments.get(index as usize)?.value)?).ok()
        };
        Some(
            model.and_then(|model| match model.allocation.as_ref()?.size {
                Length::Argument(index) => argument(index),
                Length::Product(a, b) => argument(a)?.checked_mul(argument(b)?),
                _ => None,
            }),
        )
    }

    pub fn exposed(&self, source: BaseObject) -> u32 {
        match source {
            BaseObject::Variable(_) | BaseObject::Foreign => 0,
            BaseObject::Local(value) if self.is_frozen(value) => u32::MAX,
            BaseObject::Local(value) => self.exposed[value.index()],
        }
    }

    /// The stack slots that a hidden source may be based on.
    pub fn exposed_slots(&self) -> Vec<ValueId> {
        let is_exposed = |value: &ValueId| self.exposed[value.index()] != u32::MAX;
        let is_slot = |&value: &ValueId| matches!(self.body.op(value), Op::Alloca { .. });
        self.body
            .values()
            .filter(is_exposed)
            .filter(is_slot)
            .collect()
    }

    /// Whether it is a `noalias readonly` argument. No pointer may write what that one reads, so
    /// it does not matter who has a copy.
    fn is_frozen(&self, value: ValueId) -> bool {
        let parameter = self.body.function.parameters.get(value.index());
        parameter.is_some_and(|parameter| parameter.no_write)
            && matches!(
                self.describe(BaseObject::Local(value)),
                Some((Kind::Restricted, _))
            )
    }

    fn find_exposures(&mut self) {
        let (body, cfg) = (self.body, &self.body.cfg);
        let successors = |block| {
            cfg.successors(BlockId::from_u32(block))
                .iter()
                .map(|b| b.as_u32())
        };
        let components = strongly_connected(cfg.block_count(), successors);
        let mut starts = vec![u32::MAX; components.count as usize];
        let component = |value| components.of[body.block(value).index()] as usize;
        for &value in body.order.iter().rev() {
            starts[component(value)] = body.rank(value);
        }
        let jumps_back = body.function.calls_returns_twice();
        let reducible = cfg.reverse_postorder().iter().all(|&block| {
            let mut later = cfg.predecessors(block).iter();
            later.all(|&from| cfg.order(from) < cfg.order(block) || cfg.dominates(block, from))
        });
        let mut exposed = std::mem::take(&mut self.exposed);
        for &user in &body.order {
            let time = match cfg.in_cycle(body.block(user)) {
                _ if jumps_back => 1,
                true => starts[component(user)],
                false => body.rank(user),
            };
            self.for_each_exposed(user, |local| {
                let made = if reducible && !jumps_back {
                    body.rank(local)
                } else {
                    0
                };
                exposed[local.index()] = exposed[local.index()].min(time.max(made));
            });
        }
        self.exposed = exposed;
    }

    fn for_each_exposed(&self, user: ValueId, mut expose: impl FnMut(ValueId)) {
        let mut lose = |operand: Operand, kept: &[BaseObject]| {
            if let Operand::Value(value) = operand {
                for object in &self.sources[value.index()].objects {
                    match object {
                        BaseObject::Local(local) if !kept.contains(object) => expose(*local),
                        _ => {}
                    }
                }
            }
        };
        let kept = &self.sources[user.index()].objects;
        match self.body.op(user) {
            Op::Load { ordering, .. } if *ordering != Ordering::Volatile => {}
            Op::Store {
                value, ordering, ..
            } if *ordering != Ordering::Volatile => lose(*value, &[]),
            Op::AtomicUpdate { value, .. } | Op::CompareExchange { value, .. } => lose(*value, &[]),
            Op::Compare { .. } | Op::Return(_) | Op::SlotStore { .. } => {}
            Op::Call(call) => {
                let captured = call
                    .arguments
                    .iter()
                    .filter(|a| !a.attributes.no_capture && !a.attributes.no_provenance_capture);
                captured.for_each(|argument| lose(argument.value, &[]));
                call.bundled.iter().for_each(|&operand| lose(operand, &[]));
            }
            op @ (Op::Offset(_) | Op::Phi(_) | Op::Select { .. } | Op::SlotLoad { .. }) => {
                op.for_each_operand(|operand| lose(operand, kept))
            }
            op => op.for_each_operand(|operand| lose(operand, &[])),
        }
    }
}
