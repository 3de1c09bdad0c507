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
mod survey;
mod trees;
mod words;

use aa_llvm::Module;
use rayon::prelude::*;
use std::cell::OnceCell;

use super::code::Code;
use super::facts::PackedFacts;
use super::fingerprint::SCHEME as FINGERPRINT_SCHEME;
use super::names::{self, Attachments, root as key};
use super::rows::{int, text};
use super::{Header, Layout, Result, Shape, VERSION, check, types};
use crate::stored::access_types::AccessTypes;
use crate::stored::model::{Annotations, Facts, PointsTo, Record, Report, Run};
use aa_llvm::NewMetadata;
use input::Input;
use size::{Choice, Forms};
use survey::Survey;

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
    let survey = Survey::new(&Code::new(module));
    check::annotations(annotations, &survey.shape)?;
    let Annotations {
        run,
        points_to,
        facts,
        access_types,
    } = annotations;
    let rest = || (facts.clone(), access_types.clone());
    // The old annotations stay if the new ones do not fit.
    points_to
        .iter()
        .try_for_each(|it| Input::check(it, &survey).map(drop))?;
    let encoder = Encoder::new(module, None);
    Ok(encoder
        .write(run, &Vec::from_iter(points_to), layout, rest)?
        .0)
}

/// The annotations besides the points-to analyses.
pub type Rest = (Vec<Facts>, AccessTypes);

/// Writes annotations in two steps, of which the first needs none.
pub struct Encoder<'m> {
    code: Code<'m>,
    survey: Survey,
    fingerprint: u64,
    module_size: Option<u64>,
}

impl<'m> Encoder<'m> {
    /// Removes any annotations. `file_size` is that of the bitcode which `module` was read from.
    pub fn new(module: Module<'m>, file_size: Option<u64>) -> Encoder<'m> {
        let code = Code::new(module);
        let was_annotated = super::strip::strip_code(&code);
        Encoder {
            survey: Survey::new(&code),
            fingerprint: code.fingerprint(),
            module_size: file_size.filter(|_| !was_annotated),
            code,
        }
    }

    /// `rest` runs on rayon's pool while the points-to analyses are put in form.
    pub fn write(
        &self,
        run: &Run,
        points_to: &[&PointsTo],
        layout: Layout,
        rest: impl FnOnce() -> Rest + Send,
    ) -> Result<(Encoded, Rest)> {
        let (survey, shape) = (&self.survey, &self.survey.shape);
        let mut notes = Vec::new();
        let (answers, inputs) = (OnceCell::new(), OnceCell::new());
        let mut packed = None;
        let forms = rayon::in_place_scope(|scope| -> Result<_> {
            scope.spawn(|_| packed = Some(PackedRest::new(rest(), shape)));
            points_to
                .iter()
                .try_for_each(|it| check::points_to(it, shape))?;
            let limited = points_to
                .iter()
                .map(|it| trees::within_limit(it, &mut notes));
            let answers = answers.get_or_init(|| Vec::from_iter(limited));
            let made = answers.par_iter().map(|it| Input::new(it, survey));
            let made = made.collect::<Result<Vec<_>>>()?;
            let forms = Forms::new(inputs.get_or_init(|| made), &self.code, self.module_size);
            forms.prepare(layout, shape)?;
            Ok(forms)
        })?;
        let packed = packed.expect("the scope has waited for it")?;
        let names = points_to.iter().map(|it| &*it.name);
        check::names(names.chain(packed.rest.0.iter().map(|it| &*it.name)))?;
        let choice = forms.choose(layout, packed.bytes(), shape)?;
        if layout == Layout::Auto {
            notes.extend(layout_note(choice));
        }
        let header = Header {
            version: VERSION,
            run: run.clone(),
            layout: choice.layout,
            flat_defs: choice.flat_defs,
            llvm_major: aa_llvm::major_version(),
            fingerprint: self.fingerprint,
        };
        self.attach(&header, points_to, &forms, choice, &packed)?;
        Ok((Encoded { header, notes }, packed.rest))
    }

    fn attach(
        &self,
        header: &Header,
        points_to: &[&PointsTo],
        forms: &Forms,
        choice: Choice,
        packed: &PackedRest,
    ) -> Result<()> {
        let code = &self.code;
        let (mut analyses, mut attachments) = (Vec::new(), Vec::new());
        for (position, answers) in points_to.iter().enumerate() {
            let kinds = Attachments::new(&names::suffix(position, &answers.name), |name| {
                attachments.push(text(&name));
                code.kind(&name)
            });
            analyses.push(match choice.layout {
                Layout::Packed => forms.packings()?[position].write(code, kinds, choice),
                _ => analysis::write(&forms.plans()[position], code, kinds, choice)?,
            });
        }
        let facts = packed.rest.0.iter().zip(&packed.facts);
        analyses.extend(facts.map(|(facts, packed)| facts_record(facts, packed, code)));

        let mut root = vec![code.string(names::MAGIC), code.int(VERSION)];
        root.extend(keyed_row(code, key::ATTACHMENTS, attachments));
        root.extend(header_records(header, code));
        root.extend(analyses);
        if !packed.access_types.is_empty() {
            root.push(keyed(
                code,
                key::ACCESS_TYPES,
                &[code.string(&packed.access_types)],
            ));
        }
        code.add_named(names::ROOT, code.node(&root));
        Ok(())
    }
}

struct PackedRest {
    rest: Rest,
    facts: Vec<PackedFacts>,
    access_types: Vec<u8>,
}

impl PackedRest {
    fn new(rest: Rest, shape: &Shape) -> Result<PackedRest> {
        rest.0.iter().try_for_each(|it| check::facts(it, shape))?;
        check::access_types(&rest.1, shape)?;
        let (facts, access_types) = rayon::join(
            || {
                rest.0
                    .par_iter()
                    .map(PackedFacts::new)
                    .collect::<Result<_>>()
            },
            || types::pack(&rest.1),
        );
        Ok(PackedRest {
            facts: facts?,
            access_types: access_types?,
            rest,
        })
    }

    fn bytes(&self) -> u64 {
        let streams = self
            .facts
            .iter()
            .map(|it| &it.records)
            .chain([&self.access_types]);
        streams.map(|stream| stream.len() as u64).sum()
    }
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
