//! Looks a symbol up by its name, or by a pattern in which `*` stands for any text.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Systems;

/// An entry, and the systems that it holds for.
type Version<T> = (Systems, Arc<T>);

#[derive(Debug)]
pub struct Table<T> {
    exact: FxHashMap<String, SmallVec<[Version<T>; 1]>>,
    patterns: Vec<(String, Version<T>)>,
}

impl<T> Clone for Table<T> {
    fn clone(&self) -> Self {
        Table {
            exact: self.exact.clone(),
            patterns: self.patterns.clone(),
        }
    }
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
    pub fn insert(&mut self, name: String, systems: Systems, value: Arc<T>) {
        if name.contains('*') {
            self.patterns.push((name, (systems, value)));
        } else {
            self.exact.entry(name).or_default().push((systems, value));
        }
    }

    /// The entries of this very name, the earliest first.
    pub fn versions(
        &self,
        name: &str,
    ) -> impl DoubleEndedIterator<Item = (Systems, &T)> + use<'_, T> {
        let versions = self.exact.get(name).into_iter().flatten();
        versions.map(|(systems, value)| (*systems, &**value))
    }

    /// The latest entry of this very name that holds for one of `systems`.
    fn exact(&self, name: &str, systems: Systems) -> Option<&T> {
        Some(self.versions(name).rfind(|it| it.0.overlaps(systems))?.1)
    }

    /// Each name and pattern that holds for one of `systems`, in no order.
    pub fn entries(&self, systems: Systems) -> impl Iterator<Item = (&str, &T)> {
        let exact = self.exact.keys();
        let exact = exact.filter_map(move |name| Some((&**name, self.exact(name, systems)?)));
        let patterns = self
            .patterns
            .iter()
            .filter(move |it| it.1.0.overlaps(systems));
        exact.chain(patterns.map(|(pattern, version)| (&**pattern, &*version.1)))
    }

    /// An exact name wins, then the longest pattern, then the latest.
    pub fn get(&self, name: &str, systems: Systems) -> Option<&T> {
        self.exact(name, systems).or_else(|| {
            self.patterns
                .iter()
                .filter(|(pattern, version)| version.0.overlaps(systems) && matches(pattern, name))
                .max_by_key(|(pattern, _)| pattern.len())
                .map(|(_, version)| version.1.as_ref())
        })
    }
}

/// A set of names and patterns.
#[derive(Default)]
pub struct Names<'a> {
    exact: FxHashSet<&'a str>,
    patterns: Vec<&'a str>,
}

impl<'a> FromIterator<&'a str> for Names<'a> {
    fn from_iter<I: IntoIterator<Item = &'a str>>(words: I) -> Self {
        let mut names = Names::default();
        for word in words {
            match word.contains('*') {
                true => names.patterns.push(word),
                false => _ = names.exact.insert(word),
            }
        }
        names
    }
}

impl Names<'_> {
    pub fn contains_exactly(&self, name: &str) -> bool {
        self.exact.contains(name)
    }

    pub fn contains(&self, name: &str) -> bool {
        self.exact.contains(name) || self.patterns.iter().any(|pattern| matches(pattern, name))
    }
}

pub fn matches(pattern: &str, name: &str) -> bool {
    // Most names part from a pattern within its first bytes.
    let start = pattern.bytes().take_while(|&byte| byte != b'*');
    if start.zip(name.bytes()).any(|(a, b)| a != b) {
        return false;
    }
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
