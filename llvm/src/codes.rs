//! The numbers of the C API's enumerations, which are the same in every LLVM version.

pub mod opcode {
    pub const RET: u32 = 1;
    pub const BR: u32 = 2;
    pub const SWITCH: u32 = 3;
    pub const INDIRECT_BR: u32 = 4;
    pub const INVOKE: u32 = 5;
    pub const UNREACHABLE: u32 = 7;
    pub const ADD: u32 = 8;
    pub const FADD: u32 = 9;
    pub const SUB: u32 = 10;
    pub const FSUB: u32 = 11;
    pub const MUL: u32 = 12;
    pub const FMUL: u32 = 13;
    pub const UDIV: u32 = 14;
    pub const SDIV: u32 = 15;
    pub const FDIV: u32 = 16;
    pub const UREM: u32 = 17;
    pub const SREM: u32 = 18;
    pub const FREM: u32 = 19;
    pub const SHL: u32 = 20;
    pub const LSHR: u32 = 21;
    pub const ASHR: u32 = 22;
    pub const AND: u32 = 23;
    pub const OR: u32 = 24;
    pub const XOR: u32 = 25;
    pub const ALLOCA: u32 = 26;
    pub const LOAD: u32 = 27;
    pub const STORE: u32 = 28;
    pub const GEP: u32 = 29;
    pub const TRUNC: u32 = 30;
    pub const ZEXT: u32 = 31;
    pub const SEXT: u32 = 32;
    pub const FP_TO_UI: u32 = 33;
    pub const FP_TO_SI: u32 = 34;
    pub const UI_TO_FP: u32 = 35;
    pub const SI_TO_FP: u32 = 36;
    pub const FP_TRUNC: u32 = 37;
    pub const FP_EXT: u32 = 38;
    pub const PTR_TO_INT: u32 = 39;
    pub const INT_TO_PTR: u32 = 40;
    pub const BITCAST: u32 = 41;
    pub const ICMP: u32 = 42;
    pub const FCMP: u32 = 43;
    pub const PHI: u32 = 44;
    pub const CALL: u32 = 45;
    pub const SELECT: u32 = 46;
    pub const VA_ARG: u32 = 49;
    pub const EXTRACT_ELEMENT: u32 = 50;
    pub const INSERT_ELEMENT: u32 = 51;
    pub const SHUFFLE_VECTOR: u32 = 52;
    pub const EXTRACT_VALUE: u32 = 53;
    pub const INSERT_VALUE: u32 = 54;
    pub const FENCE: u32 = 55;
    pub const CMPXCHG: u32 = 56;
    pub const ATOMIC_RMW: u32 = 57;
    pub const RESUME: u32 = 58;
    pub const LANDING_PAD: u32 = 59;
    pub const ADDRSPACE_CAST: u32 = 60;
    pub const CLEANUP_RET: u32 = 61;
    pub const CATCH_RET: u32 = 62;
    pub const CATCH_PAD: u32 = 63;
    pub const CLEANUP_PAD: u32 = 64;
    pub const CATCH_SWITCH: u32 = 65;
    pub const FNEG: u32 = 66;
    pub const CALL_BR: u32 = 67;
    pub const FREEZE: u32 = 68;
    pub const PTR_TO_ADDR: u32 = 69;
}

pub mod value_kind {
    pub const BLOCK: u32 = 1;
    pub const BLOCK_ADDRESS: u32 = 9;
    pub const EXPRESSION: u32 = 10;
    pub const ARRAY: u32 = 11;
    pub const STRUCT: u32 = 12;
    pub const VECTOR: u32 = 13;
    pub const UNDEF: u32 = 14;
    pub const AGGREGATE_ZERO: u32 = 15;
    pub const DATA_ARRAY: u32 = 16;
    pub const DATA_VECTOR: u32 = 17;
    pub const INT: u32 = 18;
    pub const FLOAT: u32 = 19;
    pub const NULL: u32 = 20;
    pub const TOKEN_NONE: u32 = 21;
    pub const METADATA: u32 = 22;
    pub const INLINE_ASM: u32 = 23;
    /// Also given for the constants that the C API has no number for.
    pub const INSTRUCTION: u32 = 24;
    pub const POISON: u32 = 25;
    pub const TARGET_NONE: u32 = 26;
}

pub mod type_kind {
    pub const VOID: u32 = 0;
    pub const HALF: u32 = 1;
    pub const PPC_FP128: u32 = 6;
    pub const LABEL: u32 = 7;
    pub const INT: u32 = 8;
    pub const FUNCTION: u32 = 9;
    pub const STRUCT: u32 = 10;
    pub const ARRAY: u32 = 11;
    pub const POINTER: u32 = 12;
    pub const VECTOR: u32 = 13;
    pub const METADATA: u32 = 14;
    pub const X86_MMX: u32 = 15;
    pub const TOKEN: u32 = 16;
    pub const SCALABLE_VECTOR: u32 = 17;
    pub const BFLOAT: u32 = 18;
    pub const X86_AMX: u32 = 19;
    pub const TARGET: u32 = 20;
}

pub mod linkage {
    pub const EXTERNAL: u32 = 0;
    pub const AVAILABLE_EXTERNALLY: u32 = 1;
    pub const LINK_ONCE_ODR: u32 = 3;
    pub const WEAK_ANY: u32 = 5;
    pub const WEAK_ODR: u32 = 6;
    pub const APPENDING: u32 = 7;
    pub const INTERNAL: u32 = 8;
    pub const PRIVATE: u32 = 9;
    pub const EXTERNAL_WEAK: u32 = 12;
}

pub mod gep_flag {
    pub const INBOUNDS: u32 = 1;
    pub const NO_SIGNED_WRAP: u32 = 2;
    pub const NO_UNSIGNED_WRAP: u32 = 4;
}

pub const DEFAULT_VISIBILITY: u32 = 0;
/// `unnamed_addr`, as a virtual function is.
pub const GLOBAL_UNNAMED_ADDRESS: u32 = 2;
pub const NOT_ATOMIC: u32 = 0;
pub const ATOMIC_EXCHANGE: u32 = 0;
/// `eq`. The others follow: `ne`, then `gt`, `ge`, `lt` and `le`, unsigned before signed.
pub const FIRST_INT_PREDICATE: u32 = 32;

pub mod node_kind {
    pub const TUPLE: u32 = 4;
    pub const LOCATION: u32 = 5;
    pub const GLOBAL_VARIABLE_EXPRESSION: u32 = 7;
    pub const BASIC_TYPE: u32 = 11;
    pub const DERIVED_TYPE: u32 = 12;
    pub const COMPOSITE_TYPE: u32 = 13;
    pub const SUBROUTINE_TYPE: u32 = 14;
    pub const FILE: u32 = 15;
    pub const COMPILE_UNIT: u32 = 16;
    pub const SUBPROGRAM: u32 = 17;
    pub const LEXICAL_BLOCK: u32 = 18;
    pub const LEXICAL_BLOCK_FILE: u32 = 19;
    pub const GLOBAL_VARIABLE: u32 = 24;
    pub const LOCAL_VARIABLE: u32 = 25;

    pub const TYPES: &[u32] = &[BASIC_TYPE, DERIVED_TYPE, COMPOSITE_TYPE, SUBROUTINE_TYPE];
    pub const VARIABLES: &[u32] = &[GLOBAL_VARIABLE, LOCAL_VARIABLE];
}
