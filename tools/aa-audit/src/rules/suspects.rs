//! How a breach of each assumption shows. An assumption without an entry is never named.

use super::code::{Code, is_call};
use super::trail::{Trail, backward, is_input, onward};
use crate::llvm::{Opcode, Shape, Value};
use Opcode::*;

/// The low bits that `plain-numbers` lets any word keep a tag in.
const TAG_BITS: u64 = 7;

/// A wrong answer whose inputs were right.
pub struct Case<'a> {
    pub code: &'a Code<'a>,
    pub value: Value,
    /// Whether the answer is the targets of the call `value`, and not its result.
    pub is_call: bool,
    /// The function whose address was seen, if it was one.
    pub target: Option<Value>,
    pub is_external: bool,
    /// Whether it was read from the library's memory, or lies in another part of it than was stored.
    pub is_of_owner: bool,
    /// Whether it was loaded through a pointer to a part of an arena.
    pub is_from_part: bool,
    /// Whether it came from unknown code, or from an object that such code has a part of.
    pub is_foreign: bool,
    /// Whether the answer has the right object, and only lacks the offset.
    pub has_object: bool,
    pub trail: &'a Trail,
    /// The values that the address went through since a pointer last held it, if one did.
    pub route: Option<&'a [Value]>,
}

pub struct Suspect {
    pub rule: &'static str,
    pub seen: &'static str,
    /// Whether what it finds is a breach even if an earlier rule has been found broken too.
    pub is_sure: bool,
    /// The instructions at which the rule would give this wrong answer. In each function, the
    /// first is named.
    pub find: fn(&Case) -> Vec<Value>,
}

pub const SUSPECTS: &[Suspect] = &[
    Suspect {
        rule: "matching-calls",
        seen: "it called a function of another type",
        is_sure: true,
        find: mismatched_call,
    },
    Suspect {
        rule: "no-generated-code",
        seen: "it called code that no loaded file holds",
        is_sure: true,
        find: generated_call,
    },
    Suspect {
        rule: "field-bounds",
        seen: "an index left its array type",
        is_sure: true,
        find: index_beyond_type,
    },
    Suspect {
        rule: "whole-pointers",
        seen: "it moved a piece of an address that became a pointer again",
        is_sure: true,
        find: pieces,
    },
    Suspect {
        rule: "plain-numbers",
        seen: "it computed with an address that became a pointer again",
        is_sure: true,
        find: hidden_arithmetic,
    },
    Suspect {
        rule: "typed-arguments",
        seen: "it got an address by which unknown code left the numbers or the member that it was handed",
        is_sure: false,
        find: |case| case.itself_if(case.is_foreign && !case.is_call),
    },
    Suspect {
        rule: "plain-text",
        seen: "it delivered text or input that became a pointer",
        is_sure: false,
        find: inputs,
    },
    Suspect {
        rule: "no-forged-pointers",
        seen: "it made a pointer from a number that came from no address",
        is_sure: false,
        find: forgery,
    },
    Suspect {
        rule: "separate-owners",
        seen: "it kept an address in the library's text, or left one part of its memory for another",
        is_sure: false,
        find: |case| case.itself_if(case.is_of_owner && !case.is_call),
    },
    Suspect {
        rule: "plain-bytes",
        seen: "it copied an address among characters",
        is_sure: false,
        find: copy_of_characters,
    },
    Suspect {
        rule: "arena-parts",
        seen: "it read through one part of an arena what was written through another",
        is_sure: false,
        find: |case| case.itself_if(case.is_from_part && !case.is_call),
    },
    Suspect {
        rule: "array-bounds",
        seen: "it left the array that it started in",
        is_sure: false,
        find: overrun,
    },
    Suspect {
        rule: "typed-objects",
        seen: "it used an object as a struct that the object is not",
        is_sure: false,
        find: struct_access,
    },
    Suspect {
        rule: "typed-pointers",
        seen: "it was given an object, or called a function, of another type than it declares",
        is_sure: false,
        find: undeclared_type,
    },
];

fn is(value: Value, opcode: Opcode) -> bool {
    value.opcode() == Some(opcode)
}

impl Case<'_> {
    fn itself_if(&self, condition: bool) -> Vec<Value> {
        Vec::from_iter(condition.then_some(self.value))
    }

    fn on_route(&self, wanted: impl Fn(Value) -> bool) -> Vec<Value> {
        let route = self.route.filter(|_| !self.is_call).unwrap_or_default();
        route.iter().copied().filter(|&it| wanted(it)).collect()
    }

    /// The pointer, and those of its function that it is an offset from or a copy of.
    fn bases(&self, pointer: Value) -> Vec<Value> {
        backward(self.code, pointer, |it| match it.opcode() {
            Some(LLVMGetElementPtr) => vec![it.operand(0)],
            Some(LLVMPHI) => it.operands().collect(),
            _ => Vec::new(),
        })
    }
}

fn mismatched_call(case: &Case) -> Vec<Value> {
    let call = case.value;
    case.itself_if(
        case.is_call
            && case.target.is_some_and(|target| {
                let passed = call.arguments().map(Value::ty);
                target.value_type().result() != call.ty()
                    || passed.ne(target.parameters().map(Value::ty))
            }),
    )
}

fn undeclared_type(case: &Case) -> Vec<Value> {
    case.itself_if(match case.is_call {
        true => (case.code.module).has_attachment(case.value, "callee_type"),
        false => case.value.opcode().is_none() && case.route.is_some(),
    })
}

fn generated_call(case: &Case) -> Vec<Value> {
    case.itself_if(case.is_call && case.code.ran_generated.contains(&case.value))
}

fn index_beyond_type(case: &Case) -> Vec<Value> {
    let mut chain = case.bases(case.value);
    chain.retain(|it| case.has_object && !case.is_call && case.code.overran.contains(it));
    chain
}

fn pieces(case: &Case) -> Vec<Value> {
    let is_narrow = |it: Value| {
        let size = case.code.module.store_size_of(it.ty());
        size.is_some_and(|size| size < 8) && !it.ty().is_void()
    };
    let mut found = case.on_route(is_narrow);
    // The access that cuts an address up says more than the variables that its pieces pass.
    found.sort_by_key(|&it| !is(it, LLVMTrunc) && case.code.writers(it).is_empty());
    found
}

fn is_integer_arithmetic(value: Value) -> bool {
    matches!(
        value.opcode(),
        Some(LLVMAdd | LLVMSub | LLVMMul | LLVMUDiv | LLVMSDiv | LLVMURem | LLVMSRem)
            | Some(LLVMShl | LLVMLShr | LLVMAShr | LLVMAnd | LLVMOr | LLVMXor)
    )
}

fn is_other_arithmetic(value: Value) -> bool {
    matches!(
        value.opcode(),
        Some(LLVMFAdd | LLVMFSub | LLVMFMul | LLVMFDiv | LLVMFRem | LLVMFNeg)
            | Some(LLVMFPToUI | LLVMFPToSI | LLVMUIToFP | LLVMSIToFP | LLVMFPExt | LLVMFPTrunc)
    ) || is_call(value) && value.callee().name().starts_with(b"llvm.") && !value.ty().is_void()
}

/// Whether `plain-numbers` promises to follow an address through this arithmetic.
fn is_followed(code: &Code, value: Value) -> bool {
    let computes = |_, it: Value| {
        let converts = [LLVMTrunc, LLVMZExt, LLVMSExt, LLVMFPToUI, LLVMFPToSI];
        is_integer_arithmetic(it) || converts.into_iter().any(|opcode| is(it, opcode))
    };
    let is_cast = |it: &Value| it.users().any(|user| is(user, LLVMIntToPtr));
    if onward(code, value, computes).iter().any(is_cast) {
        return true;
    }
    let is_address = |operand| {
        let earlier = backward(code, value.operand(operand), |it| match it.opcode() {
            Some(LLVMAdd | LLVMAnd | LLVMOr | LLVMXor) => it.operands().collect(),
            _ => Vec::new(),
        });
        (earlier.into_iter()).any(|it| is(it, LLVMPtrToInt) || it.is_constant_address())
    };
    let Some(opcode @ (LLVMAdd | LLVMSub | LLVMAnd | LLVMOr | LLVMXor)) = value.opcode() else {
        return false;
    };
    match (opcode, value.operand(1).number()) {
        (LLVMAnd, Some(0..=0xffff_ffff)) | (LLVMXor, Some(u64::MAX)) => false,
        (LLVMAnd, Some(mask)) if !mask <= TAG_BITS => true,
        (LLVMOr | LLVMXor, Some(..=TAG_BITS)) => true,
        (LLVMSub, _) => is_address(0) && !is_address(1),
        _ => is_address(0) || is_address(1),
    }
}

fn hidden_arithmetic(case: &Case) -> Vec<Value> {
    case.on_route(|it| {
        (is_integer_arithmetic(it) || is_other_arithmetic(it)) && !is_followed(case.code, it)
    })
}

fn inputs(case: &Case) -> Vec<Value> {
    let mut values = case.trail.values().filter(|&it| it != case.value);
    let first = values.find(|&it| is_input(it));
    // A pointer that was loaded as it was stored owes nothing to the input that its load also saw.
    let is_explained = case.route.is_some() && case.has_object;
    Vec::from_iter(first.filter(|_| !case.is_call && !is_explained))
}

fn forgery(case: &Case) -> Vec<Value> {
    let is_number = |it: Value| matches!(it.ty().shape(), Shape::Integer { bits: 64 });
    let is_made = case.route.is_none() && case.trail.values().any(is_number);
    case.itself_if(!case.is_call && case.is_external && is_made)
}

/// A copy of elements, or one that starts at a member of a struct, has more likely overrun an array.
fn copy_of_characters(case: &Case) -> Vec<Value> {
    let is_member = |it: Value| {
        is(it, LLVMGetElementPtr) && it.operands().skip(1).all(|index| index.is_constant())
    };
    let mut copies = case.code.copiers(case.value).to_vec();
    copies.retain(|it| {
        let is_variable = (it.arguments().nth(2))
            .is_some_and(|it| !it.is_constant() && !is(it, LLVMMul) && !is(it, LLVMShl));
        !case.is_call && is_variable && !it.arguments().take(2).any(is_member)
    });
    copies
}

fn overrun(case: &Case) -> Vec<Value> {
    let is_variable = |it: Value| !it.is_constant();
    let (value, code) = (case.value, case.code);
    if case.is_call {
        return Vec::new();
    }
    let mut runs = code.copiers(value).to_vec();
    runs.retain(|it| it.arguments().nth(2).is_some_and(is_variable));
    if !runs.is_empty() || !case.has_object {
        return runs;
    }
    let mut offsets = case.bases(value);
    offsets.retain(|&it| {
        let steps = || case.bases(it.operand(0)).contains(&it);
        is(it, LLVMGetElementPtr) && (it.operands().skip(1).any(is_variable) || steps())
    });
    offsets
}

/// Whether `user` takes a struct to lie at `pointer`.
fn names_struct(code: &Code, pointer: Value, user: Value) -> bool {
    match user.opcode() {
        Some(LLVMGetElementPtr) => matches!(user.indexed_type().shape(), Shape::Struct(_)),
        Some(LLVMLoad) => code.module.tagged_member(user).is_some(),
        Some(LLVMStore) => user.operand(1) == pointer && code.module.tagged_member(user).is_some(),
        _ => false,
    }
}

fn struct_access(case: &Case) -> Vec<Value> {
    let (value, code) = (case.value, case.code);
    let accesses_of = |pointer: Value| {
        let is_offset = |_, user| is(user, LLVMGetElementPtr);
        let mut bases = case.bases(pointer);
        bases.retain(|it| !it.is_constant());
        let same = bases.into_iter().flat_map(|it| onward(code, it, is_offset));
        let naming = |it: Value| it.users().filter(move |&user| names_struct(code, it, user));
        let mut found: Vec<_> = same.flat_map(naming).collect();
        // The first that follows the pointer is the likeliest to have run with it.
        let start = code.instruction(pointer);
        found.sort_by_key(|&it| (code.instruction(it) < start, code.instruction(it)));
        found
    };
    if case.is_call {
        return Vec::new();
    }
    let mut found = accesses_of(value);
    // A load also misses what is read or stored through a pointer that lost the object just there.
    if found.is_empty() && is(value, LLVMLoad) {
        found.push(value);
        found.extend(code.writers(value));
        found.retain(|&it| code.module.tagged_member(it).is_some());
    }
    found
}
