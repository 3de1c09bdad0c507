//! Instruments one function: its entry and exits, its calls, and each pointer that it computes.

use super::accesses::Accesses;
use super::edges::Edges;
use super::stack::{self, Intrinsic};
use super::{Instrumenter, pointers};
use crate::sites::Site;
use aa_llvm::codes::{gep_flag, opcode::*};
use aa_llvm::{Function, Shape, Value};
use aa_schema::model::{InstRef, OperandRef, Origin};
use rustc_hash::FxHashMap;

/// A function that is being instrumented.
pub(super) struct Body<'s, 'm> {
    pub shared: &'s mut Instrumenter<'m>,
    pub index: u32,
    pub function: Value<'m>,
    /// The runtime's `struct frame`.
    pub frame: Value<'m>,
    /// The `alloca`s that stay on the stack, each with its origin's number.
    pub slots: FxHashMap<Value<'m>, u32>,
    /// The instructions to erase at the end, each with what takes its place.
    pub replaced: Vec<(Value<'m>, Option<Value<'m>>)>,
    pub has_by_value: bool,
    /// Whether it calls `__builtin_setjmp`, which needs the true stack pointer.
    has_builtin_setjmp: bool,
    /// Whether a `musttail` call has stood in for the coming `ret`.
    has_left: bool,
    edges: Edges<'m>,
}

pub(super) fn instrument<'m>(shared: &mut Instrumenter<'m>, index: u32, body: &Function<'m>) {
    let (module, function) = (shared.module, body.value);
    let names = (0..).map(|at| InstRef {
        function: index,
        index: at,
    });
    let instructions: Vec<_> = names.zip(body.instructions.iter().copied()).collect();
    let first = instructions[0].1;
    let mut slots = FxHashMap::default();
    for &(at, value) in &instructions {
        if value.opcode() == ALLOCA && stack::is_slot(**module, first.block(), value) {
            slots.insert(value, shared.sites.add_origin(Origin::Stack(at)));
        }
    }
    let accesses = match shared.request.pairs {
        true => Accesses::number(
            module,
            &mut shared.sites,
            first.block(),
            &instructions,
            &slots,
        ),
        false => Accesses::default(),
    };

    shared.hooks.builder.before(first);
    let frame = shared.hooks.frame(accesses.numbered.len());
    let number = shared.hooks.u32(index);
    shared.hooks.call("enter", &[frame, function, number]);
    shared.sites.functions.push(index);
    let mut body = Body {
        shared,
        index,
        function,
        frame,
        slots,
        replaced: Vec::new(),
        has_by_value: false,
        has_builtin_setjmp: (instructions.iter())
            .any(|&(_, value)| stack::intrinsic(value) == Some(Intrinsic::SetJump)),
        has_left: false,
        edges: Edges::default(),
    };
    body.parameters();
    body.show_accesses(&accesses);
    for &(at, instruction) in &instructions {
        body.operands(at, instruction);
        if body.shared.request.rules {
            body.watch(at, instruction);
        }
        body.instruction(at, instruction);
    }
    body.finish();
}

/// Whether this is a function of the unwinder that reads where a function starts from its tables.
fn gives_code_address(callee: Value) -> bool {
    let names: [&str; 2] = ["_Unwind_GetRegionStart", "_Unwind_FindEnclosingFunction"];
    callee.is_function() && callee.is_declaration() && names.contains(&&*callee.name())
}

impl<'m> Body<'_, 'm> {
    /// Numbers an instruction, and gives that number as a constant.
    pub(super) fn site(&mut self, at: InstRef) -> Value<'m> {
        self.shared
            .hooks
            .u32(self.shared.sites.add_site(Site::Instruction(at)))
    }

    pub(super) fn move_after(&mut self, instruction: Value<'m>) {
        let builder = &self.shared.hooks.builder;
        builder.before(
            self.edges
                .after(self.shared.module, builder, self.function, instruction),
        );
    }

    fn parameters(&mut self) {
        for (index, parameter) in (0..).zip(self.function.parameters()) {
            let value = self.parameter(index, parameter);
            if pointers::holds_pointer(value.ty()) {
                let site = self.shared.sites.add_site(Site::Argument {
                    function: self.index,
                    index,
                });
                self.show(self.shared.hooks.u32(site), value);
            }
        }
    }

    fn operands(&mut self, at: InstRef, instruction: Value<'m>) {
        for (operand, value) in (0..).zip(instruction.operands()) {
            if !value.is_constant() {
                continue;
            }
            if let Some(filled) = pointers::with_pattern(self.shared.module, value) {
                // An undefined index would make a pattern that far out of bounds.
                if instruction.opcode() != GEP || operand == 0 {
                    self.shared.module.set_operand(instruction, operand, filled);
                }
            } else if value.constant_opcode() == GEP
                && value.ty().is_plain_pointer()
                && self.shared.constants_seen.insert(value)
            {
                self.shared.constants.push((
                    value,
                    OperandRef {
                        instruction: at,
                        operand,
                    },
                ));
            }
        }
    }

    fn instruction(&mut self, at: InstRef, instruction: Value<'m>) {
        match stack::intrinsic(instruction) {
            Some(Intrinsic::Save | Intrinsic::Restore) if self.has_builtin_setjmp => return,
            Some(Intrinsic::SetJump) | None => {}
            Some(intrinsic) => return self.stack_intrinsic(instruction, intrinsic),
        }
        match instruction.opcode() {
            ALLOCA => self.alloca(at, instruction),
            CALL | INVOKE | CALL_BR => self.call(at, instruction),
            RET | RESUME => {
                if !std::mem::take(&mut self.has_left) {
                    self.shared.hooks.builder.before(instruction);
                    self.shared.hooks.call("leave", &[self.frame]);
                }
            }
            _ if self.has_left || !pointers::holds_pointer(instruction.ty()) => {}
            LOAD | ATOMIC_RMW | CMPXCHG => self.load(at, instruction),
            GEP => self.offset(at, instruction),
            _ => {
                let site = self.site(at);
                self.move_after(instruction);
                self.show(site, instruction);
            }
        }
    }

    fn show(&self, site: Value<'m>, value: Value<'m>) {
        // A shuffle leaves stale bits in the lanes that it does not define. The others are checked
        // when they are extracted, or loaded again.
        if matches!(value.ty().shape(), Shape::Vector { .. }) {
            return;
        }
        for (_, pointer) in pointers::extract(self.shared.module, &self.shared.hooks, value) {
            self.shared
                .hooks
                .call("value", &[self.frame, site, pointer]);
        }
    }

    fn load(&mut self, at: InstRef, load: Value<'m>) {
        let site = self.site(at);
        self.move_after(load);
        let (hooks, address) = (&self.shared.hooks, load.operand(0));
        for (offset, pointer) in pointers::extract(self.shared.module, hooks, load) {
            let offset = hooks.u64(offset);
            match self.slots.get(&address) {
                Some(&origin) => hooks.call(
                    "loaded_from_slot",
                    &[self.frame, site, pointer, hooks.u32(origin), offset],
                ),
                None if address.ty().is_plain_pointer() => {
                    hooks.call("loaded", &[self.frame, site, pointer, address, offset])
                }
                None => hooks.call("value", &[self.frame, site, pointer]),
            }
        }
    }

    fn offset(&mut self, at: InstRef, offset: Value<'m>) {
        let site = self.site(at);
        self.move_after(offset);
        let (module, hooks) = (self.shared.module, &self.shared.hooks);
        let is_forward = offset.gep_flags() & gep_flag::NO_UNSIGNED_WRAP != 0;
        let not_negative = offset.operands().skip(1).flat_map(|index| {
            let is_widened = index.opcode() == ZEXT && index.is_non_negative();
            [
                is_forward.then_some(index),
                is_widened.then(|| index.operand(0)),
            ]
        });
        let not_negative: Vec<_> = not_negative.flatten().collect();
        if offset.ty().is_plain_pointer() && !not_negative.is_empty() {
            let signs = (not_negative.into_iter())
                .fold(hooks.u64(0), |all, it| hooks.builder.or_signed(all, it));
            let arguments = [self.frame, site, offset, offset.operand(0), signs];
            return hooks.call("derived_forward", &arguments);
        }
        let bases = pointers::extract(module, hooks, offset.operand(0));
        for (&(_, base), (_, pointer)) in bases
            .iter()
            .cycle()
            .zip(pointers::extract(module, hooks, offset))
        {
            hooks.call("derived", &[self.frame, site, pointer, base]);
        }
    }

    fn call(&mut self, at: InstRef, call: Value<'m>) {
        let number = self.shared.sites.add_site(Site::Instruction(at));
        let (frame, callee) = (self.frame, call.callee());
        let hooks = &self.shared.hooks;
        let site = hooks.u32(number);
        hooks.builder.before(call);
        self.has_left = call.is_must_tail();
        // A `musttail` call may pass on the copy of a `byval` argument, which must then stay.
        if self.has_left && !self.has_by_value {
            hooks.call("leave", &[frame]);
        }
        if !callee.is_function() && !callee.is_assembly() && callee.ty().is_plain_pointer() {
            hooks.call("call_indirect", &[frame, site, callee]);
            if !callee.is_constant() {
                self.shared.sites.indirect_calls.push((number, at));
            }
        } else if callee.is_function() && !callee.is_declaration() {
            hooks.call("call", &[frame, site, callee]);
        }
        if gives_code_address(callee) && !self.has_left {
            self.move_after(call);
            return self.show_code_address(call);
        }
        let allocates = self.shared.request.allocating_calls.contains(&at);
        let returns_twice = callee.is_function()
            && callee
                .attribute(aa_llvm::FUNCTION_INDEX, "returns_twice")
                .is_some()
            || stack::intrinsic(call) == Some(Intrinsic::SetJump);
        if self.has_left || !(allocates || returns_twice || pointers::holds_pointer(call.ty())) {
            return;
        }
        if allocates {
            hooks.call("allocating", &[frame]);
        }
        self.move_after(call);
        if allocates {
            self.claim_blocks(at, site, call);
        }
        if returns_twice {
            self.shared
                .hooks
                .call("next_iteration", &[frame, self.shared.hooks.u32(0)]);
        }
        self.show(site, call);
    }

    fn show_code_address(&self, result: Value<'m>) {
        let (module, hooks) = (self.shared.module, &self.shared.hooks);
        let address = match result.ty().shape() {
            Shape::Pointer => result,
            Shape::Integer { bits: 64 } => {
                hooks
                    .builder
                    .element_address(module.integer(8), module.pointer().zero(), result)
            }
            _ => return,
        };
        hooks.call("code_address", &[address]);
    }

    /// Tells the runtime where an allocating call may have left the address of its new object.
    fn claim_blocks(&mut self, at: InstRef, site: Value<'m>, call: Value<'m>) {
        let hooks = &self.shared.hooks;
        let origin = hooks.u32(self.shared.sites.add_origin(Origin::Heap(at)));
        let results = pointers::extract(self.shared.module, hooks, call);
        for &(_, result) in &results {
            hooks.call("allocated", &[self.frame, site, origin, result]);
        }
        for argument in call
            .arguments()
            .filter(|value| results.is_empty() && value.ty().is_plain_pointer())
        {
            hooks.call("allocated_at", &[self.frame, origin, argument]);
        }
        hooks.call("allocated_rest", &[self.frame, origin]);
    }

    fn finish(self) {
        let module = self.shared.module;
        for (old, new) in self.replaced {
            if let Some(new) = new {
                module.replace_uses(old, new);
            }
            module.erase(old);
        }
        self.edges.mend_phis(module, &self.shared.hooks.builder);
    }
}
