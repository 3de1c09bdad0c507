//! Lists the root causes of lost precision, each with a remedy.

use super::names::Site;
use super::rerun::Rerun;
use super::{Output, Result};
use crate::ir::{ConstKind, FunctionId, Op, Operand, TypeKind};
use crate::models::assumptions::Assumption;
use crate::models::plain;
use crate::options::Analysis;
use crate::points_to::trace::{Cause, CauseKind, ProgramPoint};
use aa_schema::model::Symbol;
use serde::Serialize;

const CAUSES_IN_TEXT: usize = 10;
/// A cause of a smaller share is not worth a line.
const LEAST_WEIGHT: f64 = 0.0005;

#[derive(Serialize)]
struct Answer<'r> {
    causes: Vec<Ranked<'r>>,
    analysis: &'static str,
}

#[derive(Serialize)]
struct Ranked<'r> {
    #[serde(flatten)]
    site: Site<'r>,
    weight: f64,
    #[serde(flatten)]
    advice: Advice,
}

#[derive(Default, Serialize)]
struct Advice {
    kind: &'static str,
    text: String,
    remedy: String,
    /// The options of `aa-annotate` that the remedy names first.
    flags: Vec<String>,
    /// The line for a models file that it names.
    model: Option<String>,
}

impl Advice {
    fn new(kind: &'static str, text: impl Into<String>, remedy: impl Into<String>) -> Advice {
        Advice {
            kind,
            text: text.into(),
            remedy: remedy.into(),
            ..Advice::default()
        }
    }

    /// Ends the remedy with options.
    fn with_flags(mut self, flags: &str) -> Advice {
        self.remedy += &format!(" {flags}");
        self.flags = flags.split(' ').map(str::to_owned).collect();
        self
    }

    /// Ends the remedy with a model.
    fn with_model(mut self, model: String) -> Advice {
        self.remedy += &format!(", put this in a file for --models: {model}");
        self.model = Some(model);
        self
    }
}

/// What makes causes one.
#[derive(PartialEq, Eq, Hash)]
enum Group {
    Kind(CauseKind),
    /// Inlined copies of one piece of source.
    Source(&'static str, String),
    Alone(Cause),
}

pub fn rank(rerun: &Rerun, top: Option<usize>, out: &mut Output) -> Result<()> {
    // Unification has no steps to blame, so the rest is told of the analysis that is next.
    let analysis = rerun.analysis.max(Analysis::Andersen);
    let types = rerun.object_types()?;
    let (found, targets) = rerun.solve(analysis, |mut solved| {
        let causes = (solved.analysis != Analysis::Steensgaard)
            .then(|| solved.causes(&|object| types.get(object).copied(), |it| group(rerun, it)));
        (causes, solved.target_count())
    })?;
    let (mut causes, mut share) = (Vec::new(), 1.0);
    if found.is_none() {
        let text = "the memory limit left only steensgaard, which gives both sides of each \
                    assignment the same answer";
        causes.push(Ranked {
            site: rerun.site(ProgramPoint::Outside),
            weight: 1.0,
            advice: Advice::new("unification", text, "annotate with a higher --memory-limit"),
        });
    } else if analysis != rerun.analysis {
        let unified = rerun.solve(rerun.analysis, |mut solved| solved.target_count())?;
        share = (targets / unified).min(1.0);
        let text = "steensgaard gives both sides of each assignment the same answer";
        causes.push(Ranked {
            site: rerun.site(ProgramPoint::Outside),
            weight: 1.0 - share,
            advice: Advice::new("unification", text, "annotate with").with_flags("--analysis full"),
        });
    }
    let found = found
        .into_iter()
        .flatten()
        .take_while(|it| it.1 >= LEAST_WEIGHT);
    causes.extend(found.map(|(cause, weight)| Ranked {
        site: rerun.site(place(rerun, cause)),
        weight: weight * share,
        advice: advice(rerun, cause),
    }));
    causes.retain(|cause| cause.weight >= LEAST_WEIGHT);
    causes.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    (causes.iter_mut()).for_each(|cause| cause.weight = (cause.weight * 1e4).round() / 1e4);
    let count = causes.len();
    causes.truncate(top.unwrap_or(if out.is_json { count } else { CAUSES_IN_TEXT }));
    if out.is_json {
        let analysis = rerun.analysis.name();
        return out.json(&Answer { causes, analysis });
    }
    if count == 0 {
        return out.line("no cause of lost precision was found");
    }
    out.line(
        "causes of lost precision, by the share of pointers' targets that arise through each:",
    )?;
    for Ranked {
        site,
        weight,
        advice,
    } in &causes
    {
        let (percent, heading) = (100.0 * weight, site.heading());
        out.line("")?;
        out.line(format_args!("{percent:5.1}%  {heading}: {}", advice.kind))?;
        out.line(format_args!("        {}", advice.text))?;
        out.line(format_args!("        remedy: {}", advice.remedy))?;
    }
    if count > causes.len() {
        out.line("")?;
        out.line(format_args!(
            "and {} more; --top {count} lists all",
            count - causes.len()
        ))?;
    }
    Ok(())
}

fn group(rerun: &Rerun, cause: Cause) -> Group {
    use CauseKind::*;
    match cause.kind {
        NoModel(_) | NoVariableModel(_) | EscapingModel(_) | OpenWorld | VersionBudget | Pieces => {
            Group::Kind(cause.kind)
        }
        kind => match rerun.site(cause.place).position {
            Some(position) if matches!(cause.place, ProgramPoint::Value(..)) => {
                Group::Source(kind_name(kind), position)
            }
            _ => Group::Alone(cause),
        },
    }
}

fn kind_name(kind: CauseKind) -> &'static str {
    use CauseKind::*;
    match kind {
        Index { .. } | Walk | Length | Arithmetic => "lost-offset",
        Pieces => "pointer-in-pieces",
        IntegerToPointer => "integer-to-pointer",
        NoModel(_) | NoVariableModel(_) => "no-model",
        EscapingModel(_) | Assembly | UnknownCode => "unknown-code",
        OpenWorld => "open-world",
        Allocator(_) => "allocator",
        MergedContexts(_) => "merged-contexts",
        ContextBudget(_) | VersionBudget => "budget",
    }
}

/// What the loader does for a symbol is shown where the program first names it.
fn place(rerun: &Rerun, cause: Cause) -> ProgramPoint {
    let symbol = match (cause.kind, cause.place) {
        (CauseKind::OpenWorld, _) if !was_asked_open(rerun) => rerun.foreign.first().copied(),
        (CauseKind::NoVariableModel(id), _) => Some(Symbol::Variable(id.as_u32())),
        (CauseKind::NoModel(id) | CauseKind::EscapingModel(id), ProgramPoint::Function(_)) => {
            Some(Symbol::Function(id.as_u32()))
        }
        _ => None,
    };
    (symbol.and_then(|symbol| first_use(rerun, symbol))).unwrap_or(cause.place)
}

fn was_asked_open(rerun: &Rerun) -> bool {
    rerun.reader.header().world_reason().starts_with("--")
}

fn first_use(rerun: &Rerun, symbol: Symbol) -> Option<ProgramPoint> {
    let program = &rerun.program;
    let names_it = |op: &Op| {
        let mut found = false;
        op.for_each_operand(|operand| {
            found |= matches!(operand, Operand::Const(id)
                if matches!(program.constants[id].kind, ConstKind::Symbol(it) if it == symbol));
        });
        found
    };
    program.functions.iter().find_map(|(id, function)| {
        let (user, _) = function.values.iter().find(|it| names_it(&it.1.op))?;
        Some(ProgramPoint::Value(id, user))
    })
}

fn advice(rerun: &Rerun, cause: Cause) -> Advice {
    let (config, name) = (&rerun.config, |id| rerun.function_name(id));
    let new = |text: &str, remedy: &str| Advice::new(kind_name(cause.kind), text, remedy);
    let or_assume = |mut advice: Advice, assumption: Assumption, condition: &str| {
        if config.assumes(assumption) {
            return advice;
        }
        advice.remedy += &format!("; or, if {condition}, annotate with");
        advice.with_flags(&format!("--assume {}", assumption.name()))
    };
    // That rule needs the object's type, so it may not help.
    let or_types = |mut advice: Advice| {
        if !config.assumes(Assumption::ArrayBounds) {
            let rule = Assumption::ArrayBounds.name();
            advice.remedy += &format!("; in a struct of known type, --assume {rule} bounds it");
        }
        advice
    };
    let has_contexts = matches!(rerun.analysis, Analysis::Context | Analysis::Full);
    let more_budget = format!("--budget {}", (config.budget * 8.0).max(1.0));
    match cause.kind {
        CauseKind::Index {
            length: Some(length),
        } => or_assume(
            new(
                "this index is not known to stay in its array, so it reaches the fields around it",
                &format!("bound the index here, as `(size_t)i % {length}` does"),
            ),
            Assumption::FieldBounds,
            "no index leaves its array",
        ),
        CauseKind::Index { length: None } => or_types(new(
            "nothing bounds this offset, so it reaches the other fields of its objects",
            "bound the offset here, or give the array an allocation of its own",
        )),
        CauseKind::Walk => or_types(new(
            "this pointer steps on without a known end, so it reaches the other fields of its objects",
            "index the array with a bounded counter, or give it an allocation of its own",
        )),
        CauseKind::Length => or_types(new(
            "this call takes bytes up to an unknown end, so it reaches the fields that follow them",
            "pass a length with a constant bound, or give the buffer an allocation of its own",
        )),
        CauseKind::Arithmetic => or_assume(
            new(
                "this arithmetic on what may be an address keeps its object and loses its offset",
                "compute on an offset, and add that to the pointer",
            ),
            Assumption::PlainNumbers,
"only arithmetic that is visibly on an address gives one",
        ),
        CauseKind::Pieces => new(
            "narrow loads such as this one may take a part of an address, so numbers carry addresses",
            "if no pointer is copied in narrower pieces, annotate with",
        )
        .with_flags(&format!("--assume {}", Assumption::WholePointers.name())),
        CauseKind::IntegerToPointer => or_assume(new(
            "a number becomes a pointer here, which may then address external memory",
            "keep the value in a pointer, and add numbers to it as offsets",
        ), Assumption::NoForgedPointers, "no number is used as an address unless it came from one"),
        CauseKind::NoModel(id) => new(
            &format!("{} has no model, so all that it is handed escapes", name(id)),
            "link its bitcode in; or, if it keeps and calls nothing",
        )
        .with_model(harmless_model(rerun, id)),
        CauseKind::NoVariableModel(id) => {
            let name = plain(&rerun.program.variables[id].name);
            new(
                &format!("{name} is only declared, so unknown code shares it"),
                "link its bitcode in; or, if it holds only a library's own data",
            )
            .with_model(format!("variable {}: external | number", quoted(name)))
        }
        CauseKind::EscapingModel(id) => new(
            &format!("the model of {} hands its arguments to unknown code", name(id)),
            "if here it keeps and calls nothing",
        )
        .with_model(harmless_model(rerun, id)),
        CauseKind::Assembly => new(
            "this assembly is unknown code, so all that it is handed escapes",
            "build without it, or move it to a function that has a model",
        ),
        CauseKind::UnknownCode if cause.place == ProgramPoint::Outside => new(
            "the system knows symbols of the module by name, or by their section",
            "make them internal: opt -passes=internalize -internalize-public-api-list=main",
        ),
        CauseKind::UnknownCode => new(
            "this may run code that the module does not name",
            "link that code's bitcode in, and call it by name",
        ),
        CauseKind::OpenWorld => new(
            &format!(
                "every exported symbol escapes, because {}",
                rerun.reader.header().world_reason()
            ),
            match rerun.reader.function("main").is_ok_and(|it| it.is_defined()) {
                true => "link the missing bitcode in; or, if no other code names this module's symbols, annotate with",
                false => "link in a main that uses the library, and annotate with",
            },
        )
        .with_flags("--world closed"),
        CauseKind::Allocator(id) => new(
            &format!("{} looks like an allocator, but its callers all get the same object", name(id)),
            "if no two of its live results overlap",
        )
        .with_model(pool_model(rerun, id)),
        CauseKind::MergedContexts(id) => {
            let text = format!("{} is analysed once for several callers, which share what it is given or makes", name(id));
            match has_contexts {
                true => new(&text, "inline it, or clear the causes above it and annotate with")
                    .with_flags(&format!("--context-depth {}", config.context_depth.saturating_add(2))),
                false => new(&text, "annotate with").with_flags("--analysis full"),
            }
        }
        CauseKind::ContextBudget(id) => new(
            &format!("the budget ran out before the callers of {} were told apart", name(id)),
            "annotate with",
        )
        .with_flags(&more_budget),
        CauseKind::VersionBudget => new(
            "the budget ran out, so loads such as this one also see overwritten values",
            "annotate with",
        )
        .with_flags(&more_budget),
    }
}

fn quoted(name: &str) -> String {
    match name
        .chars()
        .all(|it| it.is_ascii_alphanumeric() || it == '_')
    {
        true => name.to_owned(),
        false => format!("\"{name}\""),
    }
}

/// It reads through its pointers, writes numbers through them, and allocates any that it returns.
fn harmless_model(rerun: &Rerun, id: FunctionId) -> String {
    let (program, function) = (&rerun.program, &rerun.program.functions[id]);
    let is_pointer = |ty| matches!(program.types[ty].kind, TypeKind::Pointer { .. });
    let (mut parameters, mut effects) = (Vec::new(), Vec::new());
    for (number, (attributes, value)) in
        (1..).zip(function.parameters.iter().zip(function.values.values()))
    {
        if !is_pointer(value.ty) {
            parameters.push("_".to_owned());
            continue;
        }
        parameters.push(format!("p{number}"));
        effects.push(format!("read p{number}[..]"));
        effects.extend((!attributes.no_write).then(|| format!("write p{number}[..]")));
    }
    if is_pointer(function.result) {
        effects.push("allocate ..; return new | null".into());
    }
    if effects.is_empty() {
        effects.push("nothing".into());
    }
    let name = quoted(plain(&function.name));
    format!("{name}({}): {}", parameters.join(", "), effects.join("; "))
}

/// Which number is the size cannot be told, and a wrong one would be unsound.
fn pool_model(rerun: &Rerun, id: FunctionId) -> String {
    format!(
        "{}(): pool ..",
        quoted(plain(&rerun.program.functions[id].name))
    )
}
