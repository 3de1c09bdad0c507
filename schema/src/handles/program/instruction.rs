//! Instructions and the memory that they access.

use super::{Block, Function, Position, Value, identified_by};
use crate::Reader;
use crate::stored::code::{Body, Inst, Key, Name, Opcode, Operand, Touch};
use crate::stored::model::{InstRef, Symbol};
use std::fmt;

/// An instruction. It displays as `function:%name`, or `function:#N` if it has no result.
#[derive(Clone, Copy)]
pub struct Instruction<'r> {
    pub(crate) reader: &'r Reader<'r>,
    pub(crate) at: InstRef,
}

identified_by!(Instruction, |it| it.at);

impl<'r> Instruction<'r> {
    fn body(self) -> &'r Body {
        self.reader.body(self.at.function)
    }

    pub(crate) fn data(self) -> &'r Inst {
        &self.body().instructions[self.at.index as usize]
    }

    fn operand_value(self, operand: Operand) -> Value<'r> {
        (self.reader).value_at(self.body().key(self.at.function, operand))
    }

    /// The function that it is in.
    pub fn function(self) -> Function<'r> {
        self.reader.function_at(self.at.function)
    }

    /// The block that it is in.
    pub fn block(self) -> Block<'r> {
        let after = (self.body().blocks).partition_point(|block| block.first <= self.at.index);
        Block {
            function: self.function(),
            index: after as u32 - 1,
        }
    }

    /// Its position in its function, from 0: the `N` of `function:#N`.
    pub fn index(self) -> u32 {
        self.at.index
    }

    /// LLVM's mnemonic, such as `load` or `getelementptr`.
    pub fn opcode(self) -> &'static str {
        self.data().opcode.mnemonic()
    }

    /// Its result. If it has none, that value points nowhere.
    pub fn value(self) -> Value<'r> {
        self.reader.value_at(Key::Instruction(self.at))
    }

    /// Whether its type is other than `void`.
    pub fn has_result(self) -> bool {
        self.data().name != Name::Void
    }

    /// Its operands, in LLVM's order. Blocks and metadata are values that point nowhere.
    pub fn operands(self) -> impl ExactSizeIterator<Item = Value<'r>> {
        (self.data().operands.iter()).map(move |&operand| self.operand_value(operand))
    }

    /// Whether it is a `call`, `invoke` or `callbr`.
    pub fn is_call(self) -> bool {
        self.data().opcode.is_call()
    }

    /// The arguments of a call.
    pub fn arguments(self) -> impl ExactSizeIterator<Item = Value<'r>> {
        self.operands().take(self.data().arguments as usize)
    }

    fn callee_operand(self) -> Option<Operand> {
        (self.data().operands.last().copied()).filter(|_| self.is_call())
    }

    /// The operand that a call goes through.
    pub fn callee(self) -> Option<Value<'r>> {
        Some(self.operand_value(self.callee_operand()?))
    }

    /// The function that a call names.
    pub fn direct_callee(self) -> Option<Function<'r>> {
        match self.callee_operand()? {
            Operand::Symbol(Symbol::Function(index)) => Some(self.reader.function_at(index)),
            _ => None,
        }
    }

    /// Whether it calls through a pointer, and not a symbol or inline assembly.
    pub fn is_indirect_call(self) -> bool {
        (self.callee_operand()).is_some_and(|it| !matches!(it, Operand::Symbol(_) | Operand::Other))
    }

    /// What it accesses itself: as a load, store, atomic or `va_arg`, or as a call that copies a
    /// `byval` argument. For what a callee does, see [`Answers::effects`](crate::Answers::effects).
    pub fn accesses(self) -> impl ExactSizeIterator<Item = Access<'r>> {
        (self.data().accesses.iter()).map(move |touch| Access {
            instruction: self,
            touch,
        })
    }

    /// Its place in the source. For inlined code, that is in the inlined function.
    pub fn position(self) -> Option<Position<'r>> {
        Some(Position::new(self.body(), self.data().position?))
    }

    /// Its textual IR on one line, without metadata.
    ///
    /// LLVM needs time linear in the module to print anything, so the first few calls are slow.
    pub fn text(self) -> &'r str {
        &self.reader.text(self.at.function)[self.at.index as usize]
    }
}

impl fmt::Display for Instruction<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.value().fmt(out)
    }
}

/// An instruction's access to memory through one of its operands.
#[derive(Clone, Copy, Debug)]
pub struct Access<'r> {
    pub(crate) instruction: Instruction<'r>,
    pub(crate) touch: &'r Touch,
}

impl<'r> Access<'r> {
    /// The address.
    pub fn pointer(self) -> Value<'r> {
        let operand = self.instruction.data().operands[self.touch.operand as usize];
        self.instruction.operand_value(operand)
    }

    /// Whether its address is other than an `alloca`, a global or a constant.
    pub(crate) fn is_through_pointer(self) -> bool {
        let pointer = self.pointer();
        match pointer.as_instruction() {
            Some(instruction) => instruction.data().opcode != Opcode::ALLOCA,
            None => pointer.as_argument().is_some(),
        }
    }

    /// The LLVM type that is read or written.
    pub fn type_name(self) -> &'r str {
        &self.instruction.body().types[self.touch.ty as usize]
    }

    /// How many bytes are accessed, if the type fixes that.
    pub fn size(self) -> Option<u64> {
        self.touch.size
    }

    /// Whether it reads.
    pub fn reads(self) -> bool {
        self.touch.reads
    }

    /// Whether it may write.
    pub fn writes(self) -> bool {
        self.touch.writes
    }
}
