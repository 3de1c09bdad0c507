//! Ends a command that cannot go on: it is out of memory, has crashed, or has got a signal.
//!
//! None of that can be resumed. What runs then neither allocates nor waits for a lock for long.

use super::{OneLine, leftovers};
use libc::{SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGTRAP};
use libc::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU, SIGXFSZ};
use std::ffi::{c_int, c_void};
use std::fmt::{self, Arguments, Write};
use std::mem::zeroed;
use std::panic::PanicHookInfo;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, PoisonError};

const CRASHES: [(c_int, &str); 6] = [
    (SIGABRT, "SIGABRT"),
    (SIGBUS, "SIGBUS"),
    (SIGFPE, "SIGFPE"),
    (SIGILL, "SIGILL"),
    (SIGSEGV, "SIGSEGV"),
    (SIGTRAP, "SIGTRAP"),
];
const REQUESTS_TO_END: [c_int; 5] = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXCPU];

const FAILURE: c_int = 1;
/// As for any Rust program.
const PANIC: c_int = 101;

static INPUTS: Published<String> = Published::none();
static LOAD: Published<Load> = Published::none();
/// Where the stack of the command's own thread begins, and how far it may grow.
static STACK_TOP: AtomicUsize = AtomicUsize::new(0);
static STACK_BYTES: AtomicUsize = AtomicUsize::new(0);

/// A file that LLVM is reading, and has not yet found valid.
#[cfg_attr(not(feature = "llvm"), allow(dead_code))]
pub(crate) struct Load {
    pub file: String,
    pub bytes: usize,
    /// Standard error itself is muted meanwhile.
    pub stderr: c_int,
    /// `RLIMIT_DATA` as it was before the load capped it.
    pub data_limit: libc::rlimit,
}

/// A value that a handler may read at any time, and which is therefore never freed.
struct Published<T>(AtomicPtr<T>);

impl<T: Sync> Published<T> {
    const fn none() -> Self {
        Published(AtomicPtr::new(null_mut()))
    }

    fn set(&self, value: Option<T>) {
        let value = value.map_or(null_mut(), |value| Box::into_raw(Box::new(value)));
        self.0.store(value, SeqCst);
    }

    fn get(&self) -> Option<&T> {
        // SAFETY: it is null, or a leaked box.
        unsafe { self.0.load(SeqCst).as_ref() }
    }
}

/// The part of [`start`] that runs before `main`.
pub(super) fn prepare() {
    std::panic::set_hook(Box::new(on_panic));
    #[cfg(feature = "llvm")]
    aa_llvm::failures::install(aa_llvm::failures::Handlers {
        out_of_memory,
        fatal_error: crashed,
        loading: |file, bytes| Box::new(crate::loading::Guard::enter(file, bytes)),
    });
}

/// Takes over the process's signals. This is the first thing that `main` does.
pub fn start() {
    extern "C" fn let_the_write_fail(_: c_int, _: *mut libc::siginfo_t, _: *mut c_void) {}

    for (signal, _) in CRASHES {
        handle(signal, on_crash, libc::SA_ONSTACK);
    }
    for signal in REQUESTS_TO_END.into_iter().filter(|&it| !is_ignored(it)) {
        handle(signal, on_request_to_end, libc::SA_RESTART);
    }
    // Ignoring it would be inherited by other programs.
    handle(SIGXFSZ, let_the_write_fail, libc::SA_RESTART);
    watch_stack(soft_limit(libc::RLIMIT_STACK as _).unwrap_or(1 << 30));
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if let Some(limit) = soft_limit(libc::RLIMIT_AS as _) {
        // Each thread's arena reserves 64 MiB, and a thread without one maps a page for each block.
        // SAFETY: no other thread runs yet.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, (limit >> 30).clamp(1, 256) as c_int) };
    }
}

/// Has the command's last words name this file.
pub fn name_input(name: &str) {
    static NAMES: Mutex<Vec<String>> = Mutex::new(Vec::new());
    let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
    if !names.iter().any(|known| known == name) {
        names.push(name.to_owned());
        INPUTS.set(Some(match &names[..] {
            [first, _, _, _, ..] => format!("{first} and {} more", names.len() - 1),
            few => few.join(", "),
        }));
    }
}

/// During a load, a crash is the file's fault.
#[cfg(feature = "llvm")]
pub(crate) fn set_load(load: Option<Load>) {
    LOAD.set(load);
}

/// Notes that this thread has `bytes` of stack from here on.
pub(super) fn watch_stack(bytes: usize) {
    let spare = Vec::leak(vec![0u8; 64 << 10]);
    STACK_TOP.store(&raw const bytes as usize, SeqCst);
    STACK_BYTES.store(bytes, SeqCst);
    // SAFETY: all-zero is a valid `stack_t`, and the memory is never freed.
    unsafe {
        let mut stack: libc::stack_t = zeroed();
        (stack.ss_sp, stack.ss_size) = (spare.as_mut_ptr().cast(), spare.len());
        libc::sigaltstack(&stack, null_mut());
    }
}

/// The lower of `ulimit -v` and `ulimit -d`, in bytes.
pub(super) fn memory_limit() -> Option<usize> {
    let limits = [libc::RLIMIT_AS, libc::RLIMIT_DATA].map(|it| soft_limit(it as _));
    limits.into_iter().flatten().min()
}

fn soft_limit(resource: c_int) -> Option<usize> {
    // SAFETY: all-zero is a valid `rlimit`.
    unsafe {
        let mut limit: libc::rlimit = zeroed();
        let is_known = libc::getrlimit(resource as _, &mut limit) == 0;
        (is_known && limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur as usize)
    }
}

/// As `nohup` has it.
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all-zero is a valid `sigaction`.
    unsafe {
        let mut action: libc::sigaction = zeroed();
        libc::sigaction(signal, null_mut(), &mut action);
        action.sa_sigaction == libc::SIG_IGN
    }
}

type Handler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

fn handle(signal: c_int, handler: Handler, flags: c_int) {
    // SAFETY: all-zero is a valid `sigaction`, and the handlers are signal-safe.
    unsafe {
        let mut action: libc::sigaction = zeroed();
        action.sa_sigaction = handler as usize;
        action.sa_flags = libc::SA_SIGINFO | flags;
        libc::sigfillset(&mut action.sa_mask);
        libc::sigaction(signal, &action, null_mut());
    }
}

/// Runs `work` where no handler can interrupt it.
pub(super) fn without_signals<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: all-zero is a valid `sigset_t`.
    unsafe {
        let (mut all, mut before) = (zeroed(), zeroed());
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_BLOCK, &all, &mut before);
        let result = work();
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, null_mut());
        result
    }
}

extern "C" fn on_request_to_end(signal: c_int, _: *mut libc::siginfo_t, _: *mut c_void) {
    if signal == SIGINT && leftovers::is_interrupt_for_child() || leftovers::puts_off(signal) {
        return;
    }
    clean_up(signal);
    // Dying of the signal is what stops a shell's loop, or `make`.
    // SAFETY: all-zero is a valid `sigset_t`, and these calls are signal-safe.
    unsafe {
        let mut only = zeroed();
        libc::sigemptyset(&mut only);
        libc::sigaddset(&mut only, signal);
        libc::signal(signal, libc::SIG_DFL);
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &only, null_mut());
        libc::raise(signal);
        // The first process of a container is spared the signal.
        libc::_exit(128 + signal)
    }
}

extern "C" fn on_crash(signal: c_int, info: *mut libc::siginfo_t, _: *mut c_void) {
    /// A frame may begin this far beyond the end of the stack, or the stack before its known top.
    const SLACK: usize = 1 << 20;
    // SAFETY: the system passes a valid `siginfo_t`.
    let address = unsafe { (*info).si_addr() } as usize;
    let depth = STACK_TOP.load(SeqCst).wrapping_sub(address);
    let stack = STACK_BYTES.load(SeqCst);
    let is_access = matches!(signal, SIGSEGV | SIGBUS);
    if is_access && depth.abs_diff(stack) <= SLACK {
        let mebibytes = stack >> 20;
        let cause = format_args!("it nests too deeply for a stack of {mebibytes} MiB");
        match LOAD.get() {
            Some(_) => die(FAILURE, format_args!("LLVM gave up on it: {cause}")),
            None => die(FAILURE, cause),
        }
    }
    // The main thread's stack is mapped as it grows, which can fail too.
    if lacked_memory() || (is_access && depth < stack && memory_limit().is_some()) {
        out_of_memory();
    }
    let name = CRASHES.iter().find(|it| it.0 == signal).map(|it| it.1);
    crashed(name.unwrap_or("a signal"))
}

fn crashed(how: &str) -> ! {
    let (name, how) = (super::name(), OneLine(how));
    match LOAD.get() {
        Some(_) => die(
            FAILURE,
            format_args!("the file is damaged: LLVM gave up on it: {how}"),
        ),
        None => die(
            FAILURE,
            format_args!("internal error: {name} crashed ({how}); this is a bug in it or in LLVM"),
        ),
    }
}

fn on_panic(panic: &PanicHookInfo) {
    // The standard library panics if it has no memory for a new thread.
    if lacked_memory() {
        out_of_memory();
    }
    let what = panic.payload_as_str().unwrap_or("no message");
    if what.starts_with("failed to spawn thread") {
        die(FAILURE, format_args!("{}", super::NO_THREAD));
    }
    let backtrace = std::backtrace::Backtrace::capture();
    if backtrace.status() == std::backtrace::BacktraceStatus::Captured {
        let _ = write!(Descriptor(stderr()), "{backtrace}");
    }
    let name = super::name();
    let what = OneLine(what);
    let (file, line) = (panic.location()).map_or(("", 0), |at| (at.file(), at.line()));
    die(
        PANIC,
        format_args!(
            "internal error: {name} panicked at {file}:{line} ({what}); this is a bug in it"
        ),
    )
}

/// Whether the last call that failed on this thread did so for want of memory. Not all of LLVM and
/// the C library check what `malloc` returns.
fn lacked_memory() -> bool {
    std::io::Error::last_os_error().raw_os_error() == Some(libc::ENOMEM)
}

#[cold]
pub(super) fn out_of_memory() -> ! {
    if LOAD.get().is_some_and(has_room_for_a_sound_file) {
        crashed("it asks for more memory than a file of its size can need");
    }
    match memory_limit() {
        Some(limit) => die(
            FAILURE,
            format_args!("out of memory, under a limit of {} MiB", limit >> 20),
        ),
        None => die(FAILURE, format_args!("out of memory")),
    }
}

/// Whether, without the load's own cap, there is still room for the largest block that a sound file
/// could ask for. If so, the request that failed came of damage.
fn has_room_for_a_sound_file(load: &Load) -> bool {
    let bytes = load.bytes.saturating_mul(16).saturating_add(16 << 20);
    let access = libc::PROT_READ | libc::PROT_WRITE;
    // SAFETY: the mapping is new, and is never touched.
    unsafe {
        libc::setrlimit(libc::RLIMIT_DATA, &load.data_limit);
        let private = libc::MAP_PRIVATE | libc::MAP_ANON;
        libc::mmap(null_mut(), bytes, access, private, -1, 0) != libc::MAP_FAILED
    }
}

/// Only the first thread to get here returns.
fn clean_up(signal_for_child: c_int) {
    static IS_ENDING: AtomicBool = AtomicBool::new(false);
    while IS_ENDING.swap(true, SeqCst) {
        std::thread::sleep(std::time::Duration::from_secs(1));
    }
    leftovers::remove_all(signal_for_child);
}

fn die(code: c_int, cause: Arguments) -> ! {
    without_signals(|| {
        clean_up(SIGTERM);
        let mut out = Descriptor(stderr());
        // SAFETY: this only asks about a descriptor.
        if unsafe { libc::isatty(out.0) } == 1 {
            // A progress bar may be on the line.
            let _ = out.write_str("\r\x1b[K");
        }
        let _ = write!(out, "{}: ", super::name());
        if let Some(files) = LOAD.get().map(|load| &load.file).or(INPUTS.get()) {
            let _ = write!(out, "{}: ", OneLine(files));
        }
        let _ = writeln!(out, "{cause}");
        // SAFETY: nothing runs after it.
        unsafe { libc::_exit(code) }
    })
}

fn stderr() -> c_int {
    LOAD.get().map_or(libc::STDERR_FILENO, |load| load.stderr)
}

/// Writes without a buffer or a lock.
struct Descriptor(c_int);

impl Write for Descriptor {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        // SAFETY: the pointer and the length are those of one string.
        match unsafe { libc::write(self.0, text.as_ptr().cast(), text.len()) } {
            -1 => Err(fmt::Error),
            _ => Ok(()),
        }
    }
}
