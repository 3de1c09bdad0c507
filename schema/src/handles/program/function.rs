//! Functions and their blocks.

use super::{Instruction, Position, Value, identified_by};
use crate::Reader;
use crate::stored::code::{Body, FunctionOutline, Key};
use crate::stored::model::{InstRef, Symbol};
use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// A defined or declared function. It displays as its demangled name.
#[derive(Clone, Copy)]
pub struct Function<'r> {
    pub(crate) reader: &'r Reader<'r>,
    pub(crate) index: u32,
}

identified_by!(Function, |it| it.index);

impl<'r> Function<'r> {
    fn outline(self) -> &'r FunctionOutline {
        &self.reader.outline.functions[self.index as usize]
    }

    pub(crate) fn body(self) -> &'r Body {
        self.reader.body(self.index)
    }

    /// Its position among the module's functions, from 0.
    pub fn index(self) -> u32 {
        self.index
    }

    /// Its symbol.
    pub fn name(self) -> &'r str {
        &self.outline().name
    }

    /// Its C++ or Rust name, without parameters or hash. Any other symbol is given as it is.
    pub fn demangled_name(self) -> Cow<'r, str> {
        crate::handles::demangle::demangle(self.name())
    }

    /// Whether the module holds its body.
    pub fn is_defined(self) -> bool {
        self.outline().instructions > 0
    }

    /// Whether it is one of LLVM's intrinsics.
    pub fn is_intrinsic(self) -> bool {
        self.name().starts_with("llvm.")
    }

    /// Whether it calls `setjmp` or its like, so that control can take edges that its blocks lack.
    pub fn calls_returns_twice(self) -> bool {
        let mut callees = self.instructions().filter_map(Instruction::direct_callee);
        callees.any(|callee| !callee.is_defined() && crate::known::may_return_twice(callee.name()))
    }

    /// Its address.
    pub fn value(self) -> Value<'r> {
        (self.reader).value_at(Key::Symbol(Symbol::Function(self.index)))
    }

    /// Its LLVM arguments. A declaration has none.
    pub fn arguments(self) -> impl ExactSizeIterator<Item = Value<'r>> {
        let count = self.outline().arguments * u32::from(self.is_defined());
        let function = self.index;
        (0..count).map(move |index| self.reader.value_at(Key::Argument { function, index }))
    }

    /// Its instructions, in layout order.
    pub fn instructions(self) -> impl ExactSizeIterator<Item = Instruction<'r>> {
        self.instructions_in(0..self.outline().instructions)
    }

    /// Its instruction at `index`, from 0.
    pub fn instruction(self, index: u32) -> Option<Instruction<'r>> {
        (index < self.outline().instructions).then(|| self.instruction_at(index))
    }

    pub(crate) fn instruction_at(self, index: u32) -> Instruction<'r> {
        let function = self.index;
        Instruction {
            reader: self.reader,
            at: InstRef { function, index },
        }
    }

    fn instructions_in(self, range: Range<u32>) -> impl ExactSizeIterator<Item = Instruction<'r>> {
        range.map(move |index| self.instruction_at(index))
    }

    /// Its blocks, in layout order. The first is the entry.
    pub fn blocks(self) -> impl ExactSizeIterator<Item = Block<'r>> {
        (0..self.body().blocks.len() as u32).map(move |index| Block {
            function: self,
            index,
        })
    }

    /// Where the source defines it.
    pub fn position(self) -> Option<Position<'r>> {
        let body = self.body();
        Some(Position::new(body, body.definition.as_ref()?.position))
    }

    /// The main file of its compile unit.
    pub fn compile_unit(self) -> Option<PathBuf> {
        let body = self.body();
        let file = &body.files[body.definition.as_ref()?.unit? as usize];
        Some(Path::new(&file.directory).join(&file.name))
    }
}

/// The demangled name. Where several functions have it, the parameters or `@LINE` follow.
impl fmt::Display for Function<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(self.label())
    }
}

/// A basic block. It displays as its label, such as `%entry`.
#[derive(Clone, Copy)]
pub struct Block<'r> {
    pub(crate) function: Function<'r>,
    pub(crate) index: u32,
}

identified_by!(Block, |it| (it.function.index, it.index));

impl<'r> Block<'r> {
    fn data(self) -> &'r crate::stored::code::Block {
        &self.function.body().blocks[self.index as usize]
    }

    /// Its position among its function's blocks, from 0.
    pub fn index(self) -> u32 {
        self.index
    }

    /// Its instructions, in order.
    pub fn instructions(self) -> impl ExactSizeIterator<Item = Instruction<'r>> {
        let next = self.function.body().blocks.get(self.index as usize + 1);
        let end = next.map_or(self.function.outline().instructions, |block| block.first);
        self.function.instructions_in(self.data().first..end)
    }

    /// The blocks that it may go on to, by unwinding too.
    pub fn successors(self) -> impl ExactSizeIterator<Item = Block<'r>> {
        (self.data().successors.iter()).map(move |&index| Block { index, ..self })
    }
}

impl fmt::Display for Block<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.data().name.fmt(out)
    }
}
