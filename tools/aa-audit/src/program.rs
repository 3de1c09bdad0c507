//! Builds the instrumented program and runs it.

use crate::error::Error;
use aa_command::{Supervised, Temporary};
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

const RUNTIME: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/runtime.o"));

/// The files of one audit.
pub struct Folder {
    path: PathBuf,
    _removed_at_end: Option<Temporary>,
}

fn temporary_folder() -> Result<Temporary, Error> {
    Temporary::folder().map_err(Error::io(&std::env::temp_dir()))
}

impl Folder {
    /// A temporary folder, or else `kept`.
    pub fn new(kept: Option<&Path>) -> Result<Folder, Error> {
        let temporary = match kept {
            Some(kept) => std::fs::create_dir_all(kept)
                .map(|()| None)
                .map_err(Error::io(kept))?,
            None => Some(temporary_folder()?),
        };
        let path = temporary
            .as_ref()
            .map(Temporary::path)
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

    pub fn files(&self) -> [PathBuf; 5] {
        [
            self.bitcode(),
            self.program(),
            self.plan(),
            self.log(),
            self.runtime(),
        ]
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
    let mut command = Command::new(compiler);
    command
        // Else a call that never returns may end its function, and return to the start of the next.
        .args(["-mllvm", "-trap-unreachable"])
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
        .env("TMPDIR", &folder.path)
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::piped());
    let output = Supervised::spawn(&mut command)
        .and_then(|(child, _supervised)| child.wait_with_output())
        .map_err(|cause| Error::NoCompiler(compiler.to_string_lossy().into_owned(), cause))?;
    match output.status.success() {
        true => Ok(()),
        false => Err(Error::Link(complaint(&String::from_utf8_lossy(
            &output.stderr,
        )))),
    }
}

/// How a run ended.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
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

/// Runs the program under its module's name.
pub fn run(
    folder: &Folder,
    name: &OsStr,
    arguments: &[OsString],
    limit: Option<Duration>,
) -> Result<Ending, Error> {
    let mut command = Command::new(folder.program());
    wait_for(command.arg0(name).args(arguments), limit).map_err(Error::io(&folder.program()))
}

/// A word with `path` for each `{}`.
fn with_path(word: &OsStr, path: &Path) -> OsString {
    let (mut rest, mut filled) = (word.as_bytes(), Vec::new());
    while let Some(at) = rest.windows(2).position(|pair| pair == b"{}") {
        filled.extend([&rest[..at], path.as_os_str().as_bytes()].concat());
        rest = &rest[at + 2..];
    }
    filled.extend(rest);
    OsString::from_vec(filled)
}

/// Runs the user's command, which gets a path to the program that ends in its module's name.
pub fn run_by_command(
    folder: &Folder,
    name: &OsStr,
    words: &[OsString],
    limit: Option<Duration>,
) -> Result<Ending, Error> {
    let parent = temporary_folder()?;
    let path = parent.path().join(name);
    std::os::unix::fs::symlink(folder.program(), &path).map_err(Error::io(&path))?;
    let mut words = words.iter().map(|word| with_path(word, &path));
    let mut command = Command::new(words.next().unwrap_or_default());
    command.args(words).env("AA_AUDIT_PROGRAM", &path);
    wait_for(&mut command, limit).map_err(Error::io(command.get_program().as_ref()))
}

/// Kills a process and its descendants. They get no group of their own to kill, since that would
/// take the terminal from them.
fn kill_tree(root: u32) {
    use rustix::process::{Pid, Signal, kill_process};
    let send = |process: u32, signal| {
        let _ = Pid::from_raw(process as i32).map(|it| kill_process(it, signal));
    };
    let (mut tree, mut next) = (vec![root], 0);
    while let Some(&process) = tree.get(next) {
        next += 1;
        // Or it could start another child after the list is read.
        send(process, Signal::STOP);
        let threads = std::fs::read_dir(format!("/proc/{process}/task"));
        for thread in threads.into_iter().flatten().flatten() {
            let list = std::fs::read_to_string(thread.path().join("children")).unwrap_or_default();
            tree.extend(list.split_whitespace().flat_map(str::parse::<u32>));
        }
    }
    for process in tree {
        send(process, Signal::KILL);
    }
}

fn wait_for(command: &mut Command, limit: Option<Duration>) -> std::io::Result<Ending> {
    const POLL: Duration = Duration::from_millis(10);
    let started = Instant::now();
    // Ctrl-C ends the program and not its audit, which is how one audits a server.
    let (mut child, _supervised) = Supervised::spawn_interruptible(command)?;
    let mut timed_out = false;
    while limit.is_some() && !timed_out && child.try_wait()?.is_none() {
        std::thread::sleep(POLL);
        timed_out = Some(started.elapsed()) >= limit;
    }
    if timed_out {
        kill_tree(child.id());
    }
    let status = child.wait()?;
    Ok(Ending::new(status, timed_out && status.code().is_none()))
}
