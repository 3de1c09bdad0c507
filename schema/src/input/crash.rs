//! Turns LLVM's death on a damaged file into one line and exit code 1.
//!
//! LLVM's readers trust their input: a flipped bit can make them abort, fault or ask for all the
//! machine's memory. None of that can be caught and resumed, so a command can only end well.

use std::sync::OnceLock;

static PROGRAM: OnceLock<&'static str> = OnceLock::new();

/// From now on, a crash of LLVM while it loads a module prints one line and exits with code 1.
///
/// This is for commands. During each load it takes over the process's fatal signals, mutes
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

    use inkwell::llvm_sys::error_handling::{
        LLVMInstallFatalErrorHandler, LLVMResetFatalErrorHandler,
    };
    use libc::{SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGTRAP, STDERR_FILENO};

    const SIGNALS: [c_int; 6] = [SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGTRAP];
    /// A load may take this much memory, and [`MEMORY_PER_BYTE`] more for each byte of the file.
    const MEMORY: u64 = 1 << 30;
    const MEMORY_PER_BYTE: u64 = 256;

    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    static MESSAGE: AtomicPtr<c_char> = AtomicPtr::new(null_mut());
    static REAL_STDERR: AtomicI32 = AtomicI32::new(STDERR_FILENO);

    /// While this lives, a crash is reported as the file's fault.
    pub(in crate::input) struct Guard {
        _message: CString,
        stderr: OwnedFd,
        actions: [libc::sigaction; SIGNALS.len()],
        memory: libc::rlimit,
        _lock: MutexGuard<'static, ()>,
    }

    impl Guard {
        pub(in crate::input) fn enter(file: &str, size: usize) -> Option<Guard> {
            let program = super::PROGRAM.get()?;
            let lock = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
            let message = format!("{program}: {file}: the file is damaged: LLVM gave up on it: ");
            let message = CString::new(message).ok()?;
            let stderr = std::io::stderr().as_fd().try_clone_to_owned().ok()?;
            MESSAGE.store(message.as_ptr().cast_mut(), SeqCst);
            REAL_STDERR.store(stderr.as_raw_fd(), SeqCst);
            // SAFETY: all-zero is a valid value of both C structs, the handlers are signal-safe,
            // and `drop` undoes each change before the message and the descriptor go away.
            unsafe {
                // LLVM and the C and C++ runtimes print last words of their own.
                if let Ok(sink) = File::options().write(true).open("/dev/null") {
                    libc::dup2(sink.as_raw_fd(), STDERR_FILENO);
                }
                let mut action: libc::sigaction = std::mem::zeroed();
                action.sa_sigaction = on_signal as extern "C" fn(c_int) as usize;
                action.sa_flags = libc::SA_ONSTACK;
                let actions = SIGNALS.map(|signal| {
                    let mut previous = std::mem::zeroed();
                    libc::sigaction(signal, &action, &mut previous);
                    previous
                });
                LLVMInstallFatalErrorHandler(Some(on_fatal_error));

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
                    _message: message,
                    stderr,
                    actions,
                    memory,
                    _lock: lock,
                })
            }
        }
    }

    impl Drop for Guard {
        fn drop(&mut self) {
            // SAFETY: this restores what `enter` saved.
            unsafe {
                libc::setrlimit(libc::RLIMIT_DATA, &self.memory);
                LLVMResetFatalErrorHandler();
                for (signal, action) in SIGNALS.into_iter().zip(&self.actions) {
                    libc::sigaction(signal, action, null_mut());
                }
                libc::dup2(self.stderr.as_raw_fd(), STDERR_FILENO);
            }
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
        // SAFETY: the handlers are installed only while a guard keeps the message alive, and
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
