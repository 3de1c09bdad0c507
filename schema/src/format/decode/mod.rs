//! Opens the annotations in a module: reads the root, and checks that it describes this code.

mod analysis;
mod nodes;
mod packed_analysis;
mod packed_tables;
mod source;
mod tables;

use std::rc::Rc;

use aa_llvm::Module;

use super::code::Code;
use super::facts::{LazyFacts, PackedFacts};
use super::fingerprint::SCHEME as FINGERPRINT_SCHEME;
use super::names::{self, root as key};
use super::rows::{Numbering, Row};
use super::types::{self, LazyTypes};
use super::{Analysis, Error, FactsTable, Header, Layout, Result, Store, VERSION, check, damaged};
use crate::model::{Facts, Report, Run};
use aa_llvm::Metadata;
use aa_llvm::major_version;
use analysis::StoredAnalysis;
use packed_analysis::PackedAnalysis;
use source::{Keyed, Source, malformed, number};

impl<'m> Store<'m> {
    /// Opens the annotations of a borrowed module, and checks that they are fresh.
    pub fn from_module(module: Module<'m>) -> Result<Store<'m>> {
        open(Code::new(module))
    }
}

fn open(code: Code) -> Result<Store> {
    let root = match code.named(names::ROOT)[..] {
        [] => return Err(Error::NotAnnotated),
        [root] => root,
        _ => return Err(Error::Linked),
    };
    let mut source = Source::new(code);
    let (version, records) = match &source.operands(root, "the root")?[..] {
        [magic, version, records @ ..] if magic.bytes() == Some(names::MAGIC.as_bytes()) => {
            let version = number(*version, "the format version")?;
            super::check_version("annotation", version, VERSION)?;
            (version, source.keyed(records)?)
        }
        _ => return Err(malformed("the root")),
    };
    let mut warnings = Vec::new();
    let header = read_header(version, &records, &source, &mut warnings)?;
    source.is_same_llvm = header.llvm_major == major_version();
    let intrinsics = source.row(records.optional(key::INTRINSICS), "an intrinsic", |row| {
        row.rest(|row| Ok((row.u32()?, row.text()?)))
    })?;
    source.renumber(&intrinsics)?;

    let source = Rc::new(source);
    let name = |record: &[Metadata]| {
        let name = record.first().and_then(|name| name.bytes());
        let name = name.and_then(|name| str::from_utf8(name.get(..256).unwrap_or(name)).ok());
        name.unwrap_or_default().to_owned()
    };
    let analyses = records.all(key::POINTS_TO).chain(records.all(key::FACTS));
    let all_names: Vec<String> = analyses.map(name).collect();
    check::names(all_names.iter().map(String::as_str))?;
    let mut points_to = Vec::new();
    for (position, record) in records.all(key::POINTS_TO).enumerate() {
        let (source, name, records) = (source.clone(), name(record), &record[1..]);
        points_to.push(match header.layout {
            Layout::Packed => {
                Box::new(PackedAnalysis::new(source, position, name, records)?) as Analysis
            }
            _ => Box::new(StoredAnalysis::new(source, position, name, records)?),
        });
    }
    let facts = records.all(key::FACTS);
    let facts = facts.map(|record| open_facts(name(record), &record[1..], &source));
    Ok(Store {
        header,
        warnings,
        points_to,
        facts: facts.collect::<Result<_>>()?,
        access_types: open_types(records.optional(key::ACCESS_TYPES), source)?,
    })
}

fn open_types<'m>(record: &[Metadata<'m>], source: Rc<Source<'m>>) -> Result<LazyTypes<'m>> {
    let stream = record.first().map_or(Some(&[][..]), |it| it.bytes());
    let stream = stream.ok_or_else(|| malformed("the record of access types"))?;
    Ok(LazyTypes::new(move || {
        types::unpack(stream, &source.shape, &source.budget, |it| {
            source.definition(it)
        })
    }))
}

fn read_header<'m>(
    version: u32,
    records: &Keyed<'m>,
    source: &Source<'m>,
    warnings: &mut Vec<String>,
) -> Result<Header> {
    const WHAT: &str = "the header";
    let fingerprint = records.required::<4>(key::FINGERPRINT)?;
    let (scheme, written_by, fingerprint, outline) =
        source.row(&fingerprint, WHAT, |mut row| {
            Ok((row.u32()?, row.u32()?, row.u64()?, row.u64()?))
        })?;
    if outline != source.code.outline_hash() {
        return Err(Error::Stale);
    }
    if written_by != major_version() {
        warnings.push(format!(
            "freshness is unchecked: LLVM {written_by} wrote the annotations, and this is LLVM {}",
            major_version()
        ));
    } else if scheme != FINGERPRINT_SCHEME {
        warnings.push(format!(
            "freshness is unchecked: the fingerprint has the unknown scheme {scheme}"
        ));
    } else if fingerprint != source.code.fingerprint() {
        return Err(Error::Stale);
    }

    let layout_named = |operand: Metadata| {
        let name = operand.bytes().and_then(|name| str::from_utf8(name).ok());
        let layout = name.and_then(|name| name.parse().ok());
        layout
            .filter(|&layout| layout != Layout::Auto)
            .ok_or_else(|| damaged("the layout is unknown"))
    };
    let [order] = records.required(key::CONTEXT_ORDER)?;
    if order.bytes() != Some(names::INNERMOST_FIRST.as_bytes()) {
        return Err(damaged("the order of contexts is not innermost-first"));
    }
    let [producer] = records.required(key::PRODUCER)?;
    let [world, world_reason] = records.required(key::WORLD)?;
    let [layout, defs] = records.required(key::LAYOUT)?;
    Ok(Header {
        version,
        run: Run {
            producer: source.text(producer, WHAT)?,
            options: source.row(records.optional(key::OPTIONS), WHAT, |row| {
                row.rest(|row| Ok((row.text()?, row.text()?)))
            })?,
            assumptions: source.row(records.optional(key::ASSUMPTIONS), WHAT, |row| {
                row.rest(Row::text)
            })?,
            closed_world: match world.bytes() {
                Some(b"closed") => true,
                Some(b"open") => false,
                _ => return Err(malformed(WHAT)),
            },
            world_reason: source.text(world_reason, WHAT)?,
        },
        layout: layout_named(layout)?,
        flat_defs: layout_named(defs)? == Layout::Flat,
        llvm_major: written_by,
        fingerprint,
    })
}

fn read_report<'m>(records: &Keyed<'m>, source: &Source<'m>) -> Result<Report> {
    use names::analysis::{COUNTERS, FALLBACKS};
    let fallbacks = source.row(records.optional(FALLBACKS), "a fallback", |row| {
        row.rest(|row| Ok(source.function(row.u32()?)?.zip(Some(row.text()?))))
    })?;
    Ok(Report {
        fallbacks: fallbacks.into_iter().flatten().collect(),
        counters: source.row(records.optional(COUNTERS), "a counter", |row| {
            row.rest(|row| Ok((row.text()?, row.u64()?)))
        })?,
    })
}

fn open_facts<'m>(
    name: String,
    rest: &[Metadata<'m>],
    source: &Source<'m>,
) -> Result<FactsTable<'m>> {
    const WHAT: &str = "an analysis's record";
    let (version, records) = rest.split_first().ok_or_else(|| malformed(WHAT))?;
    let version = number(*version, WHAT)?;
    Ok(Box::new(open_records(
        name,
        version,
        &source.keyed(records)?,
        source,
    )?))
}

/// Opens an analysis's report, and its record for each function.
fn open_records<'m>(
    name: String,
    version: u32,
    records: &Keyed<'m>,
    source: &Source<'m>,
) -> Result<LazyFacts> {
    const WHAT: &str = "a stream of records";
    let about = Facts {
        name,
        version,
        report: read_report(records, source)?,
        functions: Vec::new(),
    };
    let stream = |operand: Metadata| {
        let bytes = operand.bytes().ok_or_else(|| malformed(WHAT))?;
        source.budget.spend(bytes.len()).map(|()| bytes.to_vec())
    };
    let [directory, streamed] = records.required(names::analysis::RECORDS)?;
    let packed = PackedFacts {
        directory: stream(directory)?,
        records: stream(streamed)?,
    };
    packed.open(about, source.budget.clone(), |f| source.function(f))
}
