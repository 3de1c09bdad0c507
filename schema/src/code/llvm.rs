//! Read-only handles over LLVM's C API, for the outline's builder.
//!
//! Invariant: a handle is not null, and points into a module that outlives `'m` and that nothing
//! changes meanwhile. Each method checks the kind of its handle where LLVM would not.

use crate::inkwell::llvm_sys::core::*;
use crate::inkwell::llvm_sys::debuginfo::*;
use crate::inkwell::llvm_sys::prelude::*;
use crate::inkwell::llvm_sys::target::*;
use crate::inkwell::llvm_sys::{LLVMAttributeIndex, LLVMTypeKind};
use crate::inkwell::module::Module;
use crate::inkwell::values::{AnyValueEnum, AsValueRef};
use std::ffi::{CStr, c_char};
use std::iter::successors;
use std::marker::PhantomData;

/// Calls the C API on live handles.
macro_rules! c {
    ($call:expr) => {
        // SAFETY: the handles are live, by this module's invariant, and of the right kind.
        unsafe { $call }
    };
}

#[derive(Clone, Copy)]
pub(crate) struct Unit<'m>(LLVMModuleRef, PhantomData<&'m ()>);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Val<'m>(LLVMValueRef, PhantomData<&'m ()>);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Ty<'m>(LLVMTypeRef, PhantomData<&'m ()>);

/// A node of debug info.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Node<'m>(LLVMMetadataRef, LLVMContextRef, PhantomData<&'m ()>);

/// A debug record that describes a variable.
pub(crate) struct Record<'m> {
    pub kind: RecordKind,
    /// `None` if it has none, or several.
    pub value: Option<Val<'m>>,
    pub variable: Node<'m>,
    pub expression: Node<'m>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(feature = "llvm22"), expect(dead_code))]
pub(crate) enum RecordKind {
    Declare,
    Value,
    Assign,
}

pub(crate) const READS_DEBUG_RECORDS: bool = cfg!(feature = "llvm22");

/// The one value that a debug record describes, or null if it has none or several.
///
/// # Safety
/// `record` is live, and about a variable.
#[cfg(feature = "llvm22")]
pub unsafe fn only_value(record: LLVMDbgRecordRef) -> LLVMValueRef {
    unsafe extern "C" {
        /// The C API lacks this, and reads past the end of an empty `!DIArgList`.
        #[link_name = "_ZNK4llvm17DbgVariableRecord25getNumVariableLocationOpsEv"]
        fn value_count(record: LLVMDbgRecordRef) -> std::ffi::c_uint;
    }
    match c!(value_count(record)) {
        1 => c!(LLVMDbgVariableRecordGetValue(record, 0)),
        _ => std::ptr::null_mut(),
    }
}

fn text(start: *const c_char, length: usize) -> String {
    if start.is_null() {
        return String::new();
    }
    String::from_utf8_lossy(c!(std::slice::from_raw_parts(start.cast(), length))).into_owned()
}

fn take_message(message: *mut c_char) -> String {
    let owned = c!(CStr::from_ptr(message)).to_string_lossy().into_owned();
    c!(LLVMDisposeMessage(message));
    owned
}

fn list<'m>(
    first: LLVMValueRef,
    next: unsafe extern "C" fn(LLVMValueRef) -> LLVMValueRef,
) -> impl Iterator<Item = Val<'m>> {
    successors(Val::new(first), move |value| Val::new(c!(next(value.0))))
}

impl<'m> Unit<'m> {
    pub fn new(module: &'m Module<'_>) -> Self {
        Unit(module.as_mut_ptr(), PhantomData)
    }

    /// The caller must keep `loaded` alive for as long as any handle.
    pub(super) fn kept_by_caller(loaded: &crate::input::Loaded) -> Self {
        Unit(loaded.module().as_mut_ptr(), PhantomData)
    }

    pub fn functions(self) -> impl Iterator<Item = Val<'m>> {
        list(c!(LLVMGetFirstFunction(self.0)), LLVMGetNextFunction)
    }

    pub fn variables(self) -> impl Iterator<Item = Val<'m>> {
        list(c!(LLVMGetFirstGlobal(self.0)), LLVMGetNextGlobal)
    }

    pub fn aliases(self) -> impl Iterator<Item = Val<'m>> {
        list(c!(LLVMGetFirstGlobalAlias(self.0)), LLVMGetNextGlobalAlias)
    }

    pub fn ifuncs(self) -> impl Iterator<Item = Val<'m>> {
        list(c!(LLVMGetFirstGlobalIFunc(self.0)), LLVMGetNextGlobalIFunc)
    }

    pub fn source_name(self) -> String {
        let mut length = 0;
        let start = c!(LLVMGetSourceFileName(self.0, &mut length));
        text(start, length)
    }

    pub fn has_debug_info(self) -> bool {
        c!(LLVMGetNamedMetadataNumOperands(
            self.0,
            c"llvm.dbg.cu".as_ptr()
        )) > 0
    }

    pub fn pointer_bytes(self) -> u64 {
        c!(LLVMPointerSize(LLVMGetModuleDataLayout(self.0))).into()
    }

    /// The bytes that a store of `ty` writes.
    pub fn store_size(self, ty: Ty<'m>) -> Option<u64> {
        ty.has_fixed_size()
            .then(|| c!(LLVMStoreSizeOfType(LLVMGetModuleDataLayout(self.0), ty.0)))
    }

    pub fn print(self) -> String {
        take_message(c!(LLVMPrintModuleToString(self.0)))
    }

    fn node(self, raw: LLVMMetadataRef) -> Option<Node<'m>> {
        Node::new(raw, c!(LLVMGetModuleContext(self.0)))
    }

    pub fn subprogram(self, function: Val<'m>) -> Option<Node<'m>> {
        function.is(LLVMIsAFunction).then_some(())?;
        (self.node(c!(LLVMGetSubprogram(function.0)))).filter(|node| node.is_subprogram())
    }

    /// The file, line and column of an instruction.
    pub fn location(self, instruction: Val<'m>) -> Option<(Node<'m>, u32, u32)> {
        instruction.is(LLVMIsAInstruction).then_some(())?;
        let location = self.node(c!(LLVMInstructionGetDebugLoc(instruction.0)))?.0;
        let file = self.node(c!(LLVMDILocationGetScope(location)))?.file()?;
        let line = c!(LLVMDILocationGetLine(location));
        Some((file, line, c!(LLVMDILocationGetColumn(location))))
    }

    /// The source variables that live in a global variable.
    pub fn source_variables(self, global: Val<'m>) -> Vec<Node<'m>> {
        const DEBUG_KIND: u32 = 0;
        if !global.is(LLVMIsAGlobalVariable) {
            return Vec::new();
        }
        let mut count = 0;
        let entries = c!(LLVMGlobalCopyAllMetadata(global.0, &mut count));
        let variables = (0..count as u32)
            .filter(|&index| c!(LLVMValueMetadataEntriesGetKind(entries, index)) == DEBUG_KIND)
            .filter_map(|index| self.node(c!(LLVMValueMetadataEntriesGetMetadata(entries, index))))
            .filter_map(|expression| expression.child(0))
            .collect();
        c!(LLVMDisposeValueMetadataEntries(entries));
        variables
    }

    /// The variable records just before an instruction.
    #[cfg(feature = "llvm22")]
    pub fn records(self, instruction: Val<'m>) -> impl Iterator<Item = Record<'m>> {
        use crate::inkwell::llvm_sys::LLVMDbgRecordKind as Kind;
        let present = |record: LLVMDbgRecordRef| (!record.is_null()).then_some(record);
        let first = (instruction.is(LLVMIsAInstruction))
            .then(|| c!(LLVMGetFirstDbgRecord(instruction.0)))
            .and_then(present);
        let next = move |&record: &LLVMDbgRecordRef| present(c!(LLVMGetNextDbgRecord(record)));
        successors(first, next).filter_map(move |record| {
            let kind = match c!(LLVMDbgRecordGetKind(record)) {
                Kind::LLVMDbgRecordLabel => return None,
                Kind::LLVMDbgRecordDeclare => RecordKind::Declare,
                Kind::LLVMDbgRecordValue => RecordKind::Value,
                Kind::LLVMDbgRecordAssign => RecordKind::Assign,
            };
            let expression = self.node(c!(LLVMDbgVariableRecordGetExpression(record)))?;
            Some(Record {
                kind,
                value: Val::new(c!(only_value(record))),
                variable: self.node(c!(LLVMDbgVariableRecordGetVariable(record)))?,
                expression,
            })
        })
    }

    /// Older C APIs cannot look inside a debug record.
    #[cfg(not(feature = "llvm22"))]
    pub fn records(self, _: Val<'m>) -> impl Iterator<Item = Record<'m>> {
        std::iter::empty()
    }
}

impl<'m> Val<'m> {
    fn new(raw: LLVMValueRef) -> Option<Self> {
        (!raw.is_null()).then_some(Val(raw, PhantomData))
    }

    /// The handle of a caller's value, which may belong to another module.
    pub fn of(value: &'m impl AsValueRef) -> Self {
        Val(value.as_value_ref(), PhantomData)
    }

    /// Identifies the value, without a lifetime.
    pub fn address(self) -> usize {
        self.0 as usize
    }

    /// `None` for the types that inkwell would panic at.
    pub fn to_inkwell(self) -> Option<AnyValueEnum<'m>> {
        use LLVMTypeKind::*;
        let is_unknown = matches!(
            self.ty().kind(),
            LLVMLabelTypeKind
                | LLVMTokenTypeKind
                | LLVMX86_AMXTypeKind
                | LLVMTargetExtTypeKind
                | LLVMBFloatTypeKind
        );
        (!is_unknown).then(|| c!(AnyValueEnum::new(self.0)))
    }

    fn is(self, test: unsafe extern "C" fn(LLVMValueRef) -> LLVMValueRef) -> bool {
        !c!(test(self.0)).is_null()
    }

    pub fn is_constant(self) -> bool {
        self.is(LLVMIsAConstant)
    }

    pub fn is_global(self) -> bool {
        self.is(LLVMIsAGlobalValue)
    }

    pub fn is_null_pointer(self) -> bool {
        self.is(LLVMIsAConstantPointerNull)
    }

    pub fn is_undefined(self) -> bool {
        self.is(LLVMIsAUndefValue)
    }

    /// The sign-extended value of an integer constant of at most 64 bits.
    pub fn integer(self) -> Option<i64> {
        (self.is(LLVMIsAConstantInt) && self.ty().kind() == LLVMTypeKind::LLVMIntegerTypeKind)
            .then(|| c!(LLVMGetIntTypeWidth(self.ty().0)))
            .filter(|&bits| bits <= 64)
            .map(|_| c!(LLVMConstIntGetSExtValue(self.0)))
    }

    /// The pointer that a constant `getelementptr` starts from.
    pub fn constant_base(self) -> Option<Val<'m>> {
        let is_offset = |value: &Val| {
            value.is(LLVMIsAConstantExpr)
                && c!(LLVMGetConstOpcode(value.0)) as u8 == super::Opcode::OFFSET.0
        };
        let base = |value: &Val| Val::new(c!(LLVMGetOperand(value.0, 0)));
        successors(Some(self), |value| {
            Some(value).filter(|it| is_offset(it)).and_then(base)
        })
        .skip(1)
        .last()
    }

    pub fn name(self) -> String {
        let mut length = 0;
        let start = c!(LLVMGetValueName2(self.0, &mut length));
        text(start, length)
    }

    pub fn ty(self) -> Ty<'m> {
        Ty(c!(LLVMTypeOf(self.0)), PhantomData)
    }

    /// The type of what a global holds.
    pub fn content_type(self) -> Option<Ty<'m>> {
        (self.is_global()).then(|| Ty(c!(LLVMGlobalGetValueType(self.0)), PhantomData))
    }

    /// The function of an argument or instruction.
    pub fn parent(self) -> Option<Val<'m>> {
        if self.is(LLVMIsAArgument) {
            return Val::new(c!(LLVMGetParamParent(self.0)));
        }
        self.is(LLVMIsAInstruction).then_some(())?;
        let block = c!(LLVMGetInstructionParent(self.0));
        (!block.is_null()).then_some(())?;
        Val::new(c!(LLVMGetBasicBlockParent(block)))
    }

    pub fn arguments(self) -> impl Iterator<Item = Val<'m>> {
        let first = (self.is(LLVMIsAFunction)).then(|| c!(LLVMGetFirstParam(self.0)));
        list(first.unwrap_or_default(), LLVMGetNextParam)
    }

    pub fn blocks(self) -> impl Iterator<Item = Val<'m>> {
        let present = |block: LLVMBasicBlockRef| (!block.is_null()).then_some(block);
        let first = (self.is(LLVMIsAFunction)).then(|| c!(LLVMGetFirstBasicBlock(self.0)));
        successors(first.and_then(present), move |&block| {
            present(c!(LLVMGetNextBasicBlock(block)))
        })
        .map(|block| Val(c!(LLVMBasicBlockAsValue(block)), PhantomData))
    }

    /// The instructions of a block.
    pub fn block_instructions(self) -> impl Iterator<Item = Val<'m>> {
        let first = (self.is(LLVMIsABasicBlock))
            .then(|| c!(LLVMGetFirstInstruction(LLVMValueAsBasicBlock(self.0))));
        list(first.unwrap_or_default(), LLVMGetNextInstruction)
    }

    /// The instructions of a function.
    pub fn instructions(self) -> impl Iterator<Item = Val<'m>> {
        self.blocks().flat_map(Val::block_instructions)
    }

    pub fn successors(self) -> impl Iterator<Item = Val<'m>> {
        let count = (self.is(LLVMIsATerminatorInst)).then(|| c!(LLVMGetNumSuccessors(self.0)));
        (0..count.unwrap_or(0)).filter_map(move |index| {
            Val::new(c!(LLVMBasicBlockAsValue(LLVMGetSuccessor(self.0, index))))
        })
    }

    /// The operands of an instruction.
    pub fn operands(self) -> impl Iterator<Item = Option<Val<'m>>> {
        let count = (self.is(LLVMIsAInstruction)).then(|| c!(LLVMGetNumOperands(self.0)));
        (0..count.unwrap_or(0) as u32).map(move |index| Val::new(c!(LLVMGetOperand(self.0, index))))
    }

    pub fn opcode(self) -> u8 {
        match self.is(LLVMIsAInstruction) {
            true => c!(LLVMGetInstructionOpcode(self.0)) as u8,
            false => 0,
        }
    }

    fn is_call(self) -> bool {
        super::Opcode(self.opcode()).is_call()
    }

    /// How many arguments a call passes.
    pub fn argument_count(self) -> u32 {
        match self.is_call() {
            true => c!(LLVMGetNumArgOperands(self.0)),
            false => 0,
        }
    }

    /// The type that a call copies, if it or its callee marks this argument `byval`.
    pub fn by_value_type(self, argument: u32) -> Option<Ty<'m>> {
        self.is_call().then_some(())?;
        let kind = c!(LLVMGetEnumAttributeKindForName(c"byval".as_ptr(), 5));
        let index: LLVMAttributeIndex = argument + 1;
        let mut attribute = c!(LLVMGetCallSiteEnumAttribute(self.0, index, kind));
        let callee = Val::new(c!(LLVMGetCalledValue(self.0)))?;
        if attribute.is_null() && callee.is(LLVMIsAFunction) {
            attribute = c!(LLVMGetEnumAttributeAtIndex(callee.0, index, kind));
        }
        (!attribute.is_null()).then(|| Ty(c!(LLVMGetTypeAttributeValue(attribute)), PhantomData))
    }

    /// Takes time linear in the module.
    pub fn print(self) -> String {
        take_message(c!(LLVMPrintValueToString(self.0)))
    }
}

impl Ty<'_> {
    fn kind(self) -> LLVMTypeKind {
        c!(LLVMGetTypeKind(self.0))
    }

    pub fn is_void(self) -> bool {
        self.kind() == LLVMTypeKind::LLVMVoidTypeKind
    }

    pub fn is_pointer(self) -> bool {
        self.kind() == LLVMTypeKind::LLVMPointerTypeKind
    }

    fn has_fixed_size(self) -> bool {
        let mut ty = self;
        // A scalable struct holds scalable vectors and nothing else.
        while ty.kind() == LLVMTypeKind::LLVMArrayTypeKind {
            ty.0 = c!(LLVMGetElementType(ty.0));
        }
        if ty.kind() == LLVMTypeKind::LLVMStructTypeKind
            && c!(LLVMCountStructElementTypes(ty.0)) > 0
        {
            ty.0 = c!(LLVMStructGetTypeAtIndex(ty.0, 0));
        }
        c!(LLVMTypeIsSized(self.0)) != 0
            && !matches!(
                ty.kind(),
                LLVMTypeKind::LLVMScalableVectorTypeKind | LLVMTypeKind::LLVMTargetExtTypeKind
            )
    }

    pub fn print(self) -> String {
        let mut printed = take_message(c!(LLVMPrintTypeToString(self.0)));
        printed.truncate(printed.find(" = type ").unwrap_or(printed.len()));
        printed
    }
}

impl<'m> Node<'m> {
    fn new(raw: LLVMMetadataRef, context: LLVMContextRef) -> Option<Self> {
        (!raw.is_null()).then_some(Node(raw, context, PhantomData))
    }

    fn as_value(self) -> Val<'m> {
        Val(c!(LLVMMetadataAsValue(self.1, self.0)), PhantomData)
    }

    fn operand(self, index: u32) -> Option<Val<'m>> {
        let node = self.as_value();
        (node.is(LLVMIsAMDNode) && index < c!(LLVMGetMDNodeNumOperands(node.0))).then_some(())?;
        Val::new(c!(LLVMGetOperand(node.0, index)))
    }

    pub fn child(self, index: u32) -> Option<Node<'m>> {
        let child = self
            .operand(index)
            .filter(|child| child.is(LLVMIsAMDNode))?;
        Node::new(c!(LLVMValueAsMetadata(child.0)), self.1)
    }

    /// The text of an operand, or nothing.
    pub fn string(self, index: u32) -> String {
        let mut length = 0;
        let start = (self.operand(index)).map(|value| c!(LLVMGetMDString(value.0, &mut length)));
        text(start.unwrap_or_default(), length as usize)
    }

    /// The kind as a number: LLVM has kinds that the C API's enumeration lacks.
    fn is_kind(self, kind: LLVMMetadataKind) -> bool {
        type KindAsNumber = unsafe extern "C" fn(LLVMMetadataRef) -> u32;
        let kind_of = LLVMGetMetadataKind as unsafe extern "C" fn(_) -> _;
        let kind_of = c!(std::mem::transmute::<
            unsafe extern "C" fn(LLVMMetadataRef) -> LLVMMetadataKind,
            KindAsNumber,
        >(kind_of));
        c!(kind_of(self.0)) == kind as u32
    }

    pub fn is_subprogram(self) -> bool {
        self.is_kind(LLVMMetadataKind::LLVMDISubprogramMetadataKind)
    }

    pub fn is_lexical_block(self) -> bool {
        self.is_kind(LLVMMetadataKind::LLVMDILexicalBlockMetadataKind)
            || self.is_kind(LLVMMetadataKind::LLVMDILexicalBlockFileMetadataKind)
    }

    /// The file of a scope.
    pub fn file(self) -> Option<Node<'m>> {
        let is_scope = self.is_subprogram()
            || self.is_lexical_block()
            || self.is_kind(LLVMMetadataKind::LLVMDICompileUnitMetadataKind);
        is_scope.then_some(())?;
        Node::new(c!(LLVMDIScopeGetFile(self.0)), self.1)
            .filter(|file| file.is_kind(LLVMMetadataKind::LLVMDIFileMetadataKind))
    }

    /// The line of a subprogram or variable, or 0.
    pub fn line(self) -> u32 {
        if self.is_subprogram() {
            c!(LLVMDISubprogramGetLine(self.0))
        } else if self.is_kind(LLVMMetadataKind::LLVMDILocalVariableMetadataKind)
            || self.is_kind(LLVMMetadataKind::LLVMDIGlobalVariableMetadataKind)
        {
            c!(LLVMDIVariableGetLine(self.0))
        } else {
            0
        }
    }

    /// The text of an expression. Quick, as no module owns one.
    pub fn print(self) -> String {
        self.as_value().print()
    }
}
