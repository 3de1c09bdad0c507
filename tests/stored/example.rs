//! The specification's example is what `aa-annotate` writes. `AA_BLESS=1` writes it again.

use std::collections::HashMap;

use aa_schema::Reader;

use crate::NODE_LAYOUTS;
use crate::common::{Scratch, aa_annotate, checkout, llvm_major, run};

/// Records that change with each release, tuning or version of LLVM.
const VOLATILE: [&str; 4] = ["producer", "options", "counters", "fingerprint"];

/// Says in a comment what each location, set, tree and map of a printed module stands for.
struct Explainer<'a> {
    nodes: HashMap<&'a str, Vec<&'a str>>,
    locations: Vec<String>,
}

impl Explainer<'_> {
    fn number(&self, operand: &str) -> Option<usize> {
        operand.strip_prefix("i32 ")?.parse().ok()
    }

    fn location(&self, node: &str) -> Option<String> {
        match self.nodes.get(node)?[..] {
            [id, "null"] | [id, _, _, _, _, _] => self.locations.get(self.number(id)?).cloned(),
            _ => None,
        }
    }

    fn list(&self, node: &str, item: impl Fn(&str) -> Option<String>) -> Option<Vec<String>> {
        let operands = self
            .nodes
            .get(node)?
            .iter()
            .skip_while(|&&tag| tag == "null");
        operands.map(|operand| item(operand)).collect()
    }

    fn set(&self, node: &str) -> Option<String> {
        Some(format!(
            "{{{}}}",
            self.list(node, |aml| self.location(aml))?.join(", ")
        ))
    }

    fn tree(&self, node: &str) -> Option<String> {
        let (site, below) = self
            .nodes
            .get(node)?
            .split_first()
            .filter(|(_, below)| !below.is_empty())?;
        let parts = below
            .iter()
            .map(|part| self.set(part).or_else(|| self.tree(part)));
        let parts = parts.collect::<Option<Vec<_>>>()?.join(" ");
        Some(match self.number(site)? {
            0 => parts,
            site => format!("(call {site}: {parts})"),
        })
    }

    fn entry(&self, node: &str) -> Option<String> {
        match self.nodes.get(node)?[..] {
            [aml, tree] => Some(format!("{} -> {}", self.location(aml)?, self.tree(tree)?)),
            _ => None,
        }
    }

    fn comment(&self, node: &str) -> Option<String> {
        let labelled = |label: &str, text: Option<String>| Some(format!("{label} {}", text?));
        let is_map = |node: &str| {
            let mut operands = self.nodes[node].iter();
            operands.any(|&operand| self.entry(operand).is_some())
        };
        labelled("location", self.location(node))
            .or_else(|| labelled("set", self.set(node)))
            .or_else(|| labelled("tree", self.tree(node)))
            .or_else(|| labelled("entry", self.entry(node)))
            .or_else(|| is_map(node).then(|| "map".to_owned()))
    }
}

fn explained(text: &str) -> String {
    let reader = Reader::from_bytes(text.as_bytes(), "example").unwrap();
    let name = |aml: aa_schema::Location| match aml.offset() {
        Some(offset) => format!("{}+{offset}", aml.object().name()),
        None => aml.object().name().to_owned(),
    };
    let definitions = text.lines().filter_map(|line| {
        let (node, operands) = line.strip_suffix('}')?.split_once(" = !{")?;
        Some((
            node,
            operands.split(", ").filter(|it| !it.is_empty()).collect(),
        ))
    });
    let explainer = Explainer {
        nodes: definitions.collect(),
        locations: reader.answers().locations().unwrap().map(name).collect(),
    };
    let lines = text.lines().filter(|line| !line.starts_with("; ModuleID"));
    let explain = |line: &str| {
        let node = line.split_once(" = !{").map(|(node, _)| node);
        let is_call = |node: &str| text.contains(&format!("!aa_call {node}\n"));
        let comment = |node| match is_call(node) {
            true => Some("call site".to_owned()),
            false => explainer.comment(node),
        };
        match node.and_then(comment) {
            Some(comment) => format!("{line:<47} ; {comment}\n"),
            None => format!("{line}\n"),
        }
    };
    lines.map(explain).collect()
}

fn lasting(text: &str) -> Vec<&str> {
    let is_volatile = |line: &str| {
        VOLATILE
            .iter()
            .any(|key| line.contains(&format!("!{{!\"{key}\"")))
    };
    text.lines().filter(|line| !is_volatile(line)).collect()
}

#[test]
fn it_is_current() {
    let scratch = Scratch::new();
    for layout in NODE_LAYOUTS {
        let output = scratch.path("out.ll");
        let mut annotate = aa_annotate();
        annotate
            .arg(checkout("spec/example/input.ll"))
            .arg("-o")
            .arg(&output);
        run(annotate.args(["--analysis", "full", "--layout", layout]));
        let written = explained(&std::fs::read_to_string(output).unwrap());
        let path = checkout(&format!("spec/example/{layout}.ll"));
        if std::env::var_os("AA_BLESS").is_some() && llvm_major() == 22 {
            std::fs::write(&path, &written).unwrap();
        }
        let committed = std::fs::read_to_string(&path).unwrap();
        assert_eq!(
            lasting(&committed),
            lasting(&written),
            "run this test with AA_BLESS=1"
        );
        crate::decoded(&path);
    }
}
