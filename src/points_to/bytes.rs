//! Counts memory from the lengths of tables, so that the count is the same on any machine.

use rustc_hash::FxHashMap;

/// A hash table is between half and seven eighths full, and is copied when it grows.
pub fn table_bytes<K, V>(table: &FxHashMap<K, V>) -> usize {
    2 * table.len() * (size_of::<(K, V)>() + 1)
}

pub fn list_bytes<T>(list: &[T]) -> usize {
    size_of_val(list)
}
