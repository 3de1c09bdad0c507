//! Debug info. A getter that does not fit the class of its node gives nothing, or 0.

use crate::codes::node_kind::*;
use crate::{Metadata, NewMetadata, Value, bytes, text};
use inkwell::llvm_sys::{debuginfo::*, prelude::*};
use std::marker::PhantomData;

// llvm-sys returns a Rust enum from this, which is undefined for a number that it does not list.
unsafe extern "C" {
    fn LLVMGetMetadataKind(node: LLVMMetadataRef) -> u32;
}

/// Older C APIs cannot look inside a debug record.
pub const READS_DEBUG_RECORDS: bool = cfg!(feature = "llvm22");

impl NewMetadata<'_> {
    pub(crate) fn is_node(self) -> bool {
        !self.0.is_null() && c!(LLVMGetMetadataKind(self.0)) >= TUPLE
    }
}

impl<'m> Metadata<'m> {
    /// One of [`node_kind`](crate::codes::node_kind), or 0 for anything but a node.
    pub fn kind(self) -> u32 {
        (self.node()).map_or(0, |node| c!(LLVMGetMetadataKind(node.reuse().0)))
    }

    fn get<T>(self, kinds: &[u32], get: unsafe extern "C" fn(LLVMMetadataRef) -> T) -> Option<T> {
        kinds
            .contains(&self.kind())
            .then(|| c!(get(self.reuse().0)))
    }

    pub fn is_type(self) -> bool {
        TYPES.contains(&self.kind())
    }

    /// The DWARF tag of a type.
    pub fn tag(self) -> u16 {
        self.get(TYPES, LLVMGetDINodeTag).unwrap_or(0)
    }

    pub fn type_bits(self) -> u64 {
        self.get(TYPES, LLVMDITypeGetSizeInBits).unwrap_or(0)
    }

    pub fn type_offset_bits(self) -> u64 {
        self.get(TYPES, LLVMDITypeGetOffsetInBits).unwrap_or(0)
    }

    pub fn type_flags(self) -> i32 {
        self.get(TYPES, LLVMDITypeGetFlags).unwrap_or(0)
    }

    pub fn type_name(self) -> String {
        let name = || {
            text(bytes(|length| {
                c!(LLVMDITypeGetName(self.reuse().0, length))
            }))
        };
        self.is_type().then(name).unwrap_or_default()
    }

    /// The line of a subprogram or variable.
    pub fn line(self) -> u32 {
        (self.get(&[SUBPROGRAM], LLVMDISubprogramGetLine))
            .or_else(|| self.get(VARIABLES, LLVMDIVariableGetLine))
            .unwrap_or(0)
    }

    /// The file of a variable, or of a scope of code.
    pub fn file(self) -> Option<Metadata<'m>> {
        let file = match self.kind() {
            COMPILE_UNIT | SUBPROGRAM | LEXICAL_BLOCK | LEXICAL_BLOCK_FILE => self.child(0),
            GLOBAL_VARIABLE | LOCAL_VARIABLE => self.child(2),
            _ => None,
        };
        file.filter(|file| file.kind() == FILE)
    }

    /// The directory and the name of a file.
    pub fn file_path(self) -> (String, String) {
        (self.text(1), self.text(0))
    }
}

/// The source position of an instruction or a debug record.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Location<'m>(LLVMMetadataRef, LLVMContextRef, PhantomData<&'m ()>);

impl<'m> Location<'m> {
    fn new(raw: LLVMMetadataRef, context: LLVMContextRef) -> Option<Self> {
        let is_location = !raw.is_null() && c!(LLVMGetMetadataKind(raw)) == LOCATION;
        is_location.then_some(Location(raw, context, PhantomData))
    }

    pub fn line(self) -> u32 {
        c!(LLVMDILocationGetLine(self.0))
    }

    pub fn column(self) -> u32 {
        c!(LLVMDILocationGetColumn(self.0))
    }

    pub fn scope(self) -> Option<Metadata<'m>> {
        Metadata::wrap(self.1, c!(LLVMDILocationGetScope(self.0)))
    }

    pub fn file(self) -> Option<Metadata<'m>> {
        self.scope()?.file()
    }

    /// The call that its code was inlined at.
    pub fn inlined_at(self) -> Option<Location<'m>> {
        Location::new(c!(LLVMDILocationGetInlinedAt(self.0)), self.1)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RecordKind {
    Declare,
    Value,
    Assign,
}

/// A debug record about a variable.
pub struct DebugRecord<'m> {
    pub kind: RecordKind,
    pub variable: Metadata<'m>,
    pub expression: Metadata<'m>,
    pub location: Location<'m>,
    /// The first of the values that it describes, and how many there are.
    pub value: Option<Value<'m>>,
    pub value_count: u32,
}

impl<'m> Value<'m> {
    pub fn location(self) -> Option<Location<'m>> {
        assert!(self.is_instruction());
        Location::new(c!(LLVMInstructionGetDebugLoc(self.0)), self.context())
    }

    pub fn subprogram(self) -> Option<Metadata<'m>> {
        assert!(self.is_function());
        let node = Metadata::wrap(self.context(), c!(LLVMGetSubprogram(self.0)));
        node.filter(|node| node.kind() == SUBPROGRAM)
    }

    /// The records just before an instruction.
    #[cfg(feature = "llvm22")]
    pub fn debug_records(self) -> impl Iterator<Item = DebugRecord<'m>> {
        use crate::FromC;
        use inkwell::llvm_sys::core::*;
        unsafe extern "C" {
            fn LLVMDbgRecordGetKind(record: LLVMDbgRecordRef) -> u32;
            /// The C API reads a record's values without a check, and has no way to count them.
            #[link_name = "_ZNK4llvm17DbgVariableRecord25getNumVariableLocationOpsEv"]
            fn count_values(record: LLVMDbgRecordRef) -> u32;
        }
        assert!(self.is_instruction());
        let present = |raw: LLVMDbgRecordRef| (!raw.is_null()).then_some(raw);
        let first = present(c!(LLVMGetFirstDbgRecord(self.0)));
        let next = move |&raw: &_| present(c!(LLVMGetNextDbgRecord(raw)));
        std::iter::successors(first, next).filter_map(move |raw| {
            let kind = match c!(LLVMDbgRecordGetKind(raw)) {
                1 => RecordKind::Declare,
                2 => RecordKind::Value,
                3 => RecordKind::Assign,
                _ => return None,
            };
            let (context, value_count) = (self.context(), c!(count_values(raw)));
            let first = || FromC::from_c(c!(LLVMDbgVariableRecordGetValue(raw, 0)));
            Some(DebugRecord {
                kind,
                variable: Metadata::wrap(context, c!(LLVMDbgVariableRecordGetVariable(raw)))?,
                expression: Metadata::wrap(context, c!(LLVMDbgVariableRecordGetExpression(raw)))?,
                location: Location::new(c!(LLVMDbgRecordGetDebugLoc(raw)), context)?,
                value: (value_count > 0).then(first).flatten(),
                value_count,
            })
        })
    }

    #[cfg(not(feature = "llvm22"))]
    pub fn debug_records(self) -> impl Iterator<Item = DebugRecord<'m>> {
        std::iter::empty()
    }
}
