//! What this project's commands share: how they end, print answers and write files.
//!
//! Whatever stops a command, it removes its temporary files, and names the cause in one line.
//!
//! It has no stable interface. Beside `aa-llvm` it is the one crate with `unsafe` code, which signal
//! handlers, limits and an allocator need.
//!
//! ```no_run
//! aa_command::command!("aa-example");
//!
//! fn main() -> std::process::ExitCode {
//!     aa_command::start();
//!     std::process::ExitCode::SUCCESS
//! }
//! ```

mod answers;
mod destination;
#[cfg_attr(not(unix), path = "portable.rs")]
mod ending;
pub mod heap;
mod leftovers;
#[cfg(all(unix, feature = "llvm"))]
mod loading;

pub use answers::{Output, plural, printable, warn};
pub use destination::{Destination, Staged, WriteError, is_standard};
pub use ending::{name_input, start};
pub use leftovers::{Supervised, Temporary};

use std::alloc::{GlobalAlloc, Layout, System};
use std::fmt::Display;
use std::io;
use std::sync::OnceLock;

static NAME: OnceLock<&'static str> = OnceLock::new();

fn name() -> &'static str {
    NAME.get().unwrap_or(&"")
}

/// Runs before `main`.
pub fn prepare(name: &'static str) {
    NAME.get_or_init(|| name);
    ending::prepare();
}

/// Makes this binary the command `$name`. Its `main` then calls [`start`](crate::start)
/// or [`run_on_large_stack`](crate::run_on_large_stack).
#[macro_export]
macro_rules! command {
    ($name:literal) => {
        const _: () = {
            #[global_allocator]
            static ALLOCATOR: $crate::Allocator = $crate::Allocator;

            extern "C" fn prepare() {
                $crate::prepare($name);
            }

            // LLVM's library allocates as it is initialised, which only `.preinit_array` precedes.
            #[used]
            #[cfg_attr(
                all(target_os = "linux", target_env = "gnu"),
                unsafe(link_section = ".preinit_array")
            )]
            #[cfg_attr(
                all(unix, not(target_env = "gnu"), not(target_vendor = "apple")),
                unsafe(link_section = ".init_array")
            )]
            #[cfg_attr(
                target_vendor = "apple",
                unsafe(link_section = "__DATA,__mod_init_func")
            )]
            #[cfg_attr(windows, unsafe(link_section = ".CRT$XCU"))]
            static PREPARE: extern "C" fn() = prepare;
        };
    };
}

/// The system's allocator, which ends the command when it has no memory.
pub struct Allocator;

#[inline]
fn checked(memory: *mut u8) -> *mut u8 {
    if memory.is_null() {
        ending::out_of_memory();
    }
    memory
}

// SAFETY: each method hands its arguments to `System`, and its result back.
#[allow(unsafe_op_in_unsafe_fn)]
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        checked(System.alloc(layout))
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        checked(System.alloc_zeroed(layout))
    }

    #[inline]
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        checked(System.realloc(memory, layout, size))
    }

    #[inline]
    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        System.dealloc(memory, layout);
    }
}

const NO_THREAD: &str = "cannot start a thread: out of memory, or at the limit on processes";

#[derive(Debug, thiserror::Error)]
#[error("{NO_THREAD}: {0}")]
pub struct NoThread(String);

impl NoThread {
    pub fn new(cause: impl Display) -> NoThread {
        NoThread(cause.to_string())
    }
}

/// Like [`start`], and then runs `work` on a stack that suits LLVM's parser, verifier and writer,
/// which recurse on nested constants, types and metadata.
pub fn run_on_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T, NoThread> {
    const MOST_BYTES: usize = 256 << 20;
    start();
    let bytes = ending::memory_limit().map_or(MOST_BYTES, |limit| MOST_BYTES.min(limit / 16));
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(bytes);
        let thread: io::Result<_> = thread.spawn_scoped(scope, || {
            ending::watch_stack(bytes);
            work()
        });
        let ended = thread.map_err(NoThread::new)?.join();
        Ok(ended.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

/// Shows text with its control characters escaped, so that a name can neither break a message's
/// line nor steer a terminal.
pub struct OneLine<'t>(pub &'t str);

impl Display for OneLine<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        for piece in self.0.split_inclusive(char::is_control) {
            let plain = piece.trim_end_matches(char::is_control);
            write!(out, "{plain}{}", piece[plain.len()..].escape_default())?;
        }
        Ok(())
    }
}
