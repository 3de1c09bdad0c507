//! One audit, from the annotated file to the report.

use crate::contexts::Contexts;
use crate::coverage::Coverage;
use crate::describe::{self, Describer};
use crate::error::Error;
use crate::judge::{self, Check, Tally};
use crate::log::{Log, Seen};
use crate::places::Places;
use crate::program::{self, Ending, Folder};
use crate::report::{Report, Run};
use crate::sites::Sites;
use crate::{Options, instrument, log, plan, rules};
use aa_command as command;
use aa_llvm::input;
use aa_schema::Reader;
use aa_schema::format::Answers;
use aa_schema::model::{AmlId, Origin};
use rustc_hash::{FxHashMap, FxHashSet};
use std::path::Path;

/// The analyses whose facts are about pairs of accesses.
const RELATIONAL: [&str; 2] = ["must", "strict"];

/// What to check.
struct Selection<'r> {
    points_to: Vec<&'r dyn Answers>,
    /// Whom to ask about pairs of accesses, with the names of the analyses that answer.
    pairs: Option<(aa_schema::Answers<'r>, Vec<&'static str>)>,
    /// Whether to watch who writes each byte: for sources, or for a rule that the run may break.
    rules: bool,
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
    let is_typed = !reader.access_types()?.accesses.is_empty();
    let rules = !points_to.is_empty() || is_typed || !reader.header().assumptions().is_empty();
    Ok(Selection {
        points_to,
        pairs,
        rules,
    })
}

/// Instruments a second copy of the module, since the reader needs its own unchanged.
fn build(
    bytes: &[u8],
    name: &str,
    selection: &Selection,
    folder: &Folder,
    options: &Options,
) -> Result<Sites, Error> {
    let (mut module, _) = input::load_bytes(bytes, name).map_err(Error::input)?;
    let triple = module.module().triple();
    let is_native = triple.starts_with(std::env::consts::ARCH) && triple.contains("linux");
    if !(triple.is_empty() || is_native) || module.module().pointer_bytes() != 8 {
        return Err(Error::OtherTarget(triple));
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
        allocating_calls,
        pairs: selection.pairs.is_some(),
        rules: selection.rules,
        plan_path: folder.plan(),
        log_path: folder.log(),
    };
    let sites = instrument::instrument(&mut module, request);
    (module
        .module()
        .serialise(false, |bytes| std::fs::write(folder.bitcode(), bytes)))
    .map_err(Error::io(&folder.bitcode()))?;
    let compiler = options
        .cc
        .clone()
        .unwrap_or_else(|| format!("clang-{}", aa_llvm::major_version()).into());
    program::link(folder, &compiler, &options.link)?;
    Ok(sites)
}

/// Runs the program, or the command that drives it.
fn record(
    file: &Path,
    folder: &Folder,
    sites: &Sites,
    options: &Options,
) -> Result<(Ending, Log), Error> {
    log::create(
        &folder.log(),
        sites.sites.len() + sites.accesses.len() + sites.watched.len(),
    )
    .map_err(Error::io(&folder.log()))?;
    let name = file.file_stem().unwrap_or("program".as_ref());
    let (words, limit) = (&options.arguments, options.timeout);
    let ending = match options.exec {
        true => program::run_by_command(folder, name, words, limit)?,
        false => program::run(folder, name, words, limit)?,
    };
    let mut log = log::read(&folder.log()).map_err(Error::io(&folder.log()))?;
    match log.failure.take() {
        Some(cause) => Err(Error::Runtime(cause)),
        None if log.starts > 0 => Ok((ending, log)),
        None if options.exec => Err(Error::NotDriven),
        None => Err(Error::NotStarted),
    }
}

pub fn audit(file: &Path, options: &Options) -> Result<Report, Error> {
    let name = file.to_string_lossy();
    let bytes = input::read(file).map_err(Error::input)?;
    let reader = Reader::from_bytes(&bytes, &name).map_err(Error::input)?;
    for warning in reader.warnings() {
        command::warn(format_args!("warning: {warning}"));
    }
    let mut selection = select(&reader, &options.analysis)?;
    let folder = Folder::new(options.keep.as_deref())?;
    for path in folder.files().iter().filter(|path| path.exists()) {
        options.destination(path)?;
    }
    let sites = build(&bytes, &name, &selection, &folder, options)?;

    let (mut contexts, mut tables) = (Contexts::none(), Vec::new());
    for &answers in &selection.points_to {
        contexts.add_analysis(answers)?;
        tables.push(answers.tables()?);
    }
    let places = Places::new(&sites, &contexts, &tables);
    std::fs::write(folder.plan(), plan::write(&sites, &contexts, &places))
        .map_err(Error::io(&folder.plan()))?;
    let (ending, log) = record(file, &folder, &sites, options)?;

    let best = reader.store().points_to().first().map(|it| &**it as _);
    let reaching = selection.points_to.first().copied().or(best);
    let coverage = Coverage::of(&reader, reaching, &sites, &log)?;
    let module = format!("{:016x}", xxhash_rust::xxh3::xxh3_64(&bytes));
    let excepted = reader.header().options().filter(|it| it.0 == "exception");
    let exceptions = excepted.map(|it| it.1.to_owned()).collect();
    let mut report = Report::new(module, log.starts, coverage, exceptions);
    let assumptions = reader.header().assumptions();
    let describer = Describer {
        reader: &reader,
        sites: &sites,
    };
    let mut mistyped = Vec::new();
    for index in 0..selection.points_to.len().max(1) {
        let mut run = Run {
            analyses: Vec::new(),
            program: ending,
            tally: Tally::default(),
        };
        let (mut foreign, mut misses) = (Vec::new(), Vec::new());
        if let Some(&answers) = selection.points_to.get(index) {
            let (analysis, tally) = (answers.name(), &mut run.tally);
            run.analyses.push(analysis.to_owned());
            let unreached = judge::pointers::unreached(answers, &sites, &log, tally)?;
            report.add_violations(&unreached, |&it| Ok(describer.unreached(analysis, it)))?;

            let mut names = FxHashMap::default();
            let mut name_of = |sighting| {
                *(names.entry(sighting)).or_insert_with(|| places.name(index, &log, sighting))
            };
            foreign.extend(log.foreign.iter().filter_map(|&it| match name_of(it)? {
                Seen::Location(location) if location != AmlId::EXTERNAL => Some(location),
                _ => None,
            }));
            let pointers = log.pointers.iter().filter_map(|it| it.named(&mut name_of));
            misses = judge::pointers::judge(answers, &contexts, &sites, pointers, &foreign, tally)?;
            let locations: Vec<_> = reader.analysis(analysis)?.answers().locations()?.collect();
            report.add_violations(&misses, |miss| {
                Ok(describer.miss(analysis, &locations, &contexts, miss))
            })?;
            // A wrong pointer makes wrong sources, which would only repeat it.
            if misses.is_empty() {
                let asked = reader.analysis(analysis)?.answers();
                let missing = judge::sources::judge(&reader, asked, &sites, &log, tally)?;
                report.add_violations(&missing, |it| {
                    Ok(describe::missing_source(analysis, asked, it)?)
                })?;
            }
        }
        if index == 0 {
            let types = reader.access_types()?;
            mistyped =
                rules::types::check(types, assumptions, &sites, &log, &misses, &mut run.tally);
            let describe = |it| describer.breach(Check::AccessType, "types", it);
            report.add_breaches(mistyped.iter().filter_map(describe));
        }
        if !misses.is_empty() && !assumptions.is_empty() {
            let answers = selection.points_to[index];
            let module = reader.module().expect("it has been instrumented");
            let found = rules::assumptions::blame(
                module,
                answers,
                assumptions,
                &sites,
                &log,
                &misses,
                &mistyped,
            )?;
            let describe = |it| describer.breach(Check::Assumption, answers.name(), it);
            report.add_breaches(found.iter().filter_map(describe));
        }
        if let Some((asked, names)) = selection.pairs.take() {
            run.analyses
                .extend(names.iter().map(|&name| name.to_owned()));
            let wrong =
                judge::pairs::judge(&reader, asked, &sites, &log, &foreign, &mut run.tally)?;
            report.add_violations(&wrong, |fact| {
                Ok(describe::false_fact(&names.join(","), asked, fact)?)
            })?;
        }
        report.add_run(run);
    }
    Ok(report)
}
