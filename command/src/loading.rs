//! Guards a command while LLVM reads a file.
//!
//! LLVM's readers trust their input: a flipped bit can make them abort, fault or ask for all the
//! machine's memory. None of that can be caught and resumed, so a command can only end well.

use crate::ending::{self, Load};
use libc::STDERR_FILENO;
use std::fs::File;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// A load may take this much memory, and [`MEMORY_PER_BYTE`] more for each byte of the file.
const MEMORY: u64 = 1 << 30;
const MEMORY_PER_BYTE: u64 = 256;

/// While this lives, standard error is muted, memory is capped, and a crash is the file's fault.
pub(super) struct Guard {
    stderr: OwnedFd,
    data_limit: libc::rlimit,
    _one_at_a_time: MutexGuard<'static, ()>,
}

impl Guard {
    pub(super) fn enter(file: &str, bytes: usize) -> Option<Guard> {
        static LOADING: Mutex<()> = Mutex::new(());
        let _one_at_a_time = LOADING.lock().unwrap_or_else(PoisonError::into_inner);
        ending::name_input(file);
        let stderr = std::io::stderr().as_fd().try_clone_to_owned().ok()?;
        // SAFETY: all-zero is a valid `rlimit`, and `drop` undoes each change.
        unsafe {
            let mut data_limit: libc::rlimit = std::mem::zeroed();
            libc::getrlimit(libc::RLIMIT_DATA, &mut data_limit);
            ending::set_load(Some(Load {
                file: file.to_owned(),
                bytes,
                stderr: stderr.as_raw_fd(),
                data_limit,
            }));
            // LLVM and the C and C++ runtimes print last words of their own.
            if let Ok(sink) = File::options().write(true).open("/dev/null") {
                libc::dup2(sink.as_raw_fd(), STDERR_FILENO);
            }
            if let Some(in_use) = data_in_use() {
                let cap = in_use + MEMORY + MEMORY_PER_BYTE * bytes as u64;
                let capped = libc::rlimit {
                    rlim_cur: data_limit.rlim_cur.min(cap as libc::rlim_t),
                    ..data_limit
                };
                libc::setrlimit(libc::RLIMIT_DATA, &capped);
            }
            Some(Guard {
                stderr,
                data_limit,
                _one_at_a_time,
            })
        }
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        // SAFETY: this restores what `enter` saved.
        unsafe {
            libc::setrlimit(libc::RLIMIT_DATA, &self.data_limit);
            libc::dup2(self.stderr.as_raw_fd(), STDERR_FILENO);
        }
        ending::set_load(None);
    }
}

/// The bytes that count against `RLIMIT_DATA`, where the system tells.
fn data_in_use() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|l| l.strip_prefix("VmData:"))?;
    let kibibytes: u64 = line.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes << 10)
}
