//! The crate's only unsafe code: thin handles over LLVM's C API.
//!
//! A handle borrows its module, from which this crate erases nothing. Each getter names the class
//! of value that it is for, which debug builds check.

use aa_schema::inkwell::llvm_sys::{core::*, prelude::*, target::*};
use aa_schema::inkwell::module::Module as OwnedModule;
use std::ffi::{c_char, c_int};
use std::iter::successors;
use std::marker::PhantomData;

// llvm-sys returns Rust enums from these, which is undefined for a number that it does not list.
unsafe extern "C" {
    fn LLVMGetValueKind(value: LLVMValueRef) -> u32;
    fn LLVMGetTypeKind(ty: LLVMTypeRef) -> u32;
    fn LLVMGetInstructionOpcode(value: LLVMValueRef) -> u32;
    fn LLVMGetConstOpcode(value: LLVMValueRef) -> u32;
    fn LLVMGetAtomicRMWBinOp(value: LLVMValueRef) -> u32;
    fn LLVMGetOrdering(value: LLVMValueRef) -> u32;
    fn LLVMGetICmpPredicate(value: LLVMValueRef) -> u32;
    fn LLVMGetLinkage(value: LLVMValueRef) -> u32;
    fn LLVMGetVisibility(value: LLVMValueRef) -> u32;
}

/// Turns what the C API returns into a Rust value.
trait FromC<Raw> {
    fn from_c(raw: Raw) -> Self;
}

impl<T> FromC<T> for T {
    fn from_c(raw: T) -> T {
        raw
    }
}

impl FromC<c_int> for bool {
    fn from_c(raw: c_int) -> bool {
        raw != 0
    }
}

macro_rules! handles {
    ($($name:ident($raw:ty)),*) => {$(
        #[derive(Clone, Copy, PartialEq, Eq, Hash)]
        #[repr(transparent)]
        pub struct $name<'m>($raw, PhantomData<&'m ()>);

        impl FromC<$raw> for $name<'_> {
            fn from_c(raw: $raw) -> Self {
                assert!(!raw.is_null());
                $name(raw, PhantomData)
            }
        }

        impl FromC<$raw> for Option<$name<'_>> {
            fn from_c(raw: $raw) -> Self {
                (!raw.is_null()).then_some($name(raw, PhantomData))
            }
        }
    )*};
}

handles!(
    Module(LLVMModuleRef),
    Value(LLVMValueRef),
    Block(LLVMBasicBlockRef),
    Type(LLVMTypeRef),
    Attribute(LLVMAttributeRef),
    Layout(LLVMTargetDataRef),
    Node(LLVMMetadataRef)
);

macro_rules! getters {
    ($handle:ident: $(
        $visibility:vis $name:ident($($argument:ident: $ty:ty),*) -> $result:ty
            = $function:ident $(if $class:ident)?;
    )*) => {
        impl<'m> $handle<'m> {$(
            $visibility fn $name(self, $($argument: $ty),*) -> $result {
                // SAFETY: the handle is live, and of the class that the getter is for.
                unsafe {
                    $(debug_assert!(!$class(self.0).is_null());)?
                    FromC::from_c($function(self.0, $($argument),*))
                }
            }
        )*}
    };
}

mod calls;
mod metadata;
mod module;

pub use calls::intrinsic_number;
pub use metadata::{DebugRecord, RecordKind};
pub use module::{link, serialise};

getters! { Module:
    pub layout() -> Layout<'m> = LLVMGetModuleDataLayout;
    first_function() -> Option<Value<'m>> = LLVMGetFirstFunction;
    first_variable() -> Option<Value<'m>> = LLVMGetFirstGlobal;
    first_alias() -> Option<Value<'m>> = LLVMGetFirstGlobalAlias;
    first_ifunc() -> Option<Value<'m>> = LLVMGetFirstGlobalIFunc;
    context() -> LLVMContextRef = LLVMGetModuleContext;
}

getters! { Value:
    pub kind() -> u32 = LLVMGetValueKind;
    pub ty() -> Type<'m> = LLVMTypeOf;
    pub operand(index: u32) -> Value<'m> = LLVMGetOperand if LLVMIsAUser;
    raw_operand_count() -> c_int = LLVMGetNumOperands if LLVMIsAUser;

    pub signed() -> i64 = LLVMConstIntGetSExtValue if LLVMIsAConstantInt;
    pub unsigned() -> u64 = LLVMConstIntGetZExtValue if LLVMIsAConstantInt;
    pub element(index: u32) -> Option<Value<'m>> = LLVMGetAggregateElement if LLVMIsAConstant;
    pub constant_opcode() -> u32 = LLVMGetConstOpcode if LLVMIsAConstantExpr;
    pub labelled_function() -> Value<'m> = LLVMGetBlockAddressFunction if LLVMIsABlockAddress;

    pub linkage() -> u32 = LLVMGetLinkage if LLVMIsAGlobalValue;
    pub visibility() -> u32 = LLVMGetVisibility if LLVMIsAGlobalValue;
    pub is_declaration() -> bool = LLVMIsDeclaration if LLVMIsAGlobalValue;
    pub value_type() -> Type<'m> = LLVMGlobalGetValueType if LLVMIsAGlobalValue;
    pub initializer() -> Option<Value<'m>> = LLVMGetInitializer if LLVMIsAGlobalVariable;
    pub is_read_only() -> bool = LLVMIsGlobalConstant if LLVMIsAGlobalVariable;
    pub is_thread_local() -> bool = LLVMIsThreadLocal if LLVMIsAGlobalVariable;
    pub is_externally_initialized() -> bool = LLVMIsExternallyInitialized if LLVMIsAGlobalVariable;
    next_function() -> Option<Value<'m>> = LLVMGetNextFunction if LLVMIsAFunction;
    next_variable() -> Option<Value<'m>> = LLVMGetNextGlobal if LLVMIsAGlobalVariable;
    next_alias() -> Option<Value<'m>> = LLVMGetNextGlobalAlias if LLVMIsAGlobalAlias;
    next_ifunc() -> Option<Value<'m>> = LLVMGetNextGlobalIFunc if LLVMIsAGlobalIFunc;

    pub parameter_count() -> u32 = LLVMCountParams if LLVMIsAFunction;
    pub parameter(index: u32) -> Value<'m> = LLVMGetParam if LLVMIsAFunction;
    first_block() -> Option<Block<'m>> = LLVMGetFirstBasicBlock if LLVMIsAFunction;
    has_personality() -> bool = LLVMHasPersonalityFn if LLVMIsAFunction;
    raw_personality() -> Value<'m> = LLVMGetPersonalityFn if LLVMIsAFunction;
    has_prefix() -> bool = LLVMHasPrefixData if LLVMIsAFunction;
    raw_prefix() -> Value<'m> = LLVMGetPrefixData if LLVMIsAFunction;
    has_prologue() -> bool = LLVMHasPrologueData if LLVMIsAFunction;
    raw_prologue() -> Value<'m> = LLVMGetPrologueData if LLVMIsAFunction;

    pub opcode() -> u32 = LLVMGetInstructionOpcode if LLVMIsAInstruction;
    next_instruction() -> Option<Value<'m>> = LLVMGetNextInstruction if LLVMIsAInstruction;
    pub successor_count() -> u32 = LLVMGetNumSuccessors if LLVMIsATerminatorInst;
    pub successor(index: u32) -> Block<'m> = LLVMGetSuccessor if LLVMIsATerminatorInst;
    pub incoming_block(index: u32) -> Block<'m> = LLVMGetIncomingBlock if LLVMIsAPHINode;
    pub allocated_type() -> Type<'m> = LLVMGetAllocatedType if LLVMIsAAllocaInst;
    pub alignment() -> u32 = LLVMGetAlignment if LLVMIsAInstruction;
    pub is_volatile() -> bool = LLVMGetVolatile if LLVMIsAInstruction;
    pub ordering() -> u32 = LLVMGetOrdering if LLVMIsAInstruction;
    pub atomic_operation() -> u32 = LLVMGetAtomicRMWBinOp if LLVMIsAAtomicRMWInst;
    pub predicate() -> u32 = LLVMGetICmpPredicate if LLVMIsAICmpInst;
    pub no_signed_wrap() -> bool = LLVMGetNSW if LLVMIsAInstruction;
    pub no_unsigned_wrap() -> bool = LLVMGetNUW if LLVMIsAInstruction;
    pub is_exact() -> bool = LLVMGetExact if LLVMIsABinaryOperator;
    pub is_disjoint() -> bool = LLVMGetIsDisjoint if LLVMIsABinaryOperator;
    pub is_non_negative() -> bool = LLVMGetNNeg if LLVMIsAZExtInst;
    pub gep_source_type() -> Type<'m> = LLVMGetGEPSourceElementType if LLVMIsAUser;
    pub gep_flags() -> u32 = LLVMGEPGetNoWrapFlags if LLVMIsAUser;
    pub mask_length() -> u32 = LLVMGetNumMaskElements if LLVMIsAShuffleVectorInst;
    pub mask_lane(index: u32) -> i32 = LLVMGetMaskValue if LLVMIsAShuffleVectorInst;
    pub argument_count() -> u32 = LLVMGetNumArgOperands if LLVMIsAInstruction;
    pub called_type() -> Type<'m> = LLVMGetCalledFunctionType if LLVMIsAInstruction;
    raw_attachment(kind: u32) -> Option<Value<'m>> = LLVMGetMetadata if LLVMIsAInstruction;
}

getters! { Block:
    next() -> Option<Block<'m>> = LLVMGetNextBasicBlock;
    first_instruction() -> Option<Value<'m>> = LLVMGetFirstInstruction;
}

getters! { Type:
    pub kind() -> u32 = LLVMGetTypeKind;
    pub int_bits() -> u32 = LLVMGetIntTypeWidth;
    pub address_space() -> u32 = LLVMGetPointerAddressSpace;
    pub element() -> Type<'m> = LLVMGetElementType;
    pub lanes() -> u32 = LLVMGetVectorSize;
    pub array_length() -> u64 = LLVMGetArrayLength2;
    pub is_opaque_struct() -> bool = LLVMIsOpaqueStruct;
    pub is_literal_struct() -> bool = LLVMIsLiteralStruct;
    pub field_count() -> u32 = LLVMCountStructElementTypes;
    pub field(index: u32) -> Type<'m> = LLVMStructGetTypeAtIndex;
    pub result() -> Type<'m> = LLVMGetReturnType;
    pub is_variadic() -> bool = LLVMIsFunctionVarArg;
    pub parameter_count() -> u32 = LLVMCountParamTypes;
}

getters! { Attribute:
    pub is_string() -> bool = LLVMIsStringAttribute;
    pub kind() -> u32 = LLVMGetEnumAttributeKind;
    pub number() -> u64 = LLVMGetEnumAttributeValue;
    pub ty() -> Type<'m> = LLVMGetTypeAttributeValue;
}

getters! { Layout:
    pub pointer_bytes() -> u32 = LLVMPointerSize;
}

/// Copies a string that LLVM owns. `get` gives its address, and stores its length.
fn text(get: impl FnOnce(&mut usize) -> *const c_char) -> String {
    let mut length = 0;
    let start = get(&mut length);
    if start.is_null() {
        return String::new();
    }
    // SAFETY: LLVM returned `length` bytes at `start`.
    String::from_utf8_lossy(unsafe { std::slice::from_raw_parts(start.cast(), length) }).into()
}

/// Copies a NUL-terminated string that LLVM owns.
unsafe fn c_text(start: *const c_char) -> Option<String> {
    // SAFETY: the caller passes null or a C string.
    let text = (!start.is_null()).then(|| unsafe { std::ffi::CStr::from_ptr(start) })?;
    Some(text.to_string_lossy().into())
}

/// The number of an attribute, or 0 if this LLVM has none of that name.
pub fn attribute_kind(name: &str) -> u32 {
    // SAFETY: the name is passed with its length.
    unsafe { LLVMGetEnumAttributeKindForName(name.as_ptr().cast(), name.len()) }
}

impl<'m> Module<'m> {
    pub fn new(module: &'m OwnedModule) -> Self {
        Self::from_c(module.as_mut_ptr())
    }

    pub fn functions(self) -> impl Iterator<Item = Value<'m>> {
        successors(self.first_function(), |value| value.next_function())
    }

    pub fn variables(self) -> impl Iterator<Item = Value<'m>> {
        successors(self.first_variable(), |value| value.next_variable())
    }

    pub fn aliases(self) -> impl Iterator<Item = Value<'m>> {
        successors(self.first_alias(), |value| value.next_alias())
    }

    pub fn ifuncs(self) -> impl Iterator<Item = Value<'m>> {
        successors(self.first_ifunc(), |value| value.next_ifunc())
    }

    pub fn triple(self) -> String {
        // SAFETY: the module is live, and gives a C string.
        unsafe { c_text(LLVMGetTarget(self.0)) }.unwrap_or_default()
    }

    pub fn layout_text(self) -> String {
        // SAFETY: the module is live, and gives a C string.
        unsafe { c_text(LLVMGetDataLayoutStr(self.0)) }.unwrap_or_default()
    }

    pub fn assembly(self) -> String {
        // SAFETY: the module is live.
        text(|length| unsafe { LLVMGetModuleInlineAsm(self.0, length) })
    }

    pub fn has_flag(self, name: &str) -> bool {
        // SAFETY: the module is live, and the name is passed with its length.
        unsafe { !LLVMGetModuleFlag(self.0, name.as_ptr().cast(), name.len()).is_null() }
    }

    /// The number of a kind of attachment, such as `range`.
    pub fn attachment_kind(self, name: &str) -> u32 {
        // SAFETY: the context is live, and the name is passed with its length.
        unsafe { LLVMGetMDKindIDInContext(self.context(), name.as_ptr().cast(), name.len() as u32) }
    }

    pub fn void_type(self) -> Type<'m> {
        // SAFETY: the context is live.
        Type::from_c(unsafe { LLVMVoidTypeInContext(self.context()) })
    }
}

/// The sizes of types that are sized and not scalable. LLVM aborts on any other.
impl Layout<'_> {
    pub fn bits(self, ty: Type) -> u64 {
        // SAFETY: both handles are live.
        unsafe { LLVMSizeOfTypeInBits(self.0, ty.0) }
    }

    pub fn stride(self, ty: Type) -> u64 {
        // SAFETY: both handles are live.
        unsafe { LLVMABISizeOfType(self.0, ty.0) }
    }

    pub fn field_offset(self, ty: Type, field: u32) -> u64 {
        // SAFETY: both handles are live, and `ty` is a struct with that field.
        unsafe { LLVMOffsetOfElement(self.0, ty.0, field) }
    }
}

impl<'m> Block<'m> {
    pub fn instructions(self) -> impl Iterator<Item = Value<'m>> {
        successors(self.first_instruction(), |value| value.next_instruction())
    }
}

impl<'m> Value<'m> {
    pub fn name(self) -> String {
        // SAFETY: the value is live.
        text(|length| unsafe { LLVMGetValueName2(self.0, length) })
    }

    pub fn section(self) -> Option<String> {
        // SAFETY: the global is live, and gives null or a C string.
        unsafe { c_text(LLVMGetSection(self.0)) }.filter(|name| !name.is_empty())
    }

    pub fn operand_count(self) -> u32 {
        self.raw_operand_count() as u32
    }

    pub fn operands(self) -> impl DoubleEndedIterator<Item = Value<'m>> {
        (0..self.operand_count()).map(move |index| self.operand(index))
    }

    pub fn blocks(self) -> impl Iterator<Item = Block<'m>> {
        successors(self.first_block(), |block| block.next())
    }

    pub fn personality(self) -> Option<Value<'m>> {
        self.has_personality().then(|| self.raw_personality())
    }

    /// A function's prefix and prologue data.
    pub fn attached_data(self) -> impl Iterator<Item = Value<'m>> {
        let prefix = self.has_prefix().then(|| self.raw_prefix());
        let prologue = self.has_prologue().then(|| self.raw_prologue());
        prefix.into_iter().chain(prologue)
    }

    /// The contents of a constant array of `i8`.
    pub fn bytes(self) -> &'m [u8] {
        let mut length = 0;
        // SAFETY: the constant owns these bytes, and has at least one.
        unsafe {
            let start = LLVMGetAsString(self.0, &mut length);
            std::slice::from_raw_parts(start.cast(), length)
        }
    }

    /// The indices of an `extractvalue` or `insertvalue`.
    pub fn indices(self) -> &'m [u32] {
        // SAFETY: the instruction owns this array, which has at least one element.
        unsafe {
            std::slice::from_raw_parts(LLVMGetIndices(self.0), LLVMGetNumIndices(self.0) as usize)
        }
    }

    /// The value that leads a `switch` to the successor at `index`, from 1.
    pub fn case(self, index: u32) -> Value<'m> {
        #[cfg(feature = "llvm22")]
        // SAFETY: the value is a switch with that successor.
        return Value::from_c(unsafe { LLVMGetSwitchCaseValue(self.0, index) });
        #[cfg(not(feature = "llvm22"))]
        return self.operand(2 * index);
    }

    /// The text and the constraints of inline assembly.
    pub fn assembly(self) -> (String, String) {
        // SAFETY: the value is inline assembly.
        unsafe {
            (
                text(|length| LLVMGetInlineAsmAsmString(self.0, length)),
                text(|length| LLVMGetInlineAsmConstraintString(self.0, length)),
            )
        }
    }

    pub fn has_attachment(self, kind: u32) -> bool {
        self.raw_attachment(kind).is_some()
    }

    /// The constants in an instruction's attachment, which has two or more and nothing else.
    pub fn attached_constants(self, kind: u32) -> Option<Vec<Value<'m>>> {
        let node = self.raw_attachment(kind)?;
        // SAFETY: the value wraps a node, and each index is within it.
        unsafe {
            let operands = 0..LLVMGetMDNodeNumOperands(node.0);
            let operands = operands.map(|index| FromC::from_c(LLVMGetOperand(node.0, index)));
            operands.collect::<Vec<Option<_>>>().into_iter().collect()
        }
    }

    /// Fills `list` with a function's or a call's attributes at one of LLVM's attribute indices.
    pub fn attributes(self, of_call: bool, index: u32, list: &mut Vec<Attribute<'m>>) {
        list.clear();
        // SAFETY: the value is what `of_call` says, and LLVM writes as many handles as it counts.
        unsafe {
            let count = match of_call {
                true => LLVMGetCallSiteAttributeCount(self.0, index),
                false => LLVMGetAttributeCountAtIndex(self.0, index),
            };
            if count == 0 {
                return;
            }
            list.reserve(count as usize);
            match of_call {
                true => LLVMGetCallSiteAttributes(self.0, index, list.as_mut_ptr().cast()),
                false => LLVMGetAttributesAtIndex(self.0, index, list.as_mut_ptr().cast()),
            }
            list.set_len(count as usize);
        }
    }
}
