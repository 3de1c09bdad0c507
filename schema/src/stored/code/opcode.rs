//! Instruction opcodes, numbered as in LLVM's C API, which never renumbers them.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Opcode(pub u8);

#[rustfmt::skip]
const MNEMONICS: [&str; 70] = [
    "unknown", "ret", "br", "switch", "indirectbr", "invoke", "unknown", "unreachable", "add", "fadd",
    "sub", "fsub", "mul", "fmul", "udiv", "sdiv", "fdiv", "urem", "srem", "frem",
    "shl", "lshr", "ashr", "and", "or", "xor", "alloca", "load", "store", "getelementptr",
    "trunc", "zext", "sext", "fptoui", "fptosi", "uitofp", "sitofp", "fptrunc", "fpext", "ptrtoint",
    "inttoptr", "bitcast", "icmp", "fcmp", "phi", "call", "select", "unknown", "unknown", "va_arg",
    "extractelement", "insertelement", "shufflevector", "extractvalue", "insertvalue", "fence",
    "cmpxchg", "atomicrmw", "resume", "landingpad",
    "addrspacecast", "cleanupret", "catchret", "catchpad", "cleanuppad", "catchswitch", "fneg",
    "callbr", "freeze", "ptrtoaddr",
];

impl Opcode {
    pub const INVOKE: Opcode = Opcode(5);
    pub const ALLOCA: Opcode = Opcode(26);
    pub const LOAD: Opcode = Opcode(27);
    pub const STORE: Opcode = Opcode(28);
    pub const OFFSET: Opcode = Opcode(29);
    pub const CALL: Opcode = Opcode(45);
    pub const VA_ARG: Opcode = Opcode(49);
    pub const CALLBR: Opcode = Opcode(67);

    pub fn mnemonic(self) -> &'static str {
        MNEMONICS.get(usize::from(self.0)).unwrap_or(&"unknown")
    }

    pub fn is_call(self) -> bool {
        matches!(self, Opcode::CALL | Opcode::INVOKE | Opcode::CALLBR)
    }
}
