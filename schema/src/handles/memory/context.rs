//! Answers that depend on the calling context.

use crate::handles::table::{Held, Table};
use crate::stored::model::Below;
use crate::{Instruction, Locations, Result};
use std::fmt;

/// A node of a context tree: the answer for the call stacks that lead to it.
///
/// The root stands for the whole program. Its children are the calls that enter the current
/// function, theirs the calls one frame further out, and so on. Subtrees are shared, so a walk of a
/// whole tree should be bounded or should remember each [`identity`](Self::identity).
#[derive(Clone, Copy)]
pub struct ContextTree<'r> {
    pub(crate) table: Table<'r>,
    pub(crate) held: Held,
}

impl<'r> ContextTree<'r> {
    /// The call that leads to this node. `None` at the root, and at the child that stands for all
    /// other callers, entry from outside the module among them.
    pub fn call(self) -> Result<Option<Instruction<'r>>> {
        let Held::Tree(node) = self.held else {
            return Ok(None);
        };
        let site = self.table.tree(node)?.site;
        (site.map(|at| self.table.reader.checked_instruction(at))).transpose()
    }

    /// The nodes one frame further out. A leaf has none.
    pub fn children(self) -> Result<Vec<ContextTree<'r>>> {
        let Held::Tree(node) = self.held else {
            return Ok(Vec::new());
        };
        let tree = |&child| ContextTree {
            held: Held::Tree(child),
            ..self
        };
        Ok(match &self.table.tree(node)?.below {
            Below::Leaf(_) => Vec::new(),
            Below::Children(children) => children.iter().map(tree).collect(),
        })
    }

    /// The union over all contexts below this node.
    pub fn locations(self) -> Result<Locations<'r>> {
        self.locations_in(&[])
    }

    /// The answer under `calls`, innermost first. Each call picks its child, else the child for
    /// all other callers; where there is neither, or the calls end, the union below is taken.
    pub fn locations_in(self, calls: &[Instruction<'_>]) -> Result<Locations<'r>> {
        let calls: Vec<_> = calls.iter().map(|call| call.at).collect();
        Ok(Locations {
            table: self.table,
            set: self.table.held_in(self.held, &calls)?,
        })
    }

    /// A number that only equal nodes of one analysis share.
    pub fn identity(self) -> u64 {
        match self.held {
            Held::Set(set) => u64::from(set.0) << 1,
            Held::Tree(node) => u64::from(node.0) << 1 | 1,
        }
    }
}

impl fmt::Debug for ContextTree<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_tuple("ContextTree").field(&self.held).finish()
    }
}
