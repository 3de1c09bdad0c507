//! Without Unix signals, a command ends in the system's own ways.

pub fn prepare() {}

pub fn start() {}

pub fn name_input(_name: &str) {}

pub(super) fn watch_stack(_bytes: usize) {}

pub(super) fn memory_limit() -> Option<usize> {
    None
}

pub(super) fn out_of_memory() {}

pub(super) fn without_signals<T>(work: impl FnOnce() -> T) -> T {
    work()
}
