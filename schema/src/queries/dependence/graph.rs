//! The program's dependence graph, but for memory, which [`memory`](super::memory) joins on demand.

use super::memory::Port;
use crate::stored::code::Key;
use crate::stored::model::InstRef;
use rustc_hash::FxHashMap;
use std::rc::Rc;

pub(super) type Node = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// That a function runs.
    Entry(u32),
    /// What it returns.
    Exit(u32),
    Argument {
        function: u32,
        index: u32,
    },
    /// An instruction, which for a call is its result.
    Instruction(InstRef),
    /// That a call is made, and what the library writes there. It indexes [`Graph::calls`].
    Site(u32),
    Actual {
        call: u32,
        index: u32,
    },
    /// One word of a copy.
    Word(InstRef),
    /// A block, or the stores of a variable that reach one.
    Merge,
    /// Something that the library keeps.
    Channel,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Link {
    /// Unset for an address, a length or a condition, which thin slices leave out.
    pub is_data: bool,
    /// Whether it leaves the call stack behind.
    pub is_jump: bool,
}

pub(super) const DATA: Link = Link {
    is_data: true,
    is_jump: false,
};
pub(super) const GUIDE: Link = Link {
    is_data: false,
    is_jump: false,
};
pub(super) const JUMP: Link = Link {
    is_data: true,
    is_jump: true,
};

impl Link {
    pub fn data_if(self, is_data: bool) -> Link {
        Link { is_data, ..self }
    }
}

pub(super) struct Call {
    pub at: InstRef,
    /// Its actuals follow this node, and then the words that it copies.
    pub site: Node,
    pub arguments: u32,
    pub words: u32,
    /// The defined functions that it may call.
    pub targets: Rc<[u32]>,
}

impl Call {
    pub fn actuals(&self) -> impl Iterator<Item = (u32, Node)> + use<> {
        (0..self.arguments).zip(self.site + 1..)
    }

    pub fn actual(&self, index: u32) -> Option<Node> {
        (index < self.arguments).then(|| self.site + 1 + index)
    }
}

/// Lists of edges, by the node that they start at.
#[derive(Default)]
pub(super) struct Edges {
    starts: Vec<u32>,
    ends: Vec<(Node, Link)>,
}

impl Edges {
    pub fn new(count: usize, edges: impl Iterator<Item = (Node, Node, Link)> + Clone) -> Edges {
        let mut starts = vec![0u32; count + 2];
        edges
            .clone()
            .for_each(|edge| starts[edge.0 as usize + 2] += 1);
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let mut ends = vec![(0, DATA); starts[count + 1] as usize];
        for (from, to, link) in edges {
            let free = &mut starts[from as usize + 1];
            ends[*free as usize] = (to, link);
            *free += 1;
        }
        Edges { starts, ends }
    }

    pub fn of(&self, node: Node) -> &[(Node, Link)] {
        &self.ends[self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize]
    }
}

#[derive(Default)]
pub(super) struct Graph {
    pub roles: Vec<Role>,
    /// For each function: its entry, which its exit and its arguments follow, and its first instruction.
    pub firsts: Vec<(Node, Node)>,
    pub forward: Edges,
    pub backward: Edges,
    pub calls: Vec<Call>,
    pub call_at: FxHashMap<InstRef, u32>,
    /// For each function, the calls that may enter it from reached code.
    pub callers: Vec<Vec<u32>>,
    /// The accesses to memory, sorted by node.
    pub ports: Vec<(Node, Port)>,
    /// Where each node's start in `ports`, and where the last one's end.
    pub first_ports: Vec<u32>,
    pub channels: FxHashMap<String, Node>,
}

impl Graph {
    pub fn entry(&self, function: u32) -> Node {
        self.firsts[function as usize].0
    }

    pub fn exit(&self, function: u32) -> Node {
        self.entry(function) + 1
    }

    pub fn argument(&self, function: u32, index: u32) -> Option<Node> {
        let (entry, end) = self.firsts[function as usize];
        Some(entry + 2 + index).filter(|&node| node < end)
    }

    pub fn instruction(&self, at: InstRef) -> Node {
        self.firsts[at.function as usize].1 + at.index
    }

    pub fn node(&self, key: Key) -> Option<Node> {
        match key {
            Key::Argument { function, index } => self.argument(function, index),
            Key::Instruction(at) => Some(self.instruction(at)),
            _ => None,
        }
    }

    pub fn call(&self, at: InstRef) -> Option<&Call> {
        Some(&self.calls[*self.call_at.get(&at)? as usize])
    }

    /// All nodes of an instruction.
    pub fn nodes_of(&self, at: InstRef) -> impl Iterator<Item = Node> + use<> {
        let more =
            (self.call(at)).map_or(0..0, |it| it.site..it.site + 1 + it.arguments + it.words);
        [self.instruction(at)].into_iter().chain(more)
    }

    /// The instruction that a node belongs to.
    pub fn owner(&self, node: Node) -> Option<InstRef> {
        match self.roles[node as usize] {
            Role::Instruction(at) | Role::Word(at) => Some(at),
            Role::Site(call) | Role::Actual { call, .. } => Some(self.calls[call as usize].at),
            _ => None,
        }
    }

    pub fn ports_of(&self, node: Node) -> impl Iterator<Item = &Port> {
        let [first, end] = [node, node + 1].map(|it| self.first_ports[it as usize] as usize);
        self.ports[first..end].iter().map(|it| &it.1)
    }
}
