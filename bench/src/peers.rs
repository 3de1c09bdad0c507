//! What simpler means give on a module: LLVM's own alias analyses, and matching signatures.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::measure::output;
use crate::rows::Figures;
use crate::signatures::{self, Calls};

/// The alias analyses of a real compile.
const PIPELINE: &str = "-aa-pipeline=basic-aa,scoped-noalias-aa,tbaa";

/// These take long and depend on the module alone, so they are kept in a file beside it.
#[derive(Serialize, Deserialize)]
pub struct Peers {
    /// The share of "may" among a store and another access of its function.
    pub llvm_local_share: Option<f64>,
    /// By the function that makes them.
    indirect_calls: BTreeMap<String, Calls>,
}

impl Peers {
    /// Only optimised C and C++ has the `!tbaa` that makes LLVM's share worth having.
    pub fn of(module: &Path, has_tags: bool) -> Result<Peers> {
        let file = module.with_extension("peers");
        let changed = |path: &Path| path.metadata().and_then(|it| it.modified()).ok();
        if changed(&file) > changed(module)
            && let Ok(kept) = serde_json::from_slice(&std::fs::read(&file)?)
        {
            return Ok(kept);
        }
        let text = output(
            Command::new("opt-22")
                .args(["-S", "-strip-debug"])
                .arg(module),
        )?
        .0;
        let peers = Peers {
            llvm_local_share: has_tags.then(|| local_share(module)).transpose()?,
            indirect_calls: signatures::indirect_calls(&text),
        };
        if let Err(error) = std::fs::write(&file, serde_json::to_vec(&peers)?) {
            eprintln!("cannot keep {}: {error}", file.display());
        }
        Ok(peers)
    }

    /// The mean number of targets that signatures give the indirect calls outside these functions.
    pub fn targets_per_call(&self, unreached: &HashSet<&str>) -> f64 {
        let is_reached = |it: &(&String, _)| !unreached.contains(it.0.as_str());
        let calls = || self.indirect_calls.iter().filter(is_reached).map(|it| it.1);
        let targets: u64 = calls().map(|it| it.targets).sum();
        targets as f64 / calls().map(|it| it.count).sum::<u64>().max(1) as f64
    }
}

/// The flag adds those pairs to the evaluator's usual ones.
fn local_share(module: &Path) -> Result<f64> {
    let all = aa_eval(module, &[PIPELINE, "-evaluate-aa-metadata"])?;
    let usual = aa_eval(module, &[PIPELINE])?;
    let pairs = all.values().sum::<f64>() - usual.values().sum::<f64>();
    Ok((all["may"] - usual["may"]) / pairs.max(1.0))
}

/// The `no`, `may` and `must` that LLVM's evaluator counts. A partial overlap is a definite answer,
/// so it counts as `must`.
pub fn aa_eval(module: &Path, options: &[&str]) -> Result<Figures> {
    let mut opt = Command::new("opt-22");
    opt.args(["-passes=aa-eval", "-disable-output"])
        .args(options);
    let report = output(opt.arg(module))?.1;
    let count = |answer: &str| -> Result<f64> {
        let label = format!(" {answer} alias responses");
        let line = report.lines().find_map(|line| line.split_once(&label));
        Ok(line
            .context("aa-eval printed no report")?
            .0
            .trim()
            .parse()?)
    };
    Ok(Figures::from([
        ("no".into(), count("no")?),
        ("may".into(), count("may")?),
        ("must".into(), count("must")? + count("partial")?),
    ]))
}
