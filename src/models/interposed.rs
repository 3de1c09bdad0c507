//! Finds the program's own definitions that the system or the compiler calls or reads by name.

use aa_schema::model::Symbol;
use rustc_hash::FxHashSet;

use super::table::Names;
use super::{Systems, plain, standard};
use crate::ir::{Function, FunctionId, Linkage, Program, TypeKind};
use crate::models::world;
use aa_schema::known::Property;

const RULES: &str = include_str!("data/interposed.txt");

#[derive(Clone, Debug, Default)]
pub struct Interposed {
    /// The definitions that unknown code can reach.
    pub symbols: Vec<Symbol>,
    /// The functions of numbers that an arithmetic instruction may become a call of.
    pub arithmetic: Vec<FunctionId>,
    /// Whether an instruction that copies, fills or updates memory may become a call of one of
    /// `symbols`.
    pub takes_memory: bool,
    /// The declared functions that may call one of `symbols`.
    callers: FxHashSet<FunctionId>,
    /// Those of `callers` that may pass it an address.
    lenders: FxHashSet<FunctionId>,
}

/// An entry of [`RULES`].
struct Rule {
    callers: Names<'static>,
    names: Names<'static>,
    by_runtime: bool,
    by_compiler: bool,
    /// Whether it needs no caller.
    always: bool,
    /// Whether it takes any name of the C library.
    whole_library: bool,
}

fn rules() -> Vec<Rule> {
    let mut entries: Vec<[Vec<&str>; 2]> = Vec::new();
    let mut side = 0;
    for line in RULES.lines().filter(|line| !line.starts_with('#')) {
        if line.starts_with(|c| c != ' ') {
            entries.push(Default::default());
            side = 0;
        }
        for word in line.split_whitespace() {
            let entry = entries.last_mut().expect("an entry starts the file");
            entry[side].push(word.trim_end_matches(':'));
            side += usize::from(word.ends_with(':'));
        }
    }
    let rule = |[callers, names]: [Vec<&'static str>; 2]| Rule {
        by_runtime: callers == ["runtime"],
        by_compiler: callers[0] == "compiler",
        always: matches!(callers[..], ["runtime" | "compiler" | "*"]),
        whole_library: names == ["*"],
        callers: callers.into_iter().collect(),
        names: names.into_iter().filter(|&name| name != "*").collect(),
    };
    entries.into_iter().map(rule).collect()
}

/// A library of which there is no list may call any of its own functions by name. Newlib calls
/// them with a `_` in front.
fn of_unlisted_library() -> Rule {
    Rule {
        callers: ["*"].into_iter().collect(),
        names: "_close _exit _fstat _getpid _isatty _kill _lseek _open _read _sbrk _write"
            .split(' ')
            .collect(),
        by_runtime: false,
        by_compiler: false,
        always: false,
        whole_library: true,
    }
}

impl Interposed {
    pub(crate) fn of(program: &Program) -> Interposed {
        let mut rules = rules();
        if !Systems::of(program).overlaps(Systems::GLIBC) && !program.triple.is_empty() {
            rules.push(of_unlisted_library());
        }
        let declared = program
            .functions
            .iter()
            .filter(|(_, f)| !f.is_defined() && f.intrinsic.is_none());
        let declared: Vec<_> = declared.map(|(id, f)| (id, standard(&f.name))).collect();
        let rules: Vec<(Rule, Vec<FunctionId>)> = (rules.into_iter())
            .map(|rule| {
                let callers = declared.iter().filter(|it| rule.callers.contains(it.1));
                let callers: Vec<_> = callers.map(|it| it.0).collect();
                (rule, callers)
            })
            .filter(|(rule, callers)| rule.always || !callers.is_empty())
            .collect();

        let mut found = Interposed::default();
        for (symbol, name, linkage) in crate::ir::symbols(program) {
            let is_exported = match linkage {
                Linkage::Exported | Linkage::Replaceable => true,
                Linkage::Local if !matches!(symbol, Symbol::Variable(_)) => false,
                _ => continue,
            };
            let name = plain(name);
            let function = match symbol {
                Symbol::Function(index) => Some(FunctionId::from_u32(index)),
                _ => None,
            };
            let signature = function.map(|id| Signature::of(program, &program.functions[id]));
            let takes_address = signature.is_none_or(|it| it.has_pointer);
            let mut reached = is_exported
                && (Property::Allocator.holds_of(name) || aa_schema::known::is_cxx_allocator(name));
            let mut is_arithmetic =
                signature.is_some_and(|it| it.has_float) && world::is_c_library_symbol(name);
            for (rule, callers) in &rules {
                let applies = (is_exported || rule.by_compiler)
                    && (rule.names.contains(name)
                        || rule.whole_library && !reached && world::is_c_library_symbol(name));
                if !applies {
                    continue;
                }
                if rule.by_compiler && rule.always && !takes_address {
                    is_arithmetic = true;
                    continue;
                }
                reached = true;
                if rule.by_runtime || matches!(symbol, Symbol::Variable(_)) {
                    continue;
                }
                found.takes_memory |= rule.by_compiler && rule.always;
                // What the compiler calls, a library that it compiled calls too.
                let callers = match rule.always {
                    true => declared.iter().map(|it| it.0).collect(),
                    false => callers.clone(),
                };
                if takes_address {
                    found.lenders.extend(&callers);
                }
                found.callers.extend(callers);
            }
            found.symbols.extend(reached.then_some(symbol));
            found.arithmetic.extend(function.filter(|_| is_arithmetic));
        }
        found
    }

    pub(super) fn is_called_by(&self, declared: FunctionId) -> bool {
        self.callers.contains(&declared)
    }

    pub(super) fn gets_addresses_from(&self, declared: FunctionId) -> bool {
        self.lenders.contains(&declared)
    }
}

/// What a function's parameters include.
#[derive(Clone, Copy)]
struct Signature {
    has_pointer: bool,
    has_float: bool,
}

impl Signature {
    fn of(program: &Program, function: &Function) -> Signature {
        let parameters = || function.values.values().take(function.parameters.len());
        let kinds = || parameters().map(|it| &program.types[it.ty].kind);
        Signature {
            has_pointer: kinds().any(|kind| matches!(kind, TypeKind::Pointer { .. })),
            has_float: kinds().any(|kind| *kind == TypeKind::Float),
        }
    }
}
