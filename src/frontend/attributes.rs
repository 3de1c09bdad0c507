//! The attributes of functions, calls and their parameters.

use super::Lowering;
use crate::ir::{FunctionAttributes, MemoryAccess, ParameterAttributes};
use aa_llvm::{self as llvm, FUNCTION_INDEX};

const RESULT_INDEX: u32 = 0;

const ALLOC_KIND_ALLOC: u64 = 1;
const ALLOC_KIND_REALLOC: u64 = 2;
const ALLOC_KIND_FREE: u64 = 4;
const ALLOC_KIND_UNINITIALIZED: u64 = 8;
const ALLOC_KIND_ZEROED: u64 = 16;

#[derive(Clone, Copy, PartialEq)]
enum Known {
    AllocKind,
    AllocatedPointer,
    ByValue,
    Captures,
    Alignment,
    Dereferenceable,
    Memory,
    Naked,
    Unoptimised,
    NoAlias,
    NoCallback,
    NoCapture,
    NoFree,
    NoReturn,
    NoSync,
    NoUndef,
    NoUnwind,
    NoWrite,
    NullIsValid,
    Returned,
    ReturnsTwice,
    StructReturn,
    WillReturn,
}

const NAMES: &[(&str, Known)] = &[
    ("allockind", Known::AllocKind),
    ("allocptr", Known::AllocatedPointer),
    ("align", Known::Alignment),
    ("byval", Known::ByValue),
    ("captures", Known::Captures),
    ("dereferenceable", Known::Dereferenceable),
    ("memory", Known::Memory),
    ("naked", Known::Naked),
    ("optnone", Known::Unoptimised),
    ("noalias", Known::NoAlias),
    ("nocallback", Known::NoCallback),
    ("nocapture", Known::NoCapture),
    ("nofree", Known::NoFree),
    ("noreturn", Known::NoReturn),
    ("nosync", Known::NoSync),
    ("noundef", Known::NoUndef),
    ("nounwind", Known::NoUnwind),
    ("null_pointer_is_valid", Known::NullIsValid),
    ("readnone", Known::NoWrite),
    ("readonly", Known::NoWrite),
    ("returned", Known::Returned),
    ("returns_twice", Known::ReturnsTwice),
    ("sret", Known::StructReturn),
    ("willreturn", Known::WillReturn),
];

pub struct Reader<'m> {
    /// Indexed by LLVM's number for the attribute, which differs between versions.
    known: Vec<Option<Known>>,
    list: Vec<llvm::Attribute<'m>>,
}

impl<'m> Reader<'m> {
    pub fn new() -> Self {
        let mut known = Vec::new();
        for &(name, attribute) in NAMES {
            let kind = llvm::attribute_kind(name) as usize;
            if kind != 0 {
                known.resize(known.len().max(kind + 1), None);
                known[kind] = Some(attribute);
            }
        }
        let list = Vec::new();
        Reader { known, list }
    }

    fn read(
        &mut self,
        owner: llvm::Value<'m>,
        index: u32,
    ) -> impl Iterator<Item = (Known, llvm::Attribute<'m>)> {
        owner.attributes(index, &mut self.list);
        let numbered = self.list.iter().filter(|attribute| !attribute.is_string());
        numbered.filter_map(|&it| Some(((*self.known.get(it.kind() as usize)?)?, it)))
    }
}

/// Narrows `access` to what `memory(...)` allows in any of `locations`. Each location has two
/// bits: read, then write.
fn narrow(access: &mut MemoryAccess, effects: u64, locations: &[u32]) {
    let allowed = locations
        .iter()
        .fold(0, |all, at| all | effects >> (2 * at));
    *access = match (
        access.reads() && allowed & 1 != 0,
        access.writes() && allowed & 2 != 0,
    ) {
        (false, false) => MemoryAccess::None,
        (true, false) => MemoryAccess::Read,
        (false, true) => MemoryAccess::Write,
        (true, true) => MemoryAccess::ReadWrite,
    };
}

impl<'m> Lowering<'m> {
    /// Adds the attributes of a function or a call to `all`.
    pub(super) fn function_attributes(
        &mut self,
        owner: llvm::Value<'m>,
        mut all: FunctionAttributes,
    ) -> FunctionAttributes {
        for (known, attribute) in self.attributes.read(owner, FUNCTION_INDEX) {
            match known {
                Known::Memory => {
                    // Location 2 is `errno`, or before LLVM 21 "other"; 4 and 5 are the target's.
                    narrow(&mut all.argument_memory, attribute.number(), &[0]);
                    narrow(&mut all.inaccessible_memory, attribute.number(), &[1, 4, 5]);
                    narrow(&mut all.other_memory, attribute.number(), &[2, 3]);
                }
                Known::AllocKind => {
                    let kind = attribute.number();
                    all.allocates |= kind & (ALLOC_KIND_ALLOC | ALLOC_KIND_REALLOC) != 0;
                    all.frees |= kind & (ALLOC_KIND_FREE | ALLOC_KIND_REALLOC) != 0;
                    all.blank_memory |= kind & (ALLOC_KIND_UNINITIALIZED | ALLOC_KIND_ZEROED) != 0;
                }
                Known::Naked => all.naked = true,
                Known::Unoptimised => all.unoptimised = true,
                Known::NoCallback => all.no_callback = true,
                Known::NoFree => all.no_free = true,
                Known::NoReturn => all.no_return = true,
                Known::NoSync => all.no_sync = true,
                Known::NoUnwind => all.no_unwind = true,
                Known::NullIsValid => all.null_is_valid = true,
                Known::ReturnsTwice => all.returns_twice = true,
                Known::WillReturn => all.will_return = true,
                _ => {}
            }
        }
        let mut of_result = self.attributes.read(owner, RESULT_INDEX);
        all.fresh_result |= of_result.any(|(known, _)| known == Known::NoAlias);
        all
    }

    /// Adds the attributes of a function's parameter or a call's argument to `all`.
    pub(super) fn parameter_attributes(
        &mut self,
        owner: llvm::Value<'m>,
        position: u32,
        mut all: ParameterAttributes,
    ) -> ParameterAttributes {
        let mut copied = None;
        for (known, attribute) in self.attributes.read(owner, position + 1) {
            match known {
                Known::AllocatedPointer => all.allocated_pointer = true,
                Known::ByValue => copied = Some(attribute.ty()),
                Known::Captures => {
                    // The provenance bits, for the result and for all else.
                    all.no_provenance_capture |= attribute.number() & 0xcc == 0;
                    all.no_capture |= attribute.number() == 0;
                }
                Known::Dereferenceable => {
                    all.dereferenceable = all.dereferenceable.max(attribute.number());
                }
                Known::Alignment => all.alignment = all.alignment.max(attribute.number()),
                Known::NoAlias => all.no_alias = true,
                Known::NoCapture => all.no_capture = true,
                Known::NoUndef => all.no_undef = true,
                Known::NoWrite => all.no_write = true,
                Known::Returned => all.returned = true,
                Known::StructReturn => all.struct_return = true,
                _ => {}
            }
        }
        if let Some(ty) = copied {
            // LLVM allows no `byval` type of 4 GiB or more, which bounds one without a layout.
            all.by_value = Some(self.stride(ty).unwrap_or(u32::MAX.into()));
        }
        all
    }
}
