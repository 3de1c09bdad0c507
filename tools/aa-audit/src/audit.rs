//! One audit, from the annotated file to the report.

use crate::contexts::Contexts;
use crate::describe::{self, Describer};
use crate::error::Error;
use crate::judge::{self, Tally};
use crate::program::{self, Folder};
use crate::report::{Report, Run};
use crate::sites::Sites;
use crate::{Options, instrument, log, plan, tell};
use aa_schema::Reader;
use aa_schema::format::{Answers, Tables};
use aa_schema::input::{self, Loaded};
use aa_schema::model::Origin;
use rustc_hash::FxHashSet;
use std::path::Path;

/// The analyses whose facts are about pairs of accesses.
const RELATIONAL: [&str; 2] = ["must", "strict"];

/// What to check.
struct Selection<'r> {
    points_to: Vec<&'r dyn Answers>,
    /// Whom to ask about pairs of accesses, with the names of the analyses that answer.
    pairs: Option<(aa_schema::Answers<'r>, Vec<&'static str>)>,
}

fn select<'r>(reader: &'r Reader, names: &[String]) -> Result<Selection<'r>, Error> {
    let all = names.iter().any(|name| name == "all");
    let mut points_to: Vec<&dyn Answers> = reader
        .store()
        .points_to()
        .iter()
        .map(|stored| &**stored as _)
        .collect();
    for name in names.iter().filter(|&name| name != "all") {
        if !reader.analysis(name)?.is_points_to() && !RELATIONAL.contains(&name.as_str()) {
            return Err(Error::Uncheckable(name.clone()));
        }
    }
    let is_wanted =
        |name: &str| all || names.is_empty() || names.iter().any(|wanted| wanted == name);
    points_to.retain(|stored| is_wanted(stored.name()));
    if names.is_empty() {
        points_to.truncate(1);
    }
    let mut relational = RELATIONAL.to_vec();
    relational.retain(|name| is_wanted(name) && reader.analysis(name).is_ok());
    let pairs = match relational[..] {
        [] if points_to.is_empty() => return Err(Error::NothingStored),
        [] => None,
        [only] if !all && !names.is_empty() => Some((reader.analysis(only)?.answers(), relational)),
        _ => Some((reader.answers(), relational)),
    };
    Ok(Selection { points_to, pairs })
}

/// Instruments a second copy of the module, since the reader needs its own unchanged.
fn build(
    bytes: &[u8],
    name: &str,
    selection: &Selection,
    folder: &Folder,
    options: &Options,
) -> Result<Sites, Error> {
    let loaded = Loaded::from_bytes(bytes, name).map_err(Error::input)?;
    let module = loaded.module();
    let triple = module.get_triple();
    let triple = triple.as_str().to_string_lossy();
    let is_native = triple.starts_with(std::env::consts::ARCH) && triple.contains("linux");
    if !(triple.is_empty() || is_native) || !instrument::has_wide_pointers(module) {
        return Err(Error::OtherTarget(triple.into_owned()));
    }
    let mut allocating_calls = FxHashSet::default();
    for answers in &selection.points_to {
        for object in &answers.tables()?.objects {
            if let Origin::Heap(call) = object.origin {
                allocating_calls.insert(call);
            }
        }
    }
    let request = instrument::Request {
        allocating_calls: &allocating_calls,
        pairs: selection.pairs.is_some(),
        plan_path: &folder.plan(),
        log_path: &folder.log(),
    };
    let sites = instrument::instrument(module, &request);
    let bitcode = module.write_bitcode_to_memory();
    // The buffer's slice has a terminating zero that is no part of the bitcode.
    let bitcode = bitcode.as_slice();
    std::fs::write(folder.bitcode(), &bitcode[..bitcode.len() / 4 * 4])
        .map_err(Error::io(&folder.bitcode()))?;
    let compiler = options
        .cc
        .clone()
        .unwrap_or_else(|| format!("clang-{}", input::llvm_major()).into());
    program::link(folder, &compiler, &options.link)?;
    Ok(sites)
}

pub fn audit(file: &Path, options: &Options) -> Result<Report, Error> {
    let name = file.to_string_lossy();
    let bytes = input::read(file).map_err(Error::input)?;
    let reader = Reader::from_bytes(&bytes, &name).map_err(Error::input)?;
    for warning in reader.warnings() {
        tell(format_args!("aa-audit: warning: {warning}"));
    }
    let mut selection = select(&reader, &options.analysis)?;
    let folder = Folder::new(options.keep.as_deref())?;
    let sites = build(&bytes, &name, &selection, &folder, options)?;

    let mut runs: Vec<Option<&dyn Answers>> =
        selection.points_to.iter().copied().map(Some).collect();
    runs.resize(runs.len().max(1), None);
    let mut report = Report::default();
    for answers in runs {
        let pairs = selection.pairs.take();
        let no_tables = Tables::default();
        let (contexts, tables) = match answers {
            Some(answers) => (Contexts::of(answers)?, answers.tables()?),
            None => (Contexts::none(), &no_tables),
        };
        let plan = plan::write(&sites, &contexts, tables, pairs.is_some());
        std::fs::write(folder.plan(), plan).map_err(Error::io(&folder.plan()))?;
        log::create(&folder.log()).map_err(Error::io(&folder.log()))?;
        let own_name = file.file_stem().unwrap_or(file.as_os_str());
        let ending = program::run(&folder, own_name, &options.arguments, options.timeout)
            .map_err(Error::io(&folder.program()))?;
        let mut log = log::read(&folder.log()).map_err(Error::io(&folder.log()))?;
        if let Some(cause) = log.failure.take() {
            return Err(Error::Runtime(cause));
        } else if !log.started {
            return Err(Error::NotStarted);
        }

        let mut run = Run {
            analyses: Vec::new(),
            program: ending,
            tally: Tally::default(),
        };
        let describer = Describer {
            reader: &reader,
            sites: &sites,
        };
        if let Some(answers) = answers {
            run.analyses.push(answers.name().to_owned());
            let misses = judge::pointers::judge(answers, &contexts, &sites, &log, &mut run.tally)?;
            let locations: Vec<_> = reader
                .analysis(answers.name())?
                .answers()
                .locations()?
                .collect();
            report.add_violations(&misses, |miss| {
                Ok(describer.miss(answers.name(), &locations, &contexts, miss))
            })?;
        }
        if let Some((asked, names)) = pairs {
            run.analyses
                .extend(names.iter().map(|&name| name.to_owned()));
            let wrong = judge::pairs::judge(&reader, asked, &sites, &log, &mut run.tally)?;
            report.add_violations(&wrong, |fact| {
                Ok(describe::false_fact(&names.join(","), asked, fact)?)
            })?;
        }
        report.add_run(run);
    }
    Ok(report)
}
