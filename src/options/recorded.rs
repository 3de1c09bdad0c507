//! A run's choices as the header records them, and back, so that `aa-why` can repeat the run.

use crate::models::assumptions::Assumption;
use crate::options::{Analysis, Config};
use aa_schema::Header;
use aa_schema::model::Run;

pub const PRODUCER: &str = concat!("aa-annotate ", env!("CARGO_PKG_VERSION"));

const ANALYSIS: &str = "analysis";
const CONTEXT_DEPTH: &str = "context-depth";
const BUDGET: &str = "budget";
const MEMORY_LIMIT: &str = "memory-limit";
const IGNORE_TYPES: &str = "ignore-types";
const EXCEPTION: &str = "exception";
const ENTRY: &str = "entry";
const EXPORTS: &str = "exports";
const MODELS: &str = "models";
const MODELS_TEXT: &str = "models-text";

/// `model_files` are the names of the files that had `model_texts`.
pub fn record(
    config: &Config,
    model_files: &[String],
    model_texts: &[String],
    world_reason: String,
) -> Run {
    let analyses: Vec<&str> = config.analyses.iter().map(|it| it.name()).collect();
    let mut options = vec![
        (ANALYSIS, analyses.join(",")),
        (CONTEXT_DEPTH, config.context_depth.to_string()),
        (BUDGET, config.budget.to_string()),
    ];
    options.extend((config.memory_limit).map(|bytes| (MEMORY_LIMIT, bytes.to_string())));
    options.extend((config.ignore_types).then(|| (IGNORE_TYPES, true.to_string())));
    options.extend((config.exceptions.listed().iter()).map(|it| (EXCEPTION, it.to_string())));
    options.extend((config.exports.entries.iter()).map(|name| (ENTRY, name.clone())));
    options.extend((config.exports.symbols.iter()).map(|name| (EXPORTS, name.clone())));
    options.extend(model_files.iter().map(|name| (MODELS, name.clone())));
    options.extend(model_texts.iter().map(|text| (MODELS_TEXT, text.clone())));
    Run {
        producer: PRODUCER.to_owned(),
        options: (options.into_iter().map(|it| (it.0.to_owned(), it.1))).collect(),
        assumptions: config.assumptions.iter().map(|it| it.name()).collect(),
        closed_world: config.closed_world,
        world_reason,
    }
}

pub struct Recorded<'r> {
    /// It names no analysis: the file says which it holds.
    pub config: Config,
    pub model_files: Vec<&'r str>,
    /// Empty if the producer recorded only the names.
    pub model_texts: Vec<&'r str>,
}

/// A choice that this version cannot repeat.
#[derive(Debug, thiserror::Error)]
#[error("it was annotated with `{0}`, which this version does not know")]
pub struct Unknown(String);

pub fn restore(header: Header<'_>) -> Result<Recorded<'_>, Unknown> {
    let assumption =
        |name: &String| Assumption::named(name).ok_or_else(|| Unknown(format!("--assume {name}")));
    let assumptions = header.assumptions().iter().map(assumption);
    let mut recorded = Recorded {
        config: Config {
            analyses: Vec::new(),
            closed_world: header.is_closed_world(),
            assumptions: assumptions.collect::<Result<_, _>>()?,
            ..Config::default()
        },
        model_files: Vec::new(),
        model_texts: Vec::new(),
    };
    for (name, value) in header.options() {
        let unknown = || Unknown(format!("--{name} {value}"));
        match name {
            ANALYSIS => {}
            CONTEXT_DEPTH => {
                recorded.config.context_depth = value.parse().map_err(|_| unknown())?
            }
            BUDGET => recorded.config.budget = value.parse().map_err(|_| unknown())?,
            MEMORY_LIMIT => {
                recorded.config.memory_limit = Some(value.parse().map_err(|_| unknown())?)
            }
            IGNORE_TYPES => recorded.config.ignore_types = value.parse().map_err(|_| unknown())?,
            EXCEPTION => (recorded.config.exceptions).add(value.parse().map_err(|_| unknown())?),
            ENTRY => recorded.config.exports.entries.push(value.to_owned()),
            EXPORTS => recorded.config.exports.symbols.push(value.to_owned()),
            MODELS => recorded.model_files.push(value),
            MODELS_TEXT => recorded.model_texts.push(value),
            _ => return Err(unknown()),
        }
    }
    Ok(recorded)
}

/// The points-to analysis that is stored under this name.
pub fn analysis(name: &str) -> Result<Analysis, Unknown> {
    let mut all = Analysis::ALL.into_iter().filter(|it| it.is_points_to());
    (all.find(|it| it.name() == name)).ok_or_else(|| Unknown(format!("--analysis {name}")))
}
