//! `call-graph`: the call graph for other tools, and its classes of targets.

use super::calls::{CallEdges, is_real_call};
use super::{Outcome, Question, Session};
use crate::failure::{Failure, Result};
use crate::output::{Output, printable, say};
use crate::show::{self, plural};
use aa_schema::{Function, TargetClass};
use quick_xml::escape::escape;
use rustc_hash::FxHashMap;
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};

/// No symbol is empty, so this id is free for unknown code.
const UNKNOWN: &str = "";
const TARGETS_SHOWN: usize = 6;

#[derive(clap::Args)]
pub struct CallGraph {
    /// Print GraphML, which Gephi, yEd and igraph load. With --json it is NetworkX's node-link form
    #[arg(long)]
    graphml: bool,
}

#[derive(Serialize)]
struct NodeLink<'r> {
    directed: bool,
    multigraph: bool,
    graph: Attributes<'r>,
    nodes: Vec<Node<'r>>,
    edges: Vec<Edge<'r>>,
}

#[derive(Serialize)]
struct Attributes<'r> {
    classes: Vec<Class<'r>>,
}

#[derive(Serialize)]
struct Class<'r> {
    size: usize,
    targets: Vec<&'r str>,
    calls: Vec<String>,
    unknown: bool,
}

#[derive(Serialize)]
struct Node<'r> {
    id: &'r str,
    label: String,
    kind: &'static str,
    position: Option<String>,
    class: Option<usize>,
}

#[derive(Serialize)]
struct Edge<'r> {
    source: &'r str,
    target: &'r str,
    kind: &'static str,
    calls: u32,
}

fn node_link<'r>(session: &Session<'r>, classes: &[TargetClass<'r>]) -> Result<NodeLink<'r>> {
    let (mut functions, mut counts) = (BTreeSet::new(), BTreeMap::new());
    let mut edges = CallEdges::default();
    for caller in session.functions(None)? {
        if !session.answers.is_reached(caller)? {
            continue;
        }
        functions.insert(Some(caller));
        for call in caller.instructions().filter(is_real_call) {
            for (caller, callee, kind) in edges.of(session, call)? {
                functions.insert(callee);
                *counts.entry((caller, callee, kind)).or_insert(0) += 1;
            }
        }
    }
    let mut class_of = FxHashMap::default();
    for (number, class) in classes.iter().enumerate() {
        let members = class
            .targets
            .iter()
            .copied()
            .map(Some)
            .chain(class.has_unknown.then_some(None));
        class_of.extend(members.map(|it| (it, number)));
    }
    let id = |function: Option<Function<'r>>| function.map_or(UNKNOWN, Function::name);
    let node = |function: Option<Function<'r>>| Node {
        id: id(function),
        label: function.map_or("unknown code".into(), |it| it.to_string()),
        kind: function.map_or("external", |it| {
            if it.is_defined() {
                "function"
            } else {
                "declaration"
            }
        }),
        position: function
            .and_then(Function::position)
            .map(|it| it.to_string()),
        class: class_of.get(&function).copied(),
    };
    let edge = |((caller, callee, kind), calls)| Edge {
        source: id(caller),
        target: id(callee),
        kind,
        calls,
    };
    let class = |class: &TargetClass<'r>| Class {
        size: class.targets.len() + usize::from(class.has_unknown),
        targets: class.targets.iter().map(|it| it.name()).collect(),
        calls: class.calls.iter().map(ToString::to_string).collect(),
        unknown: class.has_unknown,
    };
    Ok(NodeLink {
        directed: true,
        multigraph: true,
        graph: Attributes {
            classes: classes.iter().map(class).collect(),
        },
        nodes: functions.into_iter().map(node).collect(),
        edges: counts.into_iter().map(edge).collect(),
    })
}

fn write_graphml(graph: &NodeLink, out: &mut Output) -> Result<()> {
    let data =
        |key: &str, text: &str| format!(r#"<data key="{key}">{}</data>"#, escape(printable(text)));
    say!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    say!(
        out,
        r#"<graphml xmlns="http://graphml.graphdrawing.org/xmlns">"#
    )?;
    let node_keys = ["symbol", "label", "kind", "position", "class"].map(|it| (it, "node", it));
    for (id, owner, name) in node_keys
        .into_iter()
        .chain([("how", "edge", "kind"), ("calls", "edge", "calls")])
    {
        let ty = if matches!(name, "class" | "calls") {
            "int"
        } else {
            "string"
        };
        say!(
            out,
            r#"<key id="{id}" for="{owner}" attr.name="{name}" attr.type="{ty}"/>"#
        )?;
    }
    say!(out, r#"<graph edgedefault="directed">"#)?;
    let numbers: FxHashMap<_, _> = graph.nodes.iter().map(|it| it.id).zip(0..).collect();
    for (number, node) in graph.nodes.iter().enumerate() {
        let mut fields =
            data("symbol", node.id) + &data("label", &node.label) + &data("kind", node.kind);
        fields.extend(node.position.iter().map(|it| data("position", it)));
        fields.extend(node.class.map(|it| data("class", &it.to_string())));
        say!(out, r#"<node id="n{number}">{fields}</node>"#)?;
    }
    for edge in &graph.edges {
        let (source, target): (u32, u32) = (numbers[edge.source], numbers[edge.target]);
        let fields = data("how", edge.kind) + &data("calls", &edge.calls.to_string());
        say!(
            out,
            r#"<edge source="n{source}" target="n{target}">{fields}</edge>"#
        )?;
    }
    say!(out, "</graph>")?;
    say!(out, "</graphml>")
}

impl Question for CallGraph {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        let classes = session.answers.target_classes()?;
        let graph = node_link(session, &classes)?;
        match (self.graphml, out.is_json) {
            (true, true) => return Err(Failure::BadQuestion("GraphML is not JSON".into())),
            (true, false) => write_graphml(&graph, out)?,
            _ => out.answer(&graph, |out| {
                let [nodes, edges] = [(graph.nodes.len(), "function"), (graph.edges.len(), "edge")]
                    .map(|it| plural(it.0, it.1));
                say!(
                    out,
                    "{nodes}, {edges}; classes of indirect targets: {}",
                    classes.len()
                )?;
                for (number, (class, listed)) in
                    classes.iter().zip(&graph.graph.classes).enumerate()
                {
                    let mut names = show::function_list(
                        &class.targets,
                        if session.lists_all {
                            usize::MAX
                        } else {
                            TARGETS_SHOWN
                        },
                    );
                    names.extend(class.has_unknown.then_some(if names.is_empty() {
                        "unknown code"
                    } else {
                        ", unknown code"
                    }));
                    let (size, calls) = (
                        plural(listed.size, "target"),
                        plural(class.calls.len(), "call"),
                    );
                    say!(out, "class {number}: {size}, {calls}: {names}")?;
                }
                Ok(())
            })?,
        }
        Ok(Outcome::Passed)
    }
}
