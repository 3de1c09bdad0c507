//! Turns private stack slots into SSA values, so that unoptimised code reads as optimised code does.
//!
//! Every instruction keeps its id: loads and stores become [`Op::SlotLoad`] and [`Op::SlotStore`],
//! and the new phis follow the function's other values.

use crate::ir::cfg::{Cfg, Event, Ssa, SsaBuilder, Version};
use crate::ir::{
    Function, Intrinsic, Op, Operand, Ordering, Program, TypeId, TypeKind, Value, ValueId,
};
use cranelift_entity::EntityRef;
use rayon::prelude::*;

/// The phi inputs that a function may gain for each of its values. Many slots that meet at a block
/// with many predecessors need quadratically many; those past the limit stay in memory.
const PHI_INPUTS_PER_VALUE: usize = 32;

pub fn promote(program: &mut Program) {
    let functions: Vec<&Function> = program.functions.values().collect();
    let slots: Vec<Vec<Slot>> = (functions.par_iter())
        .map(|function| private_slots(program, function))
        .collect();
    let functions: Vec<&mut Function> = program.functions.values_mut().collect();
    (functions.into_par_iter().zip(slots))
        .filter(|(_, slots)| !slots.is_empty())
        .for_each(|(function, slots)| promote_slots(function, &slots));
}

struct Slot {
    alloca: ValueId,
    size: u64,
    /// The type of its phis: a pointer, if it is ever accessed as one.
    ty: Option<TypeId>,
    accesses: Vec<ValueId>,
}

/// The entry block's slots that are only loaded and stored, from their start and at one size.
fn private_slots(program: &Program, function: &Function) -> Vec<Slot> {
    let entry = function.blocks.values().next();
    let mut slots: Vec<Option<Slot>> = Vec::new();
    for &alloca in entry.map_or(&[][..], |entry| &entry.values) {
        if let Op::Alloca {
            size: Some(size),
            promoted: false,
            ..
        } = function.values[alloca].op
        {
            slots.resize_with(slots.len().max(alloca.index() + 1), || None);
            slots[alloca.index()] = Some(Slot {
                alloca,
                size,
                ty: None,
                accesses: Vec::new(),
            });
        }
    }
    if slots.is_empty() || function.calls_returns_twice() {
        return Vec::new();
    }
    for (id, instruction) in &function.values {
        let mut visit = |operand, accessed: Option<TypeId>| {
            if let Operand::Value(used) = operand
                && let Some(entry) = slots.get_mut(used.index())
            {
                entry.take_if(|slot| !accessed.is_some_and(|ty| slot.admit(program, id, ty)));
            }
        };
        match &instruction.op {
            &Op::Load {
                address,
                ordering: Ordering::Plain,
                ..
            } => visit(address, Some(instruction.ty)),
            &Op::Store {
                address,
                value,
                ordering: Ordering::Plain,
                ..
            } => {
                visit(address, Some(program.type_of(function, value)));
                visit(value, None);
            }
            Op::Call(call)
                if program
                    .intrinsic(call)
                    .is_some_and(Intrinsic::marks_lifetime) => {}
            op => op.for_each_operand(|operand| visit(operand, None)),
        }
    }
    slots.into_iter().flatten().collect()
}

impl Slot {
    /// Records an access of type `ty`, unless it bars promotion.
    fn admit(&mut self, program: &Program, access: ValueId, ty: TypeId) -> bool {
        let accessed = &program.types[ty];
        let agrees = (self.ty).is_none_or(|earlier| program.types[earlier].size == accessed.size);
        if self.ty.is_none() || matches!(accessed.kind, TypeKind::Pointer { .. }) {
            self.ty = Some(ty);
        }
        self.accesses.push(access);
        agrees && accessed.size.is_some_and(|size| size <= self.size)
    }
}

fn promote_slots(function: &mut Function, slots: &[Slot]) {
    let cfg = Cfg::new(function);
    let mut builder = SsaBuilder::new(&cfg);
    let first_phi = function.values.len();
    let mut allowance = first_phi * PHI_INPUTS_PER_VALUE;
    for slot in slots {
        // Ids follow the layout, so they order a block's instructions.
        let event = |&access: &ValueId| Event {
            block: function.values[access].block,
            position: access.as_u32(),
            defines: matches!(function.values[access].op, Op::Store { .. }),
        };
        let ssa = builder.build(&slot.accesses.iter().map(event).collect::<Vec<_>>());
        let inputs: usize = ssa.phis.iter().map(|phi| phi.inputs.len()).sum();
        let Some(left) = allowance.checked_sub(inputs) else {
            break;
        };
        allowance = left;
        rewrite(function, slot, &ssa);
    }
    let mut phis: Vec<ValueId> = (first_phi..function.values.len())
        .map(ValueId::new)
        .collect();
    phis.sort_by_key(|&phi| function.values[phi].block);
    for run in phis.chunk_by(|&a, &b| function.values[a].block == function.values[b].block) {
        let block = &mut function.blocks[function.values[run[0]].block];
        block.values.splice(0..0, run.iter().copied());
    }
}

fn rewrite(function: &mut Function, slot: &Slot, ssa: &Ssa) {
    let stored: Vec<Option<Operand>> = (slot.accesses.iter())
        .map(|&access| match function.values[access].op {
            Op::Store { value, .. } => Some(value),
            _ => None,
        })
        .collect();
    let first_phi = function.values.len();
    let operand = |version| match version {
        Version::Entry => None,
        Version::Event(event) => stored[event as usize],
        Version::Phi(phi) => Some(Operand::Value(ValueId::new(first_phi + phi as usize))),
    };
    for ((&access, &before), stored) in slot.accesses.iter().zip(&ssa.reaching).zip(&stored) {
        function.values[access].op = match *stored {
            Some(value) => Op::SlotStore {
                slot: slot.alloca,
                value,
                previous: operand(before),
            },
            None => Op::SlotLoad {
                slot: slot.alloca,
                value: operand(before),
            },
        };
    }
    for phi in &ssa.phis {
        let inputs = phi.inputs.iter();
        let inputs = inputs.filter_map(|&(from, version)| Some((from, operand(version)?)));
        function.values.push(Value {
            ty: slot.ty.expect("a slot with a phi has an access"),
            block: phi.block,
            op: Op::Phi(inputs.collect()),
        });
    }
    if let Op::Alloca { promoted, .. } = &mut function.values[slot.alloca].op {
        *promoted = true;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn promoted(body: &str) -> Function {
        let mut program = crate::frontend::from_text(&format!(
            "define void @f(ptr %p, i1 %c) {{\n%slot = alloca ptr\n{body}\nret void\n}}
            declare i32 @_setjmp(ptr)
            declare void @llvm.lifetime.start.p0(i64, ptr)"
        ));
        promote(&mut program);
        program.functions.values().next().unwrap().clone()
    }

    #[test]
    fn only_whole_plain_accesses_allow_promotion() {
        for (body, expected) in [
            ("%bits = load i64, ptr %slot", true),
            ("call void @llvm.lifetime.start.p0(i64 8, ptr %slot)", true),
            ("%half = load i32, ptr %slot", false),
            ("%same = load volatile ptr, ptr %slot", false),
            ("store ptr %slot, ptr %slot", false),
            ("%byte = getelementptr i8, ptr %slot, i64 1", false),
            ("%again = call i32 @_setjmp(ptr %p)", false),
        ] {
            let function = promoted(&format!("store ptr %p, ptr %slot\n{body}"));
            let slot = &function.values[function.instruction(0)].op;
            assert_eq!(
                matches!(slot, Op::Alloca { promoted: true, .. }),
                expected,
                "{body}"
            );
        }
    }

    #[test]
    fn a_phi_comes_first_and_leaves_out_uninitialised_edges() {
        let function = promoted(
            "br i1 %c, label %set, label %join
            set: store ptr %p, ptr %slot
            br label %join
            join: store ptr null, ptr %slot",
        );
        let join = function.blocks.values().last().unwrap();
        let [phi, store] = [0, 1].map(|index| &function.values[join.values[index]].op);
        let parameter = Operand::Value(ValueId::new(0));
        assert!(matches!(phi, Op::Phi(inputs) if inputs.len() == 1 && inputs[0].1 == parameter));
        let held = Some(Operand::Value(join.values[0]));
        assert!(matches!(store, Op::SlotStore { previous, .. } if *previous == held));
    }
}
