//! Graphs, for Graphviz or as JSON.

use crate::failure::Result;
use crate::output::{Output, printable, say};
use serde::Serialize;

#[derive(Default, Serialize)]
pub struct Graph {
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    /// Whether a limit left some nodes out.
    pub truncated: bool,
}

#[derive(Serialize)]
pub struct Node {
    pub id: usize,
    pub label: String,
    pub kind: &'static str,
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub type_name: Option<String>,
}

#[derive(Serialize)]
pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub kind: &'static str,
    pub label: String,
}

impl Graph {
    pub fn add_node(
        &mut self,
        label: String,
        kind: &'static str,
        type_name: Option<&str>,
    ) -> usize {
        let id = self.nodes.len();
        self.nodes.push(Node {
            id,
            label,
            kind,
            type_name: type_name.map(str::to_owned),
        });
        id
    }

    pub fn add_edge(&mut self, from: usize, to: usize, kind: &'static str, label: String) {
        self.edges.push(Edge {
            from,
            to,
            kind,
            label,
        });
    }

    pub fn write_dot(&self, out: &mut Output) -> Result<()> {
        say!(out, "digraph {{")?;
        say!(out, "  rankdir=LR;")?;
        say!(
            out,
            "  node [shape=box, style=\"filled,rounded\", fontname=Helvetica, fontsize=11];"
        )?;
        say!(
            out,
            "  edge [fontname=Helvetica, fontsize=9, color=gray35];"
        )?;
        for node in &self.nodes {
            let lines = [Some(&node.label), node.type_name.as_ref()]
                .into_iter()
                .flatten();
            let label = lines
                .flat_map(|line| wrapped(line))
                .map(escaped)
                .collect::<Vec<_>>()
                .join("\\n");
            say!(
                out,
                "  n{} [label=\"{label}\", fillcolor=\"{}\"];",
                node.id,
                colour(node.kind)
            )?;
        }
        for edge in &self.edges {
            let style = match edge.kind {
                "indirect" => "dashed",
                "callback" | "omitted" => "dotted",
                _ => "solid",
            };
            let label = escaped(&edge.label);
            say!(
                out,
                "  n{} -> n{} [label=\"{label}\", style={style}];",
                edge.from,
                edge.to
            )?;
        }
        say!(out, "}}")
    }
}

/// Breaks a long label after spaces. Only its first lines are kept.
fn wrapped(mut text: &str) -> impl Iterator<Item = &str> {
    const WIDTH: usize = 36;
    const LINES: usize = 8;
    let line = move || {
        let space = text.match_indices(' ').find(|&(at, _)| at >= WIDTH);
        let line;
        (line, text) = text.split_at(space.map_or(text.len(), |(at, _)| at + 1));
        (!line.is_empty()).then_some(line)
    };
    std::iter::from_fn(line).take(LINES)
}

fn colour(kind: &str) -> &'static str {
    match kind {
        "value" => "#fde68a",
        "heap" | "pool" => "#bbf7d0",
        "global" => "#bfdbfe",
        "stack" | "byval" | "varargs" => "#e9d5ff",
        "external" => "#fecaca",
        "function" => "#e0f2fe",
        _ => "#f3f4f6",
    }
}

/// Text for a quoted label, which Graphviz then shows as it is. A very long one is cut.
pub fn escaped(text: &str) -> String {
    const LONGEST: usize = 500;
    let mut text = printable(text);
    if let Some((end, _)) = text.char_indices().nth(LONGEST) {
        text.replace_range(end.., "...");
    }
    text.replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace('&', "&amp;")
}
