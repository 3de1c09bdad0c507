//! The exceptions file that mends a report's breaches.

use crate::report::Violation;
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// The lines that were in force, and few more that together mend each of `violations`.
pub fn file(in_force: &[String], violations: &[Violation]) -> String {
    let mut open: Vec<&[String]> = violations.iter().map(|it| &*it.exceptions).collect();
    open.retain(|choices| !choices.is_empty());
    let mut chosen = Vec::new();
    loop {
        // Of two lines that mend as many, the one that more of them name first.
        let mut mended = BTreeMap::<&str, (usize, usize)>::new();
        for (rank, line) in open.iter().flat_map(|it| it.iter().enumerate()) {
            let counts = mended.entry(line).or_default();
            *counts = (counts.0 + 1, counts.1 + usize::from(rank == 0));
        }
        let Some((best, _)) = mended.into_iter().min_by_key(|it| Reverse(it.1)) else {
            break;
        };
        open.retain(|choices| !choices.iter().any(|it| it == best));
        chosen.push(best);
    }
    chosen.sort_unstable();
    chosen.retain(|&line| !in_force.iter().any(|it| it == line));
    let lines = in_force.iter().map(String::as_str).chain(chosen);
    lines.flat_map(|line| [line, "\n"]).collect()
}
