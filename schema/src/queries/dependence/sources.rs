//! The writers whose bytes an instruction may read.

use super::Dependences;
use super::footprint::Footprint;
use super::graph::Role;
use super::memory::{Group, Groups};
use crate::stored::model::InstRef;
use crate::{Answers, Instruction, Object, Origin, Result};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::rc::Rc;

/// For each instruction that writes, the groups that it is in.
#[derive(Default)]
struct GroupsOfWriters(OnceCell<FxHashMap<InstRef, Vec<usize>>>);

/// Where the bytes that an instruction reads may come from.
pub struct Sources<'r> {
    all: Dependences<'r>,
    read: Footprint,
    ty: Option<u32>,
    types: &'r crate::stored::access_types::AccessTypes,
    writers: Rc<Groups>,
    /// The stores that reach a load of a variable whose address is never taken.
    reaching: BTreeSet<InstRef>,
}

impl<'r> Sources<'r> {
    fn meets(&self, group: &Group) -> bool {
        self.read.meets(&group.footprint)
            && (self.ty.zip(group.ty)).is_none_or(|(own, other)| self.types.may_meet(own, other))
    }

    fn members<'a>(&'a self, group: &'a Group) -> impl Iterator<Item = InstRef> {
        (group.members.iter()).filter_map(|it| self.all.graph.owner(it.node))
    }

    /// The stores, atomics and calls that may have written one of the bytes last, in module order.
    /// A call is listed for what the library writes, and for the arguments that it passes in memory.
    pub fn instructions(&self) -> Vec<Instruction<'r>> {
        let mut found = self.reaching.clone();
        found.extend(
            (self.writers.all.iter().filter(|it| self.meets(it))).flat_map(|it| self.members(it)),
        );
        found
            .into_iter()
            .map(|at| self.all.instruction(at))
            .collect()
    }

    /// Whether `writer` is among the [`instructions`](Self::instructions). This is quick.
    pub fn contains(&self, writer: Instruction<'_>) -> bool {
        let groups = self
            .all
            .table
            .cache
            .memos
            .get::<GroupsOfWriters>()
            .0
            .get_or_init(|| {
                let mut groups = FxHashMap::<_, Vec<_>>::default();
                for (number, group) in self.writers.all.iter().enumerate() {
                    self.members(group)
                        .for_each(|at| groups.entry(at).or_default().push(number));
                }
                groups
            });
        let mut own = groups.get(&writer.at).into_iter().flatten();
        self.reaching.contains(&writer.at) || own.any(|&it| self.meets(&self.writers.all[it]))
    }

    fn objects(&self) -> impl Iterator<Item = Object<'r>> {
        let table = self.all.table;
        (table.objects_in(&self.read.covered)).map(move |id| Object { table, id })
    }

    /// The global variables whose initial value it may read.
    pub fn initialisers(&self) -> Vec<Object<'r>> {
        self.objects()
            .filter(|it| matches!(it.origin(), Origin::Global(_)))
            .collect()
    }

    /// Whether it may read memory that the module did not create, which has other writers too.
    pub fn has_external(&self) -> bool {
        self.objects().any(|it| it.origin() == Origin::External)
    }
}

impl std::fmt::Debug for Sources<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_list().entries(self.instructions()).finish()
    }
}

impl<'r> Answers<'r> {
    /// Where the bytes that a load, an atomic or a call of the library reads may come from, in any
    /// function. Any other instruction has no sources.
    pub fn sources(self, reader: Instruction<'_>) -> Result<Sources<'r>> {
        let all = Dependences::of(self)?;
        let (table, graph, memory) = (all.table, all.graph, &mut all.memory.borrow_mut());
        let mut sources = Sources {
            all,
            read: Footprint::default(),
            ty: None,
            types: self.reader.access_types()?,
            writers: memory.groups(table, graph, true)?,
            reaching: BTreeSet::new(),
        };
        for port in graph
            .nodes_of(reader.at)
            .flat_map(|it| graph.ports_of(it))
            .filter(|it| !it.writes)
        {
            sources.read.add(&*memory.footprint(table, port.bytes, 0)?);
            sources.ty = port.ty;
        }
        let is_variable = super::build::slot_of(reader).is_some() && reader.has_result();
        let mut pending = Vec::from_iter(is_variable.then(|| graph.instruction(reader.at)));
        let mut seen = FxHashSet::default();
        while let Some(node) = pending.pop() {
            for &(before, _) in graph.backward.of(node).iter().filter(|it| it.1.is_data) {
                match graph.roles[before as usize] {
                    Role::Instruction(at) => _ = sources.reaching.insert(at),
                    _ => pending.extend(seen.insert(before).then_some(before)),
                }
            }
        }
        Ok(sources)
    }
}
