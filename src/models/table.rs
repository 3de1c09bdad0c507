//! Looks a symbol up by its name, or by a pattern in which `*` stands for any text.

use std::sync::Arc;

use rustc_hash::FxHashMap;

#[derive(Clone, Debug)]
pub struct Table<T> {
    exact: FxHashMap<String, Arc<T>>,
    patterns: Vec<(String, Arc<T>)>,
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Table {
            exact: FxHashMap::default(),
            patterns: Vec::new(),
        }
    }
}

impl<T> Table<T> {
    pub fn insert(&mut self, name: String, value: Arc<T>) {
        if name.contains('*') {
            self.patterns.push((name, value));
        } else {
            self.exact.insert(name, value);
        }
    }

    pub fn exact(&self, name: &str) -> Option<&T> {
        self.exact.get(name).map(Arc::as_ref)
    }

    /// An exact name wins, then the longest pattern, then the latest.
    pub fn get(&self, name: &str) -> Option<&T> {
        self.exact(name).or_else(|| {
            self.patterns
                .iter()
                .filter(|(pattern, _)| matches(pattern, name))
                .max_by_key(|(pattern, _)| pattern.len())
                .map(|(_, value)| value.as_ref())
        })
    }
}

pub fn matches(pattern: &str, name: &str) -> bool {
    let Some((prefix, rest)) = pattern.split_once('*') else {
        return pattern == name;
    };
    let (middle, suffix) = rest.rsplit_once('*').unwrap_or(("", rest));
    name.strip_prefix(prefix)
        .and_then(|name| name.strip_suffix(suffix))
        .and_then(|name| {
            let after = |name, part| str::split_once(name, part).map(|(_, after)| after);
            middle.split('*').try_fold(name, after)
        })
        .is_some()
}
