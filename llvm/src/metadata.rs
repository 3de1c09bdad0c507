//! Reads, makes, attaches and removes metadata.

use crate::{FromC, Module, Value, bytes, raw_list, text};
use inkwell::llvm_sys::{core::*, debuginfo::*, prelude::*};
use std::ffi::CString;
use std::marker::PhantomData;
use std::ptr::null_mut;

unsafe extern "C" {
    /// `Module::eraseNamedMetadata`, for which the C API has no counterpart. A handle is the address
    /// of its C++ object, which a member function takes first.
    #[link_name = "_ZN4llvm6Module18eraseNamedMetadataEPNS_11NamedMDNodeE"]
    fn erase_named_metadata(module: LLVMModuleRef, node: LLVMNamedMDNodeRef);
}

/// The number that the context gives an attachment's name.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Kind(u32);

impl Kind {
    /// `!dbg`.
    pub const DEBUG: Kind = Kind(0);
}

/// Metadata being read: a node, a string, a constant or `null`. Equal nodes are one handle.
///
/// The C API reaches a node's operands only through a value that wraps it, which this is.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Metadata<'m>(pub(crate) LLVMValueRef, PhantomData<&'m ()>);

/// Metadata being written.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct NewMetadata<'m>(pub(crate) LLVMMetadataRef, PhantomData<&'m ()>);

impl NewMetadata<'_> {
    pub const NULL: Self = NewMetadata(null_mut(), PhantomData);
}

impl<'m> Metadata<'m> {
    const NULL: Self = Metadata(null_mut(), PhantomData);

    pub(crate) fn wrap(context: LLVMContextRef, raw: LLVMMetadataRef) -> Option<Self> {
        (!raw.is_null()).then(|| Metadata(c!(LLVMMetadataAsValue(context, raw)), PhantomData))
    }

    pub fn is_null(self) -> bool {
        self.0.is_null()
    }

    pub(crate) fn as_value(self) -> Option<Value<'m>> {
        FromC::from_c(self.0)
    }

    pub fn int(self) -> Option<i64> {
        self.as_value()?.signed()
    }

    /// `None` unless this is a string.
    pub fn bytes(self) -> Option<&'m [u8]> {
        let is_string = !c!(LLVMIsAMDString(self.0)).is_null();
        is_string.then(|| bytes(|length| c!(LLVMGetMDString(self.0, length))))
    }

    /// `None` unless this is a node.
    pub fn operand_count(self) -> Option<usize> {
        let is_node = !c!(LLVMIsAMDNode(self.0)).is_null();
        is_node.then(|| c!(LLVMGetMDNodeNumOperands(self.0)) as usize)
    }

    /// `None` unless this is a node.
    pub fn operands(self) -> Option<Vec<Metadata<'m>>> {
        let mut operands = vec![Metadata::NULL; self.operand_count()?];
        c!(LLVMGetMDNodeOperands(self.0, operands.as_mut_ptr().cast()));
        Some(operands)
    }

    /// `null` unless this is a node that has it.
    pub fn operand(self, index: u32) -> Metadata<'m> {
        match (index as usize) < self.operand_count().unwrap_or(0) {
            true => Metadata(c!(LLVMGetOperand(self.0, index)), PhantomData),
            false => Metadata::NULL,
        }
    }

    /// Itself, if it is a node.
    pub fn node(self) -> Option<Metadata<'m>> {
        self.operand_count().map(|_| self)
    }

    /// An operand that is a node.
    pub fn child(self, index: u32) -> Option<Metadata<'m>> {
        self.operand(index).node()
    }

    /// An operand that is a string; empty if it is anything else.
    pub fn text(self, index: u32) -> String {
        text(self.operand(index).bytes().unwrap_or_default())
    }

    /// A node in textual IR, which is the only way to some of its fields.
    pub fn print(self) -> String {
        self.as_value().map(Value::print).unwrap_or_default()
    }

    /// The same metadata, as an operand for a new node.
    pub fn reuse(self) -> NewMetadata<'m> {
        (self.as_value()).map_or(NewMetadata::NULL, Value::as_metadata)
    }
}

impl<'m> Value<'m> {
    pub(crate) fn context(self) -> LLVMContextRef {
        c!(LLVMGetTypeContext(self.ty().0))
    }

    pub fn as_metadata(self) -> NewMetadata<'m> {
        NewMetadata(c!(LLVMValueAsMetadata(self.0)), PhantomData)
    }

    /// An attachment of an instruction, function or variable.
    pub fn attachment(self, kind: Kind) -> Option<Metadata<'m>> {
        match self.is_instruction() {
            true => Metadata(c!(LLVMGetMetadata(self.0, kind.0)), PhantomData).node(),
            false => self.attachments(kind).next(),
        }
    }

    /// A global may have several attachments of one kind.
    pub fn attachments(self, kind: Kind) -> impl Iterator<Item = Metadata<'m>> {
        let entries = self.entries().into_iter().filter(move |it| it.0 == kind);
        entries.filter_map(move |it| Metadata::wrap(self.context(), it.1))
    }

    /// The kinds that are attached to it, but for an instruction's `!dbg`.
    pub fn attached_kinds(self) -> impl Iterator<Item = Kind> + use<> {
        self.entries().into_iter().map(|entry| entry.0)
    }

    fn entries(self) -> Vec<(Kind, LLVMMetadataRef)> {
        let mut count = 0;
        let list = match self.is_instruction() {
            true => c!(LLVMInstructionGetAllMetadataOtherThanDebugLoc(
                self.0, &mut count
            )),
            false if self.is_global_object() => c!(LLVMGlobalCopyAllMetadata(self.0, &mut count)),
            false => return Vec::new(),
        };
        let entry = |index| {
            let kind = Kind(c!(LLVMValueMetadataEntriesGetKind(list, index)));
            (kind, c!(LLVMValueMetadataEntriesGetMetadata(list, index)))
        };
        let entries = (0..count as u32).map(entry).collect();
        c!(LLVMDisposeValueMetadataEntries(list));
        entries
    }
}

impl<'m> Module<'m> {
    /// Asking for a kind creates it, and the order of kinds shows in the bitcode.
    pub fn kind(self, name: &str) -> Kind {
        let (start, length) = (name.as_ptr().cast(), name.len() as u32);
        Kind(c!(LLVMGetMDKindIDInContext(self.context(), start, length)))
    }

    /// An `i32` where the value fits one, else an `i64`.
    pub fn int(self, value: impl Into<i64>) -> NewMetadata<'m> {
        let value = value.into();
        let ty = self.integer(if i32::try_from(value).is_ok() { 32 } else { 64 });
        Value::from_c(c!(LLVMConstInt(ty.0, value as u64, 1))).as_metadata()
    }

    pub fn string(self, text: impl AsRef<[u8]>) -> NewMetadata<'m> {
        let (start, length) = (text.as_ref().as_ptr().cast(), text.as_ref().len());
        NewMetadata(
            c!(LLVMMDStringInContext2(self.context(), start, length)),
            PhantomData,
        )
    }

    pub fn node(self, operands: &[NewMetadata<'m>]) -> NewMetadata<'m> {
        let start = raw_list(operands).0;
        NewMetadata(
            c!(LLVMMDNodeInContext2(self.context(), start, operands.len())),
            PhantomData,
        )
    }

    /// A new node that equals no other, `distinct !{itself, operand}`.
    pub fn anonymous_node(self, operand: NewMetadata<'m>) -> NewMetadata<'m> {
        let placeholder = c!(LLVMTemporaryMDNode(self.context(), null_mut(), 0));
        let node = self.node(&[NewMetadata(placeholder, PhantomData), operand]);
        // This frees the placeholder.
        c!(LLVMMetadataReplaceAllUsesWith(placeholder, node.0));
        node
    }

    fn wrap_node(self, node: NewMetadata<'m>) -> LLVMValueRef {
        assert!(node.is_node());
        c!(LLVMMetadataAsValue(self.context(), node.0))
    }

    /// Sets an attachment of an instruction, function or variable to a node.
    pub fn attach(self, owner: Value<'m>, kind: Kind, node: NewMetadata<'m>) {
        if owner.is_instruction() {
            return c!(LLVMSetMetadata(owner.0, kind.0, self.wrap_node(node)));
        }
        assert!(owner.is_global_object() && node.is_node());
        c!(LLVMGlobalSetMetadata(owner.0, kind.0, node.0));
    }

    pub fn detach(self, owner: Value<'m>, kind: Kind) {
        if owner.is_instruction() {
            c!(LLVMSetMetadata(owner.0, kind.0, null_mut()));
        } else if owner.is_global_object() {
            c!(LLVMGlobalEraseMetadata(owner.0, kind.0));
        }
    }

    /// The operands of the named metadata `name`.
    pub fn named(self, name: &str) -> Vec<Metadata<'m>> {
        let name = CString::new(name).unwrap_or_default();
        let count = c!(LLVMGetNamedMetadataNumOperands(self.0, name.as_ptr()));
        let mut operands = vec![Metadata::NULL; count as usize];
        c!(LLVMGetNamedMetadataOperands(
            self.0,
            name.as_ptr(),
            operands.as_mut_ptr().cast()
        ));
        operands
    }

    pub fn add_named(self, name: &str, node: NewMetadata<'m>) {
        let name = CString::new(name).unwrap_or_default();
        c!(LLVMAddNamedMetadataOperand(
            self.0,
            name.as_ptr(),
            self.wrap_node(node)
        ));
    }

    /// Removes the named metadata `name`, and tells whether it existed.
    pub fn erase_named(self, name: &str) -> bool {
        let named = c!(LLVMGetNamedMetadata(
            self.0,
            name.as_ptr().cast(),
            name.len()
        ));
        if !named.is_null() {
            c!(erase_named_metadata(self.0, named));
        }
        !named.is_null()
    }
}
