//! Checks that the real last writer of each load is among the sources that the reader gives it.

use super::{Check, Tally};
use crate::log::Log;
use crate::sites::Sites;
use aa_schema::{Answers, Instruction, Reader, Result};
use std::collections::BTreeSet;

/// A load, and a writer that its sources lack.
pub struct MissingSource<'r> {
    pub load: Instruction<'r>,
    pub writer: Instruction<'r>,
}

pub fn judge<'r>(
    reader: &'r Reader,
    answers: Answers<'r>,
    sites: &Sites,
    log: &Log,
    tally: &mut Tally,
) -> Result<Vec<MissingSource<'r>>> {
    let (types, functions) = (reader.access_types()?, Vec::from_iter(reader.functions()));
    // The runtime's own `realloc` has no number.
    let watched = |number: u32| Some(sites.watched.get(number as usize)?.at);
    let pairs = (log.reads.iter())
        .filter_map(|it| watched(it.reader).zip(watched(it.copy.map_or(it.writer, |it| it.by))));
    // Types that cannot meet are judged as a breach.
    let pairs = pairs.filter(|it| {
        types
            .of(it.0)
            .zip(types.of(it.1))
            .is_none_or(|it| types.may_meet(it.0, it.1))
    });
    let instruction =
        |at: aa_schema::model::InstRef| functions[at.function as usize].instruction(at.index);
    let pairs: BTreeSet<_> = pairs
        .filter_map(|it| instruction(it.0).zip(instruction(it.1)))
        .collect();
    let mut missing = Vec::new();
    for of_load in Vec::from_iter(pairs).chunk_by(|a, b| a.0 == b.0) {
        let sources = answers.sources(of_load[0].0)?;
        tally.count(Check::Sources, of_load.len() as u64);
        let unlisted = of_load.iter().filter(|it| !sources.contains(it.1));
        missing.extend(unlisted.map(|&(load, writer)| MissingSource { load, writer }));
    }
    Ok(missing)
}
