//! How a breach of each assumption shows. An assumption without an entry is never named.

use super::code::{Code, is_call, is_constant_address};
use super::trail::{Trail, backward, is_input, onward};
use crate::instrument::tagged_member;
use aa_llvm::codes::opcode::*;
use aa_llvm::{Shape, Value};

/// The low bits that `plain-numbers` lets any word keep a tag in.
const TAG_BITS: u64 = 7;

/// A wrong answer whose inputs were right.
pub struct Case<'a, 'm> {
    pub code: &'a Code<'m>,
    pub value: Value<'m>,
    /// Whether the answer is the targets of the call `value`, and not its result.
    pub is_call: bool,
    /// The function whose address was seen, if it was one.
    pub target: Option<Value<'m>>,
    pub is_external: bool,
    /// Whether it was read from the library's memory, or lies in another part of it than was stored.
    pub is_of_owner: bool,
    /// Whether it was loaded through a pointer to a part of an arena.
    pub is_from_part: bool,
    /// Whether it came from unknown code, or from an object that such code has a part of.
    pub is_foreign: bool,
    /// Whether the answer has the right object, and only lacks the offset.
    pub has_object: bool,
    pub trail: &'a Trail<'m>,
    /// The values that the address went through since a pointer last held it, if one did.
    pub route: Option<&'a [Value<'m>]>,
}

pub struct Suspect {
    pub rule: &'static str,
    pub seen: &'static str,
    /// Whether what it finds is a breach even if an earlier rule has been found broken too.
    pub is_sure: bool,
    /// The instructions at which the rule would give this wrong answer. In each function, the
    /// first is named.
    pub find: for<'m> fn(&Case<'_, 'm>) -> Vec<Value<'m>>,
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

fn is(value: Value, opcode: u32) -> bool {
    value.opcode() == opcode
}

impl<'m> Case<'_, 'm> {
    fn itself_if(&self, condition: bool) -> Vec<Value<'m>> {
        Vec::from_iter(condition.then_some(self.value))
    }

    fn on_route(&self, wanted: impl Fn(Value<'m>) -> bool) -> Vec<Value<'m>> {
        let route = self.route.filter(|_| !self.is_call).unwrap_or_default();
        route.iter().copied().filter(|&it| wanted(it)).collect()
    }

    /// The pointer, and those of its function that it is an offset from or a copy of.
    fn bases(&self, pointer: Value<'m>) -> Vec<Value<'m>> {
        backward(self.code, pointer, |it| match it.opcode() {
            GEP => vec![it.operand(0)],
            PHI => it.operands().collect(),
            _ => Vec::new(),
        })
    }
}

fn mismatched_call<'m>(case: &Case<'_, 'm>) -> Vec<Value<'m>> {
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

fn undeclared_type<'m>(case: &Case<'_, 'm>) -> Vec<Value<'m>> {
    case.itself_if(match case.is_call {
        true => case
            .value
            .attachment(case.code.module.kind("callee_type"))
            .is_some(),
        false => case.value.opcode() == 0 && case.route.is_some(),
    })
}

fn generated_call<'m>(case: &Case<'_, 'm>) -> Vec<Value<'m>> {
    case.itself_if(case.is_call && case.code.ran_generated.contains(&case.value))
}

fn index_beyond_type<'m>(case: &Case<'_, 'm>) -> Vec<Value<'m>> {
    let mut chain = case.bases(case.value);
    chain.retain(|it| case.has_object && !case.is_call && case.code.overran.contains(it));
    chain
}

fn pieces<'m>(case: &Case<'_, 'm>) -> Vec<Value<'m>> {
    let is_narrow = |it: Value| {
        let size = case.code.module.store_size_of(it.ty());
        size.is_some_and(|size| size < 8) && !it.ty().is_void()
    };
    let mut found = case.on_route(is_narrow);
    // The access that cuts an address up says more than the variables that its pieces pass.
    found.sort_by_key(|&it| !is(it, TRUNC) && case.code.writers(it).is_empty());
    found
}

fn is_integer_arithmetic(value: Value) -> bool {
    matches!(
        value.opcode(),
        ADD | SUB | MUL | UDIV | SDIV | UREM | SREM | SHL | LSHR | ASHR | AND | OR | XOR
    )
}

fn is_other_arithmetic(value: Value) -> bool {
    matches!(
        value.opcode(),
        FADD | FSUB
            | FMUL
            | FDIV
            | FREM
            | FNEG
            | FP_TO_UI
            | FP_TO_SI
            | UI_TO_FP
            | SI_TO_FP
            | FP_EXT
            | FP_TRUNC
    ) || is_call(value) && value.callee().name().starts_with("llvm.") && !value.ty().is_void()
}

/// Whether `plain-numbers` promises to follow an address through this arithmetic.
fn is_followed<'m>(code: &Code<'m>, value: Value<'m>) -> bool {
    let computes = |_, it: Value| {
        let converts = [TRUNC, ZEXT, SEXT, FP_TO_UI, FP_TO_SI];
        is_integer_arithmetic(it) || converts.into_iter().any(|opcode| is(it, opcode))
    };
    let is_cast = |it: &Value| it.users().any(|user| is(user, INT_TO_PTR));
    if onward(code, value, computes).iter().any(is_cast) {
        return true;
    }
    let is_address = |operand| {
        let earlier = backward(code, value.operand(operand), |it| match it.opcode() {
            ADD | AND | OR | XOR => it.operands().collect(),
            _ => Vec::new(),
        });
        (earlier.into_iter()).any(|it| is(it, PTR_TO_INT) || is_constant_address(it))
    };
    let opcode @ (ADD | SUB | AND | OR | XOR) = value.opcode() else {
        return false;
    };
    match (opcode, value.operand(1).unsigned()) {
        (AND, Some(0..=0xffff_ffff)) | (XOR, Some(u64::MAX)) => false,
        (AND, Some(mask)) if !mask <= TAG_BITS => true,
        (OR | XOR, Some(..=TAG_BITS)) => true,
        (SUB, _) => is_address(0) && !is_address(1),
        _ => is_address(0) || is_address(1),
    }
}

fn hidden_arithmetic<'m>(case: &Case<'_, 'm>) -> Vec<Value<'m>> {
    case.on_route(|it| {
        (is_integer_arithmetic(it) || is_other_arithmetic(it)) && !is_followed(case.code, it)
    })
}

fn inputs<'m>(case: &Case<'_, 'm>) -> Vec<Value<'m>> {
    let mut values = case.trail.values().filter(|&it| it != case.value);
    let first = values.find(|&it| is_input(it));
    // A pointer that was loaded as it was stored owes nothing to the input that its load also saw.
    let is_explained = case.route.is_some() && case.has_object;
    Vec::from_iter(first.filter(|_| !case.is_call && !is_explained))
}

fn forgery<'m>(case: &Case<'_, 'm>) -> Vec<Value<'m>> {
    let is_number = |it: Value| matches!(it.ty().shape(), Shape::Integer { bits: 64 });
    let is_made = case.route.is_none() && case.trail.values().any(is_number);
    case.itself_if(!case.is_call && case.is_external && is_made)
}

/// A copy of elements, or one that starts at a member of a struct, has more likely overrun an array.
fn copy_of_characters<'m>(case: &Case<'_, 'm>) -> Vec<Value<'m>> {
    let is_member =
        |it: Value| is(it, GEP) && it.operands().skip(1).all(|index| index.is_constant());
    let mut copies = case.code.copiers(case.value).to_vec();
    copies.retain(|it| {
        let is_variable = (it.arguments().nth(2))
            .is_some_and(|it| !it.is_constant() && !is(it, MUL) && !is(it, SHL));
        !case.is_call && is_variable && !it.arguments().take(2).any(is_member)
    });
    copies
}

fn overrun<'m>(case: &Case<'_, 'm>) -> Vec<Value<'m>> {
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
        is(it, GEP) && (it.operands().skip(1).any(is_variable) || steps())
    });
    offsets
}

/// Whether `user` takes a struct to lie at `pointer`.
fn names_struct<'m>(code: &Code<'m>, pointer: Value<'m>, user: Value<'m>) -> bool {
    match user.opcode() {
        GEP => matches!(user.gep_source_type().shape(), Shape::Struct(_)),
        LOAD => tagged_member(code.module, user).is_some(),
        STORE => user.operand(1) == pointer && tagged_member(code.module, user).is_some(),
        _ => false,
    }
}

fn struct_access<'m>(case: &Case<'_, 'm>) -> Vec<Value<'m>> {
    let (value, code) = (case.value, case.code);
    let accesses_of = |pointer: Value<'m>| {
        let is_offset = |_, user| is(user, GEP);
        let mut bases = case.bases(pointer);
        bases.retain(|it| !it.is_constant());
        let same = bases.into_iter().flat_map(|it| onward(code, it, is_offset));
        let naming = |it: Value<'m>| it.users().filter(move |&user| names_struct(code, it, user));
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
    if found.is_empty() && is(value, LOAD) {
        found.push(value);
        found.extend(code.writers(value));
        found.retain(|&it| tagged_member(code.module, it).is_some());
    }
    found
}
