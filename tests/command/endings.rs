//! However a command is cut short, it names the real cause and leaves nothing behind.

use crate::common::*;
use crate::files::PROGRAM;
use aa_command::{self as command, Supervised, Temporary};
use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

fn send(signal: &str, child: &Child) {
    run(Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())]));
}

/// Starts `annotate`, and leaves it waiting for a reader of `pipe` with its index half written.
fn stalled(scratch: &Scratch, mut annotate: Command) -> Child {
    run(Command::new("mkfifo").arg(scratch.path("pipe")));
    annotate.arg(scratch.write("in.ll", PROGRAM));
    annotate.args(["-q", "-o", "pipe", "--index", "index"]);
    annotate.current_dir(scratch.path(""));
    let mut child = annotate.stderr(Stdio::piped()).spawn().unwrap();
    let is_draft = |name: &String| {
        name.starts_with('.') && scratch.path(name).metadata().is_ok_and(|it| it.len() > 0)
    };
    while !scratch.listing().iter().any(is_draft) {
        assert_eq!(child.try_wait().unwrap(), None);
        std::thread::sleep(Duration::from_millis(5));
    }
    child
}

#[test]
fn a_signal_leaves_no_temporary_file() {
    for (signal, number) in [("HUP", 1), ("INT", 2), ("TERM", 15)] {
        let scratch = Scratch::new();
        let mut child = stalled(&scratch, aa_annotate());
        send(signal, &child);
        // A shell starts its background jobs, and perhaps this test, with SIGINT ignored.
        send("TERM", &child);
        let ended = child.wait().unwrap().signal();
        assert!([Some(number), Some(15)].contains(&ended), "{ended:?}");
        assert_eq!(scratch.listing(), ["in.ll", "pipe"]);
    }
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let scratch = Scratch::new();
    let mut child = stalled(&scratch, after("trap '' HUP", &aa_annotate()));
    send("HUP", &child);
    let pipe = scratch.path("pipe");
    std::thread::spawn(|| fs::read(pipe));
    assert!(child.wait().unwrap().success());
    assert_eq!(scratch.listing(), ["in.ll", "index", "pipe"]);
}

#[test]
fn a_crash_after_loading_is_not_blamed_on_the_input() {
    let scratch = Scratch::new();
    let child = stalled(&scratch, aa_annotate());
    send("SEGV", &child);
    let ended = Ended::from(child.wait_with_output().unwrap());
    ended.assert_refused(&["in.ll", "aa-annotate crashed (SIGSEGV)", "bug"]);
    assert!(!ended.stderr.contains("damaged"), "{ended:?}");
    assert_eq!(scratch.listing(), ["in.ll", "pipe"]);
}

#[cfg(target_os = "linux")]
#[test]
fn every_limit_on_memory_ends_in_success_or_in_a_line_that_says_so() {
    const STEP: usize = 4 << 10;
    let scratch = Scratch::new();
    let text = "x".repeat(4 << 20);
    let length = text.len();
    let module = format!("{PROGRAM}@text = constant [{length} x i8] c\"{text}\"\n");
    let input = scratch.write("in.ll", module);
    let annotated = scratch.annotate(&input, &[]);
    let before = scratch.listing();
    let (mut annotate, mut dump) = (aa_annotate(), aa_dump());
    annotate.arg(&input).args(["-j4", "-o"]).arg(&annotated);
    dump.arg("verify").arg(&annotated);
    for command in [annotate, dump] {
        let under = |kibibytes: usize| {
            let mut limited = after(&format!("ulimit -v {kibibytes}"), &command);
            attempt(&mut limited)
        };
        // Below some limit the system cannot load LLVM's library, and the command never starts.
        let endings = (16..).map(|step| under(step * STEP));
        let failures: Vec<_> = (endings.skip_while(|ended| matches!(ended.code, None | Some(127))))
            .take_while(|ended| ended.code != Some(0))
            .inspect(|ended| ended.assert_refused(&["out of memory"]))
            .collect();
        assert!(failures.len() >= 2, "{failures:?}");
        assert_eq!(scratch.listing(), before);
    }
}

const ROLE: &str = "AA_TEST_STAND_IN";

/// Runs the test `name` again in a process of its own, where [`be_a_command`] takes over.
fn stand_in(name: &str, scratch: &Scratch) -> Command {
    let mut test = crate::common::interruptible(std::env::current_exe().unwrap());
    test.args(["--exact", &format!("endings::{name}"), "--nocapture"]);
    test.env(ROLE, "").env("TMPDIR", scratch.path(""));
    test.env_remove("RUST_BACKTRACE");
    test
}

fn be_a_command(work: impl FnOnce()) {
    if std::env::var_os(ROLE).is_some() {
        command::prepare("aa-test");
        command::start();
        let folder = Temporary::folder().unwrap();
        fs::write(folder.path().join("file"), "").unwrap();
        work();
        std::process::exit(0);
    }
}

#[test]
fn a_panic_on_any_thread_is_one_line_that_owns_the_bug() {
    be_a_command(|| drop(std::thread::spawn(|| panic!("two\nlines")).join()));
    let scratch = Scratch::new();
    let name = "a_panic_on_any_thread_is_one_line_that_owns_the_bug";
    let ended = attempt(&mut stand_in(name, &scratch));
    assert_eq!((ended.code, ended.stderr.lines().count()), (Some(101), 1));
    for words in ["aa-test: internal error", "endings.rs", "two\\nlines"] {
        assert!(ended.stderr.contains(words), "{ended:?}");
    }
    assert!(scratch.listing().is_empty());
}

#[test]
fn a_signal_takes_the_folder_and_the_running_program_along() {
    be_a_command(|| {
        let mut sleep = Command::new("sh");
        sleep.args([
            "-c",
            "sleep 60 2>&- >&- & trap 'kill $!; echo ended >&2' TERM; echo ready >&2; wait",
        ]);
        let (mut child, _supervised) = Supervised::spawn_interruptible(&mut sleep).unwrap();
        eprintln!("ready");
        child.wait().unwrap();
    });
    let scratch = Scratch::new();
    let name = "a_signal_takes_the_folder_and_the_running_program_along";
    let mut test = stand_in(name, &scratch);
    test.stdout(Stdio::null()).stderr(Stdio::piped());
    let mut child = test.spawn().unwrap();
    let mut stderr = BufReader::new(child.stderr.take().unwrap());
    let mut said = String::new();
    while said.matches("ready").count() < 2 || !said.ends_with('\n') {
        assert_ne!(stderr.read_line(&mut said).unwrap(), 0, "{said}");
    }
    assert_eq!(scratch.listing().len(), 1);
    send("INT", &child);
    send("TERM", &child);
    assert_eq!(child.wait().unwrap().signal(), Some(15));
    stderr.read_to_string(&mut said).unwrap();
    assert!(said.contains("ended"), "{said}");
    assert!(scratch.listing().is_empty());
}
