//! Values and blocks.

use crate::codes::{opcode::*, type_kind, value_kind};
use crate::module::chain;
use crate::{Block, FromC, Type, Value, bytes, c_text, take_message, text};
use inkwell::llvm_sys::{core::*, prelude::*};
use std::iter::successors;

// llvm-sys returns Rust enums from these, which is undefined for a number that it does not list.
unsafe extern "C" {
    fn LLVMGetValueKind(value: LLVMValueRef) -> u32;
    /// 0 for anything but an instruction.
    fn LLVMGetInstructionOpcode(value: LLVMValueRef) -> u32;
    fn LLVMGetConstOpcode(value: LLVMValueRef) -> u32;
    fn LLVMGetAtomicRMWBinOp(value: LLVMValueRef) -> u32;
    fn LLVMGetOrdering(value: LLVMValueRef) -> u32;
    fn LLVMGetICmpPredicate(value: LLVMValueRef) -> u32;
    fn LLVMGetFCmpPredicate(value: LLVMValueRef) -> u32;
    fn LLVMGetLinkage(value: LLVMValueRef) -> u32;
    fn LLVMGetVisibility(value: LLVMValueRef) -> u32;
    fn LLVMGetUnnamedAddress(value: LLVMValueRef) -> u32;
    fn LLVMGetTailCallKind(call: LLVMValueRef) -> u32;
}

getters! { Value(it):
    pub kind() -> u32 = LLVMGetValueKind;
    pub ty() -> Type<'m> = LLVMTypeOf;
    pub is_constant() -> bool = LLVMIsAConstant;
    /// Whether it is `undef` or `poison`.
    pub is_undefined() -> bool = LLVMIsAUndefValue;
    pub is_global() -> bool = LLVMIsAGlobalValue;
    pub(crate) is_global_object() -> bool = LLVMIsAGlobalObject;
    pub is_variable() -> bool = LLVMIsAGlobalVariable;
    pub is_function() -> bool = LLVMIsAFunction;
    pub is_instruction() -> bool = LLVMIsAInstruction;
    pub is_assembly() -> bool = LLVMIsAInlineAsm;
    is_user() -> bool = LLVMIsAUser;
    is_terminator() -> bool = LLVMIsATerminatorInst;
    pub operand(index: u32) -> Value<'m> = LLVMGetOperand if index < it.operand_count();

    pub element(index: u32) -> Option<Value<'m>> = LLVMGetAggregateElement if it.is_constant();
    pub labelled_function() -> Value<'m> = LLVMGetBlockAddressFunction
        if it.kind() == value_kind::BLOCK_ADDRESS;
    pub labelled_block() -> Block<'m> = LLVMGetBlockAddressBasicBlock
        if it.kind() == value_kind::BLOCK_ADDRESS;
    pub has_side_effects() -> bool = LLVMGetInlineAsmHasSideEffects if it.is_assembly();

    pub linkage() -> u32 = LLVMGetLinkage if it.is_global();
    pub visibility() -> u32 = LLVMGetVisibility if it.is_global();
    pub unnamed_address() -> u32 = LLVMGetUnnamedAddress if it.is_global();
    pub is_declaration() -> bool = LLVMIsDeclaration if it.is_global();
    pub value_type() -> Type<'m> = LLVMGlobalGetValueType if it.is_global();
    pub initializer() -> Option<Value<'m>> = LLVMGetInitializer if it.is_variable();
    pub is_read_only() -> bool = LLVMIsGlobalConstant if it.is_variable();
    pub is_thread_local() -> bool = LLVMIsThreadLocal if it.is_variable();
    pub is_externally_initialized() -> bool = LLVMIsExternallyInitialized if it.is_variable();

    pub calling_convention() -> u32 = LLVMGetFunctionCallConv if it.is_function();
    /// 0 for a function that LLVM does not know as an intrinsic.
    pub intrinsic_number() -> u32 = LLVMGetIntrinsicID if it.is_function();
    pub parameter_count() -> u32 = LLVMCountParams if it.is_function();
    pub parameter(index: u32) -> Value<'m> = LLVMGetParam if index < it.parameter_count();
    first_block() -> Option<Block<'m>> = LLVMGetFirstBasicBlock if it.is_function();
    has_personality() -> bool = LLVMHasPersonalityFn if it.is_function();
    has_prefix() -> bool = LLVMHasPrefixData if it.is_function();
    has_prologue() -> bool = LLVMHasPrologueData if it.is_function();

    /// 0 for anything but an instruction.
    pub opcode() -> u32 = LLVMGetInstructionOpcode;
    pub next() -> Option<Value<'m>> = LLVMGetNextInstruction if it.is_instruction();
    pub block() -> Block<'m> = LLVMGetInstructionParent if it.is_instruction();
    pub successor_count() -> u32 = LLVMGetNumSuccessors if it.is_terminator();
    pub successor(index: u32) -> Block<'m> = LLVMGetSuccessor if index < it.successor_count();
    pub incoming_block(index: u32) -> Block<'m> = LLVMGetIncomingBlock
        if it.opcode() == PHI && index < it.operand_count();
    pub allocated_type() -> Type<'m> = LLVMGetAllocatedType if it.opcode() == ALLOCA;
    pub alignment() -> u32 = LLVMGetAlignment if matches!(it.opcode(), ALLOCA | LOAD | STORE);
    pub is_volatile() -> bool = LLVMGetVolatile if matches!(it.opcode(), LOAD | STORE);
    pub ordering() -> u32 = LLVMGetOrdering if matches!(it.opcode(), LOAD | STORE);
    pub atomic_operation() -> u32 = LLVMGetAtomicRMWBinOp if it.opcode() == ATOMIC_RMW;
    pub predicate() -> u32 = LLVMGetICmpPredicate if it.opcode() == ICMP;
    pub float_predicate() -> u32 = LLVMGetFCmpPredicate if it.opcode() == FCMP;
    pub no_signed_wrap() -> bool = LLVMGetNSW if it.may_wrap();
    pub no_unsigned_wrap() -> bool = LLVMGetNUW if it.may_wrap();
    pub is_exact() -> bool = LLVMGetExact if matches!(it.opcode(), UDIV | SDIV | LSHR | ASHR);
    pub is_disjoint() -> bool = LLVMGetIsDisjoint if it.opcode() == OR;
    pub is_non_negative() -> bool = LLVMGetNNeg if it.opcode() == ZEXT;
    pub gep_source_type() -> Type<'m> = LLVMGetGEPSourceElementType if it.is_gep();
    pub gep_flags() -> u32 = LLVMGEPGetNoWrapFlags if it.is_gep();
    pub mask_length() -> u32 = LLVMGetNumMaskElements if it.opcode() == SHUFFLE_VECTOR;
    pub mask_lane(index: u32) -> i32 = LLVMGetMaskValue if index < it.mask_length();
    pub argument_count() -> u32 = LLVMGetNumArgOperands
        if it.is_call() || matches!(it.opcode(), CATCH_PAD | CLEANUP_PAD);
    pub callee() -> Value<'m> = LLVMGetCalledValue if it.is_call();
    pub called_type() -> Type<'m> = LLVMGetCalledFunctionType if it.is_call();
    pub is_tail_call() -> bool = LLVMIsTailCall if it.opcode() == CALL;
}

getters! { Block(it):
    pub as_value() -> Value<'m> = LLVMBasicBlockAsValue;
    pub terminator() -> Value<'m> = LLVMGetBasicBlockTerminator;
    next() -> Option<Block<'m>> = LLVMGetNextBasicBlock;
}

/// The number of an intrinsic, if this LLVM has one of that name.
pub fn intrinsic_number(name: &str) -> Option<u32> {
    Some(c!(LLVMLookupIntrinsicID(name.as_ptr().cast(), name.len()))).filter(|&it| it != 0)
}

impl<'m> Block<'m> {
    pub fn instructions(self) -> impl Iterator<Item = Value<'m>> {
        chain(c!(LLVMGetFirstInstruction(self.0)), LLVMGetNextInstruction)
    }

    pub fn successors(self) -> impl Iterator<Item = Block<'m>> {
        let terminator = self.terminator();
        (0..terminator.successor_count()).map(move |index| terminator.successor(index))
    }
}

impl<'m> Value<'m> {
    /// Tells it from all other values that live at the same time.
    pub fn address(self) -> usize {
        self.0 as usize
    }

    pub fn name(self) -> String {
        text(bytes(|length| c!(LLVMGetValueName2(self.0, length))))
    }

    pub fn name_bytes(self) -> Vec<u8> {
        bytes(|length| c!(LLVMGetValueName2(self.0, length))).to_vec()
    }

    /// For anything but a constant, this takes time linear in the module.
    pub fn print(self) -> String {
        take_message(c!(LLVMPrintValueToString(self.0)))
    }

    pub fn section(self) -> Option<String> {
        assert!(self.is_global());
        Some(c_text(c!(LLVMGetSection(self.0)))).filter(|name| !name.is_empty())
    }

    #[inline]
    pub fn operand_count(self) -> u32 {
        match self.is_user() {
            true => c!(LLVMGetNumOperands(self.0)) as u32,
            false => 0,
        }
    }

    pub fn operands(self) -> impl DoubleEndedIterator<Item = Value<'m>> + ExactSizeIterator {
        (0..self.operand_count()).map(move |it| Value::from_c(c!(LLVMGetOperand(self.0, it))))
    }

    /// They are collected first, since an edit may change the list.
    pub fn users(self) -> std::vec::IntoIter<Value<'m>> {
        let present = |it: LLVMUseRef| (!it.is_null()).then_some(it);
        let first = present(c!(LLVMGetFirstUse(self.0)));
        let uses = successors(first, |&it| present(c!(LLVMGetNextUse(it))));
        Vec::from_iter(uses.map(|it| Value::from_c(c!(LLVMGetUser(it))))).into_iter()
    }

    /// 0 for anything but a constant expression.
    pub fn constant_opcode(self) -> u32 {
        match self.kind() {
            value_kind::EXPRESSION => c!(LLVMGetConstOpcode(self.0)),
            _ => 0,
        }
    }

    fn is_small_integer(self) -> bool {
        let is_narrow = |ty: Type| ty.kind() == type_kind::INT && ty.int_bits() <= 64;
        self.kind() == value_kind::INT && is_narrow(self.ty())
    }

    /// The value of an integer constant of at most 64 bits.
    pub fn signed(self) -> Option<i64> {
        (self.is_small_integer()).then(|| c!(LLVMConstIntGetSExtValue(self.0)))
    }

    pub fn unsigned(self) -> Option<u64> {
        (self.is_small_integer()).then(|| c!(LLVMConstIntGetZExtValue(self.0)))
    }

    /// The contents of a constant array of `i8` that is not all zero.
    pub fn bytes(self) -> Option<&'m [u8]> {
        (self.kind() == value_kind::DATA_ARRAY && c!(LLVMIsConstantString(self.0)) != 0)
            .then(|| bytes(|length| c!(LLVMGetAsString(self.0, length))))
    }

    /// The text and the constraints of inline assembly.
    pub fn assembly(self) -> [&'m [u8]; 2] {
        assert!(self.is_assembly());
        [LLVMGetInlineAsmAsmString, LLVMGetInlineAsmConstraintString]
            .map(|get| bytes(|length| c!(get(self.0, length))))
    }

    pub fn parameters(self) -> impl Iterator<Item = Value<'m>> {
        (0..self.parameter_count()).map(move |index| self.parameter(index))
    }

    pub fn blocks(self) -> impl Iterator<Item = Block<'m>> {
        successors(self.first_block(), |block| block.next())
    }

    /// A function's instructions, in the order that numbers them.
    pub fn instructions(self) -> impl Iterator<Item = Value<'m>> {
        self.blocks().flat_map(Block::instructions)
    }

    pub fn personality(self) -> Option<Value<'m>> {
        (self.has_personality()).then(|| Value::from_c(c!(LLVMGetPersonalityFn(self.0))))
    }

    /// A function's prefix and prologue data.
    pub fn attached_data(self) -> impl Iterator<Item = Value<'m>> {
        let prefix = self.has_prefix().then(|| c!(LLVMGetPrefixData(self.0)));
        let prologue = self.has_prologue().then(|| c!(LLVMGetPrologueData(self.0)));
        prefix.into_iter().chain(prologue).map(Value::from_c)
    }

    /// Whether it is a `call`, `invoke` or `callbr`.
    #[inline]
    pub fn is_call(self) -> bool {
        matches!(self.opcode(), CALL | INVOKE | CALL_BR)
    }

    /// Whether it is a `getelementptr`, as an instruction or as a constant.
    pub fn is_gep(self) -> bool {
        self.opcode() == GEP || self.constant_opcode() == GEP
    }

    /// Whether it can have `nsw` and `nuw`.
    pub fn may_wrap(self) -> bool {
        matches!(self.opcode(), ADD | SUB | MUL | SHL | TRUNC)
    }

    pub fn arguments(self) -> impl Iterator<Item = Value<'m>> {
        self.operands().take(self.argument_count() as usize)
    }

    pub fn is_must_tail(self) -> bool {
        const MUST_TAIL: u32 = 2;
        self.opcode() == CALL && c!(LLVMGetTailCallKind(self.0)) == MUST_TAIL
    }

    /// The indices of an `extractvalue` or `insertvalue`, of which it has at least one.
    pub fn indices(self) -> &'m [u32] {
        assert!(matches!(self.opcode(), EXTRACT_VALUE | INSERT_VALUE));
        let count = c!(LLVMGetNumIndices(self.0)) as usize;
        c!(std::slice::from_raw_parts(LLVMGetIndices(self.0), count))
    }

    /// The value that leads a `switch` to the successor at `index`, from 1.
    pub fn case(self, index: u32) -> Value<'m> {
        assert!(self.opcode() == SWITCH && (1..self.successor_count()).contains(&index));
        #[cfg(feature = "llvm22")]
        return Value::from_c(c!(LLVMGetSwitchCaseValue(self.0, index)));
        #[cfg(not(feature = "llvm22"))]
        return self.operand(2 * index);
    }
}
