//! Reads, makes, attaches and removes metadata.

use std::marker::PhantomData;
use std::ptr::null_mut;

use inkwell::llvm_sys::core::*;
use inkwell::llvm_sys::prelude::*;

use super::{Code, Value, bytes};

unsafe extern "C" {
    /// `Module::eraseNamedMetadata`, for which the C API has no counterpart.
    #[link_name = "_ZN4llvm6Module18eraseNamedMetadataEPNS_11NamedMDNodeE"]
    fn erase_named_metadata(module: LLVMModuleRef, node: LLVMNamedMDNodeRef);
}

/// The number that the context gives an attachment's name.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Kind(u32);

/// Metadata being read: a node, a string, a constant or `null`. Equal nodes are one value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Meta<'m>(LLVMValueRef, PhantomData<&'m ()>);

/// Metadata being written.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Made<'m>(LLVMMetadataRef, PhantomData<&'m ()>);

impl Made<'_> {
    pub const NULL: Self = Made(null_mut(), PhantomData);
}

impl<'m> Meta<'m> {
    pub fn is_null(self) -> bool {
        self.0.is_null()
    }

    pub fn int(self) -> Option<i64> {
        // SAFETY: the casts accept null, and the value is read only as what it is.
        unsafe {
            let int = LLVMIsAConstantInt(self.0);
            let fits = !int.is_null() && {
                let ty = LLVMTypeOf(int);
                LLVMGetTypeKind(ty) == inkwell::llvm_sys::LLVMTypeKind::LLVMIntegerTypeKind
                    && LLVMGetIntTypeWidth(ty) <= 64
            };
            fits.then(|| LLVMConstIntGetSExtValue(int))
        }
    }

    pub fn bytes(self) -> Option<&'m [u8]> {
        // SAFETY: the cast accepts null, and the context owns the string.
        unsafe {
            (!LLVMIsAMDString(self.0).is_null()).then(|| {
                let mut length = 0;
                let start = LLVMGetMDString(self.0, &mut length);
                bytes(start, length as usize)
            })
        }
    }

    /// `None` unless this is a node.
    pub fn operand_count(self) -> Option<usize> {
        // SAFETY: the cast accepts null, and only a node is asked for its count.
        unsafe {
            (!LLVMIsAMDNode(self.0).is_null()).then(|| LLVMGetMDNodeNumOperands(self.0) as usize)
        }
    }

    /// `None` unless this is a node.
    pub fn operands(self) -> Option<Vec<Meta<'m>>> {
        let mut operands = vec![Meta(null_mut(), PhantomData); self.operand_count()?];
        // SAFETY: this is a node, and the buffer has room for every operand.
        unsafe { LLVMGetMDNodeOperands(self.0, operands.as_mut_ptr().cast()) };
        Some(operands)
    }

    /// The same metadata, as an operand for a new node.
    pub fn reuse(self) -> Made<'m> {
        match self.is_null() {
            true => Made::NULL,
            // SAFETY: the value is live.
            false => Made(unsafe { LLVMValueAsMetadata(self.0) }, PhantomData),
        }
    }
}

impl<'m> Code<'m> {
    pub fn kind(&self, name: &str) -> Kind {
        let (start, length) = (name.as_ptr().cast(), name.len() as u32);
        // SAFETY: the context is live, and copies the name.
        Kind(unsafe { LLVMGetMDKindIDInContext(self.context, start, length) })
    }

    /// An `i32` where the value fits one, else an `i64`.
    pub fn int(&self, value: impl Into<i64>) -> Made<'m> {
        let value = value.into();
        let width = if i32::try_from(value).is_ok() { 32 } else { 64 };
        // SAFETY: the context is live.
        unsafe {
            let int = LLVMConstInt(LLVMIntTypeInContext(self.context, width), value as u64, 1);
            Made(LLVMValueAsMetadata(int), PhantomData)
        }
    }

    pub fn string(&self, text: impl AsRef<[u8]>) -> Made<'m> {
        let text = text.as_ref();
        // SAFETY: the context is live, and copies the text.
        let made =
            unsafe { LLVMMDStringInContext2(self.context, text.as_ptr().cast(), text.len()) };
        Made(made, PhantomData)
    }

    pub fn node(&self, operands: &[Made<'m>]) -> Made<'m> {
        let start = operands.as_ptr().cast_mut().cast();
        // SAFETY: LLVM only reads the operands, each of which is null or live.
        let made = unsafe { LLVMMDNodeInContext2(self.context, start, operands.len()) };
        Made(made, PhantomData)
    }

    fn wrap(&self, metadata: LLVMMetadataRef) -> LLVMValueRef {
        // SAFETY: the context and the metadata are live.
        unsafe { LLVMMetadataAsValue(self.context, metadata) }
    }

    /// Sets an attachment of an instruction, function or variable to a node.
    pub fn attach(&self, owner: Value<'m>, kind: Kind, node: Made<'m>) {
        // SAFETY: the owner is live, and is handed to the function for its class.
        unsafe {
            if owner.is_instruction() {
                LLVMSetMetadata(owner.0, kind.0, self.wrap(node.0));
            } else {
                LLVMGlobalSetMetadata(owner.0, kind.0, node.0);
            }
        }
    }

    pub fn detach(&self, owner: Value<'m>, kind: Kind) {
        // SAFETY: as in `attach`.
        unsafe {
            if owner.is_instruction() {
                LLVMSetMetadata(owner.0, kind.0, null_mut());
            } else {
                LLVMGlobalEraseMetadata(owner.0, kind.0);
            }
        }
    }

    /// An attachment of an instruction, function or variable.
    pub fn attachment(&self, owner: Value<'m>, kind: Kind) -> Option<Meta<'m>> {
        let found = if owner.is_instruction() {
            // SAFETY: the owner is a live instruction.
            unsafe { LLVMGetMetadata(owner.0, kind.0) }
        } else {
            let all = self.entries(owner);
            self.wrap(all.into_iter().find(|entry| entry.0 == kind)?.1)
        };
        (!found.is_null()).then_some(Meta(found, PhantomData))
    }

    /// The kinds attached to an instruction, function or variable.
    pub fn kinds(&self, owner: Value<'m>) -> impl Iterator<Item = Kind> + use<> {
        self.entries(owner).into_iter().map(|entry| entry.0)
    }

    fn entries(&self, owner: Value<'m>) -> Vec<(Kind, LLVMMetadataRef)> {
        let mut count = 0;
        // SAFETY: as in `attach`; the list has `count` entries, and is ours to free.
        unsafe {
            let list = match owner.is_instruction() {
                true => LLVMInstructionGetAllMetadataOtherThanDebugLoc(owner.0, &mut count),
                false => LLVMGlobalCopyAllMetadata(owner.0, &mut count),
            };
            let entry = |index| {
                let kind = Kind(LLVMValueMetadataEntriesGetKind(list, index));
                (kind, LLVMValueMetadataEntriesGetMetadata(list, index))
            };
            let entries = (0..count as u32).map(entry).collect();
            LLVMDisposeValueMetadataEntries(list);
            entries
        }
    }

    /// The operands of the named metadata `name`.
    pub fn named(&self, name: &str) -> Vec<Meta<'m>> {
        let name = format!("{name}\0");
        // SAFETY: the name ends in NUL, and the buffer has room for every operand.
        unsafe {
            let count = LLVMGetNamedMetadataNumOperands(self.module, name.as_ptr().cast());
            let mut operands = vec![Meta(null_mut(), PhantomData); count as usize];
            let buffer = operands.as_mut_ptr().cast();
            LLVMGetNamedMetadataOperands(self.module, name.as_ptr().cast(), buffer);
            operands
        }
    }

    pub fn add_named(&self, name: &str, node: Made<'m>) {
        let name = format!("{name}\0");
        // SAFETY: the name ends in NUL, and the node is live.
        unsafe { LLVMAddNamedMetadataOperand(self.module, name.as_ptr().cast(), self.wrap(node.0)) }
    }

    /// Removes the named metadata `name`, and tells whether it existed.
    pub fn erase_named(&self, name: &str) -> bool {
        // SAFETY: the C API's handles are the addresses of the C++ objects, and a member function
        // takes its object as a first argument.
        unsafe {
            let named = LLVMGetNamedMetadata(self.module, name.as_ptr().cast(), name.len());
            if !named.is_null() {
                erase_named_metadata(self.module, named);
            }
            !named.is_null()
        }
    }
}

impl Value<'_> {
    fn is_instruction(self) -> bool {
        // SAFETY: the value is live.
        unsafe { !LLVMIsAInstruction(self.0).is_null() }
    }
}
