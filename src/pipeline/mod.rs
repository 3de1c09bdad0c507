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
use crate::ir::{FunctionId, Program, discard};
use crate::models::world::World;
use crate::models::{Models, transfers};
use crate::options::Config;
use crate::options::recorded;
use crate::points_to::{self, MEMORY_LIMIT, Outcome};
use aa_llvm::{Module, Numbering};
use aa_schema::IndexedCode;
use aa_schema::format::{self, Encoder, Layout};
use aa_schema::model::{Annotations, PointsTo, Report, Run};
use rayon::prelude::*;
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
    /// The size of the one bitcode file that the module was read from.
    pub file_size: Option<u64>,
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

/// Annotates a verified module, in place of any annotations that it has.
pub fn annotate(
    module: Module,
    models: Models,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Annotated, Error> {
    let numbering = &Numbering::of(module);
    let meanwhile = || {
        let survey = || Encoder::new(module, options.file_size);
        let encoder = aside(observer, "survey the code", survey);
        let outline = || aside(observer, "outline the code", || IndexedCode::of(module));
        (encoder, options.index.then(outline))
    };
    let (basis, solved, (encoder, code)) = solve(numbering, models, options, observer, meanwhile)?;
    let (mut notes, mut hints) = (Vec::new(), None);
    let rest = || {
        let rest;
        (rest, notes, hints) = basis.build_on(&solved, options, observer);
        observer.begin(Stage::Encode, "encode");
        rest
    };
    let points_to = Vec::from_iter(solved.stored().map(|it| &it.answers));
    let (encoded, rest) = encoder.write(&solved.run, &points_to, options.layout, rest)?;
    notes.extend(encoded.notes.iter().cloned());
    if let Some(hints) = hints {
        observer.begin(Stage::Encode, "attach LLVM's alias scopes");
        hints.attach(numbering, encoded.header.fingerprint);
    }
    let annotations = solved.with(rest);
    let index = code.map(|code| {
        observer.begin(Stage::Encode, "build the index");
        code.index(&encoded.header, &annotations)
    });
    discard(annotations);
    let index = index.transpose()?;
    Ok(Annotated { notes, index })
}

/// Analyses a verified module, and leaves it as it is. Gives the notes for the user too.
pub fn analyse(
    numbering: &Numbering,
    models: Models,
    options: &Options,
) -> Result<(Annotations, Vec<String>), Error> {
    let (basis, solved, ()) = solve(numbering, models, options, &(), || ())?;
    let (rest, notes, _) = basis.build_on(&solved, options, &());
    Ok((solved.with(rest), notes))
}

/// What the analyses read. It is freed when the last of them ends.
struct Basis {
    program: Program,
    models: Models,
    config: Config,
    notes: Vec<String>,
}

/// What the points-to analyses have found.
struct Solved {
    run: Run,
    outcomes: Vec<Outcome>,
    /// False if they ran only for the sake of other analyses.
    is_stored: bool,
}

impl Solved {
    fn stored(&self) -> impl Iterator<Item = &Outcome> {
        self.outcomes.iter().filter(|_| self.is_stored)
    }

    fn with(self, (facts, access_types): format::Rest) -> Annotations {
        let stored = self.outcomes.into_iter().filter(|_| self.is_stored);
        Annotations {
            run: self.run,
            points_to: stored.map(|it| it.answers).collect(),
            facts,
            access_types,
        }
    }
}

/// Runs the points-to analyses, and on this thread `meanwhile`.
fn solve<T>(
    numbering: &Numbering,
    mut models: Models,
    options: &Options,
    observer: &dyn Observer,
    meanwhile: impl FnOnce() -> T,
) -> Result<(Basis, Solved, T), Error> {
    let mut config = options.config.clone();
    let read_debug_info = || {
        aside(observer, "read debug info", || {
            frontend::debug_info(numbering)
        })
    };
    let reads_types = config.reads_source_types();
    observer.begin(Stage::Lower, "lower");
    let mut program = lower(numbering, &models);
    observer.begin(Stage::Lower, "promote stack slots");
    let debug = beside(
        || promote::promote(&mut program),
        || reads_types.then(read_debug_info),
    )
    .1;
    program.debug = debug.unwrap_or_default();

    (config.exports).allow_for_plug_ins(&program, &models, options.world);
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
    let is_stored = config.analyses.iter().any(|it| it.is_points_to());
    if !is_stored {
        config.analyses.splice(..0, passes::basis(&config.analyses));
    }
    observer.begin(Stage::PointsTo, "start the solver");
    let begin = |phase: &str| observer.begin(Stage::PointsTo, phase);
    let (mut outcomes, (debug, made)) = beside(
        || points_to::analyse(&program, &models, &config, &begin),
        || ((!reads_types).then(read_debug_info), meanwhile()),
    );
    if let Some(debug) = debug {
        program.debug = debug;
    }
    observer.begin(Stage::Facts, "name objects and fields");
    outcomes
        .par_iter_mut()
        .for_each(|it| describe::describe(&program, &mut it.answers));
    let basis = Basis {
        program,
        models,
        config,
        notes,
    };
    Ok((
        basis,
        Solved {
            run,
            outcomes,
            is_stored,
        },
        made,
    ))
}

impl Basis {
    /// Runs the other analyses. Gives their records, all the notes, and the hints for LLVM.
    fn build_on(
        self,
        solved: &Solved,
        options: &Options,
        observer: &dyn Observer,
    ) -> (format::Rest, Vec<String>, Option<llvm_aa::Hints>) {
        let Basis {
            program,
            models,
            config,
            mut notes,
        } = self;
        let outcome = solved.outcomes.first();
        let given = passes::Given {
            program: &program,
            models: &models,
            config: &config,
            outcome,
            equalities: Vec::new(),
        };
        let best = solved.stored().next().map(|it| &it.answers);
        let (mut facts, (access_types, transfers, width)) = rayon::join(
            || passes::run(given, |name| observer.begin(Stage::Facts, name)),
            || {
                let transfers = best.and_then(|_| transfers::record(&program, &models));
                let width = best.and_then(|best| width::note(&program, best));
                (points_to::access_types(&program, &config), transfers, width)
            },
        );
        let points_to = solved.outcomes.iter().map(|it| &it.answers);
        let reports = (points_to.map(|it: &PointsTo| (&it.name, &it.report)))
            .chain(facts.iter().map(|it| (&it.name, &it.report)));
        notes.extend(reports.filter_map(|(name, report)| fallback_note(&program, name, report)));
        notes.extend(width);
        facts.extend(transfers);
        let hints = outcome.filter(|_| options.llvm_aa).map(|best| {
            observer.begin(Stage::Facts, "choose LLVM's alias scopes");
            llvm_aa::Hints::choose(&program, &best.answers)
        });
        // Freed here and now, its memory serves the encoder.
        drop(program);
        ((facts, access_types), notes, hints)
    }
}

/// Runs `pooled` on the pool, and `here` on this thread, which alone may touch LLVM.
fn beside<A: Send, B>(pooled: impl FnOnce() -> A + Send, here: impl FnOnce() -> B) -> (A, B) {
    let mut first = None;
    let second = rayon::in_place_scope(|scope| {
        scope.spawn(|_| first = Some(pooled()));
        here()
    });
    (first.expect("the scope has waited for it"), second)
}

fn lower(code: &Numbering, models: &Models) -> Program {
    let mut program = frontend::code(code);
    let is_modelled_so = |it: &_| models.function(it).is_some_and(|model| model.returns_twice);
    crate::ir::returns_twice::mark(&mut program, is_modelled_so);
    program
}

/// The program that the analyses read, without its debug info.
pub(crate) fn prepare(code: &Numbering, models: &Models) -> Program {
    let mut program = lower(code, models);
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
    let advice = match budgets.contains_key(MEMORY_LIMIT) {
        true => "a higher --memory-limit allows more",
        false => "--budget allows more work",
    };
    let budgets: Vec<_> = (budgets.iter().map(|(name, n)| format!("{name}: {n}"))).collect();
    let name = |&it: &u32| describe::function_name(program, FunctionId::from_u32(it));
    let mut names: Vec<_> = functions.iter().take(NAMED_FALLBACKS).map(name).collect();
    if functions.len() > NAMED_FALLBACKS {
        names.push(format!("and {} more", functions.len() - NAMED_FALLBACKS));
    }
    Some(format!(
        "{analysis}: {} of {} functions fell back to a coarser answer ({}): {}; {advice}",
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
