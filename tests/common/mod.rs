//! What the tests that drive the commands share: the binaries, compilers and a scratch folder.
//!
//! ```ignore
//! let scratch = Scratch::new();
//! let module = scratch.compile(&scratch.write("a.c", "int main(void) {}"), &["-O2", "-g"]);
//! let annotated = scratch.annotate(&module, &["--analysis", "all"]);
//! let answer = dump_json("points-to", &annotated, &["main:%p"]);
//! ```
#![allow(dead_code, reason = "each test binary uses a different part")]

use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

/// The major version of the LLVM that this build uses.
pub fn llvm_major() -> u32 {
    aa_llvm::major_version()
}

/// Whether this build can load the bitcode of a source file. rustc writes that of LLVM 22.
pub fn can_load(source: impl AsRef<Path>) -> bool {
    llvm_major() >= 22 || source.as_ref().extension().is_none_or(|it| it != "rs")
}

/// A path relative to the root of the checkout.
pub fn checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// One of LLVM's commands, such as `opt` or `clang++`, in this build's version.
pub fn llvm_tool(name: &str) -> Command {
    Command::new(format!("{name}-{}", llvm_major()))
}

/// A shell starts its background jobs with some signals ignored, and our commands would leave them so.
pub fn interruptible(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new("/usr/bin/env");
    command.arg("--default-signal=HUP,INT,QUIT").arg(program);
    command
}

fn own_binary() -> &'static str {
    let path = option_env!("CARGO_BIN_EXE_aa-annotate");
    path.expect("Cargo builds the command only for the tests in tests/")
}

pub fn aa_annotate() -> Command {
    interruptible(own_binary())
}

pub fn aa_dump() -> Command {
    static PATH: OnceLock<PathBuf> = OnceLock::new();
    interruptible(PATH.get_or_init(|| sibling("aa-dump")))
}

pub fn aa_audit() -> Command {
    static PATH: OnceLock<PathBuf> = OnceLock::new();
    interruptible(PATH.get_or_init(|| sibling("aa-audit")))
}

/// Brings another package's binary up to date, which Cargo does not do for this package's tests.
/// `AA_BIN_DIR` names a folder of binaries to use instead.
fn sibling(name: &str) -> PathBuf {
    if let Some(folder) = std::env::var_os("AA_BIN_DIR") {
        return Path::new(&folder).join(name);
    }
    let own = Path::new(own_binary());
    let folder = own.parent().unwrap();
    let profile = match folder.file_name().unwrap().to_str().unwrap() {
        "debug" => "dev",
        other => other,
    };
    run(Command::new(env!("CARGO"))
        .current_dir(checkout(""))
        .args(["build", "--quiet", "--package", name, "--profile", profile])
        .arg("--no-default-features")
        .arg(format!("--features=llvm{}", llvm_major()))
        .arg("--target-dir")
        .arg(folder.parent().unwrap()));
    folder.join(name)
}

/// The program and arguments of `command`, started by a shell after `setup`.
pub fn after(setup: &str, command: &Command) -> Command {
    let mut shell = interruptible("sh");
    shell.arg("-c").arg(format!("{setup}; exec \"$0\" \"$@\""));
    // The signals are reset before `setup`, and not again.
    let words = [command.get_program()]
        .into_iter()
        .chain(command.get_args());
    shell.args(words.skip(2 * usize::from(command.get_program() == shell.get_program())));
    shell
}

/// How a command ended.
#[derive(Debug)]
pub struct Ended {
    /// `None` if a signal killed it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Ended {
    fn from(output: Output) -> Self {
        Ended {
            code: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into(),
            stderr: String::from_utf8_lossy(&output.stderr).into(),
        }
    }
}

impl Ended {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    /// Asserts exit code 1 and a single line on stderr that has all of `words`.
    #[track_caller]
    pub fn assert_refused(&self, words: &[&str]) {
        assert_eq!(self.code, Some(1), "{self:?}");
        assert_eq!(self.stderr.lines().count(), 1, "{self:?}");
        let is_bug = self.stderr.contains("internal error");
        assert_eq!(is_bug, words.contains(&"bug"), "{self:?}");
        for word in words {
            assert!(self.stderr.contains(word), "no {word:?} in {self:?}");
        }
    }
}

/// Runs a command that may fail.
#[track_caller]
pub fn attempt(command: &mut Command) -> Ended {
    match command.output() {
        Ok(output) => output.into(),
        Err(error) => panic!("cannot run {command:?}: {error}"),
    }
}

/// Runs a command that must succeed.
#[track_caller]
pub fn run(command: &mut Command) -> Ended {
    let ended = attempt(command);
    let Ended { stdout, stderr, .. } = &ended;
    assert_eq!(ended.code, Some(0), "{command:?}\n{stdout}{stderr}");
    ended
}

/// Runs `aa-dump COMMAND FILE ARGUMENTS`, which may fail.
#[track_caller]
pub fn dump(command: &str, file: &Path, arguments: &[&str]) -> Ended {
    attempt(aa_dump().arg(command).arg(file).args(arguments))
}

/// The answer of `aa-dump COMMAND FILE ARGUMENTS --json`, which must succeed.
#[track_caller]
pub fn dump_json(command: &str, file: &Path, arguments: &[&str]) -> Value {
    let mut dump = aa_dump();
    run(dump.arg(command).arg(file).args(arguments).arg("--json")).json()
}

/// The distinct objects in an answer of `points-to` or `contents`, sorted.
pub fn objects(answer: &Value) -> Vec<String> {
    let locations = answer["locations"].as_array().unwrap().iter();
    let name = |location: &Value| location["object"].as_str().unwrap().to_owned();
    let mut names: Vec<String> = locations.map(name).collect();
    names.sort();
    names.dedup();
    names
}

/// A folder that is removed when this is dropped.
pub struct Scratch {
    folder: tempfile::TempDir,
    files: AtomicU32,
}

impl Scratch {
    pub fn new() -> Self {
        Scratch {
            folder: tempfile::tempdir().unwrap(),
            files: AtomicU32::new(0),
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        std::fs::write(&path, contents).unwrap();
        path
    }

    /// The names in the folder, sorted.
    pub fn listing(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.folder.path()).unwrap();
        let mut names: Vec<_> =
            (entries.map(|it| it.unwrap().file_name().into_string().unwrap())).collect();
        names.sort();
        names
    }

    /// An unused path that is named after `source`.
    pub fn fresh(&self, source: &Path, extension: &str) -> PathBuf {
        let stem = source.file_stem().unwrap().to_string_lossy();
        let number = self.files.fetch_add(1, Ordering::Relaxed);
        self.path(&format!("{stem}-{number}.{extension}"))
    }

    /// Compiles a `.c`, `.cpp` or `.rs` file to bitcode. `flags` go to clang or rustc as they are.
    /// Rust gives the crate's own code only, without the standard library's.
    #[track_caller]
    pub fn compile(&self, source: &Path, flags: &[&str]) -> PathBuf {
        let (mut compiler, own_flags) = match source.extension().unwrap().to_str().unwrap() {
            "c" => (llvm_tool("clang"), "-c -emit-llvm"),
            "cpp" => (llvm_tool("clang++"), "-c -emit-llvm -std=c++17"),
            "rs" => (
                Command::new("rustc"),
                "--edition=2021 --emit=llvm-bc -Ccodegen-units=1",
            ),
            other => panic!("no compiler for .{other}"),
        };
        let module = self.fresh(source, "bc");
        compiler.args(own_flags.split(' ')).args(flags);
        run(compiler.arg(source).arg("-o").arg(&module));
        module
    }

    /// Runs `aa-annotate` with `options`, and gives the annotated module.
    #[track_caller]
    pub fn annotate(&self, module: &Path, options: &[&str]) -> PathBuf {
        let output = self.fresh(module, "bc");
        run(aa_annotate()
            .arg(module)
            .arg("-o")
            .arg(&output)
            .args(options));
        output
    }

    /// Links C or C++ bitcode and sources into a program, with libm and threads.
    #[track_caller]
    pub fn link(&self, inputs: &[&Path]) -> PathBuf {
        let program = self.fresh(inputs[0], "exe");
        let mut linker = llvm_tool("clang");
        linker.args(inputs).args(["-lstdc++", "-lm", "-pthread"]);
        run(linker.arg("-o").arg(&program));
        program
    }
}

/// A module as text, without the lines that name its file.
#[track_caller]
pub fn disassemble(module: &Path) -> String {
    let text = run(llvm_tool("llvm-dis").arg(module).args(["-o", "-"])).stdout;
    let names_file =
        |line: &&str| line.starts_with("; ModuleID") || line.starts_with("source_file");
    text.split_inclusive('\n')
        .filter(|line| !names_file(line))
        .collect()
}
