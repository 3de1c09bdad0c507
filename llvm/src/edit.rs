//! Changes a module's code. Nothing is freed until the last handle is gone.

use crate::codes::type_kind;
use crate::{Block, FromC, Module, Owned, Shape, Type, Value, raw_list};
use inkwell::llvm_sys::{
    LLVMUnnamedAddr, LLVMVisibility, comdat::*, core::*, prelude::*, target::*,
};
use std::cell::RefCell;
use std::collections::HashSet;
use std::ffi::{CStr, c_char};
use std::ops::Deref;

// llvm-sys takes a Rust enum here.
unsafe extern "C" {
    fn LLVMSetLinkage(global: LLVMValueRef, linkage: u32);
}

const UNNAMED: *const c_char = c"".as_ptr();

/// A module that is being changed.
pub struct Editor<'m> {
    module: Module<'m>,
    /// Instructions and variables, each with what takes its place.
    doomed: RefCell<Vec<(Value<'m>, Option<Value<'m>>)>>,
}

impl<'m> Deref for Editor<'m> {
    type Target = Module<'m>;

    fn deref(&self) -> &Module<'m> {
        &self.module
    }
}

impl Owned<'_> {
    pub fn edit<T>(&mut self, edit: impl for<'m> FnOnce(&'m Editor<'m>) -> T) -> T {
        let editor = std::mem::ManuallyDrop::new(Editor {
            module: self.module(),
            doomed: RefCell::default(),
        });
        let result = edit(&editor);
        let (mut doomed, mut seen) = (editor.doomed.take(), HashSet::new());
        doomed.retain(|it| seen.insert(it.0));
        for &(old, new) in &doomed {
            let new = new.map_or_else(|| c!(LLVMGetPoison(old.ty().0)), |new| new.0);
            if !old.ty().is_void() {
                c!(LLVMReplaceAllUsesWith(old.0, new));
            }
        }
        for (old, _) in doomed {
            match old.is_instruction() {
                true => c!(LLVMInstructionEraseFromParent(old.0)),
                false => c!(LLVMDeleteGlobal(old.0)),
            }
        }
        result
    }
}

impl<'m> Type<'m> {
    pub fn zero(self) -> Value<'m> {
        assert!(self.is_sized());
        Value::from_c(c!(LLVMConstNull(self.0)))
    }

    pub fn integer(self, number: u64) -> Value<'m> {
        assert!(self.kind() == type_kind::INT);
        Value::from_c(c!(LLVMConstInt(self.0, number, 0)))
    }

    /// The vector, array or struct of these constants.
    pub fn aggregate(self, parts: &[Value<'m>]) -> Value<'m> {
        assert!(parts.iter().all(|part| part.is_constant()));
        let (first, count) = raw_list(parts);
        Value::from_c(match self.shape() {
            Shape::Vector { lanes, .. } if lanes == count => c!(LLVMConstVector(first, count)),
            Shape::Array { element, .. } => c!(LLVMConstArray2(element.0, first, count.into())),
            Shape::Struct(fields) if fields.len() == parts.len() => {
                c!(LLVMConstNamedStruct(self.0, first, count))
            }
            _ => panic!("the parts do not fit the type"),
        })
    }
}

impl<'m> Editor<'m> {
    pub fn packed_struct(&self, fields: &[Type<'m>]) -> Type<'m> {
        let (first, count) = raw_list(fields);
        Type::from_c(c!(LLVMStructTypeInContext(self.context(), first, count, 1)))
    }

    /// A constant pointer that holds a number.
    pub fn pointer_to(&self, address: u64) -> Value<'m> {
        let number = self.integer(64).integer(address);
        Value::from_c(c!(LLVMConstIntToPtr(number.0, self.pointer().0)))
    }

    /// A string constant, with a terminating zero.
    pub fn text(&self, bytes: &[u8]) -> Value<'m> {
        let (start, length) = (bytes.as_ptr().cast(), bytes.len());
        Value::from_c(c!(LLVMConstStringInContext2(
            self.context(),
            start,
            length,
            0
        )))
    }

    /// The `blockaddress` of one of a function's blocks.
    pub fn label(&self, function: Value<'m>, block: Block<'m>) -> Value<'m> {
        assert!(function.is_function());
        Value::from_c(c!(LLVMBlockAddress(function.0, block.0)))
    }

    pub fn add_function(&self, name: &CStr, ty: Type<'m>) -> Value<'m> {
        assert!(ty.kind() == type_kind::FUNCTION);
        Value::from_c(c!(LLVMAddFunction(self.module.0, name.as_ptr(), ty.0)))
    }

    pub fn add_block(&self, function: Value<'m>) -> Block<'m> {
        assert!(function.is_function());
        Block::from_c(c!(LLVMAppendBasicBlockInContext(
            self.context(),
            function.0,
            UNNAMED
        )))
    }

    pub fn add_variable(&self, name: &CStr, initializer: Value<'m>) -> Value<'m> {
        assert!(initializer.is_constant());
        let variable = c!(LLVMAddGlobal(
            self.module.0,
            initializer.ty().0,
            name.as_ptr()
        ));
        c!(LLVMSetInitializer(variable, initializer.0));
        c!(LLVMSetAlignment(variable, 8));
        Value::from_c(variable)
    }

    pub fn rename(&self, value: Value<'m>, name: &[u8]) {
        c!(LLVMSetValueName2(value.0, name.as_ptr().cast(), name.len()));
    }

    pub fn set_linkage(&self, global: Value<'m>, linkage: u32) {
        assert!(global.is_global());
        c!(LLVMSetLinkage(global.0, linkage));
    }

    /// Keeps shared libraries from binding to it.
    pub fn hide(&self, global: Value<'m>) {
        assert!(global.is_global());
        c!(LLVMSetVisibility(
            global.0,
            LLVMVisibility::LLVMHiddenVisibility
        ));
    }

    /// Keeps the linker from merging it with an equal one.
    pub fn make_address_significant(&self, global: Value<'m>) {
        assert!(global.is_global());
        c!(LLVMSetUnnamedAddress(
            global.0,
            LLVMUnnamedAddr::LLVMNoUnnamedAddr
        ));
    }

    pub fn set_operand(&self, instruction: Value<'m>, index: u32, value: Value<'m>) {
        assert!(instruction.is_instruction() && instruction.operand(index).ty() == value.ty());
        c!(LLVMSetOperand(instruction.0, index, value.0));
    }

    pub fn set_successor(&self, terminator: Value<'m>, index: u32, block: Block<'m>) {
        assert!(index < terminator.successor_count());
        c!(LLVMSetSuccessor(terminator.0, index, block.0));
    }

    /// Replaces the uses of an argument or an instruction.
    pub fn replace_uses(&self, old: Value<'m>, new: Value<'m>) {
        assert!(!old.is_constant() && old != new && old.ty() == new.ty());
        c!(LLVMReplaceAllUsesWith(old.0, new.0));
    }

    /// Erases an instruction when the edit ends.
    pub fn erase(&self, instruction: Value<'m>) {
        assert!(instruction.is_instruction());
        self.doomed.borrow_mut().push((instruction, None));
    }

    /// When the edit ends, a variable with `padding` more bytes replaces this defined one.
    pub fn pad(&self, variable: Value<'m>, padding: u64) {
        let tail = self.integer(8).array(padding);
        let ty = self.packed_struct(&[variable.value_type(), tail]);
        let contents = variable.initializer().expect("the variable is defined");
        let new = self.add_variable(c"", ty.aggregate(&[contents, tail.zero()]));
        assert!(new.ty() == variable.ty());
        self.set_linkage(new, variable.linkage());
        let old = variable.0;
        c!({
            let preferred = LLVMPreferredAlignmentOfGlobal(self.layout().0, old);
            LLVMSetAlignment(new.0, preferred.max(LLVMGetAlignment(old)));
            LLVMSetVisibility(new.0, LLVMGetVisibility(old));
            LLVMSetGlobalConstant(new.0, LLVMIsGlobalConstant(old));
            LLVMSetThreadLocalMode(new.0, LLVMGetThreadLocalMode(old));
            LLVMSetComdat(new.0, LLVMGetComdat(old));
        });
        let name = variable.name_bytes();
        self.rename(variable, b"");
        self.rename(new, &name);
        self.doomed.borrow_mut().push((variable, Some(new)));
    }

    pub fn builder(&self) -> Builder<'m> {
        Builder(c!(LLVMCreateBuilderInContext(self.context())), self.module)
    }
}

/// Adds instructions at a position, which must be set first.
pub struct Builder<'m>(LLVMBuilderRef, Module<'m>);

impl Drop for Builder<'_> {
    fn drop(&mut self) {
        c!(LLVMDisposeBuilder(self.0));
    }
}

impl<'m> Builder<'m> {
    pub fn before(&self, instruction: Value<'m>) {
        assert!(instruction.is_instruction());
        c!(LLVMPositionBuilderBefore(self.0, instruction.0));
    }

    pub fn at_end(&self, block: Block<'m>) {
        c!(LLVMPositionBuilderAtEnd(self.0, block.0));
    }

    fn placed(&self) -> LLVMBuilderRef {
        assert!(!c!(LLVMGetInsertBlock(self.0)).is_null());
        self.0
    }

    pub fn call(&self, function: Value<'m>, arguments: &[Value<'m>]) -> Value<'m> {
        let (ty, (first, count)) = (function.value_type(), raw_list(arguments));
        assert!(ty.parameter_count() == count);
        Value::from_c(c!(LLVMBuildCall2(
            self.placed(),
            ty.0,
            function.0,
            first,
            count,
            UNNAMED
        )))
    }

    pub fn alloca(&self, ty: Type<'m>) -> Value<'m> {
        assert!(ty.is_sized());
        let slot = c!(LLVMBuildAlloca(self.placed(), ty.0, UNNAMED));
        c!(LLVMSetAlignment(slot, 8));
        Value::from_c(slot)
    }

    /// Assumes no alignment.
    pub fn store(&self, value: Value<'m>, address: Value<'m>) {
        assert!(value.ty().is_sized() && address.ty().is_pointer());
        c!(LLVMSetAlignment(
            LLVMBuildStore(self.placed(), value.0, address.0),
            1
        ));
    }

    /// `base + index * size of element`.
    pub fn element_address(
        &self,
        element: Type<'m>,
        base: Value<'m>,
        index: Value<'m>,
    ) -> Value<'m> {
        assert!(element.is_sized() && base.ty().is_pointer());
        let mut index = self.widened(index, index.ty(), true);
        Value::from_c(c!(LLVMBuildGEP2(
            self.0, element.0, base.0, &mut index, 1, UNNAMED
        )))
    }

    fn widened(&self, number: Value<'m>, ty: Type<'m>, is_signed: bool) -> LLVMValueRef {
        assert!(number.ty().kind() == type_kind::INT && ty.kind() == type_kind::INT);
        c!(LLVMBuildIntCast2(
            self.placed(),
            number.0,
            ty.0,
            is_signed.into(),
            UNNAMED
        ))
    }

    /// `count`, made as wide as `size`, times `size`.
    pub fn scale(&self, count: Value<'m>, size: Value<'m>) -> Value<'m> {
        let count = self.widened(count, size.ty(), false);
        Value::from_c(c!(LLVMBuildMul(self.0, count, size.0, UNNAMED)))
    }

    /// `bits`, or-ed with `number` sign-extended to its width.
    pub fn or_signed(&self, bits: Value<'m>, number: Value<'m>) -> Value<'m> {
        let number = self.widened(number, bits.ty(), true);
        Value::from_c(c!(LLVMBuildOr(self.0, bits.0, number, UNNAMED)))
    }

    /// A field, element or lane.
    pub fn part(&self, whole: Value<'m>, index: u32) -> Value<'m> {
        let count = match whole.ty().shape() {
            Shape::Vector { .. } => {
                let lane = self.1.integer(32).integer(index.into());
                let part = c!(LLVMBuildExtractElement(
                    self.placed(),
                    whole.0,
                    lane.0,
                    UNNAMED
                ));
                return Value::from_c(part);
            }
            Shape::Array { count, .. } => count,
            _ => whole.ty().field_count().into(),
        };
        assert!(u64::from(index) < count);
        Value::from_c(c!(LLVMBuildExtractValue(
            self.placed(),
            whole.0,
            index,
            UNNAMED
        )))
    }

    pub fn phi(&self, ty: Type<'m>, incoming: &[(Value<'m>, Block<'m>)]) -> Value<'m> {
        let phi = Value::from_c(c!(LLVMBuildPhi(self.placed(), ty.0, UNNAMED)));
        for &(mut value, mut block) in incoming {
            c!(LLVMAddIncoming(phi.0, &mut value.0, &mut block.0, 1));
        }
        phi
    }

    pub fn jump(&self, target: Block<'m>) -> Value<'m> {
        Value::from_c(c!(LLVMBuildBr(self.placed(), target.0)))
    }

    /// Returns nothing from a `void` function, else zero.
    pub fn return_zero(&self, result: Type<'m>) {
        match result.is_void() {
            true => c!(LLVMBuildRetVoid(self.placed())),
            false => c!(LLVMBuildRet(self.placed(), result.zero().0)),
        };
    }
}
