//! Builds the instrumented program and runs it.

use crate::error::Error;
use std::ffi::{OsStr, OsString};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

const RUNTIME: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/runtime.o"));

/// The files of one audit.
pub struct Folder {
    path: PathBuf,
    _removed_at_end: Option<tempfile::TempDir>,
}

impl Folder {
    /// A temporary folder, or else `kept`.
    pub fn new(kept: Option<&Path>) -> Result<Folder, Error> {
        let temporary = match kept {
            Some(kept) => std::fs::create_dir_all(kept)
                .map(|()| None)
                .map_err(Error::io(kept))?,
            None => Some(tempfile::tempdir().map_err(Error::io(&std::env::temp_dir()))?),
        };
        let path = temporary
            .as_ref()
            .map(|folder| folder.path())
            .or(kept)
            .unwrap_or(Path::new("."));
        // The program may change its working folder.
        let path = std::path::absolute(path).map_err(Error::io(path))?;
        Ok(Folder {
            path,
            _removed_at_end: temporary,
        })
    }

    pub fn bitcode(&self) -> PathBuf {
        self.path.join("audited.bc")
    }

    pub fn program(&self) -> PathBuf {
        self.path.join("audited")
    }

    pub fn plan(&self) -> PathBuf {
        self.path.join("audited.plan")
    }

    pub fn log(&self) -> PathBuf {
        self.path.join("audited.log")
    }

    fn runtime(&self) -> PathBuf {
        self.path.join("audited-runtime.o")
    }
}

/// The linker's complaints, as one line.
fn complaint(output: &str) -> String {
    const MOST_NAMES: usize = 5;
    let mut names: Vec<&str> = Vec::new();
    for line in output.lines() {
        let name = line
            .split_once("undefined reference to ")
            .or(line.split_once("undefined symbol: "));
        let name = name
            .map(|(_, name)| name.trim_matches(['`', '\'']))
            .filter(|name| !names.contains(name));
        names.extend(name);
    }
    if names.is_empty() {
        let mut lines = output.lines();
        return lines
            .clone()
            .find(|line| !line.contains("warning"))
            .or(lines.next())
            .unwrap_or("it failed")
            .to_owned();
    }
    let more = if names.len() > MOST_NAMES {
        " and more"
    } else {
        ""
    };
    names.truncate(MOST_NAMES);
    format!(
        "nothing defines {}{more}; name the library or file that does with --link",
        names.join(", ")
    )
}

pub fn link(folder: &Folder, compiler: &OsStr, more: &[OsString]) -> Result<(), Error> {
    std::fs::write(folder.runtime(), RUNTIME).map_err(Error::io(&folder.runtime()))?;
    let output = Command::new(compiler)
        // A fixed address would be so low that small numbers could pass for the program's globals.
        .args(["-O0", "-w", "-fPIE", "-pie", "-o"])
        .args([folder.program(), folder.bitcode()])
        .args(more)
        // After the user's files, so that a `malloc` among them wins. An ifunc resolver reaches the
        // runtime before calls can be bound lazily.
        .arg(folder.runtime())
        .args([
            "-Wl,-z,now",
            "-Wl,--as-needed",
            "-pthread",
            "-lstdc++",
            "-lm",
            "-ldl",
        ])
        .env("LC_ALL", "C")
        .stdin(Stdio::null())
        .output()
        .map_err(|cause| Error::NoCompiler(compiler.to_string_lossy().into_owned(), cause))?;
    match output.status.success() {
        true => Ok(()),
        false => Err(Error::Link(complaint(&String::from_utf8_lossy(
            &output.stderr,
        )))),
    }
}

/// How a run ended.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub struct Ending {
    pub exit_code: Option<i32>,
    pub signal: Option<i32>,
    pub timed_out: bool,
}

impl Ending {
    fn new(status: ExitStatus, timed_out: bool) -> Self {
        Ending {
            exit_code: status.code(),
            signal: status.signal(),
            timed_out,
        }
    }
}

pub fn run(
    folder: &Folder,
    name: &OsStr,
    arguments: &[OsString],
    limit: Option<Duration>,
) -> std::io::Result<Ending> {
    const POLL: Duration = Duration::from_millis(10);
    // Ctrl-C ends the program and not its audit, which is how one audits a server.
    static IS_IDLE: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
    IS_IDLE.store(false, Ordering::SeqCst);
    signal_hook::flag::register_conditional_default(signal_hook::consts::SIGINT, IS_IDLE.clone())?;
    let started = Instant::now();
    let mut child = Command::new(folder.program())
        .arg0(name)
        .args(arguments)
        .spawn()?;
    let mut timed_out = false;
    while limit.is_some() && !timed_out && child.try_wait()?.is_none() {
        std::thread::sleep(POLL);
        timed_out = Some(started.elapsed()) >= limit;
    }
    if timed_out {
        child.kill()?;
    }
    let status = child.wait()?;
    IS_IDLE.store(true, Ordering::SeqCst);
    Ok(Ending::new(status, timed_out && status.code().is_none()))
}
