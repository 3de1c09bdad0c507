//! Opens the annotations in a module: reads the root, and checks that it describes this code.

mod analysis;
mod decoder;
mod nodes;
mod packed_analysis;
mod packed_tables;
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
use crate::stored::model::{Facts, Report, Run};
use aa_llvm::Metadata;
use aa_llvm::major_version;
use analysis::StoredAnalysis;
use decoder::{Decoder, Keyed, malformed, number};
use packed_analysis::PackedAnalysis;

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
    let mut decoder = Decoder::new(code);
    let (version, records) = match &decoder.operands(root, "the root")?[..] {
        [magic, version, records @ ..] if magic.bytes() == Some(names::MAGIC.as_bytes()) => {
            let version = number(*version, "the format version")?;
            super::check_version("annotation", version, VERSION)?;
            (version, decoder.keyed(records)?)
        }
        _ => return Err(malformed("the root")),
    };
    let mut warnings = Vec::new();
    let header = read_header(version, &records, &decoder, &mut warnings)?;
    decoder.is_same_llvm = header.llvm_major == major_version();
    let intrinsics = decoder.row(records.optional(key::INTRINSICS), "an intrinsic", |row| {
        row.rest(|row| Ok((row.u32()?, row.text()?)))
    })?;
    decoder.renumber(&intrinsics)?;

    let decoder = Rc::new(decoder);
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
        let (decoder, name, records) = (decoder.clone(), name(record), &record[1..]);
        points_to.push(match header.layout {
            Layout::Packed => {
                Box::new(PackedAnalysis::new(decoder, position, name, records)?) as Analysis
            }
            _ => Box::new(StoredAnalysis::new(decoder, position, name, records)?),
        });
    }
    let facts = records.all(key::FACTS);
    let facts = facts.map(|record| open_facts(name(record), &record[1..], &decoder));
    Ok(Store {
        header,
        warnings,
        points_to,
        facts: facts.collect::<Result<_>>()?,
        access_types: open_types(records.optional(key::ACCESS_TYPES), decoder)?,
    })
}

fn open_types<'m>(record: &[Metadata<'m>], decoder: Rc<Decoder<'m>>) -> Result<LazyTypes<'m>> {
    let stream = record.first().map_or(Some(&[][..]), |it| it.bytes());
    let stream = stream.ok_or_else(|| malformed("the record of access types"))?;
    Ok(LazyTypes::new(move || {
        types::unpack(stream, &decoder.shape, &decoder.budget, |it| {
            decoder.definition(it)
        })
    }))
}

fn read_header<'m>(
    version: u32,
    records: &Keyed<'m>,
    decoder: &Decoder<'m>,
    warnings: &mut Vec<String>,
) -> Result<Header> {
    const WHAT: &str = "the header";
    let fingerprint = records.required::<4>(key::FINGERPRINT)?;
    let (scheme, written_by, fingerprint, outline) =
        decoder.row(&fingerprint, WHAT, |mut row| {
            Ok((row.u32()?, row.u32()?, row.u64()?, row.u64()?))
        })?;
    if outline != decoder.code.outline_hash() {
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
    } else if fingerprint != decoder.code.fingerprint() {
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
            producer: decoder.text(producer, WHAT)?,
            options: decoder.row(records.optional(key::OPTIONS), WHAT, |row| {
                row.rest(|row| Ok((row.text()?, row.text()?)))
            })?,
            assumptions: decoder.row(records.optional(key::ASSUMPTIONS), WHAT, |row| {
                row.rest(Row::text)
            })?,
            closed_world: match world.bytes() {
                Some(b"closed") => true,
                Some(b"open") => false,
                _ => return Err(malformed(WHAT)),
            },
            world_reason: decoder.text(world_reason, WHAT)?,
        },
        layout: layout_named(layout)?,
        flat_defs: layout_named(defs)? == Layout::Flat,
        llvm_major: written_by,
        fingerprint,
    })
}

fn read_report<'m>(records: &Keyed<'m>, decoder: &Decoder<'m>) -> Result<Report> {
    use names::analysis::{COUNTERS, FALLBACKS};
    let fallbacks = decoder.row(records.optional(FALLBACKS), "a fallback", |row| {
        row.rest(|row| Ok(decoder.function(row.u32()?)?.zip(Some(row.text()?))))
    })?;
    Ok(Report {
        fallbacks: fallbacks.into_iter().flatten().collect(),
        counters: decoder.row(records.optional(COUNTERS), "a counter", |row| {
            row.rest(|row| Ok((row.text()?, row.u64()?)))
        })?,
    })
}

fn open_facts<'m>(
    name: String,
    rest: &[Metadata<'m>],
    decoder: &Decoder<'m>,
) -> Result<FactsTable<'m>> {
    const WHAT: &str = "an analysis's record";
    let (version, records) = rest.split_first().ok_or_else(|| malformed(WHAT))?;
    let version = number(*version, WHAT)?;
    Ok(Box::new(open_records(
        name,
        version,
        &decoder.keyed(records)?,
        decoder,
    )?))
}

/// Opens an analysis's report, and its record for each function.
fn open_records<'m>(
    name: String,
    version: u32,
    records: &Keyed<'m>,
    decoder: &Decoder<'m>,
) -> Result<LazyFacts> {
    const WHAT: &str = "a stream of records";
    let about = Facts {
        name,
        version,
        report: read_report(records, decoder)?,
        functions: Vec::new(),
    };
    let stream = |operand: Metadata| {
        let bytes = operand.bytes().ok_or_else(|| malformed(WHAT))?;
        decoder.budget.spend(bytes.len()).map(|()| bytes.to_vec())
    };
    let [directory, streamed] = records.required(names::analysis::RECORDS)?;
    let packed = PackedFacts {
        directory: stream(directory)?,
        records: stream(streamed)?,
    };
    packed.open(about, decoder.budget.clone(), |f| decoder.function(f))
}
