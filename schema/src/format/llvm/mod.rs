//! The format's view of LLVM: a module's values in the order that numbers them, and its metadata.
//!
//! Every handle here is live for `'m`, the borrow of the module that it came from.

mod fingerprint;
mod metadata;

use std::iter::successors;
use std::marker::PhantomData;
use std::rc::Rc;

use inkwell::llvm_sys::bit_writer::LLVMWriteBitcodeToMemoryBuffer;
use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::prelude::*;
use inkwell::module::Module;

use super::Shape;
use crate::input::Loaded;
use crate::model::InstRef;

pub use fingerprint::SCHEME as FINGERPRINT_SCHEME;
pub use metadata::{Kind, Made, Meta};

/// A symbol, argument, instruction, block or constant.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Value<'m>(LLVMValueRef, PhantomData<&'m ()>);

/// A function. A declaration has no arguments or instructions here.
pub struct Function<'m> {
    pub value: Value<'m>,
    pub arguments: Vec<Value<'m>>,
    pub instructions: Vec<Value<'m>>,
}

impl Function<'_> {
    /// Removes a string attribute if `test` accepts its value, and tells whether it did.
    pub fn remove_attribute_if(&self, key: &str, test: impl Fn(&[u8]) -> bool) -> bool {
        let (function, index) = (self.value.0, inkwell::llvm_sys::LLVMAttributeFunctionIndex);
        let (key, key_length) = (key.as_ptr().cast(), key.len() as u32);
        // SAFETY: the function is live, and each text goes with its length. An empty one may be null.
        unsafe {
            let attribute = LLVMGetStringAttributeAtIndex(function, index, key, key_length);
            if attribute.is_null() {
                return false;
            }
            let mut length = 0;
            let start = LLVMGetStringAttributeValue(attribute, &mut length);
            let accepted = match length {
                0 => test(&[]),
                _ => test(std::slice::from_raw_parts(start.cast(), length as usize)),
            };
            if accepted {
                LLVMRemoveStringAttributeAtIndex(function, index, key, key_length);
            }
            accepted
        }
    }
}

/// A module, with its values listed in the order that numbers them.
pub struct Code<'m> {
    module: LLVMModuleRef,
    context: LLVMContextRef,
    pub variables: Vec<Value<'m>>,
    pub aliases: Vec<Value<'m>>,
    pub ifuncs: Vec<Value<'m>>,
    pub functions: Vec<Function<'m>>,
    /// Every `call`, `invoke` and `callbr`. A call site's id is its position here plus 1.
    pub calls: Vec<InstRef>,
    _owner: Option<Rc<Loaded>>,
}

/// Walks one of LLVM's linked lists.
///
/// # Safety
/// `first` is null or live, and `next` steps along its list.
unsafe fn chain<T>(
    first: *mut T,
    next: unsafe extern "C" fn(*mut T) -> *mut T,
) -> impl Iterator<Item = *mut T> {
    let present = |item: *mut T| (!item.is_null()).then_some(item);
    // SAFETY: the caller's promise.
    successors(present(first), move |&item| present(unsafe { next(item) }))
}

/// # Safety
/// `start` points to `length` bytes that live for `'m`, unless `length` is 0.
unsafe fn bytes<'m>(start: *const std::ffi::c_char, length: usize) -> &'m [u8] {
    match length {
        0 => &[],
        // SAFETY: the caller's promise.
        _ => unsafe { std::slice::from_raw_parts(start.cast(), length) },
    }
}

impl<'m> Code<'m> {
    pub fn new(module: &'m Module) -> Code<'m> {
        // SAFETY: the module is borrowed for `'m`.
        unsafe { Code::walk(module.as_mut_ptr(), None) }
    }

    /// Handles from the result must not outlive it.
    pub fn owning(loaded: Rc<Loaded>) -> Code<'static> {
        // SAFETY: the result keeps the module alive.
        unsafe { Code::walk(loaded.module().as_mut_ptr(), Some(loaded.clone())) }
    }

    /// # Safety
    /// `module` lives as long as the result and its handles.
    unsafe fn walk(module: LLVMModuleRef, owner: Option<Rc<Loaded>>) -> Code<'m> {
        let value = |raw| Value(raw, PhantomData);
        // SAFETY: each list is walked with its own accessors.
        unsafe {
            let list = |first, next| chain(first, next).map(value).collect::<Vec<_>>();
            let (mut functions, mut calls) = (Vec::new(), Vec::new());
            for function in chain(LLVMGetFirstFunction(module), LLVMGetNextFunction) {
                let instructions: Vec<Value> =
                    chain(LLVMGetFirstBasicBlock(function), LLVMGetNextBasicBlock)
                        .flat_map(|b| chain(LLVMGetFirstInstruction(b), LLVMGetNextInstruction))
                        .map(value)
                        .collect();
                let numbered = (0..).zip(&instructions).filter(|(_, i)| i.is_call());
                calls.extend(numbered.map(|(index, _)| InstRef {
                    function: functions.len() as u32,
                    index,
                }));
                functions.push(Function {
                    value: value(function),
                    arguments: match instructions.is_empty() {
                        true => Vec::new(),
                        false => list(LLVMGetFirstParam(function), LLVMGetNextParam),
                    },
                    instructions,
                });
            }
            Code {
                module,
                context: LLVMGetModuleContext(module),
                variables: list(LLVMGetFirstGlobal(module), LLVMGetNextGlobal),
                aliases: list(LLVMGetFirstGlobalAlias(module), LLVMGetNextGlobalAlias),
                ifuncs: list(LLVMGetFirstGlobalIFunc(module), LLVMGetNextGlobalIFunc),
                functions,
                calls,
                _owner: owner,
            }
        }
    }

    pub fn shape(&self) -> Shape {
        let counts = |f: &Function| (f.arguments.len() as u32, f.instructions.len() as u32);
        Shape {
            variables: self.variables.len() as u32,
            aliases: self.aliases.len() as u32,
            ifuncs: self.ifuncs.len() as u32,
            functions: self.functions.iter().map(counts).collect(),
        }
    }

    /// The id of a call site, or `None` for any other instruction.
    pub fn call_id(&self, at: InstRef) -> Option<u32> {
        self.calls.binary_search(&at).ok().map(|i| i as u32 + 1)
    }

    /// How many bytes the module takes as bitcode.
    pub fn bitcode_size(&self) -> u64 {
        // SAFETY: the module is live, and the buffer is ours to free.
        unsafe {
            let buffer = LLVMWriteBitcodeToMemoryBuffer(self.module);
            let size = LLVMGetBufferSize(buffer);
            LLVMDisposeMemoryBuffer(buffer);
            size as u64
        }
    }
}

impl<'m> Function<'m> {
    /// Whether LLVM may rename, move or drop this declaration as it loads a module.
    pub fn is_intrinsic(&self) -> bool {
        self.instructions.is_empty() && self.value.name().starts_with(b"llvm.")
    }
}

impl<'m> Value<'m> {
    pub fn name(self) -> &'m [u8] {
        let mut length = 0;
        // SAFETY: the value is live, and owns its name.
        unsafe {
            let start = LLVMGetValueName2(self.0, &mut length);
            bytes(start, length)
        }
    }

    fn is_call(self) -> bool {
        use inkwell::llvm_sys::LLVMOpcode::{LLVMCall, LLVMCallBr, LLVMInvoke};
        // SAFETY: the value is live; only instructions come here.
        let opcode = unsafe { LLVMGetInstructionOpcode(self.0) };
        matches!(opcode, LLVMCall | LLVMInvoke | LLVMCallBr)
    }

    /// The operands of an instruction or a constant.
    pub fn operands(self) -> impl ExactSizeIterator<Item = Value<'m>> {
        // SAFETY: the value is live, is checked to have operands, and each index is in range.
        unsafe {
            let is_user = !LLVMIsAUser(self.0).is_null();
            let count = if is_user {
                LLVMGetNumOperands(self.0)
            } else {
                0
            };
            (0..count as u32).map(move |index| Value(LLVMGetOperand(self.0, index), PhantomData))
        }
    }

    pub fn operand(self, index: u32) -> Option<Value<'m>> {
        self.operands().nth(index as usize)
    }

    /// An instruction's operands, less the function that a direct call names.
    pub fn data_operands(self) -> impl Iterator<Item = Value<'m>> {
        // SAFETY: the value is live, and only a call is asked for its callee.
        let is_direct_call =
            self.is_call() && unsafe { !LLVMIsAFunction(LLVMGetCalledValue(self.0)).is_null() };
        let operands = self.operands();
        let count = operands.len() - usize::from(is_direct_call);
        operands.take(count)
    }
}
