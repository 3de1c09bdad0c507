//! The calls that the optimiser has replaced by their callee's code.

use super::{Instruction, Position};
use crate::handles::demangle::{demangle, is_named};
use crate::stored::code::{self, Body};
use std::borrow::Cow;

/// A call of the source whose callee's code lies in the caller.
#[derive(Clone, Copy)]
pub struct InlinedCall<'r> {
    pub(crate) body: &'r Body,
    pub(crate) index: u32,
}

impl<'r> InlinedCall<'r> {
    pub(crate) fn data(self) -> &'r code::InlinedCall {
        &self.body.inlining.calls[self.index as usize]
    }

    /// The name of the function that was called.
    pub fn callee(self) -> Cow<'r, str> {
        match &self.body.inlining.callees[self.data().callee as usize] {
            (name, symbol) if symbol.is_empty() => Cow::Borrowed(name),
            (_, symbol) => demangle(symbol),
        }
    }

    /// Where the call is written.
    pub fn position(self) -> Option<Position<'r>> {
        Some(Position::new(self.body, self.data().position?))
    }
}

impl std::fmt::Debug for InlinedCall<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(&self.callee())
    }
}

/// Whether a user who writes `wanted` means the function with this source name and symbol.
pub(crate) fn is_callee_named((name, symbol): &(String, String), wanted: &str) -> bool {
    // Demangling is slow, and the last segment of a name is in its source name.
    let last = wanted.rsplit("::").next().unwrap_or(wanted);
    symbol == wanted
        || is_named(name, wanted)
        || name.starts_with(last) && is_named(&demangle(symbol), wanted)
}

impl<'r> Instruction<'r> {
    /// The calls through which it was inlined, innermost first. An index from a release before
    /// this method has none.
    pub fn inlined_at(self) -> impl Iterator<Item = InlinedCall<'r>> {
        let body = self.function().body();
        let runs = &body.inlining.runs;
        let run = runs
            .partition_point(|run| run.0 <= self.at.index)
            .checked_sub(1);
        let outer = |&index: &u32| body.inlining.calls[index as usize].outer;
        std::iter::successors(run.and_then(|run| runs[run].1), outer)
            .map(move |index| InlinedCall { body, index })
    }

    /// The innermost of its [`positions`](Self::positions) that is not in the system's headers or
    /// Rust's library, and otherwise the innermost.
    pub fn own_position(self) -> Option<Position<'r>> {
        if self.inlined_at().next().is_none() {
            return self.position();
        }
        let is_own = |it: &Position| !crate::known::is_system_file(it.directory, it.file);
        self.positions().find(is_own).or(self.positions().next())
    }

    /// Its own position, then those of the calls that it was inlined at.
    pub fn positions(self) -> impl Iterator<Item = Position<'r>> {
        (self.position().into_iter()).chain(self.inlined_at().filter_map(InlinedCall::position))
    }
}
