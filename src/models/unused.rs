//! Warns of a user's models that do nothing for a module.

use super::table::Table;
use super::{Models, Systems, matches, plain};
use crate::ir::Program;

/// How many models a warning names.
const NAMED: usize = 5;

/// The names of a module's functions, or of its variables.
struct Symbols<'a> {
    declared: Vec<&'a str>,
    defined: Vec<&'a str>,
}

impl<'a> Symbols<'a> {
    fn new(all: impl Iterator<Item = (&'a String, bool)>) -> Self {
        let (defined, declared): (Vec<_>, Vec<_>) = all.partition(|it| it.1);
        let names = |all: Vec<(&'a String, bool)>| all.iter().map(|it| plain(it.0)).collect();
        Symbols {
            declared: names(declared),
            defined: names(defined),
        }
    }
}

#[derive(Default)]
struct Unused<'a> {
    defined: Vec<&'a str>,
    absent: Vec<&'a str>,
}

impl<'a> Unused<'a> {
    fn add<T>(
        &mut self,
        table: &'a Table<T>,
        system: Systems,
        symbols: &Symbols,
        applies_to_body: impl Fn(&T) -> bool,
    ) {
        for (name, entry) in table.entries(system) {
            let is_among = |names: &[&str]| names.iter().any(|it| matches(name, it));
            match is_among(&symbols.declared) {
                true => {}
                false if !is_among(&symbols.defined) => self.absent.push(name),
                false if !applies_to_body(entry) => self.defined.push(name),
                false => {}
            }
        }
    }
}

impl Models {
    /// What the user should hear of their models, a line each. Call it after [`Models::adapt`].
    pub fn warnings(&self, program: &Program) -> Vec<String> {
        if self.user_texts.is_empty() {
            return Vec::new();
        }
        let functions = program
            .functions
            .values()
            .map(|f| (&f.name, f.is_defined()));
        let variables = (program.variables.values()).map(|v| (&v.name, v.initializer.is_some()));
        let (functions, variables) = (Symbols::new(functions), Symbols::new(variables));
        let mut unused = Unused::default();
        unused.add(&self.user.functions, self.system, &functions, |it| {
            it.model(&self.user).pool
        });
        unused.add(&self.user.variables, self.system, &variables, |_| false);

        let defined = "the module defines what they name, and only a `pool` adds to a definition";
        let absent = "the module has no such symbols (llvm-nm lists those that it has)";
        let unused = [(unused.defined, defined), (unused.absent, absent)].into_iter();
        let unused = unused.filter(|it| !it.0.is_empty()).map(|(names, cause)| {
            let names = list(names);
            format!("warning: these models do nothing, because {cause}: {names}")
        });
        let widened = self.findings.widened.iter().map(|(sibling, names)| {
            let names = list(names.iter().map(String::as_str).collect());
            let sibling = sibling.escape_debug();
            format!("warning: {sibling} has no model, so these models allow for more: {names}")
        });
        unused.chain(widened).collect()
    }
}

fn list(mut names: Vec<&str>) -> String {
    names.sort_unstable();
    names.dedup();
    let shown = names.iter().take(NAMED);
    let shown: Vec<_> = shown.map(|name| name.escape_debug().to_string()).collect();
    match names.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
