//! One run: lowers a module, analyses it, and writes the answers into it.
//!
//! Only the calling thread touches LLVM. The analyses run on rayon's pool, so the caller reads what
//! else is needed from the module while the solver works.

pub mod api;
mod passes;

use crate::emit::describe;
use crate::emit::llvm_aa;
use crate::emit::width;
use crate::frontend;
use crate::ir::promote;
use crate::ir::{FunctionId, Program};
use crate::models::Models;
use crate::models::world::World;
use crate::options::Config;
use crate::options::recorded;
use crate::points_to::Outcome;
use aa_llvm::{Module, Numbering};
use aa_schema::format::{self, Layout};
use aa_schema::model::{Annotations, Report, Run};
use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

/// How many functions a note about fallbacks names.
const NAMED_FALLBACKS: usize = 3;

/// The parts of a run, in order. Each has one or more phases.
#[derive(Clone, Copy, Debug)]
pub enum Stage {
    Read,
    Lower,
    PointsTo,
    Facts,
    Encode,
    Write,
}

/// Hears how a run is getting on.
pub trait Observer: Sync {
    /// A phase begins, and the one before has ended.
    fn begin(&self, _stage: Stage, _phase: &str) {}
    /// Some work was done beside the phases.
    fn aside(&self, _name: &str, _time: Duration) {}
}

impl Observer for () {}

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Its `closed_world` is decided from `world`.
    pub config: Config,
    pub world: World,
    pub layout: Layout,
    /// The names of the user's models files, for the header.
    pub model_files: Vec<String>,
    pub index: bool,
    pub llvm_aa: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Exports(#[from] crate::models::exports::Error),
    #[error(transparent)]
    Format(#[from] format::Error),
}

pub struct Annotated {
    /// What the user should hear, a line each.
    pub notes: Vec<String>,
    /// The bytes of the index, if one was asked for.
    pub index: Option<Vec<u8>>,
}

/// What the analyses have found, before any of it is written.
pub struct Analysed {
    pub annotations: Annotations,
    pub notes: Vec<String>,
    hints: Option<llvm_aa::Hints>,
    code: Option<aa_schema::IndexedCode>,
}

/// Annotates a verified module that has no annotations.
pub fn annotate(
    module: Module,
    models: Models,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Annotated, Error> {
    let numbering = &Numbering::of(module);
    let Analysed {
        annotations,
        mut notes,
        hints,
        code,
    } = analyse(numbering, models, options, observer)?;
    observer.begin(Stage::Encode, "encode");
    let encoded = format::encode(module, &annotations, options.layout)?;
    notes.extend(encoded.notes.iter().cloned());
    if let Some(hints) = hints {
        observer.begin(Stage::Encode, "attach LLVM's alias scopes");
        hints.attach(numbering, encoded.header.fingerprint);
    }
    let index = code.map(|code| {
        observer.begin(Stage::Encode, "build the index");
        code.index(&encoded.header, &annotations)
    });
    rayon::spawn(move || drop(annotations));
    let index = index.transpose()?;
    Ok(Annotated { notes, index })
}

/// Analyses a verified module, and leaves it as it is.
pub fn analyse(
    numbering: &Numbering,
    mut models: Models,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Analysed, Error> {
    let mut program = prepare(numbering, &models, &|phase| {
        observer.begin(Stage::Lower, phase)
    });
    let mut config = options.config.clone();
    config.exports.restrict(&mut program)?;
    let (closed_world, world_reason) = config.exports.decide(&program, &models, options.world);
    config.closed_world = closed_world;
    models.adapt(&program, closed_world);
    let excepted = config.exceptions.place(numbering, &mut config.assumptions);
    let run = recorded::record(
        &config,
        &options.model_files,
        models.user_texts(),
        world_reason,
    );
    let mut notes = vec![world_note(&run)];
    notes.extend(models.warnings(&program));
    notes.extend(excepted);

    // The other analyses rest on a points-to result even where none is to be stored.
    let stores_points_to = config.analyses.iter().any(|it| it.is_points_to());
    if !stores_points_to {
        config.analyses.splice(..0, passes::basis(&config.analyses));
    }
    let reads_types = config.reads_source_types();
    if reads_types {
        observer.begin(Stage::Lower, "read debug info");
        program.debug = frontend::debug_info(numbering);
    }
    let mut outcomes: Vec<Outcome> = Vec::new();
    observer.begin(Stage::PointsTo, "start the solver");
    let (debug, code) = rayon::in_place_scope(|scope| {
        scope.spawn(|_| {
            let begin = |phase: &str| observer.begin(Stage::PointsTo, phase);
            outcomes = crate::points_to::analyse(&program, &models, &config, &begin);
        });
        let read = || {
            aside(observer, "read debug info", || {
                frontend::debug_info(numbering)
            })
        };
        let debug = (!reads_types).then(read);
        let outline = || {
            aside(observer, "outline the code", || {
                aa_schema::IndexedCode::of(numbering.module)
            })
        };
        (debug, options.index.then(outline))
    });
    if let Some(debug) = debug {
        program.debug = debug;
    }

    observer.begin(Stage::Facts, "name objects and fields");
    for outcome in &mut outcomes {
        describe::describe(&program, &mut outcome.answers);
    }
    let given = passes::Given {
        program: &program,
        models: &models,
        config: &config,
        outcome: outcomes.first(),
        equalities: Vec::new(),
    };
    let mut facts = passes::run(given, |name| observer.begin(Stage::Facts, name));
    let mut points_to: Vec<_> = outcomes.into_iter().map(|it| it.answers).collect();

    let reports = (points_to.iter().map(|it| (&it.name, &it.report)))
        .chain(facts.iter().map(|it| (&it.name, &it.report)));
    notes.extend(reports.filter_map(|(name, report)| fallback_note(&program, name, report)));
    let hints = points_to.first().filter(|_| options.llvm_aa).map(|best| {
        observer.begin(Stage::Facts, "choose LLVM's alias scopes");
        llvm_aa::Hints::choose(&program, best)
    });
    match stores_points_to {
        true => facts.extend(crate::models::transfers::record(&program, &models)),
        false => points_to.clear(),
    }
    notes.extend(
        points_to
            .first()
            .and_then(|best| width::note(&program, best)),
    );
    let access_types = crate::points_to::access_types(&program, &config);
    rayon::spawn(move || drop(program));

    let annotations = Annotations {
        run,
        points_to,
        facts,
        access_types,
    };
    Ok(Analysed {
        annotations,
        notes,
        hints,
        code,
    })
}

/// The program that the analyses read, without its debug info. `begin` is told each phase.
pub(crate) fn prepare(code: &Numbering, models: &Models, begin: &dyn Fn(&str)) -> Program {
    begin("lower");
    let mut program = frontend::code(code);
    let is_modelled_so = |it: &_| models.function(it).is_some_and(|model| model.returns_twice);
    crate::ir::returns_twice::mark(&mut program, is_modelled_so);
    begin("promote stack slots");
    promote::promote(&mut program);
    program
}

fn aside<T>(observer: &dyn Observer, name: &str, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = work();
    observer.aside(name, start.elapsed());
    result
}

fn world_note(run: &Run) -> String {
    let world = if run.closed_world { "closed" } else { "open" };
    format!("the world is {world}, because {}", run.world_reason)
}

/// Says which functions an analysis left at a coarser answer, and for which budgets.
fn fallback_note(program: &Program, analysis: &str, report: &Report) -> Option<String> {
    let functions: BTreeSet<u32> = report.fallbacks.iter().map(|&(it, _)| it).collect();
    if functions.is_empty() {
        return None;
    }
    let mut budgets: BTreeMap<&str, usize> = BTreeMap::new();
    for (_, budget) in &report.fallbacks {
        *budgets.entry(budget).or_default() += 1;
    }
    let budgets: Vec<_> = (budgets.iter().map(|(name, n)| format!("{name}: {n}"))).collect();
    let name = |&it: &u32| describe::function_name(program, FunctionId::from_u32(it));
    let mut names: Vec<_> = functions.iter().take(NAMED_FALLBACKS).map(name).collect();
    if functions.len() > NAMED_FALLBACKS {
        names.push(format!("and {} more", functions.len() - NAMED_FALLBACKS));
    }
    Some(format!(
        "{analysis}: {} of {} functions fell back to a coarser answer ({}): {}; --budget allows more work",
        functions.len(),
        program
            .functions
            .values()
            .filter(|f| f.is_defined())
            .count(),
        budgets.join(", "),
        names.join(", "),
    ))
}
