//! `graph`: the points-to graph around a value, or the call graph.

use super::calls::{CallEdges, is_real_call};
use super::{Outcome, Question, Session};
use crate::dot;
use crate::failure::Result;
use crate::output::Output;
use crate::show::{plural, rank};
use aa_schema::{Function, Location, Locations, Object};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

const POINTS_TO_DEPTH: u32 = 2;
const POINTS_TO_NODES: usize = 40;
/// One object's edges take at most this part of the limit, so that it leaves room for the others.
const FAN_OUT_SHARE: usize = 5;
/// An edge names at most this many of the fields that it stands for.
const FIELDS_SHOWN: usize = 3;

#[derive(clap::Args)]
pub struct Graph {
    /// The value to draw the points-to graph around; without one, the call graph is drawn
    #[arg(value_name = "VALUE|FUNCTION")]
    subject: Option<String>,

    /// Draw the call graph, from FUNCTION if one is given
    #[arg(long)]
    calls: bool,

    /// Follow this many edges from the start [default: 2 for a value, all for calls]
    #[arg(long, value_name = "N")]
    depth: Option<u32>,

    /// Draw at most this many objects or functions [default: 40 for a value, all for calls]
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
}

impl Question for Graph {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        let mut notes = Vec::new();
        let graph = match self.subject.as_deref().filter(|_| !self.calls) {
            Some(name) => {
                let value = session.reader.value(name)?;
                notes = session.notes_on(value)?;
                let mut walk = Walk::new(self.limit.unwrap_or(POINTS_TO_NODES));
                let start = walk.graph.add_node(name.to_owned(), "value", None);
                walk.memory(
                    start,
                    session.answers.points_to(value)?,
                    self.depth.unwrap_or(POINTS_TO_DEPTH),
                )?;
                walk.graph
            }
            None => {
                let mut walk = Walk::new(self.limit.unwrap_or(usize::MAX));
                walk.calls(
                    session,
                    self.subject.as_deref(),
                    self.depth.unwrap_or(u32::MAX),
                )?;
                walk.graph
            }
        };
        notes.extend(
            graph
                .truncated
                .then(|| "some nodes are left out; raise --limit".to_owned()),
        );
        out.answer(&graph, |out| {
            graph.write_dot(out)?;
            out.notes(&notes)
        })?;
        Ok(Outcome::Passed)
    }
}

/// A breadth-first walk over objects or functions, by their ids.
struct Walk<T> {
    graph: dot::Graph,
    nodes: FxHashMap<u32, usize>,
    /// Each with its node, and its distance from the start.
    pending: VecDeque<(T, usize, u32)>,
    limit: usize,
}

impl<T> Walk<T> {
    fn new(limit: usize) -> Self {
        Walk {
            graph: dot::Graph::default(),
            nodes: FxHashMap::default(),
            pending: VecDeque::new(),
            limit,
        }
    }

    /// The node of an item, unless the limit leaves it out.
    fn visit(
        &mut self,
        id: u32,
        item: T,
        distance: u32,
        add: impl FnOnce(&mut dot::Graph) -> usize,
    ) -> Option<usize> {
        if !self.nodes.contains_key(&id) && self.nodes.len() < self.limit {
            let node = add(&mut self.graph);
            self.nodes.insert(id, node);
            self.pending.push_back((item, node, distance));
        }
        self.nodes.get(&id).copied()
    }

    fn add_omitted(&mut self, from: usize, count: usize, noun: &str) {
        if count > 0 {
            self.graph.truncated = true;
            let more = self.graph.add_node(plural(count, noun), "omitted", None);
            self.graph.add_edge(from, more, "omitted", String::new());
        }
    }
}

fn place(location: Location) -> String {
    location
        .field()
        .map_or_else(|| location.describe_place(), str::to_owned)
}

fn label(places: BTreeSet<String>) -> String {
    let mut shown: Vec<_> = places.into_iter().filter(|it| !it.is_empty()).collect();
    if shown.len() > FIELDS_SHOWN {
        shown.splice(FIELDS_SHOWN.., ["...".to_owned()]);
    }
    shown.join(", ")
}

impl<'r> Walk<Object<'r>> {
    fn memory(&mut self, start: usize, targets: Locations<'r>, depth: u32) -> Result<()> {
        let mut arrows = BTreeMap::new();
        for location in targets.iter() {
            let (_, places) = arrows
                .entry(location.object().id())
                .or_insert_with(|| (location.object(), BTreeSet::new()));
            places.insert(place(location));
        }
        self.draw(start, arrows, 1, self.limit);
        while let Some((object, node, distance)) =
            self.pending.pop_front().filter(|it| it.2 < depth)
        {
            let mut arrows = BTreeMap::new();
            for location in object.locations().filter(|it| !it.is_null()) {
                let field = place(location);
                for target in location.contents()?.without_null().objects() {
                    let (_, places) = arrows
                        .entry(target.id())
                        .or_insert_with(|| (target, BTreeSet::new()));
                    if places.len() <= FIELDS_SHOWN + 1 {
                        places.insert(field.clone());
                    }
                }
            }
            self.draw(
                node,
                arrows,
                distance + 1,
                (self.limit / FAN_OUT_SHARE).max(1),
            );
        }
        Ok(())
    }

    fn draw(
        &mut self,
        from: usize,
        arrows: BTreeMap<u32, (Object<'r>, BTreeSet<String>)>,
        distance: u32,
        fan_out: usize,
    ) {
        let kind = if distance == 1 { "points-to" } else { "holds" };
        let mut arrows: Vec<_> = arrows.into_iter().collect();
        arrows.sort_by_key(|(_, (object, _))| rank(*object));
        let mut omitted = arrows.len().saturating_sub(fan_out);
        for (id, (object, places)) in arrows.into_iter().take(fan_out) {
            let add = |graph: &mut dot::Graph| {
                graph.add_node(object.to_string(), object.kind(), object.type_name())
            };
            match self.visit(id, object, distance, add) {
                Some(to) => self.graph.add_edge(from, to, kind, label(places)),
                None => omitted += 1,
            }
        }
        self.add_omitted(from, omitted, "more object");
    }
}

impl<'r> Walk<Function<'r>> {
    fn function(&mut self, function: Function<'r>, distance: u32) -> Option<usize> {
        let kind = if function.is_defined() {
            "function"
        } else {
            "declaration"
        };
        self.visit(function.index(), function, distance, |graph| {
            graph.add_node(function.to_string(), kind, None)
        })
    }

    fn calls(&mut self, session: &Session<'r>, root: Option<&str>, depth: u32) -> Result<()> {
        for function in session.functions(root)? {
            if root.is_some() || session.answers.is_reached(function)? {
                self.graph.truncated |= self.function(function, 0).is_none();
            }
        }
        let (mut unknown, mut edges, mut hung) = (None, CallEdges::default(), BTreeSet::new());
        while let Some((caller, from, distance)) =
            self.pending.pop_front().filter(|it| it.2 < depth)
        {
            let mut arrows = BTreeSet::new();
            for call in caller.instructions().filter(is_real_call) {
                let found = edges.of(session, call)?.into_iter();
                // What goes to unknown code is drawn last.
                arrows
                    .extend(found.map(|(from, to, kind)| (from.is_none(), to.is_none(), to, kind)));
            }
            let mut omitted = 0;
            for (is_hung, _, callee, kind) in arrows {
                let mut unknown = |graph: &mut dot::Graph| {
                    *unknown.get_or_insert_with(|| {
                        graph.add_node("unknown code".into(), "external", None)
                    })
                };
                let to = match callee {
                    Some(callee) if is_hung && !hung.insert(callee) => continue,
                    Some(callee) => self.function(callee, distance + 1),
                    None => Some(unknown(&mut self.graph)),
                };
                let from = if is_hung {
                    unknown(&mut self.graph)
                } else {
                    from
                };
                let kind = if callee.is_none() && kind == "direct" {
                    "indirect"
                } else {
                    kind
                };
                match to {
                    Some(to) => self.graph.add_edge(from, to, kind, String::new()),
                    None => omitted += 1,
                }
            }
            self.add_omitted(from, omitted, "more function");
        }
        Ok(())
    }
}
