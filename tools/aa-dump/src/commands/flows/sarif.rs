//! Flows as SARIF 2.1.0, for editors and code scanning.

use super::{describe_step, told_steps};
use aa_schema::{DataFlow, FlowEnd, Function, Position};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use serde_json::{Value, json};
use std::collections::BTreeSet;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'/')
    .remove(b'.')
    .remove(b'-')
    .remove(b'_');

/// Code scanning wants paths from the project's root, which the working directory is taken for.
fn uri(position: Position) -> String {
    let (path, root) = (position.path(), std::env::current_dir().unwrap_or_default());
    let path = path
        .strip_prefix(root)
        .unwrap_or(&path)
        .components()
        .collect::<std::path::PathBuf>();
    let scheme = if path.is_absolute() { "file://" } else { "" };
    format!(
        "{scheme}{}",
        percent_encode(path.as_os_str().as_encoded_bytes(), RESERVED)
    )
}

/// Our columns count bytes, which SARIF's cannot, so a region is a line.
fn location(position: Option<Position>, function: Option<Function>, text: &str) -> Value {
    let mut location = json!({"message": message(text)});
    if let Some(position) = position {
        location["physicalLocation"] = json!({"artifactLocation": {"uri": uri(position)}, "region": {"startLine": position.line()}});
    }
    if let Some(function) = function {
        location["logicalLocations"] =
            json!([{"fullyQualifiedName": function.to_string(), "kind": "function"}]);
    }
    location
}

/// In a message, brackets make links and braces placeholders.
fn message(text: &str) -> Value {
    let pairs = [
        ("\\", "\\\\"),
        ("[", "\\["),
        ("]", "\\]"),
        ("{", "{{"),
        ("}", "}}"),
    ];
    json!({"text": pairs.iter().fold(text.to_owned(), |text, it| text.replace(it.0, it.1))})
}

fn end(end: &FlowEnd) -> Value {
    location(end.position, end.value.function(), &end.name)
}

pub fn log(flows: &[DataFlow]) -> Value {
    let rule = |flow: &DataFlow| format!("flow-to/{}", flow.sink.name);
    let result = |flow: &DataFlow| {
        let steps = told_steps(flow).into_iter();
        let mut steps: Vec<_> = steps
            .map(|it| location(it.own_position(), Some(it.function()), &describe_step(it)))
            .collect();
        if steps.is_empty() {
            steps = vec![end(&flow.source), end(&flow.sink)];
        }
        let steps: Vec<_> = steps
            .into_iter()
            .map(|it| json!({"location": it}))
            .collect();
        json!({
            "ruleId": rule(flow),
            "level": "warning",
            "message": message(&format!("Data from {} may reach {}.", super::describe_end(&flow.source), flow.sink.name)),
            "locations": [end(&flow.sink)],
            "relatedLocations": [end(&flow.source)],
            "codeFlows": [{"threadFlows": [{"locations": steps}]}],
        })
    };
    let rules: BTreeSet<_> = flows.iter().map(|it| (rule(it), &it.sink.name)).collect();
    let described = |(id, sink)| json!({"id": id, "shortDescription": message(&format!("Data may reach {sink}"))});
    json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {
                "name": "aa-dump",
                "version": env!("CARGO_PKG_VERSION"),
                "rules": Vec::from_iter(rules.into_iter().map(described)),
            }},
            "results": Vec::from_iter(flows.iter().map(result)),
        }],
    })
}
