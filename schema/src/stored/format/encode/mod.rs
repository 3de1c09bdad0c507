//! Writes annotations into a module.
//!
//! Each points-to analysis ([`input`]) is first put in the form of a layout as plain data: shared
//! lists ([`plan`]) or streams ([`packing`]). That tells what the layout would cost ([`size`]).
//! Only then does anything become metadata.

mod analysis;
mod components;
mod input;
mod lists;
mod nodes;
mod packing;
mod plan;
mod reach;
mod sets;
mod size;
mod trees;
mod words;

use aa_llvm::Module;

use super::code::Code;
use super::facts::PackedFacts;
use super::fingerprint::SCHEME as FINGERPRINT_SCHEME;
use super::names::{self, Attachments, root as key};
use super::rows::{int, text};
use super::{Header, Layout, Result, VERSION, check, types};
use crate::stored::model::{Annotations, Facts, Record, Report};
use aa_llvm::NewMetadata;
use input::Input;
use size::{Choice, Forms};

/// What [`encode`] wrote.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Encoded {
    pub header: Header,
    /// Choices that the user should hear of, a line each.
    pub notes: Vec<String>,
}

/// Writes `annotations` into `module`, replacing any that it had.
pub fn encode(module: Module, annotations: &Annotations, layout: Layout) -> Result<Encoded> {
    let code = &Code::new(module);
    let shape = code.shape();
    check::annotations(annotations, &shape)?;
    let mut notes = Vec::new();
    let answers: Vec<_> = (annotations.points_to.iter())
        .map(|answers| trees::within_limit(answers, &mut notes))
        .collect();
    let inputs = answers.iter().map(|answers| Input::new(answers, code));
    let inputs = inputs.collect::<Result<Vec<_>>>()?;
    let facts = annotations.facts.iter().map(PackedFacts::new);
    let facts = facts.collect::<Result<Vec<_>>>()?;
    let access_types = types::pack(&annotations.access_types)?;

    super::strip::strip_code(code);
    let streams = facts.iter().map(|f| &f.records).chain([&access_types]);
    let facts_bytes = streams.map(|stream| stream.len() as u64).sum();
    let forms = Forms::new(&inputs, code);
    let choice = forms.choose(layout, facts_bytes, &shape)?;
    if layout == Layout::Auto {
        notes.extend(layout_note(choice));
    }

    let (mut analyses, mut attachments) = (Vec::new(), Vec::new());
    for (position, answers) in answers.iter().enumerate() {
        let kinds = Attachments::new(&names::suffix(position, &answers.name), |name| {
            attachments.push(text(&name));
            code.kind(&name)
        });
        analyses.push(match choice.layout {
            Layout::Packed => forms.packings()?[position].write(code, kinds, choice),
            _ => analysis::write(&forms.plans()[position], code, kinds, choice)?,
        });
    }
    let facts = annotations.facts.iter().zip(&facts);
    analyses.extend(facts.map(|(facts, packed)| facts_record(facts, packed, code)));

    let header = Header {
        version: VERSION,
        run: annotations.run.clone(),
        layout: choice.layout,
        flat_defs: choice.flat_defs,
        llvm_major: aa_llvm::major_version(),
        fingerprint: code.fingerprint(),
    };
    let mut root = vec![code.string(names::MAGIC), code.int(VERSION)];
    root.extend(keyed_row(code, key::ATTACHMENTS, attachments));
    root.extend(header_records(&header, code));
    root.extend(analyses);
    if !access_types.is_empty() {
        root.push(keyed(
            code,
            key::ACCESS_TYPES,
            &[code.string(&access_types)],
        ));
    }
    code.add_named(names::ROOT, code.node(&root));
    Ok(Encoded { header, notes })
}

/// A consumer that reads only flat `!aa_def` sets cannot read such a file.
fn layout_note(choice: Choice) -> Option<String> {
    let layout = choice.layout;
    (!choice.flat_defs).then(|| {
        format!("!aa_def sets are in the {layout} layout, since flat ones would double the file")
    })
}

fn keyed<'m>(code: &Code<'m>, key: &str, operands: &[NewMetadata<'m>]) -> NewMetadata<'m> {
    code.node(&[&[code.string(key)], operands].concat())
}

/// `None` for a row without items, which is left out.
fn keyed_row<'m>(
    code: &Code<'m>,
    key: &str,
    row: impl IntoIterator<Item = Record>,
) -> Option<NewMetadata<'m>> {
    let row: Vec<Record> = row.into_iter().collect();
    (!row.is_empty()).then(|| keyed(code, key, &nodes::operands(code, &row)))
}

fn header_records<'m>(header: &Header, code: &Code<'m>) -> impl Iterator<Item = NewMetadata<'m>> {
    let run = &header.run;
    let options = run.options.iter().flat_map(|o| [text(&o.0), text(&o.1)]);
    let world = if run.closed_world { "closed" } else { "open" };
    let defs = if header.flat_defs {
        Layout::Flat
    } else {
        header.layout
    };
    let fingerprint = [
        int(FINGERPRINT_SCHEME),
        int(header.llvm_major),
        int(header.fingerprint),
        int(code.outline_hash()),
    ];
    let intrinsics = ((0_u32..).zip(&code.functions))
        .filter(|(_, function)| function.is_intrinsic())
        .flat_map(|(number, f)| [int(number), text(&f.value.name())]);
    let records = [
        keyed_row(code, key::PRODUCER, [text(&run.producer)]),
        keyed_row(code, key::OPTIONS, options),
        keyed_row(
            code,
            key::ASSUMPTIONS,
            run.assumptions.iter().map(|a| text(a)),
        ),
        keyed_row(code, key::WORLD, [text(world), text(&run.world_reason)]),
        keyed_row(
            code,
            key::LAYOUT,
            [text(header.layout.name()), text(defs.name())],
        ),
        keyed_row(code, key::CONTEXT_ORDER, [text(names::INNERMOST_FIRST)]),
        keyed_row(code, key::FINGERPRINT, fingerprint),
        keyed_row(code, key::INTRINSICS, intrinsics),
    ];
    records.into_iter().flatten()
}

fn report_records<'m>(report: &Report, code: &Code<'m>) -> impl Iterator<Item = NewMetadata<'m>> {
    let fallbacks = report.fallbacks.iter().flat_map(|f| [int(f.0), text(&f.1)]);
    let counters = report.counters.iter().flat_map(|c| [text(&c.0), int(c.1)]);
    let records = [
        keyed_row(code, names::analysis::FALLBACKS, fallbacks),
        keyed_row(code, names::analysis::COUNTERS, counters),
    ];
    records.into_iter().flatten()
}

fn facts_record<'m>(facts: &Facts, packed: &PackedFacts, code: &Code<'m>) -> NewMetadata<'m> {
    let mut operands = vec![code.string(&facts.name), code.int(facts.version)];
    operands.extend(report_records(&facts.report, code));
    let streams = [&packed.directory, &packed.records].map(|stream| code.string(stream));
    operands.push(keyed(code, names::analysis::RECORDS, &streams));
    keyed(code, key::FACTS, &operands)
}
