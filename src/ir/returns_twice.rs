//! Decides which calls may return twice. Analyses ask only a call's `returns_twice`, set here.

use super::{Callee, ConstId, ConstKind, Function, FunctionId, Op, Program};
use aa_schema::known::Property;
use aa_schema::model::Symbol;
use cranelift_entity::{EntitySet, SecondaryMap};

#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
enum Reach {
    #[default]
    Once,
    WithinCaller,
    BeyondCaller,
}

/// Marks each call that may enter a function that returns twice: by its name or attribute, because
/// `is_known` says so, or because it wraps such a function.
pub fn mark(program: &mut Program, is_known: impl Fn(&Function) -> bool) {
    let mut reach = SecondaryMap::<FunctionId, Reach>::new();
    let mut pending = Vec::new();
    for (id, function) in &program.functions {
        if Property::SavesContext.holds_of(&function.name) {
            reach[id] = Reach::BeyondCaller;
        } else if function.intrinsic.is_none()
            && (Property::ReturnsTwice.holds_of(&function.name)
                || function.attributes.returns_twice
                || is_known(function))
        {
            reach[id] = Reach::WithinCaller;
        } else {
            continue;
        }
        pending.push(id);
    }
    if pending.is_empty() {
        return;
    }

    let (taken, mut marked) = (address_taken(program), Vec::new());
    let (mut by_name, mut by_pointer) = (SecondaryMap::<_, Vec<_>>::new(), Vec::new());
    let mut real_calls = SecondaryMap::<FunctionId, u32>::new();
    for (id, function) in &program.functions {
        for (value, instruction) in &function.values {
            if let Op::Call(call) = &instruction.op
                && matches!(call.callee, Callee::Pointer(_))
                && program.intrinsic(call).is_none()
            {
                real_calls[id] += 1;
                match program.direct_callee(call) {
                    Some(callee) => by_name[callee].push((id, value)),
                    None => by_pointer.push((id, value)),
                }
            }
        }
    }
    let mut pointers = Reach::Once;
    while let Some(callee) = pending.pop() {
        let own = reach[callee];
        let mut indirect = &by_pointer[..0];
        if taken.contains(callee) && own > pointers {
            (pointers, indirect) = (own, &by_pointer);
        }
        for &(caller, call) in by_name[callee].iter().chain(indirect) {
            marked.push((caller, call));
            // With no other call, the jump back can only come after it has returned.
            let is_wrapper = own == Reach::BeyondCaller || real_calls[caller] == 1;
            if is_wrapper && own > reach[caller] {
                reach[caller] = own;
                pending.push(caller);
            }
        }
    }
    for (function, value) in marked {
        if let Op::Call(call) = &mut program.functions[function].values[value].op {
            call.attributes.returns_twice = true;
        }
    }
}

/// The functions that a call may enter without naming them: through a pointer or an alias.
fn address_taken(program: &Program) -> EntitySet<FunctionId> {
    let mut taken = EntitySet::new();
    program.for_each_use_but_calls(|constant: ConstId| {
        if let ConstKind::Symbol(Symbol::Function(index)) = program.constants[constant].kind {
            taken.insert(FunctionId::from_u32(index));
        }
    });
    taken
}

impl Function {
    /// Whether it calls `setjmp` or its like, so that control can take edges that its graph lacks.
    pub fn calls_returns_twice(&self) -> bool {
        let returns_twice = |op: &Op| matches!(op, Op::Call(call) if call.attributes.returns_twice);
        self.values.values().any(|value| returns_twice(&value.op))
    }
}

#[cfg(test)]
mod tests {
    /// Whether `@f`, with this body, has a call that may return twice.
    fn jumps_back(body: &str, rest: &str) -> bool {
        let program = crate::frontend::from_text(&format!(
            "define void @f(ptr %p) {{\n{body}\nret void\n}}\n{rest}
            declare i32 @_setjmp(ptr)
            declare i32 @swapcontext(ptr, ptr)
            declare void @other()"
        ));
        let first = program.functions.values().next();
        first.unwrap().calls_returns_twice()
    }

    #[test]
    fn a_second_return_is_seen_through_aliases_pointers_and_wrappers() {
        let own = "define i32 @own() returns_twice { ret i32 0 }";
        let alias = format!("{own}\n@g = alias i32 (), ptr @own");
        let wrapper = |calls| format!("define void @g(ptr %p) {{\n{calls}\nret void\n}}");
        let thin = wrapper("call i32 @_setjmp(ptr %p)");
        let protects = wrapper("call i32 @_setjmp(ptr %p)\ncall void @other()");
        let yields = wrapper("call i32 @swapcontext(ptr %p, ptr %p)\ncall void @other()");
        for (body, rest, expected) in [
            ("call i32 @swapcontext(ptr %p, ptr %p)", "", true),
            ("call void @own(ptr %p)", own, true),
            ("call i32 @g()", &alias, true),
            ("call void %p()", "@g = global ptr @_setjmp", true),
            ("call void %p()", &thin, false),
            ("call void @other()", "@g = global ptr @_setjmp", false),
            ("call void @g(ptr %p)", &thin, true),
            ("call void @g(ptr %p)", &protects, false),
            ("call void @g(ptr %p)", &yields, true),
        ] {
            assert_eq!(jumps_back(body, rest), expected, "{body} with {rest}");
        }
    }
}
