//! Stack objects. One whose address is used moves to the runtime's arena, where its address is
//! never used again; a slot, which is only loaded and stored, stays where it is.

use super::function::Body;
use super::pointers::PATTERN;
use aa_llvm::codes::opcode::*;
use aa_llvm::{Block, Module, Value};
use aa_schema::model::{InstRef, Origin};

/// The calls of intrinsics that concern stack objects.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Intrinsic {
    LifetimeStart,
    LifetimeEnd,
    Save,
    Restore,
    SetJump,
}

pub fn intrinsic(instruction: Value) -> Option<Intrinsic> {
    const NAMES: [(&str, Intrinsic); 5] = [
        ("llvm.lifetime.start", Intrinsic::LifetimeStart),
        ("llvm.lifetime.end", Intrinsic::LifetimeEnd),
        ("llvm.stacksave", Intrinsic::Save),
        ("llvm.stackrestore", Intrinsic::Restore),
        ("llvm.eh.sjlj.setjmp", Intrinsic::SetJump),
    ];
    if instruction.opcode() != CALL || !instruction.callee().is_function() {
        return None;
    }
    let name = instruction.callee().name();
    NAMES
        .iter()
        .find(|(prefix, _)| name.starts_with(prefix))
        .map(|&(_, found)| found)
}

/// The size of an `alloca`, if it is a constant.
fn fixed_size(module: Module, alloca: Value) -> Option<u64> {
    module
        .size_of(alloca.allocated_type())?
        .checked_mul(alloca.operand(0).unsigned()?)
}

pub fn is_slot(module: Module, entry: Block, alloca: Value) -> bool {
    let keeps_address_private = |user: Value| match user.opcode() {
        LOAD => true,
        STORE => user.operand(0) != alloca,
        _ => matches!(
            intrinsic(user),
            Some(Intrinsic::LifetimeStart | Intrinsic::LifetimeEnd)
        ),
    };
    alloca.block() == entry
        && fixed_size(module, alloca).is_some()
        && alloca.users().all(keeps_address_private)
}

/// Whether all that is done with a local is to measure how far it lies from a frame's address.
fn gauges_stack(module: Module, alloca: Value) -> bool {
    let only_measures = |user: Value| match user.opcode() {
        PTR_TO_INT => user.users().all(|it| it.opcode() == SUB),
        _ => intrinsic(user).is_some(),
    };
    alloca.users().all(only_measures) && module.function_named("llvm.frameaddress.p0").is_some()
}

impl<'m> Body<'_, 'm> {
    /// Gives a `byval` parameter's contents an object in the arena, and returns the parameter's
    /// new value.
    pub(super) fn parameter(&mut self, argument: u32, parameter: Value<'m>) -> Value<'m> {
        let (module, hooks) = (self.shared.module, &self.shared.hooks);
        let attribute = |name| self.function.attribute(argument + 1, name);
        let Some(ty) = attribute("byval").map(|it| it.ty()) else {
            return parameter;
        };
        let alignment = attribute("align").map_or(0, |it| it.number());
        let function = self.index;
        let origin = self
            .shared
            .sites
            .add_origin(Origin::ByValue { function, argument });
        let size = hooks.u64(module.size_of(ty).unwrap_or(0));
        let placeholder = module.pointer().zero();
        let copy = hooks.ask(
            "by_value",
            &[
                self.frame,
                hooks.u32(origin),
                size,
                hooks.u64(alignment),
                placeholder,
            ],
        );
        module.replace_uses(parameter, copy);
        module.set_operand(copy, 4, parameter);
        self.has_by_value = true;
        copy
    }

    pub(super) fn alloca(&mut self, at: InstRef, alloca: Value<'m>) {
        let module = self.shared.module;
        let Some(element) = module
            .size_of(alloca.allocated_type())
            .filter(|_| alloca.ty().is_plain_pointer())
        else {
            return;
        };
        let site = self.site(at);
        self.move_after(alloca);
        let hooks = &self.shared.hooks;
        if let Some(&origin) = self.slots.get(&alloca) {
            self.fill(alloca);
            hooks.call("slot", &[self.frame, site, hooks.u32(origin)]);
            return;
        }
        if gauges_stack(**module, alloca) {
            let numbers: Vec<_> = alloca
                .users()
                .filter(|it| it.opcode() == PTR_TO_INT)
                .collect();
            numbers
                .into_iter()
                .for_each(|it| module.set_operand(it, 0, self.frame));
        }
        let origin = hooks.u32(self.shared.sites.add_origin(Origin::Stack(at)));
        let size = hooks.builder.scale(alloca.operand(0), hooks.u64(element));
        let object = hooks.ask(
            "stack",
            &[
                self.frame,
                origin,
                size,
                hooks.u64(alloca.alignment().into()),
            ],
        );
        hooks.call("value", &[self.frame, site, object]);
        self.replaced.push((alloca, Some(object)));
    }

    pub(super) fn stack_intrinsic(&mut self, call: Value<'m>, intrinsic: Intrinsic) {
        let hooks = &self.shared.hooks;
        hooks.builder.before(call);
        let mut result = None;
        match (intrinsic, call.arguments().last()) {
            (Intrinsic::LifetimeStart, Some(object)) if object.opcode() == ALLOCA => {
                self.fill(object)
            }
            (Intrinsic::Save, _) => result = Some(hooks.ask("save", &[self.frame])),
            (Intrinsic::Restore, Some(saved)) => hooks.call("restore", &[self.frame, saved]),
            _ => {}
        }
        self.replaced.push((call, result));
    }

    fn fill(&self, alloca: Value<'m>) {
        let hooks = &self.shared.hooks;
        match fixed_size(**self.shared.module, alloca).filter(|_| alloca.ty().is_plain_pointer()) {
            Some(8) => hooks.builder.store(hooks.u64(PATTERN), alloca),
            Some(size @ 9..) => hooks.call("fill", &[alloca, hooks.u64(size)]),
            _ => {}
        }
    }
}
