//! The causes of lost precision. Only aa-why has a solver to find them with.

use super::data::{ValueId, value_id};
use crate::commands::Session;
use serde::{Deserialize, Serialize};
use std::process::{Command, Stdio};

#[derive(Serialize, Deserialize)]
pub struct Cause {
    kind: String,
    weight: f64,
    text: String,
    remedy: Option<String>,
    position: Option<String>,
    #[serde(skip_serializing)]
    instruction: Option<String>,
    #[serde(skip_serializing)]
    function: Option<String>,
    #[serde(skip_deserializing)]
    at: Option<ValueId>,
}

/// Runs the aa-why that lies beside this command. The error says why there are no causes.
pub fn ask(session: &Session) -> Result<Vec<Cause>, String> {
    #[derive(Deserialize)]
    struct Answer {
        causes: Vec<Cause>,
    }
    if !session.file.is_file() {
        return Err("aa-why cannot read the input again".into());
    }
    let program = std::env::current_exe()
        .map_err(|it| it.to_string())?
        .with_file_name("aa-why");
    let mut command = Command::new(&program);
    command.args(session.analysis.iter().flat_map(|&it| ["--analysis", it]));
    command
        .args(["--json", "--"])
        .arg(session.file)
        .stdin(Stdio::null());
    let output = command
        .output()
        .map_err(|it| format!("{}: {it}", program.display()))?;
    let complaint = |_| String::from_utf8_lossy(&output.stderr).trim().to_owned();
    let Answer { mut causes } = serde_json::from_slice(&output.stdout).map_err(complaint)?;
    for cause in &mut causes {
        let value = (cause.instruction.as_ref()).and_then(|it| session.reader.value(it).ok());
        let function = (cause.function.as_ref()).and_then(|it| session.reader.function(it).ok());
        let entry = function
            .filter(|it| it.is_defined())
            .map(|it| (it.index(), -1));
        cause.at = value.and_then(value_id).or(entry);
    }
    Ok(causes)
}
