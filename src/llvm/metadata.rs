//! Metadata nodes and debug records.

use super::{FromC, Module, Node, Value, c_text, text};
use aa_schema::inkwell::llvm_sys::{core::*, debuginfo::*, prelude::*};
use std::ffi::c_char;

// As in the parent module, these return numbers that llvm-sys may not list.
unsafe extern "C" {
    fn LLVMGetMetadataKind(node: LLVMMetadataRef) -> u32;
    #[cfg(feature = "llvm22")]
    fn LLVMDbgRecordGetKind(record: LLVMDbgRecordRef) -> u32;
    // The C API reads a record's values without a check, and has no way to count them.
    #[cfg(feature = "llvm22")]
    #[link_name = "_ZNK4llvm17DbgVariableRecord25getNumVariableLocationOpsEv"]
    fn count_values(record: LLVMDbgRecordRef) -> u32;
}

/// LLVM's fixed number for `!dbg`.
const DEBUG_ATTACHMENT: u32 = 0;

getters! { Value:
    pub location() -> Option<Node<'m>> = LLVMInstructionGetDebugLoc if LLVMIsAInstruction;
    pub subprogram() -> Option<Node<'m>> = LLVMGetSubprogram if LLVMIsAFunction;
    pub as_node() -> Node<'m> = LLVMValueAsMetadata;
}

// Each of these is for the class of node that its LLVM name gives.
getters! { Node:
    pub kind() -> u32 = LLVMGetMetadataKind;
    pub tag() -> u16 = LLVMGetDINodeTag;
    pub location_line() -> u32 = LLVMDILocationGetLine;
    pub location_column() -> u32 = LLVMDILocationGetColumn;
    pub location_scope() -> Node<'m> = LLVMDILocationGetScope;
    pub inlined_at() -> Option<Node<'m>> = LLVMDILocationGetInlinedAt;
    pub scope_file() -> Option<Node<'m>> = LLVMDIScopeGetFile;
    pub subprogram_line() -> u32 = LLVMDISubprogramGetLine;
    pub variable_file() -> Option<Node<'m>> = LLVMDIVariableGetFile;
    pub variable_line() -> u32 = LLVMDIVariableGetLine;
    pub global_variable() -> Option<Node<'m>> = LLVMDIGlobalVariableExpressionGetVariable;
    pub global_expression() -> Option<Node<'m>> = LLVMDIGlobalVariableExpressionGetExpression;
    pub type_bits() -> u64 = LLVMDITypeGetSizeInBits;
    pub type_offset_bits() -> u64 = LLVMDITypeGetOffsetInBits;
    pub type_flags() -> i32 = LLVMDITypeGetFlags;
}

/// Like [`text`], for the functions that give the length as a `u32`.
fn short_text(get: impl FnOnce(&mut u32) -> *const c_char) -> String {
    text(|length| {
        let mut short = 0;
        let start = get(&mut short);
        *length = short as usize;
        start
    })
}

impl Node<'_> {
    pub fn type_name(self) -> String {
        // SAFETY: the node is a type.
        text(|length| unsafe { LLVMDITypeGetName(self.0, length) })
    }

    /// The directory and the name of a file.
    pub fn file_path(self) -> (String, String) {
        // SAFETY: the node is a file.
        unsafe {
            (
                short_text(|length| LLVMDIFileGetDirectory(self.0, length)),
                short_text(|length| LLVMDIFileGetFilename(self.0, length)),
            )
        }
    }
}

/// The C API reaches a node's operands only through a value that wraps it, in its context.
impl<'m> Module<'m> {
    fn wrap(self, node: Node<'m>) -> LLVMValueRef {
        // SAFETY: the node belongs to the module's context.
        unsafe { LLVMMetadataAsValue(self.context(), node.0) }
    }

    /// An operand of a node as a value: a constant as it is, and other metadata wrapped.
    pub fn wrapped_operand(self, node: Node<'m>, index: u32) -> Option<Value<'m>> {
        let node = self.wrap(node);
        // SAFETY: the value is checked to wrap a node that has this operand.
        unsafe {
            let present = !LLVMIsAMDNode(node).is_null() && index < LLVMGetMDNodeNumOperands(node);
            present.then(|| FromC::from_c(LLVMGetOperand(node, index)))?
        }
    }

    /// An operand of a node, or `None` if it is null or the node has no such operand.
    pub fn node_operand(self, node: Node<'m>, index: u32) -> Option<Node<'m>> {
        self.wrapped_operand(node, index).map(Value::as_node)
    }

    /// An operand of a node that is a string; empty if it is anything else.
    pub fn text_operand(self, node: Node<'m>, index: u32) -> String {
        let Some(operand) = self.wrapped_operand(node, index) else {
            return String::new();
        };
        // SAFETY: LLVM gives null for a value that is no string.
        short_text(|length| unsafe { LLVMGetMDString(operand.0, length) })
    }

    pub fn node_operands(self, node: Node<'m>) -> Vec<Option<Node<'m>>> {
        let node = self.wrap(node);
        // SAFETY: the value is checked to wrap a node, and each index is within it.
        unsafe {
            if LLVMIsAMDNode(node).is_null() {
                return Vec::new();
            }
            let operand = |index| Option::<Value>::from_c(LLVMGetOperand(node, index));
            let indices = 0..LLVMGetMDNodeNumOperands(node);
            indices.map(|i| operand(i).map(Value::as_node)).collect()
        }
    }

    /// A node in textual IR, which is the only way to some of its fields.
    pub fn print(self, node: Node<'m>) -> String {
        // SAFETY: the message is a C string that is ours to free.
        unsafe {
            let message = LLVMPrintValueToString(self.wrap(node));
            let text = c_text(message);
            LLVMDisposeMessage(message);
            text.unwrap_or_default()
        }
    }
}

impl<'m> Module<'m> {
    pub fn string(self, text: &str) -> Node<'m> {
        // SAFETY: the context is live, and the text is passed with its length.
        Node::from_c(unsafe {
            LLVMMDStringInContext2(self.context(), text.as_ptr().cast(), text.len())
        })
    }

    /// A new node that equals no other, `distinct !{itself, operand}`.
    pub fn anonymous_node(self, operand: Node<'m>) -> Node<'m> {
        // SAFETY: the context is live, and replacing the placeholder frees it.
        unsafe {
            let placeholder = LLVMTemporaryMDNode(self.context(), std::ptr::null_mut(), 0);
            let node =
                LLVMMDNodeInContext2(self.context(), [placeholder, operand.0].as_mut_ptr(), 2);
            LLVMMetadataReplaceAllUsesWith(placeholder, node);
            Node::from_c(node)
        }
    }

    /// Gives a function a string attribute, unless it has one with this key.
    pub fn add_missing_attribute(self, function: Value<'m>, key: &str, value: &str) {
        let index = aa_schema::inkwell::llvm_sys::LLVMAttributeFunctionIndex;
        let [(key, key_length), (value, length)] =
            [key, value].map(|text| (text.as_ptr().cast(), text.len() as u32));
        // SAFETY: the value is a function of this context, and each text is passed with its length.
        unsafe {
            if LLVMGetStringAttributeAtIndex(function.0, index, key, key_length).is_null() {
                let new = LLVMCreateStringAttribute(self.context(), key, key_length, value, length);
                LLVMAddAttributeAtIndex(function.0, index, new);
            }
        }
    }

    /// Appends to the list of nodes that is attached to an instruction, or attaches a new list.
    pub fn extend_attachment(self, instruction: Value<'m>, kind: u32, more: &[Node<'m>]) {
        let present = instruction
            .attachment(kind)
            .map(|list| self.node_operands(list));
        let all = present.iter().flatten().flatten().chain(more);
        let mut all: Vec<LLVMMetadataRef> = all.map(|node| node.0).collect();
        // SAFETY: all the handles are live and of one context, and the list is passed with its length.
        unsafe {
            let list = LLVMMDNodeInContext2(self.context(), all.as_mut_ptr(), all.len());
            LLVMSetMetadata(instruction.0, kind, self.wrap(Node::from_c(list)));
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
#[cfg_attr(not(feature = "llvm22"), allow(dead_code))]
pub enum RecordKind {
    Declare,
    Value,
    Assign,
}

/// A debug record about a variable.
pub struct DebugRecord<'m> {
    pub kind: RecordKind,
    pub variable: Node<'m>,
    pub expression: Node<'m>,
    pub location: Node<'m>,
    #[cfg(feature = "llvm22")]
    raw: LLVMDbgRecordRef,
}

impl<'m> DebugRecord<'m> {
    /// The first value that it describes. An empty list of arguments has none.
    pub fn value(&self) -> Option<Value<'m>> {
        #[cfg(feature = "llvm22")]
        // SAFETY: the record is live and about a variable, and the index is within its values.
        return unsafe {
            let first = || FromC::from_c(LLVMDbgVariableRecordGetValue(self.raw, 0));
            (count_values(self.raw) > 0).then(first).flatten()
        };
        #[cfg(not(feature = "llvm22"))]
        return None;
    }
}

impl<'m> Value<'m> {
    pub fn attachment(self, kind: u32) -> Option<Node<'m>> {
        self.raw_attachment(kind).map(Value::as_node)
    }

    /// A global variable's first `!dbg` attachment.
    pub fn debug_attachment(self) -> Option<Node<'m>> {
        self.global_attachments(DEBUG_ATTACHMENT).first().copied()
    }

    /// A global may have several attachments of one kind.
    pub fn global_attachments(self, kind: u32) -> Vec<Node<'m>> {
        let mut count = 0;
        // SAFETY: the value is a global, and the entries are freed after their last use.
        unsafe {
            let entries = LLVMGlobalCopyAllMetadata(self.0, &mut count);
            let found = (0..count as u32)
                .filter(|&index| LLVMValueMetadataEntriesGetKind(entries, index) == kind)
                .map(|index| Node::from_c(LLVMValueMetadataEntriesGetMetadata(entries, index)))
                .collect();
            LLVMDisposeValueMetadataEntries(entries);
            found
        }
    }

    /// The records just before an instruction.
    #[cfg(feature = "llvm22")]
    pub fn debug_records(self) -> impl Iterator<Item = DebugRecord<'m>> {
        let present = |raw: LLVMDbgRecordRef| (!raw.is_null()).then_some(raw);
        // SAFETY: the value is an instruction.
        let first = present(unsafe { LLVMGetFirstDbgRecord(self.0) });
        // SAFETY: the record is live.
        let next = move |&raw: &_| present(unsafe { LLVMGetNextDbgRecord(raw) });
        // SAFETY: the record is live, and a label is left before it is taken for a variable.
        std::iter::successors(first, next).filter_map(|raw| unsafe {
            let kind = match LLVMDbgRecordGetKind(raw) {
                1 => RecordKind::Declare,
                2 => RecordKind::Value,
                3 => RecordKind::Assign,
                _ => return None,
            };
            Some(DebugRecord {
                kind,
                variable: Node::from_c(LLVMDbgVariableRecordGetVariable(raw)),
                expression: Node::from_c(LLVMDbgVariableRecordGetExpression(raw)),
                location: Node::from_c(LLVMDbgRecordGetDebugLoc(raw)),
                raw,
            })
        })
    }

    /// None: before LLVM 22 the C API cannot read debug records.
    #[cfg(not(feature = "llvm22"))]
    pub fn debug_records(self) -> impl Iterator<Item = DebugRecord<'m>> {
        std::iter::empty()
    }
}
