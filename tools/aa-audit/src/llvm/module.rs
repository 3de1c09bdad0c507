use super::{Block, Builder, Shape, Type, Value, list};
use aa_schema::inkwell::llvm_sys::{comdat::*, core::*, prelude::*, target::*};
use aa_schema::inkwell::module::Module as Owner;
use std::ffi::CStr;

/// A module that is being instrumented.
pub struct Module<'a> {
    raw: LLVMModuleRef,
    context: LLVMContextRef,
    layout: LLVMTargetDataRef,
    _owner: std::marker::PhantomData<&'a ()>,
}

impl<'a> Module<'a> {
    pub fn new(owner: &'a Owner<'_>) -> Self {
        let raw = owner.as_mut_ptr();
        Module {
            raw,
            context: ffi!(LLVMGetModuleContext(raw)),
            layout: ffi!(LLVMGetModuleDataLayout(raw)),
            _owner: std::marker::PhantomData,
        }
    }

    pub fn functions(&self) -> Vec<Value> {
        list(ffi!(LLVMGetFirstFunction(self.raw)), LLVMGetNextFunction)
            .map(Value)
            .collect()
    }

    pub fn variables(&self) -> Vec<Value> {
        list(ffi!(LLVMGetFirstGlobal(self.raw)), LLVMGetNextGlobal)
            .map(Value)
            .collect()
    }

    pub fn aliases(&self) -> Vec<Value> {
        list(
            ffi!(LLVMGetFirstGlobalAlias(self.raw)),
            LLVMGetNextGlobalAlias,
        )
        .map(Value)
        .collect()
    }

    pub fn ifuncs(&self) -> Vec<Value> {
        list(
            ffi!(LLVMGetFirstGlobalIFunc(self.raw)),
            LLVMGetNextGlobalIFunc,
        )
        .map(Value)
        .collect()
    }

    pub fn builder(&self) -> Builder {
        Builder(ffi!(LLVMCreateBuilderInContext(self.context)))
    }

    pub fn void(&self) -> Type {
        Type(ffi!(LLVMVoidTypeInContext(self.context)))
    }

    pub fn pointer(&self) -> Type {
        Type(ffi!(LLVMPointerTypeInContext(self.context, 0)))
    }

    pub fn integer(&self, bits: u32) -> Type {
        Type(ffi!(LLVMIntTypeInContext(self.context, bits)))
    }

    pub fn packed_struct(&self, fields: &[Type]) -> Type {
        let first = fields.as_ptr().cast_mut().cast();
        Type(ffi!(LLVMStructTypeInContext(
            self.context,
            first,
            fields.len() as u32,
            1
        )))
    }

    /// A constant pointer that holds a number.
    pub fn pointer_to(&self, address: u64) -> Value {
        Value(ffi!(LLVMConstIntToPtr(
            self.integer(64).integer(address).0,
            self.pointer().0
        )))
    }

    /// A string constant, with a terminating zero.
    pub fn text(&self, bytes: &[u8]) -> Value {
        Value(ffi!(LLVMConstStringInContext2(
            self.context,
            bytes.as_ptr().cast(),
            bytes.len(),
            0
        )))
    }

    pub fn pointer_size(&self) -> u32 {
        ffi!(LLVMPointerSize(self.layout))
    }

    fn has_fixed_size(ty: Type) -> bool {
        // Only a struct of nothing but scalable vectors, or an array of them, can be scalable.
        let mut inner = ty;
        loop {
            inner = match inner.shape() {
                Shape::Scalable => return false,
                Shape::Array { element, .. } => element,
                Shape::Struct(fields) if !fields.is_empty() => fields[0],
                _ => return ffi!(LLVMTypeIsSized(ty.0)) != 0,
            };
        }
    }

    /// The distance between two array elements of this type.
    pub fn size_of(&self, ty: Type) -> Option<u64> {
        Self::has_fixed_size(ty).then(|| ffi!(LLVMABISizeOfType(self.layout, ty.0)))
    }

    /// The bytes that a store of this type writes.
    pub fn store_size_of(&self, ty: Type) -> Option<u64> {
        Self::has_fixed_size(ty).then(|| ffi!(LLVMStoreSizeOfType(self.layout, ty.0)))
    }

    /// Needs a struct type of a fixed size.
    pub fn field_offset(&self, ty: Type, field: u32) -> u64 {
        ffi!(LLVMOffsetOfElement(self.layout, ty.0, field))
    }

    /// The offset in the struct that an instruction's `!tbaa` names around the accessed type.
    pub fn tagged_member(&self, instruction: Value) -> Option<u64> {
        let kind = ffi!(LLVMGetMDKindIDInContext(self.context, c"tbaa".as_ptr(), 4));
        let tag = Value(ffi!(LLVMGetMetadata(instruction.0, kind)));
        if tag.0.is_null() || ffi!(LLVMGetMDNodeNumOperands(tag.0)) < 3 {
            return None;
        }
        (tag.operand(2).number()).filter(|_| tag.operand(0) != tag.operand(1))
    }

    pub fn has_attachment(&self, instruction: Value, kind: &str) -> bool {
        let (name, length) = (kind.as_ptr().cast(), kind.len() as u32);
        let kind = ffi!(LLVMGetMDKindIDInContext(self.context, name, length));
        !ffi!(LLVMGetMetadata(instruction.0, kind)).is_null()
    }

    pub fn add_function(&self, name: &CStr, ty: Type) -> Value {
        Value(ffi!(LLVMAddFunction(self.raw, name.as_ptr(), ty.0)))
    }

    pub fn add_block(&self, function: Value) -> Block {
        Block(ffi!(LLVMAppendBasicBlockInContext(
            self.context,
            function.0,
            c"".as_ptr()
        )))
    }

    pub fn add_variable(&self, name: &CStr, initializer: Value) -> Value {
        let variable = ffi!(LLVMAddGlobal(self.raw, initializer.ty().0, name.as_ptr()));
        ffi!(LLVMSetInitializer(variable, initializer.0));
        ffi!(LLVMSetAlignment(variable, 8));
        Value(variable)
    }

    /// Replaces a defined variable of address space 0 by one with `padding` more bytes at its end.
    pub fn pad(&self, variable: Value, padding: u64) {
        let old = variable.0;
        let tail = self.integer(8).array(padding);
        let ty = self.packed_struct(&[variable.value_type(), tail]);
        let contents = ty.aggregate(&[Value(ffi!(LLVMGetInitializer(old))), tail.zero()]);
        let new = self.add_variable(c"", contents);
        new.set_linkage(variable.linkage());
        ffi!({
            let preferred = LLVMPreferredAlignmentOfGlobal(self.layout, old);
            LLVMSetAlignment(new.0, preferred.max(LLVMGetAlignment(old)));
            LLVMSetVisibility(new.0, LLVMGetVisibility(old));
            LLVMSetGlobalConstant(new.0, LLVMIsGlobalConstant(old));
            LLVMSetThreadLocalMode(new.0, LLVMGetThreadLocalMode(old));
            LLVMSetComdat(new.0, LLVMGetComdat(old));
        });
        let name = variable.name();
        variable.replace_uses(new);
        ffi!(LLVMDeleteGlobal(old));
        new.rename(&name);
    }
}
