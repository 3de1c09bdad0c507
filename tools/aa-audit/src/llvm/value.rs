use super::{Linkage, Opcode, Type, list};
use aa_schema::inkwell::llvm_sys::{
    LLVMTailCallKind, LLVMUnnamedAddr, LLVMVisibility, core::*, prelude::*,
};
use std::ffi::CStr;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Value(pub(super) LLVMValueRef);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Block(pub(super) LLVMBasicBlockRef);

fn present(value: LLVMValueRef) -> Option<Value> {
    (!value.is_null()).then_some(Value(value))
}

/// Any value.
impl Value {
    pub fn ty(self) -> Type {
        Type(ffi!(LLVMTypeOf(self.0)))
    }

    pub fn name(self) -> Vec<u8> {
        let mut length = 0;
        let text = ffi!(LLVMGetValueName2(self.0, &mut length));
        if length == 0 {
            return Vec::new();
        }
        ffi!(std::slice::from_raw_parts(text.cast(), length)).to_vec()
    }

    pub fn rename(self, name: &[u8]) {
        ffi!(LLVMSetValueName2(self.0, name.as_ptr().cast(), name.len()));
    }

    /// `None` for anything but an instruction.
    pub fn opcode(self) -> Option<Opcode> {
        present(ffi!(LLVMIsAInstruction(self.0))).map(|_| ffi!(LLVMGetInstructionOpcode(self.0)))
    }

    pub fn is_constant(self) -> bool {
        ffi!(LLVMIsConstant(self.0)) != 0
    }

    /// Whether it is `undef` or `poison`.
    pub fn is_undefined(self) -> bool {
        ffi!(LLVMIsUndef(self.0)) != 0
    }

    pub fn is_function(self) -> bool {
        !ffi!(LLVMIsAFunction(self.0)).is_null()
    }

    pub fn is_assembly(self) -> bool {
        !ffi!(LLVMIsAInlineAsm(self.0)).is_null()
    }

    pub fn is_constant_struct(self) -> bool {
        !ffi!(LLVMIsAConstantStruct(self.0)).is_null()
    }

    /// Whether it is a constant `getelementptr`.
    pub fn is_constant_offset(self) -> bool {
        !ffi!(LLVMIsAConstantExpr(self.0)).is_null()
            && ffi!(LLVMGetConstOpcode(self.0)) == Opcode::LLVMGetElementPtr
    }

    /// Whether it is a symbol, or a constant expression, which mostly has one in it.
    pub fn is_constant_address(self) -> bool {
        !ffi!(LLVMIsAGlobalValue(self.0)).is_null() || !ffi!(LLVMIsAConstantExpr(self.0)).is_null()
    }

    /// Needs a `getelementptr`.
    pub fn indexed_type(self) -> Type {
        Type(ffi!(LLVMGetGEPSourceElementType(self.0)))
    }

    /// Whether a `getelementptr` has `nuw`, so that a negative index gives poison.
    pub fn only_goes_forward(self) -> bool {
        const NO_UNSIGNED_WRAP: u32 = 1 << 2;
        ffi!(LLVMGEPGetNoWrapFlags(self.0)) & NO_UNSIGNED_WRAP != 0
    }

    /// An integer constant's value, if it has at most 64 bits.
    pub fn number(self) -> Option<u64> {
        present(ffi!(LLVMIsAConstantInt(self.0)))?;
        let narrow = ffi!(LLVMGetIntTypeWidth(self.ty().0)) <= 64;
        narrow.then(|| ffi!(LLVMConstIntGetZExtValue(self.0)))
    }

    pub fn users(self) -> impl Iterator<Item = Value> {
        list(ffi!(LLVMGetFirstUse(self.0)), LLVMGetNextUse)
            .map(|used| Value(ffi!(LLVMGetUser(used))))
    }

    pub fn replace_uses(self, with: Value) {
        ffi!(LLVMReplaceAllUsesWith(self.0, with.0));
    }
}

/// Instructions, and constants with operands.
impl Value {
    pub fn operand(self, index: u32) -> Value {
        Value(ffi!(LLVMGetOperand(self.0, index)))
    }

    pub fn operands(self) -> impl Iterator<Item = Value> {
        (0..ffi!(LLVMGetNumOperands(self.0)) as u32).map(move |index| self.operand(index))
    }

    pub fn set_operand(self, index: u32, value: Value) {
        ffi!(LLVMSetOperand(self.0, index, value.0));
    }

    pub fn next(self) -> Option<Value> {
        present(ffi!(LLVMGetNextInstruction(self.0)))
    }

    pub fn block(self) -> Block {
        Block(ffi!(LLVMGetInstructionParent(self.0)))
    }

    pub fn erase(self) {
        ffi!(LLVMInstructionEraseFromParent(self.0));
    }

    /// Needs an `alloca`.
    pub fn allocated_type(self) -> Type {
        Type(ffi!(LLVMGetAllocatedType(self.0)))
    }

    /// Needs an `alloca` or a global.
    pub fn alignment(self) -> u32 {
        ffi!(LLVMGetAlignment(self.0))
    }

    /// Needs a `call`, `invoke` or `callbr`.
    pub fn callee(self) -> Value {
        Value(ffi!(LLVMGetCalledValue(self.0)))
    }

    /// Needs a `call`, `invoke` or `callbr`.
    pub fn arguments(self) -> impl Iterator<Item = Value> {
        self.operands()
            .take(ffi!(LLVMGetNumArgOperands(self.0)) as usize)
    }

    pub fn is_must_tail(self) -> bool {
        self.opcode() == Some(Opcode::LLVMCall)
            && ffi!(LLVMGetTailCallKind(self.0)) == LLVMTailCallKind::LLVMTailCallKindMustTail
    }

    /// Needs a terminator.
    pub fn set_successor(self, index: u32, block: Block) {
        ffi!(LLVMSetSuccessor(self.0, index, block.0));
    }

    /// Needs a `phi`.
    pub fn incoming(self) -> impl Iterator<Item = (Value, Block)> {
        (0..ffi!(LLVMCountIncoming(self.0))).map(move |index| {
            (
                self.operand(index),
                Block(ffi!(LLVMGetIncomingBlock(self.0, index))),
            )
        })
    }
}

/// Functions and global variables.
impl Value {
    pub fn is_declaration(self) -> bool {
        ffi!(LLVMIsDeclaration(self.0)) != 0
    }

    pub fn value_type(self) -> Type {
        Type(ffi!(LLVMGlobalGetValueType(self.0)))
    }

    pub fn linkage(self) -> Linkage {
        ffi!(LLVMGetLinkage(self.0))
    }

    pub fn set_linkage(self, linkage: Linkage) {
        ffi!(LLVMSetLinkage(self.0, linkage));
    }

    /// Keeps shared libraries from binding to it.
    pub fn hide(self) {
        ffi!(LLVMSetVisibility(
            self.0,
            LLVMVisibility::LLVMHiddenVisibility
        ));
    }

    /// Keeps the linker from merging it with an equal one.
    pub fn make_address_significant(self) {
        ffi!(LLVMSetUnnamedAddress(
            self.0,
            LLVMUnnamedAddr::LLVMNoUnnamedAddr
        ));
    }

    /// Whether it is `unnamed_addr`, as a virtual function is.
    pub fn has_unnamed_address(self) -> bool {
        ffi!(LLVMGetUnnamedAddress(self.0)) == LLVMUnnamedAddr::LLVMGlobalUnnamedAddr
    }

    pub fn has_section(self) -> bool {
        let name = ffi!(LLVMGetSection(self.0));
        !name.is_null() && !ffi!(CStr::from_ptr(name)).is_empty()
    }

    /// Needs a variable, or an alias of one.
    pub fn is_thread_local(self) -> bool {
        ffi!(LLVMIsThreadLocal(self.0)) != 0
    }

    /// Needs an ifunc.
    pub fn resolver(self) -> Value {
        Value(ffi!(LLVMGetGlobalIFuncResolver(self.0)))
    }
}

/// Functions.
impl Value {
    pub fn blocks(self) -> impl Iterator<Item = Block> {
        list(ffi!(LLVMGetFirstBasicBlock(self.0)), LLVMGetNextBasicBlock).map(Block)
    }

    pub fn parameters(self) -> impl Iterator<Item = Value> {
        list(ffi!(LLVMGetFirstParam(self.0)), LLVMGetNextParam).map(Value)
    }

    fn attribute(self, index: u32, name: &str) -> Option<LLVMAttributeRef> {
        let kind = ffi!(LLVMGetEnumAttributeKindForName(
            name.as_ptr().cast(),
            name.len()
        ));
        Some(ffi!(LLVMGetEnumAttributeAtIndex(self.0, index, kind)))
            .filter(|found| !found.is_null())
    }

    pub fn has_attribute(self, name: &str) -> bool {
        self.attribute(u32::MAX, name).is_some()
    }

    /// The type and the alignment, or 0, of a `byval` parameter.
    pub fn by_value(self, parameter: u32) -> Option<(Type, u64)> {
        let ty = Type(ffi!(LLVMGetTypeAttributeValue(
            self.attribute(parameter + 1, "byval")?
        )));
        let alignment = self.attribute(parameter + 1, "align");
        Some((
            ty,
            alignment.map_or(0, |found| ffi!(LLVMGetEnumAttributeValue(found))),
        ))
    }

    /// The `blockaddress` of one of its blocks.
    pub fn label(self, block: Block) -> Value {
        Value(ffi!(LLVMBlockAddress(self.0, block.0)))
    }
}

impl Block {
    pub fn instructions(self) -> impl Iterator<Item = Value> {
        list(
            ffi!(LLVMGetFirstInstruction(self.0)),
            LLVMGetNextInstruction,
        )
        .map(Value)
    }

    pub fn terminator(self) -> Value {
        Value(ffi!(LLVMGetBasicBlockTerminator(self.0)))
    }

    pub fn successors(self) -> impl Iterator<Item = Block> {
        let terminator = self.terminator().0;
        (0..ffi!(LLVMGetNumSuccessors(terminator)))
            .map(move |index| Block(ffi!(LLVMGetSuccessor(terminator, index))))
    }
}
