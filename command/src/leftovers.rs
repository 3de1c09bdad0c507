//! What must not outlive a command, however it ends: temporary files and folders, and a program
//! that it runs.

use super::ending::without_signals;
use std::ffi::CString;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU32, Ordering::SeqCst};
use std::sync::{Mutex, PoisonError};

static PATHS: Mutex<Vec<CString>> = Mutex::new(Vec::new());
/// A process id, or 0.
static CHILD: AtomicU32 = AtomicU32::new(0);
/// While a child starts, its number is not known, so a signal that should reach it waits here.
static PUT_OFF: AtomicI32 = AtomicI32::new(NOT_STARTING);
const NOT_STARTING: i32 = -1;
const STARTING: i32 = 0;
static INTERRUPT_IS_FOR_CHILD: AtomicBool = AtomicBool::new(false);

/// A command that is ending keeps the lock, so the list always agrees with the disk.
fn with_paths<T>(work: impl FnOnce(&mut Vec<CString>) -> T) -> T {
    without_signals(|| work(&mut PATHS.lock().unwrap_or_else(PoisonError::into_inner)))
}

/// A file or folder that is removed when this is dropped, or when the command is cut short.
#[derive(Debug)]
pub struct Temporary {
    path: PathBuf,
}

impl Temporary {
    /// A new file in `folder`. As for any other, the umask decides its permissions.
    pub fn file_in(folder: &Path) -> io::Result<(File, Temporary)> {
        Temporary::make(folder, ".aa-", |path| File::create_new(path))
    }

    /// A new private folder in the system's folder for such. Its path is absolute. Make only files
    /// in it.
    pub fn folder() -> io::Result<Temporary> {
        let mut builder = fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        Ok(Temporary::make(&std::env::temp_dir(), "aa-", |path| builder.create(path))?.1)
    }

    fn make<T>(
        folder: &Path,
        prefix: &str,
        create: impl Fn(&Path) -> io::Result<T>,
    ) -> io::Result<(T, Temporary)> {
        let mut builder = tempfile::Builder::new();
        builder.prefix(prefix).disable_cleanup(true);
        let made = builder.make_in(std::path::absolute(folder)?, |path| {
            let name = CString::new(path.as_os_str().as_encoded_bytes())?;
            with_paths(|paths| {
                paths.reserve(1);
                create(path).inspect(|_| paths.push(name))
            })
        })?;
        let path = made.path().to_owned();
        Ok((made.into_file(), Temporary { path }))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Gives it a lasting name.
    pub fn rename(self, to: &Path) -> io::Result<()> {
        with_paths(|_| fs::rename(&self.path, to))
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path).or_else(|_| fs::remove_dir_all(&self.path));
        let name = self.path.as_os_str().as_encoded_bytes();
        with_paths(|paths| paths.retain(|path| path.as_bytes() != name));
    }
}

/// A running program, which gets the signal that ends the command, or else SIGTERM. There is one at
/// a time. Drop this once it has been waited for.
pub struct Supervised(());

impl Supervised {
    pub fn spawn(command: &mut Command) -> io::Result<(Child, Supervised)> {
        PUT_OFF.store(STARTING, SeqCst);
        let child = command
            .spawn()
            .inspect(|child| CHILD.store(child.id(), SeqCst));
        let _signal = PUT_OFF.swap(NOT_STARTING, SeqCst);
        #[cfg(unix)]
        if _signal > 0 {
            // SAFETY: it takes no pointer.
            unsafe { libc::raise(_signal) };
        }
        Ok((child?, Supervised(())))
    }

    /// Like [`spawn`](Self::spawn), but Ctrl-C is for the program alone: the command goes on.
    pub fn spawn_interruptible(command: &mut Command) -> io::Result<(Child, Supervised)> {
        INTERRUPT_IS_FOR_CHILD.store(true, SeqCst);
        Supervised::spawn(command).inspect_err(|_| INTERRUPT_IS_FOR_CHILD.store(false, SeqCst))
    }
}

impl Drop for Supervised {
    fn drop(&mut self) {
        // If the command is ending, this thread must not go on to report the program's death.
        with_paths(|_| CHILD.store(0, SeqCst));
        INTERRUPT_IS_FOR_CHILD.store(false, SeqCst);
    }
}

/// Whether `signal` will be raised again, once a child has started.
#[cfg(unix)]
pub(super) fn puts_off(signal: i32) -> bool {
    let if_starting = |state| (state != NOT_STARTING).then_some(signal);
    PUT_OFF.fetch_update(SeqCst, SeqCst, if_starting).is_ok()
}

#[cfg(unix)]
pub(super) fn is_interrupt_for_child() -> bool {
    INTERRUPT_IS_FOR_CHILD.load(SeqCst)
}

/// This is signal-safe, and only for a command that is about to end.
#[cfg(unix)]
pub(super) fn remove_all(signal_for_child: std::ffi::c_int) {
    use rustix::fs::{rmdir, unlink};
    /// Tries for a second at most. This very thread may hold the lock, and a program that is
    /// ending may still make files.
    fn patiently<T>(attempt: impl Fn() -> Option<T>) -> Option<T> {
        let pause = || std::thread::sleep(std::time::Duration::from_millis(10));
        (0..100).find_map(|_| attempt().ok_or_else(pause).ok())
    }

    let paths = patiently(|| PATHS.try_lock().ok());
    if let child @ 1.. = CHILD.load(SeqCst) {
        // SAFETY: this only sends a signal.
        unsafe { libc::kill(child as libc::pid_t, signal_for_child) };
    }
    let Some(paths) = paths else {
        return;
    };
    for path in paths.iter().map(CString::as_c_str) {
        if unlink(path).is_err() {
            patiently(|| {
                #[cfg(target_os = "linux")]
                let _ = remove_files_in(path);
                (rmdir(path) != Err(rustix::io::Errno::NOTEMPTY)).then_some(())
            });
        }
    }
    std::mem::forget(paths);
}

/// Unlike `fs::remove_dir_all`, this does not allocate.
#[cfg(target_os = "linux")]
fn remove_files_in(folder: &std::ffi::CStr) -> rustix::io::Result<()> {
    use rustix::fs::{AtFlags, Mode, OFlags, RawDir, open, unlinkat};
    let folder = open(folder, OFlags::DIRECTORY | OFlags::NOFOLLOW, Mode::empty())?;
    let mut buffer = [std::mem::MaybeUninit::uninit(); 512];
    let mut entries = RawDir::new(&folder, &mut buffer);
    while let Some(entry) = entries.next() {
        let _ = unlinkat(&folder, entry?.file_name(), AtFlags::empty());
    }
    Ok(())
}
