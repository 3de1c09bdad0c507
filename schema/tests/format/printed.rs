//! Reads sets and maps from a module's text as the specification says, without the decoder.

use std::collections::{BTreeMap, BTreeSet, HashMap};

pub struct Printed<'a> {
    text: &'a str,
    nodes: HashMap<&'a str, Vec<&'a str>>,
}

impl<'a> Printed<'a> {
    pub fn new(text: &'a str) -> Printed<'a> {
        let definitions = text.lines().filter(|line| line.starts_with('!'));
        let nodes = definitions.filter_map(|line| {
            let (name, operands) = line.split_once(" = !{")?;
            let operands = operands.strip_suffix('}')?.split(", ");
            Some((name, operands.filter(|o| !o.is_empty()).collect()))
        });
        Printed {
            text,
            nodes: nodes.collect(),
        }
    }

    pub fn operands(&self, node: &str) -> &[&'a str] {
        &self.nodes[node]
    }

    /// The line that defines `node`, with its line breaks.
    pub fn definition(&self, node: &str) -> String {
        format!("\n{node} = !{{{}}}\n", self.nodes[node].join(", "))
    }

    /// The first record with this key.
    pub fn record(&self, key: &str) -> &'a str {
        let start = format!(" = !{{!\"{key}\"");
        let mut lines = self.text.lines();
        lines
            .find_map(|line| Some(line.split_once(&start)?.0))
            .unwrap()
    }

    /// For each instruction of the module, its attachment of this kind.
    pub fn attached(&self, kind: &str) -> Vec<Option<&'a str>> {
        let marker = format!(", !{kind} ");
        let instructions = self.text.lines().filter(|line| line.starts_with("  "));
        let attachment = |line: &'a str| line.split_once(&marker)?.1.split(',').next();
        instructions.map(attachment).collect()
    }

    fn is_sublist(&self, node: &str) -> bool {
        matches!(self.nodes[node].first(), Some(&("null" | "!\"exact\"")))
    }

    /// The operands of a set or map, with its sub-lists spliced in.
    fn spliced(&self, node: &'a str, seen: &mut BTreeSet<&'a str>, all: &mut Vec<&'a str>) {
        for &operand in &self.nodes[node][usize::from(self.is_sublist(node))..] {
            if !self.is_sublist(operand) {
                all.push(operand);
            } else if seen.insert(operand) {
                self.spliced(operand, seen, all);
            }
        }
    }

    pub fn elements(&self, node: &'a str) -> Vec<&'a str> {
        let mut all = Vec::new();
        self.spliced(node, &mut BTreeSet::new(), &mut all);
        all
    }

    /// The number that starts a location, tree or call.
    pub fn id(&self, node: &str) -> u32 {
        self.nodes[node][0]
            .strip_prefix("i32 ")
            .unwrap()
            .parse()
            .unwrap()
    }

    pub fn set(&self, node: &'a str) -> BTreeSet<u32> {
        self.elements(node).iter().map(|aml| self.id(aml)).collect()
    }

    /// The union of a tree's leaves.
    pub fn union(&self, tree: &'a str) -> BTreeSet<u32> {
        let below = |&part: &&'a str| match self.nodes[part].first() {
            Some(first) if first.starts_with("i32 ") => self.union(part),
            _ => self.set(part),
        };
        self.nodes[tree][1..].iter().flat_map(below).collect()
    }

    /// Each location's tree. The first entry for a location counts.
    pub fn map(&self, node: &'a str) -> BTreeMap<u32, &'a str> {
        let entries = self.elements(node).into_iter().rev();
        let entries = entries.map(|entry| (self.id(self.nodes[entry][0]), self.nodes[entry][1]));
        let mut map = BTreeMap::new();
        map.extend(entries);
        map
    }
}
