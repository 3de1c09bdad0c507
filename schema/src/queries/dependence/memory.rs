//! Which reads and writes meet. Listing each pair would take the square of the program, so equal
//! accesses form groups, and a search compares all that it has reached with each group at once.

use super::footprint::{Bytes, Footprint, make};
use super::graph::{Graph, Node};
use crate::Result;
use crate::handles::table::{Held, Table};
use crate::stored::code::Key;
use crate::stored::model::{AmlId, Below, InstRef, Place, SetId};
use crate::stored::runs::{plain, runs};
use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// A context has at most this many calls.
const CONTEXT_DEPTH: usize = 3;
/// One access is told apart in at most this many contexts.
const MOST_CONTEXTS: usize = 256;
/// The words of a copy are told apart among at most this many targets, and locations of each.
const MOST_TARGETS: u64 = 32;
const MOST_LOCATIONS: usize = 256;
/// A group with no more locations than this is looked up by them.
const FEW_LOCATIONS: u64 = 64;

#[derive(Clone, Copy)]
pub(super) struct Port {
    pub bytes: Bytes,
    pub writes: bool,
    /// Unset if only full slices follow it.
    pub is_data: bool,
    pub ty: Option<u32>,
}

/// Calls, innermost first, by their number. 0 is the empty one.
pub(super) type Context = u32;

pub(super) struct Member {
    pub node: Node,
    pub context: Context,
    pub is_data: bool,
}

/// The accesses with one footprint and type.
pub(super) struct Group {
    pub footprint: Rc<Footprint>,
    pub ty: Option<u32>,
    pub members: Vec<Member>,
}

pub(super) struct Groups {
    pub all: Vec<Group>,
    /// The positions of those with many locations.
    pub wide: Vec<u32>,
    /// Each location of the others, with their positions. Sorted.
    narrow: Vec<(u32, u32)>,
}

impl Groups {
    fn new(all: Vec<Group>) -> Groups {
        let (mut wide, mut narrow) = (Vec::new(), Vec::new());
        for (position, group) in (0..).zip(&all) {
            let few = Some(&group.footprint).filter(|it| it.covered.len() <= FEW_LOCATIONS);
            match few
                .map(|it| it.locations())
                .filter(|it| it.len() <= FEW_LOCATIONS)
            {
                Some(locations) => narrow.extend(locations.iter().map(|id| (id, position))),
                None => wide.push(position),
            }
        }
        narrow.sort_unstable();
        Groups { all, wide, narrow }
    }

    /// The positions of the narrow groups that have one of `locations`, with repeats.
    pub fn narrow_at(&self, locations: &RoaringBitmap) -> impl Iterator<Item = u32> {
        let first = |id| self.narrow.partition_point(|it| it.0 < id);
        runs(locations)
            .flat_map(move |run| &self.narrow[first(run.start)..first(run.end)])
            .map(|it| it.1)
    }
}

/// What decides a footprint: the kind of bytes, two numbers, and the sets of its pointers.
type Recipe = (u8, [u64; 2], Vec<Held>);

#[derive(Default)]
struct Calls {
    all: Vec<InstRef>,
    /// The same without the innermost.
    outer: Context,
    /// As many of the innermost as leave room for one more.
    kept: Context,
}

pub(super) struct Memory {
    contexts: Vec<Calls>,
    /// By the innermost call and the context outside it.
    context_ids: FxHashMap<(InstRef, Context), Context>,
    footprints: FxHashMap<Recipe, Rc<Footprint>>,
    /// Those that read, then those that write.
    groups: [Option<Rc<Groups>>; 2],
}

impl Default for Memory {
    fn default() -> Self {
        Memory {
            contexts: vec![Calls::default()],
            context_ids: FxHashMap::default(),
            footprints: FxHashMap::default(),
            groups: [None, None],
        }
    }
}

pub(super) fn has_few_offsets(table: Table, pointer: Key) -> Result<bool> {
    let set = table.set(table.answer(pointer)?.set)?;
    let is_plain = |id: u32| {
        let location = table.aml(id);
        matches!(location.place, Place::Offset(_))
            && table.range(location.object).len() <= MOST_LOCATIONS
    };
    Ok(set.len() <= MOST_TARGETS && set.range(AmlId::EXTERNAL.0..).all(is_plain))
}

fn pointers(table: Table, bytes: Bytes) -> Vec<Key> {
    match bytes {
        Bytes::At(pointer, _)
        | Bytes::Word(pointer, ..)
        | Bytes::Printed(_, pointer)
        | Bytes::Listed(pointer) => vec![pointer],
        Bytes::Touched {
            call,
            is_direct,
            is_aligned,
            ..
        } if is_direct || is_aligned => {
            let call = table
                .reader
                .function_at(call.function)
                .instruction_at(call.index);
            call.arguments()
                .chain([call.value()])
                .map(|it| it.key)
                .collect()
        }
        _ => Vec::new(),
    }
}

fn held_in(table: Table, pointer: Key, calls: &[InstRef]) -> Result<Held> {
    let answer = table.answer(pointer)?;
    let Some(root) = answer.by_context.filter(|_| !calls.is_empty()) else {
        return Ok(Held::Set(answer.set));
    };
    let node = table.descend(root, calls)?;
    Ok(match table.tree(node)?.below {
        Below::Leaf(set) => Held::Set(set),
        Below::Children(_) => Held::Tree(node),
    })
}

impl Memory {
    fn context(&mut self, calls: &[InstRef]) -> Context {
        (calls.iter().rev()).fold(0, |outer, &call| self.enter(call, outer))
    }

    /// The context in which `call` runs its targets.
    pub fn enter(&mut self, call: InstRef, outer: Context) -> Context {
        let outer = self.contexts[outer as usize].kept;
        if let Some(&known) = self.context_ids.get(&(call, outer)) {
            return known;
        }
        let all = [&[call], &self.contexts[outer as usize].all[..]].concat();
        let kept = match all.len() {
            CONTEXT_DEPTH => self.context(&all[..CONTEXT_DEPTH - 1]),
            _ => self.contexts.len() as Context,
        };
        let id = self.contexts.len() as Context;
        self.contexts.push(Calls { all, outer, kept });
        self.context_ids.insert((call, outer), id);
        id
    }

    /// The innermost call, and the context that it is made in.
    pub fn leave(&self, context: Context) -> Option<(InstRef, Context)> {
        let calls = &self.contexts[context as usize];
        Some((*calls.all.first()?, calls.outer))
    }

    pub fn footprint(
        &mut self,
        table: Table,
        bytes: Bytes,
        context: Context,
    ) -> Result<Rc<Footprint>> {
        let calls = &self.contexts[context as usize].all;
        let held = pointers(table, bytes)
            .into_iter()
            .map(|it| held_in(table, it, calls));
        let mut held = held.collect::<Result<Vec<_>>>()?;
        held.retain(|&it| it != Held::Set(SetId::EMPTY));
        let recipe = match bytes {
            Bytes::At(_, size) => (0, [size.unwrap_or(u64::MAX), 0], held),
            Bytes::Word(_, offset, size) => (1, [offset, size], held),
            Bytes::Printed(set, _) => (6, [set.0.into(), 0], held),
            Bytes::Listed(_) => (2, [0; 2], held),
            Bytes::Object(object) => (3, [object.0.into(), 0], held),
            Bytes::Touched {
                set,
                is_direct,
                is_aligned,
                ..
            } => (
                4 + u8::from(is_aligned),
                [set.0.into(), (is_direct && context != 0).into()],
                held,
            ),
        };
        if let Some(known) = self.footprints.get(&recipe) {
            return Ok(known.clone());
        }
        let mut targets = RoaringBitmap::new();
        for &held in &recipe.2 {
            targets |= plain(table.held_in(held, &[])?.into_owned());
        }
        let made = Rc::new(make(table, bytes, targets, context != 0)?);
        self.footprints.insert(recipe, made.clone());
        Ok(made)
    }

    /// Contexts that between them cover every run of a function, as far as the pointers differ in them.
    fn contexts_of(
        &mut self,
        table: Table,
        graph: &Graph,
        function: u32,
        bytes: Bytes,
    ) -> Result<Vec<Context>> {
        let mut roots = Vec::new();
        if !matches!(
            bytes,
            Bytes::Touched {
                is_direct: false,
                ..
            }
        ) {
            for pointer in pointers(table, bytes) {
                roots.extend(table.answer(pointer)?.by_context);
            }
        }
        let (mut found, mut pending) = (Vec::new(), vec![(Vec::new(), function)]);
        while let Some((calls, outermost)) = pending.pop() {
            let mut differs = false;
            for &root in &roots {
                differs |= matches!(
                    table.tree(table.descend(root, &calls)?)?.below,
                    Below::Children(_)
                );
            }
            let callers = &graph.callers[outermost as usize];
            if differs
                && calls.len() < CONTEXT_DEPTH
                && (1..=MOST_CONTEXTS.saturating_sub(found.len() + pending.len()))
                    .contains(&callers.len())
                && !table.function(outermost)?.entered_from_outside
            {
                let sites = callers.iter().map(|&it| graph.calls[it as usize].at);
                pending.extend(sites.map(|at| ([&calls[..], &[at]].concat(), at.function)));
            } else {
                found.push(self.context(&calls));
            }
        }
        Ok(found)
    }

    pub fn groups(&mut self, table: Table, graph: &Graph, writes: bool) -> Result<Rc<Groups>> {
        if let Some(known) = &self.groups[usize::from(writes)] {
            return Ok(known.clone());
        }
        let (mut groups, mut numbers) = (Vec::<Group>::new(), FxHashMap::default());
        for &(
            node,
            Port {
                bytes, is_data, ty, ..
            },
        ) in graph.ports.iter().filter(|it| it.1.writes == writes)
        {
            let function = graph.owner(node).map_or(0, |it| it.function);
            if !table.function(function)?.reached {
                continue;
            }
            for context in self.contexts_of(table, graph, function, bytes)? {
                let footprint = self.footprint(table, bytes, context)?;
                if footprint.covered.is_empty() {
                    continue;
                }
                let number = *numbers
                    .entry((Rc::as_ptr(&footprint), ty))
                    .or_insert_with(|| {
                        groups.push(Group {
                            footprint,
                            ty,
                            members: Vec::new(),
                        });
                        groups.len() - 1
                    });
                groups[number].members.push(Member {
                    node,
                    context,
                    is_data,
                });
            }
        }
        Ok(self.groups[usize::from(writes)]
            .insert(Groups::new(groups).into())
            .clone())
    }
}
