//! Tunes glibc's allocator: for speed while a run is small, and for memory once it is large.

/// A run that has held this much is large.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
const LARGE_KIB: libc::c_long = 160 << 10;

/// Has freed memory used again, and a thread's heap opened whole and not page by page.
pub fn favour_speed() {
    // A limit counts pages that are never touched too.
    match crate::ending::memory_limit() {
        None => tune(32 << 20, 256 << 20, 64 << 20),
        Some(_) => favour_memory(),
    }
}

/// Gives each large block a mapping of its own, so that a table that grows leaves no hole.
fn favour_memory() {
    tune(1 << 20, 8 << 20, 128 << 10);
}

pub fn favour_memory_if_large() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: all-zero is a valid `rusage`.
    unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        if libc::getrusage(libc::RUSAGE_SELF, &mut usage) == 0 && usage.ru_maxrss > LARGE_KIB {
            favour_memory();
        }
    }
}

/// Gives free pages back to the system. One thread's would otherwise be of no use to another.
pub fn release_free_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it has no preconditions.
    unsafe {
        libc::malloc_trim(0);
    }
}

#[cfg_attr(
    not(all(target_os = "linux", target_env = "gnu")),
    allow(unused_variables)
)]
fn tune(mapped_from: i32, trimmed_from: i32, padding: i32) {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it has no preconditions.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, mapped_from);
        libc::mallopt(libc::M_TRIM_THRESHOLD, trimmed_from);
        libc::mallopt(libc::M_TOP_PAD, padding);
    }
}
