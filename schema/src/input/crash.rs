//! Turns LLVM's death on a damaged file into one line and exit code 1.
//!
//! LLVM's readers trust their input: a flipped bit can make them abort, fault or ask for all the
//! machine's memory. None of that can be caught and resumed, so a command can only end well.
//! Some damage even passes the verifier, and strikes when the module is next walked or written.

use std::sync::OnceLock;

static PROGRAM: OnceLock<&'static str> = OnceLock::new();

/// From the next load on, a crash prints one line that names the input, and exits with code 1.
///
/// This is for commands. It takes over the process's fatal signals. During each load it also mutes
/// standard error and caps the process's memory.
pub fn exit_on_crash(program: &'static str) {
    PROGRAM.get_or_init(|| program);
}

#[cfg(unix)]
pub(super) use unix::Guard;

#[cfg(not(unix))]
pub(super) struct Guard;

#[cfg(not(unix))]
impl Guard {
    pub(super) fn enter(_file: &str, _size: usize) -> Option<Guard> {
        None
    }
}

#[cfg(unix)]
mod unix {
    use std::ffi::{CStr, CString, c_char, c_int};
    use std::fs::File;
    use std::os::fd::{AsFd, AsRawFd, OwnedFd};
    use std::ptr::null_mut;
    use std::sync::atomic::{AtomicI32, AtomicPtr, Ordering::SeqCst};
    use std::sync::{Mutex, MutexGuard, PoisonError};

    use inkwell::llvm_sys::error_handling::LLVMInstallFatalErrorHandler;
    use libc::{SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGTRAP, STDERR_FILENO};

    const SIGNALS: [c_int; 6] = [SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGTRAP];
    /// A load may take this much memory, and [`MEMORY_PER_BYTE`] more for each byte of the file.
    const MEMORY: u64 = 1 << 30;
    const MEMORY_PER_BYTE: u64 = 256;

    /// The files loaded so far. Locking it lets one load run at a time.
    static FILES: Mutex<Vec<String>> = Mutex::new(Vec::new());
    static MESSAGE: AtomicPtr<c_char> = AtomicPtr::new(null_mut());
    static REAL_STDERR: AtomicI32 = AtomicI32::new(STDERR_FILENO);

    /// While this lives, a crash is reported as the file's fault.
    pub(in crate::input) struct Guard {
        program: &'static str,
        stderr: OwnedFd,
        memory: libc::rlimit,
        files: MutexGuard<'static, Vec<String>>,
    }

    impl Guard {
        pub(in crate::input) fn enter(file: &str, size: usize) -> Option<Guard> {
            let program = super::PROGRAM.get()?;
            let mut files = FILES.lock().unwrap_or_else(PoisonError::into_inner);
            let stderr = std::io::stderr().as_fd().try_clone_to_owned().ok()?;
            set_message(format!(
                "{program}: {file}: the file is damaged: LLVM gave up on it: "
            ));
            if files.is_empty() {
                install_handlers();
            }
            files.push(file.to_owned());
            REAL_STDERR.store(stderr.as_raw_fd(), SeqCst);
            // SAFETY: all-zero is a valid `rlimit`, and `drop` undoes each change.
            unsafe {
                // LLVM and the C and C++ runtimes print last words of their own.
                if let Ok(sink) = File::options().write(true).open("/dev/null") {
                    libc::dup2(sink.as_raw_fd(), STDERR_FILENO);
                }
                let mut memory: libc::rlimit = std::mem::zeroed();
                libc::getrlimit(libc::RLIMIT_DATA, &mut memory);
                if let Some(in_use) = data_in_use() {
                    let cap = in_use + MEMORY + MEMORY_PER_BYTE * size as u64;
                    let capped = libc::rlimit {
                        rlim_cur: memory.rlim_cur.min(cap as libc::rlim_t),
                        ..memory
                    };
                    libc::setrlimit(libc::RLIMIT_DATA, &capped);
                }
                Some(Guard {
                    program,
                    stderr,
                    memory,
                    files,
                })
            }
        }
    }

    impl Drop for Guard {
        fn drop(&mut self) {
            // SAFETY: this restores what `enter` saved.
            unsafe {
                libc::setrlimit(libc::RLIMIT_DATA, &self.memory);
                libc::dup2(self.stderr.as_raw_fd(), STDERR_FILENO);
            }
            REAL_STDERR.store(STDERR_FILENO, SeqCst);
            let (program, files) = (self.program, self.files.join(", "));
            set_message(format!(
                "{program}: {files}: the input is damaged in a way that LLVM's verifier misses, or {program} has a bug: "
            ));
        }
    }

    /// The message is never freed, since a handler on another thread may be reading it.
    fn set_message(message: String) {
        MESSAGE.store(CString::new(message).unwrap_or_default().into_raw(), SeqCst);
    }

    fn install_handlers() {
        // SAFETY: all-zero is a valid `sigaction`, and the handlers are signal-safe.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = on_signal as extern "C" fn(c_int) as usize;
            action.sa_flags = libc::SA_ONSTACK;
            for signal in SIGNALS {
                libc::sigaction(signal, &action, null_mut());
            }
            LLVMInstallFatalErrorHandler(Some(on_fatal_error));
        }
    }

    /// The bytes that count against `RLIMIT_DATA`, where the system tells.
    fn data_in_use() -> Option<u64> {
        let status = std::fs::read_to_string("/proc/self/status").ok()?;
        let line = status.lines().find_map(|l| l.strip_prefix("VmData:"))?;
        let kibibytes: u64 = line.split_whitespace().next()?.parse().ok()?;
        Some(kibibytes << 10)
    }

    extern "C" fn on_signal(signal: c_int) {
        die(match signal {
            SIGABRT => b"it aborted or ran out of memory",
            _ => b"it crashed",
        })
    }

    extern "C" fn on_fatal_error(reason: *const c_char) {
        // SAFETY: LLVM passes a C string.
        let reason = unsafe { CStr::from_ptr(reason) }.to_bytes();
        die(reason.split(u8::is_ascii_control).next().unwrap_or(reason))
    }

    fn die(reason: &[u8]) -> ! {
        // SAFETY: a message is set before the handlers are installed, and
        // nothing here allocates or locks.
        unsafe {
            let message = CStr::from_ptr(MESSAGE.load(SeqCst)).to_bytes();
            for part in [message, reason, b"\n"] {
                libc::write(REAL_STDERR.load(SeqCst), part.as_ptr().cast(), part.len());
            }
            libc::_exit(1)
        }
    }
}
