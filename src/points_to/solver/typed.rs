//! Lets a typed load see only what stores of its type wrote.
//!
//! A slot for each type in each object would cost their product. Instead one node gathers all that
//! is stored under a type, anywhere, and a load takes what is both in that node and in its memory.
//! It also takes all that untyped writes left, which a second plane of memory keeps apart.

use super::Solver;
use super::graph::NodeId;
use crate::models::assumptions::Assumption;
use crate::points_to::universe::InstanceId;
use aa_schema::access_types::AccessTypes;
use rustc_hash::FxHashMap;

/// Which of the writes to an object a memory holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Plane {
    All,
    /// Those of no type, such as the loader's, the library's and those through a union.
    Untyped,
}

#[derive(Default)]
pub struct TypedValues {
    stored: Vec<(u32, NodeId)>,
    loaded: Vec<(u32, NodeId)>,
    nodes: FxHashMap<(u32, bool), NodeId>,
    /// For a word that a `memcpy` has in flight, the part of it that untyped writes left.
    pub untyped_parts: FxHashMap<NodeId, NodeId>,
}

impl<'a> Solver<'a> {
    fn access_types(&self) -> &'a AccessTypes {
        &self.problem.statements.access_types
    }

    /// The planes that an untyped write goes to.
    pub(super) fn planes(&self) -> &'static [Plane] {
        match self.access_types().accesses.is_empty() {
            true => &[Plane::All],
            false => &[Plane::All, Plane::Untyped],
        }
    }

    fn values_of_type(&mut self, ty: u32, is_stored: bool) -> NodeId {
        if let Some(&node) = self.typed.nodes.get(&(ty, is_stored)) {
            return node;
        }
        let (node, types) = (self.graph.add_node(), self.access_types());
        self.typed.nodes.insert((ty, is_stored), node);
        let (own, others) = match is_stored {
            true => (&mut self.typed.stored, &self.typed.loaded),
            false => (&mut self.typed.loaded, &self.typed.stored),
        };
        own.push((ty, node));
        for &(_, other) in others.iter().filter(|it| types.may_meet(ty, it.0)) {
            let (from, to) = if is_stored {
                (node, other)
            } else {
                (other, node)
            };
            self.graph.add_copy(from, to);
        }
        node
    }

    /// If the load is of a `memcpy` that keeps types, a node for the untyped part of `word`.
    pub(super) fn untyped_part(&mut self, load: (InstanceId, u32), word: NodeId) -> Option<NodeId> {
        let is_kept = self.planes().len() > 1
            && self.keeps_types()
            && self.problem.is_copy(self.universe, load);
        is_kept.then(|| {
            *(self.typed.untyped_parts.entry(word)).or_insert_with(|| self.graph.add_node())
        })
    }

    pub(super) fn keeps_types(&self) -> bool {
        (self.problem.statements.tables.assumptions).contains(Assumption::TypedCopies)
    }

    pub(super) fn store_as(&mut self, ty: u32, value: NodeId) {
        let stored = self.values_of_type(ty, true);
        self.graph.add_copy(value, stored);
    }

    /// A node whose values go on to `to` if they are ever stored under a type that meets `ty`.
    pub(super) fn filter_by(&mut self, ty: u32, to: NodeId) -> NodeId {
        let (read, allowed) = (self.graph.add_node(), self.values_of_type(ty, false));
        self.install_meet(to, read, allowed);
        read
    }
}
