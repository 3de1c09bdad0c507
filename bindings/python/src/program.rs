//! The classes of the program: its functions, blocks, instructions and values.

use crate::kept::{handle, kept};
use pyo3::prelude::*;
use std::fmt;
use std::path::PathBuf;

/// A place in the source.
#[pyclass(module = "aa_schema", frozen, get_all, eq, ord, hash, str)]
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position {
    /// The file, as the compiler was given it.
    pub file: String,
    /// The line, from 1.
    pub line: u32,
    /// The column in bytes, from 1.
    pub column: Option<u32>,
    /// The file, joined to the compiler's working directory.
    pub path: PathBuf,
}

impl From<aa_schema::Position<'_>> for Position {
    fn from(it: aa_schema::Position) -> Self {
        Position {
            file: it.file().to_owned(),
            line: it.line(),
            column: it.column(),
            path: it.path(),
        }
    }
}

/// As the commands take it.
impl fmt::Display for Position {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let name = self.file.rsplit(['/', '\\']).next().unwrap_or_default();
        write!(out, "{name}:{}", self.line)?;
        self.column
            .map_or(Ok(()), |column| write!(out, ":{column}"))
    }
}

handle! {
    /// A function that the module defines or declares.
    Function {
        /// Its symbol. `str()` gives the demangled name.
        #[getter]
        fn name(&self) -> &str {
            self.it.name()
        }

        /// Whether the module has its code.
        #[getter]
        fn is_defined(&self) -> bool {
            self.it.is_defined()
        }

        /// Whether it is one of LLVM's own.
        #[getter]
        fn is_intrinsic(&self) -> bool {
            self.it.is_intrinsic()
        }

        /// Its address.
        #[getter]
        fn value(&self) -> Value {
            self.owner.keep(self.it.value())
        }

        /// Its parameters.
        #[getter]
        fn arguments(&self) -> Vec<Value> {
            self.owner.all(self.it.arguments())
        }

        /// Its basic blocks, the entry first.
        #[getter]
        fn blocks(&self) -> Vec<Block> {
            self.owner.all(self.it.blocks())
        }

        /// Its instructions, in order.
        #[getter]
        fn instructions(&self) -> Vec<Instruction> {
            self.owner.all(self.it.instructions())
        }

        /// The name and value of each source variable.
        #[getter]
        fn variables(&self) -> Vec<(&str, Value)> {
            self.it.variables().map(|it| (it.name(), self.owner.keep(it.value()))).collect()
        }

        /// Where the source has it.
        #[getter]
        fn position(&self) -> Option<Position> {
            self.it.position().map(Position::from)
        }
    }
}

handle! {
    /// A basic block.
    Block {
        /// Its number in its function.
        #[getter]
        fn index(&self) -> u32 {
            self.it.index()
        }

        /// Its instructions, in order.
        #[getter]
        fn instructions(&self) -> Vec<Instruction> {
            self.owner.all(self.it.instructions())
        }

        /// The blocks that it may branch to.
        #[getter]
        fn successors(&self) -> Vec<Block> {
            self.owner.all(self.it.successors())
        }

        /// The blocks that may branch to it.
        #[getter]
        fn predecessors(&self) -> Vec<Block> {
            self.owner.all(self.it.predecessors())
        }

        /// The nearest block that every way out of the function passes.
        #[getter]
        fn post_dominator(&self) -> Option<Block> {
            self.owner.any(self.it.post_dominator())
        }

        /// The blocks whose branches decide whether it runs.
        #[getter]
        fn control_dependences(&self) -> Vec<Block> {
            self.owner.all(self.it.control_dependences())
        }
    }
}

handle! {
    /// An instruction.
    Instruction {
        /// The function that has it.
        #[getter]
        fn function(&self) -> Function {
            self.owner.keep(self.it.function())
        }

        /// The block that has it.
        #[getter]
        fn block(&self) -> Block {
            self.owner.keep(self.it.block())
        }

        /// Its number in its function.
        #[getter]
        fn index(&self) -> u32 {
            self.it.index()
        }

        /// As the IR spells it.
        #[getter]
        fn opcode(&self) -> &str {
            self.it.opcode()
        }

        /// Its line of IR.
        #[getter]
        fn text(&self) -> &str {
            self.it.text()
        }

        /// Its result.
        #[getter]
        fn value(&self) -> Value {
            self.owner.keep(self.it.value())
        }

        /// Its operands, in LLVM's order.
        #[getter]
        fn operands(&self) -> Vec<Value> {
            self.owner.all(self.it.operands())
        }

        /// Whether it is a `call`, `invoke` or `callbr`.
        #[getter]
        fn is_call(&self) -> bool {
            self.it.is_call()
        }

        /// Whether it calls through a pointer.
        #[getter]
        fn is_indirect_call(&self) -> bool {
            self.it.is_indirect_call()
        }

        /// What a call passes.
        #[getter]
        fn arguments(&self) -> Vec<Value> {
            self.owner.all(self.it.arguments())
        }

        /// The function that a call names.
        #[getter]
        fn direct_callee(&self) -> Option<Function> {
            self.owner.any(self.it.direct_callee())
        }

        /// The memory that it reads or writes itself.
        #[getter]
        fn accesses(&self) -> Vec<Access> {
            self.owner.all(self.it.accesses())
        }

        /// Where the source has it.
        #[getter]
        fn position(&self) -> Option<Position> {
            self.it.position().map(Position::from)
        }

        /// The callee and position of each call that it was inlined at, innermost first.
        #[getter]
        fn inlined_at(&self) -> Vec<(String, Option<Position>)> {
            let calls = self.it.inlined_at();
            calls.map(|it| (it.callee().into_owned(), it.position().map(Position::from))).collect()
        }
    }
}

handle! {
    /// An argument, a result, a global, a constant or a source variable.
    Value {
        /// The function that it belongs to.
        #[getter]
        fn function(&self) -> Option<Function> {
            self.owner.any(self.it.function())
        }

        /// The instruction that computes it.
        #[getter]
        fn as_instruction(&self) -> Option<Instruction> {
            self.owner.any(self.it.as_instruction())
        }

        /// The function whose address it is.
        #[getter]
        fn as_function(&self) -> Option<Function> {
            self.owner.any(self.it.as_function())
        }

        /// Whether its type is a pointer.
        #[getter]
        fn is_pointer(&self) -> bool {
            self.it.is_pointer()
        }

        /// The number, if it is a constant one.
        #[getter]
        fn integer(&self) -> Option<i64> {
            self.it.integer()
        }

        /// The instructions that have it as an operand.
        #[getter]
        fn users(&self) -> Vec<Instruction> {
            self.owner.all(self.it.users())
        }
    }
}

kept! {
    /// A read or write that an instruction makes.
    #[pyclass(module = "aa_schema", frozen, unsendable)]
    Access
}

#[pymethods]
impl Access {
    /// Its address.
    #[getter]
    fn pointer(&self) -> Value {
        self.owner.keep(self.it.pointer())
    }

    /// In bytes, if that is fixed.
    #[getter]
    fn size(&self) -> Option<u64> {
        self.it.size()
    }

    /// Whether it reads.
    #[getter]
    fn reads(&self) -> bool {
        self.it.reads()
    }

    /// Whether it writes.
    #[getter]
    fn writes(&self) -> bool {
        self.it.writes()
    }
}
