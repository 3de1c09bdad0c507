//! Hashes a module's code, so that a reader can tell when annotations no longer describe it.
//!
//! It covers symbols, types, constants, attributes and instructions with their operands and flags.
//! It leaves out what a round trip through text may change, or what cannot bear on an answer:
//! metadata, debug records, the names of locals and types, use-list order, and which intrinsics
//! are declared. Any change to what is hashed needs a new [`SCHEME`].

use std::ffi::CStr;
use std::marker::PhantomData;

use inkwell::llvm_sys::LLVMOpcode::*;
use inkwell::llvm_sys::LLVMTypeKind::*;
use inkwell::llvm_sys::LLVMValueKind::*;
use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::prelude::*;
use inkwell::llvm_sys::{LLVMAttributeFunctionIndex, LLVMOpcode};
use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::{Code, Function, Value, bytes, chain};

/// Names what [`Code::fingerprint`] hashes, and how.
pub const SCHEME: u32 = 1;

/// Folds words into a hash. Each step is a bijection, so changing one word changes the result.
#[derive(Clone, Copy)]
struct Hash(u64);

impl Hash {
    fn of(word: u64) -> Hash {
        let mut hash = Hash(0x243f_6a88_85a3_08d3);
        hash.add(word);
        hash
    }

    fn add(&mut self, word: u64) {
        self.0 = ((self.0 ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)).rotate_left(29);
    }

    fn add_all<const N: usize>(&mut self, words: [u64; N]) {
        words.into_iter().for_each(|word| self.add(word));
    }
}

impl Code<'_> {
    /// A hash of the counts that number the code. It is the same under every version of LLVM that
    /// loads the module without adding or removing instructions.
    pub fn outline_hash(&self) -> u64 {
        let mut hash = Hash::of(self.variables.len() as u64);
        hash.add_all([self.aliases.len(), self.ifuncs.len(), self.calls.len()].map(|n| n as u64));
        for function in self.functions.iter().filter(|f| !f.is_intrinsic()) {
            hash.add(xxh3_64(function.value.name()));
            hash.add_all([function.arguments.len(), function.instructions.len()].map(|n| n as u64));
        }
        hash.0
    }

    pub fn fingerprint(&self) -> u64 {
        let mut hasher = Hasher::default();
        let (intrinsics, functions): (Vec<_>, Vec<_>) =
            self.functions.iter().partition(|f| f.is_intrinsic());
        for intrinsic in intrinsics {
            let name = xxh3_64(intrinsic.value.name());
            hasher.constants.insert(intrinsic.value.0, name);
        }
        let symbols = (self
            .variables
            .iter()
            .chain(&self.aliases)
            .chain(&self.ifuncs))
        .chain(functions.iter().map(|function| &function.value));
        for (position, symbol) in (0..).zip(symbols.clone()) {
            let mut hash = Hash::of(xxh3_64(symbol.name()));
            hash.add(position);
            hasher.constants.insert(symbol.0, hash.0);
        }
        let mut hash = Hash::of(self.outline_hash());
        // SAFETY: all handles come from this live module.
        unsafe {
            let mut length = 0;
            let assembly = LLVMGetModuleInlineAsm(self.module, &mut length);
            hash.add(xxh3_64(bytes(assembly, length).trim_ascii_end()));
            // The data layout is left out: tools fill in a missing one as they load a module.
            for symbol in symbols {
                hasher.symbol(symbol.0, &mut hash);
            }
            for function in functions {
                hasher.body(function, &mut hash);
            }
        }
        hash.0
    }
}

/// The hashes made so far. Its methods need live handles of the class that they name.
#[derive(Default)]
struct Hasher {
    types: FxHashMap<LLVMTypeRef, u64>,
    constants: FxHashMap<LLVMValueRef, u64>,
    attributes: FxHashMap<LLVMAttributeRef, u64>,
    /// The positions of the blocks of each function that has a block's address taken.
    labels: FxHashMap<LLVMBasicBlockRef, u64>,
}

fn operands(value: LLVMValueRef) -> impl Iterator<Item = LLVMValueRef> {
    let operands = Value(value, PhantomData).operands();
    operands.map(|operand| operand.0).filter(|o| !o.is_null())
}

#[allow(unsafe_op_in_unsafe_fn, reason = "each line is a call into LLVM")]
impl Hasher {
    unsafe fn ty(&mut self, root: LLVMTypeRef) -> u64 {
        if let Some(&known) = self.types.get(&root) {
            return known;
        }
        let mut pending = vec![(root, false)];
        while let Some((ty, parts_done)) = pending.pop() {
            if !parts_done && self.types.contains_key(&ty) {
                continue;
            }
            let mut parts = vec![ty; LLVMGetNumContainedTypes(ty) as usize];
            LLVMGetSubtypes(ty, parts.as_mut_ptr());
            if !parts_done {
                // Older versions of LLVM let a struct hold itself.
                self.types.insert(ty, 0);
                pending.push((ty, true));
                pending.extend(parts.iter().map(|&part| (part, false)));
                continue;
            }
            let kind = LLVMGetTypeKind(ty);
            let mut hash = Hash::of(kind as u64);
            hash.add(match kind {
                LLVMIntegerTypeKind => LLVMGetIntTypeWidth(ty).into(),
                LLVMPointerTypeKind => LLVMGetPointerAddressSpace(ty).into(),
                LLVMArrayTypeKind => LLVMGetArrayLength2(ty),
                LLVMVectorTypeKind | LLVMScalableVectorTypeKind => LLVMGetVectorSize(ty).into(),
                LLVMStructTypeKind => LLVMIsPackedStruct(ty) as u64,
                LLVMFunctionTypeKind => LLVMIsFunctionVarArg(ty) as u64,
                _ => 0,
            });
            parts.iter().for_each(|part| hash.add(self.types[part]));
            self.types.insert(ty, hash.0);
        }
        self.types[&root]
    }

    /// Hashes any operand that is not local to a function.
    unsafe fn constant(&mut self, root: LLVMValueRef) -> u64 {
        if let Some(&known) = self.constants.get(&root) {
            return known;
        }
        let mut pending = vec![(root, false)];
        while let Some((value, operands_done)) = pending.pop() {
            if self.constants.contains_key(&value) {
                continue;
            }
            let kind = LLVMGetValueKind(value);
            let parts = || operands(value).filter(|_| kind != LLVMBlockAddressValueKind);
            if !operands_done {
                pending.push((value, true));
                pending.extend(parts().map(|part| (part, false)));
                continue;
            }
            let mut hash = Hash::of(kind as u64);
            hash.add(self.ty(LLVMTypeOf(value)));
            parts().for_each(|part| hash.add(self.constants[&part]));
            self.constant_details(value, &mut hash);
            self.constants.insert(value, hash.0);
        }
        self.constants[&root]
    }

    unsafe fn constant_details(&mut self, value: LLVMValueRef, hash: &mut Hash) {
        let ty = LLVMTypeOf(value);
        let mut length = 0;
        match LLVMGetValueKind(value) {
            LLVMConstantIntValueKind
                if LLVMGetTypeKind(ty) == LLVMIntegerTypeKind && LLVMGetIntTypeWidth(ty) <= 64 =>
            {
                hash.add(LLVMConstIntGetZExtValue(value));
            }
            LLVMConstantDataArrayValueKind if LLVMIsConstantString(value) != 0 => {
                let start = LLVMGetAsString(value, &mut length);
                hash.add(xxh3_64(bytes(start, length)));
            }
            LLVMConstantIntValueKind
            | LLVMConstantFPValueKind
            | LLVMConstantDataArrayValueKind
            | LLVMConstantDataVectorValueKind => {
                let text = LLVMPrintValueToString(value);
                hash.add(xxh3_64(CStr::from_ptr(text).to_bytes()));
                LLVMDisposeMessage(text);
            }
            LLVMConstantExprValueKind => {
                let opcode = LLVMGetConstOpcode(value);
                hash.add(opcode as u64);
                if opcode == LLVMGetElementPtr {
                    self.instruction_details(value, opcode, hash);
                }
            }
            LLVMBlockAddressValueKind => {
                let function = LLVMGetBlockAddressFunction(value);
                let block = LLVMGetBlockAddressBasicBlock(value);
                if !self.labels.contains_key(&block) {
                    let blocks = chain(LLVMGetFirstBasicBlock(function), LLVMGetNextBasicBlock);
                    self.labels.extend(blocks.zip(0..));
                }
                hash.add(self.constants.get(&function).copied().unwrap_or(0));
                hash.add(self.labels.get(&block).copied().unwrap_or(0));
            }
            LLVMInlineAsmValueKind => {
                for part in [LLVMGetInlineAsmAsmString, LLVMGetInlineAsmConstraintString] {
                    let start = part(value, &mut length);
                    hash.add(xxh3_64(bytes(start, length)));
                }
                hash.add(LLVMGetInlineAsmHasSideEffects(value) as u64);
            }
            _ => {}
        }
    }

    unsafe fn symbol(&mut self, symbol: LLVMValueRef, hash: &mut Hash) {
        hash.add_all([
            self.constants[&symbol],
            self.ty(LLVMGlobalGetValueType(symbol)),
            LLVMGetLinkage(symbol) as u64,
            LLVMGetVisibility(symbol) as u64,
            LLVMGetUnnamedAddress(symbol) as u64,
        ]);
        match LLVMGetValueKind(symbol) {
            LLVMFunctionValueKind => {
                hash.add(LLVMGetFunctionCallConv(symbol).into());
                if LLVMHasPersonalityFn(symbol) != 0 {
                    hash.add(self.constant(LLVMGetPersonalityFn(symbol)));
                }
                let (count, get) = (LLVMGetAttributeCountAtIndex, LLVMGetAttributesAtIndex);
                return self.attributes(symbol, LLVMCountParams(symbol), count, get, hash);
            }
            LLVMGlobalVariableValueKind => hash.add_all([
                LLVMIsGlobalConstant(symbol) as u64,
                LLVMIsThreadLocal(symbol) as u64,
                LLVMIsExternallyInitialized(symbol) as u64,
            ]),
            _ => {}
        }
        // The initialiser, aliasee or resolver.
        operands(symbol).for_each(|operand| hash.add(self.constant(operand)));
    }

    /// Hashes the attributes of a function or call. String attributes only steer code generation.
    unsafe fn attributes(
        &mut self,
        owner: LLVMValueRef,
        parameters: u32,
        count_at: unsafe extern "C" fn(LLVMValueRef, u32) -> u32,
        get_at: unsafe extern "C" fn(LLVMValueRef, u32, *mut LLVMAttributeRef),
        hash: &mut Hash,
    ) {
        let mut list = Vec::new();
        for index in (0..=parameters).chain([LLVMAttributeFunctionIndex]) {
            list.resize(count_at(owner, index) as usize, std::ptr::null_mut());
            if list.is_empty() {
                continue;
            }
            get_at(owner, index, list.as_mut_ptr());
            for &attribute in list.iter().filter(|&&a| LLVMIsStringAttribute(a) == 0) {
                hash.add_all([index.into(), self.attribute(attribute)]);
            }
        }
    }

    unsafe fn attribute(&mut self, attribute: LLVMAttributeRef) -> u64 {
        if let Some(&known) = self.attributes.get(&attribute) {
            return known;
        }
        let mut hash = Hash::of(LLVMGetEnumAttributeKind(attribute).into());
        if LLVMIsTypeAttribute(attribute) != 0 {
            hash.add(self.ty(LLVMGetTypeAttributeValue(attribute)));
        } else if LLVMIsEnumAttribute(attribute) != 0 {
            hash.add(LLVMGetEnumAttributeValue(attribute));
        }
        self.attributes.insert(attribute, hash.0);
        hash.0
    }

    unsafe fn body(&mut self, function: &Function, hash: &mut Hash) {
        let blocks = chain(
            LLVMGetFirstBasicBlock(function.value.0),
            LLVMGetNextBasicBlock,
        );
        let locals: FxHashMap<LLVMValueRef, u64> = (function.arguments.iter())
            .chain(&function.instructions)
            .map(|local| local.0)
            .chain(blocks.map(|block| LLVMBasicBlockAsValue(block)))
            .zip(0..)
            .collect();
        for &Value(instruction, _) in &function.instructions {
            let opcode = LLVMGetInstructionOpcode(instruction);
            hash.add_all([opcode as u64, self.ty(LLVMTypeOf(instruction))]);
            for operand in operands(instruction) {
                let local = locals.get(&operand).copied();
                hash.add(local.unwrap_or_else(|| self.constant(operand)));
            }
            if opcode == LLVMPHI {
                for index in 0..LLVMCountIncoming(instruction) {
                    let block = LLVMBasicBlockAsValue(LLVMGetIncomingBlock(instruction, index));
                    hash.add(locals.get(&block).copied().unwrap_or(0));
                }
            }
            self.instruction_details(instruction, opcode, hash);
        }
    }

    /// Hashes what an instruction has beside its type and operands.
    unsafe fn instruction_details(
        &mut self,
        it: LLVMValueRef,
        opcode: LLVMOpcode,
        hash: &mut Hash,
    ) {
        match opcode {
            LLVMAlloca => hash.add(self.ty(LLVMGetAllocatedType(it))),
            LLVMLoad | LLVMStore => {
                hash.add_all([LLVMGetVolatile(it) as u64, LLVMGetOrdering(it) as u64]);
            }
            LLVMAtomicRMW => hash.add(LLVMGetAtomicRMWBinOp(it) as u64),
            LLVMGetElementPtr => hash.add_all([
                self.ty(LLVMGetGEPSourceElementType(it)),
                LLVMGEPGetNoWrapFlags(it).into(),
            ]),
            LLVMICmp => hash.add(LLVMGetICmpPredicate(it) as u64),
            LLVMFCmp => hash.add(LLVMGetFCmpPredicate(it) as u64),
            LLVMAdd | LLVMSub | LLVMMul | LLVMShl => {
                hash.add_all([LLVMGetNSW(it) as u64, LLVMGetNUW(it) as u64]);
            }
            LLVMUDiv | LLVMSDiv | LLVMLShr | LLVMAShr => hash.add(LLVMGetExact(it) as u64),
            LLVMOr => hash.add(LLVMGetIsDisjoint(it) as u64),
            LLVMZExt => hash.add(LLVMGetNNeg(it) as u64),
            LLVMExtractValue | LLVMInsertValue => {
                for position in 0..LLVMGetNumIndices(it) as usize {
                    hash.add(LLVMGetIndices(it).add(position).read().into());
                }
            }
            LLVMShuffleVector => {
                for lane in 0..LLVMGetNumMaskElements(it) {
                    hash.add(LLVMGetMaskValue(it, lane) as u64);
                }
            }
            // Until LLVM 22 the cases are operands.
            #[cfg(feature = "llvm22")]
            LLVMSwitch => {
                for case in 1..LLVMGetNumSuccessors(it) {
                    hash.add(self.constant(LLVMGetSwitchCaseValue(it, case)));
                }
            }
            LLVMCall | LLVMInvoke | LLVMCallBr => {
                hash.add(self.ty(LLVMGetCalledFunctionType(it)));
                if opcode == LLVMCall {
                    hash.add(LLVMIsTailCall(it) as u64);
                }
                let (count, get) = (LLVMGetCallSiteAttributeCount, LLVMGetCallSiteAttributes);
                self.attributes(it, LLVMGetNumArgOperands(it), count, get, hash);
            }
            _ => {}
        }
    }
}
