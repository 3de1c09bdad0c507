//! `deps`.

use super::{Outcome, Question, Session};
use crate::dependences::{Edge, Graph, Node};
use crate::dot::escaped;
use crate::failure::{Failure, Result};
use crate::output::{Output, say};
use crate::show;
use aa_schema::{AliasAnswer, InfeasibleEdge, Reason};
use serde::Serialize;
use std::cmp::Ordering;

#[derive(clap::Args)]
pub struct Deps {
    /// The function
    function: String,

    /// Draw the graph for Graphviz
    #[arg(long, visible_alias = "graphviz")]
    dot: bool,

    /// How many of its accesses and calls to include; the edges grow with the square
    #[arg(long, value_name = "N", default_value_t = 1000)]
    limit: usize,
}

#[derive(Serialize)]
struct Answer<'r> {
    function: &'r str,
    nodes: Vec<NodeAnswer<'r>>,
    edges: Vec<EdgeAnswer>,
    removed: Vec<EdgeAnswer>,
    infeasible: Vec<InfeasibleAnswer>,
    truncated: bool,
    notes: &'r [String],
}

#[derive(Serialize)]
struct NodeAnswer<'r> {
    id: usize,
    instruction: String,
    opcode: &'r str,
    pointer: Option<String>,
    size: Option<u64>,
    reads: bool,
    writes: bool,
    position: Option<String>,
}

#[derive(Serialize)]
struct EdgeAnswer {
    from: usize,
    to: usize,
    kind: &'static str,
    loop_carried: bool,
    answer: String,
    scope: String,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    by_types: bool,
    direction: Option<&'static str>,
}

#[derive(Serialize)]
struct InfeasibleAnswer {
    branch: String,
    target: String,
    why: Vec<String>,
}

fn direction(edge: &Edge) -> Option<&'static str> {
    (edge.order).map(|order| {
        if order == Ordering::Less {
            "below"
        } else {
            "above"
        }
    })
}

impl From<&Edge> for EdgeAnswer {
    fn from(edge: &Edge) -> Self {
        EdgeAnswer {
            from: edge.from,
            to: edge.to,
            kind: edge.kind,
            loop_carried: edge.loop_carried,
            answer: edge.answer.to_string(),
            scope: edge.scope.to_string(),
            by_types: edge.by_types,
            direction: direction(edge),
        }
    }
}

impl From<&InfeasibleEdge<'_>> for InfeasibleAnswer {
    fn from(edge: &InfeasibleEdge) -> Self {
        let first = edge.target.instructions().next();
        InfeasibleAnswer {
            branch: edge.branch.to_string(),
            target: first.map(|it| it.to_string()).unwrap_or_default(),
            why: edge.why.iter().map(Reason::to_string).collect(),
        }
    }
}

fn node_answer<'r>((id, node): (usize, &Node<'r>)) -> NodeAnswer<'r> {
    NodeAnswer {
        id,
        instruction: node.instruction.to_string(),
        opcode: node.instruction.opcode(),
        pointer: node.access.map(|access| access.pointer().to_string()),
        size: node.access.and_then(|access| access.size()),
        reads: node.reads,
        writes: node.writes,
        position: show::position(node.instruction),
    }
}

fn node_label(node: &Node) -> String {
    let instruction = node.instruction;
    let mut label = format!("#{} {}", instruction.index(), instruction.opcode());
    if let Some(access) = node.access {
        label += &format!(
            " {} at {}",
            access.type_name(),
            access.pointer().short_name()
        );
    } else if let Some(callee) = instruction.direct_callee() {
        label += &format!(" {callee}");
    }
    label + &show::position(instruction).map_or(String::new(), |at| format!(" ({at})"))
}

fn edge_label(graph: &Graph, edge: &Edge) -> String {
    let mut label = edge.kind.to_owned();
    if edge.loop_carried {
        label += ", loop-carried";
    }
    label += &match edge.answer {
        AliasAnswer::May => String::new(),
        _ if edge.by_types => ", no alias (by types)".to_owned(),
        answer => format!(", {answer} alias ({})", edge.scope),
    };
    let [from, to] = [edge.from, edge.to].map(|id| graph.nodes[id].instruction.index());
    label + &direction(edge).map_or(String::new(), |lies| format!(", #{from} lies {lies} #{to}"))
}

fn write_text(out: &mut Output, graph: &Graph, infeasible: &[InfeasibleAnswer]) -> Result<()> {
    say!(out, "accesses:")?;
    for node in &graph.nodes {
        say!(out, "  {}", node_label(node))?;
    }
    for (title, edges) in [("dependences", &graph.edges), ("removed", &graph.removed)] {
        say!(
            out,
            "{title}:{}",
            if edges.is_empty() { " none" } else { "" }
        )?;
        for edge in edges {
            let [from, to] = [edge.from, edge.to].map(|id| graph.nodes[id].instruction.index());
            say!(out, "  #{from} -> #{to}  {}", edge_label(graph, edge))?;
        }
    }
    for edge in infeasible {
        say!(
            out,
            "infeasible path from {} to {}, as these contradict:",
            edge.branch,
            edge.target
        )?;
        (edge.why.iter()).try_for_each(|reason| say!(out, "  {reason}"))?;
    }
    Ok(())
}

fn write_dot(out: &mut Output, graph: &Graph) -> Result<()> {
    say!(out, "digraph {{")?;
    say!(
        out,
        "  node [shape=box, style=filled, fontname=Helvetica, fontsize=11];"
    )?;
    say!(out, "  edge [fontname=Helvetica, fontsize=9];")?;
    for (id, node) in graph.nodes.iter().enumerate() {
        let colour = if node.writes { "#fde68a" } else { "#e0f2fe" };
        let label = escaped(&node_label(node));
        say!(out, "  n{id} [label=\"{label}\", fillcolor=\"{colour}\"];")?;
    }
    for edge in graph.edges.iter().chain(&graph.removed) {
        let style = match (edge.answer, edge.loop_carried) {
            (AliasAnswer::No, _) => "style=dotted, color=gray55, fontcolor=gray45",
            (_, true) => "style=dashed, color=firebrick, fontcolor=firebrick",
            (_, false) => "style=solid",
        };
        let label = edge_label(graph, edge).replace(", ", "\\n");
        say!(
            out,
            "  n{} -> n{} [label=\"{label}\", {style}];",
            edge.from,
            edge.to
        )?;
    }
    say!(out, "}}")
}

impl Question for Deps {
    fn answer(&self, session: &Session, out: &mut Output) -> Result<Outcome> {
        let function = session.reader.function(&self.function)?;
        if !function.is_defined() {
            let text = format!("{function} is only declared, so it has no accesses");
            return Err(Failure::BadQuestion(text));
        }
        let graph = Graph::new(session.answers, function, self.limit)?;
        let mut notes = match session.answers.points_to_analysis() {
            Ok(_) => session.notes_on_function(function)?,
            Err(_) => Vec::new(),
        };
        if graph.left_out > 0 {
            let count = graph.left_out;
            notes.push(format!(
                "the last {count} accesses and calls are left out; raise --limit"
            ));
        }
        let infeasible = session.answers.infeasible_edges(function)?;
        let infeasible: Vec<_> = infeasible.iter().map(InfeasibleAnswer::from).collect();
        if out.is_json {
            out.json(&Answer {
                function: function.name(),
                nodes: graph.nodes.iter().enumerate().map(node_answer).collect(),
                edges: graph.edges.iter().map(EdgeAnswer::from).collect(),
                removed: graph.removed.iter().map(EdgeAnswer::from).collect(),
                infeasible,
                truncated: graph.left_out > 0,
                notes: &notes,
            })?;
        } else {
            match self.dot {
                true => write_dot(out, &graph)?,
                false => write_text(out, &graph, &infeasible)?,
            }
            out.notes(&notes)?;
        }
        Ok(Outcome::Passed)
    }
}
