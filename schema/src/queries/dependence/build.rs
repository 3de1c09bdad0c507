//! Builds the graph from the outline of the code: its values, its branches and its variables.

use super::footprint::Bytes;
use super::graph::{DATA, Edges, GUIDE, Graph, JUMP, Link, Node, Role};
use super::memory::Port;
use crate::handles::slots::is_lifetime_marker;
use crate::handles::table::Table;
use crate::stored::code::{Key, Opcode, Operand};
use crate::stored::transfers::{EXCEPTIONS, OUTSIDE};
use crate::{Function, Instruction, Result};
use rustc_hash::FxHashMap;

/// An address is followed back through this many offsets for its indices.
const DEEPEST_OFFSET: usize = 8;

pub(super) struct Builder<'r> {
    pub table: Table<'r>,
    pub graph: Graph,
    pub calls: super::calls::Memo,
    edges: Vec<(Node, Node, Link)>,
}

pub(super) fn build(table: Table) -> Result<Graph> {
    let reader = table.reader;
    let mut builder = Builder {
        table,
        graph: Graph::default(),
        calls: super::calls::Memo::new(table),
        edges: Vec::new(),
    };
    for handle in reader.functions() {
        let (function, roles) = (handle.index, &mut builder.graph.roles);
        let entry = roles.len() as Node;
        roles.extend([Role::Entry(function), Role::Exit(function)]);
        roles.extend(
            (0..handle.arguments().len() as u32).map(|index| Role::Argument { function, index }),
        );
        builder.graph.firsts.push((entry, roles.len() as Node));
        roles.extend(handle.instructions().map(|it| Role::Instruction(it.at)));
        builder.graph.callers.push(Vec::new());
    }
    for function in reader.functions().filter(|it| it.is_defined()) {
        builder.function(function)?;
    }
    let Builder {
        mut graph, edges, ..
    } = builder;
    graph.forward = Edges::new(graph.roles.len(), edges.iter().copied());
    graph.backward = Edges::new(graph.roles.len(), edges.iter().map(|it| (it.1, it.0, it.2)));
    graph.ports.sort_by_key(|it| it.0);
    for (position, &(node, _)) in (0..).zip(&graph.ports) {
        graph.first_ports.resize(node as usize + 1, position);
    }
    (graph.first_ports).resize(graph.roles.len() + 1, graph.ports.len() as u32);
    Ok(graph)
}

impl<'r> Builder<'r> {
    pub fn add(&mut self, role: Role) -> Node {
        self.graph.roles.push(role);
        self.graph.roles.len() as Node - 1
    }

    pub fn link(&mut self, from: Node, to: Node, link: Link) {
        self.edges.push((from, to, link));
    }

    pub fn link_value(&mut self, from: Key, to: Node, link: Link) {
        (self.edges).extend(self.graph.node(from).map(|from| (from, to, link)));
    }

    pub fn channel(&mut self, name: &str) -> Node {
        if let Some(&known) = self.graph.channels.get(name) {
            return known;
        }
        let node = self.add(Role::Channel);
        self.graph.channels.insert(name.to_owned(), node);
        node
    }

    fn function(&mut self, function: Function<'r>) -> Result<()> {
        let (index, control) = (function.index, function.control());
        if self.table.function(index)?.entered_from_outside && function.name() != "main" {
            let outside = self.channel(OUTSIDE);
            self.enter_from(outside, index);
            self.link(self.graph.exit(index), outside, JUMP);
        }
        let blocks: Vec<Node> = function.blocks().map(|_| self.add(Role::Merge)).collect();
        // What tells that control has left each block by some edge.
        let mut leaving = Vec::new();
        for (block, &node) in function.blocks().zip(&blocks) {
            self.link(self.graph.entry(index), node, GUIDE);
            let mut last = node;
            for instruction in block.instructions().filter(|&it| !is_lifetime_marker(it)) {
                last = self.instruction(instruction)?;
                self.link(node, last, GUIDE);
                if instruction.data().opcode == Opcode::INVOKE {
                    let (exceptions, outcome) = (self.channel(EXCEPTIONS), self.add(Role::Merge));
                    self.link(exceptions, outcome, JUMP.data_if(false));
                    self.link(last, outcome, GUIDE);
                    last = outcome;
                }
            }
            leaving.push(if block.successors().len() > 1 {
                last
            } else {
                node
            });
        }
        for block in function.blocks() {
            let at = block.index as usize;
            for &decider in &control.deciders[at] {
                self.link(leaving[decider as usize], blocks[at], GUIDE);
            }
            let mut phis = block
                .instructions()
                .take_while(|it| it.opcode() == "phi")
                .peekable();
            if phis.peek().is_some() {
                let choice = self.add(Role::Merge);
                (control.predecessors[at].iter())
                    .for_each(|&it| self.link(leaving[it as usize], choice, GUIDE));
                phis.for_each(|phi| self.link(choice, self.graph.instruction(phi.at), GUIDE));
            }
        }
        self.variables(function);
        Ok(())
    }

    /// Lets the library call `function` with what `caller` has.
    pub fn enter_from(&mut self, caller: Node, function: u32) {
        let (entry, end) = self.graph.firsts[function as usize];
        self.link(caller, entry, JUMP.data_if(false));
        (entry + 2..end).for_each(|argument| self.link(caller, argument, JUMP));
    }

    /// Gives the node that stands for the instruction being run.
    fn instruction(&mut self, it: Instruction<'r>) -> Result<Node> {
        let node = self.graph.instruction(it.at);
        if it.is_call()
            && let Some(site) = self.call(it)?
        {
            return Ok(site);
        }
        let access = it.accesses().next();
        for (position, operand) in (0..).zip(it.operands()) {
            let is_guide = access.is_some_and(|access| access.touch.operand == position)
                || position == 0 && it.opcode() == "select";
            self.link_value(operand.key, node, DATA.data_if(!is_guide));
        }
        match it.opcode() {
            "ret" => self.link(node, self.graph.exit(it.at.function), DATA),
            "landingpad" | "catchpad" => {
                let exceptions = self.channel(EXCEPTIONS);
                self.link(exceptions, node, JUMP);
            }
            _ => {}
        }
        let Some(access) = access.filter(|_| slot_of(it).is_none()) else {
            return Ok(node);
        };
        let (pointer, ty) = (
            access.pointer(),
            self.table.reader.access_types()?.of(it.at),
        );
        let bytes = match it.data().opcode {
            Opcode::VA_ARG => Bytes::Listed(pointer.key),
            _ => Bytes::At(pointer.key, access.size()),
        };
        let writes = access.writes() && it.data().opcode != Opcode::VA_ARG;
        for (happens, writes) in [(access.reads(), false), (writes, true)] {
            (self.graph.ports).extend(happens.then_some((
                node,
                Port {
                    bytes,
                    writes,
                    is_data: true,
                    ty,
                },
            )));
        }
        // What a table gives is computed from the index.
        let base = |it: &Instruction<'r>| it.operands().next()?.as_instruction();
        let offsets = std::iter::successors(pointer.as_instruction(), base).take(DEEPEST_OFFSET);
        for offset in offsets.take_while(|it| access.reads() && it.data().opcode == Opcode::OFFSET)
        {
            (offset.operands().skip(1)).for_each(|index| self.link_value(index.key, node, DATA));
        }
        Ok(node)
    }

    /// Joins each load of a private slot to the stores that may reach it.
    fn variables(&mut self, function: Function<'r>) {
        let mut slots: FxHashMap<u32, Vec<Instruction>> = FxHashMap::default();
        for access in function.instructions() {
            if let Some(slot) = slot_of(access) {
                slots.entry(slot).or_default().push(access);
            }
        }
        let jumps_back = !slots.is_empty() && function.calls_returns_twice();
        for accesses in slots.into_values() {
            let is_store = |it: &&Instruction| it.data().opcode == Opcode::STORE;
            let size = |it: &Instruction| it.data().accesses.first().and_then(|it| it.size);
            let are_whole = accesses.iter().all(|it| size(it) == size(&accesses[0]));
            if are_whole && !jumps_back && accesses.iter().filter(is_store).count() > 1 {
                self.reaching_stores(function, &accesses);
                continue;
            }
            let all = self.add(Role::Merge);
            for access in &accesses {
                let node = self.graph.instruction(access.at);
                let (from, to) = if is_store(&access) {
                    (node, all)
                } else {
                    (all, node)
                };
                self.link(from, to, DATA);
            }
        }
    }

    fn reaching_stores(&mut self, function: Function<'r>, accesses: &[Instruction<'r>]) {
        let (mut last_stores, mut at_starts) = (FxHashMap::default(), FxHashMap::default());
        // Each node that takes what the slot holds at the start of a block.
        let mut pending = Vec::new();
        for access in accesses {
            let (block, node) = (access.block().index, self.graph.instruction(access.at));
            match last_stores.get(&block) {
                _ if access.data().opcode == Opcode::STORE => _ = last_stores.insert(block, node),
                Some(&store) => self.link(store, node, DATA),
                None => pending.push((block, node)),
            }
        }
        while let Some((block, user)) = pending.pop() {
            let start = *at_starts.entry(block).or_insert_with(|| {
                let start = self.add(Role::Merge);
                for before in &function.control().predecessors[block as usize] {
                    match last_stores.get(before) {
                        Some(&store) => self.link(store, start, DATA),
                        None => pending.push((*before, start)),
                    }
                }
                start
            });
            self.link(start, user, DATA);
        }
    }
}

/// The private slot that a load or store goes to.
pub(super) fn slot_of(access: Instruction) -> Option<u32> {
    let data = access.data();
    let address = match data.opcode {
        Opcode::LOAD => data.operands.first(),
        Opcode::STORE => data.operands.get(1),
        _ => None,
    };
    match *address? {
        Operand::Instruction(slot) => access
            .function()
            .private_slots()
            .contains_key(&slot)
            .then_some(slot),
        _ => None,
    }
}
