//! The limits that keep a damaged or crafted file from taking unbounded time or memory.

use std::cell::Cell;

use super::{Error, Result, Shape};

/// How deep sub-lists, context trees and records may each nest. This bounds all our recursion, and
/// LLVM's, whose verifier and printer recurse on metadata.
pub const MAX_DEPTH: u32 = 256;
/// How many analyses one file may hold.
pub const MAX_ANALYSES: usize = 64;

const BASE_BUDGET: u64 = 256 << 20;
const BUDGET_PER_VALUE: u64 = 16 << 10;

/// How many bytes a reader may still produce or scan. Sharing lets a small file describe huge
/// answers, so the allowance follows the size of the code.
pub struct Budget {
    total: u64,
    left: Cell<u64>,
}

impl Budget {
    pub fn new(shape: &Shape) -> Budget {
        let total = BASE_BUDGET.saturating_add(BUDGET_PER_VALUE.saturating_mul(shape.values()));
        Budget {
            total,
            left: Cell::new(total),
        }
    }

    pub fn left(&self) -> u64 {
        self.left.get()
    }

    pub fn spend(&self, bytes: usize) -> Result<()> {
        let left = self.left.get().checked_sub(bytes as u64);
        self.left.set(left.ok_or_else(|| self.exhausted())?);
        Ok(())
    }

    pub fn exhausted(&self) -> Error {
        Error::TooLarge(format!(
            "they expand to over {} MiB, the most for a module of this size",
            self.total >> 20
        ))
    }
}

/// The depth one level further down.
pub fn deeper(depth: u32, what: &str) -> Result<u32> {
    if depth < MAX_DEPTH {
        Ok(depth + 1)
    } else {
        Err(super::damaged(format!(
            "{what} is cyclic, or nests over {MAX_DEPTH} deep"
        )))
    }
}
