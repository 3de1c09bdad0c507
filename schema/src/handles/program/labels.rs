//! Names that tell apart the functions which demangle alike: overloads, closures and instances.

use super::Function;
use crate::Reader;
use crate::handles::demangle::signature;
use rustc_hash::FxHashMap;
use std::borrow::Cow;
use std::cell::OnceCell;

#[derive(Default)]
struct Memo(OnceCell<Labels>);

struct Labels {
    demangled: Vec<String>,
    /// The functions of each name that several have, with their labels once those are asked for.
    clashes: FxHashMap<String, (Vec<u32>, OnceCell<Vec<String>>)>,
}

/// The parameters, if they decide; else the line, and a number where that does not.
fn tell_apart(name: &str, functions: &[Function]) -> Vec<String> {
    let signatures: Vec<_> = functions.iter().map(|it| signature(it.name())).collect();
    let mut counts = FxHashMap::<_, u32>::default();
    signatures
        .iter()
        .for_each(|it| *counts.entry(it).or_default() += 1);
    let mut on_line = FxHashMap::<_, u32>::default();
    let label = |(function, signature): (&Function, &Cow<str>)| {
        if function.name() == name {
            return name.to_owned();
        } else if counts[signature] == 1 && signature != name {
            return signature.to_string();
        }
        let line = function.position().map_or(0, |it| it.line);
        match on_line.entry(line).and_modify(|it| *it += 1).or_insert(1) {
            1 if line > 0 => format!("{name}@{line}"),
            number => format!("{name}@{line}.{number}"),
        }
    };
    functions.iter().zip(&signatures).map(label).collect()
}

impl Reader<'_> {
    fn labels(&self) -> &Labels {
        self.memos.get::<Memo>().0.get_or_init(|| {
            let demangled: Vec<_> = self
                .functions()
                .map(|it| it.demangled_name().into_owned())
                .collect();
            let mut groups = FxHashMap::<&str, Vec<u32>>::default();
            (demangled.iter().zip(0..))
                .for_each(|(name, index)| groups.entry(name).or_default().push(index));
            let clashes = groups.into_iter().filter(|it| it.1.len() > 1);
            let clashes = clashes
                .map(|(name, all)| (name.to_owned(), (all, OnceCell::new())))
                .collect();
            Labels { demangled, clashes }
        })
    }

    pub(crate) fn demangled_names(&self) -> &[String] {
        &self.labels().demangled
    }

    fn namesakes(&self, name: &str) -> Option<(&[u32], &[String])> {
        let (indices, labels) = self.labels().clashes.get(name)?;
        let functions = || Vec::from_iter(indices.iter().map(|&it| self.function_at(it)));
        Some((
            indices,
            labels.get_or_init(|| tell_apart(name, &functions())),
        ))
    }

    /// The function that displays so, if it has namesakes.
    pub(crate) fn function_labelled(&self, label: &str) -> Option<Function<'_>> {
        label.match_indices(['@', '(']).find_map(|(end, _)| {
            let (indices, labels) = self.namesakes(&label[..end])?;
            Some(self.function_at(indices[labels.iter().position(|it| it == label)?]))
        })
    }
}

impl<'r> Function<'r> {
    pub(crate) fn label(self) -> &'r str {
        if !self.name().starts_with("_Z") && !self.name().starts_with("_R") {
            return self.name();
        }
        let name = &self.reader.demangled_names()[self.index as usize];
        match self.reader.namesakes(name) {
            Some((indices, labels)) => &labels[indices.partition_point(|&it| it < self.index)],
            None => name,
        }
    }
}
